//! Networks with numbers on which draws look converged and are wrong, against closed forms and fine grids.

use pgm_engine::{Case, Distribution as D, Estimate, Method, Model, Query, VariableSpec};

use super::{network, number, switch};
use crate::{assert_within_error, model};

const NAMED: [Method; 4] = [Method::LikelihoodWeighting, Method::Gibbs, Method::Hmc, Method::Tempering];

fn normal(x: f64, variance: f64) -> f64 {
    (-0.5 * x * x / variance).exp() / (std::f64::consts::TAU * variance).sqrt()
}

/// Standard normals, and the formula of their sum scaled to be one too.
fn spread_over(count: usize) -> (impl Iterator<Item = VariableSpec>, String) {
    let names = Vec::from_iter((0..count).map(|at| format!("u{at}")));
    let sum = format!("({}) / sqrt({count})", names.join(" + "));
    (names.into_iter().map(|name| number(name, D::normal(0, 1))), sum)
}

/// The mean of a function under a density, by the midpoint rule.
fn mean_on_grid([low, high]: [f64; 2], density: impl Fn(f64) -> f64, function: impl Fn(f64) -> f64) -> f64 {
    let points = (0..400_000).map(|at| low + (high - low) * (f64::from(at) + 0.5) / 4e5);
    points.clone().map(|x| density(x) * function(x)).sum::<f64>() / points.map(density).sum::<f64>()
}

/// `auto` is right, to within `accuracy`, and no named sampler is marked reliable unless it is right too.
#[track_caller]
fn check(query: &Query, read: impl Fn(&pgm_engine::Answer) -> Estimate, truth: f64, accuracy: f64) {
    // With no room for a closed form, it must sample.
    let answer = query.clone().max_memory(1).samples(40_000).run().unwrap();
    assert!(answer.is_reliable() && !answer.is_exact(), "{:?}", answer.warnings());
    assert_within_error(read(&answer), truth);
    assert!((read(&answer).value - truth).abs() < accuracy, "{} is not {truth}", read(&answer));
    for method in NAMED {
        let answer = query.clone().method(method).samples(4000).run();
        answer
            .iter()
            .filter(|answer| answer.is_reliable())
            .for_each(|answer| assert_within_error(read(answer), truth));
    }
}

fn chance_of(name: &str) -> impl Fn(&pgm_engine::Answer) -> Estimate {
    move |answer| answer.probability(name, "yes").unwrap()
}

fn mean_of(name: &str) -> impl Fn(&pgm_engine::Answer) -> Estimate {
    move |answer| answer.summary(name).unwrap().mean()
}

/// An effect that is absent or of this width, its reading, and the chance of the cause given that.
fn effect(chance: f64, width: f64, count: usize, reading: f64) -> (Model, f64) {
    let (units, sum) = spread_over(count);
    let cases = [Case::formula(0).given("Cause", "no"), Case::formula(format!("{width} * {sum}"))];
    let rest =
        [switch("Cause", chance), VariableSpec::numeric("x").cases(cases), number("y", D::normal("x", 1))];
    let odds = chance * normal(reading, 1.0 + width * width) / ((1.0 - chance) * normal(reading, 1.0));
    (network(units.chain(rest)), odds / (1.0 + odds))
}

#[test]
fn a_rare_cause_and_a_vague_slab_are_found_in_any_dimension() {
    for (chance, width, count) in [(1e-7, 8.0, 1), (1e-7, 8.0, 30), (0.5, 1e7, 1), (0.5, 1e7, 12)] {
        let (model, truth) = effect(chance, width, count, 5.8);
        assert!((0.05..0.95).contains(&truth));
        check(&model.query().observe("y", 5.8), chance_of("Cause"), truth, 0.02);
    }
}

#[test]
fn the_warning_says_what_was_missed_and_there_is_no_ln_evidence() {
    let (model, _) = effect(1e-9, 8.0, 1, 9.0);
    let query = model.query().observe("y", 9.0).method(Method::LikelihoodWeighting).samples(10_000);
    let answer = query.run().unwrap();
    assert!(!answer.is_reliable() && answer.ln_evidence().is_none());
    assert!(answer.warnings()[0].starts_with("a region near \"x\" = 8.8"), "{:?}", answer.warnings());
    let mut draws = query.sample().unwrap();
    assert_eq!(draws.by_ref().count(), 10_000);
    assert!(!draws.reliability().is_reliable());
    let alone = pgm_sample::LikelihoodWeighting::new(&model).observe("y", 9.0).samples(10_000);
    assert_eq!(alone.run().unwrap().warnings(), answer.warnings());
}

#[test]
fn data_far_from_the_prior_outweigh_the_mode_that_it_keeps() {
    let readings = Vec::from_iter((0..14).map(|at| 20.0 + 0.02 * f64::from(at)));
    let likelihood =
        |x: f64| readings.iter().map(|y| (1.0 + (y - x).powi(2) / 0.05).powi(-3)).product::<f64>();
    let truth = mean_on_grid([-10.0, 30.0], |x| normal(x, 1.0) * likelihood(x), |x| x);
    for count in [1, 20] {
        let (units, sum) = spread_over(count);
        let gauges = (0..14).map(|at| number(format!("y{at}"), D::student_t(5, "x", 0.1)));
        let model = network(units.chain([VariableSpec::numeric("x").formula(sum)]).chain(gauges));
        let query =
            (0..).zip(&readings).fold(model.query(), |query, (at, &y)| query.observe(format!("y{at}"), y));
        check(&query, mean_of("x"), truth, 0.01);
    }
}

#[test]
fn a_rare_loss_counts_towards_a_mean() {
    let (model, truth) = (model("outage"), 100.0 * (1.0 - 1e-7) + 400.0);
    check(&model.query(), mean_of("cost"), truth, 30.0);
    let mean =
        |method| model.query().method(method).samples(40_000).expectation(|draw| draw.value("cost")).unwrap();
    assert!(!mean(Method::Ancestral).reliability.is_reliable());
    assert!(
        mean(Method::Auto).reliability.is_reliable()
            && (mean(Method::Auto).estimate.value - truth).abs() < 30.0
    );
    // The draws themselves are exact, whatever they leave out.
    let mut draws = model.query().samples(1000).sample().unwrap();
    assert_eq!((draws.by_ref().count(), draws.method()), (1000, Method::Ancestral));
    assert!(draws.reliability().is_reliable());
}

#[test]
fn an_error_of_zero_is_not_believed_beyond_a_far_threshold() {
    let (units, sum) = spread_over(8);
    let model =
        network(units.chain([VariableSpec::numeric("excess").formula(format!("max({sum} - 5.5, 0)"))]));
    let truth = mean_on_grid([-10.0, 12.0], |x| normal(x, 1.0), |x| (x - 5.5).max(0.0));
    check(&model.query().target("excess"), mean_of("excess"), truth, 0.1 * truth);
}

/// Numbers of which only the squares are read, and the posterior mean of each if `link` is 0.
fn signs(count: usize, link: f64) -> (Model, f64) {
    let pair = |at| {
        let own = number(format!("x{at}"), D::normal(format!("0.4 + {link} * shared"), 3));
        [own, number(format!("y{at}"), D::normal(format!("x{at} ^ 2"), 0.1))]
    };
    let truth = mean_on_grid([-6.0, 6.0], |x| normal(x - 0.4, 9.0) * normal(x * x - 16.0, 0.01), |x| x);
    (network((0..count).flat_map(pair).chain([number("shared", D::normal(0, 1))])), truth)
}

#[test]
fn modes_are_weighed_and_too_many_are_admitted() {
    let query = |model, count| {
        (0..count).fold(Model::query(model), |query, at| query.observe(format!("y{at}"), 16.0))
    };
    let ((few, truth), (many, _)) = (signs(2, 0.0), signs(11, 1.0));
    check(&query(&few, 2), mean_of("x1"), truth, 0.1);
    // A search finds some dozens of the 2,048, and its draws from those look perfect.
    let answer = query(&many, 11).method(Method::GuidedImportance).samples(4000).run().unwrap();
    assert!(!answer.is_reliable());
}

#[test]
fn independent_parts_are_guided_apart_and_repeat_on_any_threads() {
    let part = |at: usize| {
        let (count, seen) = (format!("n{at}"), format!("y{at}"));
        [number(&count, D::poisson(40)), number(seen, D::binomial(count, 0.25))]
    };
    let model = network((0..30).flat_map(part));
    let query = (0..30).fold(model.query(), |query, at| query.observe(format!("y{at}"), 3.0));
    let query = query.method(Method::GuidedImportance).samples(3000);
    let answer = query.clone().threads(1).run().unwrap();
    assert!(answer.is_reliable(), "{:?}", answer.warnings());
    // Those that were not seen are Poisson too, and so are those that were.
    assert_within_error(mean_of("n17")(&answer), 33.0);
    assert_within_error(answer.ln_evidence().unwrap(), 30.0 * (1000.0 * (-10.0_f64).exp() / 6.0).ln());
    assert_eq!(query.threads(3).run().unwrap(), answer);
}

#[test]
fn a_rare_cause_is_found_below_a_chain_of_states() {
    let link = |at: usize| {
        VariableSpec::discrete(format!("s{at}"), ["no", "yes"])
            .parents([format!("s{}", at - 1)])
            .table([0.7, 0.3, 0.3, 0.7])
    };
    let cause = VariableSpec::discrete("Cause", ["no", "yes"]).parents(["s9"]).table([
        1.0 - 1e-7,
        1e-7,
        1.0 - 9e-7,
        9e-7,
    ]);
    let cases =
        [Case::distribution(D::normal(0, 0.1)).given("Cause", "no"), Case::distribution(D::normal(0, 10))];
    let rest =
        [switch("s0", 0.5), cause, VariableSpec::numeric("x").cases(cases), number("y", D::normal("x", 1))];
    let odds = 5e-7 * normal(5.9, 101.0) / ((1.0 - 5e-7) * normal(5.9, 1.01));
    check(
        &network((1..10).map(link).chain(rest)).query().observe("y", 5.9),
        chance_of("Cause"),
        odds / (1.0 + odds),
        0.02,
    );
}

#[test]
fn a_run_with_no_limits_ends_where_paths_are_long() {
    let ring = [
        number("a", D::normal(0, 2)),
        number("b", D::normal(0, 2)),
        number("y", D::normal("a^2 + b^2", 0.1)),
    ];
    let answer = network(ring).query().observe("y", 9.0).method(Method::Hmc).run().unwrap();
    // Each takes hundreds of steps, and counts as that much work.
    assert!(answer.samples() < 400_000, "{}", answer.samples());
    assert_within_error(mean_of("a")(&answer), 0.0);
}

#[test]
fn cases_that_share_their_unknowns_are_told_apart() {
    // At the peak of either case, the other's formula misses the reading by far.
    let (units, sum) = spread_over(6);
    let cases = [
        Case::formula(format!("0.3 * {sum}")).given("Cause", "no"),
        Case::formula(format!("3.1 + 0.4 * {sum}")),
    ];
    let rest =
        [switch("Cause", 1e-8), VariableSpec::numeric("x").cases(cases), number("y", D::normal("x", 0.4))];
    let odds = 1e-8 * normal(0.1, 0.32) / ((1.0 - 1e-8) * normal(3.0, 0.25));
    check(
        &network(units.chain(rest)).query().observe("y", 3.0),
        chance_of("Cause"),
        odds / (1.0 + odds),
        0.02,
    );
}
