//! The search for modes that the chains have missed.
//!
//! Chains agree, and are wrong, if none has entered some part of the space that is hard to leave. So probes
//! are started in states that were rarely or never seen. A part that holds a probe for `T` sweeps, and that
//! `N` sweeps never entered, has a probability of about `T / N` at most. If a probe never comes back, zeros
//! or strong ties have cut the space, and nothing can be said.

use pgm_core::Control;
use pgm_math::random::stream;
use pgm_math::simd::LANES;
use rand::seq::SliceRandom;

use super::Lanes;
use super::diagnostics::Spread;
use super::group::{Group, Purpose, Sweeper};
use super::kernel::Kernel;
use super::start::{Search, Space};
use super::warm_up::{Doubt, WarmUp};

/// A variable's rare states are its least likely ones, up to this probability in all.
const RARE: f64 = 0.1;
/// The sweeps for which a probe is held in its state, so that the rest can come to suit it.
const HELD: u64 = 6;
/// The probes for each rare state, if there is room.
const REPEATS: usize = 4;
/// Groups of probes are added beyond the fewest while they take about [`WORK`] nanoseconds, a small part of a run.
const FEWEST_GROUPS: usize = 2;
const MOST_GROUPS: usize = 64;
const WORK: f64 = 2e8;
/// The dead ends after which a rare state is taken to be too hard to start in.
const DEAD_ENDS: u64 = 500;

pub(super) struct Probes<'a, K> {
    sweeper: &'a Sweeper<K>,
    space: &'a Space<'a>,
    /// For each cell, whether it is rare.
    rare: Vec<bool>,
    /// The variable and state that each probe starts in.
    forced: Vec<(usize, usize)>,
    first_group: usize,
    patience: u64,
}

impl<'a, K: Kernel> Probes<'a, K> {
    /// Probes for what these spreads show to be rare. Their random streams follow those of `first_group - 1`.
    pub(super) fn new(
        sweeper: &'a Sweeper<K>,
        space: &'a Space<'a>,
        spreads: &[Spread],
        first_group: usize,
        patience: u64,
    ) -> Self {
        let (layout, mut rare, mut forced) = (&sweeper.layout, vec![false; spreads.len()], Vec::new());
        let mean = |variable: usize, state: usize| spreads[layout.cells_before(variable) + state].mean;
        for variable in (0..layout.moved).filter(|&at| layout.watched[at] && !sweeper.outline.is_exact[at]) {
            let (mut states, mut mass) = ((0..layout.sizes[variable]).collect::<Vec<_>>(), 0.0);
            states.sort_by(|&a, &b| mean(variable, a).total_cmp(&mean(variable, b)));
            for state in states {
                mass += mean(variable, state);
                if mass <= RARE {
                    rare[layout.cells_before(variable) + state] = true;
                    forced.push((variable, state));
                }
            }
        }
        // Where there is no room for all, the states that were never seen come first.
        forced.shuffle(&mut stream(sweeper.seed, u64::MAX));
        forced.sort_by_key(|&(variable, state)| mean(variable, state) > 0.0);
        let cost = LANES as f64 * (space.cost() + 4.0 * HELD as f64 * sweeper.cost(1));
        let room = ((WORK / cost) as usize).clamp(FEWEST_GROUPS, MOST_GROUPS) * LANES;
        let count = (REPEATS * forced.len()).next_multiple_of(LANES).min(room);
        let forced = forced.into_iter().cycle().take(count).collect();
        Self { sweeper, space, rare, forced, first_group, patience }
    }

    pub(super) fn run(&self, warm_up: &mut WarmUp, control: &Control) {
        // One probe that is stranded settles the matter, so groups go in rounds of a fixed size.
        let groups: Vec<_> = (self.first_group..).zip(self.forced.chunks(LANES)).collect();
        for round in groups.chunks(8) {
            if warm_up.doubt.is_some() {
                return;
            }
            let launch =
                |&(index, forced): &_, workspace: &mut _| self.launch(index, forced, workspace, control);
            for result in self.sweeper.map(control, round, launch) {
                match result {
                    Ok(sweeps) => warm_up.memory = warm_up.memory.max(sweeps as f64),
                    Err(doubt) => _ = warm_up.doubt.get_or_insert(doubt),
                }
            }
        }
    }

    /// The sweeps that a group of probes takes to come back.
    fn launch(
        &self,
        index: usize,
        forced: &[(usize, usize)],
        workspace: &mut K::Workspace,
        control: &Control,
    ) -> Result<u64, Doubt> {
        let mut search = Search::new(self.space, stream(self.sweeper.seed, Purpose::Start.index(index)));
        let (mut starts, mut held) = (Vec::new(), Vec::new());
        for (lane, &(variable, state)) in forced.iter().enumerate() {
            let is_weighted = (lane + index).is_multiple_of(2);
            if let Ok(Some(start)) = search.find(is_weighted, Some((variable, state)), DEAD_ENDS, control) {
                starts.push(start);
                held.push(variable);
            }
            control.check().map_err(|_| Doubt::Unchecked)?;
        }
        if starts.is_empty() {
            return Ok(0);
        }
        let mut group = self.sweeper.group(index, &starts);
        let held = std::array::from_fn(|lane| held[lane % held.len()]);
        for _ in 0..HELD {
            self.sweep_holding(&mut group, &held, workspace);
            control.check().map_err(|_| Doubt::Unchecked)?;
        }
        self.await_return(&mut group, workspace, control)
    }

    /// A sweep in which a lane takes back any step that moves its held variable.
    fn sweep_holding(&self, group: &mut Group, held: &Lanes<usize>, workspace: &mut K::Workspace) {
        let (position, mut before) = (&mut group.position, Vec::new());
        let wanted: Lanes<u32> = std::array::from_fn(|lane| position.states[held[lane]][lane]);
        for step in 0..self.sweeper.outline.steps {
            let variables = self.sweeper.kernel.variables(step);
            before.clear();
            before.extend(variables.iter().map(|&variable| position.states[variable]));
            self.sweeper.step(step, position, workspace);
            for lane in 0..LANES {
                if position.states[held[lane]][lane] != wanted[lane] {
                    variables
                        .iter()
                        .zip(&before)
                        .for_each(|(&at, states)| position.states[at][lane] = states[lane]);
                }
            }
        }
    }

    /// Sweeps until each variable of each lane has been in a state that is not rare.
    fn await_return(
        &self,
        group: &mut Group,
        workspace: &mut K::Workspace,
        control: &Control,
    ) -> Result<u64, Doubt> {
        let layout = &self.sweeper.layout;
        let lanes_of = |variable| (0..LANES).map(move |lane| (variable, lane));
        let (mut away, mut sweeps): (Vec<_>, _) = ((0..layout.moved).flat_map(lanes_of).collect(), 0);
        loop {
            let cell = |(variable, lane): (usize, usize)| {
                layout.cells_before(variable) + group.position.states[variable][lane] as usize
            };
            away.retain(|&place| self.rare[cell(place)]);
            match away.first() {
                None => return Ok(sweeps),
                Some(&place) if sweeps >= self.patience => return Err(Doubt::Stranded(cell(place))),
                Some(_) if control.should_stop() => return Err(Doubt::Unchecked),
                Some(_) => self.sweeper.discard(group, 1, workspace),
            }
            sweeps += 1;
        }
    }
}
