//! Writing BIF in the dialect that bnlearn, pgmpy and aGrUM share: commas, a bar, and labelled rows.

use std::collections::HashSet;
use std::io::{self, Write};

use pgm_core::text::{quote, quote_all};
use pgm_core::{Error, ErrorKind, Network, Result};

use crate::look::without_labels;
use crate::number::Row;
use crate::output::write_error;
use crate::plain::{Plain, row_states};

pub(crate) fn write(network: &Network, out: &mut dyn Write) -> Result<Vec<String>> {
    if !network.is_directed() {
        let message = "BIF cannot hold an undirected network; write .json or .uai";
        return Err(Error::new(ErrorKind::Unsupported, message));
    }
    let plain = Plain::new(network, "BIF")?;
    let mut speller = Speller::default();
    let title = speller.spell(&[network.name().unwrap_or("unknown")]).concat();
    let names =
        speller.spell(&network.variables().iter().map(|variable| variable.name()).collect::<Vec<_>>());
    let states: Vec<_> =
        network.variables().iter().map(|variable| speller.spell(variable.states())).collect();
    write_blocks(network, &plain, &title, &names, &states, out).map_err(write_error)?;
    Ok(plain.notes.into_iter().chain(without_labels(network, "BIF")).chain(speller.notes()).collect())
}

fn write_blocks(
    network: &Network,
    plain: &Plain<'_>,
    title: &str,
    names: &[String],
    states: &[Vec<String>],
    out: &mut dyn Write,
) -> io::Result<()> {
    writeln!(out, "network {title} {{\n}}")?;
    for ((variable, name), states) in network.variables().iter().zip(names).zip(states) {
        let (count, states) = (states.len(), states.join(", "));
        writeln!(out, "variable {name} {{\n  type discrete [ {count} ] {{ {states} }};")?;
        if let Some([x, y]) = variable.position() {
            // aGrUM refuses the quotes that JavaBayes puts around this.
            writeln!(out, "  property position = ({x}, {y});")?;
        }
        writeln!(out, "}}")?;
    }
    for (index, (variable, table)) in network.variables().iter().zip(&plain.tables).enumerate() {
        let (name, parents) = (&names[index], variable.parents());
        if parents.is_empty() {
            writeln!(out, "probability ( {name} ) {{\n  table {};\n}}", Row(table, ", "))?;
            continue;
        }
        let parent_names: Vec<&str> = parents.iter().map(|&parent| names[parent].as_str()).collect();
        writeln!(out, "probability ( {name} | {} ) {{", parent_names.join(", "))?;
        for (row, values) in table.chunks(states[index].len()).enumerate() {
            let label = parents.iter().zip(row_states(network, parents, row));
            let label: Vec<&str> = label.map(|(&parent, state)| states[parent][state].as_str()).collect();
            writeln!(out, "  ({}) {};", label.join(", "), Row(values, ", "))?;
        }
        writeln!(out, "}}")?;
    }
    Ok(())
}

/// Turns names into BIF tokens, and remembers those that needed more than copying.
#[derive(Default)]
struct Speller {
    quoted: Vec<String>,
    renamed: Vec<String>,
}

impl Speller {
    /// Distinct tokens for distinct names.
    fn spell(&mut self, names: &[impl AsRef<str>]) -> Vec<String> {
        let unwritable = |c: char| c == '"' || c.is_control();
        let mut taken: HashSet<String> = names.iter().map(|name| name.as_ref().into()).collect();
        let mut suffix = 1;
        let token = |original: &str| {
            let mut name = original.replace(unwritable, "_");
            if name != original {
                let stem = name.clone();
                while !taken.insert(name.clone()) {
                    suffix += 1;
                    name = format!("{stem}_{suffix}");
                }
                self.renamed.push(format!("{} is now {}", quote(original), quote(&name)));
            }
            if is_bare(&name) {
                return name;
            }
            self.quoted.push(name.clone());
            format!("\"{name}\"")
        };
        names.iter().map(AsRef::as_ref).map(token).collect()
    }

    fn notes(self) -> impl Iterator<Item = String> {
        let quoted = (!self.quoted.is_empty()).then(|| {
            let names = quote_all(self.quoted.iter().map(String::as_str));
            format!("these names are written in quotes, which not every BIF reader accepts: {names}")
        });
        let renamed = self.renamed.into_iter();
        renamed
            .map(|change| format!("BIF cannot hold a quote or a control character, so {change}"))
            .chain(quoted)
    }
}

fn is_bare(name: &str) -> bool {
    let splits = |c: char| c.is_whitespace() || ",;(){}[]|".contains(c);
    !(name.is_empty() || name.contains(splits) || name.contains("//") || name.contains("/*"))
}
