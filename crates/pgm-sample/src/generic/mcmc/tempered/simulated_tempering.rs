//! Simulated tempering as a chain for the runner: one that is seen only when it is on the coldest rung.

use std::sync::Arc;

use pgm_core::{Control, Method, Result, Settings};

use super::{ChainPath, Replica};
use crate::generic::density::Random;
use crate::generic::mcmc::ensemble::Scalar;
use crate::generic::mcmc::{Chain, Counts, Heatable, Plan, Stage, chain_count, ensemble};
use crate::generic::tempering::{COLD_SHARE, Ladder, Walkers};
use crate::run::chains::Ensemble;
use crate::run::error::no_answer;

/// The draws that each chain discards once the ladder is tuned.
const BURN_IN: u64 = 64;
/// A chain is lost after this many sweeps for each rung with no draw.
const BARREN_SWEEPS: usize = 10_000;

/// A chain on a tuned ladder.
pub struct Tempered<C> {
    shared: Arc<(ChainPath<C>, Ladder)>,
    walkers: Walkers<Replica<C>>,
    /// The quantities of its latest draw.
    values: Vec<f64>,
    /// When to give up waiting for a draw.
    control: Control<'static>,
    /// A lost chain moves no more, and makes the run unreliable.
    is_lost: bool,
}

/// Tempered copies of a chain, ready to be kept. A sample is a sweep on the coldest rung.
pub fn tempering<C: Heatable>(
    chain: C,
    mut plan: Plan,
    settings: &Settings,
    control: &Control,
) -> Result<Ensemble<Scalar<Tempered<C>>>> {
    let (chains, width) = (chain_count(&plan, settings), plan.quantities.len());
    let (path, profile) = ChainPath::new(chain, &plan, settings.seed, control)?;
    let mut ladder = Ladder::new(profile);
    let mut groups = Walkers::place(path.quenched(chains, control), 1, &ladder, settings.seed);
    let (tuning, trips) = ladder.tune(&path, &mut groups, settings, control);
    control.check()?;
    if trips.total == 0 {
        let advice = "allow more time, or try another method";
        return Err(no_answer(format!(
            "no tempered chain made a round trip from the base to the target; {advice}"
        )));
    }
    ladder.favour_coldest(COLD_SHARE);
    (plan.method, plan.cost) = (Method::Tempering, plan.cost / COLD_SHARE);
    let mut settings = settings.clone();
    settings.burn_in.get_or_insert(BURN_IN);
    let (shared, stop) = (Arc::new((path, ladder)), control.detached());
    let mut ensemble = ensemble(plan, groups.into_iter(), &settings, control, |mut walkers, rng| {
        let mut values = vec![0.0; width];
        walkers.group.chain.read(rng, &mut values);
        Ok(Tempered { shared: shared.clone(), walkers, values, control: stop.clone(), is_lost: false })
    })?;
    ensemble.burn_in += tuning;
    Ok(ensemble)
}

impl<C> Tempered<C> {
    /// The rungs of its ladder.
    pub fn rungs(&self) -> usize {
        self.shared.1.rungs()
    }
}

impl<C: Heatable> Chain for Tempered<C> {
    fn sweep(&mut self, rng: &mut Random, counts: &mut Counts) {
        let (path, ladder) = &*self.shared;
        if self.is_lost {
            return;
        }
        let mut watch = self.control.watch();
        for _ in 0..BARREN_SWEEPS * ladder.rungs() {
            self.walkers.sweep(path, ladder);
            if self.walkers.has_draw(path, 0) {
                counts.merge(&std::mem::take(&mut self.walkers.group.counts));
                return self.walkers.group.chain.read(rng, &mut self.values);
            }
            if watch.count((path.plan.cost as usize / 8).max(1024)).is_err() {
                return;
            }
        }
        self.is_lost = true;
    }

    fn adapt(&mut self, stage: Stage) {
        if stage == Stage::Frozen {
            self.walkers.reset(&self.shared.1, false);
        }
    }

    fn read(&mut self, _: &mut Random, values: &mut [f64]) {
        values.copy_from_slice(&self.values);
    }

    fn round_trips(&self) -> Option<u64> {
        Some(if self.is_lost { 0 } else { Walkers::trips(std::slice::from_ref(&self.walkers)).total })
    }
}
