//! Gathering the errors of one input, so that they can be mended in one go.

use crate::{Error, ErrorKind, Result};

/// The errors that have been found so far.
#[derive(Debug, Default)]
pub struct Faults(Vec<Error>);

impl Faults {
    /// What `check` gives, unless it fails or [notes](Self::note) a fault.
    pub fn gather<T>(check: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let mut faults = Self::default();
        let outcome = check(&mut faults);
        faults.finish(outcome)
    }

    /// Keeps the error of `outcome`, if it has one. It fails once looking further is of no use: there are enough,
    /// or a limit is passed, which whatever follows would pass too.
    pub fn note<T>(&mut self, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Ok(value) => Ok(Some(value)),
            Err(error) if error.kind() == ErrorKind::TooLarge || self.0.len() + 1 >= Error::MAX_REPORTED => {
                Err(error)
            }
            Err(error) => {
                self.0.extend(error.split());
                Ok(None)
            }
        }
    }

    /// Those that were noted.
    pub fn noted(&self) -> &[Error] {
        &self.0
    }

    /// `outcome`, if nothing was noted. Otherwise the first fault in the text, with the rest as its others.
    pub fn finish<T>(self, outcome: Result<T>) -> Result<T> {
        let mut errors = self.0;
        match outcome {
            Ok(value) if errors.is_empty() => return Ok(value),
            Ok(_) => {}
            Err(error) => errors.extend(error.split()),
        }
        errors.sort_by_key(|error| error.location().map_or((usize::MAX, 0), |at| (at.line, at.column)));
        errors.truncate(Error::MAX_REPORTED);
        Err(errors.remove(0).with_others(errors))
    }
}
