//! The weighted draws of one number: its summary, the error of its mean, and whether that error holds.

use fearless_simd::{Level, dispatch};
use pgm_core::{Estimate, Summary};
use pgm_math::simd::LANES;
use pgm_math::simd::elementary::ln;
use pgm_math::simd::sums::{largest, sum};
use pgm_math::tape::BATCH;

use super::{Moments, Sampling, Sketch};
use crate::run::weights::Tail;

/// A tail of a shape beyond this has no variance, and so its mean has no standard error.
const HEAVIEST_TAIL: f64 = 0.5;
/// Such a tail leaves an sd at the mercy of a few draws. One whose relative error is below this has a tail that only
/// looks so, as that of a mixture may.
const ROUGH_SD: f64 = 0.05;
/// Every number has a tail of its own, so that is kept at one length whatever the draws, which takes 4 KB.
const TAIL_LENGTH: usize = 256;

/// The weights of a batch, relative to `exp(ln_unit)`.
pub struct Weighted {
    pub(super) weights: [f64; BATCH],
    ln_unit: f64,
    /// The lane of the largest.
    heaviest: usize,
    /// The lanes that count towards quantiles, with their weights. Light draws are slow to place and add little, so
    /// one of them stands for a run of others.
    selection: Vec<(u8, f64)>,
}

impl Weighted {
    /// Nothing if all the weights are 0.
    pub fn new(weights: [f64; BATCH], ln_unit: f64) -> Option<Self> {
        let top = largest(&weights, &weights, |weight, _| weight);
        let heaviest = weights.iter().position(|&weight| weight == top && top > 0.0)?;
        let light = 0.5 * sum(&weights, &weights, |a, b| a * b) / sum(&weights, &weights, |weight, _| weight);
        let (mut selection, mut owed) = (Vec::with_capacity(BATCH), 0.5 * light);
        for (lane, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0) {
            owed += if weight < light { weight } else { light };
            if owed >= light {
                selection.push((lane as u8, weight.max(light)));
                owed -= light;
            }
        }
        Some(Self { weights, ln_unit, heaviest, selection })
    }
}

#[derive(Clone, Debug, Default)]
pub struct NumberTally {
    /// The log of the weight that all others are relative to, once there are any.
    pub(super) ln_unit: Option<f64>,
    pub(super) moments: Moments,
    pub(super) sketch: Sketch,
    pub(super) powers: Powers,
    /// The largest of weight times distance from a typical value, which are the terms of the mean.
    tail: Tail<TAIL_LENGTH>,
}

impl NumberTally {
    /// Adds a batch whose unit is no less than any before. The tail is followed if there is a `typical` value, which
    /// must be the same for every batch.
    pub fn add(&mut self, level: Level, values: &[f64; BATCH], batch: &Weighted, typical: Option<f64>) {
        self.raise(batch.ln_unit);
        dispatch!(level, _simd => {
            self.moments = self.moments.merged(Moments::of_column(values, &batch.weights));
            self.powers.merge(Powers::of(values, batch));
            if let Some(typical) = typical {
                self.add_to_tail(values, batch, typical);
            }
        });
        for &(lane, weight) in &batch.selection {
            self.sketch.push(values[usize::from(lane)], weight);
        }
    }

    #[inline(always)]
    fn add_to_tail(&mut self, values: &[f64; BATCH], batch: &Weighted, typical: f64) {
        let term = |value: f64, weight: f64| {
            if weight > 0.0 { weight * (0.5 * value - 0.5 * typical).abs() } else { 0.0 }
        };
        if self.tail.admits(ln(largest(values, &batch.weights, term)) + batch.ln_unit) {
            let mut ln_terms = *values;
            for (slot, &weight) in ln_terms.iter_mut().zip(&batch.weights) {
                *slot = ln(term(*slot, weight)) + batch.ln_unit;
            }
            self.tail.extend(&ln_terms, u64::MAX);
        }
    }

    /// Makes room for a weight, and gives it relative to the largest.
    fn raise(&mut self, ln_weight: f64) -> f64 {
        let before = self.ln_unit.unwrap_or(ln_weight);
        if ln_weight > before {
            let factor = libm::exp(before - ln_weight);
            self.moments.weight *= factor;
            self.sketch.scale(factor);
            self.powers = self.powers.scaled(factor);
        }
        libm::exp(ln_weight - *self.ln_unit.insert(before.max(ln_weight)))
    }

    pub fn merge(&mut self, other: &Self) {
        let Some(factor) = other.ln_unit.map(|ln_unit| self.raise(ln_unit)) else { return };
        self.moments =
            self.moments.merged(Moments { weight: other.moments.weight * factor, ..other.moments });
        self.sketch.merge_scaled(&other.sketch, factor);
        self.powers.merge(other.powers.scaled(factor));
        self.tail.merge(&other.tail, u64::MAX);
    }

    /// Errors are by the delta method. `floor` is the share of the posterior that may have been missed, and
    /// `least_gap` the least by which a value that was missed would differ. A pinned method widens the error of the
    /// mean to a share of that of the sd.
    pub fn summary(&self, floor: f64, least_gap: f64, is_pinned: bool) -> Summary {
        let Moments { mean, sd, weight: total } = self.moments;
        let (mut error, mut sd_error) = (0.0, 0.0);
        if sd > 0.0 {
            let [of_mean, of_sd] = self.powers.errors(mean, sd);
            let least = if is_pinned { Summary::SHARE_OF_SD_ERROR * of_sd } else { 0.0 };
            (error, sd_error) = (sd * (of_mean.max(least) / total).min(1.0), sd * (of_sd / total).min(1.0));
        }
        let mean = Estimate::new(mean, libm::hypot(error, floor * sd.max(least_gap)));
        let sampling = Sampling { least_gap, ..Sampling::independent(floor) };
        self.sketch.summary_with(mean, Estimate::new(sd, sd_error), sampling)
    }

    /// The Pareto shape of the terms of the mean, if it is too heavy for an error bar.
    pub fn heavy_tail(&self, draws: u64) -> Option<f64> {
        let Moments { mean, sd, weight } = self.moments;
        let is_rough = sd > 0.0 && self.powers.errors(mean, sd)[1] > ROUGH_SD * weight;
        is_rough.then(|| self.tail.pareto_k(draws))?.filter(|&k| k > HEAVIEST_TAIL)
    }
}

/// The sums of `w² u^k` for `k` up to 4, where `u` is a value's distance from `centre` in units of `reach`.
/// So they neither overflow nor cancel, whatever the location and scale.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Powers {
    centre: f64,
    reach: f64,
    sums: [f64; 5],
}

impl Powers {
    #[inline(always)]
    fn of(values: &[f64; BATCH], batch: &Weighted) -> Self {
        let (centre, mut halves) = (values[batch.heaviest], [0.0; BATCH]);
        for lane in 0..BATCH {
            halves[lane] = if batch.weights[lane] > 0.0 { 0.5 * values[lane] - 0.5 * centre } else { 0.0 };
        }
        let reach = largest(&halves, &halves, |half, _| half.abs()).max(f64::MIN_POSITIVE);
        let (inverse, mut sums) = (2.0 / reach, [[0.0; LANES]; 5]);
        for (halves, weights) in
            halves.as_chunks::<LANES>().0.iter().zip(batch.weights.as_chunks::<LANES>().0)
        {
            let mut terms = [0.0; LANES];
            for lane in 0..LANES {
                terms[lane] = weights[lane] * weights[lane];
            }
            for sums in &mut sums {
                for lane in 0..LANES {
                    sums[lane] += terms[lane];
                    terms[lane] *= halves[lane] * inverse;
                }
            }
        }
        Self { centre, reach, sums: sums.map(|lanes| lanes.iter().sum()) }
    }

    /// The standard errors of a mean and of an sd above 0, in sds, times the sum of the weights.
    pub fn errors(&self, mean: f64, sd: f64) -> [f64; 2] {
        let [zeroth, _, second, _, fourth] = self.about(mean, sd);
        [second.max(0.0).sqrt(), 0.5 * (fourth - 2.0 * second + zeroth).max(0.0).sqrt()]
    }

    /// The sums about another centre and in other units, by the binomial theorem.
    pub fn about(&self, centre: f64, reach: f64) -> [f64; 5] {
        let (ratio, shift) = (self.reach / reach, self.centre / reach - centre / reach);
        let shift = if (self.centre - centre).is_finite() { (self.centre - centre) / reach } else { shift };
        let (mut sums, mut power) = (self.sums, 1.0);
        for sum in &mut sums {
            (*sum, power) = (*sum * power, power * ratio);
        }
        for from in 1..sums.len() {
            for k in (from..sums.len()).rev() {
                sums[k] += shift * sums[k - 1];
            }
        }
        sums
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self { sums: self.sums.map(|sum| sum * factor * factor), ..self }
    }

    pub fn merge(&mut self, other: Self) {
        let (heavy, light) = if self.sums[0] >= other.sums[0] { (*self, other) } else { (other, *self) };
        *self = heavy;
        if light.sums[0] > 0.0 {
            self.reach = heavy.reach.max(light.reach).max((0.5 * heavy.centre - 0.5 * light.centre).abs());
            let [a, b] = [heavy, light].map(|part| part.about(self.centre, self.reach));
            self.sums = std::array::from_fn(|k| a[k] + b[k]);
        }
    }
}
