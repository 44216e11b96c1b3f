//! `pgm serve`.

use std::io::{self, BufRead, Read, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use pgm_engine::{Answer, Error, ErrorKind, Explanation, Model, Result};
use serde::{Serialize, Serializer};
use serde_json::Value;

use crate::failure::Failure;
use crate::options::Run;
use crate::request::{self, Ask, Request};
use crate::{input, terminal};

const EXAMPLES: &str = r#"A request is a JSON object on one line, and so is its reply:
  {"id": 1, "evidence": {"Xray": "yes"}, "targets": ["Cancer"]}
  {"id": 2, "ask": "explain", "interventions": {"Smoker": "no"}, "time_limit": 0.5}
A reply has the id, and an "answer" or an "error". A request's settings override the flags.

Examples:
  pgm serve networks/asia.json < networks/asia.requests.jsonl
  pgm serve networks/umbrella.json --steps 3 --time-limit 1"#;

/// Answer JSON requests on standard input, a line each, until it ends
#[derive(Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("time_limit", |flag| flag.help("Stop each request after this long; runs may then differ")))]
pub struct Arguments {
    /// A network file in any format
    network: PathBuf,

    /// Unroll a network over time to this many steps, in which X[1] is X at the first
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    steps: Option<usize>,

    #[command(flatten)]
    run: Run,
}

#[derive(Serialize)]
struct Reply {
    id: Value,
    #[serde(flatten)]
    outcome: Outcome,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Outcome {
    Found {
        answer: Found,
        #[serde(skip_serializing_if = "Option::is_none")]
        plan: Option<Vec<String>>,
    },
    Failed {
        error: Error,
    },
}

#[derive(Serialize)]
#[serde(untagged)]
enum Found {
    Answer(#[serde(serialize_with = "with_every_key")] Box<Answer>),
    Explanation(Box<Explanation>),
}

fn with_every_key<S: Serializer>(answer: &Answer, serializer: S) -> Result<S::Ok, S::Error> {
    answer.parts().serialize(serializer)
}

pub fn run(arguments: &Arguments) -> Result<ExitCode, Failure> {
    let model = load(arguments)?;
    let defaults = Request::new(arguments.run.settings(), arguments.run.threads.most)?;
    terminal::warn(model.warnings());

    let (mut requests, mut replies) = (io::stdin().lock(), io::stdout().lock());
    let (mut line, mut text, limit) = (Vec::new(), Vec::new(), input::limit());
    for number in 1.. {
        let read = read_line(&mut requests, limit, &mut line);
        let reply = match read.map_err(|error| Error::io("cannot read the requests", &error))? {
            Line::End => break,
            Line::Whole if line.trim_ascii().is_empty() => continue,
            Line::Whole => reply(&model, &defaults, &line, number),
            Line::TooLong => {
                let message = format!("line {number} has over {limit} bytes; --max-input raises the limit");
                let error = Error::new(ErrorKind::TooLarge, message);
                Reply { id: Value::Null, outcome: Outcome::Failed { error } }
            }
        };
        // One write a reply, at once: the caller may be waiting for it.
        text.clear();
        serde_json::to_writer(&mut text, &reply).map_err(io::Error::from)?;
        text.push(b'\n');
        replies.write_all(&text).and_then(|()| replies.flush())?;
    }
    Ok(ExitCode::SUCCESS)
}

fn load(arguments: &Arguments) -> Result<Model, Failure> {
    if input::is_piped(&arguments.network) {
        return Err(Failure::usage("standard input holds the requests, so the network must be a file"));
    }
    let model = input::model(&arguments.network)?;
    match arguments.steps {
        Some(steps) => Ok(model.unroll(steps)?.into()),
        None if model.is_over_time() => {
            Err(Failure::usage("the network is over time; unroll it with --steps N, or use `pgm filter`"))
        }
        None => Ok(model),
    }
}

enum Line {
    Whole,
    TooLong,
    End,
}

/// Passes over the rest of a line that is too long, so that the next one is still read.
fn read_line(input: &mut impl BufRead, limit: usize, line: &mut Vec<u8>) -> io::Result<Line> {
    line.clear();
    if input.take((limit as u64).saturating_add(1)).read_until(b'\n', line)? == 0 {
        return Ok(Line::End);
    }
    if line.pop_if(|last| *last == b'\n').is_none() && line.len() > limit {
        return input.skip_until(b'\n').map(|_| Line::TooLong);
    }
    Ok(Line::Whole)
}

fn reply(model: &Model, defaults: &Request, line: &[u8], number: usize) -> Reply {
    let (id, request) = request::read(line, number, defaults);
    let outcome = request.and_then(|request| answer(model, &request));
    Reply { id, outcome: outcome.unwrap_or_else(|error| Outcome::Failed { error }) }
}

fn answer(model: &Model, request: &Request) -> Result<Outcome> {
    let query = request.query(model)?;
    let answer = match request.ask {
        Ask::Query => Found::Answer(query.run()?.into()),
        Ask::Explain => Found::Explanation(
            request.top.map_or_else(|| query.explain(), |count| query.explain_top(count))?.into(),
        ),
    };
    let plan = request.verbose.then(|| match &answer {
        Found::Answer(answer) => answer.plan().to_vec(),
        Found::Explanation(explanation) => explanation.plan().to_vec(),
    });
    Ok(Outcome::Found { answer, plan })
}
