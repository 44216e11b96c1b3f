//! What inference computes with: vectors, random streams, distributions and the tape. Applications use it through
//! `pgm-engine` or `pgm-sample`, and it may change in any release.
//!
//! Everything here gives the same bits on every CPU.

pub mod family;
pub mod linalg;
pub mod random;
pub mod real;
pub mod simd;
mod special;
pub mod standard;
pub mod tape;
