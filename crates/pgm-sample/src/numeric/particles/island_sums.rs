//! What one group of particles says of the variables at one step.

use fearless_simd::dispatch;
use pgm_core::Task;
use pgm_math::linalg::dot;
use pgm_math::simd;
use pgm_math::simd::sums::sum;

use super::group::Job;
use crate::numeric::forward::Events;
use crate::run::summary::Moments;

/// Quantiles are slow to keep, so come from an even selection: at least this many of a group's effective particles,
/// and at least this share of them.
const FEWEST_SELECTED: f64 = 128.0;
const SELECTED_SHARE: f64 = 0.05;
/// A difference below this share of its terms has lost too many digits.
const CANCELLING: f64 = 1e-6;

/// What one group says of one variable.
#[derive(Clone, Debug, Default)]
pub(super) struct Reading {
    /// The probability of each state, or the mean of a number.
    pub means: Vec<f64>,
    pub sd: f64,
    /// The part of the sd that lies within each particle, as the number is summed out.
    pub within: f64,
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
    /// The mean slack of the particles, and the part of it that earlier steps gave.
    pub slack: f64,
    pub earlier_slack: f64,
    /// One for each target, and then one for each carried variable.
    pub readings: Vec<Reading>,
    pub joint: Vec<f64>,
    pub events: Events,
}

impl IslandSums {
    pub fn read<'a>(&mut self, job: &Job, column: impl Fn(usize) -> &'a [f64], weights: &[f64]) {
        let Task { network, targets, .. } = job.task;
        let effective = 1.0 / self.sum_of_squares;
        let stride = ((effective / FEWEST_SELECTED.max(SELECTED_SHARE * effective)) as usize).max(1);
        for (position, &variable) in targets.iter().chain(job.carried).enumerate() {
            let (seen, states) = (job.observation(variable), network.state_count(variable));
            let earlier = targets.iter().position(|&other| other == variable);
            let only = |means| Reading { means, ..Reading::default() };
            self.readings.push(match (earlier.filter(|&earlier| earlier < position), seen.value()) {
                (Some(earlier), _) => {
                    let Reading { means, sd, within, .. } = &self.readings[earlier];
                    Reading { sd: *sd, within: *within, ..only(means.clone()) }
                }
                (_, Some(value)) => only(vec![value]),
                _ if seen.is_hard() => only((0..states).map(|state| seen.weight(state)).collect()),
                _ if states > 0 => {
                    only(shares(states, column(variable).iter().map(|&x| x as u32 as usize), weights))
                }
                _ => {
                    let (values, summed) =
                        (column(variable), job.summed().and_then(|it| it.moments(variable)));
                    let means = summed.map_or(values, |[means, _]| column(means));
                    let Moments { mean, sd, .. } = dispatch!(simd::level(), _simd => moments(means, weights));
                    let within = summed.map_or(0.0, |[_, variances]| dot(column(variances), weights).sqrt());
                    let selected = (0..if earlier.is_some() { values.len() } else { 0 }).step_by(stride);
                    let points = selected.map(|at| (values[at], weights[at] * stride as f64));
                    Reading {
                        means: vec![mean],
                        sd: libm::hypot(sd, within),
                        within,
                        points: points.collect(),
                    }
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

/// Of weights that sum to 1, in two passes unless those would cancel, overflow or underflow.
#[inline(always)]
fn moments(values: &[f64], weights: &[f64]) -> Moments {
    let origin = values[0];
    let shift = sum(values, weights, |x, weight| (x - origin) * weight);
    let variance = sum(values, weights, |x, weight| (x - origin) * (x - origin) * weight) - shift * shift;
    match variance > (CANCELLING * shift * shift).max(f64::MIN_POSITIVE.sqrt()) && variance.is_finite() {
        true => Moments { weight: 1.0, mean: origin + shift, sd: variance.sqrt() },
        false => Moments::of_column(values, weights),
    }
}

fn shares(count: usize, cells: impl Iterator<Item = usize>, weights: &[f64]) -> Vec<f64> {
    // Neighbours are often in one cell, and would wait for each other's sums.
    let mut sums = vec![[0.0; 4]; count];
    cells.zip(weights).enumerate().for_each(|(at, (cell, weight))| sums[cell][at % 4] += weight);
    sums.iter().map(|sums| sums.iter().sum()).collect()
}
