//! Reading and writing networks, evidence and answers.
//!
//! Networks come as `pgm/1` JSON, BIF, XMLBIF, GeNIe XDSL, Hugin NET, Netica DNE or UAI. The format is
//! told from the content, gzipped or not. An error names the file, line and column at fault.
//!
//! ```
//! use pgm_io::Format;
//!
//! let network = pgm_io::parse(br#"{"variables": [{"name": "Rain", "states": ["no", "yes"], "table": [0.8, 0.2]}]}"#)?;
//! let mut bif = Vec::new();
//! let notes = pgm_io::write(&network, Format::Bif, &mut bif)?;
//! assert!(notes.is_empty());
//! assert_eq!(pgm_io::parse(&bif)?, network);
//! # Ok::<(), pgm_core::Error>(())
//! ```

#![warn(missing_debug_implementations)]

mod answer;
mod bif;
mod csv;
mod cursor;
mod decode;
mod dne;
mod dot;
mod draft;
mod fields;
mod format;
mod json;
mod load;
mod look;
mod net;
mod number;
mod output;
mod plain;
mod save;
mod uai;
mod xdsl;
mod xml;
mod xmlbif;

pub use answer::{AnswerFormat, write_answer, write_explanation};
#[doc(hidden)]
pub use csv::{Columns, CsvReader, Record, Records, csv_field};
#[doc(hidden)]
pub use decode::Text;
pub use format::Format;
pub use load::{
    MAX_INPUT_BYTES, Reader, load, load_answer, load_evidence, parse, parse_answer, parse_assignment,
    parse_evidence,
};
#[doc(hidden)]
pub use output::{abandon_writes, destination};
#[doc(hidden)]
pub use save::save_text;
pub use save::{save, save_evidence, write};

fn unsupported(message: &str) -> pgm_core::Error {
    pgm_core::Error::new(pgm_core::ErrorKind::Unsupported, message)
}
