//! The order in which tables are multiplied and summed: a binary junction tree.
//!
//! Each leaf is a table. Each inner node is the product of its two children, summed over the variables
//! that no other leaf holds. Only these messages are ever stored; the larger cliques are not.

mod anneal;
mod build;
mod line;
mod order;
mod search;

use std::ops::Range;

pub(crate) use line::line_up;
pub(crate) use order::WIDEST;
use order::{Bounds, Rule};
use pgm_core::{Control, Result};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
pub(crate) use search::{Appraisal, Search, first_order};

use crate::table::entries;

/// A binary junction tree. Its first leaves are the scopes that it was planned for; any more hold ones.
#[derive(Clone, Debug)]
pub struct Tree {
    sizes: Vec<usize>,
    /// The variables of each node: leaves first, and each inner node after its children.
    scopes: Vec<Vec<usize>>,
    /// The children of each inner node.
    pairs: Vec<[usize; 2]>,
    /// Variables that it was shaped to be conditioned on.
    slices: Vec<usize>,
}

/// About how many nanoseconds one product takes, from its multiplications and the entries that it touches.
pub(crate) fn product_time(multiplications: f64, touched: f64) -> f64 {
    /// Past this many entries, they come from main memory.
    const CACHED: f64 = 1e6;
    50.0 + 0.15 * multiplications + 0.6 * touched + 0.5 * (touched - CACHED).max(0.0)
}

impl Tree {
    /// A tree by one greedy pass, in about a microsecond a table. `None` if it is far too wide to use.
    ///
    /// `sizes` gives the states of each variable. One that is in no scope is summed over all the same.
    pub fn greedy(sizes: &[usize], scopes: &[Vec<usize>], control: &Control) -> Result<Option<Self>> {
        Self::by_rule(sizes, &padded(sizes, scopes), &[], Rule::Fill, None, control)
    }

    /// The same with its order of elimination, unless a clique has more than `widest` variables.
    pub(crate) fn greedy_order(
        sizes: &[usize],
        scopes: &[Vec<usize>],
        widest: usize,
        control: &Control,
    ) -> Result<Option<(Vec<usize>, Self)>> {
        let leaves = padded(sizes, scopes);
        let Some(order) = order::eliminate(
            sizes,
            &leaves,
            &[],
            Rule::Fill,
            Bounds { widest, ..Bounds::ANY },
            None,
            control,
        )?
        else {
            return Ok(None);
        };
        Ok(Self::from_order(sizes, &leaves, &order, control)?.map(|tree| (order, tree)))
    }

    /// The tree that eliminates in this order, or `None` if it is far too wide to use.
    pub(crate) fn in_order(
        sizes: &[usize],
        scopes: &[Vec<usize>],
        order: &[usize],
        control: &Control,
    ) -> Result<Option<Self>> {
        Self::from_order(sizes, &padded(sizes, scopes), order, control)
    }

    /// The same, but given up as soon as its cliques are seen to hold more than `most` entries.
    pub(crate) fn greedy_within(
        sizes: &[usize],
        scopes: &[Vec<usize>],
        most: f64,
        control: &Control,
    ) -> Result<Option<Self>> {
        let leaves = padded(sizes, scopes);
        let order = order::eliminate(
            sizes,
            &leaves,
            &[],
            Rule::Fill,
            Bounds { entries: most, ..Bounds::ANY },
            None,
            control,
        )?;
        order.map_or(Ok(None), |order| Self::from_order(sizes, &leaves, &order, control))
    }

    /// A greedy tree in which no `maximised` variable is eliminated while a summed one is still held, and
    /// no node eliminates both kinds. Each `attempt` gives another.
    pub(crate) fn summing_first(
        sizes: &[usize],
        scopes: &[Vec<usize>],
        maximised: &[bool],
        attempt: u64,
        control: &Control,
    ) -> Result<Option<Self>> {
        // A variable goes once all its leaves are joined, so a leaf of its own keeps it until its turn.
        let mut leaves = scopes.to_vec();
        if maximised.contains(&false) {
            leaves.extend((0..sizes.len()).filter(|&variable| maximised[variable]).map(|late| vec![late]));
        }
        let mut noise = (attempt > 0).then(|| Xoshiro256PlusPlus::seed_from_u64(attempt));
        let rule = if attempt.is_multiple_of(2) { Rule::WeightedFill } else { Rule::Fill };
        Self::by_rule(sizes, &padded(sizes, &leaves), maximised, rule, noise.as_mut(), control)
    }

    fn by_rule(
        sizes: &[usize],
        leaves: &[Vec<usize>],
        late: &[bool],
        rule: Rule,
        noise: Option<&mut Xoshiro256PlusPlus>,
        control: &Control,
    ) -> Result<Option<Self>> {
        let order = order::eliminate(sizes, leaves, late, rule, Bounds::ANY, noise, control)?;
        order.map_or(Ok(None), |order| Self::from_order(sizes, leaves, &order, control))
    }

    /// The cliques of the junction tree, none of them inside a neighbour.
    pub fn cliques(&self) -> Vec<Vec<usize>> {
        let mut cliques: Vec<Option<Vec<usize>>> = Vec::with_capacity(self.pairs.len());
        // For each inner node, the clique that it is inside.
        let mut homes: Vec<usize> = Vec::with_capacity(self.pairs.len());
        for (position, node) in self.inner().enumerate() {
            let (clique, mut home) = (self.clique(node).collect::<Vec<_>>(), position);
            for child in self.children(node).into_iter().filter(|&child| !self.is_leaf(child)) {
                let (shared, below) = (self.scopes[child].len(), homes[child - self.leaf_count()]);
                if shared == clique.len() && home == position {
                    home = below;
                } else if cliques[below].as_ref().is_some_and(|below| below.len() == shared) {
                    cliques[below] = None;
                }
            }
            homes.push(home);
            cliques.push((home == position && !clique.is_empty()).then_some(clique));
        }
        cliques.into_iter().flatten().collect()
    }

    /// The entries of all its cliques.
    pub fn entries(&self) -> f64 {
        self.cliques().into_iter().map(|clique| entries(clique, &self.sizes)).sum()
    }

    /// About how many nanoseconds one pass up the tree takes.
    pub fn time(&self) -> f64 {
        let time = |node| {
            let [a, b] = self.children(node);
            product_time(
                entries(self.clique(node), &self.sizes),
                self.size(a) + self.size(b) + self.size(node),
            )
        };
        self.inner().map(time).sum()
    }

    pub(crate) fn sizes(&self) -> &[usize] {
        &self.sizes
    }

    pub(crate) fn slices(&self) -> &[usize] {
        &self.slices
    }

    pub(crate) fn leaf_count(&self) -> usize {
        self.scopes.len() - self.pairs.len()
    }

    pub(crate) fn node_count(&self) -> usize {
        self.scopes.len()
    }

    pub(crate) fn is_leaf(&self, node: usize) -> bool {
        node < self.leaf_count()
    }

    /// The inner nodes, of which the last is the root.
    pub(crate) fn inner(&self) -> Range<usize> {
        self.leaf_count()..self.scopes.len()
    }

    pub(crate) fn children(&self, node: usize) -> [usize; 2] {
        self.pairs[node - self.leaf_count()]
    }

    /// The parent of each node. The root is its own.
    pub(crate) fn parents(&self) -> Vec<usize> {
        let mut parents = vec![self.scopes.len() - 1; self.scopes.len()];
        self.inner().for_each(|node| self.children(node).into_iter().for_each(|child| parents[child] = node));
        parents
    }

    pub(crate) fn scope(&self, node: usize) -> &[usize] {
        &self.scopes[node]
    }

    /// The entries of a node's table.
    pub(crate) fn size(&self, node: usize) -> f64 {
        entries(self.scopes[node].iter().copied(), &self.sizes)
    }

    /// The variables that an inner node sums out.
    pub(crate) fn summed(&self, node: usize) -> impl Iterator<Item = usize> + Clone {
        let kept = &self.scopes[node];
        self.scopes[self.children(node)[0]].iter().copied().filter(|variable| !kept.contains(variable))
    }

    /// The variables of an inner node's two children.
    pub(crate) fn clique(&self, node: usize) -> impl Iterator<Item = usize> + Clone {
        self.scopes[node].iter().copied().chain(self.summed(node))
    }
}

/// Adds leaves of ones until each variable is in two, so that every sum is part of a product of two nodes.
fn padded(sizes: &[usize], scopes: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let mut holders = vec![0; sizes.len()];
    scopes.iter().flatten().for_each(|&variable| holders[variable] += 1);
    let mut leaves = scopes.to_vec();
    for (variable, holders) in holders.into_iter().enumerate() {
        leaves.extend((holders..2).map(|_| vec![variable]));
    }
    leaves.resize(leaves.len().max(2), Vec::new());
    leaves
}
