//! Finding the rows of a table that a case matches.

use std::collections::{HashMap, HashSet};

use super::builder::invalid;
use super::{Case, Network};
use crate::Result;
use crate::text::quote;

/// The rows over some parents, of which the last changes fastest.
pub(super) struct Rows<'a> {
    network: &'a Network,
    /// For each parent, how many rows lie between one of its states and the next.
    strides: HashMap<usize, usize>,
    /// The parents with several states, of which a table within the limit has few.
    varying: Vec<usize>,
}

impl<'a> Rows<'a> {
    /// The table over `parents` must be within the limit on entries.
    pub fn new(network: &'a Network, parents: &[usize]) -> Self {
        let (mut strides, mut stride) = (HashMap::with_capacity(parents.len()), 1);
        for &parent in parents.iter().rev() {
            strides.insert(parent, stride);
            stride *= network.state_count(parent);
        }
        let varying = parents.iter().copied().filter(|&parent| network.state_count(parent) > 1).collect();
        Self { network, strides, varying }
    }

    /// The rows that `case` matches, in time that grows only with their number and that of its conditions.
    pub fn matching(&self, case: &Case) -> Result<Vec<u32>> {
        let (mut first, mut given) = (0, HashSet::new());
        for (name, state) in case.conditions() {
            let parent = self.network.index_of(name)?;
            let stranger = || invalid(format!("{} is not among the parents", quote(name)));
            let stride = self.strides.get(&parent).ok_or_else(stranger)?;
            first += stride * self.network.variables[parent].state_index(state)?;
            if !given.insert(parent) {
                return Err(invalid(format!("{} is given twice", quote(name))));
            }
        }
        let mut rows = vec![first as u32];
        for parent in self.varying.iter().filter(|parent| !given.contains(parent)) {
            let (count, stride) = (self.network.state_count(*parent) as u32, self.strides[parent] as u32);
            rows = rows.iter().flat_map(|row| (0..count).map(move |state| row + state * stride)).collect();
        }
        Ok(rows)
    }
}
