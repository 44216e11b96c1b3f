//! Tallying forward draws in fixed chunks over the threads, and reading the posteriors off the tally.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};
use pgm_core::{Control, Estimate, Marginal, Method, Result, Solution, Task};

use super::batch::{BATCH, Batch, Column, add_scaled};
use super::blanket::Blankets;
use super::ceiling::Bounded;
use super::program::Place;
use crate::run::driver::Sampler;
use crate::run::weights::WeightedCounts;

/// Roughly the nanoseconds in a chunk: enough to hide its merge, and few enough to share out evenly.
const CHUNK_WORK: usize = 400_000;
/// A chunk also does this much work for each cell of the tally that must be merged.
const WORK_PER_CELL: usize = 100;

pub(super) struct Estimator<'a> {
    level: Level,
    task: &'a Task<'a>,
    method: Method,
    bounded: Bounded,
    /// The states of the joint posterior, if it is wanted.
    joint_size: Option<usize>,
    /// With these the targets are scored, and only the joint posterior is counted.
    blankets: Option<Blankets>,
    /// The states of all the targets that are not fixed.
    target_states: usize,
    cost: f64,
    chunk: u64,
    tally: WeightedCounts,
    /// Batches that no thread is using, kept to save allocating their columns again.
    spare: Mutex<Vec<Batch>>,
}

impl<'a> Estimator<'a> {
    pub fn new(
        level: Level,
        task: &'a Task<'a>,
        method: Method,
        bounded: Bounded,
        blankets: Option<Blankets>,
    ) -> Self {
        let program = &bounded.program;
        let joint_size =
            task.joint.then(|| task.targets.iter().map(|&target| task.network.state_count(target)).product());
        let target_states: usize = program.target_columns().map(|column| program.sizes[column]).sum();
        let cells = target_states + joint_size.unwrap_or(0);
        let cost = program.cost() + blankets.as_ref().map_or(0.0, Blankets::cost);
        let work = CHUNK_WORK.max(WORK_PER_CELL.saturating_mul(cells).min(25 * CHUNK_WORK));
        let chunk = (work / cost as usize / BATCH).max(1) as u64 * BATCH as u64;
        let (tally, spare) = (WeightedCounts::new(0), Mutex::default());
        let empty = Self {
            level,
            task,
            method,
            bounded,
            joint_size,
            blankets,
            target_states,
            cost,
            chunk,
            tally,
            spare,
        };
        Self { tally: empty.empty_tally(), ..empty }
    }

    fn empty_tally(&self) -> WeightedCounts {
        let scored = if self.blankets.is_some() { self.target_states } else { 0 };
        WeightedCounts::with_scores(self.target_states - scored + self.joint_size.unwrap_or(0), scored)
    }

    fn tally_chunk(&self, samples: Range<u64>) -> WeightedCounts {
        let spare = || self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let reused = spare().pop();
        let mut batch = reused.unwrap_or_else(|| Batch::new(&self.bounded.program));
        let tally = dispatch!(self.level, simd => self.tally_batches(simd, &mut batch, samples));
        spare().push(batch);
        tally
    }

    #[inline(always)]
    fn tally_batches<S: Simd>(&self, simd: S, batch: &mut Batch, samples: Range<u64>) -> WeightedCounts {
        let (program, mut tally) = (&self.bounded.program, self.empty_tally());
        let mut joint = Column::filled(0);
        for first in samples.clone().step_by(BATCH) {
            let count = (samples.end - first).min(BATCH as u64);
            batch.fill(simd, program, self.task.settings.seed, first / BATCH as u64);
            if count < BATCH as u64 {
                batch.truncate(count as usize);
            }
            let joint = &mut joint.0[..batch.ln_weights().len()];
            if self.task.joint {
                self.find_joint_states(simd, batch, joint);
            }
            let counted = program.target_columns().filter(|_| self.blankets.is_none());
            let columns = counted.map(|column| (program.sizes[column], batch.column(column)));
            let joint = self.joint_size.map(|size| (size, &*joint));
            tally.add(simd, count, batch.ln_weights(), columns.chain(joint));
            if let Some(blankets) = &self.blankets {
                dispatch!(self.level, simd => blankets.score(simd, batch, &mut tally));
            }
        }
        tally
    }

    #[inline(always)]
    fn find_joint_states<S: Simd>(&self, simd: S, batch: &Batch, joint: &mut [[u32; pgm_math::simd::LANES]]) {
        joint.as_flattened_mut().fill(0);
        let mut stride = 1;
        for (&target, &place) in self.task.targets.iter().zip(&self.bounded.program.targets).rev() {
            match place {
                Place::Column(column) => add_scaled(simd, joint, batch.column(column), stride),
                Place::Fixed(state) => {
                    joint.as_flattened_mut().iter_mut().for_each(|cell| *cell += state as u32 * stride);
                }
            }
            stride *= self.task.network.state_count(target) as u32;
        }
    }

    /// For each combination of these variables' states, whether their own findings allow it.
    fn allowed(&self, variables: &[usize]) -> Vec<bool> {
        variables.iter().fold(vec![true], |allowed, &variable| {
            let (observation, states) =
                (&self.task.observations[variable], self.task.network.state_count(variable));
            let extend = |so_far| (0..states).map(move |state| so_far && observation.weight(state) > 0.0);
            allowed.into_iter().flat_map(extend).collect()
        })
    }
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
        self.tally.weights().attempted()
    }

    fn advance(&mut self, total: u64, control: &Control) -> Result<()> {
        let firsts = (self.samples()..total).step_by(self.chunk as usize);
        let tallies = control.map(firsts, |first| {
            // The first chunk always runs, so that there is an answer however short the time.
            (first == 0 || !control.should_stop())
                .then(|| self.tally_chunk(first..total.min(first + self.chunk)))
        });
        tallies.iter().map_while(Option::as_ref).for_each(|tally| self.tally.merge(tally));
        Ok(())
    }

    fn granule_bytes(&self) -> usize {
        WeightedCounts::bytes(self.target_states + self.joint_size.unwrap_or(0))
    }

    fn summarise(&self) -> Result<Solution> {
        let program = &self.bounded.program;
        let assessment = self.tally.weights().assess(Some(&self.bounded))?;
        let (mut next_counted, mut next_scored) = (0, 0);
        let mut marginal = |variables: &[usize], is_tallied: bool, is_scored: bool| {
            let allowed = self.allowed(variables);
            let next = if is_scored { &mut next_scored } else { &mut next_counted };
            let cells = *next..*next + if is_tallied { allowed.len() } else { 0 };
            *next = cells.end;
            if allowed.iter().filter(|&&allowed| allowed).count() == 1 {
                return Marginal::exact(allowed.into_iter().map(f64::from).collect());
            }
            let mut marginal = match is_scored {
                true => self.tally.scored_marginal(cells, assessment.floor),
                false => self.tally.marginal(cells, assessment.floor),
            };
            for (error, allowed) in marginal.standard_errors.iter_mut().zip(allowed) {
                *error *= f64::from(allowed);
            }
            marginal
        };
        let places = self.task.targets.iter().zip(&program.targets);
        let marginals = places
            .map(|(&target, place)| {
                marginal(&[target], matches!(place, Place::Column(_)), self.blankets.is_some())
            })
            .collect();
        let joint = self.task.joint.then(|| marginal(self.task.targets, true, false));
        let ln_evidence = match program.is_unweighted() {
            true => Some(Estimate::new(program.ln_scale, 0.0)),
            false => {
                assessment.ln_mean.map(|ln| Estimate::new(ln.value + program.ln_scale, ln.standard_error))
            }
        };
        Ok(Solution {
            summaries: Vec::new(),
            method: self.method,
            exact: false,
            verdict: assessment.verdict,
            samples: self.samples(),
            ln_evidence,
            marginals,
            joint,
            plan: vec![match self.task.network.is_directed() {
                true => format!(
                    "Drew the targets, the evidence and their ancestors, parents first, by {}.",
                    self.method
                ),
                false => "Drew every variable uniformly, and weighted each draw by the factors.".into(),
            }],
        })
    }
}
