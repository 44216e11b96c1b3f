//! What annealed importance sampling tallies of any chain that can be heated.

use pgm_core::{Control, DrawBlock, Estimate, Result, Settings};

use super::{ChainPath, Replica};
use crate::generic::mcmc::report::{heavy_tail_warning, is_heavy, spread};
use crate::generic::mcmc::{Heatable, Plan, Report};
use crate::generic::tempering::{Annealed, Annealer};
use crate::run::chains::Role;
use crate::run::summary::{Mean, Sampling, WeightedMeans};
use crate::run::verdict::distrust;
use crate::run::weights::Assessment;

/// The cold chains that are heated, to show what weight a run that found their mode would have.
const PROBES: usize = 32;

/// Tunes the chain's kernels and the schedule. The runs' mean weight is the target's integral over that of the part of
/// the base which the target allows.
pub fn annealer<C: Heatable>(
    chain: C,
    plan: Plan,
    settings: &Settings,
    control: &Control,
) -> Result<Annealer<ChainPath<C>>> {
    let (path, profile) = ChainPath::new(chain, &plan, settings.seed, control)?;
    let cold = path.quenched(PROBES, control);
    Annealer::new(path, &profile, cold, Sums::default(), control)
}

#[derive(Default)]
pub struct Sums {
    means: WeightedMeans,
    /// The draws of the base that the runs took.
    tries: u64,
    /// This many more runs are traced for the caller.
    pub traced: u64,
    pub trace: DrawBlock,
}

impl<C: Heatable> Annealed for ChainPath<C> {
    /// The value of each quantity, and the draws of the base that the run took.
    type End = (Vec<f64>, u64);
    type Sums = Sums;
    type Summary = Report;

    fn end_load(&self) -> (usize, f64) {
        (self.plan.quantities.len(), 0.0)
    }

    fn end(&self, mut replica: Replica<C>) -> Self::End {
        let mut row = vec![0.0; self.plan.quantities.len()];
        replica.chain.read(&mut replica.rng, &mut row);
        (row, replica.tries)
    }

    fn tally(&self, sums: &mut Sums, end: &Self::End, ln_weights: &[f64]) -> Result<()> {
        let ((row, tries), ln_weight, is_traced) = (end, ln_weights[0], sums.traced > 0);
        (sums.tries, sums.traced) = (sums.tries + tries, sums.traced.saturating_sub(1));
        if !ln_weight.is_finite() {
            return Ok(());
        }
        if is_traced {
            self.read(end, 0, ln_weight, &mut sums.trace);
        }
        if let Some(index) = row.iter().position(|value| !value.is_finite()) {
            return Err(self.plan.quantities[index].fault(row[index]));
        }
        sums.means.push(row, ln_weight);
        Ok(())
    }

    fn read(&self, (row, _): &Self::End, _: usize, ln_weight: f64, block: &mut DrawBlock) {
        block.values.extend(row);
        block.ln_weights.push(ln_weight);
    }

    fn summarise(&self, sums: &Sums, assessment: Assessment, runs: u64) -> Report {
        let allowed = runs as f64 / sums.tries as f64;
        let ln_ratio = assessment.ln_mean.map(|mean| {
            let error = libm::hypot(mean.standard_error, ((1.0 - allowed) / runs as f64).sqrt());
            Estimate::new(mean.value + libm::log(allowed), error)
        });
        let mut report = Report { ln_ratio, verdict: assessment.verdict, samples: runs, ..Report::default() };
        for (mean, quantity) in sums.means.means().into_iter().zip(&self.plan.quantities) {
            let of_variance = mean.variance_error();
            let Mean { value, sd, error, powers: [zeroth, .., fourth], sketch, .. } = mean;
            let floor = match quantity.role {
                Role::Probability => assessment.floor,
                _ => sd * assessment.floor,
            };
            let (mean, sampling) =
                (Estimate::new(value, error.max(floor)), Sampling::independent(assessment.floor));
            report.push(quantity.role, mean, || sketch.summary_with(mean, spread(sd, of_variance), sampling));
            let is_varied = quantity.role == Role::Number && sd > 0.0;
            if is_varied && report.verdict.reliable && is_heavy(of_variance, fourth / zeroth) {
                distrust(&mut report.verdict, heavy_tail_warning(&quantity.name));
            }
        }
        report
    }
}
