//! Writing a file whole or not at all.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use pgm_core::Result;
use tempfile::NamedTempFile;

use crate::decode::in_file;
use crate::gzip::gzipped;
use crate::output::{buffered, is_gzip, write_error};

/// The temporary files that exist now.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Writes beside `path`, gzipped if its name says so, and takes its place only when all went well.
pub(crate) fn replace_file<T>(path: &Path, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    let attempt = || {
        let encode =
            |out: &mut dyn Write| if is_gzip(path) { gzipped(out, write) } else { buffered(out, write) };
        // A named pipe or a device gets the whole text, or none.
        let Some(target) = resolve(path).map_err(write_error)? else {
            let mut whole = Vec::new();
            let value = encode(&mut whole)?;
            return fs::write(path, whole).map(|()| value).map_err(write_error);
        };
        let (_listed, file) = temporary_beside(&target).map_err(write_error)?;
        let value = encode(&mut file.as_file())?;
        file.as_file().sync_all().map_err(write_error)?;
        let _not_abandoned = unfinished();
        file.persist(target).map_err(|failure| write_error(failure.error))?;
        Ok(value)
    };
    attempt().map_err(|error| in_file(error, path))
}

/// The file that a write to `path` would replace or make, if that is no pipe or device. It fails if its
/// directory is missing, or it is a directory or read-only.
#[doc(hidden)]
pub fn destination(path: &Path) -> Result<Option<PathBuf>> {
    resolve(path).map_err(|error| in_file(write_error(error), path))
}

/// Removes the temporary file of every write under way, and holds the writes up while `end` ends the process.
#[doc(hidden)]
pub fn abandon_writes(end: impl FnOnce()) {
    let paths = unfinished();
    paths.iter().for_each(|path| _ = fs::remove_file(path));
    end();
}

/// The path without links. A symbolic link is written through, even to a file that is yet to be.
fn resolve(path: &Path) -> io::Result<Option<PathBuf>> {
    let missing = match fs::metadata(path) {
        Ok(found) if found.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
        Ok(found) if !found.is_file() => return Ok(None),
        Ok(found) if found.permissions().readonly() => {
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, "the file is read-only"));
        }
        Ok(_) => return fs::canonicalize(path).map(Some),
        Err(error) if error.kind() == io::ErrorKind::NotFound => error,
        // A loop of links ends here too.
        Err(error) => return Err(error),
    };
    let (Some(parent), Some(name)) = (path.parent(), path.file_name()) else { return Err(missing) };
    let directory = fs::canonicalize(Path::new(".").join(parent))?;
    match fs::read_link(directory.join(name)) {
        Ok(link) => resolve(&directory.join(link)),
        Err(_) => Ok(Some(directory.join(name))),
    }
}

fn unfinished() -> MutexGuard<'static, Vec<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Keeps a path among the [`UNFINISHED`] until it is dropped.
struct Listed(PathBuf);

impl Drop for Listed {
    fn drop(&mut self) {
        unfinished().retain(|path| *path != self.0);
    }
}

/// An empty file in the directory of `target`, with the permissions that `target` has or would get.
fn temporary_beside(target: &Path) -> io::Result<(Listed, NamedTempFile)> {
    let (mut paths, directory) = (unfinished(), target.parent().unwrap_or(target));
    // Left to open the file, `tempfile` would put its own path in the system's error.
    let file = tempfile::Builder::new().prefix(".pgm-").make_in(directory, |path| File::create_new(path))?;
    if let Ok(earlier) = fs::metadata(target) {
        file.as_file().set_permissions(earlier.permissions())?;
    }
    paths.push(file.path().into());
    Ok((Listed(file.path().into()), file))
}
