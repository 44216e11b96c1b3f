//! Floats of ordinary and of doubled precision, for code that runs on either.

use std::ops::{Add, Div, Mul, Neg, Sub};

/// A real number of some precision.
pub trait Real:
    Copy
    + Default
    + Send
    + Sync
    + 'static
    + From<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    /// Roughly the relative error of one operation.
    const EPSILON: f64;
    /// Roughly the nanoseconds that a product and a sum take in a long loop.
    const TIME: f64;

    /// The nearest `f64`.
    fn value(self) -> f64;

    /// The square root.
    fn sqrt(self) -> Self;

    /// The dot product, in a fixed order.
    fn dot(a: &[Self], b: &[Self]) -> Self {
        a.iter().zip(b).fold(Self::default(), |sum, (&a, &b)| sum + a * b)
    }
}

impl Real for f64 {
    const EPSILON: f64 = f64::EPSILON;
    const TIME: f64 = 0.4;

    #[inline(always)]
    fn value(self) -> f64 {
        self
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        self.sqrt()
    }

    #[inline(always)]
    fn dot(a: &[f64], b: &[f64]) -> f64 {
        crate::linalg::dot(a, b)
    }
}

/// An unrounded sum of two floats, good to about 31 digits (Dekker, 1971). It needs no fused multiply-add.
#[derive(Clone, Copy, Debug, Default)]
pub struct DoubleDouble(f64, f64);

impl DoubleDouble {
    /// The exact sum.
    #[inline(always)]
    fn sum(a: f64, b: f64) -> Self {
        let sum = a + b;
        let part = sum - a;
        Self(sum, (a - (sum - part)) + (b - part))
    }

    /// The exact product, by halves of 26 bits.
    #[inline(always)]
    fn product(a: f64, b: f64) -> Self {
        let halves = |x: f64| {
            let high = f64::from_bits((x.to_bits().wrapping_add(1 << 26)) & !((1 << 27) - 1));
            (high, x - high)
        };
        let (product, (a_high, a_low), (b_high, b_low)) = (a * b, halves(a), halves(b));
        Self(product, (a_high * b_high - product + a_high * b_low + a_low * b_high) + a_low * b_low)
    }
}

impl Real for DoubleDouble {
    const EPSILON: f64 = f64::EPSILON * f64::EPSILON;
    const TIME: f64 = 8.0;

    #[inline(always)]
    fn value(self) -> f64 {
        self.0
    }

    fn sqrt(self) -> Self {
        let root = self.0.sqrt();
        if root == 0.0 { self } else { Self::sum(root, (self - Self::product(root, root)).0 / (2.0 * root)) }
    }
}

impl From<f64> for DoubleDouble {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self(value, 0.0)
    }
}

impl Neg for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self(-self.0, -self.1)
    }
}

impl Add for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let Self(sum, error) = Self::sum(self.0, other.0);
        Self::sum(sum, error + (self.1 + other.1))
    }
}

impl Sub for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let Self(product, error) = Self::product(self.0, other.0);
        Self::sum(product, error + (self.0 * other.1 + self.1 * other.0))
    }
}

impl Div for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let quotient = self.0 / other.0;
        Self::sum(quotient, (self - other * quotient.into()).0 / other.0)
    }
}
