//! The one estimator of forward sampling, and its draws, whatever the variables are.
//!
//! Ancestral sampling, logic sampling (Henrion, 1988) and likelihood weighting (Fung and Chang, 1989) differ only in
//! the weights that a [`Forward`] gives its draws. Their answers are pinned, and so are the order and the precision of
//! every sum here.

mod draws;
mod estimator;
pub mod support;

use std::ops::Range;

pub use draws::Draws;
pub use estimator::{Estimator, Plan, room_for_tallies};
use pgm_core::Result;
use pgm_math::simd::LANES;
pub use pgm_math::tape::BATCH;

use super::weights::{Assessment, WeightedCounts, Weights};

/// What makes weighted draws of a task's targets, a batch at a time. Targets are named by their positions in the task.
pub trait Forward: Send + Sync {
    type Batch: Send;
    /// Counts of what draws met that the user should hear of.
    type Events: Default + Send + Sync;

    fn batch(&self) -> Self::Batch;

    /// Draws the batch with this index, and drops all but its first so many attempts.
    fn fill(&self, batch: &mut Self::Batch, index: u64, attempts: usize);

    /// The log weight in each lane, which is minus infinity where there is no draw.
    fn ln_weights(batch: &Self::Batch) -> &[[f64; LANES]];

    /// Which attempt of the batch a lane holds.
    fn attempt(_batch: &Self::Batch, lane: usize) -> usize {
        lane
    }

    /// The state of a discrete target that is not drawn.
    fn fixed(&self, _target: usize) -> Option<u32> {
        None
    }

    /// The states of any other discrete target.
    fn states<'b>(&self, batch: &'b Self::Batch, target: usize) -> &'b [[u32; LANES]];

    /// The values of a numeric target, if there can be any.
    fn numbers<'b>(&self, _batch: &'b Self::Batch, _target: usize) -> &'b [f64; BATCH] {
        &[0.0; BATCH]
    }

    /// Scores the targets under the latest weights of a tally, if its [`Plan`] says so.
    fn score(&self, _batch: &Self::Batch, _tally: &mut WeightedCounts) {}

    /// Counts the events of some attempts.
    fn note(_events: &mut Self::Events, _batch: &Self::Batch, _attempts: Range<usize>) {}

    fn merge(_events: &mut Self::Events, _more: &Self::Events) {}

    /// Whether draws were lost to anything but the evidence.
    fn has_invalid(_events: &Self::Events) -> bool {
        false
    }

    /// Judges a run. The log of its mean weight is that of the probability of the evidence.
    fn assess(&self, weights: &Weights, events: &Self::Events) -> Result<Assessment>;
}
