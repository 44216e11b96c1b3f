//! A good state to start from: what mini-buckets favour, mended until it agrees with every zero.

use pgm_core::{Control, ErrorKind, Result, Task};
use pgm_exact::{MiniBuckets, Objective, Problem, Table};
use pgm_math::random::stream;

use crate::discrete::gibbs::{Search, Space};
use crate::run::error::no_answer;

/// Tables are raised to this power, so that their sums come close to their maxima.
const POWER: f64 = 10.0;
const PASSES: usize = 8;
/// The rounds in which the targets of marginal MAP are settled, the surest first.
const ROUNDS: usize = 4;
/// With no time limit, the guess takes about this many seconds at most.
const DEFAULT_SECONDS: f64 = 1.0;
/// Roughly the nanoseconds that one pass takes for each entry of a message.
const ENTRY_TIME: f64 = 150.0;
/// The log weight of a state that was not guessed. It is not a zero, as the guess may be impossible.
const SHUNNED: f64 = -200.0;
/// With no time limit, the search for a possible state gives up after this many dead ends.
const DEAD_ENDS: u64 = 1_000_000;
/// A random stream that no walker uses.
const STREAM: u64 = 1 << 62;

/// A state of every variable that has a weight above zero.
pub(super) fn start(
    task: &Task,
    problem: &Problem,
    objective: &Objective,
    control: &Control,
) -> Result<Vec<usize>> {
    // The search can do without a guess, so that gets no more than its share.
    let guessed = guess(task, problem, objective, &Control { run_end: None, ..control.with_time_share(0.4) });
    let mut leaning = problem.clone();
    match guessed {
        Ok(guessed) => leaning.tables.extend(guessed.into_iter().enumerate().map(|(variable, guess)| {
            let weight = |state| if state == guess { 1.0 } else { libm::exp(SHUNNED) };
            Table { scope: vec![variable], values: (0..problem.sizes[variable]).map(weight).collect() }
        })),
        Err(error) if error.kind() == ErrorKind::ImpossibleEvidence => return Err(error),
        Err(_) => {}
    }
    let budget = if control.deadline.is_some() { u64::MAX } else { DEAD_ENDS };
    let space = Space::new(task, &leaning, &leaning);
    let Some(states) =
        Search::new(&space, stream(task.settings.seed, STREAM)).find(true, None, budget, control)?
    else {
        let fault = "annealing found no state that agrees with the evidence";
        return control
            .check()
            .and(Err(no_answer(format!("{fault}; give a time limit to search for longer"))));
    };
    Ok(states.into_iter().map(|state| state as usize).collect())
}

/// Whether some of the network's own variables are summed, and not just the links of noisy-MAX chains.
pub(super) fn is_marginal(problem: &Problem, objective: &Objective) -> bool {
    problem.origins.iter().zip(&objective.maximised).any(|(origin, maximised)| origin.is_some() && !maximised)
}

fn guess(task: &Task, problem: &Problem, objective: &Objective, control: &Control) -> Result<Vec<usize>> {
    let (sizes, marginal) = (&problem.sizes, is_marginal(problem, objective));
    // A table of its own takes the choice for a target, and keeps it from being summed out as barren.
    let mut open: Vec<(usize, usize)> = Vec::new();
    let mut problem = problem.clone();
    for variable in (0..sizes.len()).filter(|&variable| objective.maximised[variable]) {
        open.push((variable, problem.tables.len()));
        problem.tables.push(Table { scope: vec![variable], values: vec![1.0; sizes[variable]].into() });
        problem.children.push(None);
    }
    let time = 0.6e9 * control.seconds_left().unwrap_or(DEFAULT_SECONDS).min(10.0);
    let passes = PASSES * if marginal { ROUNDS + 1 } else { 1 };
    // Tuning holds a belief beside each message.
    let room = task.settings.memory_cap() as f64 / (2 * size_of::<f64>()) as f64;
    let entries = room.min(time / (ENTRY_TIME * passes as f64));
    let mut buckets = MiniBuckets::new(&problem, entries, 0.1 * time, 0, control)?;
    drop(problem);
    if marginal {
        for rounds_left in (1..=ROUNDS).rev() {
            if open.is_empty() || control.should_stop() {
                break;
            }
            buckets.tune(0.4, PASSES, control)?;
            let favourite = |variable: usize| largest(buckets.beliefs[variable].iter().copied());
            open.sort_by(|a, b| favourite(a.0).1.total_cmp(&favourite(b.0).1));
            for (variable, table) in open.split_off(open.len() - open.len().div_ceil(rounds_left)) {
                let (state, ln_values) = (favourite(variable).0, &mut buckets.tables[table].ln_values);
                ln_values.fill(SHUNNED);
                ln_values[state] = 0.0;
            }
        }
    } else {
        buckets.tables.iter_mut().flat_map(|table| &mut table.ln_values).for_each(|value| *value *= POWER);
    }
    buckets.tune(0.0, PASSES, control)?;
    Ok(decode(&buckets))
}

/// The position and value of the first of the largest.
fn largest(values: impl Iterator<Item = f64>) -> (usize, f64) {
    values.enumerate().fold((0, f64::NEG_INFINITY), |best, next| if next.1 > best.1 { next } else { best })
}

/// Each variable's best state given those that are eliminated after it.
fn decode(buckets: &MiniBuckets) -> Vec<usize> {
    let (sizes, mut states) = (&buckets.sizes, vec![0; buckets.sizes.len()]);
    for bucket in buckets.buckets.iter().rev() {
        let mut scores = vec![0.0; sizes[bucket.variable]];
        for table in bucket.tables.iter().map(|&table| &buckets.tables[table]) {
            // The bucket's variable is last and still in state 0, so this is the start of a row.
            let row = table.scope.iter().fold(0, |at, &variable| at * sizes[variable] + states[variable]);
            // A zero is only very bad, so that one dead end does not blind the choices after it.
            scores.iter_mut().zip(&table.ln_values[row..]).for_each(|(sum, log)| *sum += log.max(-1e6));
        }
        states[bucket.variable] = largest(scores.into_iter()).0;
    }
    states
}
