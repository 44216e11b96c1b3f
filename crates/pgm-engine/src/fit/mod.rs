//! Learning the tables of a discrete Bayesian network from data with gaps.

mod data;
mod em;
mod learner;
#[cfg_attr(not(feature = "save"), allow(unused_imports))]
mod outcome;
mod sampled;

use std::fmt;
use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

pub use outcome::Fit;
use pgm_core::{Cancel, Control, Error, ErrorKind, Result, Settings};
use serde::Serialize;

use self::data::Data;
use self::learner::Learner;
use crate::query::deadline;
use crate::{Cell, Model};

/// A way to learn tables. It parses from, and prints as, its name on the command line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FitMethod {
    /// `Em` where that fits the limits, and otherwise `Mcem`.
    #[default]
    Auto,
    /// Expectation maximisation, with exact expected counts.
    Em,
    /// The same, with counts averaged over several ways to fill the gaps.
    Mcem,
    /// The same, with the gaps filled once in each iteration.
    StochasticEm,
    /// Fills the gaps and draws the tables in turn, which gives each entry an uncertainty.
    DataAugmentation,
}

impl FitMethod {
    /// Every method.
    pub const ALL: &[Self] = &[Self::Auto, Self::Em, Self::Mcem, Self::StochasticEm, Self::DataAugmentation];
}

pgm_core::named_variants!(
    FitMethod,
    "method of fitting",
    Auto = "auto",
    Em = "em",
    Mcem = "mcem",
    StochasticEm = "stochastic-em",
    DataAugmentation = "data-augmentation"
);

/// One iteration of a fit.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FitProgress {
    /// The start that it belongs to. The network's own tables are start 0.
    pub start: usize,
    /// Its number within that start, from 1.
    pub iteration: usize,
    /// The log likelihood of the data. A method that samples gives that of the rows as it has filled them.
    pub ln_likelihood: f64,
    /// That, plus the prior count times the log of every entry. Exact EM never lowers it.
    pub objective: f64,
}

/// How tables are to be learned. It starts at [`Model::fit`].
///
/// ```
/// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
/// let model = pgm_engine::load("networks/asia.json")?;
/// let fit = model.fit().prior_count(0.5).run_csv("Smoker,Cancer\nyes,no\n,yes\n".as_bytes())?;
/// assert!(fit.model().query().run()?.is_exact());
/// # Ok::<(), pgm_engine::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Fitter<'a> {
    model: &'a Model,
    method: FitMethod,
    prior_count: f64,
    restarts: Option<usize>,
    iterations: Option<usize>,
    /// The seed, the time limit and the memory cap.
    settings: Settings,
    threads: Option<usize>,
    cancel: Option<Cancel>,
    progress: Option<Reporter<'a>>,
}

type Reporter<'a> = Arc<dyn Fn(&FitProgress) + Send + Sync + 'a>;

impl Model {
    /// Starts to learn new tables for this network's graph, from its present ones.
    pub fn fit(&self) -> Fitter<'_> {
        let (restarts, iterations, threads, cancel, progress) = Default::default();
        let (method, settings) = Default::default();
        Fitter {
            model: self,
            method,
            prior_count: 1.0,
            restarts,
            iterations,
            settings,
            threads,
            cancel,
            progress,
        }
    }
}

impl<'a> Fitter<'a> {
    /// How gaps in the data are dealt with. The default is [`FitMethod::Auto`].
    pub fn method(self, method: FitMethod) -> Self {
        Self { method, ..self }
    }

    /// Sets what is added to the count of every entry. The default is 1.
    pub fn prior_count(self, prior_count: f64) -> Self {
        Self { prior_count, ..self }
    }

    /// Has `em` also start this many times from random tables, and keep the best. The default is 8 if some
    /// variable is never observed, and otherwise 0.
    pub fn restarts(self, restarts: usize) -> Self {
        Self { restarts: Some(restarts), ..self }
    }

    /// Sets the most iterations for each start of `em`, or the number that a method which samples runs.
    pub fn iterations(self, iterations: usize) -> Self {
        Self { iterations: Some(iterations), ..self }
    }

    /// Sets the seed. The default is 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// Stops after this long, with the tables so far.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.settings.time_limit = Some(limit.as_secs_f64());
        self
    }

    /// Caps the bytes of junction trees and hidden cells, over all threads. The default is 2 GiB.
    pub fn max_memory(mut self, bytes: u64) -> Self {
        self.settings.max_memory = Some(bytes);
        self
    }

    /// Caps the threads, which does not change the result.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Stops when the flag is raised, with the tables so far.
    pub fn cancel(self, flag: &Cancel) -> Self {
        Self { cancel: Some(flag.clone()), ..self }
    }

    /// Calls `report` after each iteration.
    pub fn progress(self, report: impl Fn(&FitProgress) + Send + Sync + 'a) -> Self {
        Self { progress: Some(Arc::new(report)), ..self }
    }

    /// Learns from rows that have a [`Cell`] for each variable that `columns` names.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`] or [`ErrorKind::InvalidQuery`] for a cell or a setting that makes no sense,
    /// [`ErrorKind::Unsupported`] unless the network is discrete and directed, or [`ErrorKind::NoAnswer`] or
    /// [`ErrorKind::Cancelled`] if the run ends with nothing.
    pub fn run<'c, C: Into<Cell<'c>>>(
        &self,
        columns: impl IntoIterator<Item = impl AsRef<str>>,
        rows: impl IntoIterator<Item = impl IntoIterator<Item = C>>,
    ) -> Result<Fit> {
        let control = self.check()?;
        let columns = columns.into_iter().map(|name| self.model.index_of(name.as_ref()));
        self.learn(Data::from_cells(self.model, columns.collect::<Result<_>>()?, rows, &control)?, &control)
    }

    /// Learns from a CSV whose header names variables. A row that cannot be read is an error.
    ///
    /// # Errors
    /// Those of [`run`](Self::run), [`ErrorKind::Syntax`], or [`ErrorKind::Io`].
    pub fn run_csv(&self, csv: impl Read) -> Result<Fit> {
        let control = self.check()?;
        self.learn(Data::from_csv(self.model, csv, &control)?, &control)
    }

    fn learn(&self, data: Data, control: &Control) -> Result<Fit> {
        let learner = Learner::new(self, data, control)?;
        let learnt = match self.method {
            FitMethod::Auto | FitMethod::Em => match em::Em::new(&learner)? {
                Some(em) => em.run()?,
                None if self.method == FitMethod::Auto => sampled::run(&learner, FitMethod::Mcem)?,
                None => {
                    let message = "the network is too wide for em within the memory cap; use the method mcem";
                    return Err(Error::new(ErrorKind::NoAnswer, message));
                }
            },
            method => sampled::run(&learner, method)?,
        };
        Fit::new(&learner, learnt)
    }

    /// Refuses what makes no sense, and starts the clock.
    fn check(&self) -> Result<Control<'static>> {
        self.settings.validate()?;
        let model = self.model;
        if !model.is_directed() || !model.is_discrete() || model.is_over_time() {
            let message = "only a discrete Bayesian network that is not over time can be fitted";
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        let is_exact = matches!(self.method, FitMethod::Auto | FitMethod::Em);
        let rules = [
            ((0.0..=1e12).contains(&self.prior_count), "the prior count must be a number from 0 to 1e12"),
            (
                self.prior_count > 0.0 || self.method != FitMethod::DataAugmentation,
                "data-augmentation needs a prior count above 0",
            ),
            (is_exact || self.restarts.is_none(), "restarts are for the method em; try other seeds instead"),
            (self.iterations != Some(0), "iterations must be at least 1"),
            (self.threads != Some(0), "threads must be at least 1"),
        ];
        if let Some((_, rule)) = rules.into_iter().find(|(holds, _)| !holds) {
            return Err(Error::new(ErrorKind::InvalidQuery, rule));
        }
        let deadline = deadline(self.settings.time_limit, None);
        Ok(Control { threads: self.threads, deadline, cancel: self.cancel.clone(), ..Control::default() })
    }
}

impl fmt::Debug for Fitter<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fitter")
            .field("method", &self.method)
            .field("prior_count", &self.prior_count)
            .finish_non_exhaustive()
    }
}
