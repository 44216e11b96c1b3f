//! The groups of flags that commands share.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Arg, Args};
use pgm_engine::text::quote;
use pgm_engine::{Method, Model, Query, Scan, Settings, io};

use crate::clock::Clock;
use crate::failure::Failure;
use crate::files::File;
use crate::{input, terminal};

/// The network, what is known, and what is wanted.
#[derive(Args)]
pub struct Question {
    /// A pgm/1 JSON, BIF, XMLBIF, XDSL, NET, DNE or UAI file, gzipped or not; - is standard input
    pub network: PathBuf,

    /// Observe a state or a number; overrides --evidence
    #[arg(short = 'e', long, value_name = "VAR=STATE")]
    observe: Vec<String>,

    /// Read evidence from a JSON or UAI .evid file, or a .csv of steps; overrides the network's own
    #[arg(long, value_name = "FILE")]
    pub evidence: Option<PathBuf>,

    /// Intervene: cut a variable from its parents and fix it
    #[arg(long = "do", value_name = "VAR=STATE")]
    interventions: Vec<String>,

    /// Report this variable [default: all that are not fixed]
    #[arg(short, long = "target", value_name = "VAR")]
    pub targets: Vec<String>,

    /// Unroll a network over time to this many steps, in which X[1] is X at the first
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    steps: Option<usize>,
}

impl Question {
    pub fn model(&self) -> Result<Model, Failure> {
        input::at_most_one_piped(&self.network, self.evidence.as_deref())?;
        let model = input::model(&self.network)?;
        Ok(match (self.series(), self.steps) {
            (Some(path), steps) => {
                if !model.is_over_time() {
                    return Err(Failure::usage(
                        "a CSV for --evidence holds steps, but the network is not over time; \
                         for a CSV of cases, use `pgm batch`",
                    ));
                }
                model.check_steps(steps.unwrap_or(1))?;
                model
                    .unroll_csv(input::stream(path)?, steps)
                    .map_err(|error| input::in_stream(error, path))?
            }
            (None, Some(steps)) => model.unroll(steps)?.into(),
            (None, None) => model,
        })
    }

    /// The same for a command that has no answer about a network over time.
    pub fn still_model(&self) -> Result<Model, Failure> {
        let message =
            "the network is over time; use `pgm filter`, or unroll it with --steps N or --evidence STEPS.csv";
        Some(self.model()?).filter(|model| !model.is_over_time()).ok_or_else(|| Failure::usage(message))
    }

    /// The files that it reads.
    pub fn files(&self) -> Vec<File> {
        let evidence = self.evidence.iter().map(|path| File::input("the evidence", path));
        evidence.chain([File::input("the network", &self.network)]).collect()
    }

    /// Whether the flags ask for a network over time to be unrolled.
    pub fn unrolls(&self) -> bool {
        self.steps.is_some() || self.series().is_some()
    }

    /// The evidence, if it is a CSV with a row for each step.
    fn series(&self) -> Option<&Path> {
        let is_csv = |name: &str| [".csv", ".csv.gz", ".tsv"].iter().any(|end| name.ends_with(end));
        self.evidence.as_deref().filter(|path| is_csv(&path.to_string_lossy().to_lowercase()))
    }

    /// The targets. In an unrolled network, a name without a step stands for all of them.
    pub fn targets(&self, model: &Model) -> Vec<String> {
        self.targets.iter().flat_map(|name| model.at_every_step(name)).collect()
    }

    pub fn query<'a>(&self, model: &'a Model) -> Result<Query<'a>, Failure> {
        let mut query = model.query().targets(self.targets(model));
        if let Some(path) = self.evidence.as_deref().filter(|_| self.series().is_none()) {
            query = query.evidence(&input::evidence(path, model)?);
        }
        for (variable, state) in assignments("-e", &self.observe, model)? {
            query = query.observe(variable, state);
        }
        for (variable, state) in assignments("--do", &self.interventions, model)? {
            query = query.intervene(variable, state);
        }
        Ok(query)
    }
}

/// The variable and state of each use of a flag. It warns where one overrides another that differs.
fn assignments(flag: &str, texts: &[String], model: &Model) -> Result<Vec<(String, String)>, Failure> {
    let (mut pairs, mut latest) = (Vec::new(), HashMap::new());
    for text in texts {
        let (variable, state) = io::parse_assignment(text, model)?;
        let (index, meant) = model.resolve(&variable, &state.as_str().into())?;
        let earlier = latest.insert(index, (meant.clone(), quote(&state)));
        if let Some((_, first)) = earlier.filter(|earlier| earlier.0 != meant) {
            let (name, last) = (quote(&variable), quote(&state));
            terminal::warn(&[format!("{flag} gives {name} both {first} and {last}; only the later counts")]);
        }
        pairs.push((variable, state));
    }
    Ok(pairs)
}

/// The method and its limits.
#[derive(Args)]
#[command(next_help_heading = "Method and limits")]
pub struct Run {
    /// How to answer; auto is exact where that fits the limits, and samples otherwise
    #[arg(long, value_name = "M", default_value = "auto", value_parser = method(answers_queries))]
    method: Method,

    /// Draws to attempt, or sweeps to keep over all chains, such as 100000 or 1e5
    #[arg(long, value_name = "N", value_parser = count, allow_negative_numbers = true)]
    samples: Option<u64>,

    /// Stop after this long, loading and planning included; runs may then differ
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    time_limit: Option<f64>,

    /// Cap the tables that inference holds at one time, such as 256K or 64M [default: 2G]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    max_memory: Option<u64>,

    /// The seed of all random draws
    #[arg(long, value_name = "N", default_value_t = 0, allow_negative_numbers = true)]
    seed: u64,

    #[command(flatten)]
    pub threads: Threads,
}

impl Run {
    pub fn clock(&self, started: Instant) -> Clock {
        Clock::new(started, self.time_limit)
    }

    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        settings.method = self.method;
        settings.seed = self.seed;
        settings.samples = self.samples;
        settings.time_limit = self.time_limit;
        settings.max_memory = self.max_memory;
        settings
    }
}

/// The same, with the options of the methods that answer one query.
#[derive(Args)]
pub struct Inference {
    #[command(flatten)]
    pub run: Run,

    /// Credit each state of a target with its probability given its Markov blanket in each draw
    #[arg(long)]
    blanket_scoring: bool,

    #[command(flatten)]
    chains: Chains,
}

#[derive(Args)]
pub struct Threads {
    /// The most threads to use; the output is the same for any [default: one for each core]
    #[arg(long = "threads", value_name = "N", allow_negative_numbers = true)]
    pub most: Option<usize>,
}

impl Threads {
    pub fn limit<'a>(&self, query: Query<'a>) -> Query<'a> {
        self.most.into_iter().fold(query, Query::threads)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Markov chains")]
struct Chains {
    /// The number of chains
    #[arg(long, value_name = "N")]
    chains: Option<usize>,

    /// Sweeps that each chain discards first [default: as many as the chains need to settle]
    #[arg(long, value_name = "N", value_parser = count)]
    burn_in: Option<u64>,

    /// Keep one sweep in this many
    #[arg(long, value_name = "N", value_parser = count)]
    thin: Option<u64>,

    /// The order in which a sweep visits variables or blocks
    #[arg(long, value_name = "ORDER", value_parser = scan())]
    scan: Option<Scan>,

    /// The mean number of leapfrog steps in a path of hmc [default: NUTS chooses it for each path]
    #[arg(long, value_name = "N", value_parser = count)]
    path_length: Option<u64>,

    /// Cap the entries of each block's junction tree in blocked Gibbs
    #[arg(long, value_name = "N", value_parser = count)]
    block_size: Option<u64>,

    /// Name a block for blocked Gibbs, in place of those it would choose; repeat for more
    #[arg(long = "block", value_name = "A,B")]
    blocks: Vec<String>,
}

impl Inference {
    pub fn settings(&self, model: &Model) -> Settings {
        let mut settings = self.run.settings();
        settings.blanket_scoring = self.blanket_scoring;
        settings.chains = self.chains.chains;
        settings.burn_in = self.chains.burn_in;
        settings.thin = self.chains.thin;
        settings.scan = self.chains.scan;
        settings.path_length = self.chains.path_length;
        settings.block_size = self.chains.block_size;
        let is_variable = |name: &str| model.index_of(name).is_ok();
        settings.blocks = self.chains.blocks.iter().map(|list| split_names(list, is_variable)).collect();
        settings
    }

    /// Warns of flags that the method which ran has no use for.
    pub fn warn_of_unused(&self, ran: Method) {
        let Chains { chains, burn_in, thin, scan, path_length, block_size, blocks } = &self.chains;
        let has_blocks = matches!(ran, Method::BlockedGibbs | Method::Tempering | Method::AnnealedImportance);
        let has_chains = matches!(
            ran,
            Method::Gibbs
                | Method::BlockedGibbs
                | Method::Tempering
                | Method::Metropolis
                | Method::Slice
                | Method::Hmc
        );
        let scores_blankets = matches!(
            ran,
            Method::LikelihoodWeighting
                | Method::Uniform
                | Method::SelfImportance
                | Method::Ancestral
                | Method::Logic
                | Method::Gibbs
                | Method::BlockedGibbs
                | Method::Tempering
        );
        let flags = [
            ("--blanket-scoring", self.blanket_scoring && !scores_blankets),
            ("--chains", chains.is_some() && !has_chains),
            ("--burn-in", burn_in.is_some() && !has_chains),
            ("--thin", thin.is_some() && !has_chains),
            ("--scan", scan.is_some() && !has_chains && !has_blocks),
            ("--path-length", path_length.is_some() && ran != Method::Hmc),
            ("--block-size", block_size.is_some() && !has_blocks),
            ("--block", !blocks.is_empty() && !has_blocks),
        ];
        let unused: Vec<&str> =
            flags.into_iter().filter(|(_, is_unused)| *is_unused).map(|(flag, _)| flag).collect();
        if !unused.is_empty() {
            terminal::warn(&[format!("{} had no effect, as the method was {ran}", unused.join(", "))]);
        }
    }
}

/// Splits at each comma that ends a variable's name, so that names may hold commas themselves.
fn split_names(list: &str, is_variable: impl Fn(&str) -> bool) -> Vec<String> {
    let (mut names, mut rest) = (Vec::new(), list);
    loop {
        let ends = || rest.match_indices(',').map(|(end, _)| end).chain([rest.len()]);
        let end = ends().find(|&end| is_variable(&rest[..end])).or_else(|| ends().next()).unwrap_or(0);
        names.push(rest[..end].to_owned());
        match rest.get(end + 1..) {
            Some(after) => rest = after,
            None => return names,
        }
    }
}

/// Offers only the methods that apply. The rest still parse, so that the engine can say why it refuses them.
fn method(applies: impl Fn(Method) -> bool) -> impl TypedValueParser<Value = Method> {
    let value = |&method: &Method| PossibleValue::new(method.name()).hide(!applies(method));
    PossibleValuesParser::new(Method::ALL.iter().map(value)).try_map(|name| name.parse::<Method>())
}

fn answers_queries(method: Method) -> bool {
    !matches!(method, Method::Particle | Method::Annealing)
}

/// `--method` for a command whose one method, besides `auto` and `exact`, is `own`.
pub fn exact_or(own: Method, flag: Arg) -> Arg {
    flag.value_parser(method(|method| [Method::Auto, Method::Exact, own].contains(&method)))
}

fn scan() -> impl TypedValueParser<Value = Scan> {
    PossibleValuesParser::new(["systematic", "random"]).try_map(|name| name.parse::<Scan>())
}

fn count(text: &str) -> Result<u64, &'static str> {
    let digits = text.replace('_', "");
    let whole = |number: &f64| number.fract() == 0.0 && (0.0..u64::MAX as f64).contains(number);
    let in_floating_point = || digits.parse().ok().filter(whole).map(|number| number as u64);
    digits.parse().ok().or_else(in_floating_point).ok_or("expected a whole number, such as 100000 or 1e5")
}

pub fn size(text: &str) -> Result<u64, &'static str> {
    const EXPECTED: &str = "expected bytes, or a size such as 256K, 64M or 2G";
    let text = text.to_ascii_uppercase();
    let (number, unit) = text.split_at(text.trim_end_matches(char::is_alphabetic).len());
    let shift = match unit {
        "" | "B" => 0,
        "K" | "KB" | "KIB" => 10,
        "M" | "MB" | "MIB" => 20,
        "G" | "GB" | "GIB" => 30,
        "T" | "TB" | "TIB" => 40,
        _ => return Err(EXPECTED),
    };
    let number = number.trim().parse::<f64>().ok().filter(|number| *number >= 0.0).ok_or(EXPECTED)?;
    Ok((number * (1u64 << shift) as f64) as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_are_whole_numbers_in_any_notation() {
        assert_eq!(["100000", "1e5", "100_000"].map(count), [Ok(100_000); 3]);
        assert_eq!(count("18446744073709551615"), Ok(u64::MAX));
        assert!(["1.5", "-1", "1e30", "nan", "inf", ""].iter().all(|text| count(text).is_err()));
    }

    #[test]
    fn sizes_have_binary_units() {
        assert_eq!(["512", "256K", "64mb", "1.5GiB"].map(size), [512, 256 << 10, 64 << 20, 3 << 29].map(Ok));
        assert!(["-1M", "M", "2X", "nan", "inf", ""].iter().all(|text| size(text).is_err()));
    }

    #[test]
    fn a_name_in_a_block_may_hold_a_comma() {
        let split = |list| split_names(list, |name| ["A", "x[1,2]"].contains(&name));
        assert_eq!(split("A,x[1,2],A"), ["A", "x[1,2]", "A"]);
        assert_eq!(split("Typo,A,"), ["Typo", "A", ""]);
    }
}
