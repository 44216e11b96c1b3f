//! One group of particles, and its step.

use std::collections::BTreeMap;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use pgm_core::{Control, Result, Task};
use pgm_exact::kalman::{draw_some, state_len};
use pgm_math::linalg::dot;
use pgm_math::simd::sums::{largest, sum};
use pgm_math::simd::{self, LANES};
use pgm_math::standard;

use super::island_sums::IslandSums;
use crate::numeric::forward::{BATCH, Columns, Events, Program, Stream, Summed};
use crate::run::weights::systematic;

/// What every group needs for one step.
#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub task: &'a Task<'a>,
    /// With guides to this step's readings, and without.
    pub program: &'a Program,
    pub unguided: &'a Program,
    /// Where the program takes each of a group's columns. The first step has none.
    pub inputs: &'a [usize],
    pub carried: &'a [usize],
    pub step: u64,
    pub seed: u64,
    pub control: &'a Control<'a>,
}

#[derive(Clone, Debug)]
pub(super) struct Group {
    /// The values, or the positions of the states, of each carried variable. For one that is summed out they are
    /// draws, which no later step uses, and the entries of the Kalman filter's state follow.
    pub columns: Vec<Vec<f64>>,
    /// The weights sum to 1, or do so on average after resampling.
    pub ln_weights: Vec<f64>,
    /// By how many nats each weight may be too low, as its path took leaps. It is empty if all are 0.
    pub slacks: Vec<f64>,
}

impl Group {
    /// Particles of equal weight.
    pub fn even(len: usize, columns: Vec<Vec<f64>>) -> Self {
        Self { columns, ln_weights: vec![-libm::log(len as f64); len], slacks: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.ln_weights.len()
    }

    /// `size` particles, each drawn by its weight times a factor whose log is in `lifts`, and weighted to make up
    /// for that. The systematic comb meets them in `order`, if there is one.
    pub fn resampled(&self, lifts: &[f64], order: Option<&[u32]>, size: usize, uniform: f64) -> Self {
        let lifted = |at: usize| self.ln_weights[at] + lifts[at];
        let mut ln_chances: Vec<f64> = match order {
            Some(order) => order.iter().map(|&at| lifted(at as usize)).collect(),
            None => self.ln_weights.iter().zip(lifts).map(|(ln_weight, lift)| ln_weight + lift).collect(),
        };
        let mut sums = IslandSums::default();
        let chances = dispatch!(simd::level(), simd => normalise(simd, &mut ln_chances, &mut sums));
        let mut parents = systematic(&chances, size, uniform);
        if let Some(order) = order {
            parents.iter_mut().for_each(|parent| *parent = order[*parent as usize]);
        }
        let ln_each = sums.ln_increment - libm::log(size as f64);
        let offspring = |values: &Vec<f64>| parents.iter().map(|&parent| values[parent as usize]).collect();
        Self {
            columns: self.columns.iter().map(offspring).collect(),
            slacks: if self.slacks.is_empty() { Vec::new() } else { offspring(&self.slacks) },
            ln_weights: parents.iter().map(|&parent| ln_each - lifts[parent as usize]).collect(),
        }
    }

    /// Puts a batch of particles, from a position on, in the program's inputs.
    pub fn load(&self, job: &Job, start: usize, columns: &mut Columns) {
        for (&input, column) in job.inputs.iter().zip(&self.columns) {
            let values = &column[start..self.len().min(start + BATCH)];
            match job.is_numeric(input) {
                true => columns.numbers_mut(input)[..values.len()].copy_from_slice(values),
                false => columns.states_mut(input).iter_mut().zip(values).for_each(|(to, &x)| *to = x as u32),
            }
        }
    }

    /// Draws the summed-out variables that are in `is_drawn`, whose columns are `places`, and keeps the state of the
    /// rest. The state starts at the column `first`, unless all particles share one.
    pub fn draw_normals(
        &mut self,
        (first, shared): (usize, Option<&[f64]>),
        (is_drawn, places): (&[bool], &[usize]),
        rng: &mut Stream,
    ) {
        let (own, mut state) = (self.columns.split_off(first), shared.unwrap_or_default().to_vec());
        self.columns.resize(first + state_len(is_drawn.len() - places.len()), Vec::new());
        for particle in 0..self.len() {
            if shared.is_none() {
                state = own.iter().map(|column| column[particle]).collect();
            }
            let (values, rest) = draw_some(&state, is_drawn, || standard::normal(rng));
            places.iter().zip(values).for_each(|(&place, value)| self.columns[place][particle] = value);
            self.columns[first..].iter_mut().zip(rest).for_each(|(column, entry)| column.push(entry));
        }
    }

    /// So many particles from all over the group, whatever their weights. So are the first few of them.
    pub fn selection(&self, count: usize) -> Self {
        // The van der Corput sequence.
        let position = |at: usize| (u64::from((at as u32).reverse_bits()) * self.len() as u64) >> 32;
        let select = |values: &Vec<f64>| (0..count).map(|at| values[position(at) as usize]).collect();
        Self::even(count, self.columns.iter().map(select).collect())
    }

    /// Moves and weighs the particles (Gordon, Salmond and Smith, 1993). Gives the group a step later, and what it
    /// found there.
    pub fn advance(&self, job: &Job, rng: &mut Stream) -> Result<(Self, IslandSums)> {
        let mut sums = IslandSums::default();
        let Moved { mut drawn, mut ln_weights, slacks, has_lost } =
            self.propagate(job, &mut sums.events, rng)?;
        let weights = dispatch!(simd::level(), simd => normalise(simd, &mut ln_weights, &mut sums));
        let state = job.summed().into_iter().flat_map(|summed| summed.after.clone());
        let kept = Vec::from_iter(job.carried.iter().copied().chain(state));
        if weights.is_empty() {
            let mut same = self.clone();
            if same.columns.len() != kept.len() {
                same.columns = vec![vec![0.0; self.len()]; kept.len()];
            }
            return Ok((same, sums));
        }
        if has_lost {
            bury_the_dead(&ln_weights, drawn.values_mut());
        }
        [sums.slack, sums.earlier_slack] =
            [&slacks, &self.slacks].map(|slacks| dot(slacks, &weights[..slacks.len()]));
        sums.read(job, |variable| &drawn[&variable], &weights);
        let columns = kept.iter().filter_map(|variable| drawn.remove(variable)).collect();
        Ok((Self { columns, ln_weights, slacks }, sums))
    }

    /// Draws each particle's next values, and multiplies its weight by the likelihood of the step's evidence.
    fn propagate(&self, job: &Job, events: &mut Events, rng: &mut Stream) -> Result<Moved> {
        let is_read = |target: &&usize| job.task.joint || !job.observation(**target).is_hard();
        let kept = job.carried.iter().chain(job.task.targets.iter().filter(is_read));
        let kept = kept.copied().chain(job.summed().into_iter().flat_map(Summed::outputs));
        let mut drawn: BTreeMap<_, _> =
            kept.map(|variable| (variable, Vec::with_capacity(self.len()))).collect();
        let (mut columns, mut has_lost) = (Columns::new(job.program), false);
        let mut ln_weights = Vec::with_capacity(self.len());
        let (mut slacks, is_guided) = (self.slacks.clone(), job.program.is_guided());
        for start in (0..self.len()).step_by(BATCH) {
            if start % (64 * BATCH) == 0 || job.summed().is_some() {
                job.control.check()?;
            }
            let (lanes, len) = (start..self.len().min(start + BATCH), BATCH.min(self.len() - start));
            self.load(job, start, &mut columns);
            has_lost |= job.program.run_lanes(len, &mut columns, job.task.observations, rng);
            events.add(&columns, 0..len);
            if let Some(more) = is_guided.then(|| columns.take_slacks()).filter(|more| *more != [0.0; BATCH])
            {
                slacks.resize(self.len(), 0.0);
                slacks[lanes.clone()].iter_mut().zip(more).for_each(|(slack, more)| *slack += more);
            }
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
        Ok(Moved { drawn, ln_weights, slacks, has_lost })
    }
}

/// A group that has moved, before its weights are normalised.
struct Moved {
    /// The values of each variable that is carried or read.
    drawn: BTreeMap<usize, Vec<f64>>,
    ln_weights: Vec<f64>,
    slacks: Vec<f64>,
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
