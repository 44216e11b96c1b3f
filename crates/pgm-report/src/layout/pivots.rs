//! The variables from which distances are kept, after Ortmann, Klimenta and Brandes (2016). In a small graph all are
//! pivots. In a large one, each of a few stands for the variables around it.

use std::collections::VecDeque;

/// Bounds the links that the searches follow, together with 20 for each distance that is kept.
const EFFORT: usize = 8_000_000;
const UNREACHED: u16 = u16::MAX;

pub(super) struct Pivots {
    /// In rising order.
    pub variables: Vec<usize>,
    terms: Vec<Term>,
}

/// How far a variable is from a pivot, and how much that counts.
#[derive(Clone, Copy, Default)]
pub(super) struct Term {
    pub distance: u16,
    pub weight: f32,
}

impl Pivots {
    pub fn new(neighbours: &[Vec<usize>]) -> Self {
        let count = neighbours.len();
        let most =
            (EFFORT / neighbours.iter().map(|linked| 20 + linked.len()).sum::<usize>()).clamp(1, count);
        // Each is the furthest from those before it. A variable belongs to the first of its nearest.
        let (mut found, mut owners) = (Vec::new(), vec![(UNREACHED, 0); count]);
        while found.len() < most {
            let pivot = (0..count).rev().max_by_key(|&at| owners[at].0).unwrap_or(0);
            let distances = distances_from(pivot, neighbours);
            for (owner, &distance) in owners.iter_mut().zip(&distances).filter(|pair| *pair.1 < pair.0.0) {
                *owner = (distance, pivot);
            }
            found.push((pivot, distances));
        }
        found.sort_by_key(|found| found.0);
        // Separate parts are a little further apart than the widest is across.
        let reached = found.iter().flat_map(|found| &found.1).filter(|&&distance| distance != UNREACHED);
        let apart = reached.max().map_or(2, |most| most.max(&1) + 1);

        let mut terms = vec![Term::default(); count * most];
        for (column, (pivot, distances)) in found.iter().enumerate() {
            // A pivot counts for those of its own that lie within half the distance.
            let mut within = vec![0.0; usize::from(apart)];
            let own = owners.iter().filter(|owner| owner.1 == *pivot && owner.0 < apart);
            own.for_each(|owner| within[usize::from(owner.0)] += 1.0);
            (1..within.len()).for_each(|distance| within[distance] += within[distance - 1]);
            for (at, distance) in distances.iter().map(|&distance| distance.min(apart)).enumerate() {
                let weight = within[usize::from(distance / 2)] / f32::from(distance.max(1)).powi(2);
                terms[at * most + column] = Term { distance, weight };
            }
        }
        Self { variables: found.into_iter().map(|found| found.0).collect(), terms }
    }

    /// A variable's term for each pivot.
    pub fn terms(&self, variable: usize) -> &[Term] {
        &self.terms[variable * self.variables.len()..][..self.variables.len()]
    }
}

fn distances_from(start: usize, neighbours: &[Vec<usize>]) -> Vec<u16> {
    let (mut found, mut waiting) = (vec![UNREACHED; neighbours.len()], VecDeque::from([start]));
    found[start] = 0;
    while let Some(at) = waiting.pop_front() {
        for &next in &neighbours[at] {
            if found[next] == UNREACHED {
                found[next] = found[at] + 1;
                waiting.push_back(next);
            }
        }
    }
    found
}
