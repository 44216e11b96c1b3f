//! Cutting work into slices between which the clock is read. Where the cuts fall changes no answer.

use std::ops::Range;

use pgm_core::{Control, Instant};

/// The seconds of a slice: a hundred times those that it takes to start its threads.
const SLICE: f64 = 0.02;
/// A slice is at most this many times as long as any before, since sweeps can grow dearer as the chains move.
const GROWTH: u64 = 4;
/// Roughly the nanoseconds of work that repay starting a thread.
const WORTH_A_THREAD: f64 = 2e5;

/// The control for work of about this many nanoseconds.
pub fn worth_threads<'a>(control: &Control<'a>, cost: f64) -> Control<'a> {
    control.with_threads(((cost / WORTH_A_THREAD) as usize).saturating_add(1))
}

/// Sizes each slice by how quickly the last one went, since a stated cost may be far too low.
pub struct Slicer {
    /// The nanoseconds of a round: as stated for one thread, and as last measured.
    cost: f64,
    measured: f64,
    /// The most rounds that a slice has had.
    longest: u64,
}

impl Slicer {
    pub fn new(cost: f64) -> Self {
        Self { cost, measured: cost, longest: 0 }
    }

    /// Does `rounds` of work, and gives how many were done before `control` said to stop. `work` is given a slice of
    /// them with the threads that it is worth, and gives the round that it reached.
    pub fn repeat(
        &mut self,
        rounds: u64,
        control: &Control,
        mut work: impl FnMut(Range<u64>, &Control) -> u64,
    ) -> u64 {
        let mut done = 0;
        while done < rounds && !control.should_stop() {
            let nanoseconds = 1e9 * control.seconds_left().map_or(SLICE, |left| left.min(SLICE));
            let fitting = ((nanoseconds / self.measured) as u64).min(self.longest.saturating_mul(GROWTH));
            let (count, start) = (fitting.clamp(1, rounds - done), Instant::now());
            let cost = count as f64 * self.cost.max(self.measured);
            done = work(done..done + count, &worth_threads(control, cost));
            self.measured = start.elapsed().as_nanos() as f64 / count as f64;
            self.longest = self.longest.max(count);
        }
        done
    }
}
