//! The last step of a program whose linear Gaussian part is summed out, by a Kalman filter in each lane.
//!
//! Its states and moments have columns of their own, at positions after those of the network's variables.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use fearless_simd::{Level, dispatch};
use pgm_core::{Control, Network, Observation, Result};
use pgm_exact::kalman::{Known, LinearStep, Note, state_len};
use pgm_math::random::fill_with_normals;

use super::columns::Column;
use super::events::{Event, Incident};
use super::{Columns, Stream};

/// The lanes that are filtered together. More would push a small model's loadings out of the first cache.
pub(super) const WIDTH: usize = 16;

#[derive(Debug)]
pub(crate) struct Summed {
    pub(super) linear: LinearStep,
    /// The columns of the state before and after.
    pub before: Range<usize>,
    pub after: Range<usize>,
    /// The observed numbers that it weighs by.
    pub readings: Vec<usize>,
    /// The other variables that it needs.
    pub(super) uses: BTreeSet<usize>,
    /// The unknowns that get a draw, a mean and a variance, each with its row.
    reported: Vec<(usize, usize)>,
    pub(super) names: Vec<(usize, Arc<str>)>,
}

/// Some lanes of a batch, from one on.
struct Lanes<'a> {
    numbers: &'a [Column],
    states: &'a [Column<u32>],
    slots: &'a [usize],
    first: usize,
    before: usize,
    skips_readings: bool,
}

impl Known<WIDTH> for Lanes<'_> {
    #[inline(always)]
    fn entry(&self, position: usize) -> [f64; WIDTH] {
        self.number(self.before + position)
    }

    #[inline(always)]
    fn number(&self, variable: usize) -> [f64; WIDTH] {
        self.numbers[self.slots[variable]].0.as_chunks().0[self.first / WIDTH]
    }

    #[inline(always)]
    fn state(&self, variable: usize) -> [u32; WIDTH] {
        self.states[self.slots[variable]].0.as_chunks().0[self.first / WIDTH]
    }

    fn skips_readings(&self) -> bool {
        self.skips_readings
    }
}

impl Summed {
    /// The arguments are those of [`LinearStep::new`]. The `targets` are reported as well as what is carried.
    pub fn new(
        network: &Network,
        (inputs, links, carried): (&[usize], &[usize], &[usize]),
        observations: &[Observation],
        targets: &[usize],
    ) -> Result<Self> {
        let (variables, is_observed) = (network.variables(), |at: usize| observations[at].is_hard());
        let linear = LinearStep::new(network, inputs, links, is_observed, carried)?;
        let before = variables.len()..variables.len() + state_len(inputs.len());
        let after = before.end..before.end + state_len(linear.carried().len());
        let mut uses = BTreeSet::from_iter(links.iter().flat_map(|&at| variables[at].parents()).copied());
        linear.unknowns().iter().for_each(|unknown| _ = uses.remove(unknown));
        let mut reported = Vec::from_iter(linear.unknowns().iter().copied().zip(0..));
        reported.retain(|(variable, _)| carried.contains(variable) || targets.contains(variable));
        Ok(Self {
            after,
            before,
            readings: links.iter().copied().filter(|&at| is_observed(at)).collect(),
            uses,
            reported,
            names: links.iter().map(|&at| (at, variables[at].labels().0)).collect(),
            linear,
        })
    }

    /// The variables of the next state.
    pub fn carried(&self) -> Vec<usize> {
        self.linear.carried().collect()
    }

    /// The columns of a variable's mean and variance given each lane's draws, if it is summed out.
    pub fn moments(&self, variable: usize) -> Option<[usize; 2]> {
        let first = self.after.end + 2 * self.reported.iter().position(|one| one.0 == variable)?;
        Some([first, first + 1])
    }

    /// The columns of how many sds each reading was from what a lane predicted.
    pub fn scores(&self) -> Range<usize> {
        self.outputs().end..self.outputs().end + self.readings.len()
    }

    /// The columns of the next state and of the moments.
    pub fn outputs(&self) -> Range<usize> {
        self.after.start..self.after.end + 2 * self.reported.len()
    }

    /// Gives the readings' values to the steps that come before it.
    pub(super) fn prepare(&self, columns: &mut Columns, observations: &[Observation]) {
        for &reading in &self.readings {
            columns.numbers_mut(reading).fill(observations[reading].value().unwrap_or(f64::NAN));
        }
    }

    /// Filters and weighs the first `count` lanes. Says whether any has no weight.
    pub(super) fn run(
        &self,
        (level, skips_readings): (Level, bool),
        count: usize,
        columns: &mut Columns,
        rng: &mut Stream,
    ) -> bool {
        dispatch!(level, _simd => for first in (0..count).step_by(WIDTH) {
            self.run_some(first, skips_readings, columns);
        });
        // The draws give the quantiles, and show resampling where each particle's normal reaches.
        for (position, &(variable, _)) in self.reported.iter().enumerate() {
            let (mut draws, moments) = (Column::ZERO, self.after.end + 2 * position);
            fill_with_normals(&mut draws.0[..count], rng);
            let (means, variances) = (columns.numbers(moments), columns.numbers(moments + 1));
            dispatch!(level, _simd => for ((z, mean), variance) in draws.0[..count].iter_mut().zip(means).zip(variances) {
                *z = mean + variance.sqrt() * *z;
            });
            *columns.numbers_mut(variable) = draws.0;
        }
        columns.ln_weights()[..count].contains(&f64::NEG_INFINITY)
    }

    #[inline(always)]
    fn run_some(&self, first: usize, skips_readings: bool, columns: &mut Columns) {
        let Columns { slots, numbers, states, ln_weights, incidents, work, .. } = columns;
        let lanes = Lanes { numbers, states, slots, first, before: self.before.start, skips_readings };
        // With no limits it cannot be stopped. The caller looks at its own between batches.
        let Ok(ln_densities) = self.linear.run(&lanes, work, &mut Control::default().watch()) else { return };
        let ln_weights = &mut ln_weights.0[first..first + WIDTH];
        let mut last = None;
        for &(note, variable, lane) in &work.notes {
            let event = match note {
                Note::NotLinear | Note::Invalid => Event::Invalid,
                Note::Mass => Event::Mass,
                Note::Density => Event::Density,
            };
            if ln_weights[lane] == f64::NEG_INFINITY {
                continue;
            } else if event == Event::Invalid {
                ln_weights[lane] = f64::NEG_INFINITY;
            } else if last.replace((variable, event)) == Some((variable, event)) {
                continue;
            }
            incidents.push(Incident { variable, lane: first + lane, event });
        }
        for (ln_weight, more) in ln_weights.iter_mut().zip(ln_densities) {
            *ln_weight = if *ln_weight > f64::NEG_INFINITY { *ln_weight + more } else { *ln_weight };
        }
        let mut outputs = numbers.iter_mut().skip(slots.get(self.after.start).copied().unwrap_or(usize::MAX));
        let mut put = |values: [f64; WIDTH]| {
            outputs
                .next()
                .into_iter()
                .for_each(|column| column.0[first..first + WIDTH].copy_from_slice(&values));
        };
        work.state.iter().copied().for_each(&mut put);
        for &(_, row) in &self.reported {
            put(work.mean(row));
            put(work.covariance([row; 2]));
        }
        work.scores.iter().copied().for_each(put);
    }
}
