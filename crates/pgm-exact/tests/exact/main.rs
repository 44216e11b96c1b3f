//! Exact inference against enumeration and closed forms.

mod blocks;
mod diagnosis;
mod explain;
mod extremes;
mod repeated;
mod support;

use pgm_core::{Control, ErrorKind, Observation, Settings, Solution, Task};
use pgm_exact::{Compiled, Shape};
use support::*;

fn assert_matches_enumeration(task: &Task, solution: &Solution, seed: u64) {
    let total = enumerate(task, &[])[0];
    assert!((solution.ln_evidence.unwrap().value - total.ln()).abs() < 1e-11, "seed {seed}");
    for (&target, marginal) in task.targets.iter().zip(&solution.marginals) {
        assert_close(&marginal.probabilities, &enumerate(task, &[target]), seed);
    }
    if task.joint {
        assert_close(&solution.joint.as_ref().unwrap().probabilities, &enumerate(task, task.targets), seed);
    }
}

#[test]
fn random_networks_match_enumeration_under_any_memory_cap() {
    let (mut impossible, mut conditioned, mut compiled) = (0, 0, 0);
    for seed in 0..400 {
        let random = &mut random(seed);
        let network = network(random, 1 + seed as usize % 8, 3, 4);
        let (observations, targets) =
            (observations(random, &network), some_of(random, network.variables().len(), 4));
        for cap in [1 << 20, 512, 256] {
            let settings = &capped(cap);
            let task = Task {
                network: &network,
                observations: &observations,
                targets: &targets,
                joint: seed % 3 == 0,
                settings,
            };
            match solve(&task, 1) {
                Ok(solution) => {
                    conditioned += usize::from(solution.plan.iter().any(|step| step.contains("conditions")));
                    assert_matches_enumeration(&task, &solution, seed);
                }
                Err(error) if error.kind() == ErrorKind::ImpossibleEvidence => {
                    impossible += 1;
                    assert_eq!(enumerate(&task, &[]), [0.0], "seed {seed}");
                }
                Err(error) => {
                    assert!(cap < 1 << 20 && error.kind() == ErrorKind::NoAnswer, "seed {seed}: {error}")
                }
            }
            for shape in Shape::of(&task) {
                let control = &Control::default();
                let plan = Compiled::new(&network, &shape, None, control).unwrap();
                if let Some(solution) = plan.and_then(|plan| plan.solve(&task, &mut None, control).unwrap()) {
                    compiled += 1;
                    assert_matches_enumeration(&task, &solution, seed);
                }
            }
        }
    }
    assert!(impossible > 20 && conditioned > 50 && compiled > 100, "{impossible}, {conditioned}, {compiled}");
}

#[test]
fn large_tables_match_enumeration() {
    for seed in 0..30 {
        let random = &mut random(seed);
        let (count, states) = [(13, 2), (8, 4), (6, 7), (4, 19), (9, 3)][seed as usize % 5];
        let network = network(random, count, states, count);
        let (observations, targets) = (vec![Observation::None; count], Vec::from_iter(0..count));
        let task = Task {
            network: &network,
            observations: &observations,
            targets: &targets,
            joint: false,
            settings: &Settings::default(),
        };
        if enumerate(&task, &[])[0] > 0.0 {
            assert_matches_enumeration(&task, &solve(&task, 1).unwrap(), seed);
        }
    }
}

#[test]
fn a_wide_grid_has_one_answer_for_any_cap_and_thread_count() {
    let network = grid(&mut random(1), 14, 2.0);
    let (observations, targets) = (vec![Observation::None; 196], Vec::from_iter(0..196));
    let answer = |cap, threads| {
        let task = Task {
            network: &network,
            observations: &observations,
            targets: &targets,
            joint: false,
            settings: &capped(cap),
        };
        solve(&task, threads).unwrap()
    };
    let (roomy, tight) = (answer(1 << 30, 1), answer(1 << 17, 1));
    assert_eq!(roomy, answer(1 << 30, 3));
    assert!(tight.plan.iter().any(|step| step.contains("conditions")), "{:?}", tight.plan);
    assert!((roomy.ln_evidence.unwrap().value - tight.ln_evidence.unwrap().value).abs() < 1e-10);
    for (roomy, tight) in roomy.marginals.iter().zip(&tight.marginals) {
        assert_close(&roomy.probabilities, &tight.probabilities, "grid");
    }
}

#[test]
fn draws_follow_the_posterior() {
    const DRAWS: u64 = 4000;
    for seed in 0..40 {
        let random = &mut random(seed);
        let network = network(random, 6, 3, 3);
        let (observations, targets) = (observations(random, &network), [4, 0, 5]);
        let task = Task {
            network: &network,
            observations: &observations,
            targets: &targets,
            joint: false,
            settings: &Settings::default(),
        };
        let weights = enumerate(&task, &targets);
        let total: f64 = weights.iter().sum();
        let mut source = match pgm_exact::draws(&task, 10.0, &Control::default()) {
            Ok(source) => source,
            Err(error) => {
                assert_eq!((error.kind(), total), (ErrorKind::ImpossibleEvidence, 0.0));
                continue;
            }
        };
        let mut counts = vec![0.0; weights.len()];
        while source.attempted() < DRAWS {
            for row in source.next_block(DRAWS - source.attempted()).unwrap().states.chunks(3) {
                counts[position(
                    &network,
                    &targets,
                    &[row[1], 0, 0, 0, row[0], row[2]].map(|state| state as usize),
                )] += 1.0;
            }
        }
        for (count, weight) in counts.iter().zip(weights) {
            let expected = DRAWS as f64 * weight / total;
            assert!(
                (count - expected).abs() <= 4.5 * expected.sqrt() + 2.0 * f64::from(weight > 0.0),
                "seed {seed}"
            );
        }
    }
}
