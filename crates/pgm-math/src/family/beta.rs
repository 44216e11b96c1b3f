//! The beta distribution, with the density `x^(alpha - 1) (1 - x)^(beta - 1) / B(alpha, beta)`.

use rand::Rng;

use super::{Formulas, Level, Parameters, ln_power, ln_power_slope};
use crate::special::{self, Tails, digamma};
use crate::standard;
use crate::tape::{Code, Slot, Terms, Writer};

pub(crate) struct Beta;

impl Formulas for Beta {
    const SHAPES: usize = 2;

    fn point([alpha, beta, _]: Parameters) -> Option<f64> {
        (alpha == 0.0 || beta == 0.0).then_some(f64::from(beta == 0.0))
    }

    fn ln_constant([alpha, beta, _]: Parameters) -> f64 {
        -special::ln_beta(alpha, beta)
    }

    fn ln_density([alpha, beta, _]: Parameters, _: [f64; 2], x: f64) -> f64 {
        ln_power(alpha - 1.0, libm::log(x)) + ln_power(beta - 1.0, libm::log1p(-x))
    }

    fn write(tape: &mut Writer, [alpha, beta, _]: [Slot; 3], x: Slot) -> Option<Terms> {
        // Weighted draws are pinned to the bits of `ln_density`.
        if tape.is_for_columns {
            return None;
        }
        let sum = tape.step(Code::Add, &[alpha, beta]);
        let [whole, first, second] = [sum, alpha, beta].map(|shape| tape.ln_gamma(shape));
        let constant = [first, second].into_iter().fold(whole, |rest, part| tape.minus(rest, part));
        let (ln_x, ln_rest) = (tape.ln(x), tape.step(Code::LnRest, &[x]));
        let [first, second] = [alpha, beta].map(|shape| tape.plus(shape, -1.0));
        Some(Terms::Affine([first, ln_x, tape.multiply_add(second, ln_rest, constant)]))
    }

    fn slope([alpha, beta, _]: Parameters, x: f64) -> f64 {
        ln_power_slope(alpha - 1.0, x) - ln_power_slope(beta - 1.0, 1.0 - x)
    }

    fn parameter_slopes([alpha, beta, _]: Parameters, x: f64) -> Parameters {
        let both = digamma(alpha + beta);
        [libm::log(x) + both - digamma(alpha), libm::log1p(-x) + both - digamma(beta), 0.0]
    }

    fn tails([alpha, beta, _]: Parameters, _: [f64; 2], x: f64) -> Tails {
        special::beta(alpha, beta, [libm::log(x), libm::log1p(-x)])
    }

    fn quantile([alpha, beta, _]: Parameters, _: &Level) -> f64 {
        alpha / (alpha + beta)
    }

    fn spread([alpha, beta, _]: Parameters) -> f64 {
        (alpha * beta / (alpha + beta + 1.0)).sqrt() / (alpha + beta)
    }

    fn moments(parameters: Parameters) -> Option<[f64; 2]> {
        Some([parameters[0] / (parameters[0] + parameters[1]), Self::spread(parameters)])
    }

    fn draw([alpha, beta, _]: Parameters, rng: &mut impl Rng) -> f64 {
        standard::beta(alpha, beta, rng)
    }
}
