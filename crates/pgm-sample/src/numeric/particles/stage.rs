//! Which variables of a step are drawn, and which are summed out (Doucet, de Freitas, Murphy and Russell, 2000).

use std::sync::Arc;

use pgm_core::{Network, Result, Rule, Task};
use pgm_exact::kalman::is_linear;

use super::{EXPLORING, bytes_needed};
use crate::numeric::forward::{Program, Summed};

/// What stays the same from step to step.
#[derive(Debug)]
pub(super) struct Series {
    /// The number of variables at one step.
    pub count: usize,
    pub carried: Vec<usize>,
    pub first_full_step: u64,
    /// The transition, if a linear Gaussian part is to be summed out.
    pub later: Option<Network>,
    pub samples: u64,
}

impl Series {
    /// The variables that a step hands on.
    pub fn carried_from(&self, step: u64) -> &[usize] {
        &self.carried[..self.carried.partition_point(|&at| ((at / self.count) as u64) < step)]
    }
}

/// A compiled step. It serves until other cells are observed.
#[derive(Debug)]
pub(super) struct Stage {
    key: (u64, Vec<bool>, Vec<usize>),
    pub program: Program,
    /// Where the program takes each of a group's columns.
    pub inputs: Vec<usize>,
    /// The variables that are never again summed out, as something that is not linear has needed their values.
    pub is_drawn: Vec<bool>,
}

impl Stage {
    /// That of a step, which may be the `last`. Of the variables carried so far, the `normals` have been summed out.
    pub fn of(
        series: &Series,
        last: Option<&Arc<Self>>,
        normals: &[usize],
        task: &Task,
        step: u64,
    ) -> Result<Arc<Self>> {
        let (count, variables) = (series.count, task.network.variables());
        let cells = task.observations[..count].iter().filter(|_| series.later.is_some());
        let key =
            (step.min(series.first_full_step), cells.map(|seen| seen.is_none()).collect(), normals.into());
        if let Some(last) = last.filter(|last| last.key == key) {
            return Ok(last.clone());
        }
        let mut is_drawn = last.map_or(vec![false; count], |last| last.is_drawn.clone());
        let mut inputs = Vec::from_iter(series.carried_from(step - 1).iter().map(|at| count + at));
        let (mut skipped, mut summed) = (Vec::from_iter(count..variables.len()), None);
        if let Some(later) = &series.later {
            let carried = series.carried_from(step);
            let part = Part { task, count, normals, is_relevant: relevant(task.network, task, carried) };
            part.draw_what_must_be(later, &series.carried, &mut is_drawn);
            summed = part.summed(carried, &is_drawn)?;
            let entries = summed.as_ref().map_or(0, |(summed, _)| summed.after.len());
            if bytes_needed(series.samples, series.carried.len() + entries, task.targets.len())
                > task.settings.memory_cap() as f64
            {
                (summed, is_drawn) = (None, vec![true; count]);
            }
        }
        if let Some((summed, others)) = &summed {
            inputs.extend(summed.before.clone());
            skipped.extend(others);
        }
        let program = Program::new(task.network, &skipped)?.exploring(EXPLORING);
        let program = summed.into_iter().fold(program, |program, (summed, _)| program.summing(summed));
        Ok(Arc::new(Self { key, program, inputs, is_drawn }))
    }
}

/// Whether each variable bears on the row, the targets or a later step.
fn relevant(network: &Network, task: &Task, carried: &[usize]) -> Vec<bool> {
    let observed = (0..task.observations.len()).filter(|&at| !task.observations[at].is_none());
    let wanted = observed.chain(task.targets.iter().chain(carried).copied());
    network.directed_graph().map_or(Vec::new(), |graph| graph.ancestral_set(wanted))
}

fn order(network: &Network) -> &[usize] {
    network.directed_graph().map_or(&[], |graph| graph.topological_order())
}

/// The search for the linear Gaussian part of a step.
struct Part<'a> {
    task: &'a Task<'a>,
    count: usize,
    normals: &'a [usize],
    is_relevant: Vec<bool>,
}

impl Part<'_> {
    fn is_observed(&self, variable: usize) -> bool {
        self.task.observations[variable % self.count].is_hard()
    }

    /// Marks variables as drawn until the rest are linear Gaussian: at this step, and at later ones that are observed
    /// in the same way.
    fn draw_what_must_be(&self, later: &Network, carried: &[usize], is_drawn: &mut [bool]) {
        let relevant_later = relevant(later, self.task, carried);
        let steps = [(self.task.network, &self.is_relevant, true), (later, &relevant_later, false)];
        // Of two factors in a product one must be drawn. That choice waits until nothing else decides it.
        let mut may_choose = false;
        loop {
            let mut has_changed = false;
            for (network, is_relevant, is_now) in steps {
                for &index in order(network).iter().rev().filter(|&&at| at < self.count && is_relevant[at]) {
                    let is_open = |at: usize| match at.checked_sub(self.count) {
                        Some(earlier) if is_now => self.normals.contains(&earlier),
                        _ => network.variables()[at].is_numeric() && !self.is_observed(at),
                    };
                    let chooses = may_choose && !has_changed;
                    for at in self.in_the_way(network, index, (&is_open, is_drawn), chooses, carried) {
                        has_changed |= !std::mem::replace(&mut is_drawn[at % self.count], true);
                    }
                }
            }
            if may_choose && !has_changed {
                return;
            }
            may_choose = !has_changed;
        }
    }

    /// Those among a variable and its parents that cannot be summed out.
    fn in_the_way(
        &self,
        network: &Network,
        index: usize,
        (is_open, is_drawn): (&dyn Fn(usize) -> bool, &[bool]),
        chooses: bool,
        carried: &[usize],
    ) -> Vec<usize> {
        let variable = &network.variables()[index];
        let mut parents = variable.parents().to_vec();
        parents.retain(|&at| is_open(at) && !is_drawn[at % self.count]);
        if is_drawn[index] && !self.is_observed(index) || !is_linear(variable, &[]) {
            parents.extend(is_open(index).then_some(index));
            return parents;
        } else if is_linear(variable, &parents) {
            return Vec::new();
        }
        // Most is gained by summing out what has a history.
        parents.sort_by_key(|at| (at % self.count != index, !carried.contains(&(at % self.count))));
        let mut kept = Vec::new();
        parents.retain(|&parent| {
            let fits = is_linear(variable, &[&kept[..], &[parent]].concat());
            kept.extend((fits && chooses).then_some(parent));
            !fits
        });
        parents
    }

    /// What is summed out, unless that would bear on no reading and no later step. With it come the variables of the
    /// step that are then not to be drawn.
    fn summed(&self, carried: &[usize], is_drawn: &[bool]) -> Result<Option<(Summed, Vec<usize>)>> {
        let Task { network, observations, targets, .. } = *self.task;
        let earlier = self.normals.iter().filter(|&&at| !is_drawn[at % self.count]);
        let inputs = Vec::from_iter(earlier.map(|at| self.count + at));
        let (mut is_normal, mut links) = (vec![false; observations.len()], Vec::new());
        inputs.iter().for_each(|&input| is_normal[input] = true);
        for &index in order(network).iter().filter(|&&at| at < self.count && self.is_relevant[at]) {
            let variable = &network.variables()[index];
            let has_noise = variable.rules().iter().any(|rule| matches!(rule, Rule::Distribution(_)));
            let is_open = !is_drawn[index] && !self.is_observed(index);
            if variable.parents().iter().any(|&parent| is_normal[parent]) || has_noise && is_open {
                is_normal[index] = !self.is_observed(index);
                links.push(index);
            }
        }
        let summed = Summed::new(network, (&inputs, &links, carried), observations, targets)?;
        links.extend((0..self.count).filter(|&at| !self.is_relevant[at]));
        let is_idle = inputs.is_empty() && summed.readings.is_empty() && summed.after.is_empty();
        Ok((!is_idle).then_some((summed, links)))
    }
}
