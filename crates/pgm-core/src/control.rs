//! What steers a run without changing its answer: threads, the clock, progress and cancelling.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;
#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
pub use std::time::Instant;

// There the standard clock panics, so JavaScript's is read.
#[cfg(all(target_family = "wasm", target_os = "unknown"))]
pub use web_time::Instant;

use crate::{Error, ErrorKind, Method, Result, threads};

/// Stops a run from another thread. A sampler then gives its answer so far.
///
/// Clones share one flag.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// A flag that is not yet raised.
    pub fn new() -> Self {
        Self::default()
    }

    /// Asks every run that holds this flag to stop soon.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) was called.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// How far a run has got.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The method that is running.
    pub method: Method,
    /// The samples so far.
    pub samples: u64,
    /// The largest standard error so far, once there is one.
    pub standard_error: Option<f64>,
    /// The share of the work that is done, from 0 to 1, as far as that can be told.
    pub fraction: f64,
}

/// Is told of progress, on the thread that started the run.
pub type ProgressCallback<'a> = &'a (dyn Fn(&Progress) + Sync);

/// The threads, clock, cancel flag and progress callback of one run.
#[derive(Clone, Default)]
pub struct Control<'a> {
    /// The most threads to use; by default, one for each core, or those of the rayon pool that the run is in.
    pub threads: Option<usize>,
    /// When to stop.
    pub deadline: Option<Instant>,
    /// When the whole run must stop, if the deadline is that of a share of its time.
    pub run_end: Option<Instant>,
    /// When a method that shows no promise gives up, and leaves its time to another.
    pub trial_end: Option<Instant>,
    /// Whether, with no limits, a method that shows no promise gives up well before its cap on work.
    pub is_impatient: bool,
    /// A flag that stops the run.
    pub cancel: Option<Cancel>,
    /// Who is told of progress.
    pub progress: Option<ProgressCallback<'a>>,
}

impl Control<'_> {
    /// The number of threads to use.
    pub fn thread_count(&self) -> usize {
        threads::count(self.threads)
    }

    /// The same, on no more than `threads` threads.
    pub fn with_threads(&self, threads: usize) -> Self {
        Self { threads: Some(self.thread_count().min(threads)), ..self.clone() }
    }

    /// The same, but ending once this share of the time left has passed.
    pub fn with_time_share(&self, share: f64) -> Self {
        let deadline = self.seconds_left().map(|left| Instant::now() + Duration::from_secs_f64(left * share));
        Self { deadline, run_end: self.run_end.or(self.deadline), ..self.clone() }
    }

    /// The same, for work without which there is no answer: it may overrun its share, but not the run's limit.
    pub fn with_all_time(&self) -> Self {
        Self { deadline: self.run_end.or(self.deadline), ..self.clone() }
    }

    /// The same, but ending this much sooner, to leave time for what must follow.
    pub fn leaving(&self, time: Duration) -> Self {
        let sooner = |end: Option<Instant>| end.map(|end| end.checked_sub(time).unwrap_or(end));
        Self { deadline: sooner(self.deadline), run_end: sooner(self.run_end), ..self.clone() }
    }

    /// Its threads, deadlines and cancel flag, for work that outlives the call which began it.
    pub fn detached(&self) -> Control<'static> {
        let Self { threads, deadline, run_end, .. } = *self;
        Control { threads, deadline, run_end, cancel: self.cancel.clone(), ..Control::default() }
    }

    /// Keeps an eye on the clock through work that comes in many small pieces.
    pub fn watch(&self) -> Watch<'_> {
        Watch { control: self, steps: 0 }
    }

    /// The same, but on trial for this share of the time left.
    pub fn with_trial(&self, share: f64) -> Self {
        Self { trial_end: self.with_time_share(share).deadline, ..self.clone() }
    }

    /// The seconds until the deadline, if there is one.
    pub fn seconds_left(&self) -> Option<f64> {
        self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()).as_secs_f64())
    }

    /// Whether the run was cancelled.
    pub fn is_cancelled(&self) -> bool {
        self.cancel.as_ref().is_some_and(Cancel::is_cancelled)
    }

    /// Whether the run was cancelled or its time is up.
    pub fn should_stop(&self) -> bool {
        self.is_cancelled() || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// An error if the run should stop, for work that has no answer until it is done.
    pub fn check(&self) -> Result<()> {
        if self.is_cancelled() {
            Err(Error::new(ErrorKind::Cancelled, "cancelled before there was an answer"))
        } else if self.should_stop() {
            Err(Error::new(ErrorKind::NoAnswer, "the time limit passed before there was an answer"))
        } else {
            Ok(())
        }
    }

    /// Whether an error says no more than that the run had to stop.
    pub fn has_caused(&self, error: &Error) -> bool {
        self.check().is_err_and(|stop| stop == *error)
    }

    /// An error if the trial is over, and work that began at `start` and has done this share is too slow to finish.
    pub fn check_pace(&self, start: Instant, done: f64) -> Result<()> {
        let (Some(trial_end), Some(deadline), now) = (self.trial_end, self.deadline, Instant::now()) else {
            return Ok(());
        };
        let spent = (now - start).as_secs_f64() / deadline.saturating_duration_since(start).as_secs_f64();
        // The pace is uneven, so only a clear lag counts.
        if now >= trial_end && spent > 1.25 * done + 0.05 {
            return Err(Error::new(
                ErrorKind::NoAnswer,
                "it went too slowly to finish within the time limit",
            ));
        }
        Ok(())
    }

    /// Tells the callback of progress.
    pub fn report(&self, method: Method, samples: u64, standard_error: Option<f64>, fraction: f64) {
        if let Some(callback) = self.progress {
            callback(&Progress { method, samples, standard_error, fraction: fraction.clamp(0.0, 1.0) });
        }
    }

    /// Applies `work` to each item on the run's threads, and gives the results in the items' order.
    pub fn map<T: Send, R: Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        work: impl Fn(T) -> R + Sync,
    ) -> Vec<R> {
        let items: Vec<T> = items.into_iter().collect();
        let threads = if items.len() > 1 { self.thread_count().min(items.len()) } else { 1 };
        if threads == 1 {
            return items.into_iter().map(work).collect();
        }
        let mut results: Vec<Option<R>> = items.iter().map(|_| None).collect();
        let queue = Mutex::new(items.into_iter().zip(&mut results));
        let drain = || {
            let take = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
            std::iter::from_fn(take).for_each(|(item, result)| *result = Some(work(item)));
        };
        threads::together(threads, &drain, &drain);
        drop(queue);
        results.into_iter().flatten().collect()
    }

    /// Works through the items, this thread from the front and the others from the back, so that from one call to
    /// the next each tends to find its part in its own cache.
    pub fn share<T: Send>(&self, items: Vec<T>, work: impl Fn(T) + Sync) {
        let (threads, queue) = (self.thread_count().min(items.len()), Mutex::new(items.into_iter()));
        let queue = || queue.lock().unwrap_or_else(PoisonError::into_inner);
        threads::together(threads, &|| std::iter::from_fn(|| queue().next()).for_each(&work), &|| {
            std::iter::from_fn(|| queue().next_back()).for_each(&work);
        });
    }
}

/// Looks at the clock once in so many steps of work, so that a small job is neither slowed nor ever refused.
pub struct Watch<'a> {
    control: &'a Control<'a>,
    steps: usize,
}

impl Watch<'_> {
    /// With steps of 10 to 100 ns, the clock is read every few milliseconds.
    const BETWEEN_LOOKS: usize = 1 << 16;

    /// Counts some steps, such as table entries or edges visited. It is an error if the run should stop.
    #[inline]
    pub fn count(&mut self, steps: usize) -> Result<()> {
        self.steps = self.steps.saturating_add(steps);
        if self.steps < Self::BETWEEN_LOOKS {
            return Ok(());
        }
        self.steps = 0;
        self.control.check()
    }
}
