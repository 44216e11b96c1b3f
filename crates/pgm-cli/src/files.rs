//! The files of a run, of which no output may replace another.

use std::path::{Path, PathBuf};

use pgm_engine::io::{self, Format};
use same_file::Handle;

use crate::failure::Failure;
use crate::input;

/// A file, with what it is to the run.
pub struct File {
    role: &'static str,
    name: String,
    /// Its path without links, which also tells a file that is yet to be.
    place: Option<PathBuf>,
    /// Tells hard links and redirected streams. A pipe or a device has none, as nothing replaces it.
    handle: Option<Handle>,
}

impl File {
    pub fn input(role: &'static str, path: &Path) -> Self {
        match input::is_piped(path) {
            true => Self::behind(role, &input::name(path), Handle::stdin()),
            false => Self::at(role, path, path.canonicalize().ok()),
        }
    }

    /// Fails if the file cannot be written, which must not wait for the end of a long run.
    pub fn output(role: &'static str, path: &Path) -> Result<Self, Failure> {
        Ok(Self::at(role, path, io::destination(path)?))
    }

    /// The same for a network, which may be written back over `source`.
    pub fn network_output(path: &Path, source: &Path) -> Result<Self, Failure> {
        let (format, file) = (Format::from_path(path)?, Self::output("the output", path)?);
        // No network can be read back from a picture.
        if format == Format::Dot {
            file.must_spare([&Self::input("the network", source)])?;
        }
        Ok(file)
    }

    pub fn stdout() -> Self {
        Self::behind("the output", "<stdout>", Handle::stdout())
    }

    fn at(role: &'static str, path: &Path, place: Option<PathBuf>) -> Self {
        // To open a named pipe would be to wait for it.
        let handle = path.is_file().then(|| Handle::from_path(path).ok()).flatten();
        Self { role, name: path.display().to_string(), place, handle }
    }

    fn behind(role: &'static str, name: &str, stream: std::io::Result<Handle>) -> Self {
        let is_file = |handle: &Handle| handle.as_file().metadata().is_ok_and(|found| found.is_file());
        Self { role, name: name.into(), place: None, handle: stream.ok().filter(is_file) }
    }

    /// Refuses an output that is one of these files, by whatever path.
    pub fn must_spare<'a>(&self, others: impl IntoIterator<Item = &'a Self>) -> Result<(), Failure> {
        let is_same = |other: &&Self| {
            (self.place.is_some() && self.place == other.place)
                || (self.handle.is_some() && self.handle == other.handle)
        };
        others.into_iter().find(is_same).map_or(Ok(()), |other| {
            Err(Failure::usage(format!(
                "{} ({}) and {} ({}) are the same file; write to another",
                self.role, self.name, other.role, other.name
            )))
        })
    }
}
