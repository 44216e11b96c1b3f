//! Tests of reading and writing, in one binary so that they link once.

mod answers;
mod declared_sizes;
mod dialects;
mod dot;
mod evidence;
mod faults;
mod files;
mod hugin;
mod looks;
mod messages;
mod mutation;
mod netica;
mod numeric;
mod random;
mod round_trip;
mod xdsl;
mod xml;

use pgm_core::{Conditional, Network};
use pgm_io::Format;

fn example(name: &str) -> Network {
    pgm_io::load(format!("{}/../../networks/{name}.json", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn parse(text: &str) -> Network {
    pgm_io::parse(text.as_bytes()).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// The text of a network in a format, and the notes on what changed.
fn written(network: &Network, format: Format) -> (String, Vec<String>) {
    let mut bytes = Vec::new();
    let notes = pgm_io::write(network, format, &mut bytes).unwrap();
    (String::from_utf8(bytes).unwrap(), notes)
}

fn table<'a>(network: &'a Network, variable: &str) -> &'a [f64] {
    match network.variable(variable).unwrap().conditional() {
        Some(Conditional::Table(table)) => table,
        other => panic!("{variable} has {other:?}"),
    }
}
