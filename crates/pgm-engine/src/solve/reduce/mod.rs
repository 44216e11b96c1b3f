//! A task on a network with numbers as a discrete one, where every unknown that matters is discrete.
//!
//! Variables keep their positions. The densities of the observed numbers are multiplied, as logarithms, into
//! one likelihood for each set of variables that they depend on, which becomes an observed child of that set.
//! Unknown numbers that are normal given the states are summed out into such likelihoods too: see `open`.

mod blocks;
mod draws;
mod linear;
mod open;
mod tabulate;

pub(crate) use open::OpenReduction;
use pgm_core::{
    Conditional, Control, DrawBlock, DrawSource, Error, ErrorKind, Marginal, Method, Network, Observation,
    Result, Rule, Settings, Solution, Summary, Task, Variable, VariableSpec, Verdict,
};
use pgm_sample::numeric::check_values;
use tabulate::{Tabulated, gaps};

/// The furthest that the log of a table's entry lies below 0, which is short of underflow.
const DEEPEST: f64 = 600.0;
/// The most children over which one likelihood is spread: at first, and if that proves too shallow.
const DEPTHS: [usize; 2] = [1, 64];
/// Entries too small to hold are dropped if their posterior probability is proved to be below this.
const NEGLIGIBLE: f64 = 1e-30;
/// With no time limit, the seconds that this proof may take.
const PROOF_SECONDS: f64 = 10.0;
/// The states of a likelihood's child. The first is observed, and the second holds the entries that are dropped.
const STATES: [&str; 3] = ["seen", "dropped", "other"];

/// The discrete task that has the same answer as one with numbers.
pub(crate) struct Reduction {
    network: Network,
    observations: Vec<Observation>,
    /// The discrete targets.
    targets: Vec<usize>,
    /// The children that have entries too small to hold.
    clipped: Vec<usize>,
    rest: Rest,
}

/// What the discrete task leaves out.
struct Rest {
    /// The log of the constant by which the likelihoods were divided.
    ln_scale: f64,
    /// The value of each of the original targets that is a number.
    values: Vec<Option<f64>>,
    warnings: Vec<String>,
}

fn irreducible(reason: String) -> Error {
    Error::new(ErrorKind::Unsupported, reason)
}

fn too_wide() -> Error {
    irreducible("the densities of the observed numbers differ too widely for tables to hold".into())
}

/// Whether a variable is a number that has a distribution in any of its cases.
fn is_drawn(variable: &Variable) -> bool {
    variable.rules().iter().any(|rule| matches!(rule, Rule::Distribution(_)))
}

impl Reduction {
    /// If there is none, the error is [`ErrorKind::Unsupported`], and its message is the reason.
    pub(crate) fn new(task: &Task, control: &Control) -> Result<Self> {
        check_values(task.network, task.observations)?;
        Self::shallowest(task, &Tabulated::new(task, &[], control)?, control)
    }

    fn shallowest(task: &Task, tabulated: &Tabulated, control: &Control) -> Result<Self> {
        for depth in DEPTHS {
            let reduction = Self::build(task, tabulated, depth)?;
            if reduction.clipped.is_empty() || reduction.drops_nothing(task.settings, control)? {
                return Ok(reduction);
            }
        }
        Err(too_wide())
    }

    /// The reduction of one step of a filter, in which the numbers that are `given` have their values and no density.
    pub(crate) fn of_step(task: &Task, given: &[bool], carried: &[usize], control: &Control) -> Result<Self> {
        check_values(task.network, task.observations)?;
        let kept = [task.targets, carried].concat();
        let tabulated = Tabulated::new(&Task { targets: &kept, ..*task }, given, control)?;
        // What is negligible at this step may not be at a later one, so nothing may be dropped.
        let reduction = Self::build(task, &tabulated, DEPTHS[1])?;
        if reduction.clipped.is_empty() { Ok(reduction) } else { Err(too_wide()) }
    }

    /// The reduction that the task's method should work on, if the network has numbers and there is one.
    pub(crate) fn for_method(task: &Task, control: &Control) -> Result<Option<Self>> {
        let method = task.settings.method;
        // These either need a number to move, or must not meet the observed children that are added.
        let is_unsuited = matches!(method, Method::Slice | Method::Hmc | Method::Ancestral | Method::Logic);
        if task.network.is_discrete() {
            return Ok(None);
        } else if is_unsuited
            || task.joint && task.targets.iter().any(|&at| task.network.state_count(at) == 0)
        {
            return check_values(task.network, task.observations).map(|()| None);
        }
        match Self::new(task, control) {
            Err(reason) if reason.kind() == ErrorKind::Unsupported => Ok(None),
            reduction => reduction.map(Some),
        }
    }

    /// The reduction of the evidence that has no unknown number above it. If that is impossible, so is all of it.
    pub(crate) fn of_some_evidence(task: &Task, control: &Control) -> Result<Self> {
        let (variables, mut observations) = (task.network.variables(), task.observations.to_vec());
        let mut is_cut_off = vec![false; variables.len()];
        for &index in task.network.directed_graph().map_or(&[][..], |graph| graph.topological_order()) {
            let is_unknown = observations[index].is_none() && is_drawn(&variables[index]);
            if is_unknown || variables[index].parents().iter().any(|&parent| is_cut_off[parent]) {
                (is_cut_off[index], observations[index]) = (true, Observation::None);
            }
        }
        Self::new(&Task { observations: &observations, targets: &[], ..*task }, control)
    }

    fn build(task: &Task, tabulated: &Tabulated, depth: usize) -> Result<Self> {
        let variables = task.network.variables();
        let values = tabulated.values(task, task.targets)?;
        let names = |scope: &[usize]| scope.iter().map(|&index| variables[index].name()).collect::<Vec<_>>();

        let (mut builder, mut observations) = (Network::builder(), task.observations.to_vec());
        for (index, variable) in variables.iter().enumerate() {
            let spec =
                |parents| VariableSpec::discrete(variable.name(), variable.states()).parents(names(parents));
            builder = builder.variable(match variable.conditional() {
                _ if variable.is_numeric() || !tabulated.is_relevant[index] => {
                    observations[index] = Observation::State(0);
                    VariableSpec::discrete(variable.name(), [STATES[0]]).table([1.0])
                }
                Some(Conditional::Table(table)) => spec(variable.parents()).table(&**table),
                Some(Conditional::NoisyMax(gate)) => {
                    spec(variable.parents()).noisy_max(gate.leak(), gate.causes().iter().cloned())
                }
                _ => spec(&tabulated.tables[index].scope).table(&*tabulated.tables[index].values),
            });
        }

        let (mut ln_scale, mut clipped) = (0.0, Vec::new());
        for (scope, likelihoods) in &tabulated.likelihoods {
            let (gaps, ln_best) = gaps(likelihoods)?;
            ln_scale += ln_best;
            if gaps.iter().all(|&gap| gap == Some(0.0)) {
                continue;
            }
            let widest = gaps.iter().flatten().copied().fold(0.0, f64::max);
            let pieces = (widest / DEEPEST).ceil().clamp(1.0, depth as f64);
            clipped.extend((widest > pieces * DEEPEST).then_some(observations.len()));
            for piece in 0..pieces as usize {
                let row = |gap: &Option<f64>| {
                    let weight = gap.map_or(0.0, |gap| libm::exp(-(gap / pieces).min(DEEPEST)));
                    let is_dropped = piece == 0 && gap.is_some_and(|gap| gap > pieces * DEEPEST);
                    if is_dropped { [0.0, weight, 1.0] } else { [weight, 0.0, 1.0 - weight] }
                };
                let mut name = format!("likelihood {}", observations.len());
                while task.network.find(&name) != Ok(None) {
                    name.push('\'');
                }
                let table: Vec<f64> = gaps.iter().flat_map(row).collect();
                builder =
                    builder.variable(VariableSpec::discrete(name, STATES).parents(names(scope)).table(table));
                observations.push(Observation::State(0));
            }
        }
        if !ln_scale.is_finite() {
            return Err(irreducible("the density of the observed numbers is too small to hold".into()));
        }
        let targets =
            task.targets.iter().copied().filter(|&target| !variables[target].is_numeric()).collect();
        let rest = Rest { ln_scale, values, warnings: tabulated.warnings.clone() };
        Ok(Self { network: builder.build()?, observations, targets, clipped, rest })
    }

    /// Whether the entries that are dropped would not matter even at the least size that a table holds.
    /// They may: other findings, or zeros in the network, can rule out all the rest.
    fn drops_nothing(&self, settings: &Settings, control: &Control) -> Result<bool> {
        let mut observations = self.observations.clone();
        self.clipped.iter().for_each(|&child| observations[child] = Observation::OneOf(vec![0, 1]));
        let task = Task {
            network: &self.network,
            observations: &observations,
            targets: &self.clipped,
            joint: false,
            settings,
        };
        let quiet = Control { progress: None, ..control.with_time_share(0.4) };
        match super::exact(&task, quiet.seconds_left().unwrap_or(PROOF_SECONDS), &quiet) {
            Ok(solution) => Ok(solution.marginals.iter().all(|child| child.probabilities[1] < NEGLIGIBLE)),
            Err(error) if error.kind() == ErrorKind::NoAnswer => Ok(false),
            Err(error) => Err(error),
        }
    }

    /// The discrete task in place of `original`. It has only the discrete targets.
    pub(crate) fn task<'a>(&'a self, original: &Task<'a>) -> Task<'a> {
        Task { network: &self.network, observations: &self.observations, targets: &self.targets, ..*original }
    }

    /// What to add to a log probability in the discrete task, for the log density in the original.
    pub(crate) fn ln_scale(&self) -> f64 {
        self.rest.ln_scale
    }

    /// The variables that had invalid values.
    pub(crate) fn warnings(&self) -> &[String] {
        &self.rest.warnings
    }

    /// The answer to the original task, from that to the discrete one.
    pub(crate) fn solution(self, mut solution: Solution) -> Solution {
        let Rest { ln_scale, values, warnings } = self.rest;
        let mut marginals = solution.marginals.into_iter();
        let marginal =
            |value: &Option<f64>| if value.is_some() { Some(Marginal::default()) } else { marginals.next() };
        solution.marginals = values.iter().filter_map(marginal).collect();
        solution.summaries = values.into_iter().flatten().map(Summary::certain).collect();
        solution.ln_evidence.iter_mut().for_each(|estimate| estimate.value += ln_scale);
        solution.verdict.warnings.extend(warnings);
        solution
            .plan
            .insert(0, "every unknown that matters is discrete, so the numbers became tables".into());
        solution
    }

    /// The draws of the original task, from those of the discrete one.
    pub(crate) fn draws(self, source: Box<dyn DrawSource>) -> Box<dyn DrawSource> {
        Box::new(Restored { source, rest: self.rest })
    }
}

struct Restored {
    source: Box<dyn DrawSource>,
    rest: Rest,
}

impl DrawSource for Restored {
    fn next_block(&mut self, limit: u64) -> Result<DrawBlock> {
        let mut block = self.source.next_block(limit)?;
        block.values = self.rest.values.iter().flatten().copied().collect::<Vec<_>>().repeat(block.len);
        block.ln_weights.iter_mut().for_each(|ln_weight| *ln_weight += self.rest.ln_scale);
        Ok(block)
    }

    fn attempted(&self) -> u64 {
        self.source.attempted()
    }

    fn verdict(&self) -> Verdict {
        let mut verdict = self.source.verdict();
        verdict.warnings.extend_from_slice(&self.rest.warnings);
        verdict
    }
}
