//! Answers and reports.

use std::path::PathBuf;

use pgm_engine::io::{self, AnswerFormat};
use pgm_engine::{Estimate, Network, Result};
use pyo3::prelude::*;

use crate::model::Model;
use crate::run::{aside, raise, watch, written};

type Pair = (f64, f64);
/// Whether they agree, the report, and each label that differs with the baseline's number and the new one.
type Comparison = (bool, String, Vec<(String, Option<Pair>, Option<Pair>)>);

fn pair(estimate: Estimate) -> Pair {
    (estimate.value, estimate.standard_error)
}

/// An answer, with its `pgm-result/1` text.
#[pyclass(frozen, module = "pgm_engine._native")]
pub struct Answer {
    answer: pgm_engine::Answer,
    json: String,
}

impl Answer {
    pub fn new(answer: pgm_engine::Answer, network: &Network) -> Result<Self> {
        let json = written(|out| io::write_answer(&answer, network, AnswerFormat::Json, out))?;
        Ok(Self { answer, json })
    }

    /// A saved answer has no network, and its JSON needs none, so any will do.
    fn saved(answer: pgm_engine::Answer) -> Result<Self> {
        Self::new(answer, &io::parse(br#"{"variables": [{"name": "A", "states": ["a"], "table": [1]}]}"#)?)
    }
}

#[pymethods]
impl Answer {
    #[staticmethod]
    fn parse(py: Python, data: &[u8]) -> PyResult<Self> {
        let data = data.to_vec();
        aside(py, move || {
            Self::saved(
                io::Reader::default().max_input(data.len().max(io::MAX_INPUT_BYTES)).parse_answer(&data)?,
            )
        })
    }

    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> PyResult<Self> {
        aside(py, move || Self::saved(io::load_answer(path)?))
    }

    fn to_json(&self) -> &str {
        &self.json
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        py.detach(|| io::save_text(&self.json, &path)).map_err(raise)
    }

    fn text(&self, decimals: u8) -> String {
        format!("{:.*}", usize::from(decimals), self.answer)
    }

    fn plan(&self) -> Vec<String> {
        self.answer.plan().to_vec()
    }

    fn probability(&self, variable: &str, state: &str) -> PyResult<Pair> {
        self.answer.probability(variable, state).map(pair).map_err(raise)
    }

    /// Fails, with the reason, unless the variable is reported.
    fn require(&self, variable: &str) -> PyResult<()> {
        self.answer.posterior(variable).map(drop).map_err(raise)
    }

    fn compare(&self, baseline: &Self) -> Comparison {
        let comparison = self.answer.compare(&baseline.answer);
        let differences = comparison.differences().iter();
        let differences =
            differences.map(|it| (it.label.clone(), it.baseline.map(pair), it.current.map(pair)));
        (comparison.agrees(), comparison.to_string(), differences.collect())
    }

    /// Asks this answer's query of a model.
    fn ask_again(
        &self,
        py: Python,
        model: &Model,
        seed: Option<u64>,
        threads: Option<usize>,
    ) -> PyResult<Self> {
        let (model, baseline) = (model.0.clone(), self.answer.clone());
        watch(py, move |cancel| {
            let model = model.as_in(&baseline)?;
            let query = model.query_of(&baseline).seed(seed.unwrap_or(baseline.seed())).cancel(cancel);
            Self::new(threads.into_iter().fold(query, pgm_engine::Query::threads).run()?, &model)
        })
    }
}

#[pyclass(frozen, module = "pgm_engine._native")]
pub struct Report(pub std::sync::Arc<pgm_engine::Report>);

#[pymethods]
impl Report {
    fn html(&self, py: Python) -> PyResult<String> {
        let report = self.0.clone();
        aside(py, move || Ok(report.html()))
    }

    fn svg(&self) -> String {
        self.0.svg()
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        let (report, write) = (self.0.clone(), pgm_engine::Report::writer(&path).map_err(raise)?);
        let text = aside(py, move || Ok(write(&report)))?;
        py.detach(|| io::save_text(&text, &path)).map_err(raise)
    }
}
