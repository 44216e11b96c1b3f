//! `pgm report`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::Args;
use pgm_engine::Report;

use super::query::Asking;
use crate::failure::Failure;
use crate::files::File;
use crate::session::Session;
use crate::{signals, terminal};

const EXAMPLES: &str = "\
Examples:
  pgm report networks/asia.json -e Xray=yes -o report.html
  pgm report networks/grid.json --method gibbs -o grid.svg";

/// Draw the network with its posteriors, as a page or a picture
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The file to write: a self-contained page (.html), or the picture alone (.svg)
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,

    #[command(flatten)]
    asking: Asking,
}

pub fn run(arguments: &Arguments, started: Instant) -> Result<ExitCode, Failure> {
    let Arguments { output, asking } = arguments;
    // A long run must not end in an error that could have been told at once.
    Report::writer(output)?;
    File::output("the report", output)?.must_spare(&asking.question.files())?;
    let clock = asking.inference.run.clock(started);
    let model = clock.load(|| asking.question.still_model())?;
    let query = clock.load(|| asking.query(&model))?;
    let session = Session::begin(clock);
    let report = session.watch(query, &asking.inference.run.threads).report()?;
    session.finish();
    asking.tell_plan(report.answer());
    signals::catch_termination();
    report.save(output)?;
    terminal::warn(report.answer().warnings());
    asking.inference.warn_of_unused(report.answer().method());
    Ok(ExitCode::SUCCESS)
}
