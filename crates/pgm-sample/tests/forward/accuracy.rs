//! Answers agree with the truth within their errors, and are the same bytes everywhere.

use pgm_core::{Control, ErrorKind, Marginal, Method, Network, Observation, Solution, VariableSpec};
use pgm_math::simd;
use pgm_sample::discrete::forward;

use crate::problem::{Problem, WEIGHTING, variable};

pub fn assert_close(marginal: &Marginal, truth: &[f64], what: &str) {
    assert_eq!(marginal.probabilities.len(), truth.len());
    for ((&got, &error), &truth) in marginal.probabilities.iter().zip(&marginal.standard_errors).zip(truth) {
        assert!((got - truth).abs() <= 5.0 * error + 1e-12, "{what}: {got} ± {error} for {truth}");
        assert!(truth > 0.0 || got == 0.0, "{what}: drew an impossible state");
    }
}

pub fn assert_evidence(solution: &Solution, truth: f64, what: &str) {
    let got = solution.ln_evidence.unwrap();
    assert!((got.value - truth).abs() <= 5.0 * got.standard_error + 1e-9, "{what}: {got} for {truth}");
}

#[test]
fn random_networks_agree_with_enumeration() {
    let mut reliable = 0;
    for (seed, method) in
        (0..150).flat_map(|seed| [Method::Ancestral, Method::Logic, WEIGHTING].map(|m| (seed, m)))
    {
        let (mut problem, what) =
            (Problem::random(seed).samples(20_000), format!("{method} on network {seed}"));
        if method == Method::Ancestral {
            problem.observations.fill(Observation::None);
        }
        let truth = problem.enumerate();
        match problem.run(method) {
            Ok(solution) if solution.verdict.reliable => {
                reliable += 1;
                assert_evidence(&solution, truth.evidence.ln(), &what);
                assert_eq!(solution.joint.is_some(), problem.joint);
                let marginals = solution.marginals.iter().zip(&truth.marginals);
                for (marginal, truth) in marginals.chain(solution.joint.iter().zip([&truth.joint])) {
                    assert_close(marginal, truth, &what);
                }
            }
            Ok(_) => assert!(truth.evidence > 0.0 && truth.evidence < 0.1, "{what} is unreliable"),
            Err(error) if error.kind() == ErrorKind::ImpossibleEvidence => assert_eq!(truth.evidence, 0.0),
            Err(error) => {
                assert!(error.kind() == ErrorKind::NoAnswer && truth.evidence < 0.01, "{what}: {error}")
            }
        }
    }
    assert!(reliable > 300, "only {reliable} runs were reliable");
}

#[test]
fn error_bars_are_neither_tight_nor_padded() {
    for method in [Method::Logic, WEIGHTING] {
        let mut problem = Problem::pair().samples(5000);
        let (truth, mut squares, runs) = (problem.enumerate(), [0.0; 2], 800);
        for seed in 0..runs {
            problem.settings.seed = seed;
            let solution = problem.run(method).unwrap();
            let (cause, ln) = (&solution.marginals[0], solution.ln_evidence.unwrap());
            squares[0] +=
                ((cause.probabilities[0] - truth.marginals[0][0]) / cause.standard_errors[0]).powi(2);
            squares[1] += ((ln.value - truth.evidence.ln()) / ln.standard_error).powi(2);
        }
        for variance in squares.map(|sum| sum / runs as f64) {
            assert!((variance - 1.0).abs() < 4.0 * (2.0 / runs as f64).sqrt(), "{method}: {variance}");
        }
    }
}

#[test]
fn threads_and_instructions_do_not_change_a_bit() {
    for (seed, method) in (0..12).flat_map(|seed| [(seed, Method::Logic), (seed, WEIGHTING)]) {
        let mut problem = Problem::random(seed).samples(150_001);
        problem.settings.precision = (seed % 3 == 0).then_some(0.002);
        let expected = problem.run(method);
        for (level, threads) in simd::levels().into_iter().zip([1, 3, 2]) {
            let control = Control { threads: Some(threads), ..Control::default() };
            assert_eq!(forward::estimate_at(level, &problem.task(), method, &control), expected);
        }
    }
}

#[test]
fn noisy_or_with_a_hundred_parents() {
    let causes = (0..100).map(|index| variable(index, 2, &[]).table([0.98, 0.02]));
    let parents: Vec<usize> = (0..100).collect();
    let effect = variable(100, 2, &parents).noisy_max([0.99, 0.01], vec![[1.0, 0.0, 0.7, 0.3]; 100]);
    let mut problem = Problem::new(causes.chain([effect])).samples(50_000);
    let absent = 0.99 * 0.994_f64.powi(100);
    let absent_with_cause = absent / 0.994 * 0.02 * 0.7;
    assert_close(&problem.run(Method::Ancestral).unwrap().marginals[100], &[absent, 1.0 - absent], "prior");
    for (state, evidence, with_cause) in
        [(0, absent, absent_with_cause), (1, 1.0 - absent, 0.02 - absent_with_cause)]
    {
        problem = problem.observe([100], state);
        for method in [Method::Logic, WEIGHTING] {
            let (solution, cause) = (problem.run(method).unwrap(), with_cause / evidence);
            assert_evidence(&solution, evidence.ln(), method.name());
            assert_close(&solution.marginals[37], &[1.0 - cause, cause], method.name());
        }
    }
}

#[test]
fn weights_survive_hundreds_of_findings_that_pull_both_ways() {
    let signs = (1..=801).map(|index| variable(index, 2, &[0]).table([0.9, 0.1, 0.1, 0.9]));
    let problem = Problem::new(std::iter::once(variable(0, 2, &[]).table([0.5, 0.5])).chain(signs));
    let solution = problem.observe(1..=400, 0).observe(401..=801, 1).samples(5000).run(WEIGHTING).unwrap();
    assert!(solution.verdict.reliable);
    assert_close(&solution.marginals[0], &[0.1, 0.9], "the cause");
    assert_evidence(&solution, 400.0 * 0.09_f64.ln() + 0.5_f64.ln(), "the findings");
    assert_eq!(solution.marginals[1], Marginal::exact(vec![1.0, 0.0]));
}

#[test]
fn a_method_that_cannot_apply_names_one_that_can() {
    let error = Problem::pair().run(Method::Ancestral).unwrap_err();
    assert!(error.kind() == ErrorKind::Unsupported && error.message().contains("likelihood-weighting"));
    let mut problem = Problem::new([variable(0, 2, &[]).table([0.5, 0.5])]);
    let undirected = Network::builder().variable(VariableSpec::discrete("A", ["a", "b"])).undirected();
    problem.network = undirected.build().unwrap();
    let error = problem.run(WEIGHTING).unwrap_err();
    assert!(error.kind() == ErrorKind::Unsupported && error.message().contains("gibbs"));
}
