//! What GeNIe shows of a network: a name and a box for each node, under `<extensions>`.

use std::collections::HashMap;
use std::io::{self, Write};

use pgm_core::{Network, Result};

use super::nodes::Node;
use crate::look::{Look, coordinates, on_grid};
use crate::xml::{Document, Element, Escaped, Names, Speller};

/// What our own files give as the program that wrote them.
pub(super) const APP: &str = "pgm";
/// The width and height of a node's box.
const BOX: [f64; 2] = [120.0, 50.0];
/// The distance between nodes that have no position of their own.
const SPACING: [f64; 2] = [140.0, 100.0];
const MARGIN: f64 = 20.0;

/// Gives the nodes their looks, and tells which program wrote the file.
pub(super) fn read(
    xml: &mut Document<'_>,
    extensions: &Element<'_>,
    nodes: &mut [Node<'_>],
) -> Result<Option<String>> {
    let mut looks: HashMap<&str, &mut Look> =
        nodes.iter_mut().map(|node| (&*node.id.value, &mut node.look)).collect();
    let mut app = None;
    // Submodels nest to any depth.
    while let Some(element) = xml.descendant(extensions)? {
        if element.is("genie") {
            app = app.or(xml.attribute(&element, "app")?);
        } else if element.is("node")
            && let Some(look) = xml.attribute(&element, "id")?.and_then(|id| looks.remove(&*id))
        {
            *look = read_node(xml, &element)?;
        }
    }
    Ok(app)
}

fn read_node(xml: &mut Document<'_>, node: &Element<'_>) -> Result<Look> {
    let mut look = Look::default();
    while let Some(part) = xml.descendant(node)? {
        if part.is("name") && look.label.is_none() {
            look.label = Some(xml.loose_text(&part)?.value.into());
        } else if part.is("position") && look.position.is_none() {
            let [left, top, right, bottom] = coordinates(&xml.loose_text(&part)?.value);
            look.position = Some([left.midpoint(right), top.midpoint(bottom)]);
        }
    }
    Ok(look)
}

/// A label and a centre for every variable, as GeNIe needs them.
pub(super) struct Drawing {
    labels: Vec<String>,
    centres: Vec<[f64; 2]>,
    pub notes: Vec<String>,
}

impl Drawing {
    /// Variables without a position go below the rest, each a layer under its lowest parent. `order` has parents first.
    pub fn new(network: &Network, names: &Names, order: &[usize]) -> Self {
        let (variables, mut speller) = (network.variables(), Speller::default());
        let labels = variables.iter().zip(&names.variables).map(|(variable, name)| {
            variable.label().map_or_else(|| name.clone(), |label| speller.text(&[label]).concat())
        });
        let labels = labels.collect();
        // The corners are whole numbers, so the centres may be halves.
        let (positions, rounded) = on_grid(network, "XDSL", 0.5);
        let lowest = positions.iter().flatten().map(|[_, y]| y + SPACING[1]);
        let first = [MARGIN + BOX[0] / 2.0, lowest.fold(MARGIN + BOX[1] / 2.0, f64::max)];
        let (mut layers, mut filled) = (vec![0; order.len()], vec![0; order.len()]);
        let mut centres = vec![first; order.len()];
        for &index in order {
            let layer =
                variables[index].parents().iter().map(|&parent| layers[parent] + 1).max().unwrap_or(0);
            let free = [first[0] + SPACING[0] * filled[layer] as f64, first[1] + SPACING[1] * layer as f64];
            (layers[index], filled[layer]) = (layer, filled[layer] + usize::from(positions[index].is_none()));
            centres[index] = positions[index].unwrap_or(free);
        }
        let respelled = speller.note("XML cannot hold most control characters, so among the labels");
        Self { labels, centres, notes: rounded.into_iter().chain(respelled).collect() }
    }

    pub fn write(&self, title: &str, ids: &[String], order: &[usize], out: &mut dyn Write) -> io::Result<()> {
        writeln!(
            out,
            "  <extensions>\n    <genie version=\"1.0\" app=\"{APP}\" name=\"{}\">",
            Escaped(title)
        )?;
        for &index in order {
            let edges = |axis: usize| {
                let (centre, half) = (self.centres[index][axis], BOX[axis] / 2.0);
                ((centre - half).floor() as i64, (centre + half).ceil() as i64)
            };
            let ((left, right), (top, bottom)) = (edges(0), edges(1));
            writeln!(out, "      <node id=\"{}\">", ids[index])?;
            writeln!(out, "        <name>{}</name>", Escaped(&self.labels[index]))?;
            writeln!(out, "        <interior color=\"ffffff\" />\n        <outline color=\"000000\" />")?;
            writeln!(out, "        <font color=\"000000\" name=\"Arial\" size=\"8\" />")?;
            writeln!(out, "        <position>{left} {top} {right} {bottom}</position>\n      </node>")?;
        }
        writeln!(out, "    </genie>\n  </extensions>")
    }
}
