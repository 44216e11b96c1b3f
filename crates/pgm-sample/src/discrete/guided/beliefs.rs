//! Belief propagation between mini-buckets: quick, often close, and with no measure of its error.

use pgm_core::{Control, Error, ErrorKind, Marginal, Method, Result, Solution, Task, Verdict};
use pgm_exact::{Gates, MiniBuckets, Problem};

const PASSES: usize = 20;
/// Somewhat less sharp than plain belief propagation, which runs to extremes on zeros and strong ties.
const SHARPNESS: f64 = 0.8;
/// The entries of the messages when there is no time limit, and for each second when there is.
const ENTRIES: f64 = 2e5;
/// No probability has a larger standard error, so this stands for an error that is not known.
const UNKNOWN_ERROR: f64 = 0.5;

/// The posteriors of a task by [`Method::BeliefPropagation`].
pub fn beliefs(task: &Task, control: &Control) -> Result<Solution> {
    if task.joint && task.targets.len() > 1 {
        let message = "belief-propagation gives no joint posterior; use the method guided-importance";
        return Err(Error::new(ErrorKind::Unsupported, message));
    }
    let problem = Problem::new(task, Gates::Chained, control)?;
    let seconds = control.seconds_left().unwrap_or(1.0).min(30.0);
    let entries = (ENTRIES * seconds).min(task.settings.memory_cap() as f64 / 16.0);
    let mut buckets = MiniBuckets::new(&problem, entries, 1e8 * seconds.min(1.0), 0, control)?;
    buckets.tune(SHARPNESS, PASSES, control)?;
    let marginal = |&target: &usize| {
        let belief =
            problem.places[target].variable().map_or(&[1.0][..], |variable| &buckets.beliefs[variable]);
        let total: f64 = belief.iter().sum();
        let share = |value: &f64| if total > 0.0 { value / total } else { 1.0 / belief.len() as f64 };
        let errors = vec![if belief.len() > 1 { UNKNOWN_ERROR } else { 0.0 }; belief.len()];
        let expand = |values: Vec<f64>| problem.expand(task, &[target], &values);
        Marginal {
            probabilities: expand(belief.iter().map(share).collect()),
            standard_errors: expand(errors),
        }
    };
    let marginals: Vec<Marginal> = task.targets.iter().map(marginal).collect();
    let warning = "belief propagation cannot measure its error, so its error bars are as wide as they can be; \
                   for an answer that can be trusted, allow the method auto more time or memory";
    Ok(Solution {
        method: Method::BeliefPropagation,
        verdict: Verdict { warnings: vec![warning.into()], ..Verdict::default() },
        joint: task.joint.then(|| marginals.first().cloned().unwrap_or_else(|| Marginal::exact(vec![1.0]))),
        marginals,
        plan: vec![format!(
            "passed messages of {} entries, with {} buckets split",
            buckets.entries(),
            buckets.split_count()
        )],
        ..Solution::default()
    })
}
