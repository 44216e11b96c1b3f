//! A log-concave density of one number, to be drawn from by adaptive rejection.

use pgm_core::Result;

use crate::generic::adaptive_rejection::{Hull, Lines, Refusal};
use crate::generic::density::Random;
use crate::run::error::{ensure, invalid};

/// The draws, all checked, that tighten the envelope before a run.
const PILOT: usize = 512;
/// The random stream of the pilot, apart from those of the run.
const PILOT_STREAM: u64 = 1 << 62;
/// One draw in this many is held against the chords, even if it lies under them.
const CHECK_EVERY: u32 = 16;

/// The log of a density of one number, up to a constant. It must be concave.
#[derive(Clone)]
pub struct LogConcave<F> {
    curve: F,
    lines: Lines,
    support: [f64; 2],
    guess: (f64, f64),
}

impl LogConcave<()> {
    /// From the log density alone. The envelope is made of chords.
    pub fn from_fn(
        mut ln_density: impl FnMut(f64) -> f64 + Clone,
    ) -> LogConcave<impl FnMut(f64) -> (f64, f64) + Clone> {
        LogConcave { lines: Lines::Chords, ..Self::with_slope(move |x| (ln_density(x), 0.0)) }
    }

    /// From the log density and its derivative. The envelope is made of tangents.
    pub fn with_slope<F: FnMut(f64) -> (f64, f64)>(curve: F) -> LogConcave<F> {
        LogConcave { curve, lines: Lines::Tangents, support: pgm_math::family::UNBOUNDED, guess: (0.0, 1.0) }
    }
}

impl<F: FnMut(f64) -> (f64, f64)> LogConcave<F> {
    /// Keeps to this interval, whose ends may be infinite. The density is never asked for outside it.
    pub fn within(self, low: f64, high: f64) -> Self {
        Self { support: [low, high], ..self }
    }

    /// A guess at where the mass lies and at its standard deviation; by default 0 and 1. A poor one costs only time.
    pub fn near(self, centre: f64, width: f64) -> Self {
        Self { guess: (centre, width), ..self }
    }

    /// One exact draw under a new envelope, as a Gibbs update needs.
    pub fn draw_once(&mut self, rng: &mut Random) -> Result<f64> {
        Ok(explain(self.cover()?.draw(true, &mut self.curve, rng), self.lines)?.0)
    }

    fn cover(&mut self) -> Result<Hull> {
        let ([low, high], (centre, width), mut hull) = (self.support, self.guess, Hull::default());
        ensure!(low < high, "the interval from {low} to {high} is empty");
        let is_sound = centre.is_finite() && width.is_finite() && width > 0.0;
        ensure!(is_sound, "a guess needs a finite centre and a positive width, not {centre} and {width}");
        explain(hull.start(self.lines, self.support, self.guess, &mut self.curve), self.lines).map(|()| hull)
    }

    /// Tightens an envelope, and gives what draws under it.
    pub(super) fn prepare(mut self, seed: u64) -> Result<impl FnMut(&mut Random) -> Result<f64> + Clone>
    where
        F: Clone,
    {
        let (mut hull, mut rng) = (self.cover()?, pgm_math::random::stream(seed, PILOT_STREAM));
        let Self { mut curve, lines, .. } = self;
        let pilot = (0..PILOT).try_for_each(|_| hull.draw(false, &mut curve, &mut rng).map(drop));
        explain(pilot.and_then(|()| hull.survey(&mut curve)), lines)?;
        let mut turn = 0;
        Ok(move |rng: &mut Random| {
            turn = (turn + 1) % CHECK_EVERY;
            Ok(explain(hull.draw(turn > 0, &mut curve, rng), lines)?.0)
        })
    }
}

fn explain<T>(outcome: std::result::Result<T, Refusal>, lines: Lines) -> Result<T> {
    let or_slope = if lines == Lines::Tangents { ", or its derivative is wrong" } else { "" };
    let message = |refusal| match refusal {
        Refusal::NotConcave(x) => format!(
            "the density is not log-concave near {x:.4e}{or_slope}; the kernel Arms takes any density"
        ),
        Refusal::NoSupport => format!(
            "the density is 0 or not finite wherever it was tried{or_slope}; say where it lies with `near` or `within`"
        ),
        Refusal::Improper => format!(
            "the density does not fall off, so that it has no finite integral{or_slope}; bound it with `within`"
        ),
        Refusal::Stuck => "the density is too narrow or too noisy to be drawn from in floating point".into(),
    };
    outcome.map_err(message).map_err(invalid)
}
