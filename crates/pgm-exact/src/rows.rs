//! One program for many rows of findings, which runs with a row in each lane.
//!
//! Lanes share no arithmetic, so a row's result does not depend on the rows beside it.

use std::array::from_fn;

use fearless_simd::dispatch;
use pgm_core::{Control, Observation, Result, Task};

use crate::problem::{Gates, Place, Problem};
use crate::program::{LEAST_LN_EVIDENCE, Level, Program, Readouts, Target, Wanted, Workspace};
use crate::table::Table;
use crate::tree::Tree;

/// The rows that are propagated at once.
pub const ROW_LANES: usize = 16;
/// Past this, a pass is bound by memory, and rows are better off with a plan each.
const MOST_BYTES: u64 = 256 << 20;
/// About the nanoseconds, for each table, that planning for one row takes.
const PLANNING_TIME: f64 = 20_000.0;
/// The most nanoseconds to spend on the search for a tree.
const EFFORT: f64 = 2e8;

/// A task compiled for rows that each add findings of their own.
#[derive(Debug)]
pub struct Rows {
    /// For each column and each of its states in the network, the state in the problem, if it is possible.
    columns: Vec<Vec<Option<u32>>>,
    leaves: Vec<Leaf>,
    program: Program,
    /// For each wanted table, where its entries go in a row of probabilities.
    positions: Vec<Vec<usize>>,
    /// A row of probabilities that is filled in for the targets with one possible state.
    blank: Vec<f64>,
    ln_scale: f64,
    /// Whether the total is 1 for a row that adds nothing.
    is_normalised: bool,
    /// Below this, a row's result is not trusted.
    least_ln_evidence: f64,
}

/// A table, and how a row's findings bear on it.
#[derive(Debug)]
struct Leaf {
    /// Its entries. With a `selector`, a version for each state of that column, and then their sum.
    values: Vec<f64>,
    /// A column that no other table holds, and its number of states. It stays out of the tree.
    selector: Option<(usize, u32)>,
    masks: Vec<Mask>,
}

/// A column whose finding zeroes the entries that disagree with it.
#[derive(Debug)]
struct Mask {
    column: usize,
    states: u32,
    stride: usize,
}

/// Room for one thread's rows.
#[derive(Debug, Default)]
pub struct RowSpace {
    tables: Workspace<f64, ROW_LANES>,
    /// For each column, each lane's state in the problem.
    states: Vec<[u32; ROW_LANES]>,
}

impl Rows {
    /// The cell of a row that has no finding for that column.
    pub const UNSEEN: u32 = u32::MAX;

    /// Compiles a task for rows that may observe `columns`, which are distinct and which the task does not
    /// observe. It gives `None` if that takes too much memory, or more time than a plan for each row.
    pub fn new(task: &Task, columns: &[usize], control: &Control) -> Result<Option<Self>> {
        let kept = [task.targets, columns].concat();
        let problem = Problem::new(&Task { targets: &kept, ..*task }, Gates::Chained, control)?;
        let targets = problem.free(task.targets);
        let (mut scopes, leaves) = leaves(&problem, columns, &targets);
        let (sizes, targets) = renumber(&problem, columns, &mut scopes, &targets);
        let Some(tree) = Tree::search(&sizes, &scopes, EFFORT, control)? else { return Ok(None) };
        let column_bits: f64 =
            columns.iter().map(|&column| libm::log2(task.network.state_count(column) as f64)).sum();
        let is_soft = |observation: &Observation| matches!(observation, Observation::Likelihood(_));
        let is_bounded = task.network.is_directed() && !task.observations.iter().any(is_soft);
        let one_pass =
            targets.len() == 1 && is_bounded && column_bits - problem.ln_scale < -LEAST_LN_EVIDENCE;
        let tree = if one_pass { tree.rooted_at(targets[0]) } else { tree };
        let readouts = match one_pass {
            true => Readouts::at_root(&tree, targets[0]),
            false => Readouts::new(&tree, &targets.into_iter().map(Wanted::Variable).collect::<Vec<_>>()),
        };
        let least_ln_evidence = if one_pass { LEAST_LN_EVIDENCE } else { f64::NEG_INFINITY };
        let (level, room) = (Level::whole(&tree, &readouts), task.settings.memory_cap().min(MOST_BYTES));
        let bytes = |entries: f64| entries * size_of::<[f64; ROW_LANES]>() as f64;
        if bytes(level.peak()) > room as f64 || tree.time() > PLANNING_TIME * (scopes.len() + 1) as f64 {
            return Ok(None);
        }
        let program = Program::new(&tree, &readouts, &level, Target { tiled: false, draws: false }, control)?;
        if bytes(program.entries() as f64) > room as f64 {
            return Ok(None);
        }

        let (mut blank, mut positions) = (Vec::new(), Vec::new());
        for &target in task.targets {
            let start = blank.len();
            blank.resize(start + task.network.state_count(target), 0.0);
            match &problem.places[target] {
                Place::Fixed(state) => blank[start + state] = 1.0,
                place => positions.push(place.states().iter().map(|state| start + state).collect()),
            }
        }
        let column = |&variable: &usize| {
            let mut states = vec![None; task.network.state_count(variable)];
            problem.places[variable]
                .states()
                .iter()
                .zip(0..)
                .for_each(|(&state, at)| states[state] = Some(at));
            states
        };
        let is_normalised = task.network.is_directed() && task.observations.iter().all(Observation::is_none);
        let (columns, ln_scale) = (columns.iter().map(column).collect(), problem.ln_scale);
        Ok(Some(Self {
            columns,
            leaves,
            program,
            positions,
            blank,
            ln_scale,
            is_normalised,
            least_ln_evidence,
        }))
    }

    /// The bytes of one [`RowSpace`].
    pub fn memory(&self) -> usize {
        self.program.entries() * size_of::<[f64; ROW_LANES]>()
    }

    /// The multiplications for each row.
    pub fn work(&self) -> f64 {
        self.program.work()
    }

    /// Solves up to [`ROW_LANES`] rows, each with a state or [`UNSEEN`](Self::UNSEEN) for every column.
    ///
    /// `probabilities` takes the targets' posteriors, end to end and row after row. It gives the log of
    /// each row's evidence, or `None` where the row is impossible or underflow may have spoilt it.
    pub fn solve(
        &self,
        space: &mut RowSpace,
        rows: &[&[u32]],
        probabilities: &mut [f64],
        control: &Control,
    ) -> Result<[Option<f64>; ROW_LANES]> {
        let RowSpace { tables, states } = space;
        states.clear();
        states.resize(self.columns.len(), [Self::UNSEEN; ROW_LANES]);
        let mut possible: [bool; ROW_LANES] = from_fn(|lane| lane < rows.len());
        for (lane, row) in rows.iter().enumerate() {
            for ((&cell, column), states) in row.iter().zip(&self.columns).zip(states.iter_mut()) {
                match column.get(cell as usize) {
                    Some(Some(state)) => states[lane] = *state,
                    Some(None) => possible[lane] = false,
                    None => {}
                }
            }
        }
        dispatch!(pgm_math::simd::level(), _simd => self.load(tables, states));
        self.program.up(tables, control)?;
        self.program.down(tables, control)?;

        let width = self.blank.len();
        (0..rows.len()).for_each(|lane| probabilities[lane * width..][..width].copy_from_slice(&self.blank));
        for (wanted, positions) in self.positions.iter().enumerate() {
            for (shares, position) in self.program.posterior(tables, wanted).zip(positions) {
                (0..rows.len()).for_each(|lane| probabilities[lane * width + position] = shares[lane]);
            }
        }
        Ok(from_fn(|lane| {
            let total = self.program.total(tables, lane).filter(|_| possible[lane])?;
            let is_certain = self.is_normalised && rows[lane].iter().all(|&cell| cell == Self::UNSEEN);
            Some(if is_certain { 0.0 } else { total.ln() + self.ln_scale })
                .filter(|&ln| ln >= self.least_ln_evidence)
        }))
    }

    #[inline(always)]
    fn load(&self, tables: &mut Workspace<f64, ROW_LANES>, states: &[[u32; ROW_LANES]]) {
        self.program.load(
            tables,
            self.leaves.len(),
            #[inline(always)]
            |leaf, entries| self.leaves[leaf].fill(entries, states),
        );
    }
}

impl Leaf {
    #[inline(always)]
    fn fill(&self, entries: &mut [[f64; ROW_LANES]], states: &[[u32; ROW_LANES]]) {
        if let Some((column, count)) = self.selector {
            for (lane, state) in states[column].iter().enumerate() {
                let version = &self.values[count.min(*state) as usize * entries.len()..];
                entries.iter_mut().zip(version).for_each(|(entry, &value)| entry[lane] = value);
            }
        } else {
            entries.iter_mut().zip(&self.values).for_each(|(entry, &value)| *entry = [value; ROW_LANES]);
        }
        for mask in &self.masks {
            let seen = &states[mask.column];
            for (run, state) in entries.chunks_exact_mut(mask.stride).zip((0..mask.states).cycle()) {
                let agrees: [f64; ROW_LANES] =
                    from_fn(|lane| f64::from(seen[lane] == state || seen[lane] == Rows::UNSEEN));
                run.iter_mut().for_each(|entry| *entry = from_fn(|lane| entry[lane] * agrees[lane]));
            }
        }
    }
}

/// The scope and contents of each of the tree's leaves.
fn leaves(problem: &Problem, columns: &[usize], targets: &[usize]) -> (Vec<Vec<usize>>, Vec<Leaf>) {
    let (sizes, mut tables) = (&problem.sizes, problem.tables.clone());
    let mut holders = vec![Vec::new(); sizes.len()];
    for (index, table) in tables.iter().enumerate() {
        table.scope.iter().for_each(|&variable| holders[variable].push(index));
    }
    let mut is_target = vec![false; sizes.len()];
    targets.iter().for_each(|&target| is_target[target] = true);
    // In the order of the variables, so that the order of the columns does not change the rounding.
    let mut free: Vec<(usize, usize)> =
        (0..columns.len()).filter_map(|at| Some((problem.places[columns[at]].variable()?, at))).collect();
    free.sort_unstable();
    for &(variable, _) in &free {
        if holders[variable].is_empty() {
            holders[variable].push(tables.len());
            tables.push(Table { scope: vec![variable], values: vec![1.0; sizes[variable]].into() });
        }
    }

    let plain = |table: &Table| Leaf { values: table.values.to_vec(), selector: None, masks: Vec::new() };
    let mut leaves: Vec<Leaf> = tables.iter().map(plain).collect();
    free.retain(|&(variable, column)| {
        let host = holders[variable][0];
        if holders[variable].len() > 1 || is_target[variable] || leaves[host].selector.is_some() {
            return true;
        }
        let values = versions(&tables[host].values, sizes[variable], stride(&tables[host], variable, sizes));
        if values.iter().any(|value| value.is_infinite()) {
            return true;
        }
        leaves[host] = Leaf { values, selector: Some((column, sizes[variable] as u32)), masks: Vec::new() };
        tables[host].scope.retain(|&other| other != variable);
        false
    });
    for (variable, column) in free {
        let host = holders[variable].iter().copied().min_by_key(|&host| leaves[host].values.len());
        let host = host.expect("every column is in a table");
        let (states, stride) = (sizes[variable] as u32, stride(&tables[host], variable, sizes));
        leaves[host].masks.push(Mask { column, states, stride });
    }
    (tables.into_iter().map(|table| table.scope).collect(), leaves)
}

fn stride(table: &Table, variable: usize, sizes: &[usize]) -> usize {
    table.scope.iter().rev().take_while(|&&later| later != variable).map(|&later| sizes[later]).product()
}

/// A table for each state of one of its variables, and then their sum.
fn versions(values: &[f64], states: usize, stride: usize) -> Vec<f64> {
    let len = values.len() / states;
    let mut versions = vec![0.0; values.len() + len];
    for (at, &value) in values.iter().enumerate() {
        let rest = at / (states * stride) * stride + at % stride;
        versions[at / stride % states * len + rest] = value;
        versions[values.len() + rest] += value;
    }
    versions
}

/// Numbers the variables afresh without the selectors, and gives their sizes and the targets' new numbers.
fn renumber(
    problem: &Problem,
    columns: &[usize],
    scopes: &mut [Vec<usize>],
    targets: &[usize],
) -> (Vec<usize>, Vec<usize>) {
    let mut stays = vec![true; problem.sizes.len()];
    problem.free(columns).into_iter().for_each(|variable| stays[variable] = false);
    scopes.iter().flatten().for_each(|&variable| stays[variable] = true);
    let (mut sizes, mut numbers) = (Vec::new(), Vec::new());
    for (&size, stays) in problem.sizes.iter().zip(stays) {
        numbers.push(sizes.len());
        sizes.extend(stays.then_some(size));
    }
    scopes.iter_mut().flatten().for_each(|variable| *variable = numbers[*variable]);
    (sizes, targets.iter().map(|&target| numbers[target]).collect())
}
