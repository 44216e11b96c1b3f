//! The mean of a function of a draw, and how far draws can be trusted.

use std::fmt;
use std::sync::OnceLock;

use pgm_core::{
    Control, Diagnostics, DrawBlock, DrawSource, Error, ErrorKind, Estimate, Method, Network, Result, Verdict,
};
use serde::ser::{Serialize, SerializeStruct, Serializer};

use crate::query::Problem;
use crate::{Draw, solve};

/// How far some draws, or a mean of them, can be trusted.
#[derive(Clone, Debug, PartialEq)]
pub struct Reliability(Verdict);

impl Reliability {
    pub(crate) fn new(mut verdict: Verdict, network: &Network) -> Self {
        verdict.warnings.extend_from_slice(network.warnings());
        Self(verdict)
    }

    /// Whether the draws stand for the posterior. If not, [`warnings`](Self::warnings) says why.
    pub fn is_reliable(&self) -> bool {
        self.0.reliable
    }

    /// What the sampler measured about its own run.
    pub fn diagnostics(&self) -> Option<&Diagnostics> {
        self.0.diagnostics.as_ref()
    }

    /// What the user should know, and what to try.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }
}

impl Serialize for Reliability {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Reliability", 3)?;
        fields.serialize_field("reliable", &self.is_reliable())?;
        fields.serialize_field("diagnostics", &self.diagnostics())?;
        fields.serialize_field("warnings", self.warnings())?;
        fields.end()
    }
}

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
    let (method, source) = solve::draws(&task, control)?;
    let failure = OnceLock::new();
    let mut draw = Draw::blank(problem);
    let mut value_of = |states: &[u32], values: &[f64]| {
        if failure.get().is_some() {
            return 0.0;
        }
        states.clone_into(&mut draw.states);
        values.clone_into(&mut draw.values);
        function(&draw).and_then(finite).unwrap_or_else(|error| {
            failure.get_or_init(|| error);
            0.0
        })
    };
    let mut source = UntilFailure { source, failure: &failure };
    let outcome = pgm_sample::run::expectation(&mut source, method, task.settings, control, &mut value_of);
    let outcome = outcome.map_err(|error| solve::explain_failure(error, &task, control));
    let (estimate, samples, verdict) = failure.get().cloned().map_or(outcome, Err)?;
    Ok(Expectation { estimate, method, samples, reliability: Reliability::new(verdict, task.network) })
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
