//! Networks of noisy-MAX findings: right against enumeration, and as narrow as their open findings allow.

use std::ops::Range;

use pgm_core::{Control, Network, NetworkBuilder, Observation, Settings, Task};
use pgm_exact::{Gates, Plan, Problem, cost};
use rand::RngExt;
use rand::seq::SliceRandom;

use crate::assert_matches_enumeration;
use crate::support::*;

#[test]
fn any_order_of_causes_gives_the_same_answer() {
    let mut checked = 0;
    for seed in 0..300 {
        let random = &mut random(seed);
        let network = &network_with_gates(random, 8, 4, 5, 0.7);
        let (observations, targets) = (&observations(random, network), &some_of(random, 8, 8));
        let joint = targets.len() < 4;
        let task = &Task { network, observations, targets, joint, settings: &Settings::default() };
        let control = &Control::default();
        let Ok(declared) = Problem::new(task, Gates::Chained, control) else { continue };
        if declared.has_links() && enumerate(task, &[])[0] > 0.0 {
            let swept = declared.swept(task, [0.0, 1e6][seed as usize % 2], control).unwrap();
            let solution = Plan::new(task, &swept, 100.0, control).unwrap().solve(control).unwrap();
            assert_matches_enumeration(task, &solution, seed);
            checked += 1;
        }
    }
    assert!(checked > 100, "{checked}");
}

/// Diseases that are numbered first, and findings with what is seen of each.
struct Clinic {
    builder: NetworkBuilder,
    observations: Vec<Observation>,
    diseases: usize,
    random: Random,
}

impl Clinic {
    fn new(diseases: usize, parents: impl Fn(usize) -> Option<usize>) -> Self {
        let disease = |index: usize| match parents(index) {
            Some(parent) => spec(index, 2).parents(names(&[parent])).table([0.99, 0.01, 0.8, 0.2]),
            None => spec(index, 2).table([0.98, 0.02]),
        };
        let builder = (0..diseases).map(disease).fold(Network::builder(), NetworkBuilder::variable);
        Self { builder, observations: vec![Observation::None; diseases], diseases, random: random(7) }
    }

    /// Adds a finding of some of these diseases, in a random order.
    fn finding(mut self, among: Range<usize>, count: usize, states: usize, seen: Option<usize>) -> Self {
        let mut parents: Vec<usize> = among.collect();
        parents.shuffle(&mut self.random);
        parents.truncate(count);
        let effect = |chance: f64| {
            let others = std::iter::repeat_n(chance / (states - 1) as f64, states - 1);
            [1.0 - chance].into_iter().chain(others)
        };
        let cause = |_| effect(0.0).chain(effect(self.random.random_range(0.1..0.9))).collect::<Vec<_>>();
        let causes: Vec<_> = parents.iter().map(cause).collect();
        let gate = spec(self.observations.len(), states).parents(names(&parents));
        self.builder = self.builder.variable(gate.noisy_max(effect(1e-6).collect::<Vec<_>>(), causes));
        self.observations.push(seen.map_or(Observation::None, Observation::State));
        self
    }

    fn findings(self, count: usize, states: usize, seen: Option<usize>) -> Self {
        let diseases = self.diseases;
        (0..count).fold(self, |clinic, _| clinic.finding(0..diseases, diseases / 3, states, seen))
    }

    fn ask<T>(&self, question: impl FnOnce(&Task) -> T) -> T {
        let (network, settings) = (&self.builder.clone().build().unwrap(), &Settings::default());
        let targets = &(0..self.observations.len()).collect::<Vec<_>>();
        question(&Task { network, observations: &self.observations, targets, joint: false, settings })
    }

    #[track_caller]
    fn assert_within_bits(&self, bits: f64) {
        let largest = self.ask(|task| cost(task, &Control::default())).unwrap().largest_table();
        assert!(largest.log2() <= bits, "the largest clique has {largest} entries");
    }
}

/// A clique holds a link of each open finding, a cause, and the links that are multiplied in at once.
const SPARE_BITS: f64 = 6.0;

#[test]
fn only_positive_findings_count_and_each_for_two_states() {
    let clinic = || Clinic::new(90, |_| None);
    clinic().findings(12, 2, Some(1)).findings(40, 2, Some(0)).assert_within_bits(12.0 + SPARE_BITS);
    clinic().findings(6, 5, Some(4)).findings(6, 5, Some(2)).assert_within_bits(12.0 + SPARE_BITS);
}

#[test]
fn causes_may_have_parents() {
    let in_chain = |disease: usize| (disease > 0).then(|| (disease + 53) % 90);
    let of_one_hub = |disease: usize| (disease > 0).then_some(0);
    let in_tree = |disease: usize| (disease > 0).then(|| (disease - 1) / 3);
    for parents in [&in_chain as &dyn Fn(usize) -> Option<usize>, &of_one_hub, &in_tree] {
        Clinic::new(90, parents).findings(10, 2, Some(1)).assert_within_bits(10.0 + 3.0 + SPARE_BITS);
    }
}

#[test]
fn only_the_findings_that_are_open_at_once_count() {
    // Each disease is within reach of eight findings.
    let add = |clinic: Clinic, at: usize| clinic.finding(4 * at..4 * at + 32, 20, 2, Some(1));
    (0..100)
        .map(|at| at * 37 % 100)
        .fold(Clinic::new(432, |_| None), add)
        .assert_within_bits(8.0 + SPARE_BITS);
}

#[test]
fn a_sweep_agrees_with_enumeration_on_any_number_of_threads() {
    let add = |clinic: Clinic, at: usize| clinic.finding(0..16, 14, 2 + at % 2, Some(1 + at % 2));
    let clinic = (0..6).fold(Clinic::new(16, |disease| (disease > 11).then(|| disease - 5)), add);
    clinic.ask(|task| {
        // So few diseases are as quick in their declared order, so the sweep is asked for by name.
        let swept = |threads: usize| {
            let control = &Control { threads: Some(threads), ..Control::default() };
            let problem = Problem::new(task, Gates::Chained, control)?.swept(task, 1e8, control)?;
            Plan::new(task, &problem, 100.0, control)?.solve(control)
        };
        let (solution, mut sums) = (swept(1).unwrap(), [[0.0; 2]; 16]);
        for present in 0..1_usize << 16 {
            let states: Vec<usize> = (0..16).map(|at| present >> at & 1).chain([1, 2, 1, 2, 1, 2]).collect();
            let weight = weight(task, &states);
            sums.iter_mut().zip(states).for_each(|(sums, state)| sums[state] += weight);
        }
        assert!((solution.ln_evidence.unwrap().value - (sums[0][0] + sums[0][1]).ln()).abs() < 1e-11);
        solution
            .marginals
            .iter()
            .zip(sums)
            .for_each(|(found, sums)| assert_close(&found.probabilities, &sums, 0));
        assert_eq!(solution.marginals, swept(3).unwrap().marginals);
    });
}

#[test]
fn unobserved_findings_are_answered_apart() {
    let clinic = Clinic::new(60, |_| None).findings(5, 2, Some(1)).findings(40, 3, None);
    clinic.assert_within_bits(5.0 + 2.0 + SPARE_BITS);
    clinic.ask(|task| {
        let solution = solve(task, 1).unwrap();
        assert_eq!(solution.marginals.len(), task.targets.len());
        for (finding, state) in [(3, 1), (65, 0), (80, 1), (104, 2)] {
            let mut observations = task.observations.to_vec();
            observations[finding] = Observation::State(state);
            let given = solve(&Task { observations: &observations, targets: &[], ..*task }, 1).unwrap();
            let ratio = (given.ln_evidence.unwrap().value - solution.ln_evidence.unwrap().value).exp();
            assert!((solution.marginals[finding].probabilities[state] - ratio).abs() < 1e-12);
        }
    });
}
