//! Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983) on any landscape: rounds of cooling, each from the best
//! point so far.
//!
//! Work is counted in estimated nanoseconds, not read from the clock, so that a run repeats exactly.

use pgm_core::{Control, Method, Settings};
use pgm_math::random::stream;

use super::density::Random;

/// The walkers of a run, whatever the threads at hand.
pub(crate) const WALKERS: usize = 2;
/// The temperatures at which walks begin, in turn. Which suits a problem is not known beforehand.
const HOTTEST: [f64; 7] = [0.3, 1.0, 3.0, 0.6, 10.0, 0.1, 2.0];
/// A walk cools by this factor, and so spans the gaps between the temperatures that walks begin at.
const COOLING: f64 = 0.1;
/// It does so over this share of its steps, and takes the rest at [`FROZEN`] to climb the peak that it is on.
const COOLING_SHARE: f64 = 0.7;
/// Low enough only to climb, but it still wanders among ties.
const FROZEN: f64 = 1e-6;
/// Each round is this much longer than the one before.
const GROWTH: f64 = 1.2;
/// With no limit given, a run ends after this many nanoseconds a walker, or this many rounds with no gain.
const DEFAULT_WORK: f64 = 3e9;
const DEFAULT_PATIENCE: u64 = 10;
/// A smaller gain in height may be rounding.
const GAIN: f64 = 1e-9;

/// A state, and the log of the density there.
#[derive(Clone, Debug)]
pub(crate) struct Spot<S> {
    pub(crate) state: S,
    pub(crate) height: f64,
}

pub(crate) struct Summit<S> {
    pub(crate) best: Spot<S>,
    /// The steps of all walkers.
    pub(crate) steps: u64,
    /// The rounds, and the last of them that gained anything.
    pub(crate) rounds: u64,
    pub(crate) last_gain: u64,
}

/// The highest point met within the limits. The first round only climbs, for `first_steps` a walker.
///
/// `step` moves a spot, about as a draw from the density to the power `1 / temperature` would, keeps its height up to
/// date, and gives roughly the nanoseconds that it took. Each walker has a clone, in which it may tune its moves.
pub(crate) fn anneal<S: Clone + Send + Sync>(
    step: impl FnMut(&mut Spot<S>, f64, &mut Random) -> f64 + Clone + Send,
    start: Spot<S>,
    first_steps: u64,
    settings: &Settings,
    control: &Control,
) -> Summit<S> {
    let is_limited = settings.samples.is_some() || control.deadline.is_some();
    let (effort, patience) =
        if is_limited { (f64::INFINITY, u64::MAX) } else { (DEFAULT_WORK, DEFAULT_PATIENCE) };
    let (most_steps, seconds) = (settings.samples.unwrap_or(u64::MAX), control.seconds_left());
    let mut walkers = vec![step; WALKERS];
    let mut summit = Summit { best: start, steps: 0, rounds: 0, last_gain: 0 };
    let (mut length, mut spent) = (first_steps.max(1) as f64, 0.0);
    while summit.steps < most_steps
        && spent < effort
        && summit.rounds - summit.last_gain < patience
        && !control.should_stop()
    {
        let steps = (WALKERS as u64).saturating_mul(length as u64).min(most_steps - summit.steps);
        let walks = control.map(walkers.iter_mut().enumerate(), |(walker, step)| {
            let index = summit.rounds * WALKERS as u64 + walker as u64;
            let hottest = if summit.rounds == 0 { FROZEN } else { HOTTEST[index as usize % HOTTEST.len()] };
            let (steps, mut rng) = ((steps + walker as u64) / WALKERS as u64, stream(settings.seed, index));
            let (mut spot, mut best, mut taken, mut work) =
                (summit.best.clone(), summit.best.clone(), 0, 0.0);
            while taken < steps && spent + work < effort && !control.should_stop() {
                work += step(&mut spot, temperature(hottest, taken as f64 / steps as f64), &mut rng);
                taken += 1;
                if spot.height > best.height + GAIN {
                    best.clone_from(&spot);
                }
            }
            (best, taken, work)
        });
        (summit.rounds, length) = (summit.rounds + 1, length * GROWTH);
        for (best, steps, work) in walks {
            (summit.steps, spent) = (summit.steps + steps, spent + work / WALKERS as f64);
            if best.height > summit.best.height + GAIN {
                (summit.best, summit.last_gain) = (best, summit.rounds);
            }
        }
        let time_share = control.seconds_left().zip(seconds).map_or(0.0, |(left, all)| 1.0 - left / all);
        let done = (spent / effort).max(summit.steps as f64 / most_steps as f64).max(time_share);
        control.report(Method::Annealing, summit.steps, None, done);
    }
    summit
}

/// The temperature of a walk that has taken this share of its steps.
fn temperature(hottest: f64, share: f64) -> f64 {
    if share < COOLING_SHARE {
        (hottest * libm::pow(COOLING, share / COOLING_SHARE)).max(FROZEN)
    } else {
        FROZEN
    }
}
