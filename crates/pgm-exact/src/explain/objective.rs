//! What is to be maximised, and one pass up a tree and back that finds its top.

use pgm_core::{Control, Error, Result, Task};

use super::ranked::{Quota, ranked};
use crate::number::{Number, Peak, Wide};
use crate::plan::load;
use crate::problem::Problem;
use crate::program::Program;
use crate::table::{Table, offsets};
use crate::tree::Tree;

/// How much slower than [`Tree::time`] a pass is without vectors: in logs, and with an exponent for each entry.
pub(super) const SLOWNESS: [f64; 2] = [2.5, 6.0];

/// A product of tables, summed over some variables and then maximised over the others.
#[derive(Clone, Debug)]
pub struct Objective {
    /// The number of states of each variable.
    pub sizes: Vec<usize>,
    /// The tables.
    pub tables: Vec<Table>,
    /// The log of a constant factor.
    pub ln_scale: f64,
    /// Whether each variable is maximised.
    pub maximised: Vec<bool>,
}

/// States with the log of their weight.
#[derive(Clone, Debug, PartialEq)]
pub struct Assignment {
    /// A state for each variable. Those of summed variables mean nothing.
    pub states: Vec<usize>,
    /// The log of the objective there.
    pub ln_weight: f64,
}

impl Objective {
    /// Maximises over a task's targets. All else is summed, such as the links of a noisy-MAX chain.
    pub fn new(task: &Task, problem: &Problem) -> Self {
        let mut maximised = vec![false; problem.sizes.len()];
        problem.free(task.targets).into_iter().for_each(|variable| maximised[variable] = true);
        let (sizes, tables) = (problem.sizes.clone(), problem.tables.clone());
        Self { sizes, tables, ln_scale: problem.ln_scale, maximised }
    }

    /// Whether any variable is summed.
    pub fn has_sums(&self) -> bool {
        self.maximised.contains(&false)
    }

    /// The product of some tables over the `open` variables, which are in rising order and are numbered
    /// afresh. Every other variable is held at its entry in `states`.
    pub fn part(&self, tables: impl IntoIterator<Item = usize>, open: &[usize], states: &[usize]) -> Self {
        let mut part = Self {
            sizes: open.iter().map(|&variable| self.sizes[variable]).collect(),
            tables: Vec::new(),
            ln_scale: 0.0,
            maximised: open.iter().map(|&variable| self.maximised[variable]).collect(),
        };
        for table in tables.into_iter().map(|table| &self.tables[table]) {
            let (mut scope, mut axes, mut first) = (Vec::new(), Vec::new(), 0);
            for (&variable, stride) in table.scope.iter().zip(table.strides(&self.sizes)) {
                if let Ok(position) = open.binary_search(&variable) {
                    scope.push(position);
                    axes.push((0..self.sizes[variable]).map(move |state| state * stride));
                } else {
                    first += states[variable] * stride;
                }
            }
            if scope.is_empty() {
                part.ln_scale += libm::log(table.values[first]);
            } else if scope.len() == table.scope.len() {
                part.tables.push(Table { scope, values: table.values.clone() });
            } else {
                let values = offsets(axes).into_iter().map(|at| table.values[first + at]).collect();
                part.tables.push(Table { scope, values });
            }
        }
        part
    }

    /// The same with every variable but the `open` ones held at its entry in `states`.
    pub fn given(&self, open: &[usize], states: &[usize]) -> Self {
        let mut part = self.part(0..self.tables.len(), open, states);
        part.ln_scale += self.ln_scale;
        part
    }

    pub(super) fn scopes(&self) -> Vec<Vec<usize>> {
        self.tables.iter().map(|table| table.scope.clone()).collect()
    }

    /// A tree by one greedy pass, or `None` if it is far too wide to use.
    pub fn greedy_tree(&self, control: &Control) -> Result<Option<Tree>> {
        Tree::summing_first(&self.sizes, &self.scopes(), &self.maximised, 0, control)
    }

    /// About how many nanoseconds [`maximise`](Self::maximise) takes on a tree.
    pub fn time(&self, tree: &Tree) -> f64 {
        SLOWNESS[usize::from(self.has_sums())] * tree.time()
    }

    /// The program for a tree, if it holds no more than `cap` bytes.
    pub(super) fn program(&self, tree: &Tree, cap: f64, control: &Control) -> Result<Option<Program>> {
        let entry = if self.has_sums() { size_of::<Wide>() } else { size_of::<Peak>() };
        let room = (cap / entry as f64).min(f64::from(u32::MAX));
        let each_fits = tree.inner().all(|node| tree.size(node) <= room);
        let program = each_fits.then(|| Program::maximising(tree, &self.maximised, control)).transpose()?;
        Ok(program.filter(|program| program.working_entries() as f64 <= room))
    }

    /// The best states by one of its own trees, or `None` if that needs more than `cap` bytes.
    pub fn maximise(&self, tree: &Tree, cap: f64, control: &Control) -> Result<Option<Assignment>> {
        let Some(program) = self.program(tree, cap, control)? else { return Ok(None) };
        Ok(self.run(&program, Quota::ONE, control)?.pop())
    }

    /// The best assignments in order: one at least.
    pub(super) fn run(&self, program: &Program, quota: Quota, control: &Control) -> Result<Vec<Assignment>> {
        match self.has_sums() {
            true => self.run_in::<Wide>(program, quota, control),
            false => self.run_in::<Peak>(program, quota, control),
        }
    }

    fn run_in<N: Number>(
        &self,
        program: &Program,
        quota: Quota,
        control: &Control,
    ) -> Result<Vec<Assignment>> {
        let mut space = program.workspace::<N>(control)?;
        load(program, &mut space, &self.tables);
        program.up(&mut space, control)?;
        let total =
            program.total(&space, 0).filter(|total| !total.is_zero()).ok_or_else(Error::impossible)?;
        ranked(program, &mut space, total.ln() + self.ln_scale, quota, control)
    }
}
