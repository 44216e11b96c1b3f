//! The kept sweeps as a stream: one of each chain in turn.

use std::ops::Range;

use pgm_core::{Control, DrawBlock, DrawSource, Error, ErrorKind, Result, Verdict};

use super::{Ensemble, Sweeps};
use crate::run::driver::{Sampler, Summary};
use crate::run::verdict;

/// The most entries in a block of draws, which keeps it to a megabyte or two.
const BLOCK_ENTRIES: usize = 1 << 18;
/// Roughly the most nanoseconds that a block may take, so that its reader sees the clock often.
const BLOCK_WORK: f64 = 5e7;

/// The most draws in a block, if each has this many entries and takes this many nanoseconds.
pub fn block_size(width: usize, cost: f64) -> u64 {
    (BLOCK_ENTRIES / width.max(1)).min((BLOCK_WORK / cost) as usize) as u64
}

/// One group's draws over some kept sweeps.
#[derive(Default)]
pub(super) struct Trace {
    draws: DrawBlock,
    /// The draws of each sweep.
    sweeps: Vec<Range<usize>>,
}

impl Trace {
    /// Adds the latest sweep of a group, which holds these chains.
    pub fn push<S: Sweeps>(&mut self, sweeps: &S, group: &S::Group, chains: Range<usize>) {
        for (lane, chain) in chains.enumerate() {
            if sweeps.read(group, lane, &mut self.draws) {
                self.draws.chains.push(chain as u32);
            }
        }
        let end = self.draws.chains.len();
        self.sweeps.push(std::mem::replace(&mut self.draws.len, end)..end);
    }
}

/// The draws that were made and not yet given.
pub(super) struct Queue {
    /// A reader of draws has no driver to bring one.
    control: Control<'static>,
    draws: DrawBlock,
    next: usize,
    given: u64,
    /// The kept sweeps since the last draw.
    barren: u64,
}

impl Queue {
    pub fn new(control: &Control) -> Self {
        Self { control: control.detached(), draws: DrawBlock::default(), next: 0, given: 0, barren: 0 }
    }

    fn refill(&mut self, traces: &[Trace], sweeps: usize) {
        (self.draws, self.next) = (DrawBlock::default(), 0);
        for sweep in 0..sweeps {
            let before = self.draws.len;
            traces
                .iter()
                .for_each(|trace| append(&mut self.draws, &trace.draws, trace.sweeps[sweep].clone()));
            self.barren = if self.draws.len > before { 0 } else { self.barren + 1 };
        }
    }
}

fn append(to: &mut DrawBlock, from: &DrawBlock, draws: Range<usize>) {
    let rows = |entries: usize| {
        let width = entries / from.len.max(1);
        draws.start * width..draws.end * width
    };
    to.len += draws.len();
    to.states.extend_from_slice(&from.states[rows(from.states.len())]);
    to.values.extend_from_slice(&from.values[rows(from.values.len())]);
    to.chains.extend_from_slice(&from.chains[draws]);
}

impl<S: Sweeps> DrawSource for Ensemble<S> {
    fn next_block(&mut self, limit: u64) -> Result<DrawBlock> {
        if self.queue.next == self.queue.draws.len {
            if self.queue.barren > self.load.most_barren {
                let message = "the chains no longer return to the posterior; try the method blocked-gibbs";
                return Err(Error::new(ErrorKind::NoAnswer, message));
            }
            // No more sweeps than the draws are sure to need, so the verdict does not depend on the blocks.
            let kept =
                (limit.min(block_size(self.load.width, self.workload().cost)) / self.chains as u64).max(1);
            let control = self.queue.control.clone();
            let traces = self.keep(kept, self.lanes(), true, &control)?;
            let made = traces.iter().map(|trace| trace.sweeps.len()).min().unwrap_or(0);
            // A sweep that the clock cut short may have left a chain where it was.
            control.check()?;
            self.queue.refill(&traces, made);
        }
        let (queue, mut block) = (&mut self.queue, DrawBlock::default());
        let count = limit.max(1).min((queue.draws.len - queue.next) as u64);
        append(&mut block, &queue.draws, queue.next..queue.next + count as usize);
        (queue.next, queue.given) = (queue.next + block.len, queue.given + count);
        Ok(block)
    }

    fn attempted(&self) -> u64 {
        self.queue.given
    }

    fn verdict(&self) -> Verdict {
        verdict::of(self.summarise().map(|mut summary| summary.verdict().clone()))
    }
}
