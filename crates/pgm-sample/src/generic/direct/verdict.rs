//! What the weights of a run say about it.

use pgm_core::{Estimate, Method, Result, Verdict};

use crate::run::weights::Weights;

const FEWEST_EFFECTIVE: f64 = 100.0;
/// From this Pareto shape on, weights have no variance.
const HEAVIEST_TAIL: f64 = 0.5;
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

pub(super) struct Judgement {
    pub verdict: Verdict,
    /// The standard error of a probability of which no draw was seen.
    pub floor: f64,
    pub ln_ratio: Option<Estimate>,
}

pub(super) fn distrust(verdict: &mut Verdict, warning: String) {
    verdict.reliable = false;
    verdict.warnings.push(warning);
}

/// Judges weights of which some are positive.
pub(super) fn judge(kind: Kind, weights: &Weights) -> Result<Judgement> {
    let (assessment, effective) = (weights.assess(None)?, weights.effective_samples());
    let mut diagnostics = assessment.verdict.diagnostics.unwrap_or_default();
    diagnostics.pareto_k = diagnostics.pareto_k.filter(|_| kind.is_weighted());
    if let Kind::Rejection(_) = kind {
        diagnostics.acceptance_rate = Some(effective / weights.attempted() as f64);
    }
    let heavy_tail = diagnostics.pareto_k.filter(|&k| k > HEAVIEST_TAIL);
    let mut verdict = Verdict { reliable: true, diagnostics: Some(diagnostics), warnings: Vec::new() };
    let advice = "so the error bars may not hold; try";
    if let Some(k) = heavy_tail.filter(|_| effective >= FEWEST_EFFECTIVE || weights.attempted() >= 1000) {
        let doubt = format!("the weights have a heavy tail (Pareto k is {k:.2})");
        distrust(
            &mut verdict,
            format!("{doubt}, {advice} a proposal that covers the density, tails and all"),
        );
    } else if effective < FEWEST_EFFECTIVE {
        let doubt = format!("the draws are worth only {effective:.0} effective samples");
        distrust(&mut verdict, format!("{doubt}, {advice} more samples"));
    }
    let ln_mean = assessment.ln_mean.filter(|_| verdict.reliable);
    if let Some(ln_mean) = ln_mean
        && kind == Kind::Normalised
        && ln_mean.value.abs() > ERRORS_FROM_ONE * ln_mean.standard_error
    {
        let doubt = format!("the log of the mean weight is {ln_mean}, not 0");
        distrust(
            &mut verdict,
            format!("{doubt}: a density is not normalised, or the proposal misses some of the mass"),
        );
    }
    let ln_ratio = match kind {
        Kind::Exact => None,
        Kind::Rejection(ln_bound) => ln_mean.map(|ln| Estimate::new(ln.value + ln_bound, ln.standard_error)),
        Kind::SelfNormalised | Kind::Normalised => ln_mean,
    };
    Ok(Judgement { verdict, floor: assessment.floor, ln_ratio })
}
