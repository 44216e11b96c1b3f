//! Running a [`Program`] on a batch of samples at once, a column of states for each variable.
//!
//! Batch `i` of a run takes its random words from `LaneRng::new(seed, i)`: for each distribution in
//! turn, one word for each sample that is still held, rounded up to whole vectors. Once half of the
//! samples held have weight 0, they are dropped and the rest close ranks.

use fearless_simd::prelude::*;
use fearless_simd::u32x16;
use pgm_math::random::LaneRng;
use pgm_math::simd::{self, LANES};

use super::alias::Alias;
use super::program::{Distribution, Program, Step, Table, either};
pub(super) use crate::run::forward::BATCH;

const VECTORS: usize = BATCH / LANES;

/// A value for each sample, aligned so that no vector straddles two cache lines.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Column<T = u32>(pub [[T; LANES]; VECTORS]);

impl<T: Copy> Column<T> {
    pub fn filled(value: T) -> Self {
        Self([[value; LANES]; VECTORS])
    }

    #[inline(always)]
    fn keep(&mut self, samples: &[u16]) {
        let values = self.0.as_flattened_mut();
        for (to, &from) in samples.iter().enumerate() {
            values[to % BATCH] = values[usize::from(from) % BATCH];
        }
    }
}

/// The samples of one batch. Every lane holds a valid state at all times, whether or not it is in use.
pub(super) struct Batch {
    columns: Vec<Column>,
    ln_weights: Column<f64>,
    /// Which attempt of the batch each sample is.
    pub attempts: Column<u16>,
    /// The vectors in use.
    len: usize,
    words: Column,
    rows: Column,
}

impl Batch {
    pub fn new(program: &Program) -> Self {
        let empty = Column::filled(0);
        let (columns, ln_weights) = (vec![empty; program.sizes.len()], Column::filled(0.0));
        Self { columns, ln_weights, attempts: Column::filled(0), len: 0, words: empty, rows: empty }
    }

    #[inline(always)]
    pub fn column(&self, column: usize) -> &[[u32; LANES]] {
        &self.columns[column].0[..self.len]
    }

    /// Minus infinity where a lane holds no sample.
    #[inline(always)]
    pub fn ln_weights(&self) -> &[[f64; LANES]] {
        &self.ln_weights.0[..self.len]
    }

    /// Drops all but the first `count` attempts.
    pub fn truncate(&mut self, count: usize) {
        let samples = self.ln_weights.0.as_flattened_mut().iter_mut().zip(self.attempts.0.as_flattened());
        for (ln_weight, _) in samples.filter(|&(_, &attempt)| usize::from(attempt) >= count) {
            *ln_weight = f64::NEG_INFINITY;
        }
    }

    #[inline(always)]
    pub fn fill<S: Simd>(&mut self, simd: S, program: &Program, seed: u64, index: u64) {
        let (mut rng, mut drawn) = (LaneRng::new(seed, index), 0);
        (self.len, self.ln_weights) = (VECTORS, Column::filled(0.0));
        self.attempts.0.as_flattened_mut().iter_mut().zip(0..).for_each(|(to, attempt)| *to = attempt);
        for step in &program.steps {
            match step {
                Step::Draw(effects) => {
                    for (position, Distribution { table, alias }) in effects.iter().enumerate() {
                        self.pick_slots(simd, alias, &mut rng);
                        self.add_rows(simd, program, &table.columns, alias.slots);
                        self.read_states(simd, alias, drawn, position == 0);
                    }
                    drawn += 1;
                }
                Step::Weigh { table, has_zeros } => {
                    self.find_rows(simd, program, &table.columns);
                    let ln_weights = self.ln_weights.0[..self.len].as_flattened_mut();
                    for (ln_weight, &row) in ln_weights.iter_mut().zip(self.rows.0.as_flattened()) {
                        *ln_weight += table.values[row as usize];
                    }
                    if *has_zeros && !self.close_ranks(drawn) {
                        return;
                    }
                }
                Step::WeighByAny(events) => self.weigh_by_any(simd, program, events),
            }
        }
    }

    /// Gives each sample a random word, and starts its row at the slot that the word picks.
    #[inline(always)]
    fn pick_slots<S: Simd>(&mut self, simd: S, alias: &Alias, rng: &mut LaneRng) {
        let (len, mut local) = (self.len, rng.clone());
        for (words, rows) in self.words.0[..len].iter_mut().zip(&mut self.rows.0) {
            let bits = local.next(simd);
            (*words, *rows) = (bits.into(), alias.slot(bits).into());
        }
        *rng = local;
    }

    /// Fills a column from the entries at the rows. An effect after the first can only raise a state.
    #[inline(always)]
    fn read_states<S: Simd>(&mut self, simd: S, alias: &Alias, column: usize, is_first: bool) {
        let len = self.len;
        simd::lookup(simd, &alias.entries, &mut self.rows.0[..len]);
        let drawn = self.words.0.iter().zip(&self.rows.0);
        for (states, (&words, &entries)) in self.columns[column].0[..len].iter_mut().zip(drawn) {
            let new = alias.state(u32x16::simd_from(simd, words), u32x16::simd_from(simd, entries));
            *states = if is_first { new } else { new.max(u32x16::simd_from(simd, *states)) }.into();
        }
    }

    /// Each sample's position in a table over these columns.
    #[inline(always)]
    pub fn find_rows<S: Simd>(&mut self, simd: S, program: &Program, columns: &[usize]) -> &[u32] {
        self.rows.0[..self.len].fill([0; LANES]);
        self.add_rows(simd, program, columns, 1);
        self.rows.0[..self.len].as_flattened()
    }

    /// Adds to `rows` where each sample's row starts, in a table whose rows are `width` long.
    #[inline(always)]
    fn add_rows<S: Simd>(&mut self, simd: S, program: &Program, columns: &[usize], width: u32) {
        let mut stride = width;
        for &column in columns.iter().rev() {
            for (rows, &states) in self.rows.0[..self.len].iter_mut().zip(&self.columns[column].0) {
                *rows = (u32x16::simd_from(simd, *rows) + u32x16::simd_from(simd, states) * stride).into();
            }
            stride *= program.sizes[column] as u32;
        }
    }

    #[inline(always)]
    fn weigh_by_any<S: Simd>(&mut self, simd: S, program: &Program, events: &[Table]) {
        let chances = &mut [0.0; BATCH][..self.len * LANES];
        for event in events {
            for (chance, &row) in chances.iter_mut().zip(self.find_rows(simd, program, &event.columns)) {
                *chance = either(*chance, event.values[row as usize]);
            }
        }
        for (ln_weight, &chance) in self.ln_weights.0.as_flattened_mut().iter_mut().zip(&*chances) {
            *ln_weight += libm::log(chance);
        }
    }

    /// Drops the samples of weight 0 if they are half of all, and tells whether any are left.
    #[inline(always)]
    fn close_ranks(&mut self, drawn: usize) -> bool {
        let ln_weights = self.ln_weights().as_flattened();
        let alive = ln_weights.iter().filter(|&&ln_weight| ln_weight > f64::NEG_INFINITY).count();
        if 2 * alive.div_ceil(LANES) > self.len {
            return true;
        }
        let (mut kept, mut count) = ([0; BATCH], 0);
        for (sample, &ln_weight) in ln_weights.iter().enumerate() {
            kept[count % BATCH] = sample as u16;
            count += usize::from(ln_weight > f64::NEG_INFINITY);
        }
        for column in &mut self.columns[..drawn] {
            column.keep(&kept[..alive]);
        }
        self.attempts.keep(&kept[..alive]);
        self.ln_weights.keep(&kept[..alive]);
        self.len = alive.div_ceil(LANES);
        self.ln_weights.0[..self.len].as_flattened_mut()[alive..].fill(f64::NEG_INFINITY);
        alive > 0
    }
}
