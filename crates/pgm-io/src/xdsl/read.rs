//! Making a network of the nodes of an XDSL file.

use std::collections::HashMap;

use pgm_core::text::{quote, suggestion};
use pgm_core::{ErrorKind, Network, Result, VariableSpec};

use super::agrum::{Agrum, reorder};
use super::gate::{Gate, reverse_axes, stay_gates};
use super::nodes::{Contents, Kind, Node, scan};
use super::originals::Originals;
use crate::cursor::{Comments, Cursor};
use crate::draft::{Budget, Draft, Layout, Places};
use crate::xml::{Document, Roster, UNNAMED};

const REVERSED: &str = "the states of {} run from weakest to strongest, the reverse of the file's order, \
    so that their noisy-MAX needs no full table";
const RESCALED: &str = "noisy-MAX rows of {} miss a sum of 1 by more than 0.001, and were rescaled";
const NUMBERED: &str = "states of {} have no id, so they are named by their position from 0";
const DOUBTFUL_ORDER: &str = "the tables of {} are read with the first parent changing fastest, as aGrUM writes them \
    up to version 3.3; this file may be from a later one, so check them or save the network as XMLBIF";

pub(crate) fn read(text: &str) -> Result<Network> {
    Draft::network(Cursor::new(text, Comments::None), read_root)
}

fn read_root(cursor: Cursor<'_>, draft: &mut Draft) -> Result<()> {
    let (mut xml, root) = Document::open(cursor.text)?;
    let id = xml.attribute(&root, "id")?.unwrap_or_default();
    let Contents { nodes, originals, agrum } = scan(&mut xml, &root)?;
    let roster = Roster::new(nodes.iter().map(|node| node.id.word()), cursor)?;
    let known_parents =
        |node: &Node<'_>| node.parents.words().filter_map(|parent| roster.get(parent.text)).collect();
    let mut reader = Reader {
        nodes: &nodes,
        originals: &originals,
        agrum,
        parents: nodes.iter().map(known_parents).collect(),
        reversed: Vec::new(),
        budget: Budget::new(),
        cursor,
    };
    reader.plan()?;
    for index in originals.order(&roster, nodes.len()) {
        let (node, declared) = (&nodes[index], reader.declare(index, draft));
        draft.define(declared, |draft, spec| {
            roster.parents(&node.id.value, node.parents.words())?;
            let spec = reader.define(index, spec, draft).map_err(|error| error.within(describe(node)))?;
            Ok((spec, reader.places(index)))
        })?;
    }
    let name = originals.network(&id);
    if !matches!(name, "" | UNNAMED) {
        draft.edit(|builder| builder.name(name));
    }
    Ok(())
}

fn describe(node: &Node<'_>) -> String {
    let what = match node.kind {
        Kind::Table => "table",
        Kind::Deterministic => "resulting states",
        Kind::NoisyMax => "noisy-MAX",
    };
    format!("the {what} of {}", quote(&node.id.value))
}

struct Reader<'a> {
    nodes: &'a [Node<'a>],
    originals: &'a Originals,
    agrum: Option<Agrum>,
    parents: Vec<Vec<usize>>,
    /// Whether each node stays a gate, and so has its states reversed.
    reversed: Vec<bool>,
    budget: Budget,
    cursor: Cursor<'a>,
}

impl<'a> Reader<'a> {
    /// Decides which gates become tables, and checks the size of all tables before any is made.
    fn plan(&mut self) -> Result<()> {
        let nodes = self.nodes.iter().enumerate();
        let gates =
            nodes.clone().map(|(index, node)| (node.kind == Kind::NoisyMax).then(|| self.size(index)));
        self.reversed = stay_gates(&gates.collect::<Vec<_>>());
        for (index, node) in nodes.filter(|&(index, _)| !self.reversed[index]) {
            let size = self.size(index);
            let reserved = self.budget.reserve([size]);
            reserved.map_err(|error| self.cursor.place(node.values.at, error).within(describe(node)))?;
        }
        Ok(())
    }

    /// The entries of a node's full table.
    fn size(&self, index: usize) -> usize {
        let counts = self.parents[index].iter().map(|&parent| self.nodes[parent].states.len());
        counts.fold(self.nodes[index].states.len(), usize::saturating_mul)
    }

    fn name(&self, index: usize) -> &'a str {
        self.originals.node(&self.nodes[index].id.value)
    }

    fn declare(&self, index: usize, draft: &mut Draft) -> VariableSpec {
        let (node, name) = (&self.nodes[index], self.name(index));
        let states = node.states.iter().map(|state| self.originals.state(&node.id.value, &state.value));
        let mut states: Vec<_> = states.collect();
        if self.reversed[index] {
            states.reverse();
            draft.warn_of(name, REVERSED);
        }
        if node.is_numbered {
            draft.warn_of(name, NUMBERED);
        }
        draft.declare(name, states, &node.look)
    }

    /// The counts of states of the parents that have several, if aGrUM's order of them is not ours.
    fn misordered(&self, index: usize) -> Option<Vec<usize>> {
        self.agrum.filter(|_| self.nodes[index].kind == Kind::Table)?;
        let counts = self.parents[index].iter().map(|&parent| self.nodes[parent].states.len());
        Some(counts.filter(|&count| count > 1).collect::<Vec<_>>()).filter(|counts| counts.len() > 1)
    }

    fn define(&mut self, index: usize, spec: VariableSpec, draft: &mut Draft) -> Result<VariableSpec> {
        let (node, name, parents) = (&self.nodes[index], self.name(index), &self.parents[index]);
        let width = node.states.len();
        let spec = spec.parents(parents.iter().map(|&parent| self.name(parent)));
        let axes = parents.iter().map(|&parent| (self.nodes[parent].states.len(), self.reversed[parent]));
        let mut table = match node.kind {
            Kind::Table => node.values.numbers(self.size(index), self.cursor)?,
            Kind::Deterministic => deterministic(node, self.size(index), self.cursor)?,
            Kind::NoisyMax => {
                let counts: Vec<_> = axes.clone().map(|(count, _)| count).collect();
                let mut gate = Gate::read(node, &counts, &mut self.budget, self.cursor)?;
                if gate.rescaled {
                    draft.warn_of(name, RESCALED);
                }
                if self.reversed[index] {
                    gate.leak.reverse();
                    for (cause, axis) in gate.causes.iter_mut().zip(axes) {
                        reverse_axes(cause, [axis, (width, true)].into_iter());
                    }
                    return Ok(spec.noisy_max(gate.leak, gate.causes));
                }
                gate.table()
            }
        };
        if let Some(counts) = self.misordered(index) {
            table = reorder(&table, &counts, width);
            if self.agrum.is_some_and(|agrum| agrum.is_doubtful) {
                draft.warn_of(name, DOUBTFUL_ORDER);
            }
        }
        draft.round_off(name, &mut table, width);
        reverse_axes(&mut table, axes.chain([(width, false)]));
        Ok(spec.table(table))
    }

    fn places(&self, index: usize) -> Places {
        let node = &self.nodes[index];
        let mut places = Places {
            states: node.states.iter().map(|state| state.at).collect(),
            parents: node.parents.words().map(|parent| parent.at).collect(),
            table: Some(node.values.at),
            ..Places::at(node.id.at)
        };
        if self.reversed[index] {
            places.states.reverse();
        }
        if self.misordered(index).is_some() || self.parents[index].iter().any(|&parent| self.reversed[parent])
        {
            // The rows are no longer in the order of the text, so a bad one is placed at its node.
            places.layout = Layout::Rows { states: node.states.len(), starts: Vec::new(), default: None };
        }
        places
    }
}

fn deterministic(node: &Node<'_>, size: usize, cursor: Cursor<'_>) -> Result<Vec<f64>> {
    let (width, names) = (node.states.len(), node.states.iter().map(|state| &*state.value));
    node.values.require_count(size / width, cursor)?;
    let positions: HashMap<&str, usize> = names.clone().zip(0..).collect();
    let mut table = vec![0.0; size];
    for (row, word) in table.chunks_exact_mut(width).zip(node.values.words()) {
        let Some(&state) = positions.get(word.text) else {
            let message = format!("there is no state {}{}", quote(word.text), suggestion(word.text, names));
            return Err(cursor.error(word.at, ErrorKind::UnknownName, message));
        };
        row[state] = 1.0;
    }
    Ok(table)
}
