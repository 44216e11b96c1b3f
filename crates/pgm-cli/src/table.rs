//! An answer as a table for people.

use pgm_engine::text::printable;
use pgm_engine::{Answer, Estimate, Finding, Network};
use unicode_width::UnicodeWidthStr;

use crate::summaries;
use crate::terminal::{BAD, BAR, FAINT, STRONG, bar, grouped, pad};

const BAR_WIDTH: usize = 24;
/// A longer name pushes its own row to the right, not the whole table.
const MAX_NAME_WIDTH: usize = 40;
/// Past this many findings, the heading only counts them.
const MAX_CONDITIONS: usize = 8;

/// The answer in styled lines: what was given, the posteriors, the joint, and how they were found.
pub fn render(answer: &Answer, network: &Network) -> String {
    let numbers = Numbers::suited_to(answer);
    let conditions = given(answer.interventions(), answer.evidence());
    let sections = [
        conditions,
        posteriors(answer, numbers),
        summaries::render(answer),
        joint(answer, numbers),
        summaries::covariances(answer),
        summary(answer, network),
    ];
    sections.into_iter().filter(|section| !section.is_empty()).collect::<Vec<_>>().join("\n")
}

/// A line that says what was set and what was seen, if anything was.
pub fn given<'a>(
    interventions: impl Iterator<Item = (&'a str, &'a str)>,
    evidence: impl Iterator<Item = (&'a str, &'a Finding)>,
) -> String {
    let set = interventions.map(|(variable, state)| format!("do({variable} = {state})"));
    let seen = evidence.map(|(variable, finding)| match finding {
        Finding::State(state) => format!("{variable} = {state}"),
        Finding::Value(value) => format!("{variable} = {}", summaries::plain(*value)),
        Finding::OneOf(states) => format!("{variable} in {{{}}}", states.join(", ")),
        _ => format!("soft evidence on {variable}"),
    });
    let mut all = set.chain(seen);
    let shown = all.by_ref().take(MAX_CONDITIONS).collect::<Vec<_>>().join(", ");
    match all.count() {
        _ if shown.is_empty() => shown,
        0 => format!("Given {}\n", printable(&shown)),
        more => format!("Given {} and {} more\n", printable(&shown), grouped(more as f64)),
    }
}

pub fn column_width<'a>(names: impl Iterator<Item = &'a str>) -> usize {
    names.map(|name| printable(name).width()).filter(|&width| width <= MAX_NAME_WIDTH).max().unwrap_or(0)
}

pub fn cell(name: &str, width: usize) -> String {
    pad(&printable(name), width) + "  "
}

fn posteriors(answer: &Answer, numbers: Numbers) -> String {
    let discrete = answer.posteriors().filter(|(_, posterior)| posterior.summary().is_none());
    let name_width = column_width(discrete.map(|(variable, _)| variable));
    let states = answer.posteriors().flat_map(|(_, posterior)| posterior.states());
    let state_width = column_width(states.map(String::as_str));
    let mut lines = String::new();
    for (variable, posterior) in answer.posteriors() {
        for (row, (state, estimate)) in posterior.iter().enumerate() {
            let name = cell(if row == 0 { variable } else { "" }, name_width);
            lines +=
                &format!("{STRONG}{name}{STRONG:#}{}{}\n", cell(state, state_width), numbers.row(estimate));
        }
    }
    lines
}

fn joint(answer: &Answer, numbers: Numbers) -> String {
    let Some(variables) = answer.joint().map(|joint| joint.variables()).filter(|all| all.len() > 1) else {
        return String::new();
    };
    let width = |variable: &String| {
        let states = answer.posterior(variable).map_or(&[][..], |posterior| posterior.states());
        column_width(states.iter().chain([variable]).map(String::as_str))
    };
    let widths: Vec<usize> = variables.iter().map(width).collect();
    let heading: String = variables.iter().zip(&widths).map(|(name, &width)| cell(name, width)).collect();
    let mut lines = format!("{STRONG}{heading}{STRONG:#}{FAINT}joint{FAINT:#}\n");
    for (states, estimate) in answer.joint_states() {
        lines.extend(states.iter().zip(&widths).map(|(state, &width)| cell(state, width)));
        lines += &(numbers.row(estimate) + "\n");
    }
    lines
}

fn summary(answer: &Answer, network: &Network) -> String {
    let mut lines = answer.method().to_string();
    if !answer.is_exact() {
        let verdict =
            if answer.is_reliable() { "reliable".into() } else { format!("{BAD}UNRELIABLE{BAD:#}") };
        lines +=
            &format!(", {} samples, seed {}: {verdict}", grouped(answer.samples() as f64), answer.seed());
    }
    lines.push('\n');
    if let Some(measured) = answer.diagnostics() {
        let figures = [
            measured.effective_samples.map(|count| format!("{} effective samples", grouped(count))),
            measured.bulk_effective_samples.map(|count| format!("bulk {}", grouped(count))),
            measured.tail_effective_samples.map(|count| format!("tail {}", grouped(count))),
            measured.pareto_k.map(|k| format!("Pareto k {k:.2}")),
            measured.chains.map(|count| format!("{count} {}", if count == 1 { "chain" } else { "chains" })),
            measured.blocks.map(|count| format!("{count} {}", if count == 1 { "block" } else { "blocks" })),
            measured.round_trips.map(|count| format!("{} round trips", grouped(count as f64))),
            measured.r_hat.map(|r_hat| format!("R-hat {r_hat:.3}")),
            measured.autocorrelation_time.map(|time| format!("autocorrelation time {time:.1}")),
            measured.acceptance_rate.map(|rate| format!("{:.0}% accepted", 100.0 * rate)),
            measured.divergences.map(|count| format!("{} divergent", grouped(count as f64))),
        ];
        let figures: Vec<String> = figures.into_iter().flatten().collect();
        if !figures.is_empty() {
            lines += &format!("{FAINT}{}{FAINT:#}\n", figures.join(", "));
        }
    }
    // Without evidence a Bayesian network's is 0, which says nothing.
    let is_telling = !network.is_directed() || answer.evidence().next().is_some();
    if let Some(estimate) = answer.ln_evidence().filter(|_| is_telling) {
        let label = if network.is_directed() { "ln P(evidence)" } else { "ln Z" };
        let numbers = Numbers::for_error(estimate.standard_error);
        let shown = format!("{estimate:.*}", numbers.decimals);
        let value = shown.split(' ').next().unwrap_or(&shown);
        lines += &format!("{label} = {value} ± {}\n", numbers.show(estimate.standard_error, true));
    }
    lines
}

/// How the numbers of one table are rounded.
#[derive(Clone, Copy)]
struct Numbers {
    decimals: usize,
    is_exact: bool,
}

impl Numbers {
    fn suited_to(answer: &Answer) -> Self {
        let errors = answer.posteriors().flat_map(|(_, posterior)| posterior.standard_errors());
        Self::for_error(errors.copied().fold(0.0, f64::max))
    }

    /// Four decimals, or up to six if the error would otherwise not show.
    fn for_error(largest: f64) -> Self {
        let extra = [2e-4, 2e-5].iter().filter(|&&bound| largest > 1e-9 && largest < bound).count();
        Self { decimals: 4 + extra, is_exact: largest == 0.0 }
    }

    /// A number that is not 0 never shows as 0.
    fn show(self, number: f64, is_error: bool) -> String {
        let fixed = format!("{number:.*}", self.decimals);
        match number {
            0.0 if is_error => "0".into(),
            0.0 => fixed,
            _ if fixed.bytes().any(|digit| (b'1'..=b'9').contains(&digit)) => fixed,
            _ if number >= 1e-9 => format!("{number:.1e}"),
            _ => format!("{number:.0e}"),
        }
    }

    fn row(self, Estimate { value, standard_error, .. }: Estimate) -> String {
        let width = self.decimals + 2;
        let (number, error) = (pad(&self.show(value, false), width), self.show(standard_error, true));
        match bar(value, BAR_WIDTH) {
            bar if bar.is_empty() => format!("{number} {FAINT}± {error}{FAINT:#}"),
            bar => {
                let error = pad(&error, if self.is_exact { 1 } else { width });
                format!("{number} {FAINT}± {error}{FAINT:#}  {BAR}{bar}{BAR:#}")
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_zero_shows_as_zero() {
        let shown = [0.0, 0.25, 3.2e-7, 2e-200].map(|number| Numbers::for_error(0.01).show(number, false));
        assert_eq!(shown, ["0.0000", "0.2500", "3.2e-7", "2e-200"]);
    }

    #[test]
    fn small_errors_get_more_decimals() {
        assert_eq!([0.0, 1e-3, 1e-4, 1e-6].map(|error| Numbers::for_error(error).decimals), [4, 4, 5, 6]);
    }
}
