//! The textbook samplers of a network, a file for each. They share one set of methods.

mod ancestral;
mod blocked_gibbs;
mod gibbs;
mod likelihood_weighting;
mod logic;
mod request;

pub use ancestral::Ancestral;
pub use blocked_gibbs::BlockedGibbs;
pub use gibbs::Gibbs;
pub use likelihood_weighting::LikelihoodWeighting;
pub use logic::Logic;
use pgm_core::{Control, DrawSource, Method, Result, Solution, Task};

/// The code behind a method: for posteriors, and for draws.
pub type Code = (
    fn(&Task, Method, &Control) -> Result<Solution>,
    fn(&Task, Method, &Control) -> Result<Box<dyn DrawSource>>,
);

/// What a sampler's own methods and the engine both call, once the names are resolved.
pub trait NetworkSampler {
    /// The code that samples a task, or why there is none.
    fn code(task: &Task) -> Result<Code>;
}

fn forward(task: &Task) -> Result<Code> {
    Ok(match task.network.is_discrete() {
        true => (crate::discrete::forward::estimate, crate::discrete::forward::draws),
        false => (crate::numeric::forward::estimate, crate::numeric::forward::draws),
    })
}

/// Declares the sampler of the [`Method`] of the same name, with the function that finds its code.
macro_rules! sampler {
    ($(#[$doc:meta])* $name:ident, $code:expr) => {
        $(#[$doc])*
        #[derive(Clone, Debug)]
        #[must_use = "a sampler does nothing until it is run"]
        pub struct $name<'a> {
            request: super::request::Request<'a>,
            options: crate::run::options::Options<'a>,
        }

        impl super::NetworkSampler for $name<'_> {
            fn code(task: &pgm_core::Task) -> pgm_core::Result<super::Code> {
                $code(task)
            }
        }

        impl<'a> $name<'a> {
            /// A sampler of `network`, under the network's own evidence.
            pub fn new(network: &'a pgm_core::Network) -> Self {
                let mut options = crate::run::options::Options::default();
                options.settings.method = pgm_core::Method::$name;
                let (evidence, targets) = (vec![network.evidence().clone()], Vec::new());
                Self { request: super::request::Request { network, code: $code, evidence, targets }, options }
            }

            /// Adds these findings. Each overrides the network's own on its variable, and any given earlier.
            pub fn evidence(mut self, evidence: &pgm_core::Evidence) -> Self {
                self.request.evidence.push(evidence.clone());
                self
            }

            /// Adds one finding to the [evidence](Self::evidence).
            pub fn observe(self, variable: impl Into<String>, finding: impl Into<pgm_core::Finding>) -> Self {
                self.evidence(&pgm_core::Evidence::new().observe(variable, finding))
            }

            /// Adds variables to report. With none, all are reported that the evidence does not fix.
            pub fn targets(mut self, variables: impl IntoIterator<Item = impl Into<String>>) -> Self {
                self.request.targets.extend(variables.into_iter().map(Into::into));
                self
            }

            crate::run::options::option_methods!('a);

            /// The posteriors of the targets, with their standard errors and whether those can be trusted. With
            /// no limit it runs to a default precision, under a default cap on samples.
            ///
            /// # Errors
            ///
            /// `UnknownName` or `InvalidQuery` for a name, finding or setting that makes no sense, `Unsupported` for
            /// a network over time, `NoAnswer` or `Cancelled` if it had to stop without an answer, and those of
            /// [the sampler](Self#errors).
            pub fn run(&self) -> pgm_core::Result<pgm_core::Answer> {
                self.request.run(&self.options)
            }

            /// Draws of the targets. They end at the limit on samples or time, or on cancelling, or else never.
            ///
            /// # Errors
            ///
            /// Those of [`run`](Self::run), either here or from the iterator.
            pub fn sample(&self) -> pgm_core::Result<pgm_core::Draws<'a>> {
                self.request.sample(&self.options)
            }
        }
    };
}

macro_rules! chain_setters {
    () => {
        crate::run::options::setters! {
            /// The number of Markov chains.
            chains(chains: usize),
            /// The sweeps that each chain discards first. By default, as many as the chains need to settle.
            burn_in(sweeps: u64),
            /// Keeps one sweep in this many.
            thin(thin: u64),
            /// The order of a sweep.
            scan(scan: pgm_core::Scan),
            /// The bytes that the chains and their tables may take. The default is 2 GiB.
            max_memory(bytes: u64),
        }
    };
}

use chain_setters;
use sampler;
