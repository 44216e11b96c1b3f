//! The errors with which samplers refuse.

use pgm_core::{Error, ErrorKind};

/// An error in what the user asked for.
pub fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidQuery, message)
}

/// A run that ended with nothing to show.
pub fn no_answer(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::NoAnswer, message)
}

/// A task that the method cannot take.
pub fn unsupported(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Unsupported, message)
}

/// Returns an [`invalid`] error with a formatted message, unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        match $condition {
            true => {}
            false => return Err($crate::run::error::invalid(format!($($message)+))),
        }
    };
}

pub(crate) use ensure;
