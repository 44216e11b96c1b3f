//! Reading and writing networks, evidence and answers.
//!
//! Networks come as `pgm/1` JSON, BIF, XMLBIF, GeNIe XDSL, Hugin NET, Netica DNE or UAI. The format is
//! told from the content, gzipped or not. An error names the file, line and column at fault.
//!
//! The cargo features are all on by default: `formats` (all but JSON), `gzip`, `encodings` (all but UTF-8) and `save`
//! (writing files by path). Input that needs one that is off gets an error that names it.
//!
//! ```
//! # #[cfg(feature = "formats")] {
//! use pgm_io::Format;
//!
//! let network = pgm_io::parse(br#"{"variables": [{"name": "Rain", "states": ["no", "yes"], "table": [0.8, 0.2]}]}"#)?;
//! let mut bif = Vec::new();
//! let notes = pgm_io::write(&network, Format::Bif, &mut bif)?;
//! assert!(notes.is_empty());
//! assert_eq!(pgm_io::parse(&bif)?, network);
//! # }
//! # Ok::<(), pgm_core::Error>(())
//! ```

// Some of what the modules share is used only by the other formats, or only in saving.
#![cfg_attr(not(all(feature = "formats", feature = "save")), allow(dead_code))]
#![warn(missing_debug_implementations)]

mod answer;
#[cfg(feature = "formats")]
mod bif;
mod csv;
mod cursor;
mod decode;
#[cfg(feature = "formats")]
mod dne;
#[cfg(feature = "formats")]
mod dot;
mod draft;
#[cfg(feature = "formats")]
mod fields;
mod format;
#[cfg_attr(not(feature = "gzip"), path = "no_gzip.rs")]
mod gzip;
mod json;
mod load;
mod look;
#[cfg(feature = "formats")]
mod net;
mod number;
mod output;
#[cfg(feature = "formats")]
mod plain;
#[cfg(feature = "save")]
mod replace;
#[cfg(feature = "save")]
mod save;
#[cfg(feature = "formats")]
mod uai;
mod write;
#[cfg(feature = "formats")]
mod xdsl;
#[cfg(feature = "formats")]
mod xml;
#[cfg(feature = "formats")]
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
#[cfg(feature = "save")]
#[doc(hidden)]
pub use replace::{abandon_writes, destination};
#[cfg(feature = "save")]
#[doc(hidden)]
pub use save::save_text;
#[cfg(feature = "save")]
pub use save::{save, save_evidence};
pub use write::write;

fn unsupported(message: &str) -> pgm_core::Error {
    pgm_core::Error::new(pgm_core::ErrorKind::Unsupported, message)
}

/// The error for work that this build leaves out.
#[cfg(not(all(feature = "formats", feature = "gzip", feature = "encodings")))]
fn needs_feature(what: &str, feature: &str) -> pgm_core::Error {
    unsupported(&format!("{what} needs the cargo feature \"{feature}\", which this build of pgm leaves out"))
}
