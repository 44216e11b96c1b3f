//! Making attempts in fixed chunks over the threads, and merging what they give in order.

use std::ops::Range;

use pgm_core::{Control, DrawBlock, Result, Verdict};

use super::estimates;
use super::verdict::Kind;
use crate::generic::density::Random;
use crate::generic::mcmc::Report;
use crate::run::chunks::in_chunks;
use crate::run::driver::{Sampler, Workload};
use crate::run::error::{ensure, no_answer};
use crate::run::summary::WeightedMeans;
use crate::run::weights::Weights;

/// Roughly the nanoseconds of an attempt's bookkeeping, and of drawing or tallying one number.
pub(super) const COST_OF_ATTEMPT: f64 = 40.0;
const COST_OF_NUMBER: f64 = 15.0;
/// Roughly the nanoseconds in a chunk, and those that it has on top for each quantity that must be merged.
const CHUNK_WORK: f64 = 1e6;
const WORK_PER_QUANTITY: f64 = 1e5;
/// Roughly the nanoseconds between looks at the clock.
const WORK_BETWEEN_LOOKS: f64 = 2e5;

/// Writes a point and gives its log weight, which is minus infinity if it is rejected.
pub(super) type Attempt<'a> = Box<dyn FnMut(&mut Random, &mut [f64]) -> Result<f64> + 'a>;
/// Gives each chunk its own copy of the user's code.
pub(super) type Copies<'a> = Box<dyn Fn() -> Attempt<'a> + Sync + 'a>;
pub(super) type Function<'a> = Box<dyn Fn(&[f64]) -> f64 + Sync + 'a>;

/// What a method draws.
pub(super) struct Job<'a> {
    pub kind: Kind,
    pub dimension: usize,
    /// Roughly the nanoseconds for which an attempt evaluates densities.
    pub cost: f64,
    pub functions: Vec<Function<'a>>,
}

/// What is kept of some attempts: the means of the coordinates and the functions, or else the points themselves.
#[derive(Default)]
pub(super) struct Kept {
    pub weights: Weights,
    pub means: WeightedMeans,
    pub pool: DrawBlock,
}

/// A run so far.
pub(super) struct Chunks<'a> {
    pub job: Job<'a>,
    pub attempts: Copies<'a>,
    pub seed: u64,
    /// The quantities whose means are kept. With none, the points are.
    pub quantities: usize,
    pub kept: Kept,
}

impl Chunks<'_> {
    /// Makes a chunk's attempts, and says whether there was time for all.
    fn attempt(&self, chunk: Range<u64>, control: &Control) -> Result<(bool, Kept)> {
        let (Job { dimension, functions, .. }, Workload { granule, cost, .. }) = (&self.job, self.workload());
        let (mut attempt, mut kept) = ((self.attempts)(), Kept::default());
        let mut row = vec![0.0; self.quantities.max(*dimension)];
        let mut rng = pgm_math::random::stream(self.seed, chunk.start / granule);
        let between_looks = ((WORK_BETWEEN_LOOKS / cost) as usize).max(1);
        // The first attempts are always made, so that there is an answer however short the time.
        for first in
            chunk.clone().step_by(between_looks).take_while(|&first| first == 0 || !control.should_stop())
        {
            for _ in (first..chunk.end).take(between_looks) {
                let (x, values) = row.split_at_mut(*dimension);
                let ln_weight = attempt(&mut rng, x)?;
                kept.weights.add(ln_weight);
                if ln_weight == f64::NEG_INFINITY {
                    continue;
                }
                for (at, (y, function)) in values.iter_mut().zip(functions).enumerate() {
                    *y = function(x);
                    ensure!(y.is_finite(), "function {at} is {y} at {}, but must be finite", show(x));
                }
                if self.quantities > 0 {
                    kept.means.push(&row, ln_weight);
                } else {
                    kept.pool.values.extend_from_slice(x);
                    kept.pool.ln_weights.push(ln_weight);
                }
            }
        }
        kept.means.flush();
        Ok((kept.weights.attempted() == chunk.end - chunk.start, kept))
    }
}

impl Sampler for Chunks<'_> {
    type Summary = Report;

    fn workload(&self) -> Workload {
        let cost =
            COST_OF_ATTEMPT + self.job.cost + COST_OF_NUMBER * (self.job.dimension + self.quantities) as f64;
        let granule = (((CHUNK_WORK + WORK_PER_QUANTITY * self.quantities as f64) / cost) as u64).max(1);
        Workload { method: self.job.kind.method(), granule, cost, granule_bytes: 0 }
    }

    fn samples(&self) -> u64 {
        self.kept.weights.attempted()
    }

    fn advance(&mut self, total: u64, control: &Control) -> Result<()> {
        let attempt = |chunk| Some(self.attempt(chunk, control));
        for chunk in in_chunks(self.samples()..total, self.workload().granule, control, attempt) {
            let (is_whole, Kept { weights, means, pool }) = chunk?;
            self.kept.weights.merge(&weights);
            self.kept.means.merge(&means);
            self.kept.pool.values.extend(pool.values);
            self.kept.pool.ln_weights.extend(pool.ln_weights);
            if !is_whole {
                break;
            }
        }
        Ok(())
    }

    fn summarise(&self) -> Result<Report> {
        let (effective, attempted) = (self.kept.weights.effective_samples(), self.samples());
        if effective == 0.0 {
            let advice = "the proposal must lie closer to the density";
            return Err(no_answer(format!("none of {attempted} proposals was kept; {advice}")));
        }
        if self.quantities > 0 {
            return estimates::report(&self.job, &self.kept);
        }
        // A pool's error is that of a mean over it, so that a precision says when it is full.
        let verdict = Verdict { reliable: true, ..Verdict::default() };
        Ok(Report { largest_error: 1.0 / effective.sqrt(), verdict, ..Report::default() })
    }
}

/// A point, for a message.
pub(super) fn show(x: &[f64]) -> String {
    let shown: Vec<String> = x.iter().take(6).map(|x| format!("{x:.4e}")).collect();
    format!("[{}{}]", shown.join(", "), if x.len() > shown.len() { ", ..." } else { "" })
}
