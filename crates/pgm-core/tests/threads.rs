//! The threads of a run. It is one test in a process of its own, as other tests would share the idle helpers.

use std::collections::HashSet;
use std::panic::catch_unwind;
use std::sync::Barrier;
use std::thread::{self, ThreadId};

use pgm_core::Control;

fn capped(threads: usize) -> Control<'static> {
    Control { threads: Some(threads), ..Control::default() }
}

/// The threads of a job that cannot end until `count` of them are at work together.
fn team(control: &Control, count: usize) -> HashSet<ThreadId> {
    let meeting = Barrier::new(count);
    let meet = |_| {
        meeting.wait();
        thread::current().id()
    };
    control.map(0..4 * count, meet).into_iter().collect()
}

#[test]
fn helpers_are_reused_and_lent_to_one_job_at_a_time() {
    let first = team(&capped(4), 4);
    assert_eq!(first.len(), 4);
    for threads in [4, 2, 3, 1, 4] {
        let later = team(&capped(threads), threads);
        assert!(later.len() == threads && later.is_subset(&first));
    }

    // One job holds every helper that there is, and another still gets its own.
    let (begun, released) = (Barrier::new(5), Barrier::new(5));
    thread::scope(|scope| {
        scope.spawn(|| capped(4).map(0..4, |_| (begun.wait(), released.wait())));
        begun.wait();
        assert_eq!(team(&capped(3), 3).len(), 3);
        released.wait();
    });

    assert!(catch_unwind(|| capped(4).map(0..100, |item| assert_ne!(item, 50))).is_err());
    let nested = capped(4).map(0..50, |item| capped(4).map(0..item, |part| part).into_iter().sum::<usize>());
    assert_eq!(nested, Vec::from_iter((0..50).map(|item| (0..item).sum::<usize>())));

    let pool = rayon_core::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    let workers = HashSet::from_iter(pool.broadcast(|_| thread::current().id()));
    pool.install(|| {
        assert_eq!(
            [Control::default(), capped(2), capped(8)].map(|control| control.thread_count()),
            [3, 2, 3]
        );
        assert_eq!(team(&Control::default(), 3), workers);
    });
}
