//! The linear Gaussian system that some numbers make once their switches have states.

use pgm_core::text::quote;
use pgm_core::{Conditional, Family, Network, Observation, Result, Rule, Task};
use pgm_exact::{Affine, System};
use pgm_math::family::{Univariate, split_arguments};

use super::irreducible;
use super::tabulate::{Likelihood, Table, apply};

/// All that the numbers of a task depend on but the states.
pub(super) struct Numbers {
    pub network: Network,
    observations: Vec<Observation>,
    /// The values of the numbers that are not open.
    tables: Vec<Table>,
    /// The place of each variable in an order that has parents first.
    pub ranks: Vec<usize>,
}

/// A number, given the states.
#[derive(Clone, Copy)]
pub(super) enum Value {
    Known(f64),
    /// The unknown at this position in the system.
    Normal(usize),
    /// It has this distribution, and nothing depends on it.
    Apart(Univariate),
}

/// Some numbers that are solved together.
#[derive(Default)]
pub(super) struct Block {
    /// The switches: the discrete unknowns that they depend on, in rising order.
    pub scope: Vec<usize>,
    /// By rank, open numbers with all their open parents, and observed numbers that have open parents.
    pub members: Vec<usize>,
    /// The numbers that are asked of it, each with its place among the task's.
    pub targets: Vec<(usize, usize)>,
}

/// A block at one combination of its switches' states.
pub(super) struct Instance {
    pub system: System,
    /// Of the observed numbers that depend on no unknown here.
    pub likelihood: Likelihood,
    pub targets: Vec<Value>,
}

impl Numbers {
    pub fn new(task: &Task, tables: Vec<Table>) -> Self {
        let order = task.network.directed_graph().map_or(&[][..], |graph| graph.topological_order());
        let mut ranks = vec![0; order.len()];
        order.iter().enumerate().for_each(|(rank, &variable)| ranks[variable] = rank);
        Self { network: task.network.clone(), observations: task.observations.to_vec(), tables, ranks }
    }

    /// The switches that a variable brings to its children, unless it is an open number.
    pub fn switches(&self, variable: usize) -> Vec<usize> {
        match self.network.state_count(variable) {
            0 => self.tables[variable].scope.iter().flat_map(|&switch| self.switches(switch)).collect(),
            size => Vec::from_iter((size > 1 && !self.observations[variable].is_hard()).then_some(variable)),
        }
    }

    /// The number of combinations of some variables' states.
    pub fn combinations(&self, scope: &[usize]) -> usize {
        scope.iter().map(|&variable| self.network.state_count(variable)).fold(1, usize::saturating_mul)
    }

    /// The states in one of them, the last changing fastest.
    pub fn states(&self, scope: &[usize], mut combination: usize) -> Vec<u32> {
        let mut states = vec![0; scope.len()];
        for (state, size) in states.iter_mut().zip(scope.iter().map(|&at| self.network.state_count(at))).rev()
        {
            (*state, combination) = ((combination % size) as u32, combination / size);
        }
        states
    }

    /// A block given a state for each of its switches. If it is not linear Gaussian, the error says why.
    pub fn instance(&self, block: &Block, states: &[u32]) -> Result<Instance> {
        let state = |variable: usize| match block.scope.binary_search(&variable) {
            Ok(at) => states[at] as usize,
            Err(_) => self.observations[variable].state().unwrap_or(0),
        };
        let row =
            |scope: &[usize]| scope.iter().fold(0, |row, &at| row * self.network.state_count(at) + state(at));
        let value = |values: &[Value], number: usize| match block
            .members
            .binary_search_by_key(&self.ranks[number], |&member| self.ranks[member])
        {
            Ok(at) => values[at],
            Err(_) => Value::Known(self.tables[number].values[row(&self.tables[number].scope)]),
        };
        let mut instance =
            Instance { system: System::default(), likelihood: Likelihood::mass(0.0), targets: Vec::new() };
        let mut values = Vec::with_capacity(block.members.len());
        for &member in &block.members {
            let variable = &self.network.variables()[member];
            let added = match variable.conditional() {
                Some(Conditional::Rules(rules)) => {
                    let rule = &rules.rules()[rules.choices()[row(rules.selectors())] as usize];
                    instance.add(rule, &self.observations[member], |number| value(&values, number))
                }
                _ => Err(INVALID),
            };
            values.push(added.map_err(|fault| irreducible(format!("{} {fault}", quote(variable.name()))))?);
        }
        instance.targets = block.targets.iter().map(|target| value(&values, target.0)).collect();
        Ok(instance)
    }
}

const INVALID: &str = "has invalid values for some states";

impl Instance {
    /// Adds one number, or says what is wrong with it.
    fn add(
        &mut self,
        rule: &Rule,
        seen: &Observation,
        value: impl Fn(usize) -> Value,
    ) -> std::result::Result<Value, &'static str> {
        let known = |number| if let Value::Known(value) = value(number) { Some(value) } else { None };
        let arguments = rule.formulas().into_iter().map(|formula| Affine::of(formula, known));
        let mut arguments: Vec<Affine> =
            arguments.collect::<Option<_>>().ok_or("is not linear in the unknown numbers")?;
        let constants = || arguments.iter().map(|argument| argument.constant);
        let is_constant = arguments.iter().all(|argument| argument.terms.is_empty());
        if let Some(seen_value) = seen.value().filter(|_| is_constant) {
            let mut likelihoods = Vec::new();
            apply(rule, constants(), seen, &mut Vec::new(), &mut likelihoods).ok_or(INVALID)?;
            self.likelihood = self.likelihood.times(likelihoods[0]);
            return if self.likelihood.ln < f64::INFINITY {
                Ok(Value::Known(seen_value))
            } else {
                Err(INVALID)
            };
        }
        let sd = match rule {
            Rule::Distribution(own) if own.family() == Family::Normal && arguments.len() == 2 => {
                arguments[1].value().ok_or("has an sd that depends on an unknown number")?
            }
            Rule::Distribution(own) if is_constant => {
                let has_bound = own.bounds().map(|bound| bound.is_some());
                let (parameters, bounds) = split_arguments(own.family(), has_bound, constants());
                let univariate = Univariate::new(own.family(), &parameters, bounds).ok_or(INVALID)?;
                return Ok(univariate.point().map_or(Value::Apart(univariate), Value::Known));
            }
            Rule::Distribution(_) => return Err("depends on an unknown number, and is not normal"),
            _ => 0.0,
        };
        let mut mean = arguments.swap_remove(0);
        if !(mean.is_finite() && sd >= 0.0 && sd.is_finite()) {
            return Err(INVALID);
        }
        for (number, _) in &mut mean.terms {
            let Value::Normal(unknown) = value(*number) else {
                return Err("depends on a number that is not normal");
            };
            *number = unknown;
        }
        Ok(match (seen.value(), mean.value().filter(|_| sd == 0.0)) {
            (Some(value), _) => {
                self.system.add_observation(mean, sd, value);
                Value::Known(value)
            }
            (None, Some(value)) => Value::Known(value),
            (None, None) => Value::Normal(self.system.add_unknown(mean, sd)),
        })
    }

    /// The unknowns among the targets.
    pub fn unknowns(targets: &[Value]) -> Vec<usize> {
        targets
            .iter()
            .filter_map(|target| if let Value::Normal(at) = target { Some(*at) } else { None })
            .collect()
    }
}
