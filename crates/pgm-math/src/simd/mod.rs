//! Vectors of sixteen logical lanes, whatever the hardware's width, and the choice of instructions.
//!
//! A kernel is an `#[inline(always)]` function that is generic over [`Simd`], entered through
//! `fearless_simd::dispatch!(level(), simd => kernel(simd, ...))`. Every level must give the same bits.

pub mod elementary;
mod lookup;
pub mod sums;

use std::sync::OnceLock;

use fearless_simd::prelude::*;
use fearless_simd::{Level, f32x16};
pub use lookup::{gather, lookup};

/// The lanes of a vector.
pub const LANES: usize = 16;

/// The best level of this CPU. The environment variable `PGM_SIMD` caps it at `portable`, `avx2` or `avx512`.
pub fn level() -> Level {
    static LEVEL: OnceLock<Level> = OnceLock::new();
    *LEVEL.get_or_init(|| capped(std::env::var("PGM_SIMD").as_deref().unwrap_or_default()))
}

/// The levels that this CPU can run, from the portable one up. One may come twice.
pub fn levels() -> [Level; 3] {
    ["portable", "avx2", "avx512"].map(capped)
}

fn capped(cap: &str) -> Level {
    let best = Level::new();
    match cap {
        "portable" => Level::baseline(),
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        "avx2" => best.as_avx2().map_or(best, Level::Avx2),
        _ => best,
    }
}

/// The sum of the lanes, in an order that is the same at every level.
#[inline(always)]
pub fn sum<S: Simd>(lanes: f32x16<S>) -> f32 {
    let (low, high) = lanes.split();
    let (low, high) = (low + high).split();
    let [a, b, c, d]: [f32; 4] = (low + high).into();
    (a + c) + (b + d)
}

/// Below this, [`exp`] gives 0, so that the square of a result is never subnormal.
const EXP_CUTOFF: f32 = -40.0;

/// `e^x` for `x <= 0`, within three parts in ten million, and 0 below -40. It is exactly 1 at 0.
#[inline(always)]
pub fn exp<S: Simd>(simd: S, x: f32x16<S>) -> f32x16<S> {
    // Adding this rounds to a whole number, which is left in the low bits.
    const ROUNDER: f32 = 12_582_912.0;
    // ln 2 in two parts, of which the first times a small whole number is exact.
    const LN_2: [f32; 2] = [355.0 / 512.0, -2.121_944_4e-4];
    let zero = f32x16::splat(simd, 0.0);
    let in_range = x.simd_ge(f32x16::splat(simd, EXP_CUTOFF));
    let x = in_range.select(x, zero);
    let rounded = x * std::f32::consts::LOG2_E + ROUNDER;
    let twos = rounded - ROUNDER;
    let rest = x - twos * LN_2[0] - twos * LN_2[1];
    let mut series = f32x16::splat(simd, 1.0 / 5040.0);
    for coefficient in [1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0] {
        series = series * rest + coefficient;
    }
    let exponent = (rounded.bitcast::<fearless_simd::u32x16<S>>() + 127) << 23;
    in_range.select(series * exponent.bitcast::<f32x16<S>>(), zero)
}

/// The [`exp`] of how far each log lies below its lane's top.
#[inline(always)]
pub fn exp_below<S: Simd>(simd: S, logs: &[f64; LANES], tops: &[f64; LANES]) -> f32x16<S> {
    let mut below = [0.0; LANES];
    for lane in 0..LANES {
        below[lane] = (logs[lane] - tops[lane]) as f32;
    }
    exp(simd, below.simd_into(simd))
}

/// The largest value in each lane of some vectors, or the least finite number.
#[inline(always)]
pub fn tops(vectors: &[[f64; LANES]]) -> [f64; LANES] {
    let mut tops = [f64::MIN; LANES];
    for vector in vectors {
        for (top, &value) in tops.iter_mut().zip(vector) {
            *top = if value > *top { value } else { *top };
        }
    }
    tops
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;

    fn exp_at(level: Level, x: f32) -> f32 {
        dispatch!(level, simd => exp(simd, f32x16::splat(simd, x))[0])
    }

    #[test]
    fn exp_is_accurate_and_the_same_at_every_level() {
        for x in (0..4000).map(|step| step as f32 * -0.01) {
            let values = levels().map(|level| exp_at(level, x));
            assert_eq!(values, [values[0]; 3]);
            assert!((f64::from(values[0]) / libm::exp(x.into()) - 1.0).abs() < 3e-7, "at {x}");
        }
        for level in levels() {
            assert_eq!([0.0, -41.0, f32::NEG_INFINITY].map(|x| exp_at(level, x)), [1.0, 0.0, 0.0]);
        }
    }
}
