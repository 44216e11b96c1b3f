//! The multivariate normal distribution, by the Cholesky factor of its covariance.

use std::sync::Arc;

use pgm_core::Result;
use pgm_math::linalg::{Cholesky, dot};
use pgm_math::standard;

use super::{Proposal, Source};
use crate::generic::density::{Density, Random};
use crate::run::error::{ensure, invalid};

/// Mirrored entries may differ by this much, as a correlation.
const ASYMMETRY: f64 = 1e-9;

/// A normal distribution: to draw from, to propose from, or as a normalised [`Density`] with its gradient.
#[derive(Clone, Debug)]
pub struct MultivariateNormal {
    mean: Vec<f64>,
    factor: Arc<Cholesky>,
    ln_peak: f64,
    scores: Vec<f64>,
}

impl MultivariateNormal {
    /// The covariance is given by rows, and must be symmetric and positive definite.
    pub fn new(mean: &[f64], covariance: &[impl AsRef<[f64]>]) -> Result<Self> {
        let rows: Vec<&[f64]> = covariance.iter().map(AsRef::as_ref).collect();
        check(mean.len(), &rows)?;
        let factor =
            Cholesky::new(mean.len(), |row, column| rows[row][column]).map_err(|(axis, variance)| {
                let cause = format!("given those before it, x[{axis}] has a variance of {variance:.3e}");
                invalid(format!("the covariance is not positive definite: {cause}"))
            })?;
        Self::with_factor(mean, factor)
    }

    /// Independent coordinates that all have this standard deviation.
    pub fn spherical(mean: &[f64], sd: f64) -> Result<Self> {
        ensure!(sd > 0.0 && sd.is_finite(), "a standard deviation must be positive and finite, not {sd}");
        Self::with_factor(mean, Cholesky::from_diagonal(mean.iter().map(|_| sd)))
    }

    fn with_factor(mean: &[f64], factor: Cholesky) -> Result<Self> {
        for (axis, mean) in mean.iter().enumerate() {
            ensure!(mean.is_finite(), "mean[{axis}] must be finite, not {mean}");
        }
        let ln_width = |sd: f64| libm::log(sd) + 0.5 * libm::log(std::f64::consts::TAU);
        let ln_peak = -factor.diagonal().map(ln_width).sum::<f64>();
        Ok(Self { mean: mean.to_vec(), factor: factor.into(), ln_peak, scores: vec![0.0; mean.len()] })
    }

    /// How many numbers a point has.
    pub fn dimension(&self) -> usize {
        self.mean.len()
    }
}

fn check(dimension: usize, rows: &[&[f64]]) -> Result<()> {
    let is_square = rows.len() == dimension && rows.iter().all(|row| row.len() == dimension);
    ensure!(is_square, "the covariance must be {dimension} by {dimension}, to match the mean");
    for (i, j) in (0..dimension).flat_map(|i| (0..dimension).map(move |j| (i, j))) {
        let (entry, mirrored) = (rows[i][j], rows[j][i]);
        ensure!(entry.is_finite(), "covariance[{i}][{j}] must be finite, not {entry}");
        let is_off =
            j < i && (entry - mirrored).abs() > ASYMMETRY * rows[i][i].abs().sqrt() * rows[j][j].abs().sqrt();
        ensure!(
            !is_off,
            "the covariance is not symmetric: [{i}][{j}] is {entry}, but [{j}][{i}] is {mirrored}"
        );
    }
    Ok(())
}

impl Source for MultivariateNormal {
    fn dimension(&self) -> usize {
        self.mean.len()
    }

    fn draw(&mut self, rng: &mut Random, x: &mut [f64]) {
        self.scores.fill_with(|| standard::normal(rng));
        x.iter_mut().zip(&self.mean).for_each(|(x, mean)| *x = *mean);
        self.factor.add_product(1.0, &self.scores, x);
    }
}

impl Proposal for MultivariateNormal {
    fn ln_pdf(&mut self, x: &[f64]) -> f64 {
        self.scores.iter_mut().zip(x).zip(&self.mean).for_each(|((score, x), mean)| *score = x - mean);
        self.factor.solve(&mut self.scores);
        self.ln_peak - 0.5 * dot(&self.scores, &self.scores)
    }
}

impl Density for MultivariateNormal {
    fn dimension(&self) -> usize {
        self.mean.len()
    }

    fn ln_density(&mut self, x: &[f64]) -> f64 {
        self.ln_pdf(x)
    }

    fn ln_density_and_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let ln_density = self.ln_pdf(x);
        self.factor.solve_transposed(&mut self.scores);
        gradient.iter_mut().zip(&self.scores).for_each(|(slope, score)| *slope = -score);
        ln_density
    }

    fn cost(&self) -> f64 {
        20.0 + (4 * self.mean.len() + self.factor.entries()) as f64
    }
}
