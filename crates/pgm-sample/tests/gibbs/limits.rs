//! Settings, limits, repeatability, and the stream of draws.

use pgm_core::{Cancel, Control, ErrorKind, Method, Scan};
use pgm_sample::discrete::gibbs::{draws, estimate};

use crate::support::{METHODS, Query, assert_good, name};

fn ring() -> Query {
    let mut query = Query::ring(10, 2.0);
    query.settings.block_size = Some(16);
    query
}

#[test]
fn threads_do_not_change_the_answer() {
    for (method, scan) in [(METHODS[0], Scan::Random), (METHODS[1], Scan::Systematic)] {
        let mut query = ring();
        (query.settings.chains, query.settings.samples, query.settings.scan) =
            (Some(70), Some(50_001), Some(scan));
        let control = Control { threads: Some(3), ..Control::default() };
        assert_eq!(estimate(&query.task(), method, &control), query.run(method));
    }
}

#[test]
fn chains_burn_in_thinning_and_samples_are_as_asked() {
    let mut query = ring();
    (query.settings.chains, query.settings.burn_in) = (Some(5), Some(0));
    (query.settings.thin, query.settings.samples) = (Some(3), Some(2003));
    for method in METHODS {
        let solution = query.run(method).unwrap();
        assert_good(&solution, &query.truth().unwrap());
        let diagnostics = solution.verdict.diagnostics.unwrap();
        assert_eq!((solution.samples, diagnostics.chains, diagnostics.burn_in), (2003, Some(5), Some(0)));
    }
}

#[test]
fn a_run_stops_at_its_precision() {
    let mut query = ring();
    (query.settings.samples, query.settings.precision) = (None, Some(0.004));
    for method in METHODS {
        let solution = query.run(method).unwrap();
        assert_good(&solution, &query.truth().unwrap());
        assert!((0.002..=0.004).contains(&solution.largest_error()), "{}", solution.largest_error());
    }
}

#[test]
fn memory_limits_chosen_blocks_and_refuses_named_ones() {
    let mut query = Query::ring(10, 2.0);
    query.settings.max_memory = Some(4096);
    let solution = query.run(Method::BlockedGibbs).unwrap();
    assert_good(&solution, &query.truth().unwrap());
    assert!(solution.verdict.diagnostics.unwrap().blocks > Some(1));
    query.settings.blocks = vec![(0..10).map(name).collect()];
    assert_eq!(query.run(Method::BlockedGibbs).unwrap_err().kind(), ErrorKind::NoAnswer);
    query.settings.blocks = vec![vec!["v11".into()]];
    assert_eq!(query.run(Method::BlockedGibbs).unwrap_err().kind(), ErrorKind::UnknownName);
}

#[test]
fn cancelling_before_the_first_sweep_is_an_error() {
    let cancel = Cancel::new();
    cancel.cancel();
    let control = Control { cancel: Some(cancel), ..Control::default() };
    for method in METHODS {
        assert_eq!(estimate(&ring().task(), method, &control).unwrap_err().kind(), ErrorKind::Cancelled);
    }
}

#[test]
fn draws_follow_the_posterior_however_they_are_cut() {
    const COUNT: u64 = 12_000;
    let mut query = ring();
    (query.targets, query.settings.chains) = (vec![5, 0], Some(20));
    for method in METHODS {
        let read = |limit: u64| {
            let mut source = draws(&query.task(), method, &Control::default()).unwrap();
            let (mut states, mut chains) = (Vec::new(), Vec::new());
            assert!(!source.verdict().reliable);
            while source.attempted() < COUNT {
                let block = source.next_block(limit.min(COUNT - source.attempted())).unwrap();
                states.extend(block.states);
                chains.extend(block.chains);
            }
            (states, chains, source.verdict())
        };
        let (states, chains, verdict) = read(COUNT);
        assert!(read(7) == (states.clone(), chains.clone(), verdict.clone()));
        assert!(verdict.reliable && chains.into_iter().eq((0..20).cycle().take(COUNT as usize)));
        for (target, truth) in query.truth().unwrap().iter().enumerate() {
            let mean = f64::from(states[target..].iter().step_by(2).sum::<u32>()) / COUNT as f64;
            // Draws of this ring are worth at least a third of independent ones.
            assert!((mean - truth[1]).abs() < 5.0 * (0.25 * 3.0 / COUNT as f64).sqrt());
        }
    }
}
