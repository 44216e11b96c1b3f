//! Tallying forward draws in fixed chunks over the threads, and reading the posteriors off the tally.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use fearless_simd::dispatch;
use pgm_core::text::quote;
use pgm_core::{Control, Estimate, Marginal, Method, Result, Solution, Summary, Task, Verdict};
use pgm_math::random::stream;
use pgm_math::simd::LANES;

use super::number_tally::{NumberTally, Selection, Weighted};
use super::support::{allowed_cells, least_gap};
use super::{BATCH, Columns, Events, Program, assess};
use crate::run::driver::Sampler;
use crate::run::summary::Sketch;
use crate::run::weights::WeightedCounts;

/// Roughly the nanoseconds in a chunk. Each starts its sketches afresh, and they are slow at first.
const CHUNK_WORK: f64 = 1e7;
const MOST_BATCHES_IN_CHUNK: u64 = 128;
/// Roughly the nanoseconds that it takes to tally one draw of one number.
const TALLY_COST: f64 = 12.0;
/// A warning names no more variables than this.
const MOST_NAMED: usize = 3;

/// The sums over some draws. All weights are relative to the largest.
struct Totals {
    tally: WeightedCounts,
    numbers: Vec<NumberTally>,
    events: Events,
}

impl Totals {
    /// Brings the numbers to the tally's scale, after its largest log weight rose from `before`.
    fn rescale(&mut self, before: f64) {
        let now = self.tally.weights().ln_largest();
        if before > f64::NEG_INFINITY && now > before {
            let factor = libm::exp(before - now);
            self.numbers.iter_mut().for_each(|number| number.scale(factor));
        }
    }

    fn merge(&mut self, other: &Self) {
        let (before, theirs) = (self.tally.weights().ln_largest(), other.tally.weights().ln_largest());
        self.tally.merge(&other.tally);
        self.events.merge(&other.events);
        if theirs > f64::NEG_INFINITY {
            self.rescale(before);
            let factor = libm::exp(theirs - self.tally.weights().ln_largest());
            self.numbers.iter_mut().zip(&other.numbers).for_each(|(number, more)| number.merge(more, factor));
        }
    }
}

/// About the most bytes that the sums of a task's targets take. A number's tail takes as much as its sketch.
pub(super) fn tally_bytes(task: &Task) -> usize {
    let of_target = |&target: &usize| match task.network.state_count(target) {
        0 => 2 * Sketch::BYTES,
        states => WeightedCounts::bytes(states),
    };
    task.targets.iter().map(of_target).sum()
}

pub(super) struct Estimator<'a> {
    task: &'a Task<'a>,
    method: Method,
    program: Program,
    discrete: Vec<usize>,
    /// The numeric targets that are not observed, each with a typical value.
    numeric: Vec<(usize, f64)>,
    /// The states of the joint posterior of the discrete targets, if it is wanted.
    joint_size: Option<usize>,
    cost: f64,
    chunk: u64,
    totals: Totals,
    /// Columns that no thread is using, kept to save allocating them again.
    spare: Mutex<Vec<Columns>>,
}

impl<'a> Estimator<'a> {
    pub fn new(task: &'a Task<'a>, method: Method, program: Program) -> Self {
        let (mut numeric, discrete): (Vec<usize>, Vec<usize>) =
            task.targets.iter().partition(|&&target| task.network.variables()[target].is_numeric());
        numeric.retain(|&target| task.observations[target].is_none());
        let mut columns = Columns::new(&program);
        program.run(&mut columns, task.observations, &mut stream(task.settings.seed, 0));
        let cost = program.cost() + TALLY_COST * numeric.len() as f64 + discrete.len() as f64;
        let empty = Self {
            task,
            method,
            numeric: numeric.into_iter().map(|target| (target, median(&columns, target))).collect(),
            joint_size: task.joint.then(|| discrete.iter().map(|&at| task.network.state_count(at)).product()),
            discrete,
            program,
            cost,
            chunk: ((CHUNK_WORK / cost) as u64 / BATCH as u64).clamp(1, MOST_BATCHES_IN_CHUNK) * BATCH as u64,
            totals: Totals { tally: WeightedCounts::new(0), numbers: Vec::new(), events: Events::default() },
            spare: Mutex::new(vec![columns]),
        };
        Self { totals: empty.empty_totals(), ..empty }
    }

    fn empty_totals(&self) -> Totals {
        let states: usize = self.discrete.iter().map(|&target| self.task.network.state_count(target)).sum();
        Totals {
            tally: WeightedCounts::new(states + self.joint_size.unwrap_or(0)),
            numbers: vec![NumberTally::default(); self.numeric.len()],
            events: Events::default(),
        }
    }

    fn tally_chunk(&self, samples: Range<u64>) -> Totals {
        let spare = || self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let reused = spare().pop();
        let (mut columns, mut totals) =
            (reused.unwrap_or_else(|| Columns::new(&self.program)), self.empty_totals());
        for first in samples.clone().step_by(BATCH) {
            let (count, index) = ((samples.end - first).min(BATCH as u64) as usize, first / BATCH as u64);
            self.program.run(
                &mut columns,
                self.task.observations,
                &mut stream(self.task.settings.seed, index),
            );
            columns.truncate(count);
            totals.events.add(&columns, 0..count);
            let before = totals.tally.weights().ln_largest();
            self.tally_states(&columns, count, &mut totals.tally);
            totals.rescale(before);
            self.tally_numbers(&columns, &mut totals);
        }
        spare().push(columns);
        totals
    }

    fn tally_states(&self, columns: &Columns, count: usize, tally: &mut WeightedCounts) {
        let sized = self.discrete.iter().map(|&at| (self.task.network.state_count(at), columns.states(at)));
        let mut joint = [0; BATCH];
        for (size, states) in sized.clone().filter(|_| self.task.joint) {
            joint.iter_mut().zip(states).for_each(|(cell, state)| *cell = *cell * size as u32 + state);
        }
        let all = sized.chain(self.joint_size.map(|size| (size, &joint)));
        let all = all.map(|(size, states)| (size, states.as_chunks::<LANES>().0));
        dispatch!(self.program.level, simd => tally.add(simd, count as u64, columns.ln_weight_vectors(), all));
    }

    fn tally_numbers(&self, columns: &Columns, totals: &mut Totals) {
        let (mut weights, mut heaviest, mut largest) = ([0.0; BATCH], 0, 0.0);
        for (lane, &weight) in totals.tally.latest_weights().as_flattened().iter().enumerate() {
            weights[lane] = f64::from(weight);
            (heaviest, largest) = if weight > largest { (lane, weight) } else { (heaviest, largest) };
        }
        if largest == 0.0 || self.numeric.is_empty() {
            return;
        }
        let selection = Selection::new(&weights);
        let batch = Weighted { weights: &weights, ln_unit: totals.tally.weights().ln_largest(), heaviest };
        for (number, &(target, typical)) in totals.numbers.iter_mut().zip(&self.numeric) {
            let values = columns.numbers(target);
            dispatch!(self.program.level, _simd => number.add_vectors(values, &batch, typical));
            number.add_values(values, &selection);
        }
    }

    /// The posterior of some discrete variables, whose cells start at `next`.
    fn marginal(&self, variables: &[usize], next: &mut usize, floor: f64) -> Marginal {
        let allowed = allowed_cells(self.task, variables);
        let cells = *next..*next + allowed.len();
        *next = cells.end;
        if allowed.iter().filter(|&&allowed| allowed).count() == 1 {
            return Marginal::exact(allowed.into_iter().map(f64::from).collect());
        }
        let mut marginal = self.totals.tally.marginal(cells, floor);
        marginal
            .standard_errors
            .iter_mut()
            .zip(allowed)
            .for_each(|(error, allowed)| *error *= f64::from(allowed));
        marginal
    }

    fn flag_heavy_tails(&self, verdict: &mut Verdict) {
        let shape = |(number, &(target, _)): (&NumberTally, &(usize, f64))| {
            Some((self.task.network.variables()[target].name(), number.heavy_tail(self.samples())?))
        };
        let heavy: Vec<(&str, f64)> =
            self.totals.numbers.iter().zip(&self.numeric).filter_map(shape).collect();
        let Some(k) = heavy.iter().map(|heavy| heavy.1).reduce(f64::max) else { return };
        let mut names: Vec<String> =
            heavy.iter().take(MOST_NAMED).map(|heavy| quote(heavy.0).to_string()).collect();
        names.extend((heavy.len() > MOST_NAMED).then(|| format!("and {} more", heavy.len() - MOST_NAMED)));
        verdict.reliable = false;
        verdict.warnings.push(format!(
            "the weighted draws of {} have a heavy tail (Pareto k is {k:.2}), so a mean and sd may not exist and \
             their error bars may not hold; go by the quantiles, or try more samples",
            names.join(", ")
        ));
    }
}

/// The weighted median of a batch, which no outlier moves.
fn median(columns: &Columns, variable: usize) -> f64 {
    let (mut sketch, top) = (Sketch::new(), columns.ln_weights().iter().copied().fold(f64::MIN, f64::max));
    for (&value, ln_weight) in columns.numbers(variable).iter().zip(columns.ln_weights()) {
        sketch.push(value, libm::exp(ln_weight - top));
    }
    sketch.quantile(0.5).unwrap_or(0.0)
}

impl Sampler for Estimator<'_> {
    type Summary = Solution;

    fn method(&self) -> Method {
        self.method
    }

    fn granule(&self) -> u64 {
        self.chunk
    }

    fn cost(&self) -> f64 {
        self.cost
    }

    fn samples(&self) -> u64 {
        self.totals.tally.weights().attempted()
    }

    fn advance(&mut self, total: u64, control: &Control) -> Result<()> {
        let firsts = (self.samples()..total).step_by(self.chunk as usize);
        let chunks = control.map(firsts, |first| {
            // The first chunk always runs, so that there is an answer however short the time.
            (first == 0 || !control.should_stop())
                .then(|| self.tally_chunk(first..total.min(first + self.chunk)))
        });
        chunks.iter().map_while(Option::as_ref).for_each(|chunk| self.totals.merge(chunk));
        Ok(())
    }

    fn granule_bytes(&self) -> usize {
        tally_bytes(self.task) + WeightedCounts::bytes(self.joint_size.unwrap_or(0))
    }

    fn summarise(&self) -> Result<Solution> {
        let (task, totals) = (self.task, &self.totals);
        let mut assessment = assess(&self.program, totals.tally.weights(), &totals.events)?;
        if assessment.verdict.reliable {
            self.flag_heavy_tails(&mut assessment.verdict);
        }
        let (floor, mut next, mut numbers) = (assessment.floor, 0, totals.numbers.iter());
        let (mut marginals, mut summaries) = (Vec::new(), Vec::new());
        for &target in task.targets {
            let variable = &task.network.variables()[target];
            if !variable.is_numeric() {
                marginals.push(self.marginal(&[target], &mut next, floor));
                continue;
            }
            marginals.push(Marginal::default());
            summaries.extend(match task.observations[target].value() {
                Some(value) => Some(Summary::certain(value)),
                None => numbers.next().map(|number| number.summary(floor, least_gap(variable))),
            });
        }
        let is_unweighted = task.findings().next().is_none() && !totals.events.has_invalid();
        Ok(Solution {
            method: self.method,
            exact: false,
            verdict: assessment.verdict,
            samples: self.samples(),
            ln_evidence: if is_unweighted { Some(Estimate::new(0.0, 0.0)) } else { assessment.ln_mean },
            marginals,
            summaries,
            joint: task.joint.then(|| self.marginal(&self.discrete, &mut next, floor)),
            plan: vec![format!(
                "Drew the variables that bear on the query, parents first, by {}.",
                self.method
            )],
        })
    }
}
