//! Exact inference where numbers are jointly normal.
//!
//! A `system` of linear equations with normal noise is solved as sparse least squares, in square-root form, so that
//! no variance is ever a difference of squares. Noiseless equations go first (`constraints`). The rest are arranged
//! in `fronts`, which are the cliques of a junction tree, and rotated into a triangular `factor`. The `spread` of each
//! unknown then comes back down the tree.

mod affine;
mod constraints;
mod factor;
mod fronts;
pub mod kalman;
mod mixture;
mod spread;
mod system;

pub use affine::Affine;
pub use mixture::Mixture;
pub use system::{Effort, JointNormal, System};
