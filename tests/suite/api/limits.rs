//! Large runs under limits. How late they end is for the benchmark: here, they must end, and say why.

use std::time::Duration;

use pgm_engine::{
    Cancel, Distribution, ErrorKind, FitMethod, Method, Model, Network, NetworkBuilder, Query, VariableSpec,
};

use super::{built, chain, trial};

const MEGABYTES: u64 = 1 << 20;

fn numbers(count: usize) -> Model {
    built(numbers_in(count))
}

fn numbers_in(count: usize) -> NetworkBuilder {
    let number = |index| VariableSpec::numeric(format!("x{index}")).distribution(Distribution::normal(0, 1));
    (0..count).map(number).fold(Network::builder(), NetworkBuilder::variable)
}

fn assert_refused(query: &Query, words: &str) {
    for error in [query.run().unwrap_err(), query.sample().unwrap_err()] {
        assert_eq!(error.kind(), ErrorKind::NoAnswer);
        assert!(error.message().starts_with(words), "{error}");
    }
}

/// The outcome of some work that is cancelled once it is under way.
fn cancelled<T: Send>(flag: &Cancel, work: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| {
        let worker = scope.spawn(work);
        std::thread::sleep(Duration::from_millis(50));
        flag.cancel();
        worker.join().unwrap()
    })
}

#[test]
fn chains_that_cannot_fit_are_refused_and_fewer_run() {
    for model in [chain(300), numbers(20)] {
        for method in [Method::Gibbs, Method::Metropolis, Method::Tempering] {
            let query = model.query().method(method).max_memory(8 * MEGABYTES).samples(4096);
            assert_refused(&query.clone().chains(4096), "4096 chains need");
            assert_eq!(query.chains(16).run().unwrap().samples(), 4096, "{method}");
        }
    }
}

#[test]
fn a_batch_of_draws_that_cannot_fit_is_refused() {
    for model in [chain(20_000), numbers(10_000)] {
        let query = model.query().method(Method::Ancestral).samples(1).max_memory(8 * MEGABYTES);
        assert_refused(&query, "one batch of draws needs");
        assert_eq!(query.target("x9").run().unwrap().samples(), 1);
    }
}

#[test]
fn a_noisy_max_whose_tables_cannot_fit_is_refused() {
    let (states, parents) = (Vec::from_iter((0..1000).map(|state| format!("s{state}"))), ["A", "B"]);
    let gate = VariableSpec::discrete("F", states).parents(parents);
    let builder = Network::builder().variable(gate.noisy_max([1e-3; 1000], [[1e-3; 2000]; 2]));
    let coin = |name| VariableSpec::discrete(name, ["no", "yes"]).table([0.5, 0.5]);
    let model = built(builder.variable(coin("A")).variable(coin("B")));
    let query = model.query().method(Method::Exact).max_memory(8 * MEGABYTES);
    assert_refused(&query, "the tables of the noisy-MAX of \"F\" need");
}

#[test]
fn planning_a_large_network_stops_on_cancelling() {
    let (model, flag) = (chain(30_000), Cancel::new());
    flag.cancel();
    let query = model.query().observe("x29999", "a").cancel(&flag);
    // Left alone, `cost` has an answer as soon as it has a plan.
    assert_eq!(query.cost().unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(query.explain().unwrap_err().kind(), ErrorKind::Cancelled);
    for method in [Method::Auto, Method::GuidedImportance, Method::BlockedGibbs, Method::BeliefPropagation] {
        assert_eq!(query.clone().method(method).run().unwrap_err().kind(), ErrorKind::Cancelled, "{method}");
    }
}

#[test]
fn draws_that_are_thinned_without_end_stop_on_cancelling() {
    let (discrete, numeric) = (trial(), numbers(2));
    let observed = discrete.query().observe("Cured", "yes");
    for (query, method) in [
        (observed.clone(), Method::Gibbs),
        (observed, Method::Tempering),
        (numeric.query(), Method::Metropolis),
    ] {
        let flag = Cancel::new();
        let mut draws = query.method(method).thin(1 << 50).cancel(&flag).sample().unwrap();
        let first = cancelled(&flag, || draws.next().unwrap());
        assert_eq!(first.unwrap_err().kind(), ErrorKind::Cancelled, "{method}");
    }
}

#[test]
fn a_very_long_path_stops_on_cancelling() {
    let reading = VariableSpec::numeric("y").distribution(Distribution::normal("x0 + x1", 1));
    let model = built(numbers_in(2).variable(reading));
    let flag = Cancel::new();
    let query =
        model.query().observe("y", 1.0).method(Method::Hmc).path_length(1 << 20).chains(4096).cancel(&flag);
    let outcome = cancelled(&flag, || query.run());
    assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Cancelled);
}

#[test]
fn a_fit_with_many_hidden_variables_heeds_its_limits() {
    let (model, flag, csv) = (chain(2000), Cancel::new(), format!("x1999{}", "\na".repeat(1000)));
    let fitter = model.fit().method(FitMethod::Mcem);
    let error = fitter.clone().max_memory(8 * MEGABYTES).run_csv(csv.as_bytes()).unwrap_err();
    assert!(error.message().starts_with("1999 hidden variables in 1000 rows need"), "{error}");
    flag.cancel();
    let fitter = fitter.cancel(&flag);
    assert_eq!(fitter.run_csv(csv.as_bytes()).unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(fitter.run(["x0"], std::iter::repeat(["a"])).unwrap_err().kind(), ErrorKind::Cancelled);
}
