//! Special functions, and tail probabilities as logarithms. Those of statrs underflow, stop short of
//! converging at large shapes, and differ between CPUs in their last bit.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2};
use std::sync::LazyLock;

use libm::lgamma;

/// The log of the root of 2π.
pub(crate) const LN_ROOT_TAU: f64 = 0.918_938_533_204_672_8;

/// The logs of the probabilities of being at or below a value, and of being above it.
pub(crate) type Tails = [f64; 2];

pub(crate) const ALL_ABOVE: Tails = [f64::NEG_INFINITY, 0.0];
pub(crate) const ALL_BELOW: Tails = [0.0, f64::NEG_INFINITY];
/// A probability below this is near to underflow.
const TINY: f64 = 1e-280;
/// Beyond this shape, a gamma's fraction is slow and its saddlepoint approximation is good to nine digits.
const HUGE_SHAPE: f64 = 1e6;
const MOST_TERMS: u32 = 200_000;

/// `ln x!`, or infinity if `x` is not a count.
#[inline]
pub(crate) fn ln_factorial(x: f64) -> f64 {
    static SMALL: LazyLock<[f64; 256]> =
        LazyLock::new(|| std::array::from_fn(|count| lgamma(count as f64 + 1.0)));
    match x {
        _ if f64::from(x as u8) == x => SMALL[usize::from(x as u8)],
        _ if x > 0.0 && x.fract() == 0.0 => (x + 0.5) * libm::log(x) - x + LN_ROOT_TAU + stirling_rest(x),
        _ => f64::INFINITY,
    }
}

/// What Stirling's formula leaves out of `ln Γ(x)`, for `x` of 100 or more.
fn stirling_rest(x: f64) -> f64 {
    let inverse_square = 1.0 / (x * x);
    (1.0 / 12.0 - inverse_square * (1.0 / 360.0 - inverse_square / 1260.0)) / x
}

/// The slope of `ln Γ(x)`, for `x` above 0: its asymptotic series, after raising `x` to where that holds.
pub(crate) fn digamma(mut x: f64) -> f64 {
    let mut passed = 0.0;
    while x > 0.0 && x < 12.0 {
        (passed, x) = (passed + 1.0 / x, x + 1.0);
    }
    let inverse_square = 1.0 / (x * x);
    let terms = [1.0 / 132.0, 1.0 / 240.0, 1.0 / 252.0, 1.0 / 120.0, 1.0 / 12.0];
    let series = terms.iter().fold(0.0, |rest, term| (term - rest) * inverse_square);
    libm::log(x) - 0.5 / x - series - passed
}

/// `ln B(a, b)`, without the cancellation of two large gamma functions.
pub(crate) fn ln_beta(a: f64, b: f64) -> f64 {
    let (small, large) = (a.min(b), a.max(b));
    if large < 100.0 {
        return lgamma(a) + lgamma(b) - lgamma(a + b);
    }
    let rise = (large - 0.5) * libm::log1p(small / large) + small * (libm::log(a + b) - 1.0);
    lgamma(small) - rise + stirling_rest(large) - stirling_rest(a + b)
}

/// The log density of a standard Student's t at 0.
pub(crate) fn ln_student_constant(df: f64) -> f64 {
    -ln_beta(0.5 * df, 0.5) - 0.5 * libm::log(df)
}

/// `ln(1 + z²)`, without overflow.
#[inline]
pub(crate) fn ln_1p_square(z: f64) -> f64 {
    if z.abs() < 1e150 { libm::log1p(z * z) } else { 2.0 * libm::log(z.abs()) }
}

/// `ln(1 - e^x)`, for `x <= 0`.
pub(crate) fn ln_complement(x: f64) -> f64 {
    if x > -LN_2 { libm::log(-libm::expm1(x.min(0.0))) } else { libm::log1p(-libm::exp(x)) }
}

/// `ln(e^a + e^b)`.
pub(crate) fn ln_sum(a: f64, b: f64) -> f64 {
    if a == b { a + LN_2 } else { a.max(b) + libm::log1p(libm::exp(-(a - b).abs())) }
}

/// Both tails from the log of one.
pub(crate) fn from_tail(ln_tail: f64, is_upper: bool) -> Tails {
    let (ln_tail, other) = (ln_tail.min(0.0), ln_complement(ln_tail));
    if is_upper { [other, ln_tail] } else { [ln_tail, other] }
}

pub(crate) fn normal(z: f64) -> Tails {
    let far = z.abs();
    let ln_tail = if far < 30.0 {
        libm::log(0.5 * libm::erfc(far * FRAC_1_SQRT_2))
    } else {
        // Laplace's continued fraction for the ratio of the density to the tail.
        let ratio = (1..=8).rev().fold(far, |rest, term| far + f64::from(term) / rest);
        -0.5 * far * far - LN_ROOT_TAU - libm::log(ratio)
    };
    from_tail(ln_tail, z > 0.0)
}

/// The tails of a gamma with rate 1.
pub(crate) fn gamma(shape: f64, x: f64) -> Tails {
    if x <= 0.0 || x == f64::INFINITY {
        return if x <= 0.0 { ALL_ABOVE } else { ALL_BELOW };
    }
    if shape > HUGE_SHAPE {
        // Barndorff-Nielsen's modified signed root, by its series near the mean.
        let (excess, root) = ((x - shape) / shape, shape.sqrt());
        if excess.abs() < 1e-4 {
            let signed = root * excess * (1.0 - excess * (1.0 / 3.0 - excess * 7.0 / 36.0));
            return normal(signed + (1.0 / 3.0 - excess / 36.0) / root);
        }
        let ln_ratio = if excess > -0.5 { libm::log1p(excess) } else { libm::log(x) - libm::log(shape) };
        let signed = root * (2.0 * (excess - ln_ratio)).sqrt().copysign(excess);
        return normal(signed + libm::log(root * excess / signed) / signed);
    }
    let ln_power = shape * libm::log(x) - x;
    if x > shape.max(1.0) {
        let fraction = continued_fraction(x + 1.0 - shape, |n| (n * (shape - n), x + 2.0 * n + 1.0 - shape));
        return from_tail(ln_power - lgamma(shape) - libm::log(fraction), true);
    }
    // The first term is divided by the shape, so that a tiny one does not underflow.
    let fraction = continued_fraction(1.0, |n| {
        let half = (0.5 * n).floor();
        let odd = if n == 1.0 { -1.0 } else { -(shape + half) };
        (x * if n == 2.0 * half { half } else { odd }, shape + n)
    });
    from_tail(ln_power - lgamma(shape + 1.0) - libm::log(fraction), false)
}

/// The tails of a beta at `x`, given `ln x` and `ln(1 - x)`.
pub(crate) fn beta(a: f64, b: f64, [ln_x, ln_rest]: [f64; 2]) -> Tails {
    let is_upper = ln_x - ln_rest > libm::log((a + 1.0) / (b + 1.0));
    let (a, b, ln_x, ln_rest) = if is_upper { (b, a, ln_rest, ln_x) } else { (a, b, ln_x, ln_rest) };
    let x = libm::exp(ln_x);
    let fraction = continued_fraction(1.0, |n| {
        let half = (0.5 * n).floor();
        let above = if n == 2.0 * half { half * (b - half) } else { -(a + half) * (a + b + half) };
        (above * x / ((a + (n - 1.0)) * (a + n)), 1.0)
    });
    from_tail(a * ln_x + b * ln_rest - ln_beta(a, b) - libm::log(a * fraction), is_upper)
}

pub(crate) fn student(df: f64, z: f64) -> Tails {
    // From here the beta's argument is too close to 1 to tell more than the normal does.
    if df > 1e10 && z.abs() < 100.0 {
        return normal(z);
    }
    let ratio = z / df.sqrt();
    let [both_tails, _] = beta(0.5 * df, 0.5, [-ln_1p_square(ratio), -ln_1p_square(1.0 / ratio)]);
    from_tail(both_tails - LN_2, z > 0.0)
}

/// `first + a₁ / (b₁ + a₂ / (b₂ + …))` by Lentz's method, where `term(n)` is `(aₙ, bₙ)`.
fn continued_fraction(first: f64, term: impl Fn(f64) -> (f64, f64)) -> f64 {
    let nonzero = |x: f64| if x.abs() < TINY { TINY } else { x };
    let (mut value, mut upper, mut lower) = (nonzero(first), nonzero(first), 0.0);
    let mut was_settled = false;
    for n in 1..MOST_TERMS {
        let (a, b) = term(f64::from(n));
        (upper, lower) = (nonzero(b + a / upper), 1.0 / nonzero(b + a * lower));
        value *= upper * lower;
        // Odd and even terms can differ greatly in size, so both must have settled.
        let is_settled = (upper * lower - 1.0).abs() < 1e-15;
        if is_settled && was_settled || value.is_nan() {
            break;
        }
        was_settled = is_settled;
    }
    value
}
