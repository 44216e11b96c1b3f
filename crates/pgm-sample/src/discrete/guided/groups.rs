//! Estimates from independent groups of draws, each with a weight and its own posterior.

use pgm_core::Estimate;

/// A spread of the cells that is no more than rounding. Draws that all agree say nothing of how many they are worth.
const NO_SPREAD: f64 = 1e-6;

/// Sums over groups, with weights relative to the largest.
#[derive(Clone, Debug)]
pub(super) struct Groups {
    pub count: u64,
    pub draws: u64,
    /// Whether the draws are exact, so that each counts.
    are_exact: bool,
    ln_largest: f64,
    sum: f64,
    sum_of_squares: f64,
    /// The sums of `w n` and `n²`, where `n` is a group's draws. The last group may be short.
    by_size: [f64; 2],
    /// For each cell: the sums of `w p`, `w² p` and `w² p²`.
    cells: Vec<[f64; 3]>,
}

impl Groups {
    pub fn new(cells: usize, are_exact: bool) -> Self {
        let cells = vec![[0.0; 3]; cells];
        Self {
            count: 0,
            draws: 0,
            are_exact,
            ln_largest: f64::NEG_INFINITY,
            sum: 0.0,
            sum_of_squares: 0.0,
            by_size: [0.0; 2],
            cells,
        }
    }

    /// Adds a group of `draws`, with its estimate of the total and of each cell's probability.
    pub fn add(&mut self, draws: u64, ln_total: f64, probabilities: &[f64]) {
        (self.count, self.draws) = (self.count + 1, self.draws + draws);
        self.by_size[1] += (draws * draws) as f64;
        let ln_weight = ln_total + libm::log(draws as f64);
        if ln_weight == f64::NEG_INFINITY {
            return;
        }
        let ln_largest = self.ln_largest.max(ln_weight);
        let (old, new) = (libm::exp(self.ln_largest - ln_largest), libm::exp(ln_weight - ln_largest));
        (self.ln_largest, self.sum) = (ln_largest, self.sum * old + new);
        self.sum_of_squares = self.sum_of_squares * old * old + new * new;
        self.by_size[0] = self.by_size[0] * old + new * draws as f64;
        for ([first, cross, second], &p) in self.cells.iter_mut().zip(probabilities) {
            *first = *first * old + new * p;
            *cross = *cross * old * old + new * new * p;
            *second = *second * old * old + new * new * p * p;
        }
    }

    /// How many groups of equal weight these are worth.
    pub fn effective(&self) -> f64 {
        if self.sum > 0.0 { self.sum * self.sum / self.sum_of_squares } else { 0.0 }
    }

    /// The log of the total, by the mean of the groups' estimates.
    pub fn ln_total(&self) -> Estimate {
        let count = self.count as f64;
        let mean = self.sum / self.draws as f64;
        let squares = self.sum_of_squares - 2.0 * mean * self.by_size[0] + mean * mean * self.by_size[1];
        let variance = (squares / (self.sum * self.sum)).max(0.0) * count / (count - 1.0).max(1.0);
        Estimate::new(self.ln_largest + libm::log(mean), variance.sqrt())
    }

    /// Each cell's probability, with its variance by the delta method.
    pub fn estimates(&self) -> impl Iterator<Item = (f64, f64)> {
        // The mean is itself fitted to the groups, which takes up one of them.
        let scale = self.effective() / (self.effective() - 1.0).max(1e-3) / (self.sum * self.sum);
        self.cells.iter().map(move |&[first, cross, second]| {
            let p = (first / self.sum).min(1.0);
            (p, (second - 2.0 * p * cross + p * p * self.sum_of_squares).max(0.0) * scale)
        })
    }

    /// The error of a state that was seldom or never drawn.
    pub fn floor(&self) -> f64 {
        (1.0 / self.effective_draws().1).min(0.5)
    }

    /// How many independent draws from the posterior the groups are worth, over all cells together and on
    /// the worst of those that are not rare.
    pub fn effective_draws(&self) -> (f64, f64) {
        let (mut spread, mut variance, mut worst) = (0.0, 0.0, self.draws as f64);
        for (p, own) in self.estimates() {
            (spread, variance) = (spread + p * (1.0 - p), variance + own);
            if p * (1.0 - p) > 0.01 {
                worst = worst.min(p * (1.0 - p) / own);
            }
        }
        let unmeasured = if self.are_exact { self.draws as f64 } else { self.effective() };
        let overall = if spread > NO_SPREAD { spread / variance } else { unmeasured };
        let overall = overall.min(self.draws as f64).max(1.0);
        (overall, worst.min(overall).max(1.0))
    }
}

/// The log of a sum of two, given their logs, of which one is finite.
pub(super) fn ln_add(one: f64, other: f64) -> f64 {
    one.max(other) + libm::log1p(libm::exp(-(one - other).abs()))
}
