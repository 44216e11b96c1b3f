//! Running the engine without the GIL, and turning its errors into exceptions.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use pgm_engine::{Cancel, Error, ErrorKind, Result};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

/// How often the caller looks for Ctrl-C.
const PULSE: Duration = Duration::from_millis(25);
/// As much as the command has on its main thread.
const STACK_BYTES: usize = 8 << 20;

/// Runs the engine. On Ctrl-C the flag is raised, and the call ends once `work` has.
pub fn watch<T: Send + 'static>(
    py: Python,
    work: impl FnOnce(&Cancel) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    watch_with(py, &Cancel::new(), work)
}

/// The same with a given flag.
pub fn watch_with<T: Send + 'static>(
    py: Python,
    cancel: &Cancel,
    work: impl FnOnce(&Cancel) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let flag = cancel.clone();
    let mut job = start(move || work(&flag))?;
    wait(py, &mut job).unwrap_or_else(|interrupt| {
        cancel.cancel();
        // A second Ctrl-C does not wait.
        wait(py, &mut job).and(Err(interrupt))
    })
}

/// Does work that cannot be cancelled, and changes nothing. Ctrl-C leaves it behind, as it may wait on a pipe.
pub fn aside<T: Send + 'static>(
    py: Python,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> PyResult<T> {
    wait(py, &mut start(work)?)?
}

/// Work gets a thread of its own, as Python sees a signal only while its main thread is free to look.
fn start<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> PyResult<Receiver<T>> {
    let (sender, receiver) = mpsc::channel();
    std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || _ = sender.send(work()))?;
    Ok(receiver)
}

/// The outcome of a job, unless the handler of a signal raises an exception first.
fn wait<T: Send>(py: Python, job: &mut Receiver<Result<T>>) -> PyResult<PyResult<T>> {
    loop {
        let job = &mut *job;
        match py.detach(move || job.recv_timeout(PULSE)) {
            Ok(outcome) => return Ok(outcome.map_err(raise)),
            Err(RecvTimeoutError::Timeout) => py.check_signals()?,
            Err(RecvTimeoutError::Disconnected) => {
                return Ok(Err(PyRuntimeError::new_err("pgm has a bug, whose place is on standard error")));
            }
        }
    }
}

/// The package's exception for an error's kind.
pub fn raise(error: Error) -> PyErr {
    let class = match error.kind() {
        ErrorKind::Io => "IoError",
        ErrorKind::Syntax => "ParseError",
        ErrorKind::InvalidNetwork => "InvalidNetworkError",
        ErrorKind::UnknownName => "UnknownNameError",
        ErrorKind::InvalidQuery => "InvalidQueryError",
        ErrorKind::Unsupported => "UnsupportedError",
        ErrorKind::TooLarge => "TooLargeError",
        ErrorKind::ImpossibleEvidence => "ImpossibleEvidenceError",
        ErrorKind::NoAnswer => "NoAnswerError",
        ErrorKind::Cancelled => "CancelledError",
        _ => "Error",
    };
    let (line, column) = error.location().map(|at| (at.line, at.column)).unzip();
    Python::attach(|py| {
        let arguments = (error.message(), error.file(), line, column);
        let made = py.import("pgm_engine._errors").and_then(|errors| errors.call_method1(class, arguments));
        let others = error.others().iter().map(|other| raise(other.clone()).into_value(py));
        let made = made.and_then(|made| made.setattr("others", Vec::from_iter(others)).map(|()| made));
        made.map_or_else(|failure| failure, PyErr::from_value)
    })
}

/// An error in what the caller asked for.
pub fn invalid(reason: impl ToString) -> Error {
    Error::new(ErrorKind::InvalidQuery, reason.to_string())
}

/// The text that `write` writes.
pub fn written<T, E: ToString>(write: impl FnOnce(&mut Vec<u8>) -> Result<T, E>) -> Result<String> {
    let (mut bytes, failure) = (Vec::new(), |reason: String| Error::new(ErrorKind::Io, reason));
    write(&mut bytes).map_err(|error| failure(error.to_string()))?;
    String::from_utf8(bytes).map_err(|error| failure(error.to_string()))
}
