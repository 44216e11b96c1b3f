//! Handing a task to the method that it names.

mod auto;
mod cache;
mod clash;
mod closed_form;
mod explain;
mod numeric;
mod reduce;

pub(crate) use cache::Cache;
pub(crate) use clash::{explain_failure, name_clash, name_clash_of_row, name_clash_of_step};
pub(crate) use closed_form::refuse_covariances;
use closed_form::{closed_form, is_refusal, patience_for_numbers};
pub(crate) use explain::{explain, most_probable_values};
use pgm_core::{Control, DrawSource, Error, ErrorKind, Method, Result, Solution, Task};
use pgm_exact::Cost;
use pgm_sample::discrete::{forward, gibbs, guided};
use pgm_sample::{Ancestral, Audit, BlockedGibbs, Code, Gibbs, LikelihoodWeighting, Logic, NetworkSampler};
pub(crate) use reduce::{OpenReduction, Reduction};

/// With no time limit, exact inference by name is refused past about this many seconds.
const LONGEST_EXACT: f64 = 3600.0;

pub(crate) fn solve(task: &Task, cache: &Cache, control: &Control) -> Result<Solution> {
    if let Some(reduction) = Reduction::for_method(task, control)? {
        let solution = solve(&reduction.task(task), &Cache::unused(), control)?;
        return Ok(reduction.solution(solution));
    }
    if !matches!(task.settings.method, Method::Auto | Method::Exact) {
        cache.release();
    }
    match task.settings.method {
        Method::Auto | Method::Exact if !task.network.is_discrete() => {
            let solve =
                |numbers: OpenReduction, seconds, control: &Control| numbers.solve(task, seconds, control);
            closed_form(task, control, solve)?.or_else(|refusal| {
                refuse_covariances(task, &format!(", but {}", refusal.message()))?;
                auto::sampled(task, control, vec![format!("exact gave no answer: {}", refusal.message())])
            })
        }
        Method::Auto => auto::solve(task, cache, control),
        Method::Exact => cache.solve(task, control)?.map_or_else(|| named_exact(task, control), Ok),
        method => refuse_covariances(task, &format!(", and {method} samples"))
            .and_then(|()| Audit::new(task).review(control, |control| sample(task, method, control)))
            .map_err(|error| explain_failure(error, task, control)),
    }
}

/// Exact draws need no audit, unless they are for a mean, which a region too rare to be drawn may own.
pub(crate) fn draws(
    task: &Task,
    is_for_mean: bool,
    control: &Control,
) -> Result<(Method, Box<dyn DrawSource>)> {
    if let Some(reduction) = Reduction::for_method(task, control)? {
        let (method, source) = draws(&reduction.task(task), is_for_mean, control)?;
        return Ok((method, reduction.draws(source)));
    }
    let (audit, is_auto) = (Audit::new(task), task.settings.method == Method::Auto);
    // Ancestral draws need no plan where nothing is observed, and guided ones serve a mean better than exact ones.
    let is_sampled =
        || is_auto && (auto::has_no_evidence(task) || is_for_mean && audit.favours_guidance(control));
    if (is_auto || task.settings.method == Method::Exact) && !task.network.is_discrete() && !is_sampled() {
        let draws =
            |numbers: OpenReduction, seconds, control: &Control| numbers.draws(task, seconds, control);
        if let Ok(source) = closed_form(task, control, draws)? {
            return Ok((Method::Exact, if is_for_mean { audit.watch(source, control) } else { source }));
        }
    }
    let (method, source) = match task.settings.method {
        Method::Auto => auto::draws(task, &audit, is_for_mean, control)?,
        Method::Exact => {
            (Method::Exact, pgm_exact::draws(task, control.seconds_left().unwrap_or(LONGEST_EXACT), control)?)
        }
        method => (method, sampled_draws(task, method, control)?),
    };
    let is_exact = method == Method::Exact || auto::has_no_evidence(task) && !is_for_mean;
    Ok((method, if is_exact { source } else { audit.watch(source, control) }))
}

/// What exact inference would need.
pub(crate) fn cost(task: &Task, control: &Control) -> Result<Cost> {
    if task.network.is_discrete() {
        return pgm_exact::cost(task, control);
    }
    match Reduction::new(task, control) {
        Err(reason) if reason.kind() == ErrorKind::Unsupported => {
            let numbers = OpenReduction::new(task, patience_for_numbers(task), control);
            numbers
                .map_err(|error| {
                    if is_refusal(&error) && !control.has_caused(&error) {
                        unsupported(error.message())
                    } else {
                        error
                    }
                })?
                .cost(task, control)
        }
        reduction => pgm_exact::cost(&reduction?.task(task), control),
    }
}

fn named_exact(task: &Task, control: &Control) -> Result<Solution> {
    // With nothing to fall back on, a plan that looks somewhat too slow is still worth a try.
    let seconds = control.seconds_left().map_or(LONGEST_EXACT, |left| 4.0 * left);
    exact(task, seconds, control).map_err(|error| match error.kind() {
        ErrorKind::NoAnswer => Error::new(
            error.kind(),
            format!("{}; raise the limits, or use the method auto, which samples", error.message()),
        ),
        _ => error,
    })
}

fn exact(task: &Task, seconds: f64, control: &Control) -> Result<Solution> {
    pgm_exact::solve(task, seconds, control)
}

/// The code behind a method that is not exact: for posteriors, and for draws.
fn sampler(task: &Task, method: Method) -> Result<Code> {
    Ok(match method {
        Method::Ancestral => Ancestral::code(task)?,
        Method::Logic => Logic::code(task)?,
        Method::LikelihoodWeighting => LikelihoodWeighting::code(task)?,
        Method::Gibbs => Gibbs::code(task)?,
        Method::BlockedGibbs => BlockedGibbs::code(task)?,
        Method::Annealing => {
            return Err(unsupported("annealing only finds explanations; use explain, or the method auto"));
        }
        _ if numeric::applies(task, method) => numeric::sampler(task, method)?,
        Method::Metropolis | Method::Tempering | Method::AnnealedImportance => {
            (gibbs::estimate, gibbs::draws)
        }
        Method::GuidedImportance => (
            |task, _, control| guided::estimate(task, control),
            |task, _, control| guided::draws(task, control),
        ),
        Method::BeliefPropagation => (
            |task, _, control| guided::beliefs(task, control),
            |_, _, _| Err(unsupported("belief-propagation makes no draws; use the method auto")),
        ),
        _ => (forward::estimate, forward::draws),
    })
}

/// An answer that has yet to pass the [`Audit`].
fn sample(task: &Task, method: Method, control: &Control) -> Result<Solution> {
    sampler(task, method)?.0(task, method, control)
}

fn sampled_draws(task: &Task, method: Method, control: &Control) -> Result<Box<dyn DrawSource>> {
    sampler(task, method)?.1(task, method, control)
}

fn unsupported(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Unsupported, message)
}
