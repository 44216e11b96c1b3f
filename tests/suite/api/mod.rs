//! The Rust API.

mod audit;
mod baselines;
mod batches;
mod draws;
mod edits;
mod error_bars;
mod explanations;
mod filters;
mod fits;
mod gaussian;
mod hard;
mod impossible;
mod kalman;
mod lags;
mod limits;
mod modes;
mod noisy_max;
mod numbers;
mod particles;
mod queries;
mod ratios;
mod repeated;
mod reports;
mod runs;
mod samplers;
mod snapshots;
mod traits;

use pgm_engine::{Distribution, Method, Model, Network, NetworkBuilder, VariableSpec};

/// The samplers that take evidence.
const SAMPLERS: [Method; 4] =
    [Method::Logic, Method::LikelihoodWeighting, Method::Gibbs, Method::BlockedGibbs];

/// Age confounds Drug and Cured. It is small enough to work out by hand.
fn trial_with(old: f64) -> NetworkBuilder {
    let yes_no = |name| VariableSpec::discrete(name, ["no", "yes"]);
    Network::builder()
        .variable(VariableSpec::discrete("Age", ["young", "old"]).table([1.0 - old, old]))
        .variable(yes_no("Drug").parents(["Age"]).table([0.8, 0.2, 0.3, 0.7]))
        .variable(yes_no("Cured").parents(["Age", "Drug"]).table([0.3, 0.7, 0.1, 0.9, 0.8, 0.2, 0.6, 0.4]))
}

fn built(builder: NetworkBuilder) -> Model {
    builder.build().unwrap().into()
}

fn network(variables: impl IntoIterator<Item = VariableSpec>) -> Model {
    built(variables.into_iter().fold(Network::builder(), NetworkBuilder::variable))
}

fn number(name: impl Into<String>, distribution: Distribution) -> VariableSpec {
    VariableSpec::numeric(name).distribution(distribution)
}

fn switch(name: &str, chance: f64) -> VariableSpec {
    VariableSpec::discrete(name, ["no", "yes"]).table([1.0 - chance, chance])
}

fn trial() -> Model {
    built(trial_with(0.5))
}

/// P(Cured = yes) in the trial, and P(Age = old | Cured = yes).
const CURED: f64 = 0.5 * (0.8 * 0.7 + 0.2 * 0.9) + 0.5 * (0.3 * 0.2 + 0.7 * 0.4);
const OLD_GIVEN_CURED: f64 = 0.5 * (0.3 * 0.2 + 0.7 * 0.4) / CURED;

/// A Markov chain of binary variables `x0`, `x1`, ….
fn chain(length: usize) -> Model {
    let variable = |index: usize| {
        let spec = VariableSpec::discrete(format!("x{index}"), ["a", "b"]);
        match index {
            0 => spec.table([0.5, 0.5]),
            _ => spec.parents([format!("x{}", index - 1)]).table([0.9, 0.1, 0.1, 0.9]),
        }
    };
    built((0..length).map(variable).fold(Network::builder(), NetworkBuilder::variable))
}
