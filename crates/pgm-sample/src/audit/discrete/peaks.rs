//! The search for the heaviest assignments.
//!
//! Climbs start from uniform assignments, from the opposite of the best peak, and from each good peak with each state
//! of each variable forced in turn, however rare.

use std::collections::{BTreeSet, HashSet};

use pgm_core::Control;
use pgm_math::random::stream;
use rand::RngExt;

use super::landscape::{Landscape, is_possible};

/// A gain in the log weight that is more than rounding.
const LEAST_GAIN: f64 = 1e-6;
/// The surroundings of a peak of more than this breadth are too wide to weigh from it.
const BROADEST: f64 = 100.0;
/// Roughly the bytes that it takes to remember one assignment, beside its states.
pub(super) const ENTRY_BYTES: f64 = 100.0;
/// Roughly the nanoseconds of passing over one peak to find the best.
const PEAK_TIME: f64 = 10.0;

pub(super) struct Search<'a> {
    pub landscape: &'a Landscape,
    /// Random bits for each cell. Two assignments whose bits sum alike count as one, which only lowers a floor.
    pub keys: Vec<u64>,
    pub seen: HashSet<u64>,
    /// Each with its log weight.
    pub peaks: Vec<(f64, Vec<usize>)>,
    /// From the latest look.
    pub gains: Vec<f64>,
    /// The nanoseconds and the memory that are left.
    pub work: f64,
    pub bytes: f64,
    pub control: &'a Control<'a>,
}

impl<'a> Search<'a> {
    pub fn new(landscape: &'a Landscape, work: f64, bytes: f64, control: &'a Control) -> Self {
        let (mut random, cells) = (stream(0, 0), landscape.cell_count());
        let (keys, gains) = ((0..cells).map(|_| random.random()).collect(), vec![0.0; cells]);
        Self { landscape, keys, seen: HashSet::new(), peaks: Vec::new(), gains, work, bytes, control }
    }

    pub fn is_spent(&self) -> bool {
        self.work <= 0.0 || self.bytes <= 0.0 || self.control.should_stop()
    }

    pub fn look(&mut self, states: &[usize]) -> f64 {
        self.work -= self.landscape.cost;
        self.landscape.look(states, &mut self.gains)
    }

    pub fn cell(&self, variable: usize, state: usize) -> usize {
        self.landscape.cells(variable).start + state
    }

    pub fn key(&self, states: &[usize]) -> u64 {
        states
            .iter()
            .enumerate()
            .fold(0, |key, (variable, &state)| key ^ self.keys[self.cell(variable, state)])
    }

    /// The changes of one variable that gain more than `least` by the latest look, each with its gain, the best first.
    pub fn moves(&self, states: &[usize], least: f64) -> Vec<(f64, usize, usize)> {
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

    /// By the latest look, about the log of how many times an assignment's surroundings outweigh it.
    pub fn breadth(&self, states: &[usize]) -> f64 {
        let of_variable = |variable: usize| {
            let gains = &self.gains[self.landscape.cells(variable)];
            libm::log(gains.iter().map(|gain| libm::exp(gain.min(0.0))).sum())
        };
        (0..states.len()).map(of_variable).sum()
    }

    /// Climbs until the work is spent, and gives the best peak unless it is impossible or far too broad.
    pub fn find_peaks(&mut self, sizes: &[usize]) -> Option<Vec<usize>> {
        self.climb(vec![0; sizes.len()], None);
        self.climb(sizes.iter().map(|size| size - 1).collect(), None);
        let (mut tried, mut ln_best) = (BTreeSet::new(), f64::NEG_INFINITY);
        while let Some(peak) = self.best(|peak| !tried.contains(&peak)).filter(|_| !self.is_spent()) {
            tried.insert(peak);
            self.work -= self.peaks.len() as f64 * PEAK_TIME;
            let states = self.peaks[peak].1.clone();
            let ln_weight = self.look(&states);
            let changes = self.moves(&states, f64::NEG_INFINITY);
            if ln_weight > ln_best {
                ln_best = ln_weight;
                if self.breadth(&states) > BROADEST {
                    return None;
                }
                self.climb(states.iter().zip(sizes).map(|(state, size)| (state + 1) % size).collect(), None);
            }
            // The changes that lose most come first, as they are those that no sampler makes.
            for (_, variable, state) in changes.into_iter().rev() {
                if self.is_spent() {
                    break;
                }
                let mut start = states.clone();
                self.work -= self.landscape.force(&mut start, variable, state);
                self.climb(start, Some(variable));
            }
        }
        let (ln_weight, states) = &self.peaks[self.best(|_| true)?];
        is_possible(*ln_weight).then(|| states.clone())
    }
}
