//! Building a query: what is known, what is wanted, and how to get it.

mod explain;
mod problem;
mod ratio;
#[cfg(feature = "report")]
mod report;
mod run;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use pgm_core::{
    Answer, Cancel, Error, Evidence, Finding, Instant, Method, Observation, Progress, Result, Scan, Settings,
};
pub use problem::MAX_JOINT_ENTRIES;
pub(crate) use problem::{Interventions, Problem, against_intervention, by_name};
#[cfg(feature = "report")]
pub use report::Report;
pub(crate) use run::deadline;

use crate::Model;

/// A question about a [`Model`], which starts at [`Model::query`].
///
/// [`run`](Self::run), [`sample`](Self::sample), [`expectation`](Self::expectation),
/// [`explain`](Self::explain) and [`cost`](Self::cost) ask it, as often as wanted. They are also where a
/// mistyped name is reported.
///
/// Sampling stops at the first of [`samples`](Self::samples), [`precision`](Self::precision) and
/// [`time_limit`](Self::time_limit) to be reached. With none of them it runs to a default precision
/// under a default cap on samples.
///
/// ```
/// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
/// let model = pgm_engine::load("networks/asia.json")?;
/// let query = model.query().observe("Xray", "yes").target("Cancer");
/// let exact = query.run()?;
/// let sampled = query.method(pgm_engine::Method::LikelihoodWeighting).samples(100_000).run()?;
/// assert!(sampled.compare(&exact).agrees());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
#[must_use = "a query does nothing until it is run"]
pub struct Query<'a> {
    pub(crate) model: &'a Model,
    uses_own_evidence: bool,
    /// Here and in `interventions`, a later entry for a variable overrides an earlier one.
    findings: Vec<(usize, Observation)>,
    interventions: Vec<(usize, Observation)>,
    pub(crate) targets: Vec<usize>,
    joint: bool,
    settings: Settings,
    threads: Option<usize>,
    pub(crate) started: Option<Instant>,
    cancel: Option<Cancel>,
    progress: Option<Reporter<'a>>,
    /// The first name that did not resolve. It waits here so that calls can be chained.
    fault: Option<Error>,
}

pub(crate) type Reporter<'a> = Arc<dyn Fn(&Progress) + Send + Sync + 'a>;

impl<'a> Query<'a> {
    pub(crate) fn new(model: &'a Model) -> Self {
        Self {
            model,
            uses_own_evidence: true,
            findings: Vec::new(),
            interventions: Vec::new(),
            targets: Vec::new(),
            joint: false,
            settings: Settings::default(),
            threads: None,
            started: None,
            cancel: None,
            progress: None,
            fault: None,
        }
    }

    pub(crate) fn saved(model: &'a Model, answer: &Answer) -> Self {
        let mut query = Self {
            uses_own_evidence: false,
            joint: answer.joint().is_some() || answer.covariance().is_some(),
            ..Self::new(model)
        };
        query = answer.evidence().fold(query, |query, (variable, finding)| query.find(variable, finding));
        query =
            answer.interventions().fold(query, |query, (variable, state)| query.intervene(variable, state));
        if let Some(saved) = &answer.parts().query {
            return query.targets(&saved.targets).settings(saved.settings.clone());
        }
        // An answer that does not say what was asked still shows what was done.
        query = match answer.joint() {
            Some(joint) => query.targets(joint.variables()),
            None => query.targets(answer.posteriors().map(|(variable, _)| variable)),
        };
        query.settings.samples = Some(answer.samples()).filter(|&samples| samples > 0);
        query.method(answer.method()).seed(answer.seed())
    }

    fn unless_faulty<T>(&mut self, resolved: Result<T>) -> Option<T> {
        resolved.map_err(|error| _ = self.fault.get_or_insert(error)).ok()
    }

    fn find(mut self, variable: &str, finding: &Finding) -> Self {
        let resolved = self.unless_faulty(self.model.resolve(variable, finding));
        self.findings.extend(resolved);
        self
    }
}

/// # What is known and what is wanted
impl Query<'_> {
    /// Observes a state by name, a number, or any other [`Finding`]. It overrides the network's own evidence on
    /// that variable, and any given earlier.
    pub fn observe(self, variable: impl AsRef<str>, finding: impl Into<Finding>) -> Self {
        self.find(variable.as_ref(), &finding.into())
    }

    /// [Observes](Self::observe) each of these findings.
    pub fn evidence(mut self, evidence: &Evidence) -> Self {
        self.unless_faulty(self.model.check_distinct(evidence));
        evidence.iter().fold(self, |query, (variable, finding)| query.find(variable, finding))
    }

    /// Cuts a variable from its parents and fixes it to a state or a number: `do(variable = setting)`.
    ///
    /// It overrides the network's own evidence on that variable. Evidence given to this query that
    /// rules the setting out is an error.
    pub fn intervene(mut self, variable: impl AsRef<str>, setting: impl fmt::Display) -> Self {
        let resolved = self.unless_faulty(self.model.resolve(variable.as_ref(), &setting.to_string().into()));
        self.interventions.extend(resolved);
        self
    }

    /// Adds a variable to report. With no targets, every variable is reported that is not fixed to one
    /// state by evidence or an intervention.
    pub fn target(mut self, variable: impl AsRef<str>) -> Self {
        let resolved = self.unless_faulty(self.model.index_of(variable.as_ref()));
        self.targets.extend(resolved);
        self
    }

    /// Adds each of these as a [target](Self::target).
    pub fn targets(self, variables: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        variables.into_iter().fold(self, Self::target)
    }

    /// Also asks for the joint posterior of the targets, in the order that they were added. It may have
    /// up to [`MAX_JOINT_ENTRIES`] entries. Targets that are numbers get their
    /// [covariances](Answer::covariance) instead, which needs an exact answer.
    pub fn joint(mut self) -> Self {
        self.joint = true;
        self
    }
}

/// # The method and its limits
impl Query<'_> {
    /// Replaces all the settings.
    pub fn settings(mut self, settings: Settings) -> Self {
        self.settings = settings;
        self
    }

    /// The method. One that is named runs as named, or is refused. The default is [`Method::Auto`].
    pub fn method(mut self, method: Method) -> Self {
        self.settings.method = method;
        self
    }

    /// The seed of all random draws. The default is 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// The draws to attempt, or the sweeps to keep over all chains.
    pub fn samples(mut self, samples: u64) -> Self {
        self.settings.samples = Some(samples);
        self
    }

    /// Stops when the answer is reliable and no standard error is above this. That of a mean is
    /// counted in posterior standard deviations.
    pub fn precision(mut self, standard_error: f64) -> Self {
        self.settings.precision = Some(standard_error);
        self
    }

    /// The time for the whole run, planning included. It is the one setting that makes runs differ.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.settings.time_limit = Some(limit.as_secs_f64());
        self
    }

    /// The bytes of tables that inference may hold at one time, over all threads. The default is 2 GiB.
    pub fn max_memory(mut self, bytes: u64) -> Self {
        self.settings.max_memory = Some(bytes);
        self
    }

    /// Has each draw credit every state of a target with its probability given the target's Markov blanket,
    /// and not just the state that was drawn. A draw then takes longer, and is worth more.
    pub fn blanket_scoring(mut self, is_on: bool) -> Self {
        self.settings.blanket_scoring = is_on;
        self
    }

    /// The number of Markov chains.
    pub fn chains(mut self, chains: usize) -> Self {
        self.settings.chains = Some(chains);
        self
    }

    /// The sweeps that each chain discards first. By default, as many as the chains need to settle.
    pub fn burn_in(mut self, sweeps: u64) -> Self {
        self.settings.burn_in = Some(sweeps);
        self
    }

    /// Keeps one sweep in this many.
    pub fn thin(mut self, every: u64) -> Self {
        self.settings.thin = Some(every);
        self
    }

    /// The order in which a Gibbs sweep visits variables or blocks.
    pub fn scan(mut self, scan: Scan) -> Self {
        self.settings.scan = Some(scan);
        self
    }

    /// The mean number of leapfrog steps in a path of [`Method::Hmc`]. By default NUTS chooses it for each path.
    pub fn path_length(mut self, steps: u64) -> Self {
        self.settings.path_length = Some(steps);
        self
    }

    /// The most entries in the junction tree of a block that blocked Gibbs chooses.
    pub fn block_size(mut self, entries: u64) -> Self {
        self.settings.block_size = Some(entries);
        self
    }

    /// Adds a block for blocked Gibbs. Blocks may overlap, and a variable in none is drawn alone.
    pub fn block(mut self, variables: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.settings.blocks.push(variables.into_iter().map(Into::into).collect());
        self
    }
}

/// # Steering the run
impl<'a> Query<'a> {
    /// The most threads to use. The default is one for each core, and the answer is the same for any.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = Some(threads);
        self
    }

    /// Counts the time limit from this moment, such as when a request arrived, not from the start of the run.
    pub fn started_at(mut self, moment: Instant) -> Self {
        self.started = Some(moment);
        self
    }

    /// Stops the run when this flag is raised. A sampler then gives its answer so far, and work that has
    /// none fails with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled).
    pub fn cancel(mut self, flag: &Cancel) -> Self {
        self.cancel = Some(flag.clone());
        self
    }

    /// Calls `report` from time to time, on the thread that runs the query.
    pub fn progress(mut self, report: impl Fn(&Progress) + Send + Sync + 'a) -> Self {
        self.progress = Some(Arc::new(report));
        self
    }
}

impl fmt::Debug for Query<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Query")
            .field("findings", &self.findings)
            .field("interventions", &self.interventions)
            .field("targets", &self.targets)
            .field("joint", &self.joint)
            .field("settings", &self.settings)
            .finish_non_exhaustive()
    }
}
