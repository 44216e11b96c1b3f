//! Improving a tree by simulated annealing over rotations, after Kalachev, Panteleev and Yung (2021).
//!
//! A rotation turns `(a · b) · c` into `(a · c) · b`. It changes one message and the cost of two products.

use pgm_core::Control;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

use super::{Tree, product_time};
use crate::table::entries;

/// About how many nanoseconds one proposed rotation takes.
pub(super) const MOVE_TIME: f64 = 150.0;
/// The steps from the first temperature to the last.
const STAGES: usize = 24;
/// The inverse temperature at the end of a round.
const LAST: f64 = 40.0;
/// The inverse temperature at the start of a round on a tree that is already good.
const GENTLE: f64 = 3.0;
/// Nodes that cost less than this share of the dearest are left as they are.
const IDLE_SHARE: f64 = 1e-4;

/// How one round of annealing goes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cooling {
    /// The inverse temperature at the start: a rotation that doubles the cost is taken once in 2 to this power.
    pub(super) first: f64,
    pub(super) moves: f64,
}

struct Annealer<'a> {
    tree: &'a mut Tree,
    /// The states of each variable, as the cost sees them.
    states: Vec<f64>,
    sizes: Vec<f64>,
    costs: Vec<f64>,
    /// How many more times than once each node is expected to be worked out.
    repeats: Vec<f64>,
    marks: Vec<u8>,
    scope: Vec<usize>,
}

impl Annealer<'_> {
    /// Tries to swap a child of `parent` with one of its grandchildren, if the cost grows by less than `slack`.
    fn rotate(&mut self, parent: usize, choice: u64, slack: f64) {
        let (leaves, side) = (self.tree.leaf_count(), (choice & 1) as usize);
        let mut pair = self.tree.pairs[parent - leaves];
        let side = if pair[side] >= leaves { side } else { 1 - side };
        pair.swap(0, side);
        let [middle, c] = pair;
        if middle < leaves {
            return;
        }
        let mut below = self.tree.pairs[middle - leaves];
        below.swap(0, (choice >> 1 & 1) as usize);
        let [a, b] = below;

        // A variable of `a` or `c` stays in their product if `b` or the parent holds it.
        const NEEDED: u8 = 1;
        const SEEN: u8 = 2;
        let Self { tree, states, marks, scope, .. } = self;
        for node in [b, parent] {
            tree.scopes[node].iter().for_each(|&variable| marks[variable] = NEEDED);
        }
        scope.clear();
        let (mut kept, mut summed, mut only_in_b) = (1.0, 1.0, 1.0);
        for node in [a, c] {
            for &variable in &tree.scopes[node] {
                match marks[variable] {
                    NEEDED => {
                        scope.push(variable);
                        kept *= states[variable];
                    }
                    0 if node == a => summed *= states[variable],
                    _ => continue,
                }
                marks[variable] |= SEEN;
            }
        }
        for &variable in &tree.scopes[b] {
            only_in_b *= if marks[variable] == NEEDED { states[variable] } else { 1.0 };
        }
        for node in [a, b, parent] {
            tree.scopes[node].iter().for_each(|&variable| marks[variable] = 0);
        }
        tree.scopes[c].iter().for_each(|&variable| marks[variable] = 0);

        let repeats = self.repeats[a] + self.repeats[c];
        let lower = (1.0 + repeats) * product_time(kept * summed, self.sizes[a] + self.sizes[c] + kept);
        let upper = (1.0 + self.repeats[parent])
            * product_time(kept * only_in_b, kept + self.sizes[b] + self.sizes[parent]);
        if lower + upper <= slack * (self.costs[middle] + self.costs[parent]) {
            std::mem::swap(&mut self.tree.scopes[middle], &mut self.scope);
            (self.tree.pairs[middle - leaves], self.tree.pairs[parent - leaves]) = ([a, c], [middle, b]);
            (self.sizes[middle], self.costs[middle], self.costs[parent]) = (kept, lower, upper);
            self.repeats[middle] = repeats;
        }
    }

    /// The dear nodes and their parents.
    fn busy(&self) -> Vec<usize> {
        let least = self.costs.iter().copied().fold(0.0, f64::max) * IDLE_SHARE;
        let dear = |node: usize| self.costs[node] >= least;
        self.tree
            .inner()
            .filter(|&node| dear(node) || self.tree.children(node).into_iter().any(dear))
            .collect()
    }
}

impl Tree {
    /// A tree for the same leaves after one round of annealing, with its `slices` costing nothing.
    /// The round is cut short if `control` says to stop.
    pub(super) fn annealed(
        &self,
        cooling: Cooling,
        random: &mut Xoshiro256PlusPlus,
        control: &Control,
    ) -> Self {
        self.annealed_for(&[], cooling, random, control).0
    }

    /// A tree that is cheaper to keep up to date, when each of its first leaves `changes` so many times and the
    /// messages from it to the root are worked out again. The search takes about `effort` nanoseconds.
    pub(crate) fn shaped_for(self, changes: &[f64], effort: f64, control: &Control) -> Self {
        let cooling = Cooling { first: GENTLE, moves: effort / MOVE_TIME };
        let (tree, gain) =
            self.annealed_for(changes, cooling, &mut Xoshiro256PlusPlus::seed_from_u64(0), control);
        if gain > 0.0 { tree } else { self }
    }

    /// The tree after a round, and the nanoseconds that it saves.
    fn annealed_for(
        &self,
        changes: &[f64],
        cooling: Cooling,
        random: &mut Xoshiro256PlusPlus,
        control: &Control,
    ) -> (Self, f64) {
        let (mut tree, mut counts) = (self.clone(), self.sizes.clone());
        self.slices.iter().for_each(|&variable| counts[variable] = 1);
        let mut annealer = Annealer {
            states: counts.iter().map(|&count| count as f64).collect(),
            sizes: self.scopes.iter().map(|scope| entries(scope.iter().copied(), &counts)).collect(),
            costs: vec![0.0; self.node_count()],
            repeats: changes.iter().copied().chain(std::iter::repeat(0.0)).take(self.node_count()).collect(),
            marks: vec![0; counts.len()],
            scope: Vec::new(),
            tree: &mut tree,
        };
        for node in self.inner() {
            let ([a, b], sizes) = (self.children(node), &annealer.sizes);
            annealer.repeats[node] = annealer.repeats[a] + annealer.repeats[b];
            annealer.costs[node] = (1.0 + annealer.repeats[node])
                * product_time(entries(self.clique(node), &counts), sizes[a] + sizes[b] + sizes[node]);
        }
        let before: f64 = annealer.costs.iter().sum();
        let ln_odds: [f64; 64] = std::array::from_fn(|rank| libm::log(64.0 / (rank as f64 + 0.5)));
        for stage in (0..STAGES).take_while(|_| !control.should_stop()) {
            let inverse_temperature = cooling.first
                * libm::pow(
                    LAST / cooling.first,
                    (stage * stage) as f64 / ((STAGES - 1) * (STAGES - 1)) as f64,
                );
            let slacks = ln_odds.map(|ln| libm::exp(ln / inverse_temperature));
            let busy = annealer.busy();
            for &parent in busy.iter().cycle().take(cooling.moves as usize / STAGES) {
                let choice = random.next_u64();
                annealer.rotate(parent, choice, slacks[(choice >> 58) as usize]);
            }
        }
        let gain = before - annealer.costs.iter().sum::<f64>();
        (Self { slices: tree.slices, ..Self::in_post_order(tree.sizes, tree.scopes, &tree.pairs) }, gain)
    }
}
