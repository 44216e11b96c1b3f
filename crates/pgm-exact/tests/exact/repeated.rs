//! Messages that are kept from one task to the next.

use pgm_core::{Control, Network, Observation, Settings, Solution, Task};
use pgm_exact::{Compiled, Messages, Shape};
use rand::RngExt;

use crate::assert_matches_enumeration;
use crate::support::*;

fn compile(task: &Task, shape: &Shape) -> Compiled {
    Compiled::new(task.network, shape, None, &Control::default()).unwrap().unwrap()
}

fn answer(compiled: &Compiled, task: &Task, messages: &mut Option<Messages>) -> Option<Solution> {
    compiled.solve(task, messages, &Control::default()).unwrap()
}

#[test]
fn kept_messages_give_the_bits_of_fresh_ones() {
    let (mut answered, settings) = (0, &Settings::default());
    for seed in 0..150 {
        let random = &mut random(seed);
        let count = 2 + seed as usize % 6;
        let network = &network(random, count, 3, 3);
        let (mut seen, mut kept) = (observations(random, network), Vec::<(Shape, Compiled, _)>::new());
        let mut targets = Vec::new();
        for step in 0..20 {
            let changed = random.random_range(0..count);
            seen[changed] = match seen[changed] {
                Observation::State(state) if step % 4 > 0 => {
                    Observation::State((state + 1) % network.state_count(changed))
                }
                _ => observations(random, network).swap_remove(changed),
            };
            if step % 5 == 0 {
                targets = some_of(random, count, 3);
            }
            let task =
                &Task { network, observations: &seen, targets: &targets, joint: seed % 3 == 0, settings };
            for shape in Shape::of(task) {
                let at = kept.iter().position(|entry| entry.0 == shape).unwrap_or_else(|| {
                    kept.push((shape.clone(), compile(task, &shape), None));
                    kept.len() - 1
                });
                let (_, compiled, messages) = &mut kept[at];
                let solution = answer(compiled, task, messages);
                assert_eq!(solution, answer(&compile(task, &shape), task, &mut None), "seed {seed}");
                match solution {
                    Some(solution) => assert_matches_enumeration(task, &solution, seed),
                    None => assert_eq!(enumerate(task, &[]), [0.0], "seed {seed}"),
                }
                answered += usize::from(enumerate(task, &[])[0] > 0.0);
            }
        }
    }
    assert!(answered > 3000, "{answered}");
}

/// Variable `v` has the parent `parent(v)`, and copies it but for a chance of `noise`.
fn tree(count: usize, noise: f64, parent: impl Fn(usize) -> usize) -> Network {
    let copy = [1.0 - noise, noise, noise, 1.0 - noise];
    let child = |variable| spec(variable, 2).parents(names(&[parent(variable)])).table(copy);
    let root = Network::builder().variable(spec(0, 2).table([0.5, 0.5]));
    (1..count).fold(root, |builder, variable| builder.variable(child(variable))).build().unwrap()
}

#[test]
fn one_changed_finding_redoes_only_its_way_to_the_target() {
    let (network, settings) = (&tree(1023, 0.2, |variable| (variable - 1) / 2), &Settings::default());
    let leaves =
        |variable: usize| if variable < 511 { Observation::None } else { Observation::State(variable % 2) };
    let before: Vec<_> = (0..1023).map(leaves).collect();
    let mut after = before.clone();
    after[700] = Observation::State(1);
    let task = |observations| Task { network, observations, targets: &[300], joint: false, settings };
    assert_eq!(Shape::of(&task(&before)).count(), 2);
    for shape in Shape::of(&task(&before)) {
        let (compiled, mut messages) = (compile(&task(&before), &shape), None);
        let [fresh, changed, same] = [&before, &after, &after].map(|observations| {
            answer(&compiled, &task(observations), &mut messages).unwrap();
            messages.as_ref().unwrap().work()
        });
        assert!(changed > 0.0 && changed < fresh / 20.0 && same == 0.0, "{fresh}, {changed}, {same}");
    }
}

#[test]
fn a_tree_that_is_shaped_for_its_findings_agrees_with_a_plan_for_each() {
    let random = &mut random(3);
    let (network, settings) = (&grid(random, 14, 1.0), &Settings::default());
    let finding = |at: usize| if at % 23 == 5 { Observation::State(0) } else { Observation::None };
    let (mut seen, mut kept) = ((0..196).map(finding).collect::<Vec<_>>(), None);
    for changed in (5..196).step_by(46) {
        seen[changed] = Observation::State(1);
        let task = &Task { network, observations: &seen, targets: &[90, 5], joint: true, settings };
        let (compiled, messages) =
            kept.get_or_insert_with(|| (compile(task, &Shape::of(task).last().unwrap()), None));
        let (got, expected) = (answer(compiled, task, messages).unwrap(), solve(task, 1).unwrap());
        assert_eq!(Some(&got), answer(compiled, task, &mut None).as_ref());
        assert_close(&got.joint.unwrap().probabilities, &expected.joint.unwrap().probabilities, changed);
        assert!((got.ln_evidence.unwrap().value - expected.ln_evidence.unwrap().value).abs() < 1e-10);
    }
}

#[test]
fn an_answer_that_underflow_may_have_spoilt_is_not_given() {
    // Each child shifts the odds by 10^50. With as many for as against, the truth is even.
    let (network, settings) = (&tree(41, 1e-50, |_| 0), &Settings::default());
    let mut given = 0;
    for (first, run) in (1..=20).flat_map(|run| [(0, run), (1, run)]) {
        let finding = |at: usize| match at {
            _ if at == 0 || at > 2 * run => Observation::None,
            _ => Observation::State(usize::from(at > run) ^ first),
        };
        let observations = &(0..41).map(finding).collect::<Vec<_>>();
        let task = &Task { network, observations, targets: &[0], joint: false, settings };
        for solution in Shape::of(task).filter_map(|shape| answer(&compile(task, &shape), task, &mut None)) {
            assert_close(&solution.marginals[0].probabilities, &[0.5, 0.5], run);
            assert!((solution.ln_evidence.unwrap().value / (run as f64 * 1e-50f64.ln()) - 1.0).abs() < 1e-12);
            given += 1;
        }
    }
    assert!((8..80).contains(&given), "{given}");
}

#[test]
fn a_likelihood_that_floats_cannot_hold_is_left_to_another_plan() {
    let (network, settings) = (&tree(2, 1e-200, |_| 0), &Settings::default());
    for (weights, is_held) in [([3.0, 1.0], true), ([3e200, 1e200], true), ([3e-320, 1e-320], false)] {
        let observations = &[Observation::Likelihood(weights.into()), Observation::None];
        let task = &Task { network, observations, targets: &[1], joint: false, settings };
        for shape in Shape::of(task) {
            let solution = answer(&compile(task, &shape), task, &mut None);
            assert_eq!(solution.is_some(), is_held, "{weights:?}");
            solution
                .inspect(|solution| assert_close(&solution.marginals[0].probabilities, &weights, weights));
        }
    }
}
