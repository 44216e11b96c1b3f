//! Hugin NET, as the tools that write it differ.

use pgm_core::{ErrorKind, Network, VariableSpec};
use pgm_io::Format;

use crate::messages::network_errors;
use crate::random::{Features, network};
use crate::{example, parse, table, written};

pub const GARDEN: &str = r#"% a "comment
net { name = garden; node_size = (80 40); HR_Desc = "a \"b\"; } % c"; }
potential (Wet | Sky 2) { data = (((1 0) % 100% dry
  (3 1)) ((1 1) (1 3)) ((0 2.5E-1) (29 3))); experience = ((1 1) (1 1) (1 1)); }
node Sky { states = ("clear" "50% (grey)" "a\\b\"c"); path = "C:\";
}
discrete node 2{states=(1 0 );}
node Wet { subtype = interval; states = ("" ""); state_values = (-infinity 0.5 infinity); }
potential ( Sky | ) { data = ( 2 1 1 ); model_nodes = (); model_data = ( ); }
potential (2) { data=(1e308 1e308); }"#;

#[test]
fn dialects_are_read() {
    for text in [GARDEN.into(), GARDEN.replace('\n', "\r\n"), GARDEN.replace('\n', "\r")] {
        let network = parse(&text);
        let states: Vec<_> = network.variables().iter().map(|variable| variable.states().join("|")).collect();
        assert_eq!(states, ["clear|50% (grey)|a\\b\"c", "1|0", "-inf to 0.5|0.5 to inf"]);
        assert_eq!(network.parents("Wet").unwrap(), ["Sky", "2"]);
        assert_eq!(
            table(&network, "Wet"),
            [1.0, 0.0, 0.75, 0.25, 0.5, 0.5, 0.25, 0.75, 0.0, 1.0, 0.90625, 0.09375]
        );
        assert_eq!((table(&network, "Sky"), table(&network, "2")), (&[0.5, 0.25, 0.25][..], &[0.5, 0.5][..]));
        assert_eq!((network.name(), network.warnings()), (Some("garden"), &[][..]));
    }
}

#[test]
fn unlabelled_states_are_named() {
    for (fields, names) in [
        ("subtype = number; state_values = (2 0.5);", ["2", "0.5"]),
        (r#"subtype = boolean; states = ("" "");"#, ["false", "true"]),
        (r#"states = ("" "");"#, ["0", "1"]),
    ] {
        let network = parse(&format!("node A {{ {fields} }} potential (A) {{ data = (1 1); }}"));
        assert_eq!(network.variables()[0].states(), names);
    }
}

#[test]
fn doubtful_tables_have_a_warning() {
    let generated = parse(&GARDEN.replace("model_data = ( )", r#"model_data = (if (1 == 1, "a", "b"))"#));
    assert!(generated.warnings()[0].contains("\"Sky\": their saved `data` is used"));
    let commented = parse(
        &GARDEN
            .replace("100% dry\n  (3 1))", "Sky=a 2=1\n (3 1)) % Sky=b 2=1\n")
            .replace(r#""clear" "50% (grey)""#, "a b"),
    );
    assert!(commented.warnings()[0].contains("the comments say otherwise"));
}

#[test]
fn messages() {
    let deep = "(".repeat(100_000);
    let edits = [
        ("discrete node", "decision"),
        ("discrete node", "discrete decision"),
        ("discrete node", "utility"),
        ("discrete node", "continuous node"),
        ("discrete node", "discrete function"),
        ("net {", "class Garden {"),
        ("discrete node 2", "instance Bed : Plot"),
        ("discrete node", "nod"),
        ("node Wet", "node Sky"),
        ("Sky 2", "Skye 2"),
        ("Sky 2", "Sky Sky"),
        ("Wet |", "Wet 2 |"),
        ("( Sky | )", "(2)"),
        ("potential (2) { data=(1e308 1e308); }", ""),
        ("data=(1e308 1e308);", ""),
        ("data=(1e308 1e308)", "model_data = (Binomial(1, 0.5))"),
        ("experience", "data"),
        ("(3 1)", "(3 -1)"),
        ("(3 1)", "(0 0)"),
        ("(3 1)", "(3)"),
        ("(3 1)", "(3 one)"),
        ("(3 1)", "(3 1"),
        ("model_nodes = ();", "model_nodes = ()"),
        ("0.5 infinity", "0.5"),
        ("states=(1 0 );", ""),
        ("(1 0 )", "(1 1)"),
        ("(3 1)", &deep),
        ("(80 40)", &deep),
        ("Sky 2", &"Sky ".repeat(60)),
    ];
    insta::assert_snapshot!(network_errors(GARDEN, &edits));
}

#[test]
fn what_is_written_reads_back_equal() {
    for seed in 0..400 {
        let (named, any) = (network(seed, true, Features::Named), network(seed, true, Features::All));
        assert_eq!(parse(&written(&named, Format::Net).0), named);
        let (text, notes) = written(&any, Format::Net);
        let read = parse(&text);
        assert!(
            read.variables().iter().zip(any.variables()).all(|(read, any)| read.labels() == any.labels())
        );
        assert!(read == any || !notes.is_empty(), "{text}");
        assert!(!text.contains(|c: char| c.is_control() && c != '\n'));
    }
    insta::assert_snapshot!(written(&example("sprinkler"), Format::Net).0);
}

#[test]
fn names_become_distinct_identifiers() {
    let root = |name| VariableSpec::discrete(name, ["x"]).table([1.0]);
    let builder = ["a b", "a-b", "a_b", "1", "node"]
        .map(root)
        .into_iter()
        .fold(Network::builder(), |builder, root| builder.variable(root));
    let (text, notes) = written(&builder.build().unwrap(), Format::Net);
    assert!(
        notes[0].ends_with(r#"see "a b", "a-b", "1", "node" as "a_b_2", "a_b_3", "n1", "node_""#),
        "{notes:?}"
    );
    assert_eq!(parse(&text).variables()[3].name(), "1");
    assert_eq!(parse(&text.replace("n1", "Renamed")).variables()[3].name(), "Renamed");
}

#[test]
fn no_keyword_is_written_as_a_name() {
    for name in
        ["class", "decision", "utility", "discrete", "continuous", "function", "instance", "node size"]
    {
        let network =
            Network::builder().variable(VariableSpec::discrete(name, ["x"]).table([1.0])).build().unwrap();
        let (text, id) = (written(&network, Format::Net).0, name.replace(' ', "_"));
        assert!(text.contains(&format!("node {id}_\n")) && text.contains(&format!("({id}_)")), "{text}");
        assert_eq!(parse(&text), network);
        assert_eq!(parse(&text.replace(&format!("{id}_"), &id)), network);
    }
}

#[test]
fn a_hundred_parents_nest_within_the_limit() {
    let names: Vec<_> = (0..100).map(|index| format!("P{index}")).collect();
    let child = Network::builder().variable(VariableSpec::discrete("C", ["x"]).parents(&names).table([1.0]));
    let roots = names.iter().map(|name| VariableSpec::discrete(name, ["x"]).table([1.0]));
    let network = roots.fold(child, |builder, root| builder.variable(root)).build().unwrap();
    assert_eq!(parse(&written(&network, Format::Net).0), network);
}

#[test]
fn factors_are_refused() {
    let error = pgm_io::write(&network(0, false, Features::Named), Format::Net, Vec::new()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unsupported);
}
