//! A network reduced to full tables, for formats that hold nothing else.

use std::borrow::Cow;

use pgm_core::text::{quote, quote_all};
use pgm_core::{Conditional, Error, ErrorKind, Network, Result};

use crate::draft::Budget;

pub(crate) struct Plain<'a> {
    /// The table of each variable, or of each factor of an undirected network.
    pub tables: Vec<Cow<'a, [f64]>>,
    /// What was lost.
    pub notes: Vec<String>,
}

impl<'a> Plain<'a> {
    pub fn new(network: &'a Network, format: &str) -> Result<Self> {
        Self::with_gates(network, format, &[])
    }

    /// Leaves an empty table for each variable marked in `gates`, which the writer keeps as a noisy-MAX.
    pub fn with_gates(network: &'a Network, format: &str, gates: &[bool]) -> Result<Self> {
        let mut tables: Vec<_> = network.factors().iter().map(|factor| factor.table().into()).collect();
        let (mut budget, mut expanded, mut rounded) = (Budget::new(), Vec::new(), Vec::new());
        for (index, variable) in network.variables().iter().enumerate().filter(|_| network.is_directed()) {
            if gates.get(index) == Some(&true) {
                tables.push(Cow::default());
                continue;
            }
            let (name, parents, states) = (variable.name(), variable.parents(), variable.states().len());
            budget
                .reserve(parents.iter().map(|&parent| network.state_count(parent)).chain([states]))
                .map_err(|error| {
                    error.within(format_args!("{format} needs the full table of {}", quote(name)))
                })?;
            tables.push(match variable.conditional() {
                Some(Conditional::Table(table)) => Cow::Borrowed(&**table),
                Some(Conditional::NoisyMax(gate)) => {
                    expanded.push(name);
                    let (table, is_faithful) = gate.table();
                    rounded.extend((!is_faithful).then_some(name));
                    table.into()
                }
                _ => {
                    let message = format!("{format} cannot hold the distribution of {}", quote(name));
                    return Err(Error::new(ErrorKind::Unsupported, message));
                }
            });
        }
        let mut notes = Vec::new();
        if !expanded.is_empty() {
            let lack = if gates.is_empty() { "has no noisy-MAX" } else { "has a noisy-MAX of another form" };
            notes.push(format!("{format} {lack}, so full tables stand in for {}", quote_all(expanded)));
        }
        if !rounded.is_empty() {
            let names = quote_all(rounded);
            notes.push(format!(
                "some probabilities of {names} are too small for a table to hold, and are rounded"
            ));
        }
        if !network.evidence().is_empty() {
            let observed = quote_all(network.evidence().iter().map(|(variable, _)| variable));
            notes.push(format!("the evidence on {observed} is left out of the {format} file"));
        }
        let described = network.variables().iter().any(|variable| variable.description().is_some());
        if described || network.description().is_some() {
            notes.push(format!("descriptions are left out of the {format} file"));
        }
        Ok(Self { tables, notes })
    }
}

/// The state of each parent in a row, the last parent changing fastest.
pub(crate) fn row_states(network: &Network, parents: &[usize], mut row: usize) -> Vec<usize> {
    let mut states = vec![0; parents.len()];
    for (state, &parent) in states.iter_mut().zip(parents).rev() {
        let count = network.state_count(parent);
        (*state, row) = (row % count, row / count);
    }
    states
}
