//! The samplers of `pgm-sample`, by themselves.

use pgm_engine::{Draw, Draws, ErrorKind, Evidence, Finding, Method};
use pgm_sample::{Ancestral, BlockedGibbs, Gibbs, LikelihoodWeighting, Logic};

use super::{CURED, OLD_GIVEN_CURED, trial};
use crate::{assert_within_error, model};

fn rows(draws: Draws) -> Vec<String> {
    draws.take(200).map(|draw| format!("{:?}", draw.unwrap())).collect()
}

/// Runs a sampler, which must give what the query does.
macro_rules! run_as {
    ($sampler:expr, $query:expr) => {{
        let (sampler, query) = ($sampler.seed(3).samples(20_000), $query.seed(3).samples(20_000));
        assert_eq!(rows(sampler.sample().unwrap()), rows(query.sample().unwrap()));
        let answer = sampler.run().unwrap();
        assert_eq!(answer, query.run().unwrap());
        answer
    }};
}

#[test]
fn each_agrees_with_the_exact_answer_and_gives_the_engines_bytes() {
    let (model, cured) = (trial(), Evidence::new().observe("Cured", "yes"));
    let prior = run_as!(Ancestral::new(&model), model.query().method(Method::Ancestral));
    assert_within_error(prior.probability("Cured", "yes").unwrap(), CURED);

    let query = |method| model.query().evidence(&cured).method(method);
    for answer in [
        run_as!(Logic::new(&model).evidence(&cured), query(Method::Logic)),
        run_as!(LikelihoodWeighting::new(&model).evidence(&cured), query(Method::LikelihoodWeighting)),
        run_as!(Gibbs::new(&model).evidence(&cured).thin(2), query(Method::Gibbs).thin(2)),
        run_as!(
            BlockedGibbs::new(&model).evidence(&cured).block(["Age"]),
            query(Method::BlockedGibbs).block(["Age"])
        ),
    ] {
        assert!(answer.is_reliable(), "{answer}");
        assert_within_error(answer.probability("Age", "old").unwrap(), OLD_GIVEN_CURED);
    }
}

#[test]
fn numbers_and_undirected_networks_are_sampled_as_the_engine_does() {
    let (depots, grid, targets) = (model("depots"), model("grid"), ["south", "typical", "south"]);
    let query = |method| depots.query().method(method).targets(targets);
    run_as!(LikelihoodWeighting::new(&depots).targets(targets), query(Method::LikelihoodWeighting));
    run_as!(Gibbs::new(&depots).targets(targets), query(Method::Gibbs));
    run_as!(Gibbs::new(&grid), grid.query().method(Method::Gibbs));
}

#[test]
fn a_later_finding_overrides_and_draws_outlive_the_network() {
    let draw: Draw = {
        let network = model("sprinkler");
        let sampler = LikelihoodWeighting::new(&network).observe("Rain", "yes").observe("rain", "no");
        let answer = sampler.clone().observe("Wet", Finding::Unobserved).samples(100).run().unwrap();
        assert_eq!(Vec::from_iter(answer.evidence()), [("Rain", &Finding::from("no"))]);
        sampler.sample().unwrap().next().unwrap().unwrap()
    };
    assert_eq!(["Wet", "Rain", "Sprinkler"].map(|name| draw.state(name).unwrap()), ["yes", "no", "on"]);
}

#[test]
fn errors_have_the_documented_kinds() {
    let [sprinkler, grid, depots, umbrella] = ["sprinkler", "grid", "depots", "umbrella"].map(model);
    let impossible = Evidence::from_iter([("Rain", "no"), ("Sprinkler", "off")]);
    for (outcome, kind) in [
        (Ancestral::new(&sprinkler).run(), ErrorKind::Unsupported),
        (Logic::new(&grid).run(), ErrorKind::Unsupported),
        (BlockedGibbs::new(&depots).run(), ErrorKind::Unsupported),
        (Gibbs::new(&umbrella).run(), ErrorKind::Unsupported),
        (Gibbs::new(&sprinkler).targets(["Snow"]).run(), ErrorKind::UnknownName),
        (Gibbs::new(&sprinkler).observe("Rain", "perhaps").run(), ErrorKind::UnknownName),
        (BlockedGibbs::new(&sprinkler).block(["Snow"]).run(), ErrorKind::UnknownName),
        (Gibbs::new(&sprinkler).chains(0).run(), ErrorKind::InvalidQuery),
        (Gibbs::new(&sprinkler).evidence(&impossible).run(), ErrorKind::ImpossibleEvidence),
        (Logic::new(&sprinkler).evidence(&impossible).samples(1000).run(), ErrorKind::NoAnswer),
    ] {
        assert_eq!(outcome.unwrap_err().kind(), kind);
    }
}
