//! A batch gives each row what a query for that row alone would.

use std::io::Read;

use pgm_engine::{ErrorKind, Finding, Method, Model, Network, Query, RowFormat, VariableSpec};

use super::{built, trial};
use crate::model;

type Row = Vec<Option<usize>>;

/// Seeded rows over these columns, of which about a third of the cells are empty.
fn random_rows(model: &Model, columns: &[&str], count: usize) -> Vec<Row> {
    let mut state = 1u64;
    let mut below = |bound: usize| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 33) as usize % bound
    };
    let mut cell = |name: &&str| (below(3) > 0).then(|| below(model.variable(name).unwrap().states().len()));
    (0..count).map(|_| columns.iter().map(&mut cell).collect()).collect()
}

fn names(model: &Model) -> Vec<&str> {
    model.variables().iter().map(|variable| variable.name()).collect()
}

/// Holds each row against a single query, and counts those that both refuse.
#[track_caller]
fn compare(query: &Query, columns: &[&str], rows: &[Row]) -> usize {
    let batch = query.batch(columns).unwrap();
    let mut refused = 0;
    for (row, score) in rows.iter().zip(batch.score(rows.to_vec())) {
        let mut single = query.clone().targets(batch.targets().map(|target| target.name()));
        for (variable, state) in
            batch.columns().zip(row).filter_map(|(variable, cell)| Some((variable, (*cell)?)))
        {
            single = single.observe(variable.name(), &variable.states()[state]);
        }
        let (score, answer) = match (score, single.run()) {
            (Ok(score), Ok(answer)) => (score, answer),
            (score, answer) => {
                assert_eq!(score.unwrap_err().kind(), answer.unwrap_err().kind(), "{row:?}");
                refused += 1;
                continue;
            }
        };
        assert_eq!((score.method(), score.is_reliable()), (answer.method(), answer.is_reliable()));
        let [ours, theirs] =
            [score.ln_evidence(), answer.ln_evidence()].map(|ln| ln.map_or(1e9, |ln| ln.value));
        assert!((ours - theirs).abs() < 1e-9, "{row:?}: {ours} and {theirs}");
        for (variable, posterior) in answer.posteriors() {
            for (state, expected) in posterior.iter() {
                let found = score.probability(variable, state).unwrap();
                assert!((found.value - expected.value).abs() < 1e-11, "{row:?}: {variable}={state}");
                assert_eq!(found.standard_error, expected.standard_error);
            }
        }
    }
    refused
}

#[test]
fn rows_match_single_queries() {
    let mut impossible = 0;
    for name in ["asia", "sprinkler", "diagnosis", "grid", "sticky"] {
        let model = model(name);
        let all = names(&model);
        for step in [1, 3] {
            let columns: Vec<&str> = all.iter().copied().rev().step_by(step).collect();
            let rows = random_rows(&model, &columns, 40);
            impossible += compare(&model.query(), &columns, &rows);
            impossible += compare(&model.query().targets([all[2], all[0]]), &columns, &rows);
        }
    }
    assert!((10..500).contains(&impossible), "{impossible}");
}

#[test]
fn cells_override_the_query_and_respect_its_interventions() {
    let (model, columns) = (trial(), ["Cured", "Drug"]);
    let rows = random_rows(&model, &columns, 40);
    let soft = Finding::likelihood([("no", 0.2), ("yes", 0.7)]);
    assert_eq!(compare(&model.query().observe("Cured", soft).observe("Drug", "no"), &columns, &rows), 0);
    let conflicts = rows.iter().filter(|row| row[1] == Some(0)).count();
    assert_eq!(compare(&model.query().intervene("Drug", "yes"), &columns, &rows), conflicts);
}

#[test]
fn samplers_and_small_memory_take_rows_one_at_a_time() {
    let (model, columns) = (model("asia"), ["Xray", "Smoker"]);
    let (query, rows) = (model.query().target("Cancer").samples(4000), random_rows(&model, &columns, 6));
    for query in [
        query.clone().method(Method::LikelihoodWeighting),
        query.clone().method(Method::Gibbs),
        query.max_memory(512),
    ] {
        assert!(!query.batch(columns).unwrap().is_exact());
        assert_eq!(compare(&query, &columns, &rows), 0);
    }
}

#[test]
fn underflow_spoils_no_row() {
    let sensor = |index: usize| {
        let table = if index < 6 { [1.0, 1e-200, 0.5, 0.5] } else { [0.5, 0.5, 1.0, 1e-200] };
        VariableSpec::discrete(format!("s{index}"), ["off", "on"]).parents(["Cause"]).table(table)
    };
    let cause = Network::builder().variable(VariableSpec::discrete("Cause", ["a", "b"]).table([0.3, 0.7]));
    let model = built((0..12).map(sensor).fold(cause, |builder, sensor| builder.variable(sensor)));
    let (query, columns) = (model.query().target("Cause"), &names(&model)[1..]);
    assert_eq!(compare(&query, columns, &random_rows(&model, columns, 50)), 0);
    let score = query.batch(columns).unwrap().score([["on"; 12]]).remove(0).unwrap();
    assert!((score.probabilities()[0] - 0.3).abs() < 1e-12 && score.ln_evidence().unwrap().value < -2700.0);
}

#[test]
fn a_score_does_not_depend_on_its_neighbours_or_the_threads() {
    let model = model("asia");
    let columns = &names(&model)[1..];
    for (method, count) in [(Method::Auto, 2500), (Method::LikelihoodWeighting, 20)] {
        let (query, rows) = (model.query().method(method).samples(2000), random_rows(&model, columns, count));
        let batch = query.clone().threads(1).batch(columns).unwrap();
        let alone: Vec<_> = rows.iter().rev().flat_map(|row| batch.score([row.clone()])).collect();
        let together = query.threads(3).batch(columns).unwrap().score(rows);
        assert!(together.iter().rev().eq(&alone));
    }
}

#[test]
fn bad_rows_and_columns_are_named() {
    let model = trial();
    let batch = model.query().batch(["Drug"]).unwrap();
    let scores = batch.score([vec![2], vec![0, 0], vec![]]);
    let kinds: Vec<_> = scores.into_iter().map(|score| score.unwrap_err().kind()).collect();
    assert_eq!(kinds, [ErrorKind::UnknownName, ErrorKind::InvalidQuery, ErrorKind::InvalidQuery]);
    assert_eq!(model.query().batch(["Drug", "Drug"]).unwrap_err().message(), "\"Drug\" has two columns");
}

/// Gives a byte at a time, as a slow pipe may.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(&mut buffer[..1])
    }
}

fn scored(query: &Query, csv: impl Read + Send) -> pgm_engine::Result<String> {
    let mut out = Vec::new();
    query.batch_csv(csv)?.write(RowFormat::Csv, &mut out)?;
    Ok(String::from_utf8(out).unwrap())
}

#[test]
fn a_csv_gives_the_same_bytes_however_it_arrives() {
    let model = trial();
    let row = |at: usize| format!("{},\"{at},\n\"\"\"\r\n", ["yes", "", "no", "ye"][at % 4]);
    let csv = "\u{feff}Cured,id\r\n".to_owned() + &(0..2500).map(row).collect::<String>();
    let whole = scored(&model.query().threads(1), csv.as_bytes()).unwrap();
    assert!(whole.starts_with("id,P(Age=young),") && whole.contains("line 5000, column 1:"));
    assert_eq!(whole.matches(",ok,").count(), 1875);
    assert!(scored(&model.query().threads(4), csv.as_bytes()).unwrap() == whole);
    assert!(scored(&model.query().threads(2), Trickle(csv.as_bytes())).unwrap() == whole);
}

#[test]
fn an_empty_line_is_a_row_only_between_the_rows_of_one_column() {
    let model = trial();
    let rows = |csv: &str| scored(&model.query(), csv.as_bytes()).unwrap().matches(",ok,").count();
    assert_eq!(["Drug\nyes\n\n\nno\n\n\n", "\nDrug\r\nyes\r\n\r\nno", "Drug\n"].map(rows), [4, 3, 0]);
    assert_eq!(rows("Drug,Age\n\nyes,old\n\n,\n"), 2);
}

#[test]
fn a_broken_csv_is_refused() {
    let model = trial();
    let error = |csv: &str| scored(&model.query(), csv.as_bytes()).unwrap_err().to_string();
    assert_eq!(error("Drug\nyes\n\"no\nyes\n"), "line 3, column 1: a quote in this row is never closed");
    assert_eq!(error("Drug,Age,Drug\n"), "columns 1 and 3 are both \"Drug\"");
    assert!(error("\n").contains("needs a header"));
}

#[test]
fn a_named_target_that_is_also_a_column_is_warned_of() {
    let trial = trial();
    let query = trial.query().target("Cured");
    let batch = query.batch(["Drug", "Cured"]).unwrap();
    assert!(batch.warnings()[0].starts_with("the target \"Cured\" is also a column"));
    assert_eq!(query.batch_csv("Drug,cured\n".as_bytes()).unwrap().warnings(), batch.warnings());
    assert!(query.batch(["Drug"]).unwrap().warnings().is_empty());
    assert!(trial.query().batch(["Cured"]).unwrap().warnings().is_empty());
}
