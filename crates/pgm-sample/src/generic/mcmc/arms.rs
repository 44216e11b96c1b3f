//! Adaptive rejection Metropolis (Gilks, Best and Tan 1995).

use pgm_math::family::UNBOUNDED;
use rand::RngExt;

use super::{Counts, Kernel, Point, SliceStep, Stage};
use crate::generic::adaptive_rejection::{Hull, Lines};
use crate::generic::density::{Density, Random};
use crate::run::summary::Sketch;

/// A kernel that moves each coordinate in turn by adaptive rejection, with a Metropolis step to make up for where
/// the density rises above the envelope. Where a conditional is log-concave, every move is an independent draw.
///
/// A conditional's support must be an interval.
#[derive(Clone, Debug, Default)]
pub struct Arms {
    axes: Vec<Axis>,
    hull: Hull,
    is_frozen: bool,
}

#[derive(Clone, Debug)]
struct Axis {
    /// Where the first knots go. To keep the density as it is, that must not depend on the present value.
    guess: (f64, f64),
    /// The values of this window of burn-in.
    seen: Sketch,
    /// For when no envelope is found.
    fallback: SliceStep,
}

impl Arms {
    /// A kernel that learns during burn-in where to begin each envelope.
    pub fn new() -> Self {
        Self::default()
    }
}

impl Kernel for Arms {
    fn step(&mut self, density: &mut dyn Density, point: &mut Point, rng: &mut Random, counts: &mut Counts) {
        let fresh = || Axis { guess: (0.0, 1.0), seen: Sketch::new(), fallback: SliceStep::new(1.0) };
        self.axes.resize_with(point.x().len(), fresh);
        point.along_axes(density, |position, present, along| {
            let axis = &mut self.axes[position];
            let (hull, curve) = (&mut self.hull, &mut |value| (along(value), 0.0));
            let started = hull.start(Lines::Loose, UNBOUNDED, axis.guess, curve);
            let next = match started.and_then(|()| hull.draw(false, curve, rng)) {
                Ok(proposed) => {
                    let excess = |(value, height): (f64, f64)| (height - hull.ln_envelope(value)).max(0.0);
                    let chance = libm::exp(excess(proposed) - excess(present)).min(1.0);
                    counts.propose(chance);
                    if rng.random::<f64>() < chance { proposed } else { present }
                }
                Err(_) => axis.fallback.step(present, along, rng),
            };
            if !self.is_frozen {
                axis.seen.push(next.0, 1.0);
            }
            next
        });
    }

    fn adapt(&mut self, stage: Stage) {
        self.is_frozen |= stage == Stage::Frozen;
        for axis in &mut self.axes {
            axis.fallback.adapt(stage);
            let seen = std::mem::take(&mut axis.seen);
            if let [Some(low), Some(high)] = [0.1, 0.9].map(|level| seen.quantile(level))
                && high > low
            {
                axis.guess = (low.midpoint(high), (high - low) / 2.0);
            }
        }
    }

    fn evaluations(&self, dimension: usize) -> f64 {
        // The envelope's upkeep counts as some evaluations of a cheap density.
        16.0 * dimension as f64
    }
}
