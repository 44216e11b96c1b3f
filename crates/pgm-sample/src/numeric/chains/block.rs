//! The continuous unknowns as one density on the whole of their space, given the others.

use pgm_core::{Control, Watch};
use pgm_math::tape::{Step, Tape};

use super::model::{Kind, Model, Unknown};
use super::state::State;
use super::transform::Transform;
use crate::generic::density::Density;

pub(super) struct Block<'a> {
    model: &'a Model,
    pub state: &'a mut State,
    watch: Watch<'a>,
    /// Once the run must stop, the rest of a long path is ruled out, which ends it.
    is_stopped: bool,
}

pub(super) fn continuous(model: &Model) -> impl DoubleEndedIterator<Item = &Unknown> {
    model.held.unknowns.iter().filter(|unknown| unknown.kind == Kind::Continuous)
}

fn axes(model: &Model) -> impl DoubleEndedIterator<Item = (&Unknown, usize)> {
    continuous(model).map(|unknown| (unknown, unknown.ready))
}

/// Puts some unknowns at a position on the whole line, and works out the steps, of which each unknown comes with the
/// number that it waits for. Gives the log of the slope of the map.
#[inline]
pub(crate) fn place<'a>(
    model: &Model,
    steps: &[Step],
    axes: impl Iterator<Item = (&'a Unknown, usize)>,
    position: &[f64],
    values: &mut [f64],
) -> f64 {
    let (mut done, mut sum) = (0, 0.0);
    for ((unknown, ready), &position) in axes.zip(position) {
        if model.has_moving_bounds(unknown) {
            model.tape.run(&steps[done..ready], values);
            done = ready;
        }
        let (value, ln_slope) = Transform::of(unknown, values).value(position);
        values[unknown.slot as usize] = value;
        sum += ln_slope;
    }
    model.tape.run(&steps[done..], values);
    sum
}

/// The gradient there of that log plus a sum of terms, whose weights are in `slopes`.
#[inline]
pub(crate) fn pull_back<'a>(
    tape: &Tape,
    steps: &[Step],
    axes: impl DoubleEndedIterator<Item = (&'a Unknown, usize)>,
    position: &[f64],
    values: &[f64],
    slopes: &mut [f64],
    gradient: &mut [f64],
) {
    let mut end = steps.len();
    for ((unknown, ready), (&position, slope)) in axes.rev().zip(position.iter().zip(gradient).rev()) {
        // All that reads an unknown comes after it is ready.
        tape.pull_back(&steps[ready..end], values, slopes);
        end = ready;
        let by_bounds;
        (*slope, by_bounds) =
            Transform::of(unknown, values).pull_back(position, slopes[unknown.slot as usize]);
        unknown.bounds.iter().zip(by_bounds).for_each(|(&bound, by)| slopes[bound as usize] += by);
    }
}

impl<'a> Block<'a> {
    pub fn new(model: &'a Model, state: &'a mut State, control: &'a Control) -> Self {
        Self { model, state, watch: control.watch(), is_stopped: false }
    }

    /// Where the state is.
    pub fn position(&self) -> impl Iterator<Item = f64> {
        let position =
            |unknown: &Unknown| self.state.bounds(unknown).position(self.state.values[unknown.slot as usize]);
        continuous(self.model).map(position)
    }
}

impl Density for Block<'_> {
    fn dimension(&self) -> usize {
        continuous(self.model).count()
    }

    /// It leaves the state at that position.
    fn ln_density(&mut self, position: &[f64]) -> f64 {
        let Self { model, state, .. } = self;
        let sum = place(model, model.steps(&model.held), axes(model), position, &mut state.values);
        let [prior, likelihood] = model.ln_parts(&state.values);
        if (prior + likelihood).is_nan() && state.is_kept && position.iter().all(|one| one.is_finite()) {
            model.note_invalid(0..model.held.terms.len(), &state.values);
        }
        sum + prior + state.inverse_temperature * likelihood
    }

    fn ln_density_and_gradient(&mut self, position: &[f64], gradient: &mut [f64]) -> f64 {
        let ln_density = if self.is_stopped { f64::NEG_INFINITY } else { self.ln_density(position) };
        if !ln_density.is_finite() {
            gradient.fill(0.0);
            return ln_density;
        }
        self.is_stopped = self.watch.count(self.model.held.steps.len()).is_err();
        let Self { model, state, .. } = self;
        for term in &model.held.terms {
            state.slopes[term.slot as usize] +=
                if term.is_evidence { state.inverse_temperature } else { 1.0 };
        }
        let (steps, State { values, slopes, .. }) = (model.steps(&model.held), &mut **state);
        pull_back(&model.tape, steps, axes(model), position, values, slopes, gradient);
        state.slopes.fill(0.0);
        ln_density
    }
}
