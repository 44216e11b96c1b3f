//! `pgm check`.

use std::io::ErrorKind;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::Args;

use crate::clock::Clock;
use crate::failure::{Failure, INTERRUPTED};
use crate::input;
use crate::options::Threads;
use crate::session::Session;
use crate::terminal::{self, BAD, STRONG};

const EXAMPLES: &str = "\
Exits with 0 if the answers agree, and 1 if they differ beyond both error bars or either is unreliable.

Examples:
  pgm query networks/asia.json -e Xray=yes --format json > baseline.json
  pgm check networks/asia.json baseline.json";

/// Run a saved query again, and compare the answers within their error bars
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The network as it is now; - is standard input
    network: PathBuf,

    /// The saved output of `pgm query --format json`; - is standard input
    baseline: PathBuf,

    /// Use this seed in place of the saved one
    #[arg(long, value_name = "N")]
    seed: Option<u64>,

    #[command(flatten)]
    threads: Threads,
}

pub fn run(arguments: &Arguments, started: Instant) -> Result<ExitCode, Failure> {
    input::at_most_one_piped(&arguments.network, Some(&arguments.baseline))?;
    let (model, baseline) = (input::model(&arguments.network)?, input::answer(&arguments.baseline)?);
    let model = model.as_in(&baseline)?;
    let query = model.query_of(&baseline).seed(arguments.seed.unwrap_or(baseline.seed()));

    let session = Session::begin(Clock::new(started, None));
    let answer = session.watch(query, &arguments.threads).run()?;
    let was_interrupted = session.finish();

    let comparison = answer.compare(&baseline);
    let (style, verdict) = if comparison.agrees() { (STRONG, "ok") } else { (BAD, "failed") };
    // A closed pipe must not turn a difference into a success.
    match terminal::show(&format!("{style}{verdict}:{style:#} {comparison}\n")) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => return Err(error.into()),
        _ => terminal::warn(answer.warnings()),
    }
    // A run that was cut short has wider error bars than were asked for, so it passes nothing.
    Ok(ExitCode::from(if was_interrupted { INTERRUPTED } else { u8::from(!comparison.agrees()) }))
}
