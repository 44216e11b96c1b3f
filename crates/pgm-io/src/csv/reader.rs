//! Reading a CSV as it arrives.

use std::io::Read;
use std::ops::Range;

use pgm_core::{Network, Result};

use super::Records;
use super::header::Header;
use super::rows::{Row, Rows};
use super::strays::Strays;

/// Reads a CSV some rows at a time, in constant memory, in whatever encoding and dialect it has.
#[derive(Debug)]
pub struct CsvReader<R> {
    rows: Rows<R>,
    pub(super) header: Header,
    /// Blank lines that are rows of a one-column file, and the row that came after them.
    held: Option<(Range<usize>, String)>,
    strays: Strays,
}

impl<R: Read> CsvReader<R> {
    /// Reads up to the header, which is told from a title by the names of the network's variables.
    pub fn new(input: R, network: &Network) -> Result<Self> {
        let mut rows = Rows::new(input)?;
        let header = Header::find(&mut rows, &|name| network.find(name) != Ok(None))?;
        Ok(Self { rows, strays: Strays::new(&header.names, network), header, held: None })
    }

    /// The name of each column.
    pub fn header(&self) -> &[String] {
        &self.header.names
    }

    /// What the user should know of the rows so far: an encoding that had to be assumed, or rows that may be no data.
    pub fn warnings(&self) -> Vec<String> {
        self.rows.input.warning().into_iter().chain(self.strays.warnings()).collect()
    }

    /// Replaces `records` with up to `most` more rows, or with none at the end of the input. After an
    /// error it holds the rows before the fault.
    ///
    /// Once it has a row it does not wait for more input, so rows from a pipe are not held back.
    pub fn read(&mut self, records: &mut Records, most: usize) -> Result<()> {
        records.reset(self.header.separator);
        while records.len() < most {
            if let Some((blanks, text)) = &mut self.held {
                match blanks.next() {
                    Some(line) => records.push(Row { line, blanks: 0, text: "" })?,
                    None => {
                        records.push(Row { line: blanks.end, blanks: 0, text })?;
                        self.held = None;
                    }
                }
                continue;
            }
            match self.rows.next(self.header.separator.as_slice(), records.is_empty())? {
                None => break,
                Some(row) if row.blanks > 0 && self.header.width == 1 => {
                    self.held = Some((row.line - row.blanks..row.line, row.text.into()));
                }
                Some(row) => records.push(row)?,
            }
        }
        records.iter().for_each(|record| self.strays.watch(record));
        Ok(())
    }
}
