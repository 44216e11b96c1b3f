//! Streaming a CSV of cases through a batch.

use std::fmt;
use std::io::{Read, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Mutex, MutexGuard, PoisonError};

use pgm_core::{AnswerParts, Control, Error, ErrorKind, Instant, Method, Result};
use pgm_io::{Columns, CsvReader, Records};
use serde::Serialize;

use super::{Batch, Chunk, Row};
use crate::answer::{named, retain_unobserved};
use crate::rows::{Layout, Status, send};
use crate::{Query, RowFormat, Score};

/// A CSV of cases whose header has been read. It starts at [`Query::batch_csv`].
pub struct BatchCsv<R> {
    reader: CsvReader<R>,
    columns: Columns,
    batch: Batch,
    names_targets: bool,
    started: Instant,
    warnings: Vec<String>,
}

impl<R> fmt::Debug for BatchCsv<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BatchCsv").field("batch", &self.batch).finish_non_exhaustive()
    }
}

/// How the rows of a CSV fared.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BatchSummary {
    /// The rows that were written, whether they have an answer or not.
    pub rows: u64,
    /// Those with an answer whose error bars cannot be trusted.
    pub unreliable: u64,
    /// Those whose evidence is impossible.
    pub impossible: u64,
    /// Those that could not be read, or that the method cannot take.
    pub invalid: u64,
    /// Those with no answer within the limits.
    pub unanswered: u64,
    /// Why the first row without an answer has none, and where it is.
    pub first_error: Option<Error>,
    /// The methods that gave the answers, in the order of their first use.
    pub methods: Vec<Method>,
    /// What showed only once the rows were read: an encoding that was assumed, or rows that may be no data.
    pub warnings: Vec<String>,
}

/// The input, which one thread at a time takes a chunk from.
struct Source<R> {
    reader: CsvReader<R>,
    is_done: bool,
    /// Disconnects once the last chunk that was taken has been written.
    turn: Receiver<()>,
}

struct Sink<W> {
    out: W,
    summary: BatchSummary,
    failure: Option<Error>,
}

impl<R: Read + Send> BatchCsv<R> {
    pub(crate) fn new(query: &Query, csv: R) -> Result<Self> {
        let started = query.started.unwrap_or_else(Instant::now);
        let reader = CsvReader::new(csv, query.model)?;
        let columns = Columns::new(&reader, query.model)?;
        let batch = Batch::new(query, columns.variables().collect())?;
        let warnings = [columns.warnings(), batch.warnings()].concat();
        Ok(Self { reader, columns, batch, names_targets: !query.targets.is_empty(), started, warnings })
    }

    /// A warning for a title that was skipped, and for each column that matches no variable. Such columns are
    /// passed through. Those of the [batch](Batch::warnings) follow.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The query, as compiled for the header.
    pub fn batch(&self) -> &Batch {
        &self.batch
    }

    /// Writes a row for each case, in order and in constant memory, flushing as it goes.
    ///
    /// A case without an answer is marked in its own row. The run fails, after the rows so far have been
    /// written, if the input or output does, if the time limit passes, or if it is cancelled.
    ///
    /// # Errors
    /// [`ErrorKind::Io`], [`ErrorKind::NoAnswer`] at the time limit, or [`ErrorKind::Cancelled`].
    pub fn write(self, format: RowFormat, mut out: impl Write + Send) -> Result<BatchSummary> {
        let Self { reader, columns, batch, names_targets, started, .. } = self;
        let layout = Layout::new(&batch.targets, batch.is_exact(), format, reader.header(), columns.others());
        send(&mut out, layout.header().as_bytes())?;
        let (across, within) = batch.share_threads(&batch.control(Some(started)));
        let stream = Stream {
            batch: &batch,
            columns: &columns,
            layout,
            names_targets,
            source: Mutex::new(Source { reader, is_done: false, turn: mpsc::channel().1 }),
            sink: Mutex::new(Sink { out, summary: BatchSummary::default(), failure: None }),
            has_failed: AtomicBool::new(false),
        };
        across.map(0..across.thread_count().min(MOST_THREADS), |_| stream.work(&within));
        let mut sink = stream.sink.into_inner().unwrap_or_else(PoisonError::into_inner);
        sink.summary.warnings.extend(lock(&stream.source).reader.warnings());
        sink.failure.map_or(Ok(sink.summary), Err)
    }
}

/// One reader cannot keep more threads than this busy.
const MOST_THREADS: usize = 256;

struct Stream<'a, R, W> {
    batch: &'a Batch,
    columns: &'a Columns,
    layout: Layout<'a>,
    names_targets: bool,
    source: Mutex<Source<R>>,
    sink: Mutex<Sink<W>>,
    has_failed: AtomicBool,
}

impl<R: Read, W: Write> Stream<'_, R, W> {
    /// The answer as a query for this row alone would give it.
    fn answer(&self, row: Row, score: &Score) -> AnswerParts {
        let Batch { model, targets, interventions, settings, .. } = self.batch;
        let observations = self.batch.observations(row);
        let mut parts = named(model, &observations, interventions, &targets.variables, score.solution());
        if !self.names_targets {
            retain_unobserved(&mut parts, model, &observations);
        }
        AnswerParts { seed: settings.seed, ..parts }
    }

    /// Reads, scores and writes chunks until there are none. Each waits for the one before it to be written.
    fn work(&self, control: &Control) {
        let (mut records, mut chunk, mut text) = (Records::default(), Chunk::default(), Vec::new());
        let width = self.batch.columns.len();
        loop {
            let (_written, next_turn) = mpsc::channel();
            let mut source = lock(&self.source);
            if source.is_done || self.has_failed.load(Ordering::Relaxed) {
                return;
            }
            let mut outcome = source.reader.read(&mut records, self.batch.chunk_rows());
            source.is_done = outcome.is_err() || records.is_empty();
            let turn = std::mem::replace(&mut source.turn, next_turn);
            drop(source);

            chunk.states.clear();
            chunk.values.clear();
            for record in records.iter() {
                chunk.push(width, |states, values| {
                    self.columns.states(record, &self.batch.model, states, values)
                });
            }
            let mut scores = self.batch.solve(&mut chunk, control);
            if let Err(stop) = control.check() {
                let is_cut_short = |score: &Result<Score>| Status::of(score) == Status::NoAnswer;
                if let Some(first) = scores.iter().position(is_cut_short) {
                    scores.truncate(first);
                    outcome = Err(stop);
                }
            }
            text.clear();
            for (index, (record, score)) in records.iter().zip(&mut scores).enumerate() {
                if let Some(error) = score.as_mut().err().filter(|error| error.location().is_none()) {
                    *error = record.locate(error.clone(), 0);
                }
                let answer = |score: &Score| self.answer(chunk.row(index, width), score);
                self.layout.row(record, 0, score, answer, &mut text);
            }

            _ = turn.recv();
            let mut sink = lock(&self.sink);
            if sink.failure.is_none() {
                scores.iter().for_each(|score| sink.summary.count(score));
                let rows = sink.summary.rows;
                sink.failure =
                    send(&mut sink.out, &text).and(outcome).err().map(|error| match error.kind() {
                        ErrorKind::NoAnswer => {
                            Error::new(error.kind(), format!("the time limit passed after {rows} rows"))
                        }
                        ErrorKind::Cancelled => {
                            Error::new(error.kind(), format!("cancelled after {rows} rows"))
                        }
                        _ => error,
                    });
                self.has_failed.store(sink.failure.is_some(), Ordering::Relaxed);
            }
        }
    }
}

impl BatchSummary {
    fn count(&mut self, score: &Result<Score>) {
        self.rows += 1;
        match Status::of(score) {
            Status::Ok => {}
            Status::Unreliable => self.unreliable += 1,
            Status::Impossible => self.impossible += 1,
            Status::Invalid => self.invalid += 1,
            Status::NoAnswer => self.unanswered += 1,
        }
        match score {
            Ok(score) if !self.methods.contains(&score.method()) => self.methods.push(score.method()),
            Ok(_) => {}
            Err(error) => _ = self.first_error.get_or_insert_with(|| error.clone()),
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
