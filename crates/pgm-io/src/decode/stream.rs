//! Decoding an input as it arrives.

use std::fmt;
use std::io::{self, Chain, Cursor, Read};

use pgm_core::{Error, Result};

use super::encoding::Transcoder;
use super::start::start_of;
use super::{GZIP_MAGIC, PIECE_BYTES, damaged_gzip, io_error};
use crate::gzip::{Inflater, inflater};

/// The text of an input, gzipped or not, a piece at a time. Line ends stay as they are.
pub(crate) struct TextStream<R> {
    source: Source<Chain<Cursor<Vec<u8>>, R>>,
    transcoder: Transcoder,
    buffer: Vec<u8>,
    /// The bytes of `buffer` that were read to tell the encoding.
    waiting: usize,
    has_ended: bool,
    /// A fault that waits until the text before it has been used.
    fault: Option<Error>,
}

enum Source<R> {
    Plain(R),
    Gzip(Box<Inflater<R>>),
}

impl<R: Read> TextStream<R> {
    /// Waits for no more than the first line.
    pub fn new(mut input: R) -> Result<Self> {
        let mut magic = Vec::new();
        input.by_ref().take(2).read_to_end(&mut magic).map_err(|error| read_error(error, false))?;
        let (is_gzip, input) = (magic == GZIP_MAGIC, Cursor::new(magic).chain(input));
        let mut source = if is_gzip { Source::Gzip(inflater(input)?.into()) } else { Source::Plain(input) };
        let (mut buffer, mut waiting) = (vec![0; PIECE_BYTES], 0);
        while start_of(&buffer[..waiting]).is_none() {
            match source.read(&mut buffer[waiting..])? {
                0 => break,
                count => waiting += count,
            }
        }
        let transcoder = Transcoder::for_start(&buffer[..waiting])?;
        Ok(Self { source, transcoder, buffer, waiting, has_ended: false, fault: None })
    }

    /// Waits for more input, and adds its text to `out`. Gives `false` if the input had already ended.
    pub fn read(&mut self, out: &mut String) -> Result<bool> {
        if let Some(fault) = &self.fault {
            return Err(fault.clone());
        }
        if self.has_ended {
            return Ok(false);
        }
        let count = match std::mem::take(&mut self.waiting) {
            0 => self.source.read(&mut self.buffer)?,
            waiting => waiting,
        };
        self.has_ended = count == 0;
        self.fault = self.transcoder.push(&self.buffer[..count], out).err();
        Ok(true)
    }

    /// What the user should know, if the encoding of the text so far had to be assumed.
    pub fn warning(&self) -> Option<String> {
        self.transcoder.warning()
    }
}

impl<R: Read> Source<R> {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        loop {
            let outcome = match self {
                Self::Plain(input) => input.read(buffer),
                Self::Gzip(input) => input.read(buffer),
            };
            return match outcome {
                Ok(count) => Ok(count),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => Err(read_error(error, matches!(self, Self::Gzip(_)))),
            };
        }
    }
}

/// An input that gives up, as at a time limit, may say why with an error of ours.
fn read_error(error: io::Error, is_gzip: bool) -> Error {
    match error.downcast() {
        Ok(ours) => ours,
        Err(error) if is_gzip && error.raw_os_error().is_none() => damaged_gzip(&error),
        Err(error) => io_error("cannot read", &error),
    }
}

impl<R> fmt::Debug for TextStream<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TextStream").field("has_ended", &self.has_ended).finish_non_exhaustive()
    }
}
