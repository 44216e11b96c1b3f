//! The error bars of quantiles, and the least that an sd can have.

use std::f64::consts::FRAC_PI_2;

use pgm_core::Estimate;

use super::cells::{Cell, JOINED_SHARE};
use super::quantiles::QuantileFunction;

/// What was missed is taken to lie this many sds out, where it moves the sd just under three times as far as
/// the floor under the mean's error. So it does not make a run longer.
const MISSED_DISTANCE: f64 = 2.4;
/// A jump in the quantiles widens an error bar if it lies within this many standard errors in rank.
const FARTHEST_JUMP: u8 = 5;
/// Reading a quantile off a cell is out in rank by about this times `sqrt(q (1 - q))`. On three million values it
/// was measured as 0.4e-4 in the middle of a smooth shape, and up to 8e-4 in a tail that has no mean.
const CELL_ERROR: f64 = 3e-4;
/// Values that lie this many times as thinly as on either side may have an empty stretch among them.
const THIN: f64 = 1.5;

/// What a sketch cannot tell of how its values were drawn.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sampling {
    /// What dependence between the draws adds to one over their effective size.
    pub dependence: f64,
    /// The share of the posterior that may have been missed.
    pub missed: f64,
    /// The least by which a value that was missed would differ.
    pub least_gap: f64,
}

impl Sampling {
    /// Independent draws, of any weights, that may have missed this share.
    pub fn independent(missed: f64) -> Self {
        Self { missed, ..Self::default() }
    }

    pub(super) fn sd(&self, sd: Estimate) -> Estimate {
        let distance = (MISSED_DISTANCE * sd.value).max(self.least_gap).min(f64::MAX);
        let floor = libm::hypot(sd.value, self.missed.sqrt() * distance) - sd.value;
        Estimate::new(sd.value, sd.standard_error.max(floor).min(f64::MAX))
    }

    /// The error is half the distance between the quantiles one standard error in rank to either side (Vehtari and
    /// others, 2021). That is blind to a jump just beyond them, to the next count or the next mode. So it is also at
    /// least the distance to the quantile `z` errors away over `z`, which makes a miss as rare as a normal one.
    pub(super) fn quantile(&self, shape: &QuantileFunction, cells: &[Cell], level: f64) -> Estimate {
        let (value, of_one_draw) = (shape.quantile(level), level * (1.0 - level));
        let is_exact = cells.iter().all(|cell| cell.low == cell.high);
        let per_effective = (shape.rank_variance(level) + self.missed * self.missed) / of_one_draw
            + self.dependence
            + if is_exact { 0.0 } else { CELL_ERROR * CELL_ERROR };
        let ends = |z: f64| ranks(level, z * per_effective.min(1.0).sqrt()).map(|rank| shape.quantile(rank));
        let [low, high] = ends(1.0);
        let reach = |z: f64| ends(z).map(|end| (end - value).abs() / z);
        let error = (2..=FARTHEST_JUMP).map(f64::from).flat_map(reach).fold((high - low) / 2.0, f64::max);
        let cell = cells.iter().find(|cell| (cell.low..=cell.high).contains(&value));
        let hidden = cell.map_or(0.0, |cell| (cell.high - cell.low).min(empty_stretch(shape, level)));
        Estimate::new(value, libm::hypot(error, hidden / 2.0))
    }
}

/// The ranks to either side of a level, given `z` over the root of the effective size. On the scale of the arcsine a
/// share has the same error at every level, and is close to normal even in a tail.
fn ranks(level: f64, width: f64) -> [f64; 2] {
    let (angle, half) = (libm::asin(level.sqrt()), width / 2.0);
    [angle - half, angle + half].map(|angle| libm::sin(angle.clamp(0.0, FRAC_PI_2))).map(|sine| sine * sine)
}

/// How much of the range within a cell's share of a level may be empty, going by the ranges beside it.
fn empty_stretch(shape: &QuantileFunction, level: f64) -> f64 {
    let share = JOINED_SHARE * (level * (1.0 - level)).sqrt();
    let [a, b, c, d] = [-3.0, -1.0, 1.0, 3.0].map(|cells| shape.quantile(level + cells * share));
    (c - b - THIN * (b - a).max(d - c)).max(0.0)
}
