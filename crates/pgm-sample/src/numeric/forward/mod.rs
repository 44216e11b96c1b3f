//! Ancestral and logic sampling and likelihood weighting, on networks with numeric variables.
//!
//! A [`Program`] draws a batch of [`BATCH`] at a time into [`Columns`], a variable at a time. A particle filter
//! runs one for each time step, with the variables of the step before as its inputs.

mod columns;
mod compile;
mod draws;
mod estimator;
mod events;
mod number_tally;
mod numbers;
mod program;
mod states;
pub(crate) mod support;

pub use columns::Columns;
pub(crate) use compile::can_be_invalid;
pub use events::Events;
use fearless_simd::Level;
use pgm_core::{Control, DrawSource, Error, Method, Result, Solution, Task, Verdict};
use pgm_math::simd;
pub use pgm_math::tape::BATCH;
pub use program::Program;

use crate::run::weights::{Assessment, Weights};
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
    let tallies = estimator::tally_bytes(task);
    let control = &room::for_threads(task.settings, control, tallies, tallies + Columns::bytes(&program))?;
    driver::run(&mut estimator::Estimator::new(task, method, program), task.settings, control)
}

/// The draws that [`estimate`] tallies. Those of likelihood weighting have weights.
pub fn draws(task: &Task, method: Method, control: &Control) -> Result<Box<dyn DrawSource>> {
    let program = Program::for_task(task, method)?;
    room::for_threads(task.settings, control, 0, Columns::bytes(&program))?;
    Ok(Box::new(draws::Draws::new(task, method, program)))
}

/// Judges a run by its weights, on which there is no ceiling, and by what its draws met.
fn assess(program: &Program, weights: &Weights, events: &Events) -> Result<Assessment> {
    match weights.assess_advising(None, "try more samples, or the method hmc or gibbs") {
        Ok(mut assessment) => {
            events.judge(program, &mut assessment.verdict);
            assessment.ln_mean = assessment.ln_mean.filter(|_| assessment.verdict.reliable);
            Ok(assessment)
        }
        Err(error) => {
            let mut verdict = Verdict::default();
            events.judge(program, &mut verdict);
            let cause = verdict.warnings.first().map_or(String::new(), |cause| format!(" ({cause})"));
            Err(Error::new(error.kind(), format!("{}{cause}", error.message())))
        }
    }
}
