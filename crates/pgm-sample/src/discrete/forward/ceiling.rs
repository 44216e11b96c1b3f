//! Upper bounds on the moments of a program's weight, by mini-bucket elimination.
//!
//! Columns are eliminated last first. The factors that fit in one small table with a column's own
//! distribution are averaged over it. The others take their worst case, so the result is never too low.

use std::sync::OnceLock;

use super::program::{Program, Step, Table};
use crate::run::weights::Ceiling;

/// The moments of the weights that are bounded. Low ones are tighter, and high ones say more of rare states.
const POWERS: [f64; 3] = [2.0, 4.0, 8.0];
/// Roughly the table entries that one bound may compute.
const BUDGET: usize = 1 << 20;
/// How many times more the bound on the second moment of an adapted program may compute. Its tables cancel
/// the findings, which the bound sees only where they fit together.
const ADAPTED_EFFORT: usize = 8;

/// A program with the bounds on its weights, which are worked out when first needed.
pub(super) struct Bounded {
    pub program: Program,
    is_adapted: bool,
    ln_norms: OnceLock<Vec<(f64, f64)>>,
}

impl Bounded {
    pub fn new(program: Program) -> Self {
        Self { program, is_adapted: false, ln_norms: OnceLock::new() }
    }

    pub fn adapted(program: Program) -> Self {
        Self { is_adapted: true, ..Self::new(program) }
    }
}

impl Ceiling for Bounded {
    fn ln_largest(&self) -> f64 {
        self.program.steps.iter().map(ln_largest).sum()
    }

    fn ln_norms(&self) -> &[(f64, f64)] {
        self.ln_norms.get_or_init(|| {
            let limit = (BUDGET / self.program.weighed_steps().max(1)).clamp(64, 1 << 14);
            let closer = self.is_adapted.then_some((2.0, limit * ADAPTED_EFFORT));
            let bounds = POWERS.map(|power| (power, limit)).into_iter().chain(closer);
            bounds.map(|(power, limit)| (power, ln_norm(&self.program, power, limit))).collect()
        })
    }
}

fn ln_largest(step: &Step) -> f64 {
    match step {
        Step::WeighByAny(events) => {
            libm::log(events.iter().fold(0.0, |chance, event| chance + (1.0 - chance) * event.largest()))
        }
        Step::Draw(_) | Step::Weigh { .. } => 0.0,
    }
}

/// A bound on `ln E[w^power] / power`, from tables of at most `limit` entries or of the sizes in the program.
fn ln_norm(program: &Program, power: f64, limit: usize) -> f64 {
    let sizes = &program.sizes;
    // Log factors wait with their last column.
    let (mut buckets, mut column, mut total) = (vec![Vec::new(); sizes.len()], sizes.len(), 0.0);
    for step in program.steps.iter().rev() {
        let mut factors = Vec::new();
        match step {
            Step::Weigh { table, .. } => factors.push(table.clone()),
            Step::WeighByAny(_) => total += ln_largest(step),
            Step::Draw(effects) => {
                column -= 1;
                let own = if let [effect] = &effects[..] { Some(&effect.table) } else { None };
                let groups = partition(std::mem::take(&mut buckets[column]), own, column, sizes, limit);
                factors.extend(groups.iter().map(|group| group.eliminate(column, sizes, power)));
            }
        }
        for factor in factors {
            match factor.columns.iter().max() {
                Some(&last) => buckets[last].push(factor),
                None => total += factor.values[0],
            }
        }
    }
    total
}

/// Factors that are eliminated together.
struct Group<'a> {
    /// Their columns but the one to eliminate. Those of the distribution come first, in its order.
    columns: Vec<usize>,
    distribution: Option<&'a Table>,
    factors: Vec<Table>,
}

fn partition<'a>(
    mut factors: Vec<Table>,
    distribution: Option<&'a Table>,
    column: usize,
    sizes: &[usize],
    limit: usize,
) -> Vec<Group<'a>> {
    // Only the first group and the latest few are tried, which keeps a huge bucket linear.
    const TRIED: usize = 8;
    let entries = |columns: &[usize]| {
        columns.iter().fold(sizes[column], |all, &other| all.saturating_mul(sizes[other]))
    };
    let columns = distribution.map_or(Vec::new(), |table| table.columns.clone());
    let mut groups = vec![Group { columns, distribution, factors: Vec::new() }];
    factors.sort_by_key(|factor| std::cmp::Reverse(factor.values.len()));
    for factor in factors {
        let joined = |columns: &[usize]| {
            let new = factor.columns.iter().filter(|&other| *other != column && !columns.contains(other));
            columns.iter().chain(new).copied().collect::<Vec<_>>()
        };
        let fits = |&index: &usize| {
            let columns = &groups[index].columns;
            entries(&joined(columns)) <= limit.max(entries(columns)).max(factor.values.len())
        };
        let index = std::iter::once(0).chain((1..groups.len()).rev().take(TRIED)).find(fits);
        let index = index.unwrap_or_else(|| {
            groups.push(Group { columns: Vec::new(), distribution: None, factors: Vec::new() });
            groups.len() - 1
        });
        groups[index].columns = joined(&groups[index].columns);
        groups[index].factors.push(factor);
    }
    groups.retain(|group| !group.factors.is_empty());
    groups
}

impl Group<'_> {
    /// The log of the `power`-norm of the factors' product under the distribution, or of its largest value.
    fn eliminate(&self, column: usize, sizes: &[usize], power: f64) -> Table {
        let (scope, states) = ([&self.columns[..], &[column]].concat(), sizes[column]);
        let mut product = vec![0.0; scope.iter().map(|&column| sizes[column]).product()];
        for factor in &self.factors {
            for (value, position) in product.iter_mut().zip(positions(&scope, &factor.columns, sizes)) {
                *value += factor.values[position];
            }
        }
        let rows = product.chunks_exact(states);
        let values = match self.distribution {
            None => rows.map(|row| row.iter().copied().fold(f64::NEG_INFINITY, f64::max)).collect(),
            Some(table) => {
                let repeats = product.len() / table.values.len();
                let chances = |index: usize| &table.values[index / repeats * states..][..states];
                rows.enumerate().map(|(index, row)| ln_row_norm(row, chances(index), power)).collect()
            }
        };
        Table { columns: self.columns.clone(), values }
    }
}

fn ln_row_norm(ln_values: &[f64], probabilities: &[f64], power: f64) -> f64 {
    let possible = || ln_values.iter().zip(probabilities).filter(|&(_, &probability)| probability > 0.0);
    let top = possible().map(|(&value, _)| value).fold(f64::NEG_INFINITY, f64::max);
    if top == f64::NEG_INFINITY {
        return top;
    }
    let mean: f64 =
        possible().map(|(value, probability)| probability * libm::exp(power * (value - top))).sum();
    top + libm::log(mean) / power
}

/// For each entry of a table over `scope`, the matching position in a table over some of its columns.
fn positions(scope: &[usize], columns: &[usize], sizes: &[usize]) -> Vec<usize> {
    let mut positions = vec![0];
    for column in scope.iter().rev() {
        let after = columns.iter().position(|other| other == column).map(|index| &columns[index + 1..]);
        let stride = after.map_or(0, |after| after.iter().map(|&other| sizes[other]).product());
        let block = positions.len();
        for earlier in 0..block * (sizes[*column] - 1) {
            positions.push(positions[earlier] + stride);
        }
    }
    positions
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::discrete::forward::alias::Alias;
    use crate::discrete::forward::program::Distribution;

    fn random_program(seed: u64) -> Program {
        let (rng, mut program) = (&mut pgm_math::random::stream(seed, 0), Program::default());
        for column in 0..7 {
            let states = rng.random_range(2..4);
            program.sizes.push(states);
            let mut table = |columns: usize, width: usize| {
                let columns: Vec<usize> = (0..columns).rev().filter(|_| rng.random_bool(0.4)).collect();
                let entries = columns.iter().fold(width, |entries, &other| entries * program.sizes[other]);
                Table { columns, values: (0..entries).map(|_| rng.random()).collect() }
            };
            let (mut own, mut finding) = (table(column, states), table(column + 1, 1));
            for row in own.values.chunks_exact_mut(states) {
                let total: f64 = row.iter().sum();
                row.iter_mut().for_each(|value| *value /= total);
            }
            finding.values.iter_mut().for_each(|value| *value = libm::log((*value - 0.05).max(0.0)));
            let own = Distribution { alias: Alias::new(&own.values, states), table: own };
            program.steps.extend([Step::Draw(vec![own]), Step::Weigh { table: finding, has_zeros: true }]);
        }
        program
    }

    fn enumerated_norm(program: &Program, power: f64) -> f64 {
        let all: Vec<usize> = (0..program.sizes.len()).collect();
        let mut terms = vec![1.0; program.sizes.iter().product()];
        for (index, step) in program.steps.iter().enumerate() {
            let (columns, values): (_, Vec<f64>) = match step {
                Step::Draw(own) => {
                    ([&own[0].table.columns[..], &[index / 2]].concat(), own[0].table.values.clone())
                }
                Step::Weigh { table, .. } => (
                    table.columns.clone(),
                    table.values.iter().map(|value| libm::exp(power * value)).collect(),
                ),
                Step::WeighByAny(_) => unreachable!(),
            };
            for (term, position) in terms.iter_mut().zip(positions(&all, &columns, &program.sizes)) {
                *term *= values[position];
            }
        }
        libm::pow(terms.iter().sum(), 1.0 / power)
    }

    #[test]
    fn the_bound_is_exact_with_room_and_never_too_low_without() {
        let mut loose = 0;
        for (program, power) in (0..60).map(random_program).zip(POWERS.into_iter().cycle()) {
            let truth = enumerated_norm(&program, power);
            let [roomy, cramped] = [1 << 14, 1].map(|limit| libm::exp(ln_norm(&program, power, limit)));
            assert!((roomy - truth).abs() <= 1e-9 * truth && cramped >= truth * (1.0 - 1e-9));
            loose += usize::from(cramped > 1.01 * truth);
        }
        assert!(loose > 10);
    }
}
