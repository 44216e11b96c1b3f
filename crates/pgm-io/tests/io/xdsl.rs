//! GeNIe's XDSL.

use pgm_core::{Conditional, ErrorKind, Network, VariableSpec};
use pgm_io::Format;

use crate::xml::{refusal, refusals};
use crate::{parse, table, written};

pub const CLINIC: &str = r#"<?xml version="1.0" encoding="ISO-8859-1"?>
<smile version="1.0" id="clinic"><nodes>
<cpt id="Flu"><state id="no" label="F1"/><state id="mild"/><state id="bad"/>
<probabilities>0.5 0.25 0.25</probabilities></cpt>
<cpt id="Cold"><state id="yes"/><state id="no"/><probabilities>0.5 0.5</probabilities></cpt>
<deterministic id="Ill"><state id="no"/><state id="yes"/><parents>Flu Cold</parents>
<resultingstates>yes no yes yes yes yes</resultingstates></deterministic>
<noisymax id="Fever"><state id="high"/><state id="low"/><state id="none"/><parents>Flu Cold</parents>
<strengths>1 2 0 0 1</strengths>
<parameters>0 0.5 0.5  0.75 0.25 0  0 0 1  0.25 0.25 0.5  0 0 1  0 0.5 0.5</parameters></noisymax>
</nodes><extensions><genie name="Other"><node id="Flu"><name>Influenza</name></node></genie></extensions>
</smile>"#;

#[test]
fn each_kind_of_node() {
    let network = parse(CLINIC);
    assert_eq!((network.name(), network.warnings().len()), (Some("clinic"), 0));
    assert_eq!(network.variable("Flu").unwrap().states(), ["no", "mild", "bad"]);
    assert_eq!(table(&network, "Ill")[..6], [0.0, 1.0, 1.0, 0.0, 0.0, 1.0]);
    assert_eq!(network.variable("Fever").unwrap().states(), ["high", "low", "none"]);
    let rows = [
        [0.25, 0.5, 0.25],
        [0.0, 0.5, 0.5],
        [0.25, 0.625, 0.125],
        [0.0, 0.75, 0.25],
        [0.8125, 0.1875, 0.0],
        [0.75, 0.25, 0.0],
    ];
    assert_eq!(table(&network, "Fever"), rows.concat());
}

#[test]
fn strengths_may_be_left_out() {
    let in_order = parse(&CLINIC.replace("1 2 0 0 1", "0 1 2 0 1"));
    assert_eq!(parse(&CLINIC.replace("<strengths>1 2 0 0 1</strengths>", "")), in_order);
}

#[test]
fn a_tiny_effect_stays_possible() {
    let network = parse(&CLINIC.replace("0 0.5 0.5</", "1e-30 0 1</"));
    assert_eq!(table(&network, "Fever")[3], 1e-30);
}

#[test]
fn states_need_no_id() {
    for (body, states) in [
        (
            "<state/><state id=''/><state id='high'/><intervals>-inf 0 2.5 inf</intervals>",
            ["-inf to 0", "0 to 2.5", "high"],
        ),
        ("<state label='low'/><state/><state/>", ["low", "1", "2"]),
        ("<state/><state/><state/><intervals><a/>0 1</intervals>", ["0", "1", "2"]),
    ] {
        let node = format!("<cpt id='A'>{body}<probabilities>0.5 0.5 0</probabilities></cpt>");
        let network = parse(&format!("<smile><nodes>{node}</nodes></smile>"));
        assert_eq!(network.variables()[0].states(), states);
        assert_eq!(network.warnings().iter().any(|warning| warning.contains("no id")), states[2] == "2");
    }
}

#[test]
fn agrum_lets_the_first_parent_change_fastest() {
    let root = |id: &str, count: usize| {
        let states: String = (0..count).map(|state| format!("<state id='{state}'/>")).collect();
        format!("<cpt id='{id}'>{states}<probabilities>1{}</probabilities></cpt>", " 0".repeat(count - 1))
    };
    let roots = [root("A", 2), root("B", 3), root("One", 1), root("C", 2)].concat();
    let rows: String =
        (0..12).map(|row| format!("{} {} ", row as f64 / 16.0, 1.0 - row as f64 / 16.0)).collect();
    let agrum = [0, 6, 2, 8, 4, 10, 1, 7, 3, 9, 5, 11];
    for (app, order, warnings) in [
        ("aGrUM 3.3.1", agrum, 0),
        ("aGrUM 1.9.0", agrum, 0),
        ("aGrUM 3.10.0", agrum, 1),
        ("GeNIe 4.1", std::array::from_fn(|row| row), 0),
    ] {
        let network = parse(&format!(
            "<smile><nodes>{roots}<cpt id='D'><state id='0'/><state id='1'/><parents>A B One C</parents>
            <probabilities>{rows}</probabilities></cpt></nodes><extensions><genie app='{app}'/></extensions></smile>"
        ));
        let read: Vec<usize> = table(&network, "D").chunks(2).map(|row| (row[0] * 16.0) as usize).collect();
        assert_eq!((&read[..], network.warnings().len()), (&order[..], warnings), "{app}");
    }
}

#[test]
fn other_nodes_are_refused_by_name_and_kind() {
    for kind in ["noisyadder", "equation", "decision", "utility", "mau", "demorgan"] {
        let error = refusal(&CLINIC.replace("</nodes>", &format!("<{kind} id='Odd'/></nodes>")));
        assert_eq!(error.kind(), ErrorKind::Unsupported);
        assert!(error.message().contains(kind) && error.message().contains("Odd"), "{error}");
    }
}

#[test]
fn faults_have_a_cause_and_a_place() {
    let edits = [
        ("noisymax", "noisyadder"),
        ("id=\"Cold\"", "id=\"Cold\" dynamic=\"plate\""),
        ("</nodes>", "</nodes><dynamic numslices='3'><cpt id='Flu' order='1'/></dynamic>"),
        (" id=\"Cold\"", ""),
        ("id=\"mild\"", "id=\"bad\""),
        ("Flu Cold", "Flu Colt"),
        ("<probabilities>0.5 0.5</probabilities>", ""),
        ("0.5 0.25 0.25", "0.5 0.25 0.5"),
        ("yes no yes", "yes yes"),
        ("yes no yes", "yes No yes"),
        ("1 2 0 0 1", "1 2 0 0"),
        ("1 2 0 0 1", "1 2 2 0 1"),
        ("1 2 0 0 1", "1 2 0 0 2"),
        ("0.75 0.25 0 ", ""),
        ("0.75 0.25 0 ", "0.75 0.5 0 "),
        ("0.75 0.25 0 ", "1.25 -0.25 0 "),
        ("0.75 0.25 0 ", "1e999 0 0 "),
        ("Flu Cold", &"Flu ".repeat(60)),
        ("nodes>", "knots>"),
    ];
    insta::assert_snapshot!(refusals(CLINIC, &edits));
}

/// A gate with too many parents for a table, before them, and a table and a gate under it.
pub fn wide_gate() -> Network {
    let causes: Vec<String> = (0..40).map(|index| format!("Cause{index}")).collect();
    let (inactive, active) = ([1.0, 0.0, 0.0], [0.5, 0.375, 0.125]);
    let effects = (0..40).map(|index| if index % 2 == 0 { [inactive, active] } else { [active, inactive] });
    let fever = VariableSpec::discrete("Fever", ["none", "low", "high"])
        .parents(&causes)
        .noisy_max([0.75, 0.25, 0.0], effects.map(|rows| rows.concat()));
    let sweat = VariableSpec::discrete("Sweat", ["no", "yes"])
        .parents(["Cause0", "Fever", "Cause1"])
        .table((0..12).flat_map(|row| [row as f64 / 16.0, 1.0 - row as f64 / 16.0]).collect::<Vec<_>>());
    let effects = causes.iter().map(|_| vec![1.0, 0.0, 0.5, 0.5]);
    let ache = VariableSpec::discrete("Ache", ["no", "yes"])
        .parents(causes.iter().map(String::as_str).chain(["Fever"]))
        .noisy_max([1.0, 0.0], effects.chain([vec![1.0, 0.0, 0.75, 0.25, 0.125, 0.875]]));
    let roots = causes.iter().map(|name| VariableSpec::discrete(name, ["no", "yes"]).table([0.5, 0.5]));
    let variables = [fever, sweat, ache].into_iter().chain(roots);
    variables.fold(Network::builder(), |builder, variable| builder.variable(variable)).build().unwrap()
}

#[test]
fn a_wide_gate_stays_a_gate() {
    let (text, notes) = written(&wide_gate(), Format::Xdsl);
    assert!(notes.len() == 1 && notes[0].contains("\"Fever\", \"Ache\" are reversed"), "{notes:?}");
    for expected in [
        "<noisymax id=\"Fever\">\n      <state id=\"high\" />",
        "<strengths>1 0 0 1 1 0 ",
        "<parameters>0.125 0.375 0.5 0 0 1 0.125 ",
        " 1 0 2</strengths>",
        "<probabilities>0.25 0.75 0.3125 0.6875 0.125 0.875 ",
    ] {
        assert!(text.contains(expected), "{expected}\n{text}");
    }
    let network = parse(&text);
    assert_eq!(network, wide_gate());
    assert!(matches!(network.variables()[0].conditional(), Some(Conditional::NoisyMax(_))));
    assert!(network.warnings()[0].contains("reverse of the file's order"));
}

#[test]
fn genie_gets_identifiers_and_parents_first() {
    let network = parse(
        r#"{"variables": [
        {"name": "wet grass", "states": [0, "x0"], "parents": ["Rain"], "noisy_max":
            {"leak": [1, 0], "causes": [[[1, 0], [0.25, 0.75]]]}},
        {"name": "Rain", "states": ["no", "yes"], "table": [0.5, 0.5]}]}"#,
    );
    let (text, notes) = written(&network, Format::Xdsl);
    insta::assert_snapshot!(format!("{text}{}", notes.join("\n")));
    let renamed = parse(&text.replace("id=\"wet_grass\"", "id=\"Lawn\""));
    assert_eq!(renamed.variable("Lawn").unwrap().states(), ["x0_2", "x0"]);
}

#[test]
fn a_property_cannot_blow_up_a_name() {
    let property = "<properties><property id='pgm_name_0'>Flu Influenza</property></properties><nodes>";
    assert_eq!(parse(&CLINIC.replace("<nodes>", property)), parse(CLINIC));
}
