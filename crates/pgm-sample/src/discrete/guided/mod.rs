//! Importance sampling guided by weighted mini-buckets (Liu and Ihler, 2011), and belief propagation by them.
//!
//! Weights that look even can still hide a mode that the guide never proposes. So unless the guide is
//! exact there are two routes, from different elimination orders, and they must agree.

mod beliefs;
mod doubt;
mod draws;
mod estimator;
mod groups;
mod particles;
mod proposal;
mod rivals;
mod scout;
mod territory;

pub use beliefs::beliefs;
pub use draws::draws;
pub(crate) use estimator::columns;
use pgm_core::{Control, Result, Solution, Task};
use pgm_exact::Problem;
pub(crate) use scout::{Sighting, scout};

use self::estimator::Estimator;
use self::particles::Guide;
use crate::run::driver;

/// The most of the time left in which each route looks for the modes that its guide misses.
const RIVALS_SHARE: f64 = 0.25;

/// Guides that between them answer for every assignment. Mostly there is one.
type Route = Vec<Guide>;

/// The posteriors of a task by [`Method::GuidedImportance`](pgm_core::Method::GuidedImportance).
pub fn estimate(task: &Task, control: &Control) -> Result<Solution> {
    let problem = proposal::problem(task, control)?;
    let kept = if task.joint { problem.free(task.targets) } else { Vec::new() };
    let mut estimator = Estimator::new(task, &problem, routes(task, &problem, &kept, control)?, control);
    let control = &estimator.with_room(control)?;
    driver::run(&mut estimator, task.settings, control)
}

fn routes(task: &Task, problem: &Problem, kept: &[usize], control: &Control) -> Result<Vec<Route>> {
    // While the second is tuned, the first holds half of its share.
    let guide =
        |route, control: &Control| proposal::guide(problem, kept, route, 2.0 / 3.0, task.settings, control);
    let first = guide(0, &control.with_time_share(0.5))?;
    if first.buckets.split_count() == 0 {
        return Ok(vec![vec![first]]);
    }
    let guides = [first, guide(1, &control.with_time_share(0.6))?];
    let complete = |(guide, route)| {
        rivals::with_rivals(
            guide,
            problem,
            kept,
            route,
            task.settings,
            &control.with_time_share(RIVALS_SHARE),
        )
    };
    Ok(guides.into_iter().zip(0..).map(complete).collect())
}
