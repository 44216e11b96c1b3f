//! The audit of a stream of draws, which holds their running means to the witnesses.

use pgm_core::{DrawBlock, DrawSource, Estimate, Marginal, Result, Solution, Summary, Variable, Verdict};

use super::{Witness, verdict};
use crate::run::verdict::distrust;

/// A value that no draw had counts in an error as much as this many effective draws.
const UNSEEN_DRAWS: f64 = 2.5;

pub(super) struct Audited {
    source: Box<dyn DrawSource>,
    targets: Vec<Variable>,
    witnesses: Vec<Witness>,
    /// The largest log weight, to which the sums are relative.
    ln_unit: f64,
    weight: f64,
    /// The weight of each state of each discrete target.
    states: Vec<Vec<f64>>,
    /// For each number, the mean and the weighted sum of squares about it (West, 1979).
    numbers: Vec<[f64; 2]>,
}

impl Audited {
    pub fn new(source: Box<dyn DrawSource>, targets: Vec<Variable>, witnesses: Vec<Witness>) -> Self {
        let discrete = targets.iter().filter(|target| !target.is_numeric());
        let states: Vec<_> = discrete.map(|target| vec![0.0; target.states().len()]).collect();
        let numbers = vec![[0.0; 2]; targets.len() - states.len()];
        Self { source, targets, witnesses, ln_unit: f64::MIN, weight: 0.0, states, numbers }
    }

    fn add(&mut self, (states, values): (&[u32], &[f64]), ln_weight: f64) {
        if ln_weight > self.ln_unit {
            let factor = libm::exp(self.ln_unit - ln_weight);
            let squares = self.numbers.iter_mut().map(|number| &mut number[1]);
            self.states.iter_mut().flatten().chain(squares).for_each(|sum| *sum *= factor);
            (self.weight, self.ln_unit) = (self.weight * factor, ln_weight);
        }
        let weight = if ln_weight == self.ln_unit { 1.0 } else { libm::exp(ln_weight - self.ln_unit) };
        self.weight += weight;
        self.states.iter_mut().zip(states).for_each(|(sums, &state)| sums[state as usize] += weight);
        let share = weight / self.weight;
        for ([mean, squares], value) in self.numbers.iter_mut().zip(values) {
            let gap = value - *mean;
            (*mean, *squares) = (*mean + share * gap, *squares + weight * (1.0 - share) * gap * gap);
        }
    }

    /// The answer that the draws stand for, were they worth this many independent ones.
    fn answer(&self, effective: f64) -> Solution {
        let error = |sd: f64, gap: f64| sd / effective.sqrt() + UNSEEN_DRAWS / effective * gap;
        let mut states = self.states.iter();
        let marginal = |target: &Variable| {
            let sums = if target.is_numeric() { None } else { states.next() };
            let probabilities: Vec<f64> = sums.into_iter().flatten().map(|sum| sum / self.weight).collect();
            let errors = probabilities.iter().map(|&p| error((p * (1.0 - p)).max(0.0).sqrt(), 1.0));
            Marginal { standard_errors: errors.collect(), probabilities }
        };
        let summary = |&[mean, squares]: &[f64; 2]| {
            let sd = (squares / self.weight).sqrt();
            let mean = Estimate::new(mean, error(sd, sd));
            // Draws promise no sd.
            Summary::new(mean, Estimate::new(sd, f64::INFINITY), [mean; 5], None)
        };
        let (marginals, summaries) = (self.targets.iter().map(marginal), self.numbers.iter().map(summary));
        Solution { marginals: marginals.collect(), summaries: summaries.collect(), ..Solution::default() }
    }
}

impl DrawSource for Audited {
    fn next_block(&mut self, limit: u64) -> Result<DrawBlock> {
        let block = self.source.next_block(limit)?;
        (0..block.len)
            .for_each(|draw| self.add(block.row(draw), block.ln_weights.get(draw).copied().unwrap_or(0.0)));
        Ok(block)
    }

    fn attempted(&self) -> u64 {
        self.source.attempted()
    }

    fn verdict(&self) -> Verdict {
        let mut verdict = self.source.verdict();
        let effective = match &verdict.diagnostics {
            Some(diagnostics) => diagnostics.effective_samples,
            // Exact draws have none, and each counts in full.
            None => Some(self.source.attempted() as f64),
        };
        let answer = effective.filter(|_| self.weight > 0.0).map(|effective| self.answer(effective));
        let targets = Vec::from_iter(&self.targets);
        if let Some(doubt) =
            answer.and_then(|answer| verdict::contradiction(&targets, &answer, &self.witnesses))
        {
            distrust(&mut verdict, doubt);
        }
        verdict
    }
}
