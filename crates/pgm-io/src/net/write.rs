//! Writing NET as Hugin does, with tables nested one level a parent.

use std::collections::HashSet;
use std::fmt;
use std::io::{self, Write};

use pgm_core::text::{quote, quote_all};
use pgm_core::{Error, ErrorKind, Network, Result};

use super::{NAME_ATTRIBUTE, identifier};
use crate::fields::MAX_DEPTH;
use crate::look::{flip, on_grid};
use crate::number::Row;
use crate::output::write_error;
use crate::plain::Plain;

pub(crate) fn write(network: &Network, out: &mut dyn Write) -> Result<Vec<String>> {
    if !network.is_directed() {
        let message = "NET cannot hold an undirected network; write .json or .uai";
        return Err(Error::new(ErrorKind::Unsupported, message));
    }
    let (plain, ids) = (Plain::new(network, "NET")?, identifiers(network));
    let (mut positions, rounded) = on_grid(network, "NET", 1.0);
    flip(positions.iter_mut().flatten());
    write_blocks(network, &plain, &ids, &positions, out).map_err(write_error)?;

    let (mut notes, variables) = (plain.notes, network.variables());
    notes.extend(rounded);
    let names = variables.iter().map(|variable| variable.name());
    let renamed: Vec<_> = names.zip(ids.iter().map(String::as_str)).filter(|(name, id)| name != id).collect();
    if !renamed.is_empty() {
        notes.push(format!(
            "NET allows only identifiers as names, so other tools will see {} as {}",
            quote_all(renamed.iter().map(|pair| pair.0)),
            quote_all(renamed.iter().map(|pair| pair.1))
        ));
    }
    let states = variables.iter().flat_map(|variable| variable.states()).map(|state| ("states", &**state));
    let labels = variables.iter().filter_map(|variable| Some(("labels", variable.label()?)));
    if let Some((kind, text)) = states.chain(labels).find(|(_, text)| text.contains(needs_escape)) {
        notes
            .push(format!("{kind} such as {} have escapes, which not every NET reader accepts", quote(text)));
    }
    notes.extend((network.name() == Some("")).then(|| "the network's empty name is left out".into()));
    Ok(notes)
}

/// Distinct identifiers. A name that already is one stays.
fn identifiers(network: &Network) -> Vec<String> {
    let names = network.variables().iter().map(|variable| variable.name());
    let (mut taken, mut suffix) = (names.clone().map(String::from).collect::<HashSet<_>>(), 1);
    let distinct = |name: &str| {
        let stem = identifier(name);
        let mut id = stem.clone();
        while stem != name && !taken.insert(id.clone()) {
            suffix += 1;
            id = format!("{stem}_{suffix}");
        }
        id
    };
    names.map(distinct).collect()
}

fn write_blocks(
    network: &Network,
    plain: &Plain<'_>,
    ids: &[String],
    positions: &[Option<[f64; 2]>],
    out: &mut dyn Write,
) -> io::Result<()> {
    writeln!(out, "net\n{{\n    node_size = (80 40);")?;
    if let Some(name) = network.name() {
        writeln!(out, "    name = {};", Quoted(name))?;
    }
    writeln!(out, "}}")?;
    for ((variable, id), position) in network.variables().iter().zip(ids).zip(positions) {
        let states: Vec<_> = variable.states().iter().map(|state| Quoted(state).to_string()).collect();
        writeln!(out, "\nnode {id}\n{{\n    states = ({});", states.join(" "))?;
        let changed_name = Some(variable.name()).filter(|name| name != id);
        for (key, text) in [("label", variable.label().or(changed_name)), (NAME_ATTRIBUTE, changed_name)] {
            text.map_or(Ok(()), |text| writeln!(out, "    {key} = {};", Quoted(text)))?;
        }
        if let Some([x, y]) = position {
            writeln!(out, "    position = ({x} {y});")?;
        }
        writeln!(out, "}}")?;
    }
    for ((variable, id), table) in network.variables().iter().zip(ids).zip(&plain.tables) {
        let parents = variable.parents();
        let given: String = parents.iter().map(|&parent| format!(" {}", ids[parent])).collect();
        let bar = if parents.is_empty() { "" } else { " |" };
        write!(out, "\npotential ({id}{bar}{given})\n{{\n    data = ")?;
        let sizes = parents.iter().map(|&parent| network.state_count(parent));
        write_data(table, variable.states().len(), sizes, out)?;
        writeln!(out, ";\n}}")?;
    }
    Ok(())
}

fn write_data(
    table: &[f64],
    states: usize,
    parents: impl DoubleEndedIterator<Item = usize>,
    out: &mut dyn Write,
) -> io::Result<()> {
    // The count of rows within a bracket of each level, innermost first.
    let mut spans = vec![1];
    parents.rev().for_each(|size| spans.push(spans[spans.len() - 1] * size));
    if spans.len() > MAX_DEPTH {
        spans = vec![1, table.len() / states];
    }
    let brackets = |row: usize| spans.iter().take_while(|&&span| row.is_multiple_of(span)).count();
    for (row, values) in table.chunks(states).enumerate() {
        if row > 0 {
            write!(out, "\n{:1$}", "", "    data = ".len() + spans.len() - brackets(row))?;
        }
        write!(out, "{}{}{}", "(".repeat(brackets(row)), Row(values, " "), ")".repeat(brackets(row + 1)))?;
    }
    Ok(())
}

fn needs_escape(character: char) -> bool {
    matches!(character, '"' | '\\') || character.is_control()
}

struct Quoted<'a>(&'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("\"")?;
        self.0.chars().try_for_each(|character| match character {
            '"' | '\\' | '\n' | '\t' => write!(f, "{}", character.escape_default()),
            _ if character.is_control() => write!(f, "\\{:03o}", u32::from(character)),
            _ => write!(f, "{character}"),
        })?;
        f.write_str("\"")
    }
}
