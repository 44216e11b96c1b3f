//! The draws of a forward sampler, as rows.

use pgm_core::{DrawBlock, DrawSource, Result, Task, Verdict};

use super::support::split_targets;
use super::{BATCH, Forward};
use crate::run::verdict;
use crate::run::weights::Weights;

pub struct Draws<F: Forward> {
    forward: F,
    numeric: Vec<usize>,
    discrete: Vec<usize>,
    /// What is added to each log weight, if the draws are given with weights.
    ln_scale: Option<f64>,
    batch: F::Batch,
    weights: Weights,
    events: F::Events,
}

impl<F: Forward> Draws<F> {
    pub fn new(forward: F, task: &Task, ln_scale: Option<f64>) -> Self {
        let ((numeric, discrete), (weights, events)) = (split_targets(task), Default::default());
        Self { batch: forward.batch(), forward, numeric, discrete, ln_scale, weights, events }
    }
}

impl<F: Forward> DrawSource for Draws<F> {
    fn next_block(&mut self, limit: u64) -> Result<DrawBlock> {
        let (index, first) = (self.attempted() / BATCH as u64, (self.attempted() % BATCH as u64) as usize);
        if first == 0 {
            self.forward.fill(&mut self.batch, index, BATCH);
        }
        let (forward, batch, mut block) = (&self.forward, &self.batch, DrawBlock::default());
        let attempts = first..first + limit.clamp(1, (BATCH - first) as u64) as usize;
        self.weights.attempt(attempts.len() as u64);
        F::note(&mut self.events, batch, attempts.clone());
        for (lane, &ln_weight) in F::ln_weights(batch).as_flattened().iter().enumerate() {
            if ln_weight.is_finite() && attempts.contains(&F::attempt(batch, lane)) {
                self.weights.push(ln_weight);
                block.len += 1;
                block.ln_weights.extend(self.ln_scale.map(|ln_scale| ln_weight + ln_scale));
                let state =
                    |at| forward.fixed(at).unwrap_or_else(|| forward.states(batch, at).as_flattened()[lane]);
                block.states.extend(self.discrete.iter().copied().map(state));
                block.values.extend(self.numeric.iter().map(|&at| forward.numbers(batch, at)[lane]));
            }
        }
        Ok(block)
    }

    fn attempted(&self) -> u64 {
        self.weights.attempted()
    }

    fn verdict(&self) -> Verdict {
        match self.forward.assess(&self.weights, &self.events) {
            // Draws without weights follow the posterior, however few they are.
            Ok(assessment) if self.ln_scale.is_none() && !F::has_invalid(&self.events) => {
                Verdict { reliable: true, warnings: Vec::new(), ..assessment.verdict }
            }
            assessed => verdict::of(assessed.map(|assessment| assessment.verdict)),
        }
    }
}
