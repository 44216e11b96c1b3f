//! The `pgm` command: arguments in, text out. All inference is in `pgm-engine`.
//!
//! It is a library only so that the end-to-end tests can build the command for themselves.

mod clock;
mod commands;
mod failure;
mod feed;
mod files;
mod input;
mod options;
mod request;
mod rows;
mod screen;
mod session;
mod signals;
mod summaries;
mod table;
mod terminal;

use std::process::ExitCode;
use std::time::Instant;

use clap::{CommandFactory, Parser, Subcommand};
use commands::{
    batch, check, completions, convert, explain, filter, fit, info, query, report, sample, serve,
};
use pgm_engine::text::printable;

const EXAMPLES: &str = "\
Examples:
  pgm query networks/asia.json -e Xray=yes -t Cancer
  pgm explain networks/asia.json -e Xray=yes
  pgm batch networks/asia.json networks/asia.cases.csv -t Cancer
  pgm sample networks/asia.json --samples 1000 > draws.csv
  pgm convert networks/asia.json asia.bif
  pgm query --help

Exit status:
  0 an answer, reliable or not    1 check found a difference    2 bad usage or input
  3 the evidence is impossible    4 no answer within the limits";

/// Inference for Bayesian and Markov networks, with error bars that hold.
#[derive(Parser)]
#[command(name = "pgm", version, after_help = EXAMPLES, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// The most that a network, evidence or baseline may hold once decompressed [default: 256M]
    #[arg(long, global = true, value_name = "SIZE", value_parser = options::size, help_heading = "Input")]
    max_input: Option<u64>,
}

#[derive(Subcommand)]
enum Command {
    Query(query::Arguments),
    Explain(explain::Arguments),
    Report(report::Arguments),
    Batch(batch::Arguments),
    Filter(filter::Arguments),
    Sample(sample::Arguments),
    Serve(serve::Arguments),
    Fit(fit::Arguments),
    Check(check::Arguments),
    Convert(convert::Arguments),
    Info(info::Arguments),
    Completions(completions::Arguments),
}

/// clap quotes the argument at fault as it is, so the message is made again from printable arguments.
fn without_escape_codes(error: clap::Error) -> clap::Error {
    let arguments = std::env::args_os().map(|argument| printable(&argument.to_string_lossy()).into_owned());
    Cli::try_parse_from(arguments).err().unwrap_or_else(|| clap::Error::new(error.kind()))
}

/// Runs the command that the process's arguments name, and gives its exit status.
pub fn main() -> ExitCode {
    let started = Instant::now();
    let Cli { command, max_input } =
        Cli::try_parse().unwrap_or_else(|error| without_escape_codes(error).exit());
    max_input.into_iter().for_each(input::set_limit);
    let outcome = match command {
        Command::Query(arguments) => query::run(&arguments, started),
        Command::Explain(arguments) => explain::run(&arguments, started),
        Command::Report(arguments) => report::run(&arguments, started),
        Command::Batch(arguments) => batch::run(&arguments, started),
        Command::Filter(arguments) => filter::run(&arguments, started),
        Command::Sample(arguments) => sample::run(&arguments, started),
        Command::Serve(arguments) => serve::run(&arguments),
        Command::Fit(arguments) => fit::run(&arguments, started),
        Command::Check(arguments) => check::run(&arguments, started),
        Command::Convert(arguments) => convert::run(&arguments),
        Command::Info(arguments) => info::run(&arguments),
        Command::Completions(arguments) => completions::run(&arguments, Cli::command()),
    };
    outcome.unwrap_or_else(|failure| failure.report().into())
}
