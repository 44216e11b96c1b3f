//! The most probable states of a task's targets, exactly and within the limits.

mod objective;

use objective::SLOWNESS;
pub use objective::{Assignment, Objective};
use pgm_core::text::bytes;
use pgm_core::{Control, Error, ErrorKind, Result, Task};

use crate::number::Peak;
use crate::plan::{Plan, fit, load, search, treewidth};
use crate::problem::Problem;
use crate::program::{Program, Readouts, Target, Wanted};
use crate::tree::{Tree, WIDEST, first_order};

/// A joint posterior of up to this many entries may be worked out whole, to read off its largest.
const SMALL_JOINT: f64 = 65536.0;
/// A job of fewer nanoseconds is not worth a search for a better way.
const BRIEF: f64 = 2e7;
/// Roughly the nanoseconds that the system takes to provide a byte.
const BYTE_TIME: f64 = 1.0;
/// The most greedy orders to try when sums must come first.
const MOST_ORDERS: u64 = 64;
/// A state whose best completion is within this share of the best of all may be tied with it.
const TIE: f64 = 1e-7;

/// The most probable states of the targets, with everything else summed out, unless that would take over
/// about `seconds`. The states are the network's, in the order of the targets. The plan goes in `story`.
pub fn most_probable(
    task: &Task,
    problem: &Problem,
    seconds: f64,
    control: &Control,
    story: &mut Vec<String>,
) -> Result<Assignment> {
    let objective = Objective::new(task, problem);
    let limits = Limits { cap: task.settings.memory_cap() as f64, longest: seconds * 1e9, control };
    if !objective.has_sums() {
        return limits.without_sums(objective, story).map(|best| best.of_targets(task, problem));
    }
    let planned = limits.summing_first(&objective).and_then(|tree| {
        let program = limits.program(&objective, &tree)?.ok_or_else(|| limits.refusal(&objective, &tree))?;
        Ok((tree, program))
    });
    let time = planned.as_ref().map_or(limits.longest, |(tree, _)| objective.time(tree));
    let joint: f64 = task.targets.iter().map(|&target| task.network.state_count(target) as f64).product();
    if joint <= SMALL_JOINT && (planned.is_err() || time > BRIEF) {
        // Sums alone run on vectors and threads, and can condition to save memory.
        if let Ok(plan) = Plan::new(&Task { joint: true, ..*task }, problem, time / 1e9, control) {
            return largest_of_joint(task, plan, control, story);
        }
    }
    let (tree, program) = planned?;
    story.push(describe(&tree, &program));
    objective.run(&program, control).map(|best| best.of_targets(task, problem))
}

impl Assignment {
    /// From the states of a problem's variables to the network's states of the task's targets.
    pub fn of_targets(&self, task: &Task, problem: &Problem) -> Self {
        let places = task.targets.iter().map(|&target| &problem.places[target]);
        let states = places.map(|place| place.states()[place.variable().map_or(0, |free| self.states[free])]);
        Self { states: states.collect(), ln_weight: self.ln_weight }
    }
}

fn describe(tree: &Tree, program: &Program) -> String {
    let (count, width, work) = (tree.sizes().len(), treewidth(tree), program.work());
    format!("exact: {count} variables are left; treewidth {width}, {work:.1e} multiplications")
}

fn too_wide() -> Error {
    Error::new(
        ErrorKind::NoAnswer,
        format!("an exact explanation needs tables over more than {WIDEST} variables"),
    )
}

/// The position and value of the first of the largest.
fn first_largest(values: impl Iterator<Item = f64>) -> (usize, f64) {
    values.enumerate().fold((0, f64::NEG_INFINITY), |best, next| if next.1 > best.1 { next } else { best })
}

fn largest_of_joint(
    task: &Task,
    plan: Plan,
    control: &Control,
    story: &mut Vec<String>,
) -> Result<Assignment> {
    let solution = plan.solve(control)?;
    story.extend(solution.plan);
    story.push("the explanation is the largest entry of the targets' joint posterior".into());
    let (mut position, share) =
        first_largest(solution.joint.into_iter().flat_map(|joint| joint.probabilities));
    let mut states = vec![0; task.targets.len()];
    for (state, &target) in states.iter_mut().zip(task.targets).rev() {
        let size = task.network.state_count(target);
        (*state, position) = (position % size, position / size);
    }
    let ln_evidence = solution.ln_evidence.map_or(0.0, |estimate| estimate.value);
    Ok(Assignment { states, ln_weight: ln_evidence + libm::log(share) })
}

struct Limits<'a> {
    /// Bytes.
    cap: f64,
    /// Nanoseconds.
    longest: f64,
    control: &'a Control<'a>,
}

impl Limits<'_> {
    fn program(&self, objective: &Objective, tree: &Tree) -> Result<Option<Program>> {
        let spare = self.longest - objective.time(tree);
        if spare < 0.0 {
            Ok(None)
        } else {
            objective.program(tree, self.cap.min(spare / BYTE_TIME), self.control)
        }
    }

    fn refusal(&self, objective: &Objective, tree: &Tree) -> Error {
        let (time, width) = (objective.time(tree), treewidth(tree));
        let reason = match time > self.longest {
            true => format!("would take about {:.1e} s", time / 1e9),
            false => format!("does not fit within {} in the time allowed", bytes(self.cap)),
        };
        Error::new(ErrorKind::NoAnswer, format!("an exact explanation {reason} (treewidth {width})"))
    }

    /// The best of some greedy trees. Rotations would not keep the sums first, so there is no annealing.
    fn summing_first(&self, objective: &Objective) -> Result<Tree> {
        let (mut best, scopes) =
            (objective.greedy_tree(&first_order(self.control))?.ok_or_else(too_wide)?, objective.scopes());
        let each = 5e3 * best.node_count() as f64;
        for attempt in 1..MOST_ORDERS {
            if attempt as f64 * each > 0.1 * objective.time(&best).min(self.longest) {
                break;
            }
            self.control.check()?;
            let found =
                Tree::summing_first(&objective.sizes, &scopes, &objective.maximised, attempt, self.control)?;
            best = found.filter(|found| found.time() < best.time()).unwrap_or(best);
        }
        Ok(best)
    }

    /// Walks back down the tree if all its messages fit. Otherwise it settles variables until they do.
    fn without_sums(&self, mut objective: Objective, story: &mut Vec<String>) -> Result<Assignment> {
        let mut states = vec![0; objective.sizes.len()];
        let mut open: Vec<usize> = (0..states.len()).collect();
        let longest = self.longest / SLOWNESS[0];
        loop {
            let wanted: Vec<Wanted> = (0..open.len()).map(Wanted::Variable).collect();
            let tree =
                search(&objective.sizes, &objective.scopes(), &wanted, self.cap, longest, self.control)?
                    .ok_or_else(too_wide)?;
            self.control.check()?;
            if let Some(program) = self.program(&objective, &tree)? {
                story.push(describe(&tree, &program));
                let best = objective.run(&program, self.control)?;
                open.iter().zip(best.states).for_each(|(&variable, state)| states[variable] = state);
                return Ok(Assignment { states, ln_weight: best.ln_weight });
            }
            let (room, readouts) = (self.cap / size_of::<Peak>() as f64, Readouts::new(&tree, &wanted));
            let (_, program) = fit(&tree, &readouts, room, longest, Target::default(), self.control)?
                .ok_or_else(|| self.refusal(&objective, &tree))?;
            story.push(describe(&tree, &program) + ", conditioning to keep within the memory cap");
            let (best, tied) = self.settle(&objective, &tree, &program)?;
            open.iter().zip(&best).for_each(|(&variable, &state)| states[variable] = state);
            open = tied.iter().map(|&variable| open[variable]).collect();
            objective = objective.given(&tied, &best);
        }
    }

    /// The best state of each variable by its max-marginal, and the variables that ties leave open.
    ///
    /// Every optimum agrees on a state that has no tie. One tie can be broken freely as well, but two
    /// might be broken towards different optima.
    fn settle(
        &self,
        objective: &Objective,
        tree: &Tree,
        program: &Program,
    ) -> Result<(Vec<usize>, Vec<usize>)> {
        let mut space = program.workspace::<Peak>(self.control)?;
        load(program, &mut space, &objective.tables);
        program.up(&mut space, self.control)?;
        program.down(&mut space, self.control)?;
        if program.total(&space, 0).is_none_or(|total| total.is_zero()) {
            return Err(Error::impossible());
        }
        let shares = |variable: usize| program.posterior(&space, variable).map(|[share]| share);
        let variables = 0..objective.sizes.len();
        let is_tied = |&variable: &usize| shares(variable).filter(|&share| share >= 1.0 - TIE).count() > 1;
        let mut tied: Vec<usize> = variables.clone().filter(is_tied).collect();
        let mut bulk = vec![0.0; variables.len()];
        for node in tree.inner() {
            let size = tree.size(node);
            tree.scope(node).iter().for_each(|&variable| bulk[variable] += size);
        }
        if !tied.is_empty() {
            tied.remove(first_largest(tied.iter().map(|&variable| bulk[variable])).0);
        }
        Ok((variables.map(|variable| first_largest(shares(variable)).0).collect(), tied))
    }
}
