//! The most probable states of some variables, which serialise as `pgm-explanation/1`.

use std::{fmt, sync::Arc};

use serde::Serialize;

use crate::text::{printable, quote, suggestion};
use crate::{Error, ErrorKind, Finding, Method, Result};

/// The most probable states that were found, and their probability together with the evidence.
///
/// It serialises as `pgm-explanation/1`, and prints in a compact, rounded form that suits a snapshot test.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "format", rename = "pgm-explanation/1")]
pub struct Explanation {
    #[serde(flatten)]
    parts: ExplanationParts,
}

/// One of the [most probable](Explanation::top) assignments.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Alternative {
    #[serde(with = "crate::keyed")]
    assignment: Vec<(Arc<str>, Arc<str>)>,
    ln_probability: f64,
}

impl Alternative {
    /// Wraps what the engine has found, unchecked.
    #[doc(hidden)]
    pub fn new(assignment: Vec<(Arc<str>, Arc<str>)>, ln_probability: f64) -> Self {
        Self { assignment, ln_probability }
    }

    /// Each explained variable with its state, in declared order.
    pub fn assignment(&self) -> impl ExactSizeIterator<Item = (&str, &str)> {
        self.assignment.iter().map(|(name, state)| (&**name, &**state))
    }

    /// The state of one explained variable.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`] if the variable is not among those explained.
    pub fn state(&self, variable: &str) -> Result<&str> {
        state_of(variable, || self.assignment())
    }

    /// Its exact [`Explanation::ln_probability`].
    pub fn ln_probability(&self) -> f64 {
        self.ln_probability
    }

    /// Its variables and states where they differ from those of another in the same list.
    pub fn differences<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = (&'a str, &'a str)> {
        self.assignment().zip(other.assignment()).filter(|(own, other)| own != other).map(|(own, _)| own)
    }
}

fn state_of<'a, A>(variable: &str, assignment: impl Fn() -> A) -> Result<&'a str>
where
    A: Iterator<Item = (&'a str, &'a str)>,
{
    assignment().find(|(name, _)| *name == variable).map(|(_, state)| state).ok_or_else(|| {
        let hint = suggestion(variable, assignment().map(|(name, _)| name));
        Error::new(
            ErrorKind::UnknownName,
            format!("the explanation has no state for {}{hint}", quote(variable)),
        )
    })
}

/// What kind of number an explanation's [`ln_probability`](Explanation::ln_probability) is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[serde(tag = "ln_probability_is", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Accuracy {
    /// It is exact for the assignment, whether or not that is the best.
    #[default]
    Exact,
    /// The other variables were summed out by sampling.
    Estimate {
        /// The standard error of the log.
        standard_error: f64,
    },
    /// The other variables could not be summed out, so it is one term of that sum.
    LowerBound,
}

/// The fields of an [`Explanation`], for the engine to fill. Each is described at its accessor.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[allow(missing_docs)]
pub struct ExplanationParts {
    pub method: Method,
    pub exact: bool,
    pub marginal: bool,
    #[serde(with = "crate::keyed")]
    pub evidence: Vec<(Arc<str>, Finding)>,
    #[serde(with = "crate::keyed", skip_serializing_if = "Vec::is_empty")]
    pub interventions: Vec<(String, String)>,
    pub seed: u64,
    pub samples: u64,
    #[serde(with = "crate::keyed")]
    pub assignment: Vec<(String, String)>,
    #[serde(with = "crate::keyed", skip_serializing_if = "Vec::is_empty")]
    pub values: Vec<(String, f64)>,
    pub ln_probability: f64,
    #[serde(flatten)]
    pub accuracy: Accuracy,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub top: Vec<Alternative>,
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub plan: Vec<String>,
}

impl Explanation {
    /// Wraps the fields that the engine has filled, unchecked.
    #[doc(hidden)]
    pub fn from_parts(parts: ExplanationParts) -> Self {
        Self { parts }
    }

    /// Each explained variable with its state, in declared order.
    pub fn assignment(&self) -> impl ExactSizeIterator<Item = (&str, &str)> {
        self.parts.assignment.iter().map(|(name, state)| (name.as_str(), state.as_str()))
    }

    /// The state of one explained variable.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`] if the variable is not among those explained.
    pub fn state(&self, variable: &str) -> Result<&str> {
        state_of(variable, || self.assignment())
    }

    /// The most probable assignments in order, of which the first is this one. It is empty unless they were asked for.
    pub fn top(&self) -> &[Alternative] {
        &self.parts.top
    }

    /// Each explained number with its most probable value given the assignment, in declared order.
    pub fn values(&self) -> impl ExactSizeIterator<Item = (&str, f64)> {
        self.parts.values.iter().map(|(name, value)| (name.as_str(), *value))
    }

    /// The value of one explained number.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`] if the number is not among those explained.
    pub fn value(&self, variable: &str) -> Result<f64> {
        self.values().find(|(name, _)| *name == variable).map(|(_, value)| value).ok_or_else(|| {
            let hint = suggestion(variable, self.values().map(|(name, _)| name));
            Error::new(
                ErrorKind::UnknownName,
                format!("the explanation has no value for {}{hint}", quote(variable)),
            )
        })
    }

    /// The natural log of the joint probability of the assignment and the evidence, with numbers summed out. In an
    /// undirected network it is the log of their weight, not divided by the partition function.
    pub fn ln_probability(&self) -> f64 {
        self.parts.ln_probability
    }

    /// Whether [`ln_probability`](Self::ln_probability) is exact, an estimate or a bound.
    pub fn accuracy(&self) -> Accuracy {
        self.parts.accuracy
    }

    /// Whether it is proved that no assignment is more probable, but for rounding.
    pub fn is_exact(&self) -> bool {
        self.parts.exact
    }

    /// Whether targets were named, so that any other variables were summed out (marginal MAP).
    pub fn is_marginal(&self) -> bool {
        self.parts.marginal
    }

    /// The method that ran: [`Method::Exact`] or [`Method::Annealing`].
    pub fn method(&self) -> Method {
        self.parts.method
    }

    /// The evidence that was in force, in declared order.
    pub fn evidence(&self) -> impl Iterator<Item = (&str, &Finding)> {
        self.parts.evidence.iter().map(|(name, finding)| (&**name, finding))
    }

    /// The variables that were set by intervention, with their states.
    pub fn interventions(&self) -> impl Iterator<Item = (&str, &str)> {
        self.parts.interventions.iter().map(|(name, state)| (name.as_str(), state.as_str()))
    }

    /// The seed with which the same query gives the same numbers again.
    pub fn seed(&self) -> u64 {
        self.parts.seed
    }

    /// The steps of annealing. It is 0 for an exact explanation.
    pub fn samples(&self) -> u64 {
        self.parts.samples
    }

    /// What the user should know, and what to try.
    pub fn warnings(&self) -> &[String] {
        &self.parts.warnings
    }

    /// What the engine chose to do and why, a sentence a step. It is for people, and is not saved.
    pub fn plan(&self) -> &[String] {
        &self.parts.plan
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (decimals, value) = (f.precision().unwrap_or(4), self.ln_probability());
        write!(f, "{}", self.method())?;
        if !self.is_exact() {
            write!(f, ", {} steps, seed {}, not exact", self.samples(), self.seed())?;
        }
        match self.accuracy() {
            Accuracy::Exact => write!(f, "\nln_probability = {value:.decimals$}"),
            Accuracy::Estimate { standard_error } => {
                write!(f, "\nln_probability = {value:.decimals$} ± {standard_error:.decimals$}")
            }
            Accuracy::LowerBound => write!(f, "\nln_probability ≥ {value:.decimals$}"),
        }?;
        self.assignment()
            .try_for_each(|(name, state)| write!(f, "\n{} = {}", printable(name), printable(state)))?;
        self.values()
            .try_for_each(|(name, value)| write!(f, "\n{} = {value:.decimals$}", printable(name)))?;
        for (rank, alternative) in (1..).zip(self.top()).skip(1) {
            write!(f, "\n{rank}: ln_probability = {:.decimals$}", alternative.ln_probability())?;
            for (name, state) in alternative.differences(&self.top()[0]) {
                write!(f, ", {} = {}", printable(name), printable(state))?;
            }
        }
        Ok(())
    }
}
