//! What a run of chains on a user's density gives.

use pgm_core::{Estimate, Summary, Verdict};

use super::{Mixing, Report};
use crate::run::options::verdict_methods;

/// The outcome of [`Chains`](super::Chains).
#[derive(Clone, Debug, PartialEq)]
pub struct Run {
    summaries: Vec<Summary>,
    expectations: Vec<Estimate>,
    mixing: Vec<[Mixing; 2]>,
    ln_integral: Option<Estimate>,
    samples: u64,
    verdict: Verdict,
    /// The rows of quantities of each chain, as it left them, and their width.
    traces: (Vec<Vec<f64>>, usize),
    /// The chain and the log weight of each draw, with its trace and where it starts there.
    labels: Vec<(usize, f64, [usize; 2])>,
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
    /// The quantities of the report are the coordinates, the functions, and the log density.
    pub(super) fn new(report: Report, dimension: usize) -> Self {
        let Report { means, mut summaries, mut mixing, ln_ratio, verdict, samples, .. } = report;
        summaries.truncate(dimension);
        mixing.truncate(dimension);
        let expectations = means[dimension..means.len() - 1].to_vec();
        let (traces, labels) = ((Vec::new(), means.len()), Vec::new());
        Self { summaries, expectations, mixing, ln_integral: ln_ratio, samples, verdict, traces, labels }
    }

    /// Keeps a row of a trace for each chain and log weight.
    pub(super) fn keep(&mut self, trace: Vec<f64>, draws: impl Iterator<Item = (usize, f64)>) {
        let (traces, width) = &mut self.traces;
        let starts = (0..trace.len()).step_by(*width).map(|start| [traces.len(), start]);
        self.labels.extend(draws.zip(starts).map(|((chain, ln_weight), place)| (chain, ln_weight, place)));
        traces.push(trace);
    }

    /// The mean, standard deviation, quantiles and histogram of each coordinate.
    pub fn summaries(&self) -> &[Summary] {
        &self.summaries
    }

    /// The expectations and probabilities, in the order that they were asked for.
    pub fn expectations(&self) -> &[Estimate] {
        &self.expectations
    }

    /// How the coordinate at this position mixes. Annealed runs are independent, and have no such figures.
    pub fn mixing(&self, position: usize) -> Option<Mixing> {
        self.mixing.get(position).map(|mixing| mixing[0])
    }

    /// The same for its squared distance from the mean, which decides how well its spread is known.
    pub fn spread_mixing(&self, position: usize) -> Option<Mixing> {
        self.mixing.get(position).map(|mixing| mixing[1])
    }

    /// The log of the density's integral (the partition function), from annealed runs that can be trusted.
    pub fn ln_integral(&self) -> Option<Estimate> {
        self.ln_integral
    }

    /// The sweeps kept over all chains, or the annealed runs.
    pub fn samples(&self) -> u64 {
        self.samples
    }

    /// The draws that [`keep_draws`](super::Chains::keep_draws) asked for, chain by chain and in order.
    pub fn draws(&self) -> impl ExactSizeIterator<Item = Draw<'_>> {
        self.labels.iter().map(|&(chain, ln_weight, [trace, start])| Draw {
            x: &self.traces.0[trace][start..][..self.summaries.len()],
            chain,
            ln_weight,
        })
    }

    verdict_methods!();
}
