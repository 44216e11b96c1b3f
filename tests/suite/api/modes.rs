//! The particle filter where the rows mislead it, against exact filters.

use pgm_engine::{Answer, Evidence, Method, Model};

use super::filters::{parsed, seen};
use crate::assert_within_error;

/// The mean, the sd and the log evidence at one step.
type Truth = [f64; 3];

fn normal(x: f64, mean: f64, sd: f64) -> f64 {
    (-0.5 * ((x - mean) / sd).powi(2)).exp() / (sd * std::f64::consts::TAU.sqrt())
}

/// Student's t with 5 degrees of freedom.
fn student(x: f64, location: f64, scale: f64) -> f64 {
    8.0 / (3.0 * std::f64::consts::PI * 5f64.sqrt() * scale)
        * (1.0 + ((x - location) / scale).powi(2) / 5.0).powi(-3)
}

/// The filter on a grid from -9 to 9, given the densities of the first value, of a move and of a reading.
fn on_grid(
    readings: &[f64],
    first: impl Fn(f64) -> f64,
    moved: impl Fn(f64) -> f64,
    read: impl Fn(f64, f64) -> f64,
) -> Vec<Truth> {
    const SPACING: f64 = 0.02;
    let grid = Vec::from_iter((-450..=450).map(|at| f64::from(at) * SPACING));
    let kernel = Vec::from_iter((-900..=900).map(|at| moved(f64::from(at) * SPACING) * SPACING));
    let (mut masses, mut ln_evidence) = (Vec::from_iter(grid.iter().map(|&x| first(x) * SPACING)), 0.0);
    let step = |&y: &f64| {
        masses.iter_mut().zip(&grid).for_each(|(mass, &x)| *mass *= read(y, x));
        let total: f64 = masses.iter().sum();
        let moment =
            |power| masses.iter().zip(&grid).map(|(mass, x)| mass * x.powi(power)).sum::<f64>() / total;
        ln_evidence += total.ln();
        let truth = [moment(1), (moment(2) - moment(1).powi(2)).sqrt(), ln_evidence];
        let arriving = |to: usize| {
            masses.iter().zip(kernel[to..=to + 900].iter().rev()).map(|(a, b)| a * b).sum::<f64>()
        };
        masses = (0..grid.len()).map(|to| arriving(to) / total).collect();
        truth
    };
    readings.iter().map(step).collect()
}

fn filtered(model: &Model, rows: impl Iterator<Item = Evidence>, seed: u64) -> Vec<Answer> {
    let mut filter = model.query().method(Method::Particle).samples(32_000).seed(seed).filter().unwrap();
    rows.map(|row| filter.step(&row).unwrap()).collect()
}

/// Holds each reliable step of `x` to the truth, and gives their share.
fn share_right(model: &Model, readings: &[f64], truths: &[Truth], seed: u64) -> (f64, Answer) {
    let mut answers = filtered(model, readings.iter().map(|&y| seen("y", y)), seed);
    let reliable = Vec::from_iter(answers.iter().zip(truths).filter(|step| step.0.is_reliable()));
    for (answer, [mean, sd, ln_evidence]) in &reliable {
        let summary = answer.summary("x").unwrap();
        assert_within_error(summary.mean(), *mean);
        assert!((summary.sd() - sd).abs() < 0.02 * sd + 15.0 * summary.mean().standard_error);
        answer.ln_evidence().into_iter().for_each(|found| assert_within_error(found, *ln_evidence));
    }
    (reliable.len() as f64 / truths.len() as f64, answers.pop().unwrap())
}

fn wobble(step: usize) -> f64 {
    (step as f64 * 2.1).sin()
}

/// A number that drifts, read by its square, and its exact filter.
fn squared(readings: &[f64], [mean, sd]: [f64; 2], drift: f64, noise: f64) -> (Model, Vec<Truth>) {
    let model = parsed(&format!(
        r#"{{"variables": [
        {{"name": "x", "distribution": {{"type": "normal", "mean": "x[t-1] + {drift}", "sd": 0.1}},
          "initial": {{"distribution": {{"type": "normal", "mean": {mean}, "sd": {sd}}}}}}},
        {{"name": "y", "distribution": {{"type": "normal", "mean": "x^2", "sd": {noise}}}}}]}}"#
    ));
    let read = |y, x| normal(y, x * x, noise);
    (model, on_grid(readings, |x| normal(x, mean, sd), |step| normal(step, drift, 0.1), read))
}

/// The squares of a path that falls for some steps and then rises.
fn dip(start: f64, falling: usize, steps: usize) -> Vec<f64> {
    let path = |step: usize| start + 0.08 * (step.abs_diff(falling) as f64 - falling as f64);
    (0..steps).map(|step| path(step).powi(2) + 0.2 * wobble(step)).collect()
}

#[test]
fn a_sign_that_the_rows_made_unlikely_comes_back() {
    let readings = dip(4.5, 25, 70);
    let (model, truths) = squared(&readings, [0.0, 3.0], 0.05, 0.5);
    assert!(truths[30][0] < -2.0 && truths[69][0] > 5.0);
    for seed in 0..2 {
        let (share, last) = share_right(&model, &readings, &truths, seed);
        assert!(share > 0.8 && last.is_reliable() && last.ln_evidence().is_some(), "{share}");
    }
}

#[test]
fn a_sign_that_only_a_rare_crossing_reached_is_found_or_doubted() {
    let readings = dip(2.0, 13, 75);
    let (model, truths) = squared(&readings, [2.0, 0.2], -0.08, 0.2);
    assert!(truths[30][0] > 2.0 && truths[74][0] < -4.0);
    (0..2).for_each(|seed| assert!(share_right(&model, &readings, &truths, seed).0 > 0.3));
}

/// A level with these moves, read with heavy tails, that shifts at step 11.
fn shifted(moves: &str, steps: usize) -> (Model, Vec<f64>) {
    let model = parsed(&format!(
        r#"{{"variables": [
        {{"name": "x", "distribution": {moves}, "initial": {{"distribution": {{"type": "normal", "mean": 0, "sd": 1}}}}}},
        {{"name": "y", "distribution": {{"type": "student_t", "df": 5, "location": "x", "scale": 0.5}}}}]}}"#
    ));
    (model, (0..steps).map(|step| if step < 10 { 0.0 } else { 5.0 } + 0.5 * wobble(step)).collect())
}

#[test]
fn a_jump_too_rare_to_draw_is_proposed_from_the_reading() {
    let (model, readings) =
        shifted(r#"{"type": "student_t", "df": 5, "location": "x[t-1]", "scale": 0.05}"#, 25);
    let truths = on_grid(
        &readings,
        |x| normal(x, 0.0, 1.0),
        |step| student(step, 0.0, 0.05),
        |y, x| student(y, x, 0.5),
    );
    for seed in 0..3 {
        let (share, last) = share_right(&model, &readings, &truths, seed);
        assert!(share > 0.9 && last.ln_evidence().is_some(), "{share}");
    }
}

#[test]
fn a_run_of_outliers_is_not_trusted_until_the_level_is_found_again() {
    let (model, readings) = shifted(r#"{"type": "normal", "mean": "x[t-1]", "sd": 0.2}"#, 110);
    let truths =
        on_grid(&readings, |x| normal(x, 0.0, 1.0), |step| normal(step, 0.0, 0.2), |y, x| student(y, x, 0.5));
    (0..2).for_each(|seed| assert!(share_right(&model, &readings, &truths, seed).1.is_reliable()));
}

#[test]
fn sharp_readings_of_six_numbers_and_of_a_sum_are_followed() {
    let walk = |name: &str| {
        format!(
            r#"{{"name": "{name}", "distribution": {{"type": "normal", "mean": "{name}[t-1]", "sd": 1}},
                "initial": {{"distribution": {{"type": "normal", "mean": 0, "sd": 1}}}}}}"#
        )
    };
    let gauge = |at: usize, of: &str| {
        format!(r#"{{"name": "y{at}", "distribution": {{"type": "normal", "mean": "{of}", "sd": 0.001}}}}"#)
    };
    let gauges = ["a", "b", "c", "d", "e + f"].into_iter().enumerate().map(|(at, of)| gauge(at, of));
    let variables = Vec::from_iter(["a", "b", "c", "d", "e", "f"].map(walk).into_iter().chain(gauges));
    let model = parsed(&format!(r#"{{"variables": [{}]}}"#, variables.join(",")));
    let reading = |step: usize| 0.3 * step as f64;
    let row = |step| (0..5).fold(Evidence::new(), |row, at| row.observe(format!("y{at}"), reading(step)));
    // The readings are sharp enough to count as exact.
    let ln_step = 4.0 * normal(0.3, 0.0, 1.0).ln() + normal(0.3, 0.0, 2f64.sqrt()).ln();
    for (step, answer) in (1..).zip(filtered(&model, (1..=5).map(row), 0)) {
        assert!(answer.is_reliable(), "{answer:?}");
        assert_within_error(answer.summary("d").unwrap().mean(), reading(step));
        assert_within_error(answer.summary("e").unwrap().mean(), 0.5 * reading(step));
        assert_within_error(answer.ln_evidence().unwrap(), step as f64 * ln_step);
    }
}

#[test]
fn two_rare_changes_at_once_are_drawn_from_a_faint_state() {
    // Only while armed are both parts as likely to fail as the alarm is to go off by itself.
    let part = |name: &str| {
        format!(
            r#"{{"name": "{name}", "states": ["fine", "failed"], "parents": ["Armed"],
                "table": [[1, 1e-100], [1, 1e-12]]}}"#
        )
    };
    let model = parsed(&format!(
        r#"{{"variables": [
        {{"name": "Armed", "states": ["no", "yes"], "parents": ["Armed[t-1]"], "table": [[1, 0], [0, 1]],
          "initial": {{"table": [1, 1e-30]}}}}, {}, {},
        {{"name": "Alarm", "states": ["off", "on"], "parents": ["A", "B"],
          "table": [[1, 1e-54], [1, 1e-54], [1, 1e-54], [0, 1]]}}]}}"#,
        part("A"),
        part("B")
    ));
    for seed in 0..4 {
        let answers =
            filtered(&model, ["off", "off", "on"].into_iter().map(|state| seen("Alarm", state)), seed);
        assert!(answers[2].is_reliable());
        assert_within_error(answers[2].probability("Armed", "yes").unwrap(), 0.5);
        assert_within_error(answers[2].ln_evidence().unwrap(), 2e-54f64.ln());
    }
}

#[test]
fn a_faint_state_outlives_the_change_from_exact_steps_to_particles() {
    let model = parsed(
        r#"{"variables": [
        {"name": "S", "states": ["low", "high"], "parents": ["S[t-1]"], "table": [[1, 0], [0, 1]],
         "initial": {"table": [0.5, 0.5]}},
        {"name": "y", "cases": [
          {"given": {"S": "low"}, "distribution": {"type": "normal", "mean": "0.5 * y[t-1] - 1", "sd": 1}},
          {"given": {"S": "high"}, "distribution": {"type": "normal", "mean": "0.5 * y[t-1] + 1", "sd": 1}}],
         "initial": {"distribution": {"type": "normal", "mean": 0, "sd": 1}}}]}"#,
    );
    let mut filter = model.query().samples(32_000).filter().unwrap();
    // The rows after the gap mirror those before it.
    let rows = [vec![seen("y", -2.0); 15], vec![Evidence::new()], vec![seen("y", 2.0); 15]].concat();
    let last = rows.iter().map(|row| filter.step(row).unwrap()).last().unwrap();
    // Over the gap, y rises from -2 to 2, where the states expect -2 and 1 with a variance of 1.25.
    let odds = normal(2.0, 1.0, 1.25f64.sqrt()) / normal(2.0, -2.0, 1.25f64.sqrt());
    assert!(last.is_reliable() && last.method() == Method::Particle);
    assert_within_error(last.probability("S", "high").unwrap(), odds / (1.0 + odds));
}
