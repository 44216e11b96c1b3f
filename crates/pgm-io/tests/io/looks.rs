//! Labels and positions, in each format that has them.

use pgm_core::Network;
use pgm_io::Format;

use crate::{hugin, netica, parse, written, xdsl, xml};

const DRAWN: &str = r#"{"variables": [
{"name": "wet grass", "label": "<Wet> & \"green\"\n", "position": [-20, 300], "states": ["no", "yes"],
 "parents": ["Rain"], "table": [[1, 0], [0, 1]]},
{"name": "Rain", "position": [100, 40], "states": ["no", "yes"], "table": [0.5, 0.5]},
{"name": "Sun", "label": "Sunshine", "states": ["no", "yes"], "table": [0.5, 0.5]}]}"#;

fn labels(network: &Network) -> Vec<Option<&str>> {
    network.variables().iter().map(|variable| variable.label()).collect()
}

fn positions(network: &Network) -> Vec<Option<[f64; 2]>> {
    network.variables().iter().map(|variable| variable.position()).collect()
}

#[test]
fn each_format_keeps_them_or_says_that_it_does_not() {
    let network = parse(DRAWN);
    assert_eq!(labels(&network), [Some("<Wet> & \"green\"\n"), None, Some("Sunshine")]);
    assert_eq!(positions(&network), [Some([-20.0, 300.0]), Some([100.0, 40.0]), None]);
    for (format, has_labels, has_positions) in [
        (Format::Json, true, true),
        (Format::Xdsl, true, true),
        (Format::Net, true, true),
        (Format::XmlBif, false, true),
        (Format::Bif, false, true),
        (Format::Uai, false, false),
    ] {
        let (text, notes) = written(&network, format);
        let (read, notes) = (parse(&text), notes.join("\n"));
        assert_eq!(labels(&read), if has_labels { labels(&network) } else { vec![None; 3] }, "{text}");
        assert_eq!(
            positions(&read),
            if has_positions { positions(&network) } else { vec![None; 3] },
            "{text}"
        );
        assert_eq!(notes.contains(r#"labels of "wet grass", "Sun" are left out"#), !has_labels, "{notes}");
        assert_eq!(
            notes.contains(r#"positions of "wet grass", "Rain" are left out"#),
            !has_positions,
            "{notes}"
        );
    }
    let dot = written(&network, Format::Dot).0;
    assert!(
        dot.contains(r#""Rain" [label="Rain", pos="100,-40"]"#) && dot.contains(r#"[label="Sunshine"]"#),
        "{dot}"
    );
}

#[test]
fn rounding_a_position_has_a_note() {
    for (format, given, kept) in [
        (Format::Xdsl, "100.5", 100.5),
        (Format::Xdsl, "100.4", 100.5),
        (Format::Xdsl, "1e300", 1e9),
        (Format::Net, "100.4", 100.0),
        (Format::XmlBif, "100.4", 100.4),
    ] {
        let (text, notes) = written(&parse(&DRAWN.replace("100", given)), format);
        assert_eq!(positions(&parse(&text))[1], Some([kept, 40.0]));
        assert_eq!(
            notes.iter().any(|note| note.contains("positions of \"Rain\"")),
            given != kept.to_string()
        );
    }
}

#[test]
fn genie_draws_boxes_in_submodels_too() {
    let submodel = "<submodel id='S'><name>Signs</name><position>0 0 9 9</position><node id='Fever'>\
        <name>Fever &nbsp;</name><font name='Arial'/><position>10 20 31 40</position></node></submodel>\
        <node id='Cold'><name>Cold</name></node></genie>";
    let network = parse(&xdsl::CLINIC.replace("</genie>", submodel));
    assert_eq!(labels(&network), [Some("Influenza"), None, None, Some("Fever &nbsp;")]);
    assert_eq!(positions(&network), [None, None, None, Some([20.5, 30.0])]);
}

#[test]
fn a_position_made_up_for_genie_counts_once_genie_has_saved_it() {
    let text = written(&parse(DRAWN), Format::Xdsl).0.replace(r#"app="pgm""#, r#"app="GeNIe 4.1""#);
    assert_eq!(positions(&parse(&text))[2], Some([80.0, 400.0]));
}

#[test]
fn in_net_y_runs_up() {
    let text = hugin::GARDEN
        .replace("node Sky {", r#"node Sky { label = "The sky"; position = (10 400); label = "again";"#)
        .replace("node Wet {", r#"node Wet { label = ""; position = ( 30 100 );"#);
    let network = parse(&text);
    assert_eq!(labels(&network), [Some("The sky"), None, None]);
    assert_eq!(positions(&network), [Some([10.0, 100.0]), None, Some([30.0, 400.0])]);
    assert!(written(&network, Format::Net).0.contains("position = (10 400);"));
}

#[test]
fn netica_has_titles_and_centres() {
    let fields = r#"title = "Rain\ntoday"; visual V2 { link 1 { center = (1, 1); }; center = (12, 34); };"#;
    let network = parse(&netica::RIVER.replace("belief = (0, 1);", fields));
    assert_eq!((labels(&network)[0], positions(&network)[0]), (Some("Rain\ntoday"), Some([12.0, 34.0])));
}

#[test]
fn a_position_that_cannot_be_read_only_warns() {
    for position in ["None", "(1, 2, 3)", "(1, inf)", ""] {
        let network =
            parse(&xml::LAWN.replace("<PROPERTY/>", &format!("<PROPERTY>position = {position}</PROPERTY>")));
        assert_eq!(network, parse(xml::LAWN));
        assert_eq!(network.warnings(), [r#"the positions of "Rain" cannot be read, and are left out"#]);
    }
}

#[test]
fn new_tables_interventions_and_steps_keep_them() {
    let network = parse(DRAWN);
    for changed in [network.with_tables([(1, vec![1.0, 0.0])]), network.intervene([("wet grass", "no")])] {
        let changed = changed.unwrap();
        assert_eq!((labels(&changed), positions(&changed)), (labels(&network), positions(&network)));
    }
    let over_time = parse(&DRAWN.replace(r#"["Rain"]"#, r#"["Rain[t-1]"], "initial": {"table": [1, 0]}"#));
    assert_eq!(parse(&written(&over_time, Format::Json).0), over_time);
    let unrolled = over_time.unroll(2).unwrap();
    assert_eq!((labels(&unrolled)[5], positions(&unrolled)[4]), (Some("Sunshine[2]"), Some([420.0, 40.0])));
}
