//! Annealed importance sampling of any chain that can be heated.

use pgm_core::{Control, Error, Estimate, Method, Result, Settings, Verdict};

use super::Heated;
use crate::generic::mcmc::report::{heavy_tail_warning, is_heavy, spread_floor};
use crate::generic::mcmc::tally::Frame;
use crate::generic::mcmc::{Heatable, Plan, Report, Role};
use crate::generic::tempering::{Annealing, Judge, map};
use crate::run::driver::Sampler;
use crate::run::options::invalid;
use crate::run::summary::Sketch;

/// The index of the first run. Those below are left to the starts and the pilots.
const FIRST_INDEX: u64 = 1 << 29;
/// The cold chains that are heated, to show what weight a run that found their mode would have.
const PROBES: usize = 32;
/// The most values that wait to be tallied, and roughly the most nanoseconds that they may take.
const BATCH: (usize, f64) = (1 << 16, 5e7);

/// Runs that cool from the base to the target, each with a weight.
pub struct Annealer<C> {
    path: Heated<C>,
    plan: Plan,
    annealing: Annealing,
    judge: Judge,
    frame: Frame,
    sums: Vec<Sums>,
    /// The log weight that the sums are relative to.
    ln_unit: f64,
    /// The draws of the base that the runs took.
    tries: u64,
    /// The first so many runs are traced for the caller.
    pub(in crate::generic::mcmc) traced: u64,
    pub(in crate::generic::mcmc) trace: Ends,
}

/// Some runs that have ended.
#[derive(Default)]
pub struct Ends {
    /// The log weight of each, which is finite.
    pub ln_weights: Vec<f64>,
    /// A row of quantities for each.
    pub rows: Vec<f64>,
}

/// Of one quantity in its frame: the sums of its powers times the weights, and times the squared weights.
#[derive(Clone, Default)]
struct Sums {
    once: [f64; 5],
    twice: [f64; 5],
    sketch: Sketch,
}

impl Sums {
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

impl<C: Heatable> Annealer<C> {
    /// Tunes the chain's kernels and the schedule.
    pub fn new(chain: C, plan: Plan, settings: &Settings, control: &Control) -> Result<Self> {
        let (path, profile) = Heated::new(chain, plan.cost, settings.seed, control)?;
        let (annealing, width) = (Annealing::tune(&path, &profile, control), plan.quantities.len());
        let (mut cold, mut rows) = (path.quenched(PROBES, control), vec![vec![0.0; width]; PROBES]);
        cold.iter_mut().zip(&mut rows).for_each(|(mover, row)| mover.chain.read(&mut mover.random, row));
        let frame = Frame::of(&rows.iter().map(Vec::as_slice).collect::<Vec<_>>());
        let judge = annealing.judge(&path, cold, &control.with_time_share(0.3));
        control.check()?;
        let sums = vec![Sums::default(); width];
        Ok(Self {
            path,
            plan,
            annealing,
            judge,
            frame,
            sums,
            ln_unit: f64::NEG_INFINITY,
            tries: 0,
            traced: 0,
            trace: Ends::default(),
        })
    }

    /// The sweeps of a long run.
    pub fn steps(&self) -> usize {
        self.annealing.steps()
    }

    /// Makes up to `limit` more runs, and at least one unless `control` says to stop. Their mean weight is the
    /// target's integral over that of the part of the base which the target allows.
    pub fn draw(&mut self, limit: u64, control: &Control) -> Result<Ends> {
        let (path, annealing, width) = (&self.path, &self.annealing, self.sums.len());
        let most = (BATCH.0 / width.max(1)).min((BATCH.1 / self.cost()) as usize).max(control.thread_count());
        let first = FIRST_INDEX + self.samples();
        let indices = first..first + limit.clamp(1, most as u64);
        let runs = map(path, indices, annealing.steps() as u64, control, |index, room| {
            let ((mut mover, ln_weights), mut row) =
                (annealing.run(path, index, room, control)?, vec![0.0; width]);
            mover.chain.read(&mut mover.random, &mut row);
            Some((ln_weights[0], mover.tries, row))
        });
        let mut ends = Ends::default();
        for (index, (ln_weight, tries, row)) in (first..).zip(runs.into_iter().map_while(|run| run)) {
            self.judge.push(index, ln_weight);
            self.tries += tries;
            if ln_weight.is_finite() {
                self.tally(ln_weight, &row)?;
                if self.samples() <= self.traced {
                    self.trace.ln_weights.push(ln_weight);
                    self.trace.rows.extend(&row);
                }
                ends.ln_weights.push(ln_weight);
                ends.rows.extend(row);
            }
        }
        Ok(ends)
    }

    fn tally(&mut self, ln_weight: f64, row: &[f64]) -> Result<()> {
        if ln_weight > self.ln_unit {
            let factor = libm::exp(std::mem::replace(&mut self.ln_unit, ln_weight) - ln_weight);
            for sums in &mut self.sums {
                (sums.once, sums.twice) =
                    (sums.once.map(|sum| sum * factor), sums.twice.map(|sum| sum * factor * factor));
                sums.sketch.scale(factor);
            }
        }
        let weight = libm::exp(ln_weight - self.ln_unit);
        for (index, (sums, quantity)) in self.sums.iter_mut().zip(&self.plan.quantities).enumerate() {
            if !row[index].is_finite() {
                return Err(invalid(format!(
                    "{} was {} in a draw; it must be finite",
                    quantity.name, row[index]
                )));
            }
            let (gap, mut term) =
                ((row[index] - self.frame.centres[index]) * self.frame.shrinks[index], weight);
            for (once, twice) in sums.once.iter_mut().zip(&mut sums.twice) {
                (*once, *twice, term) = (*once + term, *twice + term * weight, term * gap);
            }
            if quantity.role == Role::Number {
                sums.sketch.push(row[index], weight);
            }
        }
        Ok(())
    }

    /// How far the runs so far can be trusted.
    pub fn verdict(&self) -> Verdict {
        let failed = |error: Error| Verdict { warnings: vec![error.message().into()], ..Verdict::default() };
        self.summarise().map_or_else(failed, |report| report.verdict)
    }
}

impl<C: Heatable> Sampler for Annealer<C> {
    type Summary = Report;

    fn method(&self) -> Method {
        Method::AnnealedImportance
    }

    fn granule(&self) -> u64 {
        16
    }

    fn cost(&self) -> f64 {
        self.path.cost * self.annealing.steps() as f64
    }

    fn samples(&self) -> u64 {
        self.judge.runs()
    }

    fn advance(&mut self, total: u64, control: &Control) -> Result<()> {
        while self.samples() < total && !control.should_stop() {
            self.draw(total - self.samples(), control)?;
        }
        Ok(())
    }

    fn summarise(&self) -> Result<Report> {
        let (assessment, runs) = (self.judge.assess()?, self.samples() as f64);
        let allowed = runs / self.tries as f64;
        let ln_ratio = assessment.ln_mean.map(|mean| {
            let error = libm::hypot(mean.standard_error, ((1.0 - allowed) / runs).sqrt());
            Estimate::new(mean.value + libm::log(allowed), error)
        });
        let mut report =
            Report { ln_ratio, verdict: assessment.verdict, samples: self.samples(), ..Report::default() };
        for (index, (sums, quantity)) in self.sums.iter().zip(&self.plan.quantities).enumerate() {
            let ([mean, variance, kurtosis, error, of_variance], shrink) =
                (sums.moments(), self.frame.shrinks[index]);
            let (sd, of_variance) = (variance.sqrt() / shrink, (of_variance / variance).max(0.0));
            let floor = match quantity.role {
                Role::Probability => assessment.floor,
                _ => sd * assessment.floor.max(spread_floor(of_variance)),
            };
            let mean = Estimate::new(self.frame.centres[index] + mean / shrink, (error / shrink).max(floor));
            report.push(quantity.role, mean, sd, || sums.sketch.clone());
            if quantity.role == Role::Number
                && report.verdict.reliable
                && sd > 0.0
                && is_heavy(of_variance, kurtosis)
            {
                report.verdict.reliable = false;
                report.verdict.warnings.push(heavy_tail_warning(&quantity.name));
            }
        }
        Ok(report)
    }
}
