//! Independent draws in chunks of a fixed size, so that the threads change neither them nor the order of their sums.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use pgm_core::Control;

/// Applies `work` to each chunk of some samples, and gives the results in order, up to the first chunk that has none.
pub fn in_chunks<R: Send>(
    samples: Range<u64>,
    size: u64,
    control: &Control,
    work: impl Fn(Range<u64>) -> Option<R> + Sync,
) -> Vec<R> {
    let chunks = samples.clone().step_by(size as usize).map(|first| first..samples.end.min(first + size));
    control.map(chunks, work).into_iter().map_while(|result| result).collect()
}

/// Scratch space that no thread is using, kept to save allocating it again.
pub struct Spares<T>(Mutex<Vec<T>>);

impl<T> Spares<T> {
    pub fn new() -> Self {
        Self(Mutex::default())
    }

    /// Lends one to `work`, or a `new` one if all are in use.
    pub fn lend<R>(&self, new: impl FnOnce() -> T, work: impl FnOnce(&mut T) -> R) -> R {
        let spares = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let reused = spares().pop();
        let mut spare = reused.unwrap_or_else(new);
        let result = work(&mut spare);
        spares().push(spare);
        result
    }
}
