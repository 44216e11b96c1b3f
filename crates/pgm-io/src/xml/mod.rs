//! What the XML formats share: walking a document, the text of its elements, and writing names.

mod document;
mod names;
mod roster;
mod spell;
mod text;

pub(crate) use document::{Document, Element};
pub(crate) use names::{Names, UNNAMED};
pub(crate) use roster::{MAX_VARIABLES, Roster};
pub(crate) use spell::{Escaped, HEADER, Speller, require_directed};
pub(crate) use text::Text;
