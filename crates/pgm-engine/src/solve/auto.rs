//! The method `auto`: exact where that fits the limits, and otherwise the first sampler that proves reliable.

use std::collections::VecDeque;

use pgm_core::{Control, DrawSource, ErrorKind, Method, Result, Settings, Solution, Task};
use pgm_sample::Audit;

use super::{Cache, exact, explain_failure, numeric, sample, sampled_draws};

/// With no time limit, the answer is exact if that takes under about this many seconds.
const PATIENCE: f64 = 30.0;
/// The draws of a pilot run.
const PILOT: u64 = 20_000;
/// Likelihood weighting is the quickest by the draw, so it is chosen if this share of its draws count.
const EFFICIENT: f64 = 0.05;
/// The samplers that are tried in turn on a discrete network.
const PORTFOLIO: [Trial; 3] =
    [(Method::GuidedImportance, 0.45), (Method::Tempering, 0.5), (Method::BlockedGibbs, 0.7)];
/// The share of the time that samplers may take. The rest is for belief propagation and for the answer.
const SAMPLING: f64 = 0.95;

/// A sampler, and the share of the time left in which it must show promise.
pub(super) type Trial = (Method, f64);

/// What chooses some trials, and adds its reasons to a story.
type Stage = fn(&Task, &Audit, &Control, &mut Vec<String>) -> Vec<Trial>;

const STAGES: [Stage; 3] = [guidance, forward, portfolio];

pub(super) fn solve(task: &Task, cache: &Cache, control: &Control) -> Result<Solution> {
    let first_try = control.with_time_share(0.85).with_trial(0.25);
    let afresh = || exact(task, first_try.seconds_left().unwrap_or(PATIENCE), &first_try);
    let story = match cache.solve(task, &first_try).and_then(|solution| solution.map_or_else(afresh, Ok)) {
        Err(refusal) if refusal.kind() == ErrorKind::NoAnswer => {
            vec![format!("exact gave no answer: {}", refusal.message())]
        }
        answer => return answer,
    };
    sampled(task, control, story)
}

/// The answer of the best sampler, with a plan that goes on from `story`.
pub(super) fn sampled(task: &Task, control: &Control, mut story: Vec<String>) -> Result<Solution> {
    let mut solution = best_sampled(task, &Audit::new(task), control, &mut story)
        .map_err(|error| explain_failure(error, task, control))?;
    solution.plan.splice(..0, story);
    Ok(solution)
}

pub(super) fn draws(
    task: &Task,
    audit: &Audit,
    is_for_mean: bool,
    control: &Control,
) -> Result<(Method, Box<dyn DrawSource>)> {
    if task.network.is_directed()
        && has_no_evidence(task)
        && !(is_for_mean && audit.favours_guidance(control))
    {
        return Ok((Method::Ancestral, sampled_draws(task, Method::Ancestral, control)?));
    }
    if task.network.is_discrete() {
        let first_try = control.with_time_share(0.5);
        match pgm_exact::draws(task, first_try.seconds_left().unwrap_or(PATIENCE), &first_try) {
            Err(refusal) if refusal.kind() == ErrorKind::NoAnswer => {}
            source => return Ok((Method::Exact, source?)),
        }
    }
    let (settings, quiet) = pilot(task.settings, control, 0.4);
    let trial = best_sampled(&Task { settings: &settings, ..*task }, audit, &quiet, &mut Vec::new())?;
    let method = if trial.method == Method::BeliefPropagation { Method::Tempering } else { trial.method };
    Ok((method, sampled_draws(task, method, control)?))
}

pub(super) fn has_no_evidence(task: &Task) -> bool {
    task.findings().next().is_none()
}

fn best_sampled(task: &Task, audit: &Audit, control: &Control, story: &mut Vec<String>) -> Result<Solution> {
    let sampling = Control { is_impatient: !task.network.is_discrete(), ..control.with_time_share(SAMPLING) };
    let (mut doubtful, mut failure, mut trials, mut tried) = (Vec::new(), None, VecDeque::new(), Vec::new());
    // Choosing a stage's samplers may take a pilot run, which is spared if an earlier one is reliable.
    let mut stages = STAGES.iter();
    loop {
        let Some((method, share)) = trials.pop_front() else {
            let Some(stage) = stages.next() else { break };
            trials.extend(
                stage(task, audit, &sampling, story).into_iter().filter(|trial| !tried.contains(&trial.0)),
            );
            continue;
        };
        tried.push(method);
        match audit.review(&sampling, |control| sample(task, method, &control.with_trial(share))) {
            Ok(solution) if solution.verdict.reliable || control.is_cancelled() => return Ok(solution),
            Ok(solution) => {
                let reason = solution.verdict.warnings.first().and_then(|warning| warning.split(';').next());
                story.push(format!("{method} was not reliable: {}", reason.unwrap_or_default()));
                doubtful.push(solution);
            }
            Err(error) if matches!(error.kind(), ErrorKind::ImpossibleEvidence | ErrorKind::Cancelled) => {
                return Err(error);
            }
            Err(error) => {
                story.push(format!("{method} gave no answer: {}", error.message()));
                failure.get_or_insert(error);
            }
        }
        if sampling.should_stop() {
            break;
        }
    }
    match sample(task, Method::BeliefPropagation, control) {
        Ok(beliefs) => doubtful.push(beliefs),
        Err(error) if doubtful.is_empty() => return Err(failure.unwrap_or(error)),
        Err(_) => {}
    }
    // Samplers that all missed one region agree with each other.
    if doubtful.iter().any(|solution| audit.allows(solution, control)) {
        doubtful.retain(|solution| audit.allows(solution, control));
    }
    let mut best = most_central(doubtful);
    story.push(format!(
        "nothing was reliable, and the answer of {} is the nearest to the others",
        best.method
    ));
    best.verdict.warnings.push("no method that was tried is reliable within these limits; allow more time or memory, or name fewer targets".into());
    Ok(best)
}

/// The settings and control of a short run that takes at most a share of the time left.
pub(super) fn pilot<'a>(settings: &Settings, control: &Control<'a>, share: f64) -> (Settings, Control<'a>) {
    let mut settings = settings.clone();
    (settings.samples, settings.precision) = (Some(PILOT), None);
    (settings, Control { progress: None, ..control.with_time_share(share) })
}

fn guidance(task: &Task, audit: &Audit, control: &Control, story: &mut Vec<String>) -> Vec<Trial> {
    if task.network.is_discrete() || !audit.favours_guidance(control) {
        return Vec::new();
    }
    story.push("the audit found several modes, or a rare region that matters to a target".into());
    vec![(Method::GuidedImportance, 0.4)]
}

fn portfolio(task: &Task, _: &Audit, control: &Control, story: &mut Vec<String>) -> Vec<Trial> {
    match task.network.is_discrete() {
        true => PORTFOLIO.to_vec(),
        // Chains have nothing to add to independent draws.
        false if has_no_evidence(task) => vec![(Method::GuidedImportance, 1.0)],
        false => numeric::portfolio(task, control, story),
    }
}

fn forward(task: &Task, _: &Audit, control: &Control, story: &mut Vec<String>) -> Vec<Trial> {
    if !task.network.is_directed() {
        return Vec::new();
    } else if !task.network.is_discrete() && has_no_evidence(task) {
        return vec![(Method::Ancestral, 0.5)];
    }
    let (settings, quiet) = pilot(task.settings, control, 0.1);
    let pilot = sample(&Task { settings: &settings, ..*task }, Method::LikelihoodWeighting, &quiet);
    let share = pilot
        .ok()
        .filter(|pilot| pilot.verdict.reliable)
        .and_then(|pilot| Some(pilot.verdict.diagnostics?.effective_samples? / pilot.samples as f64));
    story.push(match share {
        Some(share) => {
            format!("in a pilot run of likelihood weighting, {:.1}% of the draws counted", 100.0 * share)
        }
        None => "a pilot run of likelihood weighting was not reliable".into(),
    });
    Vec::from_iter(
        share.is_some_and(|share| share >= EFFICIENT).then_some((Method::LikelihoodWeighting, 0.3)),
    )
}

/// The first of the answers that differ least from the rest. Error bars that are in doubt cannot rank them.
fn most_central(mut solutions: Vec<Solution>) -> Solution {
    fn probabilities(solution: &Solution) -> impl Iterator<Item = &f64> {
        solution.marginals.iter().flat_map(|marginal| &marginal.probabilities)
    }
    let remoteness = |index: usize| -> f64 {
        let pairs =
            solutions.iter().flat_map(|other| probabilities(&solutions[index]).zip(probabilities(other)));
        let numbers =
            solutions.iter().flat_map(|other| solutions[index].summaries.iter().zip(&other.summaries));
        let in_deviations = numbers.map(|(own, other)| {
            ((own.mean().value - other.mean().value).abs() / (own.sd() + other.sd()).max(f64::MIN_POSITIVE))
                .min(1.0)
        });
        pairs.map(|(own, other)| (own - other).abs()).chain(in_deviations).sum()
    };
    let best = (0..solutions.len()).min_by(|&a, &b| remoteness(a).total_cmp(&remoteness(b)));
    best.map(|index| solutions.swap_remove(index)).unwrap_or_default()
}
