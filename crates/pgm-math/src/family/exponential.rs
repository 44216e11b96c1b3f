//! The exponential distribution, with the density `rate exp(-rate x)`.

use rand::Rng;

use super::{Formulas, Level, Parameters};
use crate::special::{Tails, from_tail};
use crate::standard;
use crate::tape::{Slot, Terms, Writer};

pub(crate) struct Exponential;

impl Formulas for Exponential {
    const IS_INVERTIBLE: bool = true;
    const LN_WORTH_REJECTING: f64 = 0.0;

    fn logs([rate, ..]: Parameters) -> [f64; 2] {
        [libm::log(rate), 0.0]
    }

    fn ln_density([rate, ..]: Parameters, [ln_rate, _]: [f64; 2], x: f64) -> f64 {
        ln_rate - rate * x
    }

    fn write(tape: &mut Writer, [rate, ..]: [Slot; 3], x: Slot) -> Option<Terms> {
        Some(Terms::Affine([rate, tape.negated(x), tape.ln(rate)]))
    }

    fn slope([rate, ..]: Parameters, _: f64) -> f64 {
        -rate
    }

    fn parameter_slopes([rate, ..]: Parameters, x: f64) -> Parameters {
        [1.0 / rate - x, 0.0, 0.0]
    }

    fn tails([rate, ..]: Parameters, _: [f64; 2], x: f64) -> Tails {
        from_tail(-rate * x, true)
    }

    fn cdf_slopes([rate, ..]: Parameters, x: f64) -> Parameters {
        [x / rate, 0.0, 0.0]
    }

    fn quantile([rate, ..]: Parameters, level: &Level) -> f64 {
        let [low, high] = level.support;
        low - libm::log1p(level.level * libm::expm1(-rate * (high - low))) / rate
    }

    fn spread([rate, ..]: Parameters) -> f64 {
        1.0 / rate
    }

    fn moments([rate, ..]: Parameters) -> Option<[f64; 2]> {
        Some([1.0 / rate; 2])
    }

    fn draw([rate, ..]: Parameters, rng: &mut impl Rng) -> f64 {
        standard::exponential(rng) / rate
    }
}
