//! Reading, writing and describing a network.

use std::path::PathBuf;

use pgm_engine::io::{self, Format, MAX_INPUT_BYTES, Reader};
use pgm_engine::{Error, ErrorKind, Evidence, text::quote};
use pyo3::prelude::*;

use crate::run::{aside, invalid, raise, written};

#[pyclass(frozen, module = "pgm_engine._native")]
pub struct Model(pub pgm_engine::Model);

fn reader(max_input: Option<usize>) -> Reader {
    Reader::default().max_input(max_input.unwrap_or(MAX_INPUT_BYTES))
}

#[pymethods]
impl Model {
    #[staticmethod]
    fn load(py: Python, path: PathBuf, max_input: Option<usize>) -> PyResult<Self> {
        aside(py, move || Ok(Self(reader(max_input).load(path)?.into())))
    }

    /// `warnings` are those that an earlier reading had, which the text no longer shows.
    #[staticmethod]
    fn parse(py: Python, data: &[u8], max_input: Option<usize>, warnings: Vec<String>) -> PyResult<Self> {
        let data = data.to_vec();
        aside(py, move || {
            let network = reader(max_input).parse(&data)?;
            Ok(Self(warnings.iter().fold(network, |network, text| network.with_warning(Some(text))).into()))
        })
    }

    fn to_json(&self, py: Python) -> PyResult<String> {
        let model = self.0.clone();
        aside(py, move || written(|out| io::write(&model, Format::Json, out)))
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<Vec<String>> {
        // Not to be left behind on Ctrl-C: the file would change after the call had ended.
        py.detach(|| io::save(&self.0, path)).map_err(raise)
    }

    fn load_evidence(&self, py: Python, path: PathBuf) -> PyResult<String> {
        let model = self.0.clone();
        aside(py, move || serde_json::to_string(&io::load_evidence(path, &model)?).map_err(invalid))
    }

    fn equals(&self, other: &Self) -> bool {
        self.0.network() == other.0.network()
    }

    fn name(&self) -> Option<&str> {
        self.0.name()
    }

    fn description(&self) -> Option<&str> {
        self.0.description()
    }

    fn evidence(&self) -> PyResult<String> {
        serde_json::to_string(self.0.evidence()).map_err(invalid).map_err(raise)
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().to_vec()
    }

    fn is_directed(&self) -> bool {
        self.0.is_directed()
    }

    fn is_discrete(&self) -> bool {
        self.0.is_discrete()
    }

    fn is_over_time(&self) -> bool {
        self.0.is_over_time()
    }

    fn variables(&self) -> Vec<&str> {
        self.0.variables().iter().map(|variable| variable.name()).collect()
    }

    /// The declared spelling of a name, if it is a variable's.
    fn find(&self, name: &str) -> PyResult<Option<&str>> {
        Ok(self.0.find(name).map_err(raise)?.map(|index| self.0.variables()[index].name()))
    }

    fn states(&self, variable: &str) -> PyResult<Vec<String>> {
        Ok(self.0.variable(variable).map_err(raise)?.states().to_vec())
    }

    fn table(&self, variable: &str) -> PyResult<Vec<f64>> {
        match self.0.variable(variable).map_err(raise)?.table() {
            Some(table) => Ok(table.to_vec()),
            _ => {
                let message = format!("{} has no table; to_dict() shows how it is defined", quote(variable));
                Err(raise(Error::new(ErrorKind::Unsupported, message)))
            }
        }
    }

    fn parents(&self, variable: &str) -> PyResult<Vec<&str>> {
        self.0.parents(variable).map_err(raise)
    }

    fn children(&self, variable: &str) -> PyResult<Vec<&str>> {
        self.0.children(variable).map_err(raise)
    }

    fn neighbours(&self, variable: &str) -> PyResult<Vec<&str>> {
        self.0.neighbours(variable).map_err(raise)
    }

    fn markov_blanket(&self, variable: &str) -> PyResult<Vec<&str>> {
        self.0.markov_blanket(variable).map_err(raise)
    }

    fn d_separated(&self, left: Vec<String>, right: Vec<String>, given: Vec<String>) -> PyResult<bool> {
        let [left, right, given]: [Vec<&str>; 3] =
            [&left, &right, &given].map(|names| names.iter().map(String::as_str).collect());
        self.0.d_separated(&left, &right, &given).map_err(raise)
    }

    /// `rows` is a JSON list with the evidence of the first steps.
    fn unroll(&self, py: Python, steps: usize, rows: String) -> PyResult<Self> {
        let model = self.0.clone();
        aside(py, move || {
            let mut rows: Vec<Evidence> = serde_json::from_str(&rows).map_err(invalid)?;
            model.check_steps(steps)?;
            if rows.len() > steps {
                return Err(invalid(format!("there are more rows than the {steps} steps")));
            }
            rows.resize(steps, Evidence::new());
            Ok(Self(model.unroll_with(&rows)?.into()))
        })
    }
}
