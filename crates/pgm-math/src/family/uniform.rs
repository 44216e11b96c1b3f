//! The uniform distribution, with the density `1 / (high - low)`.

use rand::{Rng, RngExt};
use rand_distr::Open01;

use super::{Formulas, Level, Parameters};
use crate::special::Tails;

pub(crate) struct Uniform;

impl Formulas for Uniform {
    const IS_INVERTIBLE: bool = true;
    const LN_WORTH_REJECTING: f64 = 0.0;

    fn point([low, high, _]: Parameters) -> Option<f64> {
        // Equal limits make a point by themselves, and no float holds a width that overflows.
        Some(high - low).filter(|width| !width.is_finite())
    }

    fn logs([low, high, _]: Parameters) -> [f64; 2] {
        [libm::log(high - low), 0.0]
    }

    fn ln_density(_: Parameters, [ln_width, _]: [f64; 2], _: f64) -> f64 {
        -ln_width
    }

    fn parameter_slopes([low, high, _]: Parameters, _: f64) -> Parameters {
        [1.0 / (high - low), 1.0 / (low - high), 0.0]
    }

    fn tails([low, high, _]: Parameters, [ln_width, _]: [f64; 2], x: f64) -> Tails {
        [x - low, high - x].map(|width| libm::log(width) - ln_width)
    }

    fn cdf_slopes([low, high, _]: Parameters, x: f64) -> Parameters {
        [(x - high) / (high - low), (low - x) / (high - low), 0.0]
    }

    fn quantile(_: Parameters, level: &Level) -> f64 {
        level.support[0] + level.level * (level.support[1] - level.support[0])
    }

    fn spread([low, high, _]: Parameters) -> f64 {
        0.3 * (high - low)
    }

    fn moments([low, high, _]: Parameters) -> Option<[f64; 2]> {
        Some([low.midpoint(high), (high - low) / 12f64.sqrt()])
    }

    fn draw([low, high, _]: Parameters, rng: &mut impl Rng) -> f64 {
        low + (high - low) * rng.sample::<f64, _>(Open01)
    }
}
