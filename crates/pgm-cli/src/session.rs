//! What goes on around a run: the clock, Ctrl-C, and a line of progress on a terminal.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use pgm_engine::{Cancel, Progress, Query};

use crate::clock::Clock;
use crate::feed::Feed;
use crate::options::Threads;
use crate::signals;
use crate::terminal::{bar, grouped, pad};

/// A run that is over by then shows no progress at all.
const QUIET_START: Duration = Duration::from_millis(400);
const REFRESH: Duration = Duration::from_millis(100);
const CLEAR_LINE: &str = "\r\x1b[K";

/// Watches over one run. Dropping it clears the line of progress.
pub struct Session {
    clock: Clock,
    cancel: Cancel,
    shows_progress: bool,
    last_shown: Mutex<Option<Instant>>,
}

impl Session {
    /// From now on the first Ctrl-C cancels the run, and the second ends the process.
    pub fn begin(clock: Clock) -> Self {
        let cancel = Cancel::new();
        signals::catch_interrupt(Some(cancel.clone()));
        let shows_progress =
            io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb");
        Self { clock, cancel, shows_progress, last_shown: Mutex::new(None) }
    }

    /// For a run that prints as it goes, with which progress must not share a terminal.
    pub fn streaming(mut self) -> Self {
        self.shows_progress &= !io::stdout().is_terminal();
        self
    }

    pub fn watch<'a>(&'a self, query: Query<'a>, threads: &Threads) -> Query<'a> {
        let query = threads.limit(query.started_at(self.clock.started).cancel(&self.cancel));
        if self.shows_progress {
            query.progress(|progress| self.show_line(|| self.describe(progress)))
        } else {
            query
        }
    }

    /// A file, or standard input, whose reading fails on Ctrl-C and at the time limit.
    pub fn feed(&self, path: &Path) -> Feed {
        Feed::new(path, self.clock, self.cancel.clone())
    }

    /// Ends the run, and tells whether Ctrl-C cut it short. From now on Ctrl-C ends the process.
    pub fn finish(self) -> bool {
        let was_cancelled = self.cancel.is_cancelled();
        self.cancel.cancel();
        was_cancelled
    }

    pub fn flag(&self) -> &Cancel {
        &self.cancel
    }

    /// Shows a line of progress, if one is due.
    pub fn show_line(&self, line: impl FnOnce() -> String) {
        let mut last_shown = self.last_shown.lock().unwrap_or_else(PoisonError::into_inner);
        let now = Instant::now();
        if !self.shows_progress
            || now < last_shown.map_or(self.clock.started + QUIET_START, |last| last + REFRESH)
        {
            return;
        }
        *last_shown = Some(now);
        _ = io::stderr().write_all(format!("{CLEAR_LINE}{}", line()).as_bytes());
    }

    fn describe(&self, progress: &Progress) -> String {
        let mut line = format!("{} ▕{}▏", progress.method, pad(&bar(progress.fraction, 12), 12));
        line += &format!(" {:.0} s", self.clock.started.elapsed().as_secs_f64());
        if progress.samples > 0 {
            line += &format!(", {} samples", grouped(progress.samples as f64));
        }
        if let Some(error) = progress.standard_error {
            line += &format!(", ± {error:.1e}");
        }
        line
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if self.last_shown.get_mut().is_ok_and(|last| last.is_some()) {
            _ = io::stderr().write_all(CLEAR_LINE.as_bytes());
        }
    }
}
