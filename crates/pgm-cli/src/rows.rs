//! Printing a row for each row of a CSV, as `batch` and `filter` do.

use std::io::{self, Stdout, Write};
use std::path::Path;

use clap::ValueEnum;
use pgm_engine::RowFormat;

use crate::failure::Failure;
use crate::files::File;
use crate::input;
use crate::options::Question;
use crate::screen::Screen;

/// Refuses rows that share standard input with another file, or to which their own answers would be added.
pub fn check_source(path: &Path, question: &Question) -> Result<(), Failure> {
    input::at_most_one_piped(path, Some(&question.network))?;
    input::at_most_one_piped(path, question.evidence.as_deref())?;
    File::stdout().must_spare([&File::input("the rows", path)])
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    Csv,
    Json,
}

impl From<Format> for RowFormat {
    fn from(format: Format) -> Self {
        match format {
            Format::Csv => Self::Csv,
            Format::Json => Self::Json,
        }
    }
}

/// Standard output, which keeps its error so that a closed pipe can be told from a fault.
pub struct Output {
    screen: Screen<Stdout>,
    failure: Option<io::Error>,
}

impl Output {
    /// What `write` gives, unless standard output failed under it.
    pub fn with<T>(write: impl FnOnce(&mut Self) -> T) -> io::Result<T> {
        let mut out = Self { screen: Screen::stdout(), failure: None };
        let outcome = write(&mut out);
        out.failure.map_or(Ok(outcome), Err)
    }

    fn keep(&mut self, outcome: io::Result<()>) -> io::Result<()> {
        outcome.map_err(|error| self.failure.insert(error).kind().into())
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let outcome = self.screen.write_all(bytes);
        self.keep(outcome).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let outcome = self.screen.flush();
        self.keep(outcome)
    }
}
