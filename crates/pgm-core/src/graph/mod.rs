//! Graphs, by themselves or as the structure of a network. Nodes are numbered from 0.

mod directed;
mod undirected;

pub use directed::DirectedGraph;
pub use undirected::UndirectedGraph;

use crate::{Error, ErrorKind, Result};

/// As many as a network's tables have room for, and well within petgraph's 32-bit indices.
const MAX_NODES: usize = crate::MAX_TABLE_ENTRIES;
/// A message lists no more of a cycle's nodes than this.
const MOST_NAMED: usize = 20;

fn sorted_set<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.into_iter().collect();
    items.sort_unstable();
    items.dedup();
    items
}

/// For each node of a graph, whether it is listed.
fn flags(nodes: usize, listed: &[usize]) -> Vec<bool> {
    let mut flags = vec![false; nodes];
    listed.iter().filter(|&&node| node < nodes).for_each(|&node| flags[node] = true);
    flags
}

/// The distinct edges, if each joins two different nodes of the graph.
fn checked(nodes: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Result<Vec<(usize, usize)>> {
    if nodes > MAX_NODES {
        let message = format!("a graph may have {MAX_NODES} nodes, but this has {nodes}");
        return Err(Error::new(ErrorKind::TooLarge, message));
    }
    let edges = sorted_set(edges);
    let Some(&(a, b)) = edges.iter().find(|&&(a, b)| a.max(b) >= nodes || a == b) else { return Ok(edges) };
    let fault = match a.max(b) {
        node if node >= nodes => format!("names node {node}, but the {nodes} nodes are numbered from 0"),
        _ => "joins a node to itself".into(),
    };
    Err(Error::new(ErrorKind::InvalidNetwork, format!("the edge ({a}, {b}) {fault}")))
}

/// The error for a cycle of at least one node.
pub(crate) fn cycle_error(cycle: &[usize], name: impl Fn(usize) -> String) -> Error {
    let mut path: Vec<String> = cycle.iter().take(MOST_NAMED).map(|&node| name(node)).collect();
    path.extend((cycle.len() > path.len()).then(|| "…".into()));
    Error::new(
        ErrorKind::InvalidNetwork,
        format!("the arrows form a cycle: {} -> {}", path.join(" -> "), path[0]),
    )
}
