//! `pgm batch`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::Args;
use pgm_engine::{BatchSummary, Error, ErrorKind};

use crate::failure::Failure;
use crate::options::{Inference, Question};
use crate::rows::{self, Format, Output};
use crate::session::Session;
use crate::{input, terminal};

const EXAMPLES: &str = "\
A row's cells override -e, --evidence and the network's own evidence; an empty cell adds nothing. Columns \
that match no variable are passed through. A row without an answer says why in its status and message. \
--time-limit covers all the rows, and the other limits apply to each.

Examples:
  pgm batch networks/asia.json networks/asia.cases.csv -t Cancer
  pgm batch networks/asia.json networks/asia.cases.csv -t Cancer --format json
  pgm batch networks/asia.json networks/asia.cases.csv --method likelihood-weighting --samples 1e5";

/// Print posteriors for each row of a CSV of cases
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    #[command(flatten)]
    question: Question,

    /// A CSV whose header names variables, with a case in each row; - is standard input
    cases: PathBuf,

    /// How to print the rows; json gives an object on each line
    #[arg(long, value_enum, default_value_t = Format::Csv)]
    format: Format,

    /// Stop sampling a row when it is reliable and no standard error is above this
    #[arg(long, value_name = "SE", allow_negative_numbers = true, help_heading = "Method and limits")]
    precision: Option<f64>,

    #[command(flatten)]
    inference: Inference,
}

pub fn run(arguments: &Arguments, started: Instant) -> Result<ExitCode, Failure> {
    let Arguments { question, cases: path, inference, .. } = arguments;
    rows::check_source(path, question)?;
    let clock = inference.run.clock(started);
    let model = clock.load(|| question.still_model())?;
    let mut settings = inference.settings(&model);
    settings.precision = arguments.precision;
    let query = clock.load(|| question.query(&model))?.settings(settings);
    let session = Session::begin(clock);
    let query = session.watch(query, &inference.run.threads);

    let name = input::name(path);
    let in_file = |error| input::in_stream(error, path);
    let cases = query.batch_csv(session.feed(path)).map_err(in_file)?;
    terminal::warn(model.warnings());
    terminal::warn(cases.warnings());

    let summary = Output::with(|out| cases.write(arguments.format.into(), out))?.map_err(in_file)?;
    terminal::warn(&summary.warnings.iter().map(|warning| format!("{name}: {warning}")).collect::<Vec<_>>());
    warn_of_rows(&summary);
    // With no answer at all, such a fault lies with the method or its limits, not with the rows.
    let is_refusal = |error: &&Error| matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::NoAnswer);
    if let Some(error) =
        summary.first_error.as_ref().filter(is_refusal).filter(|_| summary.methods.is_empty())
    {
        return Err(in_file(error.clone()).into());
    }
    terminal::warn(
        summary
            .first_error
            .map(|error| format!("the first without an answer: {}", in_file(error)))
            .as_slice(),
    );
    if let [method] = summary.methods[..] {
        inference.warn_of_unused(method);
    }
    Ok(ExitCode::SUCCESS)
}

fn warn_of_rows(summary: &BatchSummary) {
    let counts = [
        (summary.impossible, "impossible"),
        (summary.invalid, "invalid"),
        (summary.unanswered, "without an answer within the limits"),
        (summary.unreliable, "unreliable"),
    ];
    let shown = |(count, what): (u64, &str)| format!("{} {what}", terminal::grouped(count as f64));
    let counts: Vec<String> = counts.into_iter().filter(|(count, _)| *count > 0).map(shown).collect();
    if !counts.is_empty() {
        let rows = shown((summary.rows, if summary.rows == 1 { "row" } else { "rows" }));
        terminal::warn(&[format!("of {rows}, {}; see each row's status", counts.join(", "))]);
    }
}
