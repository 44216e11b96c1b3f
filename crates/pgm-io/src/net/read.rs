//! Reading the nodes and potentials of a NET file.

use std::collections::HashMap;

use pgm_core::text::{quote, suggestion};
use pgm_core::{Error, ErrorKind, Network, Result};

use super::{NAME_ATTRIBUTE, spelling};
use crate::cursor::{Comments, Cursor};
use crate::draft::{Budget, Draft, Listed, Places};
use crate::fields::{Fields, Item, entries, in_node, interval_name, item};
use crate::look::{Look, flip};
use crate::number::Number;

const GENERATED: &str =
    "the nodes {}: their saved `data` is used, and is not checked against their `model_data`";
const MISORDERED: &str =
    "the nodes {}: their rows are read with the last parent changing fastest, but the comments say otherwise";

struct Node<'a> {
    id: Item<'a>,
    name: String,
    states: Vec<String>,
    state_starts: Vec<usize>,
    look: Look,
}

struct Potential<'a> {
    child: Item<'a>,
    parents: Vec<Item<'a>>,
    fields: Fields<'a>,
}

pub(crate) fn read(text: &str) -> Result<Network> {
    Draft::network(Cursor::new(text, Comments::Percent), read_blocks)
}

fn read_blocks(mut cursor: Cursor<'_>, draft: &mut Draft) -> Result<()> {
    let (mut nodes, mut potentials) = (Vec::new(), Vec::new());
    while cursor.peek().is_some() {
        let mut keyword = cursor.word();
        if keyword.text == "discrete" {
            keyword = cursor.word();
        }
        match keyword.text {
            "net" => {
                // aGrUM leaves the name bare, and then it may be no single item.
                let name = Fields::skim(&mut cursor, &["name"])?.item("name").ok().flatten();
                if let Some(name) = name.filter(|name| !name.text.is_empty()) {
                    draft.edit(|builder| builder.name(name.text));
                }
            }
            "node" => {
                Listed::Variables.check(nodes.len() + 1, &cursor)?;
                nodes.push(read_node(&mut cursor)?);
            }
            "potential" => {
                Listed::Tables.check(potentials.len() + 1, &cursor)?;
                potentials.push(read_potential(&mut cursor)?);
            }
            kind @ ("decision" | "utility" | "continuous" | "function" | "class" | "instance"
            | "temporal") => {
                let mut name = item(&mut cursor, "a name")?;
                if kind == "continuous" && cursor.peek() != Some(b'{') {
                    name = item(&mut cursor, "a name")?;
                }
                let what = match kind {
                    "class" => "a class".into(),
                    "instance" => "an instance of a class".into(),
                    _ => format!("a {kind} node"),
                };
                let name = quote(name.text.trim_end_matches(':'));
                let message = format!("{name} is {what}, but only discrete chance nodes are supported");
                return Err(cursor.error(keyword.at, ErrorKind::Unsupported, message));
            }
            _ => return Err(cursor.expected_at(keyword.at, "`node` or `potential`")),
        }
        cursor.eat(b';');
    }
    flip(nodes.iter_mut().filter_map(|node| node.look.position.as_mut()));
    define(draft, &nodes, &potentials, cursor)
}

fn read_node<'a>(cursor: &mut Cursor<'a>) -> Result<Node<'a>> {
    let id = item(cursor, "a node's name")?;
    let mut body = || {
        let wanted = ["states", "subtype", "state_values", NAME_ATTRIBUTE];
        let fields = Fields::skim_with(cursor, &wanted, &["label", "position"])?;
        // If the node has been renamed in another tool, the kept name is out of date.
        let kept = fields.item(NAME_ATTRIBUTE)?.filter(|kept| id.text.starts_with(&spelling(&kept.text)));
        let labels = fields.items("states")?;
        let states = state_names(&fields, &labels)?;
        if states.is_empty() || !labels.is_empty() && labels.len() != states.len() {
            let message = match labels.len() {
                0 => "it has no states".into(),
                count => format!("it has {count} states, but its `state_values` give {}", states.len()),
            };
            return Err(cursor.error(id.at, ErrorKind::InvalidNetwork, message));
        }
        let name = kept.as_ref().unwrap_or(&id).text.to_string();
        let state_starts = labels.iter().map(|label| label.at).collect();
        let look = Look { label: fields.label("label"), position: fields.position("position") };
        Ok(Node { id: id.clone(), name, states, state_starts, look })
    };
    body().map_err(in_node(&id.text))
}

/// Hugin leaves the labels of numbered, interval and Boolean nodes empty.
fn state_names(fields: &Fields<'_>, labels: &[Item<'_>]) -> Result<Vec<String>> {
    let given = || labels.iter().map(|label| label.text.to_string()).collect();
    let blanks = labels.iter().filter(|label| label.text.is_empty()).count();
    if blanks == 0 && !labels.is_empty() {
        return Ok(given());
    }
    let values = fields.numbers("state_values")?;
    Ok(match fields.item("subtype")?.as_ref().map(|subtype| &*subtype.text) {
        Some("interval") => values.windows(2).map(interval_name).collect(),
        Some("number") => values.iter().map(|&value| Number(value).to_string()).collect(),
        Some("boolean") => vec!["false".into(), "true".into()],
        _ if blanks == labels.len() && blanks > 1 => (0..blanks).map(|state| state.to_string()).collect(),
        _ => given(),
    })
}

fn read_potential<'a>(cursor: &mut Cursor<'a>) -> Result<Potential<'a>> {
    cursor.require(b'(')?;
    let child = item(cursor, "a node's name")?;
    let mut body = || {
        if !cursor.eat(b'|') && cursor.peek() != Some(b')') {
            let other = item(cursor, "`|` or `)`")?;
            let message = format!("a joint potential with {} is not supported", quote(&other.text));
            return Err(cursor.error(other.at, ErrorKind::Unsupported, message));
        }
        let mut parents = Vec::new();
        while !cursor.eat(b')') {
            parents.push(item(cursor, "a parent or `)`")?);
            cursor.eat(b',');
        }
        Ok(Potential {
            child: child.clone(),
            parents,
            fields: Fields::skim(cursor, &["data", "model_data"])?,
        })
    };
    body().map_err(in_node(&child.text))
}

/// Joins each node with its potential.
fn define(
    draft: &mut Draft,
    nodes: &[Node<'_>],
    potentials: &[Potential<'_>],
    cursor: Cursor<'_>,
) -> Result<()> {
    let invalid = |name: &Item<'_>, problem: &str| {
        cursor.error(name.at, ErrorKind::InvalidNetwork, format!("{} {problem}", quote(&name.text)))
    };
    let mut positions = HashMap::new();
    for (index, node) in nodes.iter().enumerate() {
        if positions.insert(&*node.id.text, index).is_some() {
            return Err(invalid(&node.id, "is the name of two nodes"));
        }
    }
    let find = |name: &Item<'_>| {
        positions.get(&*name.text).copied().ok_or_else(|| {
            let hint = suggestion(&name.text, nodes.iter().map(|node| &*node.id.text));
            cursor.error(
                name.at,
                ErrorKind::UnknownName,
                format!("there is no node {}{hint}", quote(&name.text)),
            )
        })
    };
    let mut owned = vec![None; nodes.len()];
    for potential in potentials {
        if owned[find(&potential.child)?].replace(potential).is_some() {
            return Err(invalid(&potential.child, "has a second potential"));
        }
    }
    let mut budget = Budget::new();
    for (node, potential) in nodes.iter().zip(owned) {
        let declared = draft.declare(&node.name, &node.states, &node.look);
        draft.define(declared, |draft, spec| {
            let potential = potential.ok_or_else(|| invalid(&node.id, "has no potential"))?;
            let (within, width) = (in_node(&node.id.text), node.states.len());
            let parents = potential.parents.iter().map(|parent| find(parent).map(|index| &nodes[index]));
            let parents = parents.collect::<Result<Vec<_>>>().map_err(&within)?;
            let sizes = parents.iter().chain([&node]).map(|node| node.states.len());
            budget.reserve(sizes).map_err(|error| within(cursor.place(potential.child.at, error)))?;
            let mut table = read_table(potential, cursor).map_err(&within)?;
            draft.round_off(&node.name, &mut table, width);
            table.chunks_exact_mut(width).for_each(rescale);
            let data = potential.fields.get("data");
            if has_expressions(potential) {
                draft.warn_of(&node.name, GENERATED);
            }
            if data.is_some_and(|data| comments_disagree(data, &parents)) {
                draft.warn_of(&node.name, MISORDERED);
            }
            let places = Places {
                states: node.state_starts.clone(),
                parents: potential.parents.iter().map(|parent| parent.at).collect(),
                table: data.map(|data| data.at),
                ..Places::at(node.id.at)
            };
            Ok((spec.parents(parents.iter().map(|parent| &parent.name)).table(table), places))
        })?;
    }
    Ok(())
}

fn has_expressions(potential: &Potential<'_>) -> bool {
    potential.fields.get("model_data").is_some_and(|mut value| !(value.eat(b'(') && value.eat(b')')))
}

/// Whether the comments beside the first two rows show the first parent changing fastest, as those of
/// some versions of aGrUM do.
fn comments_disagree(data: Cursor<'_>, parents: &[&Node<'_>]) -> bool {
    let [first, .., last] = parents else { return false };
    let rest = &data.text[data.at..];
    let mut comments = rest[..rest.find(';').unwrap_or(0)].split('%').skip(1);
    let mut labelled = |state: &String| {
        let setting = format!("{}={state}", first.id.text);
        comments.next().is_some_and(|comment| comment.split_whitespace().next() == Some(&setting))
    };
    last.states.len() > 1 && matches!(&first.states[..], [a, b, ..] if labelled(a) && labelled(b))
}

fn read_table(potential: &Potential<'_>, cursor: Cursor<'_>) -> Result<Vec<f64>> {
    let mut table = Vec::new();
    let given = potential.fields.read("data", |cursor| {
        entries(cursor, |cursor, _| {
            table.push(cursor.number().ok_or_else(|| cursor.expected("a number"))?);
            Ok(())
        })
    })?;
    if given.is_none() {
        let error = if has_expressions(potential) {
            Error::new(
                ErrorKind::Unsupported,
                "it has `model_data` but no `data`; save it with its table generated",
            )
        } else {
            Error::new(ErrorKind::InvalidNetwork, "its potential has no `data`")
        };
        return Err(cursor.place(potential.child.at, error));
    }
    Ok(table)
}

/// Turns weights into probabilities. A row that has none is left as it is, for the builder to refuse.
fn rescale(row: &mut [f64]) {
    if !row.iter().all(|weight| weight.is_finite() && *weight >= 0.0) {
        return;
    }
    if row.iter().sum::<f64>().is_infinite() {
        row.iter_mut().for_each(|weight| *weight /= f64::MAX);
    }
    let sum: f64 = row.iter().sum();
    // A row that is right but for rounding stays, so that a saved network reads back equal.
    if sum > 0.0 && (sum - 1.0).abs() > f64::EPSILON * row.len() as f64 {
        row.iter_mut().for_each(|weight| *weight /= sum);
    }
}
