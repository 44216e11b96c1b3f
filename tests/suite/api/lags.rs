//! Lags beyond one step, and variables that never change.

use pgm_engine::io::{self, Format};
use pgm_engine::{ErrorKind, Evidence, Finding, Method, Model};

use super::filters::{assert_agrees_with_unrolled, parsed, seen};
use crate::assert_within_error;

/// A second-order chain with a constant regime, and a reading that comes three steps late.
fn echoes() -> Model {
    parsed(
        r#"{"variables": [
        {"name": "Regime", "states": ["a", "b"], "table": [0.3, 0.7], "constant": true},
        {"name": "X", "states": ["no", "yes"], "parents": ["X[t-2]", "X[t-1]"],
         "table": [[[0.9, 0.1], [0.6, 0.4]], [[0.2, 0.8], [0, 1]]], "initial": {"table": [0.5, 0.5]}},
        {"name": "Echo", "states": ["no", "yes"], "cases": [
          {"given": {"X[t-3]": "yes", "Regime": "a"}, "table": [0.1, 0.9]}, {"table": [0.7, 0.3]}],
         "initial": {"parents": ["X"], "table": [[0.8, 0.2], [0.4, 0.6]]}}]}"#,
    )
}

fn autoregression() -> Model {
    parsed(
        r#"{"variables": [
        {"name": "x", "distribution": {"type": "normal", "mean": "0.5 * x[t-1] - 0.8 * x[ t - 2 ]", "sd": 1},
         "initial": {"distribution": {"type": "normal", "mean": 0, "sd": 2}}},
        {"name": "y", "distribution": {"type": "normal", "mean": "x", "sd": 1}}]}"#,
    )
}

fn fault(variables: &str) -> pgm_engine::Error {
    io::parse(format!(r#"{{"variables": [{variables}]}}"#).as_bytes()).unwrap_err()
}

#[test]
fn a_variable_follows_its_initial_until_its_longest_lag_has_a_step() {
    let unrolled = echoes().unroll(4).unwrap();
    let parents =
        ["X[2]", "X[3]", "Echo[3]", "Echo[4]", "Regime[2]"].map(|name| unrolled.parents(name).unwrap());
    assert_eq!(parents, [&[][..], &["X[1]", "X[2]"], &["X[3]"], &["X[1]", "Regime[4]"], &["Regime[1]"]]);
}

#[test]
fn every_filter_agrees_with_the_unrolled_network_on_states() {
    let mut rows = ["yes", "no", "yes", "yes", "no", "yes", "yes", "no"].map(|echo| seen("Echo", echo));
    (rows[1], rows[4]) = (seen("X", "no"), seen("X", Finding::likelihood([("no", 2.0), ("yes", 0.5)])));
    for method in [Method::Exact, Method::Particle] {
        assert_agrees_with_unrolled(&echoes(), &rows, method, &["Regime", "X"]);
    }
}

#[test]
fn every_filter_agrees_with_the_unrolled_network_on_numbers() {
    let rows =
        [seen("y", 1.0), seen("x", -2.0), Evidence::new(), seen("y", 2.5), seen("y", 0.5), seen("y", -1.0)];
    let unrolled = Model::from(autoregression().unroll_with(&rows).unwrap());
    let truth = unrolled.query().method(Method::Exact).run().unwrap();
    for method in [Method::Exact, Method::Particle] {
        let mut filter = autoregression().query().method(method).filter().unwrap();
        let last = rows.iter().map(|row| filter.step(row).unwrap()).last().unwrap();
        assert!(last.is_reliable());
        assert_within_error(last.summary("x").unwrap().mean(), truth.summary("x[6]").unwrap().mean().value);
        assert_within_error(last.ln_evidence().unwrap(), truth.ln_evidence().unwrap().value);
    }
}

#[test]
fn lags_and_constants_are_written_drawn_and_linked() {
    for model in [echoes(), autoregression()] {
        let [json, dot] = [Format::Json, Format::Dot].map(|format| {
            let mut text = Vec::new();
            io::write(&model, format, &mut text).unwrap();
            String::from_utf8(text).unwrap()
        });
        assert!(*parsed(&json) == *model && dot.contains("label=\"t-2\""));
    }
    let linked = echoes().with_link("Echo[t-5]", "X").unwrap();
    assert_eq!(linked.unroll(6).unwrap().parents("X[6]").unwrap(), ["X[4]", "X[5]", "Echo[1]"]);
    assert_eq!(linked.without_link("Echo[t-5]", "X", None).unwrap(), *echoes());
}

#[test]
fn a_variable_that_is_called_as_a_lag_keeps_its_name() {
    let model = parsed(
        r#"{"variables": [{"name": "x", "formula": "x[t-1] + 1", "initial": {"formula": 1}},
        {"name": "x[t-2]", "formula": "10 * x"}, {"name": "y", "formula": "x[t-2]"}]}"#,
    );
    let mut filter = model.query().filter().unwrap();
    let last = (0..3).map(|_| filter.step(&Evidence::new()).unwrap()).last().unwrap();
    assert_eq!(last.summary("y").unwrap().mean().value, 30.0);
}

#[test]
fn mistakes_with_lags_and_constants_are_named() {
    assert!(fault(r#"{"name": "x", "formula": "x[t-2]"}"#).message().contains("needs an \"initial\""));
    let lagged = |lag: &str| {
        fault(&format!(r#"{{"name": "x", "formula": "x[t-{lag}]", "initial": {{"formula": 0}}}}"#))
    };
    assert_eq!(
        ["0", "1.5", "99999"].map(|lag| lagged(lag).kind()),
        [ErrorKind::UnknownName, ErrorKind::UnknownName, ErrorKind::TooLarge]
    );
    let both = fault(r#"{"name": "x", "formula": 1, "constant": true, "initial": {"formula": 0}}"#);
    assert!(both.message().contains("takes no \"initial\""));
    let cycle = fault(
        r#"{"name": "a", "formula": "a[t-2]", "initial": {"formula": "b"}},
           {"name": "b", "formula": "a", "initial": {"formula": 0}}"#,
    );
    assert!(cycle.message().contains("at step 2") && cycle.message().contains("cycle"), "{cycle}");
}
