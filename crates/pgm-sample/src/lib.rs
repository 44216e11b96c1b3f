//! Monte Carlo inference for graphical models, with error bars.
//!
//! [`Ancestral`], [`Logic`], [`LikelihoodWeighting`], [`Gibbs`] and [`BlockedGibbs`] sample a network of `pgm-core`,
//! and [`direct`] and [`mcmc`] a [`density`] of your own. `pgm-engine` adds exact inference and the choice of method.
//! Every sampler gives the same bytes for a seed on any number of threads and any CPU.

mod audit;
#[doc(hidden)]
pub mod discrete;
mod generic;
#[doc(hidden)]
pub mod numeric;
#[doc(hidden)]
pub mod run;
mod samplers;

#[doc(hidden)]
pub use audit::Audit;
pub use generic::{density, direct, mcmc};
pub use samplers::{Ancestral, BlockedGibbs, Gibbs, LikelihoodWeighting, Logic};
#[doc(hidden)]
pub use samplers::{Code, NetworkSampler};
