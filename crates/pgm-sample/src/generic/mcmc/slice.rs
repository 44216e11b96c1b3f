//! Slice sampling of each coordinate in turn.

use pgm_core::Method;

use super::{Counts, Kernel, Point, SliceStep, Stage};
use crate::generic::density::{Density, Random};

/// Slice sampling of each coordinate in turn, with stepping out and shrinkage. It needs no gradient, and the
/// widths are tuned during burn-in.
#[derive(Clone, Debug, Default)]
pub struct Slice(Vec<SliceStep>);

impl Slice {
    /// A kernel whose widths are all 1 at first.
    pub fn new() -> Self {
        Self::default()
    }
}

impl Kernel for Slice {
    fn step(&mut self, density: &mut dyn Density, point: &mut Point, rng: &mut Random, _: &mut Counts) {
        self.0.resize_with(point.x.len(), || SliceStep::new(1.0));
        point.along_axes(density, |axis, from, line| self.0[axis].step(from, line, rng));
    }

    fn adapt(&mut self, stage: Stage) {
        self.0.iter_mut().for_each(|step| step.adapt(stage));
    }

    fn evaluations(&self, dimension: usize) -> f64 {
        6.0 * dimension as f64
    }

    fn method(&self) -> Method {
        Method::Slice
    }
}
