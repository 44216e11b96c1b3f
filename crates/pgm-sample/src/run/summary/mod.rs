//! Summaries of streams of weighted numbers, in a few kilobytes each.
//!
//! Moments are exact to rounding. Quantiles come from a [`Sketch`] of some seventy cells, each a range with a small
//! share of the weight, so their error is small in rank whatever the location, scale or shape. A value that fits a cell
//! is added to it. One that does not waits, until enough have gathered to be worth cutting the cells anew.

mod cells;
mod errors;
mod guide;
mod moments;
mod number_tally;
mod quantiles;
#[cfg(test)]
mod tests;
mod weighted_means;

use cells::Cell;
pub use errors::Sampling;
use guide::Guide;
pub use moments::{Moments, Welford};
pub use number_tally::{NumberTally, Weighted};
use pgm_core::{Estimate, Summary};
use quantiles::QuantileFunction;
pub use weighted_means::{Mean, WeightedMeans};

/// The cells are cut anew once this many values wait.
const MOST_WAITING: usize = 64;
/// A sketch keeps its cells when it takes in one that is this many times lighter.
const SETTLED: f64 = 64.0;
/// Values are held within this, so that no difference overflows.
const LARGEST: f64 = f64::MAX / 4.0;

/// Weighted values in; quantiles and a histogram out. The same calls give the same bits.
///
/// It is quickest once it has seen some thousands.
#[derive(Clone, Debug, Default)]
pub struct Sketch {
    /// In rising order, and not overlapping.
    cells: Vec<Cell>,
    guide: Guide,
    /// The weight in the cells.
    weight: f64,
    /// Values with their weights.
    waiting: Vec<(f64, f64)>,
    has_fractions: bool,
}

impl Sketch {
    /// About the most bytes that one takes.
    pub(crate) const BYTES: usize = 4096;

    /// A sketch of nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a value, with a finite weight: 1 for a plain draw. One that is not finite or has no weight is left out.
    #[inline]
    pub fn push(&mut self, value: f64, weight: f64) {
        self.has_fractions = self.has_fractions || value as i64 as f64 != value && weight > 0.0;
        if let Some(position) = self.guide.find(&self.cells, value) {
            let room = cells::room(position, self.cells.len()) * self.weight;
            let cell = &mut self.cells[position];
            if weight > 0.0 && (cell.weight + weight <= room || cell.low == cell.high) {
                cell.add(value, weight);
                self.weight += weight;
                return;
            }
        }
        self.set_aside(value, weight);
    }

    #[cold]
    fn set_aside(&mut self, value: f64, weight: f64) {
        if value.is_finite() && weight > 0.0 {
            // Adding 0 turns -0 into 0.
            self.waiting.push((value.clamp(-LARGEST, LARGEST) + 0.0, weight));
            if self.waiting.len() >= MOST_WAITING {
                self.absorb(&[]);
            }
        }
    }

    /// Multiplies every weight so far by `factor`.
    pub fn scale(&mut self, factor: f64) {
        self.weight *= factor;
        self.cells.iter_mut().for_each(|cell| cell.scale(factor));
        self.cells.retain(|cell| cell.weight > 0.0);
        self.waiting.iter_mut().for_each(|(_, weight)| *weight *= factor);
        self.waiting.retain(|&(_, weight)| weight > 0.0);
    }

    /// Adds the values of another sketch. It takes some microseconds.
    pub fn merge(&mut self, other: &Self) {
        self.merge_scaled(other, 1.0);
    }

    /// Adds the values of another sketch, with their weights multiplied by `factor`.
    pub fn merge_scaled(&mut self, other: &Self, factor: f64) {
        let mut other = other.clone();
        other.scale(factor);
        self.has_fractions |= other.has_fractions;
        self.waiting.extend(other.waiting);
        self.absorb(&other.cells);
    }

    /// Takes in the values that wait, and some further cells.
    fn absorb(&mut self, cells: &[Cell]) {
        let is_settled =
            !cells.is_empty() && self.weight > SETTLED * cells.iter().map(|cell| cell.weight).sum::<f64>();
        self.cells = cells::recut([&self.cells, cells], &mut self.waiting, is_settled);
        self.guide = Guide::new(&self.cells);
        self.weight = self.cells.iter().map(|cell| cell.weight).sum();
        self.waiting.clear();
        self.waiting.shrink_to(MOST_WAITING);
    }

    fn shape(&self) -> Option<QuantileFunction> {
        let cells = cells::pieces([&self.cells, &[]], &mut self.waiting.clone());
        QuantileFunction::new(cells, !self.has_fractions)
    }

    /// The least value with this share of the weight at or below it, if there are any values.
    /// It is a whole number if they all are.
    pub fn quantile(&self, level: f64) -> Option<f64> {
        self.shape().map(|shape| shape.quantile(level))
    }

    /// The summary, given the sampler's own estimates of the moments. The error of the sd is raised to allow for
    /// what may have been missed, which that of the mean must do already.
    pub fn summary_with(&self, mean: Estimate, sd: Estimate, sampling: Sampling) -> Summary {
        let sd = sampling.sd(sd);
        let Some(shape) = self.shape() else { return Summary::new(mean, sd, [mean; 5], None) };
        let quantiles = Summary::LEVELS.map(|level| sampling.quantile(&shape, &self.cells, level));
        Summary::new(mean, sd, quantiles, shape.histogram())
    }
}
