//! The mean of any function of a draw, with its standard error.

use pgm_core::{Control, DrawSource, Error, ErrorKind, Estimate, Method, Result, Settings, Verdict};

use super::chains::{BatchMeans, Measures, Quantity, Role, Standardisation};
use super::driver::{self, Sampler, Workload};
use super::verdict::distrust;
use super::weights::FEWEST_EFFECTIVE;

/// The draws between two looks at the clock.
const BLOCK: u64 = 256;
/// The cost of the user's function is unknown. This one caps a run with no limits at a million draws.
const COST: f64 = 4000.0;
/// A value that was never seen counts in the error as much as this many draws.
const UNSEEN_DRAWS: f64 = 2.5;

/// The mean of `f` over the draws of `source`, each a row of the targets' states and one of their values, with
/// the draws attempted and whether the error can be trusted. Draws may be independent, weighted or from chains.
pub fn expectation(
    source: &mut dyn DrawSource,
    method: Method,
    settings: &Settings,
    control: &Control,
    f: &mut dyn FnMut(&[u32], &[f64]) -> f64,
) -> Result<(Estimate, u64, Verdict)> {
    let mut mean = Mean { source, method, f, moments: None, chains: Vec::new(), scale: None };
    let (estimate, verdict) = driver::run(&mut mean, settings, control)?;
    Ok((estimate, mean.samples(), verdict))
}

struct Mean<'a> {
    source: &'a mut dyn DrawSource,
    method: Method,
    f: &'a mut dyn FnMut(&[u32], &[f64]) -> f64,
    moments: Option<Moments>,
    /// Both are empty unless the draws come from chains.
    chains: Vec<BatchMeans>,
    scale: Option<Standardisation>,
}

impl Sampler for Mean<'_> {
    type Summary = (Estimate, Verdict);

    fn workload(&self) -> Workload {
        Workload { method: self.method, granule: BLOCK, cost: COST, granule_bytes: 0 }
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
                    let new =
                        || BatchMeans::new(&[Quantity { name: String::new(), role: Role::Watched }], false);
                    self.chains.resize_with(self.chains.len().max(chain as usize + 1), new);
                    let scale = self.scale.get_or_insert_with(|| Standardisation::of(&[&[value]]));
                    self.chains[chain as usize].push(&[value], scale);
                }
            }
        }
        Ok(())
    }

    fn summarise(&self) -> Result<(Estimate, Verdict)> {
        let Some(moments) = &self.moments else {
            let message = format!(
                "no draw out of {} agreed with the evidence; try more samples, or the method blocked-gibbs",
                self.samples()
            );
            return Err(Error::new(ErrorKind::NoAnswer, message));
        };
        let of_chains =
            |scale| Measures::of(&Vec::from_iter(&self.chains), scale, 0, Role::Watched).standard_error;
        let variance =
            self.scale.as_ref().map(of_chains).map_or_else(|| moments.variance(), |error| error * error);
        let estimate = Estimate::new(moments.mean, (variance + moments.floor() * moments.floor()).sqrt());
        if !(estimate.value.is_finite() && estimate.standard_error.is_finite()) {
            let message = "the function's values are too large to average; scale them down";
            return Err(Error::new(ErrorKind::InvalidQuery, message));
        }
        let (mut verdict, effective) =
            (self.source.verdict(), moments.total * moments.total / moments.squares[0]);
        // Even exact draws give no error bar that holds if they are few.
        if verdict.reliable && effective < FEWEST_EFFECTIVE {
            let doubt = format!("the draws are worth only {effective:.0} effective samples");
            distrust(&mut verdict, format!("{doubt}, so the error bar may not hold; try more samples"));
        }
        Ok((estimate, verdict))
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
