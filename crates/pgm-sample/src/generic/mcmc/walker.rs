//! A kernel on a user's density, as a chain for the runner, and where such chains start.

use std::sync::Arc;

use pgm_core::{Control, Result};
use rand::RngExt;

use super::base::Bridge;
use super::kernel::allowed;
use super::{Base, Chain, Counts, Heatable, Kernel, Point, Slice, Stage};
use crate::generic::density::{Density, Random};
use crate::run::chains::Role;
use crate::run::error::ensure;

/// How far from the centre the chains start, in turn. The far ones look for other modes.
const REACHES: [f64; 4] = [2.0, 20.0, 2.0, 6.0];
/// The points tried for a start, over which the reach shrinks a billionfold.
const TRIES: u32 = 400;
/// The most sweeps that a start climbs for. Burn-in does the rest.
const MOST_CLIMBS: u32 = 50;

/// A function of the point, of which the mean is wanted.
pub(super) type Function<'a> = Arc<dyn Fn(&[f64]) -> f64 + Send + Sync + 'a>;

/// Its quantities are the coordinates, the functions, and the log density.
#[derive(Clone)]
pub(super) struct Walker<'a, D, K> {
    pub density: D,
    pub kernel: K,
    pub point: Point,
    pub functions: &'a [(Role, Function<'a>)],
}

impl<D: Density + Send, K: Kernel + Send> Chain for Walker<'_, D, K> {
    fn sweep(&mut self, rng: &mut Random, counts: &mut Counts) {
        self.kernel.step(&mut self.density, &mut self.point, rng, counts);
    }

    fn adapt(&mut self, stage: Stage) {
        self.kernel.adapt(stage);
    }

    fn read(&mut self, _: &mut Random, values: &mut [f64]) {
        let (x, rest) = values.split_at_mut(self.point.x.len());
        x.copy_from_slice(&self.point.x);
        rest.iter_mut().zip(self.functions).for_each(|(value, (_, function))| *value = function(x));
        rest[self.functions.len()] = self.point.ln_density(&mut self.density);
    }
}

impl<D, B, K> Heatable for Walker<'_, Bridge<D, B>, K>
where
    D: Density + Clone + Send + Sync,
    B: Base + Clone + Send + Sync,
    K: Kernel + Clone + Send + Sync,
{
    fn redraw(&mut self, rng: &mut Random) {
        self.density.base.draw(rng, self.point.x_mut());
    }

    fn set_inverse_temperature(&mut self, inverse_temperature: f64) {
        if self.density.inverse_temperature != inverse_temperature {
            self.density.inverse_temperature = inverse_temperature;
            self.point.forget();
        }
    }

    fn energy(&mut self) -> f64 {
        let Bridge { target, base, .. } = &mut self.density;
        -allowed(target.ln_density(&self.point.x) - base.ln_density(&self.point.x))
    }

    fn copy_kernels(&mut self, other: &Self) {
        self.kernel.clone_from(&other.kernel);
    }
}

/// A start for the chain at this position: a point of the support at random about the centre, from which it
/// has climbed, since far out in a tail the gradient may be too steep for any step.
pub(super) fn disperse(
    density: &mut dyn Density,
    centre: &[f64],
    chain: usize,
    rng: &mut Random,
    control: &Control,
) -> Result<Point> {
    let (mut point, mut reach) = (Point::new(centre.to_vec()), REACHES[chain % REACHES.len()]);
    for tries in 1..=TRIES {
        // A support such as the positive orthant is hard to hit in many dimensions, unless all steps go one way.
        let (low, high) = [(-1.0, 1.0), (0.0, 1.0), (-1.0, 1.0), (-1.0, 0.0)][tries as usize / 2 % 4];
        for (x, centre) in point.x_mut().iter_mut().zip(centre) {
            *x = centre + reach * (low + (high - low) * rng.random::<f64>());
        }
        if point.ln_density(density).is_finite() {
            break;
        }
        reach *= if tries == TRIES - 1 { 0.0 } else { 0.95 };
    }
    let fault = "the log density is not finite at the start, nor at any point tried around it";
    ensure!(point.ln_density(density).is_finite(), "{fault}; give a start that is in the support");
    let mut slice = Slice::new();
    for _ in (0..MOST_CLIMBS).take_while(|_| reach > REACHES[0] && !control.should_stop()) {
        let before = point.ln_density(density);
        slice.step(density, &mut point, rng, &mut Counts::default());
        if point.ln_density(density) < before + centre.len() as f64 / 2.0 {
            break;
        }
    }
    Ok(point)
}
