//! The posterior of a number.

use serde::{Deserialize, Serialize};

use super::Estimate;

const BINS: usize = 20;
/// A histogram leaves out at least this share at each end, unless the end is near.
const TAIL: f64 = 0.002;

/// The posterior of a numeric variable.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    mean: f64,
    sd: f64,
    standard_error: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    sd_standard_error: Option<f64>,
    #[serde(with = "crate::keyed")]
    quantiles: Vec<(String, f64)>,
    #[serde(default, with = "crate::keyed", skip_serializing_if = "Vec::is_empty")]
    quantile_standard_errors: Vec<(String, f64)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    histogram: Option<Histogram>,
}

/// The probabilities of bins of equal width. The little that lies beyond them is left out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Histogram {
    /// Where the first bin begins.
    pub low: f64,
    /// Where the last bin ends.
    pub high: f64,
    /// The probability of each bin.
    pub probabilities: Vec<f64>,
}

impl Histogram {
    /// Bins of equal width from `low` to `high`.
    #[doc(hidden)]
    pub fn new(low: f64, high: f64, probabilities: Vec<f64>) -> Self {
        Self { low, high, probabilities }
    }

    /// That of a distribution, unless it is a single value. `share_between` includes its first argument and not its
    /// second, and is called on the bins in order.
    ///
    /// The bins cover the bulk, so that heavy tails do not squeeze it into one. Those of whole numbers hold
    /// equally many of them, and begin and end halfway between two.
    #[doc(hidden)]
    pub fn of(
        quantile: impl Fn(f64) -> f64,
        mut share_between: impl FnMut(f64, f64) -> f64,
        is_whole: bool,
    ) -> Option<Self> {
        let [least, far_low, low, high, far_high, greatest] =
            [0.0, TAIL, 0.05, 0.95, 1.0 - TAIL, 1.0].map(quantile);
        if least == greatest {
            return None;
        }
        let reach = if high > low { (high - low) / 2.0 } else { f64::INFINITY };
        let reach = if is_whole { reach.ceil().max(BINS as f64 / 4.0) } else { reach };
        let (low, high) = (far_low.max(low - reach), far_high.min(high + reach));
        let near = if high > low { (high - low) / BINS as f64 } else { f64::INFINITY };
        let low = if low - least <= near { least } else { low };
        let high = if greatest - high <= near { greatest } else { high };
        let (low, high, bins) = if is_whole {
            let width = ((high - low + 1.0) / BINS as f64).ceil();
            let bins = ((high - low + 1.0) / width).ceil();
            (low - 0.5, low - 0.5 + bins * width, bins as usize)
        } else {
            (low, high, BINS)
        };
        let edge = |bin: usize| {
            if bin == bins { high.next_up() } else { low + (high - low) / bins as f64 * bin as f64 }
        };
        Some(Self::new(low, high, (0..bins).map(|bin| share_between(edge(bin), edge(bin + 1))).collect()))
    }
}

impl Summary {
    /// The levels of the quantiles that are reported.
    pub const LEVELS: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];

    /// A precision is held against this share of the sd's error. That outweighs the mean's only beyond a kurtosis
    /// of 37, where the error of the mean is itself uncertain, or where draws alternate about the mean.
    #[doc(hidden)]
    pub const SHARE_OF_SD_ERROR: f64 = 1.0 / 3.0;

    /// A summary with a quantile at each of [`LEVELS`](Self::LEVELS).
    #[doc(hidden)]
    pub fn new(mean: Estimate, sd: Estimate, quantiles: [Estimate; 5], histogram: Option<Histogram>) -> Self {
        let levels = ["0.05", "0.25", "0.5", "0.75", "0.95"].map(String::from);
        Self {
            mean: mean.value,
            sd: sd.value,
            standard_error: mean.standard_error,
            sd_standard_error: Some(sd.standard_error),
            quantiles: levels.iter().cloned().zip(quantiles.map(f64::from)).collect(),
            quantile_standard_errors: levels.into_iter().zip(quantiles.map(|it| it.standard_error)).collect(),
            histogram,
        }
    }

    /// A posterior that has no sampling error.
    #[doc(hidden)]
    pub fn exact([mean, sd]: [f64; 2], quantiles: [f64; 5], histogram: Option<Histogram>) -> Self {
        let exact = |value| Estimate::new(value, 0.0);
        Self::new(exact(mean), exact(sd), quantiles.map(exact), histogram)
    }

    /// A number that is known.
    #[doc(hidden)]
    pub fn certain(value: f64) -> Self {
        Self::exact([value, 0.0], [value; 5], None)
    }

    /// Leaves the mean alone with an error bar.
    pub(super) fn keep_first_keys(&mut self) {
        (self.sd_standard_error, self.quantile_standard_errors) = (None, Vec::new());
    }

    /// The posterior mean, with the standard error of the sampling.
    pub fn mean(&self) -> Estimate {
        Estimate::new(self.mean, self.standard_error)
    }

    /// The posterior standard deviation.
    pub fn sd(&self) -> f64 {
        self.sd
    }

    /// The standard error of [`sd`](Self::sd). It is `None` only in an answer that was saved without it.
    pub fn sd_standard_error(&self) -> Option<f64> {
        self.sd_standard_error
    }

    /// Each level that is reported, in rising order, with its quantile.
    pub fn quantiles(&self) -> impl Iterator<Item = (f64, f64)> {
        self.quantiles.iter().filter_map(|(level, value)| Some((level.parse().ok()?, *value)))
    }

    /// The quantile at one of the levels that are reported: 0.05, 0.25, 0.5, 0.75 or 0.95.
    pub fn quantile(&self, level: f64) -> Option<f64> {
        self.quantiles().find(|quantile| quantile.0 == level).map(|quantile| quantile.1)
    }

    /// The standard error of the [`quantile`](Self::quantile) at a level. It is `None` if the level is not
    /// reported, or in an answer that was saved without it.
    ///
    /// It is 0 where the draws leave no doubt, as they often do about the quantile of a count.
    pub fn quantile_standard_error(&self, level: f64) -> Option<f64> {
        self.quantile_standard_errors.iter().find(|(key, _)| key.parse() == Ok(level)).map(|error| error.1)
    }

    /// The shape of the posterior, unless it is a single value.
    pub fn histogram(&self) -> Option<&Histogram> {
        self.histogram.as_ref()
    }

    /// What a precision is held against: the standard error of the mean, or a share of that of the sd if that is
    /// more, in standard deviations.
    #[doc(hidden)]
    pub fn relative_error(&self) -> f64 {
        let of_sd = Self::SHARE_OF_SD_ERROR * self.sd_standard_error.unwrap_or(0.0);
        if self.sd > 0.0 { self.standard_error.max(of_sd) / self.sd } else { 0.0 }
    }
}
