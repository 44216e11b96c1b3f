//! Burn-in: windows of doubling length, after each of which the kernels set their scales, and then a last
//! stretch in which they tune only their steps.

use pgm_core::{Control, Settings};

use super::mixing::Measures;
use super::{Chain, Ensemble, Stage};

pub(super) const FIRST_WINDOW: u64 = 8;
/// The last window is at least the first of these. It is as long as the second if that is cheap.
const LAST_WINDOW: (u64, u64) = (128, 1024);
/// Roughly the nanoseconds that count as cheap, and those after which no window begins without a time limit.
const WORK: (f64, f64) = (1e7, 6e8);
/// Chains have settled once a window is this many autocorrelation times long.
const SETTLED: f64 = 12.0;
/// The fewest sweeps of the last stretch.
const LAST_STRETCH: u64 = 64;

impl<C: Chain> Ensemble<C> {
    pub(super) fn warm_up(&mut self, settings: &Settings, control: &Control) {
        let windows = &control.with_time_share(0.3);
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
            None => LAST_STRETCH.max(self.settle(settings, windows) / 4),
        };
        self.burn_in +=
            self.repeat(self.chains(), last, &control.with_time_share(0.15), &|lane, _| lane.sweep());
    }

    /// Runs windows until the chains agree within one, or patience ends. Gives the length of the last.
    fn settle(&mut self, settings: &Settings, control: &Control) -> u64 {
        let (chains, mut window) = (self.chains() as u64, FIRST_WINDOW);
        let affordable = |work: f64| (work / (self.plan.cost * chains as f64)) as u64;
        let mut shortest = (affordable(WORK.0) / 2).clamp(LAST_WINDOW.0, LAST_WINDOW.1);
        let patience = match settings.samples {
            Some(samples) => (samples / chains).saturating_mul(settings.thin.unwrap_or(1)) / 2,
            None if control.deadline.is_some() => u64::MAX,
            None => affordable(WORK.1),
        };
        while self.window(window, control) {
            let time = || self.measures().iter().map(Measures::time).fold(0.0, f64::max);
            // Rare divergences take long windows to show, and each window mends them only so far.
            if window >= LAST_WINDOW.0 && self.counts().divergences > 0 {
                shortest = shortest.max(LAST_WINDOW.1 / 2);
            }
            if window >= shortest
                && (self.burn_in >= patience.max(LAST_WINDOW.1 / 2) || time() * SETTLED <= window as f64)
            {
                break;
            }
            // A window that the clock would cut short is better not begun.
            if control.seconds_left().is_some_and(|left| self.seconds_for(2 * window) > 1.5 * left) {
                break;
            }
            control.report(self.plan.method, 0, None, 0.0);
            window *= 2;
        }
        window
    }

    /// Runs a window, and says whether there was time for all of it.
    fn window(&mut self, length: u64, control: &Control) -> bool {
        self.restart(false);
        let (mut done, mut divergences) = (0, 0);
        // Early in a window the steps swing so widely that divergences mean nothing.
        for half in [length / 2, length - length / 2] {
            let before = self.counts().divergences;
            done += self.repeat(self.chains(), half, control, &|lane, frame| {
                lane.sweep();
                lane.record(frame);
            });
            divergences = self.counts().divergences - before;
        }
        self.burn_in += done;
        if 2 * done >= length {
            let has_diverged = divergences > 0 && length >= LAST_WINDOW.0;
            self.adapt(if has_diverged { Stage::WindowDiverged } else { Stage::WindowEnded });
        }
        done == length
    }
}
