//! The Kalman filter, alone and inside particles, against dense linear algebra.

use std::f64::consts::TAU;

use pgm_engine::{
    Answer, Case, Distribution, ErrorKind, Evidence, Method, Model, Network, RowFormat, VariableSpec,
};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::filters::{parsed, seen};
use crate::assert_within_error;

const STEPS: usize = 7;
const SWITCH: [[f64; 2]; 2] = [[0.8, 0.2], [0.4, 0.6]];

/// A mean and an sd. Each term is a variable, its lag, its slope, and whether the input `u` multiplies that.
#[derive(Clone)]
struct Link {
    constant: f64,
    terms: Vec<(usize, usize, f64, bool)>,
    sd: f64,
}

/// Numbers `x0`, `x1`, … with a link for the first steps and one for each state of a switch `S`.
struct System {
    links: Vec<[Link; 3]>,
    /// What the network measures each number in. The reference does without.
    units: Vec<f64>,
}

struct Row {
    input: f64,
    switch: usize,
    cells: Vec<Option<f64>>,
}

/// The means and covariances of every number at every step so far, and the log density of the cells.
#[derive(Clone, Default)]
struct Dense {
    means: Vec<f64>,
    covariances: Vec<Vec<f64>>,
    ln_evidence: f64,
}

impl System {
    fn random(rng: &mut Xoshiro256PlusPlus, noiseless: f64, decades: i32) -> Self {
        let count = rng.random_range(1..=5);
        let units = (0..count).map(|_| 10f64.powi(rng.random_range(-decades..=decades))).collect();
        let mut link = |own: usize, longest: usize| {
            let mut terms = Vec::new();
            for (lag, parent) in (0..=longest).flat_map(|lag| (0..count).map(move |parent| (lag, parent))) {
                if (lag > 0 || parent < own) && rng.random_bool(0.6 / (1 + lag * lag) as f64) {
                    let slope = rng.random_range(0.4..1.0) * if rng.random() { 1.0 } else { -1.0 };
                    terms.push((parent, lag, slope, rng.random_bool(0.2)));
                }
            }
            let sd = if rng.random_bool(noiseless) { 0.0 } else { rng.random_range(0.4..1.5) };
            Link { constant: rng.random_range(-1.0..1.0), terms, sd }
        };
        Self { links: (0..count).map(|own| [0, 3, 2].map(|longest| link(own, longest))).collect(), units }
    }

    fn model(&self) -> Model {
        let case = |own: usize, link: &Link| {
            let mut mean = format!("{:e}", link.constant * self.units[own]);
            for &(parent, lag, slope, is_scaled) in &link.terms {
                let lag = if lag > 0 { format!("[t-{lag}]") } else { String::new() };
                let slope = slope * self.units[own] / self.units[parent];
                mean += &format!(" + {slope:e} * x{parent}{lag}{}", if is_scaled { " * u" } else { "" });
            }
            match link.sd {
                0.0 => Case::formula(mean),
                sd => Case::distribution(Distribution::normal(mean, sd * self.units[own])),
            }
        };
        let switch = VariableSpec::discrete("S", ["0", "1"]).parents(["S[t-1]"]).table(SWITCH.concat());
        let mut builder = Network::builder()
            .variable(switch.initial(|first| first.table(SWITCH[0])))
            .variable(VariableSpec::numeric("u").distribution(Distribution::uniform(0.5, 1.5)));
        for (own, [first, calm, wild]) in self.links.iter().enumerate() {
            let spec = VariableSpec::numeric(format!("x{own}"));
            let spec = spec.cases([case(own, calm).given("S", "0"), case(own, wild)]);
            builder = builder.variable(spec.initial(|spec| spec.cases([case(own, first)])));
        }
        super::built(builder)
    }

    /// A number's link at a step, counted from 0, with the position and slope of each term.
    fn at(&self, own: usize, step: usize, input: f64, switch: usize) -> (&Link, Vec<(usize, f64)>) {
        let lags = self.links[own][1..].iter().flat_map(|link| &link.terms).map(|term| term.1);
        let link = &self.links[own][if step < lags.fold(1, usize::max) { 0 } else { 1 + switch }];
        let place = |&(parent, lag, slope, is_scaled): &(usize, usize, f64, bool)| {
            ((step - lag) * self.links.len() + parent, if is_scaled { slope * input } else { slope })
        };
        (link, link.terms.iter().map(place).collect())
    }

    /// Rows that the system could give, with half of their numbers missing.
    fn rows(&self, rng: &mut Xoshiro256PlusPlus) -> Vec<Row> {
        let mut values: Vec<f64> = Vec::new();
        let row = |step| {
            let (input, switch) = (rng.random_range(0.5..1.5), usize::from(rng.random_bool(0.3)));
            let cell = |own| {
                let (link, terms) = self.at(own, step, input, switch);
                let mean = link.constant + terms.iter().map(|&(at, slope)| slope * values[at]).sum::<f64>();
                values.push(mean + link.sd * rng.random_range(-1.7..1.7));
                values.last().copied().filter(|_| rng.random())
            };
            Row { input, switch, cells: (0..self.links.len()).map(cell).collect() }
        };
        (0..STEPS).map(row).collect()
    }

    fn evidence(&self, row: &Row) -> Evidence {
        let cells = row.cells.iter().zip(&self.units).enumerate();
        let cells = cells.filter_map(|(own, (cell, unit))| Some((format!("x{own}"), (*cell)? * unit)));
        cells.fold(seen("u", row.input), |evidence, (name, value)| evidence.observe(name, value))
    }

    /// The textbook's update of a covariance matrix.
    fn advance(&self, dense: &mut Dense, step: usize, row: &Row, switch: usize) {
        let Dense { means, covariances, ln_evidence } = dense;
        for own in 0..self.links.len() {
            let (link, terms) = self.at(own, step, row.input, switch);
            let combined = |values: &[f64]| terms.iter().map(|&(at, slope)| slope * values[at]).sum::<f64>();
            let mut with = Vec::from_iter(covariances.iter().map(|other| combined(other)));
            with.push(combined(&with) + link.sd * link.sd);
            covariances.iter_mut().zip(&with).for_each(|(other, &entry)| other.push(entry));
            covariances.push(with.clone());
            means.push(link.constant + combined(means));
            let variance = with[with.len() - 1];
            let Some(value) = row.cells[own].filter(|_| variance > 1e-10) else { continue };
            let surprise = value - means[means.len() - 1];
            *ln_evidence -=
                0.5 * (surprise * surprise / variance + (TAU * variance).ln()) + self.units[own].ln();
            for ((mean, row), one) in means.iter_mut().zip(covariances.iter_mut()).zip(&with) {
                *mean += one * surprise / variance;
                row.iter_mut().zip(&with).for_each(|(entry, other)| *entry -= one * other / variance);
            }
        }
    }

    fn names(&self) -> Vec<String> {
        (0..self.links.len()).map(|own| format!("x{own}")).collect()
    }
}

#[track_caller]
fn assert_close(found: f64, truth: f64, tolerance: f64) {
    assert!((found - truth).abs() <= tolerance, "{found} is not {truth}");
}

#[test]
fn random_systems_agree_with_dense_linear_algebra() {
    for seed in 0..600 {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let system = System::random(rng, [0.0, 0.3, 0.7][seed as usize % 3], [0, 8][seed as usize % 2]);
        let (model, names, mut dense, mut before) = (system.model(), system.names(), Dense::default(), 0);
        let mut filter = model.query().method(Method::Exact).targets(&names).joint().filter().unwrap();
        for (step, row) in system.rows(rng).iter().enumerate() {
            let answer = filter.step(&system.evidence(row).observe("S", row.switch.to_string()));
            let answer = answer.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            system.advance(&mut dense, step, row, row.switch);
            dense.ln_evidence += SWITCH[std::mem::replace(&mut before, row.switch)][row.switch].ln();
            assert_close(answer.ln_evidence().unwrap().value, dense.ln_evidence, 1e-5);
            let (first, found) = (step * names.len(), answer.covariance().unwrap().matrix());
            for (one, unit) in system.units.iter().enumerate() {
                let summary = answer.summary(&names[one]).unwrap();
                let truths = &dense.covariances[first + one][first..];
                assert_close(summary.mean().value / unit, dense.means[first + one], 1e-6);
                assert_close((summary.sd() / unit).powi(2), truths[one], 1e-6);
                for (other, truth) in truths.iter().enumerate() {
                    assert_close(found[one][other] / unit / system.units[other], *truth, 1e-6);
                }
            }
        }
    }
}

#[test]
fn particles_on_a_hidden_switch_agree_with_the_sum_over_its_paths() {
    let (mut squares, mut estimates, mut reliable) = (0.0, 0.0, 0);
    for seed in 0..40 {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let system = System::random(rng, 0.0, [0, 8][seed as usize % 2]);
        let (model, names, mut paths) = (system.model(), system.names(), vec![(0, Dense::default())]);
        let mut filter = model.query().samples(8000).seed(seed).filter().unwrap();
        for (step, row) in system.rows(rng).iter().enumerate() {
            let answer = filter.step(&system.evidence(row)).unwrap();
            let branch = |((before, dense), switch): (&(usize, Dense), usize)| {
                let mut dense = dense.clone();
                system.advance(&mut dense, step, row, switch);
                dense.ln_evidence += SWITCH[*before][switch].ln();
                (switch, dense)
            };
            paths = paths.iter().flat_map(|path| [(path, 0), (path, 1)]).map(branch).collect();
            if !answer.is_reliable() {
                continue;
            }
            reliable += 1;
            let top = paths.iter().map(|path| path.1.ln_evidence).fold(f64::MIN, f64::max);
            let sum = |of: &dyn Fn(usize, &Dense) -> f64| -> f64 {
                paths.iter().map(|(switch, dense)| of(*switch, dense) * (dense.ln_evidence - top).exp()).sum()
            };
            let total = sum(&|_, _| 1.0);
            answer.ln_evidence().into_iter().for_each(|found| assert_within_error(found, top + total.ln()));
            assert_within_error(
                answer.probability("S", "1").unwrap(),
                sum(&|switch, _| switch as f64) / total,
            );
            for (own, unit) in system.units.iter().enumerate().filter(|(own, _)| row.cells[*own].is_none()) {
                let (at, summary) = (step * names.len() + own, answer.summary(&names[own]).unwrap());
                let mean = sum(&|_, dense| dense.means[at]) / total;
                let variance = sum(&|_, dense| dense.covariances[at][at] + (dense.means[at] - mean).powi(2));
                let errors = [summary.mean().standard_error, summary.sd_standard_error().unwrap()];
                assert_close(summary.mean().value / unit, mean, 5.0 * errors[0] / unit + 1e-9);
                assert_close(summary.sd() / unit, (variance / total).sqrt(), 5.0 * errors[1] / unit + 1e-9);
                if errors[0] > 1e-3 * summary.sd() {
                    squares += ((summary.mean().value - mean * unit) / errors[0]).powi(2);
                    estimates += 1.0;
                }
            }
        }
    }
    assert!(
        reliable > 36 * STEPS && (0.3..1.5).contains(&(squares / estimates)),
        "{reliable} {squares} {estimates}"
    );
}

/// A network of numbers, each with its rule at later steps and, unless that is empty, at the first.
fn numbers(variables: &[(&str, &str, &str)]) -> Model {
    let rule = |text: &str| match text.split_once(" ± ") {
        Some((mean, sd)) => {
            format!(r#""distribution": {{"type": "normal", "mean": "{mean}", "sd": "{sd}"}}"#)
        }
        None if text.starts_with('"') => text.into(),
        None => format!(r#""formula": "{text}""#),
    };
    let variable = |&(name, later, first): &(&str, &str, &str)| match first {
        "" => format!(r#"{{"name": "{name}", {}}}"#, rule(later)),
        "constant" => format!(r#"{{"name": "{name}", "constant": true, {}}}"#, rule(later)),
        _ => format!(r#"{{"name": "{name}", {}, "initial": {{{}}}}}"#, rule(later), rule(first)),
    };
    parsed(&format!(r#"{{"variables": [{}]}}"#, Vec::from_iter(variables.iter().map(variable)).join(", ")))
}

fn moments(answer: &Answer, name: &str) -> [f64; 2] {
    let summary = answer.summary(name).unwrap();
    [summary.mean().value, summary.sd()]
}

#[test]
fn a_vague_trend_read_sharply_is_the_least_squares_line() {
    let model = numbers(&[
        ("slope", "0 ± 1e8", "constant"),
        ("level", "level[t-1] + slope", "0 ± 1e8"),
        ("y", "level ± 1e-8", ""),
    ]);
    let mut filter = model.query().filter().unwrap();
    let last = [1.0, 2.0, 6.0].map(|y| filter.step(&seen("y", y * 1e-8)).unwrap())[2].clone();
    for (name, truths) in [("slope", [2.5, 0.5f64.sqrt()]), ("level", [5.5, (5.0f64 / 6.0).sqrt()])] {
        moments(&last, name)
            .iter()
            .zip(truths)
            .for_each(|(found, truth)| assert_close(found * 1e8, truth, 1e-9));
    }
    let slope = last.summary("slope").unwrap();
    assert_close((slope.quantile(0.95).unwrap() - 2.5e-8) / slope.sd(), 1.644_853_626_951_472_7, 1e-8);
    assert!(last.is_exact() && slope.histogram().unwrap().probabilities.iter().sum::<f64>() > 0.99);
}

#[test]
fn a_covariance_that_has_settled_gives_what_working_it_out_would() {
    // An sd that is a formula of the row never counts as settled.
    let [mut settling, mut restless] = ["0.5", "0.5 + 0 * u"].map(|sd| {
        let model = numbers(&[
            ("u", "0 ± 1", ""),
            ("x", "1.2 * x[t-1] - 0.5 * x[t-2] + u ± 1", "0 ± 3"),
            ("y", &format!("x ± {sd}"), ""),
            ("z", "y + x[t-1] ± 2", "0 ± 1"),
            ("w", "z - x ± 1", ""),
        ]);
        model.query().targets(["x", "z"]).joint().filter().unwrap()
    });
    for step in 0..400 {
        let row = seen("u", f64::from(step).cos()).observe("w", f64::from(step % 7));
        let row = if step % 150 == 149 { row } else { row.observe("y", f64::from(step).sin()) };
        let [found, truth] = [&mut settling, &mut restless].map(|filter| {
            let answer = filter.step(&row).unwrap();
            let rest = [answer.ln_evidence().unwrap().value, answer.covariance().unwrap().matrix()[0][1]];
            [moments(&answer, "x"), moments(&answer, "z"), rest].concat()
        });
        found.into_iter().zip(truth).for_each(|(found, truth)| assert_close(found, truth, 1e-10));
    }
}

#[test]
fn a_conserved_total_is_read_once_and_cannot_change() {
    let model = numbers(&[
        ("flow", "0.3 * a[t-1] - 0.1 * b[t-1] ± 1", "0"),
        ("a", "a[t-1] - flow", "1e8 ± 1e8"),
        ("b", "b[t-1] + flow", "5 ± 3"),
        ("total", "a + b", ""),
    ]);
    let mut filter = model.query().filter().unwrap();
    let first = filter.step(&seen("total", 0.1)).unwrap().ln_evidence().unwrap().value;
    assert_close(first, -0.5 * (1.0 + TAU.ln()) - 1e8f64.ln(), 1e-6);
    for _ in 0..20_000 {
        assert_eq!(filter.step(&seen("total", 0.1)).unwrap().ln_evidence().unwrap().value, first);
    }
    assert_eq!(filter.step(&seen("total", 0.101)).unwrap_err().kind(), ErrorKind::ImpossibleEvidence);
    assert_eq!(moments(&filter.step(&Evidence::new()).unwrap(), "total")[1], 0.0);
}

#[test]
fn a_number_that_is_set_or_counted_is_a_coefficient() {
    let model = numbers(&[
        ("time", "time[t-1] + 1", "1"),
        ("dose", "0 ± 1", ""),
        ("effect", "0 ± 1", "constant"),
        ("y", "effect * dose * sqrt(time) ± 1", ""),
    ]);
    let mut filter = model.query().method(Method::Exact).intervene("dose", 2.0).filter().unwrap();
    filter.step(&seen("y", 1.0)).unwrap();
    let [mean, sd] = moments(&filter.step(&seen("y", 3.0)).unwrap(), "effect");
    assert_close(mean, (2.0 + 6.0 * 2f64.sqrt()) / 13.0, 1e-12);
    assert_close(sd, 13f64.powf(-0.5), 1e-12);
    let refusal = model.query().method(Method::Exact).filter().unwrap().step(&seen("y", 1.0)).unwrap_err();
    assert!(refusal.kind() == ErrorKind::Unsupported && refusal.message().contains("\"y\" is not a normal"));
}

#[test]
fn a_discrete_part_that_only_reads_the_numbers_stays_exact() {
    let model = numbers(&[
        ("x", "x[t-1] ± 1", "0 ± 1"),
        ("y", "x ± 1", ""),
        ("Kind", r#""states": ["a", "b"], "table": [0.5, 0.5]"#, "constant"),
        (
            "Alarm",
            r#""states": ["no", "yes"], "cases": [{"given": {"Kind": "a"}, "logits": [0, "y"]}, {"table": [0.5, 0.5]}]"#,
            "",
        ),
    ]);
    let mut filter = model.query().filter().unwrap();
    let last = [1.0, 2.0].map(|y| filter.step(&seen("y", y).observe("Alarm", "yes")).unwrap())[1].clone();
    let of_a = 1.0 / ((1.0 + (-1f64).exp()) * (1.0 + (-2f64).exp()));
    assert_close(last.probability("Kind", "a").unwrap().value, of_a / (of_a + 0.25), 1e-12);
    assert_close(moments(&last, "x")[0], 1.4, 1e-12);
    let ln_readings = -0.5 * (0.5 + 0.9 + (TAU * 2.0).ln() + (TAU * 2.5).ln());
    assert_close(last.ln_evidence().unwrap().value, ln_readings + (0.5 * of_a + 0.125).ln(), 1e-12);
}

#[test]
fn particles_draw_only_what_a_later_row_makes_them() {
    let model = numbers(&[
        ("x", "0 ± 1", "constant"),
        ("bias", "0 ± 1", "constant"),
        ("sum", "x + bias ± 1", ""),
        ("Sign", r#""states": ["no", "yes"], "logits": [0, "1e6 * x"]"#, ""),
    ]);
    let mut filter = model.query().targets(["x", "bias"]).samples(32_000).filter().unwrap();
    assert!(filter.step(&seen("sum", 0.0)).unwrap().is_exact());
    // Half a normal whose variance is 2/3, and on which the bias has a slope of -1/2.
    let (half, answer) = ((8.0 / 3.0 / TAU).sqrt(), filter.step(&seen("Sign", "yes")).unwrap());
    let [x, bias] = ["x", "bias"].map(|name| answer.summary(name).unwrap().mean());
    assert!(answer.is_reliable() && answer.method() == Method::Particle);
    assert_within_error(x, half);
    assert_close(bias.value, -0.5 * x.value, 1e-6);
    assert_within_error(answer.ln_evidence().unwrap(), 0.5f64.ln() - 0.5 * (3.0 * TAU).ln());
}

#[test]
fn a_summed_out_number_is_drawn_once_a_row_needs_its_value() {
    let model = numbers(&[
        ("jolt", r#""distribution": {"type": "uniform", "low": -1e-9, "high": 1e-9}"#, ""),
        ("x", "x[t-1] + jolt", "jolt ± 1"),
        ("Sign", r#""states": ["no", "yes"], "logits": [0, "1e6 * x"]"#, ""),
    ]);
    let mut filter = model.query().targets(["x"]).samples(32_000).filter().unwrap();
    let first = filter.step(&Evidence::new()).unwrap();
    assert!(!first.is_exact() && (moments(&first, "x")[1] - 1.0).abs() < 1e-6);
    let second = filter.step(&seen("Sign", "yes")).unwrap();
    assert_within_error(second.summary("x").unwrap().mean(), (4.0 / TAU).sqrt());
}

#[test]
fn a_first_value_that_is_not_normal_leaves_the_rest_to_be_summed_out() {
    let start = r#""distribution": {"type": "uniform", "low": -1e-9, "high": 1e-9}"#;
    let model =
        numbers(&[("drift", "0 ± 1", "constant"), ("x", "x[t-1] + drift ± 1", start), ("y", "x ± 1", "")]);
    let mut filter = model.query().samples(2000).filter().unwrap();
    let last = [0.0, 3.0].map(|y| filter.step(&seen("y", y)).unwrap())[1].clone();
    assert_close(moments(&last, "drift")[0], 1.0, 1e-6);
    assert_close(moments(&last, "x")[0], 2.0, 1e-6);
}

#[test]
fn a_rare_jump_in_a_gap_is_not_put_down_to_the_step_that_shows_it() {
    let jump = r#""cases": [
        {"given": {"Jump": "no"}, "distribution": {"type": "normal", "mean": "x[t-1]", "sd": 0.1}},
        {"distribution": {"type": "normal", "mean": "x[t-1]", "sd": 20}}]"#;
    let model = numbers(&[
        ("Jump", r#""states": ["no", "yes"], "table": [0.9999999, 1e-7]"#, ""),
        ("x", jump, "0 ± 0.1"),
        ("y", "x ± 0.5", ""),
    ]);
    let mut filter = model.query().samples(32_000).filter().unwrap();
    (0..5).for_each(|_| _ = filter.step(&Evidence::new()).unwrap());
    let answer = filter.step(&seen("y", 15.0)).unwrap();
    let found = answer.probability("Jump", "yes").unwrap();
    assert!(
        answer.is_reliable() && (found.value - 0.2).abs() < 5.0 * found.standard_error + 1e-4,
        "{answer}"
    );
}

#[test]
fn a_run_of_outliers_that_may_be_the_truth_is_flagged_and_a_lone_one_is_not() {
    let reading = r#""cases": [
        {"given": {"Outlier": "no"}, "distribution": {"type": "normal", "mean": "x", "sd": 0.5}},
        {"distribution": {"type": "normal", "mean": "x", "sd": 10}}]"#;
    let model = numbers(&[
        ("Outlier", r#""states": ["no", "yes"], "table": [0.95, 0.05]"#, ""),
        ("x", "x[t-1] ± 0.1", "0 ± 1"),
        ("y", reading, ""),
    ]);
    let mut filter = model.query().samples(16_000).filter().unwrap();
    let mut is_reliable = |y: f64| filter.step(&seen("y", y)).unwrap().is_reliable();
    assert!([0.0, 8.0, 0.0, 0.0, 0.0, 0.0, 0.0, 8.0].into_iter().all(&mut is_reliable));
    // In time it is likelier that the first rows were the outliers, and no particle took that path.
    let later = [8.0; 20].map(is_reliable);
    assert!(!later[3..].contains(&true), "{later:?}");
}

#[test]
fn summing_out_gives_the_same_bytes_on_any_threads_and_smaller_errors() {
    let model = crate::model("target");
    let rows = "radar\n0.2\n1.1\n\n3.2\n6.9\n11.4\n15\n";
    let run = |method, threads| {
        let query = model.query().method(method).samples(20_001).threads(threads);
        let mut out = Vec::new();
        query.filter_csv(rows.as_bytes()).unwrap().write(RowFormat::Json, &mut out).unwrap();
        String::from_utf8(out).unwrap()
    };
    let [summed, again, plain] =
        [(Method::Auto, 1), (Method::Auto, 3), (Method::Particle, 1)].map(|(m, t)| run(m, t));
    assert_eq!(summed, again);
    let [summed, plain] = [summed, plain].map(|text| {
        let answer: Answer = serde_json::from_str(text.lines().last().unwrap()).unwrap();
        answer.summary("position").unwrap().mean()
    });
    assert!(3.0 * summed.standard_error < plain.standard_error, "{summed} {plain}");
    assert_within_error(plain, summed.value);
}

#[test]
fn the_rows_of_a_csv_hold_the_numbers_of_the_answers_until_a_bad_one() {
    let model = numbers(&[("x", "x[t-1] ± 1", "0 ± 1"), ("y", "x ± 1", "")]);
    let (query, mut out) = (model.query().targets(["x"]), Vec::new());
    let series = query.filter_csv("note,y\na,1\nb,\nc,what\nd,2\n".as_bytes()).unwrap();
    assert!(series.write(RowFormat::Csv, &mut out).unwrap_err().to_string().contains("what"));
    let (text, mut filter) = (String::from_utf8(out).unwrap(), query.filter().unwrap());
    let answers = [seen("y", 1.0), Evidence::new()].map(|row| filter.step(&row).unwrap());
    let lines = Vec::from_iter(text.lines().map(|line| Vec::from_iter(line.split(','))));
    assert_eq!((lines.len(), lines[0].len(), &lines[2][..2]), (3, lines[2].len(), &["b", "2"][..]));
    let quantiles = answers[1].summary("x").unwrap().quantiles().map(|quantile| quantile.1);
    let numbers = moments(&answers[1], "x").into_iter().chain(quantiles);
    let numbers = numbers.chain([answers[1].ln_evidence().unwrap().value, 0.0, 0.0]);
    assert!(lines[2][2..12].iter().map(|cell| cell.parse::<f64>().unwrap()).eq(numbers));
    assert_eq!(lines[2][12..], ["exact", "0", "ok", ""]);
}
