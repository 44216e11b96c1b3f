//! Short runs from small guides, one for each mode that they settle on, for the audit.

use pgm_core::{Control, Result, Task};
use pgm_exact::{MiniBuckets, Problem};
use pgm_math::random::LaneRng;
use pgm_math::simd::LANES;

use super::estimator::{columns, most_draws};
use super::particles::{Guide, Particles};
use super::proposal::{ENTRY_TIME, PASSES, entries_within};
use super::rivals::{HOLDING_SHARPNESS, MOST_RIVALS, lean_away};

/// An elimination order that neither route of a run has, and random streams that none has.
const ORDER: u64 = 2;
const FIRST_STREAM: u64 = 1 << 60;
/// Roughly the nanoseconds that a pass takes for each table, whatever its size.
const TABLE_TIME: f64 = 1e3;
/// The work is planned for this many modes, as the search for a further one mostly comes back to a known one.
const USUAL_MODES: f64 = 2.0;

/// What one group of draws found.
pub(crate) struct Sighting {
    pub draws: usize,
    /// The log of its estimate of the total.
    pub ln_total: f64,
    /// The share of that in each state of some variables.
    pub cells: Vec<f64>,
}

/// So many groups for each mode that is found in about `work` nanoseconds, with the cells of [`columns`].
pub(crate) fn scout(
    task: &Task,
    problem: &Problem,
    groups: u64,
    work: f64,
    control: &Control,
) -> Vec<Vec<Sighting>> {
    let mut modes = Vec::new();
    // What was found before the time ran out still stands.
    _ = visit(task, problem, groups, work / USUAL_MODES, control, &mut modes);
    modes
}

/// Half of the `work` for each mode goes on its messages, and half on its draws.
fn visit(
    task: &Task,
    problem: &Problem,
    groups: u64,
    work: f64,
    control: &Control,
    modes: &mut Vec<Vec<Sighting>>,
) -> Result<()> {
    let for_a_pass = 0.5 * work / PASSES as f64;
    let smallest = |table: &pgm_exact::Table| TABLE_TIME + 0.1 * ENTRY_TIME * table.values.len() as f64;
    if problem.tables.iter().map(smallest).sum::<f64>() > 2.0 * for_a_pass {
        return Ok(());
    }
    let entries = entries_within(1.0, task.settings).min(for_a_pass / ENTRY_TIME);
    let (mut buckets, sharpness) = match problem.has_links() {
        true => (MiniBuckets::along_gates(problem, entries, control)?, 0.0),
        false => (MiniBuckets::new(problem, entries, 0.0, ORDER, control)?, HOLDING_SHARPNESS),
    };
    buckets.tune(sharpness, PASSES, control)?;
    let (mut guide, mut known, mut particles) = (Guide::new(buckets, &[]), Vec::new(), Particles::default());
    let draws = ((0.5 * work / groups as f64 / guide.cost()) as usize).min(most_draws(problem)).max(LANES);
    let (columns, cells) = columns(task, problem);
    loop {
        let run = |group: u64| {
            let random = LaneRng::new(task.settings.seed, FIRST_STREAM + modes.len() as u64 * groups + group);
            let ln_total = particles.run(&guide, draws, true, random, &|| control.should_stop())?;
            let mut cells = vec![0.0; cells];
            if ln_total.is_finite() {
                particles.tally(&columns, &mut cells);
            }
            Some(Sighting { draws, ln_total, cells })
        };
        let Some(sightings) = (0..groups).map(run).collect() else { return Ok(()) };
        modes.push(sightings);
        known.push(guide.buckets.beliefs.clone());
        let known: Vec<&[Vec<f64>]> = known.iter().map(Vec::as_slice).collect();
        let may_be_more = sharpness > 0.0 && guide.buckets.split_count() > 0 && known.len() <= MOST_RIVALS;
        if !(may_be_more && lean_away(&mut guide.buckets, &known, control)?) {
            return Ok(());
        }
    }
}
