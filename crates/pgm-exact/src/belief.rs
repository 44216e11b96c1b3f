//! Exact filtering: the joint posterior of the variables that one step hands on to the next.
//!
//! Each entry of a belief has an exponent of its own. A state may fall thousands of orders of magnitude behind
//! and still come back.

use std::collections::HashMap;

use pgm_core::{Control, Error, ErrorKind, Marginal, Observation, Result, Solution, Task};

use crate::number::{Number, Wide};
use crate::plan::{exact_solution, fit, search};
use crate::problem::{Gates, Problem};
use crate::program::{Program, Readouts, Target, Wanted, Workspace};
use crate::table::{entries, offsets, strides};

/// Plain floats cannot underflow if the terms of the sum span fewer bits than this.
const SAFE_BITS: i64 = 800;
/// Each pattern of gaps has a program of its own, and this many are kept.
const MOST_PROGRAMS: usize = 256;
/// A belief is held as the leaf, as the result and on either side of the step.
const BYTES_AN_ENTRY: f64 = 4.0 * size_of::<Wide>() as f64;

/// A joint distribution over some discrete variables.
#[derive(Clone, Debug)]
pub struct Belief {
    /// The states that each variable may be in.
    states: Vec<Vec<usize>>,
    /// The probability of each combination of those, the last variable changing fastest.
    weights: Vec<Wide>,
}

impl Belief {
    /// The belief that each variable is in one state.
    pub fn certain(states: impl Iterator<Item = usize>) -> Self {
        Self { states: states.map(|state| vec![state]).collect(), weights: vec![Wide::new(1.0)] }
    }

    /// What is certain of each variable. A step needs these as the observations of its inputs.
    pub fn observations(&self) -> impl Iterator<Item = Observation> {
        self.states.iter().map(|states| match states[..] {
            [state] => Observation::State(state),
            _ => Observation::OneOf(states.clone()),
        })
    }

    /// The log probability of each combination.
    pub fn ln_probabilities(&self) -> Vec<f64> {
        self.weights.iter().map(|weight| weight.ln()).collect()
    }

    /// The state of each variable in one combination.
    pub fn combination(&self, position: usize) -> impl Iterator<Item = usize> {
        let mut stride = self.weights.len();
        self.states.iter().map(move |states| {
            stride /= states.len();
            states[position / stride % states.len()]
        })
    }

    /// The entries for the states that a problem has left to its `inputs`.
    fn restricted(&self, problem: &Problem, inputs: &[usize]) -> Vec<Wide> {
        let sizes: Vec<usize> = self.states.iter().map(Vec::len).collect();
        let strides = strides(&Vec::from_iter(0..sizes.len()), &sizes);
        let axes = inputs.iter().zip(&self.states).zip(strides).map(|((&input, all), stride)| {
            let position = move |state: &usize| all.partition_point(|other| other < state) * stride;
            problem.places[input].states().iter().map(position)
        });
        offsets(axes).into_iter().map(|at| self.weights[at]).collect()
    }
}

/// All that a program depends on.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Structure {
    sizes: Vec<usize>,
    scopes: Vec<Vec<usize>>,
    targets: Vec<usize>,
    is_wide: bool,
}

/// Takes beliefs a step on, and keeps the programs that it has compiled.
#[derive(Clone, Debug, Default)]
pub struct Stepper {
    programs: HashMap<Structure, Program>,
}

/// The variables that link a step to its neighbours.
#[derive(Clone, Copy, Debug)]
pub struct Links<'a> {
    /// The belief so far, and the roots with uniform tables that stand for its variables.
    pub before: Option<(&'a Belief, &'a [usize])>,
    /// The variables of the next belief.
    pub carried: &'a [usize],
}

impl Stepper {
    /// The answer to a task and the next belief, unless that would take over about `seconds`.
    pub fn step(
        &mut self,
        task: &Task,
        links: Links,
        seconds: f64,
        control: &Control,
    ) -> Result<(Solution, Belief)> {
        let kept = [task.targets, links.carried].concat();
        let problem = Problem::new(&Task { targets: &kept, ..*task }, Gates::Chained, control)?;
        let (inputs, carried) =
            (links.before.map_or(&[][..], |before| before.1), problem.free(links.carried));
        let size = entries(carried.iter().copied(), &problem.sizes);
        if size * BYTES_AN_ENTRY > task.settings.memory_cap() as f64 || size > seconds * 1e9 {
            return Err(too_large(format!("the state has {size:.3e} combinations")));
        }
        let before =
            links.before.map_or(vec![Wide::new(1.0)], |(belief, _)| belief.restricted(&problem, inputs));
        let targets = problem.free(task.targets);
        let mut scopes: Vec<Vec<usize>> = problem.tables.iter().map(|table| table.scope.clone()).collect();
        scopes.extend([problem.free(inputs), carried, if task.joint { targets.clone() } else { Vec::new() }]);
        let is_wide = span(&problem, &before) >= SAFE_BITS;
        let program = self.program(
            Structure { sizes: problem.sizes.clone(), scopes, targets, is_wide },
            task,
            seconds,
            control,
        )?;
        let run = Run { task, problem: &problem, program, before: &before };
        let (mut solution, weights) = if is_wide {
            run.solve(|wide| wide, control)
        } else {
            run.solve(|wide| wide.share_of(Wide::new(1.0)), control)
        }?;
        // The belief stands in place of the inputs' own tables.
        let ln_sizes: f64 =
            inputs.iter().map(|&input| libm::log(task.network.state_count(input) as f64)).sum();
        solution.ln_evidence.iter_mut().for_each(|estimate| estimate.value += ln_sizes);
        let states = links.carried.iter().map(|&variable| problem.places[variable].states().into()).collect();
        Ok((solution, Belief { states, weights }))
    }

    fn program(
        &mut self,
        structure: Structure,
        task: &Task,
        seconds: f64,
        control: &Control,
    ) -> Result<&Program> {
        if !self.programs.contains_key(&structure) {
            let Structure { sizes, scopes, targets, is_wide } = &structure;
            let leaves = [scopes.len() - 2, scopes.len() - 1].map(Wanted::Leaf);
            let wanted: Vec<Wanted> =
                leaves.into_iter().chain(targets.iter().copied().map(Wanted::Variable)).collect();
            let (cap, longest) = (task.settings.memory_cap() as f64, seconds * 1e9);
            let room = cap / if *is_wide { size_of::<Wide>() } else { size_of::<f64>() } as f64;
            let target = Target { tiled: !is_wide, draws: false };
            let refusal = || too_large("a step's junction tree is too large".into());
            let tree = search(sizes, scopes, &[], &wanted, cap, longest, control)?.ok_or_else(refusal)?;
            let (_, program) = fit(&tree, &Readouts::new(&tree, &wanted), room, longest, target, control)?
                .ok_or_else(refusal)?;
            // A plan that the clock cut short is not used, so that the sums are the same in every run.
            control.check()?;
            if self.programs.len() == MOST_PROGRAMS {
                self.programs.clear();
            }
            self.programs.insert(structure.clone(), program);
        }
        Ok(&self.programs[&structure])
    }
}

fn too_large(reason: String) -> Error {
    Error::new(ErrorKind::NoAnswer, format!("exact filtering does not fit the limits: {reason}"))
}

/// A bound on the bits between the largest and the smallest entry above 0 of any table in the run.
fn span(problem: &Problem, before: &[Wide]) -> i64 {
    fn of(values: impl Iterator<Item = Wide>) -> i64 {
        let exponents = values.filter(|value| !value.is_zero()).map(Wide::exponent);
        // Counting from 1 also covers a table that is small as a whole.
        let (least, most) = exponents.fold((0, 0), |(least, most), bits| (bits.min(least), bits.max(most)));
        most - least + 1
    }
    let tables = problem.tables.iter().map(|table| of(table.values.iter().copied().map(Wide::new)));
    let sums = problem.sizes.iter().map(|size| i64::from(size.ilog2()) + 1);
    tables.chain(sums).fold(of(before.iter().copied()), i64::saturating_add)
}

struct Run<'a> {
    task: &'a Task<'a>,
    problem: &'a Problem,
    program: &'a Program,
    before: &'a [Wide],
}

impl Run<'_> {
    fn solve<N: Number>(&self, narrow: fn(Wide) -> N, control: &Control) -> Result<(Solution, Vec<Wide>)> {
        let (Self { task, problem, program, before }, mut space) = (self, Workspace::<N, 1>::default());
        program.load(&mut space, problem.tables.len() + 1, |leaf, entries| match problem.tables.get(leaf) {
            Some(table) => {
                entries.iter_mut().zip(&*table.values).for_each(|(entry, &p)| *entry = [N::new(p)])
            }
            None => entries.iter_mut().zip(*before).for_each(|(entry, &p)| *entry = [narrow(p)]),
        });
        program.up(&mut space, control)?;
        program.down(&mut space, control)?;
        let total = program.unchecked_total(&space, 0);
        if total.is_zero() {
            return Err(Error::impossible());
        }
        let shares = |wanted| program.posterior(&space, wanted).map(|[share]| share).collect::<Vec<_>>();
        let mut next = 1;
        let marginal = |&target: &usize| {
            let is_free = problem.places[target].variable().is_some();
            next += usize::from(is_free);
            Marginal::exact(problem.expand(task, &[target], &if is_free { shares(next) } else { vec![1.0] }))
        };
        let marginals = task.targets.iter().map(marginal).collect();
        let joint = task.joint.then(|| Marginal::exact(problem.expand(task, task.targets, &shares(1))));
        let mut weights: Vec<Wide> =
            program.weights(&space, 0).iter().map(|[weight]| weight.widen()).collect();
        let inverse = weights.iter().fold(Wide::ZERO, |sum, &weight| sum.plus(weight)).inverse();
        weights.iter_mut().for_each(|weight| *weight = weight.times(inverse));
        Ok((exact_solution(task, total.ln() + problem.ln_scale, marginals, joint), weights))
    }
}
