//! Questions about a network's graph, asked by name.

use super::{Factor, Network, Variable};
use crate::graph::cycle_error;
use crate::text::quote;
use crate::{DirectedGraph, Part, Result, Site, UndirectedGraph};

impl Network {
    /// The graph of a Bayesian network.
    pub fn directed_graph(&self) -> Option<&DirectedGraph> {
        self.directed.as_ref()
    }

    /// The graph of a Markov network, or the moral graph of a Bayesian one. It is built at each call.
    pub fn undirected_graph(&self) -> UndirectedGraph {
        match &self.directed {
            Some(graph) => graph.moralise(),
            None => {
                UndirectedGraph::from_cliques(self.variables.len(), self.factors.iter().map(Factor::scope))
            }
        }
    }

    /// A variable's parents, in the order that its table uses.
    ///
    /// # Errors
    /// [`UnknownName`](crate::ErrorKind::UnknownName) if the network has no such variable.
    pub fn parents(&self, variable: &str) -> Result<Vec<&str>> {
        Ok(self.names(self.variable(variable)?.parents()))
    }

    /// A variable's children, in declared order.
    ///
    /// # Errors
    /// [`UnknownName`](crate::ErrorKind::UnknownName) if the network has no such variable.
    pub fn children(&self, variable: &str) -> Result<Vec<&str>> {
        let index = self.index_of(variable)?;
        Ok(self.directed.as_ref().map(|graph| self.names(&graph.children(index))).unwrap_or_default())
    }

    /// The variables linked to this one, in either direction, in declared order.
    ///
    /// # Errors
    /// [`UnknownName`](crate::ErrorKind::UnknownName) if the network has no such variable.
    pub fn neighbours(&self, variable: &str) -> Result<Vec<&str>> {
        let index = self.index_of(variable)?;
        let mut linked = match &self.directed {
            Some(graph) => [graph.parents(index), graph.children(index)].concat(),
            None => self.undirected_graph().neighbours(index),
        };
        linked.sort_unstable();
        Ok(self.names(&linked))
    }

    /// The variables that, once known, make this one independent of all the rest. In declared order.
    ///
    /// # Errors
    /// [`UnknownName`](crate::ErrorKind::UnknownName) if the network has no such variable.
    pub fn markov_blanket(&self, variable: &str) -> Result<Vec<&str>> {
        let index = self.index_of(variable)?;
        Ok(self.names(&match &self.directed {
            Some(graph) => graph.markov_blanket(index),
            None => self.undirected_graph().markov_blanket(index),
        }))
    }

    /// The variables of a Bayesian network, parents before children.
    pub fn topological_order(&self) -> Option<Vec<&str>> {
        self.directed.as_ref().map(|graph| self.names(graph.topological_order()))
    }

    /// Whether the graph makes `left` independent of `right` once `given` is known: d-separation in a
    /// Bayesian network, and plain separation in a Markov network.
    ///
    /// # Errors
    /// [`UnknownName`](crate::ErrorKind::UnknownName) if the network has no such variable.
    pub fn d_separated(&self, left: &[&str], right: &[&str], given: &[&str]) -> Result<bool> {
        let indices =
            |names: &[&str]| names.iter().map(|name| self.index_of(name)).collect::<Result<Vec<_>>>();
        let (left, right, given) = (indices(left)?, indices(right)?, indices(given)?);
        Ok(match &self.directed {
            Some(graph) => graph.d_separated(&left, &right, &given),
            None => self.undirected_graph().separated(&left, &right, &given),
        })
    }

    /// Builds the directed graph from the variables' parents.
    pub(super) fn link(&mut self) -> Result<()> {
        let parents: Vec<&[usize]> = self.variables.iter().map(Variable::parents).collect();
        let graph = DirectedGraph::from_parents(&parents).map_err(|cycle| {
            cycle_error(&cycle, |node| quote(self.variables[node].name()))
                .with_site(Site::Variable(cycle[0], Part::Whole))
        })?;
        self.directed = Some(graph);
        Ok(())
    }

    pub(super) fn names(&self, indices: &[usize]) -> Vec<&str> {
        indices.iter().map(|&index| self.variables[index].name()).collect()
    }
}
