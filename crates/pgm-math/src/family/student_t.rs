//! Student's t distribution, with a density in proportion to `(1 + z² / df)^(-(df + 1) / 2) / scale`.

use rand::Rng;

use super::{Formulas, LARGE_POWER, Level, Parameters};
use crate::special::{self, Tails, digamma, ln_1p_square};
use crate::standard;
use crate::tape::{Slot, Terms, Writer};

pub(crate) struct StudentT;

impl Formulas for StudentT {
    const SHAPES: usize = 1;
    const LOCATION: Option<usize> = Some(1);

    fn ln_constant([df, ..]: Parameters) -> f64 {
        special::ln_student_constant(df)
    }

    fn ln_density([df, location, scale]: Parameters, [ln_scale, _]: [f64; 2], x: f64) -> f64 {
        -0.5 * (df + 1.0) * ln_1p_square((x - location) / (scale * df.sqrt())) - ln_scale
    }

    fn write(tape: &mut Writer, [df, location, scale]: [Slot; 3], x: Slot) -> Option<Terms> {
        let df = tape.constant(df).filter(|&df| df > 0.0 && df < LARGE_POWER)?;
        let numbers = [special::ln_student_constant(df), -0.5 * (df + 1.0), 1.0 / df, 1.0];
        let [constant, power, inverse, one] = numbers.map(|number| tape.number(number));
        let (z, ln_scale) = (tape.standardised(x, location, scale), tape.ln(scale));
        let square = tape.times(z, z);
        let base = tape.multiply_add(square, inverse, one);
        Some(Terms::Affine([power, tape.ln(base), tape.minus(constant, ln_scale)]))
    }

    fn slope([df, location, scale]: Parameters, x: f64) -> f64 {
        -pull(df, (x - location) / scale) / scale
    }

    fn parameter_slopes([df, location, scale]: Parameters, x: f64) -> Parameters {
        let z = (x - location) / scale;
        let (pull, constant) = (pull(df, z), digamma(0.5 * (df + 1.0)) - digamma(0.5 * df));
        let by_df = 0.5 * (constant + (pull * z - 1.0) / df - ln_1p_square(z / df.sqrt()));
        [by_df, pull / scale, (pull * z - 1.0) / scale]
    }

    fn tails([df, location, scale]: Parameters, _: [f64; 2], x: f64) -> Tails {
        special::student(df, (x - location) / scale)
    }

    fn quantile([_, location, scale]: Parameters, level: &Level) -> f64 {
        location + scale * level.z()
    }

    fn moments([df, location, scale]: Parameters) -> Option<[f64; 2]> {
        (df > 2.0).then(|| [location, scale * (df / (df - 2.0)).sqrt()])
    }

    fn draw([df, location, scale]: Parameters, rng: &mut impl Rng) -> f64 {
        location + scale * standard::student(df, rng)
    }
}

/// Minus the slope of the standard log density at `z`, without overflow.
fn pull(df: f64, z: f64) -> f64 {
    (df + 1.0) / (df / z + z)
}
