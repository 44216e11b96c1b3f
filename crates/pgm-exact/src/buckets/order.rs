//! The orders in which mini-buckets eliminate variables.

use pgm_core::Control;

use crate::problem::Problem;
use crate::tree::{Search, Tree};

/// Variables that sum to a constant out of their one table, children first, each with that table and sum.
/// These are the variables with no evidence below them, and they cost nothing to eliminate.
pub(super) fn conditionals(problem: &Problem) -> Vec<(usize, usize, f64)> {
    let mut holders = vec![0; problem.sizes.len()];
    let mut own = vec![None; problem.sizes.len()];
    for (index, (table, &child)) in problem.tables.iter().zip(&problem.children).enumerate() {
        table.scope.iter().for_each(|&variable| holders[variable] += 1);
        if let Some(child) = child.filter(|child| table.scope.last() == Some(child)) {
            own[child] = Some(index);
        }
    }
    let (mut found, mut waiting) =
        (Vec::new(), Vec::from_iter((0..holders.len()).filter(|&variable| holders[variable] == 1)));
    while let Some(variable) = waiting.pop() {
        let Some(index) = own[variable] else { continue };
        let table = &problem.tables[index];
        let mut sums = table.values.chunks_exact(problem.sizes[variable]).map(|row| row.iter().sum::<f64>());
        let sum = sums.next().unwrap_or(0.0);
        if sum > 0.0 && sums.all(|other| (other - sum).abs() <= 1e-12 * sum) {
            found.push((variable, index, sum));
            for &parent in &table.scope[..table.scope.len() - 1] {
                holders[parent] -= 1;
                waiting.extend((holders[parent] == 1).then_some(parent));
            }
        }
    }
    found
}

/// The order of a narrow tree over the tables that are not spent.
pub(super) fn searched(
    problem: &Problem,
    is_spent: &[bool],
    effort: f64,
    seed: u64,
    control: &Control,
) -> Vec<usize> {
    let rest = problem.tables.iter().zip(is_spent).filter(|table| !table.1);
    let scopes: Vec<_> = rest.map(|(table, _)| table.scope.clone()).collect();
    let search = Search { effort, longest: f64::INFINITY, seed, start: &[], appraise: &Tree::appraise_whole };
    // Any order will do if there is no time for a good one.
    match search.run(&problem.sizes, &scopes, &control.with_time_share(0.6)).ok().flatten() {
        Some(tree) => tree.inner().flat_map(|node| tree.summed(node)).collect(),
        None if seed.is_multiple_of(2) => (0..problem.sizes.len()).rev().collect(),
        None => (0..problem.sizes.len()).collect(),
    }
}
