//! What the public samplers share: the settings of a run, and the verdict on its result.

use std::time::Duration;

use pgm_core::{Control, Error, ErrorKind, Instant, Result, Settings};

/// The settings of a builder, which [`option_methods`] lets the user set.
#[derive(Clone, Default)]
pub(crate) struct Options<'a> {
    pub settings: Settings,
    pub control: Control<'a>,
}

impl<'a> Options<'a> {
    /// Checks the settings and starts the clock.
    pub fn start(&self) -> Result<Control<'a>> {
        self.settings.validate()?;
        if self.control.threads == Some(0) {
            return Err(invalid("threads must be at least 1"));
        }
        let limit = self.settings.time_limit.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        Ok(Control {
            deadline: limit.and_then(|limit| Instant::now().checked_add(limit)),
            ..self.control.clone()
        })
    }
}

impl std::fmt::Debug for Options<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.settings.fmt(f)
    }
}

/// An error in what the user asked for.
pub(crate) fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidQuery, message)
}

/// The methods of a builder that has the field `options: Options<$life>`.
macro_rules! option_methods {
    ($life:lifetime) => {
        /// The seed of all random draws. The default is 0.
        pub fn seed(mut self, seed: u64) -> Self {
            self.options.settings.seed = seed;
            self
        }

        /// Stops after this many draws, or kept sweeps over all chains.
        pub fn samples(mut self, samples: u64) -> Self {
            self.options.settings.samples = Some(samples);
            self
        }

        /// Stops once the result is reliable, and no standard error is above this. That of a mean is counted
        /// in standard deviations.
        pub fn precision(mut self, precision: f64) -> Self {
            self.options.settings.precision = Some(precision);
            self
        }

        /// Stops after this long. It is the one setting that makes runs differ.
        pub fn time_limit(mut self, limit: std::time::Duration) -> Self {
            self.options.settings.time_limit = Some(limit.as_secs_f64());
            self
        }

        /// The most threads to use, by default one for each core. It does not change the result.
        pub fn threads(mut self, threads: usize) -> Self {
            self.options.control.threads = Some(threads);
            self
        }

        /// A flag that stops the run, which then gives its result so far.
        pub fn cancel(mut self, cancel: &pgm_core::Cancel) -> Self {
            self.options.control.cancel = Some(cancel.clone());
            self
        }

        /// Is told how far the run has got, about ten times a second.
        pub fn progress(mut self, callback: &$life(dyn Fn(&pgm_core::Progress) + Sync)) -> Self {
            self.options.control.progress = Some(callback);
            self
        }
    };
}

/// The methods of a result that has the field `verdict: Verdict`.
macro_rules! verdict_methods {
    () => {
        /// Whether the error bars hold. If not, [`warnings`](Self::warnings) says why.
        pub fn is_reliable(&self) -> bool {
            self.verdict.reliable
        }

        /// What the sampler measured about its own run.
        pub fn diagnostics(&self) -> Option<&pgm_core::Diagnostics> {
            self.verdict.diagnostics.as_ref()
        }

        /// What the user should know, and what to try.
        pub fn warnings(&self) -> &[String] {
            &self.verdict.warnings
        }
    };
}

pub(crate) use option_methods;
pub(crate) use verdict_methods;
