//! Writing an answer for programs to read.

use std::collections::HashMap;
use std::f64::consts::LN_10;
use std::io::{self, BufWriter, Write};

use pgm_core::text::quote;
use pgm_core::{Answer, Estimate, Finding, Network, Summary};
use serde::Serialize;

use super::layout::Layout;
use crate::csv_field;
use crate::number::{Number, Row};

/// How [`write_answer`] and [`write_explanation`](crate::write_explanation) lay out what they write.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AnswerFormat {
    /// `pgm-result/1`, which holds the whole answer.
    Json,
    /// A row for each state: `variable,state,probability,standard_error`. If there are numeric variables,
    /// each has one row, and there are more columns: `mean`, `sd` and the quantiles `q0.05` to `q0.95`.
    Csv,
    /// The UAI competition's `PR` (log10) and `MAR`.
    Uai,
}

pgm_core::named_variants!(AnswerFormat, "format of answers", Json = "json", Csv = "csv", Uai = "uai");

/// Writes an answer about `network`.
///
/// # Errors
/// Those of `out`. UAI's `MAR` lists every variable: if one is a number, or is neither reported nor fixed,
/// nothing is written and the error is of the kind [`io::ErrorKind::InvalidInput`].
pub fn write_answer(
    answer: &Answer,
    network: &Network,
    format: AnswerFormat,
    out: impl Write,
) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, out);
    match format {
        AnswerFormat::Json => write_json(answer.parts(), &mut out)?,
        AnswerFormat::Csv => write_csv(answer, &mut out)?,
        AnswerFormat::Uai => write_uai(answer, network, &mut out)?,
    }
    out.flush()
}

pub(super) fn write_json(value: &impl Serialize, out: &mut impl Write) -> io::Result<()> {
    value.serialize(&mut serde_json::Serializer::with_formatter(&mut *out, Layout::default()))?;
    writeln!(out)
}

fn write_csv(answer: &Answer, out: &mut dyn Write) -> io::Result<()> {
    let mut more = Vec::new();
    if answer.posteriors().any(|(_, posterior)| posterior.summary().is_some()) {
        more.extend([",mean".into(), ",sd".into()]);
        more.extend(Summary::LEVELS.map(|level| format!(",q{level}")));
    }
    let covariance = answer.covariance();
    let others = covariance.map_or(&[][..], |all| all.variables());
    more.extend(others.iter().map(|other| format!(",{}", csv_field(&format!("cov({other})")))));
    writeln!(out, "variable,state,probability,standard_error{}", more.concat())?;
    let gaps = ",".repeat(more.len());
    let row = |out: &mut dyn Write, variable: &str, state: &str, estimate: Estimate| {
        let (value, error) = (Number(estimate.value), Number(estimate.standard_error));
        writeln!(out, "{},{},{value},{error}{gaps}", csv_field(variable), csv_field(state))
    };
    for (variable, posterior) in answer.posteriors() {
        posterior.iter().try_for_each(|(state, estimate)| row(out, variable, state, estimate))?;
        if let Some(summary) = posterior.summary() {
            let mean = summary.mean();
            write!(
                out,
                "{},,,{}",
                csv_field(variable),
                Row(&[mean.standard_error, mean.value, summary.sd()], ",")
            )?;
            for quantile in Summary::LEVELS.map(|level| summary.quantile(level)) {
                write!(out, ",{}", quantile.map(|value| Number(value).to_string()).unwrap_or_default())?;
            }
            for value in others.iter().map(|other| covariance?.between(variable, other)) {
                write!(out, ",{}", value.map(|value| Number(value).to_string()).unwrap_or_default())?;
            }
            writeln!(out)?;
        }
    }
    let Some(joint) = answer.joint().filter(|joint| joint.variables().len() > 1) else { return Ok(()) };
    let variables = joint.variables().join(" & ");
    answer
        .joint_states()
        .try_for_each(|(states, estimate)| row(out, &variables, &states.join(" & "), estimate))
}

/// The UAI competition's formats list variables by their states.
pub(super) fn refuse_numbers(network: &Network) -> io::Result<()> {
    let Some(number) = network.variables().iter().find(|variable| variable.is_numeric()) else {
        return Ok(());
    };
    let message = format!(
        "the UAI format holds only states, but {} is a number; use json or csv",
        quote(number.name())
    );
    Err(io::Error::new(io::ErrorKind::InvalidInput, message))
}

fn write_uai(answer: &Answer, network: &Network, out: &mut dyn Write) -> io::Result<()> {
    refuse_numbers(network)?;
    let posteriors: HashMap<_, _> = answer.posteriors().collect();
    let observed = answer.evidence().filter_map(|(variable, finding)| match finding {
        Finding::State(state) => Some((variable, state.as_str())),
        _ => None,
    });
    let fixed: HashMap<_, _> = observed.chain(answer.interventions()).collect();
    let mut marginals = Vec::with_capacity(network.variables().len());
    for variable in network.variables() {
        marginals.push(match (posteriors.get(variable.name()), fixed.get(variable.name())) {
            (Some(posterior), _) => posterior.probabilities().to_vec(),
            (None, Some(fixed)) => variable.states().iter().map(|state| f64::from(state == fixed)).collect(),
            (None, None) => {
                let name = quote(variable.name());
                let message =
                    format!("the UAI format lists every variable, but {name} is not among the targets");
                return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
            }
        });
    }
    if let Some(estimate) = answer.ln_evidence() {
        writeln!(out, "PR\n{}", Number(estimate.value / LN_10))?;
    }
    write!(out, "MAR\n{}", marginals.len())?;
    marginals.iter().try_for_each(|marginal| write!(out, " {} {}", marginal.len(), Row(marginal, " ")))?;
    writeln!(out)
}
