//! A distribution with concrete parameters and bounds: its density, gradient and draws.

use pgm_core::{Family, Limit};
use rand::Rng;

use super::{Formulas, Parameters, with_family};

/// The bounds of a distribution that is not truncated.
pub const UNBOUNDED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// One distribution of a family. Making it works out all that does not depend on the value.
#[derive(Clone, Copy, Debug)]
pub struct Univariate {
    pub(super) family: Family,
    pub(super) parameters: Parameters,
    /// The least and the greatest value. They are equal for a point mass.
    pub(super) support: [f64; 2],
    /// Whether each end of the support is a bound that cuts something off.
    pub(super) is_cut: [bool; 2],
    pub(super) ln_constant: f64,
    pub(super) logs: [f64; 2],
    /// The log of the probability that the bounds leave.
    pub(super) ln_mass: f64,
}

/// The derivatives of a log density. Those by whole numbers are 0, and so are all at a point mass.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Gradient {
    /// By the value.
    pub x: f64,
    /// By each parameter, in the family's order.
    pub parameters: Parameters,
    /// By the lower and the upper bound.
    pub bounds: [f64; 2],
}

impl Univariate {
    /// The distribution with these parameters, in the family's order, between a lower and an upper bound
    /// (inclusive; see [`UNBOUNDED`]). It is `None` if a parameter is invalid or the bounds leave nothing.
    /// Parameters beyond the family's own are ignored.
    #[inline]
    pub fn new(family: Family, parameters: &[f64], bounds: [f64; 2]) -> Option<Self> {
        Self::unnormalised(family, parameters)?.normalised(None, bounds)
    }

    /// As [`new`](Self::new) in the same family, but quicker if the shapes have not changed.
    pub fn update(&self, parameters: &[f64], bounds: [f64; 2]) -> Option<Self> {
        let (next, shapes) =
            (Self::unnormalised(self.family, parameters)?, with_family!(self.family, F => F::SHAPES));
        let is_alike = next.parameters[..shapes] == self.parameters[..shapes];
        next.normalised(is_alike.then_some(self.ln_constant), bounds)
    }

    /// It has its parameters and support, which is enough to draw from.
    #[inline]
    fn unnormalised(family: Family, parameters: &[f64]) -> Option<Self> {
        let count = family.parameters().len();
        if !family.allows(parameters.get(..count)?) {
            return None;
        }
        let parameters = std::array::from_fn(|at| if at < count { parameters[at] } else { 0.0 });
        let support = match with_family!(family, F => F::point(parameters)) {
            Some(point) => point.is_finite().then_some([point; 2])?,
            None => {
                let [low, high] = family.limits().map(|limit| limit.value(|at| Some(parameters[at])));
                [low?, high?]
            }
        };
        let (is_cut, logs) = ([false; 2], [0.0; 2]);
        Some(Self { family, parameters, support, is_cut, ln_constant: 0.0, logs, ln_mass: 0.0 })
    }

    fn normalised(mut self, ln_constant: Option<f64>, bounds: [f64; 2]) -> Option<Self> {
        with_family!(self.family, F => {
            self.ln_constant = ln_constant.unwrap_or_else(|| F::ln_constant(self.parameters));
            self.logs = F::logs(self.parameters);
        });
        if self.lies_within(bounds) { Some(self) } else { self.truncated(bounds) }
    }

    fn lies_within(&self, [lower, upper]: [f64; 2]) -> bool {
        lower <= self.support[0] && upper >= self.support[1]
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

    /// Its only value, if it has just one, as at a boundary parameter.
    #[inline]
    pub fn point(&self) -> Option<f64> {
        (self.support[0] == self.support[1]).then_some(self.support[0])
    }

    /// The normalised log density, or log probability for a count or a point mass. It is minus infinity
    /// outside the support and never NaN. It is plus infinity at the pole of a gamma or beta.
    #[inline]
    pub fn ln_density(&self, x: f64) -> f64 {
        if !(x >= self.support[0] && x <= self.support[1]) {
            return f64::NEG_INFINITY;
        }
        let ln_density = if self.point().is_some() { 0.0 } else { self.ln_untruncated(x) - self.ln_mass };
        if ln_density.is_nan() { f64::NEG_INFINITY } else { ln_density }
    }

    #[inline]
    pub(super) fn ln_untruncated(&self, x: f64) -> f64 {
        self.ln_constant + with_family!(self.family, F => F::ln_density(self.parameters, self.logs, x))
    }

    /// The derivative of the log density by the value alone, inside the support.
    #[inline]
    pub fn slope(&self, x: f64) -> f64 {
        match self.point() {
            Some(_) => 0.0,
            None => with_family!(self.family, F => F::slope(self.parameters, x)),
        }
    }

    /// Every derivative of the log density, inside the support.
    ///
    /// All are in closed form but one kind: that of a truncated distribution's mass by a shape is a central
    /// difference, good to about seven digits.
    pub fn gradient(&self, x: f64) -> Gradient {
        if self.point().is_some() {
            return Gradient::default();
        }
        let parameters = with_family!(self.family, F => F::parameter_slopes(self.parameters, x));
        let mut gradient = Gradient { x: self.slope(x), parameters, bounds: [0.0; 2] };
        if self.is_truncated() {
            self.subtract_mass(&mut gradient);
        }
        gradient
    }

    /// A draw. It is finite, and never the 0 or 1 that a positive or beta variable reaches only by rounding.
    pub fn draw(&self, rng: &mut impl Rng) -> f64 {
        if let Some(point) = self.point() {
            return point;
        }
        let x = match self.is_truncated() {
            true => self.draw_truncated(rng),
            false => with_family!(self.family, F => F::draw(self.parameters, rng)),
        };
        let [low, high] = self.family.limits();
        let is_positive = low == Limit::Number(0.0) && !self.family.is_count();
        let least = if is_positive { f64::MIN_POSITIVE } else { f64::MIN };
        let most = if let Limit::Number(high) = high { high.next_down() } else { f64::MAX };
        x.max(least).min(most).clamp(self.support[0], self.support[1])
    }

    /// The same as [`new`](Self::new) and then [`draw`](Self::draw), without the work that only densities need.
    pub fn draw_once(
        family: Family,
        parameters: &[f64],
        bounds: [f64; 2],
        rng: &mut impl Rng,
    ) -> Option<f64> {
        let whole = Self::unnormalised(family, parameters)?;
        Some(if whole.lies_within(bounds) { whole } else { whole.normalised(None, bounds)? }.draw(rng))
    }
}
