//! Making attempts in fixed chunks over the threads, and merging what they give in order.

use std::ops::Range;

use pgm_core::{Control, Error, ErrorKind, Result};

use crate::generic::density::Random;
use crate::run::chunks::in_chunks;
use crate::run::driver::{Sampler, Summary, Workload};
use crate::run::options::invalid;
use crate::run::weights::Weights;

/// Roughly the nanoseconds in a chunk, and those that it has on top for each quantity that must be merged.
const CHUNK_WORK: f64 = 1e6;
const WORK_PER_QUANTITY: f64 = 1e5;
/// Roughly the nanoseconds between looks at the clock.
const WORK_BETWEEN_LOOKS: f64 = 2e5;

/// Writes a point and gives its log weight, which is minus infinity if it is rejected.
pub(super) type Attempt<'a> = Box<dyn FnMut(&mut Random, &mut [f64]) -> Result<f64> + 'a>;
/// Gives each chunk its own copy of the user's code.
pub(super) type Copies<'a, T> = Box<dyn Fn() -> T + Sync + 'a>;

/// What is kept of the draws.
pub(super) trait Store: Send + Sync + Sized {
    type Summary: Summary;

    /// One like it that holds nothing.
    fn empty(&self) -> Self;

    /// Adds a draw that has weight.
    fn add(&mut self, x: &[f64], ln_weight: f64) -> Result<()>;

    fn merge(&mut self, other: Self);

    /// Some weight is above 0.
    fn summarise(&self, weights: &Weights) -> Result<Self::Summary>;
}

/// A run so far.
pub(super) struct Chunks<'a, S> {
    pub attempts: Copies<'a, Attempt<'a>>,
    pub dimension: usize,
    pub seed: u64,
    pub workload: Workload,
    pub weights: Weights,
    pub store: S,
}

/// The attempts in a chunk.
pub(super) fn chunk_size(cost: f64, quantities: usize) -> u64 {
    (((CHUNK_WORK + WORK_PER_QUANTITY * quantities as f64) / cost) as u64).max(1)
}

impl<S: Store> Chunks<'_, S> {
    /// Makes a chunk's attempts, and says whether there was time for all.
    fn attempt(&self, chunk: Range<u64>, control: &Control) -> Result<(bool, Weights, S)> {
        let (mut attempt, mut x) = ((self.attempts)(), vec![0.0; self.dimension]);
        let (count, mut weights, mut store) =
            (chunk.end - chunk.start, Weights::default(), self.store.empty());
        let mut random = pgm_math::random::stream(self.seed, chunk.start / self.workload.granule);
        let between_looks = ((WORK_BETWEEN_LOOKS / self.workload.cost) as u64).max(1);
        // The first attempts are always made, so that there is an answer however short the time.
        while weights.attempted() < count
            && (chunk.start + weights.attempted() == 0 || !control.should_stop())
        {
            for _ in 0..between_looks.min(count - weights.attempted()) {
                let ln_weight = attempt(&mut random, &mut x)?;
                weights.attempt(1);
                if ln_weight > f64::NEG_INFINITY {
                    weights.push(ln_weight);
                    store.add(&x, ln_weight)?;
                }
            }
        }
        Ok((weights.attempted() == count, weights, store))
    }
}

impl<S: Store> Sampler for Chunks<'_, S> {
    type Summary = S::Summary;

    fn workload(&self) -> Workload {
        self.workload
    }

    fn samples(&self) -> u64 {
        self.weights.attempted()
    }

    fn advance(&mut self, total: u64, control: &Control) -> Result<()> {
        let attempt = |chunk| Some(self.attempt(chunk, control));
        for chunk in in_chunks(self.samples()..total, self.workload.granule, control, attempt) {
            let (is_whole, weights, store) = chunk?;
            self.weights.merge(&weights);
            self.store.merge(store);
            if !is_whole {
                break;
            }
        }
        Ok(())
    }

    fn summarise(&self) -> Result<S::Summary> {
        if self.weights.effective_samples() > 0.0 {
            return self.store.summarise(&self.weights);
        }
        let attempted = self.samples();
        let message =
            format!("none of {attempted} proposals was kept; the proposal must lie closer to the density");
        Err(Error::new(ErrorKind::NoAnswer, message))
    }
}

/// A point, for a message.
pub(super) fn show(x: &[f64]) -> String {
    let shown: Vec<String> = x.iter().take(6).map(|x| format!("{x:.4e}")).collect();
    format!("[{}{}]", shown.join(", "), if x.len() > shown.len() { ", ..." } else { "" })
}

/// An error unless every number of a draw is finite.
pub(super) fn check_finite(x: &[f64]) -> Result<()> {
    match x.iter().position(|x| !x.is_finite()) {
        Some(axis) => Err(invalid(format!("x[{axis}] was drawn as {}, but must be finite", x[axis]))),
        None => Ok(()),
    }
}
