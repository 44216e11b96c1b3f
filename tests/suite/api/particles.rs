//! The particle filter against the Kalman filter.

use pgm_engine::{Answer, Evidence, Method, Model};

use super::filters::{parsed, seen};
use crate::assert_within_error;

/// A random walk with steps of this sd, seen with a noise of 1.
fn walk(sd: f64) -> Model {
    parsed(&format!(
        r#"{{"variables": [
        {{"name": "x", "distribution": {{"type": "normal", "mean": "x[t-1]", "sd": {sd}}},
          "initial": {{"distribution": {{"type": "normal", "mean": 0, "sd": 1}}}}}},
        {{"name": "y", "distribution": {{"type": "normal", "mean": "x", "sd": 1}}}}]}}"#
    ))
}

fn readings(count: usize) -> Vec<f64> {
    (0..count).map(|step| (step as f64 * 2.1).sin() + (step as f64 * 0.2).sin()).collect()
}

/// Each step's answer, with the true mean, sd and log evidence.
fn run(sd: f64, readings: &[f64], samples: u64, seed: u64) -> Vec<(Answer, [f64; 3])> {
    let mut filter = walk(sd).query().method(Method::Particle).samples(samples).seed(seed).filter().unwrap();
    let (mut mean, mut predicted, mut ln_evidence) = (0.0, 1.0, 0.0);
    let step = |&y: &f64| {
        let (surprise, variance): (f64, f64) = (y - mean, predicted / (predicted + 1.0));
        ln_evidence -=
            0.5 * (surprise.powi(2) / (predicted + 1.0) + (std::f64::consts::TAU * (predicted + 1.0)).ln());
        (mean, predicted) = (mean + variance * surprise, variance + sd * sd);
        (filter.step(&seen("y", y)).unwrap(), [mean, variance.sqrt(), ln_evidence])
    };
    readings.iter().map(step).collect()
}

fn assert_honest(steps: &[(Answer, [f64; 3])]) {
    for (answer, [mean, _, ln_evidence]) in steps.iter().filter(|step| step.0.is_reliable()) {
        assert_within_error(answer.summary("x").unwrap().mean(), *mean);
        answer.ln_evidence().into_iter().for_each(|found| assert_within_error(found, *ln_evidence));
    }
}

#[test]
fn error_bars_are_neither_tight_nor_padded() {
    let mut squares = [0.0; 2];
    for seed in 0..30 {
        let steps = run(0.4, &readings(40), 8000, seed);
        assert_honest(&steps);
        let (answer, [mean, sd, ln_evidence]) = &steps[39];
        let summary = answer.summary("x").unwrap();
        assert!(answer.is_reliable() && (summary.sd() / sd - 1.0).abs() < 0.06);
        assert!((summary.quantile(0.95).unwrap() - mean - 1.645 * sd).abs() < 0.2 * sd);
        let pairs = [(summary.mean(), mean), (answer.ln_evidence().unwrap(), ln_evidence)];
        for (square, (found, truth)) in squares.iter_mut().zip(pairs) {
            *square += ((found.value - truth) / found.standard_error).powi(2) / 30.0;
        }
    }
    assert!(squares.iter().all(|square| (0.4..2.0).contains(square)), "{squares:?}");
}

#[test]
fn a_reading_seven_sd_off_is_met_by_the_tails_or_flagged() {
    let mut readings = readings(60);
    readings[10] = 9.0;
    let runs = Vec::from_iter((0..4).map(|seed| run(0.4, &readings, 16_000, seed)));
    runs.iter().for_each(|steps| assert_honest(steps));
    assert!(runs.iter().any(|steps| steps[59].0.ln_evidence().is_some()));
}

#[test]
fn a_collapse_is_told_at_its_step_and_until_it_is_forgotten() {
    for outlier in [20.0, 40.0] {
        let mut readings = readings(120);
        readings[10] = outlier;
        let steps = run(0.4, &readings, 16_000, 1);
        assert_honest(&steps);
        assert!(steps[9].0.is_reliable() && steps[10].0.warnings().concat().contains("collapsed at step 11"));
        assert!(
            !steps[15].0.is_reliable() && steps[119].0.is_reliable() && steps[119].0.ln_evidence().is_none()
        );
    }
}

#[test]
fn a_constant_that_drifts_out_of_reach_is_never_trusted_again() {
    let steps = run(0.0, &Vec::from_iter((0..200).map(|step| f64::from(step) / 15.0)), 16_000, 2);
    assert_honest(&steps);
    assert!(steps[5].0.is_reliable() && !steps[199].0.is_reliable());
}

#[test]
fn a_slow_state_that_drifts_out_of_reach_is_not_trusted() {
    for seed in 0..3 {
        assert_honest(&run(0.02, &Vec::from_iter((0..300).map(|step| f64::from(step) / 90.0)), 16_000, seed));
    }
}

#[test]
fn the_answers_are_the_same_on_any_threads() {
    let model = crate::model("tank");
    let [one, three] = [1, 3].map(|threads| {
        let mut filter =
            model.query().method(Method::Particle).samples(40_001).threads(threads).filter().unwrap();
        [50.0, 49.0, 20.0, 48.0, 47.0].map(|gauge| filter.step(&seen("gauge", gauge)).unwrap())
    });
    assert_eq!(one, three);
}

#[test]
fn a_handful_of_particles_and_a_heavy_tail_are_unreliable() {
    for samples in [1, 2, 17, 90] {
        let (answer, _) = run(0.4, &readings(4), samples, 0).remove(3);
        assert!(!answer.is_reliable() && answer.summary("x").unwrap().mean().standard_error.is_finite());
    }
    let model = parsed(
        r#"{"variables": [{"name": "x", "initial": {"formula": 0},
            "distribution": {"type": "cauchy", "location": "x[t-1]", "scale": 1}}]}"#,
    );
    let mut filter = model.query().filter().unwrap();
    let [first, second] = [(); 2].map(|()| filter.step(&Evidence::new()).unwrap());
    assert!(first.is_exact() && !second.is_reliable());
    assert!((second.summary("x").unwrap().quantile(0.75).unwrap() - 1.0).abs() < 0.1);
}
