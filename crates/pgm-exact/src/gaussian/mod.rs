//! Exact inference where numbers are jointly normal.

mod affine;

pub use affine::Affine;
