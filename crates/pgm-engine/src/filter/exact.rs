//! The exact filter: a junction tree for the discrete unknowns, and beside it a Kalman filter for the numbers.

use std::collections::BTreeMap;
use std::sync::Arc;

use pgm_core::text::{bytes, quote};
use pgm_core::{
    Control, Error, ErrorKind, Estimate, Marginal, Method, Network, Observation, Result, Solution, Task,
    Verdict,
};
use pgm_exact::kalman::{Known, Note, Steady, Work, not_linear};
use pgm_exact::{Belief, Links, Mixture, Stepper};
use pgm_sample::numeric::check_values;
use pgm_sample::numeric::particles::Particles;

use super::direct;
use super::plan::Plan;
use crate::solve::Reduction;

/// Each pattern of observed cells has a plan of its own, and this many are kept.
const MOST_PLANS: usize = 256;

/// A step's answer. Summaries cost more than a small step does, so they wait until they are wanted.
#[derive(Debug)]
pub struct Found {
    /// It may lack its summaries.
    pub solution: Solution,
    /// The mean and sd of each numeric target, where those are normal or known and the solution has no summaries.
    normals: Vec<[f64; 2]>,
    /// Whether it took neither a junction tree nor particles.
    pub(super) is_quick: bool,
}

impl Found {
    /// The mean, sd and quantiles of each numeric target, if the solution has no summaries.
    pub fn normals(&self) -> impl ExactSizeIterator<Item = [f64; 7]> {
        self.normals.iter().map(|&[mean, sd]| {
            let [a, b, c, d, e] = Mixture::normal_quantiles(mean, sd);
            [mean, sd, a, b, c, d, e]
        })
    }

    pub(super) fn into_solution(mut self) -> Solution {
        self.solution.summaries.extend(self.normals.iter().map(|&[mean, sd]| Mixture::normal(mean, sd)));
        self.solution
    }
}

impl From<Solution> for Found {
    fn from(solution: Solution) -> Self {
        Self { solution, normals: Vec::new(), is_quick: false }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Exact {
    /// The number of variables at one step.
    count: usize,
    carried: Arc<[usize]>,
    first_full_step: u64,
    memory: Memory,
    stepper: Stepper,
    /// By the step, and by what is observed and what is remembered.
    plans: BTreeMap<Vec<u8>, Arc<Plan>>,
    scratch: Scratch,
}

/// What one step hands to the next.
#[derive(Clone, Debug, Default)]
struct Memory {
    /// What is certain of each variable that was carried, which is nothing for a normal. With no entries, nothing is
    /// known of the steps before.
    seen: Vec<Observation>,
    /// Over those that are discrete, unless the step needed no junction tree.
    belief: Option<Belief>,
    /// The state of the normals.
    state: Vec<f64>,
    /// The largest that each variable's mean has been.
    largest: Vec<f64>,
    /// The last plan, if its covariance has settled.
    steady: Option<(Arc<Plan>, Arc<Steady>)>,
}

/// Kept between steps only for its room.
#[derive(Clone, Debug, Default)]
struct Scratch {
    key: Vec<u8>,
    known: Vec<Observation>,
    values: Vec<[f64; 1]>,
    work: Work<1>,
}

struct Row<'a> {
    known: &'a [Observation],
    memory: &'a Memory,
}

impl Known<1> for Row<'_> {
    fn entry(&self, position: usize) -> [f64; 1] {
        [self.memory.state[position]]
    }

    fn number(&self, variable: usize) -> [f64; 1] {
        [self.known[variable].value().unwrap_or(f64::NAN)]
    }

    fn state(&self, variable: usize) -> [u32; 1] {
        [self.known[variable].state().unwrap_or(0) as u32]
    }

    fn largest(&self, variable: usize) -> f64 {
        self.memory.largest[variable % self.memory.largest.len()]
    }
}

impl Exact {
    /// It follows only the variables that `counts`, which must include their own ancestors.
    pub fn new(network: &Network, counts: impl Fn(usize) -> bool) -> Self {
        let count = network.variables().len();
        Self {
            count,
            carried: network.carried().into_iter().filter(|variable| counts(variable % count)).collect(),
            first_full_step: network.first_full_step(),
            memory: Memory { largest: vec![0.0; count], ..Memory::default() },
            ..Self::default()
        }
    }

    /// The answer at a step, whose `ln_evidence` is that of this step alone. After an error nothing has changed.
    pub fn step(&mut self, task: &Task, step: u64, seconds: f64, control: &Control) -> Result<Found> {
        let (all, mut known) = (self.carried.clone(), std::mem::take(&mut self.scratch.known));
        let carried = &all[..all.partition_point(|&at| ((at / self.count) as u64) < step)];
        known.clear();
        known.extend_from_slice(task.observations);
        all.iter().zip(&self.memory.seen).for_each(|(at, seen)| known[self.count + at] = seen.clone());
        let plan = self.plan(&Task { observations: &known, ..*task }, step, carried)?;
        let mut ln_evidence = 0.0;
        for &index in &plan.direct {
            ln_evidence += direct::settle(task.network, index, &mut known, &mut self.scratch.values)?;
            if ln_evidence == f64::NEG_INFINITY {
                return check_values(task.network, task.observations).and(Err(Error::impossible()));
            }
        }
        let task = &Task { observations: &known, ..*task };
        let (ln_readings, steady) = self.run_linear(task, &plan, control)?;
        ln_evidence += ln_readings;
        let (mut solution, belief) = match &plan.given {
            Some(given) => {
                self.run_tree(task, given, carried, seconds, control).map(|(it, next)| (it, Some(next)))?
            }
            None => (certain(task), None),
        };
        solution.ln_evidence.iter_mut().for_each(|estimate| estimate.value += ln_evidence);
        let work = &self.scratch.work;
        let spread = steady.as_ref().map_or(work, |steady| steady.settled());
        let of_target = |&target: &usize| match plan.rows[target] {
            Some(row) => Some([work.mean(row)[0], spread.covariance([row; 2])[0].sqrt()]),
            None => known[target].value().map(|value| [value, 0.0]),
        };
        let normals = Vec::from_iter(task.targets.iter().filter_map(of_target));
        if task.joint && !normals.is_empty() {
            let numbers = task.targets.iter().filter(|target| of_target(target).is_some());
            let rows = Vec::from_iter(numbers.map(|&target| plan.rows[target]));
            let pairs = rows.iter().flat_map(|one| rows.iter().map(|other| one.zip(*other)));
            let covariance = |(one, other)| spread.covariance([one, other])[0];
            solution.covariances = Some(pairs.map(|pair| pair.map_or(0.0, covariance)).collect());
        }
        self.remember(task, &plan, carried, belief);
        (self.scratch.known, self.memory.steady) = (known, steady.map(|steady| (plan.clone(), steady)));
        Ok(Found { solution, normals, is_quick: plan.given.is_none() })
    }

    fn plan(&mut self, task: &Task, step: u64, carried: &[usize]) -> Result<Arc<Plan>> {
        let (key, seen) = (&mut self.scratch.key, &self.memory.seen);
        key.clear();
        key.extend(step.min(self.first_full_step).to_le_bytes());
        let cells = task.observations[..self.count].iter().chain(seen);
        key.extend(cells.map(|seen| u8::from(seen.is_none()) + 2 * u8::from(seen.is_hard())));
        if let Some(plan) = self.plans.get(key) {
            return Ok(plan.clone());
        }
        let normals = Vec::from_iter(self.normals().map(|variable| self.count + variable));
        let plan = Arc::new(Plan::new(task, self.count, &normals, carried)?);
        let (needed, cap) = (plan.linear.bytes(), task.settings.memory_cap() as f64);
        if needed > cap {
            let (needed, cap) = (bytes(needed), bytes(cap));
            let message = format!("the Kalman filter needs {needed} of memory, but the cap is {cap}");
            return Err(Error::new(ErrorKind::NoAnswer, message));
        }
        if self.plans.len() == MOST_PLANS {
            self.plans.clear();
        }
        self.plans.insert(self.scratch.key.clone(), plan.clone());
        Ok(plan)
    }

    /// The carried variables that the state is over.
    fn normals(&self) -> impl Iterator<Item = usize> {
        self.carried.iter().zip(&self.memory.seen).filter(|(_, seen)| seen.is_none()).map(|(&at, _)| at)
    }

    /// Gives the log density of the linear readings, and what stays the same if the covariance has settled.
    fn run_linear(
        &mut self,
        task: &Task,
        plan: &Arc<Plan>,
        control: &Control,
    ) -> Result<(f64, Option<Arc<Steady>>)> {
        let (row, work) = (Row { known: task.observations, memory: &self.memory }, &mut self.scratch.work);
        if let Some((_, steady)) = self.memory.steady.as_ref().filter(|(last, _)| Arc::ptr_eq(last, plan))
            && let Some(ln_density) = steady.run(&plan.linear, &row, work)
        {
            return Ok((ln_density, Some(steady.clone())));
        }
        let [ln_density] = plan.linear.run(&row, work, &mut control.watch())?;
        for &(note, variable, _) in &work.notes {
            let variable = &task.network.variables()[variable];
            if note == Note::NotLinear {
                return Err(not_linear(variable));
            } else if note == Note::Invalid {
                let name = quote(variable.name());
                let message =
                    format!("{name} has an invalid parameter, or one beyond the range that it can hold");
                return Err(Error::new(ErrorKind::Unsupported, message));
            }
        }
        if ln_density == f64::NEG_INFINITY {
            return Err(Error::impossible());
        }
        Ok((ln_density, Steady::of(&plan.linear, &self.memory.state, work).map(Arc::new)))
    }

    /// Answers for the discrete variables, and the readings that depend on them alone.
    fn run_tree(
        &mut self,
        task: &Task,
        given: &[bool],
        carried: &[usize],
        seconds: f64,
        control: &Control,
    ) -> Result<(Solution, Belief)> {
        let has_states = |variable: &usize| task.network.state_count(*variable) > 0;
        let discrete = |all: &[usize]| Vec::from_iter(all.iter().copied().filter(has_states));
        let Memory { seen, belief, .. } = &self.memory;
        let inputs = Vec::from_iter(discrete(&self.carried[..seen.len()]).iter().map(|at| self.count + at));
        let (sure, carried) =
            (Belief::certain(seen.iter().filter_map(Observation::state)), discrete(carried));
        let links = Links { before: Some((belief.as_ref().unwrap_or(&sure), &inputs)), carried: &carried };
        if task.network.is_discrete() {
            return self.stepper.step(task, links, seconds, control);
        }
        let targets = discrete(task.targets);
        let of_tree = &Task { targets: &targets, joint: task.joint && !targets.is_empty(), ..*task };
        let reduction = Reduction::of_step(of_tree, given, &carried, control)?;
        let (solution, belief) = self.stepper.step(&reduction.task(of_tree), links, seconds, control)?;
        let mut solution = reduction.solution(solution);
        let mut marginals = std::mem::take(&mut solution.marginals).into_iter();
        let marginal = |target| if has_states(target) { marginals.next() } else { Some(Marginal::default()) };
        solution.marginals = task.targets.iter().filter_map(marginal).collect();
        Ok((solution, belief))
    }

    fn remember(&mut self, task: &Task, plan: &Plan, carried: &[usize], belief: Option<Belief>) {
        let (memory, work) = (&mut self.memory, &self.scratch.work);
        memory.seen.clear();
        let mut states = belief.iter().flat_map(Belief::observations);
        memory.seen.extend(carried.iter().map(|&variable| {
            let of_belief = if task.network.state_count(variable) > 0 { states.next() } else { None };
            of_belief.unwrap_or_else(|| task.observations[variable].clone())
        }));
        drop(states);
        memory.belief = belief;
        memory.state.clear();
        memory.state.extend(work.state.as_flattened());
        for (row, &variable) in plan.linear.unknowns().iter().enumerate().filter(|(_, at)| **at < self.count)
        {
            memory.largest[variable] = memory.largest[variable].max(work.size(row)[0]);
        }
    }

    /// Gives what is known after `steps` steps to the particles that are to go on from here.
    pub fn hand_over(&self, steps: u64, particles: &mut Particles) {
        let Memory { seen, belief, state, .. } = &self.memory;
        if steps == 0 {
            return;
        }
        let sure = Belief::certain(seen.iter().filter_map(Observation::state));
        let belief = belief.as_ref().unwrap_or(&sure);
        let values = |combination| {
            let mut states = belief.combination(combination);
            let value = |seen: &Observation| match *seen {
                Observation::Value(value) => value,
                Observation::None => 0.0,
                _ => states.next().unwrap_or(0) as f64,
            };
            seen.iter().map(value).collect()
        };
        particles.resume(steps, &belief.ln_probabilities(), values, (self.normals().collect(), state));
    }
}

/// The solution of a task whose discrete variables are all observed, before any density is counted.
fn certain(task: &Task) -> Solution {
    let marginal = |&target: &usize| {
        let states = 0..task.network.state_count(target);
        Marginal::exact(states.map(|state| task.observations[target].weight(state)).collect())
    };
    Solution {
        method: Method::Exact,
        exact: true,
        verdict: Verdict { reliable: true, ..Verdict::default() },
        ln_evidence: Some(Estimate::new(0.0, 0.0)),
        marginals: task.targets.iter().map(marginal).collect(),
        ..Solution::default()
    }
}
