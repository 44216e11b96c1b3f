//! Running a direct sampler for means and summaries.

use pgm_core::{Estimate, Result, Summary, Verdict};

use super::chunks::{Store, show};
use super::verdict::{Kind, judge};
use super::weighted_means::WeightedMeans;
use crate::run::driver;
use crate::run::options::{invalid, verdict_methods};
use crate::run::verdict::distrust;
use crate::run::weights::{Assessment, Weights};

/// One draw may account for this share of a mean's squared error.
const MOST_DOMINANCE: f64 = 0.1;

pub(super) type Function<'a> = Box<dyn Fn(&[f64]) -> f64 + Sync + 'a>;

/// What a run of a [`Direct`](super::Direct) sampler found.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimates {
    summaries: Vec<Summary>,
    expectations: Vec<Estimate>,
    /// In standard deviations.
    largest_error: f64,
    ln_ratio: Option<Estimate>,
    samples: u64,
    verdict: Verdict,
}

impl Estimates {
    verdict_methods!();

    /// The mean, standard deviation, quantiles and histogram of each coordinate.
    pub fn summaries(&self) -> &[Summary] {
        &self.summaries
    }

    /// The expectations and probabilities, in the order that they were asked for.
    pub fn expectations(&self) -> &[Estimate] {
        &self.expectations
    }

    /// The log of the density's normalising constant over the proposal's, where there is a proposal and the
    /// weights can be trusted.
    pub fn ln_ratio(&self) -> Option<Estimate> {
        self.ln_ratio
    }

    /// The share of its proposals that rejection sampling accepted.
    pub fn acceptance_rate(&self) -> Option<Estimate> {
        let (rate, samples) = (self.diagnostics()?.acceptance_rate?, self.samples as f64);
        Some(Estimate::new(rate, ((rate * (1.0 - rate) + 1.0 / samples) / samples).sqrt()))
    }

    /// The draws that were attempted.
    pub fn samples(&self) -> u64 {
        self.samples
    }
}

impl driver::Summary for Estimates {
    fn largest_error(&self) -> f64 {
        self.largest_error
    }

    fn verdict(&mut self) -> &mut Verdict {
        &mut self.verdict
    }
}

/// The means of the coordinates, and then of the functions.
pub(super) struct Means<'a> {
    kind: Kind,
    dimension: usize,
    functions: &'a [Function<'a>],
    tally: WeightedMeans,
    values: Vec<f64>,
}

impl<'a> Means<'a> {
    pub fn new(kind: Kind, dimension: usize, functions: &'a [Function<'a>]) -> Self {
        let tally = WeightedMeans::new(dimension + functions.len(), kind);
        Self { kind, dimension, functions, tally, values: Vec::new() }
    }
}

impl Store for Means<'_> {
    type Summary = Estimates;

    fn empty(&self) -> Self {
        Self::new(self.kind, self.dimension, self.functions)
    }

    fn add(&mut self, x: &[f64], ln_weight: f64) -> Result<()> {
        self.values.clear();
        self.values.extend_from_slice(x);
        for (index, value) in self.functions.iter().map(|function| function(x)).enumerate() {
            if !value.is_finite() {
                return Err(invalid(format!(
                    "function {index} is {value} at {}, but must be finite",
                    show(x)
                )));
            }
            self.values.push(value);
        }
        self.tally.add(&self.values, ln_weight);
        Ok(())
    }

    fn merge(&mut self, other: Self) {
        self.tally.merge(other.tally);
    }

    fn summarise(&self, weights: &Weights) -> Result<Estimates> {
        let (mut judgement, tally, samples) = (judge(self.kind, weights)?, &self.tally, weights.attempted());
        let (mut summaries, mut expectations, mut largest_error) = (Vec::new(), Vec::new(), 0.0_f64);
        for (at, column) in tally.columns.iter().enumerate() {
            let mean = tally.mean(column, self.kind, samples, judgement.floor);
            let function = at.checked_sub(self.dimension);
            if judgement.verdict.reliable && mean.dominance > MOST_DOMINANCE {
                let name = function.map_or_else(|| format!("x[{at}]"), |index| format!("function {index}"));
                let warning = format!(
                    "one draw accounts for {:.0}% of the squared error of {name}, so its error bar may not hold; \
                     try more samples, or its quantiles if it has no variance",
                    100.0 * mean.dominance
                );
                distrust(&mut judgement.verdict, warning);
            }
            largest_error = largest_error.max(mean.relative_error);
            match function {
                Some(_) => expectations.push(mean.estimate),
                None => summaries.push(column.summary(mean.estimate, judgement.floor)),
            }
        }
        let largest_error = summaries.iter().map(Summary::relative_error).fold(largest_error, f64::max);
        let Assessment { verdict, ln_mean: ln_ratio, .. } = judgement;
        Ok(Estimates { summaries, expectations, largest_error, ln_ratio, samples, verdict })
    }
}
