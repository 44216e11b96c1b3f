//! Which of a problem's variables bear on the targets. Chains may be stuck on the others and still be right.

use pgm_core::Task;
use pgm_exact::{Place, Problem};

use crate::discrete::tables::scopes_of;

/// For each variable, whether tables or gates join it to a target, or to a parent of a barren variable in use.
pub(super) fn on_targets(task: &Task, problem: &Problem) -> Vec<bool> {
    let parents = |variable: usize| task.network.variables()[variable].parents();
    let gates: Vec<_> =
        problem.gates.iter().map(|&child| problem.free(&[parents(child), &[child]].concat())).collect();
    let mut scopes: Vec<&[usize]> =
        problem.tables.iter().map(|table| &table.scope).chain(&gates).map(Vec::as_slice).collect();
    let scopes_of = scopes_of(problem.sizes.len(), scopes.iter().copied());

    let (mut origins, mut seen, mut waiting) =
        (task.targets.to_vec(), vec![false; problem.places.len()], Vec::new());
    while let Some(origin) = origins.pop() {
        match &problem.places[origin] {
            Place::Absent if !std::mem::replace(&mut seen[origin], true) => origins.extend(parents(origin)),
            place => waiting.extend(place.variable()),
        }
    }
    let mut bears = vec![false; problem.sizes.len()];
    while let Some(variable) = waiting.pop() {
        if !std::mem::replace(&mut bears[variable], true) {
            scopes_of[variable].iter().for_each(|&scope| waiting.extend(std::mem::take(&mut scopes[scope])));
        }
    }
    bears
}
