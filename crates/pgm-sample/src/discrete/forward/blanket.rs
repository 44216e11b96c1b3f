//! Markov blanket scoring: the distribution of a column given all the others, in each draw of a batch.
//!
//! The tables that a program draws from and weighs by multiply to the posterior, whatever the method.
//! Children with no finding below them are left out, which sums them out exactly.

use std::collections::BTreeMap;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use pgm_math::simd::{self, LANES};

use super::batch::Batch;
use super::program::{Density, Program, Step, Table, either};
use crate::run::weights::WeightedCounts;

/// With more events than this, each cause is taken out of their whole chance, and the rest are not gone through.
const FEW_EVENTS: usize = 128;

/// A factor of the posterior: a table of logs, or the chance that any of some independent events happens.
struct Term {
    tables: Vec<Table>,
    is_any: bool,
}

pub(super) struct Blankets {
    terms: Vec<Term>,
    sizes: Vec<usize>,
    /// Each scored column, with the terms that it is in.
    scored: Vec<(usize, Vec<Use>)>,
}

#[derive(Clone, Copy)]
struct Use {
    term: usize,
    /// In a term of many events, the only one that depends on the column, if just one does.
    event: Option<usize>,
}

/// The chance that any of a term's events happens in one draw, kept so that any one can be left out.
#[derive(Clone, Copy, Default)]
struct Union {
    /// The likeliest event and its chance.
    likeliest: (usize, f64),
    /// The chance of any of the others.
    rest: f64,
}

impl Union {
    #[inline(always)]
    fn add(&mut self, event: usize, chance: f64) {
        let lesser = chance.min(self.likeliest.1);
        self.likeliest = if chance > self.likeliest.1 { (event, chance) } else { self.likeliest };
        self.rest = either(self.rest, lesser);
    }

    /// What rounding loses in the subtraction is small beside the likeliest event, which stays in.
    #[inline(always)]
    fn without(&self, event: usize, chance: f64) -> f64 {
        match self.likeliest {
            (likeliest, _) if likeliest == event => self.rest,
            (_, largest) if chance >= 1.0 => largest,
            (_, largest) => either(largest, ((self.rest - chance) / (1.0 - chance)).clamp(0.0, 1.0)),
        }
    }
}

impl Blankets {
    pub fn new(program: &Program) -> Self {
        let (mut terms, mut terms_of) = (Vec::new(), vec![Vec::<Use>::new(); program.sizes.len()]);
        let (weighed, mut drawn) = (program.weighed_steps(), 0);
        let mut add = |tables: Vec<Table>, is_any: bool, only: Option<usize>| {
            let has_many = tables.len() > FEW_EVENTS;
            for (event, table) in tables.iter().enumerate() {
                let used = Use { term: terms.len(), event: has_many.then_some(event) };
                for &column in table.columns.iter().filter(|&&at| only.is_none_or(|only| only == at)) {
                    match terms_of[column].last_mut().filter(|last| last.term == used.term) {
                        Some(again) => again.event = None,
                        None => terms_of[column].push(used),
                    }
                }
            }
            terms.push(Term { tables, is_any });
        };
        for (position, step) in program.steps.iter().enumerate() {
            match step {
                Step::Weigh { table, .. } => add(vec![table.clone()], false, None),
                Step::WeighByAny(events) => add(events.clone(), true, None),
                Step::Draw(effects) => {
                    let tables = effects.iter().map(|effect| effect.table.clone()).collect();
                    let Density { factors, any } = Density::new(tables, drawn, program.sizes[drawn]);
                    let only = (position >= weighed).then_some(drawn);
                    for mut table in factors {
                        table.values.iter_mut().for_each(|value| *value = libm::log(*value));
                        add(vec![table], false, only);
                    }
                    any.into_iter().for_each(|events| add(events, true, only));
                    drawn += 1;
                }
            }
        }
        let scored = program.target_columns().map(|column| (column, terms_of[column].clone())).collect();
        Self { terms, sizes: program.sizes.clone(), scored }
    }

    /// Roughly the nanoseconds that scoring adds to a draw.
    pub fn cost(&self) -> f64 {
        let of_use = |used: &Use| if used.event.is_some() { 20 } else { self.terms[used.term].tables.len() };
        let lookups = |terms: &[Use]| terms.iter().map(of_use).sum::<usize>();
        self.scored.iter().map(|(column, terms)| (self.sizes[*column] * (2 + lookups(terms))) as f64).sum()
    }

    /// Scores the batch that was last added to the tally.
    #[inline(always)]
    pub fn score<S: Simd>(&self, simd: S, batch: &Batch, tally: &mut WeightedCounts) {
        let (mut first, mut scores) = (0, Vec::new());
        let (mut logs, mut chances, mut shares) = (Vec::new(), Vec::new(), Vec::new());
        let mut unions = BTreeMap::new();
        for (column, terms) in &self.scored {
            let states = self.sizes[*column];
            scores.clear();
            scores.resize(states, [[0.0; LANES]; 3]);
            for (vector, weights) in tally.latest_weights().iter().enumerate() {
                if weights.iter().all(|&weight| weight == 0.0) {
                    continue;
                }
                logs.clear();
                logs.resize(states, [0.0; LANES]);
                let at = At { batch, vector, column: *column, sizes: &self.sizes };
                for &Use { term, event } in terms {
                    let Term { tables, is_any } = &self.terms[term];
                    if !is_any {
                        at.fold(&tables[0], &mut logs, |sum, value| sum + value);
                        continue;
                    }
                    let others = event.map_or([0.0; LANES], |event| {
                        let union = unions.entry((term, vector)).or_insert_with(|| at.union(tables));
                        let own = at.as_drawn(&tables[event]);
                        std::array::from_fn(|lane| union[lane].without(event, own[lane]))
                    });
                    chances.clear();
                    chances.resize(states, others);
                    for table in event.map_or(&tables[..], |event| &tables[event..=event]) {
                        at.fold(table, &mut chances, either);
                    }
                    for (log, &chance) in logs.as_flattened_mut().iter_mut().zip(chances.as_flattened()) {
                        *log += libm::log(chance);
                    }
                }
                credit(simd, &logs, weights, &mut shares, &mut scores);
            }
            tally.add_scores(first, scores.iter().map(|sums| sums.map(|lanes| lanes.iter().sum())));
            first += states;
        }
    }
}

/// One vector of draws, in which one column takes each of its states in turn.
struct At<'a> {
    batch: &'a Batch,
    vector: usize,
    column: usize,
    sizes: &'a [usize],
}

impl At<'_> {
    /// Combines the table's entry into the total of each state in each draw.
    #[inline(always)]
    fn fold(&self, table: &Table, totals: &mut [[f64; LANES]], combine: impl Fn(f64, f64) -> f64) {
        let (mut starts, mut stride, mut own_stride) = ([0; LANES], 1, 0);
        for &column in table.columns.iter().rev() {
            if column == self.column {
                own_stride = stride as usize;
            } else {
                for (start, state) in starts.iter_mut().zip(&self.batch.column(column)[self.vector]) {
                    *start += state * stride;
                }
            }
            stride *= self.sizes[column] as u32;
        }
        for (state, totals) in totals.iter_mut().enumerate() {
            let values = &table.values[state * own_stride..];
            for (total, &start) in totals.iter_mut().zip(&starts) {
                *total = combine(*total, values[start as usize]);
            }
        }
    }

    /// The table's entry in each draw, with no column changed.
    #[inline(always)]
    fn as_drawn(&self, table: &Table) -> [f64; LANES] {
        let mut entries = [[0.0; LANES]];
        At { column: usize::MAX, ..*self }.fold(table, &mut entries, |_, value| value);
        entries[0]
    }

    fn union(&self, events: &[Table]) -> [Union; LANES] {
        let mut unions = [Union::default(); LANES];
        for (event, table) in events.iter().enumerate() {
            unions.iter_mut().zip(self.as_drawn(table)).for_each(|(union, chance)| union.add(event, chance));
        }
        unions
    }
}

/// Credits each state with its share of each lane's weight, given their logs. A lane in which no state is possible
/// gives nothing. `scores` holds each state's sums of `w s`, `w² s` and `w² s²`, a lane at a time.
#[inline(always)]
fn credit<S: Simd>(
    simd: S,
    logs: &[[f64; LANES]],
    weights: &[f32; LANES],
    shares: &mut Vec<f32x16<S>>,
    scores: &mut [[[f64; LANES]; 3]],
) {
    let (tops, mut total) = (simd::tops(logs), f32x16::splat(simd, 0.0));
    shares.clear();
    for logs in logs {
        let share = simd::exp_below(simd, logs, &tops);
        total += share;
        shares.push(share);
    }
    let total = total.max(f32x16::splat(simd, 1.0));
    for (sums, &share) in scores.iter_mut().zip(&*shares) {
        let share: [f32; LANES] = (share / total).into();
        for lane in 0..LANES {
            let weight = f64::from(weights[lane]);
            let credit = weight * f64::from(share[lane]);
            sums[0][lane] += credit;
            sums[1][lane] += credit * weight;
            sums[2][lane] += credit * credit;
        }
    }
}
