//! Changing a model.

use pgm_engine::{Case, Distribution, ErrorKind, Evidence, Model, Network, Result, VariableSpec};

use super::{built, trial, trial_with};
use crate::model;

const EXAMPLES: [&str; 9] =
    ["asia", "sprinkler", "diagnosis", "grid", "sticky", "depots", "machine", "umbrella", "tank"];

fn yes_no(name: &str) -> VariableSpec {
    VariableSpec::discrete(name, ["no", "yes"])
}

fn table<'a>(network: &'a Network, variable: &str) -> &'a [f64] {
    network.variable(variable).unwrap().table().unwrap()
}

#[track_caller]
fn assert_refused(outcome: Result<Network>, kind: ErrorKind, words: &str) {
    let error = outcome.unwrap_err();
    assert!(error.kind() == kind && error.message().contains(words), "{error:?}");
}

#[test]
fn a_builder_and_serde_both_give_the_network_back() {
    let mut networks: Vec<Network> = EXAMPLES.iter().map(|name| model(name).network().clone()).collect();
    networks.push(model("tank").unroll(2).unwrap());
    networks.push(model("umbrella").intervene([("Rain", "yes")]).unwrap());
    for network in networks {
        assert_eq!(network.to_builder().build().unwrap(), network);
        assert_eq!(*serde_json::to_string(&network).unwrap().parse::<Model>().unwrap(), network);
    }
}

#[test]
fn new_numbers_give_the_answers_of_a_fresh_model() {
    let ask = |model: &Model| model.query().observe("Cured", "yes").run().unwrap();
    let (first, before) = (trial(), ask(&trial()));
    for old in [0.25, 1.0, 0.0] {
        let edited = first.edit(|network| network.with_table("Age", [1.0 - old, old])).unwrap();
        assert_eq!(ask(&edited), ask(&built(trial_with(old))));
        assert_eq!(ask(&first), before);
    }
    let cut = first.edit(|network| network.without_link("Age", "Drug", Some("old"))).unwrap();
    assert_eq!(ask(&cut), ask(&cut.network().clone().into()));
}

#[test]
fn a_row_is_found_by_its_labels() {
    let changed = trial().with_row("Cured", &[("Drug", "yes"), ("Age", "young")], [0.5, 0.5]).unwrap();
    assert_eq!(table(&changed, "Cured"), [0.3, 0.7, 0.5, 0.5, 0.8, 0.2, 0.6, 0.4]);
    let changed = trial().with_row("Cured", &[("Drug", "no")], [1.0, 0.0]).unwrap();
    assert_eq!(table(&changed, "Cured"), [1.0, 0.0, 0.1, 0.9, 1.0, 0.0, 0.6, 0.4]);
    assert!(trial().with_row("Age", &[], [0.5, 0.49]).unwrap().warnings()[0].contains("rescaled"));
}

#[test]
fn a_link_that_is_added_has_no_effect_and_can_be_taken_back() {
    for name in EXAMPLES.into_iter().filter(|&name| name != "grid") {
        let network = model(name);
        let root = VariableSpec::discrete("New", ["a", "b", "c"]).table([0.2, 0.3, 0.5]);
        let larger = network.with_variables([root]).unwrap();
        for child in network.variables() {
            let linked = larger.with_link("New", child.name()).unwrap();
            assert_eq!(linked.parents(child.name()).unwrap().last(), Some(&"New"));
            let back = linked.without_link("New", child.name(), None).unwrap();
            let back = back.without_variables(["New"]).unwrap();
            let again = back.variable(child.name()).unwrap();
            let parts = |it: &pgm_engine::Variable| {
                (it.table().map(<[f64]>::to_vec), it.noisy_max().cloned(), it.rules().to_vec())
            };
            assert_eq!((parts(again), again.parents()), (parts(child), child.parents()), "{name} {child:?}");
            assert_eq!((back.evidence(), back.is_over_time()), (network.evidence(), network.is_over_time()));
        }
        assert_eq!(larger.without_variables(["New"]).unwrap(), *network);
    }
}

#[test]
fn a_child_keeps_its_distribution_at_the_state_that_is_named() {
    let cut = |parent, at| table(&trial().without_link(parent, "Cured", Some(at)).unwrap(), "Cured").to_vec();
    assert_eq!(cut("Age", "old"), [0.8, 0.2, 0.6, 0.4]);
    assert_eq!(cut("Drug", "yes"), [0.1, 0.9, 0.6, 0.4]);

    let gate = yes_no("Gate").parents(["Drug"]).noisy_max([0.5, 0.5], [[1.0, 0.0, 0.25, 0.75]]);
    let normal = |mean| Case::distribution(Distribution::normal(mean, 1));
    let dose = VariableSpec::numeric("Dose").cases([normal(5).given("Drug", "yes"), normal(0)]);
    let network = trial().with_variables([gate, dose]).unwrap();
    let cut = network.without_link("Drug", "Gate", Some("yes")).unwrap();
    assert_eq!(cut.variable("Gate").unwrap().noisy_max().unwrap().leak(), [0.125, 0.875]);
    for (at, mean) in [("no", 0), ("yes", 5)] {
        let cut = network.without_link("Drug", "Dose", Some(at)).unwrap();
        assert_eq!(cut.variable("Dose").unwrap().rules(), [normal(mean).rule().clone()]);
        assert!(cut.warnings().is_empty());
    }
    for child in ["Cured", "Gate", "Dose"] {
        assert_refused(
            network.without_link("Drug", child, None),
            ErrorKind::InvalidNetwork,
            "name the state",
        );
    }
}

#[test]
fn a_variable_that_is_replaced_keeps_its_place_and_looks() {
    let rain = yes_no("Rain").table([0.8, 0.2]).label("Rain today").position([1.0, 2.0]).description("old");
    let builder = Network::builder().variable(rain).variable(yes_no("Wind").table([0.5, 0.5]));
    let network = builder.evidence(Evidence::new().observe("Wind", "no")).build().unwrap();
    let changed = network.with_variables([yes_no("Rain").table([0.5, 0.5]).description("new")]).unwrap();
    let rain = &changed.variables()[0];
    assert_eq!((rain.label(), rain.position()), (Some("Rain today"), Some([1.0, 2.0])));
    assert_eq!((rain.description(), rain.table()), (Some("new"), Some(&[0.5, 0.5][..])));
    assert_eq!(changed.evidence(), network.evidence());
    assert!(changed.without_variables(["wind"]).unwrap().evidence().is_empty());
}

#[test]
fn each_step_of_a_network_over_time_can_be_changed() {
    let network = model("umbrella").with_table("Rain", [1.0, 0.0]).unwrap();
    let network = network.with_row("Rain[t]", &[("Rain[t-1]", "no")], [0.5, 0.5]).unwrap();
    let network = network.with_table("Umbrella", [1.0, 0.0, 0.0, 1.0]).unwrap();
    let steps = network.with_link("Umbrella[t-1]", "Umbrella").unwrap().unroll(2).unwrap();
    assert_eq!(table(&steps, "Rain[1]"), [1.0, 0.0]);
    assert_eq!(table(&steps, "Rain[2]"), [0.5, 0.5, 0.3, 0.7]);
    assert_eq!(table(&steps, "Umbrella[1]"), [1.0, 0.0, 0.0, 1.0]);
    assert_eq!(table(&steps, "Umbrella[2]"), [1.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 1.0]);
    assert!(network.with_variables([yes_no("Rain").table([0.5, 0.5])]).unwrap().is_over_time());
}

#[test]
fn factors_are_replaced_and_removed_by_their_variables() {
    let pair = Network::builder().variable(yes_no("A")).variable(yes_no("B"));
    let pair = pair.factor(["A", "B"], [1.0; 4]).factor(["B"], [1.0, 3.0]).build().unwrap();
    let changed = pair.with_factor(["B", "A"], [1.0, 2.0, 3.0, 4.0]).unwrap();
    assert_eq!(changed.factors().len(), 2);
    assert_eq!((changed.factors()[0].scope(), changed.factors()[0].table()[1]), (&[1, 0][..], 2.0));
    assert_refused(pair.without_variables(["B"]), ErrorKind::InvalidNetwork, "shares a factor with \"A\"");
    let alone = pair.without_factor(["B", "A"]).unwrap().without_variables(["B"]).unwrap();
    assert!(alone.factors().is_empty() && !alone.is_directed());
    assert_refused(pair.without_factor(["A"]), ErrorKind::UnknownName, "no factor");
    assert_refused(pair.with_table("A", [0.5, 0.5]), ErrorKind::Unsupported, "change a factor");
    assert_refused(pair.with_link("A", "B"), ErrorKind::Unsupported, "change a factor");
}

#[test]
fn a_change_that_does_not_fit_is_refused_with_its_cause() {
    use ErrorKind::{InvalidNetwork, UnknownName, Unsupported};
    let (network, coin) = (trial(), || yes_no("Drug").table([0.5, 0.5]));
    assert_refused(network.with_table("Drug", [0.5, 0.5]), InvalidNetwork, "needs 4");
    assert_refused(network.with_row("Drug", &[], [1.0]), InvalidNetwork, "needs 2");
    assert_refused(network.with_row("Drug", &[("Cured", "no")], [1.0, 0.0]), InvalidNetwork, "not among");
    assert_refused(network.with_row("Drug", &[("Age", "olde")], [1.0, 0.0]), UnknownName, "did you mean");
    assert_refused(network.with_link("Cured", "Age"), InvalidNetwork, "cycle");
    assert_refused(network.with_link("Age", "Drug"), InvalidNetwork, "is already a parent");
    assert_refused(network.without_link("Drug", "Age", None), InvalidNetwork, "is not a parent");
    assert_refused(network.without_variables(["Drug"]), InvalidNetwork, "is a parent of \"Cured\"");
    assert_refused(network.with_variables([coin(), coin()]), InvalidNetwork, "two variables");
    assert_refused(network.with_factor(["Age"], [1.0, 1.0]), Unsupported, "no factors");

    let numbers = [("x", "1"), ("y", "2 * x")].map(|(name, text)| VariableSpec::numeric(name).formula(text));
    let mixed = network.with_variables(numbers).unwrap();
    assert_refused(mixed.with_table("x", [1.0]), InvalidNetwork, "has no states");
    assert_refused(mixed.with_link("x", "Age"), InvalidNetwork, "needs logits");
    assert_refused(mixed.without_link("x", "y", None), InvalidNetwork, "uses \"x\"");
}
