//! Chains that walk up and down a ladder, and the round trips that they make.

use rand::RngExt;

use super::{Ladder, Path};
use crate::generic::density::Random;
use crate::run::chains::Trips;
use crate::run::summary::Welford;

/// The streams by which groups move between rungs run down from here, far from those of their sweeps.
const LAST_STREAM: u64 = u64::MAX - 1;

/// What the chains met on one rung.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Visits {
    pub energies: Welford,
    /// The probabilities with which moves to the hotter and the colder rung were accepted.
    pub acceptance: [Welford; 2],
}

impl Visits {
    pub fn merge(&mut self, more: &Self) {
        self.energies.merge(more.energies);
        self.acceptance.iter_mut().zip(more.acceptance).for_each(|(all, more)| all.merge(more));
    }
}

#[derive(Clone, Copy, Debug)]
struct Walker {
    rung: usize,
    /// A walker keeps its direction until a move is refused, so it need not diffuse along the ladder.
    cooling: bool,
    /// Whether it has been on the hottest rung since it last gave a draw.
    refreshed: bool,
    trips: u64,
}

/// A group of chains on a ladder. Groups are written to by different threads, so each has its own cache lines.
#[repr(align(128))]
pub struct Walkers<G> {
    /// The chains.
    pub group: G,
    walkers: Vec<Walker>,
    inverse_temperature: Vec<f64>,
    rng: Random,
    /// For each rung while the ladder is being tuned, and empty after.
    pub(super) visits: Vec<Visits>,
}

impl<G> Walkers<G> {
    /// Puts groups of this many chains on the coldest rung.
    pub fn place(groups: Vec<G>, chains: usize, ladder: &Ladder, seed: u64) -> Vec<Self> {
        let walker = Walker { rung: ladder.rungs() - 1, cooling: true, refreshed: false, trips: 0 };
        let place = |(index, group)| {
            let (walkers, inverse_temperature) = (vec![walker; chains], vec![1.0; chains]);
            let rng = pgm_math::random::stream(seed, LAST_STREAM - index);
            Self { group, walkers, inverse_temperature, rng, visits: Vec::new() }
        };
        (0..).zip(groups).map(place).collect()
    }

    /// The round trips since the counts began.
    pub fn trips(groups: &[Self]) -> Trips {
        Trips::of(groups.iter().flat_map(|group| &group.walkers).map(|walker| walker.trips))
    }

    /// Starts the counts afresh, on a ladder whose rungs may have moved.
    pub fn reset(&mut self, ladder: &Ladder, is_tuning: bool) {
        self.visits = vec![Visits::default(); if is_tuning { ladder.rungs() } else { 0 }];
        for (walker, latest) in self.walkers.iter_mut().zip(&self.inverse_temperature) {
            (walker.rung, walker.trips) =
                (ladder.inverse_temperature.partition_point(|rung| rung < latest), 0);
        }
    }

    /// Whether a chain's latest sweep left a draw of the target.
    pub fn has_draw<P: Path<Group = G>>(&self, path: &P, chain: usize) -> bool {
        self.inverse_temperature[chain] == 1.0 && path.is_allowed(&self.group, chain)
    }

    /// Sweeps each chain on its rung, and then offers it the next.
    pub fn sweep<P: Path<Group = G>>(&mut self, path: &P, ladder: &Ladder) {
        for (inverse_temperature, walker) in self.inverse_temperature.iter_mut().zip(&self.walkers) {
            *inverse_temperature = ladder.inverse_temperature[walker.rung];
        }
        path.sweep(&mut self.group, &self.inverse_temperature);
        for chain in 0..P::CHAINS {
            let (energy, has_draw) = (path.energy(&self.group, chain), self.has_draw(path, chain));
            let walker = &mut self.walkers[chain];
            walker.trips += u64::from(has_draw && walker.refreshed);
            walker.refreshed = !has_draw && (walker.refreshed || walker.rung == 0);
            let mut visits = self.visits.get_mut(walker.rung);
            visits.iter_mut().for_each(|visits| visits.energies.push(energy));
            if walker.rung + 1 == ladder.rungs() && self.rng.random::<f64>() * ladder.stay > 1.0 {
                continue;
            }
            let next = if walker.cooling { walker.rung + 1 } else { walker.rung.wrapping_sub(1) };
            let chance = ladder.acceptance(walker.rung, next, energy);
            visits.iter_mut().for_each(|visits| visits.acceptance[usize::from(walker.cooling)].push(chance));
            if self.rng.random::<f64>() < chance {
                walker.rung = next;
            } else {
                walker.cooling = !walker.cooling;
            }
        }
    }
}
