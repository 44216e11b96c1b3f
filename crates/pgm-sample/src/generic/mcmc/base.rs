//! The easy distribution that tempering and annealing start from.

use crate::generic::density::Density;
use crate::generic::sources::Source;

/// A density that integrates to 1 and can be drawn from, such as a prior or a
/// [`MultivariateNormal`](crate::generic::direct::MultivariateNormal). It must cover the whole target.
pub trait Base: Density + Source {}

impl<B: Density + Source> Base for B {}

/// `base^(1 - inverse_temperature) * target^inverse_temperature`.
#[derive(Clone)]
pub(super) struct Bridge<D, B> {
    pub target: D,
    pub base: B,
    pub inverse_temperature: f64,
    slopes: Vec<f64>,
}

impl<D, B> Bridge<D, B> {
    pub fn new(target: D, base: B) -> Self {
        Self { target, base, inverse_temperature: 1.0, slopes: Vec::new() }
    }
}

impl<D: Density, B: Density> Density for Bridge<D, B> {
    fn dimension(&self) -> usize {
        self.target.dimension()
    }

    fn ln_density(&mut self, x: &[f64]) -> f64 {
        self.inverse_temperature * self.target.ln_density(x)
            + (1.0 - self.inverse_temperature) * self.base.ln_density(x)
    }

    fn ln_density_and_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let (cold, hot) = (self.inverse_temperature, 1.0 - self.inverse_temperature);
        self.slopes.resize(x.len(), 0.0);
        let ln_density = cold * self.target.ln_density_and_gradient(x, gradient)
            + hot * self.base.ln_density_and_gradient(x, &mut self.slopes);
        gradient.iter_mut().zip(&self.slopes).for_each(|(slope, base)| *slope = cold * *slope + hot * base);
        ln_density
    }
}
