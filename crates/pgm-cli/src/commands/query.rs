//! `pgm query`.

use std::io::Write;
use std::process::ExitCode;
use std::time::Instant;

use clap::{Args, ValueEnum};
use pgm_engine::io::{self, AnswerFormat};
use pgm_engine::text::printable;
use pgm_engine::{Answer, Model, Query};

use crate::failure::Failure;
use crate::options::{Inference, Question};
use crate::session::Session;
use crate::{table, terminal};

const EXAMPLES: &str = "\
Sampling stops at the first of --samples, --precision and --time-limit to be reached. With none of them it \
runs to a default precision under a default cap on samples. Ctrl-C prints the answer so far.

Examples:
  pgm query networks/asia.json -e Xray=yes -t Cancer
  pgm query networks/asia.json --evidence networks/asia.evidence.json --format json
  pgm query networks/sprinkler.json --do Sprinkler=on -t Cloudy -t Rain --joint
  pgm query networks/grid.json --method blocked-gibbs --precision 0.001";

/// Print posteriors with their error bars
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// How to print the answer; json can be saved as a baseline for `pgm check`
    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,

    #[command(flatten)]
    asking: Asking,
}

/// The flags that `query` and `report` share.
#[derive(Args)]
pub struct Asking {
    #[command(flatten)]
    pub question: Question,

    /// Add the joint posterior of the targets
    #[arg(long)]
    joint: bool,

    /// Say on standard error what was chosen and why
    #[arg(short, long)]
    verbose: bool,

    /// Stop when the answer is reliable and no standard error is above this; a mean's counts in posterior sds
    #[arg(long, value_name = "SE", allow_negative_numbers = true, help_heading = "Method and limits")]
    precision: Option<f64>,

    #[command(flatten)]
    pub inference: Inference,
}

impl Asking {
    pub fn query<'a>(&self, model: &'a Model) -> Result<Query<'a>, Failure> {
        let mut settings = self.inference.settings(model);
        settings.precision = self.precision;
        let query = self.question.query(model)?.settings(settings);
        Ok(if self.joint { query.joint() } else { query })
    }

    pub fn tell_plan(&self, answer: &Answer) {
        for step in answer.plan().iter().filter(|_| self.verbose) {
            terminal::tell(terminal::FAINT, "plan", &printable(step));
        }
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Table,
    Json,
    Csv,
    Uai,
}

pub fn run(arguments: &Arguments, started: Instant) -> Result<ExitCode, Failure> {
    let asking = &arguments.asking;
    let clock = asking.inference.run.clock(started);
    let model = clock.load(|| asking.question.still_model())?;
    let query = clock.load(|| asking.query(&model))?;

    let session = Session::begin(clock);
    let answer = session.watch(query, &asking.inference.run.threads).run()?;
    session.finish();

    asking.tell_plan(&answer);
    let write = |format| {
        let mut out = terminal::output();
        io::write_answer(&answer, &model, format, &mut out).and_then(|()| out.flush())
    };
    let written = match arguments.format {
        Format::Table => terminal::show(&table::render(&answer, &model)),
        Format::Json => write(AnswerFormat::Json),
        Format::Csv => write(AnswerFormat::Csv),
        Format::Uai => write(AnswerFormat::Uai),
    };
    // JSON holds its warnings. Whoever reads only the head of a table needs them all the more.
    if arguments.format != Format::Json {
        terminal::warn(answer.warnings());
    }
    asking.inference.warn_of_unused(answer.method());
    // The process is about to end, which frees them all at once.
    std::mem::forget((answer, model));
    Ok(written.map(|()| ExitCode::SUCCESS)?)
}
