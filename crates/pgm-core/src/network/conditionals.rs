//! Checking the numbers of a network: table sizes, row sums, cases and noisy-MAX parameters.

use std::sync::Arc;

use super::builder::invalid;
use super::cases::Rows;
use super::{Case, Conditional, MAX_TABLE_ENTRIES, Network, NoisyMax};
use crate::text::{list, quote, quote_all};
use crate::{Error, ErrorKind, Part, Result, Rule, Site};

/// A row further than this from summing to 1 is an error.
const ROW_TOLERANCE: f64 = 0.02;
/// A row further than this from summing to 1 earns a warning.
const QUIET_TOLERANCE: f64 = 0.001;
/// Decimal fractions that sum to 1 miss it by no more than this in binary.
const ROUNDING: f64 = 1e-12;
/// The most rows that the cases of one network may match, counting overlaps. It bounds the time to load.
const MAX_CASE_MATCHES: usize = 4 * MAX_TABLE_ENTRIES;
/// A leak that gives the strongest state this much leaves the causes next to nothing to do.
const SUSPECT_LEAK: f64 = 0.9;

#[derive(Clone, Debug)]
pub(super) enum Definition {
    Table(Arc<[f64]>),
    Cases(Vec<Case>),
    NoisyMax(NoisyMax),
}

/// What is tallied across all the tables of a network while they are checked.
#[derive(Default)]
pub(super) struct Tables {
    entries: usize,
    case_matches: usize,
    rescaled: Vec<String>,
    /// The positions of a variable and of its case, for each case that applies to no row.
    idle_cases: Vec<(usize, usize)>,
    reversed_gates: Vec<usize>,
}

impl Tables {
    pub(super) fn warnings(&self, network: &Network) -> Vec<String> {
        let mut warnings = Vec::new();
        if !self.rescaled.is_empty() {
            let names = quote_all(self.rescaled.iter().map(String::as_str));
            warnings.push(format!(
                "rows of {names} miss a sum of 1 by more than {QUIET_TOLERANCE}, and were rescaled"
            ));
        }
        if !self.idle_cases.is_empty() {
            let cases = list(&self.idle_cases, |&(variable, case)| network.describe_case(variable, case));
            warnings.push(format!(
                "{cases} can never apply: the first case that matches is used, and an earlier one always does"
            ));
        }
        if !self.reversed_gates.is_empty() {
            let names = quote_all(network.names(&self.reversed_gates));
            warnings.push(format!(
                "the states of {names} look reversed: a noisy_max runs from weakest to strongest, \
                but the leak alone mostly gives the last state"
            ));
        }
        warnings
    }

    pub(super) fn check_factor(
        &mut self,
        network: &Network,
        index: usize,
        scope: &[usize],
        table: &[f64],
    ) -> Result<()> {
        let what = || format!("the factor over {}", quote_all(network.names(scope)));
        let site = |part| Site::Factor(index, part);
        let size = self
            .reserve(network, scope, 1)
            .map_err(|error| error.within(what()).with_site(site(Part::Table)))?;
        if table.len() != size {
            let message = format!("{} has {} entries, but needs {size}", what(), table.len());
            return Err(invalid(message).with_site(site(Part::Table)));
        }
        match bad_entry(table) {
            Some((entry, problem)) => {
                Err(invalid(format!("{} {problem}", what())).with_site(site(Part::Entry(entry))))
            }
            None => Ok(()),
        }
    }

    pub(super) fn check_conditional(
        &mut self,
        network: &Network,
        index: usize,
        definition: Definition,
    ) -> Result<(Conditional, Vec<Case>)> {
        match definition {
            Definition::Table(table) => Ok((self.check_table(network, index, table)?, Vec::new())),
            Definition::Cases(mut cases) => Ok((self.expand_cases(network, index, &mut cases)?, cases)),
            Definition::NoisyMax(mut gate) => {
                self.check_noisy_max(network, index, &mut gate)
                    .map_err(|error| error.with_site(Site::Variable(index, Part::Table)))?;
                self.reversed_gates.extend(looks_reversed(&gate).then_some(index));
                Ok((Conditional::NoisyMax(gate), Vec::new()))
            }
        }
    }

    fn check_table(&mut self, network: &Network, index: usize, mut table: Arc<[f64]>) -> Result<Conditional> {
        let variable = &network.variables[index];
        let (states, size) = (
            variable.states.len(),
            self.reserve_rows(network, index, variable.parents(), variable.states.len())?,
        );
        if table.len() != size {
            let rows = match variable.parents() {
                [] => "one for each state, as it has no parents".into(),
                parents => format!(
                    "a row of {states} for each of the {} combinations of {}",
                    size / states,
                    quote_all(network.names(parents))
                ),
            };
            let message = format!(
                "the table of {} has {} entries, but needs {size}: {rows}",
                quote(&variable.name),
                table.len()
            );
            return Err(invalid(message).with_site(Site::Variable(index, Part::Table)));
        }
        for (row, values) in Arc::make_mut(&mut table).chunks_exact_mut(states).enumerate() {
            self.normalise(&variable.name, values).map_err(|(entry, problem)| {
                let which = match variable.parents() {
                    [] => format!("the table of {}", quote(&variable.name)),
                    parents => format!(
                        "row {} of {} ({})",
                        row + 1,
                        quote(&variable.name),
                        describe_row(network, parents, row)
                    ),
                };
                invalid(format!("{which} {problem}"))
                    .with_site(Site::Variable(index, Part::Entry(row * states + entry)))
            })?;
        }
        Ok(Conditional::Table(table))
    }

    fn expand_cases(&mut self, network: &Network, index: usize, cases: &mut [Case]) -> Result<Conditional> {
        let (variable, mut rows) = (&network.variables[index], Vec::with_capacity(cases.len()));
        for (position, case) in cases.iter_mut().enumerate() {
            let Rule::Table(row) = &mut case.rule else { continue };
            self.check_row(&variable.name, variable.states.len(), row).map_err(|problem| {
                network.in_case(index, position, invalid(format!("its table {problem}")))
            })?;
            rows.push(row.clone());
        }
        let choices = self.choose_cases(network, index, variable.parents(), cases)?;
        Ok(Conditional::Table(choices.into_iter().flat_map(|case| &rows[case as usize]).copied().collect()))
    }

    /// For each combination of the states of `selectors`, the position of the first case that matches.
    pub(super) fn choose_cases(
        &mut self,
        network: &Network,
        index: usize,
        selectors: &[usize],
        cases: &[Case],
    ) -> Result<Vec<u32>> {
        const NONE: u32 = u32::MAX;
        let (variable, width) = (&network.variables[index], network.state_count(index).max(1));
        let mut choices = vec![NONE; self.reserve_rows(network, index, selectors, width)? / width];
        let all_rows = Rows::new(network, selectors);
        for (position, case) in cases.iter().enumerate() {
            let in_case = |error| network.in_case(index, position, error);
            let rows = all_rows.matching(case).map_err(in_case)?;
            self.case_matches += rows.len();
            if self.case_matches > MAX_CASE_MATCHES {
                let message =
                    format!("the cases match more than {MAX_CASE_MATCHES} rows in all, which is the limit");
                return Err(in_case(Error::new(ErrorKind::TooLarge, message)));
            }
            let mut applies = false;
            for row in rows.into_iter().map(|row| row as usize) {
                applies |= choices[row] == NONE;
                choices[row] = choices[row].min(position as u32);
            }
            self.idle_cases.extend((!applies).then_some((index, position)));
        }
        let Some(row) = choices.iter().position(|&choice| choice == NONE) else { return Ok(choices) };
        let message = match selectors {
            [] => format!("{} has no cases", quote(&variable.name)),
            _ => format!(
                "no case of {} covers {}",
                quote(&variable.name),
                describe_row(network, selectors, row)
            ),
        };
        Err(invalid(message).with_site(Site::Variable(index, Part::Table)))
    }

    fn check_noisy_max(&mut self, network: &Network, index: usize, gate: &mut NoisyMax) -> Result<()> {
        let variable = &network.variables[index];
        let (name, states) = (quote(&variable.name), variable.states.len());
        self.check_row(&variable.name, states, &mut gate.leak)
            .map_err(|problem| invalid(format!("the leak of {name} {problem}")))?;
        if gate.causes.len() != variable.parents.len() {
            let (causes, parents) = (gate.causes.len(), variable.parents.len());
            return Err(invalid(format!(
                "the noisy_max of {name} has {causes} causes, but needs one for each of its {parents} parents"
            )));
        }
        for (cause, &parent) in gate.causes.iter_mut().zip(&variable.parents) {
            // Inference links each cause to the strongest effect before it and after it.
            self.reserve(network, &[parent, index], states)
                .map_err(|error| error.within(format_args!("the noisy_max of {name}")))?;
            let parent = &network.variables[parent];
            let what = || format!("the effect of {} on {name}", quote(&parent.name));
            if cause.len() != parent.states.len() * states {
                let (given, rows) = (cause.len(), parent.states.len());
                return Err(invalid(format!(
                    "{} has {given} entries, but needs {rows} rows of {states}",
                    what()
                )));
            }
            for (row, state) in cause.chunks_exact_mut(states).zip(parent.states()) {
                self.normalise(&variable.name, row).map_err(|(_, problem)| {
                    invalid(format!("{} in the state {} {problem}", what(), quote(state)))
                })?;
            }
        }
        Ok(())
    }

    fn reserve_rows(
        &mut self,
        network: &Network,
        index: usize,
        parents: &[usize],
        width: usize,
    ) -> Result<usize> {
        let variable = &network.variables[index];
        self.reserve(network, parents, width).map_err(|error| {
            error
                .within(format_args!("the table of {}", quote(&variable.name)))
                .with_site(Site::Variable(index, Part::Table))
        })
    }

    /// Counts a table of `width` entries for each combination of `scope` against the limit, and gives its size.
    fn reserve(&mut self, network: &Network, scope: &[usize], width: usize) -> Result<usize> {
        let size =
            scope.iter().fold(width as f64, |size, &variable| size * network.state_count(variable) as f64);
        if size > (MAX_TABLE_ENTRIES - self.entries) as f64 {
            let message = format!(
                "its {size:.1e} entries take the network past the limit of {MAX_TABLE_ENTRIES} in all"
            );
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        self.entries += size as usize;
        Ok(size as usize)
    }

    pub(super) fn check_row(&mut self, variable: &str, states: usize, row: &mut [f64]) -> Result<(), String> {
        if row.len() != states {
            return Err(format!("has {} entries, but needs {states}, one for each state", row.len()));
        }
        self.normalise(variable, row).map_err(|(_, problem)| problem)
    }

    /// Rescales a row to sum to 1, or gives the entry at fault and what is wrong.
    fn normalise(&mut self, variable: &str, row: &mut [f64]) -> Result<(), (usize, String)> {
        // A bad entry shows in the sum or in the sign bits, so a good row is read only once.
        let (sum, bits) =
            row.iter().fold((0.0, 0), |(sum, bits), value| (sum + value, bits | value.to_bits()));
        if (!f64::is_finite(sum) || f64::from_bits(bits).is_sign_negative())
            && let Some(fault) = bad_entry(row)
        {
            return Err(fault);
        }
        let miss = (sum - 1.0).abs();
        if miss > ROW_TOLERANCE + ROUNDING {
            return Err((0, format!("sums to {}, not 1", sum as f32)));
        }
        if miss > QUIET_TOLERANCE + ROUNDING && self.rescaled.last().is_none_or(|last| last != variable) {
            self.rescaled.push(variable.into());
        }
        // Rows that are right but for rounding stay as they are, so that a saved network reads back equal.
        if miss > f64::EPSILON * row.len() as f64 {
            row.iter_mut().for_each(|value| *value /= sum);
        }
        Ok(())
    }
}

fn bad_entry(values: &[f64]) -> Option<(usize, String)> {
    let entry = values.iter().position(|value| !(value.is_finite() && *value >= 0.0))?;
    let kind = if values[entry] < 0.0 { "a negative entry" } else { "an entry that is not a finite number" };
    Some((entry, format!("has {kind}: {}", values[entry])))
}

/// Whether the gate reads as one whose states were listed from the strongest, as GeNIe lists them.
fn looks_reversed(gate: &NoisyMax) -> bool {
    let [_, .., strongest] = gate.leak[..] else { return false };
    // Reversed, a parent's state of no effect forces the strongest state.
    let can_be_off = |cause: &Vec<f64>| cause.chunks(gate.leak.len()).any(|row| row[0] == 1.0);
    strongest >= SUSPECT_LEAK || strongest > 0.5 && !gate.causes.iter().all(can_be_off)
}

/// The parent states of a row, as `"A" = "x", "B" = "y"`.
pub(super) fn describe_row(network: &Network, parents: &[usize], mut row: usize) -> String {
    let mut settings = Vec::new();
    for parent in parents.iter().rev().map(|&parent| &network.variables[parent]) {
        settings.push(format!(
            "{} = {}",
            quote(&parent.name),
            quote(&parent.states[row % parent.states.len()])
        ));
        row /= parent.states.len();
    }
    settings.reverse();
    settings.join(", ")
}
