//! Weighted means and standard deviations that neither cancel nor overflow.

use pgm_math::simd::sums::{largest, sum};

#[derive(Clone, Copy, Debug, Default)]
pub struct Moments {
    pub weight: f64,
    pub mean: f64,
    pub sd: f64,
}

/// The count, the mean and the sum of squared deviations of numbers that come one at a time (Welford, 1962).
#[derive(Clone, Copy, Debug, Default)]
pub struct Welford {
    pub count: f64,
    pub mean: f64,
    pub squares: f64,
}

impl Welford {
    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let mut sums = Self::default();
        values.into_iter().for_each(|value| sums.push(value));
        sums
    }

    pub fn push(&mut self, value: f64) {
        self.merge(Self { count: 1.0, mean: value, squares: 0.0 });
    }

    pub fn merge(&mut self, other: Self) {
        let (gap, share) = (other.mean - self.mean, other.count / (self.count + other.count).max(1.0));
        self.squares += other.squares + gap * gap * self.count * share;
        self.mean += gap * share;
        self.count += other.count;
    }

    pub fn variance(&self) -> f64 {
        self.squares / (self.count - 1.0).max(1.0)
    }
}

impl Moments {
    /// Of some values, a vector at a time. A value of weight 0 may be anything, but some weight must not be.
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
