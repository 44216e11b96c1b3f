//! What the spread between chains says about each cell: its variance and its autocorrelation time.
//!
//! Chains are independent, so the spread of their means measures the error however slowly they mix. Lanes
//! beyond the chains that the user asked for run all the same, and serve here as further replicates.

use pgm_math::simd::LANES;

use super::Lanes;
use super::group::Group;
use super::layout::Layout;
use super::tally::BatchedCounts;

/// The largest split R-hat of a reliable run. A chain is then some twenty autocorrelation times long.
pub(super) const R_HAT_LIMIT: f64 = 1.05;

/// What all the lanes show of one cell.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Spread {
    /// The mean over all lanes.
    pub mean: f64,
    /// The variance of one chain's mean, times its length.
    pub variance: f64,
    /// The sweeps worth one independent draw, from half chains. Stuck chains give the length of a half.
    pub time: f64,
}

impl Spread {
    /// The spread of each cell. It is nil for a cell that is not watched, and before the first sweep.
    pub(super) fn all(groups: &[Group], layout: &Layout) -> Vec<Self> {
        let tallies: Vec<&BatchedCounts> = groups.iter().map(|group| &group.tally).collect();
        let mut spreads = vec![Self::default(); layout.cell_count()];
        for &column in
            layout.tallied.iter().filter(|&&column| layout.watched[column] && tallies[0].sweeps() > 0)
        {
            layout.cells(column).for_each(|cell| spreads[cell] = Self::of(&tallies, cell));
        }
        spreads
    }

    /// The spread of a cell when each half of each chain has a length of its own, by the delta method.
    pub(super) fn uneven(tallies: &[&BatchedCounts], cell: usize, lengths: &[[Lanes<f64>; 2]]) -> Self {
        let sums: Vec<_> = tallies.iter().map(|tally| tally.halves(cell)).collect();
        let total = |halves: &[[Lanes<f64>; 2]]| halves.as_flattened().as_flattened().iter().sum::<f64>();
        let (length, lanes) = (total(lengths).max(1.0), (tallies.len() * LANES) as f64);
        let (mean, mut whole, mut split) = (total(&sums) / length, 0.0, 0.0);
        for (sums, lengths) in sums.iter().zip(lengths) {
            for lane in 0..LANES {
                let [earlier, later] = [0, 1].map(|half| sums[half][lane] - mean * lengths[half][lane]);
                whole += (earlier + later) * (earlier + later);
                split += earlier * earlier + later * later;
            }
        }
        let of_one_draw = (mean * (1.0 - mean)).max(1e-12);
        Self {
            mean,
            variance: whole / length * lanes / (lanes - 1.0),
            time: split / length * 2.0 * lanes / (2.0 * lanes - 1.0) / of_one_draw,
        }
    }

    fn of(tallies: &[&BatchedCounts], cell: usize) -> Self {
        let lengths = tallies[0].half_lengths().map(|length| length as f64);
        let (length, lanes) = (lengths[0] + lengths[1], (tallies.len() * LANES) as f64);
        let total: f64 =
            tallies.iter().map(|tally| tally.halves(cell).as_flattened().iter().sum::<f64>()).sum();
        let mean = total / (length * lanes);
        let square = |sum: f64, length: f64| (sum - length * mean) * (sum - length * mean) / length.max(1.0);
        let (mut whole, mut split) = (0.0, 0.0);
        for [earlier, later] in tallies.iter().map(|tally| tally.halves(cell)) {
            for lane in 0..LANES {
                whole += square(earlier[lane] + later[lane], length);
                split += square(earlier[lane], lengths[0]) + square(later[lane], lengths[1]);
            }
        }
        // The constant keeps rounding in a cell that is all but certain from passing for variation.
        let of_one_draw = (mean * (1.0 - mean)).max(1e-12);
        Self { mean, variance: whole / (lanes - 1.0), time: split / (2.0 * lanes - 1.0) / of_one_draw }
    }
}

/// The cell with the longest autocorrelation time, and that time.
pub(super) fn slowest(spreads: &[Spread]) -> (usize, f64) {
    let times = spreads.iter().map(|spread| spread.time).enumerate();
    times.fold((0, 0.0), |slowest, cell| if cell.1 > slowest.1 { cell } else { slowest })
}

/// Split R-hat, from an autocorrelation time and the sweeps of one chain: the square root of the variance
/// over all half chains to that within them. Chains that never move give 1000, not infinity.
pub(super) fn r_hat(time: f64, sweeps: u64) -> f64 {
    let half = (sweeps as f64 / 2.0).max(1.0);
    ((1.0 - 1.0 / half) / (1.0 - time / half).max(1e-6)).max(1.0).sqrt()
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// The spread of 256 two-state chains that change state with this probability.
    fn spread_of_flips(flip: f64, sweeps: u64) -> Spread {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let run = |_| {
            let (mut tally, mut on) =
                (BatchedCounts::new(1), std::array::from_fn::<_, LANES, _>(|lane| lane % 2 == 0));
            for _ in 0..sweeps {
                for (sum, on) in tally.extend(1).0[0].iter_mut().zip(&mut on) {
                    *on ^= random.random_bool(flip);
                    *sum += f64::from(*on);
                }
            }
            tally
        };
        let tallies: Vec<_> = (0..16).map(run).collect();
        Spread::of(&tallies.iter().collect::<Vec<_>>(), 0)
    }

    #[test]
    fn recovers_a_known_autocorrelation_time() {
        // The time is (1 - flip) / flip, and a variance from n replicates is off by sqrt(2 / n) of itself.
        let spread = spread_of_flips(0.1, 3000);
        assert!((spread.time / 9.0 - 1.0).abs() < 4.0 * (2.0f64 / 512.0).sqrt(), "{spread:?}");
        assert!((spread.variance / (9.0 / 4.0) - 1.0).abs() < 4.0 * (2.0f64 / 256.0).sqrt(), "{spread:?}");
        assert!(r_hat(spread.time, 3000) < 1.01);
    }

    #[test]
    fn stuck_chains_have_a_large_finite_r_hat() {
        let r_hat = r_hat(spread_of_flips(0.0, 100).time, 100);
        assert!(r_hat > 100.0 && r_hat.is_finite());
    }
}
