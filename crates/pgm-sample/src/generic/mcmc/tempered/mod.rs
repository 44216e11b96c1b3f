//! Any chain that can be heated, as a [`Path`] for simulated tempering and annealed importance sampling.
//!
//! A path's energies must be finite. So its base is the user's, given that the target allows the state, and the
//! probability of that is estimated from the draws that are refused.

mod annealed_importance;
mod simulated_tempering;

pub use annealed_importance::annealer;
use pgm_core::{Control, Result};
use pgm_math::random::stream;
pub use simulated_tempering::tempering;

use super::{Counts, Heatable, Plan, Stage};
use crate::generic::density::Random;
use crate::generic::tempering::{Path, Profile, SURVEYING_SHARE, threads};
use crate::run::error::no_answer;

/// Kernels are tuned at this many inverse temperatures, each [`LEVEL_RATIO`] of the one before. The hottest is under
/// 1e-7, and a normal's scale changes by less than twofold from one to the next.
const LEVELS: usize = 16;
const LEVEL_RATIO: f64 = 1.0 / 3.0;
/// The windows of tuning at each. The last tunes only the steps.
const WINDOWS: [u64; 5] = [8, 16, 32, 64, 48];
/// The target must allow this many among [`PILOT_DRAWS`] of the base, or starts would take longer than the runs.
const FEWEST_ALLOWED: u64 = 20;
const PILOT_DRAWS: u64 = 20_000;
/// The most of the time left for tuning the kernels, and for cooling the chains that start cold.
const TUNING_SHARE: f64 = 0.2;
const QUENCHING_SHARE: f64 = 0.1;
/// The streams of a path's chains begin here, above those of the runner.
const FIRST_STREAM: u64 = 1 << 40;

/// The path from a chain's base to its target.
pub struct ChainPath<C> {
    /// Chains whose kernels are frozen, from the coldest level to the hottest.
    tuned: Vec<C>,
    seed: u64,
    plan: Plan,
}

/// One chain on the path.
pub struct Replica<C> {
    chain: C,
    rng: Random,
    /// The level whose kernels it has.
    level: usize,
    energy: f64,
    /// The draws of the base that its latest start took.
    tries: u64,
    /// What happened in its sweeps of the target itself.
    counts: Counts,
}

impl<C: Heatable> Replica<C> {
    fn redraw(&mut self) {
        // The pilot has shown that the odds against reaching this limit are astronomical.
        for tries in 1..=10 * PILOT_DRAWS {
            self.chain.redraw(&mut self.rng);
            (self.energy, self.tries) = (self.chain.energy(), tries);
            if self.energy.is_finite() {
                break;
            }
        }
    }
}

fn inverse_temperature_of(level: usize) -> f64 {
    (0..level).fold(1.0, |inverse_temperature, _| inverse_temperature * LEVEL_RATIO)
}

impl<C: Heatable> ChainPath<C> {
    /// Tunes the chain's kernels as it cools, and surveys the path.
    fn new(chain: C, plan: &Plan, seed: u64, control: &Control) -> Result<(Self, Profile)> {
        let rng = stream(seed, FIRST_STREAM - 1);
        let mut pilot = Replica { chain, rng, level: 0, energy: 0.0, tries: 0, counts: Counts::default() };
        let (mut allowed, mut tries) = (0, 0);
        while allowed < FEWEST_ALLOWED {
            control.check()?;
            if tries == PILOT_DRAWS {
                let fault = format!("the target rules out all but {allowed} of {tries} draws from the base");
                return Err(no_answer(format!("{fault}, so it cannot be reached by cooling")));
            }
            pilot.chain.redraw(&mut pilot.rng);
            (allowed, tries) = (allowed + u64::from(pilot.chain.energy().is_finite()), tries + 1);
        }
        let (tuning, mut tuned) = (control.with_time_share(TUNING_SHARE), Vec::new());
        for level in (0..LEVELS).rev() {
            let control = tuning.with_time_share(if level == 0 { 1.0 } else { 1.0 / (level + 4) as f64 });
            pilot.chain.set_inverse_temperature(inverse_temperature_of(level));
            for (position, window) in WINDOWS.into_iter().enumerate() {
                let control = control.with_time_share(1.0 / (WINDOWS.len() - position) as f64);
                let has_diverged =
                    std::mem::take(&mut pilot.counts).divergences > 0 && position + 1 == WINDOWS.len();
                pilot.chain.adapt(if has_diverged { Stage::WindowDiverged } else { Stage::WindowEnded });
                for _ in (0..window * if level == 0 { 4 } else { 1 }).take_while(|_| !control.should_stop()) {
                    pilot.chain.sweep(&mut pilot.rng, &mut pilot.counts);
                }
            }
            let mut frozen = pilot.chain.clone();
            frozen.adapt(Stage::Frozen);
            tuned.insert(0, frozen);
        }
        let path = Self { tuned, seed, plan: plan.clone() };
        control.check()?;
        let profile = Profile::survey(&path, &control.with_time_share(SURVEYING_SHARE)).0;
        Ok((path, profile))
    }

    /// Chains that were cooled quickly, and so fell into modes with little regard to their mass.
    fn quenched(&self, chains: usize, control: &Control) -> Vec<Replica<C>> {
        let control = &control.with_time_share(QUENCHING_SHARE);
        let levels = (0..4 * LEVELS).rev().map(|step| step / 4).chain([0; 32]);
        threads(self, chains * levels.clone().count(), control).map(0..chains as u64, |index| {
            let mut replica = self.hot(index);
            for level in levels.clone().take_while(|_| !control.should_stop()) {
                self.sweep(&mut replica, &[inverse_temperature_of(level)]);
            }
            replica
        })
    }
}

impl<C: Heatable> Path for ChainPath<C> {
    type Group = Replica<C>;
    const CHAINS: usize = 1;

    fn cost(&self) -> f64 {
        self.plan.cost.max(1.0)
    }

    fn hot(&self, index: u64) -> Replica<C> {
        let (level, rng) = (LEVELS - 1, stream(self.seed, FIRST_STREAM + index));
        let chain = self.tuned[level].clone();
        let mut replica = Replica { chain, rng, level, energy: 0.0, tries: 0, counts: Counts::default() };
        replica.redraw();
        replica
    }

    fn sweep(&self, replica: &mut Replica<C>, inverse_temperature: &[f64]) {
        let inverse_temperature = inverse_temperature[0];
        if inverse_temperature == 0.0 {
            return replica.redraw();
        }
        // Steps that were tuned somewhere colder are too short, which is safer than too long.
        let level =
            (1..LEVELS).take_while(|&level| inverse_temperature_of(level) >= inverse_temperature).count();
        if std::mem::replace(&mut replica.level, level) != level {
            replica.chain.copy_kernels(&self.tuned[level]);
        }
        let counts = if inverse_temperature == 1.0 { &mut replica.counts } else { &mut Counts::default() };
        replica.chain.set_inverse_temperature(inverse_temperature);
        replica.chain.sweep(&mut replica.rng, counts);
        replica.energy = replica.chain.energy();
    }

    fn energy(&self, replica: &Replica<C>, _: usize) -> f64 {
        replica.energy.clamp(-1e100, 1e100)
    }

    fn is_allowed(&self, replica: &Replica<C>, _: usize) -> bool {
        replica.energy.is_finite()
    }
}
