//! The tuning of a step's size towards an acceptance rate.

use super::Stage;

/// A size found by stochastic approximation. The gain falls only when the error changes sign (Kesten's
/// rule), so a size that is wrong by many orders of magnitude is mended quickly.
#[derive(Clone, Debug)]
pub(super) struct StepSize {
    size: f64,
    ln_size: f64,
    /// The mean of the log size in this window, with more weight on later steps.
    ln_mean: f64,
    steps: f64,
    crossings: f64,
    was_too_small: bool,
    is_frozen: bool,
}

impl StepSize {
    pub fn new(size: f64) -> Self {
        let ln_size = libm::log(size);
        Self {
            size,
            ln_size,
            ln_mean: ln_size,
            steps: 0.0,
            crossings: 0.0,
            was_too_small: true,
            is_frozen: false,
        }
    }

    pub fn get(&self) -> f64 {
        self.size
    }

    pub fn is_frozen(&self) -> bool {
        self.is_frozen
    }

    /// Learns from a step whose probability of acceptance was this far above the aim.
    pub fn learn(&mut self, excess: f64) {
        if self.is_frozen {
            return;
        }
        self.crossings += f64::from(self.was_too_small != (excess > 0.0));
        self.was_too_small = excess > 0.0;
        self.ln_size = (self.ln_size + 2.0 * excess / (1.0 + self.crossings).sqrt()).clamp(-300.0, 300.0);
        self.steps += 1.0;
        self.ln_mean += (self.ln_size - self.ln_mean) * 3.0 / (self.steps + 2.0);
        self.size = libm::exp(self.ln_size);
    }

    pub fn adapt(&mut self, stage: Stage) {
        if !self.is_frozen {
            let size = if self.steps > 0.0 { libm::exp(self.ln_mean) } else { self.size };
            *self = Self { is_frozen: stage == Stage::Frozen, ..Self::new(size) };
        }
    }
}
