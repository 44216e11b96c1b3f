//! Bayesian and Markov networks: their variables, graphs and evidence, and the answers about them.
//!
//! This crate holds no files and no randomness. Applications use it through `pgm-engine`, or with
//! `pgm-sample`. A [`DirectedGraph`] or an [`UndirectedGraph`] also stands by itself.
//!
//! ```
//! use pgm_core::{Network, VariableSpec};
//!
//! let network = Network::builder()
//!     .variable(VariableSpec::discrete("Rain", ["no", "yes"]).table([0.8, 0.2]))
//!     .variable(VariableSpec::discrete("Wet", ["no", "yes"]).parents(["Rain"]).table([0.9, 0.1, 0.1, 0.9]))
//!     .build()?;
//! assert_eq!(network.markov_blanket("Rain")?, ["Wet"]);
//! # Ok::<(), pgm_core::Error>(())
//! ```

#![warn(missing_debug_implementations)]

mod answer;
#[allow(missing_debug_implementations, reason = "what holds a callback there is hidden")]
mod control;
mod draws;
mod error;
mod evidence;
mod faults;
mod finding;
mod graph;
mod keyed;
mod network;
mod numeric;
mod settings;
#[doc(hidden)]
pub mod spelling;
mod task;
#[doc(hidden)]
pub mod text;
mod threads;

pub use answer::{
    Accuracy, Alternative, Answer, Comparison, Covariance, Diagnostics, Difference, Estimate, Explanation,
    Histogram, Joint, Posterior, Summary,
};
#[doc(hidden)]
pub use answer::{AnswerParts, ExplanationParts, SavedQuery};
pub use control::{Cancel, Progress};
#[doc(hidden)]
pub use control::{Control, Instant, ProgressCallback, Watch};
pub use draws::{Draw, Draws, Reliability};
pub use error::{Error, ErrorKind, Location, Result};
#[doc(hidden)]
pub use error::{Part, Site};
#[doc(hidden)]
pub use evidence::Observation;
pub use evidence::{Evidence, Finding};
#[doc(hidden)]
pub use faults::Faults;
pub use graph::{DirectedGraph, UndirectedGraph};
pub use network::{
    Case, Conditional, Factor, MAX_STATES, MAX_TABLE_ENTRIES, Network, NetworkBuilder, NoisyMax, Variable,
    VariableSpec,
};
#[doc(hidden)]
pub use network::{EffectLevel, split_lag};
#[doc(hidden)]
pub use numeric::{Binary, Limit, Node, Range, Unary};
pub use numeric::{Distribution, Family, Formula, MAX_FORMULA_DEPTH, Rule, Rules};
pub use settings::{Method, Scan, Settings};
#[doc(hidden)]
pub use task::{DrawBlock, DrawSource, Marginal, Solution, Task, Verdict};
