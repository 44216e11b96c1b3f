//! What moves a group of chains: some steps, each of which leaves the posterior as it is.

use fearless_simd::Simd;
use pgm_math::random::LaneRng;

use super::Lanes;
use crate::generic::density::Random;

/// The part of a group that a kernel works on.
#[derive(Clone)]
pub(super) struct Position {
    /// Each variable's state in each chain.
    pub states: Vec<Lanes<u32>>,
    /// For a kernel that [is scored](Outline::is_scored), the latest marginal of each state of each variable.
    pub marginals: Vec<Lanes<f64>>,
    /// For a heated kernel, the power to which each chain raises the tables.
    pub inverse_temperature: Lanes<f64>,
    pub rng: LaneRng,
    /// Picks the steps of a random scan. The lanes share it, which leaves their means uncorrelated.
    pub scan: Random,
}

/// What is known of a kernel before it takes a step. It all follows from the problem alone.
pub(super) struct Outline {
    /// The number of steps in a sweep.
    pub steps: usize,
    /// Whether its steps leave conditional marginals, which are tallied in place of the draws.
    pub is_scored: bool,
    /// Whether each variable's marginal is the same from every position, and so is its posterior.
    pub is_exact: Vec<bool>,
    /// How many workspaces the memory cap allows at one time.
    pub most_threads: usize,
    /// Roughly the nanoseconds that one chain's sweep takes.
    pub cost: f64,
    /// What a sweep does, as a step of the plan that users are shown.
    pub description: String,
}

pub(super) trait Kernel: Send + Sync + 'static {
    /// Scratch space for some steps in a row, between which nothing else changes the position.
    type Workspace: Default;

    /// The variables that a step may change.
    fn variables(&self, step: usize) -> &[usize];

    /// Takes one step in every chain of a group.
    fn step<S: Simd>(&self, simd: S, step: usize, position: &mut Position, workspace: &mut Self::Workspace);
}
