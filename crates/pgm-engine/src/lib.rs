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
pub use draws::{Draw, Draws};
pub use expectation::{Expectation, Reliability};
pub use filter::{Filter, FilterCsv, FilterSummary};
pub use fit::{Fit, FitMethod, FitProgress, Fitter};
pub use model::{Model, load};
pub use pgm_core::{
    Accuracy, Answer, Cancel, Case, Comparison, Diagnostics, Difference, DirectedGraph, Distribution, Error,
    ErrorKind, Estimate, Evidence, Explanation, Factor, Family, Finding, Formula, Histogram, Joint, Location,
    MAX_FORMULA_DEPTH, MAX_STATES, MAX_TABLE_ENTRIES, Method, Network, NetworkBuilder, NoisyMax, Posterior,
    Progress, Result, Rule, Scan, Settings, Summary, UndirectedGraph, Variable, VariableSpec,
};
#[doc(hidden)]
pub use pgm_core::{spelling, text};
pub use pgm_exact::Cost;
/// Reading and writing networks, evidence and answers.
pub use pgm_io as io;
pub use pgm_sample::{density, direct, mcmc};
pub use query::{MAX_JOINT_ENTRIES, Query, Report};
pub use rows::{Cell, RowFormat, Score};
