//! `pgm filter`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::Args;
use pgm_engine::Method;

use crate::failure::Failure;
use crate::options::{Question, Run, exact_or};
use crate::rows::{self, Format, Output};
use crate::session::Session;
use crate::{input, terminal};

const EXAMPLES: &str = "\
Each row is one step, and is answered as soon as it is read. -e, --evidence and --do hold at every step, and a \
row's cells override the evidence.

Examples:
  pgm filter networks/umbrella.json networks/umbrella.steps.csv -t Rain
  pgm filter networks/tank.json networks/tank.steps.csv --samples 20000 --format json";

/// Print posteriors at each step of a network over time, given the rows so far
#[derive(Args)]
#[command(after_help = EXAMPLES, mut_arg("steps", |flag| flag.hide(true)))]
#[command(mut_arg("method", |flag| exact_or(Method::Particle, flag)))]
#[command(mut_arg("samples", |flag| flag.help("The number of particles [default: 100000]")))]
#[command(mut_arg("evidence", |flag| flag.help("Read evidence that holds at every step from a JSON file")))]
pub struct Arguments {
    #[command(flatten)]
    question: Question,

    /// A CSV whose header names variables, with a step in each row; - is standard input
    #[arg(value_name = "STEPS")]
    rows: PathBuf,

    /// How to print the rows; json gives an object on each line
    #[arg(long, value_enum, default_value_t = Format::Csv)]
    format: Format,

    /// Add the joint posterior of the targets
    #[arg(long)]
    joint: bool,

    #[command(flatten)]
    run: Run,
}

pub fn run(arguments: &Arguments, started: Instant) -> Result<ExitCode, Failure> {
    let Arguments { question, rows: path, run, .. } = arguments;
    rows::check_source(path, question)?;
    if question.unrolls() {
        return Err(Failure::usage(
            "filter takes its steps from STEPS; --steps and a CSV for --evidence are for `pgm query`",
        ));
    }
    let clock = run.clock(started);
    let model = clock.load(|| question.model())?;
    let query = clock.load(|| question.query(&model))?.settings(run.settings());
    let session = Session::begin(clock);
    let query = session.watch(query, &run.threads);
    let query = if arguments.joint { query.joint() } else { query };

    let in_file = |error| input::in_stream(error, path);
    let series = query.filter_csv(session.feed(path)).map_err(in_file)?;
    terminal::warn(model.warnings());
    terminal::warn(series.warnings());
    let summary = Output::with(|out| series.write(arguments.format.into(), out))?.map_err(in_file)?;
    terminal::warn(&summary.warnings);
    if summary.unreliable > 0 {
        let [unreliable, rows] =
            [summary.unreliable, summary.rows].map(|count| terminal::grouped(count as f64));
        terminal::warn(&[format!("unreliable at {unreliable} of {rows} steps; see each row's status")]);
    }
    Ok(ExitCode::SUCCESS)
}
