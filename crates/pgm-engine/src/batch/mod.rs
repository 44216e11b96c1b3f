//! One query, asked of many rows of findings.

mod cases;

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

pub use cases::{BatchCsv, BatchSummary};
use pgm_core::text::{quote, quote_all};
use pgm_core::{
    Cancel, Control, Error, ErrorKind, Instant, Method, Observation, Result, Settings, Task, Variable,
};
use pgm_exact::{ROW_LANES, RowSpace, Rows};

use crate::query::{Interventions, Problem, against_intervention, deadline};
use crate::rows::Targets;
use crate::{Cell, Model, Query, Score, solve};

const UNSEEN: u32 = Rows::UNSEEN;
const _: () = assert!(UNSEEN == pgm_io::Columns::GAP);
/// A thread takes rows of about this many multiplications at a time, counting 100 for each number read or written.
const CHUNK_WORK: f64 = 4e6;

/// A query compiled for rows of findings. It starts at [`Query::batch`].
///
/// A row's findings override those of the query, and an empty cell leaves them as they are. A row's
/// [`Score`] does not depend on the other rows or on the threads: each sampled row uses the query's seed.
/// Any number of threads may share one batch.
///
/// ```
/// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
/// let model = pgm_engine::load("networks/sprinkler.json")?;
/// let batch = model.query().target("Rain").batch(["Wet", "Sprinkler"])?;
/// let scores = batch.score([[Some("yes"), None], [Some("yes"), Some("of")]]);
/// assert_eq!(scores[0].as_ref().unwrap().probability("Rain", "yes")?.to_string(), "0.7079 ± 0.0000");
/// assert!(scores[1].is_err());
/// # Ok::<(), pgm_engine::Error>(())
/// ```
pub struct Batch {
    /// The model after the interventions.
    model: Model,
    columns: Vec<usize>,
    interventions: Interventions,
    /// The query's own findings, on all variables.
    base: Vec<Observation>,
    targets: Arc<Targets>,
    /// The settings for a row that is solved alone.
    settings: Settings,
    lanes: Option<Rows>,
    spare: Mutex<Vec<RowSpace>>,
    threads: Option<usize>,
    time_limit: Option<f64>,
    started: Option<Instant>,
    cancel: Option<Cancel>,
    warnings: Vec<String>,
}

impl fmt::Debug for Batch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batch")
            .field("model", &self.model)
            .field("columns", &self.columns.len())
            .field("targets", &self.targets.variables.len())
            .field("settings", &self.settings)
            .finish_non_exhaustive()
    }
}

impl Batch {
    pub(crate) fn new(query: &Query, columns: Vec<usize>) -> Result<Self> {
        let (control, problem) = (Control { progress: None, ..query.control() }, Problem::new(query)?);
        let task = problem.task();
        if task.joint {
            return Err(Error::new(ErrorKind::Unsupported, "a batch gives no joint posterior"));
        }
        let mut shared = problem.observations.clone();
        let mut has_column = vec![false; shared.len()];
        for &variable in &columns {
            if std::mem::replace(&mut has_column[variable], true) {
                let name = quote(task.network.variables()[variable].name());
                return Err(Error::new(ErrorKind::InvalidQuery, format!("{name} has two columns")));
            }
            shared[variable] = Observation::None;
        }
        // Without named targets every column is reported, and nobody takes that for a prediction.
        let given = task.targets.iter().filter(|&&target| has_column[target] && !query.targets.is_empty());
        let given: Vec<&str> = given.map(|&target| task.network.variables()[target].name()).collect();
        let mut settings = task.settings.clone();
        let lanes = match settings.method {
            Method::Auto | Method::Exact if task.network.is_discrete() => {
                let task = Task { observations: &shared, ..task };
                Rows::new(&task, &columns, &control)
                    .map_err(|error| solve::name_clash(error, &task, &control))?
            }
            _ => None,
        };
        if lanes.is_some() {
            settings.method = Method::Exact;
        }
        Ok(Self {
            model: problem.model().clone(),
            interventions: problem.interventions.clone(),
            columns,
            base: problem.observations.clone(),
            targets: Targets::new(problem.model(), task.targets).into(),
            // The limit is for all the rows, so no one row may sample until it is used up.
            time_limit: settings.time_limit.take(),
            settings,
            lanes,
            spare: Mutex::default(),
            threads: control.threads,
            started: query.started,
            cancel: control.cancel,
            warnings: given_away(&given).into_iter().collect(),
        })
    }

    /// A warning if a target that the query names is also a column, whose cells then give the answer away.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The variable of each cell of a row.
    pub fn columns(&self) -> impl ExactSizeIterator<Item = &Variable> {
        self.columns.iter().map(|&variable| &self.model.variables()[variable])
    }

    /// The variables that each row reports: the query's targets in their order, or else all that the query
    /// itself does not fix. One that a row observes has probability 1 there.
    pub fn targets(&self) -> impl ExactSizeIterator<Item = &Variable> {
        self.targets.iter()
    }

    /// Whether every score is sure to be exact.
    pub fn is_exact(&self) -> bool {
        self.settings.method == Method::Exact
    }

    /// The score of each row, or why it has none. A row has a [`Cell`] for each column.
    ///
    /// The time limit covers the whole call, and rows that it leaves no time for fail.
    pub fn score<'c, C: Into<Cell<'c>>>(
        &self,
        rows: impl IntoIterator<Item = impl IntoIterator<Item = C>>,
    ) -> Vec<Result<Score>> {
        let (control, width) = (self.control(self.started), self.columns.len());
        let mut chunks: Vec<Chunk> = Vec::new();
        for (index, row) in rows.into_iter().enumerate() {
            if index % self.chunk_rows() == 0 {
                chunks.push(Chunk::default());
            }
            let chunk = chunks.last_mut().expect("the first row starts a chunk");
            chunk.push(width, |states, values| self.resolve(row.into_iter().map(Into::into), states, values));
        }
        let (across, within) = self.share_threads(&control);
        across.map(chunks, |mut chunk| self.solve(&mut chunk, &within)).into_iter().flatten().collect()
    }

    fn resolve<'c>(
        &self,
        row: impl Iterator<Item = Cell<'c>>,
        states: &mut [u32],
        values: &mut Vec<f64>,
    ) -> Result<()> {
        let mut count = 0;
        for cell in row {
            if let Some(&variable) = self.columns.get(count) {
                states[count] =
                    cell.state(&self.model.variables()[variable], values)?.map_or(UNSEEN, |at| at as u32);
            }
            count += 1;
        }
        if count != states.len() {
            let message = format!("the row has {count} cells, but the batch has {} columns", states.len());
            return Err(Error::new(ErrorKind::InvalidQuery, message));
        }
        Ok(())
    }

    fn control(&self, started: Option<Instant>) -> Control<'static> {
        let deadline = deadline(self.time_limit, started);
        Control { threads: self.threads, deadline, cancel: self.cancel.clone(), ..Control::default() }
    }

    /// The rows that a thread takes at a time.
    fn chunk_rows(&self) -> usize {
        let Some(lanes) = &self.lanes else { return 1 };
        let work = lanes.work() + 100.0 * (self.columns.len() + self.targets.width()) as f64;
        ((CHUNK_WORK / work) as usize).clamp(1, 1024).next_multiple_of(ROW_LANES)
    }

    /// The threads that take chunks, and those that each chunk may use. Together they keep to the memory cap.
    fn share_threads<'a>(&self, control: &Control<'a>) -> (Control<'a>, Control<'a>) {
        let across = match (&self.lanes, self.settings.method) {
            (Some(lanes), _) => (self.settings.memory_cap() / lanes.memory() as u64).max(1),
            // One row may plan for all the memory.
            (None, Method::Auto | Method::Exact | Method::BlockedGibbs) => {
                return (control.with_threads(1), control.clone());
            }
            (None, _) => u64::MAX,
        };
        (control.with_threads(across.try_into().unwrap_or(usize::MAX)), control.with_threads(1))
    }

    /// Scores a chunk's rows, and fills their gaps with the query's own states.
    fn solve(&self, chunk: &mut Chunk, control: &Control) -> Vec<Result<Score>> {
        let width = self.columns.len();
        let mut scores: Vec<Option<Result<Score>>> =
            chunk.faults.drain(..).map(|fault| fault.map(Err)).collect();
        let mut in_lanes = Vec::with_capacity(scores.len());
        let has_base =
            |variable: usize| !self.base[variable].is_none() || self.interventions.contains_key(&variable);
        let with_base: Vec<usize> = (0..width).filter(|&at| has_base(self.columns[at])).collect();
        for (index, score) in scores.iter_mut().enumerate().filter(|(_, score)| score.is_none()) {
            match self.fill_gaps(&with_base, &mut chunk.states[index * width..][..width], &chunk.values) {
                Ok(is_hard) => in_lanes.extend(is_hard.then_some(index)),
                Err(error) => *score = Some(Err(error)),
            }
        }
        let row = |index: usize| chunk.row(index, width);
        if let Some(lanes) = &self.lanes {
            let spare = || self.spare.lock().unwrap_or_else(PoisonError::into_inner);
            let (mut space, states) = (spare().pop().unwrap_or_default(), self.targets.width());
            let mut probabilities = vec![0.0; ROW_LANES * states];
            for group in in_lanes.chunks(ROW_LANES) {
                let rows: Vec<&[u32]> = group.iter().map(|&index| row(index).states).collect();
                let solved = control
                    .check()
                    .and_then(|()| lanes.solve(&mut space, &rows, &mut probabilities, control));
                let Ok(ln_evidence) = solved else { break };
                for (lane, (&index, ln_evidence)) in group.iter().zip(ln_evidence).enumerate() {
                    let probabilities = &probabilities[lane * states..][..states];
                    scores[index] = ln_evidence.map(|ln| Ok(Score::exact(&self.targets, probabilities, ln)));
                }
            }
            spare().push(space);
        }
        let finish = |(index, score): (usize, Option<_>)| {
            score.unwrap_or_else(|| self.solve_alone(row(index), control))
        };
        scores.into_iter().enumerate().map(finish).collect()
    }

    /// Puts the query's own findings in the empty cells among `columns`. False if one is not a single state.
    fn fill_gaps(&self, columns: &[usize], row: &mut [u32], values: &[f64]) -> Result<bool> {
        let mut is_hard = true;
        for &column in columns {
            let variable = self.columns[column];
            match (row[column], self.interventions.get(&variable)) {
                (UNSEEN, _) => match self.base[variable].state() {
                    Some(state) => row[column] = state as u32,
                    None => is_hard = false,
                },
                (seen, Some(set)) if *set != self.observation(variable, seen, values) => {
                    return Err(against_intervention(&self.model.variables()[variable], set));
                }
                // A number that is set has no density, so the same value in a cell is no evidence.
                (_, Some(Observation::Value(_))) => row[column] = UNSEEN,
                _ => {}
            }
        }
        Ok(is_hard)
    }

    fn observation(&self, variable: usize, cell: u32, values: &[f64]) -> Observation {
        match self.model.variables()[variable].is_numeric() {
            true => Observation::Value(values[cell as usize]),
            false => Observation::State(cell as usize),
        }
    }

    /// The query's findings, overridden by a row's.
    fn observations(&self, row: Row) -> Vec<Observation> {
        let mut observations = self.base.clone();
        for (&variable, &state) in self.columns.iter().zip(row.states).filter(|(_, state)| **state != UNSEEN)
        {
            observations[variable] = self.observation(variable, state, row.values);
        }
        observations
    }

    fn solve_alone(&self, row: Row, control: &Control) -> Result<Score> {
        control.check()?;
        let task = Task {
            network: &self.model,
            observations: &self.observations(row),
            targets: &self.targets.variables,
            joint: false,
            settings: &self.settings,
        };
        solve::solve(&task, self.model.cache(), control)
            .map(|solution| Score::new(&self.targets, solution))
            .map_err(|error| solve::name_clash_of_row(error, &task, control))
    }
}

/// The warning for targets that are also columns.
fn given_away(targets: &[&str]) -> Option<String> {
    let names = quote_all(targets.iter().copied());
    let (subject, columns) = match targets {
        [] => return None,
        [_] => (format!("the target {names} is also a column"), "the column"),
        _ => (format!("the targets {names} are also columns"), "the columns"),
    };
    Some(format!(
        "{subject}, so a row's own cell is given back as certain; to predict it, rename or drop {columns}"
    ))
}

/// Some rows that wait for their scores.
#[derive(Default)]
struct Chunk {
    /// Each row's state for each column. For a number it is the position of its value.
    states: Vec<u32>,
    values: Vec<f64>,
    /// For each row, why it could not be read.
    faults: Vec<Option<Error>>,
}

/// One row of a [`Chunk`], with the values of them all.
#[derive(Clone, Copy)]
struct Row<'a> {
    states: &'a [u32],
    values: &'a [f64],
}

impl Chunk {
    fn row(&self, index: usize, width: usize) -> Row<'_> {
        Row { states: &self.states[index * width..][..width], values: &self.values }
    }

    fn push(&mut self, width: usize, read: impl FnOnce(&mut [u32], &mut Vec<f64>) -> Result<()>) {
        let start = self.states.len();
        self.states.resize(start + width, UNSEEN);
        self.faults.push(read(&mut self.states[start..], &mut self.values).err());
    }
}
