//! Independent draws from a user's own density: by transformation, by rejection and by importance sampling.
//!
//! [`Direct`] names the method and runs it. It draws from a [`Source`], proposes from a [`Proposal`], or builds its own
//! envelope over a [`LogConcave`] density. [`Arms`] carries adaptive rejection over to Markov chains.

mod builder;
mod chunks;
mod concave;
mod draws;
mod estimates;
mod normal;
mod verdict;

pub use builder::Direct;
pub use concave::LogConcave;
pub use draws::Draws;
pub use estimates::Estimates;
pub use normal::MultivariateNormal;

pub use super::mcmc::arms::Arms;
pub use super::sources::{BoxMuller, InverseCdf, Proposal, Source, WithPdf};
