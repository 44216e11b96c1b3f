//! Finding a value's cell, most often without a search.

use super::cells::Cell;

const BUCKETS: usize = 256;

/// For even steps across the bulk of the values, the cell where each begins.
#[derive(Clone, Debug)]
pub(super) struct Guide {
    origin: f64,
    per_bucket: f64,
    firsts: [u8; BUCKETS],
}

impl Default for Guide {
    fn default() -> Self {
        Self { origin: 0.0, per_bucket: 0.0, firsts: [0; BUCKETS] }
    }
}

impl Guide {
    pub fn new(cells: &[Cell]) -> Self {
        let outer = cells.len() / 16;
        let [first, .., last] = &cells[outer..cells.len() - outer] else { return Self::default() };
        let (step, mut position) = ((last.low - first.low) / (BUCKETS - 2) as f64, 0);
        let origin = first.low - step;
        let firsts = std::array::from_fn(|bucket| {
            let start = origin + step * bucket as f64;
            while cells.get(position + 1).is_some_and(|next| next.low <= start) {
                position += 1;
            }
            position.min(usize::from(u8::MAX)) as u8
        });
        Self { origin, per_bucket: 1.0 / step, firsts }
    }

    /// The position of a cell that holds the value.
    #[inline]
    pub fn find(&self, cells: &[Cell], value: f64) -> Option<usize> {
        let first = usize::from(self.firsts[usize::from(((value - self.origin) * self.per_bucket) as u8)]);
        let guess = first + usize::from(cells.get(first + 1).is_some_and(|next| next.low <= value));
        match cells.get(guess) {
            // At its upper end the next cell may begin.
            Some(cell) if cell.low <= value && value < cell.high || cell.low == value => Some(guess),
            _ => {
                let found = cells.partition_point(|cell| cell.low <= value).checked_sub(1);
                found.filter(|&position| value <= cells[position].high)
            }
        }
    }
}
