//! A discrete program as a forward sampler.

use fearless_simd::{Level, dispatch};
use pgm_core::{Estimate, Method, Result, Task};
use pgm_math::simd::LANES;

use super::batch::Batch;
use super::blanket::Blankets;
use super::program::{Place, Program};
use crate::run::forward::{BATCH, Forward, Plan};
use crate::run::weights::{Assessment, WeightedCounts, Weights};

/// Roughly the nanoseconds in a chunk: enough to hide its merge, and few enough to share out evenly.
const CHUNK_WORK: usize = 400_000;
/// A chunk also does this much work for each cell of the tally that must be merged, up to the most.
const WORK_PER_CELL: usize = 100;
const MOST_CHUNK_WORK: usize = 25 * CHUNK_WORK;

pub(super) struct DiscreteForward {
    pub level: Level,
    pub seed: u64,
    pub program: Program,
    /// With these the targets are scored.
    pub blankets: Option<Blankets>,
}

impl DiscreteForward {
    pub fn plan(&self, task: &Task, method: Method) -> Plan {
        let program = &self.program;
        let joint =
            task.joint.then(|| task.targets.iter().map(|&target| task.network.state_count(target)).product());
        let cells =
            program.target_columns().map(|column| program.sizes[column]).sum::<usize>() + joint.unwrap_or(0);
        let cost = program.cost() + self.blankets.as_ref().map_or(0.0, Blankets::cost);
        let work = WORK_PER_CELL.saturating_mul(cells).clamp(CHUNK_WORK, MOST_CHUNK_WORK);
        let description = match task.network.is_directed() {
            true => {
                format!("Drew the targets, the evidence and their ancestors, parents first, by {method}.")
            }
            false => "Drew every variable uniformly, and weighted each draw by the factors.".into(),
        };
        let batches = (work / cost as usize / BATCH).max(1) as u64;
        Plan {
            level: self.level,
            method,
            cost,
            batches,
            is_scored: self.blankets.is_some(),
            is_pinned: true,
            description,
        }
    }
}

impl Forward for DiscreteForward {
    type Batch = Batch;
    type Events = ();

    fn batch(&self) -> Batch {
        Batch::new(&self.program)
    }

    fn fill(&self, batch: &mut Batch, index: u64, attempts: usize) {
        dispatch!(self.level, simd => batch.fill(simd, &self.program, self.seed, index));
        if attempts < BATCH {
            batch.truncate(attempts);
        }
    }

    fn ln_weights(batch: &Batch) -> &[[f64; LANES]] {
        batch.ln_weights()
    }

    fn attempt(batch: &Batch, lane: usize) -> usize {
        batch.attempts.0.as_flattened()[lane].into()
    }

    fn fixed(&self, target: usize) -> Option<u32> {
        if let Place::Fixed(state) = self.program.targets[target] { Some(state as u32) } else { None }
    }

    fn states<'b>(&self, batch: &'b Batch, target: usize) -> &'b [[u32; LANES]] {
        self.program.targets[target].column().map_or(&[], |column| batch.column(column))
    }

    fn score(&self, batch: &Batch, tally: &mut WeightedCounts) {
        if let Some(blankets) = &self.blankets {
            dispatch!(self.level, simd => blankets.score(simd, batch, tally));
        }
    }

    fn assess(&self, weights: &Weights, (): &()) -> Result<Assessment> {
        let (assessment, program) = (weights.assess(Some(&self.program))?, &self.program);
        // Where all draws have the same weight, it is known exactly.
        let exact = (program.weighed_steps() == 0).then(|| Estimate::new(0.0, 0.0));
        Ok(Assessment { ln_mean: exact.or(assessment.ln_mean), ..assessment }.scaled(program.ln_scale))
    }
}
