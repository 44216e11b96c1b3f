//! Monte Carlo inference for graphical models, with error bars.
//!
//! Applications use it through `pgm-engine`. Every sampler runs under one driver, and gives the same
//! bytes for a seed on any number of threads and any CPU.

#[doc(hidden)]
pub mod discrete;
mod generic;
#[doc(hidden)]
pub mod numeric;
#[doc(hidden)]
pub mod run;

pub use generic::{density, direct, mcmc};
