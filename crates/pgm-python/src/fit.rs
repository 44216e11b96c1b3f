//! Learning tables.

use std::collections::BTreeMap;
use std::time::Duration;

use pgm_engine::{Fitter, Settings};
use pyo3::prelude::*;

use crate::input::{RawColumn, Table};
use crate::model::Model;
use crate::run::{invalid, watch};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    method: String,
    prior_count: f64,
    restarts: Option<usize>,
    iterations: Option<usize>,
    threads: Option<usize>,
    /// JSON with the seed and the limits.
    settings: String,
}

#[derive(IntoPyObject)]
pub struct Outcome {
    model: Model,
    method: &'static str,
    rows: usize,
    iterations: usize,
    converged: bool,
    ln_likelihood: Option<f64>,
    warnings: Vec<String>,
    sds: BTreeMap<String, Vec<f64>>,
}

#[pyfunction]
pub fn fit(
    py: Python,
    model: &Model,
    rows: usize,
    columns: Vec<RawColumn>,
    options: Options,
) -> PyResult<Outcome> {
    let model = model.0.clone();
    watch(py, move |cancel| {
        let settings: Settings = serde_json::from_str(&options.settings).map_err(invalid)?;
        settings.validate()?;
        let limit = settings.time_limit.map(|seconds| Duration::from_secs_f64(seconds.clamp(1e-9, 1e15)));
        let mut fitter = model.fit().method(options.method.parse()?).prior_count(options.prior_count);
        fitter = options.restarts.into_iter().fold(fitter, Fitter::restarts);
        fitter = options.iterations.into_iter().fold(fitter, Fitter::iterations);
        fitter = options.threads.into_iter().fold(fitter, Fitter::threads);
        fitter = settings.max_memory.into_iter().fold(fitter, Fitter::max_memory);
        fitter = limit.into_iter().fold(fitter, Fitter::time_limit).seed(settings.seed).cancel(cancel);

        let table = Table::new(&model, rows, &columns)?;
        let names = table.variables.iter().map(|variable| variable.name());
        let fit =
            fitter.run(names, (0..rows).take_while(|_| !cancel.is_cancelled()).map(|row| table.row(row)))?;
        let mut sds = BTreeMap::new();
        for name in model.variables().iter().map(|variable| variable.name()) {
            sds.extend(fit.uncertainty(name)?.map(|sds| (name.to_owned(), sds.to_vec())));
        }
        Ok(Outcome {
            model: Model(fit.model().clone()),
            method: fit.method().name(),
            rows: fit.rows(),
            iterations: fit.iterations(),
            converged: fit.has_converged(),
            ln_likelihood: fit.ln_likelihood(),
            warnings: fit.warnings().to_vec(),
            sds,
        })
    })
}
