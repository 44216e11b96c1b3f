//! Formulas, distributions, and evidence on numbers.

use pgm_core::{
    Case, Conditional, Distribution, ErrorKind, Finding, Network, Observation, Result, VariableSpec,
};

/// The numbers `x` and `a b`, the switch `S`, and one more variable.
fn with(last: VariableSpec) -> Result<Network> {
    let number = |name| VariableSpec::numeric(name).distribution(Distribution::normal(0, 1));
    let switch = VariableSpec::discrete("S", ["off", "on"]).table([0.5, 0.5]);
    Network::builder().variable(number("x")).variable(number("a b")).variable(switch).variable(last).build()
}

fn y() -> VariableSpec {
    VariableSpec::numeric("y")
}

#[test]
fn parents_follow_from_cases_and_formulas() {
    let cases = [Case::formula("`a b` + x").given("S", "on"), Case::distribution(Distribution::poisson(0))];
    let network = with(y().cases(cases)).unwrap();
    assert_eq!(network.parents("y").unwrap(), ["S", "a b", "x"]);
    let Some(Conditional::Rules(rules)) = network.variables()[3].conditional() else { panic!("no rules") };
    assert_eq!((rules.selectors(), rules.choices()), (&[2][..], &[1, 0][..]));
    assert!(network.intervene([("y", "2.5")]).unwrap().parents("y").unwrap().is_empty());
}

#[test]
fn faults_are_named() {
    let two_states = || VariableSpec::discrete("y", ["a", "b"]);
    let faults = [
        (y().formula("x +"), "at character 4"),
        (y().formula("2x"), "\"2x\" is not a number"),
        (y().formula("ln(x)"), "did you mean \"log\""),
        (y().formula("z"), "no variable \"z\""),
        (y().formula("S"), "has states"),
        (y().formula("y"), "cycle"),
        (y().formula("1 / 0"), "not a finite number"),
        (y().formula("(".repeat(100_000)), "nests more than"),
        (y().formula("x").parents(["S"]), "not among its parents"),
        (y().distribution(Distribution::normal("x", -1)), "the sd of normal is -1"),
        (y().distribution(Distribution::uniform(2, 1)), "above its high"),
        (y().distribution(Distribution::gamma(1, 1).upper(0)), "leave none"),
        (y().cases([Case::formula(1).given("S", "on")]), "no case of"),
        (y().cases([Case::formula(1).given("x", "1")]), "cannot be given"),
        (y().table([1.0]), "needs a distribution"),
        (two_states().logits(["x"]), "needs 2"),
        (two_states().parents(["x"]).table([0.5, 0.5]), "needs logits"),
    ];
    for (spec, words) in faults {
        let message = with(spec).unwrap_err().to_string();
        assert!(message.contains(words), "{words}: {message}");
    }
}

#[test]
fn evidence_on_a_number_is_one_finite_value() {
    let network = with(VariableSpec::discrete("y", ["2", "1"]).logits(["0", "x"])).unwrap();
    let resolve = |name, finding: Finding| network.resolve(name, &finding).map(|found| found.1);
    assert_eq!(resolve("x", "3.5".into()), Ok(Observation::Value(3.5)));
    assert_eq!(resolve("y", 1.into()), Ok(Observation::State(1)));
    for finding in ["high".into(), f64::NAN.into(), Finding::one_of(["1"])] {
        assert_eq!(resolve("x", finding).unwrap_err().kind(), ErrorKind::InvalidQuery);
    }
}
