//! Running a direct sampler for means and summaries.

use pgm_core::{Control, Estimate, Method, Result, Summary, Verdict};

use super::chunks::{Chunks, show};
use super::tally::WeightedMeans;
use super::verdict::{Kind, distrust, judge};
use crate::run::driver::{self, Sampler};
use crate::run::options::{invalid, verdict_methods};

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

pub(super) struct Estimator<'a> {
    pub chunks: Chunks<'a, WeightedMeans>,
    pub kind: Kind,
    pub functions: Vec<Function<'a>>,
}

impl Sampler for Estimator<'_> {
    type Summary = Estimates;

    fn method(&self) -> Method {
        self.kind.method()
    }

    fn granule(&self) -> u64 {
        self.chunks.size
    }

    fn cost(&self) -> f64 {
        self.chunks.cost
    }

    fn samples(&self) -> u64 {
        self.chunks.weights.attempted()
    }

    fn advance(&mut self, total: u64, control: &Control) -> Result<()> {
        let (quantities, kind, functions) = (self.chunks.store.columns.len(), self.kind, &self.functions);
        self.chunks.advance(total, control, |attempt| {
            let (mut tally, mut values) = (WeightedMeans::new(quantities, kind), Vec::new());
            attempt(&mut |x, ln_weight| {
                values.clear();
                values.extend_from_slice(x);
                for (index, function) in functions.iter().enumerate() {
                    let value = function(x);
                    if !value.is_finite() {
                        return Err(invalid(format!(
                            "function {index} is {value} at {}, but must be finite",
                            show(x)
                        )));
                    }
                    values.push(value);
                }
                tally.add(&values, ln_weight);
                Ok(())
            })?;
            Ok(tally)
        })
    }

    fn summarise(&self) -> Result<Estimates> {
        self.chunks.check_any()?;
        let (mut judgement, tally) = (judge(self.kind, &self.chunks.weights)?, &self.chunks.store);
        let (mut summaries, mut expectations, mut largest_error) = (Vec::new(), Vec::new(), 0.0_f64);
        for (at, column) in tally.columns.iter().enumerate() {
            let mean = tally.mean(column, self.kind, self.samples(), judgement.floor);
            let function = at.checked_sub(self.chunks.dimension);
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
                None => summaries.push(column.sketch.summary_with(mean.estimate, column.sketch.sd())),
            }
        }
        Ok(Estimates {
            summaries,
            expectations,
            largest_error,
            ln_ratio: judgement.ln_ratio,
            samples: self.samples(),
            verdict: judgement.verdict,
        })
    }
}
