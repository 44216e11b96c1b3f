//! Gibbs sampling from the user's conditionals, plain or over-relaxed.

use std::cmp::Ordering;

use pgm_core::{Method, Result};
use pgm_math::standard::normal;
use rand::RngExt;

use super::{Counts, Kernel, Point};
use crate::generic::density::{Density, Random};
use crate::run::error::ensure;

/// More candidates than this can only be a mistake.
const MOST: usize = 1 << 20;

/// Redraws each coordinate in turn from its distribution given the others.
#[derive(Clone)]
pub struct Gibbs<F> {
    conditional: F,
    candidates: usize,
    drawn: Vec<f64>,
}

impl<F: FnMut(usize, &[f64], &mut Random) -> f64> Gibbs<F> {
    /// `conditional` draws the coordinate at a position given the point. To leave a coordinate to another
    /// kernel, it gives back the present value.
    pub fn new(conditional: F) -> Self {
        Self { conditional, candidates: 1, drawn: Vec::new() }
    }

    /// Ordered over-relaxation (Neal 1998): draws this many candidates, and takes the one whose rank among
    /// them mirrors that of the present value. It suits strongly correlated coordinates.
    pub fn ordered(self, candidates: usize) -> Self {
        Self { candidates, ..self }
    }
}

impl<F: FnMut(usize, &[f64], &mut Random) -> f64> Kernel for Gibbs<F> {
    fn step(&mut self, _: &mut dyn Density, point: &mut Point, rng: &mut Random, _: &mut Counts) {
        let x = point.x_mut();
        for axis in 0..x.len() {
            self.drawn.clear();
            self.drawn.extend((0..self.candidates).map(|_| (self.conditional)(axis, x, rng)));
            if self.candidates == 1 {
                x[axis] = self.drawn[0];
                continue;
            }
            let count = |order| self.drawn.iter().filter(|value| value.total_cmp(&x[axis]) == order).count();
            // Ties, as among counts, are ranked at random.
            let rank = count(Ordering::Less) + rng.random_range(0..=count(Ordering::Equal) as u32) as usize;
            self.drawn.push(x[axis]);
            x[axis] = *self.drawn.select_nth_unstable_by(self.candidates - rank, f64::total_cmp).1;
        }
    }

    fn check(&self, _: usize) -> Result<()> {
        let is_valid = (1..=MOST).contains(&self.candidates);
        ensure!(is_valid, "ordered over-relaxation takes from 1 to {MOST} candidates");
        Ok(())
    }

    fn reads_density(&self) -> bool {
        false
    }

    fn evaluations(&self, dimension: usize) -> f64 {
        dimension as f64 * self.candidates as f64
    }

    fn method(&self) -> Method {
        Method::Gibbs
    }
}

/// Adler's over-relaxation, for a density whose conditionals are normal.
#[derive(Clone)]
pub struct OverRelaxed<F> {
    alpha: f64,
    conditional: F,
}

impl<F: FnMut(usize, &[f64]) -> (f64, f64)> OverRelaxed<F> {
    /// `conditional` gives the mean and standard deviation of the coordinate at a position given the point.
    /// `alpha` is between -1 and 1: 0 is plain Gibbs, and near -1 a coordinate is all but mirrored in its mean.
    pub fn new(alpha: f64, conditional: F) -> Self {
        Self { alpha, conditional }
    }
}

impl<F: FnMut(usize, &[f64]) -> (f64, f64)> Kernel for OverRelaxed<F> {
    fn step(&mut self, _: &mut dyn Density, point: &mut Point, rng: &mut Random, _: &mut Counts) {
        let (x, noise) = (point.x_mut(), (1.0 - self.alpha * self.alpha).sqrt());
        for axis in 0..x.len() {
            let (mean, sd) = (self.conditional)(axis, x);
            x[axis] = mean + self.alpha * (x[axis] - mean) + sd * noise * normal(rng);
        }
    }

    fn check(&self, _: usize) -> Result<()> {
        let alpha = self.alpha;
        ensure!(alpha.abs() < 1.0, "over-relaxation needs an alpha between -1 and 1, not {alpha}");
        Ok(())
    }

    fn reads_density(&self) -> bool {
        false
    }

    fn method(&self) -> Method {
        Method::Gibbs
    }
}
