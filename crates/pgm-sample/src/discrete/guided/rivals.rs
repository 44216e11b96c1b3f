//! Guides for the modes that a first guide leaves out.
//!
//! Sharp messages break a symmetry: on a cold grid they settle on one of two opposite modes, and give the other next to
//! no draws, with even weights. Soft ones keep both, but resampling mostly loses the lesser. So sharp messages are
//! tuned again, leaning away from every mode that is known. If they settle on another that has mass, each guide is left
//! to answer for the assignments that are nearest to it.

use pgm_core::{Control, Result, Settings};
use pgm_exact::{MiniBuckets, Problem};

use super::groups::ln_add;
use super::particles::Guide;
use super::proposal::{PASSES, entries_within, pilot};
use super::territory::Territory;

/// Enough for the three modes of a model with three equal states. Each takes as many draws as the first guide.
pub(super) const MOST_RIVALS: usize = 2;
/// Sharp enough for small messages to hold a mode, and short of the extremes of plain belief propagation.
pub(super) const HOLDING_SHARPNESS: f64 = 0.8;
/// The share of the memory cap that a rival takes while it is tuned. The first guides leave a third.
const MEMORY_SHARE: f64 = 0.125;
/// A state that no mode favours is leant to by one over this.
const FAINT_BELIEF: f64 = 0.01;
/// Two modes are the same unless some belief differs by this much.
const APART: f64 = 0.3;
/// The log of the least share of the total for which a mode has a guide: about a tenth of the default precision.
const LEAST_SHARE: f64 = -9.0;
/// How far, in the log, the first guide's pilot must fall short in a mode to have missed it.
const MISSED: f64 = 2.0;

/// Tunes messages away from the modes with these beliefs. False if they come back to one of them.
pub(super) fn lean_away(buckets: &mut MiniBuckets, known: &[&[Vec<f64>]], control: &Control) -> Result<bool> {
    let lean = |(variable, &size): (usize, &usize)| {
        let favour =
            |state: usize| known.iter().map(|mode| mode[variable][state]).fold(FAINT_BELIEF, f64::max);
        (0..size).map(|state| -libm::log(favour(state))).collect()
    };
    let lean: Vec<Vec<f64>> = buckets.sizes.iter().enumerate().map(lean).collect();
    buckets.tune_leaning(&lean, HOLDING_SHARPNESS, PASSES, control)?;
    Ok(known.iter().all(|mode| {
        mode.iter()
            .flatten()
            .zip(buckets.beliefs.iter().flatten())
            .any(|(old, new)| (old - new).abs() > APART)
    }))
}

/// A route's first guide, and after it those for the modes that it misses.
pub(super) fn with_rivals(
    first: Guide,
    problem: &Problem,
    kept: &[usize],
    route: u64,
    settings: &Settings,
    control: &Control,
) -> Vec<Guide> {
    // There is an answer without them, so they may not overrun.
    let control = &Control { run_end: None, ..control.clone() };
    // Sharp messages about the causes of gates overlook more than they find.
    let most = if problem.has_links() && first.sharpness == 0.0 { 0 } else { MOST_RIVALS };
    let entries = entries_within(MEMORY_SHARE, settings).min(first.buckets.entries() as f64);
    let mut guides = vec![first];
    while guides.len() <= most {
        let mut beliefs: Vec<&[Vec<f64>]> = guides.iter().map(|guide| &guide.buckets.beliefs[..]).collect();
        let Ok(mut buckets) = MiniBuckets::new(problem, entries, 0.0, route, control) else { break };
        if !lean_away(&mut buckets, &beliefs, control).unwrap_or(false) {
            break;
        }
        beliefs.push(&buckets.beliefs);
        let territory = Territory::new(&beliefs, guides.len());
        buckets.finish_tuning();
        let mut rival = Guide::new(buckets, kept);
        rival.territory = Some(territory.clone());
        let (found, first) = (pilot(&rival, settings.seed, control), &mut guides[0]);
        let Some((_, known)) = first.pilot.filter(|pilot| found > pilot.1 + LEAST_SHARE) else { break };
        let own = first.territory.replace(territory.clone());
        if pilot(first, settings.seed, control) > found - MISSED {
            first.territory = own;
            break;
        }
        first.pilot.iter_mut().for_each(|pilot| pilot.1 = ln_add(known, found));
        guides.push(rival);
        for (own, guide) in guides.iter_mut().enumerate() {
            guide.territory.insert(territory.clone()).own = own;
        }
    }
    guides[0].is_unchecked = most > 0 && guides.len() == 1 && control.should_stop();
    guides
}
