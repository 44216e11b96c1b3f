//! The checks that every run of chains must pass, and what it says if it does not.

use pgm_core::{Diagnostics, Error};

use crate::run::error::no_answer;

/// The largest split R-hat of a reliable run.
const R_HAT_LIMIT: f64 = 1.05;
/// A chain that keeps to that limit is about this many autocorrelation times long. One of fewer sweeps cannot show it.
pub const FEWEST_TIMES: f64 = 20.0;
/// The round trips that reliable tempered chains have made, on average.
const FEWEST_TRIPS: u64 = 10;
/// The least share of the variance that is taken to lie within chains, so that stuck ones have an R-hat of 1000.
const LEAST_WITHIN: f64 = 1e-6;

/// Split R-hat (Gelman and others, 2013): the square root of the variance over all half chains to that within them.
/// `time` is the autocorrelation time that the spread of the halves implies, and `half` their length.
pub fn split_r_hat(time: f64, half: f64) -> f64 {
    let half = half.max(1.0);
    ((1.0 - 1.0 / half) / (1.0 - time / half).max(LEAST_WITHIN)).max(1.0).sqrt()
}

/// Round trips of tempered chains: from the hottest rung, where a chain forgets everything, to a draw of the target.
#[derive(Clone, Copy, Debug)]
pub struct Trips {
    pub total: u64,
    /// Those of the chain that made fewest.
    pub fewest: u64,
    pub chains: u64,
}

impl Trips {
    /// Given those of each chain.
    pub fn of(each: impl Iterator<Item = u64> + Clone) -> Self {
        let (total, fewest) = (each.clone().sum(), each.clone().min().unwrap_or(0));
        Self { total, fewest, chains: each.count() as u64 }
    }

    /// Whether every chain has made a trip, and they have made this many on average.
    pub fn reach(&self, each: u64) -> bool {
        self.fewest > 0 && self.total >= each * self.chains
    }
}

/// How well some chains have mixed, in the respect in which they did worst.
pub struct Convergence {
    /// The draws of the target over all chains.
    pub draws: f64,
    pub chains: usize,
    pub burn_in: u64,
    /// The autocorrelation time, which is at least 1.
    pub time: f64,
    pub r_hat: f64,
    pub trips: Option<Trips>,
}

impl Convergence {
    pub fn diagnostics(&self) -> Diagnostics {
        let mut diagnostics = Diagnostics::default();
        diagnostics.effective_samples = Some(self.draws / self.time);
        diagnostics.r_hat = Some(self.r_hat);
        diagnostics.autocorrelation_time = Some(self.time);
        diagnostics.chains = Some(self.chains);
        diagnostics.burn_in = Some(self.burn_in);
        diagnostics.round_trips = self.trips.map(|trips| trips.total);
        diagnostics
    }

    /// The draws of one chain.
    pub fn length(&self) -> f64 {
        self.draws / self.chains as f64
    }

    /// Why the chains cannot be trusted. `name` gives what has that R-hat, and `remedy` what else to try.
    pub fn doubt(&self, name: impl FnOnce() -> String, remedy: &str) -> Option<String> {
        let Self { r_hat, chains, .. } = *self;
        Some(match self.trips.filter(|trips| !trips.reach(FEWEST_TRIPS)) {
            Some(Trips { total, chains, .. }) if total < FEWEST_TRIPS * chains => format!(
                "the chains made {total} round trips between the hottest and the coldest rung, and need {}; try more \
                 samples, or {remedy}",
                FEWEST_TRIPS * chains
            ),
            Some(_) => format!(
                "a chain made no round trip, so it may be in a mode that the others miss; try more samples, or {remedy}"
            ),
            None if self.length() < FEWEST_TIMES => format!(
                "too few sweeps to judge the chains by: each kept {}; try at least {} samples",
                self.length().floor(),
                FEWEST_TIMES * chains as f64
            ),
            None if r_hat > R_HAT_LIMIT => format!(
                "the chains disagree about {} (R-hat {r_hat:.2}, above {R_HAT_LIMIT}); try more samples, or {remedy}",
                name()
            ),
            None => return None,
        })
    }
}

/// The doubt about chains whose starts were not all their own.
pub fn shared_starts(remedy: &str) -> String {
    format!(
        "states that agree with the evidence were so hard to find that chains had to share their starts, and may have \
         missed part of the posterior; try {remedy}"
    )
}

pub fn no_sweeps() -> Error {
    no_answer("the time limit passed before the chains kept a sweep")
}
