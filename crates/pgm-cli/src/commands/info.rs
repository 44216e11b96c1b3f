//! `pgm info`.

use std::process::ExitCode;

use clap::Args;
use pgm_engine::text::{bytes, printable};
use pgm_engine::{Cost, ErrorKind, Network, Rule, Settings, Variable};

use crate::failure::Failure;
use crate::options::Question;
use crate::terminal::{self, STRONG, grouped, pad};

const EXAMPLES: &str = "\
The cost is that of `pgm query` with the same evidence and targets. Each target is described too.

Examples:
  pgm info networks/diagnosis.json
  pgm info networks/asia.json -t Cancer";

/// The names of a larger network would drown the rest.
const MAX_NAMES: usize = 40;
const LABEL_WIDTH: usize = 16;
const LINE_WIDTH: usize = 100;

/// Describe a network, its variables, and what exact inference would need
#[derive(Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("targets", |flag| flag.help("Show this variable's states, links and Markov blanket")))]
pub struct Arguments {
    #[command(flatten)]
    question: Question,
}

pub fn run(Arguments { question }: &Arguments) -> Result<ExitCode, Failure> {
    let model = question.model()?;
    let exact = match question.query(&model)?.cost() {
        Err(refusal)
            if refusal.kind() == ErrorKind::Unsupported && (model.is_over_time() || !model.is_discrete()) =>
        {
            vec![("does not apply", refusal.message().into())]
        }
        cost => exact_inference(&cost?),
    };
    let title =
        if question.targets.is_empty() { "exact inference" } else { "exact inference of the targets" };
    let mut sections = vec![overview(&model), section(title, &exact)];
    for target in question.targets(&model) {
        sections.push(variable(model.transition().unwrap_or(&model), &target)?);
    }
    terminal::show(&sections.join("\n"))?;
    terminal::warn(model.warnings());
    Ok(ExitCode::SUCCESS)
}

fn overview(network: &Network) -> String {
    let variables = network.variables();
    let count = |count: usize| grouped(count as f64);
    let most = |size: fn(&Variable) -> usize| count(variables.iter().map(size).max().unwrap_or(0));
    let mut rows = description(network.description());
    rows.push(("kind", if network.is_directed() { "Bayesian network" } else { "Markov network" }.into()));
    if network.is_over_time() {
        let later = network.transition().unwrap_or(network).variables();
        let carried = network.carried().into_iter().map(|index| later[index].name());
        rows.push(("over time", format!("each step hands on {}", some_of(carried))));
    }
    let most_states = most(|variable| variable.states().len());
    let kinds = match variables.iter().filter(|variable| variable.is_numeric()).count() {
        0 => format!("with up to {most_states} states"),
        numbers if numbers == variables.len() => "all numeric".into(),
        numbers => format!("{} numeric and the rest with up to {most_states} states", count(numbers)),
    };
    rows.push(("variables", format!("{}, {kinds}", count(variables.len()))));
    rows.push(match network.directed_graph() {
        Some(graph) => {
            let most_parents = most(|variable| variable.parents().len());
            ("arrows", format!("{}, up to {most_parents} into one variable", count(graph.edge_count())))
        }
        None => ("factors", count(network.factors().len())),
    });
    rows.push((
        if network.is_discrete() { "table entries" } else { "parameters" },
        count(network.parameter_count()),
    ));
    rows.push(("names", some_of(variables.iter().map(Variable::name))));
    if !network.evidence().is_empty() {
        rows.push(("own evidence on", some_of(network.evidence().iter().map(|(name, _)| name))));
    }
    section(network.name().unwrap_or("network"), &rows)
}

fn exact_inference(cost: &Cost) -> Vec<(&'static str, String)> {
    let cap = Settings::default().memory_cap() as f64;
    let fit = if cost.memory() <= cap { "within" } else { "over" };
    vec![
        ("treewidth", format!("at most {}", cost.treewidth())),
        ("largest table", format!("{} entries", grouped(cost.largest_table()))),
        ("operations", grouped(cost.operations())),
        ("memory", format!("{}, {fit} the default cap of {}", bytes(cost.memory()), bytes(cap))),
    ]
}

fn variable(network: &Network, name: &str) -> Result<String, Failure> {
    let variable = network.variable(name)?;
    let list = |names: Vec<&str>| if names.is_empty() { "none".into() } else { names.join(", ") };
    let mut rows = description(variable.description());
    if !variable.is_numeric() {
        rows.push(("states", variable.states().join(", ")));
    }
    if let rules @ [_, ..] = variable.rules() {
        let rule = |(position, rule): (usize, &Rule)| {
            let conditions = variable.cases().get(position).into_iter().flat_map(|case| case.conditions());
            let given: Vec<_> = conditions.map(|(parent, state)| format!("{parent} = {state}")).collect();
            let given = if given.is_empty() { String::new() } else { format!(" if {}", given.join(", ")) };
            (if position == 0 { "follows" } else { "or else" }, format!("{rule}{given}"))
        };
        rows.extend(rules.iter().enumerate().take(MAX_NAMES).map(rule));
        rows.extend((rules.len() > MAX_NAMES).then(|| ("or else", "…".into())));
    }
    if network.is_directed() {
        rows.push(("parents", list(network.parents(name)?)));
        rows.push(("children", list(network.children(name)?)));
    }
    rows.push(("Markov blanket", list(network.markov_blanket(name)?)));
    Ok(section(variable.name(), &rows))
}

fn description(text: Option<&str>) -> Vec<(&'static str, String)> {
    text.map(|text| ("description", text.replace('\n', " "))).into_iter().collect()
}

fn some_of<'a>(mut names: impl Iterator<Item = &'a str>) -> String {
    let shown = names.by_ref().take(MAX_NAMES).collect::<Vec<_>>().join(", ");
    match names.count() {
        0 => shown,
        more => format!("{shown} and {} more", grouped(more as f64)),
    }
}

fn section(title: &str, rows: &[(&str, String)]) -> String {
    let mut lines = format!("{STRONG}{}{STRONG:#}\n", printable(title));
    for (label, value) in rows {
        let value = printable(value);
        for (index, line) in textwrap::wrap(&value, LINE_WIDTH - LABEL_WIDTH - 3).iter().enumerate() {
            lines += &format!("  {} {line}\n", pad(if index == 0 { label } else { "" }, LABEL_WIDTH));
        }
    }
    lines
}
