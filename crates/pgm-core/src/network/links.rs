//! Adding and removing an arrow, and what that does to the child's distribution.

use std::collections::HashSet;

use super::builder::invalid;
use super::conditionals::Definition;
use super::{Conditional, MAX_TABLE_ENTRIES, Network, NoisyMax, VariableSpec, split_lag, time};
use crate::text::quote;
use crate::{Error, ErrorKind, Result};

impl Network {
    /// Makes `parent` the last parent of `child`, with no effect until the child's numbers are changed. In a
    /// network over time the parent may be `X[t-1]`, `X[t-2]` and so on.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`], [`ErrorKind::InvalidNetwork`] if the link is there already or closes a
    /// cycle, [`ErrorKind::TooLarge`], or [`ErrorKind::Unsupported`] in an undirected network.
    pub fn with_link(&self, parent: &str, child: &str) -> Result<Self> {
        let lag = split_lag(parent).filter(|_| self.is_over_time()).map(|(_, lag)| lag);
        let deeper = lag.map(|lag| time::build(self.to_builder(), lag)).transpose()?;
        deeper.as_ref().unwrap_or(self).relink(parent, child, "is already", |step, parent, child| {
            let is_new = parent < step.variables.len() && !step.variables[child].parents.contains(&parent);
            is_new.then(|| step.linked(parent, child)).transpose()
        })
    }

    /// Removes the arrow from `parent` to `child`. The child keeps the distribution that it has when the
    /// parent is in the state `at`, which may be `None` if the parent has no effect.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`], [`ErrorKind::InvalidNetwork`] if there is no such link, a state is
    /// needed or a formula uses the parent, or [`ErrorKind::Unsupported`] in an undirected network.
    pub fn without_link(&self, parent: &str, child: &str, at: Option<&str>) -> Result<Self> {
        self.relink(parent, child, "is not", |step, parent, child| {
            let place = step.variables[child].parents.iter().position(|&known| known == parent);
            place.map(|place| step.unlinked(place, child, at)).transpose()
        })
    }

    /// Has `change` declare the child anew in the first and the later steps, where it applies.
    fn relink(
        &self,
        parent_name: &str,
        child_name: &str,
        fault: &str,
        change: impl Fn(&Self, usize, usize) -> Result<Option<VariableSpec>>,
    ) -> Result<Self> {
        self.require_arrows("has no arrows")?;
        let (parent, child) = (self.later_steps().index_of(parent_name)?, self.index_of(child_name)?);
        let later = change(self.later_steps(), parent, child)?;
        let first = if self.is_over_time() { change(self, parent, child)? } else { None };
        if later.is_none() && first.is_none() {
            return Err(invalid(format!("{} {fault} a parent of {}", quote(parent_name), quote(child_name))));
        }
        let mut specs = self.declarations();
        if let Some(later) = later {
            specs[child] = later;
        }
        specs[child].initial =
            self.is_over_time().then(|| Box::new(first.unwrap_or_else(|| self.declaration_in_step(child))));
        self.builder_of(specs).build()
    }

    fn linked(&self, parent: usize, child: usize) -> Result<VariableSpec> {
        let (mut spec, name) = (self.declaration_in_step(child), self.variables[parent].name());
        let (copies, width) = (self.state_count(parent), self.state_count(child));
        spec.parents.get_or_insert_default().push(name.into());
        let added = match &spec.definition {
            Some(Definition::Table(table)) => table.len(),
            _ => width,
        };
        if added.saturating_mul(copies) > MAX_TABLE_ENTRIES {
            let (child, name) = (quote(&spec.name), quote(name));
            let message = format!(
                "with the parent {name}, {child} would pass the limit of {MAX_TABLE_ENTRIES} entries"
            );
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        match &mut spec.definition {
            Some(Definition::Table(table)) => {
                *table = table.chunks(width).flat_map(|row| row.repeat(copies)).collect();
            }
            Some(Definition::NoisyMax(gate)) => {
                gate.causes.push((0..copies * width).map(|entry| f64::from(entry % width == 0)).collect());
            }
            // A case that does not mention a parent matches all its states.
            Some(Definition::Cases(_)) | None => {}
        }
        Ok(spec)
    }

    /// The child without the parent at this place among its parents.
    fn unlinked(&self, place: usize, child: usize, at: Option<&str>) -> Result<VariableSpec> {
        let (variable, mut spec) = (&self.variables[child], self.declaration_in_step(child));
        let index = variable.parents[place];
        let parent = &self.variables[index];
        spec.parents.get_or_insert_default().remove(place);
        if parent.is_numeric() {
            let message = format!("{} is a number, so it has no state to keep", quote(parent.name()));
            return if at.is_some() { Err(invalid(message)) } else { Ok(spec) };
        }
        let state = at.map(|state| parent.state_index(state)).transpose()?;
        let (states, width) = (parent.states.len(), variable.states.len());
        let rows: usize = match variable.conditional {
            // A noisy-MAX may have more combinations than any number can hold.
            Some(Conditional::NoisyMax(_)) => 1,
            _ => variable.parents[place + 1..].iter().map(|&later| self.state_count(later).max(1)).product(),
        };
        let definition = match (&variable.conditional, spec.definition.take()) {
            (Some(Conditional::Table(table)), _) => {
                section(table, rows * width, states, state).map(|table| Definition::Table(table.into()))
            }
            (_, Some(Definition::NoisyMax(mut gate))) => {
                section(&gate.causes.remove(place), width, states, state).map(|effect| {
                    let leak = NoisyMax { leak: gate.leak, causes: vec![effect] }.distribution([0]);
                    Definition::NoisyMax(NoisyMax { leak, causes: gate.causes })
                })
            }
            (Some(Conditional::Rules(rules)), Some(Definition::Cases(cases))) => {
                section(&rules.choices, rows, states, state).map(|choices| {
                    let used: HashSet<u32> = choices.into_iter().collect();
                    let kept = (0..).zip(cases).filter(|(at, _)| used.contains(at)).map(|(_, mut case)| {
                        case.given.retain(|(name, _)| self.index_of(name) != Ok(index));
                        case
                    });
                    Definition::Cases(kept.collect())
                })
            }
            (_, other) => other,
        };
        let needs_state = || {
            let (child, parent) = (quote(variable.name()), quote(parent.name()));
            invalid(format!("{child} depends on {parent}; name the state of {parent} at which to keep it"))
        };
        Ok(VariableSpec { definition: Some(definition.ok_or_else(needs_state)?), ..spec })
    }
}

/// The entries for one of the `states` of an axis, which come in runs. With no state, all must be alike.
fn section<T: Copy + PartialEq>(
    all: &[T],
    run: usize,
    states: usize,
    state: Option<usize>,
) -> Option<Vec<T>> {
    let at = |state: usize| all.chunks(run).skip(state).step_by(states).flatten().copied();
    let are_alike = || (1..states).all(|other| at(other).eq(at(0)));
    state.or_else(|| are_alike().then_some(0)).map(|state| at(state).collect())
}
