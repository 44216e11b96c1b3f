//! Each chain's running sums, kept in a few batches so that its two halves can be compared.

use pgm_math::simd::LANES;

use super::Lanes;

/// Batches are merged in pairs when there are more than this, so memory does not grow with the run.
const BATCHES: usize = 4;

/// Adds one to the cell of each lane's state.
#[inline(always)]
pub(super) fn count(states: &Lanes<u32>, cells: &mut [Lanes<f64>]) {
    if cells.len() <= 4 {
        for (state, cell) in (0..).zip(cells) {
            for lane in 0..LANES {
                cell[lane] += if states[lane] == state { 1.0 } else { 0.0 };
            }
        }
    } else {
        for lane in 0..LANES {
            cells[states[lane] as usize][lane] += 1.0;
        }
    }
}

/// The sums of one group of chains. A cell is one state of one variable.
#[derive(Clone)]
pub(super) struct BatchedCounts {
    cells: usize,
    batches: Vec<Vec<Lanes<f64>>>,
    batch_length: u64,
    sweeps: u64,
}

impl BatchedCounts {
    pub(super) fn new(cells: usize) -> Self {
        Self { cells, batches: Vec::new(), batch_length: 1, sweeps: 0 }
    }

    /// The most bytes that a tally of this many cells takes.
    pub(super) fn bytes(cells: usize) -> usize {
        BATCHES * cells * size_of::<Lanes<f64>>()
    }

    /// Forgets all its sweeps.
    pub(super) fn clear(&mut self) {
        *self = Self::new(self.cells);
    }

    /// The sums to which the caller must add the next sweeps, and how many of the `wanted` those are.
    pub(super) fn extend(&mut self, wanted: u64) -> (&mut [Lanes<f64>], u64) {
        if self.sweeps == self.batch_length * BATCHES as u64 {
            let mut halves = std::mem::take(&mut self.batches).into_iter();
            while let (Some(mut first), Some(second)) = (halves.next(), halves.next()) {
                let pairs = first.as_flattened_mut().iter_mut().zip(second.as_flattened());
                pairs.for_each(|(sum, more)| *sum += more);
                self.batches.push(first);
            }
            self.batch_length *= 2;
        }
        let (batch, used) = ((self.sweeps / self.batch_length) as usize, self.sweeps % self.batch_length);
        if batch == self.batches.len() {
            self.batches.push(vec![[0.0; LANES]; self.cells]);
        }
        let granted = wanted.min(self.batch_length - used);
        self.sweeps += granted;
        (&mut self.batches[batch], granted)
    }

    /// Each chain's sum for a cell.
    pub(super) fn totals(&self, cell: usize) -> Lanes<f64> {
        let [earlier, later] = self.halves(cell);
        std::array::from_fn(|lane| earlier[lane] + later[lane])
    }

    /// Each chain's sum for a cell, over the earlier and the later half. Neither is more than twice the other.
    pub(super) fn halves(&self, cell: usize) -> [Lanes<f64>; 2] {
        let (earlier, later) = self.batches.split_at(self.batches.len() / 2);
        [earlier, later].map(|batches| {
            batches
                .iter()
                .fold([0.0; LANES], |sum, batch| std::array::from_fn(|lane| sum[lane] + batch[cell][lane]))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn halves_hold_the_earlier_and_the_later_sweeps() {
        let mut tally = BatchedCounts::new(2);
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
