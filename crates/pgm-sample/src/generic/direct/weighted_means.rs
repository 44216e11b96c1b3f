//! The means of some quantities over weighted draws, with their errors.

use pgm_core::{Estimate, Summary};

use super::verdict::Kind;
use crate::run::forward::Powers;
use crate::run::summary::{Sampling, Sketch};

/// The sums for each quantity. Weights are relative to the largest, so that none overflows.
pub(super) struct WeightedMeans {
    pub columns: Vec<Column>,
    ln_largest: f64,
    count: u64,
    is_weighted: bool,
}

#[derive(Clone, Default)]
pub(super) struct Column {
    sketch: Sketch,
    /// The same values under the squares of the weights, unless those are the same.
    squared: Sketch,
    powers: Powers,
    /// The mean a while ago.
    centre: f64,
    /// The value and weight of the draw that pulled hardest on the mean.
    strongest: (f64, f64),
}

impl Column {
    /// `floor` is the share of the posterior that may have been missed.
    pub fn summary(&self, mean: Estimate, floor: f64) -> Summary {
        let (sketch, sd) = (&self.sketch, self.sketch.sd());
        let error = if sd > 0.0 { self.powers.errors(sketch.mean(), sd)[1] / sketch.weight() } else { 0.0 };
        sketch.summary_with(mean, Estimate::new(sd, sd * error.min(1.0)), Sampling::independent(floor))
    }

    fn scale(&mut self, factor: f64) {
        self.sketch.scale(factor);
        self.squared.scale(factor * factor);
        self.powers = self.powers.scaled(factor);
        self.strongest.1 *= factor;
    }

    fn challenge(&mut self, draw: (f64, f64)) {
        let pull = |(value, weight): (f64, f64)| weight * (value - self.centre).abs();
        if pull(draw) >= pull(self.strongest) {
            self.strongest = draw;
        }
    }
}

/// What is known of a quantity.
pub(super) struct Mean {
    pub estimate: Estimate,
    /// Its standard error in standard deviations.
    pub relative_error: f64,
    /// The share of the squared error that is due to one draw. It falls to 0 only if the variance is finite.
    pub dominance: f64,
}

impl WeightedMeans {
    pub fn new(quantities: usize, kind: Kind) -> Self {
        let columns = vec![Column::default(); quantities];
        Self { columns, ln_largest: f64::NEG_INFINITY, count: 0, is_weighted: kind.is_weighted() }
    }

    fn relative(&mut self, ln_weight: f64) -> f64 {
        if ln_weight > self.ln_largest {
            let factor = libm::exp(self.ln_largest - ln_weight);
            self.columns.iter_mut().for_each(|column| column.scale(factor));
            self.ln_largest = ln_weight;
        }
        if ln_weight == self.ln_largest { 1.0 } else { libm::exp(ln_weight - self.ln_largest) }
    }

    pub fn add(&mut self, values: &[f64], ln_weight: f64) {
        let weight = self.relative(ln_weight);
        self.count += 1;
        for (column, &value) in self.columns.iter_mut().zip(values) {
            column.sketch.push(value, weight);
            column.powers.add(value, weight);
            if self.is_weighted {
                column.squared.push(value, weight * weight);
            }
            if self.count.is_power_of_two() {
                column.centre = column.sketch.mean();
            }
            column.challenge((value, weight));
        }
    }

    /// Errors are by the delta method, with `floor` standard deviations added in quadrature.
    pub fn mean(&self, column: &Column, kind: Kind, attempted: u64, floor: f64) -> Mean {
        let (sketch, attempted) = (&column.sketch, attempted as f64);
        let squared = if self.is_weighted { &column.squared } else { sketch };
        let (total, mean, sd) = (sketch.weight(), sketch.mean(), sketch.sd());
        let (per_effective, shift) = (squared.weight() / (total * total), squared.mean() - mean);
        let error = per_effective.sqrt() * libm::hypot(squared.sd(), shift);
        let pull = column.strongest.1 / total * (column.strongest.0 - mean);
        let dominance = if error > 0.0 { (pull / error) * (pull / error) } else { 0.0 };
        // A quantity that never varied may be the indicator of something rare.
        let scale = if sd > 0.0 { sd } else { mean.abs().max(1.0) };
        let floor = floor * scale;
        let estimate = if kind == Kind::Normalised {
            let unit = libm::hypot(mean, error).max(f64::MIN_POSITIVE);
            let (level, shift, error) = (mean / unit, shift / unit, error / unit);
            let variance = error * error
                + 2.0 * level * shift * per_effective
                + level * level * (per_effective - 1.0 / attempted);
            let mean_weight = libm::exp(self.ln_largest + libm::log(total / attempted)).min(f64::MAX);
            Estimate::new(
                mean_weight * mean,
                mean_weight * libm::hypot(unit * variance.max(0.0).sqrt(), floor),
            )
        } else {
            Estimate::new(mean, libm::hypot(error, floor))
        };
        Mean { estimate, relative_error: estimate.standard_error / scale, dominance }
    }

    pub fn merge(&mut self, other: Self) {
        if other.count == 0 {
            return;
        }
        let factor = self.relative(other.ln_largest);
        self.count += other.count;
        for (column, other) in self.columns.iter_mut().zip(other.columns) {
            column.sketch.merge_scaled(&other.sketch, factor);
            column.powers.merge(other.powers.scaled(factor));
            if self.is_weighted {
                column.squared.merge_scaled(&other.squared, factor * factor);
            }
            column.centre = column.sketch.mean();
            column.challenge((other.strongest.0, other.strongest.1 * factor));
        }
    }
}
