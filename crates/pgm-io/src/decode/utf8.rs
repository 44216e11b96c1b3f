//! What stands for `encoding.rs` without its feature: it takes UTF-8, and refuses the rest.

use pgm_core::{Error, Result};

use super::start::start_of_text;

const MARK: &str = "\u{feff}";

pub(super) struct Transcoder {
    /// The start of a character whose end is still to come.
    pending: Vec<u8>,
    /// Whether the text began with a byte-order mark, and nothing else has come yet.
    is_in_mark: bool,
}

fn refusal() -> Error {
    crate::needs_feature("text that is not UTF-8", "encodings")
}

impl Transcoder {
    pub fn for_start(bytes: &[u8]) -> Result<Self> {
        let start = start_of_text(bytes)?;
        // UTF-16 has zero bytes, and is often valid UTF-8 by chance.
        if start.contains(&0) {
            return Err(refusal());
        }
        Ok(Self { pending: Vec::new(), is_in_mark: start.starts_with(MARK.as_bytes()) })
    }

    pub fn is_unmarked(&self) -> bool {
        !self.is_in_mark
    }

    pub fn follow_declaration(&mut self, _: &[u8]) {}

    /// Adds the text of the next bytes to `out`. No bytes mean the end.
    pub fn push(&mut self, bytes: &[u8], out: &mut String) -> Result<()> {
        self.pending.extend_from_slice(bytes);
        let valid = self.pending.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        let text = if self.is_in_mark { valid.trim_start_matches(MARK) } else { valid };
        self.is_in_mark &= text.is_empty();
        out.push_str(text);
        self.pending.drain(..valid.len());
        match str::from_utf8(&self.pending) {
            Err(fault) if bytes.is_empty() || fault.error_len().is_some() => Err(refusal()),
            _ => Ok(()),
        }
    }

    pub fn warning(&self) -> Option<String> {
        None
    }
}
