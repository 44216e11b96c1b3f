//! A network compiled for drawing batches, and running it.

use std::sync::Arc;

use fearless_simd::{Level, dispatch};
use pgm_core::{NoisyMax, Observation, Rules};
use pgm_math::tape::ColumnTape;

use super::columns::{BATCH, Column, Columns, Inputs, Lanes, Outcome};
use super::guide::Guide;
use super::numbers::{self, Noise};
use super::{Stream, Summed, states};

/// The steps that draw a batch, a variable at a time with parents first.
///
/// It holds no evidence: each [`run`](Self::run) takes its own, so a filter compiles one time step once.
#[derive(Clone, Debug)]
pub struct Program {
    pub(super) level: Level,
    /// Whether draws that miss the evidence are rejected, and not weighted.
    pub(super) rejects: bool,
    pub(super) steps: Vec<Step>,
    /// The position of each variable's column among those of its kind.
    pub(super) slots: Arc<[usize]>,
    pub(super) numbers: usize,
    pub(super) discrete: usize,
    pub(super) registers: usize,
    /// Whether its draws must be those of every release, and so keep the platform's last bits in a normal's tail.
    pub(super) is_pinned: bool,
    /// The part that is summed out after the steps, and whether it is to leave out its readings.
    pub(crate) summed: Option<Arc<Summed>>,
    pub(crate) skips_readings: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Step {
    pub variable: usize,
    pub name: Arc<str>,
    /// 0 for a number.
    pub states: usize,
    /// The column and the number of states of each discrete parent.
    pub selectors: Vec<(usize, usize)>,
    /// Where there are several actions, these choose among them.
    pub rules: Option<Arc<Rules>>,
    pub actions: Vec<(ColumnTape, Action)>,
    /// Roughly the nanoseconds of the dearest action.
    pub cost: f64,
    /// See [`Program::exploring`].
    pub floors: Vec<f64>,
    /// See [`Program::piloted`].
    pub guide: Option<Guide>,
}

/// What to do with the values of a rule's formulas.
#[derive(Clone, Debug)]
pub(super) enum Action {
    Noise(Noise),
    Formula,
    Logits,
    /// One row of probabilities.
    Row(Vec<f64>),
    /// A row for each combination of the selectors.
    Table(Arc<[f64]>),
    Gate(NoisyMax),
}

/// Packed columns that every step writes into.
struct Scratch {
    numbers: Column,
    states: Column<u32>,
    ln_weights: Column,
}

impl Program {
    /// Draws a batch given the inputs that are in `columns`, and weighs it by `observations`, which has one for
    /// each variable of the network and has passed [`check`](Self::check). Those of inputs are ignored.
    pub fn run(&self, columns: &mut Columns, observations: &[Observation], rng: &mut Stream) {
        self.run_lanes(BATCH, columns, observations, rng);
    }

    /// The same for the first `count` lanes alone. Says whether any lost all its weight.
    pub fn run_lanes(
        &self,
        mut count: usize,
        columns: &mut Columns,
        observations: &[Observation],
        rng: &mut Stream,
    ) -> bool {
        let all = count;
        columns.ln_weights.0.fill(0.0);
        columns.truncate(count);
        columns.incidents.clear();
        self.summed.iter().for_each(|summed| summed.prepare(columns, observations));
        let scratch =
            &mut Scratch { numbers: Column::ZERO, states: Column([0; BATCH]), ln_weights: Column::ZERO };
        // Nothing more is spent on a lane once its weight is 0.
        let mut live: [u8; BATCH] = std::array::from_fn(|lane| lane as u8);
        for step in &self.steps {
            let finding = &observations[step.variable];
            let mut has_lost = false;
            step.for_each_case(columns, Lanes(&live[..count]), &mut |columns, case, lanes| {
                has_lost |= self.act(step, &step.actions[case], finding, lanes, (columns, scratch), rng);
            });
            if has_lost {
                count = 0;
                for (lane, &ln_weight) in columns.ln_weights.0.iter().enumerate() {
                    live[count] = lane as u8;
                    count += usize::from(ln_weight > f64::NEG_INFINITY);
                }
            }
            if count == 0 {
                break;
            }
        }
        match &self.summed {
            Some(summed) if count > 0 => summed.run((self.level, self.skips_readings), all, columns, rng),
            _ => count < all,
        }
    }

    /// Follows one rule in some lanes, and says whether that took all the weight of any.
    fn act(
        &self,
        step: &Step,
        (formulas, action): &(ColumnTape, Action),
        finding: &Observation,
        lanes: Lanes,
        (columns, scratch): (&mut Columns, &mut Scratch),
        rng: &mut Stream,
    ) -> bool {
        let (level, len, slot) = (self.level, lanes.len(), self.slots[step.variable]);
        let Columns { numbers, states, ln_weights, slacks, registers, incidents, .. } = columns;
        let inputs = Inputs { level, numbers, slots: &self.slots, lanes };
        let outcome = &mut Outcome {
            variable: step.variable,
            lanes,
            ln_weights: &mut scratch.ln_weights,
            is_weighted: false,
            floors: &step.floors,
            incidents,
        };
        let steering = if self.rejects { &Observation::None } else { finding };
        let (values, drawn) = (&mut scratch.numbers, &mut scratch.states);
        match action {
            Action::Noise(noise) => match (steering.value(), &step.guide) {
                (Some(x), _) => noise.weigh(formulas, (inputs, registers), x, outcome),
                (None, Some(guide)) if noise.is_continuous() => noise.draw_guided(
                    guide,
                    (registers.run(formulas, inputs, 0.0), inputs),
                    rng,
                    (values, slacks),
                    outcome,
                ),
                (None, _) => noise.draw(
                    (level, self.is_pinned),
                    registers.run(formulas, inputs, 0.0),
                    rng,
                    values,
                    outcome,
                ),
            },
            Action::Formula => {
                values.clone_from(&registers.run(formulas, inputs, 0.0)[0]);
                numbers::refuse_unless_finite(&values.0[..len], outcome);
            }
            Action::Logits => {
                let logits = &mut registers.run(formulas, inputs, 0.0)[..step.states];
                states::from_logits(level, logits, steering, rng, drawn, outcome);
            }
            Action::Row(row) => states::from_rows(level, |_| row, steering, rng, drawn, outcome),
            Action::Table(table) => {
                let rows = step.combinations(states);
                let row = |at: usize| &table[rows[usize::from(lanes.0[at])] * step.states..][..step.states];
                states::from_rows(level, row, steering, rng, drawn, outcome);
            }
            Action::Gate(gate) => {
                let row = |lane: usize| {
                    let parents = step.selectors.iter().map(|&(slot, _)| states[slot].0[lane] as usize);
                    gate.scaled_distribution(parents, |state| steering.weight(state) > 0.0)
                };
                let (rows, ln_scales): (Vec<_>, Vec<_>) = lanes.iter().map(row).unzip();
                states::from_rows(level, |at| &rows[at], steering, rng, drawn, outcome);
                for (at, ln_scale) in ln_scales.into_iter().enumerate().filter(|scale| scale.1 != 0.0) {
                    outcome.weights()[at] += ln_scale;
                }
            }
        }
        if step.states > 0 {
            if self.rejects && !finding.is_none() {
                states::accept(drawn, finding, rng, outcome);
            }
            lanes.scatter(&drawn.0, &mut states[slot].0);
        } else if let Some(x) = finding.value() {
            if self.rejects || matches!(action, Action::Formula) {
                numbers::keep_matching(&values.0[..len], x, outcome);
            }
            numbers[slot].0.fill(x);
        } else {
            lanes.scatter(&values.0, &mut numbers[slot].0);
        }
        outcome.is_weighted
            && dispatch!(level, _simd => lanes.weigh(&outcome.ln_weights.0, &mut ln_weights.0))
    }

    pub(crate) fn is_exploring(&self) -> bool {
        self.steps.iter().any(|step| !step.floors.is_empty())
    }

    pub(crate) fn is_guided(&self) -> bool {
        self.steps.iter().any(|step| step.guide.is_some())
    }

    /// Roughly the nanoseconds that a draw takes.
    pub fn cost(&self) -> f64 {
        2.0 + self.steps.iter().map(|step| step.cost + step.selectors.len() as f64).sum::<f64>()
            + self.summed.as_ref().map_or(0.0, |summed| summed.linear.cost())
    }
}

impl Step {
    /// The position of each lane's combination of the selectors' states, the last changing fastest.
    fn combinations(&self, states: &[Column<u32>]) -> [usize; BATCH] {
        let mut rows = [0; BATCH];
        for &(slot, size) in &self.selectors {
            rows.iter_mut().zip(&states[slot].0).for_each(|(row, &at)| *row = *row * size + at as usize);
        }
        rows
    }

    /// Visits each case that some of the lanes are in, with those lanes.
    fn for_each_case(
        &self,
        columns: &mut Columns,
        live: Lanes,
        visit: &mut dyn FnMut(&mut Columns, usize, Lanes),
    ) {
        let Some(rules) = &self.rules else { return visit(columns, 0, live) };
        let cases = self.combinations(&columns.states).map(|row| rules.choices()[row]);
        let (mut waiting, mut chosen, mut count) = ([0; BATCH], [0; BATCH], live.len());
        waiting[..count].copy_from_slice(live.0);
        while count > 0 {
            let (case, mut taken, mut left) = (cases[usize::from(waiting[0])], 0, 0);
            for position in 0..count {
                let lane = waiting[position];
                (chosen[taken], waiting[left]) = (lane, lane);
                let is_in = cases[usize::from(lane)] == case;
                (taken, left) = (taken + usize::from(is_in), left + usize::from(!is_in));
            }
            visit(columns, case as usize, Lanes(&chosen[..taken]));
            count = left;
        }
    }
}
