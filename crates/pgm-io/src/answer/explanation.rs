//! Writing an explanation for programs to read.

use std::collections::HashMap;
use std::io::{self, BufWriter, Write};

use pgm_core::text::quote;
use pgm_core::{Explanation, Finding, Network};

use super::AnswerFormat;
use super::write::write_json;
use crate::csv_field;
use crate::number::Number;

/// Writes an explanation about `network`: as `pgm-explanation/1`, as a row `variable,state` for each
/// variable, or as the UAI competition's `MPE` or `MMAP`. If it lists the [most probable](Explanation::top), the rows
/// go on with `rank,ln_probability`, and UAI has only the first.
///
/// # Errors
/// Those of `out`, or [`io::ErrorKind::InvalidInput`] if the format is UAI and a variable is a number.
pub fn write_explanation(
    explanation: &Explanation,
    network: &Network,
    format: AnswerFormat,
    out: impl Write,
) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, out);
    match format {
        AnswerFormat::Json => write_json(explanation, &mut out)?,
        AnswerFormat::Csv if !explanation.top().is_empty() => {
            writeln!(out, "variable,state,rank,ln_probability")?;
            for (rank, alternative) in (1..).zip(explanation.top()) {
                let ending = format!("{rank},{}", Number(alternative.ln_probability()));
                for (variable, state) in alternative.assignment() {
                    writeln!(out, "{},{},{ending}", csv_field(variable), csv_field(state))?;
                }
                for (variable, value) in explanation.values().filter(|_| rank == 1) {
                    writeln!(out, "{},{},{ending}", csv_field(variable), Number(value))?;
                }
            }
        }
        AnswerFormat::Csv => {
            writeln!(out, "variable,state")?;
            for (variable, state) in explanation.assignment() {
                writeln!(out, "{},{}", csv_field(variable), csv_field(state))?;
            }
            for (variable, value) in explanation.values() {
                writeln!(out, "{},{}", csv_field(variable), Number(value))?;
            }
        }
        AnswerFormat::Uai => writeln!(out, "{}", uai(explanation, network)?)?,
    }
    out.flush()
}

/// `MPE` has the state of every variable, observed or not. `MMAP` has each target and its state.
fn uai(explanation: &Explanation, network: &Network) -> io::Result<String> {
    super::write::refuse_numbers(network)?;
    let invalid = |message: String| io::Error::new(io::ErrorKind::InvalidInput, message);
    let mut states: HashMap<_, _> = explanation.assignment().collect();
    let marginal = explanation.is_marginal();
    if !marginal {
        states.extend(explanation.interventions());
        states.extend(explanation.evidence().filter_map(|(variable, finding)| match finding {
            Finding::State(state) => Some((variable, state.as_str())),
            _ => None,
        }));
    }
    let mut text = format!("{}\n{}", if marginal { "MMAP" } else { "MPE" }, states.len());
    for (index, variable) in network.variables().iter().enumerate() {
        match states.get(variable.name()) {
            Some(state) => {
                let state = variable.state_index(state).map_err(|error| invalid(error.to_string()))?;
                text += &if marginal { format!(" {index} {state}") } else { format!(" {state}") };
            }
            None if marginal => {}
            None => {
                return Err(invalid(format!("the explanation has no state for {}", quote(variable.name()))));
            }
        }
    }
    Ok(text)
}
