//! The derivatives of a log density.

use pgm_core::Family;

use super::{Univariate, Value, digamma, special};

/// The step, as a share of the scale on which a shape matters, of a difference of the fourth order.
const STEP: f64 = 2e-3;

/// The derivatives of a log density. Those by whole numbers are 0, and so are all at a point mass.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Gradient {
    /// By the value.
    pub x: f64,
    /// By each parameter, in the family's order.
    pub parameters: [f64; 3],
    /// By the lower and the upper bound.
    pub bounds: [f64; 2],
}

impl Univariate {
    /// The derivative of the log density by the value alone, inside the support.
    #[inline]
    pub fn slope(&self, x: f64) -> f64 {
        let [a, b, c] = self.parameters;
        match self.family {
            _ if self.point().is_some() => 0.0,
            Family::Normal => (a - x) / b / b,
            Family::LogNormal => ((a - libm::log(x)) / b / b - 1.0) / x,
            Family::Gamma => ratio(a - 1.0, x) - b,
            Family::Beta => ratio(a - 1.0, x) - ratio(b - 1.0, 1.0 - x),
            Family::Exponential => -a,
            Family::Cauchy => -pull(1.0, (x - a) / b) / b,
            Family::StudentT => -pull(a, (x - b) / c) / c,
            _ => 0.0,
        }
    }

    /// Every derivative of the log density, inside the support.
    ///
    /// All are in closed form but one kind: that of a truncated distribution's mass by the shape of a gamma or beta,
    /// or by `df`, is a central difference, good to about seven digits.
    #[inline]
    pub fn gradient(&self, x: f64) -> Gradient {
        self.gradient_at(&Value::new(self.family, x), [true; 3])
    }

    /// The same for a prepared value. The derivative by a parameter that is not `wanted` is meaningless,
    /// which saves the digamma functions and differences of a constant shape.
    pub fn gradient_at(&self, &Value { x, ln, ln_rest }: &Value, wanted: [bool; 3]) -> Gradient {
        if self.point().is_some() {
            return Gradient::default();
        }
        let [a, b, c] = self.parameters;
        let (by_x, parameters) = match self.family {
            Family::Normal => {
                let inverse = 1.0 / b;
                let z = (x - a) * inverse;
                (-z * inverse, [z * inverse, (z * z - 1.0) * inverse, 0.0])
            }
            Family::LogNormal => {
                let z = (ln - a) / b;
                (-(z / b + 1.0) / x, [z / b, (z * z - 1.0) / b, 0.0])
            }
            Family::Gamma => {
                let by_shape = if wanted[0] { self.ln_scale + ln - digamma(a) } else { 0.0 };
                (self.slope(x), [by_shape, a / b - x, 0.0])
            }
            Family::Beta if wanted[0] || wanted[1] => {
                let both = digamma(a + b);
                (self.slope(x), [ln + both - digamma(a), ln_rest + both - digamma(b), 0.0])
            }
            Family::Exponential => (-a, [1.0 / a - x, 0.0, 0.0]),
            Family::Uniform => (0.0, [1.0 / (b - a), 1.0 / (a - b), 0.0]),
            Family::Cauchy => {
                let z = (x - a) / b;
                let pull = pull(1.0, z);
                (-pull / b, [pull / b, (pull * z - 1.0) / b, 0.0])
            }
            Family::StudentT => {
                let z = (x - b) / c;
                let pull = pull(a, z);
                let by_df = || {
                    let constant = digamma(0.5 * (a + 1.0)) - digamma(0.5 * a);
                    0.5 * (constant + (pull * z - 1.0) / a - special::ln_1p_square(z / a.sqrt()))
                };
                (-pull / c, [if wanted[0] { by_df() } else { 0.0 }, pull / c, (pull * z - 1.0) / c])
            }
            Family::Poisson => (0.0, [x / a - 1.0, 0.0, 0.0]),
            Family::Binomial => (0.0, [0.0, x / b - (a - x) / (1.0 - b), 0.0]),
            _ => (self.slope(x), [0.0; 3]),
        };
        let mut gradient = Gradient { x: by_x, parameters, bounds: [0.0; 2] };
        if self.is_truncated() {
            self.subtract_mass(&mut gradient, wanted);
        }
        gradient
    }

    /// Takes off the derivatives of the log of the mass between the bounds.
    fn subtract_mass(&self, gradient: &mut Gradient, wanted: [bool; 3]) {
        let [a, b, c] = self.parameters;
        for side in (0..2).filter(|&side| self.is_cut[side]) {
            let (x, sign) = (self.edges()[side], [1.0, -1.0][side]);
            let density = sign * libm::exp(self.ln_uncut_at(x) - self.ln_mass);
            // The derivatives of the distribution function at `x`, over the density there.
            let shifts = match self.family {
                Family::Normal | Family::Cauchy => [-1.0, (a - x) / b, 0.0],
                Family::StudentT => [0.0, -1.0, (b - x) / c],
                Family::LogNormal => [-x, x * (a - libm::log(x)) / b, 0.0],
                Family::Gamma => [0.0, x / b, 0.0],
                Family::Exponential => [x / a, 0.0, 0.0],
                Family::Uniform => [(x - b) / (b - a), (a - x) / (b - a), 0.0],
                Family::Poisson => [-1.0, 0.0, 0.0],
                Family::Binomial => [0.0, (x - a) / (1.0 - b), 0.0],
                _ => [0.0; 3],
            };
            for (derivative, shift) in gradient.parameters.iter_mut().zip(shifts) {
                *derivative += density * shift;
            }
            gradient.bounds[side] = if self.family.is_count() { 0.0 } else { density };
        }
        let shapes = match self.family {
            Family::Gamma | Family::StudentT => 1,
            Family::Beta => 2,
            _ => 0,
        };
        for shape in (0..shapes).filter(|&shape| wanted[shape]) {
            gradient.parameters[shape] -= self.mass_slope(shape);
        }
    }

    fn mass_slope(&self, shape: usize) -> f64 {
        let value = self.parameters[shape];
        // A large shape moves the distribution by its own width when it changes by its root.
        let step = STEP * if self.family == Family::StudentT { value } else { value.min(value.sqrt()) };
        let ln_mass = |steps: f64| {
            let mut parameters = self.parameters;
            parameters[shape] += steps * step;
            self.update(&parameters, self.support).map_or(self.ln_mass, |law| law.ln_mass)
        };
        (8.0 * (ln_mass(1.0) - ln_mass(-1.0)) - (ln_mass(2.0) - ln_mass(-2.0))) / (12.0 * step)
    }
}

/// Minus the slope of a standard Student's t at `z`, without overflow.
#[inline]
fn pull(df: f64, z: f64) -> f64 {
    (df + 1.0) / (df / z + z)
}

/// The slope of `power ln x`, which is 0 for a power of 0 even at 0.
#[inline]
fn ratio(power: f64, x: f64) -> f64 {
    if power == 0.0 { 0.0 } else { power / x }
}
