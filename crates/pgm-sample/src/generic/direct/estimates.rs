//! Running a direct sampler for means and summaries.

use pgm_core::{Estimate, Result, Summary};

use super::chunks::{Job, Kept};
use super::verdict::{Kind, judge};
use crate::generic::mcmc::{Report, spread};
use crate::run::options::verdict_methods;
use crate::run::summary::{Mean, Sampling};
use crate::run::verdict::distrust;
use crate::run::weights::{Assessment, Weights};

/// One draw may account for this share of a mean's squared error.
const MOST_DOMINANCE: f64 = 0.1;

/// What a run of a [`Direct`](super::Direct) sampler found.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimates(pub(super) Report);

impl Estimates {
    verdict_methods!(0.verdict);

    /// The mean, standard deviation, quantiles and histogram of each coordinate.
    pub fn summaries(&self) -> &[Summary] {
        &self.0.summaries
    }

    /// The expectations and probabilities, in the order that they were asked for.
    pub fn expectations(&self) -> &[Estimate] {
        &self.0.means[self.0.summaries.len()..]
    }

    /// The log of the density's normalising constant over the proposal's, where there is a proposal and the
    /// weights can be trusted.
    pub fn ln_ratio(&self) -> Option<Estimate> {
        self.0.ln_ratio
    }

    /// The share of its proposals that rejection sampling accepted.
    pub fn acceptance_rate(&self) -> Option<Estimate> {
        let (rate, samples) = (self.diagnostics()?.acceptance_rate?, self.0.samples as f64);
        Some(Estimate::new(rate, ((rate * (1.0 - rate) + 1.0 / samples) / samples).sqrt()))
    }

    /// The draws that were attempted.
    pub fn samples(&self) -> u64 {
        self.0.samples
    }
}

/// The means of the coordinates, which have summaries, and then of the functions.
pub(super) fn report(job: &Job, Kept { weights, means, .. }: &Kept) -> Result<Report> {
    let Assessment { verdict, floor, ln_mean } = judge(job.kind, weights)?;
    let mut report = Report { verdict, ln_ratio: ln_mean, samples: weights.attempted(), ..Report::default() };
    for (at, mean) in means.means().iter().enumerate() {
        let function = at.checked_sub(job.dimension);
        if report.verdict.reliable && mean.dominance > MOST_DOMINANCE {
            let name = function.map_or_else(|| format!("x[{at}]"), |index| format!("function {index}"));
            let warning = format!(
                "one draw accounts for {:.0}% of the squared error of {name}, so its error bar may not hold; try more \
                 samples, or its quantiles if it has no variance",
                100.0 * mean.dominance
            );
            distrust(&mut report.verdict, warning);
        }
        // A quantity that never varied may be the indicator of something rare.
        let scale = if mean.sd > 0.0 { mean.sd } else { mean.value.abs().max(1.0) };
        let (factor, error) =
            if job.kind == Kind::Normalised { unbiased(mean, weights) } else { (1.0, mean.error) };
        let estimate = Estimate::new(factor * mean.value, factor * libm::hypot(error, floor * scale));
        report.largest_error = report.largest_error.max(estimate.standard_error / scale);
        report.means.push(estimate);
        if function.is_none() {
            let sd = spread(mean.sd, mean.variance_error());
            let summary = mean.sketch.summary_with(estimate, sd, Sampling::independent(floor));
            report.largest_error = report.largest_error.max(summary.relative_error());
            report.summaries.push(summary);
        }
    }
    Ok(report)
}

/// The mean weight, which turns a self-normalised mean into an unbiased one, and the error of that over this factor.
fn unbiased(mean: &Mean, weights: &Weights) -> (f64, f64) {
    let (unit, attempted) =
        (libm::hypot(mean.value, mean.sd).max(f64::MIN_POSITIVE), weights.attempted() as f64);
    let (level, sd, [zeroth, first, second, ..]) = (mean.value / unit, mean.sd / unit, mean.powers);
    let variance = sd * (sd * second + 2.0 * level * first) + level * level * (zeroth - 1.0 / attempted);
    let mean_weight = libm::exp(weights.ln_largest() + libm::log(weights.sum() / attempted));
    (mean_weight.min(f64::MAX), unit * variance.max(0.0).sqrt())
}
