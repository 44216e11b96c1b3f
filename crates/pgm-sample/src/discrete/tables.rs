//! Finding entries in tables, whose last variable changes fastest, and multiplying tables together.

use pgm_exact::Table;

/// For each of `count` variables, the scopes that hold it.
pub fn scopes_of<S: AsRef<[usize]>>(count: usize, scopes: impl Iterator<Item = S>) -> Vec<Vec<usize>> {
    let mut holders = vec![Vec::new(); count];
    for (index, scope) in scopes.enumerate() {
        scope.as_ref().iter().for_each(|&variable| holders[variable].push(index));
    }
    holders
}

/// Those that hold any of these variables, in rising order, given those that hold each.
pub fn holding(holders: &[Vec<usize>], variables: &[usize]) -> Vec<usize> {
    let mut all: Vec<usize> = variables.iter().flat_map(|&variable| &holders[variable]).copied().collect();
    all.sort_unstable();
    all.dedup();
    all
}

/// The log of a table's largest entry, and the logs of all relative to that. Zeros lie `penalty` below the rest.
pub fn ln_table(table: &Table, penalty: f64) -> (f64, Table) {
    let logs: Vec<f64> = table.values.iter().map(|&value| libm::log(value)).collect();
    let largest = logs.iter().copied().fold(f64::MIN, f64::max);
    let least = logs.iter().copied().filter(|log| log.is_finite()).fold(largest, f64::min);
    let values = logs.iter().map(|log| log.max(least - penalty) - largest).collect();
    (largest, Table { scope: table.scope.clone(), values })
}

/// The positions in a table of some states of each axis. An axis comes as its size and those states.
pub fn selected<S: AsRef<[usize]>>(axes: impl IntoIterator<Item = (usize, S)>) -> Vec<usize> {
    axes.into_iter().fold(vec![0], |rows, (size, states)| {
        rows.iter().flat_map(|row| states.as_ref().iter().map(move |state| row * size + state)).collect()
    })
}

/// For each entry of a table over `scope`, the matching position in a table over some of its variables.
pub fn positions(scope: &[usize], part: &[usize], sizes: &[usize]) -> Vec<usize> {
    let mut positions = vec![0];
    for variable in scope.iter().rev() {
        let after = part.iter().position(|other| other == variable).map(|index| &part[index + 1..]);
        let stride = after.map_or(0, |after| after.iter().map(|&other| sizes[other]).product());
        for earlier in 0..positions.len() * (sizes[*variable] - 1) {
            positions.push(positions[earlier] + stride);
        }
    }
    positions
}

/// Tables of one variable that are to be multiplied together.
pub struct Bundle<'a> {
    variable: usize,
    sizes: &'a [usize],
    /// The other variables that they hold.
    pub others: Vec<usize>,
    pub tables: Vec<usize>,
}

impl<'a> Bundle<'a> {
    /// How many of the latest bundles a table is tried in, which keeps the planning for a hub linear.
    pub const TRIED: usize = 8;

    pub fn new(variable: usize, sizes: &'a [usize]) -> Self {
        Self { variable, sizes, others: Vec::new(), tables: Vec::new() }
    }

    /// The entries of their product.
    pub fn entries(&self) -> usize {
        let sizes = self.others.iter().map(|&other| self.sizes[other]);
        sizes.fold(self.sizes[self.variable], usize::saturating_mul)
    }

    /// Adds a table, unless the product would have more than `most` entries.
    pub fn join(&mut self, table: usize, scope: &[usize], most: usize) -> bool {
        let before = self.others.len();
        for &other in scope {
            if other != self.variable && !self.others.contains(&other) {
                self.others.push(other);
            }
        }
        let fits = self.entries() <= most;
        if fits {
            self.tables.push(table)
        } else {
            self.others.truncate(before)
        }
        fits
    }

    /// The logs of the product, in a row for each combination of the others, given each table's scope and logs.
    pub fn ln_product<'t>(&self, table: impl Fn(usize) -> (&'t [usize], &'t [f64])) -> Vec<f64> {
        let (scope, mut sums) = ([&self.others[..], &[self.variable]].concat(), vec![0.0; self.entries()]);
        for (part, logs) in self.tables.iter().map(|&index| table(index)) {
            sums.iter_mut().zip(positions(&scope, part, self.sizes)).for_each(|(sum, at)| *sum += logs[at]);
        }
        sums
    }
}
