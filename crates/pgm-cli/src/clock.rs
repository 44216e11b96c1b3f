//! The time limit, for the work that the engine cannot cut short: loading, and waiting for input.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use pgm_engine::{Error, ErrorKind};

use crate::failure::Failure;

/// Input that is all but read gets this much longer, so that the engine can say how far it got.
const GRACE: Duration = Duration::from_millis(50);

/// `--time-limit`, counted from the start of the process.
#[derive(Clone, Copy)]
pub struct Clock {
    pub started: Instant,
    deadline: Option<Instant>,
}

impl Clock {
    /// A limit that makes no sense is none here, and is left for the engine to refuse.
    pub fn new(started: Instant, seconds: Option<f64>) -> Self {
        let limit = seconds.filter(|&it| it > 0.0).and_then(|it| Duration::try_from_secs_f64(it).ok());
        Self { started, deadline: limit.and_then(|limit| started.checked_add(limit)) }
    }

    /// What is left of the limit. It is never 0, which the engine would refuse.
    pub fn time_left(self) -> Option<Duration> {
        Some(self.deadline?.saturating_duration_since(Instant::now()).max(Duration::from_nanos(1)))
    }

    /// Fails once it is too late to read on.
    pub fn check(self) -> Result<(), Error> {
        if self.deadline.is_some_and(|deadline| deadline.elapsed() >= GRACE) {
            Err(too_late())
        } else {
            Ok(())
        }
    }

    /// Does work that prints no data, and ends the process if that outlasts the limit.
    pub fn load<T>(self, work: impl FnOnce() -> T) -> T {
        let _alarm = self.time_left().and_then(|left| Alarm::set(left.saturating_add(GRACE)));
        work()
    }
}

fn too_late() -> Error {
    Error::new(ErrorKind::NoAnswer, "the time limit passed before the input was read")
}

/// Ends the process after some time, unless it is dropped first.
struct Alarm(Sender<()>, Option<JoinHandle<()>>);

impl Alarm {
    fn set(after: Duration) -> Option<Self> {
        let (off, is_off) = mpsc::channel();
        let ring = move || {
            if is_off.recv_timeout(after) == Err(RecvTimeoutError::Timeout) {
                std::process::exit(Failure::from(too_late()).report().into());
            }
        };
        Some(Self(off, Some(thread::Builder::new().spawn(ring).ok()?)))
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        _ = self.0.send(());
        // If it has rung, no output may begin.
        _ = self.1.take().map(JoinHandle::join);
    }
}
