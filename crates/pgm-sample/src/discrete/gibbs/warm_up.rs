//! All that comes before the first sweep that is kept: starts, burn-in, and the search for missed modes.

use pgm_core::{Control, Error, Result};
use pgm_math::random::stream;
use pgm_math::simd::LANES;

use super::diagnostics::Spreads;
use super::ensemble::Gibbs;
use super::group::{Group, Purpose, Sweeper};
use super::kernel::Kernel;
use super::probe::Probes;
use super::start::{Search, Space};
use crate::run::chains::Ensemble;
use crate::run::error::no_answer;

/// The dead ends that the search may meet for a group's first start, without which there may be no answer.
const FIRST_DEAD_ENDS: u64 = 200_000;
/// Those for each later start, which can be shared if it is not found.
const LATER_DEAD_ENDS: u64 = 20_000;
/// The first window of burn-in. Each after it is twice as long.
const FIRST_WINDOW: u64 = 16;
/// Chains have settled once a window is this many autocorrelation times long.
const SETTLED: f64 = 8.0;
/// The most of the time left for finding starts, for settling and for probing, in turn. A fifth is left to be kept.
const STARTING_SHARE: f64 = 0.4;
const SETTLING_SHARE: f64 = 0.35;
const PROBING_SHARE: f64 = 0.5;

/// A reason not to trust the chains, whatever they go on to show.
pub(super) enum Doubt {
    /// Some chains had to share a start.
    SharedStarts,
    /// The time ran out before the checks were done.
    Unchecked,
    /// A chain that started in this rarely seen cell never joined the others.
    Stranded(usize),
}

impl<K: Kernel> Ensemble<Gibbs<K>> {
    /// Burns in for the user's sweeps, or else until the chains agree or `patience` ends, and looks for missed modes.
    pub(super) fn warm_up(&mut self, space: &Space, sweeps: Option<u64>, patience: u64, control: &Control) {
        // The checks need settled chains, so they run on copies if the user has set the burn-in.
        let unsettled = sweeps.map(|sweeps| (self.groups.clone(), sweeps));
        let (settling, mut latest) = (control.with_time_share(SETTLING_SHARE), None);
        self.settle(FIRST_WINDOW, &settling, |this, length| {
            this.groups.iter_mut().for_each(|group| group.tally.clear());
            if this.burn(length, true, &settling) < length {
                return true;
            }
            let Spreads { cells, time, .. } = Gibbs::spreads(this);
            (latest, this.sweeps.memory) = (Some(cells), this.sweeps.memory.max(time));
            time * SETTLED <= length as f64 || this.burn_in >= patience
        });
        let Gibbs { sweeper, memory, doubt, .. } = &mut self.sweeps;
        let probes = Probes { sweeper, space, patience, control: control.with_time_share(PROBING_SHARE) };
        *doubt = match latest {
            Some(spreads) => doubt.take().or_else(|| probes.run(&spreads, self.groups.len(), memory)),
            None => Some(Doubt::Unchecked),
        };
        if let Some((fresh, sweeps)) = unsettled {
            (self.groups, self.burn_in) = (fresh, 0);
            self.burn(sweeps, false, control);
        }
        self.groups.iter_mut().for_each(|group| group.tally.clear());
    }
}

impl<K: Kernel> Sweeper<K> {
    /// Groups for a kernel whose draws do not depend on the one before, so that any start will do.
    pub(super) fn anywhere(&self, groups: usize, control: &Control) -> Result<Vec<Group>> {
        let (layout, start) = (&self.layout, [vec![0; self.layout.moved]]);
        let groups = control.map(0..groups, |at| self.primed(at, &start));
        let marginals = &groups[0].position.marginals;
        let is_solved = |variable| marginals[layout.cells(variable)].iter().any(|lanes| lanes[0] > 0.0);
        if (0..layout.moved).all(is_solved) { Ok(groups) } else { Err(Error::impossible()) }
    }

    /// Groups whose lanes start far apart: half of them weighted by the tables, half with no regard to them. Also says
    /// whether some had to share a start.
    pub(super) fn far_apart(
        &self,
        space: &Space,
        groups: usize,
        control: &Control,
    ) -> Result<(Vec<Group>, bool)> {
        // Time must be left for sweeps, even if chains then have to share their starts.
        let hurried = control.with_time_share(STARTING_SHARE);
        let searches = control.map(0..groups, |group| {
            control.check()?;
            let mut search = Search::new(space, stream(self.seed, Purpose::Start.index(group)));
            let mut starts = Vec::new();
            while starts.len() < LANES {
                let (control, dead_ends) =
                    if starts.is_empty() { (control, FIRST_DEAD_ENDS) } else { (&hurried, LATER_DEAD_ENDS) };
                if control.should_stop() {
                    break;
                }
                let Some(start) = search.find(starts.len() % 2 == 0, None, dead_ends, control)? else {
                    break;
                };
                starts.push(start);
            }
            Ok(starts)
        });
        let starts = searches.into_iter().collect::<Result<Vec<_>>>()?;
        control.check()?;
        let Some(spare) = starts.iter().find(|starts| !starts.is_empty()) else {
            let fault = "the search found no state that agrees with the evidence, which may be impossible";
            return Err(no_answer(format!("{fault}; try the method exact")));
        };
        let are_shared = starts.iter().any(|starts| starts.len() < LANES);
        let own = starts.iter().map(|starts| if starts.is_empty() { spare } else { starts }).enumerate();
        Ok((control.map(own, |(index, starts)| self.primed(index, starts)), are_shared))
    }
}
