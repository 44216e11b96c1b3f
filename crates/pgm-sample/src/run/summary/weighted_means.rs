//! The means of some quantities over weighted draws that come a row at a time, with their errors.

use pgm_math::simd::{self, elementary::exp};
use pgm_math::tape::BATCH;

use super::{Moments, NumberTally, Sketch, Weighted};

/// A draw this far under the heaviest in the log counts for nothing, so that no square of a weight underflows.
const LN_NEGLIGIBLE: f64 = -300.0;

/// Rows are tallied in whole batches, so the sums do not depend on when they are read.
#[derive(Clone)]
pub struct WeightedMeans {
    /// Each quantity's tally, with the value and log weight of the draw that pulled hardest on its mean.
    columns: Vec<(NumberTally, (f64, f64))>,
    rows: Vec<f64>,
    ln_weights: Vec<f64>,
}

/// What is known of a quantity. Errors are by the delta method.
pub struct Mean {
    pub value: f64,
    pub sd: f64,
    /// The sums of `w² u^k` for `k` up to 4, where the weights `w` sum to 1 and `u` is a value's standard score.
    pub powers: [f64; 5],
    pub error: f64,
    /// The share of the squared error that is due to one draw. It falls to 0 only if the variance is finite.
    pub dominance: f64,
    pub sketch: Sketch,
}

/// A draw's part in how far the mean lies from that of the others.
fn pull(tally: &NumberTally, (value, ln_weight): (f64, f64)) -> f64 {
    exp(ln_weight - tally.ln_unit.unwrap_or(0.0)) / tally.moments.weight * (value - tally.moments.mean).abs()
}

fn challenge((tally, strongest): &mut (NumberTally, (f64, f64)), draw: (f64, f64)) {
    if pull(tally, draw) >= pull(tally, *strongest) {
        *strongest = draw;
    }
}

impl WeightedMeans {
    pub fn new(quantities: usize) -> Self {
        let columns = vec![(NumberTally::default(), (0.0, f64::NEG_INFINITY)); quantities];
        Self { columns, rows: Vec::new(), ln_weights: Vec::new() }
    }

    /// Adds a finite value of each quantity.
    pub fn push(&mut self, row: &[f64], ln_weight: f64) {
        self.rows.extend_from_slice(row);
        self.ln_weights.push(ln_weight);
        if self.ln_weights.len() == BATCH {
            self.flush();
        }
    }

    /// Tallies the rows that wait.
    pub fn flush(&mut self) {
        let (width, so_far) = (self.columns.len(), self.columns.first().and_then(|column| column.0.ln_unit));
        let ln_unit = self.ln_weights.iter().copied().chain(so_far).fold(f64::MIN, f64::max);
        let (mut weights, mut values) = ([0.0; BATCH], [0.0; BATCH]);
        for (weight, ln_weight) in weights.iter_mut().zip(&self.ln_weights) {
            *weight = if ln_weight - ln_unit > LN_NEGLIGIBLE { exp(ln_weight - ln_unit) } else { 0.0 };
        }
        if let Some(batch) = Weighted::new(weights, ln_unit) {
            for (at, column) in self.columns.iter_mut().enumerate() {
                values.iter_mut().zip(self.rows.chunks_exact(width)).for_each(|(x, row)| *x = row[at]);
                column.0.add(simd::level(), &values, &batch, None);
                let pull =
                    |lane: usize| (weights[lane] * (values[lane] - column.0.moments.mean)).abs().to_bits();
                let lane = (0..self.ln_weights.len()).max_by_key(|&lane| pull(lane)).unwrap_or(0);
                challenge(column, (values[lane], self.ln_weights[lane]));
            }
        }
        self.rows.clear();
        self.ln_weights.clear();
    }

    /// Adds the rows of another, which was flushed.
    pub fn merge(&mut self, other: &Self) {
        for (column, (tally, strongest)) in self.columns.iter_mut().zip(&other.columns) {
            column.0.merge(tally);
            challenge(column, *strongest);
        }
    }

    /// Some draw must have weight.
    pub fn means(&self) -> Vec<Mean> {
        let mean = |(tally, strongest): (NumberTally, _)| {
            let Moments { weight, mean, sd } = tally.moments;
            let powers =
                tally.powers.about(mean, sd.max(f64::MIN_POSITIVE)).map(|sum| sum / (weight * weight));
            let error = sd * powers[2].max(0.0).sqrt().min(1.0);
            let share = if error > 0.0 { pull(&tally, strongest) / error } else { 0.0 };
            Mean { value: mean, sd, powers, error, dominance: share * share, sketch: tally.sketch }
        };
        let mut all = self.clone();
        all.flush();
        all.columns.into_iter().map(mean).collect()
    }
}
