//! The rungs of simulated tempering, and the tuning of their places and weights.
//!
//! Any weights leave the draws on the coldest rung right. Good ones make a chain visit all rungs alike.

use pgm_core::{Control, Settings};

use super::profile::Point;
use super::walkers::Visits;
use super::{Path, Profile, Walkers};
use crate::run::chains::{Slicer, Trips};

/// The share of an estimate's sweeps on the coldest rung. It costs few trips, and quick variables gain much.
pub const COLD_SHARE: f64 = 0.25;
/// Roughly the nanoseconds of tuning after which no further window begins, unless only time limits the run.
const PATIENCE: f64 = 1e9;
/// The most of a time limit that goes on tuning.
const TUNING_SHARE: f64 = 0.25;
/// A longer ladder would make round trips too rare to be of use.
const MOST_RUNGS: usize = 512;
/// The windows of tuning after which the rungs are laid afresh. Those that follow only mend the weights.
const LAYING_WINDOWS: u32 = 2;
/// Fewer visits than this say too little about a rung.
const FEWEST_VISITS: f64 = 32.0;
/// Tuning is done once a window holds this many round trips for each chain.
const TUNED_TRIPS: u64 = 4;

/// Inverse temperatures from 0 to 1, about a standard deviation of the energy apart, with a weight for each.
#[derive(Clone, Debug)]
pub struct Ladder {
    pub(super) inverse_temperature: Vec<f64>,
    ln_weights: Vec<f64>,
    /// How many times longer a chain stays on the coldest rung than on any other.
    pub(super) stay: f64,
    profile: Profile,
}

impl Ladder {
    /// The ladder that suits a profile.
    pub fn new(profile: Profile) -> Self {
        let inverse_temperature = profile.divide((profile.length().ceil() as usize).clamp(1, MOST_RUNGS - 1));
        let ln_weights = inverse_temperature.iter().map(|&rung| profile.free_energy(rung)).collect();
        Self { inverse_temperature, ln_weights, stay: 1.0, profile }
    }

    /// The number of rungs.
    pub fn rungs(&self) -> usize {
        self.inverse_temperature.len()
    }

    /// Has chains spend at least about this share of their sweeps on the coldest rung.
    pub fn favour_coldest(&mut self, share: f64) {
        self.stay = ((self.rungs() - 1) as f64 * share / (1.0 - share)).max(1.0);
    }

    /// The probability of accepting a move between rungs. It is 0 past either end.
    pub(super) fn acceptance(&self, from: usize, to: usize, energy: f64) -> f64 {
        let Some(next) = self.inverse_temperature.get(to) else { return 0.0 };
        let gain =
            self.ln_weights[to] - self.ln_weights[from] - (next - self.inverse_temperature[from]) * energy;
        if gain >= 0.0 { 1.0 } else { libm::exp(gain) }
    }

    /// Runs the chains in doubling windows and adapts to each, until they make round trips freely, or
    /// patience ends. Gives the sweeps taken, and the trips of the last whole window.
    pub fn tune<P: Path>(
        &mut self,
        path: &P,
        groups: &mut [Walkers<P::Group>],
        settings: &Settings,
        control: &Control,
    ) -> (u64, Trips) {
        let cost = path.cost() * (groups.len() * P::CHAINS) as f64;
        let (affordable, mut slicer) = ((PATIENCE / cost) as u64, Slicer::new(cost));
        let patience =
            if control.deadline.is_some() && settings.samples.is_none() { u64::MAX } else { affordable };
        let control = &control.with_time_share(TUNING_SHARE);
        let (mut window, mut taken, mut trips) = (32 + 4 * self.rungs() as u64, 0, Walkers::trips(groups));
        for round in 0.. {
            groups.iter_mut().for_each(|group| group.reset(self, true));
            let done = slicer.repeat(window, control, |slice, control| {
                control.map(&mut *groups, |group| slice.clone().for_each(|_| group.sweep(path, self)));
                slice.end
            });
            taken += done;
            let mut visits = groups[0].visits.clone();
            for group in &groups[1..] {
                visits.iter_mut().zip(&group.visits).for_each(|(all, more)| all.merge(more));
            }
            if done == window || Walkers::trips(groups).total > trips.total {
                trips = Walkers::trips(groups);
            }
            if round < LAYING_WINDOWS {
                self.lay(&visits);
            } else {
                self.balance(&visits);
            }
            if done < window || (round >= LAYING_WINDOWS && (trips.reach(TUNED_TRIPS) || taken >= patience)) {
                break;
            }
            window *= 2;
        }
        groups.iter_mut().for_each(|group| group.reset(self, false));
        (taken, trips)
    }

    fn lay(&mut self, visits: &[Visits]) {
        let point = |(&rung, visits): (&f64, &Visits)| match visits.energies.count >= FEWEST_VISITS {
            true => Point::new(rung, visits.energies),
            false => self.profile.at(rung),
        };
        *self = Self::new(Profile(self.inverse_temperature.iter().zip(visits).map(point).collect()));
    }

    /// Neighbouring rungs are visited alike when moves between them are accepted as often each way.
    fn balance(&mut self, visits: &[Visits]) {
        let mut shift = 0.0;
        for (pair, ln_weight) in visits.windows(2).zip(&mut self.ln_weights[1..]) {
            let moves = [pair[0].acceptance[1], pair[1].acceptance[0]];
            let [cooling, heating] =
                moves.map(|moves| (moves.mean * moves.count + 2.0) / (moves.count + 3.0));
            shift += libm::log(heating / cooling);
            *ln_weight += shift;
        }
    }
}
