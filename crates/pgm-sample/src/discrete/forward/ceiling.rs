//! Upper bounds on the moments of a program's weight, by mini-bucket elimination.
//!
//! Columns are eliminated last first. The factors that fit in one small table with a column's own
//! distribution are averaged over it. The others take their worst case, so the result is never too low.

use super::program::{Program, Step, Table, either};
use crate::discrete::tables::Bundle;
use crate::run::weights::Ceiling;

/// The moments of the weights that are bounded. Low ones are tighter, and high ones say more of rare states.
const POWERS: [f64; 3] = [2.0, 4.0, 8.0];
/// Roughly the table entries that one bound may compute.
const BUDGET: usize = 1 << 20;
/// How many times more the bound on the second moment of an adapted program may compute. Its tables cancel
/// the findings, which the bound sees only where they fit together.
const ADAPTED_EFFORT: usize = 8;

impl Ceiling for Program {
    fn ln_largest(&self) -> f64 {
        self.steps.iter().map(ln_largest).sum()
    }

    fn ln_norms(&self) -> &[(f64, f64)] {
        self.ln_norms.get_or_init(|| {
            let limit = (BUDGET / self.weighed_steps().max(1)).clamp(64, 1 << 14);
            let closer = self.is_adapted.then_some((2.0, limit * ADAPTED_EFFORT));
            let bounds = POWERS.map(|power| (power, limit)).into_iter().chain(closer);
            bounds.map(|(power, limit)| (power, ln_norm(self, power, limit))).collect()
        })
    }
}

fn ln_largest(step: &Step) -> f64 {
    match step {
        Step::WeighByAny(events) => {
            libm::log(events.iter().fold(0.0, |chance, event| either(chance, event.largest())))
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
        let factors = match step {
            Step::Weigh { table, .. } => vec![table.clone()],
            Step::WeighByAny(_) => vec![Table { columns: Vec::new(), values: vec![ln_largest(step)] }],
            Step::Draw(effects) => {
                column -= 1;
                let own = if let [effect] = &effects[..] { Some(&effect.table) } else { None };
                eliminate(std::mem::take(&mut buckets[column]), own, (column, sizes), power, limit)
            }
        };
        for factor in factors {
            match factor.columns.iter().max() {
                Some(&last) => buckets[last].push(factor),
                None => total += factor.values[0],
            }
        }
    }
    total
}

/// Takes a column out of its factors, in bundles. The first gives the log of the `power`-norm of its product under the
/// column's `own` distribution, and any other that of its largest value.
fn eliminate(
    mut factors: Vec<Table>,
    own: Option<&Table>,
    (column, sizes): (usize, &[usize]),
    power: f64,
    limit: usize,
) -> Vec<Table> {
    let (mut bundles, states) = (vec![Bundle::new(column, sizes)], sizes[column]);
    bundles[0].others.extend(own.iter().flat_map(|table| &table.columns));
    factors.sort_by_key(|factor| std::cmp::Reverse(factor.values.len()));
    for (index, Table { columns, values }) in factors.iter().enumerate() {
        let mut tried = std::iter::once(0).chain((1..bundles.len()).rev().take(Bundle::TRIED));
        let joins =
            |bundle: &mut Bundle| bundle.join(index, columns, limit.max(bundle.entries()).max(values.len()));
        if !tried.any(|at| joins(&mut bundles[at])) {
            let mut alone = Bundle::new(column, sizes);
            alone.join(index, columns, usize::MAX);
            bundles.push(alone);
        }
    }
    let message = |(at, bundle): (usize, Bundle)| {
        let product = bundle.ln_product(|index| (&factors[index].columns, &factors[index].values));
        let rows = product.chunks_exact(states);
        let values = match own.filter(|_| at == 0) {
            None => rows.map(|row| row.iter().copied().fold(f64::NEG_INFINITY, f64::max)).collect(),
            Some(table) => {
                let repeats = product.len() / table.values.len();
                let chances = |index: usize| &table.values[index / repeats * states..][..states];
                rows.enumerate().map(|(index, row)| ln_row_norm(row, chances(index), power)).collect()
            }
        };
        Table { columns: bundle.others, values }
    };
    bundles.into_iter().enumerate().filter(|(_, bundle)| !bundle.tables.is_empty()).map(message).collect()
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

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::discrete::forward::program::Distribution;
    use crate::discrete::tables::positions;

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
            let own = Distribution::new(own, states);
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
