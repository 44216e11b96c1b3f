//! Learning tables.

use std::sync::Mutex;

use pgm_engine::{ErrorKind, Fit, FitMethod, Model, Network, VariableSpec};

use super::{built, trial};
use crate::model;

const METHODS: [FitMethod; 4] =
    [FitMethod::Em, FitMethod::Mcem, FitMethod::StochasticEm, FitMethod::DataAugmentation];

fn table<'a>(model: &'a Model, variable: &str) -> &'a [f64] {
    model.variable(variable).unwrap().table().unwrap()
}

/// A CSV of draws, with the cells emptied for which `is_gap` says so of a row and a column.
fn drawn(model: &Model, rows: u64, is_gap: impl Fn(usize, usize) -> bool) -> String {
    let mut csv = model.variables().iter().map(|variable| variable.name()).collect::<Vec<_>>().join(",");
    for (row, draw) in model.query().samples(rows).sample().unwrap().enumerate() {
        let draw = draw.unwrap();
        let cell = |(column, variable): (usize, &pgm_engine::Variable)| {
            if is_gap(row, column) { "" } else { draw.state(variable.name()).unwrap() }
        };
        csv += &format!("\n{}", model.variables().iter().enumerate().map(cell).collect::<Vec<_>>().join(","));
    }
    csv
}

fn a_fifth(row: usize, column: usize) -> bool {
    ((row * 31 + column + 1) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_pow(3) >> 32
        < u64::from(u32::MAX / 5)
}

#[test]
fn complete_data_is_counted_in_one_pass() {
    let csv = "Age,Drug\nold,yes\nold,yes\nold,no\nold,yes\n";
    for method in METHODS {
        let fit = trial().fit().method(method).run_csv(csv.as_bytes()).unwrap();
        assert_eq!((fit.iterations(), fit.has_converged(), fit.rows()), (1, true, 4));
        for (got, expected) in table(fit.model(), "Drug").iter().zip([0.5, 0.5, 2.0 / 6.0, 4.0 / 6.0]) {
            assert!((got - expected).abs() < 1e-12, "{method}");
        }
        assert_eq!(table(fit.model(), "Cured"), table(&trial(), "Cured"));
        assert!(fit.warnings()[0].contains("says nothing of \"Cured\""));
        assert!(
            fit.warnings()[1]
                .contains("1 of the 2 combinations of the parents of \"Drug\", such as \"Age\" = \"young\"")
        );
        // The posterior of P(Age = young) is Beta(1, 5).
        let sd = fit.uncertainty("Age").unwrap().map(|sds| (sds[0] - (5.0_f64 / 252.0).sqrt()).abs() < 1e-12);
        assert_eq!(sd, (method == FitMethod::DataAugmentation).then_some(true));
    }
}

#[test]
fn em_never_lowers_its_objective_and_reports_the_true_likelihood() {
    let asia = model("asia");
    // With gaps in every column, in some, and with a variable hidden.
    let patterns: [fn(usize, usize) -> bool; 3] =
        [a_fifth, |row, column| column % 3 == 0 && a_fifth(row, column), |_, column| column == 3];
    for (is_gap, prior_count) in patterns.into_iter().zip([1.0, 0.0, 0.3]) {
        let (csv, steps) = (drawn(&asia, 400, is_gap), Mutex::new(Vec::new()));
        let fitter = asia.fit().prior_count(prior_count).restarts(2).iterations(60);
        let fit = fitter.progress(|step| steps.lock().unwrap().push(*step)).run_csv(csv.as_bytes()).unwrap();
        let steps = steps.into_inner().unwrap();
        assert!(steps.len() > 9 && steps.last().unwrap().start == 2);
        assert!(
            steps
                .windows(2)
                .all(|pair| pair[0].start < pair[1].start || pair[1].objective >= pair[0].objective - 1e-9)
        );
        let mut lines = csv.lines().map(|line| line.split(','));
        let batch = fit.model().query().batch(lines.next().unwrap()).unwrap();
        let scores = batch.score(lines.map(|row| row.map(|cell| Some(cell).filter(|cell| !cell.is_empty()))));
        let truth: f64 =
            scores.iter().map(|score| score.as_ref().unwrap().ln_evidence().unwrap().value).sum();
        assert!((fit.ln_likelihood().unwrap() - truth).abs() < 1e-7);
    }
}

#[test]
fn every_method_recovers_the_tables_on_any_thread_count() {
    let (truth, other) = (trial(), built(super::trial_with(0.05)));
    let csv = drawn(&truth, 3000, a_fifth);
    let fit = |method, threads| {
        other.fit().method(method).iterations(100).threads(threads).run_csv(csv.as_bytes()).unwrap()
    };
    let posterior: Fit = fit(FitMethod::DataAugmentation, 1);
    for method in METHODS {
        let fitted = fit(method, 1);
        assert!(fitted.has_converged(), "{method}");
        assert_eq!(fitted.model().network(), fit(method, 3).model().network());
        for variable in ["Age", "Drug", "Cured"] {
            let entries = table(fitted.model(), variable).iter().zip(table(&truth, variable));
            for ((got, expected), sd) in entries.zip(posterior.uncertainty(variable).unwrap().unwrap()) {
                assert!(
                    (got - expected).abs() < 4.0 * sd && *sd < 0.04,
                    "{method}: {got} ± {sd} for {expected}"
                );
            }
        }
    }
}

/// A hidden class with this many signs, each of which follows it with a chance.
fn classes(signs: usize, follows: f64) -> Model {
    let sign = |sign| {
        VariableSpec::discrete(format!("s{sign}"), ["a", "b"]).parents(["Class"]).table([
            follows,
            1.0 - follows,
            1.0 - follows,
            follows,
        ])
    };
    let class = VariableSpec::discrete("Class", ["a", "b"]).table([0.5, 0.5]);
    built(
        (0..signs).map(sign).fold(Network::builder().variable(class), |builder, sign| builder.variable(sign)),
    )
}

#[test]
fn restarts_break_the_symmetry_of_a_hidden_variable() {
    let (csv, flat) = (drawn(&classes(5, 0.9), 2000, |_, column| column == 0), classes(5, 0.5));
    let contrast = |fit: Fit| (table(fit.model(), "s0")[0] - table(fit.model(), "s0")[2]).abs();
    assert!(contrast(flat.fit().restarts(0).run_csv(csv.as_bytes()).unwrap()) < 1e-6);
    // The standard error of the contrast is about 0.015.
    assert!((contrast(flat.fit().run_csv(csv.as_bytes()).unwrap()) - 0.8).abs() < 0.06);
}

#[test]
fn rows_of_thousands_of_values_do_not_underflow() {
    let model = classes(3000, 0.7);
    let csv = drawn(&model, 20, |_, column| column == 0);
    let fit = |method| model.fit().method(method).iterations(3).run_csv(csv.as_bytes()).unwrap();
    // So many signs leave no doubt of any row's class.
    assert!(
        (table(fit(FitMethod::Em).model(), "Class")[0] - table(fit(FitMethod::Mcem).model(), "Class")[0])
            .abs()
            < 1e-9
    );
}

#[test]
fn auto_samples_where_em_does_not_fit_and_bad_input_is_refused() {
    let (model, csv) = (trial(), "Age,Cured\nold,\n,yes\n");
    let fitter = model.fit().max_memory(1).iterations(5);
    assert_eq!(fitter.run_csv(csv.as_bytes()).unwrap().method(), FitMethod::Mcem);
    assert_eq!(fitter.method(FitMethod::Em).run_csv(csv.as_bytes()).unwrap_err().kind(), ErrorKind::NoAnswer);
    assert_eq!(
        model.fit().run_csv("Age\nold\nelderly\n".as_bytes()).unwrap_err().location().unwrap().line,
        3
    );
    assert!(model.fit().run(["Age"], [[None::<&str>]]).unwrap_err().message().contains("no value"));
    assert!(model.fit().run(["Age"], [["old", "old"]]).unwrap_err().message().contains("row 1 has 2 cells"));
    assert_eq!(
        model.fit().prior_count(-1.0).run_csv(csv.as_bytes()).unwrap_err().kind(),
        ErrorKind::InvalidQuery
    );
}

#[test]
fn with_no_prior_count_an_unseen_row_stays_exactly_as_it_was() {
    for method in [FitMethod::Em, FitMethod::Mcem, FitMethod::StochasticEm] {
        let csv = "Age,Drug\nold,yes\nold,no\nold,\n";
        let fit = trial().fit().method(method).prior_count(0.0).run_csv(csv.as_bytes()).unwrap();
        assert_eq!(table(fit.model(), "Drug")[..2], [0.8, 0.2], "{method}");
    }
}
