//! The error bars of standard deviations and quantiles, against known distributions.

use std::f64::consts::{E, SQRT_2};

use pgm_engine::io::{self, AnswerFormat};
use pgm_engine::{Answer, Method, Model, Summary};

use super::filters::{parsed, seen};

const SEEDS: u64 = 60;
/// Those of the standard normal at [`Summary::LEVELS`].
const QUANTILES: [f64; 5] = [-1.644853627, -0.674489750, 0.0, 0.674489750, 1.644853627];

/// Given `y` = 1, `x` is normal with a mean of 1/2 and a variance of 1/2, and `skewed` is lognormal.
fn model(x: &str) -> Model {
    parsed(&format!(
        r#"{{"variables": [{{"name": "x", {x}}},
        {{"name": "skewed", "formula": "exp(x / 2)"}},
        {{"name": "y", "distribution": {{"type": "normal", "mean": "x", "sd": 1}}}}]}}"#
    ))
}

const PRIOR: &str = r#""distribution": {"type": "normal", "mean": 0, "sd": 1}"#;

/// The errors of the sds, and those of the quantiles, are as large as their bars say.
fn assert_calibrated(name: &str, run: impl Fn(u64) -> Answer) {
    let of_x = QUANTILES.map(|z| 0.5 + z / SQRT_2);
    let skewed_sd = E.powf(5.0 / 16.0) * (E.powf(1.0 / 8.0) - 1.0).sqrt();
    let truths = [("x", 1.0 / SQRT_2, of_x), ("skewed", skewed_sd, of_x.map(|x| (x / 2.0).exp()))];
    let mut scores = [Vec::new(), Vec::new()];
    for answer in (0..SEEDS).map(run).filter(Answer::is_reliable) {
        for (variable, sd, quantiles) in truths {
            let found = answer.summary(variable).unwrap();
            scores[0].push((found.sd() - sd) / found.sd_standard_error().unwrap());
            scores[1].extend(found.quantiles().zip(quantiles).map(|((level, value), truth)| {
                (value - truth) / found.quantile_standard_error(level).unwrap()
            }));
        }
    }
    assert!(scores[0].len() as u64 > SEEDS, "{name} is seldom reliable");
    for (kind, scores) in ["sd", "quantile"].iter().zip(scores) {
        let typical = (scores.iter().map(|z| z * z).sum::<f64>() / scores.len() as f64).sqrt();
        let worst = scores.iter().fold(0.0, |worst, z| z.abs().max(worst));
        println!("{name}, {kind}: {typical:.2} errors as a rule, and {worst:.2} at worst");
        assert!((0.6..1.3).contains(&typical) && worst < 5.0, "{name}, {kind}: {typical}, {worst}");
    }
}

#[test]
fn they_hold_for_every_method() {
    use Method::*;
    let model = model(PRIOR);
    let sizes =
        [(LikelihoodWeighting, 4000), (Gibbs, 40_000), (Metropolis, 20_000), (Slice, 4000), (Hmc, 4000)];
    for (method, samples) in sizes.into_iter().chain([(Tempering, 8000), (AnnealedImportance, 1000)]) {
        assert_calibrated(&method.to_string(), |seed| {
            model.query().observe("y", 1.0).method(method).samples(samples).seed(seed).run().unwrap()
        });
    }
}

#[test]
fn they_hold_for_particles() {
    let model = model(&format!(r#""formula": "x[t-1]", "initial": {{{PRIOR}}}"#));
    assert_calibrated("particle", |seed| {
        let mut filter = model.query().method(Method::Particle).samples(8000).seed(seed).filter().unwrap();
        filter.step(&seen("y", 1.0)).unwrap();
        // Resampled particles share their values.
        filter.step(&Default::default()).unwrap()
    });
}

#[test]
fn independent_sweeps_have_a_bulk_and_tails_worth_their_number() {
    let model = model(PRIOR);
    let query = model.query().observe("y", 1.0).target("x").method(Method::Gibbs);
    for samples in [4000, 200_000] {
        let found = query.clone().samples(samples).run().unwrap().diagnostics().unwrap().clone();
        let shares = [found.bulk_effective_samples, found.tail_effective_samples]
            .map(|size| size.unwrap() / samples as f64);
        assert!(shares.iter().all(|share| (0.7..1.3).contains(share)), "{shares:?}");
    }
}

#[test]
fn a_count_that_never_varied_has_an_sd_in_doubt() {
    let rate = 1e-5_f64;
    let count = format!(r#"{{"name": "n", "distribution": {{"type": "poisson", "rate": {rate}}}}}"#);
    let answer = parsed(&format!(r#"{{"variables": [{count}]}}"#))
        .query()
        .method(Method::Ancestral)
        .samples(1000)
        .run()
        .unwrap();
    let found = answer.summary("n").unwrap();
    assert!(found.sd() == 0.0 && found.sd_standard_error().unwrap() > rate.sqrt());
    assert_eq!(Summary::LEVELS.map(|level| found.quantile_standard_error(level)), [Some(0.0); 5]);
}

#[test]
fn a_pinned_answer_is_written_with_them_but_serialises_as_it_always_has() {
    let model = model(PRIOR);
    let run = |method| model.query().method(method).samples(1000).run().unwrap();
    let keys = |answer: &Answer| {
        let value = serde_json::to_value(answer).unwrap();
        let mut keys = Vec::from_iter(value["posteriors"]["x"].as_object().unwrap().keys().cloned());
        keys.sort();
        keys
    };
    let pinned = run(Method::Ancestral);
    assert_eq!(keys(&pinned), ["histogram", "mean", "quantiles", "sd", "standard_error"]);
    assert_eq!(keys(&run(Method::Gibbs)).len(), 7);
    let mut text = Vec::new();
    io::write_answer(&pinned, &model, AnswerFormat::Json, &mut text).unwrap();
    assert_eq!(io::parse_answer(&text[..]).unwrap().summary("x").unwrap(), pinned.summary("x").unwrap());
    let bare = io::parse_answer(&serde_json::to_vec(&pinned).unwrap()[..]).unwrap();
    let bare = bare.summary("x").unwrap();
    assert_eq!((bare.sd_standard_error(), bare.quantile_standard_error(0.5)), (None, None));
}
