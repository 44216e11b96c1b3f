//! GeNIe's XDSL, with table, deterministic and noisy-MAX nodes.

mod agrum;
mod drawing;
mod gate;
mod nodes;
mod originals;
mod read;
mod write;

pub(crate) use read::read;
pub(crate) use write::write;
