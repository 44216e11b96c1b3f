//! The posteriors at one step, from what the groups found.

use std::f64::consts::FRAC_1_SQRT_2;

use pgm_core::text::quote_all;
use pgm_core::{Estimate, Marginal, Solution, Summary, Verdict};

use super::group::Job;
use super::island_sums::IslandSums;
use super::strata::Survey;
use crate::numeric::forward::Lead;
use crate::run::forward::support::{least_gap, posterior};
use crate::run::summary::{Sampling, Sketch};
use crate::run::weights::FEWEST_EFFECTIVE;

/// A state that no particle is in has an error of this many of the heaviest particle's weight.
const UNSEEN: f64 = 2.5;
/// A number has a heavy tail if one group's variance is this many times the average.
const HEAVY_TAIL: f64 = 6.0;
/// Groups whose means have over this share of the posterior's variance each rest on a few ancestors. That is how
/// rows that drift out of the particles' reach show, when no one row is surprising.
const THIN: f64 = 0.2;
/// A doubtful mass matters if it may be this many times the share that any answer may have missed.
const DOUBT_THAT_MATTERS: f64 = 16.0;
/// Particles with this much slack on average have all leapt together, and their scatter shows the harm.
const SHARED_SLACK: f64 = 1.0;
/// This much from earlier steps means that a mode of unknown weight has taken over.
const MOST_SLACK: f64 = 3.0;

pub(super) struct Pool<'a> {
    job: &'a Job<'a>,
    /// The groups that have any weight, each with its share.
    members: Vec<(f64, &'a IslandSums)>,
}

impl<'a> Pool<'a> {
    pub fn new(job: &'a Job<'a>, tallies: &'a [IslandSums], shares: Vec<f64>) -> Self {
        Self { job, members: shares.into_iter().zip(tallies).filter(|member| member.0 > 0.0).collect() }
    }

    pub fn effective_particles(&self) -> f64 {
        1.0 / self.members.iter().map(|(share, tally)| share * share * tally.sum_of_squares).sum::<f64>()
    }

    /// The weighted mean of what the groups say, with its error by the jackknife.
    pub fn estimate(&self, of: impl Fn(&IslandSums) -> f64) -> Estimate {
        let half = |tally: &IslandSums| 0.5 * of(tally);
        let first = half(self.members[0].1);
        let mean =
            first + self.members.iter().map(|(share, tally)| share * (half(tally) - first)).sum::<f64>();
        let shift =
            |&(share, tally): &(f64, &IslandSums)| (half(tally) - mean) * share / (1.0 - share).max(0.25);
        let error = self.members.iter().map(shift).fold(0.0, libm::hypot);
        Estimate::new(2.0 * mean, (2.0 * error).min(f64::MAX))
    }

    /// The share of the posterior that may have been missed.
    pub fn floor(&self) -> f64 {
        (UNSEEN * self.members.iter().map(|(share, tally)| share * tally.heaviest).fold(0.0, f64::max))
            .min(0.5)
    }

    /// The variance of the groups' means, as a share of that of their quantity.
    fn scatter(&self, estimate: Estimate, sd: f64) -> f64 {
        let ratio = if sd > 0.0 { estimate.standard_error / sd } else { 0.0 };
        (self.members.len() as f64 * ratio * ratio).min(1.0)
    }

    /// The error of an estimate whose quantity has this standard deviation. A missed value would differ by `gap`.
    fn error(&self, estimate: Estimate, sd: f64, gap: f64) -> f64 {
        // A few groups may agree by luck, but are no better than as many independent draws.
        let noise = estimate.standard_error.max(sd / self.effective_particles().sqrt());
        // The bias of a group is of the order of its variance, and averaging does not remove it.
        let bias = self.scatter(estimate, sd) * sd;
        libm::hypot(libm::hypot(noise, bias), self.floor() * gap).min(f64::MAX)
    }

    /// Whether too few particles explain the rows. Groups that differ on the carried variables at the positions in
    /// `split` may only differ on the weights of the modes, which loses nothing.
    pub fn has_collapsed(&self, split: &[usize]) -> bool {
        let mut whole = (0..self.job.carried.len()).filter(|column| !split.contains(column));
        self.effective_particles() < FEWEST_EFFECTIVE
            || self.estimate(|tally| tally.earlier_slack).value > MOST_SLACK
            || whole.any(|column| self.is_thin(column))
    }

    pub fn shares_slack(&self) -> bool {
        self.estimate(|tally| tally.slack).value > SHARED_SLACK
    }

    /// Whether the modes' weights are too uncertain for the error bars to hold.
    pub fn is_in_doubt(&self, Survey { split, doubt, .. }: &Survey) -> bool {
        *doubt > DOUBT_THAT_MATTERS * self.floor() || split.iter().any(|&column| self.is_thin(column))
    }

    /// How many nats less likely the readings are at the posterior of a carried number than at their nearest peak.
    pub fn misfit(&self, lead: &Lead) -> f64 {
        let Some(column) = self.job.carried.iter().position(|&variable| variable == lead.variable) else {
            return 0.0;
        };
        let position = self.job.task.targets.len() + column;
        let mean = self.estimate(|tally| tally.readings[position].means[0]).value;
        let sd = self.spread(position, mean).0.value;
        let scores = lead.peaks.iter().map(|peak| (mean - peak.at) / libm::hypot(sd, peak.width));
        scores.map(|z| 0.5 * z * z).fold(lead.ln_gain, f64::min)
    }

    /// Whether the groups differ too much on a carried variable.
    fn is_thin(&self, column: usize) -> bool {
        let position = self.job.task.targets.len() + column;
        (0..self.members[0].1.readings[position].means.len()).any(|cell| {
            let mean = self.estimate(|tally| tally.readings[position].means[cell]);
            let (sd, least) = match self.job.is_numeric(self.job.carried[column]) {
                true => (self.spread(position, mean.value).0.value, 1e-12 * mean.value.abs()),
                false => ((mean.value * (1.0 - mean.value)).max(0.0).sqrt(), self.floor()),
            };
            mean.standard_error > least && self.scatter(mean, sd) > THIN
        })
    }

    /// The standard deviation of a number, and whether one group has far more than its share of the variance.
    fn spread(&self, position: usize, mean: f64) -> (Estimate, bool) {
        let of = |tally: &IslandSums| {
            let reading = &tally.readings[position];
            libm::hypot(reading.sd, reading.means[0] - mean).min(f64::MAX)
        };
        let unit = self.members.iter().map(|member| of(member.1)).fold(f64::MIN_POSITIVE, f64::max);
        let variance = self.estimate(|tally| (of(tally) / unit) * (of(tally) / unit));
        let sd = unit * variance.value.max(0.0).sqrt();
        let error = if sd > 0.0 { 0.5 * sd * (variance.standard_error / variance.value) } else { 0.0 };
        (Estimate::new(sd, error), sd > 0.0 && variance.value * HEAVY_TAIL < 1.0)
    }

    fn marginal(&self, variables: &[usize], shares: impl Fn(&IslandSums) -> &[f64]) -> Marginal {
        let of_cell = |(cell, allowed): (usize, bool)| {
            let estimate = self.estimate(|tally| shares(tally)[cell]);
            let chance = estimate.value.clamp(0.0, 1.0);
            (chance, self.error(estimate, (chance * (1.0 - chance)).sqrt(), f64::from(allowed)).min(0.5))
        };
        posterior(self.job.task, variables, |allowed| {
            let (probabilities, standard_errors) = allowed.into_iter().enumerate().map(of_cell).unzip();
            Marginal { probabilities, standard_errors }
        })
    }

    /// The summary of a number, and whether its tail is heavy.
    fn summary(&self, position: usize, variable: usize) -> (Summary, bool) {
        let mean = self.estimate(|tally| tally.readings[position].means[0]);
        let (sd, is_uneven) = self.spread(position, mean.value);
        let least_gap = least_gap(&self.job.task.network.variables()[variable]);
        // What is summed out within each particle adds no noise.
        let share = |tally: &IslandSums| tally.readings[position].within / sd.value.max(f64::MIN_POSITIVE);
        let between =
            sd.value * (1.0 - self.estimate(|tally| share(tally) * share(tally)).value).max(0.0).sqrt();
        let error = self.error(mean, between, sd.value.max(least_gap));
        let sd = Estimate::new(sd.value, self.error(sd, between * FRAC_1_SQRT_2, 0.0));
        let mut sketch = Sketch::new();
        for (share, tally) in &self.members {
            tally.readings[position].points.iter().for_each(|&(x, weight)| sketch.push(x, share * weight));
        }
        let is_heavy = is_uneven && mean.standard_error > self.floor() * least_gap;
        (
            sketch.summary_with(Estimate::new(mean.value, error), sd, self.sampling(mean, sd, least_gap)),
            is_heavy,
        )
    }

    /// Particles share ancestors, which shows in how much more the groups differ than independent draws would.
    fn sampling(&self, mean: Estimate, sd: Estimate, least_gap: f64) -> Sampling {
        let error = self.error(mean, sd.value, 0.0).max(sd.standard_error) / sd.value;
        let dependence = (error * error - 1.0 / self.effective_particles()).max(0.0);
        Sampling { dependence, missed: self.floor(), least_gap }
    }

    /// The posteriors. What casts doubt on them is added to the verdict.
    pub fn solution(&self, mut verdict: Verdict) -> Solution {
        let (task, mut solution, mut heavy) = (self.job.task, Solution::default(), Vec::new());
        for (position, &target) in task.targets.iter().enumerate() {
            if !self.job.is_numeric(target) {
                solution.marginals.push(self.marginal(&[target], |tally| &tally.readings[position].means));
                continue;
            }
            let (summary, is_heavy) = match self.job.observation(target).value() {
                Some(value) => (Summary::certain(value), false),
                None => self.summary(position, target),
            };
            solution.marginals.push(Marginal::default());
            solution.summaries.push(summary);
            heavy.extend(is_heavy.then(|| task.network.variables()[target].name()));
        }
        solution.joint = task.joint.then(|| self.marginal(task.targets, |tally| &tally.joint));
        if !heavy.is_empty() {
            verdict.reliable = false;
            verdict.warnings.push(format!(
                "the particles have a heavy tail in {}, so a mean and sd may not exist; go by the quantiles",
                quote_all(heavy)
            ));
        }
        verdict.diagnostics.get_or_insert_default().effective_samples = Some(self.effective_particles());
        Solution { verdict, ..solution }
    }
}
