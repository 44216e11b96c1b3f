//! Weighted means and standard deviations that neither cancel nor overflow.

use pgm_math::simd::sums::{largest, sum};

#[derive(Clone, Copy, Debug, Default)]
pub struct Moments {
    pub weight: f64,
    pub mean: f64,
    pub sd: f64,
}

impl Moments {
    /// Of some values with their weights.
    pub fn of(points: &[(f64, f64)]) -> Self {
        let Some(&(heaviest, _)) = points.iter().max_by(|a, b| a.1.total_cmp(&b.1)) else {
            return Self::default();
        };
        let weight: f64 = points.iter().map(|point| point.1).sum();
        let mean = heaviest + points.iter().map(|&(x, w)| (x - heaviest) * (w / weight)).sum::<f64>();
        let deviations = points.iter().map(|&(x, w)| (x - mean).abs() * (w / weight).sqrt());
        let unit = deviations.clone().fold(f64::MIN_POSITIVE, f64::max);
        let sd =
            unit * deviations.map(|deviation| (deviation / unit) * (deviation / unit)).sum::<f64>().sqrt();
        Self { weight, mean, sd }
    }

    /// The same for columns, a vector at a time. A value of weight 0 may be anything, but some weight must not be.
    #[inline(always)]
    pub fn of_column(values: &[f64], weights: &[f64]) -> Self {
        let (weight, top) =
            (sum(weights, weights, |weight, _| weight), largest(weights, weights, |weight, _| weight));
        // Halves and a unit keep the sums from overflowing.
        let gap = |x: f64, centre: f64, weight: f64| if weight > 0.0 { 0.5 * x - centre } else { 0.0 };
        let heavy =
            weights.iter().position(|&weight| weight >= 0.25 * top).map_or(0.0, |at| 0.5 * values[at]);
        let (share, square) = (1.0 / weight, |x: f64| x * x);
        let half = heavy + sum(values, weights, |x, weight| gap(x, heavy, weight) * (weight * share));
        let unit = largest(values, weights, |x, weight| gap(x, half, weight).abs());
        let unit = unit.clamp(f64::MIN_POSITIVE, 1.0 / f64::MIN_POSITIVE);
        let inverse = 1.0 / unit;
        let spread = (sum(values, weights, |x, weight| square(gap(x, half, weight) * inverse) * weight)
            * share)
            .sqrt();
        Self { weight, mean: 2.0 * half, sd: (2.0 * spread * unit).min(f64::MAX) }
    }

    pub fn merged(self, other: Self) -> Self {
        let (heavy, light) = if self.weight >= other.weight { (self, other) } else { (other, self) };
        if light.weight == 0.0 {
            return heavy;
        }
        let (weight, gap) = (heavy.weight + light.weight, light.mean - heavy.mean);
        let (most, rest) = (heavy.weight / weight, light.weight / weight);
        let within = libm::hypot(heavy.sd * most.sqrt(), light.sd * rest.sqrt());
        Self { weight, mean: heavy.mean + gap * rest, sd: libm::hypot(within, gap * (most * rest).sqrt()) }
    }
}

/// Sums of powers of the values, standardised by earlier moments. Adding to them takes no division.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Running {
    centre: f64,
    per_unit: f64,
    sums: [f64; 3],
}

impl Running {
    pub fn new(Moments { weight, mean, sd }: Moments) -> Self {
        let per_unit = 1.0 / sd.max(f64::MIN_POSITIVE);
        Self { centre: mean, per_unit, sums: [weight, 0.0, weight * (sd * per_unit) * (sd * per_unit)] }
    }

    #[inline]
    pub fn weight(&self) -> f64 {
        self.sums[0]
    }

    #[inline]
    pub fn add(&mut self, value: f64, weight: f64) {
        // Only a value of next to no weight can lie this far out.
        let score = ((value - self.centre) * self.per_unit).clamp(-1e140, 1e140);
        self.sums =
            [self.sums[0] + weight, self.sums[1] + weight * score, self.sums[2] + weight * score * score];
    }

    pub fn scale(&mut self, factor: f64) {
        self.sums = self.sums.map(|sum| sum * factor);
    }

    pub fn total(&self) -> Moments {
        let [weight, first, second] = self.sums;
        if weight == 0.0 {
            return Moments::default();
        }
        let shift = first / weight;
        let sd = (second / weight - shift * shift).max(0.0).sqrt() / self.per_unit;
        Moments { weight, mean: self.centre + shift / self.per_unit, sd }
    }
}
