//! `pgm-repeat NETWORK QUERIES PASSES [TARGET...]` asks one loaded network a list of queries, again and again.
//!
//! A line of QUERIES holds variables and their findings in turn, between tabs. A finding is a state, or `~` and a
//! likelihood for each state, between commas. Several targets are asked for their joint posterior. The output has two
//! lines: the seconds that each pass took, and the `ln_evidence` of each query.

use std::{error::Error, hint::black_box, time::Instant};

use pgm_engine::{Finding, Method, Model};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn finding(model: &Model, variable: &str, cell: &str) -> Result<Finding> {
    let Some(numbers) = cell.strip_prefix('~') else {
        // An empty state takes back the network's own evidence.
        return Ok(if cell.is_empty() { Finding::Unobserved } else { cell.into() });
    };
    let pairs = model.variable(variable)?.states().iter().zip(numbers.split(','));
    let likelihood = pairs.map(|(state, number)| Ok((state.clone(), number.parse()?)));
    Ok(Finding::likelihood(likelihood.collect::<Result<Vec<(String, f64)>>>()?))
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [network, queries, passes, targets @ ..] = arguments.as_slice() else {
        return Err("usage: pgm-repeat NETWORK QUERIES PASSES [TARGET...]".into());
    };
    let model = pgm_engine::load(network)?;
    let text = std::fs::read_to_string(queries)?;
    let mut queries: Vec<Vec<(&str, Finding)>> = Vec::new();
    for line in text.lines() {
        let cells: Vec<&str> = line.split('\t').collect();
        let findings = cells.chunks_exact(2).map(|pair| Ok((pair[0], finding(&model, pair[0], pair[1])?)));
        queries.push(findings.collect::<Result<_>>()?);
    }

    let (mut seconds, mut ln_evidence) = (Vec::new(), Vec::new());
    for _ in 0..passes.parse::<usize>()? {
        ln_evidence.clear();
        let start = Instant::now();
        for findings in &queries {
            let mut query = model.query().method(Method::Exact).threads(1).targets(targets);
            for (variable, finding) in findings {
                query = query.observe(variable, finding.clone());
            }
            let answer = black_box(if targets.len() > 1 { query.joint() } else { query }.run()?);
            ln_evidence.push(answer.ln_evidence().ok_or("the answer has no ln_evidence")?.value);
        }
        seconds.push(start.elapsed().as_secs_f64());
    }
    for numbers in [seconds, ln_evidence] {
        println!("{}", numbers.iter().map(f64::to_string).collect::<Vec<_>>().join(" "));
    }
    Ok(())
}
