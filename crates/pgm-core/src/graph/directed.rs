use std::cmp::Reverse;
use std::collections::BinaryHeap;

use petgraph::Direction::{self, Incoming, Outgoing};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, Reversed};

use super::{UndirectedGraph, checked, cycle_error, flags, sorted_set};
use crate::Result;

/// A directed acyclic graph: [one of your own](Self::new), or [a network's](crate::Network::directed_graph).
///
/// Nodes are numbered from 0, in a network as its variables are declared, and lists of them come in rising order.
/// A node that is not in the graph has no links. Costs are for *n* nodes and *m* edges.
///
/// ```
/// use pgm_core::DirectedGraph;
///
/// let [rain, sprinkler, wet, slippery] = [0, 1, 2, 3];
/// let graph = DirectedGraph::new(4, [(rain, wet), (sprinkler, wet), (wet, slippery)])?;
/// assert_eq!(graph.markov_blanket(rain), [sprinkler, wet]);
/// assert_eq!(graph.moralise().edges(), [(0, 1), (0, 2), (1, 2), (2, 3)]);
///
/// // Two causes are independent until an effect of both is known.
/// assert!(graph.d_separated(&[rain], &[sprinkler], &[]));
/// assert!(!graph.d_separated(&[rain], &[sprinkler], &[slippery]));
/// # Ok::<(), pgm_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct DirectedGraph {
    graph: DiGraph<(), ()>,
    order: Vec<usize>,
}

impl DirectedGraph {
    /// The graph of `nodes` nodes with an arrow for each `(parent, child)`. One that is repeated counts once.
    /// Takes O(*n* log *n* + *m* log *m*) time.
    ///
    /// # Errors
    ///
    /// [`InvalidNetwork`](crate::ErrorKind::InvalidNetwork) if the arrows form a cycle or one names a node that is
    /// not there, and [`TooLarge`](crate::ErrorKind::TooLarge) for more than 2²⁶ nodes.
    pub fn new(nodes: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Result<Self> {
        let edges = checked(nodes, edges)?;
        let mut parents = vec![Vec::new(); nodes];
        edges.into_iter().for_each(|(parent, child)| parents[child].push(parent));
        Self::from_parents(&Vec::from_iter(parents.iter().map(Vec::as_slice)))
            .map_err(|cycle| cycle_error(&cycle, |node| node.to_string()))
    }

    /// The graph in which node `i` has the `i`th list of parents, or else one of its cycles.
    pub(crate) fn from_parents(parents: &[&[usize]]) -> Result<Self, Vec<usize>> {
        let mut graph = DiGraph::with_capacity(parents.len(), parents.iter().map(|list| list.len()).sum());
        for _ in parents {
            graph.add_node(());
        }
        for (child, list) in parents.iter().enumerate() {
            graph.extend_with_edges(
                list.iter().map(|&parent| (NodeIndex::new(parent), NodeIndex::new(child))),
            );
        }
        // Seeded draws follow this order, so it is defined here and not left to a library's choice.
        let mut waiting: Vec<usize> = parents.iter().map(|list| list.len()).collect();
        let mut ready: BinaryHeap<_> =
            (0..parents.len()).filter(|&node| waiting[node] == 0).map(Reverse).collect();
        let mut order = Vec::with_capacity(parents.len());
        while let Some(Reverse(node)) = ready.pop() {
            order.push(node);
            for child in graph.neighbors(NodeIndex::new(node)).map(NodeIndex::index) {
                waiting[child] -= 1;
                if waiting[child] == 0 {
                    ready.push(Reverse(child));
                }
            }
        }
        match waiting.iter().position(|&count| count > 0) {
            None => Ok(Self { graph, order }),
            Some(stuck) => Err(cycle_above(stuck, parents, &waiting)),
        }
    }

    /// The number of nodes.
    pub fn node_count(&self) -> usize {
        self.graph.node_count()
    }

    /// The number of arrows.
    pub fn edge_count(&self) -> usize {
        self.graph.edge_count()
    }

    /// Each arrow as `(parent, child)`, in rising order. Takes O(*m* log *m*) time.
    pub fn edges(&self) -> Vec<(usize, usize)> {
        sorted_set(self.graph.raw_edges().iter().map(|edge| (edge.source().index(), edge.target().index())))
    }

    /// The nodes with an arrow into `node`. Takes O(*k* log *k*) time for *k* of them.
    pub fn parents(&self, node: usize) -> Vec<usize> {
        sorted_set(self.linked(node, Incoming))
    }

    /// The nodes with an arrow from `node`. Takes O(*k* log *k*) time for *k* of them.
    pub fn children(&self, node: usize) -> Vec<usize> {
        sorted_set(self.linked(node, Outgoing))
    }

    /// All nodes, parents before children, and otherwise the lowest first. It was found when the graph was built.
    pub fn topological_order(&self) -> &[usize] {
        &self.order
    }

    /// A node's parents, its children, and its children's other parents: those that, once known, make it
    /// independent of the rest. Takes O(*k* log *k*) time for *k* arrows into the node and its children.
    pub fn markov_blanket(&self, node: usize) -> Vec<usize> {
        let families =
            self.linked(node, Outgoing).flat_map(|child| self.linked(child, Incoming).chain([child]));
        sorted_set(families.chain(self.linked(node, Incoming)).filter(|&other| other != node))
    }

    /// For each node, whether it is one of `nodes` or an ancestor of one. Takes O(*n* + *m*) time.
    pub fn ancestral_set(&self, nodes: impl IntoIterator<Item = usize>) -> Vec<bool> {
        let upward = Reversed(&self.graph);
        let mut search = Dfs::empty(upward);
        search.stack.extend(nodes.into_iter().filter(|&node| node < self.node_count()).map(NodeIndex::new));
        let mut found = vec![false; self.node_count()];
        while let Some(node) = search.next(upward) {
            found[node.index()] = true;
        }
        found
    }

    /// The moral graph: each node is linked to its parents, and they to each other.
    /// Takes O(*n* + *k* log *k*) time, where *k* is the sum over nodes of their number of parents squared.
    pub fn moralise(&self) -> UndirectedGraph {
        let family = |node| self.linked(node, Incoming).chain([node]).collect::<Vec<_>>();
        UndirectedGraph::from_cliques(self.node_count(), (0..self.node_count()).map(family))
    }

    /// Whether `given` blocks every path between `left` and `right`. If so, they are independent given it in
    /// every distribution on this graph. Takes O(*n* + *m*) time, by Bayes ball.
    pub fn d_separated(&self, left: &[usize], right: &[usize], given: &[usize]) -> bool {
        let given = flags(self.node_count(), given);
        let is_given = |node: usize| given.get(node) == Some(&true);
        // A ball reaches a node either from a child (going up) or from a parent (going down).
        let mut reached = vec![[false; 2]; self.node_count()];
        let mut balls: Vec<_> =
            left.iter().filter(|&&node| node < reached.len()).map(|&node| (node, true)).collect();
        while let Some((node, up)) = balls.pop() {
            if std::mem::replace(&mut reached[node][usize::from(up)], true) {
                continue;
            }
            if !is_given(node) {
                balls.extend(self.linked(node, Outgoing).map(|child| (child, false)));
            }
            if up != is_given(node) {
                balls.extend(self.linked(node, Incoming).map(|parent| (parent, true)));
            }
        }
        right.iter().all(|&node| is_given(node) || reached.get(node).is_none_or(|ways| *ways == [false; 2]))
    }

    fn linked(&self, node: usize, direction: Direction) -> impl Iterator<Item = usize> {
        let node = if node < self.node_count() { NodeIndex::new(node) } else { NodeIndex::end() };
        self.graph.neighbors_directed(node, direction).map(NodeIndex::index)
    }
}

/// Graphs are equal when their nodes and edges are.
impl PartialEq for DirectedGraph {
    fn eq(&self, other: &Self) -> bool {
        self.node_count() == other.node_count() && self.edges() == other.edges()
    }
}

impl Eq for DirectedGraph {}

/// A node that the sort left waiting has a waiting parent, so walking up from it must come round.
fn cycle_above(start: usize, parents: &[&[usize]], waiting: &[usize]) -> Vec<usize> {
    let mut step_at = vec![None; parents.len()];
    let (mut path, mut node) = (Vec::new(), start);
    while step_at[node].is_none() {
        step_at[node] = Some(path.len());
        path.push(node);
        node = parents[node].iter().copied().find(|&parent| waiting[parent] > 0).unwrap_or(node);
    }
    let mut cycle = path.split_off(step_at[node].unwrap_or(0));
    cycle[1..].reverse();
    cycle
}
