//! What the batches of all chains say of one quantity: its moments, their errors, and how well it mixes.
//!
//! Batches are measured from the mean over all chains, so chains that disagree show as a correlation that
//! never dies away, and widen the error.

use pgm_math::linalg::dot;

use super::{BatchMeans, RankMixing, Role, Standardisation, split_r_hat};

/// A pair of lags stands out from the noise if its correlation is above this over the root of the batches.
const SIGNIFICANT: f64 = 2.5;

/// The variance of a draw that is 1 with this probability. Rounding in one that is all but certain must not pass for
/// variation.
pub fn indicator_variance(probability: f64) -> f64 {
    (probability * (1.0 - probability)).max(1e-12)
}

/// How well the chains mix in one respect.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mixing {
    /// The kept sweeps that are worth one independent draw. It is below 1 if draws alternate about the mean.
    pub autocorrelation_time: f64,
    /// How many independent draws the samples are worth.
    pub effective_samples: f64,
    /// Split R-hat, which nears 1 as the halves of all chains come to agree.
    pub r_hat: f64,
}

/// What is known of one quantity.
#[derive(Clone, Copy, Debug)]
pub struct Measures {
    pub mean: f64,
    pub sd: f64,
    pub standard_error: f64,
    /// The standard error of the variance, as a share of it.
    pub variance_error: f64,
    pub kurtosis: f64,
    /// Of the quantity, and of its squared distance from the mean.
    pub mixing: [Mixing; 2],
    ranks: Option<RankMixing>,
}

impl Measures {
    /// The chains must have kept a sweep between them.
    pub fn of(tallies: &[&BatchMeans], scale: &Standardisation, quantity: usize, role: Role) -> Self {
        let count = tallies.iter().map(|tally| tally.sweeps as f64).sum::<f64>();
        let (mut raw, shrink) = ([0.0; 4], scale.shrinks[quantity]);
        for tally in tallies {
            let sums = [tally.batches.totals(quantity), tally.higher[quantity]];
            raw.iter_mut().zip(sums.as_flattened()).for_each(|(sum, more)| *sum += more);
        }
        let [shift, second, third, fourth] = raw.map(|sum| sum / count);
        let (mean, square) = (scale.centres[quantity] + shift / shrink, shift * shift);
        let variance = (second - square).max(0.0);
        let fourth = fourth - 4.0 * shift * third + 6.0 * square * second - 3.0 * square * square;
        let of_one_draw = match role {
            // A conditional probability is judged as the indicator that it stands for.
            Role::Probability => indicator_variance(mean) * shrink * shrink,
            // Rounding in a number that is all but constant must not pass for variation.
            _ => variance.max((1e-13 * mean * shrink) * (1e-13 * mean * shrink)),
        };
        let level = Series::of(tallies, quantity, |length, sums| sums[0] - length * shift);
        let (is_varied, kurtosis) =
            (variance > 0.0 && variance >= of_one_draw, fourth / (variance * variance));
        let spread = match role != Role::Probability && is_varied {
            true => Series::of(tallies, quantity, |length, sums| {
                (sums[1] - 2.0 * shift * sums[0]) / variance + length * (square / variance - 1.0)
            }),
            false => Series::default(),
        };
        Self {
            mean,
            sd: variance.sqrt() / shrink,
            standard_error: level.variance.sqrt() / count / shrink,
            variance_error: spread.variance.sqrt() / count,
            kurtosis: if is_varied { kurtosis } else { 0.0 },
            // The squares of a number with two even values do not vary at all.
            mixing: [level.mixing(of_one_draw, count), spread.mixing((kurtosis - 1.0).max(0.1), count)],
            ranks: None,
        }
    }

    /// Adds how its ranks mix, unless they would be those of rounding errors.
    pub fn with_ranks(self, ranks: Option<RankMixing>) -> Self {
        Self { ranks: ranks.filter(|_| self.kurtosis != 0.0), ..self }
    }

    /// The autocorrelation times of its bulk and its tails, if it was ranked.
    pub fn rank_times(&self) -> Option<[f64; 2]> {
        self.ranks.map(|ranks| ranks.times)
    }

    /// The longer of the two autocorrelation times.
    pub fn time(&self) -> f64 {
        self.mixing[0].autocorrelation_time.max(self.mixing[1].autocorrelation_time)
    }

    /// The largest of its R-hats.
    pub fn r_hat(&self) -> f64 {
        self.mixing[0].r_hat.max(self.mixing[1].r_hat).max(self.ranks.map_or(1.0, |ranks| ranks.r_hat))
    }
}

/// The spread of the sums of some function with mean 0.
#[derive(Default)]
struct Series {
    /// The variance of its sum over all chains.
    variance: f64,
    /// The sum over half chains of their length times their squared mean.
    between: f64,
    halves: f64,
}

impl Series {
    fn of(tallies: &[&BatchMeans], quantity: usize, residual: impl Fn(f64, [f64; 2]) -> f64) -> Self {
        let (mut series, mut chains) = (Self::default(), Vec::with_capacity(tallies.len()));
        for tally in tallies {
            let (lengths, sums): (Vec<f64>, Vec<f64>) =
                tally.batches.of(quantity).map(|(length, sums)| (length, residual(length, sums))).unzip();
            let middle = sums.len() / 2;
            for half in [0..middle, middle..sums.len()].into_iter().filter(|half| !half.is_empty()) {
                let sum: f64 = sums[half.clone()].iter().sum();
                series.between += sum * sum / lengths[half].iter().sum::<f64>();
                series.halves += 1.0;
            }
            chains.push(sums);
        }
        let products = |sums: &[f64], lag| {
            dot(sums.get(lag..).unwrap_or_default(), &sums[..sums.len().saturating_sub(lag)])
        };
        let covariance = |lag: usize| chains.iter().map(|sums| products(sums, lag)).sum::<f64>();
        // The sum over pairs of lags (Geyer, 1992), for as long as they stand out from the noise.
        let (own, batches) = (covariance(0), chains.iter().map(Vec::len).sum::<usize>() as f64);
        let (mut total, mut lags) = (own + 2.0 * covariance(1), 2);
        loop {
            let pair = covariance(lags) + covariance(lags + 1);
            if pair.is_nan() || pair <= SIGNIFICANT * own / batches.sqrt() {
                break;
            }
            (total, lags) = (total + 2.0 * pair, lags + 2);
        }
        // Measuring from the mean of the batches themselves takes a little from every lag.
        series.variance = total.max(own / 4.0) / (1.0 - (2 * lags - 1) as f64 / batches).max(0.5);
        series
    }

    fn mixing(&self, of_one_draw: f64, count: f64) -> Mixing {
        if self.variance == 0.0 || of_one_draw == 0.0 {
            return Mixing { autocorrelation_time: 1.0, effective_samples: count, r_hat: 1.0 };
        }
        let time = (self.variance / count / of_one_draw).max(1e-3).min(count);
        let r_hat =
            split_r_hat(self.between / (self.halves - 1.0).max(1.0) / of_one_draw, count / self.halves);
        Mixing { autocorrelation_time: time, effective_samples: count / time, r_hat }
    }
}
