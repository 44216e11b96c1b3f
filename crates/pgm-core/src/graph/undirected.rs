use petgraph::graph::{NodeIndex, UnGraph};
use petgraph::visit::{Dfs, NodeFiltered, Walker};

use super::{checked, flags, sorted_set};
use crate::Result;

/// An undirected graph: [one of your own](Self::new), [a network's](crate::Network::undirected_graph), or a
/// [moral graph](crate::DirectedGraph::moralise).
///
/// Nodes are numbered from 0, in a network as its variables are declared, and lists of them come in rising order.
/// A node that is not in the graph has no links. Costs are for *n* nodes and *m* edges.
///
/// ```
/// let square = pgm_core::UndirectedGraph::new(4, [(0, 1), (1, 2), (2, 3), (3, 0)])?;
/// assert_eq!(square.markov_blanket(0), [1, 3]);
/// assert!(square.separated(&[0], &[2], &[1, 3]));
/// assert!(!square.separated(&[0], &[2], &[1]));
/// # Ok::<(), pgm_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct UndirectedGraph {
    graph: UnGraph<(), ()>,
}

impl UndirectedGraph {
    /// The graph of `nodes` nodes with a link for each pair. One that is repeated, either way round, counts once.
    /// Takes O(*n* + *m* log *m*) time.
    ///
    /// # Errors
    ///
    /// [`InvalidNetwork`](crate::ErrorKind::InvalidNetwork) if a link joins a node to itself or names one that is
    /// not there, and [`TooLarge`](crate::ErrorKind::TooLarge) for more than 2²⁶ nodes.
    pub fn new(nodes: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Result<Self> {
        Ok(Self::from_cliques(nodes, checked(nodes, edges)?.into_iter().map(<[usize; 2]>::from)))
    }

    pub(crate) fn from_cliques(nodes: usize, cliques: impl IntoIterator<Item = impl AsRef<[usize]>>) -> Self {
        let mut edges = Vec::new();
        for clique in cliques {
            let clique = clique.as_ref();
            for (position, &a) in clique.iter().enumerate() {
                edges.extend(clique[..position].iter().map(|&b| (a.min(b), a.max(b))));
            }
        }
        edges.sort_unstable();
        edges.dedup();
        let mut graph = UnGraph::with_capacity(nodes, edges.len());
        for _ in 0..nodes {
            graph.add_node(());
        }
        graph.extend_with_edges(edges.into_iter().map(|(a, b)| (NodeIndex::new(a), NodeIndex::new(b))));
        Self { graph }
    }

    /// The number of nodes.
    pub fn node_count(&self) -> usize {
        self.graph.node_count()
    }

    /// The number of links.
    pub fn edge_count(&self) -> usize {
        self.graph.edge_count()
    }

    /// Each link once, with its lower node first, in rising order. Takes O(*m*) time.
    pub fn edges(&self) -> Vec<(usize, usize)> {
        self.graph.raw_edges().iter().map(|edge| (edge.source().index(), edge.target().index())).collect()
    }

    /// The nodes linked to `node`. Takes O(*k* log *k*) time for *k* of them.
    pub fn neighbours(&self, node: usize) -> Vec<usize> {
        if node >= self.node_count() {
            return Vec::new();
        }
        sorted_set(self.graph.neighbors(NodeIndex::new(node)).map(NodeIndex::index))
    }

    /// In an undirected graph, a node's Markov blanket is its neighbours.
    pub fn markov_blanket(&self, node: usize) -> Vec<usize> {
        self.neighbours(node)
    }

    /// Whether every path between `left` and `right` passes through `given`. Takes O(*n* + *m*) time.
    pub fn separated(&self, left: &[usize], right: &[usize], given: &[usize]) -> bool {
        let (right, given) = (flags(self.node_count(), right), flags(self.node_count(), given));
        let is_open = |node: usize| given.get(node) == Some(&false);
        let open = NodeFiltered::from_fn(&self.graph, |node| is_open(node.index()));
        let mut search = Dfs::empty(&open);
        search.stack.extend(left.iter().copied().filter(|&node| is_open(node)).map(NodeIndex::new));
        search.iter(&open).all(|node| !right[node.index()])
    }
}

/// Graphs are equal when their nodes and edges are.
impl PartialEq for UndirectedGraph {
    fn eq(&self, other: &Self) -> bool {
        self.node_count() == other.node_count() && self.edges() == other.edges()
    }
}

impl Eq for UndirectedGraph {}
