//! Telling when a collapse has been forgotten.
//!
//! After a collapse all groups are wrong in the same way, so their agreement proves nothing. Controls are groups that
//! start afresh to either side of them. Half skip the row and forget their weights, so that every mode and tail
//! starts about level. The others believe that row alone. Once both agree with the rest, the past has ceased to
//! matter, and so has its error.

use pgm_core::{Observation, Result, Task};
use pgm_math::standard;

use super::group::{Group, Job};
use super::island_sums::IslandSums;
use super::pool::Pool;
use super::{MOST_GROUPS, RESTART, strata};
use crate::numeric::forward::Lead;

/// The controls of each kind, which are enough for a mean to compare with.
const OF_A_KIND: usize = 4;
/// Controls agree if they are within this many standard errors on everything that is carried.
const AGREEMENT: f64 = 4.0;
/// Just after a collapse those errors are wide, so a gap of over this share of a number's sd must be within fewer.
const WIDE_GAP: f64 = 0.25;
const STRICT_AGREEMENT: f64 = 2.0;
/// An error fades as the controls' distance did, and must end well within that agreement. So the wait is this many
/// times as long as they took, with some steps to spare.
const PATIENCE: u64 = 2;
const SPARE_STEPS: u64 = 3;
/// The controls that believe the row alone make the sds of what is summed out this many times larger.
const VAGUER: f64 = 100.0;

#[derive(Clone, Debug)]
pub(super) struct Recovery {
    controls: Vec<Group>,
    /// The step of the last collapse, and the last at which they disagreed.
    collapse: u64,
    disagreement: u64,
}

impl Recovery {
    pub fn controls_mut(&mut self) -> &mut [Group] {
        &mut self.controls
    }

    /// Starts the controls at this step, from earlier ones or else from the groups as they were before it.
    pub fn begin(earlier: Option<&Self>, groups: &[Group], leads: &[Lead], job: &Job) -> Result<Self> {
        let before =
            earlier.map_or(&groups[..groups.len().min(2 * OF_A_KIND)], |recovery| &recovery.controls);
        let level =
            Vec::from_iter(before.iter().map(|group| Group::even(group.len(), group.columns.clone())));
        let (mut observations, mut program) =
            (vec![Observation::None; job.task.observations.len()], job.unguided.clone());
        // The readings that a summed-out part skips are not drawn, so their children keep the values that were seen.
        program.skips_readings = true;
        for &reading in job.summed().iter().flat_map(|summed| &summed.readings) {
            observations[reading] = job.observation(reading).clone();
        }
        let blind = Task { observations: &observations, targets: &[], joint: false, ..*job.task };
        let (mut controls, _) =
            Job { task: &blind, program: &program, ..*job }.advance(&level, MOST_GROUPS)?;
        let rng = &mut job.stream(RESTART);
        for control in controls.iter_mut().skip(OF_A_KIND) {
            let means = job.summed().map_or(0, |summed| summed.carried().len());
            control.columns[job.carried.len() + means..].iter_mut().flatten().for_each(|x| *x *= VAGUER);
            for (values, variable) in control.columns.iter_mut().zip(job.carried) {
                let peaks =
                    leads.iter().filter(|lead| lead.variable == *variable).flat_map(|lead| &lead.peaks);
                for (x, peak) in values.iter_mut().zip(peaks.cycle()) {
                    *x = peak.at + peak.width * standard::normal(rng);
                }
            }
        }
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
        let (mut controls, tallies) = Job { task: &quiet, ..*job }.advance(&self.controls, MOST_GROUPS)?;
        if tallies.iter().any(|tally| tally.readings.len() < job.carried.len()) {
            // This row rules out what some controls believe. New ones start from here, and the wait goes on.
            return Ok(Some(Self { collapse: self.collapse, ..Self::begin(None, groups, &[], job)? }));
        }
        let sizes = Vec::from_iter(controls.iter().map(Group::len));
        strata::resample_all(job, &mut controls, &sizes, MOST_GROUPS, &[]);
        let all_agree = tallies.chunks(OF_A_KIND).all(|kind| agree(kind, pool, groups.len(), job));
        let disagreement = if all_agree { self.disagreement } else { job.step };
        let is_over = job.step - self.collapse >= PATIENCE * (disagreement - self.collapse + SPARE_STEPS);
        Ok((!is_over).then_some(Self { controls, collapse: self.collapse, disagreement }))
    }
}

/// Whether some controls agree with a pool of so many groups.
fn agree(controls: &[IslandSums], pool: &Pool, groups: usize, job: &Job) -> bool {
    let widening = (1.0 + groups as f64 / controls.len() as f64).sqrt();
    let agrees = |position: usize, cell: usize| {
        let theirs = |tally: &IslandSums| tally.readings[position].means[cell] / controls.len() as f64;
        let ours = pool.estimate(|tally| tally.readings[job.task.targets.len() + position].means[cell]);
        let least = match job.is_numeric(job.carried[position]) {
            true => 1e-12 * ours.value.abs() + pool.floor() * controls[0].readings[position].within,
            false => pool.floor(),
        };
        let gap = controls.iter().map(theirs).sum::<f64>() - ours.value;
        let sd = controls[0].readings[position].sd;
        let errors = if sd > 0.0 && gap.abs() > WIDE_GAP * sd { STRICT_AGREEMENT } else { AGREEMENT };
        gap.abs() <= errors * widening * ours.standard_error.max(least)
    };
    (controls[0].readings.iter().enumerate())
        .all(|(position, reading)| (0..reading.means.len()).all(|cell| agrees(position, cell)))
}
