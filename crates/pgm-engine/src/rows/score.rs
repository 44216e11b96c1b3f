//! What goes into a batch for one row, and what comes out.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use pgm_core::text::{quote, suggestion};
use pgm_core::{
    Diagnostics, Error, ErrorKind, Estimate, Marginal, Method, Observation, Result, Solution, Summary,
    Variable, Verdict,
};
use serde::ser::{Serialize, SerializeStruct, Serializer};

use crate::Model;
use crate::answer::named;

/// What a row says of one variable. A name, a position, a value or an `Option` of one converts to it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cell<'a> {
    /// Nothing.
    Empty,
    /// It is in the state with this name.
    State(&'a str),
    /// It is in the state at this position.
    Index(usize),
    /// It is a number, and has this value.
    Value(f64),
}

impl Cell<'_> {
    /// The position of its state, or that of its value once it is added to `values`.
    pub(crate) fn state(self, variable: &Variable, values: &mut Vec<f64>) -> Result<Option<usize>> {
        let mut keep = |value| {
            values.push(value);
            Some(values.len() - 1)
        };
        match self {
            Self::Empty => Ok(None),
            Self::Value(value) if variable.is_numeric() && value.is_finite() => Ok(keep(value)),
            Self::Value(value) => Cell::State(&value.to_string()).state(variable, values),
            Self::State(text) if variable.is_numeric() => variable.parse_value(text).map(keep),
            Self::Index(_) if variable.is_numeric() => {
                let message =
                    format!("{} is a number, so it needs a value, not a position", quote(variable.name()));
                Err(Error::new(ErrorKind::InvalidQuery, message))
            }
            Self::State(name) => variable.state_index(name).map(Some),
            Self::Index(at) if at < variable.states().len() => Ok(Some(at)),
            Self::Index(at) => {
                let (name, last) = (quote(variable.name()), variable.states().len() - 1);
                let message = format!("{name} has no state at position {at}; its positions are 0 to {last}");
                Err(Error::new(ErrorKind::UnknownName, message))
            }
        }
    }
}

impl<'a> From<&'a str> for Cell<'a> {
    fn from(name: &'a str) -> Self {
        Self::State(name)
    }
}

impl From<f64> for Cell<'_> {
    fn from(value: f64) -> Self {
        Self::Value(value)
    }
}

/// The state named `true` or `false`.
impl From<bool> for Cell<'_> {
    fn from(seen: bool) -> Self {
        Self::State(if seen { "true" } else { "false" })
    }
}

impl From<usize> for Cell<'_> {
    fn from(position: usize) -> Self {
        Self::Index(position)
    }
}

impl<'a, T: Into<Cell<'a>>> From<Option<T>> for Cell<'a> {
    fn from(cell: Option<T>) -> Self {
        cell.map_or(Self::Empty, Into::into)
    }
}

/// The variables that a batch reports.
pub(crate) struct Targets {
    model: Model,
    pub(crate) variables: Vec<usize>,
    /// Where each one's states start in a row of probabilities, and where the last one's end.
    starts: Vec<usize>,
    /// Those that are numbers.
    pub(crate) numbers: Vec<usize>,
}

impl Targets {
    pub(crate) fn new(model: &Model, variables: &[usize]) -> Self {
        let mut starts = vec![0];
        for (at, &variable) in variables.iter().enumerate() {
            starts.push(starts[at] + model.state_count(variable));
        }
        let numbers =
            variables.iter().copied().filter(|&variable| model.variables()[variable].is_numeric()).collect();
        Self { model: model.clone(), variables: variables.to_vec(), starts, numbers }
    }

    /// The states of them all.
    pub(crate) fn width(&self) -> usize {
        self.starts[self.variables.len()]
    }

    pub(crate) fn range(&self, target: usize) -> Range<usize> {
        self.starts[target]..self.starts[target + 1]
    }

    /// The position of the target of this name, which must be a number or not as the caller expects.
    fn find(&self, name: &str, is_numeric: bool) -> Result<usize> {
        let index = self.model.find(name)?;
        let target = self.variables.iter().position(|&target| Some(target) == index).ok_or_else(|| {
            let hint = suggestion(name, self.names());
            Error::new(ErrorKind::UnknownName, format!("the batch has no target {}{hint}", quote(name)))
        })?;
        let fault = match self.range(target).is_empty() {
            true if !is_numeric => "is a number, and has no states; ask for its summary",
            false if is_numeric => "has states, and is not a number; ask for a probability",
            _ => return Ok(target),
        };
        Err(Error::new(ErrorKind::InvalidQuery, format!("{} {fault}", quote(name))))
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = &Variable> {
        self.variables.iter().map(|&variable| &self.model.variables()[variable])
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.iter().map(Variable::name)
    }
}

impl std::fmt::Debug for Targets {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.names()).finish()
    }
}

impl PartialEq for Targets {
    fn eq(&self, other: &Self) -> bool {
        self.starts == other.starts && self.names().eq(other.names())
    }
}

/// The answer for one row of a [`Batch`](crate::Batch).
#[derive(Clone, Debug, PartialEq)]
pub struct Score {
    targets: Arc<Targets>,
    probabilities: Vec<f64>,
    summaries: Box<[Summary]>,
    ln_evidence: Option<Estimate>,
    details: Option<Box<Details>>,
}

/// What an exact score with no warnings can do without.
#[derive(Clone, Debug, PartialEq)]
struct Details {
    method: Method,
    samples: u64,
    standard_errors: Option<Vec<f64>>,
    verdict: Verdict,
}

impl Score {
    pub(crate) fn exact(targets: &Arc<Targets>, probabilities: &[f64], ln_evidence: f64) -> Self {
        let ln_evidence = Some(Estimate::new(ln_evidence, 0.0));
        Self {
            targets: targets.clone(),
            probabilities: probabilities.to_vec(),
            summaries: Box::default(),
            ln_evidence,
            details: None,
        }
    }

    pub(crate) fn new(targets: &Arc<Targets>, solution: Solution) -> Self {
        let Solution { method, exact, verdict, samples, ln_evidence, marginals, summaries, .. } = solution;
        let probabilities = marginals.iter().flat_map(|marginal| &marginal.probabilities).copied().collect();
        let standard_errors =
            (!exact).then(|| marginals.into_iter().flat_map(|marginal| marginal.standard_errors).collect());
        let details = (!exact || !verdict.warnings.is_empty())
            .then(|| Box::new(Details { method, samples, standard_errors, verdict }));
        Self { targets: targets.clone(), probabilities, summaries: summaries.into(), ln_evidence, details }
    }

    /// The same as a method gave it.
    pub(crate) fn solution(&self) -> Solution {
        let marginal = |target: usize| {
            let range = self.targets.range(target);
            let errors =
                self.standard_errors().map_or(vec![0.0; range.len()], |all| all[range.clone()].into());
            Marginal { probabilities: self.probabilities[range].into(), standard_errors: errors }
        };
        let certain = || Verdict { reliable: true, ..Verdict::default() };
        Solution {
            method: self.method(),
            exact: self.standard_errors().is_none(),
            verdict: self.details.as_ref().map_or_else(certain, |details| details.verdict.clone()),
            samples: self.samples(),
            ln_evidence: self.ln_evidence,
            marginals: (0..self.targets.variables.len()).map(marginal).collect(),
            summaries: self.summaries.to_vec(),
            ..Solution::default()
        }
    }

    /// The probability that a target is in a state.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`] if the variable is not reported or has no such state, or
    /// [`ErrorKind::InvalidQuery`] if it is a number.
    pub fn probability(&self, variable: &str, state: &str) -> Result<Estimate> {
        let target = self.targets.find(variable, false)?;
        let at = self.targets.starts[target] + self.targets.model.variable(variable)?.state_index(state)?;
        Ok(Estimate::new(self.probabilities[at], self.standard_errors().map_or(0.0, |errors| errors[at])))
    }

    /// The mean, standard deviation and quantiles of a numeric target.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`] if the variable is not reported, or [`ErrorKind::InvalidQuery`] if it has
    /// states.
    pub fn summary(&self, variable: &str) -> Result<&Summary> {
        let target = self.targets.find(variable, true)?;
        Ok(&self.summaries[(0..target).filter(|&earlier| self.targets.range(earlier).is_empty()).count()])
    }

    /// The summary of each numeric target, in order.
    pub fn summaries(&self) -> &[Summary] {
        &self.summaries
    }

    /// The probability of each state of each of the batch's [targets](crate::Batch::targets), end to end.
    pub fn probabilities(&self) -> &[f64] {
        &self.probabilities
    }

    /// The standard error of each probability, or `None` if the score is exact.
    pub fn standard_errors(&self) -> Option<&[f64]> {
        self.details.as_ref()?.standard_errors.as_deref()
    }

    /// The natural log of the probability of the evidence, the query's own included. `None` if the method
    /// gives none that can be trusted.
    pub fn ln_evidence(&self) -> Option<Estimate> {
        self.ln_evidence
    }

    /// The method that ran, never [`Method::Auto`].
    pub fn method(&self) -> Method {
        self.details.as_ref().map_or(Method::Exact, |details| details.method)
    }

    /// The draws attempted, or the sweeps kept over all chains. It is 0 for an exact score.
    pub fn samples(&self) -> u64 {
        self.details.as_ref().map_or(0, |details| details.samples)
    }

    /// Whether the error bars can be trusted. If not, [`warnings`](Self::warnings) says why.
    pub fn is_reliable(&self) -> bool {
        self.details.as_ref().is_none_or(|details| details.verdict.reliable)
    }

    /// What the sampler measured about its own run.
    pub fn diagnostics(&self) -> Option<&Diagnostics> {
        self.details.as_ref()?.verdict.diagnostics.as_ref()
    }

    /// What the user should know about this row, and what to try.
    pub fn warnings(&self) -> &[String] {
        self.details.as_ref().map_or(&[], |details| &details.verdict.warnings)
    }
}

/// It serialises with the keys of `pgm-result/1` that are about the result. It does not hold its row's evidence.
impl Serialize for Score {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Targets { model, variables, .. } = &*self.targets;
        let unknown = vec![Observation::None; model.variables().len()];
        let parts = named(model, &unknown, &BTreeMap::new(), variables, self.solution());
        let mut fields = serializer.serialize_struct("Score", 8)?;
        fields.serialize_field("method", &parts.method)?;
        fields.serialize_field("exact", &parts.exact)?;
        fields.serialize_field("reliable", &parts.reliable)?;
        fields.serialize_field("samples", &parts.samples)?;
        fields.serialize_field("ln_evidence", &parts.ln_evidence)?;
        fields.serialize_field("posteriors", &BTreeMap::from_iter(parts.posteriors))?;
        fields.serialize_field("diagnostics", &parts.diagnostics)?;
        fields.serialize_field("warnings", &parts.warnings)?;
        fields.end()
    }
}
