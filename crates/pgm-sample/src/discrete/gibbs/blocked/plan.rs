//! From a problem and the user's limits or blocks, to compiled blocks.

use pgm_core::text::{bytes, quote_all};
use pgm_core::{Control, Result, Settings, Task};
use pgm_exact::{Lanes as Solver, Problem, Table};

use super::choose::{Chooser, MEMBER_BYTES};
use super::ties::Ties;
use super::{Block, Blocked, HALVES};
use crate::discrete::gibbs::kernel::Outline;
use crate::discrete::tables::holding;
use crate::run::error::no_answer;
use crate::run::room;

/// The default block size is at least this.
const DEFAULT_BLOCK_SIZE: usize = 1 << 15;

struct Compiler<'a> {
    problem: &'a Problem,
    ties: Ties,
    /// The problem with its variables renumbered as the solver sees a group's states: a row for each half.
    sizes: Vec<usize>,
    tables: Vec<Table>,
    settings: &'a Settings,
    control: &'a Control<'a>,
}

impl Blocked {
    /// One block that holds the whole problem, if that fits.
    pub fn whole(
        problem: &Problem,
        settings: &Settings,
        control: &Control,
    ) -> Result<Option<(Self, Outline)>> {
        let most = block_size(problem, settings);
        // A clique has at least as many entries as its variables have states.
        if problem.sizes.iter().sum::<usize>() as f64 > most {
            return Ok(None);
        }
        let compiler = Compiler::new(problem, &problem.tables, settings, control);
        let blocks = match problem.sizes.len() {
            0 => Some(Vec::new()),
            count => compiler.block(&Vec::from_iter(0..count), most)?.map(|block| vec![block]),
        };
        Ok(blocks.map(|blocks| compiler.finish(blocks, false, true)))
    }

    /// The blocks that the user named, or else those that suit the limits. Given the `logs` of the tables, it is
    /// heated: each chain takes its own power of them.
    pub fn new(
        task: &Task,
        problem: &Problem,
        logs: Option<&[Table]>,
        is_scored: bool,
        control: &Control,
    ) -> Result<(Self, Outline)> {
        room::for_one(task.settings, MEMBER_BYTES * problem.sizes.len() as f64, "the blocks need")?;
        let compiler = Compiler::new(problem, logs.unwrap_or(&problem.tables), task.settings, control);
        let blocks = match task.settings.blocks.is_empty() {
            true => compiler.chosen(block_size(problem, task.settings))?,
            false => compiler.named(task)?,
        };
        Ok(compiler.finish(blocks, logs.is_some(), is_scored))
    }
}

/// The most entries in a block's junction tree. A sweep reads every table anyway, so by default a block may
/// cost a few times that much.
fn block_size(problem: &Problem, settings: &Settings) -> f64 {
    let entries = || problem.tables.iter().map(|table| table.values.len()).sum::<usize>();
    settings.block_size.map_or_else(|| DEFAULT_BLOCK_SIZE.max(2 * entries()) as f64, |size| size as f64)
}

impl<'a> Compiler<'a> {
    fn new(problem: &'a Problem, tables: &[Table], settings: &'a Settings, control: &'a Control) -> Self {
        let renumbered = |table: &Table| Table { scope: rows(&table.scope), values: table.values.clone() };
        let sizes = problem.sizes.iter().flat_map(|&size| [size; HALVES]).collect();
        let tables = tables.iter().map(renumbered).collect();
        Self { problem, ties: Ties::new(problem), sizes, tables, settings, control }
    }

    /// A block, if it is within `most` entries and the memory cap, or has just one variable.
    fn block(&self, variables: &[usize], most: f64) -> Result<Option<Block>> {
        let (is_single, tables) = (variables.len() == 1, holding(&self.ties.tables_of, variables));
        let cap = self.settings.memory_cap() as f64;
        let most = if is_single { f64::INFINITY } else { most.min(cap) };
        let own = tables.iter().map(|&table| &self.tables[table]);
        let Some(solver) = Solver::new(&self.sizes, own, &rows(variables), most, self.control)? else {
            return Ok(None);
        };
        let cost = 2.0 * solver.work() / 8.0
            + solver.memory() as f64 / 100.0
            + 15.0 * (tables.len() + 2 * variables.len()) as f64;
        let fits = is_single || solver.memory() as f64 <= cap;
        Ok(fits.then(|| Block { variables: variables.to_vec(), solver, marginals: Vec::new(), cost }))
    }

    fn chosen(&self, mut most: f64) -> Result<Vec<Block>> {
        let mut chooser = Chooser::new(self.problem, &self.ties, self.settings.state_cap(), self.control);
        let (mut blocks, cap) = (Vec::new(), self.settings.memory_cap() as f64);
        while let Some(seed) = chooser.next_seed(most) {
            blocks.push(loop {
                self.control.check()?;
                match self.block(chooser.around(&seed, most)?, most)? {
                    Some(block) => break block,
                    // Memory follows entries only roughly, so the limit that it sets is found by trial.
                    None => most = 0.7 * most.min(chooser.block_entries()?).min(cap),
                }
            });
            chooser.accept();
        }
        Ok(blocks)
    }

    fn named(&self, task: &Task) -> Result<Vec<Block>> {
        let (mut blocks, mut latest_block) = (Vec::new(), vec![None; self.problem.sizes.len()]);
        for (index, names) in task.settings.blocks.iter().enumerate() {
            self.control.check()?;
            let named = names.iter().map(|name| task.network.index_of(name)).collect::<Result<Vec<_>>>()?;
            let (mut variables, mut waiting) = (Vec::new(), self.problem.free(&named));
            while let Some(variable) = waiting.pop() {
                if latest_block[variable].replace(index) != Some(index) {
                    variables.push(variable);
                    // The links of a noisy-MAX have no names, so they go with the variables that they join.
                    let joined = self.ties.of(variable).map(|(_, other)| other);
                    waiting.extend(joined.filter(|&other| self.problem.origins[other].is_none()));
                }
            }
            if !variables.is_empty() {
                blocks.push(self.block(&variables, f64::INFINITY)?.ok_or_else(|| {
                    let names = quote_all(names.iter().map(String::as_str));
                    let cap = bytes(self.settings.memory_cap() as f64);
                    no_answer(format!(
                        "the block of {names} does not fit the memory cap of {cap}; split it, or raise the cap"
                    ))
                })?);
            }
        }
        let alone = (0..latest_block.len()).filter(|&variable| latest_block[variable].is_none());
        for variable in alone {
            self.control.check()?;
            blocks.extend(self.block(&[variable], f64::INFINITY)?);
        }
        Ok(blocks)
    }

    /// Takes each variable's marginal from the block that sums out the most of what it is tied to.
    fn finish(&self, mut blocks: Vec<Block>, heated: bool, is_scored: bool) -> (Blocked, Outline) {
        let sizes = &self.problem.sizes;
        let (mut homes, mut holder) =
            (vec![((false, -1.0, 0), 0); sizes.len()], vec![usize::MAX; sizes.len()]);
        for (index, Block { variables, .. }) in blocks.iter().enumerate() {
            variables.iter().for_each(|&variable| holder[variable] = index);
            let inside = |variable| self.ties.of(variable).filter(|&(_, other)| holder[other] == index);
            let is_closed = variables.iter().all(|&at| inside(at).count() == self.ties.of(at).count());
            for &variable in variables {
                let strength: f64 = inside(variable).map(|(tie, _)| self.ties.all[tie].strength).sum();
                let merit = (is_closed, strength, variables.len());
                if merit > homes[variable].0 {
                    homes[variable] = (merit, index);
                }
            }
        }
        let first_cells: Vec<usize> =
            sizes.iter().scan(0, |end, size| Some(std::mem::replace(end, *end + size))).collect();
        for (index, block) in blocks.iter_mut().enumerate() {
            let cells = |&variable: &usize| {
                let (first, is_home) = (first_cells[variable], homes[variable].1 == index);
                (first..first + sizes[variable]).map(move |cell| is_home.then_some(cell))
            };
            let rows = block.variables.iter().flat_map(cells).enumerate();
            block.marginals = rows.filter_map(|(row, cell)| Some((row, cell?))).collect();
        }
        let largest = blocks.iter().map(|block| block.solver.memory() as u64).fold(1, u64::max);
        let outline = Outline {
            steps: blocks.len(),
            is_scored,
            is_exact: homes.iter().map(|((is_closed, ..), _)| *is_closed).collect(),
            most_threads: usize::try_from(self.settings.memory_cap() / largest).unwrap_or(usize::MAX).max(1),
            cost: blocks.iter().map(|block| block.cost).sum(),
            description: describe(&blocks, sizes.len()),
        };
        (Blocked { blocks, heated, scored: is_scored }, outline)
    }
}

fn describe(blocks: &[Block], variables: usize) -> String {
    let most = blocks.iter().map(|block| block.variables.len()).max().unwrap_or(0);
    let entries = blocks.iter().map(|block| block.solver.entries()).fold(0.0, f64::max);
    match blocks.len() {
        0 => "no variable needs a chain".into(),
        1 => format!("one block holds every variable, in a junction tree of {entries} entries"),
        count => format!(
            "a sweep redraws {variables} variables in {count} blocks, of up to {most} variables and {entries} entries"
        ),
    }
}

/// The rows that hold the first half of these variables' lanes.
fn rows(variables: &[usize]) -> Vec<usize> {
    variables.iter().map(|variable| variable * HALVES).collect()
}
