//! Sixteen chains, one in each lane, and the sweeps that move them.

use fearless_simd::{Level, Simd, dispatch};
use pgm_core::{Result, Scan, Task};
use pgm_exact::Problem;
use pgm_math::random::{LaneRng, stream};
use pgm_math::simd::{self, LANES};
use rand::RngExt;

use super::Lanes;
use super::kernel::{Kernel, Outline, Position};
use super::layout::Layout;
use crate::run::chains::Batches;
use crate::run::room::ChainNeeds;

/// A chain's sums are kept in so many batches, which are enough to compare its halves.
const BATCHES: usize = 4;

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
    /// The cells of the layout, and then one that counts the draws.
    pub tally: Batches<LANES>,
    /// If the chains are heated, the energy of each one's state, and whether that is clear of the zeros.
    pub energies: Lanes<f64>,
    pub is_allowed: Lanes<bool>,
}

/// Everything about a run that its groups share.
pub(super) struct Sweeper<K> {
    pub kernel: K,
    pub outline: Outline,
    pub layout: Layout,
    /// How many of the first columns are scored. The states of the rest are counted.
    scored: usize,
    /// What the run does, as users are shown it.
    pub plan: Vec<String>,
    pub scan: Scan,
    pub seed: u64,
    pub level: Level,
}

impl<K: Kernel> Sweeper<K> {
    pub(super) fn new((kernel, outline): (K, Outline), task: &Task, problem: &Problem) -> Result<Self> {
        let (scan, seed) = (task.settings.scan.unwrap_or_default(), task.settings.seed);
        let layout = Layout::new(task, problem)?;
        let (scored, barren) = (if outline.is_scored { layout.moved } else { 0 }, layout.barren.len());
        let step =
            format!("variables with no evidence below them ({barren}) are drawn forwards after each sweep");
        let plan = [outline.description.clone()].into_iter().chain((barren > 0).then_some(step)).collect();
        Ok(Self { kernel, outline, layout, scored, plan, scan, seed, level: simd::level() })
    }

    /// The bytes of a group's position.
    pub(super) fn position_bytes(&self) -> usize {
        let (states, marginals) = (self.layout.sizes.len(), self.layout.cells_before(self.scored));
        states * size_of::<Lanes<u32>>() + marginals * size_of::<Lanes<f64>>()
    }

    /// What chains with tallies take, of which there are usually this many at most. Each keeps a copy of its start.
    pub(super) fn needs(&self, usual: usize) -> ChainNeeds {
        let group = 2 * self.position_bytes() + BATCHES * self.layout.cell_count() * size_of::<Lanes<f64>>();
        ChainNeeds { usual: [LANES, usual], group: LANES, bytes: [0.0, group as f64], cost: self.cost(1) }
    }

    /// The group with this index. Its lanes take these starts in turn.
    pub(super) fn group(&self, index: usize, starts: &[Vec<u32>]) -> Group {
        let mut states = vec![[0; LANES]; self.layout.sizes.len()];
        for (variable, column) in states[..self.layout.moved].iter_mut().enumerate() {
            *column = std::array::from_fn(|lane| starts[lane % starts.len()][variable]);
        }
        let rng = LaneRng::new(self.seed, Purpose::Steps.index(index));
        let scan = stream(self.seed, Purpose::Scan.index(index));
        let marginals = vec![[0.0; LANES]; self.layout.cells_before(self.scored)];
        let position = Position { states, marginals, inverse_temperature: [1.0; LANES], rng, scan };
        let tally = Batches::new(self.layout.cell_count() + 1, BATCHES);
        Group { position, tally, energies: [0.0; LANES], is_allowed: [true; LANES] }
    }

    /// The same, with a marginal for each variable if the kernel gives them: a random scan may miss a step.
    pub(super) fn primed(&self, index: usize, starts: &[Vec<u32>]) -> Group {
        let mut group = self.group(index, starts);
        for step in (0..self.outline.steps).filter(|_| self.outline.is_scored) {
            self.step(step, &mut group.position);
        }
        group
    }

    /// Roughly the nanoseconds that one chain takes over a sweep that is kept, after `thin - 1` that are not.
    pub(super) fn cost(&self, thin: u64) -> f64 {
        1.0 + self.outline.cost * thin as f64 + self.layout.cost()
    }

    /// Takes one step.
    pub(super) fn step(&self, step: usize, position: &mut Position) {
        dispatch!(self.level, simd => self.kernel.step(simd, step, position, &mut Default::default()));
    }

    /// Sweeps without tallying.
    pub(super) fn discard(&self, group: &mut Group, sweeps: u64) {
        dispatch!(self.level, simd => self.sweep(simd, &mut group.position, sweeps, &mut Default::default()));
    }

    /// Tallies `kept` sweeps, each the last of `thin`.
    pub(super) fn keep(&self, group: &mut Group, mut kept: u64, thin: u64) {
        let (Group { position, tally, .. }, workspace) = (group, &mut K::Workspace::default());
        while kept > 0 {
            let (sums, granted) = tally.extend(kept);
            dispatch!(self.level, simd => for _ in 0..granted {
                self.sweep(simd, position, thin, workspace);
                self.record(simd, position, sums);
            });
            sums[self.layout.cell_count()].iter_mut().for_each(|draws| *draws += granted as f64);
            kept -= granted;
        }
    }

    /// Draws the variables that the kernel does not move.
    pub(super) fn complete(&self, position: &mut Position) {
        dispatch!(self.level, simd => self.layout.complete(simd, &mut position.states, &mut position.rng));
    }

    /// Tallies the latest sweep of only those chains that hold a draw.
    pub(super) fn keep_lanes(&self, Group { position, tally, .. }: &mut Group, drawn: Lanes<bool>) {
        let (layout, sums, shares) = (&self.layout, tally.extend(1).0, drawn.map(f64::from));
        if !drawn.contains(&true) {
            return;
        }
        self.complete(position);
        for (sums, marginals) in sums.iter_mut().zip(&position.marginals) {
            (0..LANES).for_each(|lane| sums[lane] += shares[lane] * marginals[lane]);
        }
        for lane in (0..LANES).filter(|&lane| drawn[lane]) {
            for &column in &layout.tallied[self.scored..] {
                sums[layout.cells_before(column) + position.states[column][lane] as usize][lane] += 1.0;
            }
            sums[layout.cell_count()][lane] += 1.0;
        }
    }

    #[inline(always)]
    fn sweep<S: Simd>(&self, simd: S, position: &mut Position, sweeps: u64, workspace: &mut K::Workspace) {
        let (steps, is_random) = (self.outline.steps, self.scan == Scan::Random);
        for _ in 0..sweeps {
            for turn in 0..steps {
                let step =
                    if is_random { position.scan.random_range(0..steps as u32) as usize } else { turn };
                self.kernel.step(simd, step, position, workspace);
            }
        }
    }

    #[inline(always)]
    fn record<S: Simd>(&self, simd: S, position: &mut Position, sums: &mut [Lanes<f64>]) {
        self.layout.complete(simd, &mut position.states, &mut position.rng);
        for (sum, marginal) in sums.as_flattened_mut().iter_mut().zip(position.marginals.as_flattened()) {
            *sum += marginal;
        }
        for &column in &self.layout.tallied[self.scored..] {
            count(&position.states[column], &mut sums[self.layout.cells(column)]);
        }
    }
}

/// Adds one to the cell of each lane's state.
#[inline(always)]
fn count(states: &Lanes<u32>, cells: &mut [Lanes<f64>]) {
    if cells.len() <= 4 {
        for (state, cell) in (0..).zip(cells) {
            for lane in 0..LANES {
                cell[lane] += if states[lane] == state { 1.0 } else { 0.0 };
            }
        }
    } else {
        for lane in 0..LANES {
            cells[states[lane] as usize][lane] += 1.0;
        }
    }
}
