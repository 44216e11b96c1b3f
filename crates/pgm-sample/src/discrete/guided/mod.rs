//! Importance sampling guided by weighted mini-buckets (Liu and Ihler, 2011), and belief propagation by them.
//!
//! Weights that look even can still hide a mode that the guide never proposes. So unless the guide is
//! exact there are two, from different elimination orders, and they must agree.

mod beliefs;
mod doubt;
mod draws;
mod estimator;
mod groups;
mod particles;
mod proposal;

pub use beliefs::beliefs;
pub use draws::draws;
use pgm_core::{Control, Marginal, Method, Result, Settings, Solution, Task};
use pgm_exact::{Gates, Problem};

use self::estimator::Estimator;
use self::particles::Guide;
use crate::discrete::gibbs;
use crate::run::driver;

/// The sweeps of a second opinion: enough for some round trips, and few beside the run that it checks.
const SHORTEST_OPINION: u64 = 1 << 12;
const LONGEST_OPINION: u64 = 1 << 16;

/// The posteriors of a task by [`Method::GuidedImportance`].
pub fn estimate(task: &Task, control: &Control) -> Result<Solution> {
    let problem = Problem::new(task, Gates::Chained, control)?;
    let kept = if task.joint { problem.free(task.targets) } else { Vec::new() };
    let guides = guides(task, &problem, &kept, control)?;
    let opinion = (guides.len() > 1).then(|| second_opinion(task, &problem, control)).flatten();
    let mut estimator = Estimator::new(task, &problem, guides, opinion, control);
    let control = &estimator.with_room(control)?;
    driver::run(&mut estimator, task.settings, control)
}

/// The marginals of a short run of tempering, which misses other modes than the guides do.
fn second_opinion(task: &Task, problem: &Problem, control: &Control) -> Option<Vec<Marginal>> {
    // Zeros stop chains from crossing, and then their spread says nothing of their error.
    if problem.has_zeros() {
        return None;
    }
    let mut settings = Settings::default();
    (settings.seed, settings.max_memory) = (task.settings.seed, task.settings.max_memory);
    settings.samples =
        Some(task.settings.samples.unwrap_or(u64::MAX).clamp(SHORTEST_OPINION, LONGEST_OPINION));
    let quiet = Control { progress: None, trial_end: None, ..control.with_time_share(0.15) };
    let task = Task { settings: &settings, joint: false, ..*task };
    gibbs::estimate(&task, Method::Tempering, &quiet).ok().map(|solution| solution.marginals)
}

fn guides(task: &Task, problem: &Problem, kept: &[usize], control: &Control) -> Result<Vec<Guide>> {
    // While the second is tuned, the first holds half of its share.
    let guide =
        |route, control: &Control| proposal::guide(problem, kept, route, 2.0 / 3.0, task.settings, control);
    let mut first = guide(0, &control.with_time_share(0.5))?;
    first.buckets.finish_tuning();
    if first.buckets.split_count() == 0 {
        return Ok(vec![first]);
    }
    Ok(vec![first, guide(1, &control.with_time_share(0.6))?])
}
