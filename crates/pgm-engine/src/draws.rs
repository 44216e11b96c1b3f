//! Draws from a posterior, by name.

use std::collections::BTreeMap;
use std::fmt;
use std::iter::FusedIterator;
use std::sync::Arc;
use std::time::Duration;

use pgm_core::text::quote;
use pgm_core::{
    Control, DrawBlock, DrawSource, Error, ErrorKind, Instant, Method, Observation, Result, Settings, Task,
    Variable,
};
use pgm_sample::run::weights::{PATIENCE, Unweighted};
use serde::ser::{Serialize, SerializeStruct, Serializer};

use crate::query::{Problem, Reporter};
use crate::{Model, Reliability, solve};

/// Blocks start small and grow while they are quick, so that a stop is noticed soon on any network.
const FIRST_BLOCK: u64 = 4;
const QUICK_BLOCK: Duration = Duration::from_millis(20);
const MAX_BLOCK_STATES: usize = 1 << 18;

/// Where a draw finds the state or value of each variable.
struct Layout {
    model: Model,
    targets: Vec<usize>,
    places: Vec<Place>,
    /// How many of the targets are numbers.
    numbers: usize,
}

#[derive(Clone, Copy)]
enum Place {
    Column(usize),
    Fixed(usize),
    ValueColumn(usize),
    FixedValue(f64),
    Absent,
}

impl Layout {
    fn new(problem: &Problem) -> Arc<Self> {
        let fixed = |(variable, seen): (usize, &Observation)| {
            let value = problem.fixed_value(variable).map(Place::FixedValue);
            seen.state().map(Place::Fixed).or(value).unwrap_or(Place::Absent)
        };
        let mut places: Vec<Place> = problem.observations.iter().enumerate().map(fixed).collect();
        let mut numbers = 0;
        for (column, &target) in problem.targets.iter().enumerate() {
            let is_numeric = problem.model().variables()[target].is_numeric();
            places[target] =
                if is_numeric { Place::ValueColumn(numbers) } else { Place::Column(column - numbers) };
            numbers += usize::from(is_numeric);
        }
        Arc::new(Self { model: problem.model().clone(), targets: problem.targets.clone(), places, numbers })
    }

    fn variables(&self) -> impl ExactSizeIterator<Item = &Variable> {
        self.targets.iter().map(|&target| &self.model.variables()[target])
    }
}

/// A state or a value for each target, drawn together.
#[derive(Clone)]
pub struct Draw {
    layout: Arc<Layout>,
    pub(crate) states: Vec<u32>,
    pub(crate) values: Vec<f64>,
    ln_weight: Option<f64>,
    chain: Option<u32>,
}

impl Draw {
    /// A draw whose states are still to be filled in.
    pub(crate) fn blank(problem: &Problem) -> Self {
        Self {
            layout: Layout::new(problem),
            states: Vec::new(),
            values: Vec::new(),
            ln_weight: None,
            chain: None,
        }
    }

    /// The state of a target, or of an observed variable.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`], or [`ErrorKind::InvalidQuery`] if the variable was not drawn or is a
    /// number.
    pub fn state(&self, variable: &str) -> Result<&str> {
        self.find(variable).map(|(variable, state)| variable.states()[state].as_str())
    }

    /// Whether a variable is in this state. A mistyped state is an error, where `==` would be false.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`], or [`ErrorKind::InvalidQuery`] if the variable was not drawn or is a
    /// number.
    pub fn is(&self, variable: &str, state: &str) -> Result<bool> {
        let (variable, drawn) = self.find(variable)?;
        Ok(variable.state_index(state)? == drawn)
    }

    /// The value of a numeric target, or of a number that is observed or set.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`], or [`ErrorKind::InvalidQuery`] if the variable was not drawn or has
    /// states.
    pub fn value(&self, variable: &str) -> Result<f64> {
        match self.layout.places[self.layout.model.index_of(variable)?] {
            Place::ValueColumn(column) => Ok(self.values[column]),
            Place::FixedValue(value) => Ok(value),
            Place::Absent => Err(unreadable(variable, NOT_DRAWN)),
            _ => Err(unreadable(variable, "has states, and is not a number; ask for its state")),
        }
    }

    /// The value of each numeric target, in the order of [`Draws::variables`].
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Each discrete target with its state, in the order of [`Draws::variables`].
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        let columns = self.layout.variables().filter(|variable| !variable.is_numeric()).zip(&self.states);
        columns.map(|(variable, &state)| (variable.name(), variable.states()[state as usize].as_str()))
    }

    /// The position of each discrete target's state among its states. It is the quickest way to read a draw.
    pub fn state_indices(&self) -> &[u32] {
        &self.states
    }

    /// Its weight, which is 1 if the method has none. Only the ratios of weights matter.
    ///
    /// Under a great deal of evidence it underflows to 0; [`ln_weight`](Self::ln_weight) does not.
    pub fn weight(&self) -> f64 {
        self.ln_weight.map_or(1.0, libm::exp)
    }

    /// The natural log of its weight, if the method weights its draws.
    pub fn ln_weight(&self) -> Option<f64> {
        self.ln_weight
    }

    /// The Markov chain that it is from, counted from 0, if the method has chains.
    pub fn chain(&self) -> Option<usize> {
        self.chain.map(|chain| chain as usize)
    }

    fn find(&self, name: &str) -> Result<(&Variable, usize)> {
        let index = self.layout.model.index_of(name)?;
        let state = match self.layout.places[index] {
            Place::Column(column) => self.states[column] as usize,
            Place::Fixed(state) => state,
            Place::Absent => return Err(unreadable(name, NOT_DRAWN)),
            _ => return Err(unreadable(name, "is a number, and has no states; ask for its value")),
        };
        Ok((&self.layout.model.variables()[index], state))
    }
}

const NOT_DRAWN: &str = "was not drawn; add it to the targets";

fn unreadable(variable: &str, reason: &str) -> Error {
    Error::new(ErrorKind::InvalidQuery, format!("{} {reason}", quote(variable)))
}

/// It serialises with `states` and `values` by the name of each target, and with `ln_weight` and `chain`.
impl Serialize for Draw {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let numbers = self.layout.variables().filter(|variable| variable.is_numeric()).map(Variable::name);
        let mut fields = serializer.serialize_struct("Draw", 4)?;
        fields.serialize_field("states", &BTreeMap::from_iter(self.iter()))?;
        fields.serialize_field("values", &BTreeMap::from_iter(numbers.zip(&self.values)))?;
        fields.serialize_field("ln_weight", &self.ln_weight)?;
        fields.serialize_field("chain", &self.chain)?;
        fields.end()
    }
}

impl fmt::Debug for Draw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Draw")
            .field("states", &self.iter().collect::<Vec<_>>())
            .field("values", &self.values)
            .field("ln_weight", &self.ln_weight)
            .field("chain", &self.chain)
            .finish()
    }
}

/// The iterator of [`Query::sample`](crate::Query::sample). It ends after an error.
///
/// A run that reaches its limit without any draw that agrees with the evidence yields an error.
pub struct Draws<'a> {
    method: Method,
    source: Box<dyn DrawSource>,
    layout: Arc<Layout>,
    /// The callback is held apart from the rest of the control, so that the draws can outlive their query.
    control: Control<'static>,
    progress: Option<Reporter<'a>>,
    observations: Vec<Observation>,
    settings: Settings,
    block: DrawBlock,
    block_size: u64,
    next_row: usize,
    has_drawn: bool,
    has_ended: bool,
}

impl<'a> Draws<'a> {
    pub(crate) fn new(problem: &Problem, control: Control, progress: Option<Reporter<'a>>) -> Result<Self> {
        let task = problem.task();
        let (method, source) = problem.attempt(&control, |task| solve::draws(task, &control))?;
        Ok(Self {
            method,
            source,
            layout: Layout::new(problem),
            control: control.detached(),
            progress,
            observations: problem.observations.clone(),
            settings: task.settings.clone(),
            block: DrawBlock::default(),
            block_size: FIRST_BLOCK,
            next_row: 0,
            has_drawn: false,
            has_ended: false,
        })
    }

    /// Resamples the draws, of which none has been read yet.
    pub(crate) fn unweighted(self) -> Self {
        Self {
            source: Box::new(Unweighted::new(
                self.source,
                self.layout.targets.len(),
                self.settings.seed,
                &self.control,
            )),
            ..self
        }
    }

    /// The method that makes the draws, never [`Method::Auto`].
    pub fn method(&self) -> Method {
        self.method
    }

    /// The variables that are drawn: the targets in the order given, or else all that are not fixed.
    pub fn variables(&self) -> impl ExactSizeIterator<Item = &Variable> {
        self.layout.variables()
    }

    /// The draws attempted so far, which runs a little ahead of the iterator. Of
    /// [unweighted draws](crate::Query::sample_unweighted), only those that are given count.
    pub fn attempted(&self) -> u64 {
        self.source.attempted()
    }

    /// How far the draws so far can be trusted. Iterate with `&mut draws` to ask afterwards.
    pub fn reliability(&self) -> Reliability {
        Reliability::new(self.source.verdict(), &self.layout.model)
    }

    fn explain(&self, error: Error) -> Error {
        let (observations, settings) = (&self.observations, &self.settings);
        let task = Task { network: &self.layout.model, observations, targets: &[], joint: false, settings };
        solve::name_clash(solve::explain_failure(error, &task, &self.control), &task, &self.control)
    }

    /// Fetches another block, which may be empty. Gives `false` at the end of the run.
    fn refill(&mut self) -> Result<bool> {
        let attempted = self.source.attempted();
        let is_unbounded = self.has_drawn || self.control.deadline.is_some();
        let left = self
            .settings
            .samples
            .unwrap_or(if is_unbounded { u64::MAX } else { PATIENCE })
            .saturating_sub(attempted);
        if left == 0 || self.control.should_stop() {
            if self.has_drawn {
                return Ok(false);
            }
            self.control.check()?;
            let message = format!(
                "none of {attempted} draws agreed with the evidence; try more samples, or blocked-gibbs"
            );
            return Err(self.explain(Error::new(ErrorKind::NoAnswer, message)));
        }
        let start = Instant::now();
        self.block = match self.source.next_block(left.min(self.block_size)) {
            Err(error) if self.has_drawn && self.control.has_caused(&error) => return Ok(false),
            block => block.map_err(|error| self.explain(error))?,
        };
        self.next_row = 0;
        self.has_drawn |= self.block.len > 0;
        let has_room =
            (self.block_size as usize).saturating_mul(self.layout.targets.len().max(1)) < MAX_BLOCK_STATES;
        if has_room && start.elapsed() < QUICK_BLOCK {
            self.block_size *= 2;
        }
        let attempted = self.source.attempted();
        let fraction = self.settings.samples.map_or(0.0, |limit| attempted as f64 / limit as f64);
        if let Some(report) = self.progress.as_deref() {
            Control { progress: Some(report), ..Control::default() }.report(
                self.method,
                attempted,
                None,
                fraction,
            );
        }
        Ok(true)
    }
}

impl Iterator for Draws<'_> {
    type Item = Result<Draw>;

    fn next(&mut self) -> Option<Result<Draw>> {
        while self.next_row == self.block.len {
            if self.has_ended {
                return None;
            }
            let refilled = self.refill();
            self.has_ended = refilled != Ok(true);
            if let Err(error) = refilled {
                return Some(Err(error));
            }
        }
        let (row, numbers) = (self.next_row, self.layout.numbers);
        let width = self.layout.targets.len() - numbers;
        self.next_row += 1;
        Some(Ok(Draw {
            layout: self.layout.clone(),
            states: self.block.states[row * width..][..width].to_vec(),
            values: self.block.values[row * numbers..][..numbers].to_vec(),
            ln_weight: self.block.ln_weights.get(row).copied(),
            chain: self.block.chains.get(row).copied(),
        }))
    }
}

impl FusedIterator for Draws<'_> {}

impl fmt::Debug for Draws<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Draws")
            .field("method", &self.method)
            .field("attempted", &self.attempted())
            .finish_non_exhaustive()
    }
}
