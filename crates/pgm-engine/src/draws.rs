//! The draws of a query.

use pgm_core::{Control, Draws, Error, Result, Task};
use pgm_sample::run::weights::Unweighted;

use crate::query::{Problem, Reporter};
use crate::solve;

/// Starts the draws, which are resampled if they must have no weights.
pub(crate) fn start<'a>(
    problem: &Problem,
    control: &Control,
    progress: Option<Reporter<'a>>,
    is_unweighted: bool,
) -> Result<Draws<'a>> {
    let task = problem.task();
    let (method, mut source) = problem.attempt(control, |task| solve::draws(task, false, control))?;
    if is_unweighted {
        source = Box::new(Unweighted::new(source, task.targets.len(), task.settings.seed, control));
    }
    let (model, fixed_value) = (Box::new(problem.model().clone()), |variable| problem.fixed_value(variable));
    Ok(task.draws((method, source), model, &fixed_value, control, progress, explain))
}

fn explain(error: Error, task: &Task, control: &Control) -> Error {
    solve::name_clash(solve::explain_failure(error, task, control), task, control)
}
