//! The best assignments where the messages do not all fit, from max-marginals (Yanover and Weiss, 2003).
//!
//! The second best assignment of a region is the best that differs from the first in some state, and one run gives
//! the best for every state. The region is then split at that state, so each assignment costs two runs.

use pgm_core::{Error, Result};

use super::ranked::{Queue, Quota};
use super::{Assignment, Limits, Objective, Way, first_largest};
use crate::number::{Number, Peak};
use crate::program::Program;
use crate::table::{Table, strides};
use crate::tree::Tree;

/// A state whose best completion is within this of the best of all, in the log, may be tied with it.
const TIE: f64 = 1e-7;

/// A variable, a state, and whether the variable must take that state or must not.
type Condition = (usize, usize, bool);

/// For each state of each variable, the log weight of the best assignment that has it.
type MaxMarginals = Vec<Vec<f64>>;

/// A program that gives the max-marginals of an objective with no sums.
pub(super) struct Conditioned<'a> {
    pub(super) objective: &'a Objective,
    pub(super) tree: Tree,
    pub(super) program: Program,
    pub(super) limits: &'a Limits<'a>,
}

/// The assignments that meet some conditions. The best is listed, and the second has this state of this variable.
struct Region {
    conditions: Vec<Condition>,
    best: usize,
    split: (usize, usize),
}

impl Conditioned<'_> {
    pub(super) fn ranked(&self, quota: Quota, story: &mut Vec<String>) -> Result<Vec<Assignment>> {
        let whole = self.max_marginals(&[])?;
        let mut listed = vec![self.best(&[], &whole, story)?];
        let mut queue = Queue::new(quota.count - 1);
        offer(&mut queue, Vec::new(), &whole, &listed, 0);
        while let Some((ln_weight, Region { conditions, best, split: (variable, state) })) = queue.take() {
            quota.admit(listed.len() + 1)?;
            let [with, without] =
                [true, false].map(|must| [&conditions[..], &[(variable, state, must)]].concat());
            let marginals = self.max_marginals(&with)?;
            // Each run rounds in its own way, which must not put the list out of order.
            let ln_weight = ln_weight.min(listed[listed.len() - 1].ln_weight);
            listed.push(Assignment { ln_weight, ..self.best(&with, &marginals, &mut Vec::new())? });
            if !queue.is_done() {
                offer(&mut queue, with, &marginals, &listed, listed.len() - 1);
                let marginals = self.max_marginals(&without)?;
                offer(&mut queue, without, &marginals, &listed, best);
            }
        }
        Ok(listed)
    }

    fn max_marginals(&self, conditions: &[Condition]) -> Result<MaxMarginals> {
        let Self { objective, tree, program, limits: Limits { control, .. } } = self;
        let mut space = program.workspace::<Peak>(control)?;
        program.load(&mut space, tree.leaf_count(), |leaf, entries| {
            let values = objective.tables.get(leaf).map(|table| &table.values);
            let value = |at: usize| Peak::new(values.map_or(1.0, |values| values[at]));
            entries.iter_mut().enumerate().for_each(|(at, entry)| *entry = [value(at)]);
            rule_out(entries, [Peak::ZERO], tree.scope(leaf), &objective.sizes, conditions);
        });
        program.up(&mut space, control)?;
        program.down(&mut space, control)?;
        let total =
            program.total(&space, 0).filter(|total| !total.is_zero()).ok_or_else(Error::impossible)?;
        let of_variable = |variable: usize| {
            let logs = program.weights(&space, variable).iter().map(|[weight]| weight.widen().ln());
            let most = first_largest(logs.clone()).1;
            logs.map(|log| log - most + total.ln() + objective.ln_scale).collect()
        };
        Ok((0..objective.sizes.len()).map(of_variable).collect())
    }

    /// The best assignment that meets the conditions, given their max-marginals.
    fn best(
        &self,
        conditions: &[Condition],
        marginals: &MaxMarginals,
        story: &mut Vec<String>,
    ) -> Result<Assignment> {
        let (mut states, mut open, mut rest) = self.settle(conditions, marginals);
        loop {
            let (found, tied, smaller) = match self.limits.way(&rest, Quota::ONE, story)? {
                Way::Condition(conditioned) => conditioned.settle(&[], &conditioned.max_marginals(&[])?),
                Way::Walk(program) => {
                    let best = rest.run(&program, Quota::ONE, self.limits.control)?.swap_remove(0);
                    open.iter().zip(best.states).for_each(|(&variable, state)| states[variable] = state);
                    return Ok(Assignment { states, ln_weight: best.ln_weight });
                }
            };
            open.iter().zip(found).for_each(|(&variable, state)| states[variable] = state);
            (open, rest) = (tied.iter().map(|&variable| open[variable]).collect(), smaller);
        }
    }

    /// The best state of each variable by its max-marginal, the variables that ties leave open, and their objective.
    ///
    /// Every optimum agrees on a state that has no tie. One tie can be broken freely as well, but two might be broken
    /// towards different optima.
    fn settle(
        &self,
        conditions: &[Condition],
        marginals: &MaxMarginals,
    ) -> (Vec<usize>, Vec<usize>, Objective) {
        let (states, most): (Vec<usize>, Vec<f64>) =
            marginals.iter().map(|logs| first_largest(logs.iter().copied())).unzip();
        let is_tied = |&variable: &usize| {
            marginals[variable].iter().filter(|&&log| log >= most[variable] - TIE).count() > 1
        };
        let mut tied: Vec<usize> = (0..states.len()).filter(is_tied).collect();
        let mut bulk = vec![0.0; states.len()];
        for node in self.tree.inner() {
            let size = self.tree.size(node);
            self.tree.scope(node).iter().for_each(|&variable| bulk[variable] += size);
        }
        if !tied.is_empty() {
            tied.remove(first_largest(tied.iter().map(|&variable| bulk[variable])).0);
        }
        let mut rest = self.objective.given(&tied, &states);
        for (position, &variable) in tied.iter().enumerate() {
            let mut values = vec![1.0; rest.sizes[position]];
            rule_out(&mut values, 0.0, &[variable], &self.objective.sizes, conditions);
            if values.contains(&0.0) {
                rest.tables.push(Table { scope: vec![position], values: values.into() });
            }
        }
        (states, tied, rest)
    }
}

/// Queues the second best assignment of a region, if it has one.
fn offer(
    queue: &mut Queue<Region>,
    conditions: Vec<Condition>,
    marginals: &MaxMarginals,
    listed: &[Assignment],
    best: usize,
) {
    let others =
        marginals.iter().zip(&listed[best].states).enumerate().flat_map(|(variable, (logs, &taken))| {
            (0..logs.len())
                .filter(move |&state| state != taken)
                .map(move |state| (logs[state], (variable, state)))
        });
    let second = others.filter(|other| other.0.is_finite()).reduce(|a, b| if b.0 > a.0 { b } else { a });
    if let Some((ln_weight, split)) = second {
        queue.offer(ln_weight, Region { conditions, best, split });
    }
}

/// Zeroes the entries of a table that break a condition.
fn rule_out<T: Copy>(entries: &mut [T], zero: T, scope: &[usize], sizes: &[usize], conditions: &[Condition]) {
    for (&variable, stride) in scope.iter().zip(strides(scope, sizes)) {
        for &(_, state, must) in conditions.iter().filter(|condition| condition.0 == variable) {
            let runs = entries.chunks_exact_mut(stride).zip((0..sizes[variable]).cycle());
            runs.filter(|run| (run.1 == state) != must).for_each(|run| run.0.fill(zero));
        }
    }
}
