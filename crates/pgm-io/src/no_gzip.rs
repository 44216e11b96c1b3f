//! What stands for `gzip.rs` without its feature: each function refuses.

use pgm_core::Result;

pub(crate) type Inflater<R> = R;

fn refuse<T>() -> Result<T> {
    Err(crate::needs_feature("gzip", "gzip"))
}

pub(crate) fn inflater<R>(_: R) -> Result<Inflater<R>> {
    refuse()
}

pub(crate) fn gunzip(_: &[u8], _: usize) -> Result<Vec<u8>> {
    refuse()
}

#[cfg(feature = "save")]
pub(crate) fn gzipped<T>(
    _: impl std::io::Write,
    _: impl FnOnce(&mut dyn std::io::Write) -> Result<T>,
) -> Result<T> {
    refuse()
}
