//! Following a network over time: a step at a time, or down a table.

use std::collections::HashSet;
use std::sync::Arc;

use pgm_engine::{Method, Model, Query, Result, Variable};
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

/// A row of posteriors for each row of the table.
pub fn follow(asked: &Asked, query: Query, table: &Table) -> Result<Sheet> {
    let targets = reported(asked)?;
    // Naming them keeps the filter's targets in step with the columns.
    let unnamed = targets.iter().filter(|_| asked.targets.is_empty()).map(|target| target.name());
    let mut filter = query.targets(unnamed).filter()?;
    let mut sheet = Sheet::new(&targets, asked.settings.method == Method::Exact, table.rows)?;
    let variables = table.variables.iter().map(|variable| asked.model.index_of(variable.name()));
    let variables = variables.collect::<Result<Vec<_>>>()?;
    let (mut probabilities, mut errors, mut normals) = (Vec::new(), Vec::new(), Vec::new());
    for row in 0..table.rows {
        let found = filter.step_row(variables.iter().copied().zip(table.row(row))).map_err(|error| {
            let step = format!("step {}", row + 1);
            if error.message().starts_with(&step) { error } else { error.within(step) }
        })?;
        let solution = &found.solution;
        probabilities.clear();
        errors.clear();
        normals.clear();
        for marginal in &solution.marginals {
            probabilities.extend_from_slice(&marginal.probabilities);
            errors.extend_from_slice(&marginal.standard_errors);
        }
        normals.extend(found.normals());
        sheet.push(Ok(Row {
            probabilities: &probabilities,
            standard_errors: Some(&errors),
            summaries: &solution.summaries,
            normals: &normals,
            ln_evidence: solution.ln_evidence,
            method: solution.method,
            samples: solution.samples,
            is_reliable: solution.verdict.reliable,
            warnings: &solution.verdict.warnings,
        }));
    }
    Ok(sheet)
}
