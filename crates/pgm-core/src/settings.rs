//! How a query is to be answered: the method, its limits and its options.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::text::choose;
use crate::{Error, ErrorKind, Result};

macro_rules! methods {
    ($($(#[$meta:meta])* $variant:ident = $name:literal,)*) => {
        /// A way to answer a query. It parses from, and prints as, its name on the command line.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum Method {
            $($(#[$meta])* #[serde(rename = $name)] $variant,)*
        }

        impl Method {
            /// Every method.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// Its name on the command line and in JSON.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

methods! {
    /// Exact where that fits the limits, and otherwise the sampler that suits the problem.
    #[default]
    Auto = "auto",
    /// A junction tree.
    Exact = "exact",
    /// Independent draws from a directed network with no evidence.
    Ancestral = "ancestral",
    /// Ancestral draws, of which those that miss the evidence are given up.
    Logic = "logic",
    /// Ancestral draws with the evidence fixed, each weighted by the likelihood of the evidence.
    LikelihoodWeighting = "likelihood-weighting",
    /// Draws of every state with equal probability, each weighted by its probability in the network.
    Uniform = "uniform",
    /// Weighted ancestral draws from tables that adapt, in stages, to the evidence.
    SelfImportance = "self-importance",
    /// Weighted draws guided by an approximate elimination, which is as exact as the memory cap allows.
    GuidedImportance = "guided-importance",
    /// Markov chains that redraw one variable at a time.
    Gibbs = "gibbs",
    /// Markov chains that redraw blocks of variables exactly.
    BlockedGibbs = "blocked-gibbs",
    /// Markov chains that cross between modes by way of flattened copies of the posterior.
    Tempering = "tempering",
    /// Weighted draws that are led from a flat distribution to the posterior.
    AnnealedImportance = "annealed-importance",
    /// Markov chains that take random steps, and accept some of them.
    Metropolis = "metropolis",
    /// Markov chains that redraw each number from a slice under its density.
    Slice = "slice",
    /// Markov chains that follow the gradient: NUTS, unless a path length is given.
    Hmc = "hmc",
    /// Weighted draws that follow a network over time, and are resampled as they go. It is for filters only.
    Particle = "particle",
    /// Messages between clusters of tables. It is quick, but cannot measure its error and is never reliable.
    BeliefPropagation = "belief-propagation",
    /// Simulated annealing, which looks for the most probable explanation and gives no posteriors.
    Annealing = "annealing",
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        choose("method", name, Self::ALL, Self::name)
    }
}

/// The order in which a Gibbs sweep visits variables or blocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Scan {
    /// Each in turn.
    #[default]
    Systematic,
    /// As many picks at random as there are to choose from.
    Random,
}

crate::named_variants!(Scan, "scan", Systematic = "systematic", Random = "random");

/// Every setting that can change an answer. What is left unset is chosen by the engine.
///
/// Sampling stops at the first of `samples`, `precision` and `time_limit` to be reached. With none of
/// them it runs to a default precision under a default cap on samples.
///
/// ```
/// let mut settings = pgm_core::Settings::default();
/// settings.method = "gibbs".parse()?;
/// settings.samples = Some(10_000);
/// settings.validate()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Settings {
    /// The method.
    pub method: Method,
    /// The seed of all random draws.
    pub seed: u64,
    /// The draws to attempt, or the sweeps to keep over all chains.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub samples: Option<u64>,
    /// Stop when the answer is reliable and no standard error is above this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub precision: Option<f64>,
    /// Seconds for the whole run, planning included. It is the one setting that makes runs differ.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_limit: Option<f64>,
    /// Bytes of tables that inference may hold at one time, over all threads. The default is 2 GiB.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_memory: Option<u64>,
    /// The number of Markov chains.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub chains: Option<usize>,
    /// Sweeps that each chain discards first. By default, as many as the chains need to settle.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub burn_in: Option<u64>,
    /// Keep one sweep in this many.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub thin: Option<u64>,
    /// The order of a sweep.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scan: Option<Scan>,
    /// The mean number of leapfrog steps in a Hamiltonian path. By default NUTS chooses it for each path.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub path_length: Option<u64>,
    /// The most entries in the junction tree of a block that blocked Gibbs chooses.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub block_size: Option<u64>,
    /// Blocks for blocked Gibbs, by variable name. A variable in none of them is drawn alone.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub blocks: Vec<Vec<String>>,
    /// Whether a draw credits each state of a target with its probability given the target's Markov blanket.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub blanket_scoring: bool,
}

impl Settings {
    /// The cap on memory in force, in bytes.
    pub fn memory_cap(&self) -> u64 {
        self.max_memory.unwrap_or(2 << 30)
    }

    /// The bytes allowed for what a method must hold however it is run, such as its chains. Under a tiny cap that
    /// is more than the cap, or no method could answer.
    #[doc(hidden)]
    pub fn state_cap(&self) -> f64 {
        self.memory_cap().max(16 << 20) as f64
    }

    /// Refuses values that make no sense. Every query does this, so it serves to find out early.
    ///
    /// # Errors
    /// [`ErrorKind::InvalidQuery`], which names the setting.
    pub fn validate(&self) -> Result<()> {
        let positive = |value: Option<f64>| value.is_none_or(|value| value.is_finite() && value > 0.0);
        let rules = [
            (self.samples != Some(0), "samples must be at least 1"),
            (positive(self.precision), "the precision must be a number above 0"),
            (positive(self.time_limit), "the time limit must be a number of seconds above 0"),
            (self.max_memory != Some(0), "the memory cap must be above 0"),
            (self.chains.is_none_or(|chains| (1..=4096).contains(&chains)), "chains must be from 1 to 4096"),
            (self.thin != Some(0), "thin must be at least 1"),
            (self.path_length != Some(0), "the path length must be at least 1"),
            (self.block_size != Some(0), "the block size must be at least 1"),
            (self.blocks.iter().all(|block| !block.is_empty()), "a block must name at least one variable"),
        ];
        match rules.into_iter().find(|(holds, _)| !holds) {
            Some((_, rule)) => Err(Error::new(ErrorKind::InvalidQuery, rule)),
            None => Ok(()),
        }
    }
}
