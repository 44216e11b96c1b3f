//! Rank-normalised and folded split R-hat, and the effective sizes of the bulk and the tails (Vehtari, Gelman,
//! Simpson, Carpenter and Bürkner, 2021). Unlike those of moments, they hold whatever the tails.

use std::sync::OnceLock;

use pgm_math::simd::sums::sum;

use super::thinned::{Rows, Thinned};
use super::{FEWEST_TIMES, split_r_hat};

/// The tails are those beyond this level, and one minus it.
const TAIL: f64 = 0.05;
/// Thinned sweeps with an autocorrelation time above this are correlated by more than chance.
const CORRELATED: f64 = 1.5;
/// The opening of the chains measures a time if it is this many such times long.
const MEASURABLE: f64 = 8.0;

/// How the ranks of one quantity mix.
#[derive(Clone, Copy, Debug)]
pub struct RankMixing {
    /// The larger of the rank-normalised and the folded one.
    pub r_hat: f64,
    /// The autocorrelation times of the bulk and of the slower tail, in kept sweeps.
    pub times: [f64; 2],
}

/// Measures chains by their ranks. It remembers their openings, which never change.
#[derive(Debug, Default)]
pub struct Ranks(OnceLock<Vec<RankMixing>>);

impl Ranks {
    /// How each of so many columns mixes, or nothing if the chains are too short to tell.
    pub fn measure(&self, chains: &[&Thinned], columns: usize) -> Vec<RankMixing> {
        let wholes: Vec<&Rows> = chains.iter().map(|chain| &chain.whole).collect();
        let (mut all, stride) = of_rows(&wholes, columns);
        let openings: Option<Vec<&Rows>> = chains.iter().map(|chain| chain.opening.as_ref()).collect();
        let Some(openings) = openings else { return all };
        let longest = openings[0].len as f64 / MEASURABLE;
        for (whole, opening) in all.iter_mut().zip(self.0.get_or_init(|| of_rows(&openings, columns).0)) {
            // Thinned sweeps that look independent show only that the time is below their stride.
            for (time, early) in whole.times.iter_mut().zip(opening.times) {
                if *time < CORRELATED * stride && early < longest {
                    *time = time.min(early);
                }
            }
        }
        all
    }
}

/// How each column mixes in the sweeps that all chains have, and the stride of those.
fn of_rows(chains: &[&Rows], columns: usize) -> (Vec<RankMixing>, f64) {
    let stride = chains.iter().map(|rows| rows.stride).fold(1, u64::max);
    let length = chains.iter().map(|rows| rows.len as u64 * rows.stride / stride).min().unwrap_or(0) as usize;
    if (length as f64) < FEWEST_TIMES {
        return (Vec::new(), 1.0);
    }
    let mut halves = Halves::new(2 * chains.len(), length / 2);
    let of_column = |column| {
        let values = chains.iter().flat_map(|rows| rows.column(column, stride).take(length / 2 * 2));
        let RankMixing { r_hat, times } = halves.mixing(values);
        RankMixing { r_hat, times: times.map(|time| time * stride as f64) }
    };
    ((0..columns).map(of_column).collect(), stride as f64)
}

/// Half chains of one length, end to end.
struct Halves {
    length: usize,
    /// The normal score of each rank.
    scores: Vec<f64>,
    /// The function of the draws that is being measured.
    series: Vec<f64>,
}

impl Halves {
    fn new(halves: usize, length: usize) -> Self {
        let count = halves * length;
        let mut scores: Vec<f64> = (0..count / 2).map(|rank| normal_score(rank as f64, count)).collect();
        (0..count / 2).rev().for_each(|rank| scores.push(-scores[rank]));
        Self { length, scores, series: vec![0.0; count] }
    }

    fn mixing(&mut self, values: impl Iterator<Item = f32>) -> RankMixing {
        let sorted = sorted(values);
        let count = sorted.len();
        self.normalise(&sorted);
        let (r_hat, bulk) = self.measure(true);
        let [low, high] = [TAIL, 1.0 - TAIL].map(|level| {
            let quantile = sorted[(level * (count - 1) as f64) as usize].0;
            sorted.iter().for_each(|&(value, at)| self.series[at] = f64::from(value <= quantile));
            self.measure(true).1
        });
        let median = sorted[count / 2 - 1].0.midpoint(sorted[count / 2].0);
        let mut folded: Vec<_> = sorted.iter().map(|&(value, at)| ((value - median).abs(), at)).collect();
        // There are two runs in order, which this sort merges.
        folded[..count / 2].reverse();
        folded.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.normalise(&folded);
        RankMixing { r_hat: r_hat.max(self.measure(false).0), times: [bulk, low.max(high)] }
    }

    /// Makes the series the normal scores of some values in order. Ties share their mean rank.
    fn normalise(&mut self, sorted: &[(f64, usize)]) {
        let mut rank = 0;
        for ties in sorted.chunk_by(|a, b| a.0 == b.0) {
            let score = self.scores[rank + (ties.len() - 1) / 2].midpoint(self.scores[rank + ties.len() / 2]);
            ties.iter().for_each(|&(_, at)| self.series[at] = score);
            rank += ties.len();
        }
    }

    /// The split R-hat of the series, and its autocorrelation time if that is wanted. Both are 1 if it is constant.
    fn measure(&mut self, wants_time: bool) -> (f64, f64) {
        if self.series.iter().all(|&value| value == self.series[0]) {
            return (1.0, 1.0);
        }
        let (length, count) = (self.length as f64, self.series.len() as f64);
        let centre = |half: &mut [f64]| {
            let mean = sum(half, half, |value, _| value) / length;
            half.iter_mut().for_each(|value| *value -= mean);
            mean
        };
        let means: Vec<f64> = self.series.chunks_mut(self.length).map(centre).collect();
        let mean = means.iter().sum::<f64>() / means.len() as f64;
        let between = sum(&means, &means, |a, _| (a - mean) * (a - mean)) / (means.len() - 1) as f64;
        let covariance = |lag: usize| {
            self.series.chunks(self.length).map(|half| sum(&half[lag..], half, |a, b| a * b)).sum::<f64>()
                / count
        };
        let own = covariance(0);
        let (within, variance) = (own * length / (length - 1.0), own + between);
        let r_hat = split_r_hat(length * between / variance, length);
        if !wants_time {
            return (r_hat, 1.0);
        }
        // Geyer's initial monotone sequence, over pairs of lags.
        let correlation = |lag| if lag == 0 { 1.0 } else { 1.0 - (within - covariance(lag)) / variance };
        let (mut time, mut least) = (-1.0, f64::INFINITY);
        for lag in (0..self.length - 2).step_by(2) {
            let even = correlation(lag);
            least = least.min(even + correlation(lag + 1));
            if least <= 0.0 || lag + 4 >= self.length {
                time += even.max(0.0);
                break;
            }
            time += 2.0 * least;
        }
        (r_hat, time.max(1.0 / libm::log10(count)))
    }
}

/// Some values in rising order, each with its position. They are sorted as integers, which is several times as fast.
fn sorted(values: impl Iterator<Item = f32>) -> Vec<(f64, usize)> {
    let flip = |bits: i32| bits ^ ((bits >> 31) & i32::MAX);
    let key = |(at, value): (usize, f32)| i64::from(flip(value.to_bits() as i32)) << 32 | at as i64;
    let mut keys: Vec<i64> = values.enumerate().map(key).collect();
    keys.sort_unstable();
    let value = |key: i64| f32::from_bits(flip((key >> 32) as i32) as u32).clamp(f32::MIN, f32::MAX);
    keys.into_iter().map(|key| (f64::from(value(key)), key as u32 as usize)).collect()
}

/// The normal quantile at Blom's level for a rank in the lower half, counted from 0, to within 0.0005 (Abramowitz
/// and Stegun, 26.2.23).
fn normal_score(rank: f64, count: usize) -> f64 {
    let t = (-2.0 * libm::log((rank + 0.625) / (count as f64 + 0.25))).sqrt();
    (2.515517 + t * (0.802853 + t * 0.010328)) / (1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::run::chains::{Quantity, Role, Standardisation};

    type Shape = fn(usize, f64) -> f64;

    /// Of a function of the chain and of an autoregression. The generator is one that is easily repeated elsewhere.
    fn mixing(lengths: &[u64], correlation: f64, shape: Shape) -> Option<RankMixing> {
        let (quantities, scale) =
            ([Quantity { name: String::new(), role: Role::Number }], Standardisation::of(&[&[0.0]]));
        let run = |(chain, &length): (usize, &u64)| {
            let (mut thinned, mut state, mut x) =
                (Thinned::new(&quantities, lengths.len()), chain as u64, 0.0);
            for sweep in 1..=length {
                state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
                x = correlation * x + ((state >> 11) as f64 + 0.5) / (1u64 << 53) as f64 - 0.5;
                thinned.push(sweep, &[shape(chain, x)], &scale);
            }
            assert!(thinned.whole.len <= 256);
            thinned
        };
        let chains: Vec<Thinned> = lengths.iter().enumerate().map(run).collect();
        Ranks::default().measure(&Vec::from_iter(&chains), 1).pop()
    }

    /// R-hat and the two effective sizes are those of ArviZ 0.23.4.
    #[test]
    fn agrees_with_arviz() {
        let cases: [(f64, Shape, [f64; 3]); 5] = [
            (0.8, |_, x| x, [1.0464, 125.47, 265.54]),
            (-0.3, |_, x| x, [0.9994, 1546.77, 1158.12]),
            (0.5, |chain, x| 1.0 / (x + if chain == 0 { 0.5 } else { 0.0 }), [1.0602, 896.77, 1007.12]),
            (0.5, |chain, x| if chain == 0 { x / 3.0 } else { x }, [1.1155, 285.96, 401.22]),
            (0.5, |_, x| (4.0 * x).floor(), [1.0127, 280.54, 495.97]),
        ];
        for (correlation, shape, [r_hat, bulk, tail]) in cases {
            let found = mixing(&[256; 4], correlation, shape).unwrap();
            let sizes = found.times.map(|time| 1024.0 / time);
            assert!((found.r_hat - r_hat.max(1.0)).abs() < 2e-4, "{found:?}");
            assert!(
                (sizes[0] / bulk - 1.0).abs() < 1e-3 && (sizes[1] / tail - 1.0).abs() < 1e-3,
                "{sizes:?}"
            );
        }
    }

    #[test]
    fn thinning_keeps_short_and_long_times() {
        for (correlation, length) in [(0.0, 100_000), (0.8, 100_000), (0.8, 1000), (0.999, 100_000)] {
            let found = mixing(&[length; 16], correlation, |_, x| x).unwrap();
            let ratio = found.times[0] * (1.0 - correlation) / (1.0 + correlation);
            // A sum over three times' worth of lags of 4,096 draws has a relative error of up to 0.16 here.
            assert!((ratio - 1.0).abs() < 3.0 * 0.16 && found.r_hat < 1.05, "{correlation}: {found:?}");
        }
    }

    #[test]
    fn chains_may_be_uneven_short_constant_or_stuck() {
        assert!(mixing(&[257, 256, 256, 1500], 0.0, |_, x| x).unwrap().r_hat < 1.05);
        assert!(mixing(&[300, 300, 300, 0], 0.0, |_, x| x).is_none());
        let constant = mixing(&[5000; 4], 0.0, |_, _| 1e300).unwrap();
        assert_eq!((constant.r_hat, constant.times), (1.0, [1.0; 2]));
        assert!(mixing(&[5000; 4], 0.0, |chain, _| chain as f64).unwrap().r_hat > 100.0);
    }
}
