//! The mean of a function of a draw.

use std::fmt;
use std::sync::OnceLock;

use pgm_core::{Control, DrawBlock, DrawSource, Error, ErrorKind, Estimate, Method, Result, Verdict};

use crate::query::Problem;
use crate::{Draw, Reliability, solve};

/// The outcome of [`Query::expectation`](crate::Query::expectation).
///
/// It prints as its [`Estimate`] does, followed by `(UNRELIABLE)` if the error bar cannot be trusted.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Expectation {
    /// The mean, with its standard error.
    pub estimate: Estimate,
    /// The method that made the draws, never [`Method::Auto`].
    pub method: Method,
    /// The draws attempted, or the sweeps kept over all chains.
    pub samples: u64,
    /// Whether the standard error can be trusted, and why.
    pub reliability: Reliability,
}

impl fmt::Display for Expectation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.estimate.fmt(f)?;
        f.write_str(if self.reliability.is_reliable() { "" } else { " (UNRELIABLE)" })
    }
}

pub(crate) fn estimate(
    problem: &Problem,
    control: &Control,
    mut function: impl FnMut(&Draw) -> Result<f64>,
) -> Result<Expectation> {
    let task = problem.task();
    let (method, source) = solve::draws(&task, true, control)?;
    let failure = OnceLock::new();
    let value_of = |draw: &Draw| {
        if failure.get().is_some() {
            return 0.0;
        }
        function(draw).and_then(finite).unwrap_or_else(|error| {
            failure.get_or_init(|| error);
            0.0
        })
    };
    let fixed_value = |variable| problem.fixed_value(variable);
    let mut value_of = task.on_rows(Box::new(problem.model().clone()), &fixed_value, value_of);
    let mut source = UntilFailure { source, failure: &failure };
    let outcome = pgm_sample::run::expectation(&mut source, method, task.settings, control, &mut value_of);
    let outcome = outcome.map_err(|error| solve::explain_failure(error, &task, control));
    let (estimate, samples, verdict) = failure.get().cloned().map_or(outcome, Err)?;
    Ok(Expectation { estimate, method, samples, reliability: verdict.into_reliability(task.network) })
}

fn finite(value: f64) -> Result<f64> {
    if value.is_finite() {
        return Ok(value);
    }
    Err(Error::new(
        ErrorKind::InvalidQuery,
        format!("the function gave {value} for a draw; it must be finite"),
    ))
}

/// Ends the run at the block after the one in which the user's function failed.
struct UntilFailure<'a> {
    source: Box<dyn DrawSource>,
    failure: &'a OnceLock<Error>,
}

impl DrawSource for UntilFailure<'_> {
    fn next_block(&mut self, limit: u64) -> Result<DrawBlock> {
        self.failure.get().cloned().map_or_else(|| self.source.next_block(limit), Err)
    }

    fn attempted(&self) -> u64 {
        self.source.attempted()
    }

    fn verdict(&self) -> Verdict {
        self.source.verdict()
    }
}
