//! From a tree and its schedule to a program.

use std::collections::HashMap;

use foldhash::fast::FixedState;
use pgm_core::{Control, Result, Watch};

use super::layout::{Arena, variable_orders};
use super::schedule::Stage;
use super::{Level, Pick, Product, Program, Readouts, Slot, Step};
use crate::kernel::{Axis, Kernel};
use crate::tree::Tree;

/// What compiling one node counts for, towards the next look at the clock.
const STEPS_OF_NODE: usize = 16;

/// What a program will be used for.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Target {
    /// It will run on single floats only.
    pub(crate) tiled: bool,
    /// It will be drawn from, so its schedule keeps every message.
    pub(crate) draws: bool,
}

/// A table while it is held.
#[derive(Clone, Default)]
struct Held {
    slot: Slot,
    /// Its variables and their strides. Those being looped over when it was made are left out.
    strides: Vec<(usize, usize)>,
    /// How many levels deep it was made.
    depth: usize,
}

struct Compiler<'a> {
    tree: &'a Tree,
    readouts: &'a Readouts,
    target: Target,
    orders: Vec<Vec<usize>>,
    arena: Arena,
    /// Whether a table's place goes to another once it has been used.
    reuses: bool,
    /// Each node's message, then each node's derivative, then the results. The index is the exponent's too.
    tables: Vec<Held>,
    kernels: Vec<Kernel>,
    /// The kernel for each list of axes. A large network has few different ones.
    known: HashMap<Vec<Axis>, usize, FixedState>,
    /// Room for the axes of one product: all of them with their variables, and those that its kernel runs over.
    scratch: (Vec<(usize, [usize; 3])>, Vec<Axis>),
    sliced: Vec<bool>,
    depth: usize,
    repeats: f64,
    work: f64,
    turn: usize,
    picks: Vec<Pick>,
    watch: Watch<'a>,
}

impl Program {
    pub(crate) fn new(
        tree: &Tree,
        readouts: &Readouts,
        level: &Level,
        target: Target,
        control: &Control,
    ) -> Result<Self> {
        Compiler::compile(tree, readouts, level, target, control, |compiler, results, steps| {
            if !level.keeps_all() {
                steps.extend(results.iter().copied().map(Step::Clear));
            }
            compiler.down(level, steps)
        })
    }

    /// A program for single floats in which every table has a place of its own, and is written by one product.
    pub(super) fn keeping(tree: &Tree, readouts: &Readouts, control: &Control) -> Result<Self> {
        let (level, target) = (Level::whole(tree, readouts), Target { tiled: true, draws: false });
        Compiler::compile(tree, readouts, &level, target, control, |compiler, _, steps| {
            compiler.reuses = false;
            compiler.down(&level, steps)
        })
    }

    /// A pass up only, whose total is the largest over the `maximised` variables of the sum over the others.
    /// The tree must [sum first](Tree::summing_first), and the numbers must be of a kind that cannot underflow.
    pub(crate) fn maximising(tree: &Tree, maximised: &[bool], control: &Control) -> Result<Self> {
        let (readouts, level) = (Readouts::new(tree, &[]), Level::default());
        Compiler::compile(tree, &readouts, &level, Target::default(), control, |compiler, results, steps| {
            tree.inner().try_for_each(|node| compiler.sum_or_maximise(node, maximised, steps))?;
            results[0] = compiler.tables[tree.node_count() - 1].slot;
            compiler.turn = steps.len();
            compiler.picks.reverse();
            Ok(())
        })
    }
}

impl<'a> Compiler<'a> {
    /// Holds the leaves and results, and has `body` add the steps.
    fn compile(
        tree: &'a Tree,
        readouts: &'a Readouts,
        level: &Level,
        target: Target,
        control: &'a Control,
        body: impl FnOnce(&mut Self, &mut [Slot], &mut Vec<Step>) -> Result<()>,
    ) -> Result<Program> {
        let nodes = tree.node_count();
        let mut compiler = Compiler {
            tree,
            readouts,
            target,
            orders: variable_orders(tree, level),
            arena: Arena::default(),
            reuses: true,
            tables: vec![Held::default(); 2 * nodes + readouts.scopes.len()],
            kernels: Vec::new(),
            known: HashMap::default(),
            scratch: Default::default(),
            sliced: vec![false; tree.sizes().len()],
            depth: 0,
            repeats: 1.0,
            work: 0.0,
            turn: 0,
            picks: Vec::new(),
            watch: control.watch(),
        };
        let leaves = (0..tree.leaf_count()).map(|leaf| compiler.hold(leaf)).collect();
        let seed = compiler.hold(2 * nodes - 1);
        let mut results: Vec<Slot> =
            (2 * nodes..compiler.tables.len()).map(|result| compiler.hold(result)).collect();
        let fixed_len = compiler.arena.len;
        let mut steps = Vec::with_capacity(3 * nodes);
        body(&mut compiler, &mut results, &mut steps)?;
        steps.shrink_to_fit();
        let Compiler { kernels, picks, turn, work, arena, tables, .. } = compiler;
        let (sizes, len, exponent_count) = (tree.sizes().to_vec(), arena.len, tables.len());
        Ok(Program {
            steps,
            turn,
            kernels,
            leaves,
            seed,
            results,
            picks,
            sizes,
            len,
            fixed_len,
            exponent_count,
            work,
        })
    }

    /// Works out a node's message. Its operands are kept only if the walk back down will need them.
    fn sum_or_maximise(&mut self, node: usize, maximised: &[bool], steps: &mut Vec<Step>) -> Result<()> {
        self.watch.count(STEPS_OF_NODE)?;
        let (tree, [a, b]) = (self.tree, self.tree.children(node));
        self.hold(node);
        self.product([a, b, node], steps);
        match steps.last_mut() {
            Some(Step::Product(product)) if tree.summed(node).any(|variable| maximised[variable]) => {
                product.maximises = true;
                let starts = [a, b].map(|child| self.tables[child].slot.start);
                self.picks.push(Pick::new(starts, self.axes([a, b, node]), tree.sizes()));
            }
            _ => {
                [a, b].into_iter().filter(|&child| !tree.is_leaf(child)).for_each(|child| self.release(child))
            }
        }
        Ok(())
    }

    fn derivative(&self, node: usize) -> usize {
        self.tree.node_count() + node
    }

    fn hold(&mut self, table: usize) -> Slot {
        let nodes = self.tree.node_count();
        let order = if table < 2 * nodes {
            &self.orders[table % nodes]
        } else {
            &self.readouts.scopes[table - 2 * nodes]
        };
        let (mut strides, mut len) = (Vec::with_capacity(order.len()), 1);
        for &variable in order.iter().rev().filter(|&&variable| !self.sliced[variable]) {
            strides.push((variable, len));
            len *= self.tree.sizes()[variable];
        }
        let slot = Slot { start: self.arena.take(len), len, exponent: table };
        self.tables[table] = Held { slot, strides, depth: self.depth };
        slot
    }

    fn release(&mut self, table: usize) {
        if self.reuses {
            self.arena.give_back(self.tables[table].slot.start, self.tables[table].slot.len);
        }
    }

    /// Each variable of three tables with its strides in them.
    fn axes(&self, tables: [usize; 3]) -> Vec<(usize, [usize; 3])> {
        self.axes_in(Vec::new(), tables)
    }

    fn axes_in(&self, mut axes: Vec<(usize, [usize; 3])>, tables: [usize; 3]) -> Vec<(usize, [usize; 3])> {
        axes.clear();
        for (role, table) in tables.into_iter().enumerate() {
            for &(variable, stride) in &self.tables[table].strides {
                let at = axes.iter().position(|axis| axis.0 == variable).unwrap_or(axes.len());
                if at == axes.len() {
                    axes.push((variable, [0; 3]));
                }
                axes[at].1[role] = stride;
            }
        }
        axes
    }

    fn product(&mut self, tables: [usize; 3], steps: &mut Vec<Step>) {
        let (all, mut axes) = std::mem::take(&mut self.scratch);
        let all = self.axes_in(all, tables);
        let sliced = all.iter().copied().filter(|axis| self.sliced[axis.0]).collect();
        let free = all.iter().filter(|axis| !self.sliced[axis.0]);
        axes.clear();
        axes.extend(free.map(|&(variable, strides)| Axis { size: self.tree.sizes()[variable], strides }));
        axes.retain(|axis| axis.size > 1);
        let out = tables[2];
        let multiplications = axes.iter().map(|axis| axis.size as f64).product();
        let kernel = self.known.get(&axes).copied().unwrap_or_else(|| {
            self.known.insert(axes.clone(), self.kernels.len());
            self.kernels.push(Kernel::new(&mut axes, self.target.tiled));
            self.kernels.len() - 1
        });
        self.scratch = (all, axes);
        self.work += multiplications * self.repeats;
        let (slots, adds) =
            (tables.map(|table| self.tables[table].slot), self.tables[out].depth < self.depth);
        steps.push(Step::Product(Product { kernel, slots, sliced, adds, maximises: false, multiplications }));
    }

    /// Compiles a nested level by `pass`. The tables in `sums` are zeroed before it and rescaled after.
    fn nest(
        &mut self,
        level: &Level,
        sums: &[usize],
        steps: &mut Vec<Step>,
        pass: fn(&mut Self, &Level, &mut Vec<Step>) -> Result<()>,
    ) -> Result<()> {
        steps.extend(sums.iter().map(|&table| Step::Clear(self.tables[table].slot)));
        self.depth += 1;
        match level.sliced {
            None => pass(self, level, steps)?,
            Some(variable) => {
                let (mut body, repeats) = (Vec::new(), self.repeats);
                self.sliced[variable] = true;
                self.repeats *= self.tree.sizes()[variable] as f64;
                pass(self, level, &mut body)?;
                (self.sliced[variable], self.repeats) = (false, repeats);
                steps.push(Step::Loop(variable, body));
            }
        }
        self.depth -= 1;
        steps.extend(sums.iter().map(|&table| Step::Settle(self.tables[table].slot)));
        Ok(())
    }

    /// Works out a stage's output, which is held here unless it is the level's own.
    fn produce(&mut self, stage: &Stage, held_here: bool, steps: &mut Vec<Step>) -> Result<()> {
        self.watch.count(STEPS_OF_NODE)?;
        if held_here {
            self.hold(stage.output);
        }
        let [a, b] = self.tree.children(stage.output);
        match &stage.nested {
            None => self.product([a, b, stage.output], steps),
            Some(level) => self.nest(level, &[stage.output][..usize::from(held_here)], steps, Self::up)?,
        }
        Ok(())
    }

    fn up(&mut self, level: &Level, steps: &mut Vec<Step>) -> Result<()> {
        for (position, stage) in level.stages.iter().enumerate() {
            self.produce(stage, position + 1 < level.stages.len(), steps)?;
            stage.inputs.iter().for_each(|&input| self.release(input));
        }
        Ok(())
    }

    fn down(&mut self, level: &Level, steps: &mut Vec<Step>) -> Result<()> {
        let last = level.stages.len() - 1;
        let passes_down = !self.readouts.at_root;
        for stage in &level.stages[..last] {
            self.produce(stage, true, steps)?;
            stage.inputs.iter().filter(|_| !passes_down).for_each(|&input| self.release(input));
        }
        if self.depth == 0 {
            self.turn = steps.len();
        }
        for (position, stage) in
            level.stages.iter().enumerate().skip(if passes_down { 0 } else { last }).rev()
        {
            self.watch.count(STEPS_OF_NODE)?;
            let derivatives: Vec<usize> = stage.inputs.iter().map(|&input| self.derivative(input)).collect();
            for &derivative in &derivatives {
                self.hold(derivative);
            }
            match &stage.nested {
                None => self.pass_down(stage.output, steps),
                Some(level) => self.nest(level, &derivatives, steps, Self::down)?,
            }
            for &input in &stage.inputs {
                self.read(input, steps);
                self.release(input);
            }
            if position < last {
                self.release(self.derivative(stage.output));
            }
        }
        Ok(())
    }

    fn pass_down(&mut self, node: usize, steps: &mut Vec<Step>) {
        let ([a, b], above) = (self.tree.children(node), self.derivative(node));
        steps.push(Step::Risk([a, b, above]));
        if self.target.draws && self.tree.summed(node).next().is_some() {
            let starts = [a, b].map(|child| self.tables[child].slot.start);
            self.picks.push(Pick::new(starts, self.axes([a, b, above]), self.tree.sizes()));
        }
        for (child, sibling) in [(a, b), (b, a)] {
            let derivative = self.derivative(child);
            if !self.tree.is_leaf(child) {
                self.product([above, sibling, derivative], steps);
            } else if self.readouts.needs_derivative(self.tree, child) {
                self.hold(derivative);
                self.product([above, sibling, derivative], steps);
                self.read(child, steps);
                self.release(derivative);
            }
        }
    }

    fn read(&mut self, node: usize, steps: &mut Vec<Step>) {
        for &result in &self.readouts.of_node[node] {
            self.product([node, self.derivative(node), 2 * self.tree.node_count() + result], steps);
        }
    }
}
