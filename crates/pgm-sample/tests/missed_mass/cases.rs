//! Random networks with their evidence, and their exact posteriors.

use pgm_core::{
    Control, Method, Network, NetworkBuilder, Observation, Settings, Solution, Task, VariableSpec,
};
use pgm_exact::{Gates, Plan, Problem};
use pgm_math::random::stream;
use rand::RngExt;

pub struct Case {
    network: Network,
    observations: Vec<Observation>,
    targets: Vec<usize>,
    pub settings: Settings,
}

impl Case {
    /// Variables whose names begin with `seen` are observed in their last state, and the rest are the targets.
    fn new(builder: NetworkBuilder) -> Self {
        let network = builder.build().unwrap();
        let observe = |variable: &pgm_core::Variable| match variable.name().starts_with("seen") {
            true => Observation::State(variable.states().len() - 1),
            false => Observation::None,
        };
        let observations: Vec<_> = network.variables().iter().map(observe).collect();
        let targets = (0..observations.len()).filter(|&variable| observations[variable].is_none()).collect();
        Self { network, observations, targets, settings: Settings::default() }
    }

    pub fn by(mut self, method: Method, samples: u64, max_memory: u64) -> Self {
        let settings = &mut self.settings;
        (settings.method, settings.samples, settings.max_memory) = (method, Some(samples), Some(max_memory));
        self
    }

    pub fn task(&self) -> Task<'_> {
        let Self { network, observations, targets, settings } = self;
        Task { network, observations, targets, joint: false, settings }
    }

    pub fn exact(&self) -> Solution {
        self.solve(&self.observations)
    }

    /// The answer of a sampler that never left one state of a variable.
    pub fn held_in(&self, name: &str, state: usize) -> Solution {
        let mut observations = self.observations.clone();
        let variable = self.network.variables().iter().position(|variable| variable.name() == name);
        observations[variable.unwrap()] = Observation::State(state);
        self.solve(&observations)
    }

    fn solve(&self, observations: &[Observation]) -> Solution {
        let (task, control) =
            (&Task { observations, settings: &Settings::default(), ..self.task() }, &Control::default());
        let problem = Problem::new(task, Gates::Chained, control).unwrap();
        Plan::new(task, &problem, 60.0, control).unwrap().solve(control).unwrap()
    }
}

fn binary(name: impl Into<String>) -> VariableSpec {
    VariableSpec::discrete(name, ["no", "yes"])
}

/// Thirty rare diseases `d0`, `d1`, … and ten noisy-OR findings, which two or three of them explain in many ways.
pub fn diagnosis(seed: u64) -> Case {
    let (mut random, mut builder) = (stream(seed, 0), Network::builder());
    for disease in 0..30 {
        let prior = libm::exp10(random.random_range(-7.0..-2.0));
        builder = builder.variable(binary(format!("d{disease}")).table([1.0 - prior, prior]));
    }
    for finding in 0..10 {
        let causes: Vec<String> =
            (0..30).filter(|_| random.random_bool(0.55)).map(|at| format!("d{at}")).collect();
        let strengths = causes.iter().map(|_| random.random_range(0.1..0.99));
        let effects: Vec<Vec<f64>> =
            strengths.map(|strength| vec![1.0, 0.0, 1.0 - strength, strength]).collect();
        let gate = binary(format!("seen{finding}")).parents(causes).noisy_max([1.0 - 1e-7, 1e-7], effects);
        builder = builder.variable(gate);
    }
    Case::new(builder)
}

/// A frozen magnet of spins `s0`, `s1`, … whose ties have random signs. One weak field makes its two opposite modes
/// about four to one.
pub fn cold_grid(side: usize, seed: u64) -> Case {
    let (mut random, name) = (stream(seed, 0), |spin: usize| format!("s{spin}"));
    let signs: Vec<f64> = (0..side * side).map(|_| if random.random() { 1.0 } else { -1.0 }).collect();
    let mut builder =
        (0..side * side).map(name).map(binary).fold(Network::builder(), NetworkBuilder::variable);
    for a in 0..side * side {
        let neighbours = [(a % side + 1 < side, a + 1), (a + side < side * side, a + side)];
        for (_, b) in neighbours.into_iter().filter(|neighbour| neighbour.0) {
            let tie = libm::exp(signs[a] * signs[b] * random.random_range(0.5..1.2));
            builder = builder.factor([name(a), name(b)], [tie, 1.0 / tie, 1.0 / tie, tie]);
        }
    }
    Case::new(builder.factor([name(side * side / 2 + side / 2)], [1.0, 4.0]))
}

/// An alarm that goes off if all 24 coins are heads (`all23`), and about as often by accident. Each gate slips by
/// this chance. Beside the coins are `others` variables, weakly tied in random threes.
pub fn narrow_explanation(slip: f64, others: usize) -> Case {
    let (mut random, accident) = (stream(0, 0), libm::exp2(-24.0));
    let mut builder = Network::builder().variable(binary("all0").table([0.5, 0.5]));
    for coin in 1..24 {
        let and = [[1.0 - slip, slip], [1.0 - slip, slip], [1.0 - slip, slip], [0.0, 1.0]].concat();
        builder = builder.variable(binary(format!("coin{coin}")).table([0.5, 0.5])).variable(
            binary(format!("all{coin}"))
                .parents([format!("all{}", coin - 1), format!("coin{coin}")])
                .table(and),
        );
    }
    builder =
        builder.variable(binary("seen").parents(["all23"]).table([1.0 - accident, accident, 0.01, 0.99]));
    for other in 0..others {
        let coin = format!("coin{}", 1 + other % 23);
        builder =
            builder.variable(binary(format!("h{other}")).parents([coin]).table([0.52, 0.48, 0.48, 0.52]));
    }
    for sign in 0..others {
        let parents = [sign, (sign + 1 + random.random_range(0..9)) % others, (sign + 17) % others];
        let chances = (0..8).map(|_| random.random_range(0.42..0.58));
        let table: Vec<f64> = chances.flat_map(|chance| [1.0 - chance, chance]).collect();
        let spec = binary(format!("seen{sign}")).parents(parents.map(|other| format!("h{other}")));
        builder = builder.variable(spec.table(table));
    }
    Case::new(builder)
}

/// Twenty spins, all tied, that strong fields hold in one assignment.
pub fn frozen_clique() -> Case {
    let (name, mut builder) = (|spin: usize| format!("s{spin}"), Network::builder());
    for a in 0..20 {
        builder = builder.variable(binary(name(a))).factor([name(a)], [1e-20, 1.0]);
        builder = (0..a).fold(builder, |builder, b| builder.factor([name(a), name(b)], [1.1, 1.0, 1.0, 1.1]));
    }
    Case::new(builder)
}
