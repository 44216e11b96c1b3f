//! A conditional distribution as integer thresholds, drawn for a whole group of chains at once.

use fearless_simd::prelude::*;
use fearless_simd::u32x16;
use pgm_math::simd::{LANES, gather};

use super::Lanes;

/// Thresholds and random numbers have 31 bits, so that a certain state has a threshold that is never passed.
const CERTAIN: f64 = (1u32 << 31) as f64;
/// With more thresholds than this in a row, bisection takes fewer lookups than it loses in waiting for them.
const MOST_SCANNED: u32 = 6;

/// Some variables, each with the step that its state takes through a table.
#[derive(Clone, Debug, Default)]
pub(super) struct Index(pub Vec<(u32, u32)>);

impl Index {
    /// For rows of `width` entries, one for each combination of these variables, the last changing fastest.
    pub(super) fn new(variables: &[usize], sizes: &[usize], mut width: usize) -> Self {
        let step = |&variable: &usize| {
            let stride = width;
            width *= sizes[variable];
            (variable as u32, stride as u32)
        };
        Self(variables.iter().rev().map(step).collect())
    }

    /// Where each chain's row begins.
    #[inline(always)]
    pub(super) fn rows<S: Simd>(&self, simd: S, states: &[Lanes<u32>]) -> u32x16<S> {
        let mut rows = u32x16::splat(simd, 0);
        for &(variable, stride) in &self.0 {
            rows += u32x16::simd_from(simd, states[variable as usize]) * stride;
        }
        rows
    }
}

/// The distribution of one variable for each combination of some others.
#[derive(Clone, Debug)]
pub(super) struct Tabulated {
    given: Index,
    width: u32,
    thresholds: Vec<u32>,
}

impl Tabulated {
    /// From a row of `states` weights (at least 2) for each combination of `given`.
    pub(super) fn new(given: &[usize], sizes: &[usize], states: usize, weights: &[f64]) -> Self {
        let mut thresholds = Vec::with_capacity(weights.len() / states * (states - 1));
        for row in weights.chunks_exact(states) {
            let (total, mut sum) = (row.iter().sum::<f64>().max(f64::MIN_POSITIVE), 0.0);
            // A state of weight 0 leaves the sum as it was, so no random number falls to it.
            thresholds.extend(row[..states - 1].iter().map(|weight| {
                sum += weight;
                (sum / total * CERTAIN + 0.5) as u32
            }));
        }
        Self { given: Index::new(given, sizes, states - 1), width: states as u32 - 1, thresholds }
    }

    /// Roughly the nanoseconds of the lookups in one chain's draw.
    pub(super) fn cost(&self) -> f64 {
        0.5 * f64::from(if self.width <= MOST_SCANNED { self.width } else { self.width.ilog2() + 1 })
    }

    /// Writes each chain's probability of each state.
    #[inline(always)]
    pub(super) fn probabilities<S: Simd>(&self, simd: S, states: &[Lanes<u32>], rows: &mut [Lanes<f64>]) {
        let (first, mut before) = (self.given.rows(simd, states), [0; LANES]);
        for (level, row) in (0..).zip(rows) {
            let threshold: Lanes<u32> = match level < self.width {
                true => gather(simd, &self.thresholds, first + level).into(),
                false => [CERTAIN as u32; LANES],
            };
            for lane in 0..LANES {
                row[lane] = f64::from(threshold[lane] - before[lane]) / CERTAIN;
            }
            before = threshold;
        }
    }

    /// A state for each chain, from its random bits.
    #[inline(always)]
    pub(super) fn draw<S: Simd>(&self, simd: S, states: &[Lanes<u32>], bits: u32x16<S>) -> u32x16<S> {
        let (rows, point) = (self.given.rows(simd, states), bits >> 1);
        let mut passed = u32x16::splat(simd, 0);
        if self.width <= MOST_SCANNED {
            for level in 0..self.width {
                passed =
                    gather(simd, &self.thresholds, rows + level).simd_le(point).select(passed + 1, passed);
            }
        } else {
            for power in (0..=self.width.ilog2()).rev() {
                let further = (passed + (1u32 << power)).min(u32x16::splat(simd, self.width));
                passed =
                    gather(simd, &self.thresholds, rows + further - 1).simd_le(point).select(further, passed);
            }
        }
        passed
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;

    #[test]
    fn a_state_of_weight_zero_is_not_drawn_even_by_the_extreme_bits() {
        for (level, states) in
            pgm_math::simd::levels().into_iter().flat_map(|level| (5..20).map(move |n| (level, n)))
        {
            let mut weights = vec![0.0; states];
            (weights[1], weights[states - 2]) = (0.1, 0.1);
            let table = Tabulated::new(&[], &[], states, &weights);
            let drawn = [0, u32::MAX / 2, u32::MAX / 2 + 1, u32::MAX].map(|bits| {
                dispatch!(level, simd => table.draw(simd, &[], u32x16::splat(simd, bits))[0]) as usize
            });
            assert_eq!(drawn, [1, 1, states - 2, states - 2]);
        }
    }
}
