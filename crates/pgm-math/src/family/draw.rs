//! Drawing from a distribution.

use std::f64::consts::PI;

use pgm_core::Family;
use rand::{Rng, RngExt};
use rand_distr::Open01;

use super::Univariate;
use super::standard::{self, exponential, normal};

/// Rejection is used where one draw in twenty is kept, so this many fail only if rounding defeats it.
const MOST_REJECTED: usize = 1000;

impl Univariate {
    /// A draw. It is finite, and never the 0 or 1 that a positive or beta variable reaches only by rounding.
    pub fn draw(&self, rng: &mut impl Rng) -> f64 {
        let [low, high] = self.support;
        if low == high {
            return low;
        }
        let x = if self.is_truncated() { self.draw_cut(rng) } else { self.draw_uncut(rng) };
        let (least, most) = match self.family {
            Family::LogNormal | Family::Gamma | Family::Exponential => (f64::MIN_POSITIVE, f64::MAX),
            Family::Beta => (f64::MIN_POSITIVE, 1f64.next_down()),
            _ => (f64::MIN, f64::MAX),
        };
        x.max(least).min(most).clamp(low, high)
    }

    /// The same as [`new`](Self::new) and then [`draw`](Self::draw), without the work that only densities need.
    pub fn draw_once(
        family: Family,
        parameters: &[f64],
        bounds: [f64; 2],
        rng: &mut impl Rng,
    ) -> Option<f64> {
        let law = Self::blank(family).unnormalised(parameters)?;
        Some(if law.lies_within(bounds) { law } else { Self::new(family, parameters, bounds)? }.draw(rng))
    }

    fn draw_cut(&self, rng: &mut impl Rng) -> f64 {
        let ([a, b, _], [low, high]) = (self.parameters, self.support);
        // The log of the least share of draws for which rejecting the rest is quicker than the other way.
        let worthwhile = match self.family {
            Family::Uniform | Family::Exponential => 0.0,
            Family::Normal | Family::LogNormal | Family::Cauchy => -1.2,
            _ => -3.0,
        };
        if self.ln_mass > worthwhile {
            for _ in 0..MOST_REJECTED {
                let x = self.draw_uncut(rng);
                if x >= low && x <= high {
                    return x;
                }
            }
        }
        match self.family {
            Family::Normal => normal_between(a, b, [low, high], rng),
            Family::LogNormal => libm::exp(normal_between(a, b, self.support.map(libm::log), rng)),
            _ => self.quantile(rng.sample(Open01)),
        }
    }

    fn draw_uncut(&self, rng: &mut impl Rng) -> f64 {
        let [a, b, c] = self.parameters;
        match self.family {
            Family::Normal => a + b * normal(rng),
            Family::LogNormal => libm::exp(a + b * normal(rng)),
            Family::Gamma => standard::gamma(a, rng) / b,
            Family::Beta => standard::beta(a, b, rng),
            Family::Exponential => exponential(rng) / a,
            Family::Cauchy => a + b * libm::tan(PI * rng.random::<f64>()),
            Family::StudentT => b + c * standard::student(a, rng),
            Family::Poisson => standard::poisson(a, rng),
            Family::Binomial => standard::binomial(a, b, rng),
            _ => a + (b - a) * rng.sample::<f64, _>(Open01),
        }
    }
}

/// A normal in a narrow interval or a tail, by rejection from a uniform or an exponential (Robert, 1995).
/// It is drawn as a distance from the bound, which keeps its digits however far out that is.
fn normal_between(mean: f64, sd: f64, [low, high]: [f64; 2], rng: &mut impl Rng) -> f64 {
    let (edge, direction) = if high < mean { (high, -sd) } else { (low, sd) };
    let (from, width) = ((edge - mean) / direction, (high - low) / sd);
    let rate = 0.5 * from + 0.5 * libm::hypot(from, 2.0);
    loop {
        let (distance, ln_refusal) = if from < 0.0 || width * rate < 1.0 {
            let distance = width * rng.random::<f64>();
            (distance, distance * (from + 0.5 * distance) + 0.5 * from.min(0.0) * from.min(0.0))
        } else {
            let distance = exponential(rng) / rate;
            (distance, 0.5 * (distance - 1.0 / rate) * (distance - 1.0 / rate))
        };
        if distance <= width && exponential(rng) >= ln_refusal {
            return edge + direction * distance;
        }
    }
}
