//! Writing XMLBIF.

use std::io::{self, Write};

use pgm_core::{Network, Result};

use crate::look::without_labels;
use crate::number::Row;
use crate::output::write_error;
use crate::plain::Plain;
use crate::xml::{Escaped, HEADER, Names, require_directed};

pub(crate) fn write(network: &Network, out: &mut dyn Write) -> Result<Vec<String>> {
    require_directed(network, "XMLBIF")?;
    let plain = Plain::new(network, "XMLBIF")?;
    let (names, renamed) = Names::of(network);
    write_elements(network, &plain, &names, out).map_err(write_error)?;
    Ok(plain.notes.into_iter().chain(without_labels(network, "XMLBIF")).chain(renamed).collect())
}

fn write_elements(
    network: &Network,
    plain: &Plain<'_>,
    names: &Names,
    out: &mut dyn Write,
) -> io::Result<()> {
    writeln!(out, "{HEADER}\n<BIF VERSION=\"0.3\">\n<NETWORK>\n  <NAME>{}</NAME>", Escaped(&names.network))?;
    for ((variable, name), states) in network.variables().iter().zip(&names.variables).zip(&names.states) {
        writeln!(out, "  <VARIABLE TYPE=\"nature\">\n    <NAME>{}</NAME>", Escaped(name))?;
        for state in states {
            writeln!(out, "    <OUTCOME>{}</OUTCOME>", Escaped(state))?;
        }
        if let Some([x, y]) = variable.position() {
            writeln!(out, "    <PROPERTY>position = ({x}, {y})</PROPERTY>")?;
        }
        writeln!(out, "  </VARIABLE>")?;
    }
    for ((variable, name), table) in network.variables().iter().zip(&names.variables).zip(&plain.tables) {
        writeln!(out, "  <DEFINITION>\n    <FOR>{}</FOR>", Escaped(name))?;
        for &parent in variable.parents() {
            writeln!(out, "    <GIVEN>{}</GIVEN>", Escaped(&names.variables[parent]))?;
        }
        writeln!(out, "    <TABLE>")?;
        for row in table.chunks(variable.states().len()) {
            writeln!(out, "      {}", Row(row, " "))?;
        }
        writeln!(out, "    </TABLE>\n  </DEFINITION>")?;
    }
    writeln!(out, "</NETWORK>\n</BIF>")
}
