//! Burn-in: windows of doubling length, after each of which the kernels set their scales, and then a last
//! stretch in which they tune only their steps.

use pgm_core::{Control, Settings};

use super::ensemble::Scalar;
use super::{Chain, Stage};
use crate::run::chains::{Ensemble, Measures};

const FIRST_WINDOW: u64 = 8;
/// A shorter window shows too little of the scales or the divergences to be the last.
const TELLING_WINDOW: u64 = 128;
/// The last window is as long as this if that takes no more than [`CHEAP`] nanoseconds, as it gives better scales.
const AMPLE_WINDOW: u64 = 1024;
const CHEAP: f64 = 1e7;
/// Roughly the nanoseconds after which no window begins, if the run has no limit to go by.
const PATIENCE: f64 = 6e8;
/// Chains have settled once a window is this many autocorrelation times long.
const SETTLED: f64 = 12.0;
/// The fewest sweeps of the last stretch.
const LAST_STRETCH: u64 = 64;
/// The most of the time left for the windows, and then for the last stretch. Together they are about two fifths.
const WINDOWS_SHARE: f64 = 0.3;
const LAST_SHARE: f64 = 0.15;

impl<C: Chain> Ensemble<Scalar<C>> {
    pub(super) fn warm_up(&mut self, settings: &Settings, control: &Control) {
        let windows = &control.with_time_share(WINDOWS_SHARE);
        let last = match settings.burn_in {
            Some(burn_in) => {
                let (mut window, end) = (FIRST_WINDOW, burn_in - burn_in / 4);
                while self.burn_in + window <= end {
                    // A window with no room for the next takes the rest.
                    let left = end - self.burn_in;
                    if !self.window(if left / 3 < window { left } else { window }, windows) {
                        break;
                    }
                    window = window.saturating_mul(2);
                }
                burn_in - self.burn_in
            }
            None => LAST_STRETCH.max(self.adapt_until_settled(settings, windows) / 4),
        };
        self.burn(last, false, &control.with_time_share(LAST_SHARE));
    }

    /// Gives the length of the last window.
    fn adapt_until_settled(&mut self, settings: &Settings, control: &Control) -> u64 {
        let affordable = |work: f64| (work / (self.sweeps.plan.cost * self.chains as f64)) as u64;
        let mut shortest = (affordable(CHEAP) / 2).clamp(TELLING_WINDOW, AMPLE_WINDOW);
        let patience = match settings.samples {
            Some(samples) => (samples / self.chains as u64).saturating_mul(self.thin) / 2,
            None if control.deadline.is_some() => u64::MAX,
            None => affordable(PATIENCE),
        };
        self.settle(FIRST_WINDOW, control, |this, length| {
            if !this.window(length, control) {
                return true;
            }
            // Rare divergences take long windows to show, and each window mends them only so far.
            if length >= TELLING_WINDOW && this.counts().divergences > 0 {
                shortest = shortest.max(AMPLE_WINDOW / 2);
            }
            let time = || this.measures().iter().map(Measures::time).fold(0.0, f64::max);
            let overrun = if settings.samples.is_none() { this.counts().overrun() } else { 1.0 };
            let patience = (patience as f64 / overrun) as u64;
            length >= shortest
                && (this.burn_in >= patience.max(AMPLE_WINDOW / 2) || time() * SETTLED <= length as f64)
        })
    }

    /// Runs a window, and says whether there was time for all of it.
    fn window(&mut self, length: u64, control: &Control) -> bool {
        self.restart(false);
        let (mut done, mut divergences) = (0, 0);
        // Early in a window the steps swing so widely that divergences mean nothing.
        for half in [length / 2, length - length / 2] {
            let before = self.counts().divergences;
            done += self.burn(half, true, control);
            divergences = self.counts().divergences - before;
        }
        if 2 * done >= length {
            let has_diverged = divergences > 0 && length >= TELLING_WINDOW;
            self.adapt(if has_diverged { Stage::WindowDiverged } else { Stage::WindowEnded });
        }
        done == length
    }
}
