//! The names in an answer, where some variables may be set by interventions.

use pgm_core::{AnswerParts, Network, Observation, Solution};

use crate::query::{Interventions, by_name};

/// A solution with its names, and with what was known.
pub(crate) fn named(
    network: &Network,
    observations: &[Observation],
    interventions: &Interventions,
    targets: &[usize],
    solution: Solution,
) -> AnswerParts {
    let fixed_value = |target| interventions.get(&target).unwrap_or(&observations[target]).value();
    known(network, observations, interventions).solved(network, targets, fixed_value, solution)
}

/// Leaves out the variables that a row fixes, as a query with no targets would.
pub(crate) fn retain_unobserved(parts: &mut AnswerParts, network: &Network, observations: &[Observation]) {
    parts.posteriors.retain(|(name, _)| network.index_of(name).is_ok_and(|at| !observations[at].is_hard()));
}

/// The part of an answer that says what was known.
pub(crate) fn known(
    network: &Network,
    observations: &[Observation],
    interventions: &Interventions,
) -> AnswerParts {
    let is_evidence = |(variable, observation): &(usize, &Observation)| match observation {
        Observation::State(_) | Observation::Value(_) => !interventions.contains_key(variable),
        _ => true,
    };
    let evidence = observations.iter().enumerate().filter(is_evidence);
    AnswerParts { interventions: by_name(network, interventions), ..AnswerParts::knowing(network, evidence) }
}
