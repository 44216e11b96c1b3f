//! The families of distributions, a file each, and one member of a family: a [`Univariate`].
//!
//! A family implements `Formulas`, and has a line in `with_family!`. Truncation, point masses and the search
//! for a quantile are the same for all.

pub(crate) mod beta;
pub(crate) mod binomial;
pub(crate) mod cauchy;
pub(crate) mod exponential;
pub(crate) mod gamma;
pub(crate) mod lognormal;
mod moments;
pub(crate) mod normal;
pub(crate) mod poisson;
mod quantile;
pub(crate) mod student_t;
mod truncated;
pub(crate) mod uniform;
mod univariate;

use pgm_core::Family;
use quantile::Level;
pub use quantile::float_between;
use rand::{Rng, RngExt};
use rand_distr::Open01;
pub use univariate::{Gradient, UNBOUNDED, Univariate};

use crate::special::Tails;
use crate::tape::{Slot, Terms, Writer};

/// A family's parameters in their order, and zeros after them.
pub type Parameters = [f64; 3];

/// Beyond this `df` or `n`, rounding 1 plus a small number would show in a density that is written to a tape.
const LARGE_POWER: f64 = 1e6;

/// Works out `$body` with `$F` as the [`Formulas`] of a family.
macro_rules! with_family {
    ($family:expr, $F:ident => $body:expr) => {
        $crate::family::with_family!($family, $F => $body;
            beta::Beta binomial::Binomial cauchy::Cauchy exponential::Exponential gamma::Gamma lognormal::LogNormal
            normal::Normal poisson::Poisson student_t::StudentT uniform::Uniform)
    };
    ($family:expr, $F:ident => $body:expr; $($file:ident::$name:ident)*) => {
        match $family {
            $(pgm_core::Family::$name => {
                type $F = $crate::family::$file::$name;
                $body
            })*
            other => unreachable!("{other:?} has no formulas"),
        }
    };
}

pub(crate) use with_family;

/// What is particular to a family, before truncation. Its parameters are valid, `x` is within its limits, and
/// only [`point`](Self::point) meets a point mass.
///
/// Likelihood weighting is pinned to the bits of `ln_density`, `write`, `draw` and what a truncated draw uses.
pub(crate) trait Formulas {
    /// How many of the first parameters [`ln_constant`](Self::ln_constant) depends on.
    const SHAPES: usize = 0;
    /// The position of a parameter that shifts the distribution, if the next one scales it.
    const LOCATION: Option<usize> = None;
    /// Whether [`quantile`](Self::quantile) is exact, and no mere start for a search.
    const IS_INVERTIBLE: bool = false;
    /// The log of the least share of draws for which rejecting the rest beats [`draw_between`](Self::draw_between).
    const LN_WORTH_REJECTING: f64 = -3.0;

    /// Its only value, where a parameter is at its boundary. One that is not finite means no distribution.
    fn point(parameters: Parameters) -> Option<f64> {
        Self::LOCATION.filter(|at| parameters[at + 1] == 0.0).map(|at| parameters[at])
    }

    /// The part of the log density that depends on the shapes alone, which is slow and seldom changes.
    fn ln_constant(_: Parameters) -> f64 {
        0.0
    }

    /// The logarithms of parameters that the other formulas need: by default, that of the scale if there is one.
    fn logs(parameters: Parameters) -> [f64; 2] {
        [Self::LOCATION.map_or(0.0, |at| libm::log(parameters[at + 1])), 0.0]
    }

    /// The rest of the log density. It holds at any parameters, however extreme.
    fn ln_density(parameters: Parameters, logs: [f64; 2], x: f64) -> f64;

    /// The whole log density as steps that a tape can share, fold and vectorise. Where they give no finite
    /// number, `ln_density` decides.
    fn write(_: &mut Writer, _: [Slot; 3], _x: Slot) -> Option<Terms> {
        None
    }

    /// The derivative of the log density by `x`. That by a whole number is 0.
    fn slope(_: Parameters, _x: f64) -> f64 {
        0.0
    }

    /// Its derivatives by the parameters.
    fn parameter_slopes(parameters: Parameters, x: f64) -> Parameters;

    /// The tails at `x`.
    fn tails(parameters: Parameters, logs: [f64; 2], x: f64) -> Tails;

    /// The derivatives of the distribution function by the parameters, over the density. Those by a continuous
    /// shape are found by differences.
    fn cdf_slopes(parameters: Parameters, x: f64) -> Parameters {
        let mut slopes = [0.0; 3];
        if let Some(at) = Self::LOCATION {
            (slopes[at], slopes[at + 1]) = (-1.0, (parameters[at] - x) / parameters[at + 1]);
        }
        slopes
    }

    /// The value at a level, at least roughly.
    fn quantile(parameters: Parameters, level: &Level) -> f64;

    /// Roughly the standard deviation: by default, the scale.
    fn spread(parameters: Parameters) -> f64 {
        Self::LOCATION.map_or(1.0, |at| parameters[at + 1])
    }

    /// The mean and the standard deviation, if it has both.
    fn moments(_: Parameters) -> Option<[f64; 2]> {
        None
    }

    /// A draw.
    fn draw(parameters: Parameters, rng: &mut impl Rng) -> f64;

    /// A draw within bounds that leave little.
    fn draw_between(truncated: &Univariate, rng: &mut impl Rng) -> f64 {
        truncated.quantile(rng.sample(Open01))
    }
}

/// The parameters and the bounds of a distribution, from the values of its formulas in order.
#[inline]
pub fn split_arguments(
    family: Family,
    has_bound: [bool; 2],
    mut values: impl Iterator<Item = f64>,
) -> (Parameters, [f64; 2]) {
    let mut next =
        |is_there: bool, otherwise| if is_there { values.next() } else { None }.unwrap_or(otherwise);
    let parameters = [0, 1, 2].map(|at| next(at < family.parameters().len(), 0.0));
    (parameters, [0, 1].map(|side| next(has_bound[side], UNBOUNDED[side])))
}

/// `power * ln`, where a power of 0 gives 0 even for the log of 0.
#[inline]
fn ln_power(power: f64, ln: f64) -> f64 {
    if power == 0.0 { 0.0 } else { power * ln }
}

/// The slope of `power * ln x`, likewise.
#[inline]
fn ln_power_slope(power: f64, x: f64) -> f64 {
    if power == 0.0 { 0.0 } else { power / x }
}
