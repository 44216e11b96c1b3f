//! What a user is told about each kind of bad input, and where it points.

use pgm_core::Error;

use crate::{answers, example};

/// Each error, with the text that it points at.
fn report(inputs: impl IntoIterator<Item = String>, read: impl Fn(&[u8]) -> Option<Error>) -> String {
    let describe = |input: String| {
        let error = read(input.as_bytes()).unwrap_or_else(|| panic!("no error for\n{input}"));
        let show = |error: &Error| {
            let pointed = error.location().map(|at| {
                let line = input.split('\n').nth(at.line - 1).unwrap();
                format!("\n    at `{}`", line.chars().skip(at.column - 1).take(24).collect::<String>())
            });
            format!("{:?}: {error}{}\n", error.kind(), pointed.unwrap_or_default())
        };
        error.others().iter().fold(show(&error), |text, other| text + "and " + &show(other))
    };
    inputs.into_iter().map(describe).collect()
}

fn edited<'a>(good: &'a str, edits: &'a [(&str, &str)]) -> impl Iterator<Item = String> {
    edits.iter().map(move |(from, to)| good.replacen(from, to, 1))
}

pub fn network_errors(good: &str, edits: &[(&str, &str)]) -> String {
    crate::parse(good);
    report(edited(good, edits), |bytes| pgm_io::parse(bytes).err())
}

#[test]
fn json() {
    let good = r#"{"format": "pgm/1", "variables": [
{"name": "Sky", "states": ["clear", "grey", "é"], "table": [0.5, 0.25, 0.25]},
{"name": "Rain", "states": ["no", "yes"], "parents": ["Sky"], "table": [[1, 0], [0.4, 0.6], [0.3, 0.7]]},
{"name": "Wet", "states": ["no", "yes"], "cases": [{"given": {"Rain": "yes"}, "table": [0, 1]}, {"table": [1, 0]}]},
{"name": "Slip", "states": ["no", "yes"], "parents": ["Wet"], "noisy_max": {"leak": [1, 0], "causes": [[[1, 0], [0.8, 0.2]]]}}],
"evidence": {"Slip": "yes"}}"#;
    let edits = [
        ("pgm/1", "pgm/2"),
        ("parents", "parnets"),
        ("format", "colour"),
        (r#"["Sky"]"#, r#"["Skye"]"#),
        (r#"["Sky"]"#, r#""Sky""#),
        (r#""name": "Sky", "#, ""),
        (r#""Sky", "#, r#""Sky", "name": "Sky", "#),
        (r#""name": "Wet""#, r#""name": "Rain""#),
        ("grey", "clear"),
        ("grey", r"C:\data"),
        ("0.25]", "0.25,]"),
        ("0.25]", "NaN]"),
        ("0.25]", "1e999]"),
        ("0.25]},", "0.25]}"),
        ("0.25]},", "0.25]}, // sky"),
        ("0.6]", "-0.6]"),
        ("0.7]", "0.6]"),
        ("0.6]", "0.6, 0]"),
        (", [0.3, 0.7]", ""),
        ("[[1, 0], [0.4, 0.6], [0.3, 0.7]]", "[[1, 0, 0.5], [0.5, 0, 1]]"),
        ("[0.5, 0.25, 0.25]", &"[".repeat(100_000)),
        (r#""table": [0.5, 0.25, 0.25]"#, r#""parents": ["Wet"], "table": [1, 0, 0, 1, 0, 0]"#),
        (r#""Rain": "yes""#, r#""Rain": "yse""#),
        (r#", {"table": [1, 0]}"#, ""),
        (r#""cases""#, r#""table": [1, 0], "cases""#),
        (r#""leak": [1, 0], "#, ""),
        ("0.8, 0.2", "0.8, 0.8"),
        (r#""Slip": "yes""#, r#""Slipp": "yes""#),
        (r#""table": [0.5"#, r#""distribution": [0.5"#),
        (r#""table": [0.5"#, r#""initial": [0.5"#),
        (r#""yes"}}"#, r#""yes"#),
        (r#""yes"}}"#, r#""yes"}}}"#),
    ];
    insta::assert_snapshot!(network_errors(good, &edits));
}

#[test]
fn json_factors() {
    let good = r#"{"variables": [{"name": "Left", "states": [0, 1]}, {"name": "Right", "states": [0, 1, 2]}],
"factors": [{"scope": ["Left", "Right"], "table": [[1, 2, 3], [4, 5, 6]]}]}"#;
    let edits = [
        (r#""Right"]"#, r#""Rihgt"]"#),
        (r#""Right"]"#, r#""Left"]"#),
        (r#"["Left", "Right"]"#, r#"["Right", "Left"]"#),
        ("5", "-5"),
        ("[0, 1]", r#"[0, 1], "table": [1, 0]"#),
    ];
    insta::assert_snapshot!(network_errors(good, &edits));
}

#[test]
fn bif() {
    let good = "network unknown { }
variable Sky { type discrete [ 2 ] { clear, grey }; }
variable Rain { type discrete [ 2 ] { no, yes }; }
probability ( Sky ) { table 0.5, 0.5; }
probability ( Rain | Sky ) { (grey) 0.4, 0.6; (clear) 1, 0; }";
    let edits = [
        ("variable Rain", "varaible Rain"),
        ("variable Rain", "variable Sky"),
        ("[ 2 ]", "[ 1000000000000 ]"),
        ("discrete", "continuous"),
        ("grey }", "clear }"),
        ("yes };", "yes }; property \"observed maybe\";"),
        ("yes };", "yes }; property \"label;"),
        ("| Sky", "| Skye"),
        ("( Rain", "( Sky"),
        ("probability ( Sky ) { table 0.5, 0.5; }", ""),
        ("probability ( Sky )", "/* probability ( Sky )"),
        ("(grey)", "(gray)"),
        ("(grey)", "(clear)"),
        ("(grey)", "(grey, no)"),
        ("(grey) 0.4, 0.6;", ""),
        ("0.6;", "0.6"),
        ("0.6;", "0.6, 0;"),
        ("0.6;", "0.6x;"),
        ("0.6;", "-0.6;"),
        ("(grey) 0.4", "default 0.5"),
        ("(grey) 0.4, 0.6; (clear) 1, 0;", "table 1, 0.4, 0, -0.6;"),
        ("(clear) 1, 0;", "table 1, 0.4, 0, 0.6;"),
        ("| Sky", &format!("| {}", "Sky ".repeat(60))),
        ("0; }", "0;"),
    ];
    insta::assert_snapshot!(network_errors(good, &edits));
}

#[test]
fn uai() {
    let good = "MARKOV\n2\n2 3\n1\n2 0 1\n6\n1 2 3\n4 5 7";
    let edits = [
        ("\n2\n", "\n1000000000000\n"),
        ("2 3", "2 0"),
        ("2 3", "2 1000000000000"),
        ("2 3", "65536 65536"),
        ("2\n2 3", &format!("100\n{}", "65536 ".repeat(100))),
        ("0 1", "0 2"),
        ("6", "1000000000000"),
        ("5", "-5"),
        (" 7", ""),
        ("7", "7 8"),
        ("MARKOV", "<?xml"),
        ("MARKOV", "Rain,Wet"),
        (good, ""),
    ];
    insta::assert_snapshot!(network_errors(good, &edits));
}

#[test]
fn evidence() {
    let network = example("sprinkler");
    let inputs = [
        r#"{"Wet": "yes", "Rian": "no"}"#,
        r#"{"Rain": 1}"#,
        r#"{"Rain": []}"#,
        r#"{"Rain": yes}"#,
        r#"{"Rain": "no", "Rain": "yes"}"#,
        r#"{"Rain": {"no": 0.5}}"#,
        r#"{"Rain": {"likelihood": {"no": 0.5}}}"#,
        r#"{"Rain": [["no"]]}"#,
        r#"{"Rain": ["no",]}"#,
        r#"{"Rain": {}}"#,
        r#"{"Rain": {"likelihood": [1, 1]}}"#,
        r#"{"Rain": {"likelihood": {"no": "1"}}}"#,
        r#"{"Rain": {"likelihood": {"no": 1, "no": 1}}}"#,
        "1 4 0",
        "1 3 2",
        "2 0 0 0 1",
        "2\n1 0 0\n1 0 1",
        "Rain=yes",
        "",
    ];
    let read = |bytes: &[u8]| pgm_io::parse_evidence(bytes, &network).err();
    insta::assert_snapshot!(report(inputs.map(String::from), read));
}

#[test]
fn saved_answers() {
    let edits = [
        ("pgm-result/1", "pgm/1"),
        ("\"seed\": 0,", ""),
        ("[0.5, 0.5]", "[0.5]"),
        ("[0.01, 0.01]", "[0.01, -0.01]"),
        ("\"Rain\":", "\"Sprinkler\":"),
        ("[\"Rain\",", "[\"Wet\","),
        ("[0.0, 0.25,", "["),
    ];
    insta::assert_snapshot!(
        report(edited(answers::ANSWER, &edits), |bytes| pgm_io::parse_answer(bytes).err())
    );
}
