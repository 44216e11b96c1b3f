//! Following a network over time, a step at a time.

mod direct;
mod exact;
mod plan;
mod series;

use std::borrow::Cow;
use std::collections::VecDeque;
use std::fmt;

use exact::Exact;
pub use exact::Found;
use pgm_core::{
    Answer, AnswerParts, Cancel, Control, Error, ErrorKind, Estimate, Evidence, Instant, Method, Network,
    Observation, Result, Settings, Solution, Task,
};
use pgm_sample::numeric::particles::Particles;
pub use series::{FilterCsv, FilterSummary};

use crate::answer::{named, retain_unobserved};
use crate::query::{Interventions, Problem, against_intervention};
use crate::{Cell, Model, Query, solve};

/// `auto` is exact while a step takes no more than about this many seconds.
const LONGEST_AUTO_STEP: f64 = 0.05;
/// The same for `exact` by name.
const LONGEST_NAMED_STEP: f64 = 60.0;
/// The rows that are kept for proving that one is impossible, when no particle agrees with it.
const REMEMBERED_ROWS: usize = 64;

/// The posteriors of a network over time, given the steps so far. It starts at [`Query::filter`].
///
/// The query's evidence and interventions hold at every step, and its sample limit is the number of particles.
/// Memory does not grow with the steps. A clone goes on by itself, which is how to look ahead.
///
/// ```
/// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
/// use pgm_engine::Evidence;
///
/// let model = pgm_engine::load("networks/umbrella.json")?;
/// let mut filter = model.query().filter()?;
/// let seen = Evidence::new().observe("Umbrella", "yes");
/// filter.step(&seen)?;
/// assert_eq!(filter.step(&seen)?.probability("Rain", "yes")?.to_string(), "0.8834 ± 0.0000");
/// # Ok::<(), pgm_engine::Error>(())
/// ```
#[derive(Clone)]
pub struct Filter {
    /// The model after the interventions.
    model: Model,
    interventions: Interventions,
    /// The query's own findings.
    base: Vec<Observation>,
    targets: Vec<usize>,
    names_targets: bool,
    joint: bool,
    settings: Settings,
    threads: Option<usize>,
    deadline: Option<Instant>,
    cancel: Option<Cancel>,
    steps: u64,
    /// The log probability of the steps that were taken exactly.
    ln_exact: f64,
    exact: Exact,
    /// Once there are particles, they take all further steps.
    particles: Option<Particles>,
    recent: VecDeque<Vec<Observation>>,
}

impl fmt::Debug for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Filter")
            .field("model", &self.model)
            .field("steps", &self.steps)
            .field("settings", &self.settings)
            .finish_non_exhaustive()
    }
}

impl Filter {
    pub(crate) fn new(query: &Query) -> Result<Self> {
        let refuse = |kind, message: &str| Err(Error::new(kind, message));
        let problem = Problem::over_time(query)?;
        let (task, model) = (problem.task(), problem.model());
        let settings = task.settings.clone();
        if !matches!(settings.method, Method::Auto | Method::Exact | Method::Particle) {
            let message =
                format!("{} cannot filter; use the method auto, exact or particle", settings.method);
            return refuse(ErrorKind::Unsupported, &message);
        } else if settings.precision.is_some() {
            return refuse(
                ErrorKind::InvalidQuery,
                "a filter takes no precision; give the number of samples",
            );
        }
        let Control { threads, deadline, cancel, .. } = query.control();
        let particles = || {
            solve::refuse_covariances(&task, ", and particle samples")?;
            Particles::new(model, task.targets.len(), &settings)
        };
        Ok(Self {
            model: model.clone(),
            interventions: problem.interventions.clone(),
            base: problem.observations.clone(),
            targets: problem.targets.clone(),
            names_targets: !query.targets.is_empty(),
            joint: task.joint,
            threads,
            deadline,
            cancel,
            steps: 0,
            ln_exact: 0.0,
            exact: Exact::new(model, |_| true),
            particles: (settings.method == Method::Particle).then(particles).transpose()?,
            recent: VecDeque::new(),
            settings,
        })
    }

    /// Takes one step, at which `evidence` was seen, and gives the posteriors there. The answer's `ln_evidence`
    /// covers all the steps so far.
    ///
    /// After an error the filter is as it was, so the step can be taken again with other evidence or none.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`] or [`ErrorKind::InvalidQuery`] for a mistake in the evidence,
    /// [`ErrorKind::ImpossibleEvidence`], or [`ErrorKind::NoAnswer`] or [`ErrorKind::Cancelled`] if the step
    /// cannot be finished.
    pub fn step(&mut self, evidence: &Evidence) -> Result<Answer> {
        self.model.check_distinct(evidence)?;
        let findings = evidence.iter().map(|(variable, finding)| self.model.resolve(variable, finding));
        let observations = self.observations(findings.collect::<Result<Vec<_>>>()?)?;
        let solution = self.advance(&observations)?.into_solution();
        let mut parts = self.answer(&observations, solution);
        parts.warnings.extend(self.model.warnings().iter().filter(|_| self.steps == 1).cloned());
        Ok(Answer::from_parts(parts))
    }

    /// The same for a row of a table, whose cells come with their variables' positions. It puts no names on the answer.
    #[doc(hidden)]
    pub fn step_row<'a>(&mut self, cells: impl Iterator<Item = (usize, Cell<'a>)>) -> Result<Found> {
        let (mut findings, mut values) = (Vec::new(), Vec::new());
        for (index, cell) in cells {
            let variable = &self.model.variables()[index];
            findings.extend(cell.state(variable, &mut values)?.map(|at| match variable.is_numeric() {
                true => (index, Observation::Value(values[at])),
                false => (index, Observation::State(at)),
            }));
        }
        self.advance(&self.observations(findings)?)
    }

    /// Has later steps heed this flag, in place of the query's.
    pub fn set_cancel(&mut self, flag: &Cancel) {
        self.cancel = Some(flag.clone());
    }

    /// The steps that have been taken.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The query's findings, overridden by a step's.
    fn observations(
        &self,
        findings: impl IntoIterator<Item = (usize, Observation)>,
    ) -> Result<Vec<Observation>> {
        let mut observations = self.base.clone();
        for (variable, seen) in findings {
            match self.interventions.get(&variable) {
                None => observations[variable] = seen,
                Some(set) if seen.is_none() || seen == *set => {}
                Some(set) if set.state().is_some_and(|state| seen.weight(state) > 0.0) => {
                    observations[variable] = seen
                }
                Some(set) => return Err(against_intervention(&self.model.variables()[variable], set)),
            }
        }
        Ok(observations)
    }

    fn answer(&self, observations: &[Observation], solution: Solution) -> AnswerParts {
        let mut parts = named(&self.model, observations, &self.interventions, &self.targets, solution);
        if !self.names_targets && !self.joint {
            retain_unobserved(&mut parts, &self.model, observations);
        }
        AnswerParts { seed: self.settings.seed, ..parts }
    }

    fn advance(&mut self, seen: &[Observation]) -> Result<Found> {
        let step = self.steps + 1;
        let mut found = self.solve(seen, step).map_err(|error| error.within(format_args!("step {step}")))?;
        if let Some(Estimate { value, .. }) = &mut found.solution.ln_evidence {
            *value += self.ln_exact;
            self.ln_exact = if found.solution.exact { *value } else { self.ln_exact };
        }
        let oldest = if self.recent.len() == REMEMBERED_ROWS { self.recent.pop_front() } else { None };
        let mut row = oldest.unwrap_or_default();
        seen.clone_into(&mut row);
        self.recent.push_back(row);
        self.steps = step;
        Ok(found)
    }

    fn solve(&mut self, seen: &[Observation], step: u64) -> Result<Found> {
        let Self { threads, deadline, .. } = *self;
        let control = &Control { threads, deadline, cancel: self.cancel.clone(), ..Control::default() };
        control.check()?;
        let (network, observations) = at_step(&self.model, seen, step)?;
        let network = &*network;
        let (targets, settings) = (&self.targets[..], &self.settings);
        let task = &Task { network, observations: &observations, targets, joint: self.joint, settings };
        let named = |error| solve::name_clash_of_step(error, task, control);
        let outcome = match (&mut self.particles, settings.method) {
            (Some(particles), _) => particles.step(task, step, control),
            (None, Method::Exact) => {
                return self
                    .exact
                    .step(task, step, LONGEST_NAMED_STEP, control)
                    .map_err(|error| named(refusal(error, control)));
            }
            (None, _) => match self.exact.step(task, step, LONGEST_AUTO_STEP, control) {
                Err(error) if matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::NoAnswer) => {
                    control.check()?;
                    solve::refuse_covariances(task, &format!(", but {}", error.message()))?;
                    let mut particles = Particles::new(&self.model, targets.len(), settings)?;
                    self.exact.hand_over(self.steps, &mut particles);
                    particles.step(task, step, control).inspect(|_| self.particles = Some(particles))
                }
                exact => return exact.map_err(named),
            },
        };
        outcome
            .map(Found::from)
            .map_err(|error| match error.kind() {
                ErrorKind::NoAnswer if control.should_stop() => error,
                ErrorKind::NoAnswer if self.is_ruled_out(seen, control) => Error::impossible(),
                _ => solve::explain_failure(error, task, control),
            })
            .map_err(named)
    }

    /// Whether the recent rows prove the next impossible, whatever came before them. If numbers are in the way,
    /// the variables that depend on none may still prove it.
    fn is_ruled_out(&self, next: &[Observation], control: &Control) -> bool {
        let first = self.steps + 1 - self.recent.len() as u64;
        [vec![true; next.len()], free_of_numbers(&self.model)].iter().any(|counts| {
            let mut exact = Exact::new(&self.model, |variable| counts[variable]);
            let mut rows = self.recent.iter().map(Vec::as_slice).chain([next]).zip(first..);
            let outcome = rows.try_for_each(|(seen, step)| {
                let kept = |(seen, &counts): (&Observation, _)| {
                    if counts { seen.clone() } else { Observation::None }
                };
                let seen = Vec::from_iter(seen.iter().zip(counts).map(kept));
                let (network, all) = at_step(&self.model, &seen, step)?;
                let task = Task {
                    network: &network,
                    observations: &all,
                    targets: &[],
                    joint: false,
                    settings: &self.settings,
                };
                exact.step(&task, step, LONGEST_AUTO_STEP, control).map(drop)
            });
            outcome.is_err_and(|error| error.kind() == ErrorKind::ImpossibleEvidence)
        })
    }
}

/// Whether each variable is discrete, and so are its ancestors at every step.
fn free_of_numbers(model: &Network) -> Vec<bool> {
    let mut is_free: Vec<bool> = model.variables().iter().map(|variable| !variable.is_numeric()).collect();
    let (count, mut children) = (is_free.len(), vec![Vec::new(); is_free.len()]);
    for network in [model].into_iter().chain(model.transition()) {
        for (child, variable) in network.variables().iter().enumerate() {
            variable.parents().iter().for_each(|parent| children[parent % count].push(child));
        }
    }
    let mut waiting: Vec<usize> = (0..count).filter(|&variable| !is_free[variable]).collect();
    while let Some(variable) = waiting.pop() {
        waiting.extend(children[variable].iter().filter(|&&child| std::mem::take(&mut is_free[child])));
    }
    is_free
}

/// The network of a step, with what is known of each of its variables.
fn at_step<'a>(
    model: &'a Network,
    seen: &'a [Observation],
    step: u64,
) -> Result<(Cow<'a, Network>, Vec<Observation>)> {
    let network = model.at_step(step)?;
    let mut observations = Vec::with_capacity(network.variables().len());
    observations.extend_from_slice(seen);
    observations.resize(network.variables().len(), Observation::None);
    Ok((network, observations))
}

fn refusal(error: Error, control: &Control) -> Error {
    let reason = match error.kind() {
        ErrorKind::Unsupported => {
            format!("exact filtering needs discrete or linear Gaussian unknowns, but {}", error.message())
        }
        ErrorKind::NoAnswer if !control.should_stop() => error.message().into(),
        _ => return error,
    };
    Error::new(error.kind(), format!("{reason}; use the method auto or particle"))
}
