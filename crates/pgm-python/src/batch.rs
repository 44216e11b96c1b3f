//! A query compiled for the columns of a table.

use std::sync::{Arc, Mutex, PoisonError};

use pgm_engine::Cancel;
use pyo3::prelude::*;

use crate::input::{RawColumn, Table};
use crate::question::Asked;
use crate::run::{watch, watch_with};
use crate::scores::{Row, Sheet};

/// The rows whose scores are held at one time, before they go into columns.
const SLAB_ROWS: usize = 1 << 14;

/// The engine's batch, with the flag that it keeps for life.
type Compiled = (Arc<pgm_engine::Batch>, Cancel);

#[pyclass(frozen, module = "pgm_engine._native")]
pub struct Batch {
    asked: Arc<Asked>,
    columns: Vec<String>,
    compiled: Mutex<Compiled>,
}

fn compile(py: Python, asked: Arc<Asked>, columns: Vec<String>) -> PyResult<Compiled> {
    watch(py, move |cancel| Ok((asked.query(cancel).batch(columns)?.into(), cancel.clone())))
}

impl Batch {
    pub fn new(py: Python, asked: Arc<Asked>, columns: Vec<String>) -> PyResult<Self> {
        Ok(Self { compiled: compile(py, asked.clone(), columns.clone())?.into(), asked, columns })
    }

    /// The batch, compiled again if Ctrl-C has spent its flag.
    fn usable(&self, py: Python) -> PyResult<Compiled> {
        let held = || self.compiled.lock().unwrap_or_else(PoisonError::into_inner);
        let mut compiled = held().clone();
        if compiled.1.is_cancelled() {
            compiled = compile(py, self.asked.clone(), self.columns.clone())?;
            *held() = compiled.clone();
        }
        Ok(compiled)
    }
}

#[pymethods]
impl Batch {
    fn warnings(&self) -> Vec<String> {
        self.compiled.lock().unwrap_or_else(PoisonError::into_inner).0.warnings().to_vec()
    }

    fn score(&self, py: Python, rows: usize, columns: Vec<RawColumn>) -> PyResult<Sheet> {
        let columns = Arc::new(columns);
        loop {
            let ((batch, cancel), asked, columns) = (self.usable(py)?, self.asked.clone(), columns.clone());
            let sheet = watch_with(py, &cancel, move |cancel| {
                let table = Table::new(&asked.model, rows, &columns)?;
                let mut sheet = Sheet::new(&batch.targets().collect::<Vec<_>>(), batch.is_exact(), rows)?;
                // A time limit covers one call of the engine, so it must have all the rows.
                let slab = if asked.settings.time_limit.is_some() { rows.max(1) } else { SLAB_ROWS };
                for start in (0..rows).step_by(slab).take_while(|_| !cancel.is_cancelled()) {
                    let scores = batch.score((start..rows.min(start + slab)).map(|row| table.row(row)));
                    scores.iter().for_each(|score| sheet.push(score.as_ref().map(Row::from)));
                }
                Ok(sheet)
            })?;
            // Otherwise Ctrl-C was for another thread that shares this batch, and these rows were cut short.
            if !cancel.is_cancelled() {
                return Ok(sheet);
            }
        }
    }
}
