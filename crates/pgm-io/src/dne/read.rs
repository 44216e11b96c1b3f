//! Reading the nodes of a DNE file.

use std::collections::{HashMap, HashSet};

use pgm_core::text::{quote, suggestion};
use pgm_core::{ErrorKind, Finding, Network, Result, VariableSpec};

use super::states::States;
use super::table::read_table;
use crate::cursor::{Comments, Cursor, Word};
use crate::draft::{Budget, Draft, Listed, Places};
use crate::fields::{Fields, in_node, item, key, skip_statement};
use crate::look::Look;

/// The fields of a node that bear on inference.
const FIELDS: [&str; 14] = [
    "kind",
    "discrete",
    "states",
    "statetitles",
    "numstates",
    "levels",
    "parents",
    "delays",
    "probs",
    "functable",
    "equation",
    "evidence",
    "likelihood",
    "value",
];

/// A node's title, its drawing, and the block that stands for a parent which has been disconnected.
const EXTRAS: [&str; 3] = ["title", "visual", "param"];

struct Node<'a> {
    name: Word<'a>,
    fields: Fields<'a>,
    /// A constant, which is a caption or a parameter, has none.
    states: Option<States>,
}

pub(crate) fn read(text: &str) -> Result<Network> {
    Draft::network(Cursor::new(text, Comments::Slash), read_bnet)
}

fn read_bnet(mut cursor: Cursor<'_>, draft: &mut Draft) -> Result<()> {
    let mut budget = Budget::new();
    let keyword = cursor.word();
    if keyword.text != "bnet" {
        return Err(cursor.expected_at(keyword.at, "`bnet`"));
    }
    if cursor.peek() != Some(b'{') {
        let name = item(&mut cursor, "the network's name")?;
        draft.edit(|builder| builder.name(name.text));
    }
    let (nodes, stubs) = read_nodes(&mut cursor, &mut budget)?;
    cursor.eat(b';');
    if cursor.peek().is_some() {
        return Err(cursor.expected("the end of the file, which may hold only one `bnet`"));
    }

    let mut by_name = HashMap::new();
    if let Some(again) = nodes.iter().find(|&node| by_name.insert(node.name.text, node).is_some()) {
        let message = format!("{} is the name of two nodes", quote(again.name.text));
        return Err(cursor.error(again.name.at, ErrorKind::InvalidNetwork, message));
    }
    for node in &nodes {
        let Some(states) = &node.states else { continue };
        let position = node.fields.block("visual", &["center"]).and_then(|visual| visual.position("center"));
        let look = Look { label: node.fields.label("title"), position };
        let declared = draft.declare(node.name.text, &states.names, &look);
        let mut define = |draft: &mut Draft, spec: VariableSpec| {
            let (parents, mut sizes) = (node.fields.items("parents")?, vec![states.names.len()]);
            for parent in &parents {
                let name = || quote(&parent.text);
                let (kind, message) = match by_name.get(&*parent.text).map(|parent| &parent.states) {
                    Some(Some(states)) => {
                        sizes.push(states.names.len());
                        continue;
                    }
                    Some(None) => {
                        (ErrorKind::Unsupported, format!("its parent {} is a CONSTANT node", name()))
                    }
                    None if parent.text.is_empty() => {
                        (ErrorKind::Unsupported, "a link is disconnected".into())
                    }
                    None if stubs.contains(&*parent.text) || node.fields.get("param").is_some() => {
                        let advice = "connect the link in Netica";
                        let what = "a `param`, the stub of a DISCONNECTED link";
                        (ErrorKind::Unsupported, format!("its parent {} is {what}; {advice}", name()))
                    }
                    None => {
                        let hint = suggestion(&parent.text, nodes.iter().map(|node| node.name.text));
                        (ErrorKind::UnknownName, format!("there is no node {}{hint}", name()))
                    }
                };
                return Err(cursor.error(parent.at, kind, message));
            }
            let size = budget.reserve(sizes).map_err(|error| cursor.place(node.name.at, error))?;
            let mut places = Places { states: states.starts.clone(), ..Places::at(node.name.at) };
            places.parents = parents.iter().map(|parent| parent.at).collect();
            let (mut table, assumption) = read_table(&node.fields, states, size, &mut places, cursor)?;
            assumption.into_iter().for_each(|warning| draft.warn_of(node.name.text, warning));
            draft.round_off(node.name.text, &mut table, states.names.len());
            let finding = read_finding(&node.fields, states)?;
            draft.findings.0.extend(finding.map(|(finding, at)| (node.name.text.into(), finding, at)));
            Ok((spec.parents(parents.into_iter().map(|parent| parent.text)).table(table), places))
        };
        draft.define(declared, |draft, spec| define(draft, spec).map_err(in_node(node.name.text)))?;
    }
    if let Some(warning) = draft.findings.warning() {
        draft.edit(|builder| builder.warning(warning));
    }
    Ok(())
}

/// The nodes, and the names of the `param` blocks, which stand for parents that have been disconnected.
fn read_nodes<'a>(cursor: &mut Cursor<'a>, budget: &mut Budget) -> Result<(Vec<Node<'a>>, HashSet<&'a str>)> {
    let (mut nodes, mut classes, mut stubs) = (Vec::new(), HashMap::new(), HashSet::new());
    cursor.require(b'{')?;
    while !cursor.eat(b'}') {
        if cursor.eat(b';') {
            continue;
        }
        let mut keyword = key(cursor, "a node, a field or `}`")?;
        let is_class = keyword.text == "define";
        if is_class {
            keyword = key(cursor, "`node`")?;
        }
        if keyword.text.eq_ignore_ascii_case("param") {
            Listed::Variables.check(stubs.len() + 1, cursor)?;
            stubs.insert({ *cursor }.word().text);
            skip_statement(cursor)?;
            continue;
        }
        if !keyword.text.eq_ignore_ascii_case("node") {
            skip_unless_node(keyword, cursor)?;
            continue;
        }
        Listed::Variables.check(nodes.len() + classes.len() + 1, cursor)?;
        let name = key(cursor, "a node's name")?;
        let fields = read_fields(cursor, &classes).map_err(in_node(name.text))?;
        if is_class {
            classes.insert(name.text, fields);
        } else {
            let states = read_states(name, &fields, budget, *cursor)?;
            nodes.push(Node { name, fields, states });
        }
    }
    Ok((nodes, stubs))
}

/// Skips a field or a block, but not a block with a table of its own: that is a misspelt node.
fn skip_unless_node(keyword: Word<'_>, cursor: &mut Cursor<'_>) -> Result<()> {
    let mut block = cursor.onward();
    block.word();
    if block.peek() == Some(b'{')
        && Fields::skim(&mut block, &["probs", "functable"]).is_ok_and(|tables| !tables.0.is_empty())
    {
        return Err(cursor.expected_at(keyword.at, "`node` before a block with a table"));
    }
    skip_statement(cursor)
}

/// A node's own fields, and those that it inherits from the classes named in brackets before them. Of
/// two classes that give a field, the first does.
fn read_fields<'a>(cursor: &mut Cursor<'a>, classes: &HashMap<&str, Fields<'a>>) -> Result<Fields<'a>> {
    let mut bases = Vec::new();
    if cursor.eat(b'(') {
        while !cursor.eat(b')') {
            let base = key(cursor, "a class or `)`")?;
            let unknown = || {
                let message = format!("there is no `define node` for {}", quote(base.text));
                cursor.error(base.at, ErrorKind::UnknownName, message)
            };
            bases.push(classes.get(base.text).ok_or_else(unknown)?);
            cursor.eat(b',');
        }
    }
    let mut fields = Fields::skim_with(cursor, &FIELDS, &EXTRAS)?;
    for &(key, value) in bases.into_iter().flat_map(|base| &base.0) {
        if fields.get(key).is_none() {
            fields.0.push((key, value));
        }
    }
    Ok(fields)
}

/// The states of a chance node, nothing for a constant, and a refusal for any other kind.
fn read_states(
    name: Word<'_>,
    fields: &Fields<'_>,
    budget: &mut Budget,
    cursor: Cursor<'_>,
) -> Result<Option<States>> {
    let within = in_node(name.text);
    let refuse = |what: &str| {
        let message = format!("{} {what}, but only discrete chance nodes are supported", quote(name.text));
        Err(cursor.error(name.at, ErrorKind::Unsupported, message))
    };
    let kind = fields.item("kind").map_err(&within)?.map(|kind| kind.text.to_ascii_uppercase());
    match kind.as_deref() {
        None | Some("NATURE") => {}
        Some("CONSTANT" | "ASSUME") => return Ok(None),
        Some(kind @ ("DECISION" | "UTILITY" | "DISCONNECTED")) => {
            return refuse(&format!("is a {kind} node"));
        }
        Some(kind) => return refuse(&format!("is of the kind {}", quote(kind))),
    }
    if fields.numbers("delays").map_or(true, |delays| delays.iter().any(|&delay| delay != 0.0)) {
        let message = "it has a time-delay link (`delays`); expand the network in time before saving it";
        return Err(within(cursor.error(name.at, ErrorKind::Unsupported, message)));
    }
    match States::read(fields, name.at, budget, cursor).map_err(&within)? {
        None => refuse("is a continuous node with no `levels`"),
        states => Ok(states),
    }
}

/// The saved finding and where it stands: a state, a number within one, or a likelihood for each.
/// Findings on one node accumulate in Netica, so all that are given count.
fn read_finding(fields: &Fields<'_>, states: &States) -> Result<Option<(Finding, usize)>> {
    let Some(start) = ["likelihood", "evidence", "value"].into_iter().find_map(|key| fields.get(key)) else {
        return Ok(None);
    };
    let invalid = |message: String| Err(start.error(start.at, ErrorKind::InvalidNetwork, message));
    let [named, valued] = ["evidence", "value"].map(|key| fields.read(key, |cursor| states.take(cursor)));
    let state = match (named?, valued?) {
        (Some(named), Some(valued)) if named != valued => {
            let [named, valued] = [named, valued].map(|state| quote(&states.names[state]));
            return invalid(format!("its `evidence` is {named}, but its `value` is in {valued}"));
        }
        (named, valued) => named.or(valued),
    };
    let certain = state.map(|state| (Finding::from(&states.names[state]), start.at));
    if fields.get("likelihood").is_none() {
        return Ok(certain);
    }
    let mut values = fields.numbers("likelihood")?;
    if values.len() != states.names.len() {
        return invalid(format!(
            "`likelihood` has {} entries, but needs {}",
            values.len(),
            states.names.len()
        ));
    }
    match state {
        Some(state) if values[state] == 1.0 => return Ok(certain),
        Some(state) if values[state] == 0.0 => {
            return invalid(format!(
                "its `likelihood` rules out its finding, {}",
                quote(&states.names[state])
            ));
        }
        Some(state) => {
            (0..values.len()).filter(|&other| other != state).for_each(|other| values[other] = 0.0)
        }
        None => {}
    }
    Ok(Some((Finding::likelihood(states.names.iter().zip(values)), start.at)))
}
