//! Drawing and weighing a column of a numeric variable.
//!
//! The common families are weighed a vector at a time. A lane for which that gives no finite number, as at a
//! boundary or an invalid parameter, is done again by its [`Univariate`], and so are all lanes of the others.

use fearless_simd::{Level, dispatch};
use pgm_core::{Distribution, Family, Formula};
use pgm_math::family::{Parameters, Univariate, split_arguments};
use pgm_math::random::fill_with_pinned_normals;
use pgm_math::simd::elementary::exp;
use pgm_math::standard::guard_normals;
use pgm_math::tape::{ColumnTape, is_within_limits, matches};

use super::Stream;
use super::columns::{Column, Inputs, Outcome, Registers};
use super::events::Event;
use super::guide::{Guide, slack};

/// The distribution of a number, given the columns of its parameters and then its bounds.
#[derive(Clone, Debug)]
pub(super) struct Noise {
    family: Family,
    has_bound: [bool; 2],
    /// The distribution of every draw, if it is the same for all.
    pub fixed: Option<Univariate>,
    pub density: Option<ColumnTape>,
}

impl Noise {
    pub fn new(distribution: &Distribution) -> Self {
        let (family, has_bound) = (distribution.family(), distribution.bounds().map(|bound| bound.is_some()));
        let constants: Option<Vec<f64>> = distribution.formulas().map(Formula::constant).collect();
        let arguments = constants.map(|constants| split_arguments(family, has_bound, constants.into_iter()));
        let fixed = arguments.and_then(|(parameters, bounds)| Univariate::new(family, &parameters, bounds));
        Self { family, has_bound, fixed, density: None }
    }

    pub fn is_continuous(&self) -> bool {
        !self.family.is_count()
    }

    pub fn is_normal(&self) -> bool {
        self.family == Family::Normal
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
    fn arguments(&self, columns: &[Column], position: usize) -> (Parameters, [f64; 2]) {
        split_arguments(self.family, self.has_bound, columns.iter().map(|column| column.0[position]))
    }

    pub fn draw(
        &self,
        (level, is_pinned): (Level, bool),
        columns: &[Column],
        rng: &mut Stream,
        drawn: &mut Column,
        outcome: &mut Outcome,
    ) {
        let drawn = &mut drawn.0[..outcome.lanes.len()];
        if self.is_plain_normal() {
            fill_with_pinned_normals(drawn, rng);
            if !is_pinned {
                guard_normals(drawn);
            }
            if !dispatch!(level, _simd => self.shift_normals(columns, drawn)) {
                refuse_unless_finite(drawn, outcome);
            }
        } else if let Some(distribution) = &self.fixed {
            drawn.fill_with(|| distribution.draw(rng));
        } else {
            for (position, x) in drawn.iter_mut().enumerate() {
                let (parameters, bounds) = self.arguments(columns, position);
                *x = Univariate::draw_once(self.family, &parameters, bounds, rng).unwrap_or(f64::NAN);
            }
            refuse_unless_finite(drawn, outcome);
        }
    }

    /// Draws from a guide instead, and weighs each lane to make up for that. Adds to the lanes' slack.
    pub fn draw_guided(
        &self,
        guide: &Guide,
        (columns, inputs): (&[Column], Inputs),
        rng: &mut Stream,
        (drawn, slacks): (&mut Column, &mut Column),
        outcome: &mut Outcome,
    ) {
        let (drawn, mut last) = (&mut drawn.0[..outcome.lanes.len()], self.fixed);
        for (position, (x, ln_weight)) in drawn.iter_mut().zip(outcome.weights()).enumerate() {
            self.follow(&mut last, columns, position);
            let lane = usize::from(inputs.lanes.0[position]);
            let moved =
                |&(variable, slope): &(usize, f64)| slope * inputs.numbers[inputs.slots[variable]].0[lane];
            let shift = guide.slopes.iter().map(moved).sum();
            (*x, *ln_weight) = last.as_ref().map_or((f64::NAN, 0.0), |own| guide.draw(own, shift, rng));
            slacks.0[lane] += last.as_ref().map_or(0.0, |own| slack(own, *x, *ln_weight, rng));
        }
        refuse_unless_finite(drawn, outcome);
    }

    /// Turns the distribution of an earlier lane into that of this one, or `None` if it is invalid.
    #[inline]
    fn follow(&self, last: &mut Option<Univariate>, columns: &[Column], position: usize) {
        if self.fixed.is_none() {
            let (parameters, bounds) = self.arguments(columns, position);
            *last = match last {
                Some(last) => last.update(&parameters, bounds),
                None => Univariate::new(self.family, &parameters, bounds),
            };
        }
    }

    /// Turns standard normals into draws, NaN where a parameter is invalid, and says whether all are finite.
    #[inline(always)]
    fn shift_normals(&self, columns: &[Column], drawn: &mut [f64]) -> bool {
        for ((z, &mean), &sd) in drawn.iter_mut().zip(&columns[0].0).zip(&columns[1].0) {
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
    pub fn weigh(
        &self,
        arguments: &ColumnTape,
        (inputs, registers): (Inputs, &mut Registers),
        x: f64,
        outcome: &mut Outcome,
    ) {
        let (len, ln_weights) = (outcome.lanes.len(), outcome.weights());
        let kind = if self.family.is_count() { Event::Mass } else { Event::Density };
        match self.density.as_ref().filter(|_| is_within_limits(self.family, x)) {
            Some(density) => ln_weights.copy_from_slice(&registers.run(density, inputs, x)[0].0[..len]),
            None => ln_weights.fill(f64::NAN),
        }
        if dispatch!(inputs.level, _simd => are_finite(ln_weights)) {
            return outcome.note(0, kind);
        }
        let columns = registers.run(arguments, inputs, x);
        let (mut last, mut noted) = (self.fixed, None);
        for position in 0..len {
            let mut event = kind;
            if !outcome.ln_weights.0[position].is_finite() {
                self.follow(&mut last, columns, position);
                let Some(distribution) = &last else {
                    outcome.refuse(position, Event::Invalid);
                    continue;
                };
                outcome.ln_weights.0[position] = distribution.ln_density(x);
                event = if distribution.point().is_some() { Event::Mass } else { kind };
            }
            match outcome.ln_weights.0[position] {
                f64::INFINITY => outcome.refuse(position, Event::Pole),
                f64::NEG_INFINITY => {}
                _ if noted.replace(event) != Some(event) => outcome.note(position, event),
                _ => {}
            }
        }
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

/// Keeps the lanes whose value is the one observed.
pub(super) fn keep_matching(values: &[f64], observed: f64, outcome: &mut Outcome) {
    for (ln_weight, &value) in outcome.weights().iter_mut().zip(values) {
        *ln_weight = if matches(value, observed) { *ln_weight } else { f64::NEG_INFINITY };
    }
    if let Some(position) = values.iter().position(|&value| matches(value, observed)) {
        outcome.note(position, Event::Mass);
    }
}
