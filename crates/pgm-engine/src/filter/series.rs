//! A CSV with a row for each step: streamed through a filter, or as the evidence of an unrolled network.

use std::fmt;
use std::io::{Read, Write};
use std::sync::Arc;

use pgm_core::{Error, ErrorKind, Evidence, Method, Network, Observation, Result, Solution};
use pgm_io::{Columns, CsvReader, Record, Records};
use serde::Serialize;

use super::Filter;
use crate::rows::{Layout, Targets, send};
use crate::{Model, Query, RowFormat, Score};

/// The most rows that are taken at once, of those that have arrived.
const ROWS_A_READ: usize = 256;
/// Rows that are quick to answer are written once they come to this many bytes, if not before.
const BYTES_A_WRITE: usize = 1 << 15;

/// A CSV of steps whose header has been read. It starts at [`Query::filter_csv`].
pub struct FilterCsv<R> {
    reader: CsvReader<R>,
    columns: Columns,
    filter: Filter,
}

impl<R> fmt::Debug for FilterCsv<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FilterCsv").field("filter", &self.filter).finish_non_exhaustive()
    }
}

/// How the steps of a CSV fared.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FilterSummary {
    /// The rows that were written.
    pub rows: u64,
    /// Those whose error bars cannot be trusted.
    pub unreliable: u64,
    /// The warnings of the first of those, and any for an encoding that was assumed or rows that may be no data.
    pub warnings: Vec<String>,
}

impl<R: Read> FilterCsv<R> {
    pub(crate) fn new(query: &Query, csv: R) -> Result<Self> {
        let filter = Filter::new(query)?;
        let reader = CsvReader::new(csv, query.model)?;
        Ok(Self { columns: Columns::new(&reader, query.model)?, reader, filter })
    }

    /// A warning for a title that was skipped, and for each column that matches no variable. Such columns are
    /// passed through.
    pub fn warnings(&self) -> &[String] {
        self.columns.warnings()
    }

    /// Writes a row for each step. All are flushed before it waits for more input.
    ///
    /// A row that cannot be read or is impossible ends the run with an error that names it. The rows before it
    /// have been written, and stand.
    ///
    /// # Errors
    /// Those of [`Filter::step`] with the row's line, [`ErrorKind::Syntax`], or [`ErrorKind::Io`].
    pub fn write(self, format: RowFormat, mut out: impl Write) -> Result<FilterSummary> {
        let Self { mut reader, columns, mut filter } = self;
        if filter.joint && format != RowFormat::Json {
            return Err(Error::new(ErrorKind::Unsupported, "a joint posterior needs the format json"));
        }
        let targets = Arc::new(Targets::new(&filter.model, &filter.targets));
        let is_exact = filter.settings.method == Method::Exact;
        let layout = Layout::new(&targets, is_exact, format, reader.header(), columns.others()).with_steps();
        send(&mut out, layout.header().as_bytes())?;
        let (mut summary, mut text, model) = (FilterSummary::default(), Vec::new(), filter.model.clone());
        let outcome = for_each_row(&mut reader, &columns, &model, |record, findings, has_more| {
            let observations = filter.observations(findings.iter().cloned())?;
            let (found, step) = (filter.advance(&observations)?, filter.steps);
            let Solution { exact, verdict, .. } = &found.solution;
            if !verdict.reliable && summary.unreliable == 0 {
                summary.warnings.extend(verdict.warnings.iter().map(|text| format!("step {step}: {text}")));
            }
            (summary.rows, summary.unreliable) = (step, summary.unreliable + u64::from(!verdict.reliable));
            // A write takes longer than a small Kalman step, so those rows share one while more are at hand.
            let may_wait = has_more && found.is_quick;
            if format == RowFormat::Csv && *exact && verdict.warnings.is_empty() {
                layout.normal_row(record, step, &found, &mut text);
            } else {
                let solution = found.into_solution();
                let score = Ok(Score::new(&targets, solution.clone()));
                layout.row(record, step, &score, |_| filter.answer(&observations, solution), &mut text);
            }
            if may_wait && text.len() < BYTES_A_WRITE {
                return Ok(());
            }
            let sent = send(&mut out, &text);
            text.clear();
            sent
        });
        if !text.is_empty() {
            send(&mut out, &text)?;
        }
        outcome?;
        summary.warnings.extend(reader.warnings());
        Ok(summary)
    }
}

/// Visits each row as it arrives, and tells whether the next is here already. An error that is about the row gets
/// its place.
fn for_each_row<R: Read>(
    reader: &mut CsvReader<R>,
    columns: &Columns,
    network: &Network,
    mut visit: impl FnMut(Record, &[(usize, Observation)], bool) -> Result<()>,
) -> Result<()> {
    let (mut records, mut cells) = (Records::default(), vec![Columns::GAP; columns.variables().len()]);
    let (mut values, mut findings) = (Vec::new(), Vec::new());
    loop {
        // The rows before a fault stand.
        let read = reader.read(&mut records, ROWS_A_READ);
        for (position, record) in records.iter().enumerate() {
            values.clear();
            columns.states(record, network, &mut cells, &mut values)?;
            let seen = columns.variables().zip(&cells).filter(|(_, cell)| **cell != Columns::GAP);
            findings.clear();
            findings.extend(seen.map(|(variable, &cell)| match network.variables()[variable].is_numeric() {
                true => (variable, Observation::Value(values[cell as usize])),
                false => (variable, Observation::State(cell as usize)),
            }));
            visit(record, &findings, position + 1 < records.len()).map_err(|error| match error.kind() {
                ErrorKind::Io | ErrorKind::Cancelled => error,
                _ => record.locate(error, 0),
            })?;
        }
        if read.is_err() || records.is_empty() {
            return read;
        }
    }
}

impl Model {
    /// [Unrolls](Network::unroll) a network over time to the rows of a CSV, which become its evidence. Any
    /// further `steps`, up to that many in all, have none.
    ///
    /// # Errors
    /// Those of [`Network::unroll`], of a row that does not fit the network, or [`ErrorKind::Io`].
    pub fn unroll_csv(&self, csv: impl Read, steps: Option<usize>) -> Result<Self> {
        let mut reader = CsvReader::new(csv, self)?;
        let (columns, mut rows) = (Columns::new(&reader, self)?, Vec::new());
        for_each_row(&mut reader, &columns, self, |_, findings, _| {
            if steps == Some(rows.len()) {
                let message = format!("there are more rows than the {} steps", rows.len());
                return Err(Error::new(ErrorKind::InvalidQuery, message));
            }
            let named = |(index, seen): &(usize, Observation)| {
                let variable = &self.variables()[*index];
                (variable.name(), seen.to_finding(variable))
            };
            rows.push(findings.iter().map(named).collect::<Evidence>());
            self.check_steps(rows.len())
        })?;
        rows.resize(
            steps.map_or(Ok(rows.len()), |steps| self.check_steps(steps).map(|()| steps))?,
            Evidence::new(),
        );
        let warnings = columns.warnings().iter().cloned().chain(reader.warnings());
        Ok(warnings.fold(self.unroll_with(&rows)?, |network, text| network.with_warning(Some(&text))).into())
    }
}
