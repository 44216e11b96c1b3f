//! Making a guide that suits the problem and the limits.

use pgm_core::{Control, Result, Settings, Task};
use pgm_exact::{Gates, MiniBuckets, Problem};
use pgm_math::random::LaneRng;

use super::particles::{Guide, Particles};

/// With no time limit, a guide takes about this many seconds at most.
const DEFAULT_SECONDS: f64 = 1.5;
/// The most nanoseconds spent on the elimination order.
const LONGEST_SEARCH: f64 = 1.5e8;
/// The most nanoseconds spent on the order in which gates take their causes.
const SWEEP_SEARCH: f64 = 1e7;
pub(super) const PASSES: usize = 6;
/// Roughly the nanoseconds that one pass takes for each entry of a message.
pub(super) const ENTRY_TIME: f64 = 120.0;
/// How sharp the messages are made, in turn, until a pilot run shows no gain.
const SHARPNESS: [f64; 3] = [0.0, 0.4, 0.8];
/// For each route, the rise in a pilot's log total for which messages are sharpened. Sharp messages can
/// settle on one mode, so the second guide keeps soft ones unless they are far worse.
const LEAST_GAIN: [f64; 2] = [0.1, 1.5];
/// A pilot has enough groups for a median, each small enough to be cheap.
const PILOT_GROUPS: u64 = 6;
const PILOT_DRAWS: usize = 128;
/// The random streams of pilots begin here, far from those of the draws that count.
const PILOT_STREAM: u64 = 1 << 62;

/// A guide that takes about `share` of the time and of the memory cap. `route` is 0 or 1.
pub(super) fn guide(
    problem: &Problem,
    kept: &[usize],
    route: u64,
    share: f64,
    settings: &Settings,
    control: &Control,
) -> Result<Guide> {
    let control = &control.with_time_share(0.4);
    let mut time = 0.6e9 * control.seconds_left().unwrap_or(DEFAULT_SECONDS).min(30.0);
    // A short run does not earn a long preparation.
    if let Some(samples) = settings.samples {
        time = time.min(2e7 + 10.0 * samples as f64 * problem.sizes.len() as f64);
    }
    let entries =
        entries_within(share, settings).min(0.6 * time / (ENTRY_TIME * (PASSES * SHARPNESS.len()) as f64));
    let softly = |mut buckets: MiniBuckets| -> Result<Guide> {
        buckets.tune(SHARPNESS[0], PASSES, control)?;
        let mut guide = Guide::new(buckets, kept);
        guide.pilot =
            (guide.buckets.split_count() > 0).then(|| (PILOT_DRAWS, pilot(&guide, settings.seed, control)));
        Ok(guide)
    };
    let merit = |guide: &Guide| guide.pilot.map_or(f64::INFINITY, |pilot| pilot.1);
    let along_gates = || softly(MiniBuckets::along_gates(problem, entries, control)?);
    // There is room for only one at a time, so this one is made again if it is wanted.
    let of_gates = problem.has_links().then(|| along_gates().map(|guide| merit(&guide))).transpose()?;
    let mut guide =
        softly(MiniBuckets::new(problem, entries, (0.25 * time).min(LONGEST_SEARCH), route, control)?)?;
    for sharpness in SHARPNESS[1..].iter().copied() {
        let Some((_, best)) = guide.pilot.filter(|_| !control.should_stop()) else { break };
        guide.buckets.tune(sharpness, PASSES, control)?;
        let merit = pilot(&guide, settings.seed, control);
        // While every draw meets a zero, sharper messages are the only hope.
        if best.is_finite() && merit <= best + LEAST_GAIN[route as usize] {
            guide.buckets.tune(guide.sharpness, PASSES, control)?;
            break;
        }
        (guide.pilot, guide.sharpness) = (Some((PILOT_DRAWS, merit)), sharpness);
    }
    // Sharp messages overlook whole explanations, so they must be far better than soft ones along the gates.
    let handicap = if guide.sharpness > 0.0 { LEAST_GAIN[1] } else { 0.0 };
    if of_gates.is_some_and(|of_gates| of_gates > merit(&guide) - handicap) {
        drop(guide);
        guide = along_gates()?;
    }
    guide.buckets.finish_tuning();
    Ok(guide)
}

/// The entries of messages that fit in this share of the memory cap. Tuning holds a belief beside each.
pub(super) fn entries_within(share: f64, settings: &Settings) -> f64 {
    share * settings.memory_cap() as f64 / size_of::<f64>() as f64 / 2.0
}

/// The problem of a task, as guides need it.
pub(super) fn problem(task: &Task, control: &Control) -> Result<Problem> {
    Problem::new(task, Gates::Chained, control)?.swept(task, SWEEP_SEARCH, control)
}

/// The median of some groups' estimates of the log total. A worse guide falls further short of the truth.
pub(super) fn pilot(guide: &Guide, seed: u64, control: &Control) -> f64 {
    let run = |group| {
        Particles::default().run(guide, PILOT_DRAWS, true, LaneRng::new(seed, PILOT_STREAM + group), &|| {
            control.should_stop()
        })
    };
    let mut totals: Vec<f64> = control
        .map(0..PILOT_GROUPS, run)
        .into_iter()
        .map(|total| total.unwrap_or(f64::NEG_INFINITY))
        .collect();
    totals.sort_by(f64::total_cmp);
    0.5 * (totals[totals.len() / 2 - 1] + totals[totals.len() / 2])
}
