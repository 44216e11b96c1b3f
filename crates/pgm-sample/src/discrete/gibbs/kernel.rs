//! What moves a group of chains: some steps, each of which leaves the posterior as it is.

use fearless_simd::Simd;
use pgm_math::random::LaneRng;

use super::Lanes;

/// The part of a group that a kernel works on.
#[derive(Clone)]
pub(super) struct Position {
    /// Each variable's state in each chain.
    pub states: Vec<Lanes<u32>>,
    /// For a kernel that [gives marginals](Kernel::gives_marginals), the latest for each state of each variable.
    pub marginals: Vec<Lanes<f64>>,
    /// For a heated kernel, the power to which each chain raises the tables.
    pub inverse_temperature: Lanes<f64>,
    pub random: LaneRng,
}

pub(super) trait Kernel: Send + Sync + 'static {
    /// Scratch space. Nothing in it outlives a call of [`forget`](Self::forget).
    type Workspace;

    fn workspace(&self) -> Self::Workspace;

    /// Must come before a step, unless the workspace's last step left the same position as it now is.
    fn forget(&self, _workspace: &mut Self::Workspace) {}

    /// How many workspaces the memory cap allows at one time.
    fn most_threads(&self) -> usize {
        usize::MAX
    }

    /// Whether its steps leave conditional marginals, which are tallied in place of the draws.
    fn gives_marginals(&self) -> bool;

    /// The number of steps in a sweep.
    fn steps(&self) -> usize;

    /// The variables that a step may change.
    fn variables(&self, step: usize) -> &[usize];

    /// Whether a variable's marginal is the same from every position, and so is its posterior.
    fn is_exact(&self, _variable: usize) -> bool {
        false
    }

    /// Roughly the nanoseconds that one chain's sweep takes. It follows from the problem alone.
    fn cost(&self) -> f64;

    /// What a sweep does, as a step of the plan that users are shown.
    fn describe(&self) -> String;

    /// Takes one step in every chain of a group.
    fn step<S: Simd>(&self, simd: S, step: usize, position: &mut Position, workspace: &mut Self::Workspace);
}
