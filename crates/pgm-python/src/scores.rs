//! The rows of a batch or a filter, in the columns that the command's CSV has.

use pgm_engine::{Error, ErrorKind, Estimate, Method, Result, Score, Summary, Variable};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::output::{Column, Kind};
use crate::run::raise;

const STATUSES: [&str; 5] = ["ok", "unreliable", "impossible", "invalid", "no-answer"];

/// One row's answer, with its targets end to end.
pub struct Row<'a> {
    pub probabilities: &'a [f64],
    pub standard_errors: Option<&'a [f64]>,
    pub summaries: &'a [Summary],
    /// In place of summaries, the exact mean, sd and quantiles of each number.
    pub normals: &'a [[f64; 7]],
    pub ln_evidence: Option<Estimate>,
    pub method: Method,
    pub samples: u64,
    pub is_reliable: bool,
    pub warnings: &'a [String],
}

impl<'a> From<&'a Score> for Row<'a> {
    fn from(score: &'a Score) -> Self {
        Self {
            probabilities: score.probabilities(),
            standard_errors: score.standard_errors(),
            summaries: score.summaries(),
            normals: &[],
            ln_evidence: score.ln_evidence(),
            method: score.method(),
            samples: score.samples(),
            is_reliable: score.is_reliable(),
            warnings: score.warnings(),
        }
    }
}

pub struct Sheet {
    is_exact: bool,
    /// The estimates, and unless all are exact, their standard errors.
    numbers: Vec<Column>,
    method: Column,
    samples: Column,
    status: Column,
    message: Column,
    /// The rows of each status.
    counts: [usize; STATUSES.len()],
    first_error: Option<Error>,
    /// The numbers of the present row.
    line: Vec<f64>,
}

impl Sheet {
    pub fn new(targets: &[&Variable], is_exact: bool, rows: usize) -> Result<Self> {
        let each_state = |label: &'static str| {
            targets.iter().flat_map(move |target| {
                target.states().iter().map(move |state| format!("{label}({}={state})", target.name()))
            })
        };
        let numeric = || targets.iter().filter(|target| target.is_numeric()).map(|target| target.name());
        let mut names: Vec<String> = each_state("P").collect();
        for name in numeric() {
            names.extend([format!("mean({name})"), format!("sd({name})")]);
            names.extend(Summary::LEVELS.map(|level| format!("q{level}({name})")));
        }
        names.push("ln_evidence".into());
        if !is_exact {
            names.extend(each_state("SE").chain(numeric().map(|name| format!("SE(mean({name}))"))));
            names.push("SE(ln_evidence)".into());
        }
        let mut numbers: Vec<Column> = names.into_iter().map(|name| Column::new(name, Kind::Float)).collect();
        numbers.iter_mut().try_for_each(|column| column.reserve(rows))?;
        Ok(Self {
            is_exact,
            numbers,
            method: Column::category("method", Method::ALL.iter().map(|method| method.name())),
            samples: Column::new("samples", Kind::Count),
            status: Column::category("status", STATUSES),
            message: Column::new("message", Kind::Text),
            counts: Default::default(),
            first_error: None,
            line: Vec::new(),
        })
    }

    pub fn push(&mut self, outcome: Result<Row, &Error>) {
        self.line.clear();
        let (status, message) = match &outcome {
            Ok(row) => {
                self.lay_out(row);
                (usize::from(!row.is_reliable), (!row.warnings.is_empty()).then(|| row.warnings.join("; ")))
            }
            Err(error) => {
                self.first_error.get_or_insert_with(|| (*error).clone());
                let status = match error.kind() {
                    ErrorKind::ImpossibleEvidence => 2,
                    ErrorKind::NoAnswer | ErrorKind::Cancelled => 4,
                    _ => 3,
                };
                (status, Some(error.to_string()))
            }
        };
        self.line.resize(self.numbers.len(), f64::NAN);
        self.numbers.iter_mut().zip(&self.line).for_each(|(column, &value)| column.number(value));
        if !self.is_exact {
            let row = outcome.ok();
            self.method
                .code(row.as_ref().and_then(|row| Method::ALL.iter().position(|it| *it == row.method)));
            self.samples.number(row.map_or(f64::NAN, |row| row.samples as f64));
        }
        self.counts[status] += 1;
        self.status.code(Some(status));
        self.message.text(message);
    }

    fn lay_out(&mut self, row: &Row) {
        let line = &mut self.line;
        line.extend_from_slice(row.probabilities);
        line.extend_from_slice(row.normals.as_flattened());
        for summary in row.summaries {
            line.extend([summary.mean().value, summary.sd()]);
            line.extend(Summary::LEVELS.map(|level| summary.quantile(level).unwrap_or(f64::NAN)));
        }
        line.push(row.ln_evidence.map_or(f64::NAN, |estimate| estimate.value));
        if !self.is_exact {
            line.extend(
                (0..row.probabilities.len()).map(|at| row.standard_errors.map_or(0.0, |all| all[at])),
            );
            line.extend(row.normals.iter().map(|_| 0.0));
            line.extend(row.summaries.iter().map(|summary| summary.mean().standard_error));
            line.push(row.ln_evidence.map_or(f64::NAN, |estimate| estimate.standard_error));
        }
    }
}

/// The columns, the count of each status, and the exception of the first row without an answer.
impl<'py> IntoPyObject<'py> for Sheet {
    type Target = PyTuple;
    type Output = Bound<'py, PyTuple>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        let mut columns = self.numbers;
        if !self.is_exact {
            columns.extend([self.method, self.samples]);
        }
        columns.extend([self.status, self.message]);
        let counts: Vec<_> = STATUSES.into_iter().zip(self.counts).collect();
        (columns, counts, self.first_error.map(|error| raise(error).into_value(py))).into_pyobject(py)
    }
}
