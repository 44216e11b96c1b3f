//! The largest weights of a run, and the shape of their tail (Vehtari, Simpson, Gelman, Yao and Gabry, 2024).

use pgm_math::simd::LANES;

/// The most weights that a fit uses, which holds a tail to a megabyte. A run needs 477 million draws to reach it.
const LONGEST: usize = 1 << 16;
/// However few the draws, this many of the largest are kept.
const FEWEST_KEPT: usize = 256;
/// Some draws keep this many times their own tail. Their part in the tail of a longer run is shorter than their own
/// on average, and would have to be over ten standard deviations longer to lose a weight.
const SPARE: f64 = 1.25;
/// A tail of fewer distinct weights is a few steps, and has no shape to fit.
const FEWEST_DISTINCT: usize = 16;
/// A product whose log is within this neither overflows nor underflows.
const LN_RANGE: f64 = 600.0;

/// The Pareto shape past which so many draws give no mean that can be trusted. Past 0.7, no practical number do.
pub(crate) fn heaviest_tail(draws: u64) -> f64 {
    (1.0 - 1.0 / libm::log10(draws as f64)).min(0.7)
}

/// The largest log weights seen, up to `MOST`. Those that a fit uses are the very largest, in whatever order and
/// parts they came. Only an order that independent draws never have can leave it fewer than it asks for.
#[derive(Clone, Debug)]
pub(crate) struct Tail<const MOST: usize = LONGEST> {
    /// Every weight above the bar.
    candidates: Vec<f64>,
    /// The largest weight that was let go.
    bar: f64,
    /// How many candidates there must be before more are let go.
    crowd: usize,
}

impl<const MOST: usize> Default for Tail<MOST> {
    fn default() -> Self {
        Self { candidates: Vec::new(), bar: f64::NEG_INFINITY, crowd: 2 * FEWEST_KEPT }
    }
}

impl<const MOST: usize> Tail<MOST> {
    /// Whether a weight would be among the largest.
    pub fn admits(&self, ln_weight: f64) -> bool {
        ln_weight > self.bar
    }

    /// Adds some weights, which bring the draws attempted to `draws`.
    #[inline(always)]
    pub fn extend(&mut self, ln_weights: &[f64], draws: u64) {
        for lanes in ln_weights.chunks(LANES) {
            let mut admitted =
                (0..).zip(lanes).fold(0u32, |bits, (lane, &it)| bits | u32::from(it > self.bar) << lane);
            while admitted != 0 {
                self.candidates.push(lanes[admitted.trailing_zeros() as usize]);
                admitted &= admitted - 1;
            }
        }
        if self.candidates.len() >= self.crowd {
            self.keep(((SPARE * length(draws)) as usize).clamp(FEWEST_KEPT, MOST));
        }
    }

    fn keep(&mut self, count: usize) {
        if self.candidates.len() > count {
            self.raise(self.candidates.len() - count - 1);
        }
        self.crowd = 2 * count;
    }

    /// Raises the bar to the candidate with so many below it.
    fn raise(&mut self, below: usize) {
        self.bar = *self.candidates.select_nth_unstable_by(below, f64::total_cmp).1;
        self.candidates.drain(..=below);
    }

    /// Adds the weights of another part of a run, which bring the draws attempted to `draws`.
    pub fn merge(&mut self, other: &Self, draws: u64) {
        if other.bar > self.bar {
            self.bar = other.bar;
            self.candidates.retain(|&ln_weight| ln_weight > other.bar);
        }
        self.extend(&other.candidates, draws);
    }

    /// The shape `k` of a generalised Pareto distribution fitted to the largest of `draws` weights, by the
    /// method of Zhang and Stephens with the tail length and weak prior of Pareto-smoothed importance sampling.
    pub fn pareto_k(&self, draws: u64) -> Option<f64> {
        let mut tail = self.clone();
        tail.keep((length(draws) as usize).min(MOST));
        let Self { candidates: mut largest, bar, .. } = tail;
        largest.sort_unstable_by(f64::total_cmp);
        // If the rest of the draws had no weight, the tail begins at the least that had any.
        let top = *largest.last()?;
        let cutoff = libm::exp(if bar.is_finite() { bar } else { largest[0] } - top);
        // Weights that tie with the cutoff are not in the tail.
        let excesses = largest.iter().map(|ln_weight| libm::exp(ln_weight - top) - cutoff);
        let excesses: Vec<f64> = excesses.filter(|&excess| excess > 0.0).collect();
        if excesses.chunk_by(|a, b| b - a <= 1e-9 * b).count() < FEWEST_DISTINCT {
            return None;
        }
        let count = excesses.len() as f64;
        let shape = |rate: f64| sum_of_logs(&excesses, rate) / count;
        let (quartile, greatest) = (excesses[(excesses.len() + 2) / 4 - 1], excesses[excesses.len() - 1]);
        let points = 30 + count.sqrt() as usize;
        let profile: Vec<(f64, f64)> = (0..points)
            .map(|point| 1.0 - (points as f64 / (point as f64 + 0.5)).sqrt())
            .map(|step| 1.0 / greatest + step / (3.0 * quartile))
            .map(|rate| (rate, shape(rate)))
            .map(|(rate, k)| (rate, count * (libm::log(-rate / k) - k - 1.0)))
            .filter(|point| point.1.is_finite())
            .collect();
        let best = profile.iter().map(|point| point.1).fold(f64::NEG_INFINITY, f64::max);
        let (weighted, total) = profile.iter().fold((0.0, 0.0), |(weighted, total), &(rate, fit)| {
            let weight = libm::exp(fit - best);
            (weighted + rate * weight, total + weight)
        });
        Some((shape(weighted / total) * count + 5.0) / (count + 10.0)).filter(|k| k.is_finite())
    }
}

/// How many of the largest weights are the tail.
fn length(draws: u64) -> f64 {
    (draws as f64 / 5.0).min(3.0 * (draws as f64).sqrt()).ceil()
}

/// The sum of `ln(1 - rate x)` over values in rising order. It takes logs of long products, since a fit needs a
/// hundred such sums at every checkpoint.
fn sum_of_logs(values: &[f64], rate: f64) -> f64 {
    let run = LN_RANGE / libm::log1p(-rate * values[values.len() - 1]).abs();
    let product = |values: &[f64]| {
        let ((vectors, rest), mut lanes) = (values.as_chunks::<LANES>(), [1.0; LANES]);
        for vector in vectors {
            lanes.iter_mut().zip(vector).for_each(|(lane, x)| *lane *= 1.0 - rate * x);
        }
        lanes.into_iter().chain(rest.iter().map(|x| 1.0 - rate * x)).product()
    };
    values.chunks((run as usize).max(1)).map(product).map(libm::log).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From a generator that is easily repeated elsewhere.
    fn pareto(k: f64) -> Vec<f64> {
        let mut state = 7u64;
        let draw = |_| {
            state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            -k * libm::log(((state >> 11) as f64 + 0.5) / (1u64 << 53) as f64)
        };
        (0..200_000).map(draw).collect()
    }

    /// The shape of some weights that come in parts of this size.
    fn shape(ln_weights: &[f64], size: usize) -> Option<f64> {
        let (mut whole, mut draws): (Tail, u64) = Default::default();
        for weights in ln_weights.chunks(size) {
            let mut part = Tail::default();
            (1..).zip(weights).for_each(|(draws, &ln_weight)| part.extend(&[ln_weight], draws));
            draws += weights.len() as u64;
            whole.merge(&part, draws);
        }
        assert!((whole.candidates.len() as f64) < (2.0 * SPARE * length(draws)).max(512.0));
        whole.pareto_k(draws)
    }

    /// The second of each pair is what ArviZ 0.23.4 finds.
    #[test]
    fn recovers_the_shape_of_a_pareto_tail() {
        for (k, fitted) in [(0.3, 0.200389), (0.8, 0.650139)] {
            let found = shape(&pareto(k), 1000).unwrap();
            assert!((found - k).abs() < 4.0 * (1.0 + k) / length(200_000).sqrt(), "{found} for {k}");
            assert!((found - fitted).abs() < 1e-5, "{found} for {fitted}");
        }
    }

    #[test]
    fn the_shape_does_not_depend_on_order_or_parts() {
        let mut weights = pareto(0.5);
        let first = shape(&weights, 1000);
        weights.reverse();
        assert_eq!([7, 30_000, 200_000].map(|size| shape(&weights, size)), [first; 3]);
    }

    #[test]
    fn weights_of_any_range_have_a_shape() {
        assert!(shape(&pareto(40.0), 1000).unwrap() > 10.0);
    }

    #[test]
    fn tied_weights_have_no_shape() {
        assert_eq!(shape(&Vec::from_iter((0..1000).map(|draw| f64::from(draw % 50 / 48))), 1000), None);
    }

    #[test]
    fn a_short_run_has_a_lower_limit() {
        assert_eq!([100, 10_000].map(heaviest_tail), [0.5, 0.7]);
    }
}
