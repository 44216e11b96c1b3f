//! Multiplying each variable's tables together ahead of time, as far as memory allows.

use std::ops::Range;

use pgm_core::{Control, Result, Task};
use pgm_exact::{Problem, Table};

use super::{Conditional, Gate, Move, SingleSite, Site, Term};
use crate::discrete::gibbs::kernel::Outline;
use crate::discrete::gibbs::tabulated::{Index, Tabulated};
use crate::discrete::tables::{Bundle, scopes_of};

/// The most entries to tabulate in all. More would take longer to fill than most runs last.
const MOST_ENTRIES: u64 = 1 << 22;
/// The most entries in the thresholds of one variable.
const MOST_TABULATED: usize = 1 << 13;
/// The most entries in a product of some of a variable's tables.
const MOST_MERGED: usize = 1 << 10;

struct Compiler<'a> {
    sizes: &'a [usize],
    ln_tables: &'a [Table],
    logs: Vec<u32>,
    /// Where a table is in `logs`, once a variable has used it as it is.
    shared: Vec<Option<Range<usize>>>,
    /// The entries that may be spent on each table of each variable.
    allowance: usize,
}

impl SingleSite {
    /// A kernel on the tables that have these logs.
    pub fn new(
        task: &Task,
        problem: &Problem,
        ln_tables: &[Table],
        rule: Move,
        scored: bool,
        control: &Control,
    ) -> Result<(Self, Outline)> {
        let gate = |&child: &usize| {
            let variable = &task.network.variables()[child];
            let pgm_core::Conditional::NoisyMax(gate) = variable.conditional()? else { return None };
            Some(Gate::new(gate, variable, &problem.places[child], &problem.places))
        };
        let gates: Vec<Gate> = problem.gates.iter().filter_map(gate).collect();
        let sizes = &problem.sizes;
        let tables_of = scopes_of(sizes.len(), ln_tables.iter().map(|table| &table.scope));
        let gates_of = scopes_of(sizes.len(), gates.iter().map(Gate::scope));
        let entries = MOST_ENTRIES.min(task.settings.memory_cap() / size_of::<u32>() as u64) as usize;
        let allowance = entries / tables_of.iter().map(Vec::len).sum::<usize>().max(1);
        let (logs, shared) = (Vec::new(), vec![None; ln_tables.len()]);
        let mut compiler = Compiler { sizes, ln_tables, logs, shared, allowance };
        let (mut sites, mut first_cell) = (Vec::with_capacity(sizes.len()), 0);
        for (variable, (tables, gates)) in tables_of.into_iter().zip(gates_of).enumerate() {
            control.check()?;
            // Thresholds are for plain draws at one inverse temperature.
            let whole =
                (rule == Move::Gibbs && gates.is_empty()).then(|| compiler.tabulated(variable, &tables));
            let conditional = match whole.flatten() {
                Some(table) => Conditional::Tabulated(table),
                None => Conditional::Product { terms: compiler.terms(variable, tables), gates },
            };
            sites.push(Site { variable, size: sizes[variable], first_cell, conditional });
            first_cell += sizes[variable];
        }
        let kernel = Self { sites, logs: compiler.logs, gates, scored, rule };
        let (steps, cost, description) = (sizes.len(), kernel.cost(), kernel.describe());
        let (is_exact, most_threads) = (vec![false; steps], usize::MAX);
        Ok((kernel, Outline { steps, is_scored: scored, is_exact, most_threads, cost, description }))
    }

    fn cost(&self) -> f64 {
        let cost = |site: &Site| match &site.conditional {
            Conditional::Tabulated(table) => 0.5 + table.cost(),
            Conditional::Product { terms, gates } => {
                let of_gates: f64 = gates.iter().map(|&gate| self.gates[gate].cost()).sum();
                site.size as f64 * (1.5 + 0.7 * terms.len() as f64) + of_gates
            }
        };
        let scoring = |site: &Site| if self.scored { 0.7 * site.size as f64 } else { 0.0 };
        self.sites.iter().map(|site| cost(site) + scoring(site)).sum()
    }

    fn describe(&self) -> String {
        let count = self.sites.len();
        if self.rule == Move::Metropolis {
            return format!("a sweep proposes a state for one variable at a time: {count} in all");
        }
        let whole =
            self.sites.iter().filter(|site| matches!(site.conditional, Conditional::Tabulated(_))).count();
        let scoring = if self.scored { "; their conditionals are averaged, not their draws" } else { "" };
        format!(
            "a sweep redraws one variable at a time: {count} in all, {whole} from a single table{scoring}"
        )
    }
}

impl Compiler<'_> {
    /// The product of all a variable's tables, if it is small.
    fn tabulated(&self, variable: usize, tables: &[usize]) -> Option<Tabulated> {
        let most = MOST_TABULATED.min(self.allowance.saturating_mul(tables.len()));
        let mut whole = Bundle::new(variable, self.sizes);
        tables.iter().all(|&table| whole.join(table, &self.ln_tables[table].scope, most)).then(|| {
            let weights: Vec<f64> = self.multiply(variable, &whole).into_iter().map(libm::exp).collect();
            Tabulated::new(&whole.others, self.sizes, self.sizes[variable], &weights)
        })
    }

    fn terms(&mut self, variable: usize, mut tables: Vec<usize>) -> Vec<Term> {
        tables.sort_by_key(|&table| std::cmp::Reverse(self.ln_tables[table].values.len()));
        let (most, mut bundles) = (MOST_MERGED.min(2 * self.allowance), Vec::<Bundle>::new());
        for table in tables {
            let scope = &self.ln_tables[table].scope;
            if !bundles.iter_mut().rev().take(Bundle::TRIED).any(|bundle| bundle.join(table, scope, most)) {
                let mut alone = Bundle::new(variable, self.sizes);
                alone.join(table, scope, usize::MAX);
                bundles.push(alone);
            }
        }
        bundles.iter().map(|bundle| self.term(variable, bundle)).collect()
    }

    /// The logs of a bundle's product, in rows whose largest is 0.
    fn multiply(&self, variable: usize, bundle: &Bundle) -> Vec<f64> {
        let mut logs = bundle.ln_product(|at| (&self.ln_tables[at].scope, &self.ln_tables[at].values));
        for row in logs.chunks_exact_mut(self.sizes[variable]) {
            let largest = row.iter().copied().fold(f64::MIN, f64::max);
            row.iter_mut().for_each(|log| *log -= largest);
        }
        logs
    }

    fn term(&mut self, variable: usize, bundle: &Bundle) -> Term {
        let sizes = self.sizes;
        let [table] = bundle.tables[..] else {
            let logs = self.multiply(variable, bundle);
            let others = Index::new(&bundle.others, sizes, sizes[variable]);
            return Term { entries: append(&mut self.logs, &logs), others, own_stride: 1 };
        };
        let Table { scope, values } = &self.ln_tables[table];
        let entries = self.shared[table].get_or_insert_with(|| append(&mut self.logs, values)).clone();
        let axes = Index::new(scope, sizes, 1).0;
        let (own, others): (Vec<_>, _) = axes.into_iter().partition(|&(axis, _)| axis as usize == variable);
        Term { entries, others: Index(others), own_stride: own[0].1 }
    }
}

fn append(pool: &mut Vec<u32>, logs: &[f64]) -> Range<usize> {
    pool.extend(logs.iter().map(|&log| (log as f32).to_bits()));
    pool.len() - logs.len()..pool.len()
}
