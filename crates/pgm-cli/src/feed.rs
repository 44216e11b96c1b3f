//! A CSV that is read as it comes, for only as long as the run lasts.

use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::time::Duration;

use pgm_engine::{Cancel, Error, ErrorKind};

use crate::clock::Clock;
use crate::input;

/// How often a wait looks at the clock and for Ctrl-C.
const PULSE: Duration = Duration::from_millis(25);
const PIECE_BYTES: usize = 1 << 17;

/// A thread reads ahead, as nothing can call off a read from a quiet pipe, or the opening of a named one.
pub struct Feed {
    pieces: Receiver<io::Result<Vec<u8>>>,
    piece: Cursor<Vec<u8>>,
    clock: Clock,
    cancel: Cancel,
}

impl Feed {
    pub fn new(path: &Path, clock: Clock, cancel: Cancel) -> Self {
        let ((sender, pieces), path) = (mpsc::sync_channel(2), PathBuf::from(path));
        let faults = sender.clone();
        let work = move || _ = pump(&path, &sender).map_err(|error| sender.send(Err(error)));
        if let Err(error) = std::thread::Builder::new().spawn(work) {
            _ = faults.send(Err(error));
        }
        Self { pieces, piece: Cursor::default(), clock, cancel }
    }

    fn check(&self) -> Result<(), Error> {
        match self.cancel.is_cancelled() {
            true => Err(Error::new(ErrorKind::Cancelled, "cancelled before the input was read")),
            false => self.clock.check(),
        }
    }
}

fn pump(path: &Path, pieces: &SyncSender<io::Result<Vec<u8>>>) -> io::Result<()> {
    let (mut source, mut buffer) = (input::open(path)?, vec![0; PIECE_BYTES]);
    loop {
        match source.read(&mut buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
            Ok(count) if count > 0 && pieces.send(Ok(buffer[..count].into())).is_ok() => {}
            Ok(_) => return Ok(()),
        }
    }
}

impl Read for Feed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.piece.position() == self.piece.get_ref().len() as u64 {
            let next = self.pieces.recv_timeout(PULSE);
            // Also at the end: Ctrl-C ends the writer of a pipe too, perhaps within a row.
            self.check().map_err(io::Error::other)?;
            match next {
                Ok(piece) => self.piece = Cursor::new(piece?),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        self.piece.read(buffer)
    }
}
