//! Running groups of draws from two guides in turn, and checking each against the other.

use std::ops::Range;

use pgm_core::{Control, Diagnostics, Error, ErrorKind, Estimate, Marginal, Method, Result, Solution, Task};
use pgm_exact::Problem;
use pgm_math::random::LaneRng;

use super::doubt::Doubt;
use super::groups::Groups;
use super::particles::{Guide, Particles};
use crate::run::chunks::{Spares, in_chunks};
use crate::run::driver::{DEFAULT_WORK, Sampler, Workload};
use crate::run::{room, verdict};

/// A run is cut into at least this many groups if it can be, and each holds at most this many states.
const GROUPS: u64 = 192;
const GROUP_STATES: usize = 1 << 21;
/// The nanoseconds of a group that counts as small.
const SURE_WORK: f64 = 2e7;
/// Where the weights are even, the error that is left in their log is that of single floats.
const ROUNDING: f64 = 1e-6;

pub(super) struct Estimator<'a> {
    task: &'a Task<'a>,
    problem: &'a Problem,
    guides: Vec<Guide>,
    /// The marginals that another method found.
    opinion: Option<Vec<Marginal>>,
    /// Each free target with its first cell. The joint posterior's cells come after theirs.
    columns: Vec<(usize, usize)>,
    first_joint_cell: usize,
    cells: usize,
    group_size: u64,
    all: Groups,
    by_guide: Vec<Groups>,
    spares: Spares<Particles>,
}

impl<'a> Estimator<'a> {
    pub fn new(
        task: &'a Task<'a>,
        problem: &'a Problem,
        guides: Vec<Guide>,
        opinion: Option<Vec<Marginal>>,
        control: &Control,
    ) -> Self {
        let (targets, mut first_joint_cell) = (problem.free(task.targets), 0);
        let column = |&variable: &usize| {
            first_joint_cell += problem.sizes[variable];
            (variable, first_joint_cell - problem.sizes[variable])
        };
        let columns = targets.iter().map(column).collect();
        let joint_cells =
            if task.joint { targets.iter().map(|&variable| problem.sizes[variable]).product() } else { 0 };
        let cells = first_joint_cell + joint_cells;
        // Larger groups have more even weights, but there must be enough of them to judge by.
        let affordable =
            control.seconds_left().map_or(DEFAULT_WORK, |left| left * 1e9 * control.thread_count() as f64)
                / guides[0].cost();
        let expected = task.settings.samples.unwrap_or(u64::MAX).min(affordable as u64);
        let most = if guides.len() == 1 { 256 } else { 4096 }.min((GROUP_STATES / width(problem)) as u64);
        let group_size = (expected / GROUPS).min(most).max(16).next_multiple_of(16);
        let (all, by_guide) = (Groups::new(cells), vec![Groups::new(cells); guides.len()]);
        let spares = Spares::new();
        Self {
            task,
            problem,
            guides,
            opinion,
            columns,
            first_joint_cell,
            cells,
            group_size,
            all,
            by_guide,
            spares,
        }
    }

    /// The control for as many threads as have room for a group of draws.
    pub fn with_room<'c>(&self, control: &Control<'c>) -> Result<Control<'c>> {
        let sums = (1 + self.guides.len()) * self.cells * size_of::<[f64; 3]>();
        let group = self.group_size as usize * width(self.problem) * size_of::<u16>();
        room::for_threads(self.task.settings, control, sums, group + self.workload().granule_bytes)
    }

    /// The number of a group's draws, the log of their estimate of the total, and each cell's probability.
    fn run_group(
        &self,
        particles: &mut Particles,
        draws: Range<u64>,
        control: &Control,
    ) -> Option<(u64, f64, Vec<f64>)> {
        let (index, draws) = (draws.start / self.group_size, (draws.end - draws.start) as usize);
        // A small first group always runs, so that there is an answer however short the time.
        let is_sure = index == 0 && self.guides[0].cost() * (draws as f64) < SURE_WORK;
        let stop = || !is_sure && control.should_stop();
        let guide = &self.guides[index as usize % self.guides.len()];
        let random = Some(LaneRng::new(self.task.settings.seed, index)).filter(|_| !stop())?;
        let (ln_total, mut cells) =
            (particles.run(guide, draws, true, random, &stop)?, vec![0.0; self.cells]);
        if ln_total > f64::NEG_INFINITY {
            particles.tally(&self.columns, &mut cells);
            for (draw, share) in particles.shares().into_iter().enumerate().filter(|_| self.task.joint) {
                let cell = |cell, &(variable, _): &(usize, usize)| {
                    cell * self.problem.sizes[variable] + usize::from(particles.column(variable)[draw])
                };
                cells[self.first_joint_cell + self.columns.iter().fold(0, cell)] += share;
            }
        }
        Some((draws as u64, ln_total, cells))
    }
}

/// The states of one draw, with as much again as the scratch space of its largest variable takes.
fn width(problem: &Problem) -> usize {
    problem.sizes.len() + 8 * problem.sizes.iter().max().unwrap_or(&1)
}

impl Sampler for Estimator<'_> {
    type Summary = Solution;

    fn workload(&self) -> Workload {
        let (cost, granule_bytes) = (self.guides[0].cost(), self.cells * size_of::<f64>());
        Workload { method: Method::GuidedImportance, granule: self.group_size, cost, granule_bytes }
    }

    fn samples(&self) -> u64 {
        self.all.draws
    }

    fn advance(&mut self, total: u64, control: &Control) -> Result<()> {
        let run = |draws| {
            self.spares.lend(Particles::default, |particles| self.run_group(particles, draws, control))
        };
        for (draws, ln_total, cells) in in_chunks(self.samples()..total, self.group_size, control, run) {
            self.by_guide[self.all.count as usize % self.guides.len()].add(draws, ln_total, &cells);
            self.all.add(draws, ln_total, &cells);
        }
        Ok(())
    }

    fn is_promising(&self) -> bool {
        Doubt::find(&self.guides, &self.by_guide) == Some(Doubt::Short)
    }

    fn summarise(&self) -> Result<Solution> {
        let Self { task, problem, all: groups, .. } = self;
        if groups.effective() == 0.0 {
            let message = format!(
                "no draw out of {} agreed with the evidence; allow more memory or samples",
                groups.draws
            );
            return Err(Error::new(ErrorKind::NoAnswer, message));
        }
        let (floor, mut estimates) = (groups.floor(), groups.estimates());
        let mut marginal = |variables: &[usize]| {
            let cells = problem.free(variables).iter().map(|&variable| problem.sizes[variable]).product();
            let with_error = |(p, variance): (f64, f64)| (p, (variance + floor * floor).sqrt().min(0.5));
            let (probabilities, errors): (Vec<f64>, Vec<f64>) = match cells {
                1 => (vec![1.0], vec![0.0]),
                _ => estimates.by_ref().take(cells).map(with_error).unzip(),
            };
            let expand = |values: Vec<f64>| problem.expand(task, variables, &values);
            Marginal { probabilities: expand(probabilities), standard_errors: expand(errors) }
        };
        let marginals: Vec<Marginal> = task.targets.iter().map(|&target| marginal(&[target])).collect();
        let joint = task.joint.then(|| marginal(task.targets));
        let mut diagnostics = Diagnostics::default();
        diagnostics.effective_samples = Some(groups.effective_draws().1);
        let total = groups.ln_total();
        let doubt = Doubt::find(&self.guides, &self.by_guide)
            .or_else(|| Doubt::against(&marginals, self.opinion.as_ref()?));
        Ok(Solution {
            summaries: Vec::new(),
            method: Method::GuidedImportance,
            exact: false,
            samples: groups.draws,
            ln_evidence: doubt
                .is_none()
                .then(|| Estimate::new(total.value, libm::hypot(total.standard_error, ROUNDING))),
            verdict: verdict::unless(doubt.map(Doubt::warning), diagnostics),
            marginals,
            joint,
            plan: self.guides.iter().map(Guide::describe).collect(),
        })
    }
}
