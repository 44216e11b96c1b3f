//! Reading what the arguments name, from a file or from standard input.

use std::io::Read;
use std::path::Path;
use std::sync::OnceLock;

use pgm_engine::io::{MAX_INPUT_BYTES, Reader, Text};
use pgm_engine::{Answer, Error, ErrorKind, Evidence, Model, Network};

use crate::failure::Failure;
use crate::terminal;

/// `--max-input`, which holds for every input of the process.
static LIMIT: OnceLock<usize> = OnceLock::new();

pub fn set_limit(bytes: u64) {
    _ = LIMIT.set(bytes.try_into().unwrap_or(usize::MAX));
}

pub fn limit() -> usize {
    LIMIT.get().copied().unwrap_or(MAX_INPUT_BYTES)
}

pub fn model(path: &Path) -> Result<Model, Failure> {
    read(path, |_, text| Reader::parse_decoded(text)).map(Model::from)
}

pub fn evidence(path: &Path, network: &Network) -> Result<Evidence, Failure> {
    read(path, |reader, text| reader.parse_evidence(text.as_str().as_bytes(), network))
}

pub fn answer(path: &Path) -> Result<Answer, Failure> {
    read(path, |reader, text| reader.parse_answer(text.as_str().as_bytes()))
}

/// A file, or standard input, to be read as it comes.
pub fn open(path: &Path) -> std::io::Result<Box<dyn Read>> {
    Ok(if is_piped(path) { Box::new(std::io::stdin()) } else { Box::new(std::fs::File::open(path)?) })
}

/// The same, with an error that names it.
pub fn stream(path: &Path) -> Result<Box<dyn Read>, Error> {
    open(path).map_err(|error| in_stream(Error::io("cannot read", &error), path))
}

/// Names a stream in an error, if the error is about its content.
pub fn in_stream(error: Error, path: &Path) -> Error {
    let is_its_own = matches!(error.kind(), ErrorKind::Io | ErrorKind::Syntax) || error.location().is_some();
    if is_its_own { error.with_file(name(path)) } else { error }
}

/// Whether the path is `-`, which stands for standard input or output.
pub fn is_piped(path: &Path) -> bool {
    path == Path::new("-")
}

/// What messages call the input.
pub fn name(path: &Path) -> String {
    if is_piped(path) { "<stdin>".into() } else { path.to_string_lossy().into() }
}

pub fn at_most_one_piped(first: &Path, second: Option<&Path>) -> Result<(), Failure> {
    if is_piped(first) && second.is_some_and(is_piped) {
        return Err(Failure::usage("only one input can be standard input (-)"));
    }
    Ok(())
}

/// Decodes before it parses, so that an error can quote its line whatever the input was saved as.
fn read<T>(path: &Path, parse: impl FnOnce(&Reader, &Text) -> pgm_engine::Result<T>) -> Result<T, Failure> {
    let (name, limit) = (name(path), limit());
    let text =
        if is_piped(path) { Text::read(std::io::stdin().lock(), limit) } else { Text::load(path, limit) };
    let text = text.map_err(|error| {
        let hint = if error.kind() == ErrorKind::TooLarge { "; --max-input raises it" } else { "" };
        Error::new(error.kind(), format!("{}{hint}", error.message())).with_file(&name)
    })?;
    terminal::warn(text.warning().map(|warning| format!("{name}: {warning}")).as_slice());
    parse(&Reader::default().max_input(limit), &text)
        .map_err(|error| Failure::in_source(error.with_file(name), text.as_str()))
}
