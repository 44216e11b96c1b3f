//! What is known of a posterior before any draw, which the errors of weighting and of particles both use.

use pgm_core::{Rule, Task, Variable};

/// The sd has no error bar of its own, so that of the mean is widened to at least this share of it.
/// That happens only beyond a kurtosis of 37, where the error of the mean is itself uncertain.
pub(crate) const SHARE_OF_SD_ERROR: f64 = 1.0 / 3.0;

/// Whether the evidence on some variables allows each combination of their states, the last changing fastest.
pub(crate) fn allowed_cells(task: &Task, variables: &[usize]) -> Vec<bool> {
    variables.iter().fold(vec![true], |allowed, &variable| {
        let (finding, states) = (&task.observations[variable], task.network.state_count(variable));
        let extend = |so_far| (0..states).map(move |state| so_far && finding.weight(state) > 0.0);
        allowed.into_iter().flat_map(extend).collect()
    })
}

/// The least by which a value that no draw had would differ: 1 for a count.
pub(crate) fn least_gap(variable: &Variable) -> f64 {
    let is_count =
        |rule: &Rule| matches!(rule, Rule::Distribution(distribution) if distribution.family().is_count());
    f64::from(variable.rules().iter().any(is_count))
}
