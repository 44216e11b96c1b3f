//! How strongly each pair of variables holds the other in place.

use pgm_exact::{Problem, Table};

use crate::discrete::tables::scopes_of;

/// Added to each overlap, which makes the strength of a tie by zeros large and finite.
const SLACK: f64 = 0.005;
/// The least strength, so that even a weak tie is worth keeping.
const WEAKEST: f64 = 0.05;

/// A link between the last variable of a table, which in a conditional is the child, and one of the others.
pub(super) struct Tie {
    pub ends: [usize; 2],
    /// Roughly the sweeps for which it keeps one end from moving while the other is held.
    pub strength: f64,
}

/// The problem as a graph.
pub(super) struct Ties {
    pub all: Vec<Tie>,
    ties_of: Vec<Vec<usize>>,
    pub tables_of: Vec<Vec<usize>>,
}

impl Ties {
    pub(super) fn new(problem: &Problem) -> Self {
        let (count, tables) = (problem.sizes.len(), &problem.tables);
        let tables_of = scopes_of(count, tables.iter().map(|table| &table.scope));
        let mut all = Vec::new();
        for table in tables {
            let Some((&last, others)) = table.scope.split_last() else { continue };
            let ties = others.iter().zip(strengths(table, &problem.sizes));
            all.extend(ties.map(|(&other, strength)| Tie { ends: [other, last], strength }));
        }
        Self { ties_of: scopes_of(count, all.iter().map(|tie| tie.ends)), all, tables_of }
    }

    /// Each tie of a variable, and the variable at its other end.
    pub(super) fn of(&self, variable: usize) -> impl Iterator<Item = (usize, usize)> + '_ {
        let other = move |tie: usize| self.all[tie].ends.iter().sum::<usize>() - variable;
        self.ties_of[variable].iter().map(move |&tie| (tie, other(tie)))
    }
}

/// For each variable but the last, the mean reciprocal of the overlap between rows that differ only in it.
fn strengths(table: &Table, sizes: &[usize]) -> Vec<f64> {
    let width = sizes[table.scope[table.scope.len() - 1]];
    let mut values = table.values.to_vec();
    for row in values.chunks_exact_mut(width) {
        // Dividing by the largest first keeps the sum finite.
        let largest = row.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let total = row.iter().map(|value| value / largest).sum::<f64>().max(1.0);
        row.iter_mut().for_each(|value| *value = *value / largest / total);
    }
    let strength = |(&variable, stride): (&usize, usize)| {
        let (span, mut sum) = (stride * sizes[variable], 0.0);
        for block in values.chunks_exact(span) {
            for (row, here) in block.chunks_exact(width).enumerate() {
                let next = &block[(row * width + stride) % span..];
                sum += 1.0 / (SLACK + here.iter().zip(next).map(|(a, b)| a.min(*b)).sum::<f64>());
            }
        }
        (sum / (values.len() / width) as f64 - 1.0).max(WEAKEST)
    };
    table.scope.iter().zip(table.strides(sizes)).take(table.scope.len() - 1).map(strength).collect()
}
