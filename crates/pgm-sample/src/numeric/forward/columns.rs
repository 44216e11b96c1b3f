//! A batch of draws, with a column for each variable.

use std::sync::Arc;

use fearless_simd::Level;
use pgm_exact::kalman::Work;
use pgm_math::tape::ColumnTape;
pub(super) use pgm_math::tape::{BATCH, Column};

use super::Program;
use super::events::{Event, Incident};
use super::summed::WIDTH;

/// Some lanes of a batch, in rising order.
#[derive(Clone, Copy, Debug)]
pub(super) struct Lanes<'a>(pub &'a [u8]);

impl<'a> Lanes<'a> {
    #[inline(always)]
    pub fn len(self) -> usize {
        self.0.len().min(BATCH)
    }

    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = usize> + 'a {
        self.0.iter().map(|&lane| usize::from(lane))
    }

    /// Puts values that are packed at the start of a column in these lanes of another.
    #[inline(always)]
    pub fn scatter<T: Copy>(self, packed: &[T; BATCH], column: &mut [T; BATCH]) {
        if self.len() == BATCH {
            *column = *packed;
        } else {
            self.iter().zip(packed).for_each(|(lane, &value)| column[lane] = value);
        }
    }

    /// Adds packed log weights to those of these lanes, and says whether any became minus infinity.
    #[inline(always)]
    pub fn weigh(self, packed: &[f64; BATCH], ln_weights: &mut [f64; BATCH]) -> bool {
        let mut has_lost = false;
        let mut add = |total: &mut f64, ln_weight: f64| {
            *total += ln_weight;
            has_lost |= *total == f64::NEG_INFINITY;
        };
        if self.len() == BATCH {
            ln_weights.iter_mut().zip(packed).for_each(|(total, &ln_weight)| add(total, ln_weight));
        } else {
            self.iter().zip(packed).for_each(|(lane, &ln_weight)| add(&mut ln_weights[lane], ln_weight));
        }
        has_lost
    }
}

/// Room for a tape's registers, and after them for the lanes of its inputs that it is to work on.
#[derive(Clone, Debug)]
pub(super) struct Registers(pub Vec<Column>);

/// The numbers that have been drawn, and the lanes in which a tape is to read them.
#[derive(Clone, Copy)]
pub(super) struct Inputs<'a> {
    pub level: Level,
    pub numbers: &'a [Column],
    pub slots: &'a [usize],
    pub lanes: Lanes<'a>,
}

impl Registers {
    pub fn needed_by(tape: &ColumnTape) -> usize {
        tape.registers() + tape.variables().len()
    }

    /// The outputs of a tape, with the lanes packed at the start of each column. `x` is the observed value.
    pub fn run(&mut self, tape: &ColumnTape, inputs: Inputs, x: f64) -> &mut [Column] {
        let Inputs { level, numbers, slots, lanes } = inputs;
        let (registers, packed) = self.0.split_at_mut(tape.registers());
        let column = |input: usize| &numbers[slots[tape.variables()[input]]];
        let is_packed = lanes.0.last().is_none_or(|&last| usize::from(last) + 1 == lanes.len());
        if is_packed {
            tape.run(level, lanes.len(), (&column, x), registers);
        } else {
            for (input, packed) in packed[..tape.variables().len()].iter_mut().enumerate() {
                let column = &column(input).0;
                lanes.iter().zip(&mut packed.0).for_each(|(lane, value)| *value = column[lane]);
            }
            tape.run(level, lanes.len(), (&|input| &packed[input], x), registers);
        }
        registers
    }
}

/// What a [`Program`] reads its inputs from and leaves its draws in. It can be used again and again.
///
/// A lane whose log weight is minus infinity has no draw, and holds any valid state or any number.
/// Columns are named by their variable's position in the network, and exist for those that the program uses.
#[derive(Clone, Debug)]
pub struct Columns {
    pub(super) slots: Arc<[usize]>,
    pub(super) numbers: Vec<Column>,
    pub(super) states: Vec<Column<u32>>,
    pub(super) ln_weights: Column,
    pub(super) slacks: Column,
    pub(super) registers: Registers,
    pub(super) incidents: Vec<Incident>,
    pub(super) work: Work<WIDTH>,
}

impl Columns {
    /// Room for a batch of this program.
    pub fn new(program: &Program) -> Self {
        Self {
            slots: program.slots.clone(),
            numbers: vec![Column::ZERO; program.numbers],
            states: vec![Column([0; BATCH]); program.discrete],
            ln_weights: Column::ZERO,
            slacks: Column::ZERO,
            registers: Registers(vec![Column::ZERO; program.registers]),
            incidents: Vec::new(),
            work: Work::default(),
        }
    }

    /// The bytes that those take.
    pub fn bytes(program: &Program) -> usize {
        (program.numbers + program.registers) * size_of::<Column>()
            + program.discrete * size_of::<Column<u32>>()
    }

    /// The values of a numeric variable.
    pub fn numbers(&self, variable: usize) -> &[f64; BATCH] {
        &self.numbers[self.slots[variable]].0
    }

    /// The same, to fill in an input.
    pub fn numbers_mut(&mut self, variable: usize) -> &mut [f64; BATCH] {
        &mut self.numbers[self.slots[variable]].0
    }

    /// The states of a discrete variable.
    pub fn states(&self, variable: usize) -> &[u32; BATCH] {
        &self.states[self.slots[variable]].0
    }

    /// The same, to fill in an input.
    pub fn states_mut(&mut self, variable: usize) -> &mut [u32; BATCH] {
        &mut self.states[self.slots[variable]].0
    }

    /// The log of the normalised probability or density of the last run's observations, in each draw.
    pub fn ln_weights(&self) -> &[f64; BATCH] {
        &self.ln_weights.0
    }

    /// The [slack](super::guide::slack) of each lane's guided draws since the last call.
    pub(crate) fn take_slacks(&mut self) -> [f64; BATCH] {
        std::mem::replace(&mut self.slacks, Column::ZERO).0
    }

    /// Drops the draws of the last run from this lane on.
    pub fn truncate(&mut self, count: usize) {
        self.ln_weights.0[count.min(BATCH)..].fill(f64::NEG_INFINITY);
    }
}

/// What one rule of one variable gives for some lanes, packed.
pub(super) struct Outcome<'a> {
    pub variable: usize,
    pub lanes: Lanes<'a>,
    /// They count only if `is_weighted`.
    pub ln_weights: &'a mut Column,
    pub is_weighted: bool,
    /// If there are any, each possible state is drawn at least about so often, and weighted to match.
    pub floors: &'a [f64],
    pub incidents: &'a mut Vec<Incident>,
}

impl Outcome<'_> {
    /// The log weights of the lanes, which start at 0.
    pub fn weights(&mut self) -> &mut [f64] {
        let ln_weights = &mut self.ln_weights.0[..self.lanes.len()];
        if !std::mem::replace(&mut self.is_weighted, true) {
            ln_weights.fill(0.0);
        }
        ln_weights
    }

    pub fn note(&mut self, position: usize, event: Event) {
        self.incidents.push(Incident { variable: self.variable, lane: self.lanes.0[position].into(), event });
    }

    /// Gives a draw probability 0, and notes why.
    #[cold]
    pub fn refuse(&mut self, position: usize, event: Event) {
        self.weights()[position] = f64::NEG_INFINITY;
        self.note(position, event);
    }
}
