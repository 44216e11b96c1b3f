//! What every sampler shares: the driver and its limits, and the sums and diagnostics of draws.

pub mod driver;
mod expectation;
pub(crate) mod options;
pub(crate) mod room;
pub(crate) mod summary;
pub mod weights;

pub use expectation::expectation;
