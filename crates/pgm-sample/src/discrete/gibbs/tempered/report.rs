//! From the tallies of simulated tempering to an answer, and whether that can be trusted.

use pgm_core::{Diagnostics, Error, ErrorKind, Marginal, Method, Result, Solution, Verdict};
use pgm_math::simd::LANES;

use super::simulated_tempering::Tempering;
use crate::discrete::gibbs::diagnostics::{R_HAT_LIMIT, Spread, r_hat, slowest};
use crate::discrete::gibbs::kernel::Kernel;
use crate::discrete::gibbs::layout::Output;
use crate::discrete::gibbs::tally::BatchedCounts;
use crate::generic::tempering::Trips;
use crate::run::driver::Sampler;

/// The round trips that the chains of a reliable run have made, on average.
const FEWEST_TRIPS: u64 = 10;

impl<K: Kernel> Tempering<K> {
    fn tallies(&self) -> impl Iterator<Item = &BatchedCounts> {
        self.groups.iter().map(|walkers| &walkers.group.group.tally)
    }

    /// A cell's sum over the first so many chains.
    fn sum(&self, cell: usize, chains: usize) -> f64 {
        self.tallies().flat_map(|tally| tally.totals(cell)).take(chains).sum()
    }

    /// The draws of the first so many chains.
    fn draws(&self, chains: usize) -> f64 {
        self.sum(self.path.sweeper.layout.cell_count(), chains)
    }

    pub(super) fn spreads(&self) -> Vec<Spread> {
        let (layout, tallies) = (&self.path.sweeper.layout, self.tallies().collect::<Vec<_>>());
        let lengths: Vec<_> = tallies.iter().map(|tally| tally.halves(layout.cell_count())).collect();
        let mut spreads = vec![Spread::default(); layout.cell_count()];
        for &column in layout.tallied.iter().filter(|&&column| layout.watched[column]) {
            layout.cells(column).for_each(|cell| spreads[cell] = Spread::uneven(&tallies, cell, &lengths));
        }
        spreads
    }

    pub(super) fn solution(&self) -> Result<Solution> {
        let (layout, draws) = (&self.path.sweeper.layout, self.draws(self.chains));
        if draws == 0.0 {
            let message = "no chain reached the posterior within the limits; try more samples or time, \
                           or the method blocked-gibbs";
            return Err(Error::new(ErrorKind::NoAnswer, message));
        }
        let (spreads, trips) = (self.spreads(), Trips::of(&self.groups));
        // What the spread cannot show: one trip to a mode that none reached, or starts that are remembered.
        let unseen = if self.is_settled { 1.0 } else { self.chains as f64 / 4.0 }.max(1.0);
        let own_trips = trips.total as f64 * self.chains as f64 / trips.chains as f64;
        let floor = (slowest(&spreads).1 / draws).max(unseen / own_trips).min(0.5);
        let marginal = |output: &Output| {
            output.spread(|column| {
                let cells = layout.cells(column);
                let sums: Vec<f64> = cells.clone().map(|cell| self.sum(cell, self.chains)).collect();
                let total: f64 = sums.iter().sum();
                Marginal {
                    probabilities: sums.iter().map(|sum| sum / total).collect(),
                    standard_errors: cells
                        .map(|cell| (spreads[cell].variance / draws).sqrt().max(floor))
                        .collect(),
                }
            })
        };
        let mut plan = self.plan.clone();
        plan.push(format!(
            "the chains made {} round trips, and {draws} sweeps on the coldest rung",
            trips.total
        ));
        Ok(Solution {
            method: Method::Tempering,
            verdict: self.verdict(&spreads),
            samples: self.samples(),
            marginals: layout.targets.iter().map(marginal).collect(),
            joint: layout.joint.as_ref().map(marginal),
            plan,
            ..Solution::default()
        })
    }

    pub(super) fn verdict(&self, spreads: &[Spread]) -> Verdict {
        let ((cell, time), trips) = (slowest(spreads), Trips::of(&self.groups));
        let lanes = self.groups.len() * LANES;
        let r_hat = r_hat(time, self.draws(lanes) as u64 / lanes as u64);
        let mut diagnostics = Diagnostics::default();
        diagnostics.effective_samples = Some(self.draws(self.chains) / time.max(1.0));
        diagnostics.r_hat = Some(r_hat);
        diagnostics.autocorrelation_time = Some(time.max(1.0));
        diagnostics.chains = Some(self.chains);
        diagnostics.burn_in = Some(self.burn_in);
        diagnostics.round_trips = Some(trips.total);
        let doubt = if trips.total < FEWEST_TRIPS * trips.chains {
            Some(format!(
                "the chains made {} round trips between the hottest and the coldest rung, and need {}",
                trips.total,
                FEWEST_TRIPS * trips.chains
            ))
        } else if trips.fewest == 0 {
            Some("a chain made no round trip, so it may be in a mode that the others miss".into())
        } else {
            (r_hat > R_HAT_LIMIT).then(|| {
                let name = self.path.sweeper.layout.describe(cell);
                format!("the chains disagree about {name} (R-hat {r_hat:.2}, above {R_HAT_LIMIT})")
            })
        };
        let warning = doubt.map(|doubt| format!("{doubt}; try more samples, or a larger block size"));
        Verdict {
            reliable: warning.is_none(),
            diagnostics: Some(diagnostics),
            warnings: Vec::from_iter(warning),
        }
    }
}
