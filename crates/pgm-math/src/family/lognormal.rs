//! The lognormal distribution: that of `x` where `ln x` is normal.

use rand::Rng;

use super::normal::{self, Normal};
use super::{Formulas, Level, Parameters, Univariate};
use crate::special::{LN_ROOT_TAU, Tails};
use crate::tape::{Slot, Terms, Writer};

pub(crate) struct LogNormal;

impl Formulas for LogNormal {
    const LN_WORTH_REJECTING: f64 = Normal::LN_WORTH_REJECTING;

    fn point(parameters: Parameters) -> Option<f64> {
        Normal::point(parameters).map(libm::exp)
    }

    fn ln_constant(_: Parameters) -> f64 {
        -LN_ROOT_TAU
    }

    fn logs(parameters: Parameters) -> [f64; 2] {
        Normal::logs(parameters)
    }

    fn ln_density(parameters: Parameters, logs: [f64; 2], x: f64) -> f64 {
        let ln_x = libm::log(x);
        Normal::ln_density(parameters, logs, ln_x) - ln_x
    }

    fn write(tape: &mut Writer, [meanlog, sdlog, _]: [Slot; 3], x: Slot) -> Option<Terms> {
        let (ln_x, constant) = (tape.ln(x), tape.number(-LN_ROOT_TAU));
        let constant = tape.minus(constant, ln_x);
        Some(normal::write_with(tape, constant, [meanlog, sdlog], ln_x))
    }

    fn slope(parameters: Parameters, x: f64) -> f64 {
        (Normal::slope(parameters, libm::log(x)) - 1.0) / x
    }

    fn parameter_slopes(parameters: Parameters, x: f64) -> Parameters {
        Normal::parameter_slopes(parameters, libm::log(x))
    }

    fn tails(parameters: Parameters, logs: [f64; 2], x: f64) -> Tails {
        Normal::tails(parameters, logs, libm::log(x))
    }

    fn cdf_slopes(parameters: Parameters, x: f64) -> Parameters {
        Normal::cdf_slopes(parameters, libm::log(x)).map(|slope| x * slope)
    }

    fn quantile(parameters: Parameters, level: &Level) -> f64 {
        libm::exp(Normal::quantile(parameters, level))
    }

    fn spread([meanlog, sdlog, _]: Parameters) -> f64 {
        libm::exp(meanlog) * sdlog.min(1.0)
    }

    fn moments([meanlog, sdlog, _]: Parameters) -> Option<[f64; 2]> {
        let mean = libm::exp(meanlog + 0.5 * sdlog * sdlog);
        Some([mean, mean * libm::expm1(sdlog * sdlog).sqrt()])
    }

    fn draw(parameters: Parameters, rng: &mut impl Rng) -> f64 {
        libm::exp(Normal::draw(parameters, rng))
    }

    fn draw_between(truncated: &Univariate, rng: &mut impl Rng) -> f64 {
        libm::exp(normal::between(truncated.parameters, truncated.support.map(libm::log), rng))
    }
}
