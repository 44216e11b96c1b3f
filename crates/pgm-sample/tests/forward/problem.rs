//! Small problems, and their answers by brute force.

use pgm_core::{
    Conditional, Control, DrawSource, Method, Network, Observation, Result, Settings, Solution, Task,
    VariableSpec,
};
use pgm_sample::discrete::forward;
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

pub const WEIGHTING: Method = Method::LikelihoodWeighting;

pub struct Problem {
    pub network: Network,
    pub observations: Vec<Observation>,
    pub targets: Vec<usize>,
    pub joint: bool,
    pub settings: Settings,
}

pub struct Truth {
    pub evidence: f64,
    pub marginals: Vec<Vec<f64>>,
    pub joint: Vec<f64>,
}

/// The variable at position `index`, named after it.
pub fn variable(index: usize, states: usize, parents: &[usize]) -> VariableSpec {
    VariableSpec::discrete(index.to_string(), (0..states).map(|state| state.to_string()))
        .parents(parents.iter().map(usize::to_string))
}

fn random_rows(rng: &mut Xoshiro256PlusPlus, rows: usize, states: usize) -> Vec<f64> {
    let row = |_| {
        let mut row: Vec<f64> = (0..states).map(|_| (rng.random::<f64>() - 0.25).max(0.0)).collect();
        row[rng.random_range(0..states)] += 0.1;
        let total: f64 = row.iter().sum();
        row.into_iter().map(move |value| value / total)
    };
    (0..rows).flat_map(row).collect()
}

impl Problem {
    /// Every variable is a target, and none is observed.
    pub fn new(variables: impl IntoIterator<Item = VariableSpec>) -> Self {
        let network = variables.into_iter().fold(Network::builder(), |builder, spec| builder.variable(spec));
        let network = network.build().unwrap();
        let count = network.variables().len();
        let (observations, targets) = (vec![Observation::None; count], (0..count).collect());
        Self { network, observations, targets, joint: false, settings: Settings::default() }
    }

    /// A cause, and an effect of it that is observed.
    pub fn pair() -> Self {
        let effect = variable(1, 2, &[0]).table([0.9, 0.1, 0.2, 0.8]);
        Self::new([variable(0, 2, &[]).table([0.7, 0.3]), effect]).observe([1], 1)
    }

    /// Has zeros, one-state and many-state variables, noisy-MAX, and findings of every kind.
    pub fn random(seed: u64) -> Self {
        let rng = &mut pgm_math::random::stream(seed, 0);
        let mut sizes: Vec<usize> = (0..7).map(|_| rng.random_range(1..=4)).collect();
        sizes[rng.random_range(0..7)] = [5, 9, 40][seed as usize % 3];
        let variables: Vec<_> = (0..sizes.len())
            .map(|index| {
                let (is_gate, states) = (rng.random_bool(0.3), sizes[index]);
                let parents: Vec<usize> =
                    (0..index).rev().filter(|_| rng.random_bool(if is_gate { 0.95 } else { 0.4 })).collect();
                let spec = variable(index, states, &parents);
                if is_gate {
                    let leak = random_rows(rng, 1, states);
                    spec.noisy_max(
                        leak,
                        parents.iter().map(|&parent| random_rows(rng, sizes[parent], states)),
                    )
                } else {
                    spec.table(random_rows(
                        rng,
                        parents.iter().map(|&parent| sizes[parent]).product(),
                        states,
                    ))
                }
            })
            .collect();
        let mut problem = Self::new(variables);
        for (observation, &states) in problem.observations.iter_mut().zip(&sizes) {
            *observation = match rng.random_range(0..10) {
                0 | 1 => Observation::State(rng.random_range(0..states)),
                2 => Observation::OneOf((0..states).filter(|state| state % 3 != 1).collect()),
                3 => Observation::Likelihood(
                    random_rows(rng, 1, states).iter().map(|value| value * 7.0).collect(),
                ),
                _ => Observation::None,
            };
        }
        if seed.is_multiple_of(2) {
            (problem.targets, problem.joint) = (vec![4, 1, 3], true);
        }
        problem
    }

    pub fn observe(mut self, variables: impl IntoIterator<Item = usize>, state: usize) -> Self {
        variables.into_iter().for_each(|variable| self.observations[variable] = Observation::State(state));
        self
    }

    pub fn samples(mut self, samples: u64) -> Self {
        self.settings.samples = Some(samples);
        self
    }

    pub fn task(&self) -> Task<'_> {
        let Self { network, observations, targets, joint, settings } = self;
        Task { network, observations, targets, joint: *joint, settings }
    }

    pub fn run(&self, method: Method) -> Result<Solution> {
        forward::estimate(&self.task(), method, &Control::default())
    }

    pub fn draws(&self, method: Method) -> Box<dyn DrawSource> {
        forward::draws(&self.task(), method, &Control::default()).unwrap()
    }

    pub fn enumerate(&self) -> Truth {
        let size = |variable: usize| self.network.state_count(variable);
        let mut marginals: Vec<Vec<f64>> =
            self.targets.iter().map(|&target| vec![0.0; size(target)]).collect();
        let mut joint = vec![0.0; self.targets.iter().map(|&target| size(target)).product()];
        let mut states = vec![0; self.observations.len()];
        loop {
            let position =
                |variables: &[usize]| variables.iter().fold(0, |at, &next| at * size(next) + states[next]);
            let factors = self.network.variables().iter().enumerate().map(|(index, variable)| {
                let (parents, state) = (variable.parents(), states[index]);
                self.observations[index].weight(state)
                    * match variable.conditional() {
                        Some(Conditional::Table(table)) => table[position(parents) * size(index) + state],
                        Some(Conditional::NoisyMax(gate)) => {
                            gate.distribution(parents.iter().map(|&parent| states[parent]))[state]
                        }
                        _ => unreachable!(),
                    }
            });
            let probability: f64 = factors.product();
            joint[position(&self.targets)] += probability;
            for (marginal, &target) in marginals.iter_mut().zip(&self.targets) {
                marginal[states[target]] += probability;
            }
            let Some(next) = (0..states.len()).find(|&index| states[index] + 1 < size(index)) else { break };
            states[next] += 1;
            states[..next].fill(0);
        }
        let evidence: f64 = joint.iter().sum();
        marginals.iter_mut().flatten().chain(&mut joint).for_each(|value| *value /= evidence);
        Truth { evidence, marginals, joint }
    }
}
