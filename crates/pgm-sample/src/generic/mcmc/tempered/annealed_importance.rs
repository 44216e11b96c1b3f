//! What annealed importance sampling tallies of any chain that can be heated.

use pgm_core::{Control, DrawBlock, Estimate, Result, Settings};

use super::{ChainPath, Replica};
use crate::generic::mcmc::report::{heavy_tail_warning, is_heavy, spread};
use crate::generic::mcmc::{Heatable, Plan, Report};
use crate::generic::tempering::{Annealed, Annealer};
use crate::run::chains::{Role, Standardisation};
use crate::run::summary::{Sampling, Sketch};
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
    let ((path, profile), width) =
        (ChainPath::new(chain, &plan, settings.seed, control)?, plan.quantities.len());
    let (mut cold, mut rows) = (path.quenched(PROBES, control), vec![vec![0.0; width]; PROBES]);
    cold.iter_mut().zip(&mut rows).for_each(|(replica, row)| replica.chain.read(&mut replica.random, row));
    let scale = Standardisation::of(&rows.iter().map(Vec::as_slice).collect::<Vec<_>>());
    let (powers, trace) = (vec![Powers::default(); width], DrawBlock::default());
    let sums = Sums { scale, powers, ln_unit: f64::NEG_INFINITY, tries: 0, traced: 0, trace };
    Annealer::new(path, &profile, cold, sums, control)
}

pub struct Sums {
    scale: Standardisation,
    powers: Vec<Powers>,
    /// The log weight that the sums are relative to.
    ln_unit: f64,
    /// The draws of the base that the runs took.
    tries: u64,
    /// This many more runs are traced for the caller.
    pub traced: u64,
    pub trace: DrawBlock,
}

/// Of one quantity once standardised: the sums of its powers times the weights, and times the squared weights.
#[derive(Clone, Default)]
struct Powers {
    once: [f64; 5],
    twice: [f64; 5],
    sketch: Sketch,
}

impl Powers {
    /// The mean, the variance, its kurtosis, and the standard errors of the mean and the variance.
    fn moments(&self) -> [f64; 5] {
        let (weight, mean) = (self.once[0], self.once[1] / self.once[0]);
        let second = |sums: &[f64; 5]| (sums[2] - mean * (2.0 * sums[1] - mean * sums[0])).max(0.0);
        let fourth = |sums: &[f64; 5]| {
            sums[4]
                - mean * (4.0 * sums[3] - mean * (6.0 * sums[2] - mean * (4.0 * sums[1] - mean * sums[0])))
        };
        let variance = second(&self.once) / weight;
        let of_variance =
            fourth(&self.twice) - variance * (2.0 * second(&self.twice) - variance * self.twice[0]);
        let errors = [second(&self.twice), of_variance].map(|squares| squares.max(0.0).sqrt() / weight);
        [mean, variance, fourth(&self.once) / weight / (variance * variance), errors[0], errors[1]]
    }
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
        replica.chain.read(&mut replica.random, &mut row);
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
        if ln_weight > sums.ln_unit {
            let factor = libm::exp(std::mem::replace(&mut sums.ln_unit, ln_weight) - ln_weight);
            for powers in &mut sums.powers {
                powers.once = powers.once.map(|sum| sum * factor);
                powers.twice = powers.twice.map(|sum| sum * factor * factor);
                powers.sketch.scale(factor);
            }
        }
        let weight = libm::exp(ln_weight - sums.ln_unit);
        for (index, (powers, quantity)) in sums.powers.iter_mut().zip(&self.plan.quantities).enumerate() {
            if !row[index].is_finite() {
                return Err(quantity.fault(row[index]));
            }
            let (gap, mut term) =
                ((row[index] - sums.scale.centres[index]) * sums.scale.shrinks[index], weight);
            for (once, twice) in powers.once.iter_mut().zip(&mut powers.twice) {
                (*once, *twice, term) = (*once + term, *twice + term * weight, term * gap);
            }
            if quantity.role == Role::Number {
                powers.sketch.push(row[index], weight);
            }
        }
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
        for (index, (powers, quantity)) in sums.powers.iter().zip(&self.plan.quantities).enumerate() {
            let [mean, variance, kurtosis, error, of_variance] = powers.moments();
            let (centre, shrink) = (sums.scale.centres[index], sums.scale.shrinks[index]);
            let (sd, of_variance) = (variance.sqrt() / shrink, (of_variance / variance).max(0.0));
            let floor = match quantity.role {
                Role::Probability => assessment.floor,
                _ => sd * assessment.floor,
            };
            let mean = Estimate::new(centre + mean / shrink, (error / shrink).max(floor));
            let sampling = Sampling::independent(assessment.floor);
            report.push(quantity.role, mean, || {
                powers.sketch.summary_with(mean, spread(sd, of_variance), sampling)
            });
            let is_varied = quantity.role == Role::Number && sd > 0.0;
            if is_varied && report.verdict.reliable && is_heavy(of_variance, kurtosis) {
                distrust(&mut report.verdict, heavy_tail_warning(&quantity.name));
            }
        }
        report
    }
}
