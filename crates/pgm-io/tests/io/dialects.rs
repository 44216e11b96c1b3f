//! The many ways in which one network may be written.

use pgm_core::Finding;
use pgm_io::Format;

use crate::{parse, table, written};

const BIF_VARIABLES: &str = "variable A { type discrete [ 2 ] { 1, 0 }; }
    variable B { type discrete [ 3 ] { <5, 5-12, a/b }; }
    variable C { type discrete [ 2 ] { no, yes }; }
    probability ( A ) { table 0.25, 0.75; }
    probability ( B ) { table 0.5, 0.5, 0; }";

#[test]
fn bif_dialects_agree() {
    let blocks = [
        "probability ( C | A, B ) { (0, a/b) 0.6, 0.4; (1, <5) 0.1, 0.9; (0, <5) 0.4, 0.6;
            (1, 5-12) 0.2, 0.8; (0, 5-12) 0.4, 0.6; (1, a/b) 0.3, 0.7; }",
        "probability(C|A,B){table .1,.2,.3,4e-1,.4,.6,.9,.8,.7,.6,.6,.4;}",
        r#"probability ( "C" "A" "B" ) { // the child comes first
            table 0.1 0.2 0.3 0.4 0.4 0.6 0.9 0.8 0.7 0.6 0.6 0.4 ; }"#,
        r#"probability ( C | A, B ) { (1, <5) 0.1 0.9; default 0.4 0.6; property note = "a; }" ;
            (1/* a comment */, 5-12// another
            ) 0.2/**/0.8; (1, a/b) 0.3 0.7; (0, a/b) 0.6 0.4; }"#,
    ];
    for block in blocks {
        for text in
            [format!("{BIF_VARIABLES}\n{block}"), format!("{block}\n{BIF_VARIABLES}").replace('\n', "\r\n")]
        {
            let network = parse(&text);
            assert_eq!(table(&network, "C"), [0.1, 0.9, 0.2, 0.8, 0.3, 0.7, 0.4, 0.6, 0.4, 0.6, 0.6, 0.4]);
            assert_eq!(network.parents("C").unwrap(), ["A", "B"]);
            assert_eq!(network.variables()[0].states(), ["1", "0"]);
        }
    }
}

#[test]
fn saved_findings_are_evidence_and_say_so() {
    let network = parse(
        r#"network "N" { property version 1; }
        variable "A" { type discrete[2] { "true" "false" }; property "observed false" ; }
        variable "B" { property observedBy = nurse; type discrete[1] { "x" }; }
        probability ( "A" ) { default 0.5 0.5 ; } probability ( "B" ) { table 1 ; }"#,
    );
    assert_eq!(network.name(), Some("N"));
    assert_eq!(network.evidence().iter().collect::<Vec<_>>(), [("A", &Finding::from("false"))]);
    assert!(network.warnings()[0].contains("saved findings on \"A\""));
}

pub const JAVABAYES: &str = r#"network "N" { property "a \"b; c\" d" ; property "C:\" ; };
    probability ( "B", "A" ) { property "x" ; ( "=5" ) 0.5 0.5; default 1 0 ; }
    variable "A" { type discrete[2] { "5" "=5" }; property "observed =5" ; };
    variable "B" { property observed = no; type discrete[2] { no, yes }; /* a comment */ }
    probability ( "A" ) { table 0.5 0.5 ; }"#;

#[test]
fn javabayes_properties() {
    let findings = [("A", &Finding::from("=5")), ("B", &Finding::from("no"))];
    assert_eq!(parse(JAVABAYES).evidence().iter().collect::<Vec<_>>(), findings);
    for (from, to, message) in [
        ("C:", "credal-set total-variation 0.1", "`credal-set`"),
        ("= no;", "no; property observed yes;", "two states"),
    ] {
        let error = pgm_io::parse(JAVABAYES.replace(from, to).as_bytes()).unwrap_err();
        assert!(error.message().contains(message), "{error}");
    }
}

#[test]
fn text_that_is_not_utf8_is_windows_1252() {
    let latin = b"// S\xf8ren\nvariable Gr\xf6\xdfe { type discrete[1] { \x80 }; } probability (Gr\xf6\xdfe) { table 1; }";
    let marked = "\u{feff}variable Größe { type discrete[1] { € }; } probability (Größe) { table 1; }";
    assert_eq!(pgm_io::parse(latin).unwrap(), parse(marked));
}

#[test]
fn json_tables_may_be_flat_rows_or_nested() {
    let tables = [
        "[1, 0, 0.5, 0.5, 0.25, 0.75, 0, 1]",
        "[[1, 0], [0.5, 0.5], [0.25, 0.75], [0, 1]]",
        "[[[1, 0], [5e-1, 0.5]], [[0.25, 0.75], [0, 1.0]]]",
    ];
    for given in tables {
        let network = parse(&format!(
            r#"{{"evidence": {{"A": true, "B": 2}}, "$schema": "pgm.schema.json", "variables": [
                {{"table": {given}, "parents": ["A", "B"], "states": ["\u00e9", "\\"], "name": "C"}},
                {{"name": "A", "states": [false, true], "table": [[0.5, 0.5]]}},
                {{"name": "B", "states": [2, 0.5], "cases": [{{"given": {{"A": false}}, "table": [1, 0]}}, {{"table": [0, 1]}}]}}]}}"#
        ));
        assert_eq!(table(&network, "C"), [1.0, 0.0, 0.5, 0.5, 0.25, 0.75, 0.0, 1.0]);
        assert_eq!(table(&network, "B"), [1.0, 0.0, 0.0, 1.0]);
        assert_eq!(network.variables()[0].states(), ["é", "\\"]);
        assert_eq!(network.evidence().get("B"), Some(&"2".into()));
    }
}

#[test]
fn a_uai_table_belongs_to_the_last_variable_of_its_scope() {
    let network = parse("# aGrUM\nBAYES 2 2 2 2\n2 0 1 # child\n1 0\n4 0.1 0.9 0.3 0.7\n2 0.25 0.75");
    assert_eq!(network.parents("1").unwrap(), ["0"]);
    assert_eq!((table(&network, "0"), table(&network, "1")), (&[0.25, 0.75][..], &[0.1, 0.9, 0.3, 0.7][..]));
}

#[test]
fn bayes_that_is_not_normalised_is_markov() {
    let network = parse("BAYES 2 2 2 2 1 0 2 0 1 2 0.25 0.75 4 0.1 0 0.3 0");
    assert_eq!(network, parse("MARKOV 2 2 2 2 1 0 2 0 1 2 0.25 0.75 4 0.1 0 0.3 0"));
    assert_eq!(
        network.warnings(),
        ["the file says BAYES, but a row of variable 1 sums to 0.1, so it is read as MARKOV"]
    );
    assert!(parse("BAYES 1 2 1 1 0 2 0.49 0.49").is_directed());
}

#[test]
fn bayes_with_the_child_slowest_is_refused() {
    let error = pgm_io::parse(b"BAYES 2 2 2 2 1 0 2 0 1 2 0.25 0.75 4 0.1 0.3 0.9 0.7").unwrap_err();
    assert!(error.message().contains("as pgmpy writes them"), "{error}");
    let either_way = parse("BAYES 2 2 2 2 1 0 2 0 1 2 0.25 0.75 4 0.1 0.9 0.9 0.1");
    assert_eq!(table(&either_way, "1"), [0.1, 0.9, 0.9, 0.1]);
}

#[test]
fn uai_is_written_without_exponents() {
    let (text, _) = written(&parse("MARKOV 1 2 1 1 0 2 1e16 2.5e-8"), Format::Uai);
    assert!(text.ends_with("\n2\n10000000000000000 0.000000025\n"), "{text}");
}

#[test]
fn uai_from_agrum_keeps_its_order_and_warns_where_the_order_of_parents_matters() {
    let uai = "BAYES 3 2 2 2 3\n1 0  # A\n1 1  # B\n3 0 1 2  # C\n2 1 0 2 1 0 8 1 0 1 0 0 1 0 1";
    assert!(parse(uai).warnings()[0].contains("like those of aGrUM"));
    assert_eq!(table(&parse(uai), "2"), [1.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 1.0]);
    assert!(parse(&uai.replace("# B", "")).warnings().is_empty());
    assert!(parse("BAYES 2 2 2 2\n1 0 # A\n2 0 1 # B\n2 1 0 4 1 0 0 1").warnings().is_empty());
}

/// A BIF file as bnlearn writes it, in which these are the states of both parents of a variable.
fn bnlearn(states: [&str; 2]) -> String {
    let ([a, b], list) = (states, states.join(", "));
    format!(
        "variable C {{\n  type discrete [ 2 ] {{ no, yes }};\n}}
probability ( C | A, B ) {{\n  ({a}, {a}) 1, 0;\n  ({b}, {a}) 0.5, 0.5;\n  ({a}, {b}) 0.75, 0.25;\n  ({b}, {b}) 0, 1;\n}}
variable A {{\n  type discrete [ 2 ] {{ {list} }};\n}}
variable B {{\n  type discrete [ 2 ] {{ {list} }};\n}}
probability ( A ) {{\n  table 0.5, 0.5;\n}}
probability ( B ) {{\n  table 0.5, 0.5;\n}}"
    )
}

#[test]
fn bnlearn_leaves_any_state_bare() {
    for states in [
        ["no meat", "meat"],
        [">= 5 m", "< 5  m"],
        ["[0_0.9_", "_0.9_ Inf]"],
        ["(0_1]", "(1_2)"],
        ["a", "a (b)"],
        ["a", "a)"],
        ["é 1", "x|y; z"],
    ] {
        let text = bnlearn(states);
        let (child, parents) = text.split_at(text.find("variable A").unwrap());
        for text in [text.clone(), format!("{parents}\n{child}"), text.replace('\n', " ")] {
            let network = parse(&text);
            assert_eq!(network.variable("B").unwrap().states(), states);
            assert_eq!(table(&network, "C"), [1.0, 0.0, 0.75, 0.25, 0.5, 0.5, 0.0, 1.0]);
        }
    }
    let error =
        pgm_io::parse(bnlearn(["no meat", "meat"]).replace("no meat)", "no meet)").as_bytes()).unwrap_err();
    assert!(error.message().ends_with(r#""B" has no state "no meet"; did you mean "no meat"?"#), "{error}");
}

#[test]
fn rounding_below_zero_is_zero_in_the_files_of_other_tools() {
    let network = parse(r#"{"variables": [{"name": "A", "states": ["a", "b"], "table": [0.25, 0.75]}]}"#);
    for format in [Format::Net, Format::Bif, Format::XmlBif, Format::Xdsl, Format::Json] {
        let text = written(&network, format).0.replace("0.75", "1.0000001");
        let read = |entry| pgm_io::parse(text.replace("0.25", entry).as_bytes());
        assert!(read("-0.001").unwrap_err().message().contains("negative"));
        match read("-1.1920929E-7") {
            Ok(read) => {
                assert!(table(&read, "A") == [0.0, 1.0] && read.warnings()[0].contains("just below 0"))
            }
            Err(error) => assert_eq!(format, Format::Json, "{error}"),
        }
    }
    assert!(pgm_io::parse(b"node A { states = (a b); } potential (A) { data = (-1e-7 1e-6); }").is_err());
}

#[test]
fn formats_that_are_not_read_are_named() {
    for (text, name) in [
        ("belief network \"unknown\"\nnode A {\n  type : discrete [ 2 ] = { \"a\", \"b\" };\n}", "DSC"),
        ("net Unnamed\n{\n HEADER = { ID = Unnamed; };\n node A { TYPE = CPT; };\n};", "GeNIe's older DSL"),
    ] {
        let error = pgm_io::parse(text.as_bytes()).unwrap_err();
        assert!(
            error.kind() == pgm_core::ErrorKind::Unsupported && error.message().contains(name),
            "{error}"
        );
    }
}

#[test]
fn xdsl_notes_a_variable_of_one_state() {
    let (_, notes) =
        written(&parse("variable A { type discrete[1] { a }; } probability (A) { table 1; }"), Format::Xdsl);
    assert_eq!(notes, [r#"XDSL asks for two states or more, so other tools may refuse "A""#]);
}

#[test]
fn a_long_chain_loads() {
    let variable = |index: usize| {
        let parent = index + 1;
        format!(
            r#"{{"name": "{index}", "states": [0, 1], "parents": ["{parent}"], "table": [[1, 0], [0, 1]]}},"#
        )
    };
    let chain: String = (1..100_000).map(variable).collect();
    let network = parse(&format!(
        r#"{{"variables": [{chain} {{"name": "100000", "states": [0, 1], "table": [1, 0]}}]}}"#
    ));
    assert_eq!(network.topological_order().unwrap()[99_999], "1");
}

#[test]
fn a_label_is_never_mistaken_for_the_one_that_was_expected() {
    let padding = " ".repeat(40);
    let text = format!(
        r#"variable A {{ type discrete[3] {{ "a, b", a, ab }}; }} probability (A) {{ table 1, 0, 0; }}
        variable B {{ type discrete[2] {{ b, bb }}; }} probability (B) {{ table 1, 0; }}
        variable C {{ type discrete[2] {{ no, yes }}; }} probability (C | A, B) {{
        (a, b) 0.3, 0.7; (ab, bb) 0.6, 0.4; (a,bb) 0.4, 0.6; ("a, b", b) 0.1, 0.9;
        (ab , b) 0.5, 0.5; ("a, b", bb) 0.2, 0.8; }}{padding}"#
    );
    let network = pgm_io::parse(text.as_bytes()).unwrap();
    let firsts = network.variable("C").unwrap().table().unwrap().iter().step_by(2);
    assert_eq!(firsts.copied().collect::<Vec<_>>(), [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]);
}
