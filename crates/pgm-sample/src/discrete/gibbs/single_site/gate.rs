//! A large noisy-MAX, evaluated from its causes without its table, in logs that cannot underflow.

use pgm_core::{EffectLevel as Level, NoisyMax, Variable};
use pgm_exact::Place;
use pgm_math::simd::LANES;

use crate::discrete::gibbs::Lanes;

/// With more free parents than this, their sum is kept from one step to the next.
const FEW_CAUSES: usize = 16;

/// The levels of a gate's causes, summed in a binary tree so that any one can be left out without subtracting.
#[derive(Default)]
pub(super) struct Sums {
    /// Node `i` is the sum of nodes `2i` and `2i + 1`, and the later half are the causes. Empty if unknown.
    nodes: Vec<Lanes<Level>>,
    /// The cause that was last left out, and may have been redrawn since.
    stale: usize,
}

impl Sums {
    fn join(&mut self, node: usize) {
        self.nodes[node] = both(&self.nodes[2 * node], &self.nodes[2 * node + 1]);
    }
}

fn both(a: &Lanes<Level>, b: &Lanes<Level>) -> Lanes<Level> {
    std::array::from_fn(|lane| a[lane].and(b[lane]))
}

/// A node and those above it, short of the root.
fn below_root(node: usize) -> impl Iterator<Item = usize> {
    (0..node.ilog2()).map(move |height| node >> height)
}

pub(super) struct Gate {
    child: Option<usize>,
    /// For each state of the child: the leak and the parents that are fixed.
    base: Vec<Level>,
    /// Each free parent in rising order, with a row like `base` for each of its states.
    causes: Vec<(usize, Vec<Level>)>,
}

impl Gate {
    pub(super) fn new(gate: &NoisyMax, variable: &Variable, child: &Place, places: &[Place]) -> Self {
        let row = |effect| child.states().iter().map(move |&state| Level::of(effect, state));
        let (mut base, mut causes) = (row(gate.leak()).collect::<Vec<_>>(), Vec::new());
        for (&parent, cause) in variable.parents().iter().zip(gate.causes()) {
            let rows =
                places[parent].states().iter().flat_map(|state| row(&cause[state * gate.leak().len()..]));
            match places[parent].variable() {
                Some(parent) => causes.push((parent, rows.collect())),
                None => base.iter_mut().zip(rows).for_each(|(level, more)| *level = level.and(more)),
            }
        }
        causes.sort_by_key(|(parent, _)| *parent);
        Self { child: child.variable(), base, causes }
    }

    /// Its free variables.
    pub(super) fn scope(&self) -> Vec<usize> {
        self.causes.iter().map(|(parent, _)| *parent).chain(self.child).collect()
    }

    /// Whether the child is fixed at the weakest state that it could take, so that its parents are independent.
    fn factorises(&self) -> bool {
        self.child.is_none() && self.base[0].is_weakest()
    }

    /// Roughly the nanoseconds that one chain's share of [`add`](Self::add) takes.
    pub(super) fn cost(&self) -> f64 {
        if self.factorises() { 4.0 } else { 50.0 + self.causes.len().min(2 * FEW_CAUSES) as f64 }
    }

    /// Adds to each state of `variable` the log probability of the child, but for a constant.
    /// It must be called before each change to a variable of the gate for as long as `sums` are kept.
    pub(super) fn add(
        &self,
        variable: usize,
        states: &[Lanes<u32>],
        ln_weights: &mut [Lanes<f64>],
        sums: &mut Sums,
    ) {
        let cause = self.causes.binary_search_by_key(&variable, |(parent, _)| *parent).ok();
        let own = cause.map(|cause| &self.causes[cause]);
        if own.is_none() {
            sums.nodes.clear();
        }
        let child = self.child.map_or([0; LANES], |child| states[child]);
        let of_others = cause.map(|cause| match self.causes.len() > FEW_CAUSES && !self.factorises() {
            true => self.summed_without(cause, &child, states, sums),
            false => self.levels_without(variable, &child, states),
        });
        for (state, ln_weights) in ln_weights.iter_mut().enumerate() {
            let levels = match own.zip(of_others.as_ref()) {
                Some(((_, rows), others)) => std::array::from_fn(|lane| {
                    others[lane].and(rows[state * self.base.len() + child[lane] as usize])
                }),
                None => self.levels_without(variable, &[state as u32; LANES], states),
            };
            ln_weights.iter_mut().zip(levels).for_each(|(sum, level)| *sum += level.ln_probability());
        }
    }

    /// The levels of all but one cause, in time that grows as the log of their number.
    fn summed_without(
        &self,
        cause: usize,
        child: &Lanes<u32>,
        states: &[Lanes<u32>],
        sums: &mut Sums,
    ) -> Lanes<Level> {
        let (count, width) = (self.causes.len(), self.base.len());
        let leaf = |cause: usize| -> Lanes<Level> {
            let (parent, rows) = &self.causes[cause];
            std::array::from_fn(|lane| rows[states[*parent][lane] as usize * width + child[lane] as usize])
        };
        if sums.nodes.is_empty() {
            sums.nodes.resize(count, Default::default());
            sums.nodes.extend((0..count).map(leaf));
            (2..count).rev().for_each(|node| sums.join(node));
        } else {
            sums.nodes[count + sums.stale] = leaf(sums.stale);
            below_root((count + sums.stale) / 2).for_each(|node| sums.join(node));
        }
        sums.stale = cause;
        let base = child.map(|state| self.base[state as usize]);
        below_root(count + cause).fold(base, |levels, node| both(&levels, &sums.nodes[node ^ 1]))
    }

    fn levels_without(&self, variable: usize, child: &Lanes<u32>, states: &[Lanes<u32>]) -> Lanes<Level> {
        let mut levels = child.map(|state| self.base[state as usize]);
        if !self.factorises() {
            for (parent, rows) in self.causes.iter().filter(|(parent, _)| *parent != variable) {
                for ((level, state), child) in levels.iter_mut().zip(&states[*parent]).zip(child) {
                    *level = level.and(rows[*state as usize * self.base.len() + *child as usize]);
                }
            }
        }
        levels
    }
}
