//! The exponential and the logarithm in double precision, with no branch, table or fused multiply-add.
//! A loop over them vectorises, and gives the same bits at every level.

use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E};

/// Adding this rounds to a whole number, which is left in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
/// ln 2 in two parts, of which the first times an exponent is exact.
const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];

/// `e^x`, within two units in the last place.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    let x = x.clamp(-750.0, 710.0);
    let twos = (x * LOG2_E + ROUNDER) - ROUNDER;
    let rest = x - twos * LN_2[0] - twos * LN_2[1];
    // The odd and the even terms of the series make two short chains, which run side by side.
    const INVERSE_FACTORIALS: [f64; 14] = {
        let (mut terms, mut n) = ([1.0; 14], 1);
        while n < terms.len() {
            terms[n] = terms[n - 1] / n as f64;
            n += 1;
        }
        terms
    };
    let ([_, _, c2, c3, c4, c5, c6, c7, c8, c9, c10, c11, c12, c13], s) = (INVERSE_FACTORIALS, rest * rest);
    let even = c2 + s * (c4 + s * (c6 + s * (c8 + s * (c10 + s * c12))));
    let odd = c3 + s * (c5 + s * (c7 + s * (c9 + s * (c11 + s * c13))));
    // Two factors reach the subnormals and infinity, which one exponent cannot.
    let half = (0.5 * twos + ROUNDER) - ROUNDER;
    (1.0 + (rest + s * (even + rest * odd))) * power_of_two(half) * power_of_two(twos - half)
}

#[inline(always)]
fn power_of_two(whole: f64) -> f64 {
    f64::from_bits((whole + (ROUNDER + 1023.0)).to_bits() << 52)
}

/// `ln x`, within two units in the last place.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    const LEAST: u64 = FRAC_1_SQRT_2.to_bits();
    let (normal, bias) = if x < f64::MIN_POSITIVE { (x * (1u64 << 54) as f64, 1077.0) } else { (x, 1023.0) };
    // x is 2^twos (1 + f), where 1 + f is within a factor of root 2 of 1.
    let bits = normal.to_bits().wrapping_add(1f64.to_bits() - LEAST);
    let twos = f64::from_bits(ROUNDER.to_bits() | bits >> 52) - ROUNDER - bias;
    let f = f64::from_bits((bits & ((1 << 52) - 1)) + LEAST) - 1.0;
    // ln(1 + f) is 2 atanh(r), by its series.
    let r = f / (2.0 + f);
    let (s, t) = (r * r, (r * r) * (r * r));
    let odd = 2.0 / 3.0 + t * (2.0 / 7.0 + t * (2.0 / 11.0 + t * (2.0 / 15.0 + t * (2.0 / 19.0))));
    let even = 2.0 / 5.0 + t * (2.0 / 9.0 + t * (2.0 / 13.0 + t * (2.0 / 17.0 + t * (2.0 / 21.0))));
    let ln = twos * LN_2[0] + (f - (r * (f - (s * odd + t * even)) - twos * LN_2[1]));
    let ln = if x < f64::INFINITY { ln } else { x };
    let outside = if x == 0.0 { f64::NEG_INFINITY } else { f64::NAN };
    if x > 0.0 { ln } else { outside }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_close(got: f64, wanted: f64, x: f64) {
        assert!(got.is_nan() && wanted.is_nan() || got.to_bits().abs_diff(wanted.to_bits()) <= 2, "at {x}");
    }

    #[test]
    fn both_agree_with_libm_over_the_whole_range() {
        let edges = [0.0, -0.0, 1.0, -1.0, 5e-324, f64::MAX, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
        for x in (-76_000..72_000).map(|step| f64::from(step) * 0.010_001).chain(edges) {
            assert_close(exp(x), libm::exp(x), x);
            for x in [x, libm::exp(x), 1.0 + x * 1e-3, 1.0 + x * 1e-12] {
                assert_close(ln(x), libm::log(x), x);
            }
        }
        assert_eq!((exp(0.0), ln(1.0)), (1.0, 0.0));
    }
}
