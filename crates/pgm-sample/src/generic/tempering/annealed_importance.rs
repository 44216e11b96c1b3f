//! Annealed importance sampling (Neal, 2001): independent runs cool from the base, and their end points are weighted.

use std::collections::VecDeque;

use pgm_core::{Control, DrawBlock, DrawSource, Method, Result, Verdict};

use super::schedule::{Judge, Schedule, cool, length_of};
use super::{Path, Profile, threads};
use crate::run::chains::block_size;
use crate::run::driver::{Sampler, Summary, Workload};
use crate::run::verdict;
use crate::run::weights::Assessment;

/// The index of the first group of runs. Those below are left to the starts and the pilots.
const FIRST_INDEX: u64 = 1 << 29;
/// The runs between two looks at the limits, which fill a vector.
const GRANULE: u64 = 16;
/// What an end point takes beside its entries while it waits, counted as entries.
const OVERHEAD: usize = 16;
/// The most of the time left that goes on looking for missed modes.
const CHECKING_SHARE: f64 = 0.3;

/// A path whose end points can be tallied.
pub trait Annealed: Path + Send {
    /// What is kept of a group that has cooled.
    type End: Send;
    /// The weighted sums of the end points.
    type Sums: Send;
    type Summary: Summary;

    /// The entries of one end point, and roughly the nanoseconds that it takes to tally.
    fn end_load(&self) -> (usize, f64);

    fn end(&self, group: Self::Group) -> Self::End;

    /// Adds a group's end points. Those with a log weight of minus infinity do not count.
    fn tally(&self, sums: &mut Self::Sums, end: &Self::End, ln_weights: &[f64]) -> Result<()>;

    /// Adds the row and the log weight of one end point to a block.
    fn read(&self, end: &Self::End, chain: usize, ln_weight: f64, block: &mut DrawBlock);

    fn summarise(&self, sums: &Self::Sums, assessment: Assessment, runs: u64) -> Self::Summary;
}

/// Runs that cool from the base to the target, each with a weight.
pub struct Annealer<P: Annealed> {
    pub path: P,
    pub sums: P::Sums,
    schedule: Schedule,
    judge: Judge,
    /// The groups that have runs still to be counted, with their log weights.
    waiting: VecDeque<(P::End, Vec<f64>)>,
    /// The control that began the run, for a reader of draws. It has only the threads that there is room for.
    control: Control<'static>,
}

impl<P: Annealed> Annealer<P> {
    /// Tunes the schedule. The `cold` chains, which should be far apart, show what the runs may miss.
    pub fn new(
        path: P,
        profile: &Profile,
        cold: Vec<P::Group>,
        sums: P::Sums,
        control: &Control,
    ) -> Result<Self> {
        let schedule = Schedule::tune(&path, profile, control);
        let judge = schedule.judge(&path, cold, &control.with_time_share(CHECKING_SHARE));
        control.check()?;
        Ok(Self { path, sums, schedule, judge, waiting: VecDeque::new(), control: control.detached() })
    }

    /// Its schedule, as a step of the plan that users are shown.
    pub fn describe(&self, base: &str) -> String {
        let steps = self.schedule.steps();
        format!("a run cools from {base} in {steps} sweeps, and one in four in half as many")
    }

    /// Cools the next groups, for up to this many runs. They stop short at the first that `control` interrupts.
    fn cool(&mut self, runs: u64, control: &Control) {
        let (path, schedule, chains) = (&self.path, &self.schedule, P::CHAINS as u64);
        let control = &control.with_threads(self.control.thread_count());
        let most = block_size(path.end_load().0 + OVERHEAD, self.workload().cost) / chains;
        let count = runs.div_ceil(chains).min(most.max(1).next_multiple_of(control.thread_count() as u64));
        let first = FIRST_INDEX + self.samples() / chains;
        let run = |index| {
            let (group, ln_weights) = cool(path, index, &schedule.0[length_of(index)], control)?;
            Some((path.end(group), ln_weights))
        };
        let ends = threads(path, count as usize * schedule.steps(), control).map(first..first + count, run);
        self.waiting.extend(ends.into_iter().map_while(|end| end));
    }

    /// Counts up to `limit` more runs, and at least one unless `control` says to stop.
    fn count(&mut self, limit: u64, mut draws: Option<&mut DrawBlock>, control: &Control) -> Result<()> {
        if self.waiting.is_empty() {
            self.cool(limit, control);
        }
        let (total, chains) = (self.samples().saturating_add(limit), P::CHAINS as u64);
        while let Some((end, ln_weights)) = self.waiting.front().filter(|_| self.samples() < total) {
            let (group, mut counted) = (self.samples() / chains, vec![f64::NEG_INFINITY; P::CHAINS]);
            for chain in (self.samples()..total.min((group + 1) * chains)).map(|run| (run % chains) as usize)
            {
                counted[chain] = ln_weights[chain];
                self.judge.push(FIRST_INDEX + group, counted[chain]);
                if let Some(block) = draws.as_deref_mut().filter(|_| counted[chain].is_finite()) {
                    block.len += 1;
                    self.path.read(end, chain, counted[chain], block);
                }
            }
            self.path.tally(&mut self.sums, end, &counted)?;
            if self.samples().is_multiple_of(chains) {
                self.waiting.pop_front();
            }
        }
        Ok(())
    }
}

impl<P: Annealed> Sampler for Annealer<P> {
    type Summary = P::Summary;

    fn workload(&self) -> Workload {
        let cost = self.path.cost() * self.schedule.steps() as f64 + self.path.end_load().1;
        Workload { method: Method::AnnealedImportance, granule: GRANULE, cost, granule_bytes: 0 }
    }

    fn samples(&self) -> u64 {
        self.judge.all.attempted()
    }

    fn advance(&mut self, total: u64, control: &Control) -> Result<()> {
        while self.samples() < total && !control.should_stop() {
            self.count(total - self.samples(), None, control)?;
        }
        Ok(())
    }

    fn summarise(&self) -> Result<P::Summary> {
        Ok(self.path.summarise(&self.sums, self.judge.assess()?, self.samples()))
    }
}

impl<P: Annealed> DrawSource for Annealer<P> {
    fn next_block(&mut self, limit: u64) -> Result<DrawBlock> {
        let (before, control, mut block) = (self.samples(), self.control.clone(), DrawBlock::default());
        self.count(limit.max(1), Some(&mut block), &control)?;
        if self.samples() == before {
            control.check()?;
        }
        Ok(block)
    }

    fn attempted(&self) -> u64 {
        self.samples()
    }

    fn verdict(&self) -> Verdict {
        verdict::of(self.summarise().map(|mut summary| summary.verdict().clone()))
    }
}
