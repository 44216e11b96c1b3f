//! Small networks, and their posteriors by enumeration.

use pgm_core::{
    Conditional, Control, Marginal, Method, Network, NetworkBuilder, Observation, Result, Settings, Solution,
    Task, VariableSpec,
};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

pub const METHODS: [Method; 2] = [Method::Gibbs, Method::BlockedGibbs];

pub struct Query {
    pub network: Network,
    pub observations: Vec<Observation>,
    pub targets: Vec<usize>,
    pub joint: bool,
    pub settings: Settings,
}

pub fn name(index: usize) -> String {
    format!("v{index}")
}

pub fn variable(index: usize, states: usize) -> VariableSpec {
    VariableSpec::discrete(name(index), (0..states).map(|state| state.to_string()))
}

impl Query {
    /// Asks for every variable that is not observed.
    pub fn new(builder: NetworkBuilder, observed: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let network = builder.build().unwrap();
        let mut observations = vec![Observation::None; network.variables().len()];
        observed.into_iter().for_each(|(variable, state)| observations[variable] = Observation::State(state));
        let targets = (0..observations.len()).filter(|&variable| observations[variable].is_none()).collect();
        let mut settings = Settings::default();
        settings.samples = Some(16_000);
        Self { network, observations, targets, joint: false, settings }
    }

    /// A ring of two-state variables whose neighbours agree with these odds, and a pull on the first.
    pub fn ring(count: usize, odds: f64) -> Self {
        let link = |builder: NetworkBuilder, index| {
            builder
                .variable(variable(index, 2))
                .factor([name(index), name((index + 1) % count)], [odds, 1.0, 1.0, odds])
        };
        Self::new((0..count).fold(Network::builder(), link).factor([name(0)], [1.0, 2.0]), [])
    }

    /// Directed for an even seed. It has zeros, one-state variables, noisy-MAX and each kind of evidence.
    pub fn random(seed: u64) -> Self {
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let sizes: Vec<usize> = (0..7).map(|_| [1, 2, 2, 2, 3, 3, 4][random.random_range(0..7)]).collect();
        let mut builder = Network::builder();
        for (index, &size) in sizes.iter().enumerate() {
            let mut others: Vec<usize> = (0..index).collect();
            others.shuffle(random);
            others.truncate(random.random_range(0..4));
            let (spec, names) = (variable(index, size), others.iter().map(|&other| name(other)));
            let table = rows(others.iter().map(|&other| sizes[other]).product(), size, random);
            builder = if seed % 2 == 1 {
                builder.variable(spec).factor(names.chain([name(index)]), table)
            } else if random.random_bool(0.25) {
                let causes: Vec<_> = others.iter().map(|&other| rows(sizes[other], size, random)).collect();
                builder.variable(spec.parents(names).noisy_max(rows(1, size, random), causes))
            } else {
                builder.variable(spec.parents(names).table(table))
            };
        }
        let mut query = Self::new(builder, []);
        for (observation, &size) in query.observations.iter_mut().zip(&sizes) {
            *observation = match random.random_range(0..10) {
                0 | 1 => Observation::State(random.random_range(0..size)),
                2 => Observation::OneOf((size / 3..size).collect()),
                3 => Observation::Likelihood(rows(1, size, random)),
                _ => Observation::None,
            };
        }
        query.targets.shuffle(random);
        query.joint = seed.is_multiple_of(3);
        query.targets.truncate(if query.joint { 3 } else { 7 });
        query
    }

    pub fn task(&self) -> Task<'_> {
        let Self { network, observations, targets, joint, settings } = self;
        Task { network, observations, targets, joint: *joint, settings }
    }

    pub fn run(&self, method: Method) -> Result<Solution> {
        pgm_sample::discrete::gibbs::estimate(
            &self.task(),
            method,
            &Control { threads: Some(1), ..Control::default() },
        )
    }

    /// The targets' posteriors and then any joint one, or nothing if the evidence is impossible.
    pub fn truth(&self) -> Option<Vec<Vec<f64>>> {
        let size = |variable: usize| self.network.state_count(variable);
        let mut scopes: Vec<&[usize]> = self.targets.chunks(1).collect();
        scopes.extend(self.joint.then_some(&self.targets[..]));
        let entries = |scope: &&[usize]| vec![0.0; scope.iter().map(|&variable| size(variable)).product()];
        let (mut sums, mut total): (Vec<Vec<f64>>, _) = (scopes.iter().map(entries).collect(), 0.0);
        let mut states = vec![0; self.observations.len()];
        for mut code in 0..(0..states.len()).map(size).product::<usize>() {
            for (variable, state) in states.iter_mut().enumerate() {
                (*state, code) = (code % size(variable), code / size(variable));
            }
            let at = |scope: &[usize]| {
                scope.iter().fold(0, |at, &variable| at * size(variable) + states[variable])
            };
            let mut weight: f64 =
                self.network.factors().iter().map(|factor| factor.table()[at(factor.scope())]).product();
            for (index, variable) in self.network.variables().iter().enumerate() {
                weight *= self.observations[index].weight(states[index]);
                weight *= match variable.conditional() {
                    Some(Conditional::Table(table)) => {
                        table[at(variable.parents()) * size(index) + states[index]]
                    }
                    Some(Conditional::NoisyMax(gate)) => gate
                        .distribution(variable.parents().iter().map(|&parent| states[parent]))[states[index]],
                    _ => 1.0,
                };
            }
            total += weight;
            scopes.iter().zip(&mut sums).for_each(|(scope, sums)| sums[at(scope)] += weight);
        }
        sums.iter_mut().flatten().for_each(|sum| *sum /= total);
        (total > 0.0).then_some(sums)
    }
}

/// Rows of probabilities, about a sixth of them zero.
fn rows(count: usize, width: usize, random: &mut Xoshiro256PlusPlus) -> Vec<f64> {
    let mut values: Vec<f64> =
        (0..count * width).map(|_| random.random_range(-0.2..1.0f64).max(0.0)).collect();
    for row in values.chunks_exact_mut(width) {
        row[random.random_range(0..width)] += 0.1;
        let total: f64 = row.iter().sum();
        row.iter_mut().for_each(|value| *value /= total);
    }
    values
}

/// How many standard errors each probability is off by. It checks that what is impossible was never drawn.
pub fn deviations(solution: &Solution, truth: &[Vec<f64>]) -> Vec<f64> {
    let marginals: Vec<&Marginal> = solution.marginals.iter().chain(&solution.joint).collect();
    assert_eq!(marginals.len(), truth.len());
    let mut deviations = Vec::new();
    for (marginal, truth) in marginals.into_iter().zip(truth) {
        assert_eq!(marginal.probabilities.len(), truth.len());
        for ((estimate, error), truth) in
            marginal.probabilities.iter().zip(&marginal.standard_errors).zip(truth)
        {
            assert!(*truth > 0.0 || *estimate == 0.0);
            deviations.push((estimate - truth).abs() / (error + 1e-12));
        }
    }
    deviations
}

#[track_caller]
pub fn assert_good(solution: &Solution, truth: &[Vec<f64>]) {
    assert!(solution.verdict.reliable, "{:?}", solution.verdict);
    assert!(deviations(solution, truth).iter().all(|&deviation| deviation < 5.5), "{solution:?}\n{truth:?}");
}
