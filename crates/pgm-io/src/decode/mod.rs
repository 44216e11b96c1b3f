//! From bytes to text: the one step that networks, evidence and CSV share.

#[cfg_attr(not(feature = "encodings"), path = "utf8.rs")]
mod encoding;
mod start;
mod stream;

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding::Transcoder;
use pgm_core::text::{self, printable};
use pgm_core::{Error, ErrorKind, Result};
pub(crate) use stream::TextStream;

use crate::gzip::gunzip;

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
/// The bytes that are decoded at a time.
const PIECE_BYTES: usize = 1 << 17;

/// The whole of an input, decompressed and decoded, with LF for every line end.
#[derive(Debug)]
pub struct Text<'a> {
    content: Cow<'a, str>,
    warning: Option<String>,
}

impl<'a> Text<'a> {
    /// Decodes `bytes`, which may come to `limit` bytes at most.
    pub fn decode(bytes: impl Into<Cow<'a, [u8]>>, limit: usize) -> Result<Self> {
        let mut bytes = bytes.into();
        if bytes.len() > limit {
            return Err(too_large(limit));
        }
        if bytes.starts_with(&GZIP_MAGIC) {
            bytes = gunzip(&bytes, limit)?.into();
        }
        let mut transcoder = Transcoder::for_start(&bytes)?;
        let content = match as_utf8(bytes, transcoder.is_unmarked()) {
            Ok(content) => content,
            Err(bytes) => {
                transcoder.follow_declaration(&bytes);
                transcode(&bytes, &mut transcoder, limit)?.into()
            }
        };
        Ok(Self { content: with_line_feeds(content), warning: transcoder.warning() })
    }

    /// Reads and decodes all of `input`.
    pub fn read(input: impl Read, limit: usize) -> Result<Self> {
        let bytes = read_bytes(input, 0, limit).map_err(|error| io_error("cannot read", &error))?;
        Self::decode(bytes, limit)
    }

    /// Reads and decodes a file.
    pub fn load(path: &Path, limit: usize) -> Result<Self> {
        Self::decode(read_file(path, limit)?, limit)
    }

    /// The text.
    pub fn as_str(&self) -> &str {
        &self.content
    }

    /// What the user should know, if the encoding had to be assumed.
    pub fn warning(&self) -> Option<&str> {
        self.warning.as_deref()
    }
}

/// Gives the bytes of a file to `parse`, and names the file in any error.
pub(crate) fn with_file<T>(path: &Path, limit: usize, parse: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    read_file(path, limit).and_then(|bytes| parse(&bytes)).map_err(|error| in_file(error, path))
}

/// Decompresses and decodes `bytes`, and gives the text to `parse`.
pub(crate) fn with_text<T>(bytes: &[u8], limit: usize, parse: impl FnOnce(&str) -> Result<T>) -> Result<T> {
    parse(Text::decode(bytes, limit)?.as_str())
}

pub(crate) fn in_file(error: Error, path: &Path) -> Error {
    error.with_file(printable(&path.to_string_lossy()))
}

pub(crate) fn io_error(action: &str, error: &io::Error) -> Error {
    Error::io(action, error)
}

fn read_file(path: &Path, limit: usize) -> Result<Vec<u8>> {
    let unreadable = |error| io_error("cannot read the file", &error);
    let file = File::open(path).map_err(unreadable)?;
    match file.metadata().map_err(unreadable)?.len() {
        size if size > limit as u64 => Err(too_large(limit)),
        size => read_bytes(file, size as usize, limit).map_err(unreadable),
    }
}

/// Stops one byte over the limit, which is enough for the input to be refused.
fn read_bytes(input: impl Read, expected: usize, limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(expected)?;
    input.take((limit as u64).saturating_add(1)).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Plain UTF-8 needs no copy. Anything else is given back.
fn as_utf8(bytes: Cow<'_, [u8]>, is_unmarked: bool) -> Result<Cow<'_, str>, Cow<'_, [u8]>> {
    match bytes {
        _ if !is_unmarked => Err(bytes),
        Cow::Borrowed(slice) => str::from_utf8(slice).map(Cow::Borrowed).map_err(|_| bytes),
        Cow::Owned(owned) => {
            String::from_utf8(owned).map(Cow::Owned).map_err(|error| error.into_bytes().into())
        }
    }
}

fn transcode(bytes: &[u8], transcoder: &mut Transcoder, limit: usize) -> Result<String> {
    // A byte may grow to three. Room that stays unused costs nothing, but growing would hold two copies.
    let mut content =
        String::with_capacity(bytes.len().saturating_mul(3).min(limit.saturating_add(6 * PIECE_BYTES)));
    for piece in bytes.chunks(PIECE_BYTES).chain([&[][..]]) {
        transcoder.push(piece, &mut content)?;
        if content.len() > limit {
            return Err(too_large(limit));
        }
    }
    Ok(content)
}

fn with_line_feeds(content: Cow<'_, str>) -> Cow<'_, str> {
    if memchr::memchr(b'\r', content.as_bytes()).is_none() {
        return content;
    }
    let (mut bytes, mut after_cr) = (content.into_owned().into_bytes(), false);
    bytes.retain_mut(|byte| {
        let ends_crlf = std::mem::replace(&mut after_cr, *byte == b'\r') && *byte == b'\n';
        *byte = if after_cr { b'\n' } else { *byte };
        !ends_crlf
    });
    String::from_utf8(bytes).expect("only ASCII was changed").into()
}

pub(crate) fn damaged_gzip(error: &io::Error) -> Error {
    Error::new(ErrorKind::Syntax, format!("the gzip data is damaged or cut short: {error}"))
}

pub(crate) fn too_large(limit: usize) -> Error {
    let limit = text::bytes(limit as f64);
    Error::new(ErrorKind::TooLarge, format!("the input is larger than the limit of {limit}, uncompressed"))
}
