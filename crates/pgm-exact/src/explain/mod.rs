//! The most probable states of a task's targets, exactly and within the limits.

mod conditioned;
mod objective;
mod ranked;

use conditioned::Conditioned;
use objective::SLOWNESS;
pub use objective::{Assignment, Objective};
use pgm_core::text::bytes;
use pgm_core::{Control, Error, ErrorKind, Result, Task};
use ranked::Quota;

use crate::number::Peak;
use crate::plan::{Plan, fit, search, treewidth};
use crate::problem::Problem;
use crate::program::{Program, Readouts, Target, Wanted};
use crate::table::entries;
use crate::tree::{Tree, WIDEST, first_order};

/// A joint posterior of up to this many entries may be worked out whole, to read off its largest.
const SMALL_JOINT: f64 = 65536.0;
/// A job of fewer nanoseconds is not worth a search for a better way.
const BRIEF: f64 = 2e7;
/// Roughly the nanoseconds that the system takes to provide a byte.
const BYTE_TIME: f64 = 1.0;
/// The most greedy orders to try when sums must come first.
const MOST_ORDERS: u64 = 64;
/// A posterior of less than this may have lost digits to underflow.
pub const FAINT: f64 = 1e-130;

/// The most probable assignments, the best first.
#[derive(Clone, Debug, PartialEq)]
pub struct Ranking {
    /// One at least. Their states are the network's, in the order of the targets.
    pub assignments: Vec<Assignment>,
    /// Whether the list may be short of some whose posterior is under [`FAINT`].
    pub omits_faint: bool,
}

/// The `count` most probable states of the targets, or all that are possible, with everything else summed out, unless
/// that would take over about `seconds`. The plan goes in `story`.
pub fn most_probable(
    task: &Task,
    problem: &Problem,
    count: usize,
    seconds: f64,
    control: &Control,
    story: &mut Vec<String>,
) -> Result<Ranking> {
    let objective = Objective::new(task, problem);
    let limits = Limits { cap: task.settings.memory_cap() as f64, longest: seconds * 1e9, control };
    let quota = Quota::new(count, problem.sizes.len().max(task.targets.len()), task.settings.state_cap());
    let of_targets = |found: Vec<Assignment>| Ranking {
        assignments: found.into_iter().map(|found| found.of_targets(task, problem)).collect(),
        omits_faint: false,
    };
    if !objective.has_sums() {
        return limits.without_sums(&objective, quota, story).map(of_targets);
    }
    let planned = limits.summing_first(&objective).and_then(|tree| {
        let program = limits.program(&objective, &tree)?.ok_or_else(|| limits.refusal(&objective, &tree))?;
        Ok((tree, program))
    });
    let time = planned.as_ref().map_or(limits.longest, |(tree, _)| objective.time(tree));
    let joint: f64 = task.targets.iter().map(|&target| task.network.state_count(target) as f64).product();
    if joint <= SMALL_JOINT && (planned.is_err() || time > BRIEF) {
        // Sums alone run on vectors and threads, can condition to save memory, and can sweep along gates.
        let task = &Task { joint: true, ..*task };
        let swept = problem.has_links().then(|| Problem::for_elimination(task, control).ok()).flatten();
        let problem = swept.as_ref().unwrap_or(problem);
        if let Ok(plan) = Plan::new(task, problem, time / 1e9, control) {
            let ranking = largest_of_joint(task, problem, plan, quota, control, story)?;
            if !ranking.omits_faint || planned.is_err() {
                return Ok(ranking);
            }
        }
    }
    let (tree, program) = planned?;
    story.push(describe(&tree, &program));
    objective.run(&program, quota, control).map(of_targets)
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
    problem: &Problem,
    plan: Plan,
    quota: Quota,
    control: &Control,
    story: &mut Vec<String>,
) -> Result<Ranking> {
    let solution = plan.solve(control)?;
    story.extend(solution.plan);
    story.push("the explanation is the largest entry of the targets' joint posterior".into());
    let ln_evidence = solution.ln_evidence.map_or(0.0, |estimate| estimate.value);
    let shares = solution.joint.into_iter().flat_map(|joint| joint.probabilities).enumerate();
    let mut shares: Vec<(usize, f64)> = shares.filter(|share| share.1 >= FAINT).collect();
    shares.sort_by(|a, b| b.1.total_cmp(&a.1));
    shares.truncate(quota.count);
    quota.admit(shares.len())?;
    let assignment = |&(mut position, share): &(usize, f64)| {
        let mut states = vec![0; task.targets.len()];
        for (state, &target) in states.iter_mut().zip(task.targets).rev() {
            let size = task.network.state_count(target);
            (*state, position) = (position % size, position / size);
        }
        Assignment { states, ln_weight: ln_evidence + libm::log(share) }
    };
    let combinations = entries(problem.free(task.targets), &problem.sizes) as usize;
    let omits_faint = shares.len() < quota.count.min(combinations);
    Ok(Ranking { assignments: shares.iter().map(assignment).collect(), omits_faint })
}

/// How to maximise an objective that has no sums.
enum Way<'a> {
    /// All the messages fit, so a walk back down the tree reads off the states.
    Walk(Program),
    Condition(Conditioned<'a>),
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

    fn without_sums(
        &self,
        objective: &Objective,
        quota: Quota,
        story: &mut Vec<String>,
    ) -> Result<Vec<Assignment>> {
        match self.way(objective, quota, story)? {
            Way::Walk(program) => objective.run(&program, quota, self.control),
            Way::Condition(conditioned) => conditioned.ranked(quota, story),
        }
    }

    fn way<'a>(&'a self, objective: &'a Objective, quota: Quota, story: &mut Vec<String>) -> Result<Way<'a>> {
        let longest = self.longest / SLOWNESS[0];
        let wanted: Vec<Wanted> = (0..objective.sizes.len()).map(Wanted::Variable).collect();
        let tree =
            search(&objective.sizes, &objective.scopes(), &[], &wanted, self.cap, longest, self.control)?
                .ok_or_else(too_wide)?;
        self.control.check()?;
        if let Some(program) = self.program(objective, &tree)? {
            story.push(describe(&tree, &program));
            return Ok(Way::Walk(program));
        }
        let (room, readouts) = (self.cap / size_of::<Peak>() as f64, Readouts::new(&tree, &wanted));
        let (level, program) = fit(&tree, &readouts, room, longest, Target::default(), self.control)?
            .ok_or_else(|| self.refusal(objective, &tree))?;
        let count = entries(0..objective.sizes.len(), &objective.sizes).min(quota.count as f64);
        let time = level.time() * (2.0 * count - 2.0);
        if time > longest {
            let (seconds, cap) = (SLOWNESS[0] * time / 1e9, bytes(self.cap));
            let message = format!("so many exact explanations would take about {seconds:.1e} s within {cap}");
            return Err(Error::new(ErrorKind::NoAnswer, message));
        }
        story.push(describe(&tree, &program) + ", conditioning to keep within the memory cap");
        Ok(Way::Condition(Conditioned { objective, tree, program, limits: self }))
    }
}
