//! Inference for Bayesian and Markov networks, with error bars that hold.
//!
//! [`load`] a network or [build](Network::builder) one, start a [`Query`] on its [`Model`], and read
//! the [`Answer`].
//!
//! ```
//! # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
//! let model = pgm_engine::load("networks/sprinkler.json")?;
//! let answer = model.query().observe("Wet", "yes").target("Rain").run()?;
//! assert_eq!(answer.probability("Rain", "yes")?.to_string(), "0.7079 ± 0.0000");
//! # Ok::<(), pgm_engine::Error>(())
//! ```
//!
//! The same version, input, seed and sample limit give the same answer on any number of threads and any
//! CPU. The library never prints or exits, and every failure is an [`Error`] with an [`ErrorKind`].
//!
//! The cargo features are all on by default: `report`, and those of [`io`].

#![warn(missing_debug_implementations)]

mod answer;
mod batch;
mod draws;
mod expectation;
mod filter;
mod fit;
mod model;
mod query;
mod rows;
mod solve;

pub use batch::{Batch, BatchCsv, BatchSummary};
pub use expectation::Expectation;
#[doc(hidden)]
pub use filter::Found;
pub use filter::{Filter, FilterCsv, FilterSummary};
pub use fit::{Fit, FitMethod, FitProgress, Fitter};
pub use model::{Model, load};
pub use pgm_core::{
    Accuracy, Alternative, Answer, Cancel, Case, Comparison, Covariance, Diagnostics, Difference,
    DirectedGraph, Distribution, Error, ErrorKind, Estimate, Evidence, Explanation, Factor, Family, Finding,
    Formula, Histogram, Joint, Location, MAX_FORMULA_DEPTH, MAX_STATES, MAX_TABLE_ENTRIES, Method, Network,
    NetworkBuilder, NoisyMax, Posterior, Progress, Result, Rule, Scan, Settings, Summary, UndirectedGraph,
    Variable, VariableSpec,
};
pub use pgm_core::{Draw, Draws, Reliability};
#[doc(hidden)]
pub use pgm_core::{spelling, text};
pub use pgm_exact::Cost;
/// Reading and writing networks, evidence and answers.
pub use pgm_io as io;
pub use pgm_sample::{direct, mcmc};
#[cfg(feature = "report")]
pub use query::Report;
pub use query::{MAX_JOINT_ENTRIES, Query};
pub use rows::{Cell, RowFormat, Score};

/// A user's own density, known up to a constant factor.
// Were the whole module re-exported, rustdoc would copy in all of rand's pages.
pub mod density {
    pub use pgm_sample::density::{Density, FromFn, Random, WithGradient, from_fn, with_gradient};
    /// The versions of these crates that [`Random`] works with.
    #[doc(no_inline)]
    pub use pgm_sample::density::{rand, rand_distr};
}
