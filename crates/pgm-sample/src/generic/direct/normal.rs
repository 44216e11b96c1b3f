//! The multivariate normal distribution, by the Cholesky factor of its covariance.

use std::sync::Arc;

use pgm_core::Result;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::{Proposal, Source};
use crate::generic::density::{Density, Random};
use crate::run::options::invalid;

/// Mirrored entries may differ by this much, as a correlation.
const ASYMMETRY: f64 = 1e-9;

/// A normal distribution: to draw from, to propose from, or as a normalised [`Density`] with its gradient.
#[derive(Clone, Debug)]
pub struct MultivariateNormal {
    mean: Vec<f64>,
    /// Each row of the lower triangular factor, from its first entry that is not 0 to the diagonal.
    factor: Arc<[Vec<f64>]>,
    ln_peak: f64,
    scores: Vec<f64>,
}

impl MultivariateNormal {
    /// The covariance is given by rows, and must be symmetric and positive definite.
    pub fn new(mean: &[f64], covariance: &[impl AsRef<[f64]>]) -> Result<Self> {
        let rows: Vec<&[f64]> = covariance.iter().map(AsRef::as_ref).collect();
        check(mean.len(), &rows)?;
        Self::with_factor(mean, cholesky(&rows)?)
    }

    /// Independent coordinates that all have this standard deviation.
    pub fn spherical(mean: &[f64], sd: f64) -> Result<Self> {
        if !(sd > 0.0 && sd.is_finite()) {
            return Err(invalid(format!("a standard deviation must be positive and finite, not {sd}")));
        }
        Self::with_factor(mean, vec![vec![sd]; mean.len()])
    }

    fn with_factor(mean: &[f64], factor: Vec<Vec<f64>>) -> Result<Self> {
        if let Some(axis) = mean.iter().position(|mean| !mean.is_finite()) {
            return Err(invalid(format!("mean[{axis}] must be finite, not {}", mean[axis])));
        }
        let ln_width =
            |row: &Vec<f64>| libm::log(row[row.len() - 1]) + 0.5 * libm::log(std::f64::consts::TAU);
        let ln_peak = -factor.iter().map(ln_width).sum::<f64>();
        Ok(Self { mean: mean.to_vec(), factor: factor.into(), ln_peak, scores: vec![0.0; mean.len()] })
    }

    /// How many numbers a point has.
    pub fn dimension(&self) -> usize {
        self.mean.len()
    }
}

fn check(dimension: usize, rows: &[&[f64]]) -> Result<()> {
    if rows.len() != dimension || rows.iter().any(|row| row.len() != dimension) {
        return Err(invalid(format!("the covariance must be {dimension} by {dimension}, to match the mean")));
    }
    for (i, j) in (0..dimension).flat_map(|i| (0..dimension).map(move |j| (i, j))) {
        let (entry, mirrored) = (rows[i][j], rows[j][i]);
        if !entry.is_finite() {
            return Err(invalid(format!("covariance[{i}][{j}] must be finite, not {entry}")));
        }
        if j < i && (entry - mirrored).abs() > ASYMMETRY * rows[i][i].abs().sqrt() * rows[j][j].abs().sqrt() {
            let entries = format!("[{i}][{j}] is {entry}, but [{j}][{i}] is {mirrored}");
            return Err(invalid(format!("the covariance is not symmetric: {entries}")));
        }
    }
    Ok(())
}

/// The sum of products of two rows that end in the same column.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().rev().zip(b.iter().rev()).map(|(a, b)| a * b).sum()
}

/// A row's diagonal entry, and those before it.
fn split(row: &[f64]) -> (f64, &[f64]) {
    (row[row.len() - 1], &row[..row.len() - 1])
}

fn cholesky(covariance: &[&[f64]]) -> Result<Vec<Vec<f64>>> {
    let mut factor: Vec<Vec<f64>> = Vec::new();
    for (axis, entries) in covariance.iter().enumerate() {
        let mut row = Vec::new();
        for (entry, earlier) in entries.iter().zip(&factor).skip_while(|(entry, _)| **entry == 0.0) {
            let (diagonal, before) = split(earlier);
            row.push((entry - dot(&row, before)) / diagonal);
        }
        let variance = entries[axis] - dot(&row, &row);
        // What rounding alone could leave of a singular matrix does not count.
        if variance.is_nan() || variance <= 4.0 * f64::EPSILON * row.len() as f64 * entries[axis].abs() {
            return Err(invalid(format!(
                "the covariance is not positive definite: given those before it, x[{axis}] has a variance of {variance:.3e}"
            )));
        }
        row.push(variance.sqrt());
        factor.push(row);
    }
    Ok(factor)
}

impl Source for MultivariateNormal {
    fn dimension(&self) -> usize {
        self.mean.len()
    }

    fn draw(&mut self, random: &mut Random, x: &mut [f64]) {
        for (axis, (x, row)) in x.iter_mut().zip(&*self.factor).enumerate() {
            self.scores[axis] = random.sample(StandardNormal);
            *x = self.mean[axis] + dot(row, &self.scores[..=axis]);
        }
    }
}

impl Proposal for MultivariateNormal {
    fn ln_pdf(&mut self, x: &[f64]) -> f64 {
        for (axis, (x, row)) in x.iter().zip(&*self.factor).enumerate() {
            let (diagonal, before) = split(row);
            self.scores[axis] = (x - self.mean[axis] - dot(before, &self.scores[..axis])) / diagonal;
        }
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
        for (axis, (slope, row)) in gradient.iter_mut().zip(&*self.factor).enumerate().rev() {
            let (diagonal, before) = split(row);
            *slope = -self.scores[axis] / diagonal;
            for (score, entry) in self.scores[..axis].iter_mut().rev().zip(before.iter().rev()) {
                *score += entry * *slope;
            }
        }
        ln_density
    }

    fn cost(&self) -> f64 {
        20.0 + self.factor.iter().map(|row| 4.0 + row.len() as f64).sum::<f64>()
    }
}
