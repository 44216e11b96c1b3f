//! What the public samplers share: the settings of a run, and the verdict on its result.

use std::time::Duration;

use pgm_core::{Control, Instant, Result, Settings};

use super::error::ensure;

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
        ensure!(self.control.threads != Some(0), "threads must be at least 1");
        let limit = self.settings.time_limit.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let deadline = limit.and_then(|limit| Instant::now().checked_add(limit));
        Ok(Control { deadline, ..self.control.clone() })
    }
}

impl std::fmt::Debug for Options<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.settings.fmt(f)
    }
}

/// The methods of a builder that has the field `options: Options<$life>`.
macro_rules! option_methods {
    ($life:lifetime) => {
        $crate::run::options::setters! {
            /// The seed of all random draws. The default is 0.
            seed(seed: u64),
            /// Stops after this many draws, or kept sweeps over all chains.
            samples(samples: u64),
            /// Stops once the result is reliable, and no standard error is above this. That of a mean is counted
            /// in standard deviations.
            precision(precision: f64),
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

/// Methods of such a builder that each set the [`Settings`] field of their name.
macro_rules! setters {
    ($($(#[$doc:meta])* $field:ident($value:ident: $type:ty),)*) => {$(
        $(#[$doc])*
        pub fn $field(mut self, $value: $type) -> Self {
            self.options.settings.$field = $value.into();
            self
        }
    )*};
}

/// The methods of a result that holds a `Verdict` in this field.
macro_rules! verdict_methods {
    ($($field:tt)+) => {
        /// Whether the error bars hold. If not, [`warnings`](Self::warnings) says why.
        pub fn is_reliable(&self) -> bool {
            self.$($field)+.reliable
        }

        /// What the sampler measured about its own run.
        pub fn diagnostics(&self) -> Option<&pgm_core::Diagnostics> {
            self.$($field)+.diagnostics.as_ref()
        }

        /// What the user should know, and what to try.
        pub fn warnings(&self) -> &[String] {
            &self.$($field)+.warnings
        }
    };
}

pub(crate) use option_methods;
pub(crate) use setters;
pub(crate) use verdict_methods;
