//! The kept sweeps as a stream: one of each chain in turn.

use std::collections::VecDeque;

use pgm_core::{DrawBlock, DrawSource, Result, Verdict};

use super::{Ensemble, Sweeps};
use crate::run::driver::{Sampler, Summary};
use crate::run::error::no_answer;
use crate::run::verdict;

/// The most entries in a block of draws, which keeps it to a megabyte or two.
const BLOCK_ENTRIES: usize = 1 << 18;
/// Roughly the most nanoseconds that a block may take, so that its reader sees the clock often.
const BLOCK_WORK: f64 = 5e7;

/// The most draws in a block, if each has this many entries and takes this many nanoseconds.
pub fn block_size(width: usize, cost: f64) -> u64 {
    (BLOCK_ENTRIES / width.max(1)).min((BLOCK_WORK / cost) as usize) as u64
}

/// Adds the states and values of one draw to another block.
pub fn copy_row(from: &DrawBlock, row: usize, to: &mut DrawBlock) {
    let (states, values) = from.row(row);
    to.states.extend_from_slice(states);
    to.values.extend_from_slice(values);
    to.len += 1;
}

/// One group's draws over some kept sweeps.
#[derive(Default)]
pub(super) struct Trace {
    pub draws: DrawBlock,
    /// The rows of each sweep.
    pub sweeps: Vec<std::ops::Range<usize>>,
}

/// The draws that were made and not yet given.
#[derive(Default)]
pub(super) struct Queue {
    traces: Vec<Trace>,
    /// The trace and the row of each draw.
    waiting: VecDeque<(usize, usize)>,
    given: u64,
    /// The kept sweeps since the last draw.
    barren: u64,
}

impl Queue {
    fn refill(&mut self, traces: Vec<Trace>) {
        for sweep in 0..traces.iter().map(|trace| trace.sweeps.len()).min().unwrap_or(0) {
            let before = self.waiting.len();
            for (at, trace) in traces.iter().enumerate() {
                self.waiting.extend(trace.sweeps[sweep].clone().map(|row| (at, row)));
            }
            self.barren = if self.waiting.len() > before { 0 } else { self.barren + 1 };
        }
        self.traces = traces;
    }
}

impl<S: Sweeps> DrawSource for Ensemble<S> {
    fn next_block(&mut self, limit: u64) -> Result<DrawBlock> {
        if self.queue.waiting.is_empty() {
            if self.queue.barren > self.load.most_barren {
                return Err(no_answer(
                    "the chains no longer return to the posterior; try the method blocked-gibbs",
                ));
            }
            // No more sweeps than the draws are sure to need, so the verdict does not depend on the blocks.
            let kept = limit.min(block_size(self.load.width, self.workload().cost)) / self.chains as u64;
            let control = self.control.clone();
            let traces = self.keep(kept.max(1), self.lanes(), true, &control)?;
            // A sweep that the clock cut short may have left a chain where it was.
            control.check()?;
            self.queue.refill(traces);
        }
        let (Queue { traces, waiting, given, .. }, mut block) = (&mut self.queue, DrawBlock::default());
        for (trace, row) in waiting.drain(..limit.max(1).min(waiting.len() as u64) as usize) {
            copy_row(&traces[trace].draws, row, &mut block);
            block.chains.push(traces[trace].draws.chains[row]);
        }
        *given += block.len as u64;
        Ok(block)
    }

    fn attempted(&self) -> u64 {
        self.queue.given
    }

    fn verdict(&self) -> Verdict {
        verdict::of(self.summarise().map(|mut summary| summary.verdict().clone()))
    }
}
