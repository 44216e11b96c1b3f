//! Random networks, and their answers by enumeration.

use pgm_core::{Conditional, Control, Network, Observation, Result, Settings, Solution, Task, VariableSpec};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

pub type Random = Xoshiro256PlusPlus;

pub fn random(seed: u64) -> Random {
    Random::seed_from_u64(seed)
}

pub fn spec(variable: usize, size: usize) -> VariableSpec {
    VariableSpec::discrete(format!("v{variable}"), (0..size).map(|state| state.to_string()))
}

pub fn names(variables: &[usize]) -> Vec<String> {
    variables.iter().map(|variable| format!("v{variable}")).collect()
}

/// Rows that sum to 1, with this share of zeros.
fn rows(random: &mut Random, count: usize, size: usize, zeros: f64) -> Vec<f64> {
    let mut row = || {
        let mut row: Vec<f64> =
            (0..size).map(|_| if random.random_bool(zeros) { 0.0 } else { random.random() }).collect();
        row[random.random_range(0..size)] += 0.1;
        let sum: f64 = row.iter().sum();
        row.into_iter().map(move |value| value / sum)
    };
    (0..count).flat_map(|_| row()).collect()
}

pub fn some_of(random: &mut Random, count: usize, most: usize) -> Vec<usize> {
    let mut variables: Vec<usize> = (0..count).collect();
    variables.shuffle(random);
    variables.truncate(random.random_range(0..=most));
    variables
}

/// A directed or undirected network with zeros, one-state variables and noisy-MAX.
pub fn network(random: &mut Random, count: usize, most_states: usize, most_parents: usize) -> Network {
    network_with_gates(random, count, most_states, most_parents, 0.2)
}

/// The same, with this share of noisy-MAX among the conditionals.
pub fn network_with_gates(
    random: &mut Random,
    count: usize,
    most_states: usize,
    most_parents: usize,
    gates: f64,
) -> Network {
    let sizes: Vec<usize> =
        (0..count).map(|_| random.random_range(1..=most_states + 1).min(most_states)).collect();
    let (directed, zeros) = (random.random_bool(0.6), [0.0, 0.1, 0.4][random.random_range(0..3)]);
    let mut builder = if directed { Network::builder() } else { Network::builder().undirected() };
    for (variable, &size) in sizes.iter().enumerate() {
        let mut others = some_of(random, variable, most_parents);
        let combinations = others.iter().map(|&other| sizes[other]).product();
        builder = if !directed {
            others.push(variable);
            let table: Vec<f64> =
                rows(random, combinations, size, zeros).iter().map(|value| value * 7.0).collect();
            let builder = builder.variable(spec(variable, size));
            if random.random_bool(0.9) { builder.factor(names(&others), table) } else { builder }
        } else if random.random_bool(gates) {
            let causes: Vec<_> =
                others.iter().map(|&parent| rows(random, sizes[parent], size, zeros)).collect();
            builder.variable(
                spec(variable, size).parents(names(&others)).noisy_max(rows(random, 1, size, zeros), causes),
            )
        } else {
            builder.variable(spec(variable, size).parents(names(&others)).table(rows(
                random,
                combinations,
                size,
                zeros,
            )))
        };
    }
    builder.build().unwrap()
}

pub fn observations(random: &mut Random, network: &Network) -> Vec<Observation> {
    let observe = |variable| {
        let size = network.state_count(variable);
        match random.random_range(0..14) {
            0 | 1 => Observation::State(random.random_range(0..size)),
            2 => Observation::OneOf((random.random_range(0..size)..size).collect()),
            3 => Observation::Likelihood(rows(random, 1, size, 0.2)),
            _ => Observation::None,
        }
    };
    (0..network.variables().len()).map(observe).collect()
}

/// The position of `states` in a table over `scope`.
pub fn position(network: &Network, scope: &[usize], states: &[usize]) -> usize {
    scope.iter().fold(0, |at, &variable| at * network.state_count(variable) + states[variable])
}

pub fn weight(task: &Task, states: &[usize]) -> f64 {
    let network = task.network;
    let own =
        network.variables().iter().zip(states).zip(task.observations).map(|((variable, &state), seen)| {
            seen.weight(state)
                * match variable.conditional() {
                    Some(Conditional::Table(table)) => {
                        table[position(network, variable.parents(), states) * variable.states().len() + state]
                    }
                    Some(Conditional::NoisyMax(gate)) => {
                        gate.distribution(variable.parents().iter().map(|&parent| states[parent]))[state]
                    }
                    _ => 1.0,
                }
        });
    own.chain(
        network.factors().iter().map(|factor| factor.table()[position(network, factor.scope(), states)]),
    )
    .product()
}

/// The joint weight of each combination of `scope` with the evidence.
pub fn enumerate(task: &Task, scope: &[usize]) -> Vec<f64> {
    let size = |variable| task.network.state_count(variable);
    let mut sums = vec![0.0; scope.iter().map(|&variable| size(variable)).product()];
    let mut states = vec![0; task.observations.len()];
    loop {
        sums[position(task.network, scope, &states)] += weight(task, &states);
        let Some(carry) = (0..states.len()).find(|&variable| states[variable] + 1 < size(variable)) else {
            return sums;
        };
        states[..carry].fill(0);
        states[carry] += 1;
    }
}

pub fn capped(bytes: u64) -> Settings {
    let mut settings = Settings::default();
    settings.max_memory = Some(bytes);
    settings
}

pub fn solve(task: &Task, threads: usize) -> Result<Solution> {
    let control = Control { threads: Some(threads), ..Control::default() };
    pgm_exact::solve(task, 100.0, &control)
}

pub fn assert_close(got: &[f64], expected: &[f64], what: impl std::fmt::Debug) {
    let total: f64 = expected.iter().sum();
    assert_eq!(got.len(), expected.len(), "{what:?}");
    for (got, expected) in got.iter().zip(expected) {
        assert!((got - expected / total).abs() < 1e-11, "{what:?}: {got} is not {}", expected / total);
    }
}

/// A square grid of two-state variables with random fields and couplings up to `strength` in the log.
pub fn grid(random: &mut Random, side: usize, strength: f64) -> Network {
    let mut builder = Network::builder().undirected();
    for variable in 0..side * side {
        builder = builder
            .variable(spec(variable, 2))
            .factor(names(&[variable]), [1.0, random.random_range(0.5..2.0)]);
        for other in
            [(variable % side > 0).then(|| variable - 1), variable.checked_sub(side)].into_iter().flatten()
        {
            let same = random.random_range(-strength..strength).exp();
            builder = builder.factor(names(&[other, variable]), [same, 1.0 / same, 1.0 / same, same]);
        }
    }
    builder.build().unwrap()
}
