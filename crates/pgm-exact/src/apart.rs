//! Answering a task whole, or with each of its unobserved findings apart.
//!
//! A noisy-MAX with no evidence at or below it bears on no other posterior, yet one tree for all targets must hold
//! it open beside the rest. Asked for apart, a thousand such gates cost a thousand runs, and not 2^1000 entries.

use pgm_core::{Conditional, Control, Error, ErrorKind, Instant, Method, Result, Solution, Task};

use crate::plan::{Cost, Plan, cost_of};
use crate::problem::Problem;

/// About how many nanoseconds a plan takes for each of its tables, and for each variable of the network.
const TABLE_TIME: f64 = 1e4;
const VARIABLE_TIME: f64 = 200.0;
/// A search often improves a wide tree by this factor, so many narrow ones must win by more.
const CLEAR_GAIN: f64 = 30.0;

/// The exact answer to a task, unless that would take over about `seconds` on one thread.
pub fn solve(task: &Task, seconds: f64, control: &Control) -> Result<Solution> {
    match Way::choose(task, control)? {
        Way::Whole(problem) => Plan::new(task, &problem, seconds, control)?.solve(control),
        Way::Apart(parts) => parts.solve(task, seconds, control),
    }
}

/// What an exact answer to a task would take.
pub fn cost(task: &Task, control: &Control) -> Result<Cost> {
    match Way::choose(task, control)? {
        Way::Whole(problem) => cost_of(task, &problem, control),
        Way::Apart(Parts { together, apart, hardest, .. }) => {
            let rest = &Task { targets: &together, ..*task };
            let rest = cost_of(rest, &Problem::for_elimination(rest, control)?, control)?;
            let each = cost_of(&Task { targets: &apart[..1], ..*task }, &hardest, control)?;
            Ok(rest.followed_by(each, apart.len()))
        }
    }
}

enum Way {
    Whole(Problem),
    Apart(Parts),
}

struct Parts {
    together: Vec<usize>,
    /// The targets that get a run each, beginning with the one that has most causes.
    apart: Vec<usize>,
    /// The problem of that first one.
    hardest: Problem,
    /// The nanoseconds of planning for each run.
    planning: f64,
}

impl Way {
    fn choose(task: &Task, control: &Control) -> Result<Self> {
        let (whole, whole_time) = Problem::timed(task, control)?;
        let Some(whole_time) = whole_time.filter(|_| !task.joint) else { return Ok(Self::Whole(whole)) };
        let causes = unobserved_causes(task);
        let (mut apart, together): (Vec<usize>, Vec<usize>) =
            task.targets.iter().partition(|&&target| causes[target] > 0);
        let setting_out = VARIABLE_TIME * task.observations.len() as f64;
        let pays = |each: f64| CLEAR_GAIN * each * (apart.len() + 1) as f64 <= whole_time;
        if apart.len() < 2 || !pays(setting_out + TABLE_TIME) {
            return Ok(Self::Whole(whole));
        }
        let first = (0..apart.len()).max_by_key(|&at| causes[apart[at]]).unwrap_or(0);
        let (hardest, time) = Problem::timed(&Task { targets: &apart[first..=first], ..*task }, control)?;
        let planning = setting_out + TABLE_TIME * hardest.tables.len() as f64;
        if time == Some(f64::INFINITY) || !pays(planning + time.unwrap_or(0.0)) {
            return Ok(Self::Whole(whole));
        }
        apart.swap(0, first);
        Ok(Self::Apart(Parts { together, apart, hardest, planning }))
    }
}

/// For each variable, the causes of the gates at or above it that have no evidence at or below them.
fn unobserved_causes(task: &Task) -> Vec<usize> {
    let mut causes = vec![0_usize; task.observations.len()];
    let Some(graph) = task.network.directed_graph() else { return causes };
    let matters =
        graph.ancestral_set((0..causes.len()).filter(|&variable| !task.observations[variable].is_none()));
    for &index in graph.topological_order().iter().filter(|&&index| !matters[index]) {
        let variable = &task.network.variables()[index];
        let is_gate = matches!(variable.conditional(), Some(Conditional::NoisyMax(_)));
        let own = if is_gate { variable.parents().len() } else { 0 };
        causes[index] =
            variable.parents().iter().fold(own, |sum, &parent| sum.saturating_add(causes[parent]));
    }
    causes
}

impl Parts {
    fn solve(self, task: &Task, seconds: f64, control: &Control) -> Result<Solution> {
        let (runs, planning) = (self.apart.len() + 1, self.planning / 1e9);
        let refusal = |reason: &str| {
            let message =
                format!("each of {} unobserved findings takes a run of its own, and {reason}", runs - 1);
            Error::new(ErrorKind::NoAnswer, message)
        };
        if planning * runs as f64 > seconds {
            return Err(refusal(&format!("those would take over {:.1e} s", planning * runs as f64)));
        }
        let (mut left, mut marginals) = (seconds, vec![None; task.observations.len()]);
        let (quiet, start) =
            (&Control { progress: None, ..control.clone() }, control.trial_end.map(|_| Instant::now()));
        let (mut hardest, mut last) = (Some(self.hardest), Solution::default());
        for (run, targets) in self.apart.chunks(1).chain([&self.together[..]]).enumerate() {
            let part = &Task { targets, ..*task };
            // The first run shows whether there is time for all.
            let allowed = if run == 0 { left / runs as f64 } else { left };
            let problem = hardest.take().map_or_else(|| Problem::for_elimination(part, quiet), Ok)?;
            let plan =
                Plan::new(part, &problem, allowed - planning, quiet).map_err(|error| match error.kind() {
                    ErrorKind::NoAnswer => refusal(&format!("for one {}", error.message())),
                    _ => error,
                })?;
            left -= plan.seconds() + planning;
            last = plan.solve(quiet)?;
            targets
                .iter()
                .zip(last.marginals.drain(..))
                .for_each(|(&target, found)| marginals[target] = Some(found));
            let done = (run + 1) as f64 / runs as f64;
            if done < 1.0 {
                control.check()?;
                start.map_or(Ok(()), |start| control.check_pace(start, done))?;
                control.report(Method::Exact, 0, None, done);
            }
        }
        last.marginals = task.targets.iter().filter_map(|&target| marginals[target].clone()).collect();
        last.plan.push(format!("each of {} unobserved findings took another such run", runs - 1));
        Ok(last)
    }
}
