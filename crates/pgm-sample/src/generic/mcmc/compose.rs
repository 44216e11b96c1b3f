//! Kernels made of kernels.

use std::collections::BTreeSet;

use pgm_core::{Method, Result};
use rand::RngExt;

use super::{Counts, Kernel, Point, Stage};
use crate::generic::density::{Density, Random};
use crate::run::error::ensure;

/// Two kernels, in sequence or as a mixture. See [`Kernel::then`] and [`Kernel::or`].
#[derive(Clone, Debug)]
pub struct Pair<A, B> {
    pub(super) first: A,
    pub(super) second: B,
    /// The probability of the second in a mixture.
    pub(super) share: Option<f64>,
}

impl<A: Kernel, B: Kernel> Kernel for Pair<A, B> {
    fn step(&mut self, density: &mut dyn Density, point: &mut Point, rng: &mut Random, counts: &mut Counts) {
        let takes_second = self.share.map(|share| rng.random::<f64>() < share);
        if takes_second != Some(true) {
            self.first.step(density, point, rng, counts);
        }
        if takes_second != Some(false) {
            self.second.step(density, point, rng, counts);
        }
    }

    fn adapt(&mut self, stage: Stage) {
        self.first.adapt(stage);
        self.second.adapt(stage);
    }

    fn check(&self, dimension: usize) -> Result<()> {
        let share = self.share.unwrap_or(0.0);
        let is_valid = (0.0..=1.0).contains(&share);
        ensure!(is_valid, "the probability of a kernel in a mixture must be from 0 to 1, not {share}");
        self.first.check(dimension).and(self.second.check(dimension))
    }

    fn reads_density(&self) -> bool {
        self.first.reads_density() && self.second.reads_density()
    }

    fn evaluations(&self, dimension: usize) -> f64 {
        let shares = self.share.map_or([1.0; 2], |share| [1.0 - share, share]);
        shares[0] * self.first.evaluations(dimension) + shares[1] * self.second.evaluations(dimension)
    }

    fn method(&self) -> Method {
        self.first.method()
    }
}

/// A kernel that moves only some coordinates. See [`Kernel::on`].
#[derive(Clone, Debug)]
pub struct Block<K> {
    pub(super) kernel: K,
    pub(super) axes: Vec<usize>,
    pub(super) part: Point,
    pub(super) gradient: Vec<f64>,
}

impl<K: Kernel> Kernel for Block<K> {
    fn step(&mut self, density: &mut dyn Density, point: &mut Point, rng: &mut Random, counts: &mut Counts) {
        let Self { kernel, axes, part, gradient } = self;
        part.x.clear();
        part.x.extend(axes.iter().map(|&axis| point.x[axis]));
        (part.ln_density, part.has_gradient) = (point.ln_density, false);
        gradient.resize(point.x.len(), 0.0);
        let mut given = Given { density, axes, x: point.x_mut(), gradient };
        kernel.step(&mut given, part, rng, counts);
        given.place(&part.x);
        point.ln_density = part.ln_density;
    }

    fn adapt(&mut self, stage: Stage) {
        self.kernel.adapt(stage);
    }

    fn check(&self, dimension: usize) -> Result<()> {
        let distinct = BTreeSet::from_iter(self.axes.iter().copied());
        let is_valid =
            distinct.len() == self.axes.len() && distinct.last().is_some_and(|&last| last < dimension);
        ensure!(is_valid, "a block must have one or more distinct positions, all below {dimension}");
        ensure!(
            self.reads_density(),
            "conditionals need the whole point, so cannot be put in a block; have them give back the present value of \
             the coordinates that they leave alone"
        );
        self.kernel.check(self.axes.len())
    }

    fn reads_density(&self) -> bool {
        self.kernel.reads_density()
    }

    fn evaluations(&self, _: usize) -> f64 {
        self.kernel.evaluations(self.axes.len())
    }

    fn method(&self) -> Method {
        self.kernel.method()
    }
}

/// The density of some coordinates given the rest.
struct Given<'a> {
    density: &'a mut dyn Density,
    axes: &'a [usize],
    x: &'a mut [f64],
    gradient: &'a mut [f64],
}

impl Given<'_> {
    fn place(&mut self, part: &[f64]) {
        self.axes.iter().zip(part).for_each(|(&axis, &value)| self.x[axis] = value);
    }
}

impl Density for Given<'_> {
    fn dimension(&self) -> usize {
        self.axes.len()
    }

    fn ln_density(&mut self, part: &[f64]) -> f64 {
        self.place(part);
        self.density.ln_density(self.x)
    }

    fn ln_density_and_gradient(&mut self, part: &[f64], gradient: &mut [f64]) -> f64 {
        self.place(part);
        let ln_density = self.density.ln_density_and_gradient(self.x, self.gradient);
        self.axes.iter().zip(gradient).for_each(|(&axis, slope)| *slope = self.gradient[axis]);
        ln_density
    }
}
