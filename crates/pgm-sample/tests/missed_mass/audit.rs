use pgm_core::{Control, Method, Solution, Verdict};
use pgm_sample::Audit;
use pgm_sample::discrete::gibbs;

use crate::cases::{Case, cold_grid, diagnosis, narrow_explanation};

/// Too little for the witness to be exact.
const SMALL_CAP: u64 = 4 << 10;

/// The verdict on exact numbers that are passed off as a precise sampler's.
fn verdict(case: &Case, mut answer: Solution, threads: usize) -> Verdict {
    answer.exact = false;
    answer.marginals.iter_mut().for_each(|marginal| marginal.standard_errors.fill(1e-4));
    let control = Control { threads: Some(threads), ..Control::default() };
    Audit::new(&case.task()).review(&control, |_| Ok(answer)).unwrap().verdict
}

fn assert_missed(verdict: &Verdict) {
    assert!(!verdict.reliable && verdict.warnings[0].contains("holds at least"), "{verdict:?}");
}

#[test]
fn true_answers_pass_with_or_without_their_mass() {
    let grids = (0..3).map(|seed| cold_grid(14, seed));
    for case in (0..4).map(diagnosis).chain(grids).chain([narrow_explanation(0.0, 40)]) {
        let case = case.by(Method::GuidedImportance, 10_000, SMALL_CAP);
        let truth = case.exact();
        for answer in [Solution { ln_evidence: None, ..truth.clone() }, truth] {
            assert_eq!(verdict(&case, answer, 1).warnings, Vec::<String>::new());
        }
    }
}

#[test]
fn a_missed_disease_of_a_few_percent_is_noticed() {
    for case in (0..4).map(diagnosis) {
        let case = case.by(Method::GuidedImportance, 10_000, SMALL_CAP);
        let chances =
            case.exact().marginals.into_iter().map(|marginal| marginal.probabilities[1]).enumerate();
        let (disease, _) =
            chances.filter(|chance| chance.1 > 0.01).min_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
        assert_missed(&verdict(&case, case.held_in(&format!("d{disease}"), 0), 1));
    }
}

#[test]
fn either_missed_mode_of_a_cold_grid_is_noticed_on_any_number_of_threads() {
    let case = cold_grid(16, 0).by(Method::GuidedImportance, 100_000, 64 << 10);
    for state in 0..2 {
        let found = verdict(&case, case.held_in("s100", state), 1);
        assert_missed(&found);
        assert_eq!(found, verdict(&case, case.held_in("s100", state), 3));
    }
}

#[test]
fn a_narrow_explanation_is_found_among_many_other_variables() {
    for slip in [0.0, 1e-12] {
        let case = narrow_explanation(slip, 40).by(Method::AnnealedImportance, 1000, SMALL_CAP);
        assert_missed(&verdict(&case, case.held_in("all23", 0), 1));
    }
}

#[test]
fn annealing_that_misses_a_narrow_explanation_is_told_its_share() {
    let case = narrow_explanation(0.0, 0).by(Method::AnnealedImportance, 500, 1 << 20);
    let (task, control) = (case.task(), Control::default());
    let anneal = |control: &Control| gibbs::estimate(&task, Method::AnnealedImportance, control);
    let answer = Audit::new(&task).review(&control, anneal).unwrap();
    // P(all23 | seen) is 0.99 / 1.99, and the gates before it have a little more.
    let is_told = answer.verdict.warnings.iter().any(|warning| warning.contains("holds about 49."));
    assert!(is_told && !answer.verdict.reliable && answer.ln_evidence.is_none(), "{:?}", answer.verdict);
}
