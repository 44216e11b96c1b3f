//! Methods for any density. They know nothing of networks.

pub(crate) mod adaptive_rejection;
pub mod density;
pub mod direct;
pub(crate) mod laplace;
pub mod mcmc;
pub(crate) mod simulated_annealing;
mod sources;
pub(crate) mod tempering;
