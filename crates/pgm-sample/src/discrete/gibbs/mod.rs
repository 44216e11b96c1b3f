//! Markov chain samplers: single-site Gibbs (Geman and Geman, 1984), blocked Gibbs, and tempering over either.
//!
//! A chain runs in each lane of a vector, and groups of lanes are spread over threads. A kernel moves the
//! variables that have evidence below them; the rest are drawn forwards. The chains start far apart, burn
//! in until they agree, and are probed for modes that they have missed, all before a sweep is kept.

mod barren;
mod bearing;
mod blocked;
mod diagnostics;
mod ensemble;
mod group;
mod kernel;
mod layout;
mod probe;
mod single_site;
mod start;
mod tabulated;
mod tempered;
#[cfg(test)]
mod tests;
mod warm_up;

use pgm_core::{Control, DrawSource, Method, Result, Solution, Task};
use pgm_exact::{Gates, Problem};
use pgm_math::simd::LANES;

use self::blocked::Blocked;
use self::ensemble::Gibbs;
use self::group::Sweeper;
use self::kernel::Kernel;
use self::single_site::{Move, SingleSite};
pub(crate) use self::start::{Search, Space};
use super::tables::ln_table;
use crate::generic::tempering::COLD_SHARE;
use crate::run::chains::{ChainRun, Ensemble};
use crate::run::driver;
use crate::run::error::unsupported;

/// A value for each chain of a group.
type Lanes<T> = [T; LANES];
type Run = Box<dyn ChainRun<Summary = Solution>>;

/// The posteriors of a task by one of the methods that run Markov chains.
pub fn estimate(task: &Task, method: Method, control: &Control) -> Result<Solution> {
    let (mut run, is_exact) = start(task, method, COLD_SHARE, control)?;
    if !is_exact {
        return driver::run(&mut *run, task.settings, control);
    }
    run.advance(run.workload().granule, control)?;
    let mut solution = run.summarise().or_else(|error| control.check().and(Err(error)))?;
    solution.plan.push("the posteriors have no sampling error, so one sweep is enough".into());
    Ok(solution)
}

/// The kept sweeps of such a method, as draws of the task's targets.
pub fn draws(task: &Task, method: Method, control: &Control) -> Result<Box<dyn DrawSource>> {
    // The draws must not depend on how many of them are read.
    let mut settings = task.settings.clone();
    settings.samples = None;
    settings.chains.get_or_insert(2 * LANES);
    Ok(start(&Task { settings: &settings, ..*task }, method, 0.0, control)?.0)
}

/// A run, and whether more sweeps than one would change nothing in its answer. Tempered chains spend at least
/// `cold_share` of their sweeps on the coldest rung, where more gives more draws, but more alike.
fn start(task: &Task, method: Method, cold_share: f64, control: &Control) -> Result<(Run, bool)> {
    fn boxed<K: Kernel>(ensemble: Ensemble<Gibbs<K>>) -> (Run, bool) {
        let is_exact = ensemble.sweeps.is_exact();
        (Box::new(ensemble), is_exact)
    }
    match method {
        Method::Gibbs | Method::Metropolis => single_site(task, method, control).map(boxed),
        Method::BlockedGibbs => blocked(task, control).map(boxed),
        Method::Tempering | Method::AnnealedImportance => {
            Ok((tempered::start(task, method, cold_share, control)?, false))
        }
        _ => Err(unsupported(format!("{method} is not a Markov chain method"))),
    }
}

/// The problem of the variables that have evidence at or below them.
fn above_evidence(task: &Task, gates: Gates, control: &Control) -> Result<Problem> {
    Problem::new(&Task { targets: &[], ..*task }, gates, control)
}

fn single_site(task: &Task, method: Method, control: &Control) -> Result<Ensemble<Gibbs<SingleSite>>> {
    let problem = above_evidence(task, Gates::Whole, control)?;
    let chained =
        if problem.gates.is_empty() { None } else { Some(above_evidence(task, Gates::Chained, control)?) };
    let rule = if method == Method::Metropolis { Move::Metropolis } else { Move::Gibbs };
    let logs = Vec::from_iter(problem.tables.iter().map(|table| ln_table(table, f64::INFINITY).1));
    let is_scored = rule == Move::Gibbs && task.settings.blanket_scoring;
    let sweeper =
        Sweeper::new(SingleSite::new(task, &problem, &logs, rule, is_scored, control)?, task, &problem)?;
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
            (Blocked::new(task, &problem, None, true, control)?, problem)
        }
    };
    let (sweeper, space) = (Sweeper::new(kernel, task, &problem)?, Space::new(task, &problem, &problem));
    Gibbs::start(Method::BlockedGibbs, sweeper, &space, task.settings, control)
}
