//! The gamma distribution, with the density `rate^shape x^(shape - 1) exp(-rate x) / Γ(shape)`.

use rand::Rng;

use super::{Formulas, Level, Parameters, ln_power, ln_power_slope};
use crate::special::{self, Tails, digamma};
use crate::standard;
use crate::tape::{Slot, Terms, Writer};

pub(crate) struct Gamma;

impl Formulas for Gamma {
    const SHAPES: usize = 1;

    fn point([shape, ..]: Parameters) -> Option<f64> {
        (shape == 0.0).then_some(0.0)
    }

    fn ln_constant([shape, ..]: Parameters) -> f64 {
        -libm::lgamma(shape)
    }

    fn logs([_, rate, _]: Parameters) -> [f64; 2] {
        [libm::log(rate), 0.0]
    }

    fn ln_density([shape, rate, _]: Parameters, [ln_rate, _]: [f64; 2], x: f64) -> f64 {
        shape * ln_rate + ln_power(shape - 1.0, libm::log(x)) - rate * x
    }

    fn write(tape: &mut Writer, [shape, rate, _]: [Slot; 3], x: Slot) -> Option<Terms> {
        // Weighted draws are pinned to the bits of `ln_density`.
        if tape.is_for_columns {
            return None;
        }
        let ([ln_rate, ln_x], ln_gamma) = ([rate, x].map(|slot| tape.ln(slot)), tape.ln_gamma(shape));
        let [fall, constant] = [rate, ln_gamma].map(|slot| tape.negated(slot));
        let constant = tape.multiply_add(shape, ln_rate, constant);
        Some(Terms::Affine([tape.plus(shape, -1.0), ln_x, tape.multiply_add(fall, x, constant)]))
    }

    fn slope([shape, rate, _]: Parameters, x: f64) -> f64 {
        ln_power_slope(shape - 1.0, x) - rate
    }

    fn parameter_slopes([shape, rate, _]: Parameters, x: f64) -> Parameters {
        [libm::log(rate) + libm::log(x) - digamma(shape), shape / rate - x, 0.0]
    }

    fn tails([shape, rate, _]: Parameters, _: [f64; 2], x: f64) -> Tails {
        special::gamma(shape, rate * x)
    }

    fn cdf_slopes([_, rate, _]: Parameters, x: f64) -> Parameters {
        [0.0, x / rate, 0.0]
    }

    fn quantile([shape, rate, _]: Parameters, level: &Level) -> f64 {
        (shape + shape.sqrt() * level.z()).max(0.1 * shape) / rate
    }

    fn spread([shape, rate, _]: Parameters) -> f64 {
        shape.sqrt() / rate
    }

    fn moments([shape, rate, _]: Parameters) -> Option<[f64; 2]> {
        Some([shape / rate, shape.sqrt() / rate])
    }

    fn draw([shape, rate, _]: Parameters, rng: &mut impl Rng) -> f64 {
        standard::gamma(shape, rng) / rate
    }
}
