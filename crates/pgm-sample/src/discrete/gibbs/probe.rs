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
use super::warm_up::Doubt;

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
/// The groups that run at one time.
const ROUND: usize = 8;
/// The dead ends after which a rare state is taken to be too hard to start in.
const DEAD_ENDS: u64 = 500;

/// A search for missed modes. A probe that is away for `patience` sweeps is stranded.
pub(super) struct Probes<'a, K> {
    pub sweeper: &'a Sweeper<K>,
    pub space: &'a Space<'a>,
    pub patience: u64,
    pub control: Control<'a>,
}

impl<K: Kernel> Probes<'_, K> {
    /// Probes what these spreads show to be rare, on the random streams from that of `first_group` on. It raises
    /// `memory` to the longest that a probe was away.
    pub fn run(&self, spreads: &[Spread], first_group: usize, memory: &mut f64) -> Option<Doubt> {
        let (rare, forced) = self.plan(spreads);
        // One probe that is stranded settles the matter, so groups go in rounds of a fixed size.
        let groups: Vec<_> = (first_group..).zip(forced.chunks(LANES)).collect();
        groups.chunks(ROUND).find_map(|round| {
            let results = self.control.map(round, |&(index, forced)| self.launch(index, forced, &rare));
            results.iter().flatten().for_each(|&sweeps| *memory = memory.max(sweeps as f64));
            results.into_iter().find_map(Result::err)
        })
    }

    /// Whether each cell is rare, and the variable and state that each probe starts in.
    fn plan(&self, spreads: &[Spread]) -> (Vec<bool>, Vec<(usize, usize)>) {
        let Self { sweeper, space, .. } = self;
        let (layout, mut rare, mut forced) = (&sweeper.layout, vec![false; spreads.len()], Vec::new());
        let mean = |variable: usize, state: usize| spreads[layout.cells_before(variable) + state].mean;
        for variable in (0..layout.moved).filter(|&at| layout.watched[at] && !sweeper.outline.is_exact[at]) {
            let (mut states, mut mass) = ((0..layout.sizes[variable]).collect::<Vec<_>>(), 0.0);
            states.sort_by(|&a, &b| mean(variable, a).total_cmp(&mean(variable, b)));
            for state in states {
                mass += mean(variable, state);
                rare[layout.cells_before(variable) + state] = mass <= RARE;
                forced.extend((mass <= RARE).then_some((variable, state)));
            }
        }
        // Where there is no room for all, the states that were never seen come first.
        forced.shuffle(&mut stream(sweeper.seed, u64::MAX));
        forced.sort_by_key(|&(variable, state)| mean(variable, state) > 0.0);
        let cost = LANES as f64 * (space.cost() + 4.0 * HELD as f64 * sweeper.cost(1));
        let room = ((WORK / cost) as usize).clamp(FEWEST_GROUPS, MOST_GROUPS) * LANES;
        let count = (REPEATS * forced.len()).next_multiple_of(LANES).min(room);
        (rare, forced.into_iter().cycle().take(count).collect())
    }

    /// The sweeps that a group of probes takes until each variable of each lane has been in a state that is not rare.
    fn launch(&self, index: usize, forced: &[(usize, usize)], rare: &[bool]) -> Result<u64, Doubt> {
        let (layout, control) = (&self.sweeper.layout, &self.control);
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
            self.sweep_holding(&mut group, &held);
            control.check().map_err(|_| Doubt::Unchecked)?;
        }
        let lanes_of = |variable| (0..LANES).map(move |lane| (variable, lane));
        let (mut away, mut sweeps) = (Vec::from_iter((0..layout.moved).flat_map(lanes_of)), 0);
        loop {
            let states = &group.position.states;
            let cell = |(at, lane): (usize, usize)| layout.cells_before(at) + states[at][lane] as usize;
            away.retain(|&place| rare[cell(place)]);
            match away.first() {
                None => return Ok(sweeps),
                Some(&place) if sweeps >= self.patience => return Err(Doubt::Stranded(cell(place))),
                Some(_) if control.should_stop() => return Err(Doubt::Unchecked),
                Some(_) => self.sweeper.discard(&mut group, 1),
            }
            sweeps += 1;
        }
    }

    /// A sweep in which a lane takes back any step that moves its held variable.
    fn sweep_holding(&self, group: &mut Group, held: &Lanes<usize>) {
        let (position, mut before) = (&mut group.position, Vec::new());
        let wanted: Lanes<u32> = std::array::from_fn(|lane| position.states[held[lane]][lane]);
        for step in 0..self.sweeper.outline.steps {
            let variables = self.sweeper.kernel.variables(step);
            before.clear();
            before.extend(variables.iter().map(|&variable| position.states[variable]));
            self.sweeper.step(step, position);
            for (lane, &held) in held.iter().enumerate() {
                if position.states[held][lane] != wanted[lane] {
                    variables
                        .iter()
                        .zip(&before)
                        .for_each(|(&at, old)| position.states[at][lane] = old[lane]);
                }
            }
        }
    }
}
