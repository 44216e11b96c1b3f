//! From tallies to an answer: estimates, their errors, and whether those can be trusted.

use pgm_core::{Diagnostics, Error, ErrorKind, Marginal, Method, Result, Solution, Verdict};

use super::diagnostics::{R_HAT_LIMIT, Spread, r_hat, slowest};
use super::ensemble::Ensemble;
use super::kernel::Kernel;
use super::layout::Output;
use super::warm_up::Doubt;
use crate::run::driver::Sampler;

/// Chains shorter than this cannot show how well they mix.
const FEWEST_SWEEPS: u64 = 20;

impl<K: Kernel> Ensemble<K> {
    pub(super) fn solution(&self) -> Result<Solution> {
        if self.sweeps() == 0 {
            return Err(Error::new(
                ErrorKind::NoAnswer,
                "the time limit passed before the chains kept a sweep",
            ));
        }
        let layout = &self.sweeper.layout;
        let spreads = Spread::all(&self.groups, layout);
        let floor = self.floor(slowest(&spreads).1);
        let marginal = |output| self.marginal(output, &spreads, floor);
        Ok(Solution {
            method: self.method,
            verdict: self.verdict(&spreads),
            samples: self.samples(),
            marginals: layout.targets.iter().map(marginal).collect(),
            joint: layout.joint.as_ref().map(marginal),
            plan: self.plan.clone(),
            ..Solution::default()
        })
    }

    /// The error that the spread between chains cannot show: one stay in a mode that none of them entered,
    /// or what they all still remember of their starts.
    fn floor(&self, time: f64) -> f64 {
        let time = time.max(self.warm_up.memory / self.thin as f64).max(1.0);
        let forgetting = (self.warm_up.burn_in as f64 / self.thin as f64) / time;
        let remembered = if self.warm_up.memory > 0.0 { libm::exp(-2.0 * forgetting) } else { 0.0 };
        (time / self.samples() as f64).max(remembered * time / self.sweeps() as f64 / 4.0).min(0.5)
    }

    fn marginal(&self, output: &Output, spreads: &[Spread], floor: f64) -> Marginal {
        output.spread(|column| {
            let cells = self.sweeper.layout.cells(column);
            let sums: Vec<f64> = cells.clone().map(|cell| self.sum(cell)).collect();
            let total: f64 = sums.iter().sum();
            let error = |cell: usize| match self.knows(column) {
                true => 0.0,
                false => (spreads[cell].variance / self.samples() as f64).sqrt().max(floor),
            };
            let probabilities = sums.iter().map(|sum| sum / total).collect();
            Marginal { probabilities, standard_errors: cells.map(error).collect() }
        })
    }

    /// A cell's sum over all samples.
    fn sum(&self, cell: usize) -> f64 {
        let whole: f64 =
            self.groups.iter().flat_map(|group| group.tally.totals(cell)).take(self.chains).sum();
        whole + self.last_sweep.1.get(cell).unwrap_or(&0.0)
    }

    pub(super) fn verdict(&self, spreads: &[Spread]) -> Verdict {
        let (cell, time) = slowest(spreads);
        let (time, r_hat) = (time.max(1.0), r_hat(time, self.sweeps()));
        let mut diagnostics = Diagnostics::default();
        diagnostics.effective_samples = Some(self.samples() as f64 / time);
        diagnostics.r_hat = Some(r_hat);
        diagnostics.autocorrelation_time = Some(time);
        diagnostics.chains = Some(self.chains);
        diagnostics.burn_in = Some(self.warm_up.burn_in);
        diagnostics.blocks = (self.method == Method::BlockedGibbs).then(|| self.sweeper.kernel.steps());
        let warning = if self.is_exact() { None } else { self.warning(cell, r_hat) };
        Verdict {
            reliable: warning.is_none(),
            diagnostics: Some(diagnostics),
            warnings: warning.into_iter().collect(),
        }
    }

    /// Why the run cannot be trusted and what to try, given its slowest cell and the R-hat of that.
    fn warning(&self, cell: usize, r_hat: f64) -> Option<String> {
        let name = |cell| self.sweeper.layout.describe(cell);
        let remedy = match self.method {
            Method::BlockedGibbs => "a larger block size",
            _ => "the method blocked-gibbs",
        };
        let sweeps = self.sweeps();
        Some(match self.warm_up.doubt {
            Some(Doubt::Unchecked) => {
                "the time ran out before the chains were checked for missed modes; allow more time".into()
            }
            _ if sweeps < FEWEST_SWEEPS => format!(
                "too few sweeps to judge the chains by: each kept {sweeps}; try at least {} samples",
                FEWEST_SWEEPS * self.chains as u64
            ),
            _ if r_hat > R_HAT_LIMIT => format!(
                "the chains disagree about {} (R-hat {r_hat:.2}, above {R_HAT_LIMIT}); try more samples, or {remedy}",
                name(cell)
            ),
            Some(Doubt::Stranded(cell)) => format!(
                "a chain that was started in a rarely seen state of {} never left it, so the chains may have \
                 missed part of the posterior; try {remedy}",
                name(cell)
            ),
            Some(Doubt::SharedStarts) => format!(
                "states that agree with the evidence were so hard to find that chains had to share their starts, \
                 and may have missed part of the posterior; try {remedy}"
            ),
            None => return None,
        })
    }
}
