//! The exact filter, which goes on for as long as every unknown that matters is discrete.

use pgm_core::{Control, Network, Observation, Result, Solution, Task};
use pgm_exact::{Belief, Links, Stepper};
use pgm_sample::numeric::particles::Particles;

use crate::solve::Reduction;

#[derive(Clone, Debug)]
pub(super) struct Exact {
    stepper: Stepper,
    /// The number of variables at one step.
    count: usize,
    carried: Vec<usize>,
    /// Over the carried variables that are discrete. With none, nothing is known of the step before.
    belief: Option<Belief>,
    /// The value of each carried variable that is a number.
    values: Vec<Option<f64>>,
}

impl Exact {
    /// It follows only the variables that `counts`, which must include their own ancestors.
    pub fn new(network: &Network, counts: impl Fn(usize) -> bool) -> Self {
        let (count, mut carried) = (network.variables().len(), network.carried());
        carried.retain(|&variable| counts(variable));
        Self { stepper: Stepper::default(), count, values: vec![None; carried.len()], carried, belief: None }
    }

    /// The answer at one step, whose `ln_evidence` is that of this step alone. After an error nothing has changed.
    pub fn step(&mut self, task: &Task, seconds: f64, control: &Control) -> Result<Solution> {
        let is_numeric = |variable: &usize| task.network.variables()[*variable].is_numeric();
        let discrete: Vec<usize> = self.carried.iter().copied().filter(|at| !is_numeric(at)).collect();
        let inputs: Vec<usize> = discrete.iter().map(|variable| self.count + variable).collect();
        let mut observations = task.observations.to_vec();
        if let Some(belief) = &self.belief {
            inputs.iter().zip(belief.observations()).for_each(|(&input, seen)| observations[input] = seen);
            for (variable, value) in self.carried.iter().zip(&self.values) {
                value
                    .iter()
                    .for_each(|&value| observations[self.count + variable] = Observation::Value(value));
            }
        }
        let task = &Task { observations: &observations, ..*task };
        let links =
            Links { before: self.belief.as_ref().map(|belief| (belief, &inputs[..])), carried: &discrete };
        let (solution, belief) = if task.network.is_discrete() {
            self.stepper.step(task, links, seconds, control)?
        } else {
            let (reduction, values) = Reduction::of_step(task, self.count, &self.carried, control)?;
            let (solution, belief) = self.stepper.step(&reduction.task(task), links, seconds, control)?;
            self.values = values;
            (reduction.solution(solution), belief)
        };
        self.belief = Some(belief);
        Ok(solution)
    }

    /// Gives what is known after `steps` steps to the particles that are to go on from here.
    pub fn hand_over(&self, steps: u64, particles: &mut Particles) {
        let Some(belief) = &self.belief else { return };
        particles.resume(steps, &belief.ln_probabilities(), |combination| {
            let mut states = belief.combination(combination);
            self.values.iter().filter_map(|value| value.or_else(|| Some(states.next()? as f64))).collect()
        });
    }
}
