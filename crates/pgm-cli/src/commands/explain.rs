//! `pgm explain`.

use std::io::Write;
use std::process::ExitCode;
use std::time::Instant;

use clap::Args;
use pgm_engine::io::{self, AnswerFormat};
use pgm_engine::text::printable;
use pgm_engine::{Accuracy, Alternative, Explanation, Method, Network};

use super::query::Format;
use crate::failure::Failure;
use crate::options::{Inference, Question, exact_or};
use crate::session::Session;
use crate::summaries::significant;
use crate::table::{cell, column_width, given};
use crate::terminal::{self, BAD, STRONG, grouped};

const EXAMPLES: &str = "\
With -t it maximises over the targets alone and sums out the rest (marginal MAP).

Examples:
  pgm explain networks/asia.json -e Xray=yes
  pgm explain networks/asia.json -e Xray=yes --top 3
  pgm explain networks/sprinkler.json -e Wet=yes -t Rain -t Sprinkler --format json
  pgm explain networks/grid.json --method annealing --samples 100";

/// Print the most probable states of the unobserved variables
#[derive(Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("method", |flag| {
    exact_or(Method::Annealing, flag).help("How to search; auto is exact where that fits the limits, and anneals otherwise")
}))]
#[command(mut_arg("samples", |flag| flag.help("The steps of annealing")))]
#[command(mut_arg("targets", |flag| flag.help("Explain this variable [default: all that are not fixed]")))]
pub struct Arguments {
    #[command(flatten)]
    question: Question,

    /// List the K most probable explanations, exactly and in order
    #[arg(long, value_name = "K", allow_negative_numbers = true)]
    top: Option<usize>,

    /// How to print the explanation
    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,

    /// Say on standard error what was chosen and why
    #[arg(short, long)]
    verbose: bool,

    /// Where the other variables must be summed out by sampling, the precision of that run
    #[arg(long, value_name = "SE", allow_negative_numbers = true, help_heading = "Method and limits")]
    precision: Option<f64>,

    #[command(flatten)]
    inference: Inference,
}

pub fn run(arguments: &Arguments, started: Instant) -> Result<ExitCode, Failure> {
    if arguments.top.is_some() && arguments.format == Format::Uai {
        return Err(Failure::usage("the UAI format holds one explanation; drop --top, or use json or csv"));
    }
    let clock = arguments.inference.run.clock(started);
    let model = clock.load(|| arguments.question.still_model())?;
    let mut settings = arguments.inference.settings(&model);
    settings.precision = arguments.precision;
    let query = clock.load(|| arguments.question.query(&model))?.settings(settings);

    let session = Session::begin(clock);
    let query = session.watch(query, &arguments.inference.run.threads);
    let explanation = arguments.top.map_or_else(|| query.explain(), |count| query.explain_top(count))?;
    drop(query);
    session.finish();

    for step in explanation.plan().iter().filter(|_| arguments.verbose) {
        terminal::tell(terminal::FAINT, "plan", &printable(step));
    }
    let write = |format| {
        let mut out = terminal::output();
        io::write_explanation(&explanation, &model, format, &mut out).and_then(|()| out.flush())
    };
    let written = match arguments.format {
        Format::Table => terminal::show(&render(&explanation, &model)),
        Format::Json => write(AnswerFormat::Json),
        Format::Csv => write(AnswerFormat::Csv),
        Format::Uai => write(AnswerFormat::Uai),
    };
    if arguments.format != Format::Json {
        terminal::warn(explanation.warnings());
    }
    arguments.inference.warn_of_unused(explanation.method());
    Ok(written.map(|()| ExitCode::SUCCESS)?)
}

/// What was given, the states, and how they were found.
fn render(explanation: &Explanation, network: &Network) -> String {
    let values = Vec::from_iter(explanation.values().map(|(variable, value)| (variable, significant(value))));
    let rows =
        || explanation.assignment().chain(values.iter().map(|(variable, value)| (*variable, &**value)));
    let width = column_width(rows().map(|(variable, _)| variable));
    let row =
        |(variable, state)| format!("{STRONG}{}{STRONG:#}{}\n", cell(variable, width), printable(state));
    let sections = [
        given(explanation.interventions(), explanation.evidence()),
        rows().map(row).collect(),
        summary(explanation, network),
        ranking(explanation.top(), network),
    ];
    sections.into_iter().filter(|section| !section.is_empty()).collect::<Vec<_>>().join("\n")
}

/// Each of the most probable, by what sets it apart from the first.
fn ranking(top: &[Alternative], network: &Network) -> String {
    let Some(first) = top.first() else { return String::new() };
    let label = if network.is_directed() { "ln P" } else { "ln weight" };
    let mut text =
        format!("{STRONG}rank  {label:>12}  {:>8}  differs from the first in{STRONG:#}\n", "ratio");
    for (rank, alternative) in (1..).zip(top) {
        let value = alternative.ln_probability();
        let ratio = match (value - first.ln_probability()).exp() {
            ratio @ 1e-3.. => format!("{ratio:.4}"),
            ratio => format!("{ratio:.1e}"),
        };
        let change = |(variable, state)| format!("{}={}", printable(variable), printable(state));
        let changes: Vec<String> = alternative.differences(first).map(change).collect();
        text += format!("{rank:>4}  {value:>12.4}  {ratio:>8}  {}", changes.join(", ")).trim_end();
        text.push('\n');
    }
    text
}

fn summary(explanation: &Explanation, network: &Network) -> String {
    let mut method = explanation.method().to_string();
    if !explanation.is_exact() {
        let (steps, seed) = (grouped(explanation.samples() as f64), explanation.seed());
        method += &format!(", {steps} steps, seed {seed}: {BAD}NOT EXACT{BAD:#}");
    }
    let label = match explanation.evidence().next() {
        _ if !network.is_directed() => "ln weight",
        Some(_) if explanation.values().len() > 0 => "ln P(states, evidence)",
        None if explanation.values().len() > 0 => "ln P(states)",
        Some(_) => "ln P(explanation, evidence)",
        None => "ln P(explanation)",
    };
    let value = explanation.ln_probability();
    match explanation.accuracy() {
        Accuracy::Exact => format!("{method}\n{label} = {value:.4}\n"),
        Accuracy::Estimate { standard_error } => {
            format!("{method}\n{label} = {value:.4} ± {standard_error:.1e}\n")
        }
        _ => format!("{method}\n{label} ≥ {value:.4}\n"),
    }
}
