//! Cutting a stream of text into rows.
//!
//! The csv crate wants its separator before the first byte, and takes no padding before a quote.

use std::io::Read;

use pgm_core::text::bytes;
use pgm_core::{Error, ErrorKind, Result};

use crate::decode::TextStream;

/// The most bytes in one row of a CSV, with the blank lines before it.
const MAX_ROW_BYTES: usize = 16 << 20;

/// A row as it was written, without its line end.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub line: usize,
    /// The blank lines just before it.
    pub blanks: usize,
    pub text: &'a str,
}

#[derive(Debug)]
pub(super) struct Rows<R> {
    pub input: TextStream<R>,
    text: String,
    scan: Scan,
    /// Where to go back to. While there is such a place, no text is dropped.
    mark: Option<Scan>,
}

/// How far the text has been read.
#[derive(Clone, Copy, Debug, Default)]
struct Scan {
    start: usize,
    at: usize,
    state: State,
    /// The line ends before `start`, and those in quotes since.
    lines: usize,
    quoted_lines: usize,
    blanks: usize,
    blank_bytes: usize,
    /// Whether the last line ended in a CR, to which an LF may still belong.
    after_cr: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum State {
    #[default]
    Outside,
    Quoted,
    /// Past a quote, this far into the row, that closed a cell unless another follows it at once.
    Closed(usize),
}

impl<R: Read> Rows<R> {
    pub fn new(input: R) -> Result<Self> {
        Ok(Self { input: TextStream::new(input)?, text: String::new(), scan: Scan::default(), mark: None })
    }

    /// Remembers this place, which must be between rows.
    pub fn mark(&mut self) {
        self.mark = Some(self.scan);
    }

    /// Forgets the mark, and goes back to it if asked to.
    pub fn unmark(&mut self, go_back: bool) {
        self.scan = self.mark.take().filter(|_| go_back).unwrap_or(self.scan);
    }

    /// The next row that is not blank. There is none at the end, or if it would have to wait and may not.
    pub fn next(&mut self, separators: &[u8], may_wait: bool) -> Result<Option<Row<'_>>> {
        loop {
            let has_end = self.scan.find_end(&self.text, separators);
            let Scan { start, at, lines, blanks, blank_bytes, .. } = self.scan;
            let fault = |kind, message: String| Err(Error::new(kind, message).with_location(lines + 1, 1));
            let is_quoted = self.scan.state == State::Quoted;
            if at - start + blank_bytes > MAX_ROW_BYTES {
                let what = if blank_bytes > at - start { "the run of blank lines" } else { "the row" };
                let hint = if is_quoted { "; is a quote left open?" } else { "" };
                let limit = bytes(MAX_ROW_BYTES as f64);
                return fault(
                    ErrorKind::TooLarge,
                    format!("{what} is longer than the limit of {limit}{hint}"),
                );
            }
            if !has_end {
                if !may_wait {
                    return Ok(None);
                } else if self.read()? {
                    continue;
                } else if is_quoted {
                    return fault(ErrorKind::Syntax, "a quote in this row is never closed".into());
                } else if self.scan.start == self.text.len() {
                    return Ok(None);
                }
                self.text.push('\n');
                continue;
            }
            let is_blank = self.text[start..at].chars().all(|c| is_padding(c, separators));
            self.scan = Scan {
                start: at + 1,
                at: at + 1,
                lines: lines + self.scan.quoted_lines + 1,
                blanks: if is_blank { blanks + 1 } else { 0 },
                blank_bytes: if is_blank { blank_bytes + at + 1 - start } else { 0 },
                after_cr: self.text.as_bytes()[at] == b'\r',
                ..Scan::default()
            };
            if !is_blank {
                return Ok(Some(Row { line: lines + 1, blanks, text: &self.text[start..at] }));
            }
        }
    }

    fn read(&mut self) -> Result<bool> {
        if self.mark.is_none() {
            self.text.drain(..self.scan.start);
            (self.scan.start, self.scan.at) = (0, self.scan.at - self.scan.start);
        }
        self.input.read(&mut self.text)
    }
}

impl Scan {
    /// Goes on to the row's line end, and tells whether that has come.
    fn find_end(&mut self, text: &str, separators: &[u8]) -> bool {
        let bytes = text.as_bytes();
        if self.at < bytes.len() && std::mem::take(&mut self.after_cr) && bytes[self.at] == b'\n' {
            (self.start, self.at) = (self.at + 1, self.at + 1);
        }
        while let Some(offset) = memchr::memchr3(b'\n', b'\r', b'"', &bytes[self.at..]) {
            self.at += offset;
            match (bytes[self.at], self.state) {
                (b'"', State::Quoted) => self.state = State::Closed(self.at - self.start),
                (b'"', State::Closed(at)) if self.start + at + 1 == self.at => self.state = State::Quoted,
                (b'"', _) => {
                    let before = text[self.start..self.at].trim_end_matches(|c| is_padding(c, separators));
                    let opens = before.as_bytes().last().is_none_or(|last| separators.contains(last));
                    self.state = if opens { State::Quoted } else { State::Outside };
                }
                (end, State::Quoted) => {
                    self.quoted_lines += usize::from(end == b'\r' || bytes[self.at - 1] != b'\r');
                }
                _ => return true,
            }
            self.at += 1;
        }
        self.at = bytes.len();
        false
    }
}

/// White space that does not separate cells.
pub(super) fn is_padding(c: char, separators: &[u8]) -> bool {
    c.is_whitespace() && !(c == '\t' && separators.contains(&b'\t'))
}
