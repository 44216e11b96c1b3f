//! Sixteen chains, one in each lane, and the sweeps that move them.

use fearless_simd::{Level, Simd, dispatch};
use pgm_core::{Control, Result, Scan, Task};
use pgm_exact::Problem;
use pgm_math::random::{LaneRng, stream};
use pgm_math::simd::{self, LANES};
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use super::Lanes;
use super::kernel::{Kernel, Position};
use super::layout::Layout;
use super::tally::BatchedCounts;
use crate::run::driver::in_slices;
use crate::run::room::ChainNeeds;

/// Roughly the nanoseconds between two looks at the clock.
const SLICE: f64 = 2e7;
/// The rounds in a slice beside which copying a group costs nothing.
const WORTH_A_COPY: u64 = 256;

/// What a random stream is for. Each group has one of each.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    Start,
    Steps,
    Scan,
}

impl Purpose {
    pub(super) fn index(self, group: usize) -> u64 {
        3 * group as u64 + self as u64
    }
}

/// Groups are written to by different threads, so each has cache lines of its own.
#[derive(Clone)]
#[repr(align(128))]
pub(super) struct Group {
    pub position: Position,
    /// Picks the steps of a random scan. The lanes share it, which leaves their means uncorrelated.
    scan: Xoshiro256PlusPlus,
    pub tally: BatchedCounts,
}

impl Group {
    /// The same chains, with nothing tallied.
    pub(super) fn fork(&self) -> Self {
        Self { position: self.position.clone(), scan: self.scan.clone(), tally: self.tally.emptied() }
    }
}

/// Everything about a run that its groups share.
pub(super) struct Sweeper<K> {
    pub kernel: K,
    pub layout: Layout,
    pub scan: Scan,
    pub seed: u64,
    pub level: Level,
}

impl<K: Kernel> Sweeper<K> {
    pub(super) fn new(kernel: K, task: &Task, problem: &Problem) -> Result<Self> {
        let (scan, seed) = (task.settings.scan.unwrap_or_default(), task.settings.seed);
        Ok(Self { kernel, layout: Layout::new(task, problem)?, scan, seed, level: simd::level() })
    }

    fn marginal_count(&self) -> usize {
        if self.kernel.gives_marginals() { self.layout.cells_before(self.layout.moved) } else { 0 }
    }

    /// The bytes of a group's position.
    pub(super) fn position_bytes(&self) -> usize {
        self.layout.sizes.len() * size_of::<Lanes<u32>>() + self.marginal_count() * size_of::<Lanes<f64>>()
    }

    /// What chains with tallies take, of which there are usually this many at most. Each keeps a copy of its start.
    pub(super) fn needs(&self, usual: usize) -> ChainNeeds {
        let group = 2 * self.position_bytes() + BatchedCounts::bytes(self.layout.cell_count());
        ChainNeeds { usual: [LANES, usual], group: LANES, bytes: [0.0, group as f64], cost: self.cost(1) }
    }

    /// Whether the sweeps between two that are kept take too long to go without a look at the clock.
    pub(super) fn is_slow(&self, thin: u64) -> bool {
        thin > 1 && self.cost(thin).max(thin as f64) * LANES as f64 > SLICE
    }

    /// The group with this index. Its lanes take these starts in turn.
    pub(super) fn group(&self, index: usize, starts: &[Vec<u32>]) -> Group {
        let mut states = vec![[0; LANES]; self.layout.sizes.len()];
        for (variable, column) in states[..self.layout.moved].iter_mut().enumerate() {
            *column = std::array::from_fn(|lane| starts[lane % starts.len()][variable]);
        }
        let random = LaneRng::new(self.seed, Purpose::Steps.index(index));
        Group {
            position: Position {
                states,
                marginals: vec![[0.0; LANES]; self.marginal_count()],
                inverse_temperature: [1.0; LANES],
                random,
            },
            scan: stream(self.seed, Purpose::Scan.index(index)),
            tally: BatchedCounts::new(self.layout.cell_count()),
        }
    }

    /// The same, with a marginal for each variable if the kernel gives them: a random scan may miss a step.
    pub(super) fn primed(&self, index: usize, starts: &[Vec<u32>], workspace: &mut K::Workspace) -> Group {
        let mut group = self.group(index, starts);
        for step in (0..self.kernel.steps()).filter(|_| self.kernel.gives_marginals()) {
            self.step(step, &mut group.position, workspace);
        }
        group
    }

    /// Roughly the nanoseconds that one chain takes over a sweep that is kept, after `thin - 1` that are not.
    pub(super) fn cost(&self, thin: u64) -> f64 {
        1.0 + self.kernel.cost() * thin as f64 + self.layout.cost()
    }

    /// Applies `work` to each item, on as many threads as have room for a workspace.
    pub(super) fn map<T: Send, R: Send>(
        &self,
        control: &Control,
        items: impl IntoIterator<Item = T>,
        work: impl Fn(T, &mut K::Workspace) -> R + Sync,
    ) -> Vec<R> {
        control
            .with_threads(self.kernel.most_threads())
            .map(items, |item| work(item, &mut self.kernel.workspace()))
    }

    /// Has every group discard this many sweeps. Gives how many were done before `control` said to stop.
    pub(super) fn discard_all(&self, groups: &mut [Group], sweeps: u64, control: &Control) -> u64 {
        self.in_slices(groups, sweeps, 1, control, |group, count, workspace| {
            self.discard(group, count, workspace)
        })
    }

    /// Has every group keep this many sweeps. Gives how many were kept before `control` said to stop.
    pub(super) fn keep_all(&self, groups: &mut [Group], kept: u64, thin: u64, control: &Control) -> u64 {
        if !self.is_slow(thin) {
            return self.in_slices(groups, kept, thin, control, |group, count, workspace| {
                self.keep(group, count, thin, workspace);
            });
        }
        let mut keep_one =
            || self.discard_all(groups, thin - 1, control) + self.keep_all(groups, 1, 1, control) == thin;
        (0..kept).take_while(|_| keep_one()).count() as u64
    }

    /// Does `rounds` of work that takes `sweeps` each, in slices that leave all groups level.
    fn in_slices(
        &self,
        groups: &mut [Group],
        rounds: u64,
        sweeps: u64,
        control: &Control,
        work: impl Fn(&mut Group, u64, &mut K::Workspace) + Sync,
    ) -> u64 {
        let cost = self.cost(sweeps) * (groups.len() * LANES) as f64;
        in_slices(rounds, cost / control.thread_count() as f64, control, |slice| {
            let count = slice.end - slice.start;
            let control = worth_threads(control, cost * count as f64);
            self.map(&control, &mut *groups, |group, workspace| {
                // A copy made by this thread shares no cache line with another thread's group.
                if count >= WORTH_A_COPY && control.thread_count() > 1 {
                    *group = group.clone();
                }
                work(group, count, workspace);
            });
        })
    }

    /// Takes one step.
    pub(super) fn step(&self, step: usize, position: &mut Position, workspace: &mut K::Workspace) {
        self.kernel.forget(workspace);
        dispatch!(self.level, simd => self.kernel.step(simd, step, position, workspace));
    }

    /// Sweeps without tallying.
    pub(super) fn discard(&self, group: &mut Group, sweeps: u64, workspace: &mut K::Workspace) {
        dispatch!(self.level, simd => self.sweep(simd, &mut group.position, &mut group.scan, sweeps, workspace));
    }

    /// Tallies `kept` sweeps, each the last of `thin`.
    pub(super) fn keep(&self, group: &mut Group, mut kept: u64, thin: u64, workspace: &mut K::Workspace) {
        let Group { position, scan, tally } = group;
        while kept > 0 {
            let (sums, granted) = tally.extend(kept);
            dispatch!(self.level, simd => for _ in 0..granted {
                self.sweep(simd, position, scan, thin, workspace);
                self.record(simd, position, sums);
            });
            kept -= granted;
        }
    }

    #[inline(always)]
    fn sweep<S: Simd>(
        &self,
        simd: S,
        position: &mut Position,
        scan: &mut Xoshiro256PlusPlus,
        sweeps: u64,
        workspace: &mut K::Workspace,
    ) {
        let steps = self.kernel.steps();
        self.kernel.forget(workspace);
        for _ in 0..sweeps {
            for turn in 0..steps {
                let step = if self.scan == Scan::Random {
                    scan.random_range(0..steps as u32) as usize
                } else {
                    turn
                };
                self.kernel.step(simd, step, position, workspace);
            }
        }
    }

    #[inline(always)]
    fn record<S: Simd>(&self, simd: S, position: &mut Position, sums: &mut [Lanes<f64>]) {
        self.layout.complete(simd, &mut position.states, &mut position.random);
        for (sum, marginal) in sums.as_flattened_mut().iter_mut().zip(position.marginals.as_flattened()) {
            *sum += marginal;
        }
        self.layout.count(
            if self.kernel.gives_marginals() { self.layout.moved } else { 0 },
            &position.states,
            sums,
        );
    }
}

/// The control for work of about this many nanoseconds, which may be less than it takes to start a thread.
pub(super) fn worth_threads<'a>(control: &Control<'a>, cost: f64) -> Control<'a> {
    control.with_threads(1 + (cost / 2e5) as usize)
}
