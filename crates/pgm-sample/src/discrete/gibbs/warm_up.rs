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

/// What the warm-up found out. Times are in sweeps, before thinning.
pub(super) struct WarmUp {
    /// The longest that any start was seen to be remembered.
    pub memory: f64,
    /// A reason not to trust the chains, whatever they go on to show.
    pub doubt: Option<Doubt>,
}

pub(super) enum Doubt {
    /// Some chains had to share a start.
    SharedStarts,
    /// The time ran out before the checks were done.
    Unchecked,
    /// A chain that started in this rarely seen cell never joined the others.
    Stranded(usize),
}

/// Burns in until the chains agree or `patience` ends, unless the user has set the sweeps, and looks for missed modes.
pub(super) fn burn_in<K: Kernel>(
    ensemble: &mut Ensemble<Gibbs<K>>,
    space: &Space,
    sweeps: Option<u64>,
    patience: u64,
    control: &Control,
) -> Result<()> {
    // The checks need settled chains, so they run on copies if the user has set the burn-in.
    let unsettled = sweeps.map(|sweeps| (ensemble.groups.clone(), sweeps));
    let (settling, mut latest) = (control.with_time_share(SETTLING_SHARE), None);
    ensemble.settle(FIRST_WINDOW, &settling, |ensemble, length| {
        ensemble.groups.iter_mut().for_each(|group| group.tally.clear());
        if ensemble.burn(length, true, &settling) < length {
            return true;
        }
        let Spreads { cells, time, .. } = Gibbs::spreads(ensemble);
        (latest, ensemble.sweeps.warm_up.memory) = (Some(cells), ensemble.sweeps.warm_up.memory.max(time));
        time * SETTLED <= length as f64 || ensemble.burn_in >= patience
    });
    let Gibbs { sweeper, warm_up, .. } = &mut ensemble.sweeps;
    let probing = control.with_time_share(PROBING_SHARE).with_threads(sweeper.outline.most_threads);
    let probes = Probes { sweeper, space, patience, control: probing };
    match latest {
        Some(spreads) => probes.run(&spreads, ensemble.groups.len(), warm_up),
        None => warm_up.doubt = Some(Doubt::Unchecked),
    }
    if let Some((fresh, sweeps)) = unsettled {
        (ensemble.groups, ensemble.burn_in) = (fresh, 0);
        ensemble.burn(sweeps, false, control);
    }
    ensemble.groups.iter_mut().for_each(|group| group.tally.clear());
    control.check()
}

/// Groups for a kernel whose draws do not depend on the one before, so that any start will do.
pub(super) fn anywhere<K: Kernel>(
    sweeper: &Sweeper<K>,
    groups: usize,
    control: &Control,
) -> Result<Vec<Group>> {
    let (layout, start) = (&sweeper.layout, [vec![0; sweeper.layout.moved]]);
    let control = control.with_threads(sweeper.outline.most_threads);
    let groups = control.map(0..groups, |index| sweeper.primed(index, &start));
    let marginals = &groups[0].position.marginals;
    let is_solved = |variable| marginals[layout.cells(variable)].iter().any(|lanes| lanes[0] > 0.0);
    if (0..layout.moved).all(is_solved) { Ok(groups) } else { Err(Error::impossible()) }
}

/// Groups whose lanes start far apart: half of them weighted by the tables, half with no regard to them. There is a
/// doubt if some had to share a start.
pub(super) fn far_apart<K: Kernel>(
    sweeper: &Sweeper<K>,
    space: &Space,
    groups: usize,
    control: &Control,
) -> Result<(Vec<Group>, Option<Doubt>)> {
    // Time must be left for sweeps, even if chains then have to share their starts.
    let hurried = control.with_time_share(STARTING_SHARE);
    let searches = control.map(0..groups, |group| {
        control.check()?;
        let mut search = Search::new(space, stream(sweeper.seed, Purpose::Start.index(group)));
        let mut starts = Vec::new();
        while starts.len() < LANES {
            let (control, dead_ends) =
                if starts.is_empty() { (control, FIRST_DEAD_ENDS) } else { (&hurried, LATER_DEAD_ENDS) };
            if control.should_stop() {
                break;
            }
            let Some(start) = search.find(starts.len() % 2 == 0, None, dead_ends, control)? else { break };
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
    let doubt = starts.iter().any(|starts| starts.len() < LANES).then_some(Doubt::SharedStarts);
    let own = starts.iter().map(|starts| if starts.is_empty() { spare } else { starts }).enumerate();
    let control = control.with_threads(sweeper.outline.most_threads);
    Ok((control.map(own, |(index, starts)| sweeper.primed(index, starts)), doubt))
}
