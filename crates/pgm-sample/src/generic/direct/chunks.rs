//! Making attempts in fixed chunks over the threads, and merging what they give in order.

use pgm_core::{Control, Error, ErrorKind, Result};

use crate::generic::density::Random;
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
pub(super) trait Store: Send + Sized {
    fn merge(&mut self, other: Self);
}

/// A run so far.
pub(super) struct Chunks<'a, S> {
    pub attempts: Copies<'a, Attempt<'a>>,
    pub dimension: usize,
    pub seed: u64,
    pub cost: f64,
    pub size: u64,
    pub weights: Weights,
    pub store: S,
}

/// The attempts in a chunk.
pub(super) fn chunk_size(cost: f64, quantities: usize) -> u64 {
    (((CHUNK_WORK + WORK_PER_QUANTITY * quantities as f64) / cost) as u64).max(1)
}

/// Is given each draw that has weight, with the log of that.
pub(super) type Take<'a> = &'a mut dyn FnMut(&[f64], f64) -> Result<()>;

impl<S: Store + Sync> Chunks<'_, S> {
    /// Goes on to `total` attempts. `gather` makes a chunk's store, by calling what it is given once.
    pub fn advance(
        &mut self,
        total: u64,
        control: &Control,
        gather: impl Fn(&mut dyn FnMut(Take) -> Result<()>) -> Result<S> + Sync,
    ) -> Result<()> {
        let firsts = (self.weights.attempted()..total).step_by(self.size as usize);
        let chunks = control.map(firsts, |first| {
            let (count, mut weights) = (self.size.min(total - first), Weights::default());
            let store = gather(&mut |take| self.attempt(first, count, control, &mut weights, take))?;
            Ok((weights.attempted() == count, weights, store))
        });
        for chunk in chunks {
            let (is_whole, weights, store) = chunk?;
            self.weights.merge(&weights);
            self.store.merge(store);
            if !is_whole {
                break;
            }
        }
        Ok(())
    }

    fn attempt(
        &self,
        first: u64,
        count: u64,
        control: &Control,
        weights: &mut Weights,
        take: Take,
    ) -> Result<()> {
        let (mut attempt, mut x) = ((self.attempts)(), vec![0.0; self.dimension]);
        let mut random = pgm_math::random::stream(self.seed, first / self.size);
        let between_looks = ((WORK_BETWEEN_LOOKS / self.cost) as u64).max(1);
        // The first attempts are always made, so that there is an answer however short the time.
        while weights.attempted() < count && (first + weights.attempted() == 0 || !control.should_stop()) {
            for _ in 0..between_looks.min(count - weights.attempted()) {
                let ln_weight = attempt(&mut random, &mut x)?;
                weights.attempt(1);
                if ln_weight > f64::NEG_INFINITY {
                    weights.push(ln_weight);
                    take(&x, ln_weight)?;
                }
            }
        }
        Ok(())
    }

    /// An error if no attempt has given a draw.
    pub fn check_any(&self) -> Result<()> {
        if self.weights.effective_samples() > 0.0 {
            return Ok(());
        }
        let attempted = self.weights.attempted();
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
