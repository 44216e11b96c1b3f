//! The mean and the standard deviation: by formula, or for a truncated distribution by a sum or by quadrature.

use std::f64::consts::FRAC_PI_2;

use super::{Formulas, Univariate, with_family};

/// A count's terms are added until they fall this far below that at the median in the log, or number this many.
const LN_NEGLIGIBLE: f64 = -60.0;
const MOST_TERMS: u32 = 1 << 22;
/// The nodes of the quadrature reach this far, which is a factor of 10¹³⁷ either way.
const REACH: i32 = 6;
/// Its step is halved at most this often, until the integrals move by less than this share.
const MOST_HALVINGS: i32 = 9;
const TOLERANCE: f64 = 1e-11;

impl Univariate {
    /// The mean and the standard deviation, unless one is infinite or cannot be found to about ten digits.
    pub fn moments(&self) -> Option<[f64; 2]> {
        let moments = match self.point() {
            Some(point) => [point, 0.0],
            None if !self.is_truncated() => with_family!(self.family, F => F::moments(self.parameters))?,
            None => {
                let median = self.quantile(0.5);
                let side = |side| match self.family.is_count() {
                    true => self.sum_beyond(median, side),
                    false => self.integrate_beyond(median, side),
                };
                let (below, above) = (side(0)?, side(1)?);
                let shift = above[0] - below[0];
                [median + shift, (above[1] + below[1] - shift * shift).max(0.0).sqrt()]
            }
        };
        moments.iter().all(|moment| moment.is_finite()).then_some(moments)
    }

    /// The expected distance from the median and its square, counting only values below it (side 0) or above it.
    fn sum_beyond(&self, median: f64, side: usize) -> Option<[f64; 2]> {
        let (mut sums, ln_least) = ([0.0; 2], self.ln_density(median) + LN_NEGLIGIBLE);
        for distance in (1..MOST_TERMS).map(f64::from) {
            let ln_chance = self.ln_density(median + [-distance, distance][side]);
            let term = distance * libm::exp(ln_chance);
            sums = [sums[0] + term, sums[1] + distance * term];
            if ln_chance < ln_least {
                return Some(sums);
            }
        }
        None
    }

    /// The same by double-exponential quadrature (Takahasi and Mori, 1974) of the tail probability, which has no pole.
    fn integrate_beyond(&self, median: f64, side: usize) -> Option<[f64; 2]> {
        let (room, scale) = ((self.support[side] - median).abs(), self.quantile(0.75) - self.quantile(0.25));
        let terms = |t: f64| {
            let unbounded = scale * libm::exp(FRAC_PI_2 * libm::sinh(t));
            let shrink = 1.0 / (1.0 + unbounded / room);
            let (distance, mut beyond) = (unbounded * shrink, *self);
            (beyond.support[1 - side], beyond.is_cut[1 - side]) =
                (median + [-distance, distance][side], true);
            let is_empty = beyond.support[0] >= beyond.support[1];
            let chance = if is_empty { 0.0 } else { libm::exp(beyond.ln_mass_of_support() - self.ln_mass) };
            let term = chance * distance * shrink * FRAC_PI_2 * libm::cosh(t);
            [term, 2.0 * distance * term]
        };
        let mut sums = [0.0; 2];
        for halvings in 0..=MOST_HALVINGS {
            let (step, reach, earlier) = (libm::scalbn(1.0, -halvings), REACH << halvings, sums);
            let nodes = (-reach..=reach).filter(|node| halvings == 0 || node % 2 != 0);
            sums = nodes
                .map(|node| terms(step * f64::from(node)))
                .fold(earlier.map(|sum| 0.5 * sum), |sums, terms| {
                    [sums[0] + step * terms[0], sums[1] + step * terms[1]]
                });
            if halvings > 2 && (0..2).all(|at| (sums[at] - earlier[at]).abs() <= TOLERANCE * sums[at]) {
                // What has not died away at the last node is too heavy a tail.
                return (terms(REACH.into())[1] <= TOLERANCE * sums[1]).then_some(sums);
            }
        }
        None
    }
}
