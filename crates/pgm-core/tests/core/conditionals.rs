//! Rescaling, cases and noisy-MAX.

use pgm_core::{Case, Conditional, Network, NoisyMax, VariableSpec};
use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::{RngExt, SeedableRng};

use crate::{binary, coin, table, with};

#[test]
fn rows_near_one_are_rescaled_with_a_warning_past_a_thousandth() {
    for (half, warns) in [(0.5, false), (0.5005, false), (0.501, true), (0.49, true), (0.51, true)] {
        let network = with([binary("Rain").table([half; 2])]).build().unwrap();
        assert_eq!(table(&network, "Rain"), [0.5; 2]);
        assert_eq!(network.warnings().iter().any(|warning| warning.contains("\"Rain\"")), warns, "{half}");
    }
    assert!(with([binary("Rain").table([0.5101; 2])]).build().is_err());
}

#[test]
fn the_first_case_that_matches_applies() {
    let cases = [
        Case::table([0.1, 0.9]).given("B", "yes").given("A", "no"),
        Case::table([0.2, 0.8]).given("A", "no"),
        Case::table([0.3, 0.7]).given("B", "yes"),
        Case::table([0.4, 0.6]),
    ];
    let build = |child: VariableSpec| {
        with([coin("A", &[]), coin("B", &[]), child.cases(cases.clone())]).build().unwrap()
    };
    let inferred = build(binary("C"));
    assert_eq!(inferred.parents("C").unwrap(), ["B", "A"]);
    assert_eq!(table(&inferred, "C"), [0.2, 0.8, 0.4, 0.6, 0.1, 0.9, 0.3, 0.7]);
    assert_eq!(table(&build(binary("C").parents(["A", "B"])), "C"), [0.2, 0.8, 0.1, 0.9, 0.4, 0.6, 0.3, 0.7]);
}

#[test]
fn a_case_that_can_never_apply_has_a_warning() {
    let case = |given: &[(&str, &str)]| {
        given.iter().fold(Case::table([0.5, 0.5]), |case, &(parent, state)| case.given(parent, state))
    };
    let warnings = |cases: Vec<Case>| {
        with([coin("A", &[]), coin("B", &[]), binary("C").cases(cases)])
            .build()
            .unwrap()
            .warnings()
            .join("\n")
    };
    assert_eq!(warnings(vec![case(&[("A", "no"), ("B", "no")]), case(&[("A", "no")]), case(&[])]), "");
    assert!(warnings(vec![case(&[]), case(&[("A", "no")])]).starts_with("case 2 of \"C\" can never apply"));
    let covered = vec![case(&[("A", "no")]), case(&[("A", "yes")]), case(&[("B", "no")]), case(&[])];
    assert!(warnings(covered).starts_with("case 3 of \"C\", case 4 of \"C\" can never apply"));
    let number = VariableSpec::numeric("x").cases([Case::formula(1), Case::formula(2).given("A", "no")]);
    assert!(with([coin("A", &[]), number]).build().unwrap().warnings()[0].starts_with("case 2 of \"x\""));
}

/// At these sizes, a search of the states or the parents for each case would take minutes.
#[test]
fn many_cases_are_built_in_linear_time() {
    let (count, names) =
        (60_000, |stem: &'static str| (0..60_000).map(move |index| format!("{stem}{index}")));
    let code = VariableSpec::discrete("Code", names("code")).table(vec![1.0 / count as f64; count]);
    let constants = names("K").map(|name| VariableSpec::discrete(name, ["only"]).table([1.0]));
    let case = |(code, constant)| Case::table([1.0, 0.0]).given("Code", code).given(constant, "only");
    let cases = names("CODE").zip(names("K")).step_by(2).map(case).chain([Case::table([0.0, 1.0])]);
    let network = with(constants.chain([code, binary("Odd").cases(cases)])).build().unwrap();
    assert_eq!(table(&network, "Odd"), [1.0, 0.0, 0.0, 1.0].repeat(count / 2));
}

#[test]
fn a_noisy_max_that_looks_reversed_has_a_warning() {
    let (off_first, off_last) = (vec![1.0, 0.0, 0.2, 0.8], vec![0.8, 0.2, 0.0, 1.0]);
    for (leak, cause, warns) in [
        (0.01, &off_first, false),
        (0.7, &off_first, false),
        (0.99, &off_first, true),
        (0.7, &off_last, true),
        (0.3, &off_last, false),
    ] {
        let network = noisy_network(2, &[1.0 - leak, leak], std::slice::from_ref(cause));
        assert_eq!(
            network.warnings().join("").contains("\"Effect\" look reversed"),
            warns,
            "{leak} {cause:?}"
        );
    }
    assert!(noisy_network(1, &[1.0], &[vec![1.0; 2]]).warnings().is_empty());
}

/// A noisy-MAX over `states` states, with a binary root for each cause.
fn noisy_network(states: usize, leak: &[f64], causes: &[Vec<f64>]) -> Network {
    let names: Vec<String> = (0..causes.len()).map(|index| index.to_string()).collect();
    let effect = VariableSpec::discrete("Effect", (0..states).map(|state| state.to_string()));
    let effect = effect.parents(&names).noisy_max(leak, causes.to_vec());
    with(names.iter().map(|name| coin(name, &[]))).variable(effect).build().unwrap()
}

fn gate(network: &Network) -> &NoisyMax {
    match network.variable("Effect").unwrap().conditional() {
        Some(Conditional::NoisyMax(gate)) => gate,
        other => panic!("{other:?}"),
    }
}

#[test]
fn noisy_max_is_the_distribution_of_the_strongest_effect() {
    let mut rng = Rng::seed_from_u64(0);
    for _ in 0..200 {
        let (states, parents): (usize, usize) = (rng.random_range(1..5), rng.random_range(0..4));
        let chosen: Vec<usize> = (0..parents).map(|_| rng.random_range(0..2)).collect();
        let mut row = || {
            let mut weights: Vec<f64> = (0..states).map(|_| f64::from(rng.random_range(0..4))).collect();
            weights[rng.random_range(0..states)] += 1.0;
            weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect::<Vec<_>>()
        };
        let (leak, causes): (_, Vec<_>) = (row(), (0..parents).map(|_| [row(), row()].concat()).collect());
        let acting = causes.iter().zip(&chosen).map(|(cause, state)| &cause[state * states..][..states]);
        let acting: Vec<&[f64]> = acting.chain([&leak[..]]).collect();

        let mut expected = vec![0.0; states];
        for combination in 0..states.pow(acting.len() as u32) {
            let effects = (0..acting.len()).map(|cause| combination / states.pow(cause as u32) % states);
            let probability: f64 = effects.clone().zip(&acting).map(|(effect, row)| row[effect]).product();
            expected[effects.max().unwrap()] += probability;
        }
        let found = gate(&noisy_network(states, &leak, &causes)).distribution(chosen);
        assert!(found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-14), "{found:?} {expected:?}");
    }
}

#[test]
fn noisy_or_stays_small_and_keeps_tiny_probabilities() {
    let network = noisy_network(2, &[1.0, 0.0], &vec![vec![1.0, 0.0, 1.0, 1e-30]; 100]);
    assert_eq!(network.parameter_count(), 100 * 2 + 100 * 4 + 2);
    assert!((gate(&network).distribution([1; 100])[1] / 1e-28 - 1.0).abs() < 1e-12);
}
