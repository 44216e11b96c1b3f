//! How findings turn one of the network's tables into a leaf of the tree.

use pgm_core::Observation;

use crate::table::offsets;

#[derive(Debug, Default)]
pub(super) struct Leaf {
    /// The table's variables that stay out of the tree, with their strides in it.
    fixed: Vec<(usize, usize)>,
    /// If there are any, where the leaf's entries lie in the slice for their first states.
    offsets: Vec<usize>,
    /// The variables whose findings weigh the leaf's entries.
    pub(super) guests: Vec<Guest>,
}

#[derive(Debug)]
pub(super) struct Guest {
    pub(super) variable: usize,
    pub(super) states: usize,
    pub(super) stride: usize,
}

impl Leaf {
    pub(super) fn new(scope: &[usize], sizes: &[usize], is_fixed: impl Fn(usize) -> bool) -> Self {
        if !scope.iter().any(|&variable| is_fixed(variable)) {
            return Self::default();
        }
        let axes = scope.iter().copied().zip(crate::table::strides(scope, sizes));
        let (fixed, free): (Vec<_>, Vec<_>) = axes.partition(|axis| is_fixed(axis.0));
        let steps =
            |(variable, stride): (usize, usize)| (0..sizes[variable]).map(move |state| state * stride);
        Self { fixed, offsets: offsets(free.into_iter().map(steps)), guests: Vec::new() }
    }

    /// The variables whose findings bear on it.
    pub(super) fn variables(&self) -> impl Iterator<Item = usize> {
        self.fixed.iter().map(|axis| axis.0).chain(self.guests.iter().map(|guest| guest.variable))
    }

    /// Writes its entries. False if a likelihood took one out of the range of floats.
    #[inline(always)]
    pub(super) fn fill(&self, entries: &mut [f64], values: &[f64], observations: &[Observation]) -> bool {
        if self.fixed.is_empty() {
            entries.copy_from_slice(values);
        } else {
            let start =
                |&(variable, stride): &(usize, usize)| observations[variable].state().unwrap_or(0) * stride;
            let slice = &values[self.fixed.iter().map(start).sum()..];
            entries.iter_mut().zip(&self.offsets).for_each(|(entry, &offset)| *entry = slice[offset]);
        }
        let mut is_in_range = true;
        for guest in self.guests.iter().filter(|guest| !observations[guest.variable].is_none()) {
            for (run, state) in entries.chunks_exact_mut(guest.stride).zip((0..guest.states).cycle()) {
                match observations[guest.variable].weight(state) {
                    0.0 => run.fill(0.0),
                    1.0 => {}
                    weight => run.iter_mut().filter(|entry| **entry > 0.0).for_each(|entry| {
                        *entry *= weight;
                        is_in_range &= entry.is_normal();
                    }),
                }
            }
        }
        is_in_range
    }
}
