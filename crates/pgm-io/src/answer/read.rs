//! Reading a saved answer.

use std::collections::HashMap;

use pgm_core::text::{printable, quote};
use pgm_core::{Answer, Error, ErrorKind, Posterior, Result, Summary};

use crate::cursor::{Comments, Cursor};

pub(crate) fn read(text: &str) -> Result<Answer> {
    let answer = serde_json::from_str(text).map_err(|error| placed(text, &error));
    let answer = answer.and_then(|answer| check(&answer).map(|()| answer));
    answer.map_err(|error| error.within("not a pgm-result/1 answer"))
}

/// serde_json puts its place in the message, and counts columns in bytes.
fn placed(text: &str, error: &serde_json::Error) -> Error {
    let message = error.to_string();
    let message = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
    let line_start: usize =
        text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
    let at = line_start + error.column().saturating_sub(1);
    Cursor::new(text, Comments::None).error(at, ErrorKind::Syntax, printable(message))
}

fn check(answer: &Answer) -> Result<()> {
    let mut sizes = HashMap::new();
    for (name, posterior) in answer.posteriors() {
        let size = posterior.states().len();
        if sizes.insert(name, size).is_some() {
            return Err(syntax(format!("{} has two posteriors", quote(name))));
        }
        check_posterior(posterior)
            .map_err(|error| error.within(format_args!("the posterior of {}", quote(name))))?;
    }
    if answer.ln_evidence().is_some_and(|estimate| estimate.standard_error < 0.0) {
        return Err(syntax("ln_evidence has a negative standard error".into()));
    }
    if let Some(covariance) = answer.covariance() {
        let (size, matrix) = (covariance.variables().len(), covariance.matrix());
        if matrix.len() != size || matrix.iter().any(|row| row.len() != size) {
            return Err(syntax("the covariance needs a row and a column for each of its variables".into()));
        }
    }
    let Some(joint) = answer.joint() else { return Ok(()) };
    let size = joint.variables().iter().try_fold(1, |size: usize, name| {
        let states = sizes.get(name.as_str());
        let states =
            states.ok_or_else(|| syntax(format!("{} is in the joint, but has no posterior", quote(name))))?;
        Ok(size.saturating_mul(*states))
    })?;
    check_numbers(size, joint.probabilities(), joint.standard_errors())
        .map_err(|error| error.within("the joint"))
}

fn check_posterior(posterior: &Posterior) -> Result<()> {
    let size = posterior.states().len();
    let fault = match posterior.summary() {
        None if size == 0 => "it needs states, or else a mean, sd, standard_error and quantiles",
        Some(_) if size > 0 => "it has both states and a mean",
        Some(summary) if summary.sd() < 0.0 || summary.mean().standard_error < 0.0 => {
            "its sd or standard_error is negative"
        }
        Some(summary) if other_errors(summary).any(|error| error < 0.0) => {
            "its sd or a quantile has a negative standard error"
        }
        _ => return check_numbers(size, posterior.probabilities(), posterior.standard_errors()),
    };
    Err(syntax(fault.into()))
}

fn other_errors(summary: &Summary) -> impl Iterator<Item = f64> {
    let of_quantiles = summary.quantiles().filter_map(|(level, _)| summary.quantile_standard_error(level));
    of_quantiles.chain(summary.sd_standard_error())
}

fn check_numbers(size: usize, probabilities: &[f64], errors: &[f64]) -> Result<()> {
    for (key, values) in [("probabilities", probabilities), ("standard_errors", errors)] {
        if values.len() != size {
            return Err(syntax(format!("\"{key}\" has {} numbers, but needs {size}", values.len())));
        }
        if let Some(negative) = values.iter().find(|value| **value < 0.0) {
            return Err(syntax(format!("\"{key}\" has a negative number: {negative}")));
        }
    }
    Ok(())
}

fn syntax(message: String) -> Error {
    Error::new(ErrorKind::Syntax, message)
}
