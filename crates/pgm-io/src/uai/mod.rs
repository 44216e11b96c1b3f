//! The formats of the UAI inference competitions: models and `.evid` files.

mod evidence;
mod read;
mod write;

pub(crate) use evidence::read_evidence;
#[cfg(feature = "save")]
pub(crate) use evidence::write_evidence;
pub(crate) use read::read;
pub(crate) use write::write;
