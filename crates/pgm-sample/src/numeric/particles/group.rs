//! One group of particles, and its step.

use std::collections::BTreeMap;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use pgm_core::{Control, Result, Task};
use pgm_math::simd::sums::{largest, sum};
use pgm_math::simd::{self, LANES};
use rand::RngExt;

use super::island_sums::IslandSums;
use super::strata::Strata;
use crate::numeric::forward::{BATCH, Columns, Events, Program, Stream};
use crate::run::weights::{resample, systematic};

/// A group is resampled once its effective size falls below this share.
const RESAMPLED_BELOW: f64 = 0.5;
/// The effective size does not show the few particles of a rare state, so they are resampled this often too.
const STRATA_EVERY: u64 = 4;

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
    pub seed: u64,
    pub control: &'a Control<'a>,
}

#[derive(Clone, Debug)]
pub(super) struct Group {
    /// The values, or the positions of the states, of each carried variable.
    columns: Vec<Vec<f64>>,
    /// The weights sum to 1.
    ln_weights: Vec<f64>,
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

    /// A step of the bootstrap filter (Gordon, Salmond and Smith, 1993): move, weigh, and resample for the next.
    /// Gives the group a step later, and what it found there.
    pub fn advance(&self, job: &Job, rng: &mut Stream) -> Result<(Self, IslandSums)> {
        let mut sums = IslandSums::default();
        let Moved { mut drawn, mut ln_weights, has_lost } = self.propagate(job, &mut sums.events, rng)?;
        let weights = dispatch!(simd::level(), simd => normalise(simd, &mut ln_weights, &mut sums));
        if weights.is_empty() {
            return Ok((self.clone(), sums));
        }
        if has_lost {
            bury_the_dead(&ln_weights, drawn.values_mut());
        }
        sums.read(job, |variable| &drawn[&variable], &weights);
        let columns = job.carried.iter().filter_map(|variable| drawn.remove(variable)).collect();
        let next = Self { columns, ln_weights };
        let is_uneven = sums.sum_of_squares * self.len() as f64 * RESAMPLED_BELOW > 1.0;
        let is_due = has_lost || is_uneven || job.strata.count() > 1 && job.step.is_multiple_of(STRATA_EVERY);
        Ok((if is_due { next.resampled(job.strata, &weights, rng.random()) } else { next }, sums))
    }

    /// Draws each particle's next values, and multiplies its weight by the likelihood of the step's evidence.
    fn propagate(&self, job: &Job, events: &mut Events, rng: &mut Stream) -> Result<Moved> {
        let is_read = |target: &&usize| job.task.joint || !job.observation(**target).is_hard();
        let kept = job.carried.iter().chain(job.task.targets.iter().filter(is_read));
        let mut drawn: BTreeMap<_, _> =
            kept.map(|&variable| (variable, Vec::with_capacity(self.len()))).collect();
        let (mut columns, mut has_lost) = (Columns::new(job.program), false);
        let mut ln_weights = Vec::with_capacity(self.len());
        for start in (0..self.len()).step_by(BATCH) {
            if start % (64 * BATCH) == 0 {
                job.control.check()?;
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
            events.add(&columns, 0..len);
            ln_weights.extend(
                self.ln_weights[lanes].iter().zip(columns.ln_weights()).map(|(old, more)| old + more),
            );
            for (&variable, values) in &mut drawn {
                match job.is_numeric(variable) {
                    true => values.extend_from_slice(&columns.numbers(variable)[..len]),
                    false => values.extend(columns.states(variable)[..len].iter().map(|&x| f64::from(x))),
                }
            }
        }
        Ok(Moved { drawn, ln_weights, has_lost })
    }
}

/// A group that has moved, before its weights are normalised.
struct Moved {
    /// The values of each variable that is carried or read.
    drawn: BTreeMap<usize, Vec<f64>>,
    ln_weights: Vec<f64>,
    /// Whether any particle was left with no weight.
    has_lost: bool,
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
fn bury_the_dead<'a>(ln_weights: &[f64], columns: impl Iterator<Item = &'a mut Vec<f64>>) {
    let is_dead = |ln_weight: &f64| *ln_weight == f64::NEG_INFINITY;
    if let Some(living) = ln_weights.iter().position(|ln_weight| !is_dead(ln_weight)) {
        for column in columns {
            let value = column[living];
            column.iter_mut().zip(ln_weights).filter(|pair| is_dead(pair.1)).for_each(|(x, _)| *x = value);
        }
    }
}
