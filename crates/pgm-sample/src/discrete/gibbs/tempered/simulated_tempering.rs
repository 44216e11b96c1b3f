//! Simulated tempering of a discrete posterior. Sweeps on all rungs are samples, and those on the coldest are draws.

use pgm_core::{Control, DrawBlock, Method, Result, Settings, Solution};
use pgm_math::simd::LANES;

use super::{Group, Kernel, TablePath};
use crate::discrete::gibbs::diagnostics::Spreads;
use crate::generic::tempering::{Ladder, Path, Walkers};
use crate::run::chains::{Ensemble, Load, Sweeps};
use crate::run::error::no_answer;
use crate::run::verdict;

/// Draws are given up after this many sweeps of every chain for each rung, with none to show for them.
const BARREN_SWEEPS: u64 = 1000;

pub(super) struct Tempering<K> {
    pub path: TablePath<K>,
    pub ladder: Ladder,
    /// Whether every chain made a round trip before any draw was kept.
    pub is_settled: bool,
}

impl<K: Kernel> Tempering<K> {
    /// Tunes the ladder with these chains, and burns them in.
    pub(super) fn start(
        mut self,
        cold: Vec<Group>,
        chains: usize,
        cold_share: f64,
        settings: &Settings,
        control: &Control,
    ) -> Result<Ensemble<Self>> {
        let mut groups = Walkers::place(cold.clone(), LANES, &self.ladder, settings.seed);
        let (tuning, trips) = self.ladder.tune(&self.path, &mut groups, settings, control);
        if trips.total == 0 {
            // Chains that cannot find their way back would give no estimate at all.
            groups = Walkers::place(cold, LANES, &self.ladder, settings.seed);
        }
        self.is_settled = trips.fewest > 0;
        self.ladder.favour_coldest(cold_share);
        let mut ensemble = Ensemble::new(self, groups, chains, settings, control);
        ensemble.burn_in = tuning;
        ensemble.burn(settings.burn_in.unwrap_or(0), false, control);
        control.check()?;
        let Ensemble { sweeps: Self { path, ladder, .. }, groups, burn_in, .. } = &mut ensemble;
        groups.iter_mut().for_each(|walkers| walkers.reset(ladder, false));
        let rungs = ladder.rungs();
        let step =
            format!("{chains} chains walk a ladder of {rungs} rungs, and each discards {burn_in} sweeps");
        path.sweeper.plan.push(step);
        Ok(ensemble)
    }
}

impl<K: Kernel> Sweeps for Tempering<K> {
    type Group = Walkers<Group>;
    type Summary = Solution;
    const LANES: usize = LANES;

    fn load(&self) -> Load {
        let layout = &self.path.sweeper.layout;
        let load = Load::new(Method::Tempering, self.path.cost(), layout.cost(), layout.targets.len());
        Load { most_barren: BARREN_SWEEPS * self.ladder.rungs() as u64, ..load }
    }

    fn discard(&self, walkers: &mut Self::Group, sweeps: u64) {
        (0..sweeps).for_each(|_| walkers.sweep(&self.path, &self.ladder));
    }

    fn keep(&self, walkers: &mut Self::Group, kept: u64, thin: u64, lanes: usize) {
        for _ in 0..kept {
            self.discard(walkers, thin);
            let drawn = std::array::from_fn(|lane| lane < lanes && walkers.has_draw(&self.path, lane));
            self.path.sweeper.keep_lanes(&mut walkers.group, drawn);
        }
    }

    fn read(&self, walkers: &Self::Group, lane: usize, block: &mut DrawBlock) -> bool {
        let has_draw = walkers.has_draw(&self.path, lane);
        if has_draw {
            self.path.sweeper.layout.read(&walkers.group.position.states, lane, &mut block.states);
        }
        has_draw
    }

    fn summarise(ensemble: &Ensemble<Self>) -> Result<Solution> {
        let Ensemble { sweeps: Self { path, is_settled, .. }, groups, chains, .. } = ensemble;
        let (layout, trips) = (&path.sweeper.layout, Walkers::trips(groups));
        let spreads =
            Spreads::new(layout, groups.iter().map(|walkers| &walkers.group.tally).collect(), *chains);
        let (draws, convergence) = (spreads.draws, spreads.convergence(ensemble.burn_in, Some(trips)));
        if draws == 0.0 {
            let advice = "try more samples or time, or the method blocked-gibbs";
            return Err(no_answer(format!("no chain reached the posterior within the limits; {advice}")));
        }
        // What the spread cannot show: one trip to a mode that none reached, or starts that are remembered.
        let unseen = if *is_settled { 1.0 } else { *chains as f64 / 4.0 }.max(1.0);
        let own_trips = trips.total as f64 * *chains as f64 / trips.chains as f64;
        let doubt = convergence.doubt(|| layout.describe(spreads.slowest), "a larger block size");
        let step =
            format!("the chains made {} round trips, and {draws} sweeps on the coldest rung", trips.total);
        let (verdict, plan) =
            (verdict::unless(doubt, convergence.diagnostics()), [&path.sweeper.plan[..], &[step]].concat());
        let posteriors = spreads.solution((spreads.time / draws).max(unseen / own_trips), |_| false);
        Ok(Solution { method: Method::Tempering, verdict, samples: ensemble.samples, plan, ..posteriors })
    }
}
