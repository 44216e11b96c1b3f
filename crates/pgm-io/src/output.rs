//! What all writers share.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use pgm_core::{Error, Result};

use crate::decode::io_error;

pub(crate) fn write_error(error: io::Error) -> Error {
    io_error("cannot write", &error)
}

/// Runs `write` on a buffer in front of `out`, and flushes it.
pub(crate) fn buffered<T>(out: impl Write, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    let mut out = BufWriter::with_capacity(1 << 16, out);
    let value = write(&mut out)?;
    out.flush().map_err(write_error)?;
    Ok(value)
}

pub(crate) fn is_gzip(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"))
}

/// The extension that names the format, in lower case: the one before `.gz`, if there is that.
pub(crate) fn extension(path: &Path) -> String {
    let path = if is_gzip(path) { Path::new(path.file_stem().unwrap_or_default()) } else { path };
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}
