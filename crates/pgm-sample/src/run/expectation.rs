//! The mean of any function of a draw, with its standard error.

use pgm_core::{Control, DrawSource, Estimate, Method, Result, Settings, Verdict};

use super::chains::{BatchMeans, Measures, Quantity, Role, Standardisation};
use super::driver::{self, Sampler, Workload};
use super::error::{ensure, no_answer};
use super::summary::WeightedMeans;
use super::verdict::distrust;
use super::weights::{FEWEST_EFFECTIVE, Weights};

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
    let (weights, tally, range) = (Weights::default(), WeightedMeans::default(), [f64::MAX, f64::MIN]);
    let mut mean = Mean { source, method, f, weights, tally, range, chains: Vec::new(), scale: None };
    let (estimate, verdict) = driver::run(&mut mean, settings, control)?;
    Ok((estimate, mean.samples(), verdict))
}

struct Mean<'a> {
    source: &'a mut dyn DrawSource,
    method: Method,
    f: &'a mut dyn FnMut(&[u32], &[f64]) -> f64,
    weights: Weights,
    tally: WeightedMeans,
    /// The least and the greatest value.
    range: [f64; 2],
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
            let limit = (total - self.samples()).min(BLOCK - self.samples() % BLOCK);
            let block = match self.source.next_block(limit) {
                Err(error) if self.samples() > 0 && control.has_caused(&error) => break,
                block => block?,
            };
            for draw in 0..block.len {
                let (states, values) = block.row(draw);
                let value = (self.f)(states, values);
                ensure!(value.is_finite(), "the function gave {value} for a draw, but must be finite");
                let ln_weight = block.ln_weights.get(draw).copied().unwrap_or(0.0);
                self.weights.push(ln_weight);
                self.tally.push(&[value], ln_weight);
                self.range = [self.range[0].min(value), self.range[1].max(value)];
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
        let (effective, attempted) = (self.weights.effective_samples(), self.samples());
        if effective == 0.0 {
            let advice = "try more samples, or the method blocked-gibbs";
            return Err(no_answer(format!("no draw out of {attempted} agreed with the evidence; {advice}")));
        }
        let (mean, chains) = (&self.tally.means()[0], Vec::from_iter(&self.chains));
        let of_chains = |scale| Measures::of(&chains, scale, 0, Role::Watched).standard_error;
        // What a few more of the heaviest draws could do. A function that has not varied is taken for an indicator.
        let [least, greatest] = self.range;
        let range = if greatest > least { greatest - least } else { mean.value.abs().max(1.0) };
        let floor = range * (UNSEEN_DRAWS / self.weights.sum()).min(0.5);
        let error = libm::hypot(self.scale.as_ref().map_or(mean.error, of_chains), floor);
        ensure!(
            (error * error).is_finite(),
            "the function's values are too large to average; scale them down"
        );
        let mut verdict = self.source.verdict();
        // Even exact draws give no error bar that holds if they are few.
        if verdict.reliable && effective < FEWEST_EFFECTIVE {
            let doubt = format!("the draws are worth only {effective:.0} effective samples");
            distrust(&mut verdict, format!("{doubt}, so the error bar may not hold; try more samples"));
        }
        Ok((Estimate::new(mean.value, error), verdict))
    }
}
