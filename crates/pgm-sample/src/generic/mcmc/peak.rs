//! Simulated annealing with any kernel, in search of a density's highest point.

use pgm_core::Result;
use pgm_math::random::stream;

use super::base::Bridge;
use super::{Chains, Counts, Kernel, Point, Stage};
use crate::generic::density::{Density, Random, with_gradient};
use crate::generic::simulated_annealing::{Spot, anneal};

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

impl<D: Density + Clone + Send + Sync, K: Kernel + Clone + Send + Sync> Chains<'_, D, K> {
    /// Simulated annealing: looks for the highest point, for `samples` steps, the time limit, or until it
    /// has long found nothing higher.
    pub fn maximise(&self) -> Result<Peak> {
        let (control, settings) = (self.begin()?, &self.options.settings);
        self.check_heatable()?;
        let mut start = self.start(0, &mut stream(settings.seed, u64::MAX), &control)?;
        let (mut density, mut kernel) = (self.density.clone(), self.kernel.clone());
        let start = Spot { height: start.ln_density(&mut density), state: start };
        let cost = density.cost() * (kernel.evaluations(density.dimension()) + 1.0);
        // Over a flat base, a bridge raises its target to a power.
        let flat = with_gradient(density.dimension(), |_, slopes| {
            slopes.fill(0.0);
            0.0
        });
        let (mut powered, mut steps) = (Bridge::new(density, flat), 0u64);
        let step = move |spot: &mut Spot<Point>, temperature: f64, rng: &mut Random| {
            // A search need not keep a distribution, so the kernel never stops tuning.
            steps += 1;
            if steps.is_multiple_of(WINDOW) {
                kernel.adapt(Stage::WindowEnded);
            }
            powered.inverse_temperature = 1.0 / temperature;
            spot.state.forget();
            kernel.step(&mut powered, &mut spot.state, rng, &mut Counts::default());
            spot.height = powered.target.ln_density(spot.state.x());
            cost
        };
        let summit = anneal(step, start, FIRST_STEPS, settings, &control);
        Ok(Peak { x: summit.best.state.x, ln_density: summit.best.height, steps: summit.steps })
    }
}
