//! The extension module `pgm_engine._native`, which only the Python package beside it calls.
//!
//! Evidence, settings and answers cross as JSON, and tables as columns of bytes. The package checks the
//! types of arguments, and `python/pgm_engine/_native.pyi` declares what is here.
#![cfg(feature = "python")]

mod answer;
mod batch;
mod draws;
mod filter;
mod fit;
mod input;
mod model;
mod names;
mod output;
mod question;
mod run;
mod scores;

use pyo3::prelude::*;

#[pymodule(name = "_native")]
fn native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<answer::Answer>()?;
    module.add_class::<answer::Report>()?;
    module.add_class::<batch::Batch>()?;
    module.add_class::<filter::Filter>()?;
    module.add_class::<model::Model>()?;
    module.add_class::<names::Names>()?;
    module.add_class::<question::Question>()?;
    module.add_function(wrap_pyfunction!(fit::fit, module)?)
}
