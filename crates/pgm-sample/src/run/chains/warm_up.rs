//! Burn-in by windows of doubling length, until the chains agree within one.

use pgm_core::{Control, Instant};

use super::{Ensemble, Sweeps};

/// A window is not begun if it would take over this many times the time left, as too little of it would be run.
const MOST_OVERRUN: f64 = 1.5;

/// When windows begin and end. Lengths are in sweeps, before thinning.
pub struct Windows {
    pub first: u64,
    /// Chains have settled once a window is this many autocorrelation times long.
    pub settled: f64,
    /// The burn-in after which chains that will not settle are no longer waited for.
    pub patience: u64,
}

/// How a window went.
pub enum Window {
    /// The time ran out.
    Cut,
    /// It cannot be the last, however well the chains agree.
    TooShort,
    /// It showed this autocorrelation time.
    Measured(f64),
}

impl<S: Sweeps> Ensemble<S> {
    /// Burns in for this many sweeps, and gives how many there was time for.
    pub fn burn(&mut self, sweeps: u64, is_tallied: bool, control: &Control) -> u64 {
        let done = self.sweep(sweeps, if is_tallied { 1 } else { u64::MAX }, self.lanes(), false, control).0;
        self.burn_in += done;
        done
    }

    /// Has `run` burn in for one window after another, and gives the length of the last.
    pub fn settle(
        &mut self,
        windows: Windows,
        control: &Control,
        mut run: impl FnMut(&mut Self, u64) -> Window,
    ) -> u64 {
        let mut length = windows.first;
        loop {
            let start = Instant::now();
            let is_last = match run(self, length) {
                Window::Cut => true,
                Window::TooShort => false,
                Window::Measured(time) => {
                    time * windows.settled <= length as f64 || self.burn_in >= windows.patience
                }
            };
            let next_seconds = 2.0 * start.elapsed().as_secs_f64();
            if is_last || control.seconds_left().is_some_and(|left| next_seconds > MOST_OVERRUN * left) {
                return length;
            }
            control.report(self.load.method, 0, None, 0.0);
            length *= 2;
        }
    }
}
