//! A distribution with concrete parameters and bounds: its density, gradient, quantiles and draws.
//!
//! Making a [`Univariate`] works out all that does not depend on the value, and making a [`Value`] all that does
//! not depend on the parameters. Keep whichever is constant. [`Univariate::update`] keeps what a change leaves alone.

mod draw;
mod gradient;
mod special;
pub mod standard;
mod tails;

pub use gradient::Gradient;
use pgm_core::Family;
pub use special::digamma;
use special::ln_factorial;

/// The bounds of a distribution that is not truncated.
pub const UNBOUNDED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
/// The log of the root of 2π.
pub const LN_ROOT_TAU: f64 = 0.918_938_533_204_672_8;
const LN_PI: f64 = 1.144_729_885_849_400_2;

/// One distribution of a family.
#[derive(Clone, Copy, Debug)]
pub struct Univariate {
    family: Family,
    parameters: [f64; 3],
    /// The least and the greatest value. They are equal for a point mass.
    support: [f64; 2],
    /// Whether each end of the support is a bound that cuts something off.
    is_cut: [bool; 2],
    /// The part of the log density that depends on the shape alone.
    ln_shape: f64,
    /// The log of the scale, rate, width or chance of success.
    ln_scale: f64,
    /// The log of a binomial's chance of failure.
    ln_failure: f64,
    /// The log of the probability that the bounds leave.
    ln_mass: f64,
}

/// A value, with the functions of it that the densities of one family need.
#[derive(Clone, Copy, Debug)]
pub struct Value {
    x: f64,
    /// `ln x`, or `ln x!` for a count, which is infinite if `x` is not one.
    ln: f64,
    /// `ln(1 - x)`, for a beta.
    ln_rest: f64,
}

impl Value {
    /// Prepares a value for the distributions of a family.
    #[inline]
    pub fn new(family: Family, x: f64) -> Self {
        let (ln, ln_rest) = match family {
            Family::LogNormal | Family::Gamma => (libm::log(x), 0.0),
            Family::Beta => (libm::log(x), libm::log1p(-x)),
            Family::Poisson | Family::Binomial => (ln_factorial(x), 0.0),
            _ => (0.0, 0.0),
        };
        Self { x, ln, ln_rest }
    }
}

impl Univariate {
    /// The distribution with these parameters, in the family's order, between a lower and an upper bound
    /// (inclusive; see [`UNBOUNDED`]). It is `None` if a parameter is invalid or the bounds leave nothing.
    /// Parameters beyond the family's own are ignored.
    #[inline]
    pub fn new(family: Family, parameters: &[f64], bounds: [f64; 2]) -> Option<Self> {
        Self::blank(family).update(parameters, bounds)
    }

    fn blank(family: Family) -> Self {
        Self {
            family,
            parameters: [f64::NAN; 3],
            support: UNBOUNDED,
            is_cut: [false; 2],
            ln_shape: 0.0,
            ln_scale: 0.0,
            ln_failure: 0.0,
            ln_mass: 0.0,
        }
    }

    /// As [`new`](Self::new) in the same family, but it takes no logarithm or gamma function again of a
    /// parameter that has not changed. The result is the same to the bit.
    pub fn update(&self, parameters: &[f64], bounds: [f64; 2]) -> Option<Self> {
        let mut law = self.unnormalised(parameters)?;
        let (old, new @ [a, b, _]) = (self.parameters, law.parameters);
        let ln_of = |at: usize| if new[at] == old[at] { self.ln_scale } else { libm::log(new[at]) };
        let shape = |of: fn(f64) -> f64| if a == old[0] { self.ln_shape } else { of(a) };
        (law.ln_shape, law.ln_scale) = match self.family {
            Family::Normal | Family::LogNormal => (-LN_ROOT_TAU, ln_of(1)),
            Family::Cauchy => (-LN_PI, ln_of(1)),
            Family::StudentT => (shape(special::ln_student_constant), ln_of(2)),
            Family::Gamma => (shape(|shape| -libm::lgamma(shape)), ln_of(1)),
            Family::Exponential | Family::Poisson => (0.0, ln_of(0)),
            Family::Beta => (if new == old { self.ln_shape } else { -special::ln_beta(a, b) }, 0.0),
            Family::Binomial => {
                if b != old[1] {
                    law.ln_failure = libm::log1p(-b);
                }
                (shape(ln_factorial), ln_of(1))
            }
            _ => (0.0, libm::log(b - a)),
        };
        if law.lies_within(bounds) { Some(law) } else { law.cut(bounds) }
    }

    /// The distribution with its parameters and support, which is enough to draw from, but with stale constants.
    #[inline]
    fn unnormalised(&self, parameters: &[f64]) -> Option<Self> {
        let count = self.family.parameters().len();
        if !self.family.allows(parameters.get(..count)?) {
            return None;
        }
        let parameters @ [a, b, c] = std::array::from_fn(|at| if at < count { parameters[at] } else { 0.0 });
        let around = |location, scale| if scale == 0.0 { [location; 2] } else { UNBOUNDED };
        let positive = |is_zero| [0.0, if is_zero { 0.0 } else { f64::INFINITY }];
        let support = match self.family {
            Family::Normal | Family::Cauchy => around(a, b),
            Family::StudentT => around(b, c),
            Family::LogNormal if b == 0.0 => [Some(libm::exp(a)).filter(|x| x.is_finite())?; 2],
            Family::LogNormal | Family::Exponential => positive(false),
            Family::Gamma | Family::Poisson => positive(a == 0.0),
            Family::Uniform if (b - a).is_finite() => [a, b],
            Family::Beta => [f64::from(b == 0.0), f64::from(a != 0.0)],
            Family::Binomial => [if b == 1.0 { a } else { 0.0 }, if b == 0.0 { 0.0 } else { a }],
            _ => return None,
        };
        Some(Self { parameters, support, is_cut: [false; 2], ln_mass: 0.0, ..*self })
    }

    fn lies_within(&self, [lower, upper]: [f64; 2]) -> bool {
        lower <= self.support[0] && upper >= self.support[1]
    }

    fn cut(mut self, [lower, upper]: [f64; 2]) -> Option<Self> {
        let is_count = self.family.is_count();
        let [lower, upper] = if is_count { [lower.ceil(), upper.floor()] } else { [lower, upper] };
        let support = [lower.max(self.support[0]), upper.min(self.support[1])];
        let is_empty = if is_count { support[0] > support[1] } else { support[0] >= support[1] };
        if is_empty || lower.is_nan() || upper.is_nan() || lower == f64::INFINITY {
            return None;
        }
        (self.is_cut, self.support) = ([lower > self.support[0], upper < self.support[1]], support);
        self.ln_mass = self.ln_mass_of_support();
        self.ln_mass.is_finite().then_some(self)
    }

    /// Its family.
    pub fn family(&self) -> Family {
        self.family
    }

    /// Its parameters, in the family's order.
    pub fn parameters(&self) -> &[f64] {
        &self.parameters[..self.family.parameters().len()]
    }

    /// The least and the greatest value that it can take, bounds included. Either may be infinite.
    pub fn support(&self) -> [f64; 2] {
        self.support
    }

    /// Whether its bounds cut anything off.
    pub fn is_truncated(&self) -> bool {
        self.is_cut != [false; 2]
    }

    /// Its only value, if it has just one, as at a boundary parameter.
    #[inline]
    pub fn point(&self) -> Option<f64> {
        (self.support[0] == self.support[1]).then_some(self.support[0])
    }

    /// The normalised log density, or log probability for a count or a point mass. It is minus infinity
    /// outside the support and never NaN. It is plus infinity at the pole of a gamma or beta.
    #[inline]
    pub fn ln_density(&self, x: f64) -> f64 {
        self.ln_density_at(&Value::new(self.family, x))
    }

    /// The same, for a value that was prepared for this family.
    #[inline]
    pub fn ln_density_at(&self, value: &Value) -> f64 {
        if !(value.x >= self.support[0] && value.x <= self.support[1]) {
            return f64::NEG_INFINITY;
        }
        if self.point().is_some() {
            return 0.0;
        }
        let ln_density = self.ln_uncut(value) - self.ln_mass;
        if ln_density.is_nan() { f64::NEG_INFINITY } else { ln_density }
    }

    /// The log density before truncation, inside the family's own support.
    #[inline]
    fn ln_uncut(&self, &Value { x, ln, ln_rest }: &Value) -> f64 {
        let ([a, b, c], ln_scale) = (self.parameters, self.ln_scale);
        let square = |z: f64| z * z;
        // A power of 0 is 1, even of 0.
        let times = |power: f64, ln: f64| if power == 0.0 { 0.0 } else { power * ln };
        self.ln_shape
            + match self.family {
                Family::Normal => -0.5 * square((x - a) / b) - ln_scale,
                Family::LogNormal => -0.5 * square((ln - a) / b) - ln_scale - ln,
                Family::Gamma => a * ln_scale + times(a - 1.0, ln) - b * x,
                Family::Beta => times(a - 1.0, ln) + times(b - 1.0, ln_rest),
                Family::Exponential => ln_scale - a * x,
                Family::Cauchy => -special::ln_1p_square((x - a) / b) - ln_scale,
                Family::StudentT => {
                    -0.5 * (a + 1.0) * special::ln_1p_square((x - b) / (c * a.sqrt())) - ln_scale
                }
                Family::Poisson => x * ln_scale - a - ln,
                Family::Binomial => x * ln_scale + (a - x) * self.ln_failure - ln - ln_factorial(a - x),
                _ => -ln_scale,
            }
    }

    fn ln_uncut_at(&self, x: f64) -> f64 {
        self.ln_uncut(&Value::new(self.family, x))
    }
}
