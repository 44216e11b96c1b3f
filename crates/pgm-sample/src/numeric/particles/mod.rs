//! A particle filter in independent groups, whose differences give the error bars.
//!
//! A step moves the particles, with guides to the readings where a pilot finds that they help, weighs them, and
//! resamples them in strata that keep unlikely modes alive. The groups are weighted by how well they predicted the
//! recent rows, which takes out the bias of their small size. After a collapse no answer is trusted until some
//! controls, which started afresh there, have long agreed with the rest.
//!
//! A part that is linear Gaussian given the rest can be summed out. Each particle then holds a Kalman filter's state.

mod bins;
mod doubt;
mod group;
mod island_sums;
mod island_weights;
mod part;
mod pool;
mod recovery;
mod stage;
mod strain;
mod strata;

use std::borrow::Cow;
use std::sync::Arc;

use group::{Group, Job};
use island_sums::IslandSums;
use island_weights::IslandWeights;
use pgm_core::text::bytes;
use pgm_core::{
    Control, Error, ErrorKind, Method, Network, Observation, Result, Settings, Solution, Task, Verdict,
};
use pgm_math::random::stream;
use pool::Pool;
use rand::RngExt;
use recovery::Recovery;
use stage::{Series, Stage};
use strain::Strain;
use strata::Survey;

use crate::numeric::forward::{Columns, Events, Lead, PILOT_LANES, Program, Stream, Summed};
use crate::run::verdict::distrust;

const DEFAULT_PARTICLES: u64 = 100_000;
/// The fewest groups that give a steady error bar.
const FEWEST_GROUPS: usize = 16;
/// The most that are worth their bias.
const MOST_GROUPS: usize = 32;
/// A group this large has little bias, so further particles go to further groups.
const GOOD_GROUP: usize = 512;
/// The share of each step's draws that may go to rare states, such as the start of a fault.
const EXPLORING: f64 = 0.375;
/// The groups are resampled once their effective size falls below this share, and at least every so many steps if
/// there are discrete states to keep, or only tails.
const RESAMPLED_BELOW: f64 = 0.45;
const STATES_EVERY: u64 = 4;
const TAILS_EVERY: u64 = 12;
/// A doubt of this size could come to matter within a few steps.
const WORTH_WATCHING: f64 = 1e-9;
const DOUBT: &str = "a faint mode or rare state may be likelier than the particles say, so the error bars may not \
                     hold; try more samples";
/// A step of fewer nanoseconds than this is not worth starting threads for.
const WORTH_THREADS: f64 = 3e5;
/// The random streams of a step: one to move each group and control, one to resample each, and three more.
const RESAMPLING: usize = 64;
const PILOT: usize = 2 * RESAMPLING;
const RESTART: usize = PILOT + 1;
const SURVIVORS: usize = RESTART + 1;
/// The last of the streams for moving is free, as there are fewer groups and controls.
const SURPRISES: usize = RESAMPLING - 1;
const STREAMS_A_STEP: u64 = SURVIVORS as u64 + 1;
/// The streams that draw what can no longer be summed out lie this far beyond those.
const DRAWING_NORMALS: u64 = 1 << 62;

/// The state of a particle filter between steps.
#[derive(Clone, Debug)]
pub struct Particles {
    series: Arc<Series>,
    /// That of the last step.
    stage: Option<Arc<Stage>>,
    /// The carried variables that are summed out, and their state until each particle has its own.
    normals: Vec<usize>,
    shared_state: Option<Vec<f64>>,
    /// Whether each variable's values at the last step had probabilities above 0.
    is_countable: Vec<bool>,
    groups: Vec<Group>,
    island_weights: IslandWeights,
    /// What the last resampling found.
    survey: Survey,
    strain: Strain,
    recovery: Option<Recovery>,
    /// The first step at which the particles collapsed.
    first_collapse: Option<u64>,
    samples: u64,
    seed: u64,
}

/// The memory for particles that each carry so many numbers.
fn bytes_needed(samples: u64, carried: usize, targets: usize) -> f64 {
    // Two steps are held with their weights, slacks and bins, and a quarter more for controls.
    // Only the groups at work hold their targets.
    8.0 * samples as f64 * (3.0 * (carried + 2) as f64 + targets as f64 / 8.0)
}

impl Particles {
    /// A filter that has seen nothing, for a network over time. Unless the method is `particle` by name, it sums out
    /// what it can.
    pub fn new(network: &Network, targets: usize, settings: &Settings) -> Result<Self> {
        let (count, carried) = (network.variables().len(), network.carried());
        let samples = settings.samples.unwrap_or(DEFAULT_PARTICLES);
        let memory = bytes_needed(samples, carried.len(), targets);
        if memory > settings.memory_cap() as f64 || samples > u64::from(u32::MAX) {
            let (needed, cap) = (bytes(memory), bytes(settings.memory_cap() as f64));
            let message = format!("{samples} particles need {needed} of memory, but the cap is {cap}");
            return Err(Error::new(ErrorKind::NoAnswer, message));
        }
        let total = samples as usize;
        let groups = (total / GOOD_GROUP).clamp(FEWEST_GROUPS, MOST_GROUPS).min(total);
        let sums_out = settings.method != Method::Particle && !network.is_discrete();
        let later = network.transition().filter(|_| sums_out).cloned();
        let first_full_step = network.first_full_step();
        Ok(Self {
            series: Arc::new(Series { count, carried, first_full_step, later, samples }),
            stage: None,
            normals: Vec::new(),
            shared_state: None,
            is_countable: Vec::new(),
            groups: (0..groups).map(|index| Group::even((total + index) / groups, Vec::new())).collect(),
            island_weights: IslandWeights::new(groups),
            survey: Survey::default(),
            strain: Strain::default(),
            recovery: None,
            first_collapse: None,
            samples,
            seed: settings.seed,
        })
    }

    /// Takes over from an exact filter, which had these log probabilities after `steps` steps. `values` gives the
    /// carried variables' states and values in one of its combinations, and anything for the `normals`, which have
    /// this state.
    pub fn resume(
        &mut self,
        steps: u64,
        ln_probabilities: &[f64],
        values: impl Fn(usize) -> Vec<f64>,
        (normals, state): (Vec<usize>, &[f64]),
    ) {
        let carried = self.series.carried_from(steps);
        self.is_countable = vec![true; carried.last().map_or(0, |last| last + 1)];
        normals.iter().for_each(|&variable| self.is_countable[variable] = false);
        (self.shared_state, self.normals) = ((!normals.is_empty()).then(|| state.to_vec()), normals);
        let lifts = strata::mode_lifts(ln_probabilities, 1);
        // One particle for each combination, which holds its position.
        let positions = (0..ln_probabilities.len()).map(|at| at as f64).collect();
        let all =
            Group { columns: vec![positions], ln_weights: ln_probabilities.to_vec(), slacks: Vec::new() };
        for (index, group) in self.groups.iter_mut().enumerate() {
            let uniform = stream(self.seed, steps * STREAMS_A_STEP + index as u64).random();
            *group = all.resampled(&lifts, None, group.len(), uniform);
            let rows: Vec<_> = group.columns[0].iter().map(|&at| values(at as usize)).collect();
            let column = |at: usize| rows.iter().map(|row| row[at]).collect();
            group.columns = (0..carried.len()).map(column).collect();
        }
    }

    /// The answer at a step, counted from 1, whose network the task holds. Its `ln_evidence` covers the steps
    /// that the particles took. After an error they are as they were.
    pub fn step(&mut self, task: &Task, step: u64, control: &Control) -> Result<Solution> {
        let stage = Stage::of(&self.series, self.stage.as_ref(), &self.normals, task, step)?;
        let is_drawn = Vec::from_iter(self.normals.iter().map(|at| stage.is_drawn[at % self.series.count]));
        if self.shared_state.is_none() && !is_drawn.contains(&true) {
            return self.advance(stage, task, step, control);
        }
        let mut next = self.clone();
        next.draw_normals(&is_drawn, step, control)?;
        next.advance(stage, task, step, control).inspect(|_| *self = next)
    }

    /// Gives each particle values for some of the variables that were summed out, and its own state for the others.
    fn draw_normals(&mut self, is_drawn: &[bool], step: u64, control: &Control) -> Result<()> {
        let (carried, shared, seed) =
            (self.series.carried_from(step - 1), self.shared_state.take(), self.seed);
        let drawn = self.normals.iter().zip(is_drawn).filter(|pair| *pair.1);
        let places = Vec::from_iter(drawn.map(|(variable, _)| carried.partition_point(|at| at < variable)));
        let controls = self.recovery.iter_mut().flat_map(Recovery::controls_mut);
        let groups = Vec::from_iter(self.groups.iter_mut().chain(controls));
        let drawn = control.map(groups.into_iter().zip(0..), |(group, index)| {
            let rng = &mut stream(seed, DRAWING_NORMALS + step * STREAMS_A_STEP + index);
            control
                .check()
                .map(|()| group.draw_normals((carried.len(), shared.as_deref()), (is_drawn, &places), rng))
        });
        drawn.into_iter().collect()
    }

    fn advance(&mut self, stage: Arc<Stage>, task: &Task, step: u64, control: &Control) -> Result<Solution> {
        let (Stage { program, inputs, .. }, series) = (&*stage, self.series.clone());
        let mut is_countable =
            Vec::from_iter(task.observations[..series.count].iter().map(Observation::is_hard));
        is_countable.extend(&self.is_countable);
        is_countable.resize(task.observations.len(), false);
        program.check(task.network, task.observations, &mut is_countable)?;
        let is_small = program.cost() * (self.samples as f64) < WORTH_THREADS;
        let control = &control.with_threads(if is_small { 1 } else { FEWEST_GROUPS });
        let (carried, seed) = (series.carried_from(step), self.seed);
        let job = Job { task, program, unguided: program, inputs, carried, step, seed, control };
        let (guided, leads) = self.pilot(&job);
        let job = Job { program: &guided, ..job };

        let (mut groups, sums) = job.advance(&self.groups, 0)?;
        let mut verdict = job.judge_events(&sums);
        let weighed = self.island_weights.weighed(sums.iter().map(|sums| sums.ln_increment));
        let mut island_weights = weighed.ok_or_else(|| self.extinction(&verdict))?;
        let pool = Pool::new(&job, &sums, island_weights.shares());
        let strain = self.strain.after(&pool, &leads, &strain::misfits(&job, &self.groups[0]));
        let has_collapsed = !verdict.reliable
            || island_weights.is_lopsided()
            || strain.has_broken()
            || pool.has_collapsed(&self.survey.split);
        self.recovery = match (&self.recovery, has_collapsed) {
            (earlier, true) => Some(Recovery::begin(earlier.as_ref(), &self.groups, &leads, &job)?),
            (Some(recovery), false) => recovery.follow(&pool, &self.groups, &job)?,
            (None, false) => None,
        };
        let sizes = Vec::from_iter(groups.iter().map(Group::len));
        if has_collapsed {
            let survivors = island_weights.start_afresh(job.stream(SURVIVORS).random());
            groups = survivors.into_iter().map(|at| groups[at].clone()).collect();
            self.first_collapse.get_or_insert(step);
        }
        // A first draw has no earlier steps over which it could have climbed.
        if step == 1 || pool.shares_slack() {
            groups.iter_mut().for_each(|group| group.slacks.clear());
        }
        let is_calm = !has_collapsed && !guided.is_guided() && strain.unmet.is_empty();
        if !is_calm || self.is_due(&pool, &job) {
            self.survey = strata::resample_all(&job, &mut groups, &sizes, 0, &strain.unmet);
            if !has_collapsed && pool.is_in_doubt(&self.survey) {
                distrust(&mut verdict, DOUBT.into());
            }
        }
        island_weights.fade();
        (self.groups, self.island_weights, self.is_countable) = (groups, island_weights, is_countable);
        (self.strain, self.normals) = (strain, job.summed().map(Summed::carried).unwrap_or_default());
        self.stage = Some(stage.clone());
        Ok(self.report(pool.solution(verdict), step))
    }

    /// The step's program with guides to its readings, and where those point.
    fn pilot<'a>(&self, job: &Job<'a>) -> (Cow<'a, Program>, Vec<Lead>) {
        let mut columns = Columns::new(job.program);
        self.groups[0].selection(PILOT_LANES).load(job, 0, &mut columns);
        let wanted = Vec::from_iter(self.strain.unmet.iter().map(|lead| lead.variable));
        job.program.piloted(job.task, &wanted, &mut columns, &mut job.stream(PILOT))
    }

    /// Whether a calm step is to resample. The effective size does not show a faint mode or a tail thinning out.
    fn is_due(&self, pool: &Pool, job: &Job) -> bool {
        let Survey { step, split, doubt } = &self.survey;
        let is_delicate =
            job.program.is_exploring() || split.iter().any(|&at| job.is_numeric(job.carried[at]));
        let wait = match split.is_empty() {
            _ if *step == 0 || *doubt > WORTH_WATCHING || is_delicate => 1,
            true => TAILS_EVERY,
            false => STATES_EVERY,
        };
        job.step >= step + wait || pool.effective_particles() < RESAMPLED_BELOW * self.samples as f64
    }

    /// Adds to a step's posteriors what earlier steps bear on.
    fn report(&self, mut solution: Solution, step: u64) -> Solution {
        match (&self.recovery, self.first_collapse) {
            (Some(recovery), _) => distrust(&mut solution.verdict, recovery.warning(step)),
            (None, Some(first)) => {
                let warning = format!("there is no ln_evidence, as the particles collapsed at step {first}");
                solution.verdict.warnings.push(warning);
            }
            (None, None) => solution.ln_evidence = Some(self.island_weights.ln_evidence()),
        }
        Solution { method: Method::Particle, samples: self.samples, ..solution }
    }

    fn extinction(&self, verdict: &Verdict) -> Error {
        let cause = verdict.warnings.first().map_or(String::new(), |cause| format!(" ({cause})"));
        let message = format!("none of {} particles agreed with the evidence{cause}; try more", self.samples);
        Error::new(ErrorKind::NoAnswer, message)
    }
}

impl Job<'_> {
    /// Takes some groups a step on, with the streams from an index on.
    fn advance(&self, groups: &[Group], first: usize) -> Result<(Vec<Group>, Vec<IslandSums>)> {
        let advanced = self
            .control
            .map(groups.iter().zip(first..), |(group, index)| group.advance(self, &mut self.stream(index)));
        advanced.into_iter().collect()
    }

    fn stream(&self, index: usize) -> Stream {
        stream(self.seed, self.step * STREAMS_A_STEP + index as u64)
    }

    /// The verdict on what the draws of all groups met.
    fn judge_events(&self, sums: &[IslandSums]) -> Verdict {
        let (mut verdict, mut events) = (Verdict { reliable: true, ..Verdict::default() }, Events::default());
        sums.iter().for_each(|sums| events.merge(&sums.events));
        events.judge(self.program, &mut verdict);
        verdict
    }

    /// The columns of a summed-out part, which follow the variables, hold numbers too.
    fn is_numeric(&self, variable: usize) -> bool {
        self.task.network.variables().get(variable).is_none_or(|variable| variable.is_numeric())
    }

    fn summed(&self) -> Option<&Summed> {
        self.program.summed.as_deref()
    }

    fn observation(&self, variable: usize) -> &Observation {
        &self.task.observations[variable]
    }
}
