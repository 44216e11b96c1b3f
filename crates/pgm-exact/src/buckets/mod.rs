//! Weighted mini-bucket elimination: exact where the memory allows, and approximate where it does not.
//!
//! Variables are eliminated in order. Where the tables that hold one would make too large a product, they
//! are split into parts that each sum it out on their own, after being made to agree about it (Liu and
//! Ihler, 2011). The messages then guide a sampler, and the beliefs are an estimate in themselves.

mod split;
mod tune;

use pgm_core::{Control, Result};

use crate::problem::Problem;
use crate::table::{Table, offsets};
use crate::tree::{Search, Tree};

/// The logs of a table's values. The variable that is eliminated first is last in its scope.
#[derive(Clone, Debug)]
pub struct LogTable {
    /// Its variables, the last changing fastest.
    pub scope: Vec<usize>,
    /// The log of each value.
    pub ln_values: Vec<f64>,
}

/// The elimination of one variable.
#[derive(Clone, Debug)]
pub struct Bucket {
    /// The variable.
    pub variable: usize,
    /// The tables and messages that hold it, all as their last variable.
    pub tables: Vec<usize>,
    /// If it was split, the messages whose product stands in for the sum of those over the variable.
    /// Otherwise none: its one message is that sum, up to a constant.
    pub stand_ins: Vec<usize>,
    parts: std::ops::Range<usize>,
}

/// Some of a bucket's tables, which are summed together.
#[derive(Clone, Debug, Default)]
struct Part {
    tables: Vec<usize>,
    /// The variables of its message, and then the bucket's.
    scope: Vec<usize>,
    /// The log of the factor on the bucket's variable that makes it agree with the other parts.
    shift: Vec<f64>,
}

/// A problem's tables, and messages that approximate the sums over its variables.
#[derive(Clone, Debug)]
pub struct MiniBuckets {
    /// The states of each variable.
    pub sizes: Vec<usize>,
    /// The problem's tables, and then each part's message.
    pub tables: Vec<LogTable>,
    /// In the order of elimination.
    pub buckets: Vec<Bucket>,
    /// The log of the problem's scale, times the constants taken out of the messages of unsplit buckets.
    pub ln_scale: f64,
    /// An estimate of each variable's posterior.
    pub beliefs: Vec<Vec<f64>>,
    parts: Vec<Part>,
    /// The log of the constants that no message holds.
    ln_fixed: f64,
}

impl MiniBuckets {
    /// Chooses an order, spending up to `effort` nanoseconds, and parts whose messages have at most about
    /// `entries` in all. Another `seed` gives another order. It has no messages until it is
    /// [tuned](Self::tune), which for a while takes twice the memory.
    ///
    /// Once `control`'s share of the time is over it settles for less, and at the run's end it fails.
    pub fn new(problem: &Problem, entries: f64, effort: f64, seed: u64, control: &Control) -> Result<Self> {
        let (sizes, mut ln_fixed) = (&problem.sizes, problem.ln_scale);
        let (mut is_peeled, mut is_spent) = (vec![false; sizes.len()], vec![false; problem.tables.len()]);
        let mut order = Vec::with_capacity(sizes.len());
        for (variable, table, sum) in conditionals(problem) {
            (is_peeled[variable], is_spent[table], ln_fixed) = (true, true, ln_fixed + libm::log(sum));
            order.push(variable);
        }
        let rest = problem.tables.iter().zip(&is_spent).filter(|table| !table.1);
        let scopes: Vec<_> = rest.map(|(table, _)| table.scope.clone()).collect();
        let appraise = &Tree::appraise_whole;
        // Any order will do if there is no time for a good one.
        let search = Search { effort, longest: f64::INFINITY, seed, appraise };
        let tree = search.run(sizes, &scopes, &control.with_time_share(0.6)).ok().flatten();
        drop(scopes);
        let later: Vec<usize> = match tree {
            Some(tree) => tree.inner().flat_map(|node| tree.summed(node)).collect(),
            None if seed.is_multiple_of(2) => (0..sizes.len()).rev().collect(),
            None => (0..sizes.len()).collect(),
        };
        let peeled = order.len();
        order.extend(later.into_iter().filter(|&variable| !is_peeled[variable]));
        let mut rank = vec![0; sizes.len()];
        order.iter().enumerate().for_each(|(position, &variable)| rank[variable] = position);
        let overtime = control.with_all_time();
        let mut watch = overtime.watch();
        let ranked =
            |table: &Table| watch.count(8 + table.values.len()).map(|()| in_rank_order(table, sizes, &rank));
        let mut tables: Vec<LogTable> = problem.tables.iter().map(ranked).collect::<Result<_>>()?;
        let splitter = split::Splitter { sizes, order: &order, rank: &rank, peeled, tables: &tables };
        let (buckets, parts) = splitter.within(entries, control)?;
        let message = |part: &Part| LogTable {
            scope: part.scope[..part.scope.len() - 1].to_vec(),
            ln_values: Vec::new(),
        };
        tables.extend(parts.iter().map(message));
        Ok(Self {
            sizes: sizes.clone(),
            tables,
            buckets,
            ln_scale: ln_fixed,
            beliefs: Vec::new(),
            parts,
            ln_fixed,
        })
    }

    /// Lets go of all that only tuning needs, which must then be over.
    pub fn finish_tuning(&mut self) {
        self.beliefs = Vec::new();
        self.parts.fill_with(Part::default);
    }

    /// How many buckets were split. With none, the messages are exact.
    pub fn split_count(&self) -> usize {
        self.buckets.iter().filter(|bucket| bucket.parts.len() > 1).count()
    }

    /// The entries of its messages.
    pub fn entries(&self) -> usize {
        self.tables[self.first_message()..].iter().map(|table| table.ln_values.len()).sum()
    }

    fn first_message(&self) -> usize {
        self.tables.len() - self.parts.len()
    }
}

/// Variables that sum to a constant out of their one table, children first, each with that table and sum.
/// These are the variables with no evidence below them, and they cost nothing to eliminate.
fn conditionals(problem: &Problem) -> Vec<(usize, usize, f64)> {
    let mut holders = vec![0; problem.sizes.len()];
    let mut own = vec![None; problem.sizes.len()];
    for (index, (table, &child)) in problem.tables.iter().zip(&problem.children).enumerate() {
        table.scope.iter().for_each(|&variable| holders[variable] += 1);
        if let Some(child) = child.filter(|child| table.scope.last() == Some(child)) {
            own[child] = Some(index);
        }
    }
    let (mut found, mut waiting) =
        (Vec::new(), Vec::from_iter((0..holders.len()).filter(|&variable| holders[variable] == 1)));
    while let Some(variable) = waiting.pop() {
        let Some(index) = own[variable] else { continue };
        let table = &problem.tables[index];
        let mut sums = table.values.chunks_exact(problem.sizes[variable]).map(|row| row.iter().sum::<f64>());
        let sum = sums.next().unwrap_or(0.0);
        if sum > 0.0 && sums.all(|other| (other - sum).abs() <= 1e-12 * sum) {
            found.push((variable, index, sum));
            for &parent in &table.scope[..table.scope.len() - 1] {
                holders[parent] -= 1;
                waiting.extend((holders[parent] == 1).then_some(parent));
            }
        }
    }
    found
}

fn in_rank_order(table: &Table, sizes: &[usize], rank: &[usize]) -> LogTable {
    let mut axes: Vec<(usize, usize)> = table.scope.iter().copied().zip(table.strides(sizes)).collect();
    axes.sort_unstable_by_key(|axis| std::cmp::Reverse(rank[axis.0]));
    let places =
        offsets(axes.iter().map(|&(variable, stride)| (0..sizes[variable]).map(move |state| state * stride)));
    let ln_values = places.into_iter().map(|at| libm::log(table.values[at])).collect();
    LogTable { scope: axes.into_iter().map(|axis| axis.0).collect(), ln_values }
}
