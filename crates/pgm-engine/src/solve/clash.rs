//! Why evidence has no answer: proving that it is impossible, and finding the findings to blame.

use std::time::Duration;

use pgm_core::text::{quote, quote_all};
use pgm_core::{Control, Error, ErrorKind, Instant, Observation, Result, Task};
use pgm_exact::{Gates, Plan, Problem};
use pgm_sample::numeric::check_values;

use super::{OpenReduction, Reduction, is_refusal};

/// A proof, or narrowing one down, gets this many seconds even past the time limit. That is enough for most networks.
const FEWEST_SECONDS: f64 = 0.05;
/// An error is not worth a longer wait.
const MOST_SECONDS: f64 = 2.0;
/// The most sets of each size that are tried for a clash smaller than the first one found.
const SMALLER_SETS: usize = 1000;
/// A message lists no more findings than this.
const MOST_NAMED: usize = 20;

/// A sampler cannot tell impossible evidence from unlikely evidence, but elimination often can.
pub(crate) fn explain_failure(error: Error, task: &Task, control: &Control) -> Error {
    if error.kind() != ErrorKind::NoAnswer {
        return error;
    }
    let (seconds, control) = allowance(control);
    // A run of a few samples is expected back at once, and in little memory.
    let seconds = task.settings.samples.map_or(seconds, |samples| seconds.min(0.002 + 1e-3 * samples as f64));
    match check_possible(task, seconds, &control) {
        Err(proof) if proof.kind() == ErrorKind::ImpossibleEvidence => proof,
        _ => error,
    }
}

/// Has an error that only says that the evidence is impossible name the findings that clash.
pub(crate) fn name_clash(error: Error, task: &Task, control: &Control) -> Error {
    named(error, task, SMALLER_SETS, control)
}

/// The same for one of many rows, where the first clash with no finding to spare will do.
pub(crate) fn name_clash_of_row(error: Error, task: &Task, control: &Control) -> Error {
    named(error, task, 0, control)
}

/// The same for a step of a filter, whose findings may clash only with those of earlier steps.
pub(crate) fn name_clash_of_step(error: Error, task: &Task, control: &Control) -> Error {
    let (seconds, limited) = allowance(control);
    if error != Error::impossible() || is_impossible(task, seconds, &limited) {
        return name_clash(error, task, control);
    }
    Error::new(error.kind(), "the evidence is impossible: it has probability 0 after the steps before it")
}

fn named(error: Error, task: &Task, most_sets: usize, control: &Control) -> Error {
    if error != Error::impossible() {
        return error;
    }
    let (seconds, control) = allowance(control);
    let control = Control {
        deadline: control.deadline.or(Some(Instant::now() + Duration::from_secs_f64(MOST_SECONDS))),
        ..control
    };
    let clashes = |findings: &[usize]| {
        control.check().ok()?;
        let mut observations = vec![Observation::None; task.observations.len()];
        findings.iter().for_each(|&at| observations[at] = task.observations[at].clone());
        Some(is_impossible(&Task { observations: &observations, ..*task }, seconds, &control))
    };
    let findings: Vec<usize> = task.findings().collect();
    let needed = pared(findings.clone(), &clashes);
    let clash = smaller(&findings, needed.len(), most_sets, &clashes).unwrap_or(needed);
    let named: Vec<String> = clash.iter().map(|&finding| describe(task, finding)).collect();
    let reason = match &named[..] {
        [] => "no state of the network has a probability above 0".into(),
        [only] => format!("{only} has probability 0 in this network"),
        [others @ .., last] if named.len() <= MOST_NAMED => {
            format!("{} and {last} cannot hold together in this network", others.join(", "))
        }
        _ => {
            let names = quote_all(clash.iter().map(|&finding| task.network.variables()[finding].name()));
            format!("the findings on {names} cannot hold together in this network")
        }
    };
    Error::new(ErrorKind::ImpossibleEvidence, format!("the evidence is impossible: {reason}"))
}

/// The seconds that a proof may take, and a control that holds a timed run to them.
fn allowance(control: &Control) -> (f64, Control<'static>) {
    let left = control.seconds_left().map(|left| left.clamp(FEWEST_SECONDS, MOST_SECONDS));
    let deadline = left.map(|left| Instant::now() + Duration::from_secs_f64(left));
    (left.unwrap_or(MOST_SECONDS), Control { deadline, run_end: None, ..control.detached() })
}

fn is_impossible(task: &Task, seconds: f64, control: &Control) -> bool {
    check_possible(task, seconds, control).is_err_and(|proof| proof.kind() == ErrorKind::ImpossibleEvidence)
}

/// Fails with [`ErrorKind::ImpossibleEvidence`] if about this many seconds prove that.
fn check_possible(task: &Task, seconds: f64, control: &Control) -> Result<()> {
    let task = &Task { targets: &[], joint: false, ..*task };
    if !task.network.is_discrete() {
        check_values(task.network, task.observations)?;
        let reduction = match OpenReduction::new(task, seconds, control) {
            Err(refusal) if is_refusal(&refusal) => Reduction::of_some_evidence(task, control)?,
            numbers => numbers?.into_discrete(),
        };
        return check_possible(&reduction.task(task), seconds, control);
    }
    let problem = Problem::new(task, Gates::Chained, control)?;
    if problem.has_zeros() {
        Plan::new(task, &problem, seconds, control)?.solve(control)?;
    }
    Ok(())
}

/// Whether some findings are proved to clash, or `None` once the time is up.
type Test<'a> = &'a dyn Fn(&[usize]) -> Option<bool>;

/// Drops findings from a clash for as long as the rest clash too: all at first, then halves, and at last one
/// at a time.
fn pared(mut clash: Vec<usize>, clashes: Test) -> Vec<usize> {
    let mut step = clash.len();
    while step > 0 {
        let mut first = 0;
        while first < clash.len() {
            let rest = [&clash[..first], &clash[(first + step).min(clash.len())..]].concat();
            match clashes(&rest) {
                Some(true) => clash = rest,
                Some(false) => first += step,
                None => return clash,
            }
        }
        step = if step == 1 { 0 } else { step.div_ceil(2) };
    }
    clash
}

/// The first clash of fewer findings than `size`, smallest first. Paring may have dropped part of one.
fn smaller(findings: &[usize], size: usize, most_sets: usize, clashes: Test) -> Option<Vec<usize>> {
    let mut sets: Vec<Vec<usize>> = vec![Vec::new()];
    // With no finding to spare, every smaller set is part of one that was tried.
    for _ in (1..size).filter(|_| size < findings.len()) {
        let larger = sets.iter().flat_map(|set| {
            let later = findings.iter().filter(|finding| set.last().is_none_or(|last| *finding > last));
            later.map(|&finding| [set, &[finding][..]].concat())
        });
        sets = larger.take(most_sets + 1).collect();
        for set in Some(&sets).filter(|sets| sets.len() <= most_sets)? {
            if clashes(set)? {
                return Some(set.clone());
            }
        }
    }
    None
}

fn describe(task: &Task, finding: usize) -> String {
    let (variable, seen) = (&task.network.variables()[finding], &task.observations[finding]);
    let (name, states) = (quote(variable.name()), variable.states().iter().enumerate());
    let allowed: Vec<&str> =
        states.filter(|(state, _)| seen.weight(*state) > 0.0).map(|(_, state)| &**state).collect();
    match (seen.value(), &allowed[..]) {
        (Some(value), _) => format!("{name} = {}", pgm_core::Formula::from(value)),
        (_, []) => format!("a finding that allows no state of {name}"),
        (_, [state]) => format!("{name} = {}", quote(state)),
        _ => format!("{name} in [{}]", quote_all(allowed)),
    }
}
