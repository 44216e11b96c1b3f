//! Dot products and the Cholesky factorisation.

/// A dot product in a fixed order, which any vector width can keep.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    if a.is_empty() {
        return rest;
    }
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7])) + rest
}

/// The lower triangular `L` of a symmetric matrix `L Lᵀ`. Leading zeros are not stored, so a banded one is cheap.
#[derive(Clone, Debug)]
pub struct Cholesky {
    /// Each row, from its first entry that is not 0 to the diagonal.
    rows: Vec<Vec<f64>>,
}

impl Cholesky {
    /// Factorises the matrix whose lower triangle `entry` gives, by row and column. If that is not positive definite,
    /// the error is the first row to show it, with its pivot.
    pub fn new(size: usize, entry: impl Fn(usize, usize) -> f64) -> Result<Self, (usize, f64)> {
        let mut rows: Vec<Vec<f64>> = Vec::with_capacity(size);
        for index in 0..size {
            let mut row = Vec::new();
            for (column, earlier) in rows.iter().enumerate().skip_while(|(at, _)| entry(index, *at) == 0.0) {
                let (diagonal, before) = split(earlier);
                row.push((entry(index, column) - dot_of_ends(&row, before)) / diagonal);
            }
            let pivot = entry(index, index) - dot(&row, &row);
            // What rounding alone could leave of a singular matrix does not count.
            if pivot.is_nan() || pivot <= 4.0 * f64::EPSILON * row.len() as f64 * entry(index, index).abs() {
                return Err((index, pivot));
            }
            row.push(pivot.sqrt());
            rows.push(row);
        }
        Ok(Self { rows })
    }

    /// The factor that has this positive diagonal and nothing else.
    pub fn from_diagonal(diagonal: impl Iterator<Item = f64>) -> Self {
        Self { rows: diagonal.map(|entry| vec![entry]).collect() }
    }

    /// The factor that has these rows, each of which ends at the diagonal.
    pub fn from_rows(rows: Vec<Vec<f64>>) -> Self {
        Self { rows }
    }

    /// The diagonal of `L`.
    pub fn diagonal(&self) -> impl Iterator<Item = f64> {
        self.rows.iter().map(|row| split(row).0)
    }

    /// The entries that are stored, to which the time of each product or solve is in proportion.
    pub fn entries(&self) -> usize {
        self.rows.iter().map(Vec::len).sum()
    }

    /// Adds `scale L x` to `sum`.
    #[inline(always)]
    pub fn add_product(&self, scale: f64, x: &[f64], sum: &mut [f64]) {
        for (index, (sum, row)) in sum.iter_mut().zip(&self.rows).enumerate() {
            *sum += scale * dot(row, &x[index + 1 - row.len()..=index]);
        }
    }

    /// Adds `scale Lᵀ x` to `sum`.
    #[inline(always)]
    pub fn add_transposed_product(&self, scale: f64, x: &[f64], sum: &mut [f64]) {
        for (index, (x, row)) in x.iter().zip(&self.rows).enumerate() {
            let sums = &mut sum[index + 1 - row.len()..];
            sums.iter_mut().zip(row).for_each(|(sum, entry)| *sum += scale * x * entry);
        }
    }

    /// Replaces `x` by `L⁻¹ x`.
    pub fn solve(&self, x: &mut [f64]) {
        for (index, (diagonal, before)) in self.rows.iter().map(|row| split(row)).enumerate() {
            x[index] = (x[index] - dot(before, &x[index - before.len()..index])) / diagonal;
        }
    }

    /// Replaces `x` by `L⁻ᵀ x`.
    pub fn solve_transposed(&self, x: &mut [f64]) {
        for (index, (diagonal, before)) in self.rows.iter().map(|row| split(row)).enumerate().rev() {
            x[index] /= diagonal;
            let solved = x[index];
            x[index - before.len()..].iter_mut().zip(before).for_each(|(x, entry)| *x -= entry * solved);
        }
    }
}

/// A row's diagonal entry, and those before it.
fn split(row: &[f64]) -> (f64, &[f64]) {
    (row[row.len() - 1], &row[..row.len() - 1])
}

/// The dot product of two rows that end in the same column.
fn dot_of_ends(a: &[f64], b: &[f64]) -> f64 {
    let shared = a.len().min(b.len());
    dot(&a[a.len() - shared..], &b[b.len() - shared..])
}
