//! Distributions that are drawn from directly, by transforming uniform numbers.

use rand::RngExt;
use rand_distr::Open01;

use crate::generic::density::Random;

/// A way to draw independent points. Each piece of a run has a clone of its own.
pub trait Source {
    /// How many numbers a point has.
    fn dimension(&self) -> usize;

    /// Writes a new point to `x`.
    fn draw(&mut self, rng: &mut Random, x: &mut [f64]);

    /// Makes it a [`Proposal`], given the log of its density.
    fn with_ln_pdf<F: FnMut(&[f64]) -> f64>(self, ln_pdf: F) -> WithPdf<Self, F>
    where
        Self: Sized,
    {
        WithPdf { source: self, ln_pdf }
    }
}

/// A way to draw points whose density is known.
pub trait Proposal: Source {
    /// The log density of the draws at `x`. If it is not normalised, what is reported as the ratio of normalising
    /// constants is relative to its own.
    fn ln_pdf(&mut self, x: &[f64]) -> f64;
}

/// See [`Source::with_ln_pdf`].
#[derive(Clone)]
pub struct WithPdf<D, F> {
    source: D,
    ln_pdf: F,
}

impl<D: Source, F> Source for WithPdf<D, F> {
    fn dimension(&self) -> usize {
        self.source.dimension()
    }

    fn draw(&mut self, rng: &mut Random, x: &mut [f64]) {
        self.source.draw(rng, x);
    }
}

impl<D: Source, F: FnMut(&[f64]) -> f64> Proposal for WithPdf<D, F> {
    fn ln_pdf(&mut self, x: &[f64]) -> f64 {
        (self.ln_pdf)(x)
    }
}

/// Draws of one number, by putting a uniform one through the inverse of its distribution function.
#[derive(Clone)]
pub struct InverseCdf<F>(F);

impl<F: FnMut(f64) -> f64> InverseCdf<F> {
    /// `quantile` is given levels strictly between 0 and 1.
    pub fn new(quantile: F) -> Self {
        Self(quantile)
    }
}

impl<F: FnMut(f64) -> f64> Source for InverseCdf<F> {
    fn dimension(&self) -> usize {
        1
    }

    fn draw(&mut self, rng: &mut Random, x: &mut [f64]) {
        x.fill_with(|| (self.0)(rng.sample(Open01)));
    }
}

/// Pairs of independent standard normals, by the polar form of the Box-Muller transformation.
///
/// It is the classic change of variables in two dimensions. [`MultivariateNormal`](crate::direct::MultivariateNormal)
/// is quicker.
#[derive(Clone, Copy, Debug, Default)]
pub struct BoxMuller;

impl Source for BoxMuller {
    fn dimension(&self) -> usize {
        2
    }

    fn draw(&mut self, rng: &mut Random, x: &mut [f64]) {
        loop {
            let point = [(); 2].map(|()| 2.0 * rng.random::<f64>() - 1.0);
            let square = point[0] * point[0] + point[1] * point[1];
            // In the unit disc, the squared radius is uniform and independent of the angle. The inverse of the
            // distribution function takes it to a normal pair's squared radius, which is exponential with mean 2.
            if square > 0.0 && square < 1.0 {
                let stretch = (-2.0 * libm::log(square) / square).sqrt();
                x.iter_mut().zip(point).for_each(|(x, along)| *x = along * stretch);
                return;
            }
        }
    }
}

impl Proposal for BoxMuller {
    fn ln_pdf(&mut self, x: &[f64]) -> f64 {
        -0.5 * x.iter().map(|x| x * x).sum::<f64>() - libm::log(std::f64::consts::TAU)
    }
}
