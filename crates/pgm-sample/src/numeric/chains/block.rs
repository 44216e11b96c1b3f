//! The continuous unknowns as one density on the whole of their space, given the others.

use pgm_core::{Control, Watch};

use super::model::{Kind, Model, Unknown};
use super::state::State;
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
        let (Self { model, state, .. }, mut done, mut sum) = (self, 0, 0.0);
        for (unknown, &position) in continuous(model).zip(position) {
            if model.has_moving_bounds(unknown) {
                model.tape.run(&model.tape.steps[done..unknown.ready], &mut state.values);
                done = unknown.ready;
            }
            let (value, ln_slope) = state.bounds(unknown).value(position);
            state.values[unknown.slot as usize] = value;
            sum += ln_slope;
        }
        model.tape.run(&model.steps(&model.held)[done..], &mut state.values);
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
        let mut end = model.held.steps.end;
        let axes = position.iter().zip(gradient).rev();
        for (unknown, (&position, slope)) in continuous(model).rev().zip(axes) {
            // All that reads an unknown comes after it is ready.
            model.tape.pull_back(&model.tape.steps[unknown.ready..end], &state.values, &mut state.slopes);
            end = unknown.ready;
            let by_bounds;
            (*slope, by_bounds) =
                state.bounds(unknown).pull_back(position, state.slopes[unknown.slot as usize]);
            unknown.bounds.iter().zip(by_bounds).for_each(|(&bound, by)| state.slopes[bound as usize] += by);
        }
        state.slopes.fill(0.0);
        ln_density
    }
}
