use pgm_core::{Control, Method, Solution};
use pgm_sample::discrete::guided;

use crate::cases::{Case, cold_grid, diagnosis, frozen_clique};

fn run(case: &Case, threads: usize) -> Solution {
    guided::estimate(&case.task(), &Control { threads: Some(threads), ..Control::default() }).unwrap()
}

fn assert_holds(answer: &Solution, truth: &Solution) {
    for (found, exact) in answer.marginals.iter().zip(&truth.marginals) {
        let gap = (found.probabilities[0] - exact.probabilities[0]).abs();
        assert!(gap < 5.0 * found.standard_errors[0], "{found:?} is far from {exact:?}");
    }
    let (found, exact) = (answer.ln_evidence.unwrap(), truth.ln_evidence.unwrap());
    assert!((found.value - exact.value).abs() < 5.0 * found.standard_error, "{found} is far from {exact}");
}

#[test]
fn diagnoses_are_right_under_a_small_cap() {
    let mut reliable = 0;
    for seed in 0..6 {
        let case = diagnosis(seed).by(Method::GuidedImportance, 50_000, 16 << 10);
        let answer = run(&case, 1);
        assert!(!answer.plan[0].contains("splits 0 "), "the draws are exact: {:?}", answer.plan);
        if answer.verdict.reliable {
            assert_holds(&answer, &case.exact());
            reliable += 1;
        }
    }
    assert!(reliable >= 5, "{reliable}");
}

#[test]
fn both_modes_of_a_cold_grid_have_their_share() {
    let case = cold_grid(16, 0).by(Method::GuidedImportance, 20_000, 32 << 10);
    let answer = run(&case, 1);
    assert!(answer.verdict.reliable && answer.plan[1].contains("for mode 2"), "{:?}", answer.verdict);
    assert_holds(&answer, &case.exact());
    assert_eq!(answer, run(&case, 3));
}

#[test]
fn draws_from_a_cold_grid_weigh_both_modes() {
    let case = cold_grid(16, 0).by(Method::GuidedImportance, 1, 32 << 10);
    let (truth, mut source) = (case.exact(), guided::draws(&case.task(), &Control::default()).unwrap());
    let (ln_total, mut masses) = (truth.ln_evidence.unwrap().value, Vec::new());
    while source.attempted() < 400 {
        let block = source.next_block(1).unwrap();
        let mass =
            |draw: usize| f64::from(block.row(draw).0[0]) * libm::exp(block.ln_weights[draw] - ln_total);
        masses.push((0..block.len).map(mass).sum::<f64>());
    }
    let (count, wanted) = (masses.len() as f64, truth.marginals[0].probabilities[1]);
    let error = masses.iter().map(|mass| (mass - wanted).powi(2)).sum::<f64>().sqrt() / count;
    let mean = masses.iter().sum::<f64>() / count;
    assert!(error < 0.08 && (mean - wanted).abs() < 4.0 * error, "{mean} ± {error}, not {wanted}");
}

#[test]
fn draws_that_all_agree_are_worth_their_groups() {
    let case = frozen_clique().by(Method::GuidedImportance, 10_000, 8 << 10);
    let effective = run(&case, 1).verdict.diagnostics.unwrap().effective_samples.unwrap();
    assert!((24.0..=192.0).contains(&effective), "{effective}");
}
