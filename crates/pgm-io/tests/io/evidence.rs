//! Evidence files and `VAR=STATE`.

use pgm_core::{ErrorKind, Evidence, Finding};
use pgm_io::{parse_assignment, parse_evidence};

use crate::{example, parse};

#[test]
fn json_has_every_kind_of_finding() {
    let text = br#"{"Rain": "yes", "Cloudy": ["no", "yes"], "Wet": null,
        "Sprinkler": {"likelihood": {"on": 0.9, "off": 2}}}"#;
    let expected = Evidence::new()
        .observe("Rain", "yes")
        .observe("Cloudy", Finding::one_of(["no", "yes"]))
        .observe("Wet", Finding::Unobserved)
        .observe("Sprinkler", Finding::likelihood([("on", 0.9), ("off", 2.0)]));
    assert_eq!(parse_evidence(text, &example("sprinkler")).unwrap(), expected);
}

#[test]
fn serde_takes_and_refuses_what_a_file_does() {
    let network = parse(
        r#"{"variables": [{"name": "B", "states": [false, true], "table": [1, 0]}, {"name": "x", "formula": 1},
            {"name": "N", "states": [1, 2.5, -3, 9007199254740993], "table": [1, 0, 0, 0]}]}"#,
    );
    let [by_serde, by_file] = [
        |text: &str, network: &pgm_core::Network| network.respell(&serde_json::from_str(text).ok()?).ok(),
        |text: &str, network: &pgm_core::Network| parse_evidence(text.as_bytes(), network).ok(),
    ];
    for (text, variable, finding) in [
        (r#"{"B": true}"#, "B", "true".into()),
        (r#"{"B": [false, "true"]}"#, "B", Finding::one_of(["false", "true"])),
        (r#"{"N": [1, 2.5, -3]}"#, "N", Finding::one_of(["1", "2.5", "-3"])),
        (r#"{"N": 9007199254740993}"#, "N", "9007199254740993".into()),
        (r#"{"N": 1.0}"#, "N", "1".into()),
        (r#"{"x": -2}"#, "x", Finding::Value(-2.0)),
        (r#"{"x": null}"#, "x", Finding::Unobserved),
    ] {
        let expected = Some(Evidence::new().observe(variable, finding));
        assert_eq!((&by_serde(text, &network), &by_file(text, &network)), (&expected, &expected), "{text}");
    }
    for text in [
        r#"{"B": true, "B": false}"#,
        r#"{"B": {"likelihood": {"true": 1, "true": 1, "false": 1}}}"#,
        r#"{"B": {"likelihood": {"true": 1, "false": 1}, "likelihood": {"true": 1, "false": 1}}}"#,
    ] {
        let messages = [
            serde_json::from_str::<Evidence>(text).unwrap_err().to_string(),
            parse_evidence(text.as_bytes(), &network).unwrap_err().to_string(),
        ];
        assert!(messages.iter().all(|message| message.contains("is given twice")), "{messages:?}");
    }
}

#[test]
fn evid_may_start_with_a_count_of_samples() {
    let network = example("sprinkler");
    let read = |text: &str| parse_evidence(text.as_bytes(), &network).unwrap();
    for text in ["2 1 1 3 0", "1\n2 1 1 3 0\n"] {
        assert_eq!(read(text), Evidence::from_iter([("Sprinkler", "on"), ("Wet", "no")]));
    }
    for text in ["1 1 0", "1 1 1 0"] {
        assert_eq!(read(text), Evidence::from_iter([("Sprinkler", "off")]));
    }
    assert!(read("0").is_empty() && read("1 0\n").is_empty() && read("{}").is_empty());
}

#[test]
fn an_assignment_splits_where_a_name_ends() {
    let network = parse(
        r#"{"factors": [], "variables": [{"name": "CO2=x", "states": ["a"]}, {"name": "CO2", "states": [">=7.5"]},
            {"name": "a=b", "states": ["=c"]}]}"#,
    );
    let split = |text| parse_assignment(text, &network);
    assert_eq!(split("CO2=>=7.5").unwrap(), ("CO2".into(), ">=7.5".into()));
    assert_eq!(split("CO2=x=a").unwrap(), ("CO2".into(), "x=a".into()));
    assert_eq!(split("a=b==c").unwrap(), ("a=b".into(), "=c".into()));
    assert_eq!(split("CO2").unwrap_err().kind(), ErrorKind::InvalidQuery);
    assert_eq!(split("CO3=1").unwrap_err().message(), r#"there is no variable "CO3"; did you mean "CO2"?"#);
}
