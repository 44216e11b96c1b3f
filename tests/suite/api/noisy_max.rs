//! Noisy-MAX with effects so small, or so many, that their product underflows.

use pgm_engine::{Distribution, Method, Network, NetworkBuilder, VariableSpec};

use super::built;
use crate::assert_within_error;

fn binary(name: impl Into<String>) -> VariableSpec {
    VariableSpec::discrete(name, ["n", "y"])
}

/// `F` stays off with a chance of 1e-200 if `A` is off, and of 1e-400 if it is on.
fn faint() -> NetworkBuilder {
    let gate = binary("F").parents(["A"]).noisy_max([1e-200, 1.0], [vec![1.0, 0.0, 1e-200, 1.0]]);
    Network::builder().variable(binary("A").table([0.5, 0.5])).variable(gate)
}

const LN_FAINT: f64 = -400.0 * std::f64::consts::LN_10 - std::f64::consts::LN_2;

#[test]
fn evidence_that_underflows_is_still_possible() {
    let model = built(faint().variable(binary("G").parents(["A"]).table([0.0, 1.0, 1.0, 0.0])));
    let query = model.query().observe("F", "n").observe("G", "n").samples(20_000);
    let weighing = [Method::Exact, Method::LikelihoodWeighting, Method::Uniform, Method::GuidedImportance];
    for method in weighing.into_iter().chain([Method::Gibbs, Method::BlockedGibbs, Method::Tempering]) {
        let answer = query.clone().method(method).run().unwrap();
        assert_eq!(answer.probability("A", "y").unwrap().value, 1.0, "{method}");
        if weighing.contains(&method) {
            let found = answer.ln_evidence().unwrap();
            assert!((found.value - LN_FAINT).abs() <= 5.0 * found.standard_error + 1e-9, "{method}");
        }
    }
    assert!((query.explain().unwrap().ln_probability() - LN_FAINT).abs() < 1e-9);
}

#[test]
fn an_entry_that_underflows_still_counts_against_other_evidence() {
    // The two children favour `A` = y by as much as `F` tells against it.
    let child = |name| binary(name).parents(["A"]).table([1e-100, 1.0, 1.0, 0.0]);
    let discrete = faint().variable(child("G")).variable(child("H"));
    let number = VariableSpec::numeric("x").distribution(Distribution::normal(0, 1));
    let (discrete, mixed) = (built(discrete.clone()), built(discrete.variable(number)));
    for (model, method) in [
        (&discrete, Method::Exact),
        (&discrete, Method::LikelihoodWeighting),
        (&discrete, Method::Gibbs),
        (&mixed, Method::LikelihoodWeighting),
        (&mixed, Method::Gibbs),
    ] {
        let query = ["F", "G", "H"].into_iter().fold(model.query(), |query, name| query.observe(name, "n"));
        let found = query.method(method).samples(20_000).run().unwrap().probability("A", "y").unwrap();
        assert!((found.value - 0.5).abs() <= 5.0 * found.standard_error + 1e-12, "{method}: {found}");
    }
}

#[test]
fn blanket_scoring_of_many_causes_agrees_with_the_exact_answer() {
    let names: Vec<String> = (0..200).map(|index| format!("c{index}")).collect();
    let strength = |index: usize| [1.0, 0.9, 0.3, 1e-9][index % 4];
    let causes = (0..names.len()).map(|index| vec![1.0, 0.0, 1.0 - strength(index), strength(index)]);
    let builder =
        names.iter().fold(Network::builder(), |all, name| all.variable(binary(name).table([0.99, 0.01])));
    let model = built(builder.variable(binary("effect").parents(&names).noisy_max([1.0, 1e-12], causes)));
    let query = model.query().observe("effect", "y");
    let exact = query.run().unwrap();
    let scored =
        query.method(Method::LikelihoodWeighting).blanket_scoring(true).samples(20_000).run().unwrap();
    assert!(scored.is_reliable());
    for name in &names[..8] {
        assert_within_error(
            scored.probability(name, "y").unwrap(),
            exact.probability(name, "y").unwrap().value,
        );
    }
}

#[test]
fn a_format_of_plain_tables_says_what_underflows() {
    let notes = pgm_engine::io::write(&built(faint()), pgm_engine::io::Format::Bif, Vec::new()).unwrap();
    assert!(notes.iter().any(|note| note.contains("of \"F\" are too small")), "{notes:?}");
}
