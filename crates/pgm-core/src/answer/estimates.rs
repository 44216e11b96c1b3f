//! The numbers in an answer.

use std::{fmt, sync::Arc};

use serde::{Deserialize, Serialize};

use super::Summary;

/// A number with its standard error, which is 0 if the number is exact.
///
/// It prints as `0.4887 ± 0.0012`, with four decimals unless the format asks for others.
///
/// ```
/// let estimate = pgm_core::Estimate::new(0.4887, 0.0012);
/// assert_eq!(format!("{estimate:.3}"), "0.489 ± 0.001");
/// assert_eq!(f64::from(estimate), 0.4887);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The number.
    pub value: f64,
    /// Its standard error.
    pub standard_error: f64,
}

impl Estimate {
    /// A number with this standard error.
    pub fn new(value: f64, standard_error: f64) -> Self {
        Self { value, standard_error }
    }
}

impl From<Estimate> for f64 {
    fn from(estimate: Estimate) -> Self {
        estimate.value
    }
}

impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decimals = f.precision().unwrap_or(4);
        // What rounds to zero prints without a sign, so that snapshots do not flip between 0 and -0.
        let shown = format!("{:.decimals$}", self.value);
        let shown = if shown.bytes().all(|byte| b"-0.".contains(&byte)) {
            shown.trim_start_matches('-')
        } else {
            &shown
        };
        write!(f, "{shown} ± {:.decimals$}", self.standard_error)
    }
}

/// The posterior distribution of one variable: a probability for each state, or the summary of a number.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Posterior {
    #[serde(default, skip_serializing_if = "<[_]>::is_empty")]
    states: Arc<[String]>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    probabilities: Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    standard_errors: Vec<f64>,
    #[serde(flatten)]
    pub(super) summary: Option<Box<Summary>>,
}

impl Posterior {
    /// The posterior of a variable with states. The three lists are of one length.
    #[doc(hidden)]
    pub fn discrete(states: Arc<[String]>, probabilities: Vec<f64>, standard_errors: Vec<f64>) -> Self {
        Self { states, probabilities, standard_errors, summary: None }
    }

    /// The posterior of a number.
    #[doc(hidden)]
    pub fn numeric(summary: Summary) -> Self {
        Self { summary: Some(Box::new(summary)), ..Self::discrete(Arc::default(), Vec::new(), Vec::new()) }
    }

    /// The summary of a numeric variable, which has no states.
    pub fn summary(&self) -> Option<&Summary> {
        self.summary.as_deref()
    }

    /// The variable's states, in declared order.
    pub fn states(&self) -> &[String] {
        &self.states
    }

    /// The probability of each state.
    pub fn probabilities(&self) -> &[f64] {
        &self.probabilities
    }

    /// The standard error of each probability.
    pub fn standard_errors(&self) -> &[f64] {
        &self.standard_errors
    }

    /// Each state with its probability.
    pub fn iter(&self) -> impl Iterator<Item = (&str, Estimate)> {
        self.states.iter().map(String::as_str).zip(estimates(&self.probabilities, &self.standard_errors))
    }
}

/// The joint posterior of the targets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Joint {
    variables: Vec<String>,
    probabilities: Vec<f64>,
    standard_errors: Vec<f64>,
}

impl Joint {
    /// A flat table over these variables, the last changing fastest.
    #[doc(hidden)]
    pub fn new(variables: Vec<String>, probabilities: Vec<f64>, standard_errors: Vec<f64>) -> Self {
        Self { variables, probabilities, standard_errors }
    }

    /// The targets, in the order asked for.
    pub fn variables(&self) -> &[String] {
        &self.variables
    }

    /// The probability of each combination of states, the last variable changing fastest.
    pub fn probabilities(&self) -> &[f64] {
        &self.probabilities
    }

    /// The standard error of each probability.
    pub fn standard_errors(&self) -> &[f64] {
        &self.standard_errors
    }
}

/// The posterior covariances of the targets that are numbers. They are exact.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Covariance {
    variables: Vec<String>,
    matrix: Vec<Vec<f64>>,
}

impl Covariance {
    pub(super) fn new(variables: Vec<String>, flat: &[f64]) -> Self {
        Self { matrix: flat.chunks(variables.len().max(1)).map(<[f64]>::to_vec).collect(), variables }
    }

    /// The numbers, in the order asked for.
    pub fn variables(&self) -> &[String] {
        &self.variables
    }

    /// A row and a column for each of them.
    pub fn matrix(&self) -> &[Vec<f64>] {
        &self.matrix
    }

    /// The covariance of two of them, by name.
    pub fn between(&self, one: &str, other: &str) -> Option<f64> {
        let place = |name| self.variables.iter().position(|variable| variable == name);
        self.matrix.get(place(one)?)?.get(place(other)?).copied()
    }
}

pub(super) fn estimates<'a>(values: &'a [f64], errors: &'a [f64]) -> impl Iterator<Item = Estimate> + 'a {
    values.iter().zip(errors).map(|(&value, &error)| Estimate::new(value, error))
}

/// What a sampler measured about its own run. A figure that does not apply is `None`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Diagnostics {
    /// How many independent, unweighted draws the samples are worth; for chains, on the worst state.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub effective_samples: Option<f64>,
    /// For chains on numbers, the least effective size of a number's ranks, which tells how well its centre is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bulk_effective_samples: Option<f64>,
    /// For chains on numbers, the least effective size of a 5% or 95% quantile.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tail_effective_samples: Option<f64>,
    /// The shape of the tail of the weights. Above 0.7, or less in a run of under 2,200 draws, a few draws that were
    /// not seen may outweigh the rest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pareto_k: Option<f64>,
    /// The worst split R-hat, for numbers also rank-normalised and folded. It nears 1 as the chains come to agree.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub r_hat: Option<f64>,
    /// The worst autocorrelation time: the kept sweeps that are worth one independent draw.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub autocorrelation_time: Option<f64>,
    /// The number of chains.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub chains: Option<usize>,
    /// The sweeps that each chain discarded.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub burn_in: Option<u64>,
    /// The number of blocks in a sweep.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub blocks: Option<usize>,
    /// The trips that tempered chains made from the hottest rung to the coldest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub round_trips: Option<u64>,
    /// The share of proposals that were accepted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub acceptance_rate: Option<f64>,
    /// The Hamiltonian paths that blew up, where the posterior curves too sharply for the step.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub divergences: Option<u64>,
}
