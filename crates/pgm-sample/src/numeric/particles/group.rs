//! One group of particles, and its step: drawing, weighing, tallying and resampling.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use pgm_core::{Control, Result, Task};
use pgm_math::simd::sums::{largest, sum};
use pgm_math::simd::{self, LANES};
use rand::RngExt;

use super::strata::Strata;
use crate::numeric::forward::{BATCH, Columns, Events, Program, Stream};
use crate::run::summary::Moments;
use crate::run::weights::{resample, systematic};

/// A group is resampled once its effective size falls below this share.
const RESAMPLED_BELOW: f64 = 0.5;
/// The effective size does not show the few particles of a rare state, so they are resampled this often too.
const STRATA_EVERY: u64 = 4;
/// Quantiles come from an even selection of the particles: at least this many effective ones of each group,
/// and at least this share.
const SELECTED: (f64, f64) = (128.0, 0.05);

/// What every group needs for one step.
#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub task: &'a Task<'a>,
    pub program: &'a Program,
    /// The variables that stand for the carried ones a step earlier. The first step has none.
    pub inputs: &'a [usize],
    pub carried: &'a [usize],
    pub strata: &'a Strata,
    pub step: u64,
}

#[derive(Clone, Debug)]
pub(super) struct Group {
    /// The values, or the positions of the states, of each carried variable.
    columns: Vec<Vec<f64>>,
    /// The weights sum to 1.
    ln_weights: Vec<f64>,
}

/// What one group says of one variable.
#[derive(Clone, Debug, Default)]
pub(super) struct Reading {
    /// The probability of each state, or the mean of a number.
    pub means: Vec<f64>,
    pub sd: f64,
    /// Some of a number's values, with their weights.
    pub points: Vec<(f64, f64)>,
}

/// What one group found at one step. It is empty if no particle has any weight.
#[derive(Clone, Debug, Default)]
pub(super) struct IslandSums {
    /// The log probability of this step's evidence, given the steps before.
    pub ln_increment: f64,
    pub sum_of_squares: f64,
    pub heaviest: f64,
    /// One for each target, and then one for each carried variable.
    pub readings: Vec<Reading>,
    pub joint: Vec<f64>,
    pub events: Events,
}

impl Group {
    /// Particles of equal weight.
    pub fn even(len: usize, columns: Vec<Vec<f64>>) -> Self {
        Self { columns, ln_weights: vec![-libm::log(len as f64); len] }
    }

    pub fn len(&self) -> usize {
        self.ln_weights.len()
    }

    /// A copy to stand in for a group of `len` particles, which may be one more or less.
    pub fn copied(&self, len: usize) -> Self {
        match len == self.len() {
            true => self.clone(),
            false => Self::even(len, self.offspring(resample(&self.ln_weights, len, 0.5).into_iter())),
        }
    }

    fn offspring(&self, parents: impl Iterator<Item = usize> + Clone) -> Vec<Vec<f64>> {
        self.columns.iter().map(|values| parents.clone().map(|parent| values[parent]).collect()).collect()
    }

    fn resampled(&self, strata: &Strata, weights: &[f64], uniform: f64) -> Self {
        let (parents, ln_weights) = match strata.count() {
            1 => (systematic(weights, self.len(), uniform), Self::even(self.len(), Vec::new()).ln_weights),
            _ => strata.resample(&self.columns, &self.ln_weights, uniform),
        };
        Self { columns: self.offspring(parents.iter().map(|&parent| parent as usize)), ln_weights }
    }

    /// The group a step later, and what it found there.
    pub fn advance(&self, job: &Job, rng: &mut Stream, control: &Control) -> Result<(Self, IslandSums)> {
        let mut ln_weights = Vec::with_capacity(self.len());
        let is_read = |target: &&usize| job.task.joint || !job.observation(**target).is_hard();
        let mut kept: Vec<usize> =
            job.carried.iter().chain(job.task.targets.iter().filter(is_read)).copied().collect();
        kept.sort_unstable();
        kept.dedup();
        let mut drawn: Vec<Vec<f64>> = kept.iter().map(|_| Vec::with_capacity(self.len())).collect();
        let (mut columns, mut tally, mut has_lost) =
            (Columns::new(job.program), IslandSums::default(), false);
        for start in (0..self.len()).step_by(BATCH) {
            if start % (64 * BATCH) == 0 {
                control.check()?;
            }
            let (lanes, len) = (start..self.len().min(start + BATCH), BATCH.min(self.len() - start));
            for (&input, column) in job.inputs.iter().zip(&self.columns) {
                let values = &column[lanes.clone()];
                match job.is_numeric(input) {
                    true => columns.numbers_mut(input)[..len].copy_from_slice(values),
                    false => {
                        columns.states_mut(input).iter_mut().zip(values).for_each(|(to, &x)| *to = x as u32)
                    }
                }
            }
            has_lost |= job.program.run_lanes(len, &mut columns, job.task.observations, rng);
            tally.events.add(&columns, 0..len);
            ln_weights.extend(
                self.ln_weights[lanes].iter().zip(columns.ln_weights()).map(|(old, more)| old + more),
            );
            for (&variable, values) in kept.iter().zip(&mut drawn) {
                match job.is_numeric(variable) {
                    true => values.extend_from_slice(&columns.numbers(variable)[..len]),
                    false => values.extend(columns.states(variable)[..len].iter().map(|&x| f64::from(x))),
                }
            }
        }
        let weights = dispatch!(simd::level(), simd => normalise(simd, &mut ln_weights, &mut tally));
        if weights.is_empty() {
            return Ok((self.clone(), tally));
        }
        if has_lost {
            bury_the_dead(&ln_weights, &mut drawn);
        }
        let position = |variable: &usize| kept.partition_point(|other| other < variable);
        tally.read(job, |variable| &drawn[position(&variable)], &weights);
        let is_uneven = tally.sum_of_squares * self.len() as f64 * RESAMPLED_BELOW > 1.0;
        let is_due = has_lost || is_uneven || job.strata.count() > 1 && job.step.is_multiple_of(STRATA_EVERY);
        let columns =
            job.carried.iter().map(|variable| std::mem::take(&mut drawn[position(variable)])).collect();
        let next = Self { columns, ln_weights };
        Ok((if is_due { next.resampled(job.strata, &weights, rng.random()) } else { next }, tally))
    }
}

/// Scales the weights to sum to 1 and gives them, unless all are 0. They have single precision, but their logs keep
/// all their digits, so the rounding does not add up over the steps.
#[inline(always)]
fn normalise<S: Simd>(simd: S, ln_weights: &mut [f64], tally: &mut IslandSums) -> Vec<f64> {
    let top = largest(ln_weights, ln_weights, |x, _| x);
    tally.ln_increment = top;
    if top == f64::NEG_INFINITY {
        return Vec::new();
    }
    let (mut weights, (vectors, rest)) =
        (Vec::with_capacity(ln_weights.len()), ln_weights.as_chunks::<LANES>());
    for vector in vectors {
        let mut below = [0.0; LANES];
        for lane in 0..LANES {
            below[lane] = (vector[lane] - top) as f32;
        }
        let (narrow, mut wide): ([f32; LANES], _) =
            (simd::exp(simd, below.simd_into(simd)).into(), [0.0; LANES]);
        for lane in 0..LANES {
            wide[lane] = f64::from(narrow[lane]);
        }
        weights.extend_from_slice(&wide);
    }
    weights.extend(rest.iter().map(|ln_weight| libm::exp(ln_weight - top)));
    let total = sum(&weights, &weights, |weight, _| weight);
    (tally.ln_increment, tally.heaviest) = (top + libm::log(total), 1.0 / total);
    for (weight, ln_weight) in weights.iter_mut().zip(ln_weights) {
        (*weight, *ln_weight) = (*weight * tally.heaviest, *ln_weight - tally.ln_increment);
    }
    tally.sum_of_squares = sum(&weights, &weights, |a, b| a * b);
    weights
}

/// A particle with no weight holds anything, so it takes the values of a living one.
fn bury_the_dead(ln_weights: &[f64], columns: &mut [Vec<f64>]) {
    let is_dead = |ln_weight: &f64| *ln_weight == f64::NEG_INFINITY;
    if let Some(living) = ln_weights.iter().position(|ln_weight| !is_dead(ln_weight)) {
        for column in columns {
            let value = column[living];
            column.iter_mut().zip(ln_weights).filter(|pair| is_dead(pair.1)).for_each(|(x, _)| *x = value);
        }
    }
}

impl IslandSums {
    fn read<'a>(&mut self, job: &Job, column: impl Fn(usize) -> &'a [f64], weights: &[f64]) {
        let Task { network, targets, .. } = job.task;
        let effective = 1.0 / self.sum_of_squares;
        let stride = ((effective / SELECTED.0.max(SELECTED.1 * effective)) as usize).max(1);
        for (position, &variable) in targets.iter().chain(job.carried).enumerate() {
            let (seen, states) = (job.observation(variable), network.state_count(variable));
            let earlier = targets.iter().position(|&other| other == variable);
            let only = |means| Reading { means, ..Reading::default() };
            self.readings.push(match (earlier.filter(|&earlier| earlier < position), seen.value()) {
                (Some(earlier), _) => {
                    Reading { sd: self.readings[earlier].sd, ..only(self.readings[earlier].means.clone()) }
                }
                (_, Some(value)) => only(vec![value]),
                _ if seen.is_hard() => only((0..states).map(|state| seen.weight(state)).collect()),
                _ if states > 0 => {
                    only(shares(states, column(variable).iter().map(|&x| x as u32 as usize), weights))
                }
                _ => {
                    let values = column(variable);
                    let Moments { mean, sd, .. } =
                        dispatch!(simd::level(), _simd => Moments::of_column(values, weights));
                    let selected = (0..if earlier.is_some() { values.len() } else { 0 }).step_by(stride);
                    let points = selected.map(|at| (values[at], weights[at] * stride as f64));
                    Reading { means: vec![mean], sd, points: points.collect() }
                }
            });
        }
        if job.task.joint {
            let axes: Vec<_> =
                targets.iter().map(|&target| (network.state_count(target), column(target))).collect();
            let cell =
                |at: usize| axes.iter().fold(0, |cell, (size, states)| cell * size + states[at] as usize);
            self.joint =
                shares(axes.iter().map(|axis| axis.0).product(), (0..weights.len()).map(cell), weights);
        }
    }
}

fn shares(count: usize, cells: impl Iterator<Item = usize>, weights: &[f64]) -> Vec<f64> {
    // Neighbours are often in one cell, and would wait for each other's sums.
    let mut sums = vec![[0.0; 4]; count];
    cells.zip(weights).enumerate().for_each(|(at, (cell, weight))| sums[cell][at % 4] += weight);
    sums.iter().map(|sums| sums.iter().sum()).collect()
}
