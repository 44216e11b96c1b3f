//! What the chains met that the user must be told of.

use std::sync::atomic::{AtomicU64, Ordering};

use pgm_core::Verdict;
use pgm_core::text::quote;

/// Faults that skew the answer by no more than their share are borne below this share of the samples.
const NEGLIGIBLE: f64 = 1e-4;
/// The most variables that are named for one kind of fault.
const MOST_NAMED: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    /// A parameter or formula was invalid, and the state was given probability 0.
    Invalid,
    /// The same in a case that may not have been in force.
    InvalidCase,
    /// The same in a variable that is drawn forwards, where the chain cannot allow for it.
    InvalidBarren,
    /// A continuous unknown had a point mass, which no step lands on or leaves.
    Point,
    /// A value was too near its bound for a float to tell them apart.
    Edge,
    /// An observed value had a probability in some draws, and a density in others.
    Mixed,
}

const ALL: [Fault; 6] =
    [Fault::Invalid, Fault::InvalidCase, Fault::InvalidBarren, Fault::Point, Fault::Edge, Fault::Mixed];

/// A count of each fault for each variable. Sums do not depend on the order of the threads.
pub(crate) struct Faults(Vec<[AtomicU64; ALL.len()]>);

impl Faults {
    pub fn new(variables: usize) -> Self {
        Self((0..variables).map(|_| Default::default()).collect())
    }

    pub fn note(&self, fault: Fault, variable: usize) {
        self.0[variable][fault as usize].fetch_add(1, Ordering::Relaxed);
    }

    pub fn count(&self, fault: Fault, variable: usize) -> u64 {
        self.0[variable][fault as usize].load(Ordering::Relaxed)
    }

    /// Whether the model has one density that weighs all its states.
    pub fn has_density(&self) -> bool {
        let is_met = |fault| (0..self.0.len()).any(|variable| self.count(fault, variable) > 0);
        ![Fault::InvalidCase, Fault::Point, Fault::Mixed].into_iter().any(is_met)
    }

    /// Adds them to the verdict on this many samples, given the name of each variable.
    pub fn report(&self, names: &[String], samples: u64, verdict: &mut Verdict) {
        for fault in ALL {
            let borne = match fault {
                Fault::InvalidBarren | Fault::Edge => (NEGLIGIBLE * samples as f64) as u64,
                _ => 0,
            };
            for variable in (0..names.len()).filter(|&at| self.count(fault, at) > borne).take(MOST_NAMED) {
                verdict.reliable &= fault == Fault::Invalid;
                verdict.warnings.push(describe(fault, &quote(&names[variable])));
            }
        }
    }
}

fn describe(fault: Fault, name: &str) -> String {
    let doubt = match fault {
        Fault::Invalid => {
            return format!(
                "{name} had an invalid parameter or value in some draws, which were given probability 0"
            );
        }
        Fault::Mixed => {
            return format!(
                "the observed value of {name} has a probability in some draws and a density in others, which cannot \
                 be weighed against each other; observe the variable that chooses between them too"
            );
        }
        Fault::InvalidCase => {
            format!("the chains cannot keep the invalid values of one case of {name} from its others")
        }
        Fault::InvalidBarren => {
            format!("{name} is invalid far more often given the evidence than without it")
        }
        Fault::Point => {
            format!("{name} is a point mass in some draws and not in others, which chains cannot follow")
        }
        Fault::Edge => format!("{name} lies nearer to its bound than a float can hold"),
    };
    format!("{doubt}; try the method likelihood-weighting")
}
