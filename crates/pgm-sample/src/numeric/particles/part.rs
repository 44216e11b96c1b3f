//! Finding the part of a step that can be summed out (Doucet, de Freitas, Murphy and Russell, 2000).

use pgm_core::{Network, Result, Rule, Task};
use pgm_exact::kalman::{is_linear, order};

use crate::numeric::forward::Summed;

pub(super) struct Part<'a> {
    network: &'a Network,
    task: &'a Task<'a>,
    count: usize,
    /// The carried variables that the step before summed out. With none given, it is taken to be like this one.
    normals: Option<&'a [usize]>,
    carried: &'a [usize],
    /// The step's own variables that bear on the row, the targets or a later step, parents first.
    relevant: Vec<usize>,
}

impl<'a> Part<'a> {
    /// The search in a network whose first `count` variables are observed as in a task.
    pub fn new(
        network: &'a Network,
        task: &'a Task<'a>,
        count: usize,
        normals: Option<&'a [usize]>,
        carried: &'a [usize],
    ) -> Self {
        let observed = (0..count).filter(|&at| !task.observations[at].is_none());
        let wanted = observed.chain(task.targets.iter().chain(carried).copied());
        let relevant = network.directed_graph().map_or(Vec::new(), |graph| {
            let is_relevant = graph.ancestral_set(wanted);
            order(network, count).into_iter().filter(|&at| is_relevant[at]).collect()
        });
        Self { network, task, count, normals, carried, relevant }
    }

    fn is_observed(&self, variable: usize) -> bool {
        self.task.observations[variable % self.count].is_hard()
    }

    /// Whether a variable is an unknown number that is not yet marked as drawn.
    fn is_open(&self, variable: usize, is_drawn: &[bool]) -> bool {
        !is_drawn[variable % self.count]
            && match variable.checked_sub(self.count).zip(self.normals) {
                Some((earlier, normals)) => normals.contains(&earlier),
                None => self.network.variables()[variable].is_numeric() && !self.is_observed(variable),
            }
    }

    /// Marks variables as drawn until the rest are linear Gaussian.
    pub fn draw_what_must_be(&self, is_drawn: &mut [bool]) {
        // Of two factors in a product one must be drawn. That choice waits until nothing else decides it.
        let mut may_choose = false;
        loop {
            let mut has_changed = false;
            for &index in self.relevant.iter().rev() {
                for at in self.in_the_way(index, is_drawn, may_choose && !has_changed) {
                    (is_drawn[at % self.count], has_changed) = (true, true);
                }
            }
            if may_choose && !has_changed {
                return;
            }
            may_choose = !has_changed;
        }
    }

    /// Those among a variable and its parents that are open, but cannot be summed out.
    fn in_the_way(&self, index: usize, is_drawn: &[bool], chooses: bool) -> Vec<usize> {
        let variable = &self.network.variables()[index];
        let mut parents = variable.parents().to_vec();
        parents.retain(|&at| self.is_open(at, is_drawn));
        if is_drawn[index] && !self.is_observed(index) || !is_linear(variable, &[]) {
            parents.extend(self.is_open(index, is_drawn).then_some(index));
            return parents;
        } else if is_linear(variable, &parents) {
            return Vec::new();
        }
        // Most is gained by summing out what has a history.
        parents.sort_by_key(|at| (at % self.count != index, !self.carried.contains(&(at % self.count))));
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
    pub fn summed(&self, is_drawn: &[bool]) -> Result<Option<(Summed, Vec<usize>)>> {
        let Task { observations, targets, .. } = *self.task;
        let mut inputs = Vec::from_iter(self.normals.into_iter().flatten().map(|at| self.count + at));
        inputs.retain(|&input| self.is_open(input, is_drawn));
        let (mut is_normal, mut links) = (vec![false; observations.len()], Vec::new());
        inputs.iter().for_each(|&input| is_normal[input] = true);
        let mut is_skipped = vec![true; self.count];
        for &index in &self.relevant {
            let variable = &self.network.variables()[index];
            let has_noise = variable.rules().iter().any(|rule| matches!(rule, Rule::Distribution(_)));
            is_skipped[index] = variable.parents().iter().any(|&parent| is_normal[parent])
                || has_noise && self.is_open(index, is_drawn);
            is_normal[index] = is_skipped[index] && !self.is_observed(index);
            links.extend(is_skipped[index].then_some(index));
        }
        let summed = Summed::new(self.network, (&inputs, &links, self.carried), observations, targets)?;
        let is_idle = inputs.is_empty() && summed.readings.is_empty() && summed.after.is_empty();
        Ok((!is_idle).then(|| (summed, (0..self.count).filter(|&at| is_skipped[at]).collect())))
    }
}
