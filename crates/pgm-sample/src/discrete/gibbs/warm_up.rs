//! All that comes before the first sweep that is kept: starts, burn-in, and the search for missed modes.

use pgm_core::{Control, Error, ErrorKind, Method, Result};
use pgm_math::random::stream;
use pgm_math::simd::LANES;

use super::diagnostics::{Spread, slowest};
use super::group::{Group, Purpose, Sweeper};
use super::kernel::Kernel;
use super::probe::Probes;
use super::start::{Outcome, Search, Space, Wish};

/// The dead ends that the search may meet for a group's first start, and for each one after.
const DEAD_ENDS: [u64; 2] = [200_000, 20_000];
/// The first window of burn-in. Each after it is twice as long.
const FIRST_WINDOW: u64 = 16;
/// Chains have settled once a window is this many autocorrelation times long.
const SETTLED: f64 = 8.0;

/// What the warm-up found out. Times are in sweeps, before thinning.
#[derive(Clone, Debug, Default)]
pub(super) struct WarmUp {
    /// The sweeps that each chain discarded.
    pub burn_in: u64,
    /// The longest that any start was seen to be remembered.
    pub memory: f64,
    /// A reason not to trust the chains, whatever they go on to show.
    pub doubt: Option<Doubt>,
}

#[derive(Clone, Debug)]
pub(super) enum Doubt {
    /// Some chains had to share a start.
    SharedStarts,
    /// The time ran out before the checks were done.
    Unchecked,
    /// A chain that started in this rarely seen cell never joined the others.
    Stranded(usize),
}

/// How the chains are to be warmed up.
pub(super) struct Schedule {
    pub method: Method,
    pub groups: usize,
    /// The user's burn-in.
    pub burn_in: Option<u64>,
    /// The most sweeps to wait for a chain to forget its start.
    pub patience: u64,
}

impl Schedule {
    pub(super) fn run<K: Kernel>(
        &self,
        sweeper: &Sweeper<K>,
        space: &Space,
        control: &Control,
    ) -> Result<(Vec<Group>, WarmUp)> {
        if (0..sweeper.layout.moved).all(|variable| sweeper.kernel.is_exact(variable)) {
            return Ok((self.independent(sweeper, control)?, WarmUp::default()));
        }
        let mut warm_up = WarmUp::default();
        let mut groups = start(sweeper, space, self.groups, &mut warm_up, control)?;
        // The checks need settled chains, so they run on copies if the user has set the burn-in.
        let unsettled = self.burn_in.map(|burn_in| (groups.clone(), burn_in));
        let spreads = self.settle(sweeper, &mut groups, &mut warm_up, &control.with_time_share(0.35));
        match spreads {
            Some(spreads) => {
                let probes = Probes::new(sweeper, space, &spreads, self.groups, self.patience);
                probes.run(&mut warm_up, &control.with_time_share(0.5));
            }
            None => warm_up.doubt = Some(Doubt::Unchecked),
        }
        if let Some((fresh, burn_in)) = unsettled {
            groups = fresh;
            warm_up.burn_in = sweeper.discard_all(&mut groups, burn_in, control);
        }
        groups.iter_mut().for_each(|group| group.tally = group.tally.emptied());
        control.check()?;
        Ok((groups, warm_up))
    }

    /// Groups for a kernel whose draws do not depend on the one before, so that any start will do.
    fn independent<K: Kernel>(&self, sweeper: &Sweeper<K>, control: &Control) -> Result<Vec<Group>> {
        let (layout, start) = (&sweeper.layout, [vec![0; sweeper.layout.moved]]);
        let groups =
            sweeper.map(control, 0..self.groups, |index, workspace| sweeper.primed(index, &start, workspace));
        let marginals = &groups[0].position.marginals;
        let is_solved = |variable| marginals[layout.cells(variable)].iter().any(|lanes| lanes[0] > 0.0);
        if (0..layout.moved).all(is_solved) { Ok(groups) } else { Err(Error::impossible()) }
    }

    /// Burns in by doubling windows until the chains agree within one. Gives the last whole window's spreads.
    fn settle<K: Kernel>(
        &self,
        sweeper: &Sweeper<K>,
        groups: &mut [Group],
        warm_up: &mut WarmUp,
        control: &Control,
    ) -> Option<Vec<Spread>> {
        let (mut window, mut latest) = (FIRST_WINDOW, None);
        loop {
            groups.iter_mut().for_each(|group| group.tally = group.tally.emptied());
            let done = sweeper.keep_all(groups, window, 1, control);
            warm_up.burn_in += done;
            if done < window {
                return latest;
            }
            let spreads = Spread::all(groups, &sweeper.layout);
            let time = slowest(&spreads).1;
            warm_up.memory = warm_up.memory.max(time);
            latest = Some(spreads);
            if time * SETTLED <= window as f64 || warm_up.burn_in >= self.patience {
                return latest;
            }
            control.report(self.method, 0, None, 0.0);
            window *= 2;
        }
    }
}

/// Groups whose lanes start far apart: half of them weighted by the tables, half with no regard to them.
pub(super) fn start<K: Kernel>(
    sweeper: &Sweeper<K>,
    space: &Space,
    groups: usize,
    warm_up: &mut WarmUp,
    control: &Control,
) -> Result<Vec<Group>> {
    // Time must be left for sweeps, even if chains then have to share their starts.
    let hurried = control.with_time_share(0.4);
    let searches = control.map(0..groups, |group| {
        control.check()?;
        let mut search = Search::new(space, stream(sweeper.seed, Purpose::Start.index(group)));
        let mut starts = Vec::new();
        while starts.len() < LANES {
            let control = if starts.is_empty() { control } else { &hurried };
            if control.should_stop() {
                break;
            }
            let wish = Wish { weighted: starts.len() % 2 == 0, forced: None };
            match search.find(wish, DEAD_ENDS[starts.len().min(1)], control) {
                Outcome::Found(start) => starts.push(start),
                Outcome::Impossible => return Err(Error::impossible()),
                Outcome::GaveUp => break,
            }
        }
        Ok(starts)
    });
    let starts = searches.into_iter().collect::<Result<Vec<_>>>()?;
    control.check()?;
    let Some(spare) = starts.iter().find(|starts| !starts.is_empty()) else {
        let message = "the search found no state that agrees with the evidence, which may be impossible; \
                       try the method exact";
        return Err(Error::new(ErrorKind::NoAnswer, message));
    };
    if starts.iter().any(|starts| starts.len() < LANES) {
        warm_up.doubt = Some(Doubt::SharedStarts);
    }
    Ok(sweeper.map(control, starts.iter().enumerate(), |(index, starts), workspace| {
        sweeper.primed(index, if starts.is_empty() { spare } else { starts }, workspace)
    }))
}
