//! The normal distribution, with the density `exp(-z² / 2) / (sd √(2π))` at `z = (x - mean) / sd`.

use rand::{Rng, RngExt};

use super::{Formulas, Level, Parameters, Univariate};
use crate::special::{self, LN_ROOT_TAU, Tails};
use crate::standard;
use crate::tape::{Slot, Terms, Writer};

pub(crate) struct Normal;

impl Formulas for Normal {
    const LOCATION: Option<usize> = Some(0);
    const LN_WORTH_REJECTING: f64 = -1.2;

    fn ln_constant(_: Parameters) -> f64 {
        -LN_ROOT_TAU
    }

    fn ln_density([mean, sd, _]: Parameters, [ln_sd, _]: [f64; 2], x: f64) -> f64 {
        let z = (x - mean) / sd;
        -0.5 * (z * z) - ln_sd
    }

    fn write(tape: &mut Writer, [mean, sd, _]: [Slot; 3], x: Slot) -> Option<Terms> {
        let constant = tape.number(-LN_ROOT_TAU);
        Some(write_with(tape, constant, [mean, sd], x))
    }

    fn slope([mean, sd, _]: Parameters, x: f64) -> f64 {
        (mean - x) / sd / sd
    }

    fn parameter_slopes([mean, sd, _]: Parameters, x: f64) -> Parameters {
        let z = (x - mean) / sd;
        [z / sd, (z * z - 1.0) / sd, 0.0]
    }

    fn tails([mean, sd, _]: Parameters, _: [f64; 2], x: f64) -> Tails {
        special::normal((x - mean) / sd)
    }

    fn quantile([mean, sd, _]: Parameters, level: &Level) -> f64 {
        mean + sd * level.z()
    }

    fn moments([mean, sd, _]: Parameters) -> Option<[f64; 2]> {
        Some([mean, sd])
    }

    fn draw([mean, sd, _]: Parameters, rng: &mut impl Rng) -> f64 {
        mean + sd * standard::normal(rng)
    }

    fn draw_between(truncated: &Univariate, rng: &mut impl Rng) -> f64 {
        between(truncated.parameters, truncated.support, rng)
    }
}

/// The log density with another constant.
pub(super) fn write_with(tape: &mut Writer, constant: Slot, [mean, sd]: [Slot; 2], x: Slot) -> Terms {
    // Children share one over their sd, except on columns, whose bits are pinned to a division.
    if tape.is_for_columns && tape.constant(sd).is_none() {
        let ln_sd = tape.exponent_of(sd).unwrap_or_else(|| tape.ln(sd));
        return Terms::NormalBySd([x, mean, sd, tape.minus(constant, ln_sd)]);
    }
    let (one, ln_sd) = (tape.number(1.0), tape.ln(sd));
    Terms::Normal([x, mean, tape.over(one, sd), tape.minus(constant, ln_sd)])
}

/// A draw in a narrow interval or a tail, by rejection from a uniform or an exponential (Robert, 1995).
/// It is drawn as a distance from the bound, which keeps its digits however far out that is.
pub(super) fn between([mean, sd, _]: Parameters, [low, high]: [f64; 2], rng: &mut impl Rng) -> f64 {
    let (edge, direction) = if high < mean { (high, -sd) } else { (low, sd) };
    let (from, width) = ((edge - mean) / direction, (high - low) / sd);
    let rate = 0.5 * from + 0.5 * libm::hypot(from, 2.0);
    loop {
        let (distance, ln_refusal) = if from < 0.0 || width * rate < 1.0 {
            let distance = width * rng.random::<f64>();
            (distance, distance * (from + 0.5 * distance) + 0.5 * from.min(0.0) * from.min(0.0))
        } else {
            let distance = standard::exponential(rng) / rate;
            (distance, 0.5 * (distance - 1.0 / rate) * (distance - 1.0 / rate))
        };
        if distance <= width && standard::exponential(rng) >= ln_refusal {
            return edge + direction * distance;
        }
    }
}
