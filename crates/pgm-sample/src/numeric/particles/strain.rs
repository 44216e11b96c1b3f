//! Telling when the rows keep pointing away from the particles.
//!
//! Heavy-tailed readings let the particles take any number of rows for outliers, with even weights and in full
//! agreement. The witness is the likelihood itself, whose peaks the pilot finds without their help. For a part that
//! is summed out, it is how far each reading lies from what typical draws predict.

use std::collections::BTreeMap;

use super::SURPRISES;
use super::group::{Group, Job};
use super::pool::Pool;
use crate::numeric::forward::{Columns, Lead, PILOT_LANES};

/// Each row adds its misfit beyond what is usual, but no more than an outlier's worth.
const USUAL_MISFIT: f64 = 2.0;
const OUTLIER: f64 = 10.0;
/// Fewer such rows than this come by chance.
const PERSISTENT: u64 = 3;
/// At this strain a path that no particle took may have gained more than it cost. It takes four outliers in a row.
const MOST: f64 = 25.0;
/// The quartiles of a normal are this many standard deviations apart.
const QUARTILES: f64 = 1.349;

/// A cumulative sum of misfits (Page, 1954).
#[derive(Clone, Debug, Default)]
pub(super) struct Strain {
    nats: f64,
    /// The rows that have added to it since it was 0.
    rows: u64,
    /// Where the rows last pointed, for as long as the strain lasts.
    pub unmet: Vec<Lead>,
    /// The nats of each reading of a part that is summed out.
    of_readings: BTreeMap<usize, f64>,
}

impl Strain {
    /// The strain after one more step.
    pub fn after(&self, pool: &Pool, leads: &[Lead], misfits: &[(usize, f64)]) -> Self {
        let excess = |lead: &Lead| match lead.is_followed {
            true => -USUAL_MISFIT,
            false => pool.misfit(lead).min(OUTLIER) - USUAL_MISFIT,
        };
        let nats = added(self.nats, leads.iter().map(excess).reduce(f64::max).unwrap_or(0.0));
        let mut of_readings = self.of_readings.clone();
        of_readings.values_mut().for_each(|nats| *nats = added(*nats, 0.0));
        for &(reading, misfit) in misfits {
            let nats = of_readings.entry(reading).or_default();
            *nats = added(*nats, misfit.min(OUTLIER) - USUAL_MISFIT);
        }
        let unmet: Vec<Lead> = leads.iter().filter(|lead| excess(lead) > 0.0).cloned().collect();
        let rows = if nats > 0.0 { self.rows + u64::from(!unmet.is_empty()) } else { 0 };
        let unmet = if unmet.is_empty() { self.unmet.clone() } else { unmet };
        let unmet = if nats > USUAL_MISFIT && rows >= PERSISTENT { unmet } else { Vec::new() };
        Self { nats, rows, unmet, of_readings }
    }

    pub fn has_broken(&self) -> bool {
        self.of_readings.values().chain([&self.nats]).any(|&nats| nats > MOST)
    }
}

/// One outlier can bring a strain that broke back to breaking, but an ordinary row cannot.
fn added(nats: f64, excess: f64) -> f64 {
    (if nats > MOST { MOST - 0.5 * OUTLIER } else { nats } + excess).max(0.0)
}

/// Each reading of the part that is summed out, with how many nats it lies beyond the middle half of the predictions
/// that a group makes before the step.
pub(super) fn misfits(job: &Job, group: &Group) -> Vec<(usize, f64)> {
    let Some(summed) = job.summed().filter(|summed| !summed.readings.is_empty()) else { return Vec::new() };
    let mut columns = Columns::new(job.unguided);
    group.resampled(&vec![0.0; group.len()], None, PILOT_LANES, 0.5).load(job, 0, &mut columns);
    job.unguided.run_lanes(PILOT_LANES, &mut columns, job.task.observations, &mut job.stream(SURPRISES));
    let of_reading = |(&reading, column): (&usize, usize)| {
        let lanes = columns.numbers(column).iter().zip(columns.ln_weights());
        let mut scores = Vec::from_iter(lanes.filter(|lane| lane.1.is_finite()).map(|lane| *lane.0));
        scores.sort_by(f64::total_cmp);
        let (low, high) = (*scores.get(scores.len() / 4)?, scores[3 * scores.len() / 4]);
        let z = low.max(-high).max(0.0) / libm::hypot(1.0, (high - low) / QUARTILES);
        Some((reading, 0.5 * z * z))
    };
    summed.readings.iter().zip(summed.scores()).filter_map(of_reading).collect()
}
