//! Normal numbers as multiples of independent standard normals, in some lanes at once.
//!
//! This is the square root form of a covariance. It changes only by Givens rotations, which subtract no variances, so
//! a reading with an sd of 1e-8 can follow a prior with one of 1e8.

/// A sum below this share of its terms is what rounding left of 0. Left in, it would pass for information.
pub(super) const CANCELLED: f64 = 1e-12;
/// Below this a square has lost digits, so a loading counts as 0.
const SMALLEST: f64 = 1e-150;

/// A row for each number, and a column for each standard normal.
#[derive(Clone, Debug, Default)]
pub(super) struct Loadings<const N: usize> {
    /// A column at a time.
    entries: Vec<[f64; N]>,
    rows: usize,
}

impl<const N: usize> Loadings<N> {
    /// Fills it with zeros.
    #[inline(always)]
    pub fn reset(&mut self, rows: usize, columns: usize) {
        self.entries.clear();
        self.entries.resize(rows * columns, [0.0; N]);
        self.rows = rows;
    }

    #[inline(always)]
    pub fn column(&mut self, column: usize) -> &mut [[f64; N]] {
        &mut self.entries[column * self.rows..][..self.rows]
    }

    #[inline(always)]
    pub fn covariance(&self, rows: [usize; 2]) -> [f64; N] {
        let mut sum = [0.0; N];
        for column in self.entries.chunks_exact(self.rows) {
            let (a, b) = (column[rows[0]], column[rows[1]]);
            for lane in 0..N {
                sum[lane] += a[lane] * b[lane];
            }
        }
        sum
    }

    /// Makes it lower triangular, with the same covariance. It has at least as many columns as rows.
    #[inline(always)]
    pub fn triangulate(&mut self) {
        let rows = self.rows;
        for row in 0..rows {
            // Rotating neighbours from the right keeps the zeros of rows that a lag has only moved down.
            let mut last = None;
            for column in (row..self.entries.len() / rows).rev() {
                if column > row && is_zero(&self.entries[column * rows + row]) {
                    continue;
                }
                if let Some(last) = last.replace(column) {
                    let (left, right) = self.entries.split_at_mut(last * rows);
                    let (kept, emptied) = (&mut left[column * rows..][row..rows], &mut right[row..rows]);
                    let from = std::mem::replace(&mut emptied[0], [0.0; N]);
                    let rotation = Rotation::gathering(&mut kept[0], from);
                    rotation.apply(&mut kept[1..], &mut emptied[1..]);
                }
            }
        }
    }
}

#[inline(always)]
pub(super) fn is_zero<const N: usize>(lanes: &[f64; N]) -> bool {
    lanes.iter().fold(true, |all, &x| all & (x == 0.0))
}

pub(super) struct Rotation<const N: usize> {
    cosine: [f64; N],
    sine: [f64; N],
}

impl<const N: usize> Rotation<N> {
    /// The rotation that moves all of one loading into another.
    #[inline(always)]
    pub fn gathering(into: &mut [f64; N], from: [f64; N]) -> Self {
        let (mut cosine, mut sine) = ([0.0; N], [0.0; N]);
        for lane in 0..N {
            let length = (into[lane] * into[lane] + from[lane] * from[lane]).sqrt();
            let (inverse, is_lost) = (1.0 / length, length < SMALLEST);
            cosine[lane] = if is_lost { 1.0 } else { into[lane] * inverse };
            sine[lane] = if is_lost { 0.0 } else { from[lane] * inverse };
            into[lane] = if is_lost { 0.0 } else { length };
        }
        Self { cosine, sine }
    }

    /// Does the same to the other rows of the two columns.
    #[inline(always)]
    pub fn apply(&self, into: &mut [[f64; N]], from: &mut [[f64; N]]) {
        let add = |a: f64, b: f64| if (a + b).abs() <= CANCELLED * a.abs() { 0.0 } else { a + b };
        for (into, from) in into.iter_mut().zip(from) {
            for lane in 0..N {
                let (x, y, cosine, sine) = (into[lane], from[lane], self.cosine[lane], self.sine[lane]);
                (into[lane], from[lane]) = (add(cosine * x, sine * y), add(cosine * y, -(sine * x)));
            }
        }
    }
}
