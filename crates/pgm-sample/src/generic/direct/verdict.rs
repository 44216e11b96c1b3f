//! What the weights of a run say about it.

use pgm_core::{Method, Result};

use crate::run::verdict::{self, distrust};
use crate::run::weights::{Assessment, FEWEST_EFFECTIVE, Weights};

/// From this Pareto shape on, weights have no variance.
const HEAVIEST_TAIL: f64 = 0.5;
/// With this many attempts, a heavy tail is a likelier cause of few effective samples than a short run is.
const TELLING_ATTEMPTS: u64 = 1000;
/// The mean weight under a normalised density lies within this many standard errors of 1.
const ERRORS_FROM_ONE: f64 = 6.0;

/// What a method's weights are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    /// All are 1.
    Exact,
    /// 1 for a draw that was accepted, under an envelope that is the proposal times the exponential of this.
    Rejection(f64),
    /// The density over the proposal, to be divided by their sum.
    SelfNormalised,
    /// The same, to be divided by their number.
    Normalised,
}

impl Kind {
    /// The method on networks that is of the same kind, for progress reports.
    pub fn method(self) -> Method {
        match self {
            Self::Exact => Method::Ancestral,
            Self::Rejection(_) => Method::Logic,
            Self::SelfNormalised | Self::Normalised => Method::LikelihoodWeighting,
        }
    }

    pub fn is_weighted(self) -> bool {
        matches!(self, Self::SelfNormalised | Self::Normalised)
    }
}

/// Judges weights of which some are positive. Their mean is the density's normalising constant over the proposal's.
pub(super) fn judge(kind: Kind, weights: &Weights) -> Result<Assessment> {
    let (assessment, effective) = (weights.assess(None)?, weights.effective_samples());
    let mut diagnostics = assessment.verdict.diagnostics.unwrap_or_default();
    diagnostics.pareto_k = diagnostics.pareto_k.filter(|_| kind.is_weighted());
    if let Kind::Rejection(_) = kind {
        diagnostics.acceptance_rate = Some(effective / weights.attempted() as f64);
    }
    let advice = "so the error bars may not hold; try";
    let is_telling = effective >= FEWEST_EFFECTIVE || weights.attempted() >= TELLING_ATTEMPTS;
    let doubt = match diagnostics.pareto_k.filter(|&k| k > HEAVIEST_TAIL && is_telling) {
        Some(k) => Some(format!(
            "the weights have a heavy tail (Pareto k is {k:.2}), {advice} a proposal that covers the density, tails \
             and all"
        )),
        None => (effective < FEWEST_EFFECTIVE).then(|| {
            format!("the draws are worth only {effective:.0} effective samples, {advice} more samples")
        }),
    };
    let mut verdict = verdict::unless(doubt, diagnostics);
    let ln_mean = assessment.ln_mean.filter(|_| verdict.reliable);
    if let Some(ln_mean) = ln_mean
        && kind == Kind::Normalised
        && ln_mean.value.abs() > ERRORS_FROM_ONE * ln_mean.standard_error
    {
        let cause = "a density is not normalised, or the proposal misses some of the mass";
        distrust(&mut verdict, format!("the log of the mean weight is {ln_mean}, not 0: {cause}"));
    }
    let judged =
        Assessment { verdict, floor: assessment.floor, ln_mean: ln_mean.filter(|_| kind != Kind::Exact) };
    Ok(if let Kind::Rejection(ln_bound) = kind { judged.scaled(ln_bound) } else { judged })
}
