//! The posterior of a number.

use serde::{Deserialize, Serialize};

use super::Estimate;

/// What the draws say of a numeric variable.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    mean: f64,
    sd: f64,
    standard_error: f64,
    #[serde(with = "crate::keyed")]
    quantiles: Vec<(String, f64)>,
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
}

impl Summary {
    /// The levels of the quantiles that are reported.
    pub const LEVELS: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];

    /// A summary with a quantile at each of [`LEVELS`](Self::LEVELS).
    #[doc(hidden)]
    pub fn new(mean: Estimate, sd: f64, quantiles: [f64; 5], histogram: Option<Histogram>) -> Self {
        let quantiles = Self::LEVELS.iter().map(f64::to_string).zip(quantiles).collect();
        Self { mean: mean.value, sd, standard_error: mean.standard_error, quantiles, histogram }
    }

    /// A number that is known.
    #[doc(hidden)]
    pub fn certain(value: f64) -> Self {
        Self::new(Estimate::new(value, 0.0), 0.0, [value; 5], None)
    }

    /// The posterior mean, with the standard error of the sampling.
    pub fn mean(&self) -> Estimate {
        Estimate::new(self.mean, self.standard_error)
    }

    /// The posterior standard deviation.
    pub fn sd(&self) -> f64 {
        self.sd
    }

    /// Each level that is reported, in rising order, with its quantile.
    pub fn quantiles(&self) -> impl Iterator<Item = (f64, f64)> {
        self.quantiles.iter().filter_map(|(level, value)| Some((level.parse().ok()?, *value)))
    }

    /// The quantile at one of the levels that are reported: 0.05, 0.25, 0.5, 0.75 or 0.95.
    pub fn quantile(&self, level: f64) -> Option<f64> {
        self.quantiles().find(|quantile| quantile.0 == level).map(|quantile| quantile.1)
    }

    /// The shape of the posterior, unless it is a single value.
    pub fn histogram(&self) -> Option<&Histogram> {
        self.histogram.as_ref()
    }

    /// The standard error of the mean in standard deviations, which is what a precision is held against.
    #[doc(hidden)]
    pub fn relative_error(&self) -> f64 {
        if self.sd > 0.0 { self.standard_error / self.sd } else { 0.0 }
    }
}
