//! Why a command did not finish: its message and its exit status.

use std::io;

use pgm_engine::text::printable;
use pgm_engine::{Error, ErrorKind};
use unicode_width::UnicodeWidthStr;

use crate::terminal::{self, BAD};

/// The status with which shells report a process that Ctrl-C ended.
pub const INTERRUPTED: u8 = 130;
/// The characters of a source line that are shown on each side of the fault.
const CONTEXT: usize = 50;

pub enum Failure {
    /// The engine refused, perhaps with the line of input at fault.
    Engine(Error, Option<String>),
    /// The engine found several errors in one input.
    Several(Vec<Failure>),
    /// Standard output could not be written.
    Output(io::Error),
}

impl Failure {
    pub fn usage(message: impl Into<String>) -> Self {
        Error::new(ErrorKind::InvalidQuery, message).into()
    }

    /// An error that quotes its line of `source`, if it has a place.
    pub fn in_source(error: Error, source: &str) -> Self {
        if !error.others().is_empty() {
            return Self::Several(error.split().map(|error| Self::in_source(error, source)).collect());
        }
        let excerpt = error.location().and_then(|at| excerpt(source, at.line, at.column));
        Self::Engine(error, excerpt)
    }

    /// Tells the user, and gives the exit status.
    pub fn report(self) -> u8 {
        let (message, status) = match self {
            Self::Several(failures) => {
                let count = failures.len();
                failures.into_iter().for_each(|failure| _ = failure.report());
                let rest = if count < Error::MAX_REPORTED { "" } else { ", and there may be more" };
                (format!("{count} errors were found{rest}"), 2)
            }
            // The reader has all that it wants.
            Self::Output(error) if error.kind() == io::ErrorKind::BrokenPipe => return 0,
            Self::Output(error) => (format!("cannot write the output: {error}"), 2),
            Self::Engine(error, excerpt) => {
                let status = match error.kind() {
                    ErrorKind::ImpossibleEvidence => 3,
                    ErrorKind::NoAnswer => 4,
                    ErrorKind::Cancelled => INTERRUPTED,
                    _ => 2,
                };
                (printable(&error.to_string()).into_owned() + &excerpt.unwrap_or_default(), status)
            }
        };
        terminal::tell(BAD, "error", &message);
        status
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::in_source(error, "")
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}

/// The line, cut to the part around the column, over a caret.
fn excerpt(text: &str, line: usize, column: usize) -> Option<String> {
    let source = text.lines().nth(line.checked_sub(1)?)?;
    let at = column.checked_sub(1)?;
    let part = |skip: usize, take: usize| {
        let part: String = source.chars().skip(skip).take(take).collect();
        printable(&part.replace('\t', " ")).into_owned()
    };
    let cut = |is_cut: bool| if is_cut { "…" } else { "" };
    let start = at.saturating_sub(CONTEXT);
    let before = format!("{}{}", cut(start > 0), part(start, at - start));
    let after = part(at, CONTEXT) + cut(source.chars().nth(at + CONTEXT).is_some());
    let (margin, indent) = (" ".repeat(line.to_string().len()), " ".repeat(before.width()));
    (!source.trim().is_empty()).then(|| format!("\n {line} | {before}{after}\n {margin} | {indent}^"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_caret_allows_for_wide_characters() {
        assert_eq!(excerpt("{\n\t\"天気\": x\n}", 2, 8).unwrap(), "\n 2 |  \"天気\": x\n   |          ^");
    }

    #[test]
    fn a_long_line_is_cut_on_both_sides() {
        let (left, right) = ("a".repeat(CONTEXT), "b".repeat(CONTEXT - 1));
        let shown = excerpt(&format!("{left}{left}X{right}{right}"), 1, 2 * CONTEXT + 1).unwrap();
        assert_eq!(shown, format!("\n 1 | …{left}X{right}…\n   |  {}^", " ".repeat(CONTEXT)));
    }

    #[test]
    fn a_place_past_the_end_has_no_excerpt() {
        assert_eq!(excerpt("{}\n", 2, 1), None);
    }
}
