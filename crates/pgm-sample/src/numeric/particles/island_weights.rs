//! The weights of the groups, and the running probability of the evidence.
//!
//! Weighting each group by the probability that it gave all the rows would leave no bias, but in time one group
//! would have all the weight. So the weights fade, too slowly for the bias of that to show.

use pgm_core::Estimate;

use crate::run::weights::resample;

/// The log weights fade towards this standard deviation, by no more than `FASTEST_FADE` at a step.
const SPREAD: f64 = 0.3;
const FASTEST_FADE: f64 = 0.02;
/// Groups that are worth less than this share of their number, and fewer than this many, give no steady error bar.
const LOPSIDED: f64 = 0.5;
const ENOUGH_GROUPS: f64 = 10.0;
/// The error that weights of single precision can leave in their sum.
const ROUNDING: f64 = 1e-6;

#[derive(Clone, Debug)]
pub(super) struct IslandWeights {
    /// The weights sum to 1.
    ln_weights: Vec<f64>,
    /// What each group alone makes of the log probability of the evidence, less `ln_evidence`.
    leads: Vec<f64>,
    ln_evidence: f64,
    /// The variance of the last step's increments, and the bias that fading may have caused so far.
    variance: f64,
    bias: f64,
}

impl IslandWeights {
    pub fn new(groups: usize) -> Self {
        let ln_weights = vec![-libm::log(groups as f64); groups];
        Self { ln_weights, leads: vec![0.0; groups], ln_evidence: 0.0, variance: 0.0, bias: 0.0 }
    }

    /// The weights after a step to which the groups gave these log probabilities, unless all gave none.
    pub fn weighed(&self, ln_increments: impl Iterator<Item = f64>) -> Option<Self> {
        let (mut next, ln_increments) = (self.clone(), Vec::from_iter(ln_increments));
        next.ln_weights.iter_mut().zip(&ln_increments).for_each(|(ln_weight, more)| *ln_weight += more);
        let pooled = next.normalise()?;
        next.leads.iter_mut().zip(&ln_increments).for_each(|(lead, more)| *lead += more - pooled);
        (next.ln_evidence, next.variance) = (next.ln_evidence + pooled, variance(&ln_increments));
        Some(next)
    }

    /// Gives the log of what the weights summed to.
    fn normalise(&mut self) -> Option<f64> {
        let top = self.ln_weights.iter().copied().reduce(f64::max).filter(|top| top.is_finite())?;
        let ln_sum =
            top + libm::log(self.ln_weights.iter().map(|ln_weight| libm::exp(ln_weight - top)).sum());
        self.ln_weights.iter_mut().for_each(|ln_weight| *ln_weight -= ln_sum);
        Some(ln_sum)
    }

    pub fn shares(&self) -> Vec<f64> {
        self.ln_weights.iter().copied().map(libm::exp).collect()
    }

    /// The share of their number that the groups are worth.
    fn efficiency(&self) -> f64 {
        1.0 / (self.shares().iter().map(|share| share * share).sum::<f64>() * self.leads.len() as f64)
    }

    pub fn is_lopsided(&self) -> bool {
        self.efficiency() < LOPSIDED.min(ENOUGH_GROUPS / self.leads.len() as f64)
            || self.ln_weights.contains(&f64::NEG_INFINITY)
    }

    /// Makes the weights even, and gives the group that is to take each one's place.
    pub fn start_afresh(&mut self, uniform: f64) -> Vec<usize> {
        let survivors = resample(&self.ln_weights, self.leads.len(), uniform);
        *self = Self::new(survivors.len());
        survivors
    }

    pub fn fade(&mut self) {
        let spread = variance(&self.ln_weights).sqrt();
        if spread > SPREAD {
            let lost = (spread - SPREAD).min(FASTEST_FADE) / spread;
            self.ln_weights.iter_mut().for_each(|ln_weight| *ln_weight *= 1.0 - lost);
            self.bias += lost * self.variance;
            self.normalise();
        }
    }

    pub fn ln_evidence(&self) -> Estimate {
        let noise = variance(&self.leads) / (self.leads.len() as f64 * self.efficiency());
        Estimate::new(self.ln_evidence, libm::hypot(noise.sqrt(), self.bias + ROUNDING))
    }
}

fn variance(values: &[f64]) -> f64 {
    let (count, offset) = (values.len() as f64, values[0]);
    let mean = values.iter().map(|value| value - offset).sum::<f64>() / count;
    values.iter().map(|value| (value - offset - mean) * (value - offset - mean)).sum::<f64>()
        / (count - 1.0).max(1.0)
}
