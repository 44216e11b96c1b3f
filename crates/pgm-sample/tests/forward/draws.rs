//! Streams of draws, and the expectations of functions over them.

use pgm_core::{Control, DrawBlock, DrawSource, ErrorKind, Estimate, Method, Result, Settings, Verdict};
use pgm_sample::run::expectation;
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use crate::problem::{Problem, WEIGHTING};

fn collect(mut source: Box<dyn DrawSource>, total: u64, limit: u64) -> (Vec<u32>, Vec<f64>, Verdict) {
    let (mut states, mut ln_weights) = (Vec::new(), Vec::new());
    while source.attempted() < total {
        let block = source.next_block(limit.min(total - source.attempted())).unwrap();
        states.extend(block.states);
        ln_weights.extend(block.ln_weights);
    }
    (states, ln_weights, source.verdict())
}

fn mean(source: &mut dyn DrawSource, samples: u64, mut f: impl FnMut(&[u32]) -> f64) -> Result<Estimate> {
    let mut settings = Settings::default();
    settings.samples = Some(samples);
    let (estimate, attempted, _) =
        expectation(source, WEIGHTING, &settings, &Control::default(), &mut |states, _| f(states))?;
    assert_eq!(attempted, samples);
    Ok(estimate)
}

#[test]
fn draws_do_not_depend_on_how_they_are_cut() {
    for method in [Method::Logic, WEIGHTING] {
        let whole = collect(Problem::pair().draws(method), 1000, u64::MAX);
        assert_eq!(whole.1.is_empty(), method == Method::Logic);
        for limit in [1, 7, 300] {
            assert_eq!(collect(Problem::pair().draws(method), 1000, limit), whole);
        }
    }
}

#[test]
fn the_seeded_stream_is_pinned() {
    let mut problem = Problem::pair();
    problem.targets = vec![0];
    let (states, ln_weights, _) = collect(problem.draws(WEIGHTING), 1000, 1000);
    let digits = |states: &[u32]| states.iter().map(u32::to_string).collect::<String>();
    assert_eq!(
        [digits(&states[..24]), digits(&states[976..])],
        ["001010000011000100000100", "000000000100000101000000"]
    );
    for (state, ln_weight) in states.into_iter().zip(ln_weights) {
        assert!((ln_weight.exp() - [0.1, 0.8][state as usize]).abs() < 1e-12);
    }
}

#[test]
fn the_mean_of_an_indicator_is_the_estimated_posterior() {
    let mut compared = 0;
    for (seed, method) in (0..30).flat_map(|seed| [(seed, Method::Logic), (seed, WEIGHTING)]) {
        let problem = Problem::random(seed).samples(3001);
        let Ok(solution) = problem.run(method) else { continue };
        let estimate = mean(&mut *problem.draws(method), 3001, |draw| f64::from(draw[2] == 0)).unwrap();
        let marginal = &solution.marginals[2];
        assert!((estimate.value - marginal.probabilities[0]).abs() < 1e-6, "{method} on network {seed}");
        assert!(estimate.standard_error > 0.0);
        if solution.verdict.reliable && (0.1..0.9).contains(&estimate.value) {
            compared += 1;
            assert!((estimate.standard_error / marginal.standard_errors[0] - 1.0).abs() < 0.2);
        }
    }
    assert!(compared >= 10);
}

#[test]
fn a_value_without_a_mean_is_an_error() {
    for value in [f64::NAN, f64::INFINITY, f64::MAX] {
        let result = mean(&mut *Problem::pair().draws(WEIGHTING), 100, |draw| value * f64::from(draw[0]));
        assert_eq!(result.unwrap_err().kind(), ErrorKind::InvalidQuery);
    }
}

/// Two-state chains that flip at one step in twenty, so that nineteen steps are worth one draw.
struct Sticky {
    states: Vec<u32>,
    rng: Xoshiro256PlusPlus,
    attempted: u64,
}

impl DrawSource for Sticky {
    fn next_block(&mut self, _: u64) -> Result<DrawBlock> {
        let chain = self.attempted as usize % self.states.len();
        self.attempted += 1;
        self.states[chain] ^= u32::from(self.rng.random_bool(0.05));
        Ok(DrawBlock {
            values: Vec::new(),
            len: 1,
            states: vec![self.states[chain]],
            ln_weights: Vec::new(),
            chains: vec![chain as u32],
        })
    }

    fn attempted(&self) -> u64 {
        self.attempted
    }

    fn verdict(&self) -> Verdict {
        Verdict::default()
    }
}

#[test]
fn the_error_from_chains_allows_for_autocorrelation() {
    for chains in [1, 2, 32] {
        let states = (0..chains).map(|chain| chain % 2).collect();
        let mut source = Sticky { states, rng: pgm_math::random::stream(1, 0), attempted: 0 };
        let estimate = mean(&mut source, 64_000, |draw| f64::from(draw[0])).unwrap();
        let ratio = estimate.standard_error / (0.25 * 19.0 / 64_000.0_f64).sqrt();
        assert!((0.6..2.0).contains(&ratio) && (estimate.value - 0.5).abs() < 4.0 * estimate.standard_error);
    }
}
