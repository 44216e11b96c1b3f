//! The largest weights of a run, and the shape of their tail.

/// The most weights that the fit uses.
const KEPT: usize = 256;
/// A tail of fewer distinct weights is a few steps, and has no shape to fit.
const FEWEST_DISTINCT: usize = 16;

/// The largest log weights seen. Which they are does not depend on the order they came in.
#[derive(Clone, Debug)]
pub(crate) struct Tail {
    candidates: Vec<f64>,
    /// [`KEPT`] candidates are at least this large.
    bar: f64,
}

impl Default for Tail {
    fn default() -> Self {
        Self { candidates: Vec::new(), bar: f64::NEG_INFINITY }
    }
}

impl Tail {
    /// Whether a weight would be among the largest.
    pub fn admits(&self, ln_weight: f64) -> bool {
        ln_weight > self.bar
    }

    pub fn extend(&mut self, ln_weights: &[f64]) {
        let bar = self.bar;
        self.candidates.extend(ln_weights.iter().filter(|&&ln_weight| ln_weight > bar));
        if self.candidates.len() >= 2 * KEPT {
            self.bar = *self.candidates.select_nth_unstable_by(KEPT - 1, |a, b| b.total_cmp(a)).1;
            self.candidates.truncate(KEPT);
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.extend(&other.candidates);
    }

    /// The shape `k` of a generalised Pareto distribution fitted to the largest of `draws` weights, by the
    /// method of Zhang and Stephens with the tail length and weak prior of Pareto-smoothed importance sampling.
    pub fn pareto_k(&self, draws: u64) -> Option<f64> {
        let mut largest = self.candidates.clone();
        largest.sort_unstable_by(|a, b| b.total_cmp(a));
        largest.truncate(((draws as f64 / 5.0).min(3.0 * (draws as f64).sqrt()) as usize).min(KEPT));
        let (&top, &cutoff) = (largest.first()?, largest.last()?);
        let excess = |&ln_weight: &f64| libm::exp(ln_weight - top) - libm::exp(cutoff - top);
        // Weights that tie with the cutoff are not in the tail.
        let excesses: Vec<f64> = largest.iter().rev().map(excess).filter(|&excess| excess > 0.0).collect();
        if excesses.chunk_by(|a, b| b - a <= 1e-9 * b).count() < FEWEST_DISTINCT {
            return None;
        }
        let count = excesses.len() as f64;
        let shape = |rate: f64| excesses.iter().map(|&x| libm::log1p(-rate * x)).sum::<f64>() / count;
        let (quartile, greatest) = (excesses[(excesses.len() + 2) / 4 - 1], excesses[excesses.len() - 1]);
        let points = 30 + count.sqrt() as usize;
        let profile: Vec<(f64, f64)> = (0..points)
            .map(|point| 1.0 - (points as f64 / (point as f64 + 0.5)).sqrt())
            .map(|step| 1.0 / greatest + step / (3.0 * quartile))
            .map(|rate| (rate, shape(rate)))
            .map(|(rate, k)| (rate, count * (libm::log(-rate / k) - k - 1.0)))
            .collect();
        let best = profile.iter().map(|point| point.1).fold(f64::NEG_INFINITY, f64::max);
        let (weighted, total) = profile.iter().fold((0.0, 0.0), |(weighted, total), &(rate, fit)| {
            let weight = libm::exp(fit - best);
            (weighted + rate * weight, total + weight)
        });
        Some((shape(weighted / total) * count + 5.0) / (count + 10.0)).filter(|k| k.is_finite())
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn recovers_the_shape_of_a_pareto_tail() {
        for k in [0.2, 0.5, 1.0] {
            let (mut tail, mut rng) = (Tail::default(), pgm_math::random::stream(0, 0));
            (0..100_000).for_each(|_| tail.extend(&[-k * libm::log(1.0 - rng.random::<f64>())]));
            let standard_error = (1.0 + k) / (KEPT as f64).sqrt();
            assert!((tail.pareto_k(100_000).unwrap() - k).abs() < 3.0 * standard_error, "k = {k}");
            assert!(tail.candidates.len() < 2 * KEPT);
        }
    }

    #[test]
    fn tied_weights_have_no_shape() {
        let mut tail = Tail::default();
        (0..1000).for_each(|draw| tail.extend(&[f64::from(draw % 50 / 48)]));
        assert_eq!(tail.pareto_k(1000), None);
    }
}
