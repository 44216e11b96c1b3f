//! What a task has in common with all the others that one program can answer.

use pgm_core::{Network, Task};

/// This many variables that a query does not need are compiled in about the time that a process takes to start.
const SPARE_VARIABLES: usize = 256;
/// One more is allowed for this many that it needs, which is lost in the time of loading them.
const NEEDED_FOR_SPARE: usize = 8;
/// Up to this many targets need little more than one pass over the tree, where all posteriors need three.
const FEW_TARGETS: usize = 4;

/// The tasks on one network that differ only in what their findings say, or for the whole network, all of them.
///
/// It follows from the task alone, so an answer does not depend on what was asked before.
#[derive(Clone, Debug, PartialEq)]
pub struct Shape {
    /// The targets in order, if their joint posterior is wanted.
    pub(super) joint: Option<Vec<usize>>,
    /// What it is narrowed to, unless it is the whole network.
    part: Option<Part>,
}

#[derive(Clone, Debug, PartialEq)]
struct Part {
    targets: Vec<usize>,
    /// The observed variables, and whether each is seen in one state.
    findings: Vec<(usize, bool)>,
}

/// What becomes of one of the network's variables.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Absent,
    /// It stays out of the tree, and its state picks a slice of each table that holds it.
    Fixed,
    /// It is in the tree, and a finding on it weighs the entries of one table.
    Free,
}

impl Shape {
    /// The shapes that are worth a try for a task, the one that serves most other tasks first.
    pub fn of<'a>(task: &'a Task) -> impl Iterator<Item = Self> + 'a {
        let joint = || task.joint.then(|| task.targets.to_vec());
        let observed = || (0..task.observations.len()).filter(|&at| !task.observations[at].is_none());
        let is_enough =
            |needed: usize| task.observations.len() <= SPARE_VARIABLES + needed + needed / NEEDED_FOR_SPARE;
        let needs_most = is_enough(task.targets.len())
            || is_enough(
                ancestors(task.network, observed().chain(task.targets.iter().copied()))
                    .into_iter()
                    .filter(|&is_needed| is_needed)
                    .count(),
            );
        let part = move || {
            let findings = observed().map(|at| (at, task.observations[at].state().is_some())).collect();
            Self { joint: joint(), part: Some(Part { targets: task.targets.to_vec(), findings }) }
        };
        let is_narrower = !needs_most || task.targets.len() <= FEW_TARGETS;
        let whole = needs_most.then(|| Self { joint: joint(), part: None });
        whole.into_iter().chain(is_narrower.then_some(part).into_iter().map(|part| part()))
    }

    /// Its targets, unless it serves any.
    pub(super) fn targets(&self) -> Option<&[usize]> {
        self.part.as_ref().map(|part| &part.targets[..])
    }

    pub(super) fn has_few_targets(&self) -> bool {
        self.targets().is_some_and(|targets| targets.len() <= FEW_TARGETS)
    }

    pub(super) fn roles(&self, network: &Network) -> Vec<Role> {
        let Some(Part { targets, findings }) = &self.part else {
            return vec![Role::Free; network.variables().len()];
        };
        let needed =
            ancestors(network, findings.iter().map(|finding| finding.0).chain(targets.iter().copied()));
        let mut roles: Vec<Role> =
            needed.into_iter().map(|is_needed| if is_needed { Role::Free } else { Role::Absent }).collect();
        findings.iter().filter(|finding| finding.1).for_each(|finding| roles[finding.0] = Role::Fixed);
        targets.iter().for_each(|&target| roles[target] = Role::Free);
        roles
    }
}

/// Whether each variable bears on any of these.
fn ancestors(network: &Network, of: impl Iterator<Item = usize>) -> Vec<bool> {
    match network.directed_graph() {
        Some(graph) => graph.ancestral_set(of),
        None => vec![true; network.variables().len()],
    }
}
