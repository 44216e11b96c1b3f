use pgm_core::{
    Control, Distribution, Method, Network, Observation, Result, Settings, Solution, Task, VariableSpec,
};
use pgm_sample::numeric::chains;

pub const PLAIN: [Method; 4] = [Method::Gibbs, Method::Metropolis, Method::Slice, Method::Hmc];
pub const ALL: [Method; 6] = [
    Method::Gibbs,
    Method::Metropolis,
    Method::Slice,
    Method::Hmc,
    Method::Tempering,
    Method::AnnealedImportance,
];

pub fn number(name: &str, distribution: Distribution) -> VariableSpec {
    VariableSpec::numeric(name).distribution(distribution)
}

/// A network with its evidence and targets.
pub struct Problem {
    network: Network,
    observations: Vec<Observation>,
    targets: Vec<usize>,
    pub settings: Settings,
}

impl Problem {
    /// An observed discrete variable is given the position of its state.
    pub fn new(
        variables: impl IntoIterator<Item = VariableSpec>,
        seen: &[(&str, f64)],
        targets: &[&str],
    ) -> Self {
        let network =
            variables.into_iter().fold(Network::builder(), |all, one| all.variable(one)).build().unwrap();
        let mut observations = vec![Observation::None; network.variables().len()];
        for &(name, value) in seen {
            observations[network.index_of(name).unwrap()] = match network.variable(name).unwrap().is_numeric()
            {
                true => Observation::Value(value),
                false => Observation::State(value as usize),
            };
        }
        let targets = targets.iter().map(|name| network.index_of(name).unwrap()).collect();
        Self { network, observations, targets, settings: Settings::default() }
    }

    pub fn with<T>(&self, method: Method, work: impl FnOnce(&Task) -> T) -> T {
        let mut settings = self.settings.clone();
        settings.samples.get_or_insert(if method == Method::AnnealedImportance { 4000 } else { 30_000 });
        let Self { network, observations, targets, .. } = self;
        work(&Task { network, observations, targets, joint: false, settings: &settings })
    }

    pub fn run(&self, method: Method) -> Result<Solution> {
        self.with(method, |task| chains::estimate(task, method, &Control::default()))
    }

    /// Holds the first target against its true mean and standard deviation, and gives the answer.
    #[track_caller]
    pub fn check(&self, method: Method, mean: f64, sd: f64) -> Solution {
        let solution = self.run(method).unwrap();
        assert!(solution.verdict.reliable, "{method}: {:?}", solution.verdict);
        assert_near(&solution, mean, sd);
        solution
    }
}

#[track_caller]
pub fn assert_near(solution: &Solution, mean: f64, sd: f64) {
    let (summary, method) = (&solution.summaries[0], solution.method);
    let (value, error) = (summary.mean().value, summary.mean().standard_error);
    assert!(
        error < 0.06 * sd && (value - mean).abs() < 4.5 * error,
        "{method}: {value} ± {error}, not {mean}"
    );
    let error = summary.sd_standard_error().unwrap();
    assert!((summary.sd() - sd).abs() < 4.5 * error, "{method}: sd {} ± {error}, not {sd}", summary.sd());
}
