//! Where a search sets out from, and the climb from there to a peak.

use pgm_math::tape::Slot;
use rand::RngExt;

use super::part::{Member, Part, Sources};
use super::region::climb_count;
use super::surface::{Aim, Surface};
use crate::generic::density::{Density, Random};
use crate::generic::laplace::climb;
use crate::numeric::chains::model::Kind;
use crate::numeric::chains::start::place;
use crate::numeric::chains::transform::Transform;

/// How much wider than its distribution a wide draw is. One in twenty then lies over seven deviations out.
pub(super) const WIDER: f64 = 2.5;
/// The most steps of one climb. One towards a likelihood need only reach the right basin.
const STEPS: usize = 100;
const STEPS_TO_A_BASIN: usize = 16;
/// The most turns that the continuous and the discrete unknowns take.
const TURNS: usize = 4;

/// The middle of an unknown's distribution: its median, or its likeliest state.
pub(super) fn middle(part: &Part, member: &Member, values: &[f64]) -> Option<f64> {
    let (model, unknown) = (&*part.model, &member.unknown);
    match unknown.source.distribution(&model.tape, values) {
        Some(distribution) => {
            Some(place(model, unknown, distribution.at(values)?.quantile(0.5), values, false))
        }
        None => {
            let chances = model.chances(unknown, values)?;
            (0..chances.len())
                .rev()
                .max_by(|&a, &b| chances[a].total_cmp(&chances[b]))
                .map(|state| state as f64)
        }
    }
}

/// A draw with heavier tails than the unknown's own, in which a possible state is never rare.
pub(super) fn wide(part: &Part, member: &Member, values: &[f64], rng: &mut Random) -> Option<f64> {
    let (model, unknown) = (&*part.model, &member.unknown);
    let [one, other] = [(); 2].map(|()| model.draw_one(unknown, values, rng));
    let (one, other, transform) = (one?, other?, Transform::of(&member.unknown, values));
    Some(match unknown.kind {
        Kind::States(size) => {
            let (state, chances) = (rng.random_range(0..size), model.chances(unknown, values)?);
            if chances[state] > 0.0 { state as f64 } else { one }
        }
        Kind::Count => {
            (one + (WIDER * (one - other)).round()).max(transform.0[0].ceil()).min(transform.0[1].floor())
        }
        Kind::Continuous => {
            let [one, other] =
                [one, other].map(|x| transform.position(place(model, unknown, x, values, false)));
            place(model, unknown, transform.value(one + WIDER * (one - other)).0, values, false)
        }
    })
}

/// Climbs from some values, in turns for the continuous unknowns and for each of the others but one that is `held`.
/// Gives the surface at the peak, the position there and its height, and adds to `work`.
pub(super) fn ascend<'a>(
    (part, sources): (&'a Part, &Sources),
    mut values: Vec<f64>,
    aim: Aim,
    held: Option<Slot>,
    work: &mut f64,
) -> (Surface<'a>, Vec<f64>, f64) {
    let mut turn = 0;
    loop {
        let mut surface = Surface::new(part, sources, values, aim);
        let (mut x, scales) = (surface.position(), surface.scales());
        climb(
            &mut surface,
            &mut x,
            &scales,
            if matches!(aim, Aim::Likelihood(_)) { STEPS_TO_A_BASIN } else { STEPS },
        );
        let height = surface.ln_density(&x);
        turn += 1;
        let has_moved = turn < TURNS && climb_discrete(&mut surface, held);
        *work += std::mem::take(&mut surface.work) + 4.0 * part.cost;
        if !has_moved {
            return (surface, x, height);
        }
        values = surface.values;
    }
}

/// Iterated conditional modes (Besag, 1986), once over. Says whether anything moved.
fn climb_discrete(surface: &mut Surface, held: Option<Slot>) -> bool {
    let mut has_moved = false;
    for member in surface.part.members.clone().iter().filter(|member| Some(member.unknown.slot) != held) {
        let own = surface.values[member.slot()];
        match member.unknown.kind {
            Kind::Continuous => continue,
            Kind::Count => climb_count(surface, member),
            Kind::States(size) => {
                let mut best = (own, surface.height_with(member, own));
                for state in (0..size).map(|state| state as f64).filter(|&state| state != own) {
                    let height = surface.height_with(member, state);
                    best = if height > best.1 { (state, height) } else { best };
                }
                surface.height_with(member, best.0);
            }
        }
        has_moved |= surface.values[member.slot()] != own;
    }
    has_moved
}
