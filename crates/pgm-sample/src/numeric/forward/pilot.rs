//! A few draws ahead of a run, which find where its readings point and whether a [`Guide`] would help.

use std::borrow::Cow;
use std::collections::BTreeSet;

use pgm_core::Task;
use pgm_math::simd::elementary::exp;

use super::guide::Guide;
use super::likelihood::{Lead, Likelihood};
use super::numbers::Noise;
use super::program::{Action, Step};
use super::{Columns, Program, Stream};

/// The lanes whose inputs the caller fills in.
pub const PILOT_LANES: usize = 64;
/// A state's floor moves by what its share of the likelihood is above or below an even one, but to no less than this
/// much of it.
const DISFAVOURED: f64 = 0.5;
/// A guide is tried if the peak is this many nats above a typical draw, which is a reading two sd off.
const WORTH_GUIDING: f64 = 2.0;
/// The shares that are tried. The first only looks out for jumps and other peaks.
const SHARES: [f64; 3] = [0.125, 0.5, 0.85];
/// Beyond this gain, which is a reading three sd off, a jump is likely enough to get the second share.
const LIKELY_JUMP: f64 = 4.5;
/// A larger share must raise the overlap by this much, which is more than its noise.
const CLEAR_GAIN: f64 = 0.08;
/// A guided draw costs as much as ten plain ones, so there is no guide if those have this overlap.
const GOOD_ENOUGH: f64 = 0.35;
/// The draws from each lane's inputs with each share.
const TRIALS: usize = 2;

impl Program {
    /// The same program with guides where they help with a task's readings and with floors that follow them, and the leads that those give. The
    /// first [`PILOT_LANES`] of `columns` hold typical inputs, and the `wanted` variables get a guide in any case.
    /// The weights stay proper whatever is found.
    pub(crate) fn piloted(
        &self,
        task: &Task,
        wanted: &[usize],
        columns: &mut Columns,
        rng: &mut Stream,
    ) -> (Cow<'_, Self>, Vec<Lead>) {
        let (mut program, mut leads) = (Cow::Borrowed(self), Vec::new());
        self.run_lanes(PILOT_LANES, columns, task.observations, rng);
        // A number is tried with the guides of its descendants in place.
        for (position, step) in self.steps.iter().enumerate().rev() {
            if step.states > 0 && step.floors.is_empty() || task.observations[step.variable].is_hard() {
                continue;
            }
            let path = self.path_to_readings(task, position);
            if path.is_empty() {
                continue;
            }
            let (program_of_path, variable) = (self.part(&path), step.variable);
            let mut likelihood = Likelihood {
                path: &program_of_path,
                variable,
                task,
                columns: columns.clone(),
                noise: rng.clone(),
            };
            if step.states > 0 {
                let floors = &mut program.to_mut().steps[position].floors;
                for (floor, share) in floors.iter_mut().zip(likelihood.shares(step.states)) {
                    let excess = share - 1.0 / step.states as f64;
                    *floor = (*floor + excess).max(DISFAVOURED * *floor);
                }
                continue;
            }
            let Some((mut lead, tops)) = likelihood.climb() else { continue };
            let is_wanted = wanted.contains(&variable) || lead.peaks.len() > 1;
            if step.has_noise(Noise::is_continuous) && (is_wanted || lead.ln_gain > WORTH_GUIDING) {
                let guide = likelihood.guide(&lead, &tops, self.partners(task, position, &path));
                let trial = program.part(&[&[position], &path[..]].concat());
                if let Some(guide) = trial.with_best_share(
                    guide,
                    (lead.ln_gain, is_wanted),
                    task,
                    &mut likelihood.columns,
                    rng,
                ) {
                    lead.is_followed = !step.has_noise(Noise::is_normal);
                    program.to_mut().steps[position].guide = Some(guide);
                }
            }
            leads.push(lead);
        }
        (program, leads)
    }

    /// The later steps by which a step bears on readings, those included. The part that is summed out has the
    /// position after the last.
    fn path_to_readings(&self, task: &Task, position: usize) -> Vec<usize> {
        let (variables, seen) = (task.network.variables(), task.observations);
        let (mut is_moved, mut is_needed) = (vec![false; seen.len()], vec![false; seen.len()]);
        is_moved[self.steps[position].variable] = true;
        let mut path: Vec<usize> = (position + 1..self.steps.len()).collect();
        path.retain(|&at| {
            let variable = self.steps[at].variable;
            let depends = variables[variable].parents().iter().any(|&parent| is_moved[parent]);
            is_moved[variable] = depends && !seen[variable].is_hard();
            depends
        });
        let summed = self.summed.as_ref().filter(|summed| !summed.readings.is_empty());
        let summed = summed.filter(|summed| summed.uses.iter().any(|&used| is_moved[used]));
        summed.iter().flat_map(|summed| &summed.uses).for_each(|&used| is_needed[used] = true);
        path.reverse();
        path.retain(|&at| {
            let variable = self.steps[at].variable;
            let is_kept = is_needed[variable] || !seen[variable].is_none();
            variables[variable].parents().iter().for_each(|&parent| is_needed[parent] |= is_kept);
            is_kept
        });
        path.reverse();
        path.extend(summed.map(|_| self.steps.len()));
        path
    }

    /// Some of the steps, on the same columns.
    fn part(&self, positions: &[usize]) -> Self {
        let steps = positions.iter().filter_map(|&at| self.steps.get(at).cloned()).collect();
        let summed = self.summed.clone().filter(|_| positions.contains(&self.steps.len()));
        Self { steps, summed, slots: self.slots.clone(), ..*self }
    }

    /// The unknown numbers that a path uses, and that are there before the step at a position.
    fn partners(&self, task: &Task, position: usize, path: &[usize]) -> BTreeSet<usize> {
        let variables = task.network.variables();
        let steps = path.iter().filter_map(|&at| self.steps.get(at));
        let mut used =
            BTreeSet::from_iter(steps.flat_map(|step| variables[step.variable].parents()).copied());
        if let Some(summed) = self.summed.as_ref().filter(|_| path.contains(&self.steps.len())) {
            used.extend(&summed.uses);
        }
        for step in &self.steps[position..] {
            used.remove(&step.variable);
        }
        used.retain(|&variable| variables[variable].is_numeric() && task.observations[variable].is_none());
        used
    }

    /// A guide for the first step with the share under which the draws are most like the posterior, unless none
    /// is best.
    fn with_best_share(
        mut self,
        guide: Guide,
        (ln_gain, is_wanted): (f64, bool),
        task: &Task,
        columns: &mut Columns,
        rng: &mut Stream,
    ) -> Option<Guide> {
        // A pilot cannot show what a rare jump or another peak is worth, so those always get some draws.
        let may_jump = self.steps[0].actions.len() > 1 || !self.steps[0].has_noise(Noise::is_normal);
        let may_go_without = !may_jump && !is_wanted;
        let shares = &SHARES[usize::from(may_jump && ln_gain > LIKELY_JUMP)..];
        let guides = shares.iter().map(|&share| Some(Guide { share, ..guide.clone() }));
        let mut guides: Vec<_> = may_go_without.then_some(None).into_iter().chain(guides).collect();
        let mut ln_weights = Vec::new();
        for guide in &guides {
            self.steps[0].guide.clone_from(guide);
            for _ in 0..TRIALS {
                self.run_lanes(PILOT_LANES, columns, task.observations, rng);
                ln_weights.push(columns.ln_weights()[..PILOT_LANES].to_vec());
            }
        }
        let overlaps = overlaps(&ln_weights);
        if may_go_without && overlaps[0] > GOOD_ENOUGH {
            return None;
        }
        let better =
            |best: usize, next: usize| if overlaps[next] > overlaps[best] + CLEAR_GAIN { next } else { best };
        guides.swap_remove((1..overlaps.len()).fold(0, better))
    }
}

/// How much each proposal has in common with the posterior given a lane's inputs, from 0 to 1, by the log weights of
/// its trials. All trials together give the mean weight of a lane.
fn overlaps(ln_weights: &[Vec<f64>]) -> Vec<f64> {
    let mut overlaps = vec![0.0; ln_weights.len() / TRIALS];
    for lane in 0..PILOT_LANES {
        let top = ln_weights.iter().map(|trial| trial[lane]).fold(f64::MIN, f64::max);
        let weights: Vec<f64> = ln_weights.iter().map(|trial| exp(trial[lane] - top)).collect();
        let mean = (weights.iter().sum::<f64>() / weights.len() as f64).max(f64::MIN_POSITIVE);
        for (trial, weight) in weights.iter().enumerate() {
            overlaps[trial / TRIALS] += (weight / mean).min(1.0) / (TRIALS * PILOT_LANES) as f64;
        }
    }
    overlaps
}

impl Step {
    /// Whether it has such a distribution in any case.
    fn has_noise(&self, is_such: fn(&Noise) -> bool) -> bool {
        self.actions.iter().any(|(_, action)| matches!(action, Action::Noise(noise) if is_such(noise)))
    }
}
