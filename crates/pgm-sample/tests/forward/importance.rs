//! Uniform and adapted proposals, and scoring by Markov blankets.

use pgm_core::{Control, ErrorKind, Method, Network, Observation};
use pgm_math::simd;
use pgm_sample::discrete::forward;

use crate::accuracy::{assert_close, assert_evidence};
use crate::honesty::rare_cause;
use crate::problem::{Problem, WEIGHTING, variable};

const VARIANTS: [(Method, bool); 6] = [
    (Method::Uniform, false),
    (Method::SelfImportance, false),
    (Method::Uniform, true),
    (Method::SelfImportance, true),
    (WEIGHTING, true),
    (Method::Logic, true),
];

#[test]
fn random_networks_agree_with_enumeration() {
    let mut reliable = [0; VARIANTS.len()];
    for seed in 0..60 {
        let mut problem = Problem::random(seed).samples(20_000);
        let truth = problem.enumerate();
        for ((method, is_scored), reliable) in VARIANTS.into_iter().zip(&mut reliable) {
            problem.settings.blanket_scoring = is_scored;
            let what = format!("{method} on network {seed}, scored: {is_scored}");
            match problem.run(method) {
                Ok(solution) if solution.verdict.reliable => {
                    *reliable += 1;
                    assert_evidence(&solution, truth.evidence.ln(), &what);
                    let marginals = solution.marginals.iter().zip(&truth.marginals);
                    for (marginal, truth) in marginals.chain(solution.joint.iter().zip([&truth.joint])) {
                        assert_close(marginal, truth, &what);
                    }
                }
                Ok(_) => assert!(truth.evidence > 0.0, "{what}"),
                Err(error) if error.kind() == ErrorKind::ImpossibleEvidence => {
                    assert_eq!(truth.evidence, 0.0)
                }
                Err(error) => assert!(error.kind() == ErrorKind::NoAnswer && truth.evidence < 0.01, "{what}"),
            }
        }
    }
    assert!(reliable.iter().all(|&count| count > 35), "{reliable:?} runs were reliable");
}

#[test]
fn threads_and_instructions_do_not_change_a_bit() {
    for (seed, (method, is_scored)) in (0..4).flat_map(|seed| VARIANTS.map(|variant| (seed, variant))) {
        let mut problem = Problem::random(seed).samples(50_001);
        problem.settings.blanket_scoring = is_scored;
        let expected = problem.run(method);
        for (level, threads) in simd::levels().into_iter().zip([1, 3, 2]) {
            let control = Control { threads: Some(threads), ..Control::default() };
            assert_eq!(forward::estimate_at(level, &problem.task(), method, &control), expected);
        }
    }
}

#[test]
fn error_bars_are_neither_tight_nor_padded() {
    let link = |index| variable(index, 2, &[index - 1]).table([0.9, 0.1, 0.2, 0.8]);
    let chain = [variable(0, 2, &[]).table([0.7, 0.3]), link(1), link(2)];
    let mut problem = Problem::new(chain).observe([2], 1).samples(20_000);
    let (truth, runs) = (problem.enumerate().marginals[0][0], 200);
    for (method, is_scored) in VARIANTS {
        let mut squares = 0.0;
        for seed in 0..runs {
            (problem.settings.seed, problem.settings.blanket_scoring) = (seed, is_scored);
            let cause = &problem.run(method).unwrap().marginals[0];
            squares += ((cause.probabilities[0] - truth) / cause.standard_errors[0]).powi(2);
        }
        let variance = squares / runs as f64;
        assert!((variance - 1.0).abs() < 4.0 * (2.0 / runs as f64).sqrt(), "{method}: {variance}");
    }
}

#[test]
fn uniform_draws_find_the_partition_function_of_an_undirected_network() {
    let mut problem =
        Problem::new((0..3).map(|index| variable(index, 2, &[]).table([0.5, 0.5]))).samples(20_000);
    let builder = (0..3).fold(Network::builder(), |builder, index| builder.variable(variable(index, 2, &[])));
    let builder = builder.factor(["1", "0"], [1.0, 2.0, 0.0, 4.0]).factor(["1", "2"], [1.0, 3.0, 1.0, 2.0]);
    problem.network = builder.build().unwrap();
    problem.observations[0] = Observation::Likelihood(vec![3.0, 1.0]);
    problem = problem.observe([2], 1);
    for is_scored in [false, true] {
        problem.settings.blanket_scoring = is_scored;
        let solution = problem.run(Method::Uniform).unwrap();
        assert_evidence(&solution, 23.0_f64.ln(), "the partition function");
        assert_close(&solution.marginals[0], &[9.0 / 23.0, 14.0 / 23.0], "the first");
        assert_close(&solution.marginals[1], &[15.0 / 23.0, 8.0 / 23.0], "the second");
    }
    assert_eq!(problem.run(Method::SelfImportance).unwrap_err().kind(), ErrorKind::Unsupported);
}

#[test]
fn adapting_finds_a_cause_that_likelihood_weighting_never_draws() {
    let solution = rare_cause(1e-8, 27).run(Method::SelfImportance).unwrap();
    let odds = 1e-8 * (0.1 + 0.9 * 2_f64.powi(27));
    assert!(solution.verdict.reliable && solution.largest_error() < 0.01);
    assert_close(&solution.marginals[0], &[1.0 / (1.0 + odds), odds / (1.0 + odds)], "the cause");
}

#[test]
fn causes_that_adapting_misses_make_the_run_unreliable() {
    // Only all eight together explain the findings, so no stage is led towards any one of them.
    let causes = (0..8).map(|index| variable(index, 2, &[]).table([0.99, 0.01]));
    let all = [[1.0, 0.0].repeat(255), vec![0.0, 1.0]].concat();
    let all = variable(8, 2, &[0, 1, 2, 3, 4, 5, 6, 7]).table(all);
    let signs = (9..39).map(|index| variable(index, 2, &[8]).table([0.9, 0.1, 0.1, 0.9]));
    let problem = Problem::new(causes.chain([all]).chain(signs)).observe(9..39, 1).samples(20_000);
    let verdict = problem.run(Method::SelfImportance).unwrap().verdict;
    assert!(!verdict.reliable && verdict.warnings[0].contains("too rare"));
}

#[test]
fn adapting_meets_findings_that_rule_out_nearly_every_draw() {
    let pairs = (0..20).flat_map(|pair| {
        let copy = variable(2 * pair + 1, 2, &[2 * pair]).table([1.0, 0.0, 0.0, 1.0]);
        [variable(2 * pair, 2, &[]).table([0.9, 0.1]), copy]
    });
    let problem = Problem::new(pairs).observe((1..40).step_by(2), 1).samples(5000);
    assert_eq!(problem.run(WEIGHTING).unwrap_err().kind(), ErrorKind::NoAnswer);
    assert_evidence(&problem.run(Method::SelfImportance).unwrap(), 20.0 * 0.1_f64.ln(), "the findings");
}

#[test]
fn a_large_noisy_or_is_adapted_to_and_scored() {
    let causes = (0..40).map(|index| variable(index, 2, &[]).table([0.98, 0.02]));
    let parents: Vec<usize> = (0..40).collect();
    let effect = variable(40, 2, &parents).noisy_max([0.99, 0.01], vec![[1.0, 0.0, 0.7, 0.3]; 40]);
    let sign = variable(41, 2, &[40]).table([1.0, 0.0, 0.0, 1.0]);
    let absent = 0.99 * 0.994_f64.powi(40);
    let cause = (0.02 - absent / 0.994 * 0.02 * 0.7) / (1.0 - absent);
    let mut problem = Problem::new(causes.chain([effect, sign])).samples(20_000);
    for (observed, is_scored) in [(41, false), (41, true), (40, false), (40, true)] {
        problem = problem.observe([observed], 1);
        problem.settings.blanket_scoring = is_scored;
        let solution = problem.run(Method::SelfImportance).unwrap();
        assert_evidence(&solution, (1.0 - absent).ln(), "the effect");
        assert_close(&solution.marginals[7], &[1.0 - cause, cause], "a cause");
    }
}

#[test]
fn a_blanket_that_is_all_observed_gives_the_answer_in_one_draw() {
    let mut problem = Problem::pair().samples(1);
    problem.settings.blanket_scoring = true;
    let cause = &problem.run(WEIGHTING).unwrap().marginals[0];
    assert!((cause.probabilities[1] - 0.24 / 0.31).abs() < 1e-6);
}
