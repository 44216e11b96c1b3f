//! The HTML page around the picture.

use crate::markup::{escaped, grouped, said, significant, with_error};
use crate::plot::{Quantity, convergence};
use crate::{Subject, details};

const STYLE: &str = include_str!("assets/page.css");
const SCRIPT: &str = include_str!("assets/page.js");
/// The findings that are listed above the picture, and the estimates below it.
const MOST_LISTED: (usize, usize) = (12, 5);
const MOST_JOINT: usize = 32;

pub(crate) fn write(subject: &Subject, picture: &str) -> String {
    let Subject { network, answer, .. } = subject;
    let (title, description) = (escaped(subject.title()), escaped(network.description().unwrap_or_default()));
    let (class, badge, verdict) = match (answer.is_exact(), answer.is_reliable()) {
        (true, _) => ("good", "Exact", "These numbers were worked out exactly, with no sampling error."),
        (_, true) => (
            "good",
            "Reliable",
            "These numbers are estimates, and the run passed its checks. About 19 in 20 true values lie within their error bars.",
        ),
        _ => (
            "bad",
            "Unreliable",
            "The run failed its checks, so the true values may lie far outside the error bars.",
        ),
    };
    let keys = [
        (true, "bar", "posterior"),
        (subject.prior.is_some(), "prior", "prior"),
        (!answer.is_exact(), "error", "two standard errors"),
    ];
    let legend: String = keys
        .iter()
        .filter(|key| key.0)
        .map(|(_, class, label)| format!(r#"<span><i class="{class}"></i>{label}</span>"#))
        .collect();
    let (known, details) = (known(subject), details::json(subject));
    let (warnings, plan) = (list("warnings", answer.warnings()), list("plan", answer.plan()));
    let (facts, sampling) = (facts(subject), sampling(subject) + &joint(subject));
    format!(
        r##"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>{STYLE}</style>
</head>
<body>
<header><h1>{title} <a class="badge {class}" href="#verdict">{badge}</a></h1><p>{description}</p><p class="chips">{known}</p></header>
<main>
<div id="tools"><input id="search" type="search" placeholder="Find a variable" aria-label="Find a variable"><output id="found"></output>
<div class="legend">{legend}</div>
<button id="zoom-out" aria-label="Zoom out">−</button><button id="zoom-in" aria-label="Zoom in">+</button><button id="fit">Fit</button></div>
<div id="stage"><div id="canvas">{picture}</div><aside id="panel" hidden></aside></div>
</main>
<footer id="verdict"><section><h2>{badge}</h2><p>{verdict}</p>{warnings}<table>{facts}</table>{plan}</section>{sampling}</footer>
<script id="details" type="application/json">{details}</script>
<script>{SCRIPT}</script>
</body>
</html>
"##
    )
}

fn list(class: &str, items: &[String]) -> String {
    let items: String = items.iter().map(|item| format!("<li>{}</li>", escaped(item))).collect();
    if items.is_empty() { items } else { format!(r#"<ul class="{class}">{items}</ul>"#) }
}

fn known(subject: &Subject) -> String {
    let chip = |class: &str, text: String| format!(r#"<span class="{class}">{}</span>"#, escaped(&text));
    let set = subject
        .answer
        .interventions()
        .map(|(variable, state)| chip("set", format!("{variable} set to {state}")));
    let seen = subject
        .answer
        .evidence()
        .map(|(variable, finding)| chip("observed", format!("{variable} {}", said(finding))));
    let mut chips: Vec<String> = set.chain(seen).collect();
    if chips.len() > MOST_LISTED.0 {
        let more = chips.split_off(MOST_LISTED.0).len();
        chips.push(chip("", format!("and {more} more")));
    }
    if chips.is_empty() { chip("", "No evidence".into()) } else { chips.concat() }
}

fn facts(subject: &Subject) -> String {
    let (answer, found) = (subject.answer, subject.answer.diagnostics().cloned().unwrap_or_default());
    let sampled = |text: String| (!answer.is_exact()).then_some(text);
    let rows = [
        ("Method", Some(answer.method().to_string()), ""),
        ("ln P(evidence)", answer.ln_evidence().map(with_error), ""),
        ("Samples", sampled(grouped(answer.samples() as f64)), ""),
        ("Seed", sampled(answer.seed().to_string()), ""),
        ("Effective samples", found.effective_samples.map(grouped), "worry under 100"),
        ("Effective samples in the bulk", found.bulk_effective_samples.map(grouped), "worry under 100"),
        ("Effective samples in the tails", found.tail_effective_samples.map(grouped), "worry under 100"),
        ("Worst R-hat", found.r_hat.map(|value| significant(value, 4)), "worry over 1.05"),
        (
            "Worst autocorrelation time",
            found.autocorrelation_time.map(|value| significant(value, 2)),
            "in sweeps",
        ),
        (
            "Tail of the weights (Pareto k)",
            found.pareto_k.map(|value| significant(value, 2)),
            "worry over 0.7",
        ),
        ("Round trips", found.round_trips.map(|count| grouped(count as f64)), "worry under 10 a chain"),
        ("Divergences", found.divergences.map(|count| grouped(count as f64)), "worry over 0"),
    ];
    let row = |(name, value, hint): (&str, Option<String>, &str)| {
        Some(format!("<tr><th>{name}</th><td>{}</td><td class=\"hint\">{hint}</td></tr>", value?))
    };
    rows.into_iter().filter_map(row).collect()
}

fn joint(subject: &Subject) -> String {
    let Some(joint) = subject.answer.joint() else { return String::new() };
    let mut rows: Vec<_> = subject.answer.joint_states().collect();
    rows.sort_by(|a, b| b.1.value.total_cmp(&a.1.value));
    let row = |(states, estimate): &(Vec<&str>, _)| {
        format!("<tr><th>{}</th><td>{}</td></tr>", escaped(&states.join(", ")), with_error(*estimate))
    };
    let (names, rows) =
        (escaped(&joint.variables().join(", ")), rows.iter().take(MOST_JOINT).map(row).collect::<String>());
    format!("<section><h2>Likeliest combinations</h2><p>{names}</p><table>{rows}</table></section>")
}

fn sampling(subject: &Subject) -> String {
    let ranked = Quantity::ranked(subject.answer);
    let Some(worst) = ranked.first().filter(|_| !subject.answer.is_exact()) else { return String::new() };
    let row = |quantity: &Quantity| {
        format!("<tr><th>{}</th><td>{}</td></tr>", quantity.label(), with_error(quantity.estimate))
    };
    let rows: String = ranked.iter().take(MOST_LISTED.1).map(row).collect();
    let plot =
        convergence(subject, worst).map(|plot| format!("<section><h2>Convergence</h2>{plot}</section>"));
    format!("{}<section><h2>Least certain</h2><table>{rows}</table></section>", plot.unwrap_or_default())
}
