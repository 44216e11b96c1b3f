//! The start of an input, which shows whether it is text, and in what encoding.

use pgm_core::{Error, ErrorKind, Result};

/// The encoding is told from the first line, or from this much of it.
const START_BYTES: usize = 1024;

/// The first bytes of files that people take for text.
const NOT_TEXT: [(&[u8], &str); 8] = [
    (b"PK\x03\x04", "a zip archive or a workbook; unpack it, or save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "an Office document; save the sheet as CSV"),
    (b"\x1f\x8b", "gzipped twice; unpack it once"),
    (b"BZh91AY", "compressed with bzip2; unpack it, or use gzip"),
    (b"\xfd7zXZ", "compressed with xz; unpack it, or use gzip"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it, or use gzip"),
    (b"\xff\xfe\0\0", "UTF-32; save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32; save it as UTF-8"),
];

/// The bytes from which the encoding is told, if they have all come.
pub(super) fn start_of(bytes: &[u8]) -> Option<&[u8]> {
    let line_end = bytes.iter().take(START_BYTES).skip(1).position(|byte| matches!(byte, b'\n' | b'\r'));
    bytes.get(..line_end.map_or(START_BYTES, |end| end + 2))
}

/// The same of an input that may be shorter, unless it is known not to be text.
pub(super) fn start_of_text(bytes: &[u8]) -> Result<&[u8]> {
    let start = start_of(bytes).unwrap_or(bytes);
    if let Some((_, what)) = NOT_TEXT.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Err(Error::new(ErrorKind::Unsupported, format!("the input is {what}")));
    }
    Ok(start)
}
