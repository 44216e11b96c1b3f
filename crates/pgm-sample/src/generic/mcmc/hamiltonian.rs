//! Hamiltonian Monte Carlo (Duane and others, 1987) and NUTS, and the tuning of their step and mass.

use pgm_core::{Method, Result};
use rand::RngExt;

use super::mass_matrix::MassMatrix;
use super::trajectory::{Path, Stop, Trajectory};
use super::tuning::StepSize;
use super::{Counts, Kernel, Point, Stage};
use crate::generic::density::{Density, Random};
use crate::run::error::ensure;

/// The acceptance rate aimed at first, as in Stan.
const ACCEPTANCE: f64 = 0.8;
/// Divergences raise it no further than this, past which steps shrink quickly for little gain.
const HIGHEST_ACCEPTANCE: f64 = 0.95;
/// A path of a given length has its step changed by up to this share, so that it cannot be periodic.
const JITTER: f64 = 0.2;
/// A path of more doublings than this, which make a million steps, can only be a mistake.
const DEEPEST: u32 = 20;

/// Moves that follow the gradient. The step and the mass matrix are tuned during burn-in.
///
/// The mass is diagonal, from the variances of draws and gradients, or dense if there are few dimensions and
/// strong correlations.
#[derive(Clone, Debug)]
pub struct Hamiltonian {
    path_length: Option<u64>,
    depth: u32,
    acceptance: f64,
    size: StepSize,
    mass_matrix: MassMatrix,
    trajectory: Trajectory,
    /// The steps of this window.
    window: u64,
    stay: u64,
}

impl Hamiltonian {
    /// The No-U-Turn sampler, which finds the length of each path for itself.
    pub fn nuts() -> Self {
        Self {
            path_length: None,
            depth: 10,
            acceptance: ACCEPTANCE,
            size: StepSize::new(0.25),
            mass_matrix: MassMatrix::default(),
            trajectory: Trajectory::default(),
            window: 0,
            stay: 0,
        }
    }

    /// Plain Hamiltonian Monte Carlo, with this many leapfrog steps in a path on average.
    pub fn with_path_length(steps: u64) -> Self {
        Self { path_length: Some(steps), ..Self::nuts() }
    }

    /// The acceptance rate to aim at, by default 0.8. A higher one takes shorter steps, and diverges less.
    /// Divergences in burn-in raise it as far as 0.95.
    pub fn acceptance(self, acceptance: f64) -> Self {
        Self { acceptance, ..self }
    }

    /// The most times that NUTS doubles a path, by default 10.
    pub fn max_depth(self, depth: u32) -> Self {
        Self { depth, ..self }
    }
}

impl Kernel for Hamiltonian {
    fn step(&mut self, density: &mut dyn Density, point: &mut Point, rng: &mut Random, counts: &mut Counts) {
        self.mass_matrix.fit_to(point.x.len());
        let jitter = self.path_length.map_or(0.0, |_| JITTER * (2.0 * rng.random::<f64>() - 1.0));
        let path = &mut Path::new(density, &self.mass_matrix, self.size.value * (1.0 + jitter));
        let stop = match self.path_length {
            None => Some(self.trajectory.nuts(path, self.depth, point, rng)),
            Some(mean) => {
                let steps = rng.random_range(mean - mean / 2..=mean.saturating_add(mean / 2));
                self.trajectory.follow(path, steps, point, rng)
            }
        };
        let chance = path.accepted / path.steps;
        counts.propose(chance);
        counts.track(&mut self.stay, path.has_moved);
        counts.paths += 1;
        counts.steps = [counts.steps[0] + path.steps, counts.steps[1] + self.evaluations(0)];
        counts.divergences += u64::from(stop == Some(Stop::Diverged));
        counts.cut_paths += u64::from(stop == Some(Stop::MaxDepth));
        if !self.size.is_frozen {
            self.size.learn(chance - self.acceptance);
            self.mass_matrix.observe(&point.x, &point.gradient);
            self.window += 1;
        }
    }

    fn adapt(&mut self, stage: Stage) {
        self.size.adapt(stage);
        self.stay = 0;
        let steps = std::mem::take(&mut self.window);
        if self.size.is_frozen {
            return;
        }
        if self.mass_matrix.update(steps as f64 / 2.0) {
            self.size = StepSize::new(1.0 / (self.mass_matrix.scales.len() as f64).sqrt().sqrt());
        }
        if stage == Stage::WindowDiverged {
            self.acceptance = (0.5 + self.acceptance / 2.0).min(HIGHEST_ACCEPTANCE).max(self.acceptance);
        }
    }

    fn check(&self, _: usize) -> Result<()> {
        let (steps, acceptance) = (self.path_length.unwrap_or(1), self.acceptance);
        ensure!((1..=1 << DEEPEST).contains(&steps), "the path length must be from 1 to {}", 1 << DEEPEST);
        ensure!((1..=DEEPEST).contains(&self.depth), "the depth of NUTS must be from 1 to {DEEPEST}");
        ensure!(acceptance > 0.0 && acceptance < 1.0, "the acceptance rate must be between 0 and 1");
        Ok(())
    }

    fn evaluations(&self, _: usize) -> f64 {
        2.0 * self.path_length.unwrap_or(10) as f64
    }

    fn method(&self) -> Method {
        Method::Hmc
    }
}
