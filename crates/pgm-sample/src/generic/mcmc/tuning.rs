//! The tuning of a step's size towards an acceptance rate.

use super::Stage;

/// A size found by stochastic approximation. The gain falls only when the error changes sign (Kesten's
/// rule), so a size that is wrong by many orders of magnitude is mended quickly. By default it starts at 1.
#[derive(Clone, Debug, Default)]
pub(super) struct StepSize {
    ln_size: f64,
    /// The mean of the log size in this window, with more weight on later steps.
    ln_mean: f64,
    steps: f64,
    crossings: f64,
    was_too_large: bool,
    size: Option<f64>,
    is_frozen: bool,
}

impl StepSize {
    pub fn new(size: f64) -> Self {
        let ln_size = libm::log(size);
        Self { ln_size, ln_mean: ln_size, size: Some(size), ..Self::default() }
    }

    pub fn get(&self) -> f64 {
        self.size.unwrap_or(1.0)
    }

    pub fn is_frozen(&self) -> bool {
        self.is_frozen
    }

    /// Learns from a step whose probability of acceptance was this far above the aim.
    pub fn learn(&mut self, excess: f64) {
        if self.is_frozen {
            return;
        }
        self.crossings += f64::from(self.was_too_large != (excess <= 0.0));
        self.was_too_large = excess <= 0.0;
        self.ln_size = (self.ln_size + 2.0 * excess / (1.0 + self.crossings).sqrt()).clamp(-300.0, 300.0);
        self.steps += 1.0;
        self.ln_mean += (self.ln_size - self.ln_mean) * 3.0 / (self.steps + 2.0);
        self.size = Some(libm::exp(self.ln_size));
    }

    pub fn adapt(&mut self, stage: Stage) {
        if !self.is_frozen {
            *self = Self { is_frozen: stage == Stage::Frozen, ..Self::new(libm::exp(self.ln_mean)) };
        }
    }
}
