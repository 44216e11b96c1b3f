//! Markov chain samplers: single-site Gibbs (Geman and Geman, 1984), blocked Gibbs, and tempering over either.
//!
//! A chain runs in each lane of a vector, and groups of lanes are spread over threads. A kernel moves the
//! variables that have evidence below them; the rest are drawn forwards. The chains start far apart, burn
//! in until they agree, and are probed for modes that they have missed, all before a sweep is kept.

mod barren;
mod batched_counts;
mod bearing;
mod blocked;
mod diagnostics;
mod ensemble;
mod group;
mod kernel;
mod layout;
mod probe;
mod report;
mod single_site;
mod start;
mod tabulated;
mod tempered;
#[cfg(test)]
mod tests;
mod warm_up;

use pgm_core::{Control, DrawSource, Error, ErrorKind, Method, Result, Solution, Task};
use pgm_exact::{Gates, Problem};
use pgm_math::simd::LANES;

use self::blocked::Blocked;
use self::ensemble::Gibbs;
use self::group::Sweeper;
use self::kernel::Kernel;
use self::single_site::SingleSite;
use self::start::Space;
pub(crate) use self::start::possible_state;
use crate::generic::tempering::COLD_SHARE;
use crate::run::chains::Ensemble;
use crate::run::driver::{self, Sampler};

/// A value for each chain of a group.
type Lanes<T> = [T; LANES];

/// The posteriors of a task by one of the methods that run Markov chains.
pub fn estimate(task: &Task, method: Method, control: &Control) -> Result<Solution> {
    match method {
        Method::Gibbs | Method::Metropolis => run(single_site(task, method, control)?, task, control),
        Method::BlockedGibbs => run(blocked(task, control)?, task, control),
        Method::Tempering | Method::AnnealedImportance => {
            driver::run(&mut *tempered::start(task, method, COLD_SHARE, control)?, task.settings, control)
        }
        _ => Err(not_a_chain(method)),
    }
}

/// The kept sweeps of such a method, as draws of the task's targets.
pub fn draws(task: &Task, method: Method, control: &Control) -> Result<Box<dyn DrawSource>> {
    // The draws must not depend on how many of them are read.
    let mut settings = task.settings.clone();
    settings.samples = None;
    settings.chains.get_or_insert(2 * LANES);
    let task = &Task { settings: &settings, ..*task };
    match method {
        Method::Gibbs | Method::Metropolis => Ok(Box::new(single_site(task, method, control)?)),
        Method::BlockedGibbs => Ok(Box::new(blocked(task, control)?)),
        Method::Tempering | Method::AnnealedImportance => Ok(tempered::start(task, method, 0.0, control)?),
        _ => Err(not_a_chain(method)),
    }
}

fn not_a_chain(method: Method) -> Error {
    Error::new(ErrorKind::Unsupported, format!("{method} is not a Markov chain method"))
}

fn run<K: Kernel>(mut ensemble: Ensemble<Gibbs<K>>, task: &Task, control: &Control) -> Result<Solution> {
    if !ensemble.sweeps.is_exact() {
        return driver::run(&mut ensemble, task.settings, control);
    }
    ensemble.sweeps.plan.push("the posteriors have no sampling error, so one sweep is enough".into());
    ensemble.advance(ensemble.chains as u64, control)?;
    ensemble.summarise().or_else(|error| control.check().and(Err(error)))
}

/// The problem of the variables that have evidence at or below them.
fn above_evidence(task: &Task, gates: Gates, control: &Control) -> Result<Problem> {
    Problem::new(&Task { targets: &[], ..*task }, gates, control)
}

fn single_site(task: &Task, method: Method, control: &Control) -> Result<Ensemble<Gibbs<SingleSite>>> {
    let problem = above_evidence(task, Gates::Whole, control)?;
    let chained =
        if problem.gates.is_empty() { None } else { Some(above_evidence(task, Gates::Chained, control)?) };
    let kernel = if method == Method::Metropolis { SingleSite::proposing } else { SingleSite::new };
    let sweeper = Sweeper::new(kernel(task, &problem, control)?, task, &problem)?;
    let space = Space::new(task, &problem, chained.as_ref().unwrap_or(&problem));
    Gibbs::start(method, sweeper, &space, task.settings, control)
}

fn blocked(task: &Task, control: &Control) -> Result<Ensemble<Gibbs<Blocked>>> {
    // If one block can hold the barren variables too, their marginals are exact as well.
    let whole =
        task.settings.blocks.is_empty().then(|| Problem::new(task, Gates::Chained, control)).transpose()?;
    let block = whole.as_ref().map(|whole| Blocked::whole(whole, task.settings, control)).transpose()?;
    let (kernel, problem) = match block.flatten().zip(whole) {
        Some(found) => found,
        None => {
            let problem = above_evidence(task, Gates::Chained, control)?;
            (Blocked::new(task, &problem, control)?, problem)
        }
    };
    let (sweeper, space) = (Sweeper::new(kernel, task, &problem)?, Space::new(task, &problem, &problem));
    Gibbs::start(Method::BlockedGibbs, sweeper, &space, task.settings, control)
}
