//! What a kernel is: a move that leaves a density as it is, and that may tune itself during burn-in.

use pgm_core::{Method, Result};

use super::{Block, Pair};
use crate::generic::density::{Density, Random};

/// A Markov chain's move. Each chain has a clone, which may tune itself until it is told [`Stage::Frozen`].
pub trait Kernel {
    /// Moves the point in a way that leaves the density as it is, and adds what happened to `counts`.
    fn step(&mut self, density: &mut dyn Density, point: &mut Point, rng: &mut Random, counts: &mut Counts);

    /// Is told how burn-in goes on.
    fn adapt(&mut self, _stage: Stage) {}

    /// Refuses settings that make no sense for a density of this dimension.
    fn check(&self, _dimension: usize) -> Result<()> {
        Ok(())
    }

    /// Roughly the evaluations of the density that a step takes.
    fn evaluations(&self, dimension: usize) -> f64 {
        dimension as f64
    }

    /// The method that progress reports name.
    fn method(&self) -> Method {
        Method::Metropolis
    }

    /// Whether it goes by the density that it is handed, and not by its own knowledge of the target.
    /// Only such a kernel can be heated.
    fn reads_density(&self) -> bool {
        true
    }

    /// This kernel and then another, in every sweep.
    fn then<K: Kernel>(self, next: K) -> Pair<Self, K>
    where
        Self: Sized,
    {
        Pair { first: self, second: next, share: None }
    }

    /// A mixture: each sweep takes the other kernel with this probability, and otherwise this one.
    fn or<K: Kernel>(self, other: K, probability: f64) -> Pair<Self, K>
    where
        Self: Sized,
    {
        Pair { first: self, second: other, share: Some(probability) }
    }

    /// This kernel on the coordinates at these positions, which are all that it sees, with the rest held still.
    fn on(self, positions: impl IntoIterator<Item = usize>) -> Block<Self>
    where
        Self: Sized,
    {
        Block { kernel: self, axes: Vec::from_iter(positions), part: Point::default(), gradient: Vec::new() }
    }
}

/// A moment in burn-in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// A window has ended, and scales may be set from its draws. More steps of burn-in follow.
    WindowEnded,
    /// The same, but a Hamiltonian path of some chain diverged late in the window.
    WindowDiverged,
    /// Burn-in is over, and the kernel must not change again.
    Frozen,
}

/// Where a chain is, with what is known of the density there.
#[derive(Clone, Debug, Default)]
pub struct Point {
    pub(super) x: Vec<f64>,
    pub(super) ln_density: Option<f64>,
    pub(super) gradient: Vec<f64>,
    pub(super) has_gradient: bool,
}

impl Point {
    /// The point with these coordinates.
    pub fn new(x: Vec<f64>) -> Self {
        Self { x, ..Self::default() }
    }

    /// The coordinates.
    pub fn x(&self) -> &[f64] {
        &self.x
    }

    /// The coordinates, to be changed. What was known of the density is forgotten.
    pub fn x_mut(&mut self) -> &mut [f64] {
        self.forget();
        &mut self.x
    }

    /// Forgets what was known of the density, as is needed whenever the density itself changes.
    pub fn forget(&mut self) {
        (self.ln_density, self.has_gradient) = (None, false);
    }

    /// The log density here, which is evaluated only if it is not known. It is never NaN.
    pub fn ln_density(&mut self, density: &mut dyn Density) -> f64 {
        *self.ln_density.get_or_insert_with(|| allowed(density.ln_density(&self.x)))
    }

    /// Moves each coordinate in turn. `step` takes the axis, the value with its log density, and the log
    /// density along the axis, and gives the new value with its log density.
    pub(super) fn along_axes(
        &mut self,
        density: &mut dyn Density,
        mut step: impl FnMut(usize, (f64, f64), &mut dyn FnMut(f64) -> f64) -> (f64, f64),
    ) {
        let mut height = self.ln_density(density);
        for axis in 0..self.x.len() {
            (self.x[axis], height) = step(axis, (self.x[axis], height), &mut |value| {
                self.x[axis] = value;
                density.ln_density(&self.x)
            });
        }
        (self.ln_density, self.has_gradient) = (Some(height), false);
    }

    /// The log density here, with the gradient made known too.
    pub(super) fn differentiate(&mut self, density: &mut dyn Density) -> f64 {
        if !self.has_gradient {
            self.gradient.resize(self.x.len(), 0.0);
            self.ln_density = Some(allowed(density.ln_density_and_gradient(&self.x, &mut self.gradient)));
            self.has_gradient = true;
        }
        self.ln_density(density)
    }
}

/// A log density, with NaN and poles taken to lie outside the support.
pub(super) fn allowed(ln_density: f64) -> f64 {
    if ln_density < f64::INFINITY { ln_density } else { f64::NEG_INFINITY }
}

/// The probability of accepting a move with this log ratio. It is 0 for NaN.
pub(super) fn chance(ln_ratio: f64) -> f64 {
    if ln_ratio >= 0.0 { 1.0 } else { libm::exp(ln_ratio).max(0.0) }
}

/// What happened in some steps.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Counts {
    /// The moves that were proposed.
    pub proposed: u64,
    /// The sum of their probabilities of being accepted.
    pub accepted: f64,
    /// The Hamiltonian paths.
    pub(crate) paths: u64,
    /// Their leapfrog steps, and those that the cost of a sweep allowed for.
    pub(crate) steps: [f64; 2],
    /// The paths that blew up.
    pub(crate) divergences: u64,
    /// The paths of NUTS that were cut off before they turned.
    pub(crate) cut_paths: u64,
    /// The most times in a row that one tuned move was refused.
    pub(crate) longest_stay: u64,
}

impl Counts {
    /// Counts a proposal that had this probability of being accepted.
    pub fn propose(&mut self, chance: f64) {
        self.proposed += 1;
        self.accepted += chance;
    }

    /// Accepts a proposal with this probability, and counts it.
    pub(super) fn decide(&mut self, chance: f64, stay: &mut u64, rng: &mut Random) -> bool {
        let is_accepted = rand::RngExt::random::<f64>(rng) < chance;
        self.propose(chance);
        self.track(stay, is_accepted);
        is_accepted
    }

    /// Keeps a move's own count of refusals in a row.
    pub(super) fn track(&mut self, stay: &mut u64, has_moved: bool) {
        *stay = if has_moved { 0 } else { *stay + 1 };
        self.longest_stay = self.longest_stay.max(*stay);
    }

    /// How many times dearer than planned the sweeps were, at least 1.
    pub(super) fn overrun(&self) -> f64 {
        (self.steps[0] / self.steps[1]).max(1.0)
    }

    pub(super) fn merge(&mut self, other: &Self) {
        self.proposed += other.proposed;
        self.accepted += other.accepted;
        self.paths += other.paths;
        self.steps = [0, 1].map(|at| self.steps[at] + other.steps[at]);
        self.divergences += other.divergences;
        self.cut_paths += other.cut_paths;
        self.longest_stay = self.longest_stay.max(other.longest_stay);
    }
}
