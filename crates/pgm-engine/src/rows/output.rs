//! The text of the rows that a batch or a filter writes.

use std::collections::HashSet;
use std::io::Write;

use pgm_core::{AnswerParts, Error, ErrorKind, Result, Summary};
use pgm_io::{Record, csv_field};
use serde::Serialize;

use super::{Score, Targets};
use crate::Found;

/// A format for the answers to the rows of a CSV.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RowFormat {
    /// A header, then a row for each case with a column for each state of each target, and for
    /// the mean, standard deviation and quantiles of each that is a number.
    Csv,
    /// A JSON object on a line for each case, which is a `pgm-result/1` if the case has an answer.
    Json,
}

pgm_core::named_variants!(RowFormat, "format of rows", Csv = "csv", Json = "json");

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Status {
    Ok,
    Unreliable,
    Impossible,
    Invalid,
    NoAnswer,
}

impl Status {
    pub(crate) fn of(score: &Result<Score>) -> Self {
        match score.as_ref().map_err(|error| error.kind()) {
            Ok(score) if score.is_reliable() => Self::Ok,
            Ok(_) => Self::Unreliable,
            Err(ErrorKind::ImpossibleEvidence) => Self::Impossible,
            Err(ErrorKind::NoAnswer | ErrorKind::Cancelled) => Self::NoAnswer,
            Err(_) => Self::Invalid,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Unreliable => "unreliable",
            Self::Impossible => "impossible",
            Self::Invalid => "invalid",
            Self::NoAnswer => "no-answer",
        }
    }
}

/// What each row of the output holds.
pub(crate) struct Layout<'a> {
    targets: &'a Targets,
    is_exact: bool,
    format: RowFormat,
    /// The position and name of each column that is passed through.
    passed: Vec<(usize, String)>,
    has_steps: bool,
}

#[derive(Serialize)]
struct Line<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    step: Option<u64>,
    status: &'static str,
    #[serde(serialize_with = "as_object")]
    columns: Vec<(&'a str, &'a str)>,
    #[serde(flatten)]
    answer: Option<AnswerParts>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
}

fn as_object<S: serde::Serializer>(pairs: &[(&str, &str)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(name, cell)| (name, cell)))
}

impl<'a> Layout<'a> {
    pub(crate) fn new(
        targets: &'a Targets,
        is_exact: bool,
        format: RowFormat,
        header: &[String],
        passed: &[usize],
    ) -> Self {
        let mut taken = HashSet::new();
        let name = |at: usize| match format {
            RowFormat::Csv => header[at].clone(),
            // An object cannot hold a key twice.
            RowFormat::Json if taken.contains(&header[at]) => {
                unused(format!("{}_{}", header[at], at + 1), &mut taken)
            }
            RowFormat::Json => unused(header[at].clone(), &mut taken),
        };
        let passed = passed.iter().copied().zip(passed.iter().copied().map(name)).collect();
        Self { targets, is_exact, format, passed, has_steps: false }
    }

    /// Also gives the number of each row's step.
    pub(crate) fn with_steps(self) -> Self {
        Self { has_steps: true, ..self }
    }

    pub(crate) fn header(&self) -> String {
        if self.format == RowFormat::Json {
            return String::new();
        }
        let each_state = |label: &'static str| {
            self.targets.iter().flat_map(move |target| {
                target.states().iter().map(move |state| format!("{label}({}={state})", target.name()))
            })
        };
        let numbers = || self.targets.iter().filter(|target| target.is_numeric()).map(|target| target.name());
        let mut own: Vec<String> =
            self.has_steps.then(|| "step".into()).into_iter().chain(each_state("P")).collect();
        for name in numbers() {
            own.extend([format!("mean({name})"), format!("sd({name})")]);
            own.extend(Summary::LEVELS.map(|level| format!("q{level}({name})")));
        }
        own.push("ln_evidence".into());
        if !self.is_exact {
            own.extend(each_state("SE").chain(numbers().map(|name| format!("SE(mean({name}))"))));
            own.extend(["SE(ln_evidence)", "method", "samples"].map(Into::into));
        }
        own.extend(["status", "message"].map(Into::into));
        let passed = self.passed.iter().map(|(_, name)| name.clone());
        let mut taken = passed.clone().collect();
        let names = passed.chain(own.into_iter().map(|name| unused(name, &mut taken)));
        names.map(|name| csv_field(&name).into_owned()).collect::<Vec<_>>().join(",") + "\n"
    }

    /// `answer` is called only where the whole of it is written.
    pub(crate) fn row(
        &self,
        record: Record,
        step: u64,
        score: &Result<Score>,
        answer: impl FnOnce(&Score) -> AnswerParts,
        out: &mut Vec<u8>,
    ) {
        let step = self.has_steps.then_some(step);
        match self.format {
            RowFormat::Csv => self.csv(record, step, score, out),
            RowFormat::Json => {
                let line = Line {
                    step,
                    status: Status::of(score).name(),
                    columns: self.passed.iter().map(|(at, name)| (&**name, record.text(*at))).collect(),
                    answer: score.as_ref().ok().map(answer),
                    error: score.as_ref().err().map(ToString::to_string),
                };
                serde_json::to_writer(&mut *out, &line)
                    .expect("every key is text, and a vector takes any write");
            }
        }
        out.push(b'\n');
    }

    /// The same CSV row for an exact step of a filter that has no warnings.
    pub(crate) fn normal_row(&self, record: Record, step: u64, found: &Found, out: &mut Vec<u8>) {
        let solution = &found.solution;
        self.begin_csv(record, self.has_steps.then_some(step), out);
        solution.marginals.iter().flat_map(|it| &it.probabilities).for_each(|&p| number(Some(p), out));
        found.normals().flatten().for_each(|value| number(Some(value), out));
        number(solution.ln_evidence.map(|estimate| estimate.value), out);
        if !self.is_exact {
            (0..=self.targets.width() + found.normals().len()).for_each(|_| out.extend_from_slice(b"0.0,"));
            out.extend_from_slice(b"exact,0,");
        }
        out.extend_from_slice(b"ok,\n");
    }

    fn begin_csv(&self, record: Record, step: Option<u64>, out: &mut Vec<u8>) {
        for (position, _) in &self.passed {
            text(record.text(*position), out);
            out.push(b',');
        }
        // A vector takes any write.
        step.iter().for_each(|step| _ = write!(out, "{step},"));
    }

    fn csv(&self, record: Record, step: Option<u64>, score: &Result<Score>, out: &mut Vec<u8>) {
        self.begin_csv(record, step, out);
        let (answer, width) = (score.as_ref().ok(), self.targets.width());
        let ln_evidence = answer.and_then(Score::ln_evidence);
        (0..width).for_each(|at| number(answer.map(|score| score.probabilities()[at]), out));
        let summaries =
            || (0..self.targets.numbers.len()).map(|at| answer.map(|score| &score.summaries()[at]));
        for summary in summaries() {
            number(summary.map(|summary| summary.mean().value), out);
            number(summary.map(Summary::sd), out);
            Summary::LEVELS.iter().for_each(|&level| number(summary.and_then(|it| it.quantile(level)), out));
        }
        number(ln_evidence.map(|estimate| estimate.value), out);
        if !self.is_exact {
            let error = |score: &Score, at: usize| score.standard_errors().map_or(0.0, |errors| errors[at]);
            (0..width).for_each(|at| number(answer.map(|score| error(score, at)), out));
            summaries().for_each(|summary| number(summary.map(|summary| summary.mean().standard_error), out));
            number(ln_evidence.map(|estimate| estimate.standard_error), out);
            let run = answer.map_or(",,".into(), |score| format!("{},{},", score.method(), score.samples()));
            out.extend_from_slice(run.as_bytes());
        }
        out.extend_from_slice(Status::of(score).name().as_bytes());
        out.push(b',');
        match score {
            Ok(score) => text(&score.warnings().join("; "), out),
            Err(error) => text(&error.to_string(), out),
        }
    }
}

/// The name with underscores in front until it is not among `taken`, which it then joins.
fn unused(mut name: String, taken: &mut HashSet<String>) -> String {
    while !taken.insert(name.clone()) {
        name.insert(0, '_');
    }
    name
}

/// Writes the shortest digits that read back as the same number, and a comma.
fn number(value: Option<f64>, out: &mut Vec<u8>) {
    if let Some(value) = value {
        out.extend_from_slice(zmij::Buffer::new().format(value).as_bytes());
    }
    out.push(b',');
}

fn text(text: &str, out: &mut Vec<u8>) {
    if !text.is_empty() {
        out.extend_from_slice(csv_field(text).as_bytes());
    }
}

/// Writes and flushes.
pub(crate) fn send(out: &mut impl Write, text: &[u8]) -> Result<()> {
    let written = out.write_all(text).and_then(|()| out.flush());
    written.map_err(|error| Error::io("cannot write the output", &error))
}
