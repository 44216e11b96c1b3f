//! A particle filter in independent groups, whose differences give the error bars.
//!
//! Each group is a bootstrap filter on the forward sampler. The groups are weighted by how well they predicted the
//! recent rows, which takes out the bias of their small size. After a collapse no answer is trusted until some
//! witnesses, which skipped that row, have long agreed with the rest.

mod group;
mod island_weights;
mod pool;
mod strata;
mod witnesses;

use group::{Group, IslandSums, Job};
use island_weights::IslandWeights;
use pgm_core::text::bytes;
use pgm_core::{
    Control, Diagnostics, Error, ErrorKind, Estimate, Method, Network, Observation, Result, Settings,
    Solution, Task, Verdict,
};
use pgm_math::random::stream;
use pool::Pool;
use rand::RngExt;
use strata::Strata;
use witnesses::Watch;

use crate::numeric::forward::{Events, Program};
use crate::run::weights::resample;

const DEFAULT_PARTICLES: u64 = 100_000;
/// The fewest groups that give a steady error bar, and the most that are worth their bias.
const GROUPS: (usize, usize) = (16, 32);
const GOOD_GROUP: usize = 512;
/// Particles that are worth fewer than this have collapsed.
const FEWEST_EFFECTIVE: f64 = 100.0;
/// The share of each step's draws that may go to rare states, such as the start of a fault.
const EXPLORING: f64 = 0.02;
/// A step of fewer nanoseconds than this is not worth starting threads for.
const WORTH_THREADS: f64 = 3e5;
/// The random streams set aside for each step: one for each group and witness, and one for the rest.
const STREAMS_A_STEP: u64 = 64;

/// The state of a particle filter between steps.
#[derive(Clone, Debug)]
pub struct Particles {
    /// For the first step, and for all others.
    programs: [Program; 2],
    carried: Vec<usize>,
    strata: Strata,
    /// Whether each variable's values at the last step had probabilities above 0.
    is_countable: Vec<bool>,
    groups: Vec<Group>,
    island_weights: IslandWeights,
    watch: Option<Watch>,
    /// The first step at which the particles collapsed.
    first_collapse: Option<u64>,
    samples: u64,
    seed: u64,
}

impl Particles {
    /// A filter that has seen nothing, for a network over time.
    pub fn new(network: &Network, targets: usize, settings: &Settings) -> Result<Self> {
        let (count, carried) = (network.variables().len(), network.carried());
        let samples = settings.samples.unwrap_or(DEFAULT_PARTICLES);
        // Two steps are held, and a quarter more for witnesses. Only the groups at work hold their targets.
        let memory = 8.0 * samples as f64 * (2.5 * (carried.len() + 1) as f64 + targets as f64 / 8.0);
        if memory > settings.memory_cap() as f64 || samples > u64::from(u32::MAX) {
            let (needed, cap) = (bytes(memory), bytes(settings.memory_cap() as f64));
            let message = format!("{samples} particles need {needed} of memory, but the cap is {cap}");
            return Err(Error::new(ErrorKind::NoAnswer, message));
        }
        let total = samples as usize;
        let groups = (total / GOOD_GROUP).clamp(GROUPS.0, GROUPS.1).min(total);
        let later = Program::new(network.transition().unwrap_or(network), &Vec::from_iter(count..2 * count))?;
        Ok(Self {
            programs: [Program::new(network, &[])?, later].map(|program| program.exploring(EXPLORING)),
            strata: Strata::new(network, &carried),
            carried,
            is_countable: vec![false; count],
            groups: (0..groups).map(|index| Group::even((total + index) / groups, Vec::new())).collect(),
            island_weights: IslandWeights::new(groups),
            watch: None,
            first_collapse: None,
            samples,
            seed: settings.seed,
        })
    }

    /// Takes over from an exact filter, which had these log probabilities after `steps` steps. `values` gives the
    /// carried variables' states and values in one of its combinations.
    pub fn resume(&mut self, steps: u64, ln_probabilities: &[f64], values: impl Fn(usize) -> Vec<f64>) {
        self.is_countable.fill(true);
        for (index, group) in self.groups.iter_mut().enumerate() {
            let uniform = stream(self.seed, steps * STREAMS_A_STEP + index as u64).random();
            let rows: Vec<_> =
                resample(ln_probabilities, group.len(), uniform).into_iter().map(&values).collect();
            let columns = (0..self.carried.len()).map(|at| rows.iter().map(|row| row[at]).collect());
            *group = Group::even(rows.len(), columns.collect());
        }
    }

    /// The answer at a step, counted from 1, whose network the task holds. Its `ln_evidence` covers the steps
    /// that the particles took. After an error they are as they were.
    pub fn step(&mut self, task: &Task, step: u64, control: &Control) -> Result<Solution> {
        let (program, count) = (&self.programs[usize::from(step > 1)], self.is_countable.len());
        let mut is_countable = [vec![false; count], self.is_countable.clone()].concat();
        program.check(task.network, task.observations, &mut is_countable)?;
        let is_small = program.cost() * (self.samples as f64) < WORTH_THREADS;
        let control = &control.with_threads(if is_small { 1 } else { GROUPS.0 });
        let inputs: Vec<usize> = self.carried.iter().filter(|_| step > 1).map(|at| count + at).collect();
        let job = Job { task, program, inputs: &inputs, carried: &self.carried, strata: &self.strata, step };
        let (mut groups, tallies) = job.advance(&self.groups, (self.seed, 0), control)?;

        let mut verdict = Verdict { reliable: true, ..Verdict::default() };
        let mut events = Events::default();
        tallies.iter().for_each(|tally| events.merge(&tally.events));
        events.judge(program, &mut verdict);
        let Some(mut island_weights) =
            self.island_weights.weighed(tallies.iter().map(|tally| tally.ln_increment))
        else {
            let cause = verdict.warnings.first().map_or(String::new(), |cause| format!(" ({cause})"));
            let message =
                format!("none of {} particles agreed with the evidence{cause}; try more", self.samples);
            return Err(Error::new(ErrorKind::NoAnswer, message));
        };
        let pool = Pool::new(&job, &tallies, island_weights.shares());
        let effective = pool.effective_particles();
        let has_collapsed = effective < FEWEST_EFFECTIVE
            || island_weights.is_lopsided()
            || pool.is_thin()
            || !verdict.reliable;

        let watch = match (&self.watch, has_collapsed) {
            (watch, true) => Some(Watch::begin(watch.as_ref(), &self.groups, &job, self.seed, control)?),
            (Some(watch), false) => watch.follow(&pool, &self.groups, &job, self.seed, control)?,
            (None, false) => None,
        };
        let mut solution = pool.solution(&mut verdict);
        if has_collapsed {
            verdict.warnings.push(format!(
                "the particles collapsed at step {step}: too few of them explain the rows, so the error bars may \
                 not hold; check the rows up to this one, or try more samples"
            ));
            let uniform = stream(self.seed, (step + 1) * STREAMS_A_STEP - 1).random();
            let survivors = island_weights.start_afresh(uniform);
            groups = survivors.iter().zip(&groups).map(|(&at, old)| groups[at].copied(old.len())).collect();
            self.first_collapse.get_or_insert(step);
        } else if let Some(watch) = &watch {
            verdict.warnings.push(format!(
                "the particles have not yet recovered from their collapse at step {}, so the error bars may not hold",
                watch.collapse()
            ));
        } else if let Some(first) = self.first_collapse {
            verdict
                .warnings
                .push(format!("there is no ln_evidence, as the particles collapsed at step {first}"));
        }
        verdict.reliable &= watch.is_none();
        let mut diagnostics = Diagnostics::default();
        diagnostics.effective_samples = Some(effective);
        verdict.diagnostics = Some(diagnostics);
        island_weights.fade();
        let ln_evidence: Option<Estimate> =
            self.first_collapse.is_none().then(|| island_weights.ln_evidence());
        is_countable.truncate(count);
        (self.groups, self.island_weights, self.watch, self.is_countable) =
            (groups, island_weights, watch, is_countable);
        (solution.method, solution.samples) = (Method::Particle, self.samples);
        Ok(Solution { verdict, ln_evidence, ..solution })
    }
}

impl Job<'_> {
    /// Takes some groups a step on, with the streams from an index on.
    fn advance(
        &self,
        groups: &[Group],
        (seed, first): (u64, usize),
        control: &Control,
    ) -> Result<(Vec<Group>, Vec<IslandSums>)> {
        let advanced = control.map(groups.iter().zip(first as u64..), |(group, index)| {
            group.advance(self, &mut stream(seed, self.step * STREAMS_A_STEP + index), control)
        });
        advanced.into_iter().collect()
    }

    fn is_numeric(&self, variable: usize) -> bool {
        self.task.network.variables()[variable].is_numeric()
    }

    fn observation(&self, variable: usize) -> &Observation {
        &self.task.observations[variable]
    }
}
