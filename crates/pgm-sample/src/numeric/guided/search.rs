//! The search for mass: from starts that the structure suggests, and then from the heaviest draws of the mixture so
//! far (incremental mixture importance sampling; Raftery and Bao, 2010).

use std::collections::BTreeSet;

use pgm_core::Task;

use super::Purpose;
use super::atlas::{Atlas, Entry, Role};
use super::region::Point;
use super::starts::{middle, wide};
use super::surface::Aim;
use super::tails;
use crate::generic::density::Random;

/// The shares of the budget by which the structural starts and then the rounds end. The rest is for tails.
const STARTS_END: f64 = 0.5;
const ROUNDS_END: f64 = 0.85;
/// A state that a region draws less often than this may hide a region of its own.
const RARE: f64 = 0.02;
/// The neighbours of every mode with this share are searched, and those of some lighter ones, as two rare causes may
/// explain together what neither does alone.
const NOTABLE: f64 = 1e-4;
const LIGHT_MODES: usize = 8;
/// The most observations that are climbed to one by one.
const OBSERVATIONS: usize = 12;
/// The wide draws that the first two rounds climb from. Later ones double that, so many times.
const WIDE_STARTS: usize = 16;
const MOST_DOUBLINGS: usize = 2;
/// A search is complete if the last of those led to new modes with less than this share.
const MOST_UNSEEN: f64 = 1e-3;
/// The draws of the first round. Each later one has twice as many.
const FIRST_DRAWS: usize = 256;
const MOST_ROUNDS: usize = 8;
/// The share of a round's draws that come from the prior.
const PRIOR_CHANCE: f64 = 0.3;
/// A round climbs from this many of its heaviest draws, if they are this many times as heavy as the mean.
const HEAVIEST: usize = 4;
const HEAVY: f64 = 4.0;
/// A draw that is this many times as heavy, and leads to no new mode, gets a region of its own.
const UNCOVERED: f64 = 12.0;
/// A region's mass is taken from a round in which it made at least this many draws.
const TELLING_DRAWS: f64 = 4.0;

/// How a search ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Ending {
    /// With no sign of more to find.
    Exhausted,
    /// While chance still led to new modes, of which the best had this log likelihood.
    Rugged(f64),
    /// Before all the starts that the structure suggests were tried.
    CutShort,
}

/// Fills an atlas. Rounds go on while they find modes, and for as long as the purpose asks for flanks.
pub(super) fn search(atlas: &mut Atlas, task: &Task, purpose: &Purpose, rng: &mut Random) -> Ending {
    let [fewest, most] = purpose.rounds;
    let (part, mut neighbours) = (atlas.part, Neighbours::default());
    let centre = atlas.values(|member, values| middle(part, member, values));
    atlas.add_mode(centre, Aim::Posterior, None);
    // The modes that chance alone led to, from the start of the last whole round on.
    let (mut surprises, mut is_searched) = (Vec::new(), neighbours.search(atlas));
    for round in 0..if part.likelihood.is_empty() { 0 } else { MOST_ROUNDS } {
        let (known, earlier, mut is_whole) = (atlas.entries.len(), surprises.len(), true);
        let starts = WIDE_STARTS << round.saturating_sub(1).min(MOST_DOUBLINGS);
        for _ in 0..if round == 0 || earlier > 0 || known == 0 { starts } else { 0 } {
            is_whole &= atlas.has_time(ROUNDS_END);
            if is_whole {
                let start = atlas.values(|member, values| wide(part, member, values, rng));
                let is_new = atlas.add_mode(start, Aim::Posterior, None);
                surprises.extend(is_new.then(|| atlas.entries.len() - 1));
                is_searched = neighbours.search(atlas);
            }
        }
        surprises.extend(climb_from_heaviest(atlas, FIRST_DRAWS << round, rng));
        is_searched &= neighbours.search(atlas);
        surprises.drain(..if is_whole { earlier } else { 0 });
        let is_news = |entry: &Entry| entry.role == Role::Mode || round + 1 < most;
        let has_found = atlas.entries[known..].iter().any(is_news);
        if !has_found && known > 0 && round + 1 >= fewest || !atlas.has_time(ROUNDS_END) {
            break;
        }
    }
    // As by Good and Turing, what the latest starts found stands for what further ones would.
    let shares = atlas.shares();
    let is_exhausted = surprises.iter().map(|&at| shares[at]).sum::<f64>() < MOST_UNSEEN;
    tails::search(atlas, task, rng);
    match (is_searched, is_exhausted) {
        (true, true) => Ending::Exhausted,
        (true, false) => {
            Ending::Rugged(atlas.entries.iter().map(|entry| entry.ln_likelihood).fold(f64::MIN, f64::max))
        }
        (false, _) => Ending::CutShort,
    }
}

/// What has been tried around the modes.
#[derive(Default)]
struct Neighbours {
    searched: BTreeSet<usize>,
    light: usize,
    /// The unknowns and states that were tried from the middle of the prior.
    states: BTreeSet<(usize, usize)>,
}

impl Neighbours {
    /// Climbs from each mode with each rare state in turn, and towards the evidence. Says whether there was time.
    fn search(&mut self, atlas: &mut Atlas) -> bool {
        let part = atlas.part;
        loop {
            let is_waiting =
                |at: &usize| atlas.entries[*at].role == Role::Mode && !self.searched.contains(at);
            let Some(next) = atlas.by_mass().into_iter().find(is_waiting) else { return true };
            let is_light = atlas.shares()[next] < NOTABLE;
            if is_light && self.light == LIGHT_MODES
                || !atlas.has_time(if is_light { STARTS_END } else { ROUNDS_END })
            {
                return is_light;
            }
            let (peak, rare) =
                (atlas.entries[next].region.peak.clone(), atlas.entries[next].region.rare_states(RARE));
            let at_peak = atlas.values(|member, _| Some(peak[member.at]));
            for (at, state) in rare {
                if !atlas.has_time(ROUNDS_END) {
                    return is_light;
                }
                let held = Some(part.members[at].unknown.slot);
                let start =
                    atlas.values(|member, _| Some(if member.at == at { state } else { peak[member.at] }));
                atlas.add_mode(start, Aim::Posterior, held);
                if self.states.insert((at, state as usize)) {
                    let start = atlas.values(|member, values| {
                        if member.at == at { Some(state) } else { middle(part, member, values) }
                    });
                    atlas.add_mode(start.clone(), Aim::Posterior, held);
                    atlas.add_mode(start, Aim::Likelihood(None), held);
                }
            }
            if self.searched.is_empty() {
                let mut terms = part.likelihood.clone();
                terms.sort_by(|&a, &b| at_peak[a as usize].total_cmp(&at_peak[b as usize]));
                // Half are those that the mode explains worst.
                let (worst, rest) = terms.split_at(terms.len().min(OBSERVATIONS / 2));
                let spread = rest.iter().step_by(rest.len().div_ceil(OBSERVATIONS / 2).max(1));
                for term in [None].into_iter().chain(worst.iter().chain(spread).copied().map(Some)) {
                    if atlas.has_time(STARTS_END) {
                        atlas.add_mode(at_peak.clone(), Aim::Likelihood(term), None);
                    }
                }
            }
            self.searched.insert(next);
            self.light += usize::from(is_light);
        }
    }
}

/// Draws from the mixture, weighs its regions anew, and climbs from the draws that it covers worst. Gives the
/// modes that this found.
fn climb_from_heaviest(atlas: &mut Atlas, draws: usize, rng: &mut Random) -> Vec<usize> {
    let (part, active, mixture) = (atlas.part, atlas.active(), atlas.mixture(PRIOR_CHANCE));
    let draws = draws.min(atlas.affordable(ROUNDS_END, mixture.cost(part)));
    let (mut point, mut shares, mut heaviest) = (Point::new(part), Vec::new(), Vec::<(f64, Vec<f64>)>::new());
    // For each region and the prior, its part in the weights, relative to the largest, and in the draws.
    let (mut sums, mut top) = (vec![[0.0; 2]; active.len() + 1], f64::MIN);
    for _ in 0..draws {
        let ln_weight = mixture.draw(part, &mut point, &mut shares, rng);
        if !ln_weight.is_finite() {
            continue;
        }
        let (shrink, weight) = (libm::exp((top - ln_weight).min(0.0)), libm::exp((ln_weight - top).min(0.0)));
        top = top.max(ln_weight);
        sums.iter_mut()
            .zip(&shares)
            .for_each(|(sum, share)| *sum = [sum[0] * shrink + weight * share, sum[1] + share]);
        let rank = heaviest.partition_point(|other| other.0 >= ln_weight);
        if rank < HEAVIEST {
            heaviest.truncate(HEAVIEST - 1);
            heaviest.insert(rank, (ln_weight, point.values.clone()));
        }
    }
    atlas.work += draws as f64 * mixture.cost(part);
    let ln_mean = |sum: f64| top + libm::log(sum / draws as f64);
    for (&at, sum) in active.iter().zip(&sums).filter(|(_, sum)| sum[0] > 0.0 && sum[1] >= TELLING_DRAWS) {
        atlas.entries[at].ln_mass = ln_mean(sum[0]);
    }
    let ln_mass = ln_mean(sums.iter().map(|sum| sum[0]).sum());
    let mut found = Vec::new();
    for (ln_weight, values) in heaviest {
        let excess = libm::exp(ln_weight - ln_mass);
        if excess < HEAVY || !atlas.has_time(ROUNDS_END) {
            break;
        } else if atlas.add_mode(values.clone(), Aim::Posterior, None) {
            found.push(atlas.entries.len() - 1);
        } else if excess > UNCOVERED {
            atlas.add_flank(values, ln_weight - libm::log(draws as f64));
        }
    }
    found
}
