//! Estimates from weighted draws, with their errors and a verdict on whether those hold.
//!
//! An importance sampler adds columns of states and log weights to a [`WeightedCounts`] for each fixed chunk,
//! merges the chunks in order, and asks its [`Weights`] for an [`Assessment`].

mod assessment;
mod resample;
mod tail;
mod unweighted;
mod weighted_counts;

pub(crate) use assessment::FEWEST_EFFECTIVE;
pub use assessment::{Assessment, Ceiling};
pub use resample::{resample, systematic};
pub(crate) use tail::{Tail, heaviest_tail};
pub use unweighted::Unweighted;
pub use weighted_counts::WeightedCounts;

/// The sums over all draws of their weights. They are relative to the largest, so that none underflows.
#[derive(Clone, Debug)]
pub struct Weights {
    attempted: u64,
    ln_largest: f64,
    sum: f64,
    sum_of_squares: f64,
    tail: Tail,
}

impl Default for Weights {
    fn default() -> Self {
        let tail = Tail::default();
        Self { attempted: 0, ln_largest: f64::NEG_INFINITY, sum: 0.0, sum_of_squares: 0.0, tail }
    }
}

impl Weights {
    /// The draws attempted, with those of weight 0.
    pub fn attempted(&self) -> u64 {
        self.attempted
    }

    /// The log of the largest weight, which the sums are relative to.
    pub fn ln_largest(&self) -> f64 {
        self.ln_largest
    }

    /// The log of the mean weight.
    pub fn ln_mean(&self) -> f64 {
        self.ln_largest + libm::log(self.sum / self.attempted as f64)
    }

    /// The sum of the weights, relative to the largest.
    pub fn sum(&self) -> f64 {
        self.sum
    }

    /// Counts one attempt, and adds its weight unless that is 0.
    pub fn add(&mut self, ln_weight: f64) {
        self.attempt(1);
        if ln_weight > f64::NEG_INFINITY {
            self.push(ln_weight);
        }
    }

    /// Counts attempts, whether or not they gave a draw.
    pub fn attempt(&mut self, count: u64) {
        self.attempted += count;
    }

    /// Adds the finite log weight of one draw, of which the attempt is counted apart.
    pub fn push(&mut self, ln_weight: f64) {
        self.raise(ln_weight);
        let weight = libm::exp(ln_weight - self.ln_largest);
        self.sum += weight;
        self.sum_of_squares += weight * weight;
        self.tail.extend(&[ln_weight], self.attempted);
    }

    /// Adds the attempts and weights of another part of the run.
    pub fn merge(&mut self, other: &Self) {
        self.attempt(other.attempted);
        if other.sum > 0.0 {
            self.raise(other.ln_largest);
            let factor = libm::exp(other.ln_largest - self.ln_largest);
            self.sum += other.sum * factor;
            self.sum_of_squares += other.sum_of_squares * (factor * factor);
            self.tail.merge(&other.tail, self.attempted);
        }
    }

    /// How many unweighted draws these are worth (Kish's effective sample size).
    pub fn effective_samples(&self) -> f64 {
        if self.sum > 0.0 { self.sum * self.sum / self.sum_of_squares } else { 0.0 }
    }

    /// The share of the largest weight in the sum of their squares.
    pub fn dominance(&self) -> f64 {
        1.0 / self.sum_of_squares
    }

    /// Makes room for a weight, and gives the factor by which that shrank all earlier ones.
    fn raise(&mut self, ln_weight: f64) -> f64 {
        if ln_weight <= self.ln_largest {
            return 1.0;
        }
        let factor = libm::exp(self.ln_largest - ln_weight);
        self.ln_largest = ln_weight;
        self.sum *= factor;
        self.sum_of_squares *= factor * factor;
        factor
    }
}
