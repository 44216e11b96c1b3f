//! The tuning of a step's size towards an acceptance rate.

use super::Stage;

/// A size found by stochastic approximation. The gain falls only when the error changes sign (Kesten's
/// rule), so a size that is wrong by many orders of magnitude is mended quickly.
#[derive(Clone, Debug)]
pub(super) struct StepSize {
    pub value: f64,
    ln_size: f64,
    /// The mean of the log size in this window, with more weight on later steps.
    ln_mean: f64,
    steps: f64,
    crossings: f64,
    was_too_large: bool,
    pub is_frozen: bool,
}

impl Default for StepSize {
    fn default() -> Self {
        Self::new(1.0)
    }
}

impl StepSize {
    pub fn new(value: f64) -> Self {
        let ln_size = libm::log(value);
        let (steps, crossings) = (0.0, 0.0);
        Self { value, ln_size, ln_mean: ln_size, steps, crossings, was_too_large: false, is_frozen: false }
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
        self.value = libm::exp(self.ln_size);
    }

    pub fn adapt(&mut self, stage: Stage) {
        if !self.is_frozen {
            *self = Self { is_frozen: stage == Stage::Frozen, ..Self::new(libm::exp(self.ln_mean)) };
        }
    }
}
