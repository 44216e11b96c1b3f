//! From a chain's state to the quantities that are tallied, and from those to an answer.

use pgm_core::text::quote;
use pgm_core::{DrawBlock, Estimate, Marginal, Method, Solution, Summary, Task};
use pgm_math::tape::Slot;

use super::model::Model;
use crate::generic::mcmc::Report;
use crate::run::chains::{Quantity, Role};

/// Some targets that are read as one: a number, or an indicator for each combination of their states.
struct Output {
    /// Each with its number of states.
    slots: Vec<(Slot, usize)>,
    /// The number of combinations, or 0 for a number.
    size: usize,
    /// The number or the combination, if it is known.
    certain: Option<f64>,
}

impl Output {
    fn new(task: &Task, model: &Model, variables: &[usize]) -> Self {
        let slots: Vec<_> =
            variables.iter().map(|&one| (model.slots[one], task.network.state_count(one))).collect();
        let is_certain = slots.iter().all(|&(slot, size)| size == 1 || model.tape.constant(slot).is_some());
        let output = Self { size: slots.iter().map(|slot| slot.1).product(), slots, certain: None };
        Self { certain: is_certain.then(|| output.value(&model.tape.constants)), ..output }
    }

    fn value(&self, values: &[f64]) -> f64 {
        self.slots.iter().fold(0.0, |index, &(slot, size)| index * size as f64 + values[slot as usize])
    }

    /// The number of its quantities.
    fn width(&self) -> usize {
        if self.certain.is_some() { 0 } else { self.size.max(1) }
    }

    fn marginal(&self, means: &[Estimate]) -> Marginal {
        match self.certain {
            Some(index) => {
                Marginal::exact((0..self.size).map(|at| f64::from(at == index as usize)).collect())
            }
            None => Marginal {
                probabilities: means.iter().map(|mean| mean.value).collect(),
                standard_errors: means.iter().map(|mean| mean.standard_error).collect(),
            },
        }
    }
}

#[derive(Default)]
pub(super) struct Outputs {
    /// The targets, and then their joint if it is wanted.
    outputs: Vec<Output>,
    targets: usize,
    /// The other unknowns. Chains that disagree about those cannot be trusted on the targets.
    watched: Vec<Slot>,
    pub quantities: Vec<Quantity>,
}

impl Outputs {
    pub fn new(task: &Task, model: &Model) -> Self {
        let mut this = Self { targets: task.targets.len(), ..Self::default() };
        let name = |variable: usize| quote(task.network.variables()[variable].name());
        for variables in task.targets.chunks(1).chain(task.joint.then_some(task.targets)) {
            let output = Output::new(task, model, variables);
            let name = if let [only] = variables { name(*only) } else { "the joint posterior".into() };
            let role = if output.size == 0 { Role::Number } else { Role::Probability };
            this.quantities.extend(vec![Quantity { name, role }; output.width()]);
            this.outputs.push(output);
        }
        let mut is_read = vec![false; model.tape.constants.len()];
        task.targets.iter().for_each(|&target| is_read[model.slots[target] as usize] = true);
        for unknown in model.held.unknowns.iter().filter(|unknown| !is_read[unknown.slot as usize]) {
            this.watched.push(unknown.slot);
            this.quantities.push(Quantity { name: name(unknown.variable), role: Role::Watched });
        }
        this
    }

    pub fn read(&self, values: &[f64], mut row: &mut [f64]) {
        for output in self.outputs.iter().filter(|output| output.certain.is_none()) {
            let (own, value);
            ((own, row), value) = (row.split_at_mut(output.width()), output.value(values));
            if output.size == 0 {
                own[0] = value;
            } else {
                own.fill(0.0);
                own[value as usize] = 1.0;
            }
        }
        row.iter_mut().zip(&self.watched).for_each(|(value, &slot)| *value = values[slot as usize]);
    }

    pub fn solution(&self, method: Method, report: Report) -> Solution {
        let Report { means, summaries, verdict, samples, ln_ratio: ln_evidence, .. } = report;
        let mut solution = Solution { method, verdict, samples, ln_evidence, ..Solution::default() };
        let (mut means, mut summaries) = (&means[..], summaries.into_iter());
        for output in &self.outputs {
            let own;
            (own, means) = means.split_at(output.width());
            if output.size == 0 {
                solution.summaries.extend(output.certain.map(Summary::certain).or_else(|| summaries.next()));
            }
            solution.marginals.push(if output.size == 0 {
                Marginal::default()
            } else {
                output.marginal(own)
            });
        }
        solution.joint = solution.marginals.drain(self.targets..).next();
        solution
    }

    /// Adds the targets in a row of quantities to some draws.
    pub fn push_draw(&self, mut row: &[f64], block: &mut DrawBlock) {
        block.len += 1;
        for output in &self.outputs[..self.targets] {
            let own;
            (own, row) = row.split_at(output.width());
            if output.size == 0 {
                block.values.push(output.certain.unwrap_or_else(|| own[0]));
            } else {
                let drawn = own.iter().take_while(|&&indicator| indicator == 0.0).count();
                block.states.push(output.certain.map_or(drawn as u32, |state| state as u32));
            }
        }
    }
}
