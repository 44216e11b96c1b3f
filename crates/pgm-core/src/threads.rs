//! The threads that help a run: those of the rayon pool that it is in, or else our own, which are kept for the next.
//!
//! Each of our own is a pool of one, and is lent to one job at a time. In a pool that runs shared, a short query
//! would wait for its turn behind a long one, or behind a batch that waits for input, and miss its time limit.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock};
use std::{iter, mem, process, thread};

use rayon_core::{Scope, ThreadPool, ThreadPoolBuilder};

/// The most helpers of one job. Each takes a few frames of the caller's stack.
const MOST_HELPERS: usize = 511;
/// This many idle helpers are kept, or one for each core if that is more.
const KEPT: usize = 64;
/// The looks at whether the helpers are done before the caller sleeps: about as long as waking it would take.
const SPINS: usize = 2000;
/// The tries at the lock on the idle helpers, which is only ever held for a moment.
const LOCK_TRIES: usize = 64;

/// The helpers that wait for work, and the process in which they were started.
struct Idle {
    process: u32,
    helpers: Vec<ThreadPool>,
}

static IDLE: Mutex<Idle> = Mutex::new(Idle { process: 0, helpers: Vec::new() });

/// The threads that work begun on this one may use, under a cap.
pub(crate) fn count(cap: Option<usize>) -> usize {
    let count = match rayon_core::current_thread_index() {
        _ if cfg!(target_family = "wasm") => 1,
        Some(_) => rayon_core::current_num_threads().min(cap.unwrap_or(usize::MAX)),
        None => cap.unwrap_or_else(cores),
    };
    count.max(1)
}

fn cores() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    *CORES.get_or_init(|| thread::available_parallelism().map_or(1, usize::from))
}

/// Calls `own` on this thread, and `help` on others to make up at most `threads`. `own` must be able to do all the
/// work, as the system may refuse threads. A panic in either reaches the caller.
pub(crate) fn together(threads: usize, own: &dyn Fn(), help: &(dyn Fn() + Sync)) {
    if threads <= 1 {
        return own();
    }
    let job = Job { help, busy: AtomicUsize::new(0) };
    if rayon_core::current_thread_index().is_some() {
        return rayon_core::in_place_scope(|scope| {
            (1..threads).for_each(|_| job.offer(scope));
            job.lead(own);
        });
    }
    let helpers = borrow((threads - 1).min(MOST_HELPERS));
    job.run(&helpers, own);
    give_back(helpers);
}

struct Job<'a> {
    help: &'a (dyn Fn() + Sync),
    busy: AtomicUsize,
}

impl Job<'_> {
    fn run(&self, helpers: &[ThreadPool], own: &dyn Fn()) {
        let Some((first, rest)) = helpers.split_first() else { return self.lead(own) };
        first.in_place_scope(|scope| {
            self.offer(scope);
            self.run(rest, own);
        });
    }

    fn offer<'s>(&'s self, scope: &Scope<'s>) {
        self.busy.fetch_add(1, Ordering::Relaxed);
        scope.spawn(|_| {
            (self.help)();
            self.busy.fetch_sub(1, Ordering::Relaxed);
        });
    }

    fn lead(&self, own: &dyn Fn()) {
        own();
        (0..SPINS).take_while(|_| self.busy.load(Ordering::Relaxed) > 0).for_each(|_| std::hint::spin_loop());
    }
}

/// As many helpers as are idle or the system will start, up to `wanted`.
fn borrow(wanted: usize) -> Vec<ThreadPool> {
    let mut helpers = idle().map_or_else(Vec::new, |mut idle| {
        let others = idle.helpers.len().saturating_sub(wanted);
        idle.helpers.split_off(others)
    });
    let start = || ThreadPoolBuilder::new().num_threads(1).thread_name(|_| "pgm".into()).build().ok();
    let missing = wanted - helpers.len();
    helpers.extend(iter::from_fn(start).take(missing));
    helpers
}

/// Helpers that are not kept end when they are dropped.
fn give_back(mut helpers: Vec<ThreadPool>) {
    let most = KEPT.max(cores());
    if let Some(mut idle) = idle() {
        let room = most.saturating_sub(idle.helpers.len()).min(helpers.len());
        idle.helpers.extend(helpers.drain(..room));
    }
}

/// A forked child has none of its parent's threads, and may have been left the lock for good. So this never blocks.
fn idle() -> Option<MutexGuard<'static, Idle>> {
    let process = process::id();
    let mut idle = (0..LOCK_TRIES).find_map(|_| IDLE.try_lock().map_err(|_| thread::yield_now()).ok())?;
    if mem::replace(&mut idle.process, process) != process {
        // Dropping a pool would take locks that its thread may have held.
        mem::forget(mem::take(&mut idle.helpers));
    }
    Some(idle)
}
