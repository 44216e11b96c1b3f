//! Explanations by simulated annealing, for problems too wide to maximise exactly.

mod blocks;
mod start;

use pgm_core::{Control, Result, Settings, Task};
use pgm_exact::{Assignment, Objective, Problem};

use self::blocks::{Blocks, FactorGraph, height};
use crate::generic::simulated_annealing::{Spot, WALKERS, anneal};
use crate::run::error::no_answer;

/// Summed variables are summed at every step if that takes under this many nanoseconds.
const LONGEST_SUM: f64 = 1e7;
/// The steps of the first round: this many, and one more for so many variables, since a block covers only so many.
const FIRST_STEPS: u64 = 12;
const VARIABLES_PER_STEP: u64 = 200;
/// For marginal MAP, one part in this many of the limits goes to annealing all variables.
const PARTS: u64 = 4;

/// What annealing found.
#[derive(Clone, Debug)]
pub struct Annealed {
    /// The network's states of the task's targets. There is one candidate if the weights are exact.
    pub candidates: Vec<Assignment>,
    /// Whether the weights are exact. If not, each is one term of its sum, and so a lower bound.
    pub is_summed: bool,
    /// The steps taken.
    pub steps: u64,
}

/// Probable states of the task's targets. The problem must have its gates chained. The plan goes in `story`.
pub fn explain(
    task: &Task,
    problem: &Problem,
    control: &Control,
    story: &mut Vec<String>,
) -> Result<Annealed> {
    let objective = Objective::new(task, problem);
    let state = start::start(task, problem, &objective, control)?;
    let cap = task.settings.memory_cap() as f64 / WALKERS as f64;
    let mut climber = Climber { cap, settings: task.settings.clone(), steps: 0, story };
    let mut first = None;
    if start::is_marginal(problem, &objective) {
        // Steps with no sums are cheap, and where the posterior has a sharp peak they find it.
        let maximised = problem.origins.iter().map(Option::is_some).collect();
        let joint = Objective { maximised, ..objective.clone() };
        climber.settings.samples = task.settings.samples.map(|steps| steps / PARTS);
        let guess = weigh(&joint, state.clone(), control)?;
        let peak =
            climber.climb(&joint, &guess, "all variables", &control.with_time_share(1.0 / PARTS as f64));
        climber.settings.samples = task.settings.samples.map(|steps| steps - climber.steps);

        // A block needs room beside the sums.
        let Some(ln_weight) =
            height(&objective, &peak.states, cap / 4.0, LONGEST_SUM, &control.with_time_share(0.5))
        else {
            climber.story.push("the other variables are too costly to sum at each step".into());
            let mut candidates = vec![peak.of_targets(task, problem), guess.of_targets(task, problem)];
            candidates.dedup_by(|a, b| a.states == b.states);
            return Ok(Annealed { candidates, is_summed: false, steps: climber.steps });
        };
        first = Some(Assignment { ln_weight, ..peak });
    }
    let guess = weigh(&objective, state, control)?;
    let first = first.filter(|peak| peak.ln_weight > guess.ln_weight).unwrap_or(guess);
    let best = climber.climb(&objective, &first, "the targets", control);
    Ok(Annealed { candidates: vec![best.of_targets(task, problem)], is_summed: true, steps: climber.steps })
}

/// The states with their weight. The sums must be known to be small.
fn weigh(objective: &Objective, states: Vec<usize>, control: &Control) -> Result<Assignment> {
    let control = &control.with_all_time();
    match height(objective, &states, f64::INFINITY, f64::INFINITY, control) {
        Some(ln_weight) => Ok(Assignment { states, ln_weight }),
        None => control.check().and(Err(no_answer("annealing could not weigh the state that it found"))),
    }
}

struct Climber<'a> {
    /// The bytes for each walker.
    cap: f64,
    settings: Settings,
    steps: u64,
    story: &'a mut Vec<String>,
}

impl Climber<'_> {
    fn climb(
        &mut self,
        objective: &Objective,
        from: &Assignment,
        what: &str,
        control: &Control,
    ) -> Assignment {
        let graph = FactorGraph::new(objective);
        if graph.maximised.is_empty() {
            return from.clone();
        }
        let start = Spot { state: from.states.clone(), height: from.ln_weight };
        let first_steps = FIRST_STEPS + graph.maximised.len() as u64 / VARIABLES_PER_STEP;
        let mut blocks = Blocks::new(&graph, self.cap, control);
        let step = move |spot: &mut _, temperature, rng: &mut _| blocks.step(spot, temperature, rng);
        let summit = anneal(step, start, first_steps, &self.settings, control);
        // The walk's own height has gathered rounding errors, but will do if there is no time for a better one.
        let Spot { state: states, height: ln_weight } = summit.best;
        let best = weigh(objective, states.clone(), control).unwrap_or(Assignment { states, ln_weight });
        self.steps += summit.steps;
        self.story.push(format!(
            "annealing {what}: from a log weight of {:.4} to {:.4}, reached in round {} of {}",
            from.ln_weight, best.ln_weight, summit.last_gain, summit.rounds
        ));
        best
    }
}
