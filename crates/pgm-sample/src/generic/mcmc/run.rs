//! What a run of chains on a user's density gives.

use pgm_core::{Estimate, Summary};

use super::{Mixing, Report};
use crate::run::options::verdict_methods;

/// The outcome of [`Chains`](super::Chains).
#[derive(Clone, Debug, PartialEq)]
pub struct Run {
    /// Its quantities are the coordinates, the functions, and the log density.
    report: Report,
    dimension: usize,
    /// The coordinates of each draw in turn.
    points: Vec<f64>,
    /// The chain and the log weight of each draw.
    labels: Vec<(usize, f64)>,
}

/// A draw that was kept.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Draw<'a> {
    /// The coordinates.
    pub x: &'a [f64],
    /// The position of its chain. Each annealed run is a chain of its own.
    pub chain: usize,
    /// The log of its weight, which is 0 unless it was annealed.
    pub ln_weight: f64,
}

impl Run {
    pub(super) fn new(report: Report, dimension: usize) -> Self {
        Self { report, dimension, points: Vec::new(), labels: Vec::new() }
    }

    /// Keeps a row of quantities for each chain and log weight.
    pub(super) fn keep(&mut self, rows: &[f64], labels: impl Iterator<Item = (usize, f64)>) {
        for (row, label) in rows.chunks_exact(self.report.means.len()).zip(labels) {
            self.points.extend_from_slice(&row[..self.dimension]);
            self.labels.push(label);
        }
    }

    /// The mean, standard deviation, quantiles and histogram of each coordinate.
    pub fn summaries(&self) -> &[Summary] {
        &self.report.summaries[..self.dimension]
    }

    /// The expectations and probabilities, in the order that they were asked for.
    pub fn expectations(&self) -> &[Estimate] {
        &self.report.means[self.dimension..self.report.means.len() - 1]
    }

    /// How the coordinate at this position mixes. Annealed runs are independent, and have no such figures.
    pub fn mixing(&self, position: usize) -> Option<Mixing> {
        self.report.mixing.get(position).filter(|_| position < self.dimension).map(|mixing| mixing[0])
    }

    /// The same for its squared distance from the mean, which decides how well its spread is known.
    pub fn spread_mixing(&self, position: usize) -> Option<Mixing> {
        self.mixing(position).map(|_| self.report.mixing[position][1])
    }

    /// The log of the density's integral (the partition function), from annealed runs that can be trusted.
    pub fn ln_integral(&self) -> Option<Estimate> {
        self.report.ln_ratio
    }

    /// The sweeps kept over all chains, or the annealed runs.
    pub fn samples(&self) -> u64 {
        self.report.samples
    }

    /// The draws that [`keep_draws`](super::Chains::keep_draws) asked for, chain by chain and in order.
    pub fn draws(&self) -> impl ExactSizeIterator<Item = Draw<'_>> {
        let draws = self.points.chunks_exact(self.dimension).zip(&self.labels);
        draws.map(|(x, &(chain, ln_weight))| Draw { x, chain, ln_weight })
    }

    verdict_methods!(report.verdict);
}
