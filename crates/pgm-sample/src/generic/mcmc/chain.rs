//! What the runner needs of a chain, whatever its state holds.

use pgm_core::Method;

use super::{Counts, Stage};
use crate::generic::density::Random;
use crate::run::chains::Quantity;

/// One chain: its state, and its own kernels.
pub trait Chain: Send {
    /// Moves every part of the state once.
    fn sweep(&mut self, rng: &mut Random, counts: &mut Counts);

    /// Passes the stage on to every kernel.
    fn adapt(&mut self, stage: Stage);

    /// Writes the value of each [`Quantity`], in order. It is called once after each sweep that is looked at.
    fn read(&mut self, rng: &mut Random, values: &mut [f64]);

    /// Its round trips since it was frozen, if it is tempered.
    fn round_trips(&self) -> Option<u64> {
        None
    }
}

/// A chain on `base(x) exp(-inverse_temperature * energy(x))`, which starts with an inverse temperature of 1.
pub trait Heatable: Chain + Clone + Sync {
    /// Replaces the state by an exact draw from the base.
    fn redraw(&mut self, rng: &mut Random);

    /// Sets the inverse temperature of the sweeps that follow. At 0 the runner calls `redraw` in their place.
    fn set_inverse_temperature(&mut self, inverse_temperature: f64);

    /// The energy of the state: infinite where the target rules it out, and never NaN.
    fn energy(&mut self) -> f64;

    /// Takes a copy of another chain's kernels, and keeps its own state.
    fn copy_kernels(&mut self, other: &Self);
}

/// What the runner is told about the chains. It all follows from the problem alone.
#[derive(Clone, Debug)]
pub struct Plan {
    /// The method that progress reports name.
    pub method: Method,
    /// What [`Chain::read`] writes.
    pub quantities: Vec<Quantity>,
    /// Roughly the nanoseconds of one chain's sweep.
    pub cost: f64,
}
