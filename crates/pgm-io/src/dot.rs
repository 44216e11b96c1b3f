//! Writing a network's graph for Graphviz.

use std::collections::BTreeSet;
use std::io::{self, Write};

use pgm_core::text::{printable, quote_all};
use pgm_core::{Finding, Network, Result, Variable};

use crate::number::Number;
use crate::output::write_error;

pub(crate) fn write(network: &Network, out: &mut dyn Write) -> Result<Vec<String>> {
    write_graph(network, out).map_err(write_error)?;
    let mut notes = vec!["DOT holds only the graph and the evidence, and cannot be read back".into()];
    let labels = network.variables().iter().map(label);
    let spelled: Vec<_> = labels.filter(|&label| printable(label) != label).collect();
    if !spelled.is_empty() {
        notes.push(format!("control characters are spelled out in the labels of {}", quote_all(spelled)));
    }
    Ok(notes)
}

fn label(variable: &Variable) -> &str {
    variable.label().unwrap_or(variable.name())
}

fn write_graph(network: &Network, out: &mut dyn Write) -> io::Result<()> {
    let (kind, link) = if network.is_directed() { ("digraph", "->") } else { ("graph", "--") };
    let title = network.name().map(|name| quoted(name) + " ").unwrap_or_default();
    writeln!(out, "{kind} {title}{{")?;
    let ids: Vec<String> = network.variables().iter().map(|variable| quoted(variable.name())).collect();
    for (variable, id) in network.variables().iter().zip(&ids) {
        let name = printable(label(variable));
        let mut shape = String::from(if variable.is_numeric() { ", shape=box" } else { "" });
        // In Graphviz, y runs up.
        shape.extend(variable.position().map(|[x, y]| format!(", pos=\"{x},{}\"", 0.0 - y)));
        match network.evidence().get(variable.name()).and_then(describe) {
            Some((finding, style)) => {
                let label = quoted(&format!("{name}\n{}", printable(&finding)));
                writeln!(out, "  {id} [label={label}, style=\"{style}\", fillcolor=lightgrey{shape}];")?;
            }
            None => writeln!(out, "  {id} [label={}{shape}];", quoted(&name))?,
        }
    }
    for (from, to) in edges(network).union(&network.transition().map(edges).unwrap_or_default()) {
        let style = match from / ids.len() {
            0 => String::new(),
            lag => format!(" [style=dashed, label=\"t-{lag}\"]"),
        };
        writeln!(out, "  {} {link} {}{style};", ids[from % ids.len()], ids[*to])?;
    }
    writeln!(out, "}}")
}

/// Each parent with its child, or each pair that shares a factor.
fn edges(network: &Network) -> BTreeSet<(usize, usize)> {
    let mut edges = BTreeSet::new();
    for (child, variable) in network.variables().iter().enumerate() {
        edges.extend(variable.parents().iter().map(|&parent| (parent, child)));
    }
    for scope in network.factors().iter().map(|factor| factor.scope()) {
        for &from in scope {
            edges.extend(scope.iter().filter(|&&to| from < to).map(|&to| (from, to)));
        }
    }
    edges
}

/// The second line of an observed variable's label, and its style.
fn describe(finding: &Finding) -> Option<(String, &'static str)> {
    match finding {
        Finding::State(state) => Some((format!("= {state}"), "filled")),
        Finding::Value(value) => Some((format!("= {}", Number(*value)), "filled")),
        Finding::OneOf(states) => Some((format!("= {}", states.join(" or ")), "filled,dashed")),
        Finding::Likelihood { likelihood, .. } => {
            let values = likelihood.iter().map(|(state, value)| format!("{state}: {}", Number(*value)));
            Some((values.collect::<Vec<_>>().join(", "), "filled,dashed"))
        }
        _ => None,
    }
}

/// Distinct strings for distinct texts, in which Graphviz finds no escape such as `\N` and no entity.
fn quoted(text: &str) -> String {
    let mut quoted = String::from('"');
    for character in text.chars() {
        match character {
            '"' | '\\' | '\n' => quoted.extend(character.escape_default()),
            '&' => quoted.push_str("&amp;"),
            _ if character.is_control() => quoted.push_str(&format!("&#{};", u32::from(character))),
            _ => quoted.push(character),
        }
    }
    quoted + "\""
}
