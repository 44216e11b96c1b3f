//! Exact filtering, and unrolling.

use pgm_engine::io::{self, Format};
use pgm_engine::{Answer, ErrorKind, Evidence, Finding, Method, Model, Network, VariableSpec};

use crate::{assert_within_error, model};

pub fn parsed(text: &str) -> Model {
    io::parse(text.as_bytes()).unwrap().into()
}

pub fn seen(variable: &str, finding: impl Into<Finding>) -> Evidence {
    Evidence::new().observe(variable, finding)
}

/// Two coupled hidden variables with zeros, a noisy-OR, and a first step with a link of its own.
fn coupled() -> Model {
    parsed(
        r#"{"variables": [
        {"name": "A", "states": ["a", "b", "c"], "parents": ["A[t-1]", "B[t-1]"],
         "table": [[0.7, 0.3, 0], [0.1, 0.6, 0.3], [0, 0.5, 0.5], [0.2, 0.2, 0.6], [0, 0, 1], [0.4, 0, 0.6]],
         "initial": {"table": [0.6, 0.4, 0]}},
        {"name": "B", "states": ["no", "yes"], "parents": ["B[t-1]", "A"],
         "noisy_max": {"leak": [0.9, 0.1], "causes": [[[1, 0], [0.5, 0.5]], [[1, 0], [0.8, 0.2], [0.3, 0.7]]]},
         "initial": {"parents": ["A"], "table": [[0.9, 0.1], [0.3, 0.7], [0.5, 0.5]]}},
        {"name": "C", "states": ["no", "yes"], "parents": ["A"], "table": [[1, 0], [0.4, 0.6], [0.1, 0.9]]}]}"#,
    )
}

/// A switching autoregression, whose numbers are observed.
fn switching() -> Model {
    parsed(
        r#"{"variables": [
        {"name": "S", "states": ["calm", "wild"], "parents": ["S[t-1]"], "table": [[0.9, 0.1], [0.3, 0.7]],
         "initial": {"table": [0.5, 0.5]}},
        {"name": "y", "cases": [
          {"given": {"S": "calm"}, "distribution": {"type": "normal", "mean": "0.9 * y[t-1]", "sd": 0.5}},
          {"given": {"S": "wild"}, "distribution": {"type": "normal", "mean": "y[t-1] - 1", "sd": 2}}],
         "initial": {"distribution": {"type": "normal", "mean": 0, "sd": 2}}}]}"#,
    )
}

#[track_caller]
pub fn assert_agrees_with_unrolled(model: &Model, rows: &[Evidence], method: Method, targets: &[&str]) {
    let mut filter = model.query().method(method).targets(targets).joint().filter().unwrap();
    for step in 1..=rows.len() {
        let answer = filter.step(&rows[step - 1]).unwrap();
        let unrolled = Model::from(model.unroll_with(&rows[..step]).unwrap());
        let last = targets.iter().map(|name| format!("{name}[{step}]"));
        let truth = unrolled.query().method(Method::Exact).targets(last).joint().run().unwrap();
        assert!(answer.is_reliable() && answer.is_exact() == (method != Method::Particle), "{answer:?}");
        assert_within_error(answer.ln_evidence().unwrap(), truth.ln_evidence().unwrap().value);
        let all = |answer: &Answer| -> Vec<_> {
            let single = answer.posteriors().flat_map(|(_, posterior)| posterior.iter().map(|state| state.1));
            single.chain(answer.joint_states().map(|cell| cell.1)).collect()
        };
        assert_eq!(all(&answer).len(), all(&truth).len());
        all(&answer)
            .into_iter()
            .zip(all(&truth))
            .for_each(|(found, truth)| assert_within_error(found, truth.value));
    }
}

#[test]
fn a_step_heeds_the_latest_cancel_flag() {
    let (mut filter, flag) = (model("umbrella").query().filter().unwrap(), pgm_engine::Cancel::new());
    filter.set_cancel(&flag);
    flag.cancel();
    assert_eq!(filter.step(&Evidence::new()).unwrap_err().kind(), ErrorKind::Cancelled);
    filter.set_cancel(&Default::default());
    assert!(filter.step(&Evidence::new()).is_ok() && filter.steps() == 1);
}

#[test]
fn filtering_agrees_with_the_unrolled_network() {
    let rows = [
        seen("C", "yes"),
        Evidence::new(),
        seen("B", "yes").observe("C", "no"),
        seen("A", Finding::one_of(["a", "c"])),
        seen("C", Finding::likelihood([("no", 0.2), ("yes", 3.0)])),
        seen("A", "c").observe("B", "no"),
        Evidence::new(),
    ];
    let readings = [0.3, 0.1, -2.5, -2.0, 1.5].map(|y| seen("y", y));
    for method in [Method::Auto, Method::Exact, Method::Particle] {
        assert_agrees_with_unrolled(&coupled(), &rows, method, &["B", "A"]);
        assert_agrees_with_unrolled(&coupled(), &rows, method, &["C"]);
        assert_agrees_with_unrolled(&switching(), &readings, method, &["S"]);
    }
}

#[test]
fn particles_take_over_where_a_number_is_missing() {
    let model = switching();
    let [mut auto, mut exact] =
        [Method::Auto, Method::Exact].map(|method| model.query().method(method).filter().unwrap());
    let before =
        [0.3, -2.0].map(|y| [&mut auto, &mut exact].map(|filter| filter.step(&seen("y", y)).unwrap()));
    assert_eq!(exact.step(&Evidence::new()).unwrap_err().kind(), ErrorKind::Unsupported);
    let (before, answer) = (&before[1][0], auto.step(&Evidence::new()).unwrap());
    assert!(before.is_exact() && answer.method() == Method::Particle);
    let wild = 0.1 + 0.6 * before.probability("S", "wild").unwrap().value;
    assert_within_error(answer.probability("S", "wild").unwrap(), wild);
    assert_within_error(answer.summary("y").unwrap().mean(), -1.8 * (1.0 - wild) - 3.0 * wild);
    assert_within_error(answer.ln_evidence().unwrap(), before.ln_evidence().unwrap().value);
}

#[test]
fn a_state_comes_back_from_beyond_the_range_of_floats() {
    let coin =
        VariableSpec::discrete("Coin", ["fair", "bent"]).parents(["Coin[t-1]"]).table([1.0, 0.0, 0.0, 1.0]);
    let toss =
        VariableSpec::discrete("Toss", ["h", "t"]).parents(["Coin"]).table([0.999, 0.001, 0.001, 0.999]);
    let network = Network::builder().variable(coin.initial(|first| first.table([0.25, 0.75]))).variable(toss);
    let model = Model::from(network.build().unwrap());
    for method in [Method::Exact, Method::Particle] {
        let mut filter = model.query().method(method).samples(16_000).filter().unwrap();
        let rows = ["h", "t"].into_iter().flat_map(|toss| [toss; 150]);
        let last = rows.map(|toss| filter.step(&seen("Toss", toss)).unwrap()).last().unwrap();
        assert!(last.is_reliable());
        assert_within_error(last.probability("Coin", "bent").unwrap(), 0.75);
        assert!((last.ln_evidence().unwrap().value - 150.0 * 0.000_999f64.ln()).abs() < 0.1);
    }
}

#[test]
fn particles_find_a_fault_that_is_too_rare_to_draw() {
    for fault in [
        r#""parents": ["Fault[t-1]"], "table": [[0.999999999, 1e-9], [0, 1]]"#,
        r#""cases": [{"given": {"Fault[t-1]": "no"}, "logits": [0, -20]}, {"table": [0, 1]}]"#,
    ] {
        let model = parsed(&format!(
            r#"{{"variables": [
            {{"name": "Fault", "states": ["no", "yes"], {fault}, "initial": {{"table": [1, 0]}}}},
            {{"name": "unit", "formula": 1}},
            {{"name": "Lamp", "states": ["off", "on"], "parents": ["Fault"], "table": [[0.9, 0.1], [0.1, 0.9]]}}]}}"#
        ));
        assert_agrees_with_unrolled(&model, &vec![seen("Lamp", "on"); 12], Method::Particle, &["Fault"]);
    }
}

#[test]
fn an_impossible_step_is_named_and_leaves_the_filter_as_it_was() {
    let model = coupled();
    for method in [Method::Exact, Method::Particle] {
        let mut filter = model.query().method(method).samples(2000).filter().unwrap();
        filter.step(&seen("C", "yes").observe("B", "no")).unwrap();
        let mut untouched = filter.clone();
        let error = filter.step(&seen("A", "a")).unwrap_err();
        assert!(
            error.kind() == ErrorKind::ImpossibleEvidence && error.message().starts_with("step 2"),
            "{error}"
        );
        assert_eq!(filter.step(&seen("C", "no")), untouched.step(&seen("C", "no")));
        assert_eq!(filter.steps(), 2);
    }
}

#[test]
fn evidence_and_interventions_hold_at_every_step() {
    let model = model("umbrella");
    let mut filter = model.query().observe("Umbrella", "yes").filter().unwrap();
    filter.step(&Evidence::new()).unwrap();
    assert_within_error(
        filter.step(&Evidence::new()).unwrap().probability("Rain", "yes").unwrap(),
        621.0 / 703.0,
    );
    let mut filter = model.query().intervene("Rain", "no").filter().unwrap();
    let last = [(); 3].map(|()| filter.step(&seen("Umbrella", "yes")).unwrap().ln_evidence().unwrap())[2];
    assert_within_error(last, 3.0 * 0.2f64.ln());
    assert_eq!(filter.step(&seen("Rain", "yes")).unwrap_err().kind(), ErrorKind::InvalidQuery);
}

#[test]
fn a_state_too_large_to_hold_goes_to_particles() {
    let cell = |at: usize| {
        let spec = VariableSpec::discrete(format!("x{at}"), ["a", "b"]).parents([format!("x{at}[t-1]")]);
        spec.table([0.9, 0.1, 0.1, 0.9]).initial(|first| first.table([0.8, 0.2]))
    };
    let model = super::built((0..70).map(cell).fold(Network::builder(), |all, one| all.variable(one)));
    let mut filter = model.query().samples(5000).filter().unwrap();
    let second = [(); 2].map(|()| filter.step(&Evidence::new()).unwrap())[1].clone();
    assert_within_error(second.probability("x69", "b").unwrap(), 0.26);
    let refusal = model.query().method(Method::Exact).filter().unwrap().step(&Evidence::new()).unwrap_err();
    assert_eq!((second.method(), refusal.kind()), (Method::Particle, ErrorKind::NoAnswer));
}

#[test]
fn only_json_holds_a_network_over_time_and_only_a_filter_takes_one() {
    let alike = parsed(r#"{"variables": [{"name": "x", "formula": 1, "initial": {"formula": 1}}]}"#);
    for model in [coupled(), switching(), model("tank"), alike] {
        let mut text = Vec::new();
        io::write(&model, Format::Json, &mut text).unwrap();
        assert_eq!(io::parse(&text).unwrap(), *model);
        assert_eq!(io::write(&model, Format::Bif, Vec::new()).unwrap_err().kind(), ErrorKind::Unsupported);
        assert_eq!(model.query().run().unwrap_err().kind(), ErrorKind::Unsupported);
    }
    assert_eq!(model("asia").query().filter().unwrap_err().kind(), ErrorKind::Unsupported);
    assert_eq!(
        model("asia").query().method(Method::Particle).run().unwrap_err().kind(),
        ErrorKind::Unsupported
    );
}
