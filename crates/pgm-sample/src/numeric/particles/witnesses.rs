//! Telling when a collapse has been forgotten.
//!
//! After a collapse all groups are wrong in the same way, so their agreement proves nothing. Witnesses are groups
//! that skipped the row. Once they agree with the rest, that row has ceased to matter, and so has its error.

use pgm_core::{Control, Observation, Result, Task};

use super::GROUPS;
use super::group::{Group, IslandSums, Job};
use super::pool::Pool;

const WITNESSES: usize = 8;
/// Witnesses agree if they are within this many standard errors on everything that is carried.
const AGREEMENT: f64 = 4.0;
/// The error may have been far larger than the witnesses' own. It fades as theirs did, so the wait is this many
/// times as long as they took.
const PATIENCE: u64 = 3;

#[derive(Clone, Debug)]
pub(super) struct Watch {
    witnesses: Vec<Group>,
    /// The step of the last collapse, and the last at which they disagreed.
    collapse: u64,
    disagreement: u64,
}

impl Watch {
    /// Has the witnesses skip this step. New ones are copied from the groups as they were before it.
    pub fn begin(
        earlier: Option<&Self>,
        groups: &[Group],
        job: &Job,
        seed: u64,
        control: &Control,
    ) -> Result<Self> {
        let before = earlier.map_or(&groups[..WITNESSES.min(groups.len())], |watch| &watch.witnesses);
        let observations = vec![Observation::None; job.task.observations.len()];
        let blind = Task { observations: &observations, targets: &[], joint: false, ..*job.task };
        let (witnesses, _) = Job { task: &blind, ..*job }.advance(before, (seed, GROUPS.1), control)?;
        Ok(Self { witnesses, collapse: job.step, disagreement: job.step })
    }

    pub fn collapse(&self) -> u64 {
        self.collapse
    }

    /// The watch after a step that went well, or `None` if it is over.
    pub fn follow(
        &self,
        pool: &Pool,
        groups: &[Group],
        job: &Job,
        seed: u64,
        control: &Control,
    ) -> Result<Option<Self>> {
        let quiet = Task { targets: &[], joint: false, ..*job.task };
        let (witnesses, tallies) =
            Job { task: &quiet, ..*job }.advance(&self.witnesses, (seed, GROUPS.1), control)?;
        if tallies.iter().any(|tally| tally.readings.len() < job.carried.len()) {
            // This row rules out what some witnesses believe. New ones start from here, and the wait goes on.
            return Ok(Some(Self {
                collapse: self.collapse,
                ..Self::begin(None, groups, job, seed, control)?
            }));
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
        Ok((!is_over).then_some(Self { witnesses, collapse: self.collapse, disagreement }))
    }
}
