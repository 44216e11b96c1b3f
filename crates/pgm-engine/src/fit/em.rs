//! Expectation maximisation with exact expected counts.

use pgm_core::Result;
use pgm_exact::Counter;
use pgm_sample::discrete::impute::gammas;

use super::FitMethod;
use super::data::GAP;
use super::learner::{Learner, add_to, ln_product};
use super::outcome::Learnt;

const ITERATIONS: usize = 2000;
const RESTARTS: usize = 8;
/// A run has converged once the objective looks set to gain less than this in all. The data cannot tell
/// apart tables whose log likelihoods are so close.
const TOLERANCE: f64 = 0.01;
/// What a random start must gain to replace an earlier one, whose hidden states may have a meaning.
const CLEARLY_BETTER: f64 = 0.1;
/// `auto` samples if an iteration would take more multiplications than this.
const MOST_WORK: f64 = 2e10;

pub(super) struct Em<'a> {
    learner: &'a Learner<'a>,
    /// Each distinct row, and its number of copies.
    rows: Vec<(&'a [u32], f64)>,
    /// The counts of the tables that hold no variable with gaps.
    complete: Vec<f64>,
    /// It counts for the other tables, if there are any.
    counter: Option<Counter>,
}

impl<'a> Em<'a> {
    /// Gives `None` if the network is too wide.
    pub fn new(learner: &'a Learner<'a>) -> Result<Option<Self>> {
        let (families, mut sorted) = (&learner.families, Vec::from_iter(learner.rows()));
        sorted.sort_unstable();
        let rows: Vec<_> =
            sorted.chunk_by(|a, b| a == b).map(|copies| (copies[0], copies.len() as f64)).collect();
        let has_gaps: Vec<bool> =
            (0..families.sizes.len()).map(|at| rows.iter().any(|row| row.0[at] == GAP)).collect();
        let is_open = |table: &usize| families.members[*table].iter().any(|member| has_gaps[member.0]);
        let (open, closed): (Vec<usize>, Vec<usize>) = (0..has_gaps.len()).partition(is_open);
        let mut complete = vec![0.0; families.entries()];
        let mut watch = learner.control.watch();
        for (row, copies) in &rows {
            watch.count(closed.len())?;
            closed.iter().for_each(|&table| complete[families.entry(table, row)] += copies);
        }
        let mut em = Self { learner, rows, complete, counter: None };
        if !open.is_empty() {
            let counter = Counter::new(
                families,
                &open,
                &has_gaps,
                learner.fitter.settings.memory_cap(),
                learner.control,
            )?;
            let is_quick = |counter: &Counter| counter.work() * em.rows.len() as f64 <= MOST_WORK;
            em.counter =
                counter.filter(|counter| is_quick(counter) || learner.fitter.method == FitMethod::Em);
        }
        Ok((open.is_empty() || em.counter.is_some()).then_some(em))
    }

    pub fn run(&self) -> Result<Learnt> {
        let Learner { fitter, control, families, has_hidden, .. } = self.learner;
        let mut best = self.climb(0, self.learner.start.clone())?;
        let restarts = fitter.restarts.unwrap_or(if *has_hidden { RESTARTS } else { 0 });
        for start in (1..=restarts).take_while(|_| self.counter.is_some()) {
            let weights =
                gammas(std::iter::repeat_n(2.0, families.entries()), fitter.settings.seed, start as u64);
            match self.climb(start, self.learner.normalised(&weights, 0.0)) {
                Ok(found) if found.0 > best.0 + CLEARLY_BETTER => best = found,
                Err(error) if !control.should_stop() => return Err(error),
                _ => {}
            }
            if control.should_stop() {
                best.1.warnings.push(format!("it was stopped during restart {start} of {restarts}"));
                break;
            }
        }
        Ok(best.1)
    }

    /// Iterates from some tables, and gives the last objective with the tables that have it.
    fn climb(&self, start: usize, mut tables: Vec<f64>) -> Result<(f64, Learnt)> {
        let (Learner { fitter, control, .. }, mut last_gain) = (self.learner, 0.0);
        if self.counter.is_none() {
            tables = self.learner.normalised(&self.complete, fitter.prior_count);
        }
        let (mut objective, mut learnt) =
            (f64::NEG_INFINITY, Learnt { method: FitMethod::Em, start, ..Learnt::default() });
        while !learnt.has_converged && learnt.iterations < fitter.iterations.unwrap_or(ITERATIONS) {
            let (ln_likelihood, counts) = match self.expect(&tables) {
                Err(_) if control.should_stop() && learnt.iterations > 0 => break,
                found => found?,
            };
            learnt.iterations += 1;
            let reached = self.learner.report(start, learnt.iterations, &tables, ln_likelihood);
            // Gains shrink by about the same ratio each time, so those to come sum to this.
            let gain = reached - objective;
            let to_come = if gain < last_gain { gain / (1.0 - gain / last_gain) } else { f64::INFINITY };
            learnt.has_converged =
                self.counter.is_none() || to_come < TOLERANCE || gain <= 1e-12 * reached.abs();
            (objective, last_gain) = (reached, gain);
            learnt.tables =
                std::mem::replace(&mut tables, self.learner.normalised(&counts, fitter.prior_count));
            (learnt.ln_likelihood, learnt.counts) = (Some(ln_likelihood), counts);
        }
        Ok((objective, learnt))
    }

    /// The log likelihood of the data, and the expected counts.
    fn expect(&self, tables: &[f64]) -> Result<(f64, Vec<f64>)> {
        let (mut ln_likelihood, mut counts) =
            (ln_product(tables, self.complete.iter().copied()), self.complete.clone());
        let (Some(counter), control) = (&self.counter, self.learner.control) else {
            return Ok((ln_likelihood, counts));
        };
        let count = |rows| {
            control.check()?;
            let mut counts = vec![0.0; tables.len()];
            counter.add(tables, rows, &mut counts, &control.with_threads(1)).map(|ln| (ln, counts))
        };
        let threads = (self.learner.fitter.settings.memory_cap() / counter.memory()).min(1 << 16) as usize;
        for part in
            control.with_threads(threads).map(self.rows.chunks(self.learner.part_len(self.rows.len())), count)
        {
            let (ln, part) = part?;
            ln_likelihood += ln;
            add_to(&mut counts, part);
        }
        Ok((ln_likelihood, counts))
    }
}
