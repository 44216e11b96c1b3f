//! The standard traits that an application expects.

use std::error::Error as _;
use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};

use pgm_engine::io::{AnswerFormat, Format};
use pgm_engine::*;
use serde_json::{json, to_value};

use super::{built, chain, trial};
use crate::model;

#[test]
fn what_an_application_keeps_can_cross_threads() {
    fn shared<T: Send + Sync + Debug>() {}
    fn sent<T: Send + Debug>() {}
    fn plain<T: Clone + PartialEq + UnwindSafe + RefUnwindSafe>() {}
    shared::<(Model, Network, NetworkBuilder, Query, Answer, Explanation, Batch, Score, Draw, Error)>();
    shared::<(Fit, Fitter, Expectation, Comparison, Report)>();
    sent::<(Draws, Filter, BatchCsv<&[u8]>, FilterCsv<&[u8]>)>();
    plain::<Error>();
}

#[test]
fn debug_does_not_grow_with_the_network() {
    let (long, tank) = (chain(200), model("tank"));
    let query = long.query();
    query.run().unwrap();
    let fit = long.fit().run(["x0"], [["a"]]).unwrap();
    let (batch, report) = (query.batch(["x0"]).unwrap(), query.report().unwrap());
    let (filter, builder) = (tank.query().filter().unwrap(), long.to_builder());
    for value in [&long as &dyn Debug, &query, &batch, &report, &filter, &builder, &fit] {
        let shown = format!("{value:?}");
        assert!(shown.len() < 600, "{shown}");
    }
}

#[test]
fn an_error_has_its_source_and_serialises() {
    let error = load("no such file").unwrap_err();
    let source = error.source().and_then(|source| source.downcast_ref::<std::io::Error>());
    assert_eq!(source.unwrap().kind(), std::io::ErrorKind::NotFound);
    assert_eq!(error, load("no such file").unwrap_err());

    let error = "{\n ?".parse::<Model>().unwrap_err();
    assert!(error.source().is_none());
    let expected = json!({"kind": "syntax", "message": error.message(), "line": 2, "column": 2});
    assert_eq!(to_value(&error).unwrap(), expected);
}

#[test]
fn results_serialise_by_name() {
    let model = trial();
    let query = model.query().observe("Drug", "yes").target("Age").samples(1000);
    let score = query.batch(["Cured"]).unwrap().score([["no"]]).into_iter().next().unwrap().unwrap();
    let posterior = &to_value(&score).unwrap()["posteriors"]["Age"];
    assert_eq!(posterior["states"], json!(["young", "old"]));
    assert_eq!(posterior["probabilities"], json!(score.probabilities()));

    let draw = query.sample().unwrap().next().unwrap().unwrap();
    assert_eq!(to_value(&draw).unwrap()["states"], json!({"Age": draw.state("Age").unwrap()}));
    let mean = to_value(query.expectation(|_| Ok(2.0)).unwrap()).unwrap();
    assert_eq!((&mean["estimate"]["value"], &mean["samples"]), (&json!(2.0), &json!(1000)));
    let fit = to_value(model.fit().run(["Age"], [["old"], ["old"]]).unwrap()).unwrap();
    assert_eq!(
        (&fit["method"], &fit["model"]["variables"][0]["table"]),
        (&json!("em"), &json!([0.25, 0.75]))
    );
}

#[test]
fn choices_parse_from_their_names() {
    assert_eq!(("random".parse(), "xmlbif".parse()), (Ok(Scan::Random), Ok(Format::XmlBif)));
    assert_eq!(("uai".parse(), "json".parse()), (Ok(AnswerFormat::Uai), Ok(RowFormat::Json)));
    assert!(FitMethod::ALL.iter().all(|method| to_value(method).unwrap() == method.name()));
    assert!("xdls".parse::<Format>().unwrap_err().message().ends_with("did you mean \"xdsl\"?"));
}

#[test]
fn a_bool_is_the_state_of_that_name() {
    let flag = VariableSpec::discrete("Flag", ["true", "false"]).table([0.25, 0.75]);
    let model = built(Network::builder().variable(flag));
    let seen = model.query().observe("Flag", true).run().unwrap();
    assert!((f64::from(seen.ln_evidence().unwrap()).exp() - 0.25).abs() < 1e-12);
    assert_eq!(Cell::from(false), Cell::State("false"));
    assert_eq!(trial().query().observe("Drug", true).run().unwrap_err().kind(), ErrorKind::UnknownName);
}
