//! The draws of a forward sampler, as rows.

use fearless_simd::dispatch;
use pgm_core::{DrawBlock, DrawSource, Result, Verdict};
use pgm_math::simd;

use super::batch::{BATCH, Batch};
use super::ceiling::Bounded;
use super::program::Place;
use crate::run::weights::{Assessment, Weights};

pub(super) struct Draws {
    bounded: Bounded,
    seed: u64,
    is_weighted: bool,
    batch: Box<Batch>,
    weights: Weights,
}

impl Draws {
    pub fn new(bounded: Bounded, seed: u64, is_weighted: bool) -> Self {
        let batch = Box::new(Batch::new(&bounded.program));
        Self { bounded, seed, is_weighted, batch, weights: Weights::default() }
    }
}

impl DrawSource for Draws {
    fn next_block(&mut self, limit: u64) -> Result<DrawBlock> {
        let (program, batch) = (&self.bounded.program, &mut *self.batch);
        let (index, first) =
            (self.weights.attempted() / BATCH as u64, self.weights.attempted() % BATCH as u64);
        if first == 0 {
            dispatch!(simd::level(), simd => batch.fill(simd, program, self.seed, index));
        }
        let count = limit.clamp(1, BATCH as u64 - first);
        self.weights.attempt(count);
        let mut block = DrawBlock::default();
        for (sample, &ln_weight) in batch.ln_weights().as_flattened().iter().enumerate() {
            if ln_weight.is_finite() && (first..first + count).contains(&(batch.attempt(sample) as u64)) {
                self.weights.push(ln_weight);
                block.len += 1;
                block.ln_weights.extend(self.is_weighted.then_some(ln_weight + program.ln_scale));
                block.states.extend(program.targets.iter().map(|place| match *place {
                    Place::Fixed(state) => state as u32,
                    Place::Column(column) => batch.column(column).as_flattened()[sample],
                }));
            }
        }
        Ok(block)
    }

    fn attempted(&self) -> u64 {
        self.weights.attempted()
    }

    fn verdict(&self) -> Verdict {
        Assessment::of_draws(self.weights.assess(Some(&self.bounded)), self.is_weighted)
    }
}
