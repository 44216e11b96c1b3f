//! Writing XDSL as GeNIe needs it: identifiers for names, and parents before their children.

use std::borrow::Cow;
use std::io::{self, Write};

use pgm_core::text::quote_all;
use pgm_core::{Conditional, Network, NoisyMax, Result, Variable};

use super::drawing::Drawing;
use super::gate::{reverse_axes, stay_gates};
use super::originals;
use crate::number::Row;
use crate::output::write_error;
use crate::plain::Plain;
use crate::xml::{HEADER, Names, Speller, require_directed};

pub(crate) fn write(network: &Network, out: &mut dyn Write) -> Result<Vec<String>> {
    require_directed(network, "XDSL")?;
    let variables = network.variables();
    let size = |variable: &Variable| {
        let counts = variable.parents().iter().map(|&parent| network.state_count(parent));
        counts.fold(variable.states().len(), usize::saturating_mul)
    };
    let gates: Vec<_> =
        variables.iter().map(|variable| genie_gate(variable).map(|_| size(variable))).collect();
    let reversed = stay_gates(&gates);
    let plain = Plain::with_gates(network, "XDSL", &reversed)?;

    let (names, renamed) = Names::of(network);
    let mut speller = Speller::default();
    let ids = Names {
        network: speller.spell(&[&names.network], identifier).concat(),
        variables: speller.spell(&names.variables, identifier),
        states: names.states.iter().map(|states| speller.spell(states, identifier)).collect(),
    };
    let writer = Writer { network, plain: &plain, names: &names, ids: &ids, reversed: &reversed };
    let order = parents_first(network);
    let drawing = Drawing::new(network, &names, &order);
    writer.write(&order, &drawing, out).map_err(write_error)?;

    let respelled = speller.note("XDSL needs identifiers, so for tools other than pgm");
    let gates = variables.iter().zip(&reversed).filter(|(_, reversed)| **reversed);
    let gates = quote_all(gates.map(|(variable, _)| variable.name()));
    let gates = (!gates.is_empty()).then(|| {
        format!("XDSL lists a noisy-MAX's states from the strongest, so those of {gates} are reversed")
    });
    let constant = variables.iter().filter(|variable| variable.states().len() < 2);
    let constant = quote_all(constant.map(Variable::name));
    let constant = (!constant.is_empty())
        .then(|| format!("XDSL asks for two states or more, so other tools may refuse {constant}"));
    let changes = [renamed, respelled, gates, constant].into_iter().flatten();
    Ok(plain.notes.into_iter().chain(changes).chain(drawing.notes).collect())
}

/// A letter, and then letters, digits and underscores.
fn identifier(name: &str) -> String {
    let prefix = if name.starts_with(char::is_alphabetic) { "" } else { "x" };
    format!("{prefix}{}", name.replace(|c: char| !c.is_alphanumeric(), "_"))
}

/// The variable's gate, and a state with no effect for each parent, if all have one as GeNIe requires.
fn genie_gate(variable: &Variable) -> Option<(&NoisyMax, Vec<usize>)> {
    let Some(Conditional::NoisyMax(gate)) = variable.conditional() else { return None };
    let is_inactive = |row: &[f64]| row[1..].iter().all(|&value| value == 0.0);
    let inactive = gate.causes().iter().map(|cause| cause.chunks(gate.leak().len()).position(is_inactive));
    Some((gate, inactive.collect::<Option<_>>()?))
}

struct Writer<'a> {
    network: &'a Network,
    plain: &'a Plain<'a>,
    names: &'a Names,
    ids: &'a Names,
    /// Whether each variable is written as a gate, and so has its states reversed.
    reversed: &'a [bool],
}

impl Writer<'_> {
    fn write(&self, order: &[usize], drawing: &Drawing, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "{HEADER}\n<smile version=\"1.0\" id=\"{}\" numsamples=\"10000\">", self.ids.network)?;
        originals::write(self.network, self.names, self.ids, order, out)?;
        writeln!(out, "  <nodes>")?;
        order.iter().try_for_each(|&index| self.node(index, out))?;
        writeln!(out, "  </nodes>")?;
        drawing.write(&self.names.network, &self.ids.variables, order, out)?;
        writeln!(out, "</smile>")
    }

    fn node(&self, index: usize, out: &mut dyn Write) -> io::Result<()> {
        let variable = &self.network.variables()[index];
        let (width, parents) = (variable.states().len(), variable.parents());
        let gate = genie_gate(variable).filter(|_| self.reversed[index]);
        let tag = if gate.is_some() { "noisymax" } else { "cpt" };
        writeln!(out, "    <{tag} id=\"{}\">", self.ids.variables[index])?;
        for position in 0..width {
            writeln!(out, "      <state id=\"{}\" />", self.ids.states[index][self.flip(index, position)])?;
        }
        if !parents.is_empty() {
            let ids: Vec<&str> = parents.iter().map(|&parent| self.ids.variables[parent].as_str()).collect();
            writeln!(out, "      <parents>{}</parents>", ids.join(" "))?;
        }
        if let Some((gate, inactive)) = gate {
            self.gate(gate, parents, &inactive, out)?;
        } else {
            let mut table = Cow::Borrowed(&*self.plain.tables[index]);
            if parents.iter().any(|&parent| self.reversed[parent]) {
                let axes =
                    parents.iter().map(|&parent| (self.network.state_count(parent), self.reversed[parent]));
                reverse_axes(table.to_mut(), axes.chain([(width, false)]));
            }
            writeln!(out, "      <probabilities>{}</probabilities>", Row(&table, " "))?;
        }
        writeln!(out, "    </{tag}>")
    }

    fn gate(
        &self,
        gate: &NoisyMax,
        parents: &[usize],
        inactive: &[usize],
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let (width, mut strengths, mut parameters) = (gate.leak().len(), Vec::new(), Vec::new());
        for ((&parent, cause), &inactive) in parents.iter().zip(gate.causes()).zip(inactive) {
            let active = (0..self.network.state_count(parent)).filter(|&state| state != inactive);
            for state in active.chain([inactive]) {
                strengths.push(self.flip(parent, state).to_string());
                parameters.extend(cause[state * width..][..width].iter().rev());
            }
        }
        parameters.extend(gate.leak().iter().rev());
        writeln!(out, "      <strengths>{}</strengths>", strengths.join(" "))?;
        writeln!(out, "      <parameters>{}</parameters>", Row(&parameters, " "))
    }

    /// The position in the file of a variable's state, or the other way round.
    fn flip(&self, variable: usize, state: usize) -> usize {
        if self.reversed[variable] { self.network.state_count(variable) - 1 - state } else { state }
    }
}

/// The declared order, but with each variable's ancestors moved before it.
fn parents_first(network: &Network) -> Vec<usize> {
    let variables = network.variables();
    let (mut order, mut seen) = (Vec::new(), vec![false; variables.len()]);
    let mut pending: Vec<_> = (0..variables.len()).rev().map(|index| (index, false)).collect();
    while let Some((index, is_ready)) = pending.pop() {
        if is_ready {
            order.push(index);
        } else if !std::mem::replace(&mut seen[index], true) {
            pending.push((index, true));
            pending.extend(variables[index].parents().iter().rev().map(|&parent| (parent, false)));
        }
    }
    order
}
