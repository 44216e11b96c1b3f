//! `pgm fit`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use pgm_engine::{Fit, FitMethod, FitProgress, io};

use crate::clock::Clock;
use crate::failure::{Failure, INTERRUPTED};
use crate::files::File;
use crate::options::{Threads, size};
use crate::session::Session;
use crate::terminal::grouped;
use crate::{input, signals, terminal};

const EXAMPLES: &str = "\
An empty cell is a gap, and a variable with no column is hidden. Learning starts from the network's own tables.

Examples:
  pgm fit networks/asia.json networks/asia.cases.csv -o fitted.json
  pgm fit networks/asia.json networks/asia.cases.csv -o fitted.bif --method mcem --prior-count 0.5";

/// Learn a network's tables from data with gaps
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// A discrete Bayesian network; - is standard input
    network: PathBuf,

    /// A CSV whose header names variables, with a case in each row; - is standard input
    data: PathBuf,

    /// The file to write the new network to; its format follows its extension
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,

    /// How to fill the gaps; auto is em where its junction tree fits, and mcem otherwise
    #[arg(long, value_name = "M", default_value = "auto", value_parser = method())]
    method: FitMethod,

    /// What is added to the count of every entry
    #[arg(long, value_name = "A", default_value_t = 1.0, allow_negative_numbers = true)]
    prior_count: f64,

    /// Further starts of em from random tables [default: 8 if a variable is hidden, otherwise 0]
    #[arg(long, value_name = "N")]
    restarts: Option<usize>,

    /// The most iterations of each start of em, or the number that the other methods run
    #[arg(long, value_name = "N")]
    iterations: Option<usize>,

    /// Write each entry's posterior standard deviation to this CSV (data-augmentation)
    #[arg(long, value_name = "FILE")]
    uncertainty: Option<PathBuf>,

    /// The seed of all random draws
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,

    /// Stop after this long, with the tables so far
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    time_limit: Option<f64>,

    /// The most memory for junction trees, such as 256K, 64M or 2G [default: 2G]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    max_memory: Option<u64>,

    /// Print the log likelihood of every iteration on standard error
    #[arg(short, long)]
    verbose: bool,

    #[command(flatten)]
    threads: Threads,
}

fn method() -> impl TypedValueParser<Value = FitMethod> {
    PossibleValuesParser::new(FitMethod::ALL.iter().map(|method| method.name()))
        .try_map(|name| name.parse::<FitMethod>())
}

pub fn run(arguments: &Arguments, started: Instant) -> Result<ExitCode, Failure> {
    input::at_most_one_piped(&arguments.data, Some(&arguments.network))?;
    if arguments.uncertainty.is_some() && arguments.method != FitMethod::DataAugmentation {
        return Err(Failure::usage("--uncertainty needs --method data-augmentation"));
    }
    check_files(arguments)?;
    let clock = Clock::new(started, arguments.time_limit);
    let (model, session) = (clock.load(|| input::model(&arguments.network))?, Session::begin(clock));
    terminal::warn(model.warnings());
    let report = |progress: &FitProgress| {
        let FitProgress { start, iteration, ln_likelihood, .. } = progress;
        let line = format!("start {start}, iteration {iteration}: ln likelihood {ln_likelihood:.3}");
        match arguments.verbose {
            true => terminal::tell(anstyle::Style::new(), "fit", &line),
            false => session.show_line(|| line),
        }
    };
    let mut fitter =
        model.fit().method(arguments.method).prior_count(arguments.prior_count).seed(arguments.seed);
    fitter = arguments.restarts.into_iter().fold(fitter, |fitter, count| fitter.restarts(count));
    fitter = arguments.iterations.into_iter().fold(fitter, |fitter, count| fitter.iterations(count));
    fitter = arguments.max_memory.into_iter().fold(fitter, |fitter, bytes| fitter.max_memory(bytes));
    fitter = arguments.threads.most.into_iter().fold(fitter, |fitter, most| fitter.threads(most));
    if let Some(seconds) = arguments.time_limit {
        let whole = || Duration::try_from_secs_f64(seconds.min(1e15)).unwrap_or_default();
        fitter = fitter.time_limit(clock.time_left().unwrap_or_else(whole));
    }
    let data = session.feed(&arguments.data);
    let fit = fitter.cancel(session.flag()).progress(report).run_csv(data);
    let was_interrupted = session.finish();
    let fit = fit.map_err(|error| input::in_stream(error, &arguments.data))?;
    if was_interrupted {
        terminal::warn(&["interrupted, so nothing was written".into()]);
        return Ok(INTERRUPTED.into());
    }
    signals::catch_termination();
    let notes = io::save(fit.model(), &arguments.output)?;
    if let Some(path) = &arguments.uncertainty {
        fit.save_uncertainty(path)?;
    }
    terminal::warn(fit.warnings());
    terminal::warn(&notes);
    terminal::show(&summary(&fit))?;
    Ok(ExitCode::SUCCESS)
}

fn check_files(arguments: &Arguments) -> Result<(), Failure> {
    let data = File::input("the data", &arguments.data);
    let output = File::network_output(&arguments.output, &arguments.network)?;
    output.must_spare([&data])?;
    let Some(path) = &arguments.uncertainty else { return Ok(()) };
    let network = File::input("the network", &arguments.network);
    File::output("--uncertainty", path)?.must_spare([&data, &network, &output])
}

fn summary(fit: &Fit) -> String {
    let counted = |count: usize, what: &str| {
        format!("{} {what}{}", grouped(count as f64), if count == 1 { "" } else { "s" })
    };
    let verdict = if fit.has_converged() { "converged" } else { "NOT CONVERGED" };
    let (rows, iterations) = (counted(fit.rows(), "row"), counted(fit.iterations(), "iteration"));
    let likelihood =
        fit.ln_likelihood().map(|value| format!("ln likelihood = {value:.4}\n")).unwrap_or_default();
    format!("{}, {rows}, {iterations}: {verdict}\n{likelihood}", fit.method())
}
