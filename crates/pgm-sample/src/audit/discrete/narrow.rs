//! Floors from the peaks that climbs reach.
//!
//! Where few assignments hold the mass they are summed one by one, which is proof. Otherwise the surroundings of the
//! best peak are weighed by drawing each variable on its own, as it is given the rest of the peak.

use std::collections::BinaryHeap;

use pgm_core::{Control, Task};
use pgm_exact::{Gates, Problem};
use pgm_math::random::stream;
use rand::RngExt;

use super::broad::{self, GROUPS};
use super::landscape::{Landscape, is_possible};
use super::peaks::{ENTRY_BYTES, Search};
use super::{Floors, by_target};
use crate::discrete::guided::Sighting;

/// The shares of the witness's work that go on finding peaks and on weighing them.
const CLIMBING_SHARE: f64 = 0.35;
const WEIGHING_SHARE: f64 = 0.2;
/// The share of the memory for a method's own state that is used.
const MEMORY_SHARE: f64 = 0.25;
/// A peak of more than this breadth has too many assignments around it to sum.
const SUMMABLE: f64 = 10.0;
/// An assignment this far below the best peak, in the log, is left out. A million such would not be noticed.
const NEGLIGIBLE: f64 = -21.0;
/// One that is further above it than this counts as this, so that no sum overflows.
const HIGHEST: f64 = 500.0;
/// The sum is settled if the later half of its steps added less than this share.
const SETTLED: f64 = 0.02;
/// Roughly the nanoseconds that it takes to remember one assignment.
const ENTRY_TIME: f64 = 80.0;
/// A random stream that no sampler has.
const STREAM: u64 = 1 << 59;

/// The floors, if a peak was found that can be weighed. What it spends is taken from `work`.
pub(super) fn floors(task: &Task, work: &mut f64, control: &Control) -> Option<Floors> {
    // Variables with no evidence below them would only multiply the assignments.
    let problem = Problem::new(&Task { targets: &[], ..*task }, Gates::Whole, control).ok()?;
    let (landscape, [climbing, weighing]) =
        (Landscape::new(task, &problem), [CLIMBING_SHARE, WEIGHING_SHARE].map(|share| share * *work));
    let mut search = Search::new(&landscape, climbing, MEMORY_SHARE * task.settings.state_cap(), control);
    let peak = search.find_peaks(&problem.sizes);
    *work -= climbing - search.work;
    let peak = peak?;
    (search.work, *work) = (weighing, *work - weighing);
    let ln_best = search.look(&peak);
    if search.breadth(&peak) > SUMMABLE {
        let groups = surroundings(&mut search, &peak, ln_best, task.settings.seed)?;
        let floors = broad::least(task, &problem, &groups, |variable| landscape.cells(variable))?;
        return Some(Floors { is_settled: false, ..floors });
    }
    let Sum { total, cells, is_settled } = sum(&mut search, ln_best);
    let shares = |variable| cells[landscape.cells(variable)].iter().map(|mass| mass / total).collect();
    let ln_mass = ln_best + libm::log(total);
    Some(Floors { ln_mass, shares: by_target(task, &problem, shares), ln_seen: ln_mass, is_settled })
}

/// Groups of weighted draws around the peak that was last looked at.
fn surroundings(search: &mut Search, peak: &[usize], ln_peak: f64, seed: u64) -> Option<Vec<Sighting>> {
    let (landscape, mut random, mut states) = (search.landscape, stream(seed, STREAM), peak.to_vec());
    let ln_odds: Vec<f64> = search.gains.iter().map(|gain| gain.min(0.0)).collect();
    let odds: Vec<f64> = ln_odds.iter().copied().map(libm::exp).collect();
    let sums: Vec<f64> =
        (0..peak.len()).map(|variable| odds[landscape.cells(variable)].iter().sum()).collect();
    let ln_scale = ln_peak + search.breadth(peak);
    let draws = (search.work / (GROUPS as f64 * landscape.cost)) as usize;
    let group = |_| {
        let (mut total, mut cells) = (0.0, vec![0.0; odds.len()]);
        for _ in 0..draws {
            let mut ln_ratio = -ln_peak;
            for (variable, state) in states.iter_mut().enumerate() {
                let mut left = random.random::<f64>() * sums[variable];
                let reaches = |odds: &f64| {
                    left -= odds;
                    left < 0.0
                };
                *state = odds[landscape.cells(variable)].iter().position(reaches).unwrap_or(peak[variable]);
                ln_ratio -= ln_odds[search.cell(variable, *state)];
            }
            let ln_weight = Some(search.look(&states)).filter(|_| !search.control.should_stop())?;
            let weight =
                if is_possible(ln_weight) { libm::exp((ln_ratio + ln_weight).min(HIGHEST)) } else { 0.0 };
            total += weight;
            states
                .iter()
                .enumerate()
                .for_each(|(variable, &state)| cells[search.cell(variable, state)] += weight);
        }
        cells.iter_mut().for_each(|cell| *cell /= total);
        (total > 0.0).then(|| Sighting { draws, ln_total: ln_scale + libm::log(total / draws as f64), cells })
    };
    (0..GROUPS).map(group).collect()
}

/// The weights of some assignments, relative to the best peak's.
struct Sum {
    total: f64,
    cells: Vec<f64>,
    is_settled: bool,
}

/// Adds up the peaks, and then again and again the new neighbours of the heaviest assignment that is left.
fn sum(search: &mut Search, ln_best: f64) -> Sum {
    let (mut total, mut cells, mut totals) = (0.0, vec![0.0; search.gains.len()], Vec::new());
    // An entry is a weight, whose bits are in the same order, an assignment in `bases`, and a change to that.
    let (mut waiting, mut bases) = (BinaryHeap::new(), Vec::new());
    for (ln_weight, states) in std::mem::take(&mut search.peaks) {
        if ln_weight - ln_best > NEGLIGIBLE {
            let weight = libm::exp(ln_weight - ln_best);
            total += weight;
            states
                .iter()
                .enumerate()
                .for_each(|(variable, &state)| cells[search.cell(variable, state)] += weight);
            waiting.push((weight.to_bits(), bases.len(), None));
            bases.push(states);
        }
    }
    while !search.is_spent() {
        let Some((_, base, change)) = waiting.pop() else { break };
        let mut states = bases[base].clone();
        change.into_iter().for_each(|(variable, state): (usize, usize)| states[variable] = state);
        let (ln_weight, key, mut added) = (search.look(&states) - ln_best, search.key(&states), 0.0);
        for (gain, variable, state) in search.moves(&states, NEGLIGIBLE - ln_weight) {
            let (from, to) = (search.cell(variable, states[variable]), search.cell(variable, state));
            search.work -= ENTRY_TIME;
            if search.seen.insert(key ^ search.keys[from] ^ search.keys[to]) {
                let weight = libm::exp((ln_weight + gain).min(HIGHEST));
                (added, cells[from], cells[to]) = (added + weight, cells[from] - weight, cells[to] + weight);
                waiting.push((weight.to_bits(), bases.len(), Some((variable, state))));
                search.bytes -= ENTRY_BYTES;
            }
        }
        states.iter().enumerate().for_each(|(variable, &state)| cells[search.cell(variable, state)] += added);
        search.bytes -= size_of_val(&states[..]) as f64;
        bases.push(states);
        total += added;
        totals.push(total);
    }
    let had_levelled = totals.get(totals.len() / 2).is_some_and(|half| *half > (1.0 - SETTLED) * total);
    Sum { total, cells, is_settled: waiting.is_empty() || had_levelled && totals.len() > 2 }
}
