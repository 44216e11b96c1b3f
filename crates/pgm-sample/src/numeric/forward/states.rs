//! Drawing and weighing a column of a discrete variable.

use fearless_simd::{Level, dispatch};
use pgm_core::Observation;
use pgm_math::simd::elementary::{exp, ln};
use pgm_math::standard::pick;
use rand::RngExt;

use super::Stream;
use super::columns::{BATCH, Column, Outcome};
use super::events::Event;

/// Draws each packed lane from its row of chances, in proportion to the likelihoods too, and weighs it by
/// the chance of the finding.
pub(super) fn from_rows<R: AsRef<[f64]>>(
    level: Level,
    row: impl Fn(usize) -> R,
    finding: &Observation,
    rng: &mut Stream,
    drawn: &mut Column<u32>,
    outcome: &mut Outcome,
) {
    let (drawn, floors) = (&mut drawn.0[..outcome.lanes.len()], outcome.floors);
    match *finding {
        Observation::None if floors.is_empty() => {
            for (position, state) in drawn.iter_mut().enumerate() {
                *state = pick(row(position).as_ref().iter().copied(), rng).0;
            }
            return;
        }
        Observation::State(state) => {
            drawn.fill(state as u32);
            for (position, chance) in outcome.weights().iter_mut().enumerate() {
                *chance = row(position).as_ref()[state];
            }
        }
        _ => {
            let likelihoods: Vec<f64> =
                (0..row(0).as_ref().len()).map(|state| finding.weight(state)).collect();
            for (position, (state, chance)) in drawn.iter_mut().zip(outcome.weights()).enumerate() {
                let row = row(position);
                (*state, *chance) =
                    explore(row.as_ref().iter().zip(&likelihoods).map(|(p, l)| p * l), floors, rng);
            }
        }
    }
    let values = outcome.weights();
    dispatch!(level, _simd => for value in values {
        *value = ln(*value);
    });
}

/// As [`pick`], but any share above 0 counts as at least its floor of the sum, which is corrected to make up for that.
#[inline(always)]
fn explore(shares: impl Iterator<Item = f64> + Clone, floors: &[f64], rng: &mut Stream) -> (u32, f64) {
    if floors.is_empty() {
        return pick(shares, rng);
    }
    let sum: f64 = shares.clone().sum();
    let raised = |(share, floor): (f64, &f64)| if share > 0.0 { share.max(floor * sum) } else { 0.0 };
    let (state, total) = pick(shares.clone().zip(floors).map(raised), rng);
    let (share, floor) = (shares.clone().nth(state as usize).unwrap_or(0.0), floors[state as usize] * sum);
    (state, if share < floor { total * (share / floor) } else { total })
}

/// The same for the softmax of `logits`, a column a state, which it overwrites.
pub(super) fn from_logits(
    level: Level,
    logits: &mut [Column],
    finding: &Observation,
    rng: &mut Stream,
    drawn: &mut Column<u32>,
    outcome: &mut Outcome,
) {
    let len = outcome.lanes.len();
    // The weight is a difference of logs, as the chance of the finding may be too small for a float.
    let mut ln_total = ln_sum(level, logits, len, finding.is_none());
    if !finding.is_none() {
        for (state, column) in logits.iter_mut().enumerate() {
            let ln_likelihood = ln(finding.weight(state));
            column.0[..len].iter_mut().for_each(|logit| *logit += ln_likelihood);
        }
        let ln_found = match finding.state() {
            Some(state) => logits[state].clone(),
            None => ln_sum(level, logits, len, true),
        };
        for ((ln_weight, found), total) in outcome.weights().iter_mut().zip(&ln_found.0).zip(&ln_total.0) {
            *ln_weight = if found.is_nan() { f64::NEG_INFINITY } else { found - total };
        }
    }
    for (position, (state, total)) in drawn.0[..len].iter_mut().zip(&mut ln_total.0).enumerate() {
        *state = match finding.state() {
            Some(state) => state as u32,
            None => {
                let shares = logits.iter().map(|shares| shares.0[position]);
                let (state, corrected) = explore(shares.clone(), outcome.floors, rng);
                if !outcome.floors.is_empty() && corrected > 0.0 {
                    outcome.weights()[position] += ln(corrected / shares.sum::<f64>());
                }
                state
            }
        };
        if !total.is_finite() {
            outcome.refuse(position, Event::Invalid);
        }
    }
}

/// The log of the sum of the exponentials in each lane, or NaN if the largest logit is not finite.
/// It can leave the exponentials in place of the logits, relative to the largest.
fn ln_sum(level: Level, logits: &mut [Column], len: usize, leaves_shares: bool) -> Column {
    let (mut tops, mut sums, len) = (Column([f64::NEG_INFINITY; BATCH]), Column::ZERO, len.min(BATCH));
    dispatch!(level, _simd => {
        for column in logits.iter() {
            for (top, &logit) in tops.0[..len].iter_mut().zip(&column.0) {
                *top = if logit > *top { logit } else { *top };
            }
        }
        for column in logits {
            for ((sum, logit), top) in sums.0[..len].iter_mut().zip(&mut column.0).zip(&tops.0) {
                let share = exp(*logit - top);
                (*sum, *logit) = (*sum + share, if leaves_shares { share } else { *logit });
            }
        }
        for (sum, top) in sums.0[..len].iter_mut().zip(&tops.0) {
            *sum = ln(*sum) + top;
        }
    });
    sums
}

/// Keeps each lane with a chance in proportion to the likelihood of the state that it drew.
pub(super) fn accept(drawn: &Column<u32>, finding: &Observation, rng: &mut Stream, outcome: &mut Outcome) {
    let largest = match finding {
        Observation::Likelihood(values) => values.iter().copied().fold(0.0, f64::max),
        _ => 1.0,
    };
    let ln_largest = ln(largest);
    for (ln_weight, &state) in outcome.weights().iter_mut().zip(&drawn.0) {
        let is_kept = rng.random::<f64>() * largest < finding.weight(state as usize);
        *ln_weight += if is_kept { ln_largest } else { f64::NEG_INFINITY };
    }
}
