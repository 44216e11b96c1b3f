//! `pgm sample`.

use std::io::Write;
use std::process::ExitCode;
use std::time::Instant;

use clap::{ArgGroup, Args};
use pgm_engine::io::csv_field;
use pgm_engine::{Draw, Draws, Network, Variable};

use crate::failure::Failure;
use crate::options::{Inference, Question};
use crate::session::Session;
use crate::{summaries, terminal};

const EXAMPLES: &str = "\
Weighted draws have the columns weight and ln_weight too, and draws of Markov chains the column chain.

Examples:
  pgm sample networks/asia.json --samples 1000 > draws.csv
  pgm sample networks/asia.json --samples 10 -e Xray=yes --method likelihood-weighting
  pgm sample networks/asia.json --samples 10 -e Xray=yes --method self-importance --unweighted
  pgm sample networks/grid.json --samples 1000 --method gibbs --thin 10";

/// Print draws from the posterior as CSV
#[derive(Args)]
#[command(after_help = EXAMPLES)]
#[command(group = ArgGroup::new("limit").args(["samples", "time_limit"]).required(true).multiple(true))]
pub struct Arguments {
    #[command(flatten)]
    question: Question,

    /// Print exactly --samples draws with no weights, resampling those of a weighted method
    #[arg(long)]
    unweighted: bool,

    /// Say on standard error which method made the draws
    #[arg(short, long)]
    verbose: bool,

    #[command(flatten)]
    inference: Inference,
}

pub fn run(arguments: &Arguments, started: Instant) -> Result<ExitCode, Failure> {
    let clock = arguments.inference.run.clock(started);
    let model = clock.load(|| arguments.question.still_model())?;
    let settings = arguments.inference.settings(&model);
    if settings.blanket_scoring {
        return Err(Failure::usage("--blanket-scoring changes estimates, not draws; use it with pgm query"));
    }
    let query = clock.load(|| arguments.question.query(&model))?.settings(settings);

    let session = Session::begin(clock).streaming();
    let reliability = {
        let query = session.watch(query, &arguments.inference.run.threads);
        let mut draws = if arguments.unweighted { query.sample_unweighted() } else { query.sample() }?;
        arguments.inference.warn_of_unused(draws.method());
        if arguments.verbose {
            terminal::tell(terminal::FAINT, "method", draws.method().name());
        }
        write_csv(&mut draws, &model)?;
        draws.reliability()
    };
    if session.finish() {
        terminal::warn(&["cancelled; these are the draws so far".into()]);
    }
    terminal::warn(reliability.warnings());
    Ok(ExitCode::SUCCESS)
}

fn write_csv(draws: &mut Draws, network: &Network) -> Result<(), Failure> {
    if draws.variables().len() == 0 {
        return Err(Failure::usage("every variable is fixed, so there is nothing to draw"));
    }
    let field = |text: &str| csv_field(text).into_owned();
    let names: Vec<String> = draws.variables().map(|variable| field(variable.name())).collect();
    let quoted = |variable: &Variable| variable.states().iter().map(|state| field(state)).collect();
    let states: Vec<Vec<String>> = draws.variables().map(quoted).collect();

    let mut out = terminal::output();
    for (row, draw) in draws.enumerate() {
        let draw = draw?;
        if row == 0 {
            writeln!(out, "{}", [names.clone(), extra_columns(&draw, network)].concat().join(","))?;
        }
        let (mut drawn, mut values) = (draw.state_indices().iter(), draw.values().iter());
        for (column, states) in states.iter().enumerate() {
            out.write_all(if column == 0 { b"" } else { b"," })?;
            if states.is_empty() {
                values.next().map_or(Ok(()), |&value| out.write_all(summaries::plain(value).as_bytes()))?;
            } else {
                drawn.next().map_or(Ok(()), |&state| out.write_all(states[state as usize].as_bytes()))?;
            }
        }
        if let Some(ln_weight) = draw.ln_weight() {
            write!(out, ",{:?},{ln_weight:?}", draw.weight())?;
        }
        if let Some(chain) = draw.chain() {
            write!(out, ",{chain}")?;
        }
        out.write_all(b"\n")?;
    }
    Ok(out.flush()?)
}

/// The headings after the variables', each with underscores in front until it is no variable's name.
fn extra_columns(draw: &Draw, network: &Network) -> Vec<String> {
    let is_weighted = draw.ln_weight().is_some();
    let columns = [("weight", is_weighted), ("ln_weight", is_weighted), ("chain", draw.chain().is_some())];
    let unused = |name: &str| {
        let mut name = name.to_owned();
        while network.find(&name) != Ok(None) {
            name.insert(0, '_');
        }
        name
    };
    columns.into_iter().filter(|(_, is_present)| *is_present).map(|(name, _)| unused(name)).collect()
}
