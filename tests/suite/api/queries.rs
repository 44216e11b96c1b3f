//! What a query reports, and how evidence and interventions combine.

use pgm_engine::{Answer, ErrorKind, Evidence, Finding, Method, Network, VariableSpec};

use super::{CURED, OLD_GIVEN_CURED, SAMPLERS, built, chain, trial, trial_with};
use crate::assert_within_error;

fn reported(answer: &Answer) -> Vec<&str> {
    answer.posteriors().map(|(variable, _)| variable).collect()
}

#[test]
fn every_method_runs_as_named_and_agrees_with_arithmetic() {
    let model = trial();
    for method in SAMPLERS.into_iter().chain([Method::Exact]) {
        let answer = model.query().observe("Cured", "yes").method(method).samples(50_000).run().unwrap();
        assert_eq!((answer.method(), answer.is_reliable()), (method, true));
        assert_within_error(answer.probability("Age", "old").unwrap(), OLD_GIVEN_CURED);
        if let Some(estimate) = answer.ln_evidence() {
            assert_within_error(estimate, CURED.ln());
        }
    }
}

#[test]
fn without_targets_all_that_is_not_fixed_is_reported() {
    let model = built(trial_with(0.5).variable(VariableSpec::discrete("Site", ["here"]).table([1.0])));
    let query = model.query().observe("Cured", "yes").observe("Age", Finding::one_of(["old"]));
    assert_eq!(reported(&query.run().unwrap()), ["Age", "Drug", "Site"]);
    assert_eq!(reported(&query.intervene("Drug", "no").run().unwrap()), ["Age", "Site"]);
}

#[test]
fn evidence_on_every_variable_still_has_a_probability() {
    let evidence = Evidence::from_iter([("Age", "old"), ("Drug", "yes"), ("Cured", "yes")]);
    let answer = trial().query().evidence(&evidence).run().unwrap();
    assert!(reported(&answer).is_empty());
    assert_within_error(answer.ln_evidence().unwrap(), (0.5f64 * 0.7 * 0.4).ln());
}

#[test]
fn targets_come_once_in_declared_order_even_if_observed() {
    let answer = trial().query().observe("Cured", "yes").targets(["Cured", "Age", "Cured"]).run().unwrap();
    assert_eq!(reported(&answer), ["Age", "Cured"]);
    assert_within_error(answer.probability("Age", "old").unwrap(), OLD_GIVEN_CURED);
    assert_eq!(answer.posterior("Cured").unwrap().probabilities(), [0.0, 1.0]);
}

#[test]
fn a_joint_follows_the_order_of_its_targets() {
    let model = trial();
    for method in SAMPLERS.into_iter().chain([Method::Exact]) {
        let answer =
            model.query().targets(["Drug", "Age"]).joint().method(method).samples(50_000).run().unwrap();
        assert_eq!(answer.joint().unwrap().variables(), ["Drug", "Age"]);
        assert_eq!(answer.joint_states().nth(1).unwrap().0, ["no", "old"]);
        for ((_, estimate), truth) in answer.joint_states().zip([0.4, 0.15, 0.1, 0.35]) {
            assert_within_error(estimate, truth);
        }
    }
}

#[test]
fn a_joint_has_a_cap_on_its_size() {
    assert_eq!(chain(16).query().joint().run().unwrap().joint().unwrap().probabilities().len(), 1 << 16);
    for length in [17, 100] {
        assert_eq!(chain(length).query().joint().run().unwrap_err().kind(), ErrorKind::TooLarge);
    }
}

#[test]
fn later_evidence_overrides_earlier_and_the_networks_own() {
    let model = built(trial_with(0.5).evidence(Evidence::from_iter([("Cured", "no"), ("Drug", "no")])));
    let file = Evidence::new().observe("Cured", "no").observe("Drug", Finding::Unobserved);
    let answer = model.query().evidence(&file).observe("Cured", "yes").run().unwrap();
    assert_eq!(answer.evidence().collect::<Vec<_>>(), [("Cured", &Finding::from("yes"))]);
    assert_within_error(answer.probability("Age", "old").unwrap(), OLD_GIVEN_CURED);
}

#[test]
fn an_intervention_is_not_an_observation() {
    let model = trial();
    let cured = |answer: &Answer| answer.probability("Cured", "yes").unwrap();
    // In turns, so that a plan kept for the one would be caught in use for the other.
    for _ in 0..2 {
        let seen = model.query().observe("Drug", "yes").run().unwrap();
        assert_within_error(cured(&seen), (0.2 * 0.9 + 0.7 * 0.4) / 0.9);
        let set = model.query().intervene("Drug", "yes").run().unwrap();
        assert_within_error(cured(&set), 0.5 * 0.9 + 0.5 * 0.4);
        assert_within_error(set.ln_evidence().unwrap(), 0.0);
        assert_eq!((set.evidence().count(), set.interventions().collect()), (0, vec![("Drug", "yes")]));
    }
}

#[test]
fn an_intervention_overrides_only_the_networks_own_evidence() {
    let model = built(trial_with(0.5).evidence(Evidence::new().observe("Drug", "no")));
    let query = model.query().intervene("Drug", "yes");
    assert_eq!(query.run().unwrap().evidence().count(), 0);
    assert_eq!(query.clone().observe("Drug", "yes").run(), query.run());
    assert_eq!(query.observe("Drug", "no").run().unwrap_err().kind(), ErrorKind::InvalidQuery);
}

#[test]
fn soft_evidence_on_an_intervened_variable_counts_in_ln_evidence() {
    let soft = Finding::likelihood([("no", 0.9), ("yes", 0.25)]);
    let answer = trial().query().intervene("Drug", "yes").observe("Drug", soft).run().unwrap();
    assert_eq!(reported(&answer), ["Age", "Cured"]);
    assert_within_error(answer.ln_evidence().unwrap(), 0.25f64.ln());
}

#[test]
fn the_networks_warnings_reach_the_answer() {
    let model =
        built(Network::builder().variable(VariableSpec::discrete("Coin", ["h", "t"]).table([0.5, 0.49])));
    let answer = model.query().run().unwrap();
    assert_eq!((answer.warnings(), answer.warnings().len()), (model.warnings(), 1));
    assert!(answer.is_reliable());
}

#[test]
fn a_hundred_thousand_variables_with_half_observed() {
    let model = chain(100_000);
    let evidence: Evidence = (0..100_000).step_by(2).map(|index| (format!("x{index}"), "a")).collect();
    let answer = model.query().evidence(&evidence).run().unwrap();
    assert_eq!(answer.posteriors().len(), 50_000);
    assert_within_error(answer.probability("x50001", "a").unwrap(), 0.81 / 0.82);
}

#[test]
fn the_cost_of_a_chain_is_that_of_a_tree() {
    let cost = chain(50).query().cost().unwrap();
    assert_eq!((cost.treewidth(), cost.largest_table()), (1, 4.0));
}

#[test]
fn ancestral_sampling_takes_an_intervention_but_no_evidence() {
    let number = VariableSpec::numeric("x").distribution(pgm_engine::Distribution::normal(0, 1));
    for model in [trial(), built(super::trial_with(0.5).variable(number))] {
        let query = model.query().method(Method::Ancestral).intervene("Drug", "yes").samples(20_000);
        let answer = query.run().unwrap();
        assert_within_error(answer.probability("Cured", "yes").unwrap(), 0.5 * 0.9 + 0.5 * 0.4);
        assert_eq!(answer.ln_evidence().unwrap().value, 0.0);
        assert!(query.sample().unwrap().all(|draw| draw.unwrap().is("Drug", "yes").unwrap()));
        assert_eq!(query.observe("Age", "old").run().unwrap_err().kind(), ErrorKind::Unsupported);
    }
}
