//! A small network compiled whole, so that a query with new evidence pays for no planning.

use std::sync::{Arc, Mutex, PoisonError};

use pgm_core::{Control, Marginal, Network, Observation, Solution, Task};

use crate::plan::exact_solution;
use crate::problem::{Gates, Gathered};
use crate::program::{Level, Program, Readouts, Target, Wanted, Workspace};
use crate::table::Table;
use crate::tree::Tree;

/// Past this many nanoseconds a table, a pass costs more than planning afresh for the evidence at hand.
const TIME_FOR_EACH_TABLE: f64 = 1000.0;
/// A larger network gains more from leaving out what a query does not need.
const MOST_VARIABLES: usize = 256;
/// The bytes of noisy-MAX chains, past which a network is not small.
const MOST_CHAINED: f64 = 1e6;

/// One program for any evidence on one network.
#[derive(Clone, Debug)]
pub struct Compiled {
    tables: Arc<[Table]>,
    plan: Arc<Plan>,
}

/// All that a plan is made from. The numbers in the tables play no part.
#[derive(Debug, PartialEq)]
struct Structure {
    variables: usize,
    factors: usize,
    sizes: Vec<usize>,
    scopes: Vec<Vec<usize>>,
}

#[derive(Debug)]
struct Plan {
    structure: Structure,
    /// For each variable, the table that takes its evidence, and its stride there.
    hosts: Vec<(usize, usize)>,
    /// For each table, the variables whose evidence it takes.
    guests: Vec<Vec<usize>>,
    program: Program,
    spare: Mutex<Vec<Workspace<f64, 1>>>,
}

impl Compiled {
    /// Compiles a network, if it is small enough to gain from it.
    pub fn new(network: &Network) -> Option<Self> {
        Self::reusing(network, None)
    }

    /// The same, with no planning if `earlier` is of a network that differs only in its numbers.
    pub fn reusing(network: &Network, earlier: Option<&Self>) -> Option<Self> {
        let count = network.variables().len();
        let allowed = TIME_FOR_EACH_TABLE * (count + network.factors().len()) as f64;
        if count > MOST_VARIABLES || network.parameter_count() as f64 > allowed {
            return None;
        }
        // What is compiled is kept for other queries, so no one query's limits may cut it short.
        let control = &Control::default();
        let Gathered { sizes, mut tables, .. } =
            Gathered::new(network, &vec![true; count], Gates::Chained, MOST_CHAINED, control).ok()?;
        let mut hosts: Vec<Option<(usize, usize)>> = vec![None; sizes.len()];
        for (index, table) in tables.iter().enumerate() {
            for (&variable, stride) in table.scope.iter().zip(table.strides(&sizes)) {
                if hosts[variable].is_none_or(|(host, _)| table.values.len() < tables[host].values.len()) {
                    hosts[variable] = Some((index, stride));
                }
            }
        }
        let host = |variable: usize| {
            hosts[variable].unwrap_or_else(|| {
                tables.push(Table { scope: vec![variable], values: vec![1.0; sizes[variable]].into() });
                (tables.len() - 1, 1)
            })
        };
        let hosts: Vec<(usize, usize)> = (0..count).map(host).collect();
        let scopes = tables.iter().map(|table| table.scope.clone()).collect();
        let structure = Structure { variables: count, factors: network.factors().len(), sizes, scopes };
        if let Some(earlier) = earlier.filter(|earlier| earlier.plan.structure == structure) {
            return Some(Self { tables: tables.into(), plan: earlier.plan.clone() });
        }
        let mut guests = vec![Vec::new(); tables.len()];
        hosts.iter().enumerate().for_each(|(variable, host)| guests[host.0].push(variable));
        let tree = Tree::greedy(&structure.sizes, &structure.scopes, control).ok()?;
        let tree = tree.filter(|tree| tree.time() <= allowed)?;
        let readouts = Readouts::new(&tree, &(0..count).map(Wanted::Variable).collect::<Vec<_>>());
        let (level, target) = (Level::whole(&tree, &readouts), Target { tiled: true, draws: false });
        let program = Program::new(&tree, &readouts, &level, target, control).ok()?;
        let plan = Plan { structure, hosts, guests, program, spare: Mutex::default() };
        Some(Self { tables: tables.into(), plan: plan.into() })
    }

    /// The exact answer to a task on its network, or `None` where the task needs a plan of its own.
    pub fn solve(&self, task: &Task) -> Option<Solution> {
        // A likelihood of any size could underflow a table before the run's own checks begin.
        let extreme = |observation: &Observation| matches!(observation, Observation::Likelihood(_));
        let too_large = self.plan.program.working_entries() as u64 * 8 > task.settings.memory_cap();
        if task.joint || too_large || task.observations.iter().any(extreme) {
            return None;
        }
        let spare = || self.plan.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let mut space = spare().pop().unwrap_or_default();
        let solution = self.solve_in(&mut space, task);
        spare().push(space);
        solution
    }

    fn solve_in(&self, space: &mut Workspace<f64, 1>, task: &Task) -> Option<Solution> {
        let Plan { hosts, guests, program, .. } = &*self.plan;
        program.load(space, self.tables.len(), |leaf, entries| {
            let entries = entries.as_flattened_mut();
            entries.copy_from_slice(&self.tables[leaf].values);
            for &variable in guests[leaf].iter().filter(|&&variable| !task.observations[variable].is_none()) {
                let states = (0..task.network.state_count(variable)).cycle();
                for (run, state) in entries.chunks_exact_mut(hosts[variable].1).zip(states) {
                    if task.observations[variable].weight(state) == 0.0 {
                        run.fill(0.0);
                    }
                }
            }
        });
        let control = Control { threads: Some(1), ..Control::default() };
        program.up(space, &control).and_then(|()| program.down(space, &control)).ok()?;
        let total = program.total(space, 0)?;
        let marginal = |&target: &usize| {
            Marginal::exact(program.posterior(space, target).map(|[share]| share).collect())
        };
        let mut solution =
            exact_solution(task, total.ln(), task.targets.iter().map(marginal).collect(), None);
        solution.plan.push("exact: the whole network fits one small junction tree".into());
        Some(solution)
    }
}

#[cfg(test)]
mod tests {
    use pgm_core::VariableSpec;

    use super::*;

    #[test]
    fn a_plan_is_shared_only_while_the_structure_is_the_same() {
        let coin = |name| VariableSpec::discrete(name, ["no", "yes"]).table([0.5, 0.5]);
        let network = Network::builder().variable(coin("A")).variable(coin("B")).build().unwrap();
        let first = Compiled::new(&network).unwrap();
        let shares = |changed: Network| {
            Arc::ptr_eq(&Compiled::reusing(&changed, Some(&first)).unwrap().plan, &first.plan)
        };
        assert!(shares(network.with_table("A", [1.0, 0.0]).unwrap()));
        assert!(!shares(network.with_link("A", "B").unwrap()));
    }
}
