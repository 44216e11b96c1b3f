//! Whether weighted draws can be trusted, and how much of the posterior they may have missed.
//!
//! The weights that were seen cannot show a region that was never drawn, such as a rare cause that
//! explains the evidence far better. So the sampler also states a [`Ceiling`] on the weights that it could
//! give. A region that was missed has a small probability, and by Hölder's inequality that limits its share
//! of the posterior. The limit becomes a floor under every standard error.

use pgm_core::{Diagnostics, Estimate, Result, Verdict};

use super::{Weights, heaviest_tail};
use crate::run::error::no_answer;
use crate::run::verdict;

/// A region where this many draws are expected is missed in fewer than one run in a million.
const UNSEEN_DRAWS: f64 = 15.0;
/// What may have been missed lies within this many standard errors.
const ERRORS_COVERING_UNSEEN: f64 = 6.0;
/// Draws are made from 32 random bits, so more than this many reach no rarer states.
const RESOLUTION: f64 = (1u64 << 32) as f64;
/// Draws that are worth fewer than this give too rough a variance for an error bar.
pub(crate) const FEWEST_EFFECTIVE: f64 = 100.0;
const HIGHEST_FLOOR: f64 = 0.03;

/// Proven upper bounds on a sampler's weights.
pub trait Ceiling {
    /// The log of a weight that none exceeds.
    fn ln_largest(&self) -> f64;

    /// Pairs of a power `q` and a bound on `ln E[w^q] / q`. They are asked for only where they could matter.
    fn ln_norms(&self) -> &[(f64, f64)] {
        &[]
    }
}

/// What the weights say about a run.
#[derive(Clone, Debug)]
pub struct Assessment {
    /// Whether the error bars hold.
    pub verdict: Verdict,
    /// The standard error of a probability of which no draw was seen.
    pub floor: f64,
    /// The log of the mean weight, if it can be trusted.
    pub ln_mean: Option<Estimate>,
}

impl Assessment {
    /// The same, for weights that are all larger by a factor with this log.
    pub fn scaled(self, ln_scale: f64) -> Self {
        Self { ln_mean: self.ln_mean.map(|ln| Estimate::new(ln.value + ln_scale, ln.standard_error)), ..self }
    }
}

impl Weights {
    /// Judges the run. Without a ceiling, all that it has to go by is the shape of the tail.
    pub fn assess(&self, ceiling: Option<&dyn Ceiling>) -> Result<Assessment> {
        self.assess_advising(ceiling, "try more samples, or the method exact or blocked-gibbs")
    }

    /// The same, with what to try if the run cannot be trusted.
    pub fn assess_advising(&self, ceiling: Option<&dyn Ceiling>, advice: &str) -> Result<Assessment> {
        if self.sum == 0.0 {
            return Err(no_answer(format!(
                "no draw out of {} agreed with the evidence; {advice}",
                self.attempted
            )));
        }
        let (draws, effective) = (self.attempted as f64, self.effective_samples());
        let pareto_k = self.tail.pareto_k(self.attempted);
        let ln_mean = self.ln_mean();
        // Too few draws are unreliable whatever the ceiling, which takes time to work out.
        let floor = self.floor(ceiling.filter(|_| effective >= FEWEST_EFFECTIVE), ln_mean);
        let doubt = if effective < FEWEST_EFFECTIVE {
            Some(format!("the draws are worth only {effective:.0} effective samples"))
        } else if floor > HIGHEST_FLOOR {
            Some("states too rare to have been drawn may explain the evidence far better".to_string())
        } else {
            let heavy = pareto_k.filter(|&k| ceiling.is_none() && k > heaviest_tail(self.attempted));
            heavy.map(|k| format!("the weights have a heavy tail (Pareto k is {k:.2})"))
        };
        // Under a warning, the errors describe the draws that were seen. A ceiling would only drown them.
        let floor = if doubt.is_some() { self.floor(None, ln_mean).min(0.5) } else { floor };
        let advice = format!("so the error bars may not hold; {advice}");
        let mut diagnostics = Diagnostics::default();
        (diagnostics.effective_samples, diagnostics.pareto_k) = (Some(effective), pareto_k);
        let variance = (1.0 / effective - 1.0 / draws).max(0.0) + floor * floor;
        Ok(Assessment {
            floor,
            ln_mean: doubt.is_none().then(|| Estimate::new(ln_mean, variance.sqrt())),
            verdict: verdict::unless(doubt.map(|doubt| format!("{doubt}, {advice}")), diagnostics),
        })
    }

    fn floor(&self, ceiling: Option<&dyn Ceiling>, ln_mean: f64) -> f64 {
        let ln_unseen = libm::log(UNSEEN_DRAWS / (self.attempted as f64).min(RESOLUTION));
        let floor = |power: f64, ln_norm: f64| {
            libm::exp(ln_norm + ln_unseen * (1.0 - 1.0 / power) - ln_mean) / ERRORS_COVERING_UNSEEN
        };
        let (seen, effective) = (floor(f64::INFINITY, self.ln_largest), self.effective_samples());
        let Some(ceiling) = ceiling else { return seen };
        let mut lowest = floor(f64::INFINITY, ceiling.ln_largest());
        if lowest > (0.1 / effective.sqrt()).max(1.5 * seen).min(HIGHEST_FLOOR) {
            let floors = ceiling.ln_norms().iter().map(|&(power, ln_norm)| floor(power, ln_norm));
            lowest = floors.fold(lowest, f64::min);
        }
        lowest.max(seen)
    }
}
