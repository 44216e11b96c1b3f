//! Trying for an exact answer where numbers are unknown, and saying why there is none.

use pgm_core::text::quote;
use pgm_core::{Control, Error, ErrorKind, Method, Result, Task};

use super::{LONGEST_EXACT, OpenReduction, unsupported};

pub(super) fn is_refusal(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::NoAnswer)
}

/// With no time limit, the seconds that `auto` gives to exact work on numbers. Samplers would be quick on a small
/// network with many switches, and slow on a large one.
pub(super) fn patience_for_numbers(task: &Task) -> f64 {
    const SECONDS: f64 = 8.0;
    const SECONDS_A_VARIABLE: f64 = 1e-3;
    SECONDS + SECONDS_A_VARIABLE * task.observations.len() as f64
}

/// Some exact work on a task with unknown numbers. Under `auto`, the inner error is why it cannot be done.
pub(super) fn closed_form<T>(
    task: &Task,
    control: &Control,
    work: impl FnOnce(OpenReduction, f64, &Control) -> Result<T>,
) -> Result<Result<T>> {
    let is_named = task.settings.method == Method::Exact;
    let control = if is_named { control.clone() } else { control.with_time_share(0.7) };
    let seconds = match is_named {
        true => control.seconds_left().map_or(LONGEST_EXACT, |left| 4.0 * left),
        false => control.seconds_left().unwrap_or(patience_for_numbers(task)),
    };
    match OpenReduction::new(task, seconds, &control).and_then(|numbers| work(numbers, seconds, &control)) {
        Err(error) if !is_refusal(&error) => Err(error),
        Err(error) if is_named => {
            let (kind, reason) = (error.kind(), error.message());
            Err(Error::new(
                kind,
                match kind {
                    ErrorKind::NoAnswer => {
                        format!("{reason}; raise the limits, or use the method auto, which samples")
                    }
                    _ => format!(
                        "exact needs unknowns that are discrete or linear Gaussian, but {reason}; use the method auto, which samples"
                    ),
                },
            ))
        }
        outcome => Ok(outcome),
    }
}

/// An error if the task asks for the joint posterior of a number, which `reason` goes on from.
pub(crate) fn refuse_covariances(task: &Task, reason: &str) -> Result<()> {
    let mut targets =
        task.targets.iter().filter(|_| task.joint).map(|&target| &task.network.variables()[target]);
    let Some(number) = targets.find(|target| target.is_numeric()) else { return Ok(()) };
    Err(unsupported(format!(
        "{} is a number, and the covariances of numbers need an exact answer{reason}; name only targets with states, \
         or take draws instead",
        quote(number.name())
    )))
}
