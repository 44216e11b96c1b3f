//! The distribution function, the mass between bounds, and quantiles.

use std::f64::consts::{PI, SQRT_2};

use pgm_core::Family;
use statrs::function::erf::erfc_inv;

use super::Univariate;
use super::special::{self, ALL_ABOVE, ALL_BELOW, Tails, from_tail, ln_complement, ln_sum};
use super::standard::coarse;

/// An interval with less than this share of its tail is integrated, as a difference would lose it.
const NARROW: f64 = 1e-4;
/// Bisection alone halves the 2^64 floats down to one in fewer steps than this leaves it.
const MOST_STEPS: usize = 200;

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
        let ([a, b, c], tail) = (self.parameters, libm::exp(ln_tail));
        let sign = if is_upper { 1.0 } else { -1.0 };
        let z = || {
            sign * if tail > 0.0 { coarse(SQRT_2 * erfc_inv(2.0 * tail)) } else { (-2.0 * ln_tail).sqrt() }
        };
        let start = match self.family {
            Family::Uniform => return low + level * (high - low),
            Family::Exponential => {
                let x = low - libm::log1p(level * libm::expm1(-a * (high - low))) / a;
                return x.min(high);
            }
            Family::Cauchy => return (a + sign * b / libm::tan(PI * tail)).clamp(low, high),
            Family::Normal => a + b * z(),
            Family::LogNormal => libm::exp(a + b * z()),
            Family::StudentT => b + c * z(),
            Family::Gamma => (a + a.sqrt() * z()).max(0.1 * a) / b,
            Family::Poisson => a + a.sqrt() * z(),
            Family::Binomial => a * b + (a * b * (1.0 - b)).sqrt() * z(),
            _ => a / (a + b),
        };
        let start = start.max(low).min(high).clamp(f64::MIN, f64::MAX);
        match self.family.is_count() {
            true => self.search_counts(start.round().min(high - 1.0), ln_tail, is_upper),
            false => self.solve(start, ln_tail, is_upper),
        }
    }

    /// The tails before truncation, at a value inside the family's own support.
    fn tails(&self, x: f64) -> Tails {
        let [a, b, c] = self.parameters;
        match self.family {
            Family::Normal => special::normal((x - a) / b),
            Family::LogNormal => special::normal((libm::log(x) - a) / b),
            Family::Gamma => special::gamma(a, b * x),
            Family::Beta => special::beta(a, b, [libm::log(x), libm::log1p(-x)]),
            Family::Exponential => from_tail(-a * x, true),
            Family::Cauchy => from_tail(libm::log(libm::atan2(b, (x - a).abs()) / PI), x > a),
            Family::StudentT => special::student(a, (x - b) / c),
            Family::Poisson => swapped(special::gamma(x.floor() + 1.0, a)),
            Family::Binomial if x >= a => ALL_BELOW,
            Family::Binomial => {
                swapped(special::beta(x.floor() + 1.0, a - x.floor(), [self.ln_scale, self.ln_failure]))
            }
            _ => [x - a, b - x].map(|width| libm::log(width) - self.ln_scale),
        }
    }

    /// The greatest value that the lower bound cuts off, and the greatest that the upper bound leaves.
    pub(super) fn edges(&self) -> [f64; 2] {
        [self.support[0] - f64::from(self.family.is_count()), self.support[1]]
    }

    fn tails_at_bounds(&self) -> [Tails; 2] {
        let [from, to] = self.edges();
        [
            if self.is_cut[0] { self.tails(from) } else { ALL_ABOVE },
            if self.is_cut[1] { self.tails(to) } else { ALL_BELOW },
        ]
    }

    pub(super) fn ln_mass_of_support(&self) -> f64 {
        let [from, to] = self.tails_at_bounds();
        let (whole, cut_off) = if to[0] < from[1] { (to[0], from[0]) } else { (from[1], to[1]) };
        if cut_off == f64::NEG_INFINITY {
            return whole;
        }
        let [low, high] = self.support;
        let (middle, half) = (0.5 * low + 0.5 * high, 0.5 * high - 0.5 * low);
        if whole - cut_off < NARROW && !self.family.is_count() {
            // Gauss's rule of two points, which holds only where the density is nearly level.
            let [left, right] = [-half, half].map(|side| self.ln_uncut_at(middle + side / 3f64.sqrt()));
            if (left - right).abs() < 10.0 * NARROW {
                return ln_sum(left, right) + libm::log(half);
            }
        }
        whole + ln_complement(cut_off - whole)
    }

    /// Newton's method on the log of a tail, kept inside a bracket that bisection falls back on.
    fn solve(&self, mut x: f64, target: f64, is_upper: bool) -> f64 {
        let [mut low, mut high] = self.support.map(|end| end.clamp(f64::MIN, f64::MAX));
        for step in 0..MOST_STEPS {
            let ln_tail = self.tails(x)[usize::from(is_upper)];
            let excess = if is_upper { target - ln_tail } else { ln_tail - target };
            *(if excess < 0.0 { &mut low } else { &mut high }) = x;
            let next = x - excess * libm::exp(ln_tail - self.ln_uncut_at(x));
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

fn swapped([below, above]: Tails) -> Tails {
    [above, below]
}

/// The float that has as many others between it and `low` as between it and `high`.
fn float_between(low: f64, high: f64) -> f64 {
    let flip = |bits: i64| if bits < 0 { bits ^ i64::MAX } else { bits };
    let [low, high] = [low, high].map(|end| flip(end.to_bits() as i64));
    f64::from_bits(flip(low.midpoint(high)) as u64)
}
