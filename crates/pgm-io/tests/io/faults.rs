//! Several errors of one file are reported together, and none that only follows from another.

use pgm_core::{Error, Network, VariableSpec};
use pgm_io::Format;

use crate::{example, written};

/// The line and the message of each error.
fn all(error: &Error) -> Vec<(usize, &str)> {
    let errors = [error].into_iter().chain(error.others());
    errors.map(|error| (error.location().unwrap().line, error.message())).collect()
}

fn assert_faults(error: &Error, expected: &[(usize, &str)]) {
    let found = all(error);
    let fits = |(found, expected): (&(usize, &str), &(usize, &str))| {
        found.0 == expected.0 && found.1.contains(expected.1)
    };
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(fits), "{found:#?}");
}

#[test]
fn json_faults_come_in_the_order_of_the_text() {
    let text = r#"{"evidence": {"Sky": "blue", "Rain": {"yes": 1}}, "variables": [
{"name": "Sky", "states": ["clear", "grey"], "table": [0.5, 0.4]},
{"parnets": ["Sky"], "name": "Rain", "states": ["no", "yes"], "table": [[1, 0], [0.4, 0.6]], "position": [1]},
{"name": "Wet", "states": ["no", "yes"], "parents": ["Rian"], "table": [[1, 0], [0, 1]]},
{"name": "Mud", "states": ["no", "yes", "deep"], "parents": ["Rain"], "table": [[1, 0], [0, 1], [1, 1]]},
{"name": "Slip", "states": ["no", "yes"], "parents": ["Rain"], "table": [[1, 0], [0, 1]]}]}"#;
    let mut expected = vec![
        (1, "no state \"blue\""),
        (1, "unknown key \"yes\""),
        (2, "sums to 0.9"),
        (3, "variable \"Rain\": unknown key \"parnets\""),
        (3, "two numbers"),
        (4, "no variable \"Rian\""),
        (5, "the shape 3 × 2"),
    ];
    assert_faults(&pgm_io::parse(text.as_bytes()).unwrap_err(), &expected);

    // Without the end of the file, only what the reader saw is known.
    expected = vec![expected[1], expected[3], expected[4], (6, "the end of the file")];
    assert_faults(&pgm_io::parse(text.trim_end_matches('}').as_bytes()).unwrap_err(), &expected);
}

fn chain(count: usize) -> Network {
    let link = |index: usize| {
        let spec = VariableSpec::discrete(format!("N{index}"), ["a", "b"]);
        let row = [0.25, 0.75].repeat(if index == 0 { 1 } else { 2 });
        spec.parents(index.checked_sub(1).map(|parent| format!("N{parent}"))).table(row)
    };
    (0..count).map(link).fold(Network::builder(), |builder, spec| builder.variable(spec)).build().unwrap()
}

#[test]
fn every_format_reports_the_first_twenty() {
    for format in [Format::Json, Format::Bif, Format::Net, Format::XmlBif, Format::Xdsl, Format::Uai] {
        // The builder finds the first fault, and most readers find the second.
        let longer = if matches!(format, Format::Json | Format::Bif) { "0.25, 0" } else { "0.25 0" };
        for fault in ["-0.25", longer].into_iter().take(if format == Format::Uai { 1 } else { 2 }) {
            for count in [1, 3, 20, 50] {
                let text = written(&chain(count), format).0.replace("0.25", fault);
                let error = pgm_io::parse(text.as_bytes()).unwrap_err();
                let found = all(&error);
                assert_eq!(found.len(), count.min(20), "{format:?} {found:#?}");
                assert!(found.windows(2).all(|pair| pair[0].0 < pair[1].0), "{found:#?}");
            }
        }
    }
}

#[test]
fn an_unknown_parent_does_not_hide_a_bad_row() {
    for (format, parent) in
        [(Format::Bif, "| N1"), (Format::Net, "| N1"), (Format::XmlBif, "<GIVEN>N1"), (Format::Xdsl, "s>N1")]
    {
        let text =
            written(&chain(3), format).0.replacen("0.25", "-0.25", 1).replace(parent, &format!("{parent}x"));
        let error = pgm_io::parse(text.as_bytes()).unwrap_err();
        let [(_, first), (_, second)] = all(&error)[..] else { panic!("{error:?}") };
        assert!(first.contains("negative") && second.contains("\"N1x\""), "{error:?}");
    }
}

#[test]
fn each_bad_finding_is_reported_with_its_file() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "{\"Wet\": \"yse\",\n\"Rain\": [null],\n\"Cloudy\": \"no\",\n\"Hose\": 1}")
        .unwrap();
    let error = pgm_io::load_evidence(&file, &example("sprinkler")).unwrap_err();
    assert_faults(&error, &[(1, "\"yse\""), (2, "expected a state, but found \"null\""), (4, "\"Hose\"")]);
    assert!(error.others().iter().all(|other| other.file().is_some() && other.file() == error.file()));
}
