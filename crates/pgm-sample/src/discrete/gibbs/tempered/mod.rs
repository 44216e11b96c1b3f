//! The path from equal probabilities to a discrete posterior, and the methods that follow it.
//!
//! A state's energy is minus the log of the product of the tables. Any power of zero is zero, so zeros are
//! given a large, finite energy instead, and a state that meets one is never counted.

mod annealed_importance;
mod simulated_tempering;

use fearless_simd::dispatch;
use pgm_core::{Control, Method, Result, Scan, Settings, Task};
use pgm_exact::{Gates, LOWEST_LOG, Problem, Table};
use pgm_math::simd::{LANES, gather};

use self::simulated_tempering::Tempering;
use super::blocked::Blocked;
use super::group::{Group, Sweeper};
use super::kernel::{Kernel, Outline};
use super::single_site::{Move, SingleSite};
use super::start::Space;
use super::tabulated::Index;
use super::{Lanes, Run, above_evidence};
use crate::discrete::tables::ln_table;
use crate::generic::tempering::{Annealer, Ladder, Path, Profile, SURVEYING_SHARE, hold};
use crate::run::weights::WeightedCounts;

/// The energy that a zero has above the least entry of its table, beside the log of the tables with zeros.
const PENALTY: f64 = 4.0;
/// How often the penalty may be doubled, while too few cooled chains end clear of the zeros.
const DOUBLINGS: usize = 3;
/// The share of cooled chains clear of the zeros that is enough.
const ALLOWED: f64 = 0.5;
/// The sweeps in which starts sink into their modes, and the most of the time left for that.
const SINKING: usize = 16;
const SINKING_SHARE: f64 = 0.05;
/// The bit that marks the energy of a zero.
const FORBIDDEN: u32 = 1 << 31;

/// A run of [`Method::Tempering`] or [`Method::AnnealedImportance`].
pub(super) fn start(task: &Task, method: Method, cold_share: f64, control: &Control) -> Result<Run> {
    let settings = task.settings;
    let wants_blocks = settings.block_size.is_some() || !settings.blocks.is_empty();
    let mut problem =
        above_evidence(task, if wants_blocks { Gates::Chained } else { Gates::Whole }, control)?;
    if !problem.gates.is_empty() {
        problem = above_evidence(task, Gates::Chained, control)?;
    }
    // Conditionals would give zeros a share, and under a random scan may be left over from a hotter rung.
    let can_score =
        method == Method::Tempering && constraints(&problem) == 0 && settings.scan != Some(Scan::Random);
    // Blocks multiply plain numbers, which cannot hold a table whose entries are too far apart.
    let in_range = |table: &Table| ln_table(table, 0.0).1.values.iter().all(|&log| log >= LOWEST_LOG / 2.0);
    if wants_blocks && problem.tables.iter().all(in_range) {
        let kernel = |logs: &[Table]| Blocked::new(task, &problem, Some(logs), can_score, control);
        along_path(task, &problem, (method, cold_share), kernel, control)
    } else {
        let scored = can_score && settings.blanket_scoring;
        let kernel = |logs: &[Table]| SingleSite::new(task, &problem, logs, Move::Heated, scored, control);
        along_path(task, &problem, (method, cold_share), kernel, control)
    }
}

/// The number of tables that hold a zero.
fn constraints(problem: &Problem) -> usize {
    problem.tables.iter().filter(|table| table.values.contains(&0.0)).count()
}

/// Surveys the path, and runs a method on it with cold chains that the search placed far apart.
fn along_path<K: Kernel>(
    task: &Task,
    problem: &Problem,
    (method, cold_share): (Method, f64),
    kernel: impl Fn(&[Table]) -> Result<(K, Outline)>,
    control: &Control,
) -> Result<Run> {
    let constraints = constraints(problem);
    let mut penalty = PENALTY + libm::log(constraints.max(1) as f64);
    let mut path = TablePath::new(task, problem, penalty, &kernel)?;
    let control = &control.with_threads(path.sweeper.outline.most_threads);
    let chains = path.chains(method, task.settings, control)?;
    let (space, groups) = (Space::new(task, problem, problem), chains.div_ceil(LANES));
    let mut cold = path.sweeper.far_apart(&space, groups, control)?.0;
    let surveying = control.with_time_share(SURVEYING_SHARE);
    let (mut profile, mut allowed) = Profile::survey(&path, &surveying);
    for _ in 0..DOUBLINGS {
        if allowed >= ALLOWED || surveying.should_stop() || 2.0 * penalty > -LOWEST_LOG / 2.0 {
            break;
        }
        penalty *= 2.0;
        let harder = TablePath::new(task, problem, penalty, &kernel)?;
        let (its_profile, its_allowed) = Profile::survey(&harder, &surveying);
        if its_allowed >= allowed && !surveying.should_stop() {
            (path, profile, allowed) = (harder, its_profile, its_allowed);
        }
    }
    cold.iter_mut().for_each(|group| path.measure(group));
    hold(&path, &mut cold, 1.0, SINKING, &control.with_time_share(SINKING_SHARE));
    let step =
        format!("the zeros of {constraints} tables are softened, and states that meet one are not counted");
    path.sweeper.plan.extend((constraints > 0).then_some(step));
    if method == Method::Tempering {
        let tempering = Tempering { path, ladder: Ladder::new(profile), is_settled: false };
        return Ok(Box::new(tempering.start(cold, chains, cold_share, task.settings, control)?));
    }
    let sums = WeightedCounts::new(path.sweeper.layout.cell_count(), 0);
    let mut annealer = Annealer::new(path, &profile, cold, sums, control)?;
    annealer.path.sweeper.plan.push(annealer.describe("equal probabilities"));
    Ok(Box::new(annealer))
}

struct TablePath<K> {
    sweeper: Sweeper<K>,
    /// For each table, the energy of each entry as the bits of an `f32`, with [`FORBIDDEN`] set for a zero.
    energies: Vec<(Index, Vec<u32>)>,
    /// The log of the partition function is this plus that of the mean weight.
    ln_scale: f64,
}

impl<K: Kernel> TablePath<K> {
    fn new(
        task: &Task,
        problem: &Problem,
        penalty: f64,
        kernel: impl Fn(&[Table]) -> Result<(K, Outline)>,
    ) -> Result<Self> {
        let (largest, logs): (Vec<f64>, Vec<Table>) =
            problem.tables.iter().map(|table| ln_table(table, penalty)).unzip();
        let energies = |(table, logs): (&Table, &Table)| {
            let bits = |(&value, log): (&f64, &f64)| {
                (log.abs() as f32).to_bits() | if value == 0.0 { FORBIDDEN } else { 0 }
            };
            let entries = table.values.iter().zip(logs.values.iter()).map(bits).collect();
            (Index::new(&table.scope, &problem.sizes, 1), entries)
        };
        let energies = problem.tables.iter().zip(&logs).map(energies).collect();
        let ln_states: f64 = problem.sizes.iter().map(|&size| libm::log(size as f64)).sum();
        let ln_scale = problem.ln_scale + largest.iter().sum::<f64>() + ln_states;
        let sweeper = Sweeper::new(kernel(&logs)?, task, problem)?;
        Ok(Self { energies, ln_scale, sweeper })
    }

    /// The cold chains that a method runs, if there is room for them beside those of its pilot runs.
    fn chains(&self, method: Method, settings: &Settings, control: &Control) -> Result<usize> {
        let (mut needs, position) = (self.sweeper.needs(2 * LANES), self.sweeper.position_bytes() as f64);
        needs.bytes[0] = 2.0 * position;
        if method == Method::Tempering {
            return needs.count(settings, control);
        }
        // Annealing has no use for the user's chains, and its own have no tallies.
        let mut settings = settings.clone();
        (settings.chains, needs.usual[0], needs.bytes[1]) = (None, 2 * LANES, position);
        needs.count(&settings, control)
    }

    fn measure(&self, chains: &mut Group) {
        let (mut energies, mut marks) = ([0.0; LANES], [0; LANES]);
        dispatch!(self.sweeper.level, simd => for (index, entries) in &self.energies {
            let bits: Lanes<u32> = gather(simd, entries, index.rows(simd, &chains.position.states)).into();
            for lane in 0..LANES {
                energies[lane] += f64::from(f32::from_bits(bits[lane] & !FORBIDDEN));
                marks[lane] |= bits[lane];
            }
        });
        (chains.energies, chains.is_allowed) = (energies, marks.map(|mark| mark & FORBIDDEN == 0));
    }
}

impl<K: Kernel> Path for TablePath<K> {
    type Group = Group;
    const CHAINS: usize = LANES;

    fn cost(&self) -> f64 {
        20.0 + self.sweeper.outline.cost + 0.7 * self.energies.len() as f64
    }

    fn hot(&self, index: u64) -> Group {
        let layout = &self.sweeper.layout;
        let mut group = self.sweeper.group(index as usize, &[vec![0; layout.moved]]);
        let (states, rng) = (&mut group.position.states[..layout.moved], &mut group.position.rng);
        dispatch!(self.sweeper.level, simd => rng.fill(simd, states));
        for (column, &size) in states.iter_mut().zip(&layout.sizes) {
            *column = column.map(|bits| ((u64::from(bits) * size as u64) >> 32) as u32);
        }
        self.measure(&mut group);
        group
    }

    fn sweep(&self, chains: &mut Group, inverse_temperature: &[f64]) {
        chains.position.inverse_temperature.copy_from_slice(inverse_temperature);
        self.sweeper.discard(chains, 1);
        self.measure(chains);
    }

    fn energy(&self, chains: &Group, chain: usize) -> f64 {
        chains.energies[chain]
    }

    fn is_allowed(&self, chains: &Group, chain: usize) -> bool {
        chains.is_allowed[chain]
    }
}
