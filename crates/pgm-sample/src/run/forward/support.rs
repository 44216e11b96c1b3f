//! What is known of a posterior before any draw, which the errors of weighting and of particles both use.

use pgm_core::{Marginal, Rule, Task, Variable};

/// The positions in a task of its numeric targets, and of its discrete ones.
pub fn split_targets(task: &Task) -> (Vec<usize>, Vec<usize>) {
    (0..task.targets.len()).partition(|&at| task.network.variables()[task.targets[at]].is_numeric())
}

/// The joint posterior of some variables. It is certain if their own findings allow only one combination of their
/// states, and otherwise `estimate` is told which they allow, the last variable changing fastest.
pub fn posterior(task: &Task, variables: &[usize], estimate: impl FnOnce(Vec<bool>) -> Marginal) -> Marginal {
    let allowed = variables.iter().fold(vec![true], |allowed, &variable| {
        let (finding, states) = (&task.observations[variable], task.network.state_count(variable));
        let extend = |so_far| (0..states).map(move |state| so_far && finding.weight(state) > 0.0);
        allowed.into_iter().flat_map(extend).collect()
    });
    match allowed.iter().filter(|&&allowed| allowed).count() {
        1 => Marginal::exact(allowed.into_iter().map(f64::from).collect()),
        _ => estimate(allowed),
    }
}

/// The least by which a value that no draw had would differ: 1 for a count.
pub fn least_gap(variable: &Variable) -> f64 {
    let is_count =
        |rule: &Rule| matches!(rule, Rule::Distribution(distribution) if distribution.family().is_count());
    f64::from(variable.rules().iter().any(is_count))
}
