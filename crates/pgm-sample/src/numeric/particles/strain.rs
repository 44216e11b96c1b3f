//! Telling when the rows keep pointing away from the particles.
//!
//! Heavy-tailed readings let the particles take any number of rows for outliers, with even weights and in full
//! agreement. The witness is the likelihood itself, whose peaks the pilot finds without their help.

use super::pool::Pool;
use crate::numeric::forward::Lead;

/// Each row adds its misfit beyond what is usual, but no more than an outlier's worth.
const USUAL_MISFIT: f64 = 2.0;
const OUTLIER: f64 = 10.0;
/// Fewer such rows than this come by chance.
const PERSISTENT: u64 = 3;
/// At this strain a path that no particle took may have gained more than it cost. It takes four outliers in a row.
const MOST: f64 = 25.0;

/// A cumulative sum of misfits (Page, 1954).
#[derive(Clone, Debug, Default)]
pub(super) struct Strain {
    nats: f64,
    /// The rows that have added to it since it was 0.
    rows: u64,
    /// Where the rows last pointed, for as long as the strain lasts.
    pub unmet: Vec<Lead>,
}

impl Strain {
    /// The strain after one more step.
    pub fn after(&self, pool: &Pool, leads: &[Lead]) -> Self {
        let excess = |lead: &Lead| match lead.is_followed {
            true => -USUAL_MISFIT,
            false => pool.misfit(lead).min(OUTLIER) - USUAL_MISFIT,
        };
        // One outlier can bring a strain that broke back to breaking, but an ordinary row cannot.
        let before = if self.has_broken() { MOST - 0.5 * OUTLIER } else { self.nats };
        let nats = (before + leads.iter().map(excess).reduce(f64::max).unwrap_or(0.0)).max(0.0);
        let unmet: Vec<Lead> = leads.iter().filter(|lead| excess(lead) > 0.0).cloned().collect();
        let rows = if nats > 0.0 { self.rows + u64::from(!unmet.is_empty()) } else { 0 };
        let unmet = if unmet.is_empty() { self.unmet.clone() } else { unmet };
        Self { nats, rows, unmet: if nats > USUAL_MISFIT && rows >= PERSISTENT { unmet } else { Vec::new() } }
    }

    pub fn has_broken(&self) -> bool {
        self.nats > MOST
    }
}
