//! Maps from the whole line onto the values that a number can take.

use super::model::Unknown;

/// The map onto the values between two bounds, either of which may be infinite.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Transform(pub [f64; 2]);

impl Transform {
    /// That of an unknown, given the values of its bounds.
    #[inline]
    pub fn of(unknown: &Unknown, values: &[f64]) -> Self {
        Self(unknown.bounds.map(|bound| values[bound as usize]))
    }

    pub fn is_identity(self) -> bool {
        self.0.map(f64::is_finite) == [false; 2]
    }

    /// The value at a position on the line, and the log of the map's slope there.
    #[inline]
    pub fn value(self, position: f64) -> (f64, f64) {
        let [low, high] = self.0;
        match self.0.map(f64::is_finite) {
            [false, false] => (position, 0.0),
            [true, false] => (low + libm::exp(position), position),
            [false, true] => (high - libm::exp(position), position),
            [true, true] => {
                // Measured from the nearer bound, which keeps the digits of a value close to it.
                let odds = libm::exp(-position.abs());
                let gap = (high - low) * odds / (1.0 + odds);
                (if position < 0.0 { low + gap } else { high - gap }, libm::log(gap / (1.0 + odds)))
            }
        }
    }

    /// The position of a value. One on a bound is taken to be just inside it.
    pub fn position(self, value: f64) -> f64 {
        let [low, high] = self.0;
        let ln_gap = |gap: f64| libm::log(gap.max(f64::MIN_POSITIVE).max(value.abs() * f64::EPSILON / 2.0));
        match self.0.map(f64::is_finite) {
            [false, false] => value,
            [true, false] => ln_gap(value - low),
            [false, true] => ln_gap(high - value),
            [true, true] => ln_gap(value - low) - ln_gap(high - value),
        }
    }

    /// The slopes by the position and by each bound of a log density with the map's log slope added,
    /// given the slope of the former by the value.
    pub fn pull_back(self, position: f64, slope: f64) -> (f64, [f64; 2]) {
        match self.0.map(f64::is_finite) {
            [false, false] => (slope, [0.0; 2]),
            [true, false] => (1.0 + slope * libm::exp(position), [slope, 0.0]),
            [false, true] => (1.0 - slope * libm::exp(position), [0.0, slope]),
            [true, true] => {
                let [share, rest] = [-position, position].map(|power| 1.0 / (1.0 + libm::exp(power)));
                let width = self.0[1] - self.0[0];
                let bounds = [slope * rest - 1.0 / width, slope * share + 1.0 / width];
                (slope * width * share * rest + rest - share, bounds)
            }
        }
    }

    /// Whether a value is within a few floats of a bound.
    pub fn is_at_edge(self, value: f64) -> bool {
        self.0.iter().any(|bound| (value - bound).abs() <= 1e-300 + 4.0 * f64::EPSILON * value.abs())
    }
}
