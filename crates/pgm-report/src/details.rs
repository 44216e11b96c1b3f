//! What the page shows of a variable when it is clicked, as JSON. The page inserts all of it as text.

use pgm_core::{Case, Conditional, Estimate, Network, Posterior, Rule, Summary, Variable};
use serde_json::{Value, json};

use crate::Subject;
use crate::card::{Card, cards};
use crate::markup::{significant, with_error};

/// The most cells that one table shows, and that all do together unless each is down to one row.
const MOST_CELLS: (usize, usize) = (1200, 200_000);
/// The most factors that one variable shows, and that all do together.
const MOST_FACTORS: (usize, usize) = (12, 20_000);

/// A table whose first `labels` columns hold names. Only the rows that are shown are ever made.
struct Table<'a> {
    title: String,
    labels: usize,
    header: Vec<String>,
    rows: Box<dyn ExactSizeIterator<Item = Vec<String>> + 'a>,
}

pub(crate) fn json(subject: &Subject) -> String {
    let (network, cards) = (subject.network, cards(subject));
    let mut factors = vec![Vec::new(); cards.len()];
    network
        .factors()
        .iter()
        .for_each(|factor| factor.scope().iter().for_each(|&variable| factors[variable].push(factor)));
    let most_factors = MOST_FACTORS.0.min(MOST_FACTORS.1 / cards.len().max(1));
    let mut tables: Vec<Vec<Table>> = Vec::new();
    for (card, factors) in cards.iter().zip(factors) {
        let shown = factors.iter().enumerate().take(most_factors).filter_map(|(number, factor)| {
            let (&last, given) = factor.scope().split_last()?;
            let title = format!("Factor {} of {}", number + 1, factors.len());
            Some(grid(&title, network, given, &network.variables()[last], factor.table()))
        });
        tables.push(
            beliefs(card).into_iter().chain(conditional(network, card.variable)).chain(shown).collect(),
        );
    }
    let cells =
        |most: usize| tables.iter().flatten().map(|it| it.shown(most) * it.header.len()).sum::<usize>();
    let mut halves = std::iter::successors(Some(MOST_CELLS.0), |&most| (most > 1).then_some(most / 2));
    let most = halves.find(|&most| cells(most) <= MOST_CELLS.1).unwrap_or(1);
    let describe = |(card, tables): (&Card, Vec<Table>)| {
        let tables: Vec<Value> = tables.into_iter().map(|table| table.json(most)).collect();
        let (name, description) = (card.variable.name(), card.variable.description());
        json!({"name": name, "description": description, "known": card.known(), "tables": tables}).to_string()
    };
    let variables = cards.iter().zip(tables).map(describe).collect::<Vec<_>>().join(",");
    // No name can then close the script element, or open a comment in it.
    format!(r#"{{"directed":{},"variables":[{variables}]}}"#, network.is_directed()).replace('<', "\\u003c")
}

fn table<'a>(
    title: &str,
    labels: usize,
    header: Vec<String>,
    rows: impl ExactSizeIterator<Item = Vec<String>> + 'a,
) -> Table<'a> {
    Table { title: title.into(), labels, header, rows: Box::new(rows) }
}

impl Table<'_> {
    /// The rows that fit in about this many cells.
    fn shown(&self, cells: usize) -> usize {
        self.rows.len().min(cells.div_ceil(self.header.len()))
    }

    fn json(self, cells: usize) -> Value {
        let (shown, count) = (self.shown(cells), self.rows.len());
        let rows: Vec<_> = self.rows.take(shown).collect();
        json!({"title": self.title, "labels": self.labels, "header": self.header, "omitted": count - shown, "rows": rows})
    }
}

fn numbers(values: &[f64]) -> impl Iterator<Item = String> {
    let shown = |&value: &f64| {
        significant(value, 4)
            .parse::<f64>()
            .ok()
            .filter(|value| (1e-4..1e6).contains(value))
            .map_or_else(|| significant(value, 4), |short| short.to_string())
    };
    values.iter().map(shown)
}

fn beliefs(card: &Card) -> Option<Table<'static>> {
    let posterior = card.posterior?;
    let column = |of: &Posterior| -> Vec<String> {
        let Some(summary) = of.summary() else {
            return of.iter().map(|(_, estimate)| with_error(estimate)).collect();
        };
        let shown = |value, error: Option<f64>| with_error(Estimate::new(value, error.unwrap_or(0.0)));
        let quantiles =
            summary.quantiles().map(|(level, it)| shown(it, summary.quantile_standard_error(level)));
        [with_error(summary.mean()), shown(summary.sd(), summary.sd_standard_error())]
            .into_iter()
            .chain(quantiles)
            .collect()
    };
    let labels: Vec<String> = match posterior.summary() {
        Some(_) => ["mean".into(), "sd".into()]
            .into_iter()
            .chain(Summary::LEVELS.map(|level| format!("{}% quantile", 100.0 * level)))
            .collect(),
        None => posterior.states().to_vec(),
    };
    let columns: Vec<Vec<String>> =
        [labels, column(posterior)].into_iter().chain(card.prior.map(column)).collect();
    let header = ["", "posterior", "prior"][..columns.len()].iter().map(|&title| title.into()).collect();
    Some(table(
        "Beliefs",
        1,
        header,
        (0..columns[0].len()).map(move |row| columns.iter().map(|column| column[row].clone()).collect()),
    ))
}

/// A row for each combination of the states of `given`, and a column for each state of `last`.
fn grid<'a>(
    title: &str,
    network: &'a Network,
    given: &[usize],
    last: &Variable,
    values: &'a [f64],
) -> Table<'a> {
    let labels = given.len();
    let given: Vec<&Variable> = given.iter().map(|&variable| &network.variables()[variable]).collect();
    let header =
        given.iter().map(|variable| variable.name().into()).chain(last.states().iter().cloned()).collect();
    let row = move |(mut row, values): (usize, &[f64])| {
        let mut cells = Vec::new();
        for states in given.iter().rev().map(|variable| variable.states()) {
            cells.insert(0, states[row % states.len()].clone());
            row /= states.len();
        }
        cells.into_iter().chain(numbers(values)).collect()
    };
    let title = if network.is_directed() {
        title.into()
    } else {
        format!("{title}, with a column for each state of {}", last.name())
    };
    table(&title, labels, header, values.chunks_exact(last.states().len()).enumerate().map(row))
}

fn conditional<'a>(network: &'a Network, variable: &'a Variable) -> Option<Table<'a>> {
    Some(match variable.conditional()? {
        Conditional::Table(values) => grid("Table", network, variable.parents(), variable, values),
        Conditional::NoisyMax(gate) => {
            let mut rows = vec![(None, gate.leak())];
            for (&parent, cause) in variable.parents().iter().zip(gate.causes()) {
                let parent = &network.variables()[parent];
                let effects = parent.states().iter().zip(cause.chunks_exact(variable.states().len()));
                rows.extend(effects.map(|(state, values)| (Some((parent.name(), state)), values)));
            }
            let row = |(cause, values): (Option<(&str, &String)>, &[f64])| {
                let cause = cause.map_or("leak".into(), |(parent, state)| format!("{parent} = {state}"));
                [cause].into_iter().chain(numbers(values)).collect()
            };
            table(
                "Noisy-MAX",
                1,
                ["cause".into()].into_iter().chain(variable.states().iter().cloned()).collect(),
                rows.into_iter().map(row),
            )
        }
        Conditional::Rules(rules) if variable.cases().is_empty() => {
            table("Definition", 1, vec![String::new()], rules.rules().iter().map(|rule| vec![worded(rule)]))
        }
        _ => {
            let row = |case: &Case| {
                let given: Vec<String> =
                    case.conditions().map(|(parent, state)| format!("{parent} = {state}")).collect();
                vec![
                    if given.is_empty() { "otherwise".into() } else { given.join(", ") },
                    worded(case.rule()),
                ]
            };
            table("Cases", 2, vec!["given".into(), String::new()], variable.cases().iter().map(row))
        }
    })
}

fn worded(rule: &Rule) -> String {
    let formulas = || rule.formulas().iter().map(|formula| formula.text()).collect::<Vec<_>>().join(", ");
    match rule {
        Rule::Distribution(distribution) => {
            let family = distribution.family();
            let bounds = ["lower", "upper"]
                .into_iter()
                .zip(distribution.bounds())
                .filter_map(|(name, bound)| Some((name, bound?)));
            let named = family.parameters().iter().copied().zip(distribution.parameters()).chain(bounds);
            format!(
                "{}({})",
                family.name(),
                named.map(|(name, value)| format!("{name} = {value}")).collect::<Vec<_>>().join(", ")
            )
        }
        Rule::Table(row) => numbers(row).collect::<Vec<_>>().join(", "),
        Rule::Logits(_) => format!("logits {}", formulas()),
        _ => formulas(),
    }
}
