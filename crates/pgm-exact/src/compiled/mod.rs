//! A network compiled for every task of one shape, so that new findings pay for no planning, and only for the
//! messages that they touch.

mod leaf;
mod shape;

use std::sync::Arc;

use leaf::{Guest, Leaf};
use pgm_core::{Control, Marginal, Network, Observation, Result, Solution, Task};
use shape::Role;
pub use shape::Shape;

use crate::number::Wide;
use crate::plan::{describe, exact_solution};
use crate::problem::{Gates, Gathered};
use crate::program::{Kept, LEAST_LN_EVIDENCE, Readouts, Revisable, Wanted};
use crate::table::{Table, entries, strides};
use crate::tree::{Appraisal, Search, Tree, first_order};

/// Past this many nanoseconds a table, three passes cost more than planning afresh for the evidence at hand.
const TIME_FOR_EACH_TABLE: f64 = 1000.0;
/// The same for the one pass of a few targets, against three passes after the zeros have been propagated.
const TIME_FOR_ONE_PASS: f64 = 20_000.0;
/// Under this many nanoseconds a table, a search costs more than it saves.
const WORTH_SEARCHING: f64 = 4000.0;
/// A tree is shaped for one fresh pass and then this many changes of one finding.
const CHANGES: f64 = 10.0;
/// The time spent on that, as a share of one pass.
const SHARE_FOR_CHANGES: f64 = 0.5;
/// The entries of cliques that a pass gets through in a nanosecond, at best.
const ENTRIES_A_NANOSECOND: f64 = 2.0;
/// The bytes of noisy-MAX chains, past which a network is not compiled.
const MOST_CHAINED: f64 = 1e6;
/// About the bytes of a plan for each of its tables.
const PLAN_BYTES: usize = 1500;

/// One program for any task of one [`Shape`] on one network.
#[derive(Clone, Debug)]
pub struct Compiled {
    tables: Arc<[Table]>,
    plan: Arc<Plan>,
}

/// The messages that a [`Compiled`] worked out for one task, of which the next keeps those that still hold.
#[derive(Debug)]
pub struct Messages {
    kept: Kept,
    /// The findings that the leaves hold.
    seen: Vec<Observation>,
}

/// All that a plan is made from. The numbers in the tables play no part.
#[derive(Debug, PartialEq)]
struct Structure {
    shape: Shape,
    roles: Vec<Role>,
    /// Of the network's variables, and then of the links of noisy-MAX chains.
    sizes: Vec<usize>,
    scopes: Vec<Vec<usize>>,
}

#[derive(Debug)]
struct Plan {
    structure: Structure,
    /// One for each table.
    leaves: Vec<Leaf>,
    /// For each variable, the leaves that a finding on it bears on.
    hosts: Vec<Vec<usize>>,
    program: Revisable,
    story: String,
}

impl Compiled {
    /// Compiles a network for a shape, unless a plan for each task would be quicker. There is no planning if `earlier`
    /// is of the same shape, and of a network that differs only in its numbers.
    ///
    /// # Errors
    /// Only that `control` said to stop, so that what is given holds under any limits.
    pub fn new(
        network: &Network,
        shape: &Shape,
        earlier: Option<&Self>,
        control: &Control,
    ) -> Result<Option<Self>> {
        let roles = shape.roles(network);
        let included: Vec<bool> = roles.iter().map(|&role| role != Role::Absent).collect();
        let Gathered { sizes, mut tables, .. } =
            match Gathered::new(network, &included, Gates::Chained, MOST_CHAINED, control) {
                Ok(gathered) => gathered,
                Err(error) => return if control.has_caused(&error) { Err(error) } else { Ok(None) },
            };
        let mut is_held = vec![false; sizes.len()];
        tables.iter().flat_map(|table| &table.scope).for_each(|&variable| is_held[variable] = true);
        for variable in (0..roles.len()).filter(|&at| roles[at] == Role::Free && !is_held[at]) {
            tables.push(Table { scope: vec![variable], values: vec![1.0; sizes[variable]].into() });
        }
        let scopes = tables.iter().map(|table| table.scope.clone()).collect();
        let structure = Structure { shape: shape.clone(), roles, sizes, scopes };
        let plan = match earlier.filter(|earlier| earlier.plan.structure == structure) {
            Some(earlier) => Some(earlier.plan.clone()),
            None => Plan::new(structure, control)?.map(Arc::new),
        };
        Ok(plan.map(|plan| Self { tables: tables.into(), plan }))
    }

    /// The bytes of one set of [`Messages`].
    pub fn message_bytes(&self) -> u64 {
        (size_of::<f64>() * self.plan.program.program().entries()) as u64
    }

    /// About the bytes that it holds itself.
    pub fn plan_bytes(&self) -> u64 {
        (PLAN_BYTES * self.tables.len() + size_of::<Observation>() * self.plan.hosts.len()) as u64
    }

    /// The exact answer to a task of its shape, or `None` where the task needs a plan of its own. `messages` are none,
    /// or those that its last task left.
    pub fn solve(
        &self,
        task: &Task,
        messages: &mut Option<Messages>,
        control: &Control,
    ) -> Result<Option<Solution>> {
        let Plan { structure, program, story, .. } = &*self.plan;
        if (size_of::<f64>() * program.program().working_entries()) as u64 > task.settings.memory_cap() {
            return Ok(None);
        }
        let Some(mut current) = self.enter(task.observations, messages.take()) else { return Ok(None) };
        // The results are the shape's targets or else every variable, and then the joint.
        let (mut wanted, joint) = match structure.shape.targets() {
            Some(targets) => ((0..targets.len()).collect(), targets.len()),
            None => (task.targets.to_vec(), structure.roles.len()),
        };
        wanted.extend(task.joint.then_some(joint));
        let is_safe =
            |total: Wide| task.network.is_directed() && total.ln() - ln_ceiling(task) > LEAST_LN_EVIDENCE;
        let total = program.run(&mut current.kept, &wanted, is_safe, control)?;
        let kept = &messages.insert(current).kept;
        Ok(total.map(|total| {
            let marginal = |&result: &usize| Marginal::exact(program.posterior(kept, result));
            let marginals = wanted[..task.targets.len()].iter().map(marginal).collect();
            let solution = exact_solution(task, total.ln(), marginals, task.joint.then(|| marginal(&joint)));
            Solution { plan: vec![story.clone()], ..solution }
        }))
    }

    /// Writes the leaves whose findings have changed. `None` if floats cannot hold one.
    fn enter(&self, observations: &[Observation], earlier: Option<Messages>) -> Option<Messages> {
        let Plan { leaves, hosts, program, .. } = &*self.plan;
        let set = |kept: &mut Kept, leaf: usize| {
            let values = &self.tables[leaf].values;
            program.set(kept, leaf, |entries| leaves[leaf].fill(entries, values, observations)).then_some(())
        };
        let Some(mut messages) = earlier else {
            let mut kept = program.start(leaves.len());
            (0..leaves.len()).try_for_each(|leaf| set(&mut kept, leaf))?;
            return Some(Messages { kept, seen: observations.to_vec() });
        };
        for ((seen, observation), hosts) in messages.seen.iter_mut().zip(observations).zip(hosts) {
            if seen != observation {
                seen.clone_from(observation);
                hosts.iter().try_for_each(|&leaf| set(&mut messages.kept, leaf))?;
            }
        }
        Some(messages)
    }
}

impl Messages {
    /// About the multiplications that the last task took.
    pub fn work(&self) -> f64 {
        self.kept.work()
    }
}

impl Plan {
    fn new(structure: Structure, control: &Control) -> Result<Option<Self>> {
        let Structure { shape, roles, .. } = &structure;
        let role = |variable: usize| roles.get(variable).copied().unwrap_or(Role::Free);
        // The tree numbers only the free variables.
        let (mut sizes, mut numbers) = (Vec::new(), Vec::with_capacity(structure.sizes.len()));
        for (variable, &size) in structure.sizes.iter().enumerate() {
            numbers.push(sizes.len());
            sizes.extend((role(variable) == Role::Free).then_some(size));
        }
        let renumber = |scope: &Vec<usize>| {
            scope.iter().filter(|&&at| role(at) == Role::Free).map(|&at| numbers[at]).collect::<Vec<_>>()
        };
        let scopes: Vec<Vec<usize>> = structure.scopes.iter().chain(&shape.joint).map(renumber).collect();
        let Some(mut tree) = quick_tree(&sizes, &scopes, shape.has_few_targets(), control)? else {
            return Ok(None);
        };
        if let Some(&[target, ..]) = shape.targets().filter(|_| is_worth_searching(&tree)) {
            let observed =
                structure.scopes.iter().map(|scope| scope.iter().any(|&at| role(at) == Role::Fixed));
            let each = CHANGES / observed.clone().filter(|&is_observed| is_observed).count().max(1) as f64;
            let changes: Vec<f64> = observed.map(|is_observed| f64::from(is_observed) * each).collect();
            let effort = SHARE_FOR_CHANGES * tree.time();
            tree = tree.rooted_at(numbers[target]).shaped_for(&changes, effort, control);
            control.check()?;
        }

        let mut wanted: Vec<Wanted> = match shape.targets() {
            Some(targets) => targets.iter().map(|&target| Wanted::Variable(numbers[target])).collect(),
            None => (0..roles.len()).map(Wanted::Variable).collect(),
        };
        wanted.extend(shape.joint.as_ref().map(|_| Wanted::Leaf(scopes.len() - 1)));
        let readouts = match wanted[..] {
            // With no pass down there is a third as much to compile.
            [Wanted::Variable(target)] if shape.targets().is_some() => {
                tree = tree.rooted_at(target);
                Readouts::at_root(&tree, target)
            }
            _ => Readouts::new(&tree, &wanted),
        };
        let program = Revisable::new(&tree, &readouts, control)?;

        let leaf = |scope: &Vec<usize>| Leaf::new(scope, &structure.sizes, |at| role(at) == Role::Fixed);
        let mut leaves: Vec<Leaf> = structure.scopes.iter().map(leaf).collect();
        // The smallest leaf that holds a variable takes its findings.
        let mut smallest = vec![(f64::INFINITY, 0, 0); sizes.len()];
        for (leaf, scope) in scopes[..leaves.len()].iter().enumerate() {
            for (&variable, stride) in scope.iter().zip(strides(scope, &sizes)) {
                if tree.size(leaf) < smallest[variable].0 {
                    smallest[variable] = (tree.size(leaf), leaf, stride);
                }
            }
        }
        for variable in (0..roles.len()).filter(|&at| roles[at] == Role::Free) {
            let (_, leaf, stride) = smallest[numbers[variable]];
            leaves[leaf].guests.push(Guest { variable, states: structure.sizes[variable], stride });
        }
        let mut hosts = vec![Vec::new(); roles.len()];
        for (at, leaf) in leaves.iter().enumerate() {
            leaf.variables().for_each(|variable| hosts[variable].push(at));
        }
        let story = match shape.targets() {
            Some(_) => describe(&tree, program.program()),
            None => "exact: the whole network fits one small junction tree".into(),
        };
        Ok(Some(Self { structure, leaves, hosts, program, story }))
    }
}

/// The log of the most by which a task's likelihoods can multiply a probability.
fn ln_ceiling(task: &Task) -> f64 {
    let ln_largest = |observation: &Observation| match observation {
        Observation::Likelihood(weights) => libm::log(weights.iter().copied().fold(0.0, f64::max)),
        _ => 0.0,
    };
    task.observations.iter().map(ln_largest).sum()
}

fn is_worth_searching(tree: &Tree) -> bool {
    tree.time() > WORTH_SEARCHING * tree.leaf_count() as f64
}

/// A tree whose passes take less time than a plan for each task would, if there is one.
fn quick_tree(
    sizes: &[usize],
    scopes: &[Vec<usize>],
    is_one_pass: bool,
    control: &Control,
) -> Result<Option<Tree>> {
    let tables = (scopes.len() + 1) as f64;
    let allowed = tables * if is_one_pass { TIME_FOR_ONE_PASS } else { TIME_FOR_EACH_TABLE };
    if scopes.iter().map(|scope| entries(scope.iter().copied(), sizes)).sum::<f64>() > allowed {
        return Ok(None);
    }
    let greedy = Tree::greedy_within(sizes, scopes, ENTRIES_A_NANOSECOND * allowed, &first_order(control))?;
    let Some(mut tree) = greedy.filter(|tree| tree.time() <= allowed) else { return Ok(None) };
    if is_worth_searching(&tree) {
        let appraise = &|tree: &Tree| Appraisal { time: 2.0 * tree.time(), conditioned: Vec::new() };
        let search = Search { effort: allowed, longest: f64::INFINITY, seed: 0, start: &[], appraise };
        tree = search.run(sizes, scopes, control)?.unwrap_or(tree);
        // A search that was cut short gives another tree.
        control.check()?;
    }
    Ok(Some(tree))
}

#[cfg(test)]
mod tests {
    use pgm_core::{Settings, VariableSpec};

    use super::*;

    #[test]
    fn a_plan_is_shared_only_while_the_structure_is_the_same() {
        let coin = |name| VariableSpec::discrete(name, ["no", "yes"]).table([0.5, 0.5]);
        let network = &Network::builder().variable(coin("A")).variable(coin("B")).build().unwrap();
        let (observations, settings) = (&[Observation::None, Observation::None], &Settings::default());
        let shape =
            Shape::of(&Task { network, observations, targets: &[0], joint: false, settings }).next().unwrap();
        let compile = |network: &Network, earlier| {
            Compiled::new(network, &shape, earlier, &Control::default()).unwrap().unwrap()
        };
        let first = compile(network, None);
        let shares = |changed: Network| Arc::ptr_eq(&compile(&changed, Some(&first)).plan, &first.plan);
        assert!(shares(network.with_table("A", [1.0, 0.0]).unwrap()));
        assert!(!shares(network.with_link("A", "B").unwrap()));
    }
}
