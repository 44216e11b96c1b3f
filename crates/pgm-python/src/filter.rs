//! Following a network over time: a step at a time, or down a table.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use pgm_engine::{Cell, Evidence, Finding, Method, Model, Query, Result, Variable};
use pyo3::prelude::*;

use crate::answer::Answer;
use crate::input::Table;
use crate::question::Asked;
use crate::run::{invalid, watch};
use crate::scores::{Row, Sheet};

/// A filter at one step. It never changes, so a step that Ctrl-C ends leaves no trace.
#[pyclass(frozen, module = "pgm_engine._native")]
pub struct Filter {
    filter: Arc<pgm_engine::Filter>,
    model: Model,
}

impl Filter {
    pub fn new(filter: pgm_engine::Filter, model: &Model) -> Self {
        Self { filter: filter.into(), model: model.clone() }
    }
}

#[pymethods]
impl Filter {
    /// The filter one step on, and the answer there.
    fn step(&self, py: Python, evidence: String) -> PyResult<(Self, Answer)> {
        let (filter, model) = (self.filter.clone(), self.model.clone());
        watch(py, move |cancel| {
            let mut next = Arc::unwrap_or_clone(filter);
            next.set_cancel(cancel);
            let answer = next.step(&serde_json::from_str(&evidence).map_err(invalid)?)?;
            Ok((Self::new(next, &model), Answer::new(answer, &model)?))
        })
    }

    fn steps(&self) -> u64 {
        self.filter.steps()
    }
}

/// The targets, each once, or else the variables that the query itself does not fix.
fn reported(asked: &Asked) -> Result<Vec<&Variable>> {
    let model = &asked.model;
    let mut indices = asked.targets.iter().map(|name| model.index_of(name)).collect::<Result<Vec<_>>>()?;
    let mut taken = HashSet::new();
    if indices.is_empty() {
        let known = model.observations(model.evidence().iter().chain(asked.evidence.iter()))?;
        indices.extend((0..known.len()).filter(|&index| !known[index].is_hard()));
        taken = asked.interventions.iter().map(|(name, _)| model.index_of(name)).collect::<Result<_>>()?;
    }
    Ok(indices
        .into_iter()
        .filter(|&index| taken.insert(index))
        .map(|index| &model.variables()[index])
        .collect())
}

fn evidence(table: &Table, row: usize) -> Evidence {
    let finding = |(variable, cell): (&&Variable, Cell)| {
        let finding: Finding = match cell {
            Cell::State(text) => text.into(),
            Cell::Index(at) => (&variable.states()[at]).into(),
            Cell::Value(value) => value.into(),
            _ => return None,
        };
        Some((variable.name().to_owned(), finding))
    };
    table.variables.iter().zip(table.row(row)).filter_map(finding).collect()
}

/// A row of posteriors for each row of the table.
pub fn follow(asked: &Asked, query: Query, table: &Table) -> Result<Sheet> {
    let targets = reported(asked)?;
    // Unless they are named, an answer leaves out the targets that its step observes.
    let unnamed = targets.iter().filter(|_| asked.targets.is_empty()).map(|target| target.name());
    let mut filter = query.targets(unnamed).filter()?;
    let mut sheet = Sheet::new(&targets, asked.settings.method == Method::Exact, table.rows)?;
    for row in 0..table.rows {
        let step = format!("step {}", row + 1);
        let answer = filter.step(&evidence(table, row));
        let answer =
            answer.map_err(|it| if it.message().starts_with(&step) { it } else { it.within(step) })?;
        let by_name: HashMap<_, _> = answer.posteriors().collect();
        let (mut probabilities, mut errors, mut summaries) = (Vec::new(), Vec::new(), Vec::new());
        for posterior in targets.iter().map(|target| by_name[target.name()]) {
            probabilities.extend_from_slice(posterior.probabilities());
            errors.extend_from_slice(posterior.standard_errors());
            summaries.extend(posterior.summary().cloned());
        }
        let own = answer.warnings().iter().filter(|warning| !asked.model.warnings().contains(warning));
        sheet.push(Ok(Row {
            probabilities: &probabilities,
            standard_errors: Some(&errors),
            summaries: &summaries,
            ln_evidence: answer.ln_evidence(),
            method: answer.method(),
            samples: answer.samples(),
            is_reliable: answer.is_reliable(),
            warnings: &own.cloned().collect::<Vec<_>>(),
        }));
    }
    Ok(sheet)
}
