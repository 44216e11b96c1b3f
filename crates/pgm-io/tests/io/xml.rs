//! XMLBIF, and what the XML formats share.

use pgm_core::{Error, ErrorKind, Finding, Network, VariableSpec};
use pgm_io::Format;

use crate::{parse, table, written};

pub const LAWN: &str = r#"<?xml version="1.0"?>
<!DOCTYPE BIF [ <!ELEMENT BIF ( NETWORK )*> <!ATTLIST BIF VERSION CDATA #REQUIRED> ]>
<BIF VERSION="0.3" xmlns="urn:lawn"><NETWORK><NAME>lawn</NAME>
<DEFINITION><FOR>Wet</FOR><GIVEN>Rain</GIVEN><GIVEN>Hose</GIVEN>
<TABLE>1 0 0.2 0.8 <!-- rain --> 0.1 0.9 1e-2 .99</TABLE></DEFINITION>
<VARIABLE TYPE="nature"><NAME> Rain </NAME><OUTCOME>1</OUTCOME><OUTCOME>0</OUTCOME><PROPERTY/></VARIABLE>
<VARIABLE><NAME>Hose</NAME><!- one dash-><OUTCOME>&lt;5</OUTCOME><OUTCOME><![CDATA[<!-]]></OUTCOME></VARIABLE>
<VARIABLE><NAME>Wet</NAME><OUTCOME>R & D</OUTCOME><OUTCOME>&#233;</OUTCOME></VARIABLE>
<DEFINITION><FOR>Rain</FOR><TABLE>0.75 0.25</TABLE></DEFINITION>
<DEFINITION><FOR>Hose</FOR><TABLE>0.5, 0.5</TABLE></DEFINITION>
</NETWORK></BIF>"#;

pub fn refusal(text: &str) -> Error {
    pgm_io::parse(text.as_bytes()).expect_err(text)
}

/// The error for each edit of a good file, a line each.
pub fn refusals(good: &str, edits: &[(&str, &str)]) -> String {
    let errors = edits.iter().map(|(old, new)| refusal(&good.replace(old, new)));
    let show = |error: &Error| format!("{:?}: {error}\n", error.kind());
    errors
        .map(|error| error.others().iter().fold(show(&error), |text, other| text + "and " + &show(other)))
        .collect()
}

#[test]
fn tables_are_in_row_order_and_names_are_text() {
    let network = parse(LAWN);
    let states: Vec<_> = network.variables().iter().map(|variable| variable.states()).collect();
    assert_eq!(states, [["1", "0"], ["<5", "<!-"], ["R & D", "é"]]);
    assert_eq!(network.variable("Wet").unwrap().parents(), [0, 1]);
    assert_eq!(table(&network, "Wet"), [1.0, 0.0, 0.2, 0.8, 0.1, 0.9, 0.01, 0.99]);
    assert_eq!((network.name(), network.warnings().len()), (Some("lawn"), 0));
}

#[test]
fn spellings_of_the_same_file() {
    let prefixed = LAWN.replace("<VARIABLE", "<b:VARIABLE").replace("</VARIABLE", "</b:VARIABLE");
    let outside_dtd = LAWN.replace("BIF [", r#"BIF SYSTEM "absent.dtd" ["#);
    let rootless = LAWN.replace(r#"<BIF VERSION="0.3" xmlns="urn:lawn">"#, "").replace("</BIF>", "");
    for text in [prefixed, outside_dtd, rootless, LAWN.replace('\n', "\r\n"), LAWN.replace("GIVEN", "given")]
    {
        assert_eq!(parse(&text), parse(LAWN));
    }
}

#[test]
fn a_declared_encoding_applies_to_what_is_not_utf8() {
    for (encoding, bytes, name) in [
        ("ISO-8859-1", &b"\xe9"[..], "é"),
        ("ISO-8859-1", "é".as_bytes(), "é"),
        ("UTF-8", b"\xe9", "é"),
        ("UTF-16", b"\xe9", "é"),
        ("windows-1251", b"\xe4\xe0", "да"),
        ("GB2312", b"\xd3\xea", "雨"),
    ] {
        let text = LAWN.replace("?>", &format!(" encoding='{encoding}'?>"));
        let (before, after) = text.split_once("lawn</NAME>").unwrap();
        let file = [before.as_bytes(), bytes, b"</NAME>", after.as_bytes()].concat();
        assert_eq!(pgm_io::parse(&file).unwrap().name(), Some(name), "{encoding}");
    }
}

#[test]
fn saved_findings_are_used_or_named() {
    let network = parse(&LAWN.replace("<PROPERTY/>", "<PROPERTY>observed 0</PROPERTY>"));
    assert_eq!(network.evidence().get("Rain"), Some(&Finding::from("0")));
    assert!(network.warnings()[0].contains("used as evidence"));
    let network = parse(&LAWN.replace("<PROPERTY/>", "<OBS>0</OBS>"));
    assert!(network.evidence().is_empty() && network.warnings()[0].contains("Rain=0"));
}

#[test]
fn faults_have_a_cause_and_a_place() {
    let edits = [
        ("nature", "decision"),
        ("nature", "utility"),
        ("OUTCOME", "VALUE"),
        ("DEFINITION", "PROBABILITY"),
        ("BIF", "ProbModelXML"),
        ("<GIVEN>Rain", "<GIVEN>Rian"),
        ("<GIVEN>Hose", "<GIVEN>Rain"),
        ("<FOR>Hose", "<FOR>Rain"),
        ("<NAME>Hose", "<NAME>Wet"),
        ("<DEFINITION><FOR>Rain</FOR><TABLE>0.75 0.25</TABLE></DEFINITION>", ""),
        ("0.75 0.25", "0.75"),
        ("0.75 0.25", "0.75 0.25 0"),
        ("0.75 0.25", "0,75 0,25"),
        ("0.75 0.25", "1.25 -0.25"),
        ("0.2 0.8", "0.2 0.3"),
        ("0.25</TABLE>", "0.25</TABLE><TABLE>0 1</TABLE>"),
        ("0.25</TABLE>", "0.25</TABEL>"),
        ("0.75 0.25", "<P>0.75</P>"),
        ("&#233;", "&eacute;"),
        ("<PROPERTY/>", "<PROPERTY>observed 2</PROPERTY>"),
        ("\"nature\"", "nature"),
        ("</NETWORK></BIF>", ""),
        ("</NETWORK>", "</NETWORK><NETWORK/>"),
        ("</NETWORK>", "&more;</NETWORK>"),
        ("</NETWORK>", "<!- open"),
        ("</BIF>", "</BIF><BIF/>"),
    ];
    insta::assert_snapshot!(refusals(LAWN, &edits));
}

#[test]
fn entities_are_refused_where_they_are_declared() {
    for entity in [r#"a "aa"><!ENTITY b "&a;&a;""#, r#"a SYSTEM "absent.txt""#, r#"% a SYSTEM "absent.dtd""#]
    {
        let error = refusal(&LAWN.replace("[ <!ELEMENT", &format!("[ <!ENTITY {entity}> <!ELEMENT")));
        assert_eq!((error.kind(), error.location().unwrap().line), (ErrorKind::Unsupported, 2));
    }
}

#[test]
fn limits_hold() {
    let nested = format!("<BIF>{}", "<a>".repeat(100_000));
    let wide = LAWN.replace("<GIVEN>Rain</GIVEN>", &"<GIVEN>Rain</GIVEN>".repeat(60));
    let long_tag = format!("<BIF{}/>", " a=''".repeat(300_000));
    let many = format!("<BIF>{}</BIF>", "<a/>".repeat((1 << 21) + 1));
    let skipped = format!("<smile><extensions>{}", "<a/>".repeat(1 << 24));
    let variable = |index| format!("<VARIABLE><NAME>{index}</NAME><OUTCOME/></VARIABLE>");
    let variables: String = (0..=1 << 18).map(variable).collect();
    let variables = format!("<BIF><NETWORK>{variables}</NETWORK></BIF>");
    for text in [nested, wide, long_tag, many, skipped, variables] {
        assert_eq!(pgm_io::parse(text.as_bytes()).unwrap_err().kind(), ErrorKind::TooLarge);
    }
}

fn with_states(states: &[&str]) -> Network {
    let table = vec![1.0 / states.len() as f64; states.len()];
    let variable = VariableSpec::discrete(states[0], states.iter().copied()).table(table);
    Network::builder().name(states[0]).variable(variable).build().unwrap()
}

#[test]
fn names_stay_text() {
    let network = with_states(&["</NAME>\"'", "&amp;", "]]>", " a ", "a", " ", "\r\n\ta", "\u{85}\u{feff}"]);
    for format in [Format::XmlBif, Format::Xdsl] {
        let (text, _) = written(&network, format);
        assert_eq!(parse(&text), network, "{text}");
        assert!(!text.contains(|c: char| c.is_control() && c != '\n'));
    }
}

#[test]
fn characters_that_xml_forbids_are_replaced_with_a_note() {
    for format in [Format::XmlBif, Format::Xdsl] {
        let (text, notes) = written(&with_states(&["a", "a\0", "a\u{ffff}", "a_"]), format);
        assert_eq!(parse(&text).variables()[0].states(), ["a", "a__2", "a__3", "a_"]);
        assert!(notes.len() == 1 && notes[0].contains("is now \"a__3\""), "{notes:?}");
    }
}

#[test]
fn factors_are_refused() {
    let network = parse("MARKOV 1 2 1 1 0 2 1 3");
    for format in [Format::XmlBif, Format::Xdsl] {
        assert_eq!(pgm_io::write(&network, format, Vec::new()).unwrap_err().kind(), ErrorKind::Unsupported);
    }
}
