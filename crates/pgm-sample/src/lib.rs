//! Monte Carlo inference for graphical models, with error bars.
//!
//! Applications use it through `pgm-engine`. Every sampler runs under one driver, and gives the same
//! bytes for a seed on any number of threads and any CPU.

#[doc(hidden)]
pub mod annealing;
#[doc(hidden)]
pub mod chains;
pub mod density;
pub mod direct;
#[doc(hidden)]
pub mod driver;
mod expectation;
#[doc(hidden)]
pub mod forward;
#[doc(hidden)]
pub mod guided;
#[doc(hidden)]
pub mod impute;
#[doc(hidden)]
pub mod law;
pub mod mcmc;
#[doc(hidden)]
pub mod numeric;
mod options;
#[doc(hidden)]
pub mod particles;
#[doc(hidden)]
pub mod random;
mod room;
#[doc(hidden)]
pub mod simd;
mod summary;
mod tempered;
#[doc(hidden)]
pub mod weights;

#[doc(hidden)]
pub use expectation::expectation;
