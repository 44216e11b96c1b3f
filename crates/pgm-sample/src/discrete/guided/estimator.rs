//! Running groups of draws by two routes in turn, and checking each against the other.

use std::ops::Range;

use pgm_core::{Control, Diagnostics, Error, ErrorKind, Estimate, Marginal, Method, Result, Solution, Task};
use pgm_exact::Problem;
use pgm_math::random::LaneRng;

use super::Route;
use super::doubt::Doubt;
use super::groups::{Groups, ln_add};
use super::particles::{Guide, Particles};
use crate::run::chunks::{Spares, in_chunks};
use crate::run::driver::{DEFAULT_WORK, Sampler, Workload};
use crate::run::{room, verdict};

/// A run is cut into at least this many groups if it can be, and each holds at most this many states.
const GROUPS: u64 = 192;
const GROUP_STATES: usize = 1 << 21;
/// The nanoseconds of a group that counts as small.
const SURE_WORK: f64 = 2e7;
/// How far apart the random streams of a route's guides are.
const RIVAL_STREAMS: u64 = 1 << 56;
/// Where the weights are even, the error that is left in their log is that of single floats.
const ROUNDING: f64 = 1e-6;

pub(super) struct Estimator<'a> {
    task: &'a Task<'a>,
    problem: &'a Problem,
    routes: Vec<Route>,
    /// Each free target with its first cell. The joint posterior's cells come after theirs.
    columns: Vec<(usize, usize)>,
    first_joint_cell: usize,
    cells: usize,
    group_size: u64,
    all: Groups,
    by_route: Vec<Groups>,
    spares: Spares<Particles>,
}

impl<'a> Estimator<'a> {
    pub fn new(task: &'a Task<'a>, problem: &'a Problem, routes: Vec<Route>, control: &Control) -> Self {
        let (targets, (columns, first_joint_cell)) = (problem.free(task.targets), columns(task, problem));
        let joint_cells =
            if task.joint { targets.iter().map(|&variable| problem.sizes[variable]).product() } else { 0 };
        let cells = first_joint_cell + joint_cells;
        // Larger groups have more even weights, but there must be enough of them to judge by.
        let affordable =
            control.seconds_left().map_or(DEFAULT_WORK, |left| left * 1e9 * control.thread_count() as f64)
                / routes[0][0].cost();
        let expected = task.settings.samples.unwrap_or(u64::MAX).min(affordable as u64);
        let most = if routes.len() == 1 { most_draws(problem).min(256) } else { most_draws(problem) } as u64;
        let group_size = (expected / GROUPS).min(most).max(16).next_multiple_of(16);
        let all = Groups::new(cells, routes.len() == 1);
        let by_route = vec![all.clone(); routes.len()];
        let spares = Spares::new();
        Self { task, problem, routes, columns, first_joint_cell, cells, group_size, all, by_route, spares }
    }

    /// The control for as many threads as have room for a group of draws.
    pub fn with_room<'c>(&self, control: &Control<'c>) -> Result<Control<'c>> {
        let sums = (1 + self.routes.len()) * self.cells * size_of::<[f64; 3]>();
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
        let is_sure = index == 0 && self.routes[0][0].cost() * (draws as f64) < SURE_WORK;
        let stop = || !is_sure && control.should_stop();
        let route = &self.routes[index as usize % self.routes.len()];
        let (mut ln_total, mut cells) = (f64::NEG_INFINITY, vec![0.0; self.cells]);
        for (guide, rank) in route.iter().zip(0..) {
            let random = LaneRng::new(self.task.settings.seed, index + rank * RIVAL_STREAMS);
            let random = Some(random).filter(|_| !stop())?;
            let ln_own = particles.run(guide, draws.div_ceil(route.len()), true, random, &stop)?;
            if ln_own > f64::NEG_INFINITY {
                ln_total = ln_add(ln_total, ln_own);
                let share = libm::exp(ln_own - ln_total);
                cells
                    .iter_mut()
                    .zip(self.tally(particles))
                    .for_each(|(cell, own)| *cell += share * (own - *cell));
            }
        }
        Some((draws as u64, ln_total, cells))
    }

    /// Each cell's probability by one guide's draws.
    fn tally(&self, particles: &Particles) -> Vec<f64> {
        let mut cells = vec![0.0; self.cells];
        particles.tally(&self.columns, &mut cells);
        for (draw, share) in particles.shares().into_iter().enumerate().filter(|_| self.task.joint) {
            let cell = |cell, &(variable, _): &(usize, usize)| {
                cell * self.problem.sizes[variable] + usize::from(particles.column(variable)[draw])
            };
            cells[self.first_joint_cell + self.columns.iter().fold(0, cell)] += share;
        }
        cells
    }
}

/// Each free target with its first cell, and the number of cells.
pub(crate) fn columns(task: &Task, problem: &Problem) -> (Vec<(usize, usize)>, usize) {
    let mut cells = 0;
    let column = |variable: usize| {
        cells += problem.sizes[variable];
        (variable, cells - problem.sizes[variable])
    };
    (problem.free(task.targets).into_iter().map(column).collect(), cells)
}

/// The most draws in a group.
pub(super) fn most_draws(problem: &Problem) -> usize {
    (GROUP_STATES / width(problem)).min(4096)
}

/// The states of one draw, with as much again as the scratch space of its largest variable takes.
fn width(problem: &Problem) -> usize {
    problem.sizes.len() + 8 * problem.sizes.iter().max().unwrap_or(&1)
}

impl Sampler for Estimator<'_> {
    type Summary = Solution;

    fn workload(&self) -> Workload {
        let (cost, granule_bytes) = (self.routes[0][0].cost(), self.cells * size_of::<f64>());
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
            self.by_route[self.all.count as usize % self.routes.len()].add(draws, ln_total, &cells);
            self.all.add(draws, ln_total, &cells);
        }
        Ok(())
    }

    fn is_promising(&self) -> bool {
        Doubt::find(&self.routes, &self.by_route, &self.all) == Some(Doubt::Short)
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
        let doubt = Doubt::find(&self.routes, &self.by_route, &self.all);
        Ok(Solution {
            summaries: Vec::new(),
            covariances: None,
            method: Method::GuidedImportance,
            exact: false,
            samples: groups.draws,
            ln_evidence: doubt
                .is_none()
                .then(|| Estimate::new(total.value, libm::hypot(total.standard_error, ROUNDING))),
            verdict: verdict::unless(doubt.map(Doubt::warning), diagnostics),
            marginals,
            joint,
            plan: self.routes.iter().flatten().map(Guide::describe).collect(),
        })
    }
}
