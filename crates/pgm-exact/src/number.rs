//! The numbers in tables: plain floats, a slower kind that cannot underflow, and logs for maximising.

/// A table is rescaled when its largest entry leaves `2^±WINDOW`.
const WINDOW: i64 = 40;
/// The exponent of the smallest normal float.
const SMALLEST: i64 = -1022;

/// A non-negative number that tables can hold.
pub(crate) trait Number: Copy + PartialOrd + Send + Sync + 'static {
    const ZERO: Self;
    /// Whether products can be lost to underflow, so that a run must be checked.
    const UNDERFLOWS: bool;

    fn new(value: f64) -> Self;
    fn times(self, other: Self) -> Self;
    fn plus(self, other: Self) -> Self;
    fn larger(self, other: Self) -> Self;
    /// `2^exponent`, for an exponent of at most 1022.
    fn power_of_two(exponent: i64) -> Self;
    /// The power of two to take out of a table whose largest entry this is.
    fn excess(self) -> i64;
    fn widen(self) -> Wide;
    /// `self / total`, where `total` is above zero and no smaller.
    fn share_of(self, total: Self) -> f64;
    /// The table as plain floats, if that is what it holds.
    fn floats<const L: usize>(_: &mut [[Self; L]]) -> Option<&mut [f64]> {
        None
    }
    fn as_floats<const L: usize>(_: &[[Self; L]]) -> Option<&[f64]> {
        None
    }
    /// Plain floats as a table, if that is what it holds.
    fn of_floats<const L: usize>(_: &[f64]) -> Option<&[[Self; L]]> {
        None
    }
}

impl Number for f64 {
    const ZERO: Self = 0.0;
    const UNDERFLOWS: bool = true;

    #[inline(always)]
    fn new(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        self * other
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self + other
    }

    #[inline(always)]
    fn larger(self, other: Self) -> Self {
        if other > self { other } else { self }
    }

    #[inline(always)]
    fn power_of_two(exponent: i64) -> Self {
        f64::from_bits(((exponent + 1023).max(0) as u64) << 52)
    }

    /// A table of zeros may be one that underflowed, so it counts as very small rather than as nothing.
    #[inline(always)]
    fn excess(self) -> i64 {
        let exponent = (self.to_bits() >> 52) as i64 - 1023;
        if exponent.abs() <= WINDOW { 0 } else { exponent.clamp(SMALLEST, -SMALLEST) }
    }

    fn widen(self) -> Wide {
        Wide::new(self)
    }

    #[inline(always)]
    fn share_of(self, total: Self) -> f64 {
        self / total
    }

    #[inline(always)]
    fn floats<const L: usize>(table: &mut [[Self; L]]) -> Option<&mut [f64]> {
        (L == 1).then_some(table.as_flattened_mut())
    }

    #[inline(always)]
    fn as_floats<const L: usize>(table: &[[Self; L]]) -> Option<&[f64]> {
        (L == 1).then_some(table.as_flattened())
    }

    #[inline(always)]
    fn of_floats<const L: usize>(floats: &[f64]) -> Option<&[[Self; L]]> {
        (L == 1).then_some(floats.as_chunks().0)
    }
}

/// A float with an exponent of its own. The order of the fields makes the derived comparison numeric.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct Wide {
    exponent: i64,
    /// From 1 up to 2, or zero.
    mantissa: f64,
}

impl Wide {
    /// `value × 2^exponent`, for a `value` that is zero or from 1 up to 4.
    #[inline(always)]
    fn settled(value: f64, exponent: i64) -> Self {
        match value {
            0.0 => Self::ZERO,
            2.0.. => Self { exponent: exponent + 1, mantissa: value * 0.5 },
            _ => Self { exponent, mantissa: value },
        }
    }

    pub(crate) fn is_zero(self) -> bool {
        self.mantissa == 0.0
    }

    /// The log to base 2, rounded down; for zero, far below any other.
    pub(crate) fn exponent(self) -> i64 {
        self.exponent
    }

    /// `1 / self`, for a number above zero.
    pub(crate) fn inverse(self) -> Self {
        Self::settled(2.0 / self.mantissa, -self.exponent - 1)
    }

    pub(crate) fn ln(self) -> f64 {
        libm::log(self.mantissa) + self.exponent as f64 * std::f64::consts::LN_2
    }
}

impl Number for Wide {
    const ZERO: Self = Self { exponent: i64::MIN / 4, mantissa: 0.0 };
    const UNDERFLOWS: bool = false;

    fn new(value: f64) -> Self {
        let (half, exponent) = libm::frexp(value);
        Self::settled(half * 2.0, i64::from(exponent) - 1)
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        Self::settled(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        let (large, small) = if self.exponent >= other.exponent { (self, other) } else { (other, self) };
        let aligned = small.mantissa * f64::power_of_two(small.exponent - large.exponent);
        Self::settled(large.mantissa + aligned, large.exponent)
    }

    #[inline(always)]
    fn larger(self, other: Self) -> Self {
        if other > self { other } else { self }
    }

    fn power_of_two(exponent: i64) -> Self {
        Self { exponent, mantissa: 1.0 }
    }

    fn excess(self) -> i64 {
        0
    }

    fn widen(self) -> Wide {
        self
    }

    fn share_of(self, total: Self) -> f64 {
        self.mantissa / total.mantissa * f64::power_of_two((self.exponent - total.exponent).min(0))
    }
}

/// A log to base 2 whose "sum" is the larger term, so that a program finds the best product, not the total.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct Peak(f64);

impl Number for Peak {
    const ZERO: Self = Self(f64::NEG_INFINITY);
    const UNDERFLOWS: bool = false;

    #[inline(always)]
    fn new(value: f64) -> Self {
        Self(libm::log2(value))
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self.larger(other)
    }

    #[inline(always)]
    fn larger(self, other: Self) -> Self {
        Self(self.0.larger(other.0))
    }

    fn power_of_two(exponent: i64) -> Self {
        Self(exponent as f64)
    }

    fn excess(self) -> i64 {
        0
    }

    fn widen(self) -> Wide {
        let whole = self.0.floor();
        if self == Self::ZERO { Wide::ZERO } else { Wide::settled(libm::exp2(self.0 - whole), whole as i64) }
    }

    fn share_of(self, total: Self) -> f64 {
        libm::exp2(self.0 - total.0)
    }
}
