//! What the spread between chains says about each cell: its variance and its autocorrelation time.
//!
//! Chains are independent, so the spread of their means measures the error however slowly they mix. Lanes
//! beyond the chains that the user asked for run all the same, and serve here as further replicates.

use pgm_core::{Marginal, Solution};
use pgm_math::simd::LANES;

use super::Lanes;
use super::layout::Layout;
use crate::run::chains::{Batches, Convergence, Trips, indicator_variance, split_r_hat};

/// What all the lanes show of one cell.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Spread {
    /// The mean over all lanes.
    pub mean: f64,
    /// The variance of one chain's mean, times its length.
    pub variance: f64,
    /// The draws worth one independent draw, from half chains. Stuck chains give the length of a half.
    pub time: f64,
}

impl Spread {
    /// By the delta method, as a chain's mean is a ratio. `lengths` are the draws in each half of each chain, which
    /// differ if the chains are tempered, and `totals` those in that half of all.
    fn of(tallies: &[&Batches<LANES>], cell: usize, lengths: &[[Lanes<f64>; 2]], totals: [f64; 2]) -> Self {
        let (draws, lanes) = ((totals[0] + totals[1]).max(1.0), (tallies.len() * LANES) as f64);
        let (mean, mut whole, mut split) = (sum(tallies, cell, usize::MAX) / draws, 0.0, [0.0; 2]);
        for (sums, lengths) in tallies.iter().map(|tally| tally.halves(cell)).zip(lengths) {
            for lane in 0..LANES {
                let [earlier, later] = [0, 1].map(|half| sums[half][lane] - mean * lengths[half][lane]);
                whole += (earlier + later) * (earlier + later);
                split = [split[0] + earlier * earlier, split[1] + later * later];
            }
        }
        let split = (split[0] / totals[0].max(1.0) + split[1] / totals[1].max(1.0)) * lanes;
        let variance = whole / draws * lanes / (lanes - 1.0);
        Self { mean, variance, time: split / (2.0 * lanes - 1.0) / indicator_variance(mean) }
    }
}

/// What the tallies of all groups show.
pub(super) struct Spreads<'a> {
    layout: &'a Layout,
    tallies: Vec<&'a Batches<LANES>>,
    /// The chains whose draws are samples, and those draws.
    chains: usize,
    pub draws: f64,
    /// The spread of each cell. It is nil for a cell that is not watched.
    pub cells: Vec<Spread>,
    /// The cell with the longest autocorrelation time, and that time.
    pub slowest: usize,
    pub time: f64,
    r_hat: f64,
}

impl<'a> Spreads<'a> {
    pub fn new(layout: &'a Layout, tallies: Vec<&'a Batches<LANES>>, chains: usize) -> Self {
        let lengths: Vec<_> = tallies.iter().map(|tally| tally.halves(layout.cell_count())).collect();
        let totals = [0, 1].map(|half| lengths.iter().flat_map(|halves| halves[half]).sum());
        let (mut cells, mut slowest, mut time) = (vec![Spread::default(); layout.cell_count()], 0, 0.0);
        let watched = layout.tallied.iter().filter(|&&column| layout.watched[column]);
        for cell in watched.flat_map(|&column| layout.cells(column)) {
            cells[cell] = Spread::of(&tallies, cell, &lengths, totals);
            if cells[cell].time > time {
                (slowest, time) = (cell, cells[cell].time);
            }
        }
        let length = ((totals[0] + totals[1]) / (tallies.len() * LANES) as f64).floor();
        let (draws, r_hat) = (sum(&tallies, layout.cell_count(), chains), split_r_hat(time, length / 2.0));
        Self { layout, tallies, chains, draws, cells, slowest, time, r_hat }
    }

    pub fn convergence(&self, burn_in: u64, trips: Option<Trips>) -> Convergence {
        let Self { draws, chains, time, r_hat, .. } = *self;
        Convergence { draws, chains, burn_in, time: time.max(1.0), r_hat, trips }
    }

    /// The posteriors, once there are draws. No error is below `floor`, but in a column that `is_exact`.
    pub fn solution(&self, floor: f64, is_exact: impl Fn(usize) -> bool) -> Solution {
        self.layout.solution(|column| {
            let cells = self.layout.cells(column);
            let sums: Vec<f64> = cells.clone().map(|cell| sum(&self.tallies, cell, self.chains)).collect();
            let total: f64 = sums.iter().sum();
            let error = |cell: usize| match is_exact(column) {
                true => 0.0,
                false => (self.cells[cell].variance / self.draws).sqrt().max(floor.min(0.5)),
            };
            let probabilities = sums.iter().map(|sum| sum / total).collect();
            Marginal { probabilities, standard_errors: cells.map(error).collect() }
        })
    }
}

/// A cell's sum over the first so many chains.
fn sum(tallies: &[&Batches<LANES>], cell: usize, chains: usize) -> f64 {
    tallies.iter().flat_map(|tally| tally.totals(cell)).take(chains).sum()
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// The spread of 256 two-state chains that change state with this probability.
    fn spread_of_flips(flip: f64, sweeps: u64) -> Spread {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let run = |_| {
            let (mut tally, mut on) =
                (Batches::new(2, 4), std::array::from_fn::<_, LANES, _>(|lane| lane % 2 == 0));
            for _ in 0..sweeps {
                let cells = tally.extend(1).0;
                cells[1] = cells[1].map(|draws| draws + 1.0);
                for (sum, on) in cells[0].iter_mut().zip(&mut on) {
                    *on ^= rng.random_bool(flip);
                    *sum += f64::from(*on);
                }
            }
            tally
        };
        let tallies: Vec<_> = (0..16).map(run).collect();
        let lengths: Vec<_> = tallies.iter().map(|tally: &Batches<LANES>| tally.halves(1)).collect();
        Spread::of(&Vec::from_iter(&tallies), 0, &lengths, lengths[0].map(|half| 256.0 * half[0]))
    }

    #[test]
    fn recovers_a_known_autocorrelation_time() {
        // The time is (1 - flip) / flip, and a variance from n replicates is off by sqrt(2 / n) of itself.
        let spread = spread_of_flips(0.1, 3000);
        assert!((spread.time / 9.0 - 1.0).abs() < 4.0 * (2.0f64 / 512.0).sqrt(), "{spread:?}");
        assert!((spread.variance / (9.0 / 4.0) - 1.0).abs() < 4.0 * (2.0f64 / 256.0).sqrt(), "{spread:?}");
        assert!(split_r_hat(spread.time, 1500.0) < 1.01);
    }

    #[test]
    fn stuck_chains_have_a_large_finite_r_hat() {
        let r_hat = split_r_hat(spread_of_flips(0.0, 100).time, 50.0);
        assert!(r_hat > 100.0 && r_hat.is_finite());
    }
}
