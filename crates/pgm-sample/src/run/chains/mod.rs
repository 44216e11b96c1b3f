//! The one runner of Markov chains, whatever their states hold.
//!
//! An [`Ensemble`] burns chains in, keeps them level over the threads, thins them, and gives their sweeps to the
//! driver or as draws. What moves and tallies the chains is behind [`Sweeps`].

mod batch_means;
mod batches;
mod convergence;
mod draws;
mod mixing;
mod quantity;
mod ranks;
mod slices;
mod thinned;

pub use batch_means::{BatchMeans, Standardisation};
pub use batches::Batches;
pub use convergence::{Convergence, FEWEST_TIMES, Trips, no_sweeps, shared_starts, split_r_hat};
use draws::{Queue, Trace};
pub use draws::{block_size, copy_row};
pub use mixing::{Measures, Mixing, indicator_variance};
use pgm_core::{Control, DrawBlock, DrawSource, Instant, Method, Result, Settings};
pub use quantity::{Quantity, Role};
pub use ranks::{RankMixing, Ranks};
pub use slices::{Slicer, worth_threads};
pub use thinned::{Thinned, ranked};

use super::driver::{Sampler, Summary, Workload};

/// The sweeps in a slice beside which copying a group costs nothing.
const WORTH_A_COPY: u64 = 256;
/// A window of burn-in is not begun if it would take over this many times the time left, as too little would be run.
const MOST_OVERRUN: f64 = 1.5;

/// What moves and tallies the chains of a run. All its threads share it.
pub trait Sweeps: Send + Sync + Sized {
    /// Chains that are moved together, with their random streams and their tallies.
    type Group: Send;
    type Summary: Summary;
    /// The chains in a group.
    const LANES: usize;

    fn load(&self) -> Load;

    /// Sweeps without tallying.
    fn discard(&self, group: &mut Self::Group, sweeps: u64);

    /// Tallies `kept` sweeps of the first `lanes` chains, each the last of `thin`.
    fn keep(&self, group: &mut Self::Group, kept: u64, thin: u64, lanes: usize);

    /// Adds the row of a chain's latest kept sweep to a block, or says that the sweep gave no draw.
    fn read(&self, group: &Self::Group, lane: usize, block: &mut DrawBlock) -> bool;

    /// May move a group to memory that this thread allocates, and so off the cache lines of other groups.
    fn localise(_group: &mut Self::Group) {}

    /// An error if the kept sweeps met something that must end the run.
    fn check(&self, _groups: &[Self::Group]) -> Result<()> {
        Ok(())
    }

    fn summarise(ensemble: &Ensemble<Self>) -> Result<Self::Summary>;

    /// As [`Sampler::glance`].
    fn glance(_ensemble: &Ensemble<Self>) -> Option<Self::Summary> {
        None
    }
}

/// What sweeps take. It all follows from the problem alone.
#[derive(Clone, Copy, Debug)]
pub struct Load {
    pub method: Method,
    /// Roughly the nanoseconds of one chain's sweep, and of tallying it.
    pub sweep_cost: f64,
    pub tally_cost: f64,
    /// The entries in the row of a draw.
    pub width: usize,
    /// Whether a sweep may take so much longer than the last that the clock must be read before each.
    pub is_erratic: bool,
    /// Draws are given up after this many kept sweeps in a row that give none.
    pub most_barren: u64,
}

impl Load {
    /// That of steady sweeps, which each give a draw.
    pub fn new(method: Method, sweep_cost: f64, tally_cost: f64, width: usize) -> Self {
        Self { method, sweep_cost, tally_cost, width, is_erratic: false, most_barren: u64::MAX }
    }
}

/// A run that can be read by the driver or as draws, but not both.
pub trait ChainRun: Sampler + DrawSource {}

impl<R: Sampler + DrawSource> ChainRun for R {}

/// The chains of one run, from their first sweep to their last.
pub struct Ensemble<S: Sweeps> {
    pub sweeps: S,
    pub groups: Vec<S::Group>,
    /// The chains whose sweeps are samples. Spare lanes only help to judge them.
    pub chains: usize,
    pub thin: u64,
    /// The sweeps that each chain discarded.
    pub burn_in: u64,
    /// The sweeps kept over all chains.
    pub samples: u64,
    pub load: Load,
    slicer: Slicer,
    queue: Queue,
    /// The control that began the run, for a reader of draws. It has only the threads that there is room for.
    control: Control<'static>,
}

impl<S: Sweeps> Ensemble<S> {
    pub fn new(
        sweeps: S,
        groups: Vec<S::Group>,
        chains: usize,
        settings: &Settings,
        control: &Control,
    ) -> Self {
        let (load, thin, queue) = (sweeps.load(), settings.thin.unwrap_or(1), Queue::default());
        let slicer = Slicer::new(load.sweep_cost * (groups.len() * S::LANES) as f64);
        let control = control.detached();
        Self { sweeps, groups, chains, thin, burn_in: 0, samples: 0, load, slicer, queue, control }
    }

    fn lanes(&self) -> usize {
        self.groups.len() * S::LANES
    }

    /// Burns in for this many sweeps, and gives how many there was time for.
    pub fn burn(&mut self, sweeps: u64, is_tallied: bool, control: &Control) -> u64 {
        let done = self.sweep(sweeps, if is_tallied { 1 } else { u64::MAX }, self.lanes(), false, control).0;
        self.burn_in += done;
        done
    }

    /// Burns in by windows of doubling length, and gives the length of the last. `window` runs one, and says whether
    /// to stop there.
    pub fn settle(
        &mut self,
        mut length: u64,
        control: &Control,
        mut window: impl FnMut(&mut Self, u64) -> bool,
    ) -> u64 {
        loop {
            let (start, is_last) = (Instant::now(), window(self, length));
            let next_seconds = 2.0 * start.elapsed().as_secs_f64();
            if is_last || control.seconds_left().is_some_and(|left| next_seconds > MOST_OVERRUN * left) {
                return length;
            }
            control.report(self.load.method, 0, None, 0.0);
            length *= 2;
        }
    }

    /// Keeps this many sweeps of the first `lanes` chains, or as many as `control` leaves time for.
    fn keep(&mut self, kept: u64, lanes: usize, is_traced: bool, control: &Control) -> Result<Vec<Trace>> {
        let (done, traces) = self.sweep(kept.saturating_mul(self.thin), self.thin, lanes, is_traced, control);
        self.samples += done / self.thin * lanes.min(self.chains) as u64;
        self.sweeps.check(&self.groups).map(|()| traces)
    }

    /// Sweeps the first `lanes` chains, and tallies one sweep in `thin`. Gives how many every chain has made, and each
    /// group's draws if they are traced.
    fn sweep(
        &mut self,
        count: u64,
        thin: u64,
        lanes: usize,
        is_traced: bool,
        control: &Control,
    ) -> (u64, Vec<Trace>) {
        let control = &control.with_threads(self.control.thread_count());
        let Self { sweeps, groups, chains, load, slicer, .. } = self;
        let groups = (0..lanes).step_by(S::LANES).zip(groups);
        let mut groups: Vec<_> = groups.map(|(first, group)| (first, group, Trace::default())).collect();
        let done = slicer.repeat(count, control, |slice, control| {
            let reached = control.map(&mut groups, |(first, group, trace)| {
                if slice.end - slice.start >= WORTH_A_COPY && control.thread_count() > 1 {
                    S::localise(group);
                }
                let mut at = slice.start;
                while at < slice.end && !(load.is_erratic && control.should_stop()) {
                    let (left, until_kept) =
                        (if load.is_erratic { 1 } else { slice.end - at }, thin - at % thin);
                    if left < until_kept {
                        sweeps.discard(group, left);
                        at += left;
                        continue;
                    }
                    let kept = if until_kept == thin && !is_traced { left / thin } else { 1 };
                    sweeps.keep(group, kept, until_kept, lanes - *first);
                    at += kept * until_kept;
                    if is_traced {
                        let Trace { draws, sweeps: rows } = trace;
                        for chain in *first..(*first + S::LANES).min(*chains) {
                            let has_draw = sweeps.read(group, chain - *first, draws);
                            draws.chains.extend(has_draw.then_some(chain as u32));
                        }
                        rows.push(std::mem::replace(&mut draws.len, draws.chains.len())..draws.len);
                    }
                }
                at
            });
            reached.into_iter().min().unwrap_or(slice.end)
        });
        (done, groups.into_iter().map(|(_, _, trace)| trace).collect())
    }
}

impl<S: Sweeps> Sampler for Ensemble<S> {
    type Summary = S::Summary;

    fn workload(&self) -> Workload {
        let of_a_lane = self.load.sweep_cost * self.thin as f64 + self.load.tally_cost;
        let cost = of_a_lane * self.lanes() as f64 / self.chains as f64;
        Workload { method: self.load.method, granule: self.chains as u64, cost, granule_bytes: 0 }
    }

    fn samples(&self) -> u64 {
        self.samples
    }

    fn advance(&mut self, total: u64, control: &Control) -> Result<()> {
        let chains = self.chains as u64;
        self.keep((total - self.samples) / chains, self.lanes(), false, control)?;
        // The limit on samples may fall within a sweep.
        let rest = total - self.samples;
        if (1..chains).contains(&rest) {
            self.keep(1, rest as usize, false, control)?;
        }
        Ok(())
    }

    fn glance(&self) -> Option<S::Summary> {
        S::glance(self)
    }

    fn summarise(&self) -> Result<S::Summary> {
        S::summarise(self)
    }
}
