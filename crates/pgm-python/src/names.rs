//! Finding a name as the engine would, before there is a network.

use std::collections::HashMap;

use pgm_engine::spelling::Spellings;
use pyo3::prelude::*;

use crate::run::raise;

/// The names of some variables, or of one's states.
#[pyclass(frozen, module = "pgm_engine._native")]
pub struct Names {
    exact: HashMap<String, usize>,
    spellings: Spellings,
}

#[pymethods]
impl Names {
    #[new]
    fn new(names: Vec<String>, are_states: bool) -> Self {
        let spellings = match are_states {
            true => Spellings::of_states(&names),
            false => Spellings::of_variables(names.iter().map(String::as_str)),
        };
        Self { exact: names.into_iter().zip(0..).collect(), spellings }
    }

    fn find(&self, name: &str) -> PyResult<Option<usize>> {
        self.exact.get(name).map_or_else(|| self.spellings.find(name).map_err(raise), |&at| Ok(Some(at)))
    }
}
