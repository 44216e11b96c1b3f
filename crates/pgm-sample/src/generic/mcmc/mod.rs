//! Markov chains on a user's own density.
//!
//! [`Chains`] takes a [`Density`](crate::generic::density::Density) and a [`Kernel`], and gives a [`Run`]. The numeric
//! variables of a network are sampled by the same kernels and the same runner.

pub(super) mod arms;
mod base;
mod builder;
mod chain;
mod compose;
mod ensemble;
mod gibbs;
mod hamiltonian;
mod kernel;
mod line;
mod mass_matrix;
mod metropolis;
mod peak;
mod report;
mod run;
mod slice;
mod tempered;
mod trajectory;
mod tuning;
mod walker;
mod warm_up;

pub use base::Base;
pub use builder::Chains;
pub(crate) use chain::{Chain, Heatable, Plan};
pub use compose::{Block, Pair};
pub(crate) use ensemble::{chain_count, ensemble};
pub use gibbs::{Gibbs, OverRelaxed};
pub use hamiltonian::Hamiltonian;
pub use kernel::{Counts, Kernel, Point, Stage};
pub(crate) use line::{MetropolisStep, SliceStep};
pub use metropolis::{Hastings, Metropolis};
pub use peak::Peak;
pub(crate) use report::{Report, spread};
pub use run::{Draw, Run};
pub use slice::Slice;
pub(crate) use tempered::{annealer, tempering};

pub use crate::run::chains::Mixing;
