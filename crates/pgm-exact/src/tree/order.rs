//! Greedy elimination orders, with the fill of each variable kept up to date edge by edge.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

use foldhash::fast::FixedState;
use pgm_core::{Control, Result, Watch};
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

/// An order is given up at a clique of more variables than this: its table could never be held.
pub(crate) const WIDEST: usize = 200;
/// Up to this many variables, edges are looked up in a bit matrix.
const DENSE: usize = 4096;

/// When an order is given up.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    /// The most variables of one clique, and the most entries of all.
    pub widest: usize,
    pub entries: f64,
}

impl Bounds {
    pub const ANY: Self = Self { widest: WIDEST, entries: f64::INFINITY };
}

/// What makes a variable good to eliminate next.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Rule {
    /// It adds the fewest edges.
    Fill,
    /// The same, with each edge weighted by its ends' numbers of states.
    WeightedFill,
}

enum Edges {
    Dense { bits: Vec<u64>, count: usize },
    Sparse(HashSet<(u32, u32), FixedState>),
}

impl Edges {
    fn contains(&self, a: usize, b: usize) -> bool {
        match self {
            Self::Dense { bits, count } => bits[(a * count + b) / 64] >> ((a * count + b) % 64) & 1 == 1,
            Self::Sparse(set) => set.contains(&(a.min(b) as u32, a.max(b) as u32)),
        }
    }

    fn insert(&mut self, a: usize, b: usize) {
        match self {
            Self::Dense { bits, count } => {
                [a * *count + b, b * *count + a].into_iter().for_each(|at| bits[at / 64] |= 1 << (at % 64));
            }
            Self::Sparse(set) => drop(set.insert((a.min(b) as u32, a.max(b) as u32))),
        }
    }
}

#[derive(Clone, Default)]
struct Vertex {
    /// Eliminated neighbours stay listed until the list is next read, so that hubs cost little.
    neighbours: Vec<u32>,
    weight: i64,
    /// The log of its number of states, in 1/256 of a bit.
    bits: i64,
    neighbour_weight: i64,
    clique_bits: i64,
    /// The weight of the pairs of its neighbours that are not joined.
    fill: i64,
    eliminated: bool,
    changed: bool,
}

struct Graph<'a> {
    vertices: Vec<Vertex>,
    edges: Edges,
    changed: Vec<usize>,
    watch: Watch<'a>,
}

impl Graph<'_> {
    fn touch(&mut self, vertex: usize) {
        if !std::mem::replace(&mut self.vertices[vertex].changed, true) {
            self.changed.push(vertex);
        }
    }

    fn take_neighbours(&mut self, vertex: usize) -> Vec<u32> {
        let mut neighbours = std::mem::take(&mut self.vertices[vertex].neighbours);
        neighbours.retain(|&other| !self.vertices[other as usize].eliminated);
        neighbours
    }

    fn join_all(&mut self, members: impl Iterator<Item = usize> + Clone) -> Result<()> {
        for (position, a) in members.clone().enumerate() {
            self.watch.count(position + 1)?;
            for b in members.clone().take(position) {
                if !self.edges.contains(a, b) {
                    self.join(a, b)?;
                }
            }
        }
        Ok(())
    }

    fn join(&mut self, a: usize, b: usize) -> Result<()> {
        let fewer = self.vertices[a].neighbours.len() <= self.vertices[b].neighbours.len();
        let (a, b) = if fewer { (a, b) } else { (b, a) };
        let (pair, mut shared) = (self.vertices[a].weight * self.vertices[b].weight, 0);
        let neighbours = self.take_neighbours(a);
        for other in neighbours.iter().map(|&other| other as usize) {
            if self.edges.contains(b, other) {
                shared += self.vertices[other].weight;
                self.vertices[other].fill -= pair;
                self.touch(other);
            }
        }
        self.watch.count(neighbours.len())?;
        self.vertices[a].neighbours = neighbours;
        self.edges.insert(a, b);
        for (end, other) in [(a, b), (b, a)] {
            let Vertex { weight, bits, .. } = self.vertices[other];
            let vertex = &mut self.vertices[end];
            vertex.fill += weight * (vertex.neighbour_weight - shared);
            vertex.neighbour_weight += weight;
            vertex.clique_bits += bits;
            vertex.neighbours.push(other as u32);
            self.touch(end);
        }
        Ok(())
    }

    /// False if the clique is too wide to go on.
    fn eliminate(&mut self, gone: usize, widest: usize) -> Result<bool> {
        let neighbours = self.take_neighbours(gone);
        if neighbours.len() > widest {
            return Ok(false);
        }
        self.vertices[gone].neighbours.clone_from(&neighbours);
        if self.vertices[gone].fill > 0 {
            self.join_all(neighbours.iter().map(|&other| other as usize))?;
        }
        let Vertex { weight, bits, neighbour_weight, .. } = self.vertices[gone];
        self.vertices[gone].eliminated = true;
        for other in neighbours.into_iter().map(|other| other as usize) {
            let vertex = &mut self.vertices[other];
            vertex.neighbour_weight -= weight;
            vertex.clique_bits -= bits;
            vertex.fill -= weight * (vertex.neighbour_weight - (neighbour_weight - vertex.weight));
            self.touch(other);
        }
        Ok(true)
    }
}

/// An order in which to eliminate all variables, or `None` if it goes beyond the bounds.
///
/// Variables marked in `late` come after all others. With `noise`, near ties are broken at random.
pub(crate) fn eliminate(
    sizes: &[usize],
    scopes: &[Vec<usize>],
    late: &[bool],
    rule: Rule,
    Bounds { widest, entries: mut room }: Bounds,
    mut noise: Option<&mut Xoshiro256PlusPlus>,
    control: &Control,
) -> Result<Option<Vec<usize>>> {
    let count = sizes.len();
    let vertex = |&size: &usize| {
        let bits = (libm::log2(size as f64) * 256.0) as i64;
        let weight = if let Rule::Fill = rule { 1 } else { size.min(1024) as i64 };
        Vertex { weight, bits, clique_bits: bits, ..Vertex::default() }
    };
    let edges = match count <= DENSE {
        true => Edges::Dense { bits: vec![0; (count * count).div_ceil(64)], count },
        false => Edges::Sparse(HashSet::default()),
    };
    let vertices = sizes.iter().map(vertex).collect();
    let mut graph = Graph { vertices, edges, changed: Vec::new(), watch: control.watch() };
    (0..count).for_each(|variable| graph.touch(variable));
    scopes.iter().try_for_each(|scope| graph.join_all(scope.iter().copied()))?;

    let jitter: Vec<i64> =
        (0..count).map(|_| noise.as_mut().map_or(0, |noise| noise.random_range(0..256))).collect();
    let key = |vertex: &Vertex, variable: usize| {
        let fill = vertex.fill.saturating_mul(512 + jitter[variable]);
        Reverse((late.get(variable) == Some(&true), fill, vertex.clique_bits + jitter[variable], variable))
    };
    let (mut queue, mut order) = (BinaryHeap::new(), Vec::with_capacity(count));
    while order.len() < count {
        // Each change leaves an outdated key behind, and in a dense graph those would fill the memory.
        if queue.len() > 4 * count {
            queue.clear();
            for variable in 0..count {
                if !graph.vertices[variable].eliminated {
                    graph.touch(variable);
                }
            }
        }
        graph.watch.count(1 + graph.changed.len())?;
        for variable in graph.changed.drain(..) {
            graph.vertices[variable].changed = false;
            queue.push(key(&graph.vertices[variable], variable));
        }
        let Some(best) = queue.pop() else { break };
        let (variable, vertex) = (best.0.3, &graph.vertices[best.0.3]);
        if !vertex.eliminated && best == key(vertex, variable) {
            order.push(variable);
            room -= (1u64 << (vertex.clique_bits / 256).min(63)) as f64;
            if room < 0.0 || !graph.eliminate(variable, widest)? {
                return Ok(None);
            }
        }
    }
    Ok(Some(order))
}
