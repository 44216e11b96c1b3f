//! Slice and Metropolis steps along one line, each with a scale that tunes itself.

use pgm_math::standard::normal;
use rand::RngExt;
use rand_distr::Exp1;

use super::kernel::{allowed, chance};
use super::tuning::StepSize;
use super::{Counts, Stage};
use crate::generic::density::Random;

/// The most widths that an interval steps out by.
const MOST_WIDTHS: u32 = 256;
/// Enough halvings to shrink any interval to a point.
const MOST_SHRINKS: u32 = 4096;
/// The acceptance rate that is best in one dimension.
const ACCEPTANCE: f64 = 0.44;

/// Slice sampling of one number, with stepping out and shrinkage (Neal 2003).
#[derive(Clone, Debug)]
pub struct SliceStep {
    width: f64,
    /// The steps that the width is a mean of, until it is frozen.
    seen: Option<f64>,
}

impl SliceStep {
    /// A step whose interval has this width at first.
    pub fn new(width: f64) -> Self {
        Self { width, seen: Some(1.0) }
    }

    /// The next value and its log density, from the present ones. If it moves, the last call of
    /// `ln_density` was at the new value.
    pub fn step(
        &mut self,
        (x, height): (f64, f64),
        mut ln_density: impl FnMut(f64) -> f64,
        rng: &mut Random,
    ) -> (f64, f64) {
        let level = allowed(height) - rng.sample::<f64, _>(Exp1);
        let mut low = x - self.width * rng.random::<f64>();
        let mut high = low + self.width;
        let downwards = rng.random_range(0..MOST_WIDTHS);
        for (end, step, most) in
            [(&mut low, -self.width, downwards), (&mut high, self.width, MOST_WIDTHS - 1 - downwards)]
        {
            for _ in 0..most {
                if allowed(ln_density(*end)) <= level {
                    break;
                }
                *end += step;
            }
        }
        for _ in 0..MOST_SHRINKS {
            let next = low + (high - low) * rng.random::<f64>();
            let next_height = allowed(ln_density(next));
            if next_height > level && next.is_finite() {
                self.learn((next - x).abs());
                return (next, next_height);
            }
            if next == x {
                break;
            }
            *(if next < x { &mut low } else { &mut high }) = next;
        }
        (x, height)
    }

    /// Two points at random in an interval lie a third of its width apart.
    fn learn(&mut self, distance: f64) {
        if let Some(seen) = &mut self.seen {
            *seen += 1.0;
            self.width = (self.width + (3.0 * distance - self.width) / *seen).clamp(1e-150, 1e150);
        }
    }

    /// Is told how burn-in goes on.
    pub fn adapt(&mut self, stage: Stage) {
        self.seen = self.seen.filter(|_| stage != Stage::Frozen).map(|_| 1.0);
    }
}

/// Random-walk Metropolis on one number, with normal steps.
#[derive(Clone, Debug)]
pub struct MetropolisStep {
    size: StepSize,
    stay: u64,
}

impl MetropolisStep {
    /// A step with this standard deviation at first.
    pub fn new(size: f64) -> Self {
        Self { size: StepSize::new(size), stay: 0 }
    }

    /// The next value and its log density, from the present ones. It calls `ln_density` once.
    pub fn step(
        &mut self,
        (x, height): (f64, f64),
        mut ln_density: impl FnMut(f64) -> f64,
        rng: &mut Random,
        counts: &mut Counts,
    ) -> (f64, f64) {
        let next = x + self.size.value * normal(rng);
        let next_height = allowed(ln_density(next));
        let chance = chance(next_height - allowed(height));
        self.size.learn(chance - ACCEPTANCE);
        if counts.decide(chance, &mut self.stay, rng) { (next, next_height) } else { (x, height) }
    }

    /// Is told how burn-in goes on.
    pub fn adapt(&mut self, stage: Stage) {
        self.size.adapt(stage);
        self.stay = 0;
    }
}
