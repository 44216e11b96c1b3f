//! The witness for a discrete task.
//!
//! Where summing over everything is a small share of the run, that is the witness. Otherwise it is a floor under the
//! mass of each state of each target. Narrow regions are weighed from their peaks, and broad ones are weighed by
//! short guided runs. Each gives floors of its own and the highest is kept, so nothing is counted twice.

mod broad;
mod landscape;
mod narrow;
mod peaks;

use pgm_core::{Control, Estimate, Marginal, Method, Settings, Solution, Task};
use pgm_exact::{Gates, Plan, Problem};

use super::Witness;
use crate::run::driver::{DEFAULT_PRECISION, DEFAULT_WORK};

/// The nanoseconds of work that any run can spare, and the most, which is a twentieth of a default run.
const LEAST_WORK: f64 = 2e7;
const MOST_WORK: f64 = DEFAULT_WORK / 20.0;
/// Under a time limit it may have more, up to this.
const LONGEST_SECONDS: f64 = 1.0;
/// The share of its time that the work is planned to fill, since a search that is cut short finds little.
const PLANNED_SHARE: f64 = 0.6;
/// Roughly the nanoseconds that setting out takes for each link of the network, and for each entry of its tables.
const LINK_TIME: f64 = 2e3;
const ENTRY_TIME: f64 = 20.0;
/// The error that is given to what has none. A few times this is too little to call an answer wrong for.
const TOLERANCE: f64 = 2e-4;
/// If the search looks complete, what it saw is taken to be at least this share of the posterior.
const SEEN_SHARE: f64 = 0.2;
/// The search looks complete if a settled way of weighing came within this of the highest floor, in the log.
const NEARLY_ALL: f64 = 1.0;

/// What one way of weighing found.
struct Floors {
    /// The log of a mass that the evidence has at least.
    ln_mass: f64,
    /// For each state of each target, a mass that it has at least, as a share of that.
    shares: Vec<Vec<f64>>,
    /// The log of its highest estimate of all that it saw.
    ln_seen: f64,
    /// Whether more work would have changed little.
    is_settled: bool,
}

/// The witness, unless the method needs none or nothing was found within the limits.
pub(super) fn witness(task: &Task, control: &Control) -> Option<Witness> {
    let links = links(task);
    let setting_out = LINK_TIME * links + ENTRY_TIME * task.network.parameter_count() as f64;
    let mut work = allowance(task, links, control).filter(|&work| setting_out <= work)?;
    // No part of this is needed for an answer, so none may overrun.
    let (task, control) = (&Task { joint: false, ..*task }, &Control { run_end: None, ..control.clone() });
    let problem = Problem::new(task, Gates::Chained, control).ok()?;
    let (mut solution, least_share) =
        match Plan::new(task, &problem, work / 1e9, control).and_then(|plan| plan.solve(control)) {
            Ok(solution) => (solution, 1.0),
            Err(_) => {
                let mut found = Vec::from_iter(narrow::floors(task, &mut work, control));
                let problem = problem.swept(task, 0.0, control).ok()?;
                found.extend(broad::floors(task, &problem, work, control));
                highest(&found)?
            }
        };
    solution.ln_evidence.iter_mut().for_each(|mass| mass.standard_error = TOLERANCE);
    solution.marginals.iter_mut().for_each(|marginal| marginal.standard_errors.fill(TOLERANCE));
    let positions = (0..task.targets.len()).collect();
    Some(Witness { positions, solution, least_share: Some(least_share), is_intricate: false })
}

/// The variables, and the places that they have in the conditionals and factors.
fn links(task: &Task) -> f64 {
    let of_variables = task.network.variables().iter().map(|variable| 1 + variable.parents().len());
    of_variables.chain(task.network.factors().iter().map(|factor| factor.scope().len())).sum::<usize>() as f64
}

/// The nanoseconds that the witness may take, if the method needs one.
fn allowance(task: &Task, links: f64, control: &Control) -> Option<f64> {
    // About a tenth of the nanoseconds that a sample takes for each link.
    let rate = match task.settings.method {
        Method::Gibbs | Method::Metropolis | Method::Tempering => 0.05,
        Method::Auto | Method::BlockedGibbs | Method::GuidedImportance => 0.5,
        Method::AnnealedImportance => 5.0,
        // The forward samplers prove a ceiling on what they missed, and belief propagation is never reliable.
        _ => return None,
    };
    let Settings { samples, precision, .. } = *task.settings;
    let most =
        control.seconds_left().map_or(MOST_WORK, |left| PLANNED_SHARE * 1e9 * left.min(LONGEST_SECONDS));
    let precision =
        precision.or((samples.is_none() && control.deadline.is_none()).then_some(DEFAULT_PRECISION));
    // An even chance has a variance of a quarter, and a sample is seldom worth over half an independent one.
    let to_precision = precision.map_or(f64::INFINITY, |precision| 0.5 / (precision * precision));
    let samples = samples.map_or(to_precision, |samples| to_precision.min(samples as f64));
    Some((rate * links * samples).max(LEAST_WORK).min(most))
}

/// The highest of each floor, and the share of the posterior that those are taken to hold.
fn highest(found: &[Floors]) -> Option<(Solution, f64)> {
    let heaviest = found.iter().max_by(|a, b| a.ln_mass.total_cmp(&b.ln_mass))?;
    let mut shares = heaviest.shares.clone();
    for floors in found {
        let scale = libm::exp(floors.ln_mass - heaviest.ln_mass);
        for (highest, share) in shares.iter_mut().flatten().zip(floors.shares.iter().flatten()) {
            *highest = highest.max(scale * share);
        }
    }
    // Regions that differ in a target cannot overlap, so their masses add.
    let total = shares.iter().map(|states| states.iter().sum()).fold(1.0, f64::max);
    let ln_mass = heaviest.ln_mass + libm::log(total);
    let marginal = |states: &Vec<f64>| Marginal::exact(states.iter().map(|share| share / total).collect());
    let solution = Solution {
        ln_evidence: Some(Estimate::new(ln_mass, 0.0)),
        marginals: shares.iter().map(marginal).collect(),
        ..Solution::default()
    };
    let ln_seen = found.iter().map(|floors| floors.ln_seen).fold(ln_mass, f64::max);
    let is_settled = |floors: &Floors| floors.is_settled && floors.ln_mass > heaviest.ln_mass - NEARLY_ALL;
    let least_share =
        if found.iter().any(is_settled) { SEEN_SHARE * libm::exp(ln_mass - ln_seen) } else { 0.0 };
    ln_mass.is_finite().then_some((solution, least_share))
}

/// Spreads the shares that `of_variable` gives for a problem's variables over the states of the task's targets.
fn by_target(task: &Task, problem: &Problem, of_variable: impl Fn(usize) -> Vec<f64>) -> Vec<Vec<f64>> {
    let spread = |&target: &usize| {
        let shares = problem.places[target].variable().map_or(vec![1.0], &of_variable);
        problem.expand(task, &[target], &shares)
    };
    task.targets.iter().map(spread).collect()
}
