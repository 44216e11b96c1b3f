//! Rows, cut into cells.

use std::borrow::Cow;
use std::ops::Range;

use pgm_core::spelling::may_be_thousands;
use pgm_core::text::quote;
use pgm_core::{Error, ErrorKind, Result};

use super::rows::{Row, is_padding};
use super::unguarded;
use crate::number;

/// The most cells in one row of a CSV.
const MAX_CELLS: usize = 1 << 20;
/// What people and programs write for a missing value.
pub(super) const GAPS: [&str; 7] = ["NA", "?", "*", "N/A", "#N/A", "NaN", "NULL"];

/// Some rows of a CSV.
#[derive(Debug, Default)]
pub struct Records {
    /// Each row as it was written, and after it those of its cells that had doubled quotes.
    text: String,
    cells: Vec<Cell>,
    rows: Vec<Spans>,
    separator: Option<u8>,
}

#[derive(Debug)]
struct Spans {
    line: usize,
    /// The length of the row as it was written.
    written: usize,
    text: Range<usize>,
    cells: Range<usize>,
}

/// Offsets into the text of its row.
#[derive(Debug)]
struct Cell {
    start: u32,
    content: Range<u32>,
}

/// One row of a CSV.
#[derive(Clone, Copy, Debug)]
pub struct Record<'a> {
    line: usize,
    written: usize,
    text: &'a str,
    cells: &'a [Cell],
    separator: Option<u8>,
}

impl Records {
    /// The number of rows.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// The rows.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Record<'_>> {
        self.rows.iter().map(|row| Record {
            line: row.line,
            written: row.written,
            text: &self.text[row.text.clone()],
            cells: &self.cells[row.cells.clone()],
            separator: self.separator,
        })
    }

    /// Drops the rows. Without a separator, each new row is one cell.
    pub(super) fn reset(&mut self, separator: Option<u8>) {
        self.text.clear();
        self.cells.clear();
        self.rows.clear();
        self.separator = separator;
    }

    pub(super) fn push(&mut self, Row { line, text: row, .. }: Row) -> Result<()> {
        let (base, first, separator) = (self.text.len(), self.cells.len(), self.separator);
        let padding = |c| is_padding(c, separator.as_slice());
        let end_of = |from: usize| {
            let found = row.as_bytes()[from..].iter().position(|&byte| Some(byte) == separator);
            found.map_or(row.len(), |offset| from + offset)
        };
        self.text.push_str(row);
        let mut at = 0;
        while at <= row.len() {
            if self.cells.len() - first == MAX_CELLS {
                let message = format!("the row has more cells than the limit of {MAX_CELLS}");
                return Err(Error::new(ErrorKind::TooLarge, message).with_location(line, 1));
            }
            let is_plain = |at: usize| row.as_bytes().get(at).is_some_and(u8::is_ascii_graphic);
            let start =
                if is_plain(at) { at } else { row.len() - row[at..].trim_start_matches(padding).len() };
            let closed = after_quotes(row.as_bytes(), start);
            let end = end_of(closed.unwrap_or(start));
            let last = match end > start && is_plain(end - 1) {
                true => end,
                false => start + row[start..end].trim_end_matches(padding).len(),
            };
            // Quotes with more text after them are part of the cell.
            let mut content = if closed == Some(last) { start + 1..last - 1 } else { start..last };
            if content.start > start && row[content.clone()].contains('"') {
                let from = self.text.len() - base;
                self.text.push_str(&row[content].replace("\"\"", "\""));
                content = from..self.text.len() - base;
            }
            self.cells.push(Cell { start: start as u32, content: content.start as u32..content.end as u32 });
            at = end + 1;
        }
        let (text, cells) = (base..self.text.len(), first..self.cells.len());
        self.rows.push(Spans { line, written: row.len(), text, cells });
        Ok(())
    }
}

/// Where the quoted text that opens at `start` is over.
fn after_quotes(row: &[u8], start: usize) -> Option<usize> {
    let mut at = start;
    while row.get(at) == Some(&b'"') {
        at += row[at + 1..].iter().position(|&byte| byte == b'"')? + 2;
    }
    (at > start).then_some(at)
}

impl<'a> Record<'a> {
    pub(super) fn line(&self) -> usize {
        self.line
    }

    /// The number of its cells.
    pub fn cell_count(&self) -> usize {
        self.cells.len()
    }

    /// Whether it has several cells, and nothing in them.
    pub(super) fn is_only_separators(&self) -> bool {
        self.cells.len() > 1 && self.cells.iter().all(|cell| cell.content.is_empty())
    }

    /// The content of a cell, without its padding and quotes. Past the last cell it is empty.
    #[inline]
    pub(super) fn cell(&self, at: usize) -> &'a str {
        self.cells
            .get(at)
            .map_or("", |cell| &self.text[cell.content.start as usize..cell.content.end as usize])
    }

    /// The text of a cell, without the `'` that keeps it from being a formula.
    pub fn text(&self, at: usize) -> &'a str {
        unguarded(self.cell(at))
    }

    /// The number in a cell, with a decimal point or comma, or `None` for a gap.
    pub fn number(&self, at: usize) -> Result<Option<f64>> {
        if self.is_gap(at) {
            return Ok(None);
        }
        let text = self.with_decimal_point(at)?;
        match number::parse(text.as_bytes()) {
            Some((value, length)) if length == text.len() && value.is_finite() => Ok(Some(value)),
            _ => {
                let message = format!("expected a number, but found {}", quote(self.text(at)));
                Err(self.locate(Error::new(ErrorKind::Syntax, message), at))
            }
        }
    }

    /// Gives an error the line and column at which a cell starts; past the last cell, where the row ends.
    pub fn locate(&self, error: Error, at: usize) -> Error {
        let before = &self.text[..self.cells.get(at).map_or(self.written, |cell| cell.start as usize)];
        let lines = before.matches(['\n', '\r']).count() - before.matches("\r\n").count();
        let last_line = before.rsplit(['\n', '\r']).next().unwrap_or(before);
        error.with_location(self.line + lines, last_line.chars().count() + 1)
    }

    pub(super) fn is_quoted(&self, at: usize) -> bool {
        self.cells.get(at).is_some_and(|cell| cell.start != cell.content.start)
    }

    pub(super) fn is_gap(&self, at: usize) -> bool {
        let text = self.text(at).trim();
        text.is_empty() || GAPS.iter().any(|gap| gap.eq_ignore_ascii_case(text))
    }

    /// A cell's text, with a point if it is a number with a decimal comma.
    pub(super) fn with_decimal_point(&self, at: usize) -> Result<Cow<'a, str>> {
        let text = self.text(at).trim();
        let pointed = text.contains(',').then(|| text.replacen(',', ".", 1));
        let Some(pointed) = pointed.filter(|pointed| pointed.parse::<f64>().is_ok()) else {
            return Ok(text.into());
        };
        // Spreadsheets put semicolons between cells just where the comma is the decimal mark.
        if self.separator != Some(b';') && may_be_thousands(text, ',') {
            let (typed, whole) = (quote(text), text.replace(',', ""));
            let message = format!("{typed} could be {pointed} or {whole}; write it without the comma");
            return Err(self.locate(Error::new(ErrorKind::Syntax, message), at));
        }
        Ok(pointed.into())
    }
}
