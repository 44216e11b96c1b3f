//! What is said of evidence that has probability 0.

use pgm_engine::{
    Case, Distribution, Error, ErrorKind, Evidence, Finding, Method, Model, Network, RowFormat, VariableSpec,
    io,
};

use super::built;

fn reason(error: Error) -> String {
    assert_eq!(error.kind(), ErrorKind::ImpossibleEvidence, "{error}");
    error.message().strip_prefix("the evidence is impossible: ").unwrap().into()
}

fn coin(name: &str) -> VariableSpec {
    VariableSpec::discrete(name, ["no", "yes"]).table([0.5, 0.5])
}

fn gate(name: &str, parents: [&str; 2], is_on: fn(bool, bool) -> bool) -> VariableSpec {
    let rows = [(false, false), (false, true), (true, false), (true, true)];
    let table: Vec<f64> =
        rows.iter().flat_map(|&(a, b)| [!is_on(a, b), is_on(a, b)].map(f64::from)).collect();
    VariableSpec::discrete(name, ["no", "yes"]).parents(parents).table(table)
}

fn model(variables: impl IntoIterator<Item = VariableSpec>) -> Model {
    built(variables.into_iter().fold(Network::builder(), |builder, variable| builder.variable(variable)))
}

#[test]
fn every_way_to_ask_names_the_findings_that_clash_and_no_others() {
    let mut variables =
        vec![coin("Mains"), coin("Battery"), gate("Powered", ["Mains", "Battery"], |a, b| a || b)];
    variables.extend((0..40).map(|index| coin(&format!("Door{index}"))));
    let model = model(variables);
    let query = (0..40).fold(model.query(), |query, index| query.observe(format!("Door{index}"), "no"));
    let query = query.observe("Mains", "no").observe("Battery", "no").observe("Powered", "yes").samples(1000);
    let expected =
        r#""Mains" = "no", "Battery" = "no" and "Powered" = "yes" cannot hold together in this network"#;
    for method in [Method::Auto, Method::Logic, Method::Gibbs, Method::GuidedImportance] {
        let query = query.clone().method(method);
        assert_eq!(reason(query.run().unwrap_err()), expected, "{method}");
        let drawn = query.sample().and_then(|mut draws| draws.next().unwrap());
        assert_eq!(reason(drawn.unwrap_err()), expected, "{method}");
        assert_eq!(reason(query.expectation(|_| Ok(1.0)).unwrap_err()), expected, "{method}");
    }
    assert_eq!(reason(query.explain().unwrap_err()), expected);
    assert_eq!(reason(query.cost().unwrap_err()), expected);
}

#[test]
fn a_row_of_a_batch_and_a_step_of_a_filter_name_their_clashes() {
    let still = model([coin("A"), coin("B"), gate("Both", ["A", "B"], |a, b| a && b)]);
    let mut out = Vec::new();
    still.query().batch_csv(&b"A,B,Both\nno,yes,yes\n"[..]).unwrap().write(RowFormat::Csv, &mut out).unwrap();
    let row = String::from_utf8(out).unwrap().replace('"', "");
    assert!(row.contains("impossible: A = no and Both = yes cannot"), "{row}");

    let steady = r#"{"name": "B", "states": ["no", "yes"], "parents": ["B[t-1]"], "table": [[1, 0], [0, 1]],
                     "initial": {"table": [0.5, 0.5]}}"#;
    let copy = r#"{"name": "Copy", "states": ["no", "yes"], "parents": ["B"], "table": [[1, 0], [0, 1]]}"#;
    let moving =
        Model::from(io::parse(format!(r#"{{"variables": [{steady}, {copy}]}}"#).as_bytes()).unwrap());
    let (mut filter, seen) = (moving.query().filter().unwrap(), Evidence::new().observe("B", "no"));
    let error = filter.step(&seen.clone().observe("Copy", "yes")).unwrap_err();
    assert!(
        error.message().ends_with(r#""B" = "no" and "Copy" = "yes" cannot hold together in this network"#)
    );
    filter.step(&seen).unwrap();
    let error = filter.step(&Evidence::new().observe("Copy", "yes")).unwrap_err();
    assert!(error.message().ends_with("probability 0 after the steps before it"), "{error}");
}

#[test]
fn the_smaller_of_two_clashes_is_named() {
    let both = gate("Both", ["A", "B"], |a, b| a && b);
    let model =
        model([coin("A"), coin("B"), both, coin("C"), coin("D"), gate("Any", ["C", "D"], |a, b| a || b)]);
    let findings = [("A", "no"), ("Both", "yes"), ("C", "no"), ("D", "no"), ("Any", "yes")];
    let query = findings.into_iter().fold(model.query(), |query, (name, state)| query.observe(name, state));
    assert!(reason(query.run().unwrap_err()).starts_with(r#""A" = "no" and "Both" = "yes" cannot"#));
}

#[test]
fn a_clash_round_a_loop_is_found_though_no_one_table_shows_it() {
    let differ = |name, parents| gate(name, parents, |a, b| a != b);
    let sides = [differ("AB", ["A", "B"]), differ("BC", ["B", "C"]), differ("CA", ["C", "A"])];
    let model = model(["A", "B", "C", "D"].map(coin).into_iter().chain(sides));
    let query =
        ["D", "AB", "BC", "CA"].into_iter().fold(model.query(), |query, name| query.observe(name, "yes"));
    assert!(
        reason(query.run().unwrap_err()).starts_with(r#""AB" = "yes", "BC" = "yes" and "CA" = "yes" cannot"#)
    );
}

#[test]
fn an_intervention_is_part_of_the_network_and_soft_evidence_is_named_by_what_it_allows() {
    let model = model([coin("A"), coin("B"), gate("Both", ["A", "B"], |a, b| a && b)]);
    let soft = Finding::likelihood([("no", 0.0), ("yes", 0.3)]);
    let error =
        model.query().intervene("A", "no").observe("B", "yes").observe("Both", soft).run().unwrap_err();
    assert_eq!(reason(error), r#""Both" = "yes" has probability 0 in this network"#);
}

#[test]
fn a_value_outside_its_distribution_is_named_by_every_method() {
    let number = |name: &str, law| VariableSpec::numeric(name).distribution(law);
    let switched = VariableSpec::numeric("switched").parents(["Kind", "r"]).cases([
        Case::distribution(Distribution::exponential("r")).given("Kind", "no"),
        Case::distribution(Distribution::normal("r", 1)),
    ]);
    let model = model([
        number("r", Distribution::exponential(1)),
        number("fine", Distribution::gamma(3, "r")),
        number("wait", Distribution::gamma(3, "r")),
        number("size", Distribution::lognormal("r", 1)),
        number("share", Distribution::beta("r", 2)),
        number("trials", Distribution::poisson("r")),
        number("wins", Distribution::binomial("trials", 0.5)),
        coin("Kind"),
        switched,
    ]);
    let query = model.query().observe("fine", 2.5).observe("trials", 4.0).samples(1000);
    let outside =
        [("wait", 0.0), ("size", 0.0), ("share", 1.0), ("wins", 5.0), ("wins", 0.5), ("switched", -1.0)];
    for method in [Method::Auto, Method::Exact, Method::LikelihoodWeighting, Method::Gibbs, Method::Hmc] {
        for (name, value) in outside {
            let error =
                query.clone().observe("Kind", "no").observe(name, value).method(method).run().unwrap_err();
            assert!(reason(error).starts_with(&format!("\"{name}\" = {value} lies outside")), "{method}");
        }
    }
    let answer = query.observe("switched", -1.0).method(Method::LikelihoodWeighting).run().unwrap();
    assert_eq!(answer.probability("Kind", "yes").unwrap().value, 1.0);
}
