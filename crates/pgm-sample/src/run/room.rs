//! Fitting a sampler's own state into the limits, and refusing at once what cannot fit.

use std::fmt::Display;

use pgm_core::text::bytes;
use pgm_core::{Control, Result, Settings};

use super::error::no_answer;

/// The clock is read between sweeps of all chains, so one may take only this share of the time left.
const SWEEP_SHARE: f64 = 0.03;
/// A sweep of no more seconds than this is always allowed, as an overrun by one is not noticed.
const SHORT_SWEEP: f64 = 0.02;

/// How many pieces of `each` bytes fit beside `shared`, if that is at least `fewest`.
fn pieces(settings: &Settings, [shared, each]: [f64; 2], fewest: usize, what: impl Display) -> Result<usize> {
    let most = ((settings.state_cap() - shared) / each.max(1.0)) as usize;
    if most >= fewest {
        return Ok(most);
    }
    let (needed, cap) = (bytes(shared + each * fewest as f64), bytes(settings.memory_cap() as f64));
    let advice = if settings.chains.is_some() { "use fewer chains" } else { "name fewer targets" };
    Err(no_answer(format!("{what} {needed} of memory, but the cap is {cap}; raise it, or {advice}")))
}

/// The control of a run that holds `shared` bytes, and `each` more for each thread: only as many as fit.
pub(crate) fn for_threads<'a>(
    settings: &Settings,
    control: &Control<'a>,
    shared: usize,
    each: usize,
) -> Result<Control<'a>> {
    Ok(control.with_threads(pieces(settings, [shared as f64, each as f64], 1, "one batch of draws needs")?))
}

/// An error unless there is room for something that the whole run holds.
pub(crate) fn for_one(settings: &Settings, bytes: f64, what: &str) -> Result<()> {
    pieces(settings, [0.0, bytes], 1, what).map(drop)
}

/// What some Markov chains take.
pub(crate) struct ChainNeeds {
    /// The fewest and the most chains that are run if the user does not say.
    pub usual: [usize; 2],
    /// Chains are held in groups of this many.
    pub group: usize,
    /// The bytes that the run holds anyway, and those of each group.
    pub bytes: [f64; 2],
    /// Roughly the nanoseconds of one chain's sweep.
    pub cost: f64,
}

impl ChainNeeds {
    /// The user's number of chains, or else as many of the usual ones as fit.
    pub fn count(&self, settings: &Settings, control: &Control) -> Result<usize> {
        let [fewest, most] = settings.chains.map_or(self.usual, |chains| [chains; 2]);
        let groups = fewest.div_ceil(self.group);
        let fitting = pieces(settings, self.bytes, groups, format_args!("{fewest} chains need"))?;
        let sweep = self.cost * fewest as f64 / 1e9 / control.thread_count().min(groups) as f64;
        let is_slow = |left: f64| sweep > (SWEEP_SHARE * left).max(SHORT_SWEEP);
        if fewest > self.usual[1] && control.seconds_left().is_some_and(is_slow) {
            return Err(no_answer(format!(
                "{fewest} chains would make too few sweeps within the time limit; raise it, or use fewer chains"
            )));
        }
        Ok(most.min(fitting.saturating_mul(self.group)))
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use pgm_core::Instant;

    use super::*;

    #[test]
    fn a_small_cap_leaves_a_large_problem_fewer_chains_or_none() {
        let chains = |(bytes, cap): (f64, u64)| {
            let mut settings = Settings::default();
            settings.max_memory = Some(cap);
            let needs = ChainNeeds { usual: [16, 64], group: 16, bytes: [0.0, bytes], cost: 1.0 };
            needs.count(&settings, &Control::default()).ok()
        };
        let found = [(5e4, 1), (7e6, 1), (1.6e7, 1), (5e8, 1), (5e8, 2 << 30)].map(chains);
        assert_eq!(found, [Some(64), Some(32), Some(16), None, Some(64)]);
    }

    #[test]
    fn more_chains_than_usual_must_sweep_often_within_the_time_limit() {
        let deadline = Some(Instant::now() + Duration::from_secs(1000));
        let chains = |(chains, deadline)| {
            let (mut settings, control) =
                (Settings::default(), Control { deadline, threads: Some(1), ..Control::default() });
            settings.chains = Some(chains);
            ChainNeeds { usual: [16, 64], group: 16, bytes: [0.0, 1.0], cost: 1e9 }
                .count(&settings, &control)
                .ok()
        };
        assert_eq!([(64, deadline), (100, deadline), (100, None)].map(chains), [Some(64), None, Some(100)]);
    }
}
