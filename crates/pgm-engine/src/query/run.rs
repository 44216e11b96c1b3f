//! The ways to ask a query.

use std::io::Read;
use std::time::Duration;

use pgm_core::{Answer, Control, Instant, ProgressCallback, Result, Solution};

use super::{Problem, Query};
use crate::answer::named;
use crate::{Batch, BatchCsv, Cost, Draw, Draws, Expectation, Filter, FilterCsv, draws, expectation, solve};

/// When a run's time is up. A limit too long for the clock to hold is no limit.
pub(crate) fn deadline(seconds: Option<f64>, started: Option<Instant>) -> Option<Instant> {
    let limit = Duration::try_from_secs_f64(seconds?).ok()?;
    started.unwrap_or_else(Instant::now).checked_add(limit)
}

/// # Asking
impl<'a> Query<'a> {
    /// The posteriors, with their standard errors and whether those can be trusted.
    pub fn run(&self) -> Result<Answer> {
        let control = self.control();
        let problem = Problem::new(self)?;
        let control = control.leaving(problem.time_to_answer());
        let solution =
            problem.attempt(&control, |task| solve::solve(task, problem.model().cache(), &control))?;
        Ok(self.answer(&problem, solution))
    }

    /// Draws of the targets from their posterior, one at a time.
    ///
    /// They end at the sample limit, at the time limit, or on cancelling; with none of these they do not
    /// end. The precision plays no part.
    pub fn sample(&self) -> Result<Draws<'a>> {
        let control = self.control();
        draws::start(&Problem::new(self)?, &control, self.progress.clone(), false)
    }

    /// As [`sample`](Self::sample), but none has a weight, and the sample limit counts the draws that are given.
    ///
    /// Weighted draws are resampled from as many as it takes to make copies rare. If they are not rare,
    /// [`Draws::reliability`] says so.
    pub fn sample_unweighted(&self) -> Result<Draws<'a>> {
        let control = self.control();
        draws::start(&Problem::new(self)?, &control, self.progress.clone(), true)
    }

    /// The posterior mean of any function of a draw of the targets, with its standard error.
    ///
    /// Weights and the correlation within chains are allowed for. The precision applies to this mean.
    /// The first error that `function` returns ends the run.
    pub fn expectation(&self, function: impl FnMut(&Draw) -> Result<f64>) -> Result<Expectation> {
        let control = self.control();
        let problem = Problem::new(self)?;
        problem.attempt(&control, |_| expectation::estimate(&problem, &control, function))
    }

    /// What exact inference would need for this query. Nothing that large is allocated to find out.
    ///
    /// It fails with [`ErrorKind::Unsupported`](crate::ErrorKind::Unsupported) if an unknown number bears on the query.
    pub fn cost(&self) -> Result<Cost> {
        let control = self.control();
        Problem::new(self)?.attempt(&control, |task| solve::cost(task, &control))
    }

    /// Compiles the query for many rows, each with a cell for every variable that `columns` names.
    pub fn batch(&self, columns: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Batch> {
        let columns = columns.into_iter().map(|name| self.model.index_of(name.as_ref()));
        Batch::new(self, columns.collect::<Result<_>>()?)
    }

    /// Reads the header of a CSV of cases, and compiles the query for the variables that it names.
    pub fn batch_csv<R: Read + Send>(&self, csv: R) -> Result<BatchCsv<R>> {
        BatchCsv::new(self, csv)
    }

    /// Starts to follow a network over time, a step at a time.
    pub fn filter(&self) -> Result<Filter> {
        Filter::new(self)
    }

    /// Reads the header of a CSV with a row for each step, to be [filtered](Self::filter).
    pub fn filter_csv<R: Read>(&self, csv: R) -> Result<FilterCsv<R>> {
        FilterCsv::new(self, csv)
    }

    pub(crate) fn control(&self) -> Control<'_> {
        let deadline = deadline(self.settings.time_limit, self.started);
        let progress = self.progress.as_deref().map(|report| report as ProgressCallback);
        Control {
            threads: self.threads,
            deadline,
            cancel: self.cancel.clone(),
            progress,
            ..Control::default()
        }
    }

    fn answer(&self, problem: &Problem, solution: Solution) -> Answer {
        let Problem { observations, interventions, targets, .. } = problem;
        let asked = if self.targets.is_empty() { &[][..] } else { targets };
        named(self.model, observations, interventions, targets, solution).asked(
            self.model,
            asked,
            &self.settings,
        )
    }
}
