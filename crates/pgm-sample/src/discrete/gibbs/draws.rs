//! The kept sweeps as a stream: one of each chain in turn.

use std::collections::VecDeque;

use pgm_core::{Control, DrawBlock, DrawSource, Result, Verdict};
use pgm_math::simd::LANES;

use super::diagnostics::Spread;
use super::ensemble::Ensemble;
use super::group::worth_threads;
use super::kernel::Kernel;
use crate::run::driver::Sampler;

/// The most states in a block, and roughly the most nanoseconds that it may take.
const BLOCK: (usize, f64) = (1 << 18, 5e7);

pub(super) struct ChainDraws<K> {
    ensemble: Ensemble<K>,
    control: Control<'static>,
    /// The targets' states in the draws that were made and not yet given.
    waiting: VecDeque<u32>,
    given: u64,
}

impl<K: Kernel> ChainDraws<K> {
    pub(super) fn new(ensemble: Ensemble<K>, control: &Control) -> Self {
        Self { ensemble, control: control.detached(), waiting: VecDeque::new(), given: 0 }
    }

    /// Keeps some sweeps of every chain: just one, if they are [slow](super::group::Sweeper::is_slow).
    fn sweep(&mut self, sweeps: usize) -> Result<()> {
        let Ensemble { sweeper, groups, chains, thin, .. } = &mut self.ensemble;
        let discarded = if sweeper.is_slow(*thin) { *thin - 1 } else { 0 };
        if sweeper.discard_all(groups, discarded, &self.control) < discarded {
            return self.control.check();
        }
        let targets = &sweeper.layout.targets;
        let control = worth_threads(&self.control, sweeper.cost(*thin) * (sweeps * *chains) as f64);
        let traces = sweeper.map(&control, groups, |group, workspace| {
            let mut trace = Vec::with_capacity(sweeps * targets.len());
            for _ in 0..sweeps {
                sweeper.keep(group, 1, *thin - discarded, workspace);
                let states = &group.position.states;
                trace.extend(
                    targets.iter().map(|target| target.column.map_or([0; LANES], |column| states[column])),
                );
            }
            trace
        });
        for (sweep, chain) in (0..sweeps).flat_map(|sweep| (0..*chains).map(move |chain| (sweep, chain))) {
            let row = targets.iter().zip(&traces[chain / LANES][sweep * targets.len()..]);
            self.waiting
                .extend(row.map(|(target, states)| target.states[states[chain % LANES] as usize] as u32));
        }
        Ok(())
    }
}

impl<K: Kernel> DrawSource for ChainDraws<K> {
    fn next_block(&mut self, limit: u64) -> Result<DrawBlock> {
        let (width, chains) = (self.ensemble.sweeper.layout.targets.len(), self.ensemble.chains as u64);
        let most = (BLOCK.0 / width.max(1)).min((BLOCK.1 / self.ensemble.cost()) as usize);
        let most = if self.ensemble.sweeper.is_slow(self.ensemble.thin) { 1 } else { most };
        let end = self.given + limit.min(most as u64).max(1);
        let sweeps = end.div_ceil(chains) - self.ensemble.sweeps();
        if sweeps > 0 {
            self.sweep(sweeps as usize)?;
        }
        let draws = std::mem::replace(&mut self.given, end)..end;
        let chains: Vec<u32> = draws.map(|draw| (draw % chains) as u32).collect();
        let states = self.waiting.drain(..chains.len() * width).collect();
        Ok(DrawBlock { len: chains.len(), states, chains, ..DrawBlock::default() })
    }

    fn attempted(&self) -> u64 {
        self.given
    }

    fn verdict(&self) -> Verdict {
        self.ensemble.verdict(&Spread::all(&self.ensemble.groups, &self.ensemble.sweeper.layout))
    }
}
