//! The Poisson distribution, with the probability `rate^x exp(-rate) / x!`.

use pgm_core::Family;
use rand::Rng;

use super::{Formulas, Level, Parameters};
use crate::special::{self, Tails, ln_factorial};
use crate::standard;
use crate::tape::{Slot, Terms, Writer};

pub(crate) struct Poisson;

impl Formulas for Poisson {
    fn point([rate, ..]: Parameters) -> Option<f64> {
        (rate == 0.0).then_some(0.0)
    }

    fn logs([rate, ..]: Parameters) -> [f64; 2] {
        [libm::log(rate), 0.0]
    }

    fn ln_density([rate, ..]: Parameters, [ln_rate, _]: [f64; 2], x: f64) -> f64 {
        x * ln_rate - rate - ln_factorial(x)
    }

    fn write(tape: &mut Writer, [rate, ..]: [Slot; 3], x: Slot) -> Option<Terms> {
        // At a rate of 1 the log probability is `-1 - ln x!`.
        let at_one = tape.fixed_density(Family::Poisson, [1.0, 0.0, 0.0], x);
        let (constant, ln_rate) = (tape.plus(at_one, 1.0), tape.ln(rate));
        Some(Terms::Affine([rate, tape.number(-1.0), tape.multiply_add(x, ln_rate, constant)]))
    }

    fn parameter_slopes([rate, ..]: Parameters, x: f64) -> Parameters {
        [x / rate - 1.0, 0.0, 0.0]
    }

    fn tails([rate, ..]: Parameters, _: [f64; 2], x: f64) -> Tails {
        let [above, below] = special::gamma(x.floor() + 1.0, rate);
        [below, above]
    }

    fn cdf_slopes(_: Parameters, _: f64) -> Parameters {
        [-1.0, 0.0, 0.0]
    }

    fn quantile([rate, ..]: Parameters, level: &Level) -> f64 {
        rate + rate.sqrt() * level.z()
    }

    fn spread([rate, ..]: Parameters) -> f64 {
        (1.0 + rate).sqrt()
    }

    fn moments([rate, ..]: Parameters) -> Option<[f64; 2]> {
        Some([rate, rate.sqrt()])
    }

    fn draw([rate, ..]: Parameters, rng: &mut impl Rng) -> f64 {
        standard::poisson(rate, rng)
    }
}
