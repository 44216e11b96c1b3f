//! Self-importance sampling: learning, in stages, tables that draw what the evidence favours.
//!
//! The floor on small probabilities and the decaying learning rate follow AIS-BN (Cheng and Druzdzel, 2000).
//! The draws that teach are discarded and the tables then stay fixed, so the draws that count are independent,
//! and their errors and the ceiling on their weights are those of any other program.

use fearless_simd::{Level, dispatch};
use pgm_core::{Control, Result};

use super::batch::{BATCH, Batch};
use super::program::{Distribution, Program, Step, Table};
use crate::run::weights::Weights;

const STAGES: usize = 24;
/// Roughly the nanoseconds of drawing in a stage, within these limits on its batches.
const STAGE_WORK: f64 = 1e7;
const FEWEST_BATCHES: usize = 4;
const MOST_BATCHES: usize = 64;
/// The learning rate decays, so that the later stages average out the noise of the earlier.
const FIRST_RATE: f64 = 1.0;
const LAST_RATE: f64 = 0.15;
/// Weights are flattened until the draws are worth this share of their number, in the first stage and in
/// the last. Otherwise the one heaviest draw would be all that an early stage learned from.
const FIRST_EFFECTIVE_SHARE: f64 = 0.3;
const LAST_EFFECTIVE_SHARE: f64 = 0.03;
/// Past this effective share there is little left to learn.
const GOOD_ENOUGH: f64 = 0.9;
/// The probability that the floor may take from one row, and from all the rows of one draw.
const FLOOR_OF_ROW: f64 = 0.04;
const FLOOR_OF_DRAW: f64 = 0.5;
/// While learning, a finding that is ruled out costs this much more log weight than its least likely case,
/// so that draws which all miss the evidence still show the way to it.
const MISS: f64 = 20.0;
/// The random streams of the stages begin here, far from those of the draws that count.
const FIRST_STREAM: u64 = 1 << 62;

/// The same posterior as `program`, drawn from adapted tables unless its own prove better, and what was done.
pub(super) fn adapt(level: Level, program: Program, seed: u64, control: &Control) -> (Program, String) {
    let mut proposal = Proposal::new(&program);
    if proposal.families.is_empty() {
        return (program, "There were no tables to adapt.".into());
    }
    let lenient = lenient(&program);
    let batches = ((STAGE_WORK / lenient.cost()) as usize / BATCH).clamp(FEWEST_BATCHES, MOST_BATCHES);
    let stage = |numbers| Stage { level, seed, numbers, batches, control };
    let mut draws = 0;
    for number in (0..STAGES).take_while(|_| !control.should_stop()) {
        let scheduled =
            |(first, last): (f64, f64)| first * libm::pow(last / first, number as f64 / (STAGES - 1) as f64);
        let (stage, proposed) = (stage(number..number + 1), proposal.apply(&lenient));
        let Ok(ln_weights) = stage.ln_weights(&proposed) else { break };
        draws += ln_weights.len() as u64;
        let weights = flatten(&ln_weights, scheduled((FIRST_EFFECTIVE_SHARE, LAST_EFFECTIVE_SHARE)));
        if stage.count(&proposed, &weights, &mut proposal.families).is_err() {
            break;
        }
        let share = effective_share(&weights);
        proposal.learn(scheduled((FIRST_RATE, LAST_RATE)), 2.0 / share);
        if share > GOOD_ENOUGH {
            break;
        }
    }
    if draws == 0 {
        return (program, "There was no time to adapt the tables.".into());
    }
    drop(lenient);
    let adapted = proposal.apply(&program);
    // Over very many rows, the noise in what was learned can outweigh the gain.
    let trial = |program| stage(STAGES..STAGES + 2).variance(program);
    let learned = format!("Adapted the tables to the evidence on {draws} draws, which were discarded");
    match trial(&program).is_some_and(|own| trial(&adapted).is_none_or(|adapted| own < adapted)) {
        true => (program, format!("{learned}, but kept the network's own, which did better in a trial.")),
        false => (adapted, format!("{learned}.")),
    }
}

/// The steps that bear on the weights, with no finding ruled out.
fn lenient(program: &Program) -> Program {
    let mut steps = program.steps[..program.weighed_steps()].to_vec();
    for step in &mut steps {
        if let Step::Weigh { table, has_zeros: has_zeros @ true } = step {
            let least = table.values.iter().copied().filter(|value| value.is_finite()).fold(0.0, f64::min);
            table.values.iter_mut().for_each(|value| *value = value.max(least - MISS));
            *has_zeros = false;
        }
    }
    Program { steps, sizes: program.sizes.clone(), ..Program::default() }
}

/// A column whose table adapts.
struct Family {
    step: usize,
    column: usize,
    prior: Table,
    /// What was learned, before the floor.
    learned: Vec<f64>,
    /// For each entry, the draws of this stage and the sum of their weights.
    counts: Vec<[f64; 2]>,
}

struct Proposal {
    families: Vec<Family>,
    sizes: Vec<usize>,
    floor: f64,
}

impl Proposal {
    /// Columns with no finding below them are drawn rightly already, and a large noisy-MAX has no table to adapt.
    fn new(program: &Program) -> Self {
        let is_random = |table: &Table| table.values.iter().any(|&value| value > 0.0 && value < 1.0);
        let steps = program.steps[..program.weighed_steps()].iter().enumerate();
        let family = |(column, (step, drawn)): (usize, (usize, &Step))| {
            let Step::Draw(effects) = drawn else { return None };
            let [Distribution { table, .. }] = &effects[..] else { return None };
            let (learned, counts) = (table.values.clone(), vec![[0.0; 2]; table.values.len()]);
            is_random(table).then(|| Family { step, column, prior: table.clone(), learned, counts })
        };
        let draws = steps.filter(|(_, step)| matches!(step, Step::Draw(_)));
        let families: Vec<Family> = draws.enumerate().filter_map(family).collect();
        let floor = FLOOR_OF_ROW.min(FLOOR_OF_DRAW / families.len() as f64);
        Self { families, sizes: program.sizes.clone(), floor }
    }

    /// Has a program draw from the learned tables, and weigh by how far they are from its own.
    fn apply(&self, program: &Program) -> Program {
        let (mut steps, mut ln_scale) = (Vec::new(), program.ln_scale);
        let mut families = self.families.iter().peekable();
        for (position, step) in program.steps.iter().enumerate() {
            let Some(family) = families.next_if(|family| family.step == position) else {
                steps.push(step.clone());
                continue;
            };
            let (prior, states) = (&family.prior, self.sizes[family.column]);
            let values = family.floored(states, self.floor / states as f64);
            let ln_ratio = |(&own, &proposed): (&f64, &f64)| match own > 0.0 {
                true => libm::log(own / proposed),
                false => f64::NEG_INFINITY,
            };
            let mut table = Table {
                columns: [&prior.columns[..], &[family.column]].concat(),
                values: prior.values.iter().zip(&values).map(ln_ratio).collect(),
            };
            let largest = table.largest();
            table.values.iter_mut().for_each(|value| *value -= largest);
            ln_scale += largest;
            let proposed = Distribution::new(Table { columns: prior.columns.clone(), values }, states);
            steps.extend([Step::Draw(vec![proposed]), Step::Weigh { table, has_zeros: false }]);
        }
        let (sizes, targets) = (program.sizes.clone(), program.targets.clone());
        Program { steps, sizes, targets, ln_scale, is_adapted: true, ..Program::default() }
    }

    /// Moves each row towards the states whose draws were the heavier. A state's mean weight is shrunk to that
    /// of its row as if by `doubt` more draws, so a row that was seldom drawn stays nearly as it is.
    fn learn(&mut self, rate: f64, doubt: f64) {
        for family in &mut self.families {
            let states = self.sizes[family.column];
            let mut drawn_from = family.floored(states, self.floor / states as f64);
            let rows = family.learned.chunks_exact_mut(states).zip(drawn_from.chunks_exact_mut(states));
            for ((learned, better), counts) in rows.zip(family.counts.chunks_exact(states)) {
                let [draws, weight] = counts.iter().fold([0.0; 2], |sum, c| [sum[0] + c[0], sum[1] + c[1]]);
                if weight < f64::MIN_POSITIVE {
                    continue;
                }
                for (better, [own_draws, own_weight]) in better.iter_mut().zip(counts) {
                    *better *= (own_weight / weight * draws + doubt) / (own_draws + doubt);
                }
                let total: f64 = better.iter().sum();
                for (learned, better) in learned.iter_mut().zip(better) {
                    *learned += rate * (*better / total - *learned);
                }
            }
            family.counts.fill([0.0; 2]);
        }
    }
}

impl Family {
    /// The learned rows, with every possible state raised to about `floor`.
    fn floored(&self, states: usize, floor: f64) -> Vec<f64> {
        let raise = |(&learned, &prior): (&f64, &f64)| if prior > 0.0 { learned.max(floor) } else { 0.0 };
        let mut values: Vec<f64> = self.learned.iter().zip(&self.prior.values).map(raise).collect();
        for row in values.chunks_exact_mut(states) {
            let total: f64 = row.iter().sum();
            row.iter_mut().for_each(|value| *value /= total);
        }
        values
    }
}

/// Draws that are made twice, for their weights and then for their states, so that they need not be held.
struct Stage<'a> {
    level: Level,
    seed: u64,
    /// The stages that it spans, and the batches in each.
    numbers: std::ops::Range<usize>,
    batches: usize,
    control: &'a Control<'a>,
}

impl Stage<'_> {
    fn for_each(&self, program: &Program, mut visit: impl FnMut(usize, &mut Batch)) -> Result<()> {
        let mut batch = Batch::new(program);
        for (at, stream) in (self.numbers.start * self.batches..self.numbers.end * self.batches).enumerate() {
            self.control.check()?;
            dispatch!(self.level, simd => batch.fill(simd, program, self.seed, FIRST_STREAM + stream as u64));
            visit(at, &mut batch);
        }
        Ok(())
    }

    fn ln_weights(&self, program: &Program) -> Result<Vec<f64>> {
        let mut all = Vec::new();
        self.for_each(program, |_, batch| all.extend(batch.ln_weights().as_flattened())).map(|()| all)
    }

    fn count(&self, program: &Program, weights: &[f64], families: &mut [Family]) -> Result<()> {
        self.for_each(program, |at, batch| {
            for Family { prior, column, counts, .. } in &mut *families {
                let (columns, weights) = ([&prior.columns[..], &[*column]].concat(), &weights[at * BATCH..]);
                dispatch!(self.level, simd => {
                    for (&entry, weight) in batch.find_rows(simd, program, &columns).iter().zip(weights) {
                        let count = &mut counts[entry as usize];
                        *count = [count[0] + 1.0, count[1] + weight];
                    }
                });
            }
        })
    }

    /// The largest variance that a probability could have after these draws, if they are reliable.
    fn variance(&self, program: &Program) -> Option<f64> {
        let (mut weights, ln_weights) = (Weights::default(), self.ln_weights(program).ok()?);
        weights.attempt((self.numbers.len() * self.batches * BATCH - ln_weights.len()) as u64);
        ln_weights.into_iter().for_each(|ln_weight| weights.add(ln_weight));
        let assessment =
            weights.assess(Some(program)).ok().filter(|assessment| assessment.verdict.reliable)?;
        Some(0.25 / weights.effective_samples() + assessment.floor * assessment.floor)
    }
}

/// The weights to about the highest power, up to 1, at which they have this effective share.
fn flatten(ln_weights: &[f64], share: f64) -> Vec<f64> {
    const STEP: f64 = 0.7;
    const MOST_STEPS: i32 = 32;
    let top = ln_weights.iter().copied().fold(f64::MIN, f64::max);
    let raised = |step: i32| {
        let power = libm::pow(STEP, step.into());
        Vec::from_iter(ln_weights.iter().map(|ln_weight| libm::exp(power * (ln_weight - top))))
    };
    let even = (0..MOST_STEPS).map(raised).find(|weights| effective_share(weights) >= share);
    even.unwrap_or_else(|| raised(MOST_STEPS))
}

fn effective_share(weights: &[f64]) -> f64 {
    let (sum, squares) = weights.iter().fold((0.0, 0.0), |(sum, squares), w| (sum + w, squares + w * w));
    if sum > 0.0 { sum * sum / squares / weights.len() as f64 } else { 0.0 }
}
