//! A numeric program as a forward sampler.

use std::ops::Range;

use pgm_core::{Error, Estimate, Method, Observation, Result, Task, Verdict};
use pgm_math::random::stream;
use pgm_math::simd::LANES;

use super::{BATCH, Columns, Events, Program};
use crate::run::forward::support::split_targets;
use crate::run::forward::{Forward, Plan};
use crate::run::weights::{Assessment, Weights};

/// Roughly the nanoseconds in a chunk. Each starts its sketches afresh, and they are slow at first.
const CHUNK_WORK: f64 = 1e7;
const MOST_BATCHES_IN_CHUNK: u64 = 128;
/// Roughly the nanoseconds that it takes to tally one draw of one number.
const TALLY_COST: f64 = 12.0;

pub(super) struct NumericForward {
    program: Program,
    observations: Vec<Observation>,
    targets: Vec<usize>,
    seed: u64,
}

impl NumericForward {
    pub fn new(task: &Task, program: Program) -> Self {
        let (observations, targets) = (task.observations.to_vec(), task.targets.to_vec());
        Self { program, observations, targets, seed: task.settings.seed }
    }

    pub fn plan(&self, task: &Task, method: Method) -> Plan {
        let (numeric, discrete) = split_targets(task);
        let numbers = numeric.iter().filter(|&&at| self.observations[self.targets[at]].is_none()).count();
        let cost = self.program.cost() + TALLY_COST * numbers as f64 + discrete.len() as f64;
        let batches = ((CHUNK_WORK / cost) as u64 / BATCH as u64).clamp(1, MOST_BATCHES_IN_CHUNK);
        let description = format!("Drew the variables that bear on the query, parents first, by {method}.");
        let Program { level, is_pinned, .. } = self.program;
        Plan { level, method, cost, batches, is_scored: false, is_pinned, description }
    }
}

impl Forward for NumericForward {
    type Batch = Columns;
    type Events = Events;

    fn batch(&self) -> Columns {
        Columns::new(&self.program)
    }

    fn fill(&self, columns: &mut Columns, index: u64, attempts: usize) {
        self.program.run(columns, &self.observations, &mut stream(self.seed, index));
        columns.truncate(attempts);
    }

    fn ln_weights(columns: &Columns) -> &[[f64; LANES]] {
        columns.ln_weights().as_chunks().0
    }

    fn states<'b>(&self, columns: &'b Columns, target: usize) -> &'b [[u32; LANES]] {
        columns.states(self.targets[target]).as_chunks().0
    }

    fn numbers<'b>(&self, columns: &'b Columns, target: usize) -> &'b [f64; BATCH] {
        columns.numbers(self.targets[target])
    }

    fn note(events: &mut Events, columns: &Columns, attempts: Range<usize>) {
        events.add(columns, attempts);
    }

    fn merge(events: &mut Events, more: &Events) {
        events.merge(more);
    }

    fn has_invalid(events: &Events) -> bool {
        events.has_invalid()
    }

    /// It goes by the weights, on which there is no ceiling, and by what the draws met.
    fn assess(&self, weights: &Weights, events: &Events) -> Result<Assessment> {
        let explain = |error: Error| {
            let mut verdict = Verdict::default();
            events.judge(&self.program, &mut verdict);
            let cause = verdict.warnings.first().map_or(String::new(), |cause| format!(" ({cause})"));
            Error::new(error.kind(), format!("{}{cause}", error.message()))
        };
        let advice = "try more samples, or the method hmc or gibbs";
        let mut assessment = weights.assess_advising(None, advice).map_err(explain)?;
        events.judge(&self.program, &mut assessment.verdict);
        let has_findings = self.observations.iter().any(|finding| !finding.is_none());
        assessment.ln_mean = match has_findings || events.has_invalid() {
            true => assessment.ln_mean.filter(|_| assessment.verdict.reliable),
            false => Some(Estimate::new(0.0, 0.0)),
        };
        Ok(assessment)
    }
}
