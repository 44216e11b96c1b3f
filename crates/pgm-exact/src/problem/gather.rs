//! A network's conditionals and factors as plain tables.

use std::ops::Range;

use pgm_core::text::{bytes, quote};
use pgm_core::{Conditional, Control, Error, ErrorKind, Network, NoisyMax, Observation, Result};

use super::Gates;
use crate::table::{Table, entries};

/// A noisy-MAX with no more entries than this is cheaper to sample from as one table.
const WHOLE_GATE_ENTRIES: f64 = 1024.0;

/// Tables over the network's variables and, numbered after them, the links of noisy-MAX chains.
pub(crate) struct Gathered {
    pub(crate) sizes: Vec<usize>,
    pub(crate) tables: Vec<Table>,
    /// For each table, the variable whose conditional it is.
    pub(crate) children: Vec<Option<usize>>,
    /// The variables whose noisy-MAX was left out.
    pub(crate) gates: Vec<usize>,
    pub(super) chains: Vec<Chain>,
}

/// A noisy-MAX as tables.
pub(super) struct Chain {
    pub(super) child: usize,
    /// The tables over a cause, the link before and the link after. The leak's is just ahead of them.
    pub(super) links: Range<usize>,
}

impl Gathered {
    /// The chains may take `room` bytes more than the parameters of their gates do.
    pub(crate) fn new(
        network: &Network,
        included: &[bool],
        gates: Gates,
        mut room: f64,
        control: &Control,
    ) -> Result<Self> {
        let mut watch = control.watch();
        let sizes = network.variables().iter().map(|variable| variable.states().len()).collect();
        let (tables, children, chains) = Default::default();
        let mut gathered = Self { sizes, tables, children, gates: Vec::new(), chains };
        for factor in network.factors() {
            gathered.push(Table { scope: factor.scope().to_vec(), values: factor.shared_table() }, None);
        }
        for (child, variable) in network.variables().iter().enumerate().filter(|(child, _)| included[*child])
        {
            watch.count(4 * (1 + variable.parents().len()))?;
            let scope = || variable.parents().iter().copied().chain([child]).collect::<Vec<_>>();
            match variable.conditional() {
                None => {}
                Some(Conditional::Table(values)) => {
                    gathered.push(Table { scope: scope(), values: values.clone() }, Some(child));
                }
                Some(Conditional::NoisyMax(gate)) => {
                    let is_small = variable.parents().len() <= 1
                        || gates == Gates::Whole && entries(scope(), &gathered.sizes) <= WHOLE_GATE_ENTRIES;
                    match (is_small.then(|| gate.table()), gates) {
                        (Some((values, true)), _) => {
                            gathered.push(Table { scope: scope(), values: values.into() }, Some(child));
                        }
                        (_, Gates::Chained) => {
                            let parameters: usize = gate.causes().iter().map(Vec::len).sum();
                            let needed =
                                (size_of::<f64>() * parameters) as f64 * (gate.leak().len() - 1) as f64;
                            room -= needed;
                            if room < 0.0 {
                                return Err(too_large(variable.name(), needed));
                            }
                            watch.count(parameters * gate.leak().len() / 8)?;
                            gathered.chain(gate, variable.parents(), child);
                        }
                        (_, Gates::Whole) => gathered.gates.push(child),
                    }
                }
                Some(_) => {
                    return Err(Error::new(ErrorKind::Unsupported, "this method needs a discrete network"));
                }
            }
        }
        Ok(gathered)
    }

    pub(crate) fn push(&mut self, table: Table, child: Option<usize>) {
        self.tables.push(table);
        self.children.push(child);
    }

    /// One link a parent, each the strongest effect so far. No entry is negative, so nothing cancels.
    fn chain(&mut self, gate: &NoisyMax, parents: &[usize], child: usize) {
        let count = self.sizes[child];
        let new_link = |sizes: &mut Vec<usize>| {
            sizes.push(count);
            sizes.len() - 1
        };
        let mut before = new_link(&mut self.sizes);
        self.push(Table { scope: vec![before], values: gate.leak().into() }, Some(before));
        for (position, (&parent, cause)) in parents.iter().zip(gate.causes()).enumerate() {
            let after = if position + 1 == parents.len() { child } else { new_link(&mut self.sizes) };
            let mut values = vec![0.0; cause.len() * count];
            for (effects, rows) in cause.chunks_exact(count).zip(values.chunks_exact_mut(count * count)) {
                for (so_far, row) in rows.chunks_exact_mut(count).enumerate() {
                    effects.iter().enumerate().for_each(|(effect, share)| row[effect.max(so_far)] += share);
                }
            }
            self.push(Table { scope: vec![parent, before, after], values: values.into() }, Some(after));
            before = after;
        }
        self.chains.push(Chain { child, links: self.tables.len() - parents.len()..self.tables.len() });
    }

    /// Counts as one all the effects that are weaker than a finding allows. The links of a gate that is seen in one
    /// state are then left with two, however many the gate has.
    pub(super) fn lump_weak_effects(&mut self, observations: &[Observation]) {
        for Chain { child, links } in &self.chains {
            let count = self.sizes[*child];
            let weak = (0..count).take_while(|&state| observations[*child].weight(state) == 0.0).count();
            for table in self.tables[links.start - 1..links.end].iter_mut().filter(|_| weak > 1) {
                let mut values = table.values.to_vec();
                for row in values.chunks_exact_mut(count) {
                    row[0] = row[..weak].iter().sum();
                    row[1..weak].fill(0.0);
                }
                table.values = values.into();
            }
        }
    }

    /// Threads each chain through its links in the order of their tables' turns, those with none coming first.
    pub(super) fn rechain(&mut self, turns: &[Option<usize>]) {
        for Chain { links, .. } in &self.chains {
            let ends: Vec<[usize; 2]> =
                self.tables[links.clone()].iter().map(|table| [table.scope[1], table.scope[2]]).collect();
            let mut links: Vec<usize> = links.clone().collect();
            links.sort_by_key(|&link| turns[link]);
            for (link, ends) in links.into_iter().zip(ends) {
                self.tables[link].scope[1..].copy_from_slice(&ends);
                self.children[link] = Some(ends[1]);
            }
        }
    }
}

fn too_large(gate: &str, needed: f64) -> Error {
    let (gate, needed) = (quote(gate), bytes(needed));
    let message =
        format!("the tables of the noisy-MAX of {gate} need {needed}, for which the memory cap has no room");
    Error::new(ErrorKind::NoAnswer, message)
}
