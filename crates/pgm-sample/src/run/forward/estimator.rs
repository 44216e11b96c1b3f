//! Tallying forward draws in fixed chunks over the threads, and reading the posteriors off the tally.

use std::ops::Range;

use fearless_simd::{Level, dispatch};
use pgm_core::text::quote;
use pgm_core::{Control, Marginal, Method, Result, Solution, Summary, Task, Verdict};
use pgm_math::simd::LANES;

use super::support::{least_gap, posterior, split_targets};
use super::{BATCH, Forward};
use crate::run::chunks::{Spares, in_chunks};
use crate::run::driver::{Sampler, Workload};
use crate::run::error::no_answer;
use crate::run::room;
use crate::run::summary::{NumberTally, Sketch, Weighted};
use crate::run::verdict::{distrust, some_of};
use crate::run::weights::WeightedCounts;

/// A warning names no more variables than this.
const MOST_NAMED: usize = 3;
/// A number's tail takes as much as its sketch.
const NUMBER_BYTES: usize = 2 * Sketch::BYTES;

/// How a forward sampler is run.
pub struct Plan {
    /// The instructions to tally with, which do not change the answer.
    pub level: Level,
    pub method: Method,
    /// Roughly the nanoseconds that a sample takes, with its tally.
    pub cost: f64,
    /// The batches in a chunk.
    pub batches: u64,
    /// Whether the targets are scored, so that only their joint posterior is counted.
    pub is_scored: bool,
    /// Whether the standard errors must stay as they were released, with a mean's speaking for its sd too.
    pub is_pinned: bool,
    /// What users are told of it.
    pub description: String,
}

/// The sums over some draws. All weights are relative to the largest.
struct Totals<F: Forward> {
    tally: WeightedCounts,
    numbers: Vec<NumberTally>,
    events: F::Events,
}

impl<F: Forward> Totals<F> {
    fn new(counted: usize, scored: usize, numbers: usize) -> Self {
        let (tally, numbers) = (WeightedCounts::new(counted, scored), vec![NumberTally::default(); numbers]);
        Self { tally, numbers, events: F::Events::default() }
    }

    fn merge(&mut self, other: &Self) {
        self.tally.merge(&other.tally);
        self.numbers.iter_mut().zip(&other.numbers).for_each(|(number, more)| number.merge(more));
        F::merge(&mut self.events, &other.events);
    }
}

/// The threads that fit the memory cap, given the bytes of each from those of its sums.
///
/// It is an error if even the first chunk would overrun the time limit.
pub fn room_for_tallies<'a>(
    task: &Task,
    control: &Control<'a>,
    of_thread: impl Fn(usize) -> usize,
) -> Result<Control<'a>> {
    /// Roughly the seconds that each number takes over that chunk and its summary, and the overrun that is allowed.
    const SECONDS_A_NUMBER: f64 = 2.5e-5;
    const GRACE: f64 = 0.1;
    let is_open =
        |&&target: &&usize| task.network.state_count(target) == 0 && task.observations[target].is_none();
    let numbers = task.targets.iter().filter(is_open).count();
    if control.seconds_left().is_some_and(|left| SECONDS_A_NUMBER * numbers as f64 > left + GRACE) {
        return Err(no_answer(format!(
            "the time limit is too short to sum up {numbers} numbers; name fewer targets"
        )));
    }
    let tallies = tally_bytes(task);
    room::for_threads(task.settings, control, tallies, of_thread(tallies))
}

/// About the most bytes that the sums of a task's targets take.
fn tally_bytes(task: &Task) -> usize {
    let of_target = |&target: &usize| match task.network.state_count(target) {
        0 => NUMBER_BYTES,
        states => WeightedCounts::bytes(states),
    };
    task.targets.iter().map(of_target).sum()
}

pub struct Estimator<'a, F: Forward> {
    task: &'a Task<'a>,
    forward: F,
    plan: Plan,
    /// The discrete targets, each with its number of states.
    discrete: Vec<(usize, usize)>,
    /// The numeric targets that are not observed, each with a typical value.
    numeric: Vec<(usize, f64)>,
    /// The states of the joint posterior of the discrete targets, if it is wanted.
    joint_size: Option<usize>,
    /// The cells of the tally that are counted, and those that are scored.
    counted: usize,
    scored: usize,
    totals: Totals<F>,
    spares: Spares<F::Batch>,
}

impl<'a, F: Forward> Estimator<'a, F> {
    pub fn new(task: &'a Task<'a>, forward: F, plan: Plan) -> Self {
        let ((mut numeric, discrete), spares) = (split_targets(task), Spares::new());
        numeric.retain(|&at| task.observations[task.targets[at]].is_none());
        let numeric = spares.lend(|| forward.batch(), |batch| medians(&forward, batch, &numeric));
        let discrete =
            Vec::from_iter(discrete.iter().map(|&at| (at, task.network.state_count(task.targets[at]))));
        let joint_size = task.joint.then(|| discrete.iter().map(|target| target.1).product());
        let drawn: usize =
            discrete.iter().filter(|target| forward.fixed(target.0).is_none()).map(|target| target.1).sum();
        let scored = if plan.is_scored { drawn } else { 0 };
        let counted = drawn - scored + joint_size.unwrap_or(0);
        let totals = Totals::new(counted, scored, numeric.len());
        Self { task, forward, plan, discrete, numeric, joint_size, counted, scored, totals, spares }
    }

    fn tally_chunk(&self, batch: &mut F::Batch, samples: Range<u64>) -> Totals<F> {
        let mut totals = Totals::new(self.counted, self.scored, self.numeric.len());
        for first in samples.clone().step_by(BATCH) {
            let count = (samples.end - first).min(BATCH as u64) as usize;
            self.forward.fill(batch, first / BATCH as u64, count);
            F::note(&mut totals.events, batch, 0..count);
            self.tally_states(batch, count, &mut totals.tally);
            self.forward.score(batch, &mut totals.tally);
            if !self.numeric.is_empty() {
                self.tally_numbers(batch, &mut totals);
            }
        }
        totals
    }

    fn tally_states(&self, batch: &F::Batch, count: usize, tally: &mut WeightedCounts) {
        let (forward, ln_weights) = (&self.forward, F::ln_weights(batch));
        let joint = &mut [[0; LANES]; BATCH / LANES][..ln_weights.len()];
        dispatch!(self.plan.level, simd => {
            for &(target, size) in self.discrete.iter().filter(|_| self.task.joint) {
                let cells = joint.as_flattened_mut().iter_mut();
                match forward.fixed(target) {
                    Some(state) => cells.for_each(|cell| *cell = *cell * size as u32 + state),
                    None => cells
                        .zip(forward.states(batch, target).as_flattened())
                        .for_each(|(cell, state)| *cell = *cell * size as u32 + state),
                }
            }
            let counted = if self.plan.is_scored { &[][..] } else { &self.discrete };
            let drawn = counted.iter().filter(|target| forward.fixed(target.0).is_none());
            let columns = drawn.map(|&(target, size)| (size, forward.states(batch, target)));
            tally.add(simd, count as u64, ln_weights, columns.chain(self.joint_size.map(|size| (size, &*joint))));
        });
    }

    fn tally_numbers(&self, batch: &F::Batch, totals: &mut Totals<F>) {
        let (mut weights, tally) = ([0.0; BATCH], &totals.tally);
        let narrow = tally.latest_weights().as_flattened();
        weights.iter_mut().zip(narrow).for_each(|(wide, &narrow)| *wide = narrow.into());
        let Some(weighted) = Weighted::new(weights, tally.weights.ln_largest()) else { return };
        for (number, &(target, typical)) in totals.numbers.iter_mut().zip(&self.numeric) {
            number.add(self.plan.level, self.forward.numbers(batch, target), &weighted, Some(typical));
        }
    }

    /// The posterior of some discrete variables, whose cells start here among those that are scored or counted.
    fn marginal(&self, variables: &[usize], first: usize, is_scored: bool, floor: f64) -> Marginal {
        posterior(self.task, variables, |allowed| {
            let of_cells = if is_scored { WeightedCounts::scored_marginal } else { WeightedCounts::marginal };
            let mut marginal = of_cells(&self.totals.tally, first..first + allowed.len(), floor);
            let errors = marginal.standard_errors.iter_mut();
            errors.zip(allowed).for_each(|(error, allowed)| *error *= f64::from(allowed));
            marginal
        })
    }

    fn flag_heavy_tails(&self, verdict: &mut Verdict) {
        let name = |target: usize| self.task.network.variables()[self.task.targets[target]].name();
        let numbers = self.totals.numbers.iter().zip(&self.numeric);
        let heavy: Vec<_> = numbers
            .filter_map(|(number, at)| Some((name(at.0), number.heavy_tail(self.samples())?)))
            .collect();
        let Some(k) = heavy.iter().map(|heavy| heavy.1).reduce(f64::max) else { return };
        let names = some_of(heavy.iter().map(|heavy| quote(heavy.0)), MOST_NAMED);
        let warning = format!(
            "the weighted draws of {names} have a heavy tail (Pareto k is {k:.2}), so a mean and sd may not exist and \
             their error bars may not hold; go by the quantiles, or try more samples"
        );
        distrust(verdict, warning);
    }
}

/// Each of some targets with its weighted median in the first batch, which no outlier moves.
fn medians<F: Forward>(forward: &F, batch: &mut F::Batch, targets: &[usize]) -> Vec<(usize, f64)> {
    if !targets.is_empty() {
        forward.fill(batch, 0, BATCH);
    }
    let ln_weights = F::ln_weights(batch).as_flattened();
    let top = ln_weights.iter().copied().fold(f64::MIN, f64::max);
    let median = |&target: &usize| {
        let mut sketch = Sketch::new();
        for (&value, ln_weight) in forward.numbers(batch, target).iter().zip(ln_weights) {
            sketch.push(value, libm::exp(ln_weight - top));
        }
        (target, sketch.quantile(0.5).unwrap_or(0.0))
    };
    targets.iter().map(median).collect()
}

impl<F: Forward> Sampler for Estimator<'_, F> {
    type Summary = Solution;

    fn workload(&self) -> Workload {
        let Plan { method, cost, batches, .. } = self.plan;
        let granule_bytes =
            WeightedCounts::bytes(self.counted + self.scored) + self.numeric.len() * NUMBER_BYTES;
        Workload { method, granule: batches * BATCH as u64, cost, granule_bytes }
    }

    fn samples(&self) -> u64 {
        self.totals.tally.weights.attempted()
    }

    fn advance(&mut self, total: u64, control: &Control) -> Result<()> {
        let chunks = in_chunks(self.samples()..total, self.workload().granule, control, |samples| {
            // The first chunk always runs, so that there is an answer however short the time.
            let is_wanted = samples.start == 0 || !control.should_stop();
            is_wanted
                .then(|| self.spares.lend(|| self.forward.batch(), |batch| self.tally_chunk(batch, samples)))
        });
        chunks.iter().for_each(|chunk| self.totals.merge(chunk));
        Ok(())
    }

    fn summarise(&self) -> Result<Solution> {
        let (task, totals) = (self.task, &self.totals);
        let mut assessment = self.forward.assess(&totals.tally.weights, &totals.events)?;
        if assessment.verdict.reliable {
            self.flag_heavy_tails(&mut assessment.verdict);
        }
        let (floor, mut first, mut numbers) = (assessment.floor, 0, totals.numbers.iter());
        let (mut marginals, mut summaries) = (Vec::new(), Vec::new());
        for (position, &target) in task.targets.iter().enumerate() {
            let variable = &task.network.variables()[target];
            if !variable.is_numeric() {
                marginals.push(self.marginal(&[target], first, self.plan.is_scored, floor));
                first +=
                    if self.forward.fixed(position).is_none() { task.network.state_count(target) } else { 0 };
                continue;
            }
            marginals.push(Marginal::default());
            summaries.extend(match task.observations[target].value() {
                Some(value) => Some(Summary::certain(value)),
                None => numbers
                    .next()
                    .map(|number| number.summary(floor, least_gap(variable), self.plan.is_pinned)),
            });
        }
        let discrete: Vec<usize> = self.discrete.iter().map(|target| task.targets[target.0]).collect();
        Ok(Solution {
            method: self.plan.method,
            exact: false,
            verdict: assessment.verdict,
            samples: self.samples(),
            ln_evidence: assessment.ln_mean,
            marginals,
            summaries,
            joint: self.joint_size.map(|size| self.marginal(&discrete, self.counted - size, false, floor)),
            covariances: None,
            plan: vec![self.plan.description.clone()],
        })
    }
}
