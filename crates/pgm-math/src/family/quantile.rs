//! The distribution function and its inverse.

use std::f64::consts::SQRT_2;

use statrs::function::erf::erfc_inv;

use super::{Formulas, Univariate, with_family};
use crate::special::ln_sum;
use crate::standard::coarse;

/// Bisection alone halves the 2^64 floats down to one in fewer steps than this leaves it.
const MOST_STEPS: usize = 200;

/// Where a quantile is wanted.
pub(crate) struct Level {
    /// The share of the distribution, as it is truncated to `support`, that lies below.
    pub level: f64,
    pub support: [f64; 2],
    /// The log of the smaller tail before truncation, with 1 for the upper one or -1 for the lower.
    pub ln_tail: f64,
    pub sign: f64,
}

impl Level {
    /// Roughly the quantile of a standard normal.
    pub fn z(&self) -> f64 {
        let tail = libm::exp(self.ln_tail);
        self.sign
            * if tail > 0.0 { coarse(SQRT_2 * erfc_inv(2.0 * tail)) } else { (-2.0 * self.ln_tail).sqrt() }
    }
}

impl Univariate {
    /// The probability of a value at or below `x`.
    pub fn cdf(&self, x: f64) -> f64 {
        if x < self.support[0] || x >= self.support[1] {
            return f64::from(x >= self.support[1]);
        }
        let below = Self { support: [self.support[0], x], is_cut: [self.is_cut[0], true], ..*self };
        libm::exp(below.ln_mass_of_support() - self.ln_mass).min(1.0)
    }

    /// The least value at which the [`cdf`](Self::cdf) reaches `level`.
    pub fn quantile(&self, level: f64) -> f64 {
        let [low, high] = self.support;
        if level <= 0.0 || level >= 1.0 || low == high {
            return if level <= 0.0 { low } else { high };
        }
        let [from, to] = self.tails_at_bounds();
        let below = ln_sum(from[0], self.ln_mass + libm::log(level));
        let above = ln_sum(to[1], self.ln_mass + libm::log1p(-level));
        // The smaller tail is the one that is known to many digits.
        let (is_upper, ln_tail) = (above < below, above.min(below));
        let level = Level { level, support: self.support, ln_tail, sign: if is_upper { 1.0 } else { -1.0 } };
        let (start, is_exact) =
            with_family!(self.family, F => (F::quantile(self.parameters, &level), F::IS_INVERTIBLE));
        if is_exact {
            return start.clamp(low, high);
        }
        let start = start.max(low).min(high).clamp(f64::MIN, f64::MAX);
        match self.family.is_count() {
            true => self.search_counts(start.round().min(high - 1.0), ln_tail, is_upper),
            false => self.solve(start, ln_tail, is_upper),
        }
    }

    /// Newton's method on the log of a tail, kept inside a bracket that bisection falls back on.
    fn solve(&self, mut x: f64, target: f64, is_upper: bool) -> f64 {
        let [mut low, mut high] = self.support.map(|end| end.clamp(f64::MIN, f64::MAX));
        for step in 0..MOST_STEPS {
            let ln_tail = self.tails(x)[usize::from(is_upper)];
            let excess = if is_upper { target - ln_tail } else { ln_tail - target };
            *(if excess < 0.0 { &mut low } else { &mut high }) = x;
            let next = x - excess * libm::exp(ln_tail - self.ln_untruncated(x));
            if excess.abs() < 1e-9 && next.is_finite() {
                return next.clamp(low, high);
            }
            let is_useful = next > low && next < high && (step < 8 || step % 2 == 0);
            x = if is_useful { next } else { float_between(low, high) };
            if x <= low || x >= high {
                break;
            }
        }
        high
    }

    /// Gallops away from a guess until the answer is bracketed, and then bisects.
    fn search_counts(&self, mut x: f64, target: f64, is_upper: bool) -> f64 {
        let ([mut short, mut enough], mut stride) = (self.edges(), 1.0);
        while x > short && x < enough {
            let [below, above] = self.tails(x);
            let is_enough = if is_upper { above <= target } else { below >= target };
            *(if is_enough { &mut enough } else { &mut short }) = x;
            let middle = (0.5 * short + 0.5 * enough).floor();
            stride = f64::max(stride, x * f64::EPSILON);
            x = if is_enough { (x - stride).max(middle) } else { (x + stride).min(middle) };
            stride *= 2.0;
        }
        enough
    }
}

/// The float that has as many others between it and `low` as between it and `high`.
pub fn float_between(low: f64, high: f64) -> f64 {
    let flip = |bits: i64| if bits < 0 { bits ^ i64::MAX } else { bits };
    let [low, high] = [low, high].map(|end| flip(end.to_bits() as i64));
    f64::from_bits(flip(low.midpoint(high)) as u64)
}
