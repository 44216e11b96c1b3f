//! What every sampler shares: the driver and its limits, and the sums and diagnostics of draws.

pub(crate) mod chains;
pub(crate) mod chunks;
pub mod driver;
pub(crate) mod error;
mod expectation;
pub(crate) mod forward;
pub(crate) mod options;
pub(crate) mod room;
pub(crate) mod summary;
pub(crate) mod verdict;
pub mod weights;

pub use expectation::expectation;
