//! CSV: tables of findings coming in, and users' names going out.

mod findings;
mod header;
mod reader;
mod records;
mod rows;
mod strays;

use std::borrow::Cow;

pub use findings::Columns;
pub use reader::CsvReader;
pub use records::{Record, Records};

use crate::number;

/// A name as a CSV cell: quoted where that is needed, and never a formula to a spreadsheet.
///
/// A name that starts with `=`, `+`, `-` or `@` gets a `'` before it, unless it is a plain number. So does
/// one that would start so without its leading `'` and white space, which lets a reader undo the step:
/// it drops the first `'` of just those cells.
///
/// ```
/// assert_eq!(pgm_io::csv_field("a, b"), "\"a, b\"");
/// assert_eq!(pgm_io::csv_field("=A1"), "'=A1");
/// assert_eq!(pgm_io::csv_field("-1"), "-1");
/// ```
pub fn csv_field(text: &str) -> Cow<'_, str> {
    let cell = if could_run(text) { Cow::Owned(format!("'{text}")) } else { Cow::Borrowed(text) };
    // An empty cell means a gap, and readers trim padding and may split at semicolons or tabs.
    if cell.is_empty() || cell.trim() != cell || cell.contains([',', '"', '\n', '\r', ';', '\t', '\u{feff}'])
    {
        return format!("\"{}\"", cell.replace('"', "\"\"")).into();
    }
    cell
}

/// The text that [`csv_field`] was given, from the content of its cell.
fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| could_run(text)).unwrap_or(cell)
}

fn could_run(text: &str) -> bool {
    let start = text.trim_start_matches(|c: char| c == '\'' || c.is_whitespace() || c.is_control());
    let is_number = || number::parse(start.as_bytes()).is_some_and(|(_, length)| length == start.len());
    // Some spreadsheets take the full-width signs for the plain ones.
    start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) && !is_number()
}
