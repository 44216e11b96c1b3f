//! What happened in the draws that the user should hear of.

use std::collections::BTreeMap;
use std::ops::Range;

use pgm_core::Verdict;
use pgm_core::text::quote;

use super::{Columns, Program};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Event {
    /// A parameter was invalid, or a formula had no finite value.
    Invalid,
    /// The observed value had an infinite density.
    Pole,
    /// The observed value had a probability above 0. It is noted for one lane of many, as is the next.
    Mass,
    /// The observed value had a density above 0.
    Density,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Incident {
    pub variable: usize,
    pub lane: usize,
    pub event: Event,
}

/// How often each variable met each kind of trouble, over any number of runs.
#[derive(Clone, Debug, Default)]
pub struct Events(BTreeMap<(usize, Event), u64>);

impl Events {
    /// Counts those of some lanes of the last run.
    pub fn add(&mut self, columns: &Columns, lanes: Range<usize>) {
        for incident in columns.incidents.iter().filter(|incident| lanes.contains(&incident.lane)) {
            *self.0.entry((incident.variable, incident.event)).or_default() += 1;
        }
    }

    /// Counts those of other runs.
    pub fn merge(&mut self, other: &Self) {
        other.0.iter().for_each(|(&key, count)| *self.0.entry(key).or_default() += count);
    }

    /// Whether an invalid value gave any draw probability 0.
    pub fn has_invalid(&self) -> bool {
        self.0.keys().any(|key| key.1 == Event::Invalid)
    }

    /// Adds a warning for each, and marks the verdict unreliable where the weights have no meaning.
    pub fn judge(&self, program: &Program, verdict: &mut Verdict) {
        let summed = program.summed.iter().flat_map(|summed| &summed.names).map(|(at, name)| (*at, name));
        let names = program.steps.iter().map(|step| (step.variable, &step.name)).chain(summed);
        let mut told = self.0.iter().filter(|((_, event), _)| *event != Event::Density).peekable();
        let names = BTreeMap::from_iter(told.peek().map(|_| names).into_iter().flatten());
        for (&(variable, event), count) in told {
            let name = quote(names.get(&variable).map_or("", |name| name));
            verdict.warnings.push(match event {
                Event::Invalid => format!(
                    "{name} had an invalid parameter or value in {count} of the draws, which were given probability 0"
                ),
                Event::Pole => format!(
                    "the observed value of {name} had an infinite density in {count} of the draws, which were left \
                     out; observe a value inside its range"
                ),
                Event::Mass if self.0.contains_key(&(variable, Event::Density)) => format!(
                    "the observed value of {name} has a probability in some draws and a density in others, which \
                     cannot be weighed against each other; observe the variable that chooses between them too"
                ),
                _ => continue,
            });
            verdict.reliable &= event == Event::Invalid;
        }
    }
}
