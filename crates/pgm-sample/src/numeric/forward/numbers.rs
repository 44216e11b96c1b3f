//! Drawing and weighing a column of a numeric variable.
//!
//! The common families go a vector at a time. A lane for which that gives no finite number, as at a boundary
//! or an invalid parameter, is done again by its [`Univariate`], and so are all lanes of the other families.

use std::f64::consts::LN_2;

use fearless_simd::{Level, dispatch};
use pgm_core::{Distribution, Family, Formula};
use pgm_math::family::{LN_ROOT_TAU, UNBOUNDED, Univariate, Value};
use pgm_math::random::fill_with_normals;
use pgm_math::simd::elementary::{exp, ln};

use super::Stream;
use super::code::Code;
use super::columns::{BATCH, Column, Outcome};
use super::events::Event;

/// Beyond this `df` or `n`, rounding 1 plus a small number would show in the density.
const LARGE_POWER: f64 = 1e6;

/// A distribution whose parameters, and then its bounds, are on the stack.
#[derive(Clone, Debug)]
pub(super) struct Noise {
    pub family: Family,
    constants: [Option<f64>; 3],
    has_bound: [bool; 2],
    /// Whether the log of a normal's sd is on the stack too.
    has_ln_sd: bool,
    /// The distribution of every draw, if it is the same for all.
    pub fixed: Option<Univariate>,
}

impl Noise {
    pub fn new(distribution: &Distribution) -> Self {
        let (family, bounds) = (distribution.family(), distribution.bounds());
        let constants = [0, 1, 2].map(|at| distribution.parameters().get(at).and_then(Formula::constant));
        let fixed = || {
            let parameters: Option<Vec<f64>> =
                distribution.parameters().iter().map(Formula::constant).collect();
            let bound = |side: usize| bounds[side].map_or(Some(UNBOUNDED[side]), Formula::constant);
            Univariate::new(family, &parameters?, [bound(0)?, bound(1)?])
        };
        Self {
            family,
            constants,
            has_bound: bounds.map(|bound| bound.is_some()),
            has_ln_sd: false,
            fixed: fixed(),
        }
    }

    /// The same, spared a logarithm where `code` works out an sd as an exponential.
    pub fn fed_by(self, code: &mut Code) -> Self {
        Self { has_ln_sd: self.is_plain_normal() && code.keep_last_log(), ..self }
    }

    fn is_plain_normal(&self) -> bool {
        matches!(self.family, Family::Normal | Family::LogNormal) && !self.is_bounded()
    }

    /// Roughly the nanoseconds that a draw takes.
    pub fn cost(&self) -> f64 {
        match self.family {
            _ if self.is_bounded() && self.fixed.is_none() => 150.0,
            _ if self.is_plain_normal() => 4.0,
            _ => 40.0,
        }
    }

    fn is_bounded(&self) -> bool {
        self.has_bound != [false; 2]
    }

    /// The parameters and the bounds of one packed lane.
    #[inline]
    fn arguments(&self, stack: &[Column], position: usize) -> ([f64; 3], [f64; 2]) {
        let mut values = stack.iter().map(|column| column.0[position]);
        let mut next =
            |is_there: bool, otherwise| if is_there { values.next() } else { None }.unwrap_or(otherwise);
        let parameters = [0, 1, 2].map(|at| next(at < self.family.parameters().len(), 0.0));
        (parameters, [0, 1].map(|side| next(self.has_bound[side], UNBOUNDED[side])))
    }

    pub fn draw(
        &self,
        level: Level,
        stack: &[Column],
        rng: &mut Stream,
        drawn: &mut Column,
        outcome: &mut Outcome,
    ) {
        let drawn = &mut drawn.0[..outcome.lanes.len()];
        if self.is_plain_normal() {
            fill_with_normals(drawn, rng);
            if !dispatch!(level, _simd => self.shift_normals(stack, drawn)) {
                refuse_unless_finite(drawn, outcome);
            }
        } else if let Some(law) = &self.fixed {
            drawn.fill_with(|| law.draw(rng));
        } else {
            for (position, x) in drawn.iter_mut().enumerate() {
                let (parameters, bounds) = self.arguments(stack, position);
                *x = Univariate::draw_once(self.family, &parameters, bounds, rng).unwrap_or(f64::NAN);
            }
            refuse_unless_finite(drawn, outcome);
        }
    }

    /// Turns standard normals into draws, NaN where a parameter is invalid, and says whether all are finite.
    #[inline(always)]
    fn shift_normals(&self, stack: &[Column], drawn: &mut [f64]) -> bool {
        for ((z, &mean), &sd) in drawn.iter_mut().zip(&stack[0].0).zip(&stack[1].0) {
            *z = if sd >= 0.0 { mean + sd * *z } else { f64::NAN };
        }
        let is_valid = are_finite(drawn);
        if self.family == Family::LogNormal {
            for x in drawn {
                *x = if x.is_finite() { exp(*x).clamp(f64::MIN_POSITIVE, f64::MAX) } else { f64::NAN };
            }
        }
        is_valid
    }

    /// Weighs each lane by the density of `x`.
    pub fn weigh(&self, level: Level, stack: &[Column], x: f64, outcome: &mut Outcome) {
        let (value, len) = (Value::new(self.family, x), outcome.lanes.len());
        let ln_weights = outcome.weights();
        let kind = if self.family.is_count() { Event::Mass } else { Event::Density };
        if dispatch!(level, _simd => self.weigh_vectors(stack, x, ln_weights)) {
            return outcome.note(0, kind);
        }
        let (mut last, mut noted) = (self.fixed, None);
        for position in 0..len {
            let mut event = kind;
            if !outcome.ln_weights.0[position].is_finite() {
                if self.fixed.is_none() {
                    let (parameters, bounds) = self.arguments(stack, position);
                    last = match &last {
                        Some(last) => last.update(&parameters, bounds),
                        None => Univariate::new(self.family, &parameters, bounds),
                    };
                }
                let Some(law) = &last else {
                    outcome.refuse(position, Event::Invalid);
                    continue;
                };
                outcome.ln_weights.0[position] = law.ln_density_at(&value);
                event = if law.point().is_some() { Event::Mass } else { kind };
            }
            match outcome.ln_weights.0[position] {
                f64::INFINITY => outcome.refuse(position, Event::Pole),
                f64::NEG_INFINITY => {}
                _ if noted.replace(event) != Some(event) => outcome.note(position, event),
                _ => {}
            }
        }
    }

    /// Gives each lane its log density or else a number that is not finite, and says whether all are finite.
    #[inline(always)]
    fn weigh_vectors(&self, stack: &[Column], x: f64, ln_weights: &mut [f64]) -> bool {
        let column = |at: usize| &stack[at.min(stack.len() - 1)].0;
        let (a, b, c): (&[f64; BATCH], _, _) = (column(0), column(1), column(2));
        let standard = |parameters: &[f64], x: f64| {
            Univariate::new(self.family, parameters, UNBOUNDED).map_or(f64::NAN, |law| law.ln_density(x))
        };
        macro_rules! each {
            (|$at:ident| $ln_density:expr) => {
                for ($at, ln_weight) in (0..BATCH).zip(ln_weights.iter_mut()) {
                    *ln_weight = $ln_density;
                }
            };
        }
        let square = |z: f64| z * z;
        match (self.family, self.constants) {
            _ if self.is_bounded() => ln_weights.fill(f64::NAN),
            (Family::Normal | Family::LogNormal, [_, sd, _]) => {
                let (x, ln_slope) = if self.family == Family::Normal { (x, 0.0) } else { (ln(x), ln(x)) };
                let constant = -LN_ROOT_TAU - ln_slope;
                match sd.map(|sd| (1.0 / sd, constant - ln(sd))) {
                    Some((inverse, constant)) => each!(|at| constant - 0.5 * square((x - a[at]) * inverse)),
                    // An sd that overflowed must still give no finite number.
                    None if self.has_ln_sd => {
                        each!(|at| constant - c[at] - 0.5 * square((x - a[at]) / b[at]) + 0.0 * b[at])
                    }
                    None => each!(|at| constant - ln(b[at]) - 0.5 * square((x - a[at]) / b[at])),
                }
            }
            (Family::Cauchy, _) => {
                let constant = standard(&[0.0, 1.0], 0.0);
                each!(|at| constant - ln(b[at] * (1.0 + square((x - a[at]) / b[at]))));
            }
            (Family::StudentT, [Some(df), ..]) if df < LARGE_POWER => {
                let (constant, power, inverse) = (standard(&[df, 0.0, 1.0], 0.0), 0.5 * (df + 1.0), 1.0 / df);
                each!(|at| constant - ln(c[at]) - power * ln(1.0 + square((x - b[at]) / c[at]) * inverse));
            }
            (Family::Exponential, _) if x >= 0.0 => each!(|at| ln(a[at]) - a[at] * x),
            (Family::Poisson, _) => {
                let constant = standard(&[1.0], x) + 1.0;
                each!(|at| constant + x * ln(a[at]) - a[at]);
            }
            (Family::Binomial, [Some(n), ..]) if n < LARGE_POWER => {
                let constant = standard(&[n, 0.5], x) + n * LN_2;
                each!(|at| constant + x * ln(b[at]) + (n - x) * ln(1.0 - b[at]));
            }
            _ => ln_weights.fill(f64::NAN),
        }
        are_finite(ln_weights)
    }
}

#[inline(always)]
fn are_finite(values: &[f64]) -> bool {
    values.iter().fold(true, |all, value| all & value.is_finite())
}

pub(super) fn refuse_unless_finite(values: &[f64], outcome: &mut Outcome) {
    if !are_finite(values) {
        for position in (0..values.len()).filter(|&position| !values[position].is_finite()) {
            outcome.refuse(position, Event::Invalid);
        }
    }
}

/// Whether a value is the one observed, but for the rounding of a formula such as `0.1 * count`.
pub(super) fn matches(value: f64, observed: f64) -> bool {
    (value - observed).abs() <= 8.0 * f64::EPSILON * observed.abs()
}

/// Keeps the lanes whose value is the one observed.
pub(super) fn keep_matching(values: &[f64], observed: f64, outcome: &mut Outcome) {
    for (ln_weight, &value) in outcome.weights().iter_mut().zip(values) {
        *ln_weight = if matches(value, observed) { *ln_weight } else { f64::NEG_INFINITY };
    }
    if let Some(position) = values.iter().position(|&value| matches(value, observed)) {
        outcome.note(position, Event::Mass);
    }
}
