//! Telling when a collapse has been forgotten.
//!
//! After a collapse all groups are wrong in the same way, so their agreement proves nothing. Controls are groups
//! that skipped the row. Once they agree with the rest, that row has ceased to matter, and so has its error.

use pgm_core::{Observation, Result, Task};

use super::MOST_GROUPS;
use super::group::{Group, Job};
use super::island_sums::IslandSums;
use super::pool::Pool;

/// A quarter as many as the groups at most, which is enough for a mean to compare with.
const CONTROLS: usize = 8;
/// Controls agree if they are within this many standard errors on everything that is carried.
const AGREEMENT: f64 = 4.0;
/// The error may have been far larger than the controls' own. It fades as theirs did, so the wait is this many
/// times as long as they took.
const PATIENCE: u64 = 3;

#[derive(Clone, Debug)]
pub(super) struct Recovery {
    controls: Vec<Group>,
    /// The step of the last collapse, and the last at which they disagreed.
    collapse: u64,
    disagreement: u64,
}

impl Recovery {
    /// Has the controls skip this step. New ones are copied from the groups as they were before it.
    pub fn begin(earlier: Option<&Self>, groups: &[Group], job: &Job) -> Result<Self> {
        let before = earlier.map_or(&groups[..CONTROLS.min(groups.len())], |recovery| &recovery.controls);
        let observations = vec![Observation::None; job.task.observations.len()];
        let blind = Task { observations: &observations, targets: &[], joint: false, ..*job.task };
        let (controls, _) = Job { task: &blind, ..*job }.advance(before, MOST_GROUPS)?;
        Ok(Self { controls, collapse: job.step, disagreement: job.step })
    }

    /// Why the answer at a step cannot be trusted.
    pub fn warning(&self, step: u64) -> String {
        match self.collapse {
            collapse if collapse == step => format!(
                "the particles collapsed at step {step}: too few of them explain the rows, so the error bars may \
                 not hold; check the rows up to this one, or try more samples"
            ),
            collapse => format!(
                "the particles have not yet recovered from their collapse at step {collapse}, so the error bars may \
                 not hold"
            ),
        }
    }

    /// The recovery after a step that went well, or `None` if it is over.
    pub fn follow(&self, pool: &Pool, groups: &[Group], job: &Job) -> Result<Option<Self>> {
        let quiet = Task { targets: &[], joint: false, ..*job.task };
        let (controls, tallies) = Job { task: &quiet, ..*job }.advance(&self.controls, MOST_GROUPS)?;
        if tallies.iter().any(|tally| tally.readings.len() < job.carried.len()) {
            // This row rules out what some controls believe. New ones start from here, and the wait goes on.
            return Ok(Some(Self { collapse: self.collapse, ..Self::begin(None, groups, job)? }));
        }
        let widening = (1.0 + groups.len() as f64 / tallies.len() as f64).sqrt();
        let agrees = |position: usize, cell: usize| {
            let theirs = |tally: &IslandSums| tally.readings[position].means[cell] / tallies.len() as f64;
            let ours = pool.estimate(|tally| tally.readings[job.task.targets.len() + position].means[cell]);
            let least =
                if job.is_numeric(job.carried[position]) { 1e-12 * ours.value.abs() } else { pool.floor() };
            let gap = tallies.iter().map(theirs).sum::<f64>() - ours.value;
            gap.abs() <= AGREEMENT * widening * ours.standard_error.max(least)
        };
        let all_agree = (tallies[0].readings.iter().enumerate())
            .all(|(position, reading)| (0..reading.means.len()).all(|cell| agrees(position, cell)));
        let disagreement = if all_agree { self.disagreement } else { job.step };
        let is_over = job.step - self.collapse >= PATIENCE * (disagreement - self.collapse + 1);
        Ok((!is_over).then_some(Self { controls, collapse: self.collapse, disagreement }))
    }
}
