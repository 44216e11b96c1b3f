//! Floors from short guided runs, for regions with too many assignments to sum.
//!
//! A group of draws estimates each mass without bias. However poor its guide, it is therefore seldom much too high
//! (Markov's inequality), and the least of several groups is next to never so (Gogate and Dechter, 2011).

use pgm_core::{Control, Task};
use pgm_exact::Problem;

use super::{Floors, by_target};
use crate::discrete::guided::{Sighting, scout};

/// A lognormal estimate times this is too high less than one time in four, whatever its variance. So the least of
/// [`GROUPS`] is too high less than one time in 65,000.
const MARGIN: f64 = 0.75;
const GROUPS: u64 = 8;
/// Groups whose log totals are within this of one another agree.
const STEADY: f64 = 1.5;

/// The floors of each mode that guides settle on, within about `work` nanoseconds.
pub(super) fn floors(task: &Task, problem: &Problem, work: f64, control: &Control) -> Vec<Floors> {
    let of_mode = |groups: Vec<Sighting>| {
        let totals = || groups.iter().map(|group| group.ln_total);
        let (least, ln_seen) = (totals().reduce(f64::min)?, totals().reduce(f64::max)?);
        let mut cells = 0..;
        let floor = |cell: usize| {
            // One draw of a rare state is more often luck than the margin allows for.
            let share = |group: &Sighting| (group.cells[cell] - 1.0 / group.draws as f64).max(0.0);
            let masses = groups.iter().map(|group| libm::log(share(group)) + group.ln_total - least);
            libm::exp(masses.fold(0.0, f64::min))
        };
        least.is_finite().then(|| Floors {
            ln_mass: least + libm::log(MARGIN),
            shares: by_target(task, problem, |variable| {
                cells.by_ref().take(problem.sizes[variable]).map(floor).collect()
            }),
            ln_seen,
            is_settled: ln_seen - least < STEADY,
        })
    };
    scout(task, problem, GROUPS, work, control).into_iter().filter_map(of_mode).collect()
}
