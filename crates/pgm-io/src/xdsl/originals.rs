//! What XDSL has no place for, kept in the network's user properties so that it reads back.
//!
//! GeNIe needs identifiers for names, parents before their children, and a position for each. A property refers to
//! identifiers, so one that an edit has made stale no longer applies.

use std::collections::{HashMap, HashSet};
use std::io::{self, Write};

use pgm_core::Network;

use crate::xml::{Escaped, MAX_VARIABLES, Names, Roster};

/// Lists the identifiers of the nodes in their declared order.
const ORDER: &str = "pgm_order";
/// Lists the identifiers of the nodes whose positions are their own, and were not made up for GeNIe.
const PLACED: &str = "pgm_placed";
/// With a number after it, holds `PATH NAME`: the name that the thing at that path had.
const NAME: &str = "pgm_name_";

#[derive(Default)]
pub(super) struct Originals {
    order: String,
    placed: String,
    /// By path: `/NETWORK`, `NODE` or `NODE/STATE`.
    names: HashMap<String, String>,
}

impl Originals {
    pub fn owns(property: &str) -> bool {
        property == ORDER || property == PLACED || property.starts_with(NAME)
    }

    pub fn insert(&mut self, property: &str, value: &str) {
        if property == ORDER {
            self.order = value.into();
        } else if property == PLACED {
            self.placed = value.into();
        } else if let Some((path, name)) = value.split_once(' ')
            // An identifier has a character for each of its name's. A longer name is not ours, and would
            // be copied for every mention of a short identifier.
            && name.chars().count() <= path.chars().count()
        {
            self.names.insert(path.into(), name.into());
        }
    }

    pub fn network<'a>(&'a self, id: &'a str) -> &'a str {
        self.state("", id)
    }

    pub fn node<'a>(&'a self, id: &'a str) -> &'a str {
        self.names.get(id).map_or(id, String::as_str)
    }

    pub fn state<'a>(&'a self, node: &str, id: &'a str) -> &'a str {
        if self.names.is_empty() {
            return id;
        }
        self.names.get(&format!("{node}/{id}")).map_or(id, String::as_str)
    }

    pub fn placed(&self) -> HashSet<&str> {
        self.placed.split_ascii_whitespace().take(MAX_VARIABLES).collect()
    }

    /// The positions of `count` nodes in their declared order, with any that are not listed last.
    pub fn order(&self, roster: &Roster<'_>, count: usize) -> Vec<usize> {
        let mut placed = vec![false; count];
        let listed = self.order.split_ascii_whitespace().filter_map(|id| roster.get(id));
        listed.chain(0..count).filter(|&node| !std::mem::replace(&mut placed[node], true)).collect()
    }
}

/// Writes the properties that lead from `ids`, with nodes in the order `written`, back to `names`.
pub(super) fn write(
    network: &Network,
    names: &Names,
    ids: &Names,
    written: &[usize],
    out: &mut dyn Write,
) -> io::Result<()> {
    let mut values = Vec::new();
    let mut record = |scope: &str, id: &String, name: &String| {
        values.extend((id != name).then(|| format!("{scope}{id} {name}")));
    };
    record("/", &ids.network, &names.network);
    for (node, id) in ids.variables.iter().enumerate() {
        record("", id, &names.variables[node]);
        let scope = format!("{id}/");
        ids.states[node].iter().zip(&names.states[node]).for_each(|(id, name)| record(&scope, id, name));
    }
    let placed = network.variables().iter().zip(&ids.variables);
    let placed: Vec<&str> =
        placed.filter_map(|(variable, id)| variable.position().and(Some(&**id))).collect();
    if values.is_empty() && placed.is_empty() && written.is_sorted() {
        return Ok(());
    }
    writeln!(out, "  <properties>")?;
    if !written.is_sorted() {
        writeln!(out, "    <property id=\"{ORDER}\">{}</property>", ids.variables.join(" "))?;
    }
    if !placed.is_empty() {
        writeln!(out, "    <property id=\"{PLACED}\">{}</property>", placed.join(" "))?;
    }
    for (index, value) in values.iter().enumerate() {
        writeln!(out, "    <property id=\"{NAME}{index}\">{}</property>", Escaped(value))?;
    }
    writeln!(out, "  </properties>")
}
