//! The sums of weights and squared weights in each state of each column.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, u32x16};
use pgm_core::Marginal;
use pgm_math::simd::{self, LANES};

use super::Weights;

/// A column with more states than this is tallied a draw at a time, and not a state at a time.
const MOST_MASKED_STATES: usize = 32;
/// Up to this many states, finding out which of them occur costs more than it saves.
const FEW_STATES: usize = 3;

/// For draws that credit every state with a share `s` of their weight `w`: the sums of `w s`, `w² s` and `w² s²`.
type Score = [f64; 3];

/// Weighted counts of the states of some columns. Its size does not depend on the number of draws.
#[derive(Clone, Debug)]
pub struct WeightedCounts {
    /// The sums over all draws.
    pub weights: Weights,
    /// For each state of each column in turn, the sums of weights and of their squares.
    cells: Vec<[f64; 2]>,
    /// For each state of each column that is scored, and not counted.
    scored: Vec<Score>,
    relative: Vec<[f32; LANES]>,
}

/// What all the columns of a batch share.
struct Batch<'a> {
    weights: &'a [[f32; LANES]],
    totals: [f32; 2],
    heaviest: usize,
}

impl WeightedCounts {
    /// An empty tally of columns that have this many states in all, and of further ones that are scored.
    pub fn new(states: usize, scored_states: usize) -> Self {
        let (cells, scored) = (vec![[0.0; 2]; states], vec![[0.0; 3]; scored_states]);
        Self { weights: Weights::default(), cells, scored, relative: Vec::new() }
    }

    /// The most bytes for this many states, counted or scored.
    pub fn bytes(states: usize) -> usize {
        states * size_of::<Score>()
    }

    /// Adds a batch of a few hundred draws, which took `attempted` attempts. Each column comes with its
    /// number of states. A lane with no draw has a log weight of minus infinity, and any valid state.
    #[inline(always)]
    pub fn add<'a, S: Simd>(
        &mut self,
        simd: S,
        attempted: u64,
        ln_weights: &[[f64; LANES]],
        columns: impl Iterator<Item = (usize, &'a [[u32; LANES]])>,
    ) {
        self.weights.attempt(attempted);
        self.relative.clear();
        let top = simd::tops(ln_weights).into_iter().fold(f64::MIN, f64::max);
        if top == f64::MIN {
            return;
        }
        self.raise(top);
        if self.weights.tail.admits(top) {
            self.weights.tail.extend(ln_weights.as_flattened(), self.weights.attempted);
        }
        let mut sums = [f32x16::splat(simd, 0.0); 2];
        for lanes in ln_weights {
            let weights = simd::exp_below(simd, lanes, &[self.weights.ln_largest; LANES]);
            sums = [sums[0] + weights, sums[1] + weights * weights];
            self.relative.push(weights.into());
        }
        let totals = [simd::sum(sums[0]), simd::sum(sums[1])];
        self.weights.sum += f64::from(totals[0]);
        self.weights.sum_of_squares += f64::from(totals[1]);

        let heaviest = ln_weights.as_flattened().iter().position(|&ln_weight| ln_weight == top).unwrap_or(0);
        let batch = Batch { weights: &self.relative, totals, heaviest };
        let mut rest = &mut self.cells[..];
        for (states, column) in columns {
            let cells;
            (cells, rest) = rest.split_at_mut(states);
            if states <= MOST_MASKED_STATES {
                batch.add_by_state(simd, column, cells);
            } else {
                batch.add_by_draw(column, cells);
            }
        }
    }

    /// The weights of the batch that was last added, on the tally's own scale. It is empty if all were 0.
    #[inline(always)]
    pub fn latest_weights(&self) -> &[[f32; LANES]] {
        &self.relative
    }

    /// Adds what was scored under the [latest weights](Self::latest_weights), for the column whose first
    /// state has this position among all that are scored.
    pub fn add_scores(&mut self, first: usize, scores: impl Iterator<Item = Score>) {
        for (sum, more) in self.scored[first..].iter_mut().zip(scores) {
            *sum = [sum[0] + more[0], sum[1] + more[1], sum[2] + more[2]];
        }
    }

    /// As [`marginal`](Self::marginal), for a column that was scored.
    pub fn scored_marginal(&self, states: std::ops::Range<usize>, floor: f64) -> Marginal {
        marginal(&self.scored[states], floor, |[_, mixed, second], share, all_squares| {
            (second - 2.0 * share * mixed + share * share * all_squares).max(0.0)
        })
    }

    /// Adds the draws of another tally of the same columns.
    pub fn merge(&mut self, other: &Self) {
        self.raise(other.weights.ln_largest);
        self.weights.merge(&other.weights);
        if other.weights.sum == 0.0 {
            return;
        }
        let factor = libm::exp(other.weights.ln_largest - self.weights.ln_largest);
        for (cell, [sum, squares]) in self.cells.iter_mut().zip(&other.cells) {
            *cell = [cell[0] + sum * factor, cell[1] + squares * (factor * factor)];
        }
        self.add_scores(0, other.scored.iter().map(|&sums| scaled(sums, factor)));
    }

    /// The posterior of the column whose states have these positions among all, once some draw has weight.
    /// Errors are by the delta method, with `floor` added in quadrature.
    pub fn marginal(&self, states: std::ops::Range<usize>, floor: f64) -> Marginal {
        marginal(&self.cells[states], floor, |[_, squares], share, all_squares| {
            squares * (1.0 - share) * (1.0 - share) + (all_squares - squares) * share * share
        })
    }

    fn raise(&mut self, ln_weight: f64) {
        let (had_weight, factor) = (self.weights.sum > 0.0, self.weights.raise(ln_weight));
        if had_weight && factor != 1.0 {
            self.cells.iter_mut().for_each(|cell| *cell = [cell[0] * factor, cell[1] * (factor * factor)]);
            self.scored.iter_mut().for_each(|sums| *sums = scaled(*sums, factor));
        }
    }
}

/// A score after every weight is multiplied by `factor`.
fn scaled([first, mixed, second]: Score, factor: f64) -> Score {
    [first * factor, mixed * (factor * factor), second * (factor * factor)]
}

/// `spread` gives the variance of a state's sum, from its sums, its share and the sum of all squared weights.
fn marginal<const N: usize>(
    states: &[[f64; N]],
    floor: f64,
    spread: fn([f64; N], f64, f64) -> f64,
) -> Marginal {
    let [total, squares] = states.iter().fold([0.0; 2], |sum, state| [sum[0] + state[0], sum[1] + state[1]]);
    let estimate = |&sums: &[f64; N]| {
        let share = sums[0] / total;
        (share, (spread(sums, share, squares) / (total * total) + floor * floor).sqrt().min(0.5))
    };
    let (probabilities, standard_errors) = states.iter().map(estimate).unzip();
    Marginal { probabilities, standard_errors }
}

impl Batch<'_> {
    /// One masked pass for each state that occurs, but for that of the heaviest draw. That state gets
    /// what is left, which is too large a share for the subtraction to lose it.
    #[inline(always)]
    fn add_by_state<S: Simd>(&self, simd: S, column: &[[u32; LANES]], cells: &mut [[f64; 2]]) {
        let remaining = column.as_flattened()[self.heaviest];
        let mut waiting = u32::MAX >> (32 - cells.len());
        if cells.len() > FEW_STATES {
            let mut occurring = u32x16::splat(simd, 0);
            for &states in column {
                occurring |= u32x16::splat(simd, 1) << u32x16::simd_from(simd, states);
            }
            waiting = <[u32; LANES]>::from(occurring).into_iter().fold(0, |all, lane| all | lane);
        }
        waiting &= !(1 << remaining);
        let (zero, mut left) = (f32x16::splat(simd, 0.0), self.totals.map(f64::from));
        while waiting != 0 {
            let state = waiting.trailing_zeros();
            waiting &= waiting - 1;
            let (wanted, mut sum, mut squares) = (u32x16::splat(simd, state), zero, zero);
            for (&states, &weights) in column.iter().zip(self.weights) {
                let matches = u32x16::simd_from(simd, states).simd_eq(wanted);
                let weights = matches.select(f32x16::simd_from(simd, weights), zero);
                sum += weights;
                squares += weights * weights;
            }
            let (sum, squares) = (f64::from(simd::sum(sum)), f64::from(simd::sum(squares)));
            let cell = &mut cells[state as usize];
            *cell = [cell[0] + sum, cell[1] + squares];
            left = [left[0] - sum, left[1] - squares];
        }
        let cell = &mut cells[remaining as usize];
        *cell = [cell[0] + left[0], cell[1] + left[1]];
    }

    #[inline(always)]
    fn add_by_draw(&self, column: &[[u32; LANES]], cells: &mut [[f64; 2]]) {
        for (&state, &weight) in column.as_flattened().iter().zip(self.weights.as_flattened()) {
            let (cell, weight) = (&mut cells[state as usize], f64::from(weight));
            *cell = [cell[0] + weight, cell[1] + weight * weight];
        }
    }
}
