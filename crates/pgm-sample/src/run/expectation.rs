//! The mean of any function of a draw, with its standard error.

use pgm_core::{Control, DrawSource, Error, ErrorKind, Estimate, Method, Result, Settings, Verdict};

use crate::run::driver::{self, Sampler, Summary};

/// The draws between two looks at the clock.
const BLOCK: u64 = 256;
/// The cost of the user's function is unknown. This one caps a run with no limits at a million draws.
const COST: f64 = 4000.0;
/// A value that was never seen counts in the error as much as this many draws.
const UNSEEN_DRAWS: f64 = 2.5;
/// Fewer chains than this give too rough a spread, so the spread between their segments is heeded too.
const ENOUGH_CHAINS: usize = 16;
/// A chain is cut into at least this many segments, and fewer than twice as many.
const SEGMENTS: usize = 16;
const FEWEST_EFFECTIVE: f64 = 100.0;

/// The mean of `f` over the draws of `source`, each a row of the targets' states and one of their values, with the draws
/// attempted and whether the error can be trusted. Draws may be independent, weighted or from chains.
pub fn expectation(
    source: &mut dyn DrawSource,
    method: Method,
    settings: &Settings,
    control: &Control,
    f: &mut dyn FnMut(&[u32], &[f64]) -> f64,
) -> Result<(Estimate, u64, Verdict)> {
    let mut mean = Mean { source, method, f, moments: None, chains: Vec::new() };
    let Outcome { estimate, verdict } = driver::run(&mut mean, settings, control)?;
    Ok((estimate, mean.samples(), verdict))
}

struct Outcome {
    estimate: Estimate,
    verdict: Verdict,
}

impl Summary for Outcome {
    fn largest_error(&self) -> f64 {
        self.estimate.standard_error
    }

    fn verdict(&mut self) -> &mut Verdict {
        &mut self.verdict
    }
}

struct Mean<'a> {
    source: &'a mut dyn DrawSource,
    method: Method,
    f: &'a mut dyn FnMut(&[u32], &[f64]) -> f64,
    moments: Option<Moments>,
    chains: Vec<Chain>,
}

impl Sampler for Mean<'_> {
    type Summary = Outcome;

    fn method(&self) -> Method {
        self.method
    }

    fn granule(&self) -> u64 {
        BLOCK
    }

    fn cost(&self) -> f64 {
        COST
    }

    fn samples(&self) -> u64 {
        self.source.attempted()
    }

    fn advance(&mut self, total: u64, control: &Control) -> Result<()> {
        while self.samples() < total && (self.samples() == 0 || !control.should_stop()) {
            let block =
                match self.source.next_block((total - self.samples()).min(BLOCK - self.samples() % BLOCK)) {
                    Err(error) if self.samples() > 0 && control.has_caused(&error) => break,
                    block => block?,
                };
            for draw in 0..block.len {
                let (states, values) = block.row(draw);
                let value = (self.f)(states, values);
                if !value.is_finite() {
                    let message =
                        format!("the function gave {value} for a draw, and only finite values have a mean");
                    return Err(Error::new(ErrorKind::InvalidQuery, message));
                }
                let ln_weight = block.ln_weights.get(draw).copied().unwrap_or(0.0);
                self.moments.get_or_insert_with(|| Moments::new(value, ln_weight)).push(value, ln_weight);
                if let Some(&chain) = block.chains.get(draw) {
                    self.chains.resize_with(self.chains.len().max(chain as usize + 1), Chain::default);
                    self.chains[chain as usize].push(value);
                }
            }
        }
        Ok(())
    }

    fn summarise(&self) -> Result<Outcome> {
        let Some(moments) = &self.moments else {
            let message = format!(
                "no draw out of {} agreed with the evidence; try more samples, or the method blocked-gibbs",
                self.samples()
            );
            return Err(Error::new(ErrorKind::NoAnswer, message));
        };
        let variance = chain_variance(&self.chains).unwrap_or_else(|| moments.variance());
        let estimate = Estimate::new(moments.mean, (variance + moments.floor() * moments.floor()).sqrt());
        if !(estimate.value.is_finite() && estimate.standard_error.is_finite()) {
            let message = "the function's values are too large to average; scale them down";
            return Err(Error::new(ErrorKind::InvalidQuery, message));
        }
        let (mut verdict, effective) =
            (self.source.verdict(), moments.total * moments.total / moments.squares[0]);
        // Even exact draws give no error bar that holds if they are few.
        if verdict.reliable && effective < FEWEST_EFFECTIVE {
            verdict.reliable = false;
            verdict.warnings.push(format!(
                "the draws are worth only {effective:.0} effective samples, so the error bar may not hold; try more samples"
            ));
        }
        Ok(Outcome { estimate, verdict })
    }
}

/// Running sums in which weights are relative to the largest and values to the mean, so nothing cancels.
struct Moments {
    ln_largest: f64,
    total: f64,
    mean: f64,
    /// The sums of the squared weight times the deviation to the powers 0, 1 and 2.
    squares: [f64; 3],
    range: (f64, f64),
}

impl Moments {
    fn new(value: f64, ln_weight: f64) -> Self {
        Self { ln_largest: ln_weight, total: 0.0, mean: value, squares: [0.0; 3], range: (value, value) }
    }

    fn push(&mut self, value: f64, ln_weight: f64) {
        if ln_weight > self.ln_largest {
            let factor = libm::exp(self.ln_largest - ln_weight);
            (self.ln_largest, self.total) = (ln_weight, self.total * factor);
            self.squares = self.squares.map(|sum| sum * factor * factor);
        }
        let weight = libm::exp(ln_weight - self.ln_largest);
        self.total += weight;
        let shift = (value - self.mean) * (weight / self.total);
        self.mean += shift;
        let ([zeroth, first, second], square, deviation) = (self.squares, weight * weight, value - self.mean);
        self.squares = [
            zeroth + square,
            first - shift * zeroth + square * deviation,
            second - shift * (2.0 * first - shift * zeroth) + square * deviation * deviation,
        ];
        self.range = (self.range.0.min(value), self.range.1.max(value));
    }

    /// The variance of the mean of independent draws, by the delta method.
    fn variance(&self) -> f64 {
        let variance = self.squares[2] / (self.total * self.total);
        // Unlike `max`, this lets an overflow through to be reported.
        if variance < 0.0 { 0.0 } else { variance }
    }

    /// What a few more of the heaviest draws could do. A function that has not varied is taken for an indicator.
    fn floor(&self) -> f64 {
        let range = self.range.1 - self.range.0;
        let range = if range > 0.0 { range } else { self.mean.abs().max(1.0) };
        range * (UNSEEN_DRAWS / self.total).min(0.5)
    }
}

/// The sums of a chain's values over segments, which double in length as the chain grows.
#[derive(Default)]
struct Chain {
    segments: Vec<f64>,
    doublings: u32,
    unfinished: f64,
    count: u64,
}

impl Chain {
    fn push(&mut self, value: f64) {
        self.unfinished += value;
        self.count += 1;
        if self.count.trailing_zeros() >= self.doublings {
            self.segments.push(std::mem::take(&mut self.unfinished));
        }
        if self.segments.len() == 2 * SEGMENTS {
            self.segments = self.segments.chunks(2).map(|pair| pair[0] + pair[1]).collect();
            self.doublings += 1;
        }
    }

    fn mean(&self) -> f64 {
        (self.segments.iter().sum::<f64>() + self.unfinished) / self.count as f64
    }

    fn segment_means(&self) -> impl Iterator<Item = f64> {
        self.segments.iter().map(|sum| sum / (1u64 << self.doublings) as f64)
    }
}

/// The variance of the mean over all chains, if there are draws from chains.
fn chain_variance(chains: &[Chain]) -> Option<f64> {
    let means: Vec<f64> = chains.iter().filter(|chain| chain.count > 0).map(Chain::mean).collect();
    let between_chains = variance_of_mean(&means);
    if means.len() >= ENOUGH_CHAINS {
        return between_chains;
    }
    let segments: Vec<f64> = chains.iter().flat_map(Chain::segment_means).collect();
    between_chains.into_iter().chain(variance_of_mean(&segments)).reduce(f64::max)
}

fn variance_of_mean(values: &[f64]) -> Option<f64> {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let spread: f64 = values.iter().map(|value| (value - mean) * (value - mean)).sum();
    (values.len() > 1).then(|| spread / (count - 1.0) / count)
}
