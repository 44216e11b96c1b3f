//! Any [`Chain`] under the runner: each is a group of its own, with its own stream and batch means.

use std::marker::PhantomData;

use pgm_core::{Control, DrawBlock, Result, Settings};
use pgm_math::random::stream;

use super::{Chain, Counts, Plan, Report, Stage, report};
use crate::generic::density::Random;
use crate::run::chains::{
    BatchMeans, Ensemble, Load, Measures, RankMixing, Ranks, Standardisation, Sweeps, Thinned, ranked,
};

/// Past this many nanoseconds a sweep, the clock is read before each: a path of NUTS can grow a hundredfold at once.
const DEAR_SWEEP: f64 = 1e4;
/// Past this many, half as many chains run, so that each can be long enough to be judged.
const SLOW_SWEEP: f64 = 1e5;
/// Roughly the nanoseconds that it takes to tally one quantity.
const TALLY_COST: f64 = 15.0;

/// The number of chains: the user's, or fewer the more that a sweep costs.
pub fn chain_count(plan: &Plan, settings: &Settings) -> usize {
    settings.chains.unwrap_or(if plan.cost < SLOW_SWEEP { 16 } else { 8 })
}

/// A chain with all that is its own. Threads write to different ones, so each has its own cache lines.
#[repr(align(128))]
pub struct TalliedChain<C> {
    pub chain: C,
    random: Random,
    counts: Counts,
    values: Vec<f64>,
    pub tally: BatchMeans,
    thinned: Thinned,
    /// Rows of values that were kept for the caller.
    pub trace: Vec<f64>,
    /// The first quantity that was not finite, and its value.
    fault: Option<(usize, f64)>,
}

impl<C: Chain> TalliedChain<C> {
    fn read(&mut self) {
        self.chain.read(&mut self.random, &mut self.values);
        if !self.values.iter().fold(true, |all, value| all & value.is_finite()) {
            for (index, value) in self.values.iter_mut().enumerate().filter(|(_, value)| !value.is_finite()) {
                self.fault.get_or_insert((index, std::mem::take(value)));
            }
        }
    }
}

/// What chains that are moved one at a time share.
pub struct Scalar<C> {
    pub plan: Plan,
    scale: Standardisation,
    ranks: Ranks,
    /// Each chain traces its first so many kept sweeps.
    pub traced: u64,
    chain: PhantomData<fn() -> C>,
}

/// Starts a chain from each item and a stream of its own, and burns them in.
pub fn ensemble<T: Send, C: Chain>(
    plan: Plan,
    items: impl Iterator<Item = T>,
    settings: &Settings,
    control: &Control,
    start: impl Fn(T, &mut Random) -> Result<C> + Sync,
) -> Result<Ensemble<Scalar<C>>> {
    let starting = control.with_threads(1 + (plan.cost / DEAR_SWEEP) as usize);
    let lanes = starting.map((0..).zip(items), |(index, item)| {
        let (mut random, values) = (stream(settings.seed, index), vec![0.0; plan.quantities.len()]);
        let (chain, (counts, tally, thinned, trace)) = (start(item, &mut random)?, Default::default());
        Ok(TalliedChain { chain, random, counts, values, tally, thinned, trace, fault: None })
    });
    let (chains, lanes) = (lanes.len(), lanes.into_iter().collect::<Result<_>>()?);
    let scalar = Scalar {
        plan,
        scale: Standardisation::of(&[&[]]),
        ranks: Ranks::default(),
        traced: 0,
        chain: PhantomData,
    };
    let mut ensemble = Ensemble::new(scalar, lanes, chains, settings, control);
    ensemble.warm_up(settings, control);
    ensemble.load.sweep_cost *= ensemble.counts().overrun();
    ensemble.adapt(Stage::Frozen);
    ensemble.restart(true);
    control.check()?;
    Ok(ensemble)
}

impl<C: Chain> Ensemble<Scalar<C>> {
    pub(super) fn adapt(&mut self, stage: Stage) {
        self.groups.iter_mut().for_each(|lane| lane.chain.adapt(stage));
    }

    /// Empties the tallies and counts, and standardises the values anew.
    pub(super) fn restart(&mut self, is_summarised: bool) {
        for lane in &mut self.groups {
            lane.read();
            lane.tally = BatchMeans::new(&self.sweeps.plan.quantities, is_summarised);
            if is_summarised {
                lane.thinned = Thinned::new(&self.sweeps.plan.quantities, self.chains);
            }
            (lane.counts, lane.fault) = (Counts::default(), None);
        }
        self.sweeps.scale =
            Standardisation::of(&self.groups.iter().map(|lane| &lane.values[..]).collect::<Vec<_>>());
    }

    pub(super) fn measures(&self) -> Vec<Measures> {
        let tallies: Vec<&BatchMeans> = self.groups.iter().map(|lane| &lane.tally).collect();
        let roles = self.sweeps.plan.quantities.iter().map(|quantity| quantity.role).enumerate();
        roles.map(|(index, role)| Measures::of(&tallies, &self.sweeps.scale, index, role)).collect()
    }

    /// How the ranks of each quantity mix, if it has any and the chains are long enough.
    pub(super) fn rank_mixing(&self) -> Vec<Option<RankMixing>> {
        let (quantities, chains) =
            (&self.sweeps.plan.quantities, Vec::from_iter(self.groups.iter().map(|lane| &lane.thinned)));
        let (found, mut all) =
            (self.sweeps.ranks.measure(&chains, ranked(quantities).count()), vec![None; quantities.len()]);
        ranked(quantities).zip(found).for_each(|(index, mixing)| all[index] = Some(mixing));
        all
    }

    pub(super) fn counts(&self) -> Counts {
        let mut counts = Counts::default();
        self.groups.iter().for_each(|lane| counts.merge(&lane.counts));
        counts
    }
}

/// The row of a draw holds the value of each quantity.
impl<C: Chain> Sweeps for Scalar<C> {
    type Group = TalliedChain<C>;
    type Summary = Report;
    const LANES: usize = 1;

    fn load(&self) -> Load {
        let (Plan { method, cost, .. }, width) = (&self.plan, self.plan.quantities.len());
        Load { is_erratic: *cost > DEAR_SWEEP, ..Load::new(*method, *cost, TALLY_COST * width as f64, width) }
    }

    fn discard(&self, lane: &mut TalliedChain<C>, sweeps: u64) {
        (0..sweeps).for_each(|_| lane.chain.sweep(&mut lane.random, &mut lane.counts));
    }

    fn keep(&self, lane: &mut TalliedChain<C>, kept: u64, thin: u64, _: usize) {
        for _ in 0..kept {
            self.discard(lane, thin);
            lane.read();
            lane.tally.push(&lane.values, &self.scale);
            lane.thinned.push(lane.tally.sweeps, &lane.values, &self.scale);
            if lane.tally.sweeps <= self.traced {
                lane.trace.extend(&lane.values);
            }
        }
    }

    fn read(&self, lane: &TalliedChain<C>, _: usize, block: &mut DrawBlock) -> bool {
        block.values.extend(&lane.values);
        true
    }

    fn check(&self, lanes: &[TalliedChain<C>]) -> Result<()> {
        let fault = lanes.iter().find_map(|lane| lane.fault);
        fault.map_or(Ok(()), |(quantity, value)| Err(self.plan.quantities[quantity].fault(value)))
    }

    fn summarise(ensemble: &Ensemble<Self>) -> Result<Report> {
        report::of_chains(ensemble, true)
    }

    fn glance(ensemble: &Ensemble<Self>) -> Option<Report> {
        report::of_chains(ensemble, false).ok()
    }
}

#[cfg(test)]
mod tests {
    use pgm_core::Method;
    use rand::RngExt;

    use super::*;
    use crate::run::chains::{Quantity, Role};
    use crate::run::driver;

    /// Independent draws with a mean of 0 and a variance of 1, which are skewed to the side of this sign.
    struct Skewed(f64);

    impl Chain for Skewed {
        fn sweep(&mut self, _: &mut Random, _: &mut Counts) {}

        fn adapt(&mut self, _: Stage) {}

        fn read(&mut self, random: &mut Random, values: &mut [f64]) {
            values[0] = self.0 * if random.random_bool(0.1) { 3.0 } else { -1.0 / 3.0 };
        }
    }

    #[test]
    fn chains_that_agree_only_in_mean_and_variance_are_unreliable() {
        let run = |signs: [f64; 4]| {
            let quantities = vec![Quantity { name: "x".into(), role: Role::Number }];
            let (plan, control) =
                (Plan { method: Method::Gibbs, quantities, cost: 10.0 }, Control::default());
            let mut settings = Settings::default();
            (settings.samples, settings.precision) = (Some(40_000), Some(0.02));
            let mut chains =
                ensemble(plan, signs.into_iter(), &settings, &control, |sign, _| Ok(Skewed(sign))).unwrap();
            (driver::run(&mut chains, &settings, &control).unwrap(), Scalar::glance(&chains).unwrap())
        };
        let (alike, _) = run([1.0; 4]);
        assert!(alike.verdict.reliable && alike.samples < 10_000);
        let (apart, by_moments) = run([1.0, 1.0, -1.0, -1.0]);
        assert!(by_moments.verdict.reliable && !apart.verdict.reliable, "{:?}", apart.verdict);
        assert_eq!(apart.samples, 40_000);
    }
}
