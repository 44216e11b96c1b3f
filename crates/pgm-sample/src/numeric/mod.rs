//! Samplers for networks with numeric variables.

pub mod chains;
pub mod forward;
pub mod guided;
mod observed;
pub mod particles;

pub use observed::check_values;
