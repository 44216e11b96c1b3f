//! Planning an exact answer within the limits, and running the plan.

use pgm_core::text::bytes;
use pgm_core::{Control, Error, ErrorKind, Estimate, Marginal, Method, Result, Solution, Task, Verdict};

use crate::gaussian::Effort;
use crate::number::{Number, Wide};
use crate::problem::Problem;
use crate::program::{Level, Program, Readouts, Target, Wanted, Workspace};
use crate::table::{Table, entries};
use crate::tree::{Appraisal, Search, Tree, WIDEST};

/// Offsets within a table are 32 bits wide.
const MOST_ENTRIES: f64 = u32::MAX as f64;

/// A tree that would take this many times too long is not worth scheduling.
const HOPELESS: f64 = 1e4;

/// What an exact answer would take, with every message kept in memory.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cost {
    treewidth: usize,
    largest_table: f64,
    operations: f64,
    memory: f64,
}

impl Cost {
    /// One less than the variables in the largest clique found: an upper bound on the true treewidth.
    pub fn treewidth(&self) -> usize {
        self.treewidth
    }

    /// The entries of the largest clique.
    pub fn largest_table(&self) -> f64 {
        self.largest_table
    }

    /// The multiplications, roughly.
    pub fn operations(&self) -> f64 {
        self.operations
    }

    /// The bytes of tables held at one time. With less memory, an exact answer takes longer.
    pub fn memory(&self) -> f64 {
        self.memory
    }

    /// With that of some numbers that are jointly normal.
    #[doc(hidden)]
    pub fn with(self, numbers: Effort) -> Self {
        Self {
            treewidth: self.treewidth.max(numbers.width.saturating_sub(1)),
            largest_table: self.largest_table.max((numbers.width * numbers.width) as f64),
            operations: self.operations + numbers.nanoseconds.round(),
            memory: self.memory + numbers.bytes,
        }
    }

    /// The cost of this run and then of so many others.
    pub(crate) fn followed_by(self, other: Self, times: usize) -> Self {
        Self {
            treewidth: self.treewidth.max(other.treewidth),
            largest_table: self.largest_table.max(other.largest_table),
            operations: (self.operations + times as f64 * other.operations).min(f64::MAX),
            memory: self.memory.max(other.memory),
        }
    }
}

/// What one tree for a task and its problem would take.
pub(crate) fn cost_of(task: &Task, problem: &Problem, control: &Control) -> Result<Cost> {
    let (scopes, wanted) = leaves_and_results(problem, task, &[]);
    let Some(tree) = Tree::search_from(&problem.order, &problem.sizes, &scopes, 2e8, control)? else {
        let all = entries(0..problem.sizes.len(), &problem.sizes).min(f64::MAX);
        return Ok(Cost {
            treewidth: problem.sizes.len() - 1,
            largest_table: all,
            operations: all,
            memory: all,
        });
    };
    let cliques = || tree.inner().map(|node| entries(tree.clique(node), tree.sizes()).min(f64::MAX));
    Ok(Cost {
        treewidth: treewidth(&tree),
        largest_table: cliques().fold(1.0, f64::max),
        operations: (3.0 * cliques().sum::<f64>()).min(f64::MAX),
        memory: (8.0 * Level::whole(&tree, &Readouts::new(&tree, &wanted)).peak()).min(f64::MAX),
    })
}

pub(crate) fn treewidth(tree: &Tree) -> usize {
    tree.inner().map(|node| tree.clique(node).count()).max().unwrap_or(0).saturating_sub(1)
}

/// The scopes of the leaves, with one of ones for each joint posterior, and the tables to read from the tree.
fn leaves_and_results(
    problem: &Problem,
    task: &Task,
    joints: &[Vec<usize>],
) -> (Vec<Vec<usize>>, Vec<Wanted>) {
    let mut scopes: Vec<Vec<usize>> = problem.tables.iter().map(|table| table.scope.clone()).collect();
    let targets = problem.free(task.targets);
    let mut wanted: Vec<Wanted> = targets.iter().copied().map(Wanted::Variable).collect();
    for scope in joints.iter().map(|scope| problem.free(scope)).chain(task.joint.then_some(targets)) {
        wanted.push(Wanted::Leaf(scopes.len()));
        scopes.push(scope);
    }
    (scopes, wanted)
}

/// A way to the exact answer that keeps within the memory cap.
pub struct Plan<'a> {
    task: Task<'a>,
    problem: &'a Problem,
    joints: &'a [Vec<usize>],
    tree: Tree,
    readouts: Readouts,
    level: Level,
    program: Program,
}

impl<'a> Plan<'a> {
    /// Plans for a task and its problem, unless the answer would take over about `seconds` on one thread.
    pub fn new(task: &Task<'a>, problem: &'a Problem, seconds: f64, control: &Control) -> Result<Self> {
        Self::with_joints(task, problem, &[], seconds, control)
    }

    /// The same, but the joint posterior of each of some sets of variables follows the targets' marginals.
    pub fn with_joints(
        task: &Task<'a>,
        problem: &'a Problem,
        joints: &'a [Vec<usize>],
        seconds: f64,
        control: &Control,
    ) -> Result<Self> {
        let (scopes, wanted) = leaves_and_results(problem, task, joints);
        let (cap, longest) = (task.settings.memory_cap() as f64, seconds * 1e9);
        let refusal = |needs: String| Error::new(ErrorKind::NoAnswer, format!("exact inference {needs}"));
        let tree = search(&problem.sizes, &scopes, &problem.order, &wanted, cap, longest, control)?
            .ok_or_else(|| refusal(format!("needs tables over more than {WIDEST} variables")))?;
        let readouts = Readouts::new(&tree, &wanted);
        let Some((level, program)) =
            fit(&tree, &readouts, cap / 8.0, longest, Target { tiled: true, draws: false }, control)?
        else {
            let whole = Level::whole(&tree, &readouts);
            let (width, memory) = (treewidth(&tree), bytes(8.0 * whole.peak()));
            return Err(refusal(match whole.time() > longest {
                true => format!(
                    "would take about {:.1e} s and {memory} of memory (treewidth {width})",
                    whole.time() / 1e9
                ),
                false => format!(
                    "needs {memory} of memory (treewidth {width}), and would take too long within {}",
                    bytes(cap)
                ),
            }));
        };
        Ok(Self { task: *task, problem, joints, tree, readouts, level, program })
    }

    /// About how long it takes on one thread.
    pub fn seconds(&self) -> f64 {
        self.level.time() / 1e9
    }

    /// Works out the answer.
    pub fn solve(self, control: &Control) -> Result<Solution> {
        let mut story = vec![describe(&self.tree, &self.program)];
        if !self.level.conditioned().is_empty() {
            story.push(format!(
                "to keep within the memory cap, its hardest part conditions on {} variables",
                self.level.conditioned().len()
            ));
        }
        let mut solution = self.solve_in::<f64>(&self.program, control)?;
        if solution.is_none() {
            story.push("floats may have underflowed, so it ran again with an exponent for each entry".into());
            let room = self.task.settings.memory_cap() as f64 / size_of::<Wide>() as f64;
            if let Some((_, program)) =
                fit(&self.tree, &self.readouts, room, 64.0 * self.level.time(), Target::default(), control)?
            {
                solution = self.solve_in::<Wide>(&program, control)?;
            }
        }
        let refusal = "exact inference on numbers this extreme needs twice the memory";
        solution
            .map(|solution| Solution { plan: story, ..solution })
            .ok_or_else(|| Error::new(ErrorKind::NoAnswer, refusal))
    }

    fn solve_in<N: Number>(&self, program: &Program, control: &Control) -> Result<Option<Solution>> {
        let Self { task, problem, .. } = self;
        let mut space = program.lend::<N>(&problem.tables);
        program.up(&mut space, control)?;
        program.down(&mut space, control)?;
        let Some(total) = program.total(&space, 0) else { return Ok(None) };
        if total.is_zero() {
            return Err(Error::impossible());
        }
        let mut results =
            (0..).map(|wanted| program.posterior(&space, wanted).map(|[share]| share).collect::<Vec<_>>());
        let mut posterior = |variables: &[usize], read: bool| {
            let values = read.then(|| results.next()).flatten().unwrap_or_else(|| vec![1.0]);
            Marginal::exact(problem.expand(task, variables, &values))
        };
        let mut marginals: Vec<_> = task
            .targets
            .iter()
            .map(|&target| posterior(&[target], problem.places[target].variable().is_some()))
            .collect();
        marginals.extend(self.joints.iter().map(|scope| posterior(scope, true)));
        let joint = task.joint.then(|| posterior(task.targets, true));
        Ok(Some(exact_solution(task, total.ln() + problem.ln_scale, marginals, joint)))
    }
}

/// The first sentence of an answer's plan.
pub(crate) fn describe(tree: &Tree, program: &Program) -> String {
    let (width, memory) = (treewidth(tree), bytes(8.0 * program.working_entries() as f64));
    format!(
        "exact: {} variables are left after the evidence; treewidth {width}, {:.1e} multiplications, {memory} of tables",
        tree.sizes().len(),
        program.work()
    )
}

/// A tree that suits `cap` bytes and `longest` nanoseconds, or `None` if the problem is far too wide for any.
pub(crate) fn search(
    sizes: &[usize],
    scopes: &[Vec<usize>],
    start: &[usize],
    wanted: &[Wanted],
    cap: f64,
    longest: f64,
    control: &Control,
) -> Result<Option<Tree>> {
    let room = (cap / 8.0).min(MOST_ENTRIES);
    let appraise = &|tree: &Tree| {
        let level = Level::within(tree, &Readouts::new(tree, wanted), room, HOPELESS * longest, control);
        let hopeless = Appraisal { time: HOPELESS * longest + tree.time(), conditioned: Vec::new() };
        level.map_or(hopeless, |level| Appraisal { time: level.time(), conditioned: level.conditioned() })
    };
    Search { effort: (0.1 * longest).min(5e9), longest, seed: 0, start, appraise }.run(sizes, scopes, control)
}

/// The quickest schedule that holds no more than `room` entries, and its program.
pub(crate) fn fit(
    tree: &Tree,
    readouts: &Readouts,
    room: f64,
    longest: f64,
    target: Target,
    control: &Control,
) -> Result<Option<(Level, Program)>> {
    let room = room.min(MOST_ENTRIES);
    // Gaps between tables can take a program past what its schedule counted on.
    for share in [1.0, 0.85, 0.7, 0.5] {
        let Some(level) = Level::quickest(tree, readouts, room * share, longest, control) else { break };
        let program = Program::new(tree, readouts, &level, target, control)?;
        if program.working_entries() as f64 <= room {
            return Ok(Some((level, program)));
        }
    }
    control.check().map(|()| None)
}

pub(crate) fn load<N: Number>(program: &Program, space: &mut Workspace<N, 1>, tables: &[Table]) {
    program.load(space, tables.len(), |leaf, entries| {
        entries
            .iter_mut()
            .zip(tables[leaf].values.iter())
            .for_each(|(entry, &value)| *entry = [N::new(value)]);
    });
}

pub(crate) fn exact_solution(
    task: &Task,
    ln_total: f64,
    marginals: Vec<Marginal>,
    joint: Option<Marginal>,
) -> Solution {
    // With nothing observed a Bayesian network sums to 1, whatever rounding makes of it.
    let certain =
        task.network.is_directed() && task.observations.iter().all(|observation| observation.is_none());
    Solution {
        method: Method::Exact,
        exact: true,
        verdict: Verdict { reliable: true, ..Verdict::default() },
        ln_evidence: Some(Estimate::new(if certain { 0.0 } else { ln_total }, 0.0)),
        marginals,
        joint,
        ..Solution::default()
    }
}
