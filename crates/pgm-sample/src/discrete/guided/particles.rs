//! One independent group of draws from mini-buckets, made a variable at a time and resampled on the way.
//!
//! Each variable is drawn from the product of its bucket's tables, given those drawn before it. Where the
//! bucket was split, the draw is weighted by how far the messages were off. When the weights grow uneven
//! the draws are resampled, which keeps the estimate of the total unbiased.

use std::f64::consts::LN_2;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};
use pgm_exact::{Bucket, LogTable, MiniBuckets};
use pgm_math::random::LaneRng;
use pgm_math::simd::{self, LANES};

use super::territory::Territory;
use crate::run::weights::systematic;

/// Draws are resampled once they are worth less than this share of their number.
const EVEN_ENOUGH: f32 = 0.5;

/// A proposal, and what drawing from it needs to know in advance.
pub(super) struct Guide {
    pub buckets: MiniBuckets,
    /// The draws in a group of its pilot run, and the median of those groups' log totals.
    pub pilot: Option<(usize, f64)>,
    /// How sharp its messages are.
    pub sharpness: f64,
    /// The assignments that it answers for, if not all. Draws that end elsewhere have no weight.
    pub territory: Option<Territory>,
    /// Whether the time ran out in the search for modes that it misses.
    pub is_unchecked: bool,
    /// For each variable, the first bucket that reads it, which is the last to be drawn.
    last_read: Vec<usize>,
}

impl Guide {
    /// Variables in `kept` have their states at the end, and not only their tallies.
    pub fn new(buckets: MiniBuckets, kept: &[usize]) -> Self {
        let mut last_read = vec![usize::MAX; buckets.sizes.len()];
        for (position, bucket) in buckets.buckets.iter().enumerate().rev() {
            bucket
                .tables
                .iter()
                .flat_map(|&table| &buckets.tables[table].scope)
                .for_each(|&read| last_read[read] = position + 1);
        }
        kept.iter().for_each(|&variable| last_read[variable] = 0);
        Self { buckets, pilot: None, sharpness: 0.0, territory: None, is_unchecked: false, last_read }
    }

    /// What it is, as a step of the plan that users are shown.
    pub fn describe(&self) -> String {
        let (entries, split) = (self.buckets.entries(), self.buckets.split_count());
        let mode = self.territory.as_ref().map(|own| format!(", for mode {} of {}", own.own + 1, own.guides));
        format!(
            "a guide with messages of {entries} entries splits {split} of {} buckets{}",
            self.buckets.buckets.len(),
            mode.unwrap_or_default()
        )
    }

    /// Roughly the nanoseconds of one draw.
    pub fn cost(&self) -> f64 {
        let MiniBuckets { sizes, tables, buckets, .. } = &self.buckets;
        let bucket = |bucket: &Bucket| {
            let states = sizes[bucket.variable] as f64;
            let read = |&table: &usize| 0.15 * tables[table].scope.len() as f64 + 0.7 * states;
            2.0 + states + bucket.tables.iter().chain(&bucket.stand_ins).map(read).sum::<f64>()
        };
        20.0 + buckets.iter().map(bucket).sum::<f64>()
    }
}

#[derive(Default)]
pub(super) struct Particles {
    /// The draws that count, and the columns' length, which is that rounded up to whole vectors.
    count: usize,
    len: usize,
    /// A column for each variable.
    states: Vec<u16>,
    /// A weight is `exp(ln_weight) * mantissa`, which saves a log for each draw and variable.
    ln_weights: Vec<f64>,
    mantissas: Vec<f64>,
    /// The weights as of the last look at them, relative to the largest.
    relative: Vec<f32>,
    /// For each resampling, the draw that each new one was copied from.
    parents: Vec<u16>,
    /// For each variable, the number of resamplings that its column has caught up with.
    generations: Vec<usize>,
    /// If the guide has a territory, a column for each mode of how near the draws are to it so far.
    nearness: Vec<i64>,
    places: Vec<u32>,
    /// A column for each state of the variable being drawn.
    logits: Vec<f64>,
    running: Vec<[f32; LANES]>,
    largest: Vec<f64>,
    spare: Vec<u16>,
}

impl Particles {
    /// Makes `count` draws, at most 65,536, and gives the log of their estimate of the total.
    /// With `resample` off, the draws are independent. It gives `None` if `stop` says so on the way.
    pub fn run(
        &mut self,
        guide: &Guide,
        count: usize,
        resample: bool,
        mut random: LaneRng,
        stop: &dyn Fn() -> bool,
    ) -> Option<f64> {
        let buckets = &guide.buckets;
        (self.count, self.len) = (count, count.next_multiple_of(LANES));
        self.states.resize(buckets.sizes.len() * self.len, 0);
        self.generations.resize(buckets.sizes.len(), 0);
        self.parents.clear();
        self.nearness.clear();
        self.nearness.resize(guide.territory.as_ref().map_or(0, |territory| territory.guides) * count, 0);
        self.reset_weights();
        let (mut ln_total, mut live) = (buckets.ln_scale, Vec::new());
        for (position, bucket) in buckets.buckets.iter().enumerate().rev() {
            if position % 64 == 63 && stop() {
                return None;
            }
            dispatch!(simd::level(), simd => self.draw(simd, buckets, bucket, &mut random));
            self.generations[bucket.variable] = self.resamplings();
            live.push(bucket.variable);
            if let Some(territory) = &guide.territory {
                let states = &self.states[bucket.variable * self.len..][..count];
                territory.add(bucket.variable, states, &mut self.nearness);
            }
            if resample && !bucket.stand_ins.is_empty() {
                let (ln_mean, evenness) = dispatch!(simd::level(), simd => self.weigh(simd));
                if ln_mean == f64::NEG_INFINITY {
                    return Some(ln_mean);
                } else if evenness < EVEN_ENOUGH {
                    live.retain(|&variable| guide.last_read[variable] <= position);
                    self.resample(&live, dispatch!(simd::level(), simd => random.next(simd)[0]));
                    ln_total += ln_mean;
                }
            }
        }
        if let Some(territory) = &guide.territory {
            for draw in (0..count).filter(|&draw| !territory.holds(&self.nearness, draw)) {
                self.ln_weights[draw] = f64::NEG_INFINITY;
            }
        }
        Some(ln_total + dispatch!(simd::level(), simd => self.weigh(simd)).0)
    }

    pub fn resamplings(&self) -> usize {
        self.parents.len() / self.count
    }

    /// The states of a variable that the guide keeps, or of any if there was no resampling.
    pub fn column(&self, variable: usize) -> &[u16] {
        &self.states[variable * self.len..][..self.count]
    }

    /// Each draw's share of the weight.
    pub fn shares(&self) -> Vec<f64> {
        let weights = self.relative[..self.count].iter().map(|&weight| f64::from(weight));
        let total: f64 = weights.clone().sum();
        weights.map(|weight| weight / total).collect()
    }

    /// Adds each draw's share to the cells of its states. `columns` gives variables with their first cells.
    pub fn tally(&self, columns: &[(usize, usize)], cells: &mut [f64]) {
        let mut columns = columns.to_vec();
        columns.sort_by_key(|column| self.generations[column.0]);
        // A column that was left behind is weighed by what became of its draws' copies.
        let (mut shares, mut generation) = (self.shares(), self.resamplings());
        for &(variable, first) in columns.iter().rev() {
            while generation > self.generations[variable] {
                generation -= 1;
                let copies = std::mem::replace(&mut shares, vec![0.0; self.count]);
                let parents = &self.parents[generation * self.count..];
                parents.iter().zip(copies).for_each(|(&parent, share)| shares[usize::from(parent)] += share);
            }
            self.column(variable)
                .iter()
                .zip(&shares)
                .for_each(|(&state, share)| cells[first + usize::from(state)] += share);
        }
    }

    fn reset_weights(&mut self) {
        self.ln_weights.clear();
        self.ln_weights.resize(self.count, 0.0);
        self.ln_weights.resize(self.len, f64::NEG_INFINITY);
        self.mantissas.clear();
        self.mantissas.resize(self.len, 1.0);
    }

    /// Finds each draw's place in a table, by all of its variables but the last `skipped`.
    #[inline(always)]
    fn locate(&mut self, table: &LogTable, sizes: &[usize], skipped: usize) {
        self.places.clear();
        self.places.resize(self.len, 0);
        let mut stride = 1;
        for (position, &variable) in table.scope.iter().rev().enumerate() {
            if position >= skipped {
                for (place, &state) in self.places.iter_mut().zip(&self.states[variable * self.len..]) {
                    *place += u32::from(state) * stride;
                }
            }
            stride *= sizes[variable] as u32;
        }
    }

    #[inline(always)]
    fn draw<S: Simd>(&mut self, simd: S, buckets: &MiniBuckets, bucket: &Bucket, random: &mut LaneRng) {
        let (len, size) = (self.len, buckets.sizes[bucket.variable]);
        self.logits.clear();
        self.logits.resize(size * len, 0.0);
        for table in bucket.tables.iter().map(|&table| &buckets.tables[table]) {
            self.locate(table, &buckets.sizes, 1);
            for (state, logits) in self.logits.chunks_exact_mut(len).enumerate() {
                let values = &table.ln_values[state..];
                for (logit, &place) in logits.iter_mut().zip(&self.places) {
                    *logit += values[place as usize];
                }
            }
        }
        self.largest.clear();
        self.largest.resize(len, f64::MIN);
        for logits in self.logits.chunks_exact(len) {
            for (largest, &logit) in self.largest.iter_mut().zip(logits) {
                *largest = if logit > *largest { logit } else { *largest };
            }
        }
        self.running.resize(size, [0.0; LANES]);
        for first in (0..len).step_by(LANES) {
            let mut total = f32x16::splat(simd, 0.0);
            for (running, logits) in self.running.iter_mut().zip(self.logits.chunks_exact(len)) {
                total += relative_exp(simd, &logits[first..], &self.largest[first..]);
                *running = total.into();
            }
            let (bits, total): ([u32; LANES], [f32; LANES]) = (random.next(simd).into(), total.into());
            let mut states = [0_u32; LANES];
            // A state of weight 0 has the same running sum as the one before it, so it is never chosen.
            for running in &self.running[..size - 1] {
                for lane in 0..LANES {
                    let threshold = ((bits[lane] >> 9) as i32 as f32 + 0.5) / (1 << 23) as f32 * total[lane];
                    states[lane] += u32::from((running[lane] <= threshold) & (running[lane] < total[lane]));
                }
            }
            for (column, state) in
                self.states[bucket.variable * len + first..][..LANES].iter_mut().zip(states)
            {
                *column = state as u16;
            }
            if !bucket.stand_ins.is_empty() {
                let weights = self.ln_weights[first..].iter_mut().zip(&mut self.mantissas[first..]);
                for ((ln_weight, mantissa), (&largest, total)) in
                    weights.zip(self.largest[first..].iter().zip(total))
                {
                    let bits = (*mantissa * f64::from(total)).to_bits();
                    let twos = f64::from((bits >> 52) as i32 - 1023);
                    *mantissa = f64::from_bits(bits & ((1 << 52) - 1) | 1023 << 52);
                    *ln_weight += if total > 0.0 { largest + twos * LN_2 } else { f64::NEG_INFINITY };
                }
            }
        }
        for message in bucket.stand_ins.iter().map(|&message| &buckets.tables[message]) {
            self.locate(message, &buckets.sizes, 0);
            for (ln_weight, &place) in self.ln_weights.iter_mut().zip(&self.places) {
                // Only a draw that is already lost can meet a message of zero.
                *ln_weight -= message.ln_values[place as usize].max(f64::MIN);
            }
        }
    }

    /// The log of the mean weight, and the effective share of the draws.
    #[inline(always)]
    fn weigh<S: Simd>(&mut self, simd: S) -> (f64, f32) {
        let mut tops = [f64::MIN; LANES];
        for ln_weights in self.ln_weights.as_chunks::<LANES>().0 {
            tops.iter_mut()
                .zip(ln_weights)
                .for_each(|(top, &ln_weight)| *top = if ln_weight > *top { ln_weight } else { *top });
        }
        let top = tops.into_iter().fold(f64::MIN, f64::max);
        let (mut sum, mut squares) = (f32x16::splat(simd, 0.0), f32x16::splat(simd, 0.0));
        self.relative.resize(self.len, 0.0);
        for first in (0..self.len).step_by(LANES) {
            let mantissas = &self.mantissas[first..][..LANES];
            let mantissas =
                f32x16::simd_from(simd, std::array::from_fn::<f32, LANES, _>(|lane| mantissas[lane] as f32));
            let weights = relative_exp(simd, &self.ln_weights[first..], &[top; LANES]) * mantissas;
            (sum, squares) = (sum + weights, squares + weights * weights);
            weights.store_slice(&mut self.relative[first..][..LANES]);
        }
        let (sum, squares, count) = (simd::sum(sum), simd::sum(squares), self.count as f32);
        (top + libm::log(f64::from(sum / count)), sum * sum / squares / count)
    }

    /// Systematic resampling. Only the columns that are still to be read are copied.
    fn resample(&mut self, live: &[usize], bits: u32) {
        let (first, count) = (self.parents.len(), self.count);
        let parents = systematic(&self.shares(), count, f64::from(bits) / (1_u64 << 32) as f64);
        self.parents.extend(parents.into_iter().map(|parent| parent as u16));
        for &variable in live {
            let column = &mut self.states[variable * self.len..][..count];
            self.spare.clear();
            self.spare.extend(self.parents[first..].iter().map(|&parent| column[usize::from(parent)]));
            column.copy_from_slice(&self.spare);
            self.generations[variable] = self.parents.len() / count;
        }
        for column in self.nearness.chunks_exact_mut(count) {
            let copies: Vec<i64> =
                self.parents[first..].iter().map(|&parent| column[usize::from(parent)]).collect();
            column.copy_from_slice(&copies);
        }
        self.reset_weights();
    }
}

/// `exp(value - largest)` for the first lanes of each.
#[inline(always)]
fn relative_exp<S: Simd>(simd: S, values: &[f64], largest: &[f64]) -> f32x16<S> {
    let (values, largest) = (&values[..LANES], &largest[..LANES]);
    let mut gaps = [0.0; LANES];
    for lane in 0..LANES {
        gaps[lane] = (values[lane] - largest[lane]) as f32;
    }
    simd::exp(simd, f32x16::simd_from(simd, gaps))
}
