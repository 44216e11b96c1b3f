//! `pgm/1`: networks and evidence in JSON.

mod evidence;
mod finding;
mod read;
mod rules;
mod syntax;
mod table;
mod write;

pub(crate) use evidence::read_evidence;
pub(crate) use read::read;
pub(crate) use write::write;
#[cfg(feature = "save")]
pub(crate) use write::write_evidence;

const FORMAT: &str = "pgm/1";
