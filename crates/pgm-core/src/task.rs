//! What the engine hands to a method and what it gets back, all by position.

use crate::{Diagnostics, Estimate, Method, Network, Observation, Result, Settings, Summary};

/// A query with its names resolved and its interventions applied.
#[derive(Clone, Copy, Debug)]
pub struct Task<'a> {
    /// The network.
    pub network: &'a Network,
    /// What is known of each of its variables.
    pub observations: &'a [Observation],
    /// The variables to report, each once. One may be observed, or have a single state.
    pub targets: &'a [usize],
    /// Whether the joint posterior of the targets is wanted too. The engine has checked that it is small.
    pub joint: bool,
    /// The method and its limits, already validated.
    pub settings: &'a Settings,
}

impl Task<'_> {
    /// The variables that are observed, but for those that are sure to be as they were seen, as after an intervention.
    pub fn findings(&self) -> impl Iterator<Item = usize> {
        (0..self.observations.len()).filter(|&index| {
            let (variable, seen) = (&self.network.variables()[index], &self.observations[index]);
            let is_certain = |prior: &[f64]| {
                prior.iter().enumerate().all(|(state, &chance)| chance == 0.0 || seen.state() == Some(state))
            };
            !seen.is_none()
                && !variable.table().filter(|_| variable.parents().is_empty()).is_some_and(is_certain)
        })
    }
}

/// Probabilities with their standard errors.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Marginal {
    /// The probability of each state.
    pub probabilities: Vec<f64>,
    /// The standard error of each.
    pub standard_errors: Vec<f64>,
}

impl Marginal {
    /// Probabilities that are known without error.
    pub fn exact(probabilities: Vec<f64>) -> Self {
        Self { standard_errors: vec![0.0; probabilities.len()], probabilities }
    }
}

/// How far a run can be trusted, and why.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Verdict {
    /// Whether the error bars hold.
    pub reliable: bool,
    /// What a sampler measured about its run.
    pub diagnostics: Option<Diagnostics>,
    /// What the user should know. An unreliable run says why, and what to try.
    pub warnings: Vec<String>,
}

/// A method's answer to a [`Task`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Solution {
    /// The method that ran.
    pub method: Method,
    /// Whether the numbers are exact but for rounding.
    pub exact: bool,
    /// How far they can be trusted.
    pub verdict: Verdict,
    /// The draws attempted, or the sweeps kept over all chains.
    pub samples: u64,
    /// The log probability of the evidence, if there is one that can be trusted.
    pub ln_evidence: Option<Estimate>,
    /// The posterior of each target in the task's order, over all its declared states. A number has none.
    pub marginals: Vec<Marginal>,
    /// The posterior of each numeric target, in the task's order.
    pub summaries: Vec<Summary>,
    /// The joint posterior of the discrete targets, the last changing fastest, if it was wanted.
    pub joint: Option<Marginal>,
    /// The covariance of each pair of numeric targets, row by row, if a joint posterior was wanted.
    pub covariances: Option<Vec<f64>>,
    /// What was chosen and why, a sentence a step.
    pub plan: Vec<String>,
}

impl Solution {
    /// The largest standard error of any probability, or of any mean in its standard deviations.
    pub fn largest_error(&self) -> f64 {
        let errors = self.marginals.iter().chain(&self.joint).flat_map(|marginal| &marginal.standard_errors);
        errors.copied().chain(self.summaries.iter().map(Summary::relative_error)).fold(0.0, f64::max)
    }
}

/// Some draws of a task's targets.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DrawBlock {
    /// The number of draws.
    pub len: usize,
    /// A row for each draw, holding the position of each discrete target's state.
    pub states: Vec<u32>,
    /// A row for each draw, holding the value of each numeric target.
    pub values: Vec<f64>,
    /// The natural log of each draw's weight, or nothing if draws are not weighted. All are finite.
    pub ln_weights: Vec<f64>,
    /// The Markov chain of each draw, or nothing if draws are independent.
    pub chains: Vec<u32>,
}

impl DrawBlock {
    /// With no time limit, this many attempts without one draw are taken to mean that none will come.
    pub const PATIENCE: u64 = 1 << 26;

    /// The states and the values of one draw.
    #[inline]
    pub fn row(&self, draw: usize) -> (&[u32], &[f64]) {
        let (states, values) = (self.states.len() / self.len, self.values.len() / self.len);
        (&self.states[draw * states..][..states], &self.values[draw * values..][..values])
    }
}

/// A method's draws, a block at a time. They depend on the seed alone, and the limits in the settings
/// are left to the reader, but a slow block fails if the control that began the run says to stop.
pub trait DrawSource: Send {
    /// Attempts at most `limit` more draws (at least one), and gives those that agree with the evidence.
    /// How the draws are cut into blocks does not change them.
    fn next_block(&mut self, limit: u64) -> Result<DrawBlock>;

    /// The draws attempted so far.
    fn attempted(&self) -> u64;

    /// How far the draws so far can be trusted.
    fn verdict(&self) -> Verdict;
}
