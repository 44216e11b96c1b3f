//! The most probable states of a task's targets: exact where that fits the limits, and otherwise annealed.

use pgm_core::{
    Accuracy, Control, Error, ErrorKind, Estimate, ExplanationParts, Method, Observation, Result, Task,
};
use pgm_exact::{Assignment, Gates, Problem, most_probable};
use pgm_sample::discrete::explanation;

use super::{LONGEST_EXACT, Reduction, auto, explain_failure};

/// With no time limit, the explanation is exact if that takes under about this many seconds.
const PATIENCE: f64 = 30.0;

/// The state of each target, of which none may be a number, and the parts of an explanation that say how it was found.
pub(crate) fn explain(task: &Task, control: &Control) -> Result<(Vec<usize>, ExplanationParts)> {
    let method = task.settings.method;
    if !matches!(method, Method::Auto | Method::Exact | Method::Annealing) {
        let message = format!("{method} finds no explanations; use the method auto, exact or annealing");
        return Err(Error::new(ErrorKind::Unsupported, message));
    }
    if !task.network.is_discrete() {
        let reduction = Reduction::new(task, control).map_err(|error| match error.kind() {
            ErrorKind::Unsupported => Error::new(
                error.kind(),
                format!(
                    "an explanation needs discrete unknowns, but {}; ask for posteriors instead",
                    error.message()
                ),
            ),
            _ => error,
        })?;
        let (states, mut parts) = explain(&reduction.task(task), control)?;
        parts.ln_probability += reduction.ln_scale();
        parts.warnings.extend_from_slice(reduction.warnings());
        return Ok((states, parts));
    }
    let (problem, mut plan) = (Problem::new(task, Gates::Chained, control)?, Vec::new());
    if method != Method::Annealing {
        let first_try = match method {
            Method::Exact => control.clone(),
            _ => control.with_time_share(0.7).with_trial(0.5),
        };
        let seconds = match method {
            // With nothing to fall back on, a plan that looks somewhat too slow is still worth a try.
            Method::Exact => control.seconds_left().map_or(LONGEST_EXACT, |left| 4.0 * left),
            _ => first_try.seconds_left().unwrap_or(PATIENCE),
        };
        match most_probable(task, &problem, seconds, &first_try, &mut plan) {
            Ok(Assignment { states, ln_weight: ln_probability }) => {
                let method = Method::Exact;
                return Ok((
                    states,
                    ExplanationParts { method, exact: true, ln_probability, plan, ..Default::default() },
                ));
            }
            Err(error) if error.kind() != ErrorKind::NoAnswer => return Err(error),
            Err(refusal) if method == Method::Exact => {
                let advice = "raise the limits, or use the method auto, which anneals";
                return Err(Error::new(refusal.kind(), format!("{}; {advice}", refusal.message())));
            }
            Err(refusal) => plan.push(refusal.message().to_owned()),
        }
    }
    anneal(task, &problem, control, plan)
}

fn anneal(
    task: &Task,
    problem: &Problem,
    control: &Control,
    mut plan: Vec<String>,
) -> Result<(Vec<usize>, ExplanationParts)> {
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
    let (method, samples, ln_probability) = (Method::Annealing, found.steps, best.ln_weight);
    Ok((
        best.states,
        ExplanationParts { method, samples, ln_probability, accuracy, warnings, plan, ..Default::default() },
    ))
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
