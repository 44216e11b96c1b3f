//! Draws from a posterior, by name.

mod draw;
mod reliability;

use std::fmt;
use std::iter::FusedIterator;
use std::sync::Arc;
use std::time::Duration;

pub use draw::Draw;
use draw::{Layout, Owner};
pub use reliability::Reliability;

use crate::{
    Control, DrawBlock, DrawSource, Error, ErrorKind, Instant, Method, Observation, Progress, Result,
    Settings, Task, Variable,
};

type Reporter<'a> = Arc<dyn Fn(&Progress) + Send + Sync + 'a>;
/// Finds out more about why a task has no draws.
type Explainer = fn(Error, &Task, &Control) -> Error;

/// Blocks start small and grow while they are quick, so that a stop is noticed soon on any network.
const FIRST_BLOCK: u64 = 4;
const QUICK_BLOCK: Duration = Duration::from_millis(20);
const MAX_BLOCK_STATES: usize = 1 << 18;

/// The draws that `sample` gives, on a query or a sampler. It ends after an error.
///
/// A run that reaches its limit without any draw that agrees with the evidence yields an error.
pub struct Draws<'a> {
    method: Method,
    source: Box<dyn DrawSource>,
    layout: Arc<Layout>,
    /// The callback is held apart from the rest of the control, so that the draws can outlive their query.
    control: Control<'static>,
    progress: Option<Reporter<'a>>,
    explain: Explainer,
    observations: Vec<Observation>,
    settings: Settings,
    block: DrawBlock,
    block_size: u64,
    next_row: usize,
    has_drawn: bool,
    has_ended: bool,
}

impl Task<'_> {
    /// Puts names on a method's draws, and holds them to the limits. `network` holds the task's own, and
    /// `fixed_value` gives that of a number which is observed or set.
    pub fn draws<'a>(
        &self,
        (method, source): (Method, Box<dyn DrawSource>),
        network: Owner,
        fixed_value: &dyn Fn(usize) -> Option<f64>,
        control: &Control,
        progress: Option<Reporter<'a>>,
        explain: Explainer,
    ) -> Draws<'a> {
        Draws {
            method,
            source,
            layout: Layout::new(self, network, fixed_value),
            control: control.detached(),
            progress,
            explain,
            observations: self.observations.to_vec(),
            settings: self.settings.clone(),
            block: DrawBlock::default(),
            block_size: FIRST_BLOCK,
            next_row: 0,
            has_drawn: false,
            has_ended: false,
        }
    }
}

impl Draws<'_> {
    /// The method that makes the draws, never [`Method::Auto`].
    pub fn method(&self) -> Method {
        self.method
    }

    /// The variables that are drawn: the targets in the order given, or else all that are not fixed.
    pub fn variables(&self) -> impl ExactSizeIterator<Item = &Variable> {
        self.layout.variables()
    }

    /// The draws attempted so far, which runs a little ahead of the iterator. Of
    /// unweighted draws, only those that are given count.
    pub fn attempted(&self) -> u64 {
        self.source.attempted()
    }

    /// How far the draws so far can be trusted. Iterate with `&mut draws` to ask afterwards.
    pub fn reliability(&self) -> Reliability {
        self.source.verdict().into_reliability(&self.layout.network)
    }

    fn explain(&self, error: Error) -> Error {
        let (observations, settings) = (&self.observations, &self.settings);
        let task = Task { network: &self.layout.network, observations, targets: &[], joint: false, settings };
        (self.explain)(error, &task, &self.control)
    }

    /// Fetches another block, which may be empty. Gives `false` at the end of the run.
    fn refill(&mut self) -> Result<bool> {
        let attempted = self.source.attempted();
        let is_unbounded = self.has_drawn || self.control.deadline.is_some();
        let left = self
            .settings
            .samples
            .unwrap_or(if is_unbounded { u64::MAX } else { DrawBlock::PATIENCE })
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
        self.next_row += 1;
        Some(Ok(self.layout.draw(&self.block, self.next_row - 1)))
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
