//! The means of some quantities over weighted draws that come a row at a time, with their errors.

use pgm_math::simd::{self, elementary::exp};
use pgm_math::tape::BATCH;

use super::{Moments, NumberTally, Sketch, Weighted};

/// A draw this far under the heaviest in the log counts for nothing, so that no square of a weight underflows.
const LN_NEGLIGIBLE: f64 = -300.0;

/// Rows are tallied in whole batches, so the sums do not depend on when they are read.
#[derive(Clone, Default)]
pub struct WeightedMeans {
    columns: Vec<Column>,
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

impl Mean {
    /// The standard error of the variance, as a share of it.
    pub fn variance_error(&self) -> f64 {
        let [zeroth, _, second, _, fourth] = self.powers;
        if self.sd > 0.0 { (fourth - 2.0 * second + zeroth).max(0.0).sqrt() } else { 0.0 }
    }
}

#[derive(Clone, Default)]
struct Column {
    tally: NumberTally,
    /// The value and log weight of the draw that pulled hardest on the mean.
    strongest: Option<(f64, f64)>,
}

impl Column {
    fn pull(&self, (value, ln_weight): (f64, f64)) -> f64 {
        let Moments { weight, mean, .. } = self.tally.moments;
        exp(ln_weight - self.tally.ln_unit.unwrap_or(0.0)) / weight * (value - mean).abs()
    }

    fn challenge(&mut self, draws: impl IntoIterator<Item = (f64, f64)>) {
        self.strongest =
            draws.into_iter().chain(self.strongest).max_by(|&a, &b| self.pull(a).total_cmp(&self.pull(b)));
    }
}

impl WeightedMeans {
    /// Adds a finite value of each quantity.
    pub fn push(&mut self, row: &[f64], ln_weight: f64) {
        self.columns.resize_with(row.len(), Column::default);
        self.rows.extend_from_slice(row);
        self.ln_weights.push(ln_weight);
        if self.ln_weights.len() == BATCH {
            self.flush();
        }
    }

    /// Tallies the rows that wait.
    pub fn flush(&mut self) {
        let so_far = self.columns.first().and_then(|column| column.tally.ln_unit);
        let ln_unit = self.ln_weights.iter().copied().chain(so_far).fold(f64::MIN, f64::max);
        let (mut weights, mut values) = ([0.0; BATCH], [0.0; BATCH]);
        for (weight, ln_weight) in weights.iter_mut().zip(&self.ln_weights) {
            *weight = if ln_weight - ln_unit > LN_NEGLIGIBLE { exp(ln_weight - ln_unit) } else { 0.0 };
        }
        if let Some(batch) = Weighted::new(weights, ln_unit) {
            let width = self.columns.len();
            for (at, column) in self.columns.iter_mut().enumerate() {
                values.iter_mut().zip(self.rows.chunks_exact(width)).for_each(|(x, row)| *x = row[at]);
                column.tally.add(simd::level(), &values, &batch, None);
                let pull = |lane: usize| weights[lane] * (values[lane] - column.tally.moments.mean).abs();
                let lane = (0..self.ln_weights.len()).max_by_key(|&lane| pull(lane).to_bits());
                column.challenge(lane.map(|lane| (values[lane], self.ln_weights[lane])));
            }
        }
        self.rows.clear();
        self.ln_weights.clear();
    }

    /// Adds the rows of another, which was flushed.
    pub fn merge(&mut self, other: &Self) {
        self.columns.resize_with(self.columns.len().max(other.columns.len()), Column::default);
        for (column, more) in self.columns.iter_mut().zip(&other.columns) {
            column.tally.merge(&more.tally);
            column.challenge(more.strongest);
        }
    }

    /// Some draw must have weight.
    pub fn means(&self) -> Vec<Mean> {
        let mean = |column: Column| {
            let (pull, tally) = (column.strongest.map_or(0.0, |draw| column.pull(draw)), column.tally);
            let Moments { weight, mean, sd } = tally.moments;
            let powers =
                tally.powers.about(mean, sd.max(f64::MIN_POSITIVE)).map(|sum| sum / (weight * weight));
            let error = sd * powers[2].max(0.0).sqrt().min(1.0);
            let share = if error > 0.0 { pull / error } else { 0.0 };
            Mean { value: mean, sd, powers, error, dominance: share * share, sketch: tally.sketch }
        };
        let mut all = self.clone();
        all.flush();
        all.columns.into_iter().map(mean).collect()
    }
}
