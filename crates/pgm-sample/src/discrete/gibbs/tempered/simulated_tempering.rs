//! Simulated tempering of a discrete posterior: the run, and its draws.

use std::collections::VecDeque;

use pgm_core::{
    Control, DrawBlock, DrawSource, Error, ErrorKind, Method, Result, Settings, Solution, Verdict,
};
use pgm_math::random::stream;
use pgm_math::simd::LANES;

use super::{Chains, Heated, Ready};
use crate::discrete::gibbs::Lanes;
use crate::discrete::gibbs::kernel::Kernel;
use crate::discrete::gibbs::tally::BatchedCounts;
use crate::generic::tempering::{Ladder, Path, Walkers, map, sweep_all};
use crate::run::driver::Sampler;

/// Roughly the nanoseconds of tuning after which no further window begins, if there is no time limit.
const PATIENCE: f64 = 1e9;
/// The share of an estimate's sweeps on the coldest rung. It costs few trips, and quick variables gain much.
const COLD_SHARE: f64 = 0.25;
/// The most states in a block of draws, and roughly the most nanoseconds that it may take.
const BLOCK: (usize, f64) = (1 << 18, 5e7);
/// Draws are given up after this many sweeps of every chain for each rung, with none to show for them.
const BARREN_SWEEPS: u64 = 1000;

pub(super) struct Tempering<K> {
    pub path: Heated<K>,
    pub ladder: Ladder,
    /// Each tally has a last cell that counts the draws.
    pub groups: Vec<Walkers<Chains>>,
    /// The chains whose draws are samples. Spare lanes only help to judge them.
    pub chains: usize,
    pub burn_in: u64,
    /// Whether every chain made a round trip before any draw was kept.
    pub is_settled: bool,
    pub plan: Vec<String>,
    thin: u64,
    /// The sweeps after thinning, over all chains and rungs.
    samples: u64,
}

impl<K: Kernel> Tempering<K> {
    /// Chains on a tuned ladder. If they `linger` on the coldest rung, they give more draws, but more alike.
    pub(super) fn new(ready: Ready<K>, settings: &Settings, linger: bool, control: &Control) -> Result<Self> {
        let Ready { path, profile, cold, chains, mut plan } = ready;
        let mut ladder = Ladder::new(profile);
        let place = |ladder: &Ladder| -> Vec<_> {
            let random = |index| stream(settings.seed, u64::MAX - 1 - index);
            let walkers = |(index, chains)| Walkers::new::<Heated<K>>(chains, ladder, random(index));
            (0..).zip(cold.iter().cloned()).map(walkers).collect()
        };
        let mut groups = place(&ladder);
        let affordable = (PATIENCE / (path.cost() * (groups.len() * LANES) as f64)) as u64;
        let is_open_ended = control.deadline.is_some() && settings.samples.is_none();
        let patience = if is_open_ended { u64::MAX } else { affordable };
        let (mut burn_in, trips) = ladder.tune(&path, &mut groups, patience, &control.with_time_share(0.25));
        if trips.total == 0 {
            // Chains that cannot find their way back would give no estimate at all.
            groups = place(&ladder);
        }
        ladder.favour_coldest(if linger { COLD_SHARE } else { 0.0 });
        burn_in += sweep_all(&path, &mut groups, settings.burn_in.unwrap_or(0), control, |group, _, room| {
            group.sweep(&path, &ladder, room);
        });
        control.check()?;
        for walkers in &mut groups {
            walkers.reset(&ladder, false);
            walkers.group.group.tally = BatchedCounts::new(path.sweeper.layout.cell_count() + 1);
        }
        let (rungs, thin) = (ladder.rungs(), settings.thin.unwrap_or(1));
        plan.push(format!(
            "{chains} chains walk a ladder of {rungs} rungs, and each discards {burn_in} sweeps"
        ));
        Ok(Self {
            path,
            ladder,
            groups,
            chains,
            burn_in,
            is_settled: trips.fewest > 0,
            plan,
            thin,
            samples: 0,
        })
    }

    /// Tallies the lanes that hold a draw, among the first `lanes`, and says which those are.
    fn record(path: &Heated<K>, walkers: &mut Walkers<Chains>, lanes: usize) -> Lanes<bool> {
        let drawn: Lanes<bool> = std::array::from_fn(|lane| lane < lanes && walkers.has_draw(path, lane));
        if drawn.contains(&true) {
            path.complete(&mut walkers.group);
        }
        let (layout, group) = (&path.sweeper.layout, &mut walkers.group.group);
        let (sums, position) = (group.tally.extend(1).0, &group.position);
        if !drawn.contains(&true) {
            return drawn;
        }
        let shares = drawn.map(f64::from);
        for (sums, marginals) in sums.iter_mut().zip(&position.marginals) {
            (0..LANES).for_each(|lane| sums[lane] += shares[lane] * marginals[lane]);
        }
        let counted = &layout.tallied[if position.marginals.is_empty() { 0 } else { layout.moved }..];
        for lane in (0..LANES).filter(|&lane| drawn[lane]) {
            for &column in counted {
                sums[layout.cells_before(column) + position.states[column][lane] as usize][lane] += 1.0;
            }
            sums[layout.cell_count()][lane] += 1.0;
        }
        drawn
    }

    /// Keeps this many sweeps of every group, in which only the first `chains` count. Gives how many it kept.
    fn keep(&mut self, kept: u64, chains: usize, control: &Control) -> u64 {
        let (path, ladder, thin) = (&self.path, &self.ladder, self.thin);
        let mut groups: Vec<_> = self.groups.iter_mut().enumerate().collect();
        let done = sweep_all(path, &mut groups, kept.saturating_mul(thin), control, |group, before, room| {
            group.1.sweep(path, ladder, room);
            if before % thin == thin - 1 {
                Self::record(path, group.1, chains.saturating_sub(group.0 * LANES));
            }
        });
        done / thin
    }
}

impl<K: Kernel> Sampler for Tempering<K> {
    type Summary = Solution;

    fn method(&self) -> Method {
        Method::Tempering
    }

    fn granule(&self) -> u64 {
        self.chains as u64
    }

    fn cost(&self) -> f64 {
        let of_a_lane = self.path.cost() * self.thin as f64 + self.path.sweeper.layout.cost();
        of_a_lane * (self.groups.len() * LANES) as f64 / self.chains as f64
    }

    fn samples(&self) -> u64 {
        self.samples
    }

    fn advance(&mut self, total: u64, control: &Control) -> Result<()> {
        let chains = self.chains as u64;
        self.samples += chains * self.keep((total - self.samples) / chains, usize::MAX, control);
        let rest = total - self.samples;
        if (1..chains).contains(&rest) {
            self.samples += rest * self.keep(1, rest as usize, control);
        }
        Ok(())
    }

    fn summarise(&self) -> Result<Solution> {
        self.solution()
    }
}

/// The sweeps on the coldest rung, in the order that they were made.
pub(super) struct TemperingDraws<K> {
    run: Tempering<K>,
    control: Control<'static>,
    /// The chain and the targets' states of each draw that was made and not yet given.
    waiting: VecDeque<(u32, Vec<u32>)>,
    given: u64,
    /// The sweeps since the last draw.
    barren: u64,
}

impl<K: Kernel> TemperingDraws<K> {
    pub(super) fn new(run: Tempering<K>, control: &Control) -> Self {
        Self { run, control: control.detached(), waiting: VecDeque::new(), given: 0, barren: 0 }
    }

    fn sweep(&mut self, sweeps: u64) -> Result<()> {
        let Tempering { path, ladder, groups, chains, thin, .. } = &mut self.run;
        let (path, groups) = (&*path, groups.iter_mut().enumerate());
        let traces =
            map(path, groups, sweeps.saturating_mul(*thin), &self.control, |(index, walkers), room| {
                let (mut trace, mut watch) = (Vec::new(), self.control.watch());
                for sweep in 0..sweeps {
                    for _ in 0..*thin {
                        watch.count(1 + path.cost() as usize / 4)?;
                        walkers.sweep(path, ladder, room);
                    }
                    let drawn = Tempering::record(path, walkers, LANES);
                    for lane in (0..LANES).filter(|&lane| drawn[lane] && index * LANES + lane < *chains) {
                        let states: Vec<u32> = path.targets(&walkers.group, lane).collect();
                        trace.push((sweep, (index * LANES + lane) as u32, states));
                    }
                }
                Ok(trace)
            });
        let mut draws: Vec<_> =
            traces.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
        draws.sort_by_key(|&(sweep, ..)| sweep);
        self.barren = draws.last().map_or(self.barren + sweeps, |(sweep, ..)| sweeps - 1 - sweep);
        self.waiting.extend(draws.into_iter().map(|(_, chain, states)| (chain, states)));
        Ok(())
    }
}

impl<K: Kernel> DrawSource for TemperingDraws<K> {
    fn next_block(&mut self, limit: u64) -> Result<DrawBlock> {
        if self.waiting.is_empty() {
            if self.barren > BARREN_SWEEPS * self.run.ladder.rungs() as u64 {
                let message = "the chains no longer return to the posterior; try the method blocked-gibbs";
                return Err(Error::new(ErrorKind::NoAnswer, message));
            }
            let width = self.run.path.sweeper.layout.targets.len().max(1);
            let most = (BLOCK.0 / width).min((BLOCK.1 / self.run.cost()) as usize) as u64;
            // No more sweeps than the draws are sure to need, so the verdict does not depend on the blocks.
            self.sweep((limit.min(most) / self.run.chains as u64).max(1))?;
        }
        let len = (self.waiting.len() as u64).min(limit.max(1)) as usize;
        let (chains, rows): (Vec<u32>, Vec<Vec<u32>>) = self.waiting.drain(..len).unzip();
        self.given += len as u64;
        Ok(DrawBlock { len, states: rows.concat(), chains, ..DrawBlock::default() })
    }

    fn attempted(&self) -> u64 {
        self.given
    }

    fn verdict(&self) -> Verdict {
        self.run.verdict(&self.run.spreads())
    }
}
