//! A query that owns its model, and the ways to ask it.

use std::sync::Arc;

use pgm_engine::io::{self, AnswerFormat};
use pgm_engine::{Cancel, Evidence, Query, Result, Settings};
use pyo3::prelude::*;

use crate::answer::{Answer, Report};
use crate::batch::Batch;
use crate::draws;
use crate::filter::{self, Filter};
use crate::input::{RawColumn, Table};
use crate::model::Model;
use crate::output::Column;
use crate::run::{invalid, raise, watch, written};
use crate::scores::Sheet;

pub struct Asked {
    pub model: pgm_engine::Model,
    pub evidence: Evidence,
    pub interventions: Vec<(String, String)>,
    pub targets: Vec<String>,
    pub settings: Settings,
    joint: bool,
    threads: Option<usize>,
}

impl Asked {
    pub fn query(&self, cancel: &Cancel) -> Query<'_> {
        let mut query = self.model.query().targets(&self.targets).evidence(&self.evidence);
        query =
            self.interventions.iter().fold(query, |query, (name, setting)| query.intervene(name, setting));
        query = self.threads.into_iter().fold(query, Query::threads);
        query = query.settings(self.settings.clone()).cancel(cancel);
        if self.joint { query.joint() } else { query }
    }
}

#[pyclass(frozen, module = "pgm_engine._native")]
pub struct Question(Arc<Asked>);

impl Question {
    fn ask<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&Asked, Query) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let asked = self.0.clone();
        watch(py, move |cancel| work(&asked, asked.query(cancel)))
    }
}

#[pymethods]
impl Question {
    /// `known` is the evidence as JSON with the interventions, and `settings` is JSON without the method.
    #[new]
    fn new(
        model: &Model,
        known: (String, Vec<(String, String)>),
        targets: Vec<String>,
        joint: bool,
        method: &str,
        settings: &str,
        threads: Option<usize>,
    ) -> PyResult<Self> {
        let (model, (evidence, interventions)) = (model.0.clone(), known);
        let read = || {
            let mut settings: Settings = serde_json::from_str(settings).map_err(invalid)?;
            settings.method = method.parse()?;
            model.check_distinct(&interventions.iter().map(|(name, setting)| (name, setting)).collect())?;
            Ok((serde_json::from_str(&evidence).map_err(invalid)?, settings))
        };
        let (evidence, settings) = read().map_err(raise)?;
        let targets = targets.iter().flat_map(|name| model.at_every_step(name)).collect();
        Ok(Self(Arc::new(Asked { model, evidence, interventions, targets, settings, joint, threads })))
    }

    fn run(&self, py: Python) -> PyResult<Answer> {
        self.ask(py, |asked, query| Answer::new(query.run()?, &asked.model))
    }

    /// The `pgm-explanation/1` text, and the plan.
    #[pyo3(signature = (top))]
    fn explain(&self, py: Python, top: Option<usize>) -> PyResult<(String, Vec<String>)> {
        self.ask(py, move |asked, query| {
            let found = top.map_or_else(|| query.explain(), |count| query.explain_top(count))?;
            let json = written(|out| io::write_explanation(&found, &asked.model, AnswerFormat::Json, out))?;
            Ok((json, found.plan().to_vec()))
        })
    }

    fn report(&self, py: Python) -> PyResult<(Report, Answer)> {
        self.ask(py, |asked, query| {
            let report = query.report()?;
            let answer = Answer::new(report.answer().clone(), &asked.model)?;
            Ok((Report(report.into()), answer))
        })
    }

    fn sample(
        &self,
        py: Python,
        unweighted: bool,
    ) -> PyResult<(Vec<Column>, &'static str, bool, Vec<String>)> {
        self.ask(py, move |asked, query| {
            let mut draws = if unweighted { query.sample_unweighted() } else { query.sample() }?;
            let (columns, verdict) = (draws::gather(&mut draws, asked)?, draws.reliability());
            Ok((columns, draws.method().name(), verdict.is_reliable(), verdict.warnings().to_vec()))
        })
    }

    fn batch(&self, py: Python, columns: Vec<String>) -> PyResult<Batch> {
        Batch::new(py, self.0.clone(), columns)
    }

    fn filter(&self, py: Python) -> PyResult<Filter> {
        self.ask(py, |asked, query| Ok(Filter::new(query.filter()?, &asked.model)))
    }

    fn filter_table(&self, py: Python, rows: usize, columns: Vec<RawColumn>) -> PyResult<Sheet> {
        self.ask(py, move |asked, query| {
            filter::follow(asked, query, &Table::new(&asked.model, rows, &columns)?)
        })
    }
}
