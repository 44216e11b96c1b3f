//! Simulated annealing with any kernel, in search of a density's highest point.

use pgm_core::{Control, Settings};

use super::{Counts, Kernel, Point, Stage};
use crate::generic::density::{Density, Random};
use crate::generic::simulated_annealing::{self, Landscape, anneal};

/// The steps of each walker in the first round, in which the kernel sets its scales about ten times.
const FIRST_STEPS: u64 = 512;
/// The steps between two changes of those scales, which must keep up with the cooling.
const WINDOW: u64 = 48;

/// The highest point that a search met. Nothing proves that there is no higher one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Peak {
    /// The coordinates.
    pub x: Vec<f64>,
    /// The log density there.
    pub ln_density: f64,
    /// The steps that the search took.
    pub steps: u64,
}

pub(super) fn search<D, K>(
    mut density: D,
    kernel: K,
    mut start: Point,
    settings: &Settings,
    control: &Control,
) -> Peak
where
    D: Density + Clone + Send,
    K: Kernel + Clone + Send,
{
    let start = simulated_annealing::Point { height: start.ln_density(&mut density), state: start };
    let cost = density.cost() * (kernel.evaluations(density.dimension()) + 1.0);
    let landscape = KernelLandscape { density: Powered(density, 1.0), kernel, cost, steps: 0 };
    let summit = anneal(&landscape, start, FIRST_STEPS, settings, control);
    Peak { x: summit.best.state.x, ln_density: summit.best.height, steps: summit.steps }
}

#[derive(Clone)]
struct KernelLandscape<D, K> {
    density: Powered<D>,
    kernel: K,
    cost: f64,
    steps: u64,
}

impl<D: Density + Clone + Send, K: Kernel + Clone + Send> Landscape for KernelLandscape<D, K> {
    type State = Point;

    fn step(
        &mut self,
        point: &mut simulated_annealing::Point<Point>,
        temperature: f64,
        random: &mut Random,
    ) -> f64 {
        // A search need not keep a distribution, so the kernel never stops tuning.
        self.steps += 1;
        if self.steps.is_multiple_of(WINDOW) {
            self.kernel.adapt(Stage::WindowEnded);
        }
        self.density.1 = 1.0 / temperature;
        point.state.forget();
        self.kernel.step(&mut self.density, &mut point.state, random, &mut Counts::default());
        point.height = self.density.0.ln_density(point.state.x());
        self.cost
    }
}

/// A density to a power.
#[derive(Clone)]
struct Powered<D>(D, f64);

impl<D: Density> Density for Powered<D> {
    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn ln_density(&mut self, x: &[f64]) -> f64 {
        self.1 * self.0.ln_density(x)
    }

    fn ln_density_and_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let ln_density = self.0.ln_density_and_gradient(x, gradient);
        gradient.iter_mut().for_each(|slope| *slope *= self.1);
        self.1 * ln_density
    }
}
