//! The most probable states of a task's targets: exact where that fits the limits, and otherwise annealed.

use std::collections::BTreeMap;

use pgm_core::{
    Accuracy, Control, Error, ErrorKind, Estimate, ExplanationParts, Method, Observation, Result, Task,
};
use pgm_exact::{Assignment, FAINT, Gates, Problem, Ranking, most_probable};
use pgm_sample::discrete::explanation;

use super::{LONGEST_EXACT, OpenReduction, Reduction, auto, explain_failure, is_refusal};

/// With no time limit, the explanation is exact if that takes under about this many seconds.
const PATIENCE: f64 = 30.0;

/// The best states of the targets, of which none may be a number, and the parts of an explanation that say how they
/// were found. There is one assignment unless the `top` few are asked for, which only exact inference can rank.
pub(crate) fn explain(
    task: &Task,
    top: Option<usize>,
    control: &Control,
) -> Result<(Vec<Assignment>, ExplanationParts)> {
    let method = task.settings.method;
    if top.is_some() && !matches!(method, Method::Auto | Method::Exact) {
        let message = format!("{method} cannot rank explanations; use the method auto or exact, or drop top");
        return Err(Error::new(ErrorKind::Unsupported, message));
    }
    if !matches!(method, Method::Auto | Method::Exact | Method::Annealing) {
        let message = format!("{method} finds no explanations; use the method auto, exact or annealing");
        return Err(Error::new(ErrorKind::Unsupported, message));
    }
    if !task.network.is_discrete() {
        let reduction = match Reduction::new(task, control) {
            Err(reason) if reason.kind() == ErrorKind::Unsupported => {
                open(task, control).map(OpenReduction::into_discrete)
            }
            reduction => reduction,
        };
        let reduction = reduction.map_err(|error| match error.kind() {
            ErrorKind::Unsupported => Error::new(
                error.kind(),
                format!(
                    "an explanation needs unknowns that are discrete or linear Gaussian, but {}; ask for posteriors instead",
                    error.message()
                ),
            ),
            _ => error,
        })?;
        let (mut found, mut parts) = explain(&reduction.task(task), top, control)?;
        found.iter_mut().for_each(|assignment| assignment.ln_weight += reduction.ln_scale());
        parts.warnings.extend_from_slice(reduction.warnings());
        return Ok((found, parts));
    }
    let (problem, mut plan) = (Problem::new(task, Gates::Chained, control)?, Vec::new());
    if method != Method::Annealing {
        let first_try = match method {
            Method::Auto if top.is_none() => control.with_time_share(0.7).with_trial(0.5),
            _ => control.clone(),
        };
        let seconds = match method {
            // With nothing to fall back on, a plan that looks somewhat too slow is still worth a try.
            Method::Exact => control.seconds_left().map_or(LONGEST_EXACT, |left| 4.0 * left),
            _ => first_try.seconds_left().unwrap_or(PATIENCE),
        };
        match most_probable(task, &problem, top.unwrap_or(1), seconds, &first_try, &mut plan) {
            Ok(Ranking { assignments, omits_faint }) => {
                let faint =
                    || format!("any other explanation has a posterior under {FAINT:e}, and is left out");
                let (method, warnings) = (Method::Exact, Vec::from_iter(omits_faint.then(faint)));
                let parts = ExplanationParts { method, exact: true, warnings, plan, ..Default::default() };
                return Ok((assignments, parts));
            }
            Err(error) if error.kind() != ErrorKind::NoAnswer => return Err(error),
            Err(refusal) if method == Method::Exact || top.is_some() => {
                let advice = match top {
                    Some(_) => {
                        "raise the limits, or drop top, as annealing finds one explanation but cannot rank them"
                    }
                    None => "raise the limits, or use the method auto, which anneals",
                };
                return Err(Error::new(refusal.kind(), format!("{}; {advice}", refusal.message())));
            }
            Err(refusal) => plan.push(refusal.message().to_owned()),
        }
    }
    anneal(task, &problem, control, plan)
}

fn open(task: &Task, control: &Control) -> Result<OpenReduction> {
    OpenReduction::new(task, control.seconds_left().unwrap_or(PATIENCE), control)
}

/// The most probable value of each of the task's targets, which are numbers, that is normal or known.
pub(crate) fn most_probable_values(task: &Task, control: &Control) -> Result<BTreeMap<usize, f64>> {
    match open(task, control) {
        Err(refusal) if is_refusal(&refusal) => Ok(BTreeMap::new()),
        numbers => Ok(numbers?.normal_means()),
    }
}

fn anneal(
    task: &Task,
    problem: &Problem,
    control: &Control,
    mut plan: Vec<String>,
) -> Result<(Vec<Assignment>, ExplanationParts)> {
    let mut found = explanation::explain(task, problem, control, &mut plan)
        .map_err(|error| explain_failure(error, task, control))?;
    let mut warnings = vec![
        "annealing cannot prove that this is the most probable explanation; higher limits may find a better one, \
         or allow an exact answer"
            .to_owned(),
    ];
    let (best, accuracy) = match found.is_summed {
        true => (found.candidates.swap_remove(0), Accuracy::Exact),
        false => best_by_sums(task, found.candidates, control),
    };
    match accuracy {
        Accuracy::Exact => {}
        Accuracy::LowerBound => warnings.push(
            "the other variables could not be summed out within the limits, so ln_probability is only a lower bound"
                .into(),
        ),
        _ => warnings.push("the other variables were summed out by sampling, so ln_probability is an estimate".into()),
    }
    let (method, samples) = (Method::Annealing, found.steps);
    Ok((vec![best], ExplanationParts { method, samples, accuracy, warnings, plan, ..Default::default() }))
}

/// Replaces each candidate's lower bound by its sum where that can be had, and takes the highest.
fn best_by_sums(task: &Task, mut candidates: Vec<Assignment>, control: &Control) -> (Assignment, Accuracy) {
    let (count, mut best) = (candidates.len(), (0, Accuracy::LowerBound));
    for position in 0..count {
        let (candidate, mut accuracy) = (&mut candidates[position], Accuracy::LowerBound);
        let share = control.with_time_share(1.0 / (count - position) as f64);
        if let Some(Estimate { value, standard_error, .. }) = ln_sum(task, &candidate.states, &share) {
            candidate.ln_weight = value;
            accuracy =
                if standard_error == 0.0 { Accuracy::Exact } else { Accuracy::Estimate { standard_error } };
        }
        if position == 0 || candidates[position].ln_weight > candidates[best.0].ln_weight {
            best = (position, accuracy);
        }
    }
    (candidates.swap_remove(best.0), best.1)
}

/// The log probability of the evidence and these states of the targets, if one can be trusted.
fn ln_sum(task: &Task, states: &[usize], control: &Control) -> Option<Estimate> {
    control.check().ok()?;
    let (mut observations, mut ln_likelihood) = (task.observations.to_vec(), 0.0);
    for (&target, &state) in task.targets.iter().zip(states) {
        ln_likelihood += libm::log(observations[target].weight(state));
        observations[target] = Observation::State(state);
    }
    let mut settings = task.settings.clone();
    // The limit on samples counts steps of annealing.
    (settings.method, settings.samples) = (Method::Auto, None);
    let given =
        Task { observations: &observations, targets: &[], joint: false, settings: &settings, ..*task };
    let sum = auto::solve(&given, &super::Cache::unused(), control).ok()?.ln_evidence?;
    Some(Estimate::new(sum.value + ln_likelihood, sum.standard_error))
}
