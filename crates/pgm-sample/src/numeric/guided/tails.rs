//! The search for regions of little mass that own much of a target's variance, such as a rare loss.

use pgm_core::Task;
use pgm_math::tape::Slot;

use super::atlas::{Atlas, Entry, Role};
use super::part::Member;
use super::region::Point;
use super::starts::{WIDER, wide};
use super::surface::Aim;
use crate::generic::density::Random;
use crate::numeric::chains::model::Kind;
use crate::run::summary::Moments;

/// The draws that give each target's typical value and spread, and the wide ones that look beyond those.
const PLAIN_DRAWS: usize = 256;
const WIDE_DRAWS: usize = 256;
/// The draws with each state forced, and from each light mode.
const FORCED_DRAWS: usize = 4;
/// A value this many standard deviations out is seldom drawn.
const FAR: f64 = 4.0;
/// A tail that owns less than this share of a variance cannot move the mean by its error.
const LEAST_SHARE: f64 = 1e-3;
/// A tail is rare if it has less than this share of the mass, and yet owns this large a share of a variance.
const RARE: f64 = 1e-4;
const LARGE_SHARE: f64 = 0.1;
/// The climbs from wide draws on each side of a target.
const CLIMBS_A_SIDE: u8 = 2;

/// A numeric target, as ordinary draws show it.
struct Target {
    slot: Slot,
    mean: f64,
    sd: f64,
    climbs: [u8; 2],
}

impl Target {
    fn is_far(&self, values: &[f64]) -> bool {
        let gap = (values[self.slot as usize] - self.mean).abs();
        gap.is_finite() && gap > FAR * self.sd + 1e-12 * self.mean.abs()
    }
}

pub(super) fn search(atlas: &mut Atlas, task: &Task, rng: &mut Random) {
    let (part, Some(&heaviest)) = (atlas.part, atlas.by_mass().first()) else { return };
    let (mut targets, mut point) = (targets(atlas, task, rng), Point::new(part));
    if targets.is_empty() {
        return;
    }
    let states = part.members.iter().flat_map(|member| {
        let size = if let Kind::States(size) = member.unknown.kind { size } else { 0 };
        (0..size).map(move |state| (heaviest, Some((member, state as f64))))
    });
    let active = atlas.active();
    let light = atlas.by_mass().into_iter().filter(|at| !active.contains(at)).map(|at| (at, None));
    for (base, forced) in Vec::from_iter(states.chain(light)) {
        let mut waiting: Vec<&Target> = targets.iter().collect();
        for _ in 0..if atlas.has_time(1.0) { FORCED_DRAWS } else { 0 } {
            let otherwise = |member: &Member, values: &[f64], rng: &mut Random| match forced {
                Some((own, state)) if own.at == member.at => Some(state),
                _ => part.model.draw_one(&member.unknown, values, rng),
            };
            atlas.work += 2.0 * part.cost;
            if atlas.entries[base].region.draw(part, &mut point, 1.0, rng, otherwise) {
                for target in Vec::from_iter(waiting.extract_if(.., |target| target.is_far(&point.values))) {
                    add_tail(atlas, target, &point.values, forced.map(|forced| forced.0.unknown.slot));
                }
            }
        }
    }
    for _ in 0..WIDE_DRAWS.min(atlas.affordable(1.0, 4.0 * part.cost)) {
        let otherwise = |member: &Member, values: &[f64], rng: &mut Random| wide(part, member, values, rng);
        atlas.work += 4.0 * part.cost;
        if atlas.entries[heaviest].region.draw(part, &mut point, WIDER, rng, otherwise) {
            for target in targets.iter_mut().filter(|target| target.is_far(&point.values)) {
                let side = usize::from(point.values[target.slot as usize] > target.mean);
                if target.climbs[side] < CLIMBS_A_SIDE {
                    target.climbs[side] += 1;
                    add_tail(atlas, target, &point.values, None);
                }
            }
        }
    }
}

fn targets(atlas: &mut Atlas, task: &Task, rng: &mut Random) -> Vec<Target> {
    let (part, mixture) = (atlas.part, atlas.mixture(0.0));
    let variables = part.positions.iter().map(|&at| task.targets[at]);
    let slots =
        variables.filter(|&at| task.network.variables()[at].is_numeric()).map(|at| part.model.slots[at]);
    let mut columns: Vec<_> = slots
        .filter(|&slot| part.model.tape.constant(slot).is_none())
        .map(|slot| (slot, Vec::new()))
        .collect();
    let draws =
        if columns.is_empty() { 0 } else { PLAIN_DRAWS.min(atlas.affordable(1.0, mixture.cost(part))) };
    let (mut point, mut shares, mut weights, ln_mass) =
        (Point::new(part), Vec::new(), Vec::new(), atlas.ln_mass());
    for _ in 0..draws {
        // Weights are capped, as one draw that owned the spread would hide the others.
        weights.push(libm::exp(mixture.draw(part, &mut point, &mut shares, rng) - ln_mass).min(FAR));
        columns.iter_mut().for_each(|(slot, column)| column.push(point.values[*slot as usize]));
    }
    atlas.work += draws as f64 * mixture.cost(part);
    let target = |(slot, column): (Slot, Vec<f64>)| {
        let Moments { mean, sd, .. } = Moments::of_column(&column, &weights);
        Target { slot, mean, sd, climbs: [0; 2] }
    };
    if weights.iter().any(|&weight| weight > 0.0) {
        columns.into_iter().map(target).collect()
    } else {
        Vec::new()
    }
}

/// Climbs to where a target's variance comes from, and adds a region there if ordinary draws would seldom reach it.
fn add_tail(atlas: &mut Atlas, target: &Target, values: &[f64], held: Option<Slot>) {
    let aim = Aim::Variance(target.slot, target.mean);
    let peak = if atlas.has_time(1.0) { atlas.peak(values.to_vec(), aim, held) } else { None };
    let Some((surface, x)) = peak.filter(|peak| target.is_far(&peak.0.values)) else { return };
    // A climb can stall far from the peak, which the fit then reaches.
    let Some(entry) = atlas.fit(surface, x, Role::Tail).filter(|_| target.is_far(&atlas.point.values)) else {
        return;
    };
    let gap = atlas.point.values[target.slot as usize] - target.mean;
    let ln_mass = entry.ln_mass - 2.0 * libm::log(gap.abs());
    let ln_variance_share = entry.ln_mass - atlas.ln_mass() - 2.0 * libm::log(target.sd);
    if ln_variance_share > libm::log(LEAST_SHARE) {
        let is_rare =
            ln_mass - atlas.ln_mass() < libm::log(RARE) && ln_variance_share > libm::log(LARGE_SHARE);
        atlas.entries.push(Entry {
            ln_mass,
            role: if is_rare { Role::RareTail } else { Role::Tail },
            ..entry
        });
    }
}
