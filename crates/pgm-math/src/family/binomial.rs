//! The binomial distribution, with the probability `C(n, x) p^x (1 - p)^(n - x)`.

use std::f64::consts::LN_2;

use pgm_core::Family;
use rand::Rng;

use super::{Formulas, LARGE_POWER, Level, Parameters};
use crate::special::{self, ALL_BELOW, Tails, ln_factorial};
use crate::standard;
use crate::tape::{Slot, Terms, Writer};

pub(crate) struct Binomial;

impl Formulas for Binomial {
    const SHAPES: usize = 1;

    fn point([n, p, _]: Parameters) -> Option<f64> {
        (p == 0.0 || p == 1.0).then_some(n * p.abs())
    }

    fn ln_constant([n, ..]: Parameters) -> f64 {
        ln_factorial(n)
    }

    fn logs([_, p, _]: Parameters) -> [f64; 2] {
        [libm::log(p), libm::log1p(-p)]
    }

    fn ln_density([n, ..]: Parameters, [ln_p, ln_failure]: [f64; 2], x: f64) -> f64 {
        x * ln_p + (n - x) * ln_failure - ln_factorial(x) - ln_factorial(n - x)
    }

    fn write(tape: &mut Writer, [n, p, _]: [Slot; 3], x: Slot) -> Option<Terms> {
        let trials = tape.constant(n).filter(|&trials| trials < LARGE_POWER)?;
        // With a fair coin the log probability is `ln C(n, x) - n ln 2`.
        let (fair, one) = (tape.fixed_density(Family::Binomial, [trials, 0.5, 0.0], x), tape.number(1.0));
        let (ln_ways, ln_p, failure) = (tape.plus(fair, trials * LN_2), tape.ln(p), tape.minus(one, p));
        Some(Terms::Affine([tape.minus(n, x), tape.ln(failure), tape.multiply_add(x, ln_p, ln_ways)]))
    }

    fn parameter_slopes([n, p, _]: Parameters, x: f64) -> Parameters {
        [0.0, x / p - (n - x) / (1.0 - p), 0.0]
    }

    fn tails([n, ..]: Parameters, [ln_p, ln_failure]: [f64; 2], x: f64) -> Tails {
        if x >= n {
            return ALL_BELOW;
        }
        let [above, below] = special::beta(x.floor() + 1.0, n - x.floor(), [ln_p, ln_failure]);
        [below, above]
    }

    fn cdf_slopes([n, p, _]: Parameters, x: f64) -> Parameters {
        [0.0, (x - n) / (1.0 - p), 0.0]
    }

    fn quantile([n, p, _]: Parameters, level: &Level) -> f64 {
        n * p + (n * p * (1.0 - p)).sqrt() * level.z()
    }

    fn spread([n, p, _]: Parameters) -> f64 {
        (1.0 + n * p * (1.0 - p)).sqrt()
    }

    fn moments([n, p, _]: Parameters) -> Option<[f64; 2]> {
        Some([n * p, (n * p * (1.0 - p)).sqrt()])
    }

    fn draw([n, p, _]: Parameters, rng: &mut impl Rng) -> f64 {
        standard::binomial(n, p, rng)
    }
}
