//! Floors from summing the heaviest assignments one by one, which is proof where few of them hold the mass.
//!
//! Climbs find the peaks. They start from uniform assignments, from the opposite of the best peak, and from each good
//! peak with each state of each variable forced in turn. The sum then spreads from all peaks, the heaviest first.

use std::collections::{BTreeSet, BinaryHeap, HashSet};

use pgm_core::{Control, Task};
use pgm_exact::{Gates, Problem};
use pgm_math::random::stream;
use rand::RngExt;

use super::landscape::{Landscape, is_possible};
use super::{Floors, by_target};

/// The shares of the witness's work that go on finding peaks and on summing around them.
const CLIMBING_SHARE: f64 = 0.35;
const SUMMING_SHARE: f64 = 0.25;
/// A gain in the log weight that is more than rounding.
const LEAST_GAIN: f64 = 1e-6;
/// A peak whose surroundings outweigh it by this much, in the log, has too many assignments to sum.
const BROADEST: f64 = 16.0;
/// An assignment this far below the best peak, in the log, is left out. A million such would not be noticed.
const NEGLIGIBLE: f64 = -21.0;
/// One that is further above it than this counts as this, so that no sum overflows.
const HIGHEST: f64 = 500.0;
/// The sum is settled if the later half of its steps added less than this share.
const SETTLED: f64 = 0.02;
/// Roughly the nanoseconds and bytes that it takes to remember one assignment, beside its states.
const ENTRY_TIME: f64 = 80.0;
const ENTRY_BYTES: f64 = 100.0;
/// The share of the memory for a method's own state that is used.
const MEMORY_SHARE: f64 = 0.25;

/// The floors, unless the peaks are too broad. What it spends is taken from `work`.
pub(super) fn floors(task: &Task, work: &mut f64, control: &Control) -> Option<Floors> {
    // Variables with no evidence below them would only multiply the assignments.
    let problem = Problem::new(&Task { targets: &[], ..*task }, Gates::Whole, control).ok()?;
    let landscape = Landscape::new(task, &problem);
    let mut random = stream(0, 0);
    let mut search = Search {
        keys: (0..landscape.cell_count()).map(|_| random.random()).collect(),
        gains: vec![0.0; landscape.cell_count()],
        landscape: &landscape,
        seen: HashSet::new(),
        peaks: Vec::new(),
        work: CLIMBING_SHARE * *work,
        bytes: MEMORY_SHARE * task.settings.state_cap(),
        control,
    };
    let ln_best = search.find_peaks(&problem.sizes);
    let Some(ln_best) = ln_best else {
        *work -= CLIMBING_SHARE * *work - search.work;
        return None;
    };
    search.work += SUMMING_SHARE * *work;
    let Sum { total, cells, is_settled } = search.sum(ln_best);
    *work -= (CLIMBING_SHARE + SUMMING_SHARE) * *work - search.work;
    let shares = |variable| cells[landscape.cells(variable)].iter().map(|mass| mass / total).collect();
    let ln_mass = ln_best + libm::log(total);
    Some(Floors { ln_mass, shares: by_target(task, &problem, shares), ln_seen: ln_mass, is_settled })
}

struct Search<'a> {
    landscape: &'a Landscape,
    /// Random bits for each cell. Two assignments whose bits sum alike count as one, which only lowers a floor.
    keys: Vec<u64>,
    seen: HashSet<u64>,
    /// Each with its log weight.
    peaks: Vec<(f64, Vec<usize>)>,
    /// From the latest look.
    gains: Vec<f64>,
    /// The nanoseconds and the memory that are left.
    work: f64,
    bytes: f64,
    control: &'a Control<'a>,
}

/// The weights of some assignments, relative to the best peak's.
struct Sum {
    total: f64,
    cells: Vec<f64>,
    is_settled: bool,
}

impl Search<'_> {
    fn is_spent(&self) -> bool {
        self.work <= 0.0 || self.bytes <= 0.0 || self.control.should_stop()
    }

    fn look(&mut self, states: &[usize]) -> f64 {
        self.work -= self.landscape.cost;
        self.landscape.look(states, &mut self.gains)
    }

    fn cell(&self, variable: usize, state: usize) -> usize {
        self.landscape.cells(variable).start + state
    }

    fn key(&self, states: &[usize]) -> u64 {
        states
            .iter()
            .enumerate()
            .fold(0, |key, (variable, &state)| key ^ self.keys[self.cell(variable, state)])
    }

    /// The changes of one variable that gain more than `least` by the latest look, each with its gain, the best first.
    fn moves(&self, states: &[usize], least: f64) -> Vec<(f64, usize, usize)> {
        let mut moves = Vec::new();
        for (variable, &now) in states.iter().enumerate() {
            let gains = self.gains[self.landscape.cells(variable)].iter().enumerate();
            let wanted = gains.filter(|&(state, &gain)| state != now && gain > least);
            moves.extend(wanted.map(|(state, &gain)| (gain, variable, state)));
        }
        moves.sort_by(|a, b| b.0.total_cmp(&a.0));
        moves
    }

    /// Climbs to a peak and keeps it. Each step makes the best changes that share no factor. `held` stays as it is
    /// until the rest have come to suit it, and that point is kept too.
    fn climb(&mut self, mut states: Vec<usize>, mut held: Option<usize>) {
        while !self.is_spent() {
            let ln_weight = self.look(&states);
            let mut moves = self.moves(&states, LEAST_GAIN);
            if moves.iter().any(|change| Some(change.1) != held) {
                moves.retain(|change| Some(change.1) != held);
            } else if !self.keep(ln_weight, &states) || moves.is_empty() {
                return;
            } else {
                held = None;
            }
            let mut is_touched = vec![false; self.landscape.factor_count()];
            for (_, variable, state) in moves {
                let factors = &self.landscape.factors_of[variable];
                if factors.iter().all(|&factor| !is_touched[factor]) {
                    factors.iter().for_each(|&factor| is_touched[factor] = true);
                    states[variable] = state;
                }
            }
        }
    }

    /// Whether a peak is new.
    fn keep(&mut self, ln_weight: f64, states: &[usize]) -> bool {
        let is_new = self.seen.insert(self.key(states));
        if is_new {
            self.bytes -= ENTRY_BYTES + size_of_val(states) as f64;
            self.peaks.push((ln_weight, states.to_vec()));
        }
        is_new
    }

    /// The best of the peaks that `is_wanted` takes.
    fn best(&self, is_wanted: impl Fn(usize) -> bool) -> Option<usize> {
        let wanted = (0..self.peaks.len()).filter(|&peak| is_wanted(peak));
        wanted.max_by(|&a, &b| self.peaks[a].0.total_cmp(&self.peaks[b].0))
    }

    /// The log weight of the best peak, if it is possible and narrow.
    fn find_peaks(&mut self, sizes: &[usize]) -> Option<f64> {
        self.climb(vec![0; sizes.len()], None);
        self.climb(sizes.iter().map(|size| size - 1).collect(), None);
        let (mut tried, mut ln_best) = (BTreeSet::new(), f64::NEG_INFINITY);
        while let Some(peak) = self.best(|peak| !tried.contains(&peak)).filter(|_| !self.is_spent()) {
            tried.insert(peak);
            self.work -= self.peaks.len() as f64 * ENTRY_TIME / 8.0;
            let states = self.peaks[peak].1.clone();
            let ln_weight = self.look(&states);
            let changes = self.moves(&states, f64::NEG_INFINITY);
            if ln_weight > ln_best {
                ln_best = ln_weight;
                if changes.iter().map(|change| libm::log1p(libm::exp(change.0.min(0.0)))).sum::<f64>()
                    > BROADEST
                {
                    return None;
                }
                self.climb(states.iter().zip(sizes).map(|(state, size)| (state + 1) % size).collect(), None);
            }
            for (_, variable, state) in changes {
                if self.is_spent() {
                    break;
                }
                let mut start = states.clone();
                start[variable] = state;
                self.climb(start, Some(variable));
            }
        }
        self.best(|_| true).map(|peak| self.peaks[peak].0).filter(|&ln_weight| is_possible(ln_weight))
    }

    /// Adds up the peaks, and then again and again the new neighbours of the heaviest assignment that is left.
    fn sum(&mut self, ln_best: f64) -> Sum {
        let (mut total, mut cells, mut totals) = (0.0, vec![0.0; self.gains.len()], Vec::new());
        // An entry is a weight, whose bits are in the same order, an assignment in `bases`, and a change to that.
        let (mut waiting, mut bases) = (BinaryHeap::new(), Vec::new());
        for (ln_weight, states) in std::mem::take(&mut self.peaks) {
            if ln_weight - ln_best > NEGLIGIBLE {
                let weight = libm::exp(ln_weight - ln_best);
                total += weight;
                states
                    .iter()
                    .enumerate()
                    .for_each(|(variable, &state)| cells[self.cell(variable, state)] += weight);
                waiting.push((weight.to_bits(), bases.len(), None));
                bases.push(states);
            }
        }
        while !self.is_spent() {
            let Some((_, base, change)) = waiting.pop() else { break };
            let mut states = bases[base].clone();
            change.into_iter().for_each(|(variable, state): (usize, usize)| states[variable] = state);
            let (ln_weight, key, mut added) = (self.look(&states) - ln_best, self.key(&states), 0.0);
            for (gain, variable, state) in self.moves(&states, NEGLIGIBLE - ln_weight) {
                let (from, to) = (self.cell(variable, states[variable]), self.cell(variable, state));
                self.work -= ENTRY_TIME;
                if self.seen.insert(key ^ self.keys[from] ^ self.keys[to]) {
                    let weight = libm::exp((ln_weight + gain).min(HIGHEST));
                    (added, cells[from], cells[to]) =
                        (added + weight, cells[from] - weight, cells[to] + weight);
                    waiting.push((weight.to_bits(), bases.len(), Some((variable, state))));
                    self.bytes -= ENTRY_BYTES;
                }
            }
            states
                .iter()
                .enumerate()
                .for_each(|(variable, &state)| cells[self.cell(variable, state)] += added);
            self.bytes -= size_of_val(&states[..]) as f64;
            bases.push(states);
            total += added;
            totals.push(total);
        }
        let had_levelled = totals.get(totals.len() / 2).is_some_and(|half| *half > (1.0 - SETTLED) * total);
        Sum { total, cells, is_settled: waiting.is_empty() || had_levelled && totals.len() > 2 }
    }
}
