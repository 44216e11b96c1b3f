//! The Cauchy distribution, with the density `1 / (π scale (1 + z²))`: Student's t with one degree of freedom.

use std::f64::consts::PI;

use rand::{Rng, RngExt};

use super::student_t::StudentT;
use super::{Formulas, Level, Parameters};
use crate::special::{Tails, from_tail, ln_1p_square};
use crate::tape::{Slot, Terms, Writer};

const LN_PI: f64 = 1.144_729_885_849_400_2;

pub(crate) struct Cauchy;

impl Formulas for Cauchy {
    const LOCATION: Option<usize> = Some(0);
    const IS_INVERTIBLE: bool = true;
    const LN_WORTH_REJECTING: f64 = -1.2;

    fn ln_constant(_: Parameters) -> f64 {
        -LN_PI
    }

    fn ln_density([location, scale, _]: Parameters, [ln_scale, _]: [f64; 2], x: f64) -> f64 {
        -ln_1p_square((x - location) / scale) - ln_scale
    }

    fn write(tape: &mut Writer, [location, scale, _]: [Slot; 3], x: Slot) -> Option<Terms> {
        let [one, power, constant] = [1.0, -1.0, -LN_PI].map(|number| tape.number(number));
        let z = tape.standardised(x, location, scale);
        let base = tape.multiply_add(z, z, one);
        let base = tape.times(scale, base);
        Some(Terms::Affine([power, tape.ln(base), constant]))
    }

    fn slope([location, scale, _]: Parameters, x: f64) -> f64 {
        StudentT::slope([1.0, location, scale], x)
    }

    fn parameter_slopes([location, scale, _]: Parameters, x: f64) -> Parameters {
        let by_location = -StudentT::slope([1.0, location, scale], x);
        [by_location, (by_location * (x - location) - 1.0) / scale, 0.0]
    }

    fn tails([location, scale, _]: Parameters, _: [f64; 2], x: f64) -> Tails {
        from_tail(libm::log(libm::atan2(scale, (x - location).abs()) / PI), x > location)
    }

    fn quantile([location, scale, _]: Parameters, level: &Level) -> f64 {
        location + level.sign * scale / libm::tan(PI * libm::exp(level.ln_tail))
    }

    fn draw([location, scale, _]: Parameters, rng: &mut impl Rng) -> f64 {
        location + scale * libm::tan(PI * rng.random::<f64>())
    }
}
