//! Simulated tempering (Marinari and Parisi, 1992) and annealed importance sampling (Neal, 2001), over any kernel.
//!
//! Both follow a [`Path`] of distributions `base(x) exp(-inverse_temperature * energy(x))`, from a base that can be
//! drawn from exactly at inverse temperature 0 to the target at inverse temperature 1.

mod annealed_importance;
mod ladder;
mod profile;
mod schedule;
mod walkers;

pub use annealed_importance::{Annealed, Annealer};
pub use ladder::{COLD_SHARE, Ladder};
use pgm_core::Control;
use pgm_math::simd::LANES;
pub use profile::Profile;
pub use walkers::Walkers;

use crate::run::chains::worth_threads;

/// The most of the time left for surveying a path.
pub const SURVEYING_SHARE: f64 = 0.15;
/// The chains of a pilot run.
const PILOT_CHAINS: usize = 32;
/// Groups that pilots draw have indices from here up. Those below are the caller's.
const PILOT_INDEX: u64 = 1 << 28;

/// Distributions between a base and a target, and a kernel for each.
pub trait Path: Sync {
    /// Some chains that are moved together, with their random stream.
    type Group: Send;
    /// The chains in a group, which are no more than the lanes of a vector.
    const CHAINS: usize;

    /// Roughly the nanoseconds that one chain's sweep takes. It follows from the problem alone.
    fn cost(&self) -> f64;

    /// Independent draws from the base, on the random stream with this index.
    fn hot(&self, index: u64) -> Self::Group;

    /// Moves each chain in a way that leaves the distribution at its inverse temperature as it is.
    fn sweep(&self, group: &mut Self::Group, inverse_temperature: &[f64]);

    /// A chain's energy, which is finite.
    fn energy(&self, group: &Self::Group, chain: usize) -> f64;

    /// Whether the target allows a chain's state. A path may give the target's zeros a finite energy, so
    /// that chains can cross them. The target is then the cold end, given that this holds.
    fn is_allowed(&self, group: &Self::Group, chain: usize) -> bool;
}

/// The control for this many sweeps of groups in all, with as many threads as are worth it.
pub fn threads<'a, P: Path>(path: &P, sweeps: usize, control: &Control<'a>) -> Control<'a> {
    worth_threads(control, path.cost() * P::CHAINS as f64 * sweeps as f64)
}

/// Sweeps some groups this many times at one inverse temperature, unless `control` says to stop.
pub fn hold<P: Path>(path: &P, groups: &mut [P::Group], at: f64, sweeps: usize, control: &Control) {
    threads(path, groups.len() * sweeps, control).map(groups, |group| {
        (0..sweeps)
            .take_while(|_| !control.should_stop())
            .for_each(|_| path.sweep(group, &[at; LANES][..P::CHAINS]));
    });
}

/// The indices of the groups of one pilot run.
fn pilot_indices<P: Path>(run: u64) -> std::ops::Range<u64> {
    let groups = PILOT_CHAINS.div_ceil(P::CHAINS) as u64;
    PILOT_INDEX + run * groups..PILOT_INDEX + (run + 1) * groups
}
