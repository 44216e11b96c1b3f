//! Reading and writing gzip.

use std::io::Read;

use flate2::bufread::MultiGzDecoder;
use pgm_core::Result;

use crate::decode::{damaged_gzip, too_large};

/// Deflate cannot shrink anything by more than this.
const MAX_DEFLATE_RATIO: usize = 1032;

/// Unpacks an input as it arrives.
pub(crate) type Inflater<R> = flate2::read::MultiGzDecoder<R>;

pub(crate) fn inflater<R: Read>(input: R) -> Result<Inflater<R>> {
    Ok(Inflater::new(input))
}

pub(crate) fn gunzip(bytes: &[u8], limit: usize) -> Result<Vec<u8>> {
    // The trailer gives the size. It may be wrong, so it only saves growing the buffer.
    let claimed = bytes.last_chunk().map_or(0, |size| u32::from_le_bytes(*size) as usize);
    let mut inflated = vec![0; claimed.min(limit).min(bytes.len().saturating_mul(MAX_DEFLATE_RATIO)) + 1];
    let (mut decoder, mut filled) = (MultiGzDecoder::new(bytes), 0);
    loop {
        let count = decoder.read(&mut inflated[filled..]).map_err(|error| damaged_gzip(&error))?;
        if count == 0 {
            inflated.truncate(filled);
            return Ok(inflated);
        }
        filled += count;
        if filled > limit {
            return Err(too_large(limit));
        }
        if filled == inflated.len() {
            let size = filled.saturating_mul(2).min(limit.saturating_add(1));
            inflated.reserve_exact(size - filled);
            inflated.resize(size, 0);
        }
    }
}

/// Runs `write` on an encoder in front of `out`.
#[cfg(feature = "save")]
pub(crate) fn gzipped<T>(
    out: impl std::io::Write,
    write: impl FnOnce(&mut dyn std::io::Write) -> Result<T>,
) -> Result<T> {
    let mut encoder = flate2::write::GzEncoder::new(out, flate2::Compression::default());
    let value = crate::output::buffered(&mut encoder, write)?;
    encoder.finish().map(|_| value).map_err(crate::output::write_error)
}
