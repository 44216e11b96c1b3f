//! Reading, writing and describing a network.

use std::path::PathBuf;

use pgm_engine::io::{self, Format, MAX_INPUT_BYTES, Reader};
use pgm_engine::{Error, ErrorKind, Evidence, Network, text::quote};
use pyo3::prelude::*;

use crate::run::{aside, invalid, raise, written};

#[pyclass(frozen, module = "pgm_engine._native")]
pub struct Model(pub pgm_engine::Model);

fn reader(max_input: Option<usize>) -> Reader {
    Reader::default().max_input(max_input.unwrap_or(MAX_INPUT_BYTES))
}

impl Model {
    fn edit(
        &self,
        py: Python,
        change: impl FnOnce(&Network) -> pgm_engine::Result<Network> + Send,
    ) -> PyResult<Self> {
        py.detach(|| self.0.edit(change)).map(Self).map_err(raise)
    }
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

    /// The name and states of each parent of a variable, and last its own. `X[t]` is `X` at the later steps.
    fn axes(&self, variable: &str) -> PyResult<Vec<(&str, Vec<String>)>> {
        let (step, index) = self.0.step_of(variable).map_err(raise)?;
        let family =
            step.variables()[index].parents().iter().chain([&index]).map(|&at| &step.variables()[at]);
        Ok(family.map(|variable| (variable.name(), variable.states().to_vec())).collect())
    }

    fn table(&self, variable: &str) -> PyResult<Vec<f64>> {
        let (step, index) = self.0.step_of(variable).map_err(raise)?;
        match step.variables()[index].table() {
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

    fn with_table(&self, py: Python, variable: &str, table: Vec<f64>) -> PyResult<Self> {
        self.edit(py, |network| network.with_table(variable, table))
    }

    fn with_row(
        &self,
        py: Python,
        variable: &str,
        given: Vec<(String, String)>,
        row: Vec<f64>,
    ) -> PyResult<Self> {
        let given: Vec<_> = given.iter().map(|(parent, state)| (&**parent, &**state)).collect();
        self.edit(py, |network| network.with_row(variable, &given, row))
    }

    fn without_variables(&self, py: Python, variables: Vec<String>) -> PyResult<Self> {
        self.edit(py, |network| network.without_variables(variables))
    }

    fn with_link(&self, py: Python, parent: &str, child: &str) -> PyResult<Self> {
        self.edit(py, |network| network.with_link(parent, child))
    }

    fn without_link(&self, py: Python, parent: &str, child: &str, at: Option<&str>) -> PyResult<Self> {
        self.edit(py, |network| network.without_link(parent, child, at))
    }

    /// Takes the one factor of `holder`.
    fn with_factor(&self, py: Python, scope: Vec<String>, holder: &Self) -> PyResult<Self> {
        let table: Vec<f64> = holder.0.factors().iter().flat_map(|factor| factor.table()).copied().collect();
        self.edit(py, |network| network.with_factor(scope, table))
    }

    fn without_factor(&self, py: Python, scope: Vec<String>) -> PyResult<Self> {
        self.edit(py, |network| network.without_factor(scope))
    }

    /// The network of `other`, with those of this one's plans that fit it.
    fn changed_to(&self, py: Python, other: &Self) -> PyResult<Self> {
        self.edit(py, |_| Ok(other.0.network().clone()))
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
