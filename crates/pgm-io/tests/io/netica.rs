//! Netica DNE, old and new.

use pgm_core::Finding;

use crate::messages::network_errors;
use crate::{parse, table};

pub const RIVER: &str = r#"// ~->[DNET-1]->~
bnet River { comment = "a \"b\"; } \
    // c";
visual V1 { nodefont = font {shape= "Arial"; size= 9;}; NodeSet Node {Color = 0xc0c0c0;}; };
define node flag { discrete = TRUE; states = (no, yes); };
node Title { kind = CONSTANT; discrete = FALSE; value = 3; };
node Rain (flag) { kind = NATURE; levels = (1, 0); statetitles = ("Dry", ); probs = (0.75); belief = (0, 1); };
node Flow { discrete = FALSE; levels = (0, 10, 20, INFINITY); inputs = (, ); parents = (Rain);
  probs = // a comment
    ((0.5, 0.25, 0.25), (#2)); equation = "p (Flow | Rain) = 1"; };
node Level { discrete = FALSE; levels = (9, 5, 0, 0); parents = (Flow); functable = (0, 5, #1); };
node Flood (flag) { parents = (Rain, Flow); delays = (0, 0); functable = ((no, no, yes), (no, #1, yes)); };
node Year { discrete = TRUE; levels = (1, 5); probs = (0.5, 0.5); };
ElimOrder = (Rain, Flow);
};"#;

#[test]
fn every_kind_of_table_is_read() {
    for text in [RIVER.into(), RIVER.replace('\n', "\r\n"), RIVER.replace("};", "}").replace(" = ", "=")] {
        let network = parse(&text);
        let states: Vec<_> = network.variables().iter().map(|variable| variable.states().join("|")).collect();
        assert_eq!(states, ["no|yes", "0 to 10|10 to 20|20 to inf", "5 to 9|0 to 5|0 to 0", "no|yes", "1|5"]);
        assert_eq!(table(&network, "Rain"), [0.75, 0.25]);
        assert_eq!(table(&network, "Flow"), [0.5, 0.25, 0.25, 0.0, 0.0, 1.0]);
        assert_eq!(table(&network, "Level"), [0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0]);
        assert_eq!(table(&network, "Flood"), [1.0, 0.0, 1.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 1.0, 0.0, 1.0]);
        assert!(network.evidence().is_empty() && network.warnings().is_empty());
    }
}

#[test]
fn early_rows_lack_their_last_number() {
    let network = parse(&RIVER.replace("(0.5, 0.25, 0.25), (#2)", "(0.5, 0.25), (0.7, 0.3)"));
    assert_eq!(table(&network, "Flow"), [0.5, 0.25, 0.25, 0.7, 0.3, 0.0]);
}

#[test]
fn impossible_rows_are_uniform_and_say_so() {
    let third = 1.0 / 3.0;
    for rows in ["(0.5, 0.25, 0.25), (@imposs, @imposs, @imposs)", "(0.5, 0.25), (@imposs, @imposs)"] {
        let network = parse(&RIVER.replace("(0.5, 0.25, 0.25), (#2)", rows).replace("no, #1", "no, @imposs"));
        assert_eq!(table(&network, "Flow"), [0.5, 0.25, 0.25, third, third, third]);
        assert_eq!(table(&network, "Flood")[6..], [1.0, 0.0, 0.5, 0.5, 0.0, 1.0]);
        assert!(network.warnings()[0].contains(r#""Flow", "Flood" have rows marked @imposs"#));
    }
    assert_eq!(table(&parse(&RIVER.replace("(#2)", "(0.5, @imposs, 0.5)")), "Flow")[3..], [0.5, 0.0, 0.5]);
}

#[test]
fn a_node_with_no_table_is_uniform_and_says_so() {
    let network = parse(&RIVER.replace("functable = ((no, no, yes), (no, #1, yes));", ""));
    assert_eq!(table(&network, "Flood"), [0.5; 12]);
    assert!(network.warnings()[0].contains(r#""Flood" have no table"#));
}

#[test]
fn a_field_of_two_classes_comes_from_the_first() {
    for (classes, states) in [("flag, other", ["no", "yes"]), ("other, flag", ["a", "b"])] {
        let node = format!("define node other {{ states = (a, b); }}; node Rain ({classes})");
        assert_eq!(parse(&RIVER.replace("node Rain (flag)", &node)).variables()[0].states(), states);
    }
}

#[test]
fn a_stub_that_no_node_uses_is_skipped() {
    assert_eq!(
        parse(&RIVER.replace("node Year", "param Sun { kind = DISCONNECTED; }; node Year")),
        parse(RIVER)
    );
}

#[test]
fn saved_findings_are_evidence_and_say_so() {
    let soft = Finding::likelihood([("0 to 10", 0.0), ("10 to 20", 1.0), ("20 to inf", 0.5)]);
    for (fields, finding) in [
        ("evidence = #0;", "0 to 10".into()),
        ("value = 10;", "10 to 20".into()),
        ("evidence = #2; value = 25;", "20 to inf".into()),
        ("states = (low, mid, high); evidence = mid;", "mid".into()),
        ("likelihood = (0, 1, 0.5);", soft),
        ("evidence = #1; likelihood = (0, 1, 0.5);", "10 to 20".into()),
        (
            "value = 25; likelihood = (0, 1, 0.5);",
            Finding::likelihood([("0 to 10", 0.0), ("10 to 20", 0.0), ("20 to inf", 0.5)]),
        ),
    ] {
        let network = parse(&RIVER.replace("inputs = (, );", fields));
        assert_eq!(network.evidence().iter().collect::<Vec<_>>(), [("Flow", &finding)]);
        assert!(network.warnings()[0].contains("saved findings on \"Flow\""));
    }
}

#[test]
fn findings_that_disagree_are_refused() {
    for (fields, words) in [
        ("evidence = #0; value = 25;", r#"is "0 to 10", but its `value` is in "20 to inf""#),
        ("evidence = #0; likelihood = (0, 1, 1);", r#"rules out its finding, "0 to 10""#),
    ] {
        let error = pgm_io::parse(RIVER.replace("inputs = (, );", fields).as_bytes()).unwrap_err();
        assert!(error.message().contains(words), "{error}");
    }
}

#[test]
fn messages() {
    let (parentheses, braces) = ("(".repeat(100_000), "{".repeat(100_000));
    let edits = [
        ("NATURE", "DECISION"),
        ("NATURE", "UTILITY"),
        ("NATURE", "DISCONNECTED"),
        ("NATURE", "OTHER"),
        ("levels = (0, 10, 20, INFINITY);", ""),
        ("10, 20", "20, 10"),
        ("(0, 0);", "((0), (1));"),
        ("parents = (Rain)", "parents = (Title)"),
        ("parents = (Rain)", "parents = (Rian)"),
        ("parents = (Rain, ", "parents = (, "),
        ("probs = // a", "unknown = // a"),
        ("(#2)", "(@undef, @undef, @undef)"),
        ("(#2)", "(@imposs)"),
        ("(#2)", "(#3)"),
        ("(#2)", "(0.5, 0.5, 0.5)"),
        ("(#2)", "(#2), (#2)"),
        ("(0.5, 0.25, 0.25), (#2)", "0.5, 0.25, 0.25, 0"),
        ("(0.5, 0.25, 0.25), (#2)", "(0.5, 0.25), (0.25, 0, 0, 1)"),
        ("(0.5, 0.25, 0.25), (#2)", "(0.5, 0.25), (0.75, 0.75)"),
        ("no, #1", "no, *"),
        ("no, #1", "no, yess"),
        ("no, #1", "no"),
        ("0, 5, #1", "0, 10, #1"),
        ("belief = (0, 1)", "evidence = maybe"),
        ("belief = (0, 1)", "likelihood = (1)"),
        ("belief = (0, 1)", "likelihood = (1, -1)"),
        ("belief = (0, 1)", "title = \"Rain\" evidence = yes"),
        ("levels = (1, 0)", "levels = (1, 0, 2)"),
        ("levels = (1, 5)", "numstates = 1000000000000"),
        ("Rain (flag)", "Rain (flags)"),
        ("node Rain (flag)", "param Rain { kind = DISCONNECTED; states = (a, b); }; node Sun (flag)"),
        ("parents = (Rain)", "parents = (Sun); param Sun { kind = DISCONNECTED; }"),
        ("node Year", "node Rain"),
        ("node Year", "nod Year"),
        ("node Year", "whenchanged = 1 node Year"),
        ("Flow);\n};", "Flow);\n}; bnet Second {};"),
        ("(#2)", &parentheses),
        ("{Color", &braces),
        ("Rain, Flow", &"Rain, ".repeat(60)),
    ];
    insta::assert_snapshot!(network_errors(RIVER, &edits));
}
