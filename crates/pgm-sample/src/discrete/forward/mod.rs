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
    let (forward, control, story) = prepare(level, task, method, task.settings.blanket_scoring, control)?;
    let plan = forward.plan(task, method);
    let mut solution = driver::run(&mut Estimator::new(task, forward, plan), task.settings, &control)?;
    solution.plan.splice(..0, (method == Method::SelfImportance).then_some(story));
    Ok(solution)
}

/// The draws that [`estimate`] tallies. All but those of ancestral and logic sampling have weights.
pub fn draws(task: &Task, method: Method, control: &Control) -> Result<Box<dyn DrawSource>> {
    let (forward, ..) = prepare(simd::level(), task, method, false, control)?;
    let is_weighted = !matches!(method, Method::Ancestral | Method::Logic);
    let ln_scale = is_weighted.then_some(forward.program.ln_scale);
    Ok(Box::new(Draws::new(forward, task, ln_scale)))
}

/// The sampler, the control for as many threads as have room for a batch and a tally, and how it was adapted if it was.
fn prepare<'a>(
    level: Level,
    task: &Task,
    method: Method,
    is_scored: bool,
    control: &Control<'a>,
) -> Result<(DiscreteForward, Control<'a>, String)> {
    let (mut program, mut story, seed) = (compile::compile(task, method)?, String::new(), task.settings.seed);
    let tally = WeightedCounts::bytes(program.target_columns().map(|column| program.sizes[column]).sum());
    let each = tally + program.sizes.len() * size_of::<batch::Column>();
    let control = room::for_threads(task.settings, control, tally, each)?;
    let blankets = is_scored.then(|| Blankets::new(&program));
    if method == Method::SelfImportance {
        (program, story) = adapt::adapt(level, program, seed, &control.with_time_share(ADAPTING_SHARE));
    }
    Ok((DiscreteForward { level, seed, program, blankets }, control, story))
}
