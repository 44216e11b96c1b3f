//! Markov chains on a network with numbers.
//!
//! The network and its evidence are compiled once to a tape. A chain moves the unknowns that have evidence below
//! them, one at a time or, for the continuous ones, all at once. The rest are drawn forwards.

mod blanket;
pub(super) mod block;
mod chain;
mod compile;
mod conjugate;
mod faults;
pub(super) mod model;
mod output;
mod run;
mod site;
pub(super) mod start;
mod state;
pub(super) mod survey;
#[cfg(test)]
mod tests;
pub(super) mod transform;

use std::sync::Arc;

use pgm_core::{Control, DrawSource, Method, Result, Solution, Task};
use pgm_math::tape::ZERO;

use self::blanket::Blanket;
use self::chain::Sweep;
use self::faults::Fault;
use self::model::{Case, Model};
use self::run::Run;
use crate::run::driver;

/// The posteriors of a task by `gibbs`, `metropolis`, `slice`, `hmc`, `tempering` or `annealed-importance`.
pub fn estimate(task: &Task, method: Method, control: &Control) -> Result<Solution> {
    driver::run(&mut Run::new(task, method, control)?, task.settings, control)
}

/// The kept sweeps or the annealed runs of such a method, as draws of the task's targets.
pub fn draws(task: &Task, method: Method, control: &Control) -> Result<Box<dyn DrawSource>> {
    // The draws must not depend on how many of them are read.
    let mut settings = task.settings.clone();
    settings.samples = None;
    Ok(Box::new(Run::new(&Task { settings: &settings, ..*task }, method, control)?))
}

/// What the structure of a task says about the chains that suit it.
#[derive(Clone, Copy, Debug)]
pub struct Outline {
    /// Whether there are continuous unknowns for a path to move, and no cliff is known in their density.
    pub is_smooth: bool,
    /// Roughly the nanoseconds of a Gibbs sweep.
    pub gibbs_cost: f64,
    /// The same with a short path of NUTS for the continuous unknowns.
    pub hmc_cost: f64,
}

/// The outline of a task.
pub fn outline(task: &Task, control: &Control) -> Result<Outline> {
    let model = Arc::new(survey::model(task, &[], survey::WORK, control)?);
    let blankets = Blanket::all(&model, control)?;
    let cost =
        |method| Sweep::new(&model, &blankets, method, task.settings, control).map(|sweep| sweep.cost());
    let is_smooth = block::continuous(&model).next().is_some() && !has_cliff(&model);
    Ok(Outline { is_smooth, gibbs_cost: cost(Method::Gibbs)?, hmc_cost: cost(Method::Hmc)? })
}

/// Whether the density drops to 0 somewhere that no transform maps away.
fn has_cliff(model: &Model) -> bool {
    let is_moving = |slots: &[u32]| slots.iter().any(|&slot| model.tape.constant(slot).is_none());
    let has_edge = |case: &Case| match case {
        Case::Distribution(distribution) => {
            let distribution = &model.tape.distributions[*distribution];
            is_moving(&distribution.bounds)
                || is_moving(&distribution.limits().map(|limit| limit.unwrap_or(ZERO)))
        }
        _ => false,
    };
    model.held.terms.iter().any(|term| {
        model.faults.count(Fault::Invalid, term.variable) > 0
            || term.is_evidence && term.source.iter().flat_map(|source| source.cases()).any(has_edge)
    })
}
