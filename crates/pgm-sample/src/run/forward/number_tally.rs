//! The weighted draws of one number: its summary, the error of its mean, and whether that error holds.

use pgm_core::{Estimate, Summary};
use pgm_math::simd::LANES;
use pgm_math::simd::elementary::ln;
use pgm_math::simd::sums::sum;

use super::BATCH;
use crate::run::summary::{Moments, Sampling, Sketch};
use crate::run::weights::Tail;

/// A tail of a shape beyond this has no variance, and so its mean has no standard error.
const HEAVIEST_TAIL: f64 = 0.5;
/// Such a tail leaves an sd at the mercy of a few draws. One whose relative error is below this has a tail that only
/// looks so, as that of a mixture may.
const ROUGH_SD: f64 = 0.02;
/// Every number has a tail of its own, so that is kept at one length whatever the draws, which takes 4 KB.
const TAIL_LENGTH: usize = 256;

/// The weights of a batch, relative to `exp(ln_unit)`.
pub(super) struct Weighted<'a> {
    pub weights: &'a [f64; BATCH],
    pub ln_unit: f64,
    /// The lane of the largest.
    pub heaviest: usize,
}

/// The lanes of a batch that count towards quantiles, with their weights. Light draws are slow to place and add
/// little, so one of them stands for a run of others.
pub(super) struct Selection(Vec<(u8, f64)>);

impl Selection {
    pub fn new(weights: &[f64; BATCH]) -> Self {
        let light = 0.5 * sum(weights, weights, |a, b| a * b) / sum(weights, weights, |weight, _| weight);
        let (mut chosen, mut owed) = (Vec::with_capacity(BATCH), 0.5 * light);
        for (lane, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0) {
            owed += if weight < light { weight } else { light };
            if owed >= light {
                chosen.push((lane as u8, weight.max(light)));
                owed -= light;
            }
        }
        Self(chosen)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct NumberTally {
    moments: Moments,
    /// For the quantiles, of a [`Selection`] of the draws.
    sketch: Sketch,
    powers: Powers,
    /// The largest of weight times distance from a typical value, which are the terms of the mean.
    tail: Tail<TAIL_LENGTH>,
}

impl NumberTally {
    /// Adds the sums that go a vector at a time. `typical` is the same for every batch.
    #[inline(always)]
    pub fn add_vectors(&mut self, values: &[f64; BATCH], batch: &Weighted, typical: f64) {
        self.moments = self.moments.merged(Moments::of_column(values, batch.weights));
        self.powers.merge(Powers::of(values, batch));
        let (mut terms, mut largest) = ([0.0; BATCH], [0.0; LANES]);
        for ((term, &value), &weight) in terms.iter_mut().zip(values).zip(batch.weights) {
            *term = if weight > 0.0 { weight * (0.5 * value - 0.5 * typical).abs() } else { 0.0 };
        }
        raise_to_largest(&mut largest, &terms);
        if self.tail.admits(ln(largest.into_iter().fold(0.0, f64::max)) + batch.ln_unit) {
            for term in &mut terms {
                *term = ln(*term) + batch.ln_unit;
            }
            self.tail.extend(&terms, u64::MAX);
        }
    }

    /// Adds some of the values to the sketch.
    pub fn add_values(&mut self, values: &[f64; BATCH], selection: &Selection) {
        selection.0.iter().for_each(|&(lane, weight)| self.sketch.push(values[usize::from(lane)], weight));
    }

    /// Multiplies every weight so far by `factor`.
    pub fn scale(&mut self, factor: f64) {
        self.moments.weight *= factor;
        self.sketch.scale(factor);
        self.powers = self.powers.scaled(factor);
    }

    pub fn merge(&mut self, other: &Self, factor: f64) {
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

#[inline(always)]
fn raise_to_largest(largest: &mut [f64; LANES], values: &[f64; BATCH]) {
    for vector in values.as_chunks::<LANES>().0 {
        for (top, &value) in largest.iter_mut().zip(vector) {
            *top = if value > *top { value } else { *top };
        }
    }
}

/// The sums of `w² u^k` for `k` up to 4, where `u` is a value's distance from `centre` in units of `reach`.
/// So they neither overflow nor cancel, whatever the location and scale.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Powers {
    centre: f64,
    reach: f64,
    sums: [f64; 5],
}

impl Powers {
    #[inline(always)]
    fn of(values: &[f64; BATCH], batch: &Weighted) -> Self {
        let centre = values[batch.heaviest];
        let (mut halves, mut sizes, mut largest) = ([0.0; BATCH], [0.0; BATCH], [0.0; LANES]);
        for lane in 0..BATCH {
            halves[lane] = if batch.weights[lane] > 0.0 { 0.5 * values[lane] - 0.5 * centre } else { 0.0 };
            sizes[lane] = halves[lane].abs();
        }
        raise_to_largest(&mut largest, &sizes);
        let reach = largest.into_iter().fold(f64::MIN_POSITIVE, f64::max);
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

    #[inline]
    pub fn add(&mut self, value: f64, weight: f64) {
        let (half, mut term) = (0.5 * value - 0.5 * self.centre, weight * weight);
        if half.abs() > self.reach || term > self.sums[0] {
            return self.merge(Self {
                centre: value,
                reach: f64::MIN_POSITIVE,
                sums: [term, 0.0, 0.0, 0.0, 0.0],
            });
        }
        let distance = half / self.reach * 2.0;
        for sum in &mut self.sums {
            (*sum, term) = (*sum + term, term * distance);
        }
    }

    /// The standard errors of a mean and of an sd above 0, in sds, times the sum of the weights.
    pub fn errors(&self, mean: f64, sd: f64) -> [f64; 2] {
        let [zeroth, _, second, _, fourth] = self.about(mean, sd);
        [second.max(0.0).sqrt(), 0.5 * (fourth - 2.0 * second + zeroth).max(0.0).sqrt()]
    }

    /// The sums about another centre and in other units, by the binomial theorem.
    fn about(&self, centre: f64, reach: f64) -> [f64; 5] {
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
