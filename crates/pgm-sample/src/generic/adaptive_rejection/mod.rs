//! Adaptive rejection in one dimension: an envelope of lines over a log density, which each rejection tightens.
//!
//! The tangents are those of Gilks and Wild (1992), the chords those of Gilks (1992), and the loose hull that of
//! Gilks, Best and Tan (1995).

mod envelope;
mod knots;

use envelope::Envelope;
use rand::RngExt;
use rand_distr::Exp1;

use crate::generic::density::Random;

/// Past this many knots, only a point far under the envelope becomes one.
const ENOUGH_KNOTS: usize = 48;
/// A point this far under the envelope shows that its lines are a poor guide to where the mass is.
const FAR_UNDER: f64 = 8.0;
const MOST_REJECTIONS: usize = 2000;

/// The log density at a point, and its slope, which only tangents need.
pub type Curve<'a, 'b> = &'a mut (dyn FnMut(f64) -> (f64, f64) + 'b);

pub type Result<T> = std::result::Result<T, Refusal>;

/// What an envelope is made of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Lines {
    /// Tangents of a concave log density.
    #[default]
    Tangents,
    /// Extended chords of a concave log density.
    Chords,
    /// Chords of any log density, which may rise above them.
    Loose,
}

/// Why there is no draw.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    /// The log density is not concave near this point, or its slope is wrong.
    NotConcave(f64),
    /// No point was found at which the density is positive.
    NoSupport,
    /// The density does not fall off towards an end.
    Improper,
    /// The density is too narrow or too noisy for floating point.
    Stuck,
}

/// A point of the log density, and a line through it.
#[derive(Clone, Copy, Debug)]
struct Knot {
    x: f64,
    height: f64,
    slope: f64,
}

impl Knot {
    fn at(&self, x: f64) -> f64 {
        self.height + self.slope * (x - self.x)
    }

    fn towards(&self, other: &Self) -> Self {
        Self { slope: (other.height - self.height) / (other.x - self.x), ..*self }
    }
}

/// Whether `a` is above `b` by more than rounding, where a number of this size went into them.
fn exceeds(a: f64, b: f64, size: f64) -> bool {
    a - b > 1e-6 + 1e-10 * (a.abs() + b.abs() + size.abs())
}

/// An envelope, with room that is used again: one that is kept between draws does not allocate.
#[derive(Clone, Debug, Default)]
pub struct Hull {
    lines: Lines,
    ends: [f64; 2],
    width: f64,
    /// In rising order.
    knots: Vec<Knot>,
    envelope: Envelope,
}

impl Hull {
    /// Covers a new density, whose support may be infinite. After an error it must be started again.
    ///
    /// Any `guess` at where its mass lies and at its standard deviation will do, such as a chain's present value.
    pub fn start(&mut self, lines: Lines, ends: [f64; 2], guess: (f64, f64), curve: Curve) -> Result<()> {
        let ([low, high], (centre, width)) = (ends, guess);
        (self.lines, self.ends) = (lines, ends);
        self.width = width.min((high - low) / 4.0).max(1e-12 * centre.abs()).max(1e-300);
        self.knots.clear();
        self.seed(centre, curve)?;
        self.settle(curve)
    }

    /// The log of the envelope, as it was when the last draw was accepted.
    pub fn ln_envelope(&self, x: f64) -> f64 {
        self.envelope.line_above(x).map_or(f64::NEG_INFINITY, |line| line.at(x))
    }

    fn chord_under(&self, x: f64) -> Option<Knot> {
        let next = self.knots.partition_point(|knot| knot.x < x);
        Some(self.knots.get(next.checked_sub(1)?)?.towards(self.knots.get(next)?))
    }

    /// The next draw with its log density, which is held against the envelope and the chords. If it may `squeeze`, a
    /// point under the chords is accepted with no evaluation, and comes with a lower height.
    pub fn draw(&mut self, squeeze: bool, curve: Curve, rng: &mut Random) -> Result<(f64, f64)> {
        for _ in 0..MOST_REJECTIONS {
            let (x, line) = self.envelope.draw(rng);
            let (above, chord) = (line.at(x), self.chord_under(x));
            let level = above - rng.sample::<f64, _>(Exp1);
            if squeeze && chord.is_some_and(|chord| level <= chord.at(x)) {
                return Ok((x, level));
            }
            let knot = if self.ends[0] < x && x < self.ends[1] { self.evaluate(x, curve) } else { None };
            if let Some(Knot { height, .. }) = knot {
                let is_outside = exceeds(height, above, line.height)
                    || chord.is_some_and(|chord| exceeds(chord.at(x), height, chord.height));
                if is_outside && self.lines != Lines::Loose {
                    return Err(Refusal::NotConcave(x));
                }
                if level <= height {
                    return Ok((x, height));
                }
            }
            self.tighten(x, knot, above, curve)?;
        }
        Err(Refusal::Stuck)
    }

    fn tighten(&mut self, x: f64, knot: Option<Knot>, above: f64, curve: Curve) -> Result<()> {
        let is_far_under = knot.is_none_or(|knot| above - knot.height > FAR_UNDER);
        if !is_far_under && self.knots.len() >= ENOUGH_KNOTS {
            return Ok(());
        }
        let [left, right] = self.around(x);
        let nearest = if x - left < right - x { left } else { right };
        let stretch = if (right - left).is_finite() { right - left } else { (x - nearest).abs() };
        // The chord between two close knots is mostly rounding error.
        let is_crowded = |x: f64, other: f64| (x - other).abs() < 1e-4 * stretch;
        if !is_crowded(x, nearest) {
            self.insert(x, knot)?;
        }
        // A steep line puts every draw at one end of its stretch, so that draws alone would only creep along it.
        let middle = if (right - left).is_finite() { left.midpoint(right) } else { x.midpoint(nearest) };
        if (is_far_under || is_crowded(x, nearest)) && !is_crowded(x, middle) {
            self.insert(middle, self.evaluate(middle, curve))?;
        }
        self.settle(curve)
    }
}
