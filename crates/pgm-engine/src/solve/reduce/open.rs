//! Exact answers where the unknown numbers are linear Gaussian given the states (Lauritzen and Wermuth, 1989), or hang
//! on the states alone.
//!
//! Each block of numbers is solved for each combination of its switches. That gives the junction tree a likelihood,
//! and the tree's posterior of the switches gives the weights of each number's mixture.

use std::collections::BTreeMap;

use pgm_core::text::quote;
use pgm_core::{Control, DrawSource, Family, Marginal, Result, Solution, Summary, Task};
use pgm_exact::{Cost, Effort, Gates, Mixture, Plan, Problem};
use pgm_math::family::{UNBOUNDED, Univariate};
use pgm_sample::numeric::check_values;

use super::blocks::{Ties, sorted};
use super::draws::NumberDraws;
use super::linear::{Block, Instance, Numbers, Value};
use super::tabulate::{Likelihood, Tabulated};
use super::{Reduction, irreducible};

/// Roughly the nanoseconds that each combination takes for a member, and for a target's share of its summary.
const MEMBER_TIME: f64 = 1500.0;
const TARGET_TIME: f64 = 2500.0;
/// The combinations that a thread takes at a time.
const CHUNK: usize = 64;

/// A task with unknown numbers, as a discrete one and the numbers' posteriors given the states.
pub(crate) struct OpenReduction {
    /// It has the discrete targets only.
    discrete: Reduction,
    numbers: Numbers,
    is_open: Vec<bool>,
    /// Each block that has targets, with an outcome for each combination of its switches.
    blocks: Vec<(Block, Vec<Outcome>)>,
    effort: Effort,
}

/// A block, solved for one combination.
struct Outcome {
    likelihood: Likelihood,
    /// The posterior of each target, unless the combination is impossible.
    posteriors: Vec<Univariate>,
    /// For a joint, the covariance of each pair of targets.
    covariances: Vec<f64>,
    effort: Effort,
}

impl OpenReduction {
    /// The error is `Unsupported` if the numbers are of another kind, and `NoAnswer` if they would take more than
    /// the memory cap or about `seconds`.
    pub(crate) fn new(task: &Task, seconds: f64, control: &Control) -> Result<Self> {
        check_values(task.network, task.observations)?;
        let mut tabulated = Tabulated::around(task, &[], true, control)?;
        let numbers = Numbers::new(task, tabulated.tables.clone());
        let planned = Ties { task, numbers: &numbers, is_open: &tabulated.is_open }.smallest_blocks()?;
        let allowed =
            Effort { nanoseconds: 1e9 * seconds, bytes: task.settings.memory_cap() as f64, width: 0 };
        let mut effort = Effort::default();
        for (block, _) in &planned {
            let (count, targets) = (numbers.combinations(&block.scope) as f64, block.targets.len());
            let pairs = if task.joint { targets * targets } else { 0 };
            effort.nanoseconds +=
                count * (MEMBER_TIME * block.members.len() as f64 + TARGET_TIME * targets as f64);
            // The first combination's posteriors stand for the answer, which the cap leaves out.
            effort.bytes +=
                (count - 1.0) * (size_of::<Outcome>() + size_of::<Univariate>() * targets + 8 * pairs) as f64;
            if planned.len() > 1 || effort.check(allowed).is_err() {
                // What is not linear should say so at once.
                control.check()?;
                numbers.instance(block, &numbers.states(&block.scope, 0))?;
                effort.check(allowed)?;
            }
        }
        let (mut blocks, mut largest) = (Vec::new(), 0.0);
        for (block, counts) in planned {
            let left = Effort {
                nanoseconds: allowed.nanoseconds - effort.nanoseconds,
                bytes: allowed.bytes - effort.bytes,
                width: 0,
            };
            let outcomes = outcomes(&numbers, &block, task.joint, left, control)?;
            for Outcome { effort: own, .. } in &outcomes {
                effort.nanoseconds += own.nanoseconds;
                (effort.width, largest) = (effort.width.max(own.width), own.bytes.max(largest));
            }
            if counts {
                tabulated.multiply(
                    block.scope.clone(),
                    outcomes.iter().map(|outcome| outcome.likelihood).collect(),
                );
            }
            blocks.extend((!block.targets.is_empty()).then_some((block, outcomes)));
        }
        effort.bytes += largest;
        let targets =
            Vec::from_iter(task.targets.iter().copied().filter(|&at| task.network.state_count(at) > 0));
        let discrete = Reduction::shallowest(&Task { targets: &targets, ..*task }, &tabulated, control)?;
        Ok(Self { discrete, numbers, is_open: tabulated.is_open, blocks, effort })
    }

    /// The discrete task, in which the numbers are summed out.
    pub(crate) fn into_discrete(self) -> Reduction {
        self.discrete
    }

    /// The discrete targets, and then the other switches of some blocks.
    fn with_switches<'a>(&self, blocks: impl Iterator<Item = &'a Block>) -> Vec<usize> {
        let (targets, switches) = (
            sorted(self.discrete.targets.clone()),
            sorted(blocks.flat_map(|block| block.scope.clone()).collect()),
        );
        let others = switches.into_iter().filter(|switch| targets.binary_search(switch).is_err());
        self.discrete.targets.iter().copied().chain(others).collect()
    }

    /// What the numbers took, with what the states would.
    pub(crate) fn cost(&self, task: &Task, control: &Control) -> Result<Cost> {
        let targets = self.with_switches(self.blocks.iter().map(|block| &block.0));
        let task = Task { targets: &targets, joint: false, ..self.discrete.task(task) };
        Ok(pgm_exact::cost(&task, control)?.with(self.effort))
    }

    /// The answer, unless the states would take over about `seconds`.
    pub(crate) fn solve(self, task: &Task, seconds: f64, control: &Control) -> Result<Solution> {
        let (discrete, all) =
            (self.discrete.task(task), self.with_switches(self.blocks.iter().map(|block| &block.0)));
        let discrete = Task { joint: task.joint && !discrete.targets.is_empty(), ..discrete };
        let problem = Problem::new(&Task { targets: &all, ..discrete }, Gates::Chained, control)?;
        let scopes = Vec::from_iter(self.blocks.iter().map(|block| block.0.scope.clone()));
        let mut solution =
            Plan::with_joints(&discrete, &problem, &scopes, seconds, control)?.solve(control)?;
        let weights = solution.marginals.split_off(discrete.targets.len());
        let mut summaries = Vec::new();
        for ((block, outcomes), weights) in self.blocks.iter().zip(&weights) {
            let weighted =
                Vec::from_iter(weights.probabilities.iter().copied().zip(outcomes).filter(|one| one.0 > 0.0));
            let own = self.summaries(block, &weighted, control)?;
            solution.covariances = task.joint.then(|| covariances(&own, &weighted));
            summaries.extend(block.targets.iter().map(|target| target.1).zip(own));
        }
        if solution.covariances.iter().flatten().any(|covariance| !covariance.is_finite()) {
            return Err(irreducible("a covariance is too large to hold".into()));
        }
        summaries.sort_by_key(|summary| summary.0);
        let mut solution = self.discrete.solution(solution);
        let mut marginals = std::mem::take(&mut solution.marginals).into_iter();
        let marginal = |&at: &usize| {
            if task.network.state_count(at) == 0 { Some(Marginal::default()) } else { marginals.next() }
        };
        solution.marginals = task.targets.iter().filter_map(marginal).collect();
        solution.summaries = summaries.into_iter().map(|summary| summary.1).collect();
        solution.plan[0] = format!(
            "given the states the numbers have closed forms, so they were summed out; at most {} were held together",
            self.effort.width.max(1)
        );
        if task.findings().next().is_none()
            && task.observations.iter().all(|seen| seen.state().is_some() || seen.is_none())
        {
            solution.ln_evidence.iter_mut().for_each(|estimate| estimate.value = 0.0);
        }
        Ok(solution)
    }

    fn summaries(
        &self,
        block: &Block,
        weighted: &[(f64, &Outcome)],
        control: &Control,
    ) -> Result<Vec<Summary>> {
        let summary = |at: usize| {
            let components = weighted.iter().map(|(weight, outcome)| (*weight, outcome.posteriors[at]));
            let name = || quote(self.numbers.network.variables()[block.targets[at].0].name());
            let mixture = Mixture::new(components);
            Ok(mixture
                .ok_or_else(|| irreducible(format!("{} has no mean or sd that is finite", name())))?
                .summary())
        };
        in_chunks(0..block.targets.len(), (CHUNK * CHUNK / weighted.len().max(1)).max(1), control, summary)
    }

    /// Each target that is a single normal with its mean, in declared order. Together they are the joint mode.
    pub(crate) fn normal_means(&self) -> BTreeMap<usize, f64> {
        let single = self.blocks.iter().filter_map(|(block, outcomes)| match &outcomes[..] {
            [only] => Some(block.targets.iter().zip(&only.posteriors)),
            _ => None,
        });
        let is_normal = |one: &Univariate| one.family() == Family::Normal && !one.is_truncated();
        single
            .flatten()
            .filter(|(_, one)| is_normal(one))
            .map(|(target, one)| (target.0, one.parameters()[0]))
            .collect()
    }

    /// Independent draws, unless the states would take over about `seconds`.
    pub(crate) fn draws(self, task: &Task, seconds: f64, control: &Control) -> Result<Box<dyn DrawSource>> {
        let blocks = Ties { task, numbers: &self.numbers, is_open: &self.is_open }.independent_blocks();
        let drawn = self.with_switches(blocks.iter());
        let states = Task { targets: &drawn, joint: false, ..self.discrete.task(task) };
        let states = pgm_exact::draws(&states, seconds, control)?;
        let shown = self.discrete.targets.len();
        let source = NumberDraws::new(
            self.discrete.draws(states),
            (&drawn, shown),
            self.numbers,
            blocks,
            task.settings,
            control,
        );
        Ok(Box::new(source))
    }
}

/// The work on each of some positions, shared among the threads, in order.
fn in_chunks<T: Send>(
    positions: std::ops::Range<usize>,
    chunk: usize,
    control: &Control,
    work: impl Fn(usize) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let is_long = positions.len() > chunk;
    let chunks = control.map(positions.clone().step_by(chunk), |first| {
        if is_long { control.check() } else { Ok(()) }?;
        (first..positions.end.min(first + chunk)).map(&work).collect::<Result<Vec<T>>>()
    });
    Ok(chunks.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

fn outcomes(
    numbers: &Numbers,
    block: &Block,
    is_joint: bool,
    left: Effort,
    control: &Control,
) -> Result<Vec<Outcome>> {
    let count = numbers.combinations(&block.scope);
    let allowed = Effort { nanoseconds: left.nanoseconds / count as f64, ..left };
    let outcome = |combination| {
        Outcome::new(
            numbers.instance(block, &numbers.states(&block.scope, combination))?,
            is_joint,
            allowed,
            control,
        )
    };
    let mut all = vec![outcome(0)?];
    let fitting = control.with_threads(((left.bytes / (1.0 + all[0].effort.bytes)) as usize).max(1));
    all.extend(in_chunks(
        1..count,
        (CHUNK * CHUNK / (1 + block.members.len())).clamp(1, CHUNK),
        &fitting,
        outcome,
    )?);
    Ok(all)
}

impl Outcome {
    fn new(instance: Instance, is_joint: bool, allowed: Effort, control: &Control) -> Result<Self> {
        let Instance { system, likelihood, targets } = instance;
        let Some(normal) = system.solve(allowed, control)? else {
            let likelihood = Likelihood::mass(f64::NEG_INFINITY);
            return Ok(Self {
                likelihood,
                posteriors: Vec::new(),
                covariances: Vec::new(),
                effort: Effort::default(),
            });
        };
        let (unknowns, (ln, densities)) = (Instance::unknowns(&targets), normal.ln_density());
        let mut moments = normal.moments(&unknowns, control)?.into_iter();
        let posterior = |target: &Value| match *target {
            Value::Known(value) => Univariate::new(Family::Normal, &[value, 0.0], UNBOUNDED),
            Value::Normal(_) => Univariate::new(Family::Normal, &moments.next()?, UNBOUNDED),
            Value::Apart(univariate) => Some(univariate),
        };
        let posteriors: Option<_> = targets.iter().map(posterior).collect();
        let mut covariances = Vec::new();
        for target in targets.iter().filter(|_| is_joint) {
            let own =
                if let Value::Normal(at) = *target { normal.covariances(at, &unknowns) } else { Vec::new() };
            let mut own = own.into_iter();
            let with =
                |other: &Value| if let Value::Normal(_) = other { own.next().unwrap_or(0.0) } else { 0.0 };
            covariances.extend(targets.iter().map(with));
        }
        Ok(Self {
            likelihood: likelihood.times(Likelihood { densities, ln }),
            posteriors: posteriors
                .ok_or_else(|| irreducible("a target has invalid values for some states".into()))?,
            covariances,
            effort: normal.effort(),
        })
    }
}

/// The covariances of a mixture: the mean of its components' own, and the covariances of their means.
fn covariances(summaries: &[Summary], weighted: &[(f64, &Outcome)]) -> Vec<f64> {
    let (size, mut all) = (summaries.len(), vec![0.0; summaries.len() * summaries.len()]);
    for (weight, outcome) in weighted {
        let gap =
            |(own, all): (&Univariate, &Summary)| own.moments().map_or(0.0, |own| own[0] - all.mean().value);
        let gaps = Vec::from_iter(outcome.posteriors.iter().zip(summaries).map(gap));
        for (at, (sum, own)) in all.iter_mut().zip(&outcome.covariances).enumerate() {
            *sum += weight * (own + gaps[at / size] * gaps[at % size]);
        }
    }
    // The matrix is made symmetric to the last bit, and its diagonal agrees with the sds.
    let entry = |row: usize, column: usize| match row == column {
        true => summaries[row].sd() * summaries[row].sd(),
        false => all[row.min(column) * size + row.max(column)],
    };
    (0..size * size).map(|at| entry(at / size, at % size)).collect()
}
