//! The update of one unknown given its Markov blanket.

use std::sync::Arc;

use pgm_core::{Family, Method};
use rand::RngExt;

use super::blanket::Blanket;
use super::conjugate::{Conjugate, Relatives};
use super::model::{Kind, Model, Unknown, choose_by_logs};
use super::state::State;
use super::transform::Transform;
use crate::generic::adaptive_rejection::{Hull, Lines};
use crate::generic::density::Random;
use crate::generic::mcmc::{Counts, MetropolisStep, SliceStep, Stage};

pub(super) struct Site {
    /// Its position among the unknowns that are held.
    pub unknown: usize,
    pub blanket: Arc<Blanket>,
    pub update: Update,
}

pub(super) enum Update {
    Conjugate(Conjugate),
    Rejection,
    Slice,
    Metropolis,
    Enumeration,
}

/// What one chain has learnt of one site.
#[derive(Clone)]
pub(super) struct Tuning {
    slice: SliceStep,
    metropolis: MetropolisStep,
    /// The usual length of a move, once a window has shown it.
    reach: f64,
    /// The number and the total length of the moves in this window.
    moves: (f64, f64),
}

impl Default for Tuning {
    fn default() -> Self {
        let (slice, metropolis) = (SliceStep::new(3.0), MetropolisStep::new(2.0));
        Self { slice, metropolis, reach: f64::INFINITY, moves: (0.0, 0.0) }
    }
}

impl Tuning {
    pub fn adapt(&mut self, stage: Stage) {
        self.slice.adapt(stage);
        self.metropolis.adapt(stage);
        let (count, length) = std::mem::take(&mut self.moves);
        if stage != Stage::Frozen && length > 0.0 {
            self.reach = length / count;
        }
    }

    fn moved(&mut self, length: f64) {
        self.moves = (self.moves.0 + f64::from(length != 0.0), self.moves.1 + length.abs());
    }
}

impl Site {
    pub fn new(model: &Model, at: usize, blanket: Arc<Blanket>, method: Method) -> Self {
        let unknown = &model.held.unknowns[at];
        let update = match (method, unknown.kind) {
            (Method::Metropolis, _) => Update::Metropolis,
            (_, Kind::States(_)) => Update::Enumeration,
            (Method::Slice, _) | (_, Kind::Count) => Update::Slice,
            _ if blanket.is_everything => Update::Slice,
            _ => {
                let relatives = Relatives::new(model, unknown, &blanket);
                let otherwise = || if relatives.is_log_concave() { Update::Rejection } else { Update::Slice };
                relatives.conjugate().map_or_else(otherwise, Update::Conjugate)
            }
        };
        Self { unknown: at, blanket, update }
    }

    pub fn describe(&self, model: &Model) -> &'static str {
        match (&self.update, model.held.unknowns[self.unknown].kind) {
            (Update::Conjugate(conjugate), _) => match conjugate.family {
                Family::Normal => "a conjugate normal draw",
                Family::Gamma => "a conjugate gamma draw",
                _ => "a conjugate beta draw",
            },
            (Update::Rejection, _) => "adaptive rejection",
            (Update::Slice, Kind::Count) => "slice sampling over whole numbers",
            (Update::Slice, _) => "slice sampling",
            (Update::Metropolis, _) => "a Metropolis step",
            (Update::Enumeration, _) => "enumeration of the states",
        }
    }

    /// Roughly the nanoseconds of an update.
    pub fn cost(&self, model: &Model) -> f64 {
        let once = 10.0 + model.tape.cost(&self.blanket.steps) + self.blanket.terms.len() as f64;
        match (&self.update, model.held.unknowns[self.unknown].kind) {
            (Update::Conjugate(_), _) => 20.0 + 1.5 * once,
            (Update::Metropolis, _) => 50.0 + 1.5 * once,
            (_, Kind::States(size)) => (size + 1) as f64 * once,
            (Update::Rejection, _) => 400.0 + 6.0 * once,
            _ => 50.0 + 6.0 * once,
        }
    }

    pub fn step(
        &self,
        model: &Model,
        state: &mut State,
        (tuning, hull): (&mut Tuning, &mut Hull),
        rng: &mut Random,
        counts: &mut Counts,
    ) {
        let unknown = &model.held.unknowns[self.unknown];
        let x = state.values[unknown.slot as usize];
        let next = match (&self.update, unknown.kind) {
            (Update::Conjugate(conjugate), _) => {
                let next = conjugate.draw(model, unknown, state, rng);
                return self.set(model, state, next.unwrap_or(x));
            }
            (Update::Rejection, _) => {
                let ends = state.bounds(unknown).0;
                let width = 1.2 * tuning.reach.min(self.prior_scale(model, unknown, &state.values));
                let curve = &mut |x| (self.height(model, state, x).max(f64::NEG_INFINITY), 0.0);
                let started = hull.start(Lines::Chords, ends, (x, width), curve);
                match started.and_then(|()| hull.draw(true, curve, rng)) {
                    Ok((next, _)) => {
                        tuning.moved(next - x);
                        next
                    }
                    // Rounding can defeat an envelope, far out in a tail.
                    Err(_) => {
                        self.set(model, state, x);
                        self.walk(model, state, &mut Tuning::default(), rng, counts)
                    }
                }
            }
            (Update::Metropolis, Kind::States(size)) => {
                let (next, height) = (rng.random_range(0..size) as f64, state.ln_density(&self.blanket));
                let gain = self.height(model, state, next) - height;
                if rng.random::<f64>() < libm::exp(gain) { next } else { x }
            }
            (_, Kind::States(size)) => {
                let mut logs = std::mem::take(&mut state.logs);
                logs.clear();
                logs.extend((0..size).map(|at| self.height(model, state, at as f64).max(f64::NEG_INFINITY)));
                let next = choose_by_logs(&mut logs, rng).unwrap_or(x);
                state.logs = logs;
                next
            }
            _ => self.walk(model, state, tuning, rng, counts),
        };
        if state.values[unknown.slot as usize] != next {
            self.set(model, state, next);
        }
    }

    /// The next value by a slice or Metropolis step on the whole line.
    fn walk(
        &self,
        model: &Model,
        state: &mut State,
        tuning: &mut Tuning,
        rng: &mut Random,
        counts: &mut Counts,
    ) -> f64 {
        let unknown = &model.held.unknowns[self.unknown];
        let (x, is_count) = (state.values[unknown.slot as usize], unknown.kind == Kind::Count);
        let transform = if is_count { Transform(pgm_math::family::UNBOUNDED) } else { state.bounds(unknown) };
        // A count is the whole part of a number that is spread evenly above it.
        let origin = if is_count { x + rng.random::<f64>() } else { transform.position(x) };
        // Steps are in a unit that narrows with the prior, as in the neck of a funnel. It does not depend on `x`.
        let prior =
            if transform.is_identity() { self.prior_scale(model, unknown, &state.values) } else { 2.0 };
        let unit = 1.0 / (1.0 / prior + 1.0 / tuning.reach);
        let at = |steps: f64| match transform.value(origin + unit * steps) {
            (value, _) if is_count => (value.floor(), 0.0),
            mapped => mapped,
        };
        let here = (0.0, state.ln_density(&self.blanket) + at(0.0).1);
        let mut latest = x;
        let height = |steps: f64| {
            let ln_slope;
            (latest, ln_slope) = at(steps);
            if latest.is_finite() { self.height(model, state, latest) + ln_slope } else { f64::NEG_INFINITY }
        };
        let (steps, _) = match self.update {
            Update::Metropolis => tuning.metropolis.step(here, height, rng, counts),
            _ => tuning.slice.step(here, height, rng),
        };
        tuning.moved(unit * steps);
        if steps == 0.0 { x } else { latest }
    }

    /// Roughly the spread of the unknown's prior, given its parents.
    fn prior_scale(&self, model: &Model, unknown: &Unknown, values: &[f64]) -> f64 {
        unknown.source.distribution(&model.tape, values).map_or(1.0, |prior| prior.spread(values))
    }

    pub fn set(&self, model: &Model, state: &mut State, x: f64) {
        state.values[model.held.unknowns[self.unknown].slot as usize] = x;
        model.tape.run(&self.blanket.steps, &mut state.values);
    }

    /// Moves the unknown, and gives the log density of its blanket there, which is NaN if it is invalid.
    fn height(&self, model: &Model, state: &mut State, x: f64) -> f64 {
        self.set(model, state, x);
        let height = state.ln_density(&self.blanket);
        if height.is_nan() && state.is_kept {
            model.note_invalid(self.blanket.terms.iter().copied(), &state.values);
        }
        height
    }
}
