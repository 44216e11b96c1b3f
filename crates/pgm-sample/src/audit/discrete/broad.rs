//! Floors from short guided runs, for regions with too many assignments to sum.
//!
//! A group of draws estimates each mass without bias. However poor its guide, it is therefore seldom much too high
//! (Markov's inequality), and the least of several groups is next to never so.

use std::ops::Range;

use pgm_core::{Control, Task};
use pgm_exact::Problem;

use super::{Floors, by_target};
use crate::discrete::guided::{Sighting, columns, scout};

/// A lognormal estimate times this is too high less than one time in four, whatever its variance. So the least of
/// [`GROUPS`] is too high less than one time in 65,000.
const MARGIN: f64 = 0.75;
pub(super) const GROUPS: u64 = 8;
/// Groups whose log totals are within this of one another agree.
const STEADY: f64 = 1.5;

/// The floors of each mode that guides settle on, within about `work` nanoseconds.
pub(super) fn floors(task: &Task, problem: &Problem, work: f64, control: &Control) -> Vec<Floors> {
    let mut cells = vec![0..0; problem.sizes.len()];
    for (variable, first) in columns(task, problem).0 {
        cells[variable] = first..first + problem.sizes[variable];
    }
    let modes = scout(task, problem, GROUPS, work, control);
    modes
        .iter()
        .filter_map(|groups| least(task, problem, groups, |variable| cells[variable].clone()))
        .collect()
}

/// The floors that some groups give. `cells` says where they have each variable's states.
pub(super) fn least(
    task: &Task,
    problem: &Problem,
    groups: &[Sighting],
    cells: impl Fn(usize) -> Range<usize>,
) -> Option<Floors> {
    let totals = || groups.iter().map(|group| group.ln_total);
    let (least, ln_seen) = (totals().reduce(f64::min)?, totals().reduce(f64::max)?);
    let floor = |cell: usize| {
        // One draw of a rare state is more often luck than the margin allows for.
        let share = |group: &Sighting| (group.cells[cell] - 1.0 / group.draws as f64).max(0.0);
        let masses = groups.iter().map(|group| libm::log(share(group)) + group.ln_total - least);
        libm::exp(masses.fold(0.0, f64::min))
    };
    least.is_finite().then(|| Floors {
        ln_mass: least + libm::log(MARGIN),
        shares: by_target(task, problem, |variable| cells(variable).map(floor).collect()),
        ln_seen,
        is_settled: ln_seen - least < STEADY,
    })
}
