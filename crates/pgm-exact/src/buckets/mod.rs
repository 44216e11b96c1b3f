//! Weighted mini-bucket elimination: exact where the memory allows, and approximate where it does not.
//!
//! Variables are eliminated in order. Where the tables that hold one would make too large a product, they
//! are split into parts that each sum it out on their own, after being made to agree about it (Liu and
//! Ihler, 2011). The messages then guide a sampler, and the beliefs are an estimate in themselves.

mod order;
mod split;
mod tune;

use pgm_core::{Control, Result};

use crate::problem::Problem;
use crate::table::{Table, offsets};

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
        let searched = |is_spent: &[bool]| order::searched(problem, is_spent, effort, seed, control);
        Self::ordered(problem, entries, searched, control)
    }

    /// The same for a [swept](Problem::swept) problem, with each link of a noisy-MAX drawn just after its cause. A greedy
    /// order has draws guess at links long before their causes, which only nearly exact messages make up for.
    pub fn along_gates(problem: &Problem, entries: f64, control: &Control) -> Result<Self> {
        debug_assert_eq!(problem.order.len(), problem.sizes.len());
        Self::ordered(problem, entries, |_| problem.order.clone(), control)
    }

    /// `later` orders the variables, given the tables that are summed out at no cost.
    fn ordered(
        problem: &Problem,
        entries: f64,
        later: impl FnOnce(&[bool]) -> Vec<usize>,
        control: &Control,
    ) -> Result<Self> {
        let (sizes, mut ln_fixed) = (&problem.sizes, problem.ln_scale);
        let (mut is_peeled, mut is_spent) = (vec![false; sizes.len()], vec![false; problem.tables.len()]);
        let mut order = Vec::with_capacity(sizes.len());
        for (variable, table, sum) in order::conditionals(problem) {
            (is_peeled[variable], is_spent[table], ln_fixed) = (true, true, ln_fixed + libm::log(sum));
            order.push(variable);
        }
        let peeled = order.len();
        order.extend(later(&is_spent).into_iter().filter(|&variable| !is_peeled[variable]));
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

fn in_rank_order(table: &Table, sizes: &[usize], rank: &[usize]) -> LogTable {
    let mut axes: Vec<(usize, usize)> = table.scope.iter().copied().zip(table.strides(sizes)).collect();
    axes.sort_unstable_by_key(|axis| std::cmp::Reverse(rank[axis.0]));
    let places =
        offsets(axes.iter().map(|&(variable, stride)| (0..sizes[variable]).map(move |state| state * stride)));
    let ln_values = places.into_iter().map(|at| libm::log(table.values[at])).collect();
    LogTable { scope: axes.into_iter().map(|axis| axis.0).collect(), ln_values }
}
