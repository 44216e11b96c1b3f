//! Resampling weighted draws.

use pgm_core::{Control, DrawSource, Method, Verdict};
use pgm_sample::run::weights::Unweighted;

use crate::honesty::rare_cause;
use crate::problem::{Problem, WEIGHTING, variable};

/// The first target's state in each of `count` draws, which are read at most `limit` at a time.
fn take(problem: &Problem, method: Method, count: u64, limit: u64) -> (Vec<u32>, Verdict) {
    let mut source = Unweighted::new(problem.draws(method), 1, problem.settings.seed, &Control::default());
    let mut states = Vec::new();
    while source.attempted() < count {
        let block = source.next_block(limit.min(count - source.attempted())).unwrap();
        assert!(block.ln_weights.is_empty());
        states.extend(block.states.iter().step_by(problem.targets.len()));
    }
    assert_eq!(states.len() as u64, count);
    (states, source.verdict())
}

#[test]
fn the_draws_follow_the_posterior_however_they_are_read() {
    let (problem, truth, count) = (Problem::pair(), 0.24_f64 / 0.31, 20_000);
    for method in [Method::Logic, WEIGHTING, Method::Uniform, Method::SelfImportance] {
        let (states, verdict) = take(&problem, method, count, u64::MAX);
        let share = f64::from(states.iter().sum::<u32>()) / count as f64;
        assert!((share - truth).abs() < 4.0 * (truth * (1.0 - truth) / count as f64).sqrt(), "{method}");
        assert!(verdict.reliable && verdict.warnings.is_empty(), "{method}: {verdict:?}");
        assert_eq!(take(&problem, method, 1000, 7).0, states[..1000]);
    }
}

#[test]
fn a_pool_that_cannot_be_trusted_gives_draws_that_cannot() {
    assert!(!take(&rare_cause(1e-15, 60), WEIGHTING, 100, 100).1.reliable);
}

#[test]
fn copies_are_owned_up_to() {
    let sign = variable(1, 2, &[0]).table([1.0 - 1e-9, 1e-9, 0.0, 1.0]);
    let problem = Problem::new([variable(0, 2, &[]).table([1.0 - 5e-5, 5e-5]), sign]).observe([1], 1);
    let (states, verdict) = take(&problem, WEIGHTING, 1000, 100);
    assert!(states.iter().sum::<u32>() > 990);
    assert!(!verdict.reliable && verdict.warnings.last().unwrap().contains("are copies"));
    assert!(verdict.diagnostics.unwrap().effective_samples.unwrap() < 500.0);
}
