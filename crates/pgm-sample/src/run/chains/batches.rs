//! Running sums over sweeps, in batches that merge as the run grows, so that their memory does not.

/// For each batch, `N` sums for each of some cells.
#[derive(Clone, Debug, Default)]
pub struct Batches<const N: usize> {
    cells: usize,
    /// Batches are merged in pairs when there would be more than this.
    most: usize,
    batches: Vec<Vec<[f64; N]>>,
    batch_length: u64,
    /// The sweeps that the last batch still has room for.
    room: u64,
}

impl<const N: usize> Batches<N> {
    pub fn new(cells: usize, most: usize) -> Self {
        Self { cells, most, batches: Vec::new(), batch_length: 1, room: 0 }
    }

    /// Forgets all its sweeps.
    pub fn clear(&mut self) {
        *self = Self::new(self.cells, self.most);
    }

    /// The sums to which the caller must add the next sweeps, and how many of the `wanted` those are.
    pub fn extend(&mut self, wanted: u64) -> (&mut [[f64; N]], u64) {
        if self.room == 0 {
            if self.batches.len() == self.most {
                let mut halves = std::mem::take(&mut self.batches).into_iter();
                while let (Some(mut first), Some(second)) = (halves.next(), halves.next()) {
                    let pairs = first.as_flattened_mut().iter_mut().zip(second.as_flattened());
                    pairs.for_each(|(sum, more)| *sum += more);
                    self.batches.push(first);
                }
                self.batch_length *= 2;
            }
            self.batches.push(vec![[0.0; N]; self.cells]);
            self.room = self.batch_length;
        }
        let (last, granted) = (self.batches.len() - 1, wanted.min(self.room));
        self.room -= granted;
        (&mut self.batches[last], granted)
    }

    /// Each batch's length, with its sums for a cell.
    pub fn of(&self, cell: usize) -> impl Iterator<Item = (f64, [f64; N])> {
        let length = |batch| self.batch_length - if batch == self.batches.len() { self.room } else { 0 };
        (1..).zip(&self.batches).map(move |(batch, sums)| (length(batch) as f64, sums[cell]))
    }

    /// The sums for a cell over all sweeps.
    pub fn totals(&self, cell: usize) -> [f64; N] {
        total(&self.batches, cell)
    }

    /// The same over the earlier and the later half. Neither is more than twice the other.
    pub fn halves(&self, cell: usize) -> [[f64; N]; 2] {
        let (earlier, later) = self.batches.split_at(self.batches.len() / 2);
        [total(earlier, cell), total(later, cell)]
    }
}

fn total<const N: usize>(batches: &[Vec<[f64; N]>], cell: usize) -> [f64; N] {
    batches.iter().fold([0.0; N], |sum, batch| std::array::from_fn(|at| sum[at] + batch[cell][at]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn halves_hold_the_earlier_and_the_later_sweeps() {
        let mut tally = Batches::<1>::new(2, 4);
        for sweep in 1..200u64 {
            let cells = tally.extend(1).0;
            (cells[0][0], cells[1][0]) = (cells[0][0] + sweep as f64, cells[1][0] + 1.0);
            let ([earlier, later], sums) = (tally.halves(1).map(|half| half[0] as u64), tally.halves(0));
            assert_eq!(sums[0][0], (earlier * (earlier + 1) / 2) as f64);
            assert_eq!(sums[0][0] + sums[1][0], (sweep * (sweep + 1) / 2) as f64);
            assert!(sweep == 1 || (later <= 2 * earlier && earlier <= 2 * later));
        }
    }
}
