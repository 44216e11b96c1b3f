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
    ///
    /// ```
    /// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
    /// let model = pgm_engine::load("networks/sprinkler.json")?;
    /// let answer = model.query().intervene("Sprinkler", "on").run()?;
    /// assert!(answer.is_reliable() && answer.probability("Rain", "yes")?.value > 0.5);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// [`UnknownName`](crate::ErrorKind::UnknownName) or [`InvalidQuery`](crate::ErrorKind::InvalidQuery) for
    /// a mistake in the query, [`Unsupported`](crate::ErrorKind::Unsupported) if the method cannot take it,
    /// [`TooLarge`](crate::ErrorKind::TooLarge) for too large a joint,
    /// [`ImpossibleEvidence`](crate::ErrorKind::ImpossibleEvidence), or
    /// [`NoAnswer`](crate::ErrorKind::NoAnswer) or [`Cancelled`](crate::ErrorKind::Cancelled) if the run ends
    /// with nothing. An unreliable answer is no error.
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
    ///
    /// ```
    /// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
    /// let model = pgm_engine::load("networks/sprinkler.json")?;
    /// for draw in model.query().observe("Sprinkler", "off").samples(100).sample()? {
    ///     assert!(draw?.is("Rain", "yes")?, "nothing else wets the lawn");
    /// }
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`run`](Self::run). Some show only once drawing has begun, as an item.
    pub fn sample(&self) -> Result<Draws<'a>> {
        let control = self.control();
        draws::start(&Problem::new(self)?, &control, self.progress.clone(), false)
    }

    /// As [`sample`](Self::sample), but none has a weight, and the sample limit counts the draws that are given.
    ///
    /// Weighted draws are resampled from as many as it takes to make copies rare. If they are not rare,
    /// [`Draws::reliability`] says so.
    ///
    /// # Errors
    /// Those of [`sample`](Self::sample).
    pub fn sample_unweighted(&self) -> Result<Draws<'a>> {
        let control = self.control();
        draws::start(&Problem::new(self)?, &control, self.progress.clone(), true)
    }

    /// The posterior mean of any function of a draw of the targets, with its standard error.
    ///
    /// Weights and the correlation within chains are allowed for. The precision applies to this mean.
    /// The first error that `function` returns ends the run.
    ///
    /// ```
    /// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
    /// let model = pgm_engine::load("networks/sprinkler.json")?;
    /// let rain = model.query().samples(10_000).expectation(|draw| Ok(draw.is("Rain", "yes")?.into()))?;
    /// assert!((rain.estimate.value - 0.7079).abs() < 5.0 * rain.estimate.standard_error);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`run`](Self::run), that of `function`, or [`InvalidQuery`](crate::ErrorKind::InvalidQuery)
    /// if it gives a number that is not finite.
    pub fn expectation(&self, function: impl FnMut(&Draw) -> Result<f64>) -> Result<Expectation> {
        let control = self.control();
        let problem = Problem::new(self)?;
        problem.attempt(&control, |_| expectation::estimate(&problem, &control, function))
    }

    /// What exact inference would need for this query. Nothing that large is allocated to find out.
    ///
    /// ```
    /// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
    /// let model = pgm_engine::load("networks/asia.json")?;
    /// println!("{:?}", model.query().target("Cancer").cost()?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`run`](Self::run), and [`Unsupported`](crate::ErrorKind::Unsupported) if unknown numbers
    /// bear on the query and are not linear Gaussian. Those that are get solved, within the memory cap, to find out.
    pub fn cost(&self) -> Result<Cost> {
        let control = self.control();
        Problem::new(self)?.attempt(&control, |task| solve::cost(task, &control))
    }

    /// Compiles the query for many rows, each with a cell for every variable that `columns` names.
    ///
    /// # Errors
    /// Those of [`run`](Self::run), and [`InvalidQuery`](crate::ErrorKind::InvalidQuery) if a variable has
    /// two columns. A row's own error comes with its score.
    pub fn batch(&self, columns: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Batch> {
        let columns = columns.into_iter().map(|name| self.model.index_of(name.as_ref()));
        Batch::new(self, columns.collect::<Result<_>>()?)
    }

    /// Reads the header of a CSV of cases, and compiles the query for the variables that it names.
    ///
    /// ```
    /// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
    /// let model = pgm_engine::load("networks/asia.json")?;
    /// let cases = model.query().target("Cancer").batch_csv("Xray\nyes\nno\n".as_bytes())?;
    /// assert_eq!(cases.write(pgm_engine::RowFormat::Csv, std::io::sink())?.rows, 2);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`batch`](Self::batch), and [`Io`](crate::ErrorKind::Io) or
    /// [`Syntax`](crate::ErrorKind::Syntax) if the header cannot be read.
    pub fn batch_csv<R: Read + Send>(&self, csv: R) -> Result<BatchCsv<R>> {
        BatchCsv::new(self, csv)
    }

    /// Starts to follow a network over time, a step at a time.
    ///
    /// # Errors
    /// [`UnknownName`](crate::ErrorKind::UnknownName) or [`InvalidQuery`](crate::ErrorKind::InvalidQuery) for
    /// a mistake in the query, or [`Unsupported`](crate::ErrorKind::Unsupported) if the network is not over
    /// time or the method cannot filter.
    pub fn filter(&self) -> Result<Filter> {
        Filter::new(self)
    }

    /// Reads the header of a CSV with a row for each step, to be [filtered](Self::filter).
    ///
    /// ```
    /// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
    /// let model = pgm_engine::load("networks/umbrella.json")?;
    /// let steps = model.query().filter_csv("Umbrella\nyes\nno\n".as_bytes())?;
    /// assert_eq!(steps.write(pgm_engine::RowFormat::Json, std::io::sink())?.rows, 2);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`filter`](Self::filter), and [`Io`](crate::ErrorKind::Io) or
    /// [`Syntax`](crate::ErrorKind::Syntax) if the header cannot be read.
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
