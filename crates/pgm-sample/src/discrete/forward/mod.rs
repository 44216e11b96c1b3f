//! Samplers that draw each variable once, in a fixed order: ancestral and logic sampling, likelihood weighting,
//! and importance sampling from uniform or adapted tables (Cheng and Druzdzel, 2000).

mod adapt;
mod alias;
mod batch;
mod blanket;
mod ceiling;
mod compile;
mod program;
mod sampler;

use fearless_simd::Level;
use pgm_core::{Control, DrawSource, Method, Result, Solution, Task};
use pgm_math::simd;

use self::blanket::Blankets;
use self::ceiling::Bounded;
use self::program::Program;
use self::sampler::DiscreteForward;
use crate::run::forward::{Draws, Estimator};
use crate::run::weights::WeightedCounts;
use crate::run::{driver, room};

/// The most of a time limit that goes on adapting.
const ADAPTING_SHARE: f64 = 0.5;

/// Estimates the posteriors of a task's targets, and the probability of its evidence.
pub fn estimate(task: &Task, method: Method, control: &Control) -> Result<Solution> {
    estimate_at(simd::level(), task, method, control)
}

/// The same with the instructions of a given level, which do not change the answer.
pub fn estimate_at(level: Level, task: &Task, method: Method, control: &Control) -> Result<Solution> {
    let program = compile::compile(task, method)?;
    let control = &with_room(task, &program, control)?;
    let blankets = task.settings.blanket_scoring.then(|| Blankets::new(&program));
    let (bounded, story) = adapted(level, task, method, program, control);
    let forward = DiscreteForward { level, seed: task.settings.seed, bounded, blankets };
    let plan = forward.plan(task, method);
    let mut solution = driver::run(&mut Estimator::new(task, forward, plan), task.settings, control)?;
    solution.plan.splice(..0, story);
    Ok(solution)
}

/// The draws that [`estimate`] tallies. All but those of ancestral and logic sampling have weights.
pub fn draws(task: &Task, method: Method, control: &Control) -> Result<Box<dyn DrawSource>> {
    let program = compile::compile(task, method)?;
    let control = &with_room(task, &program, control)?;
    let (bounded, _) = adapted(simd::level(), task, method, program, control);
    let ln_scale = (!matches!(method, Method::Ancestral | Method::Logic)).then_some(bounded.program.ln_scale);
    let forward = DiscreteForward { level: simd::level(), seed: task.settings.seed, bounded, blankets: None };
    Ok(Box::new(Draws::new(forward, task, ln_scale)))
}

/// The control for as many threads as have room for a batch and a tally.
fn with_room<'a>(task: &Task, program: &Program, control: &Control<'a>) -> Result<Control<'a>> {
    let tally = WeightedCounts::bytes(program.target_columns().map(|column| program.sizes[column]).sum());
    room::for_threads(task.settings, control, tally, tally + program.sizes.len() * size_of::<batch::Column>())
}

/// The program that the method draws from, and how it was adapted if it was.
fn adapted(
    level: Level,
    task: &Task,
    method: Method,
    program: Program,
    control: &Control,
) -> (Bounded, Option<String>) {
    if method != Method::SelfImportance {
        return (Bounded::new(program), None);
    }
    let (bounded, story) =
        adapt::adapt(level, program, task.settings.seed, &control.with_time_share(ADAPTING_SHARE));
    (bounded, Some(story))
}
