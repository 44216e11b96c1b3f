//! Multiplying each variable's tables together ahead of time, as far as memory allows.

use std::ops::Range;

use pgm_core::{Control, Result, Task};
use pgm_exact::{Problem, Table};

use super::{Conditional, Gate, SingleSite, Site, Term};
use crate::discrete::gibbs::tabulated::{Index, Tabulated, offsets};

/// The most entries to tabulate in all. More would take longer to fill than most runs last.
const MOST_ENTRIES: u64 = 1 << 22;
/// The most entries in the thresholds of one variable.
const MOST_TABULATED: usize = 1 << 13;
/// The most entries in a product of some of a variable's tables.
const MOST_MERGED: usize = 1 << 10;
/// How many of the latest bundles a table is tried in, which keeps a hub's planning linear.
const BUNDLES_TRIED: usize = 8;

/// Tables of one variable that are to be multiplied together, and the other variables that they hold.
#[derive(Default)]
struct Bundle {
    tables: Vec<usize>,
    others: Vec<usize>,
}

struct Compiler<'a> {
    problem: &'a Problem,
    ln_tables: Vec<Vec<f64>>,
    logs: Vec<u32>,
    /// Where a table is in `logs`, once a variable has used it as it is.
    shared: Vec<Option<Range<usize>>>,
    /// The entries that may be spent on each table of each variable.
    allowance: usize,
    /// Thresholds are for one inverse temperature, so a heated kernel has none.
    heated: bool,
}

impl SingleSite {
    pub(in crate::discrete::gibbs) fn new(task: &Task, problem: &Problem, control: &Control) -> Result<Self> {
        let ln_tables = problem.tables.iter().map(logs_below_largest).collect();
        let kernel = Self::compile(task, problem, ln_tables, false, control)?;
        Ok(Self { scored: task.settings.blanket_scoring, ..kernel })
    }

    /// A kernel of Metropolis steps. Like a heated one, it needs weights and not thresholds.
    pub(in crate::discrete::gibbs) fn proposing(
        task: &Task,
        problem: &Problem,
        control: &Control,
    ) -> Result<Self> {
        let ln_tables = problem.tables.iter().map(logs_below_largest).collect();
        Ok(Self { heated: false, proposes: true, ..Self::compile(task, problem, ln_tables, true, control)? })
    }

    /// A kernel for each chain's own power of the tables that have these finite `logs`.
    pub(in crate::discrete::gibbs) fn heated(
        task: &Task,
        problem: &Problem,
        logs: &[Table],
        scored: bool,
        control: &Control,
    ) -> Result<Self> {
        let ln_tables = logs.iter().map(|table| table.values.to_vec()).collect();
        Ok(Self { scored, ..Self::compile(task, problem, ln_tables, true, control)? })
    }

    fn compile(
        task: &Task,
        problem: &Problem,
        ln_tables: Vec<Vec<f64>>,
        heated: bool,
        control: &Control,
    ) -> Result<Self> {
        let gate = |&child: &usize| {
            let variable = &task.network.variables()[child];
            let pgm_core::Conditional::NoisyMax(gate) = variable.conditional()? else { return None };
            Some(Gate::new(gate, variable, &problem.places[child], &problem.places))
        };
        let gates: Vec<Gate> = problem.gates.iter().filter_map(gate).collect();
        let mut uses = vec![(Vec::new(), Vec::new()); problem.sizes.len()];
        for (index, table) in problem.tables.iter().enumerate() {
            table.scope.iter().for_each(|&variable| uses[variable].0.push(index));
        }
        for (index, gate) in gates.iter().enumerate() {
            gate.scope().for_each(|variable| uses[variable].1.push(index));
        }
        let entries = MOST_ENTRIES.min(task.settings.memory_cap() / size_of::<u32>() as u64) as usize;
        let mut compiler = Compiler {
            problem,
            ln_tables,
            heated,
            logs: Vec::new(),
            shared: vec![None; problem.tables.len()],
            allowance: entries / uses.iter().map(|(tables, _)| tables.len()).sum::<usize>().max(1),
        };
        let (mut sites, mut first_cell) = (Vec::with_capacity(uses.len()), 0);
        for (variable, (tables, gates)) in uses.into_iter().enumerate() {
            control.check()?;
            let conditional = compiler.conditional(variable, tables, gates);
            sites.push(Site { variable, size: problem.sizes[variable], first_cell, conditional });
            first_cell += problem.sizes[variable];
        }
        Ok(Self { sites, logs: compiler.logs, gates, scored: false, heated, proposes: false })
    }
}

fn logs_below_largest(table: &Table) -> Vec<f64> {
    let mut logs: Vec<f64> = table.values.iter().map(|&value| libm::log(value)).collect();
    subtract_largest(&mut logs);
    logs
}

fn subtract_largest(logs: &mut [f64]) {
    let largest = logs.iter().copied().fold(f64::MIN, f64::max);
    logs.iter_mut().for_each(|log| *log -= largest);
}

impl Compiler<'_> {
    fn conditional(&mut self, variable: usize, mut tables: Vec<usize>, gates: Vec<usize>) -> Conditional {
        let (sizes, mut whole) = (&self.problem.sizes, Bundle::default());
        let most = MOST_TABULATED.min(self.allowance.saturating_mul(tables.len()));
        if !self.heated
            && gates.is_empty()
            && tables.iter().all(|&table| self.join(&mut whole, variable, table, most))
        {
            let weights: Vec<f64> = self.multiply(variable, &whole).into_iter().map(libm::exp).collect();
            return Conditional::Tabulated(Tabulated::new(&whole.others, sizes, sizes[variable], &weights));
        }
        tables.sort_by_key(|&table| std::cmp::Reverse(self.ln_tables[table].len()));
        let (most, mut bundles) = (MOST_MERGED.min(2 * self.allowance), Vec::<Bundle>::new());
        for table in tables {
            if !bundles
                .iter_mut()
                .rev()
                .take(BUNDLES_TRIED)
                .any(|bundle| self.join(bundle, variable, table, most))
            {
                bundles.push(Bundle::default());
                bundles.last_mut().map(|bundle| self.join(bundle, variable, table, usize::MAX));
            }
        }
        Conditional::Product {
            terms: bundles.iter().map(|bundle| self.term(variable, bundle)).collect(),
            gates,
        }
    }

    /// Adds a table to a bundle, unless their product would have more than `most` entries.
    fn join(&self, bundle: &mut Bundle, variable: usize, table: usize, most: usize) -> bool {
        let (sizes, before) = (&self.problem.sizes, bundle.others.len());
        for &other in &self.problem.tables[table].scope {
            if other != variable && !bundle.others.contains(&other) {
                bundle.others.push(other);
            }
        }
        let entries = bundle
            .others
            .iter()
            .fold(sizes[variable], |entries, &other| entries.saturating_mul(sizes[other]));
        if entries <= most {
            bundle.tables.push(table);
        } else {
            bundle.others.truncate(before);
        }
        entries <= most
    }

    /// The logs of a bundle's product: a row for each combination of the others, whose largest is 0.
    fn multiply(&self, variable: usize, bundle: &Bundle) -> Vec<f64> {
        let sizes = &self.problem.sizes;
        let rows: usize = bundle.others.iter().map(|&other| sizes[other]).product();
        let mut logs = vec![0.0; rows * sizes[variable]];
        for &index in &bundle.tables {
            let (scope, strides) =
                (&self.problem.tables[index].scope, self.problem.tables[index].strides(sizes));
            let axis = |&axis: &usize| {
                let stride =
                    scope.iter().position(|&held| held == axis).map_or(0, |position| strides[position]);
                (0..sizes[axis]).map(|state| state * stride).collect()
            };
            let positions = offsets(bundle.others.iter().chain([&variable]).map(axis));
            logs.iter_mut()
                .zip(positions)
                .for_each(|(log, position)| *log += self.ln_tables[index][position]);
        }
        logs.chunks_exact_mut(sizes[variable]).for_each(subtract_largest);
        logs
    }

    fn term(&mut self, variable: usize, bundle: &Bundle) -> Term {
        let sizes = &self.problem.sizes;
        let [table] = bundle.tables[..] else {
            let logs = self.multiply(variable, bundle);
            let others = Index::new(&bundle.others, sizes, sizes[variable]);
            return Term { entries: append(&mut self.logs, &logs), others, own_stride: 1 };
        };
        let entries =
            self.shared[table].get_or_insert_with(|| append(&mut self.logs, &self.ln_tables[table])).clone();
        let axes = Index::new(&self.problem.tables[table].scope, sizes, 1).0;
        let (own, others): (Vec<_>, _) = axes.into_iter().partition(|&(axis, _)| axis as usize == variable);
        Term { entries, others: Index(others), own_stride: own[0].1 }
    }
}

fn append(pool: &mut Vec<u32>, logs: &[f64]) -> Range<usize> {
    pool.extend(logs.iter().map(|&log| (log as f32).to_bits()));
    pool.len() - logs.len()..pool.len()
}
