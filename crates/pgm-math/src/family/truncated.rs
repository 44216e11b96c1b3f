//! What bounds do to a distribution: the mass between them, its derivatives, and draws.

use rand::Rng;

use super::{Formulas, Gradient, Univariate, with_family};
use crate::special::{ALL_ABOVE, ALL_BELOW, Tails, ln_complement, ln_sum};

/// An interval with less than this share of its tail is integrated, as a difference would lose it.
const NARROW: f64 = 1e-4;
/// Rejection is used where one draw in twenty is kept, so this many fail only if rounding defeats it.
const MOST_REJECTED: usize = 1000;
/// The step, as a share of the scale on which a shape matters, of a difference of the fourth order.
const STEP: f64 = 2e-3;

impl Univariate {
    /// Whether its bounds cut anything off.
    pub fn is_truncated(&self) -> bool {
        self.is_cut != [false; 2]
    }

    pub(super) fn truncated(mut self, [lower, upper]: [f64; 2]) -> Option<Self> {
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

    /// The tails before truncation, at a value inside the family's own support.
    pub(super) fn tails(&self, x: f64) -> Tails {
        with_family!(self.family, F => F::tails(self.parameters, self.logs, x))
    }

    /// The greatest value that the lower bound cuts off, and the greatest that the upper bound leaves.
    pub(super) fn edges(&self) -> [f64; 2] {
        [self.support[0] - f64::from(self.family.is_count()), self.support[1]]
    }

    pub(super) fn tails_at_bounds(&self) -> [Tails; 2] {
        let [from, to] = self.edges();
        [
            if self.is_cut[0] { self.tails(from) } else { ALL_ABOVE },
            if self.is_cut[1] { self.tails(to) } else { ALL_BELOW },
        ]
    }

    pub(super) fn ln_mass_of_support(&self) -> f64 {
        let [from, to] = self.tails_at_bounds();
        let (whole, cut_off) = if to[0] < from[1] { (to[0], from[0]) } else { (from[1], to[1]) };
        if cut_off == f64::NEG_INFINITY {
            return whole;
        }
        let [low, high] = self.support;
        let (middle, half) = (0.5 * low + 0.5 * high, 0.5 * high - 0.5 * low);
        if whole - cut_off < NARROW && !self.family.is_count() {
            // Gauss's rule of two points, which holds only where the density is nearly level.
            let [left, right] = [-half, half].map(|side| self.ln_untruncated(middle + side / 3f64.sqrt()));
            if (left - right).abs() < 10.0 * NARROW {
                return ln_sum(left, right) + libm::log(half);
            }
        }
        whole + ln_complement(cut_off - whole)
    }

    pub(super) fn draw_truncated(&self, rng: &mut impl Rng) -> f64 {
        with_family!(self.family, F => {
            let tries = if self.ln_mass > F::LN_WORTH_REJECTING { MOST_REJECTED } else { 0 };
            let mut draws = (0..tries).map(|_| F::draw(self.parameters, rng));
            let inside = draws.find(|&x| x >= self.support[0] && x <= self.support[1]);
            inside.unwrap_or_else(|| F::draw_between(self, rng))
        })
    }

    /// Takes off the derivatives of the log of the mass between the bounds.
    pub(super) fn subtract_mass(&self, gradient: &mut Gradient) {
        for side in (0..2).filter(|&side| self.is_cut[side]) {
            let (x, sign) = (self.edges()[side], [1.0, -1.0][side]);
            let density = sign * libm::exp(self.ln_untruncated(x) - self.ln_mass);
            let slopes = with_family!(self.family, F => F::cdf_slopes(self.parameters, x));
            gradient.parameters.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += density * slope);
            gradient.bounds[side] = if self.family.is_count() { 0.0 } else { density };
        }
        for shape in (0..with_family!(self.family, F => F::SHAPES)).filter(|_| !self.family.is_count()) {
            gradient.parameters[shape] -= self.mass_slope(shape);
        }
    }

    fn mass_slope(&self, shape: usize) -> f64 {
        let value = self.parameters[shape];
        // Unless a location holds it in place, a large shape moves it by its own width when it changes by its root.
        let is_held = with_family!(self.family, F => F::LOCATION.is_some());
        let step = STEP * if is_held { value } else { value.min(value.sqrt()) };
        let ln_mass = |steps: f64| {
            let mut parameters = self.parameters;
            parameters[shape] += steps * step;
            self.update(&parameters, self.support).map_or(self.ln_mass, |moved| moved.ln_mass)
        };
        (8.0 * (ln_mass(1.0) - ln_mass(-1.0)) - (ln_mass(2.0) - ln_mass(-2.0))) / (12.0 * step)
    }
}
