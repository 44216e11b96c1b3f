//! The nodes of an XDSL file as they are written, before their names and numbers are looked at.

use pgm_core::text::quote;
use pgm_core::{Error, Result};

use super::agrum::Agrum;
use super::drawing::{self, APP};
use super::originals::Originals;
use crate::fields::interval_name;
use crate::look::Look;
use crate::xml::{Document, Element, Text};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Table,
    Deterministic,
    NoisyMax,
}

pub(super) struct Node<'a> {
    pub id: Text<'a>,
    pub kind: Kind,
    pub states: Vec<Text<'a>>,
    pub parents: Text<'a>,
    /// The probabilities, resulting states or parameters.
    pub values: Text<'a>,
    pub strengths: Option<Text<'a>>,
    pub look: Look,
    /// Whether some state has nothing but its position to be named by.
    pub is_numbered: bool,
}

pub(super) struct Contents<'a> {
    pub nodes: Vec<Node<'a>>,
    pub originals: Originals,
    pub agrum: Option<Agrum>,
}

/// Reads everything that matters in the root element.
pub(super) fn scan<'a>(xml: &mut Document<'a>, root: &Element<'a>) -> Result<Contents<'a>> {
    let (mut nodes, mut originals, mut app) = (Vec::new(), Originals::default(), None);
    while let Some(section) = xml.child(root)? {
        if section.is("extensions") && app.is_none() {
            app = Some(drawing::read(xml, &section, &mut nodes)?.unwrap_or_default());
        }
        if !["nodes", "dynamic", "properties"].iter().any(|name| section.is(name)) {
            continue;
        }
        while let Some(element) = xml.child(&section)? {
            let id = id(xml, &element)?;
            if section.is("nodes") {
                nodes.push(node(xml, &element, id)?);
            } else if section.is("dynamic") {
                return Err(temporal(xml, &id, "has a table under <dynamic>"));
            } else if Originals::owns(&id.value) {
                originals.insert(&id.value, &xml.text(&element)?.value);
            }
        }
    }
    xml.finish()?;
    if nodes.is_empty() {
        return Err(xml.invalid(root.at, "there is no node under <nodes>"));
    }
    // Once another program has saved the file, every node is where its user saw it.
    if app.as_deref() == Some(APP) {
        let placed = originals.placed();
        let made_up = nodes.iter_mut().filter(|node| !placed.contains(&*node.id.value));
        made_up.for_each(|node| node.look.position = None);
    }
    Ok(Contents { nodes, originals, agrum: app.as_deref().and_then(Agrum::named) })
}

fn id<'a>(xml: &Document<'a>, element: &Element<'a>) -> Result<Text<'a>> {
    let missing = || xml.syntax(element.at, format!("the element {} has no id", quote(element.name)));
    Ok(Text { value: xml.attribute(element, "id")?.ok_or_else(missing)?.into(), at: element.at })
}

fn node<'a>(xml: &mut Document<'a>, node: &Element<'a>, name: Text<'a>) -> Result<Node<'a>> {
    let (kind, values_tag) = match node.name.to_ascii_lowercase().as_str() {
        "cpt" => (Kind::Table, "probabilities"),
        "deterministic" => (Kind::Deterministic, "resultingstates"),
        "noisymax" => (Kind::NoisyMax, "parameters"),
        _ => {
            let (name, kind) = (quote(&name.value), quote(node.name));
            let message = format!(
                "{name} is a node of the kind {kind}, but only cpt, deterministic and noisymax nodes are supported"
            );
            return Err(xml.unsupported(node.at, message));
        }
    };
    if let Some(role) = xml.attribute(node, "dynamic")?.filter(|role| role != "contemporal") {
        return Err(temporal(xml, &name, &format!("is marked dynamic={}", quote(&role))));
    }
    let (mut states, mut parents, mut values, mut strengths) = (Vec::new(), None, None, None);
    let mut intervals = None;
    while let Some(element) = xml.child(node)? {
        match element.name.to_ascii_lowercase().as_str() {
            "state" => states.push(State::read(xml, &element)?),
            "intervals" => intervals = Some(xml.loose_text(&element)?),
            "parents" => xml.text_once(&element, &mut parents)?,
            "strengths" => xml.text_once(&element, &mut strengths)?,
            tag if tag == values_tag => xml.text_once(&element, &mut values)?,
            _ => {}
        }
    }
    let parents = parents.unwrap_or(Text { value: "".into(), at: node.at });
    parents.words().try_for_each(|parent| xml.count(parent.at))?;
    let lacks = |tag: &str| xml.invalid(node.at, format!("{} has no <{tag}>", quote(&name.value)));
    if states.is_empty() {
        return Err(lacks("state"));
    }
    let values = values.ok_or_else(|| lacks(values_tag))?;
    let (states, is_numbered) = name_states(states, intervals);
    Ok(Node { id: name, kind, states, parents, values, strengths, look: Look::default(), is_numbered })
}

/// The state of a node with intervals needs no id.
struct State {
    id: Option<String>,
    label: Option<String>,
    at: usize,
}

impl State {
    fn read(xml: &Document<'_>, state: &Element<'_>) -> Result<Self> {
        let filled = |key| xml.attribute(state, key).map(|text| text.filter(|text| !text.is_empty()));
        let id = filled("id")?;
        Ok(Self { label: if id.is_none() { filled("label")? } else { None }, id, at: state.at })
    }
}

/// Names each state by its id, its interval, its label or its position, and tells whether the last was needed.
fn name_states<'a>(states: Vec<State>, intervals: Option<Text<'_>>) -> (Vec<Text<'a>>, bool) {
    let words = intervals.iter().flat_map(Text::words).take(states.len() + 2);
    let bounds: Option<Vec<f64>> =
        words.map(|word| word.text.parse().ok().filter(|bound: &f64| !bound.is_nan())).collect();
    let (bounds, mut is_numbered) = (bounds.filter(|bounds| bounds.len() == states.len() + 1), false);
    let name = |(position, State { id, label, at }): (usize, State)| {
        let name = id.or_else(|| Some(interval_name(&bounds.as_ref()?[position..]))).or(label);
        is_numbered |= name.is_none();
        Text { value: name.unwrap_or_else(|| position.to_string()).into(), at }
    };
    (states.into_iter().enumerate().map(name).collect(), is_numbered)
}

fn temporal(xml: &Document<'_>, id: &Text<'_>, sign: &str) -> Error {
    let message = format!("{} is a temporal node, which is not supported: it {sign}", quote(&id.value));
    xml.unsupported(id.at, message)
}
