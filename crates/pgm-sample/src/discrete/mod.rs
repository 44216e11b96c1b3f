//! Samplers for discrete networks, with sixteen draws or chains to a vector.

pub mod explanation;
pub mod forward;
pub mod gibbs;
pub mod guided;
pub mod impute;
mod tables;
