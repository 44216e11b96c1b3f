//! Writing `pgm/1`, with a row of a table on each line.

use std::fmt;
use std::io::{self, Write};

use pgm_core::{Case, Conditional, Evidence, Finding, Formula, Network, Rule, Variable};

use super::FORMAT;
use crate::number::{Number, Row};

pub(crate) fn write(network: &Network, out: &mut dyn Write) -> io::Result<()> {
    write!(out, "{{\n  \"format\": \"{FORMAT}\",")?;
    for (key, text) in [("name", network.name()), ("description", network.description())] {
        text.map_or(Ok(()), |text| write!(out, "\n  \"{key}\": {},", Text(text)))?;
    }
    write!(out, "\n  \"variables\": [")?;
    lines(out, 4, 0..network.variables().len(), |out, index| write_variable(network, index, out))?;
    write!(out, "\n  ]")?;
    if !network.is_directed() {
        write!(out, ",\n  \"factors\": [")?;
        lines(out, 4, network.factors(), |out, factor| {
            write!(out, "{{\"scope\": {}, \"table\": ", names(network, factor.scope()))?;
            let width = factor.scope().last().map_or(1, |&last| network.state_count(last));
            write_table(factor.table(), width, out)?;
            write!(out, "}}")
        })?;
        write!(out, "\n  ]")?;
    }
    if !network.evidence().is_empty() {
        write!(out, ",\n  \"evidence\": ")?;
        write_findings(network.evidence(), 2, out)?;
    }
    writeln!(out, "\n}}")
}

pub(crate) fn write_evidence(evidence: &Evidence, out: &mut dyn Write) -> io::Result<()> {
    write_findings(evidence, 0, out)?;
    writeln!(out)
}

fn write_variable(network: &Network, index: usize, out: &mut dyn Write) -> io::Result<()> {
    let later = network.transition().unwrap_or(network);
    let (variable, first) = (&later.variables()[index], &network.variables()[index]);
    write!(out, "{{\"name\": {}, ", Text(variable.name()))?;
    if let Some(label) = variable.label() {
        write!(out, "\"label\": {}, ", Text(label))?;
    }
    if let Some(position) = variable.position() {
        write!(out, "\"position\": [{}], ", Row(&position, ", "))?;
    }
    let mut fields = Vec::new();
    if !variable.is_numeric() {
        fields.push(format!("\"states\": {}", texts(variable.states())));
    }
    fields.extend(parents(later, variable));
    write!(out, "{}", fields.join(", "))?;
    let mut gap = if fields.is_empty() { "" } else { ", " };
    if let Some(description) = variable.description() {
        write!(
            out,
            "{}\"description\": {}",
            if gap.is_empty() { gap } else { ",\n     " },
            Text(description)
        )?;
        gap = ",\n     ";
    }
    write_conditional(variable, gap, out)?;
    // A network whose steps are all alike is over time only if some variable says so.
    let are_alike = || network.variables().iter().zip(later.variables()).all(|(first, later)| first == later);
    if network.is_over_time() && (first != variable || index == 0 && are_alike()) {
        let parents = parents(network, first);
        write!(out, ",\n     \"initial\": {{{}", parents.as_deref().unwrap_or_default())?;
        write_conditional(first, if parents.is_some() { ", " } else { "" }, out)?;
        write!(out, "}}")?;
    }
    write!(out, "}}")
}

fn parents(network: &Network, variable: &Variable) -> Option<String> {
    (!variable.parents().is_empty()).then(|| format!("\"parents\": {}", names(network, variable.parents())))
}

/// `gap` parts it from the field before, if there is one.
fn write_conditional(variable: &Variable, gap: &str, out: &mut dyn Write) -> io::Result<()> {
    let width = variable.states().len();
    match variable.conditional() {
        None => {}
        Some(_) if !variable.cases().is_empty() => {
            write!(out, "{gap}\"cases\": [")?;
            lines(out, 6, variable.cases(), write_case)?;
            write!(out, "]")?;
        }
        Some(Conditional::Table(table)) => {
            write!(out, "{gap}\"table\": ")?;
            write_table(table, width, out)?;
        }
        Some(Conditional::NoisyMax(gate)) => {
            let gap = if gap.is_empty() { gap } else { ",\n     " };
            write!(out, "{gap}\"noisy_max\": {{\"leak\": [{}], \"causes\": [", Row(gate.leak(), ", "))?;
            lines(out, 6, gate.causes(), |out, cause| {
                write!(out, "[{}]", join(cause.chunks(width).map(|row| format!("[{}]", Row(row, ", ")))))
            })?;
            write!(out, "]}}")?;
        }
        Some(Conditional::Rules(rules)) => {
            write!(out, "{gap}")?;
            rules.rules().iter().try_for_each(|only| write_rule(only, out))?;
        }
        Some(_) => return Err(io::ErrorKind::Unsupported.into()),
    }
    Ok(())
}

fn write_case(out: &mut dyn Write, case: &Case) -> io::Result<()> {
    let given = join(case.conditions().map(|(parent, state)| format!("{}: {}", Text(parent), Text(state))));
    write!(out, "{{\"given\": {{{given}}}, ")?;
    write_rule(case.rule(), out)?;
    write!(out, "}}")
}

fn write_rule(rule: &Rule, out: &mut dyn Write) -> io::Result<()> {
    match rule {
        Rule::Table(row) => write!(out, "\"table\": [{}]", Row(row, ", ")),
        Rule::Formula(own) => write!(out, "\"formula\": {}", formula(own)),
        Rule::Logits(logits) => write!(out, "\"logits\": [{}]", join(logits.iter().map(formula))),
        Rule::Distribution(distribution) => {
            let family = distribution.family();
            write!(out, "\"distribution\": {{\"type\": \"{}\"", family.name())?;
            let names = family.parameters().iter().chain(&["lower", "upper"]);
            for (name, value) in
                names.zip(distribution.parameters().iter().map(Some).chain(distribution.bounds()))
            {
                value.map_or(Ok(()), |value| write!(out, ", \"{name}\": {}", formula(value)))?;
            }
            write!(out, "}}")
        }
        _ => Err(io::ErrorKind::Unsupported.into()),
    }
}

/// A plain number as a JSON number, and anything else as text.
fn formula(formula: &Formula) -> String {
    match formula.constant().filter(|&value| Formula::from(value) == *formula) {
        Some(value) => Number(value).to_string(),
        None => Text(formula.text()).to_string(),
    }
}

fn write_table(table: &[f64], width: usize, out: &mut dyn Write) -> io::Result<()> {
    if table.len() == width {
        return write!(out, "[{}]", Row(table, ", "));
    }
    write!(out, "[")?;
    lines(out, 6, table.chunks(width), |out, row| write!(out, "[{}]", Row(row, ", ")))?;
    write!(out, "]")
}

fn write_findings(evidence: &Evidence, indent: usize, out: &mut dyn Write) -> io::Result<()> {
    write!(out, "{{")?;
    lines(out, indent + 2, evidence.iter(), |out, (variable, finding)| {
        write!(out, "{}: ", Text(variable))?;
        match finding {
            Finding::Value(value) => write!(out, "{}", Number(*value)),
            Finding::OneOf(states) => write!(out, "{}", texts(states)),
            Finding::Likelihood { likelihood, .. } => {
                let values =
                    likelihood.iter().map(|(state, value)| format!("{}: {}", Text(state), Number(*value)));
                write!(out, "{{\"likelihood\": {{{}}}}}", join(values))
            }
            _ => Ok(serde_json::to_writer(out, finding)?),
        }
    })?;
    write!(out, "\n{:indent$}}}", "")
}

/// Writes each item on a line of its own, with commas between.
fn lines<T>(
    out: &mut dyn Write,
    indent: usize,
    items: impl IntoIterator<Item = T>,
    mut write_item: impl FnMut(&mut dyn Write, T) -> io::Result<()>,
) -> io::Result<()> {
    items.into_iter().enumerate().try_for_each(|(index, item)| {
        write!(out, "{}\n{:indent$}", if index == 0 { "" } else { "," }, "")?;
        write_item(out, item)
    })
}

fn join(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

fn texts(items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    format!("[{}]", join(items.into_iter().map(|item| Text(item.as_ref()).to_string())))
}

fn names(network: &Network, variables: &[usize]) -> String {
    texts(variables.iter().map(|&index| network.variables()[index].name()))
}

/// Prints as a JSON string.
struct Text<'a>(&'a str);

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&serde_json::to_string(self.0).map_err(|_| fmt::Error)?)
    }
}
