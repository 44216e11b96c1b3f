//! Writing a UAI model.

use std::io::{self, Write};

use pgm_core::{Network, Result};

use crate::look::{without_labels, without_positions};
use crate::output::write_error;
use crate::plain::Plain;

pub(crate) fn write(network: &Network, out: &mut dyn Write) -> Result<Vec<String>> {
    let mut plain = Plain::new(network, "UAI")?;
    write_model(network, &plain, out).map_err(write_error)?;
    let variables = network.variables();
    let keeps_names = numbered(variables.iter().map(|variable| variable.name()))
        && variables.iter().all(|variable| numbered(variable.states().iter().map(String::as_str)));
    if !keeps_names || network.name().is_some() {
        plain
            .notes
            .push("UAI has no names, so variables and states are numbered from 0 in declared order".into());
    }
    plain.notes.extend(without_labels(network, "UAI").into_iter().chain(without_positions(network, "UAI")));
    Ok(plain.notes)
}

fn numbered<'a>(names: impl Iterator<Item = &'a str>) -> bool {
    names.enumerate().all(|(index, name)| name == index.to_string())
}

fn write_model(network: &Network, plain: &Plain<'_>, out: &mut dyn Write) -> io::Result<()> {
    let variables = network.variables();
    let (kind, scopes): (_, Vec<Vec<usize>>) = if network.is_directed() {
        ("BAYES", (0..variables.len()).map(|child| [variables[child].parents(), &[child]].concat()).collect())
    } else {
        ("MARKOV", network.factors().iter().map(|factor| factor.scope().to_vec()).collect())
    };
    let sizes: Vec<String> = variables.iter().map(|variable| variable.states().len().to_string()).collect();
    writeln!(out, "{kind}\n{}\n{}\n{}", variables.len(), sizes.join(" "), scopes.len())?;
    for scope in &scopes {
        write!(out, "{}", scope.len())?;
        scope.iter().try_for_each(|variable| write!(out, " {variable}"))?;
        writeln!(out)?;
    }
    for (scope, table) in scopes.iter().zip(&plain.tables) {
        writeln!(out, "\n{}", table.len())?;
        let width = scope.last().map_or(1, |&last| network.state_count(last));
        // No exponents: pgmpy refuses them, or in the file's last number drops them without a word.
        for (entry, value) in (1..).zip(table.iter()) {
            write!(out, "{value}{}", if entry % width == 0 { '\n' } else { ' ' })?;
        }
    }
    Ok(())
}
