//! Ancestral and logic sampling and likelihood weighting, on networks with numeric variables.
//!
//! A [`Program`] draws a batch of [`BATCH`] at a time into [`Columns`], a variable at a time. A particle filter
//! runs one for each time step, with the variables of the step before as its inputs.

mod climb;
mod columns;
mod compile;
mod events;
mod guide;
mod likelihood;
mod numbers;
mod pilot;
mod program;
mod sampler;
mod states;
mod summed;

pub use columns::Columns;
pub(crate) use compile::can_be_invalid;
pub use events::Events;
use fearless_simd::Level;
pub(crate) use likelihood::Lead;
use pgm_core::{Control, DrawSource, Method, Result, Solution, Task};
use pgm_math::simd;
pub use pgm_math::tape::BATCH;
pub(crate) use pilot::PILOT_LANES;
pub use program::Program;
use sampler::NumericForward;
pub(crate) use summed::Summed;

use crate::run::forward::{Draws, Estimator, room_for_tallies};
use crate::run::{driver, room};

/// The generator that [`random::stream`](pgm_math::random::stream) gives.
pub type Stream = rand::rngs::Xoshiro256PlusPlus;

/// Estimates the posteriors of a task's targets, and the probability or density of its evidence.
pub fn estimate(task: &Task, method: Method, control: &Control) -> Result<Solution> {
    estimate_at(simd::level(), task, method, control)
}

/// The same with the instructions of a given level, which do not change the answer.
pub fn estimate_at(level: Level, task: &Task, method: Method, control: &Control) -> Result<Solution> {
    let program = Program { level, ..Program::for_task(task, method)? };
    let control = &room_for_tallies(task, control, |tallies| tallies + Columns::bytes(&program))?;
    let forward = NumericForward::new(task, program);
    let plan = forward.plan(task, method);
    driver::run(&mut Estimator::new(task, forward, plan), task.settings, control)
}

/// The draws that [`estimate`] tallies. Those of likelihood weighting have weights.
pub fn draws(task: &Task, method: Method, control: &Control) -> Result<Box<dyn DrawSource>> {
    let program = Program::for_task(task, method)?;
    room::for_threads(task.settings, control, 0, Columns::bytes(&program))?;
    // Adding -0 changes no bit of any weight.
    let ln_scale = (method == Method::LikelihoodWeighting).then_some(-0.0);
    Ok(Box::new(Draws::new(NumericForward::new(task, program), task, ln_scale)))
}
