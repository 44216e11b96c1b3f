//! Most probable states against enumeration.

use std::collections::BTreeSet;

use pgm_core::{Control, ErrorKind, Network, Observation, Result, Settings, Task};
use pgm_exact::{Assignment, Gates, Problem, most_probable};

use crate::support::*;

fn rank(task: &Task, count: usize, threads: usize) -> Result<(Vec<Assignment>, String)> {
    let (control, mut story) = (Control { threads: Some(threads), ..Control::default() }, Vec::new());
    let problem = Problem::new(task, Gates::Chained, &control)?;
    let ranking = most_probable(task, &problem, count, 100.0, &control, &mut story)?;
    Ok((ranking.assignments, story.join("\n")))
}

fn explain(task: &Task, threads: usize) -> Result<(Assignment, String)> {
    rank(task, 1, threads).map(|(mut found, story)| (found.remove(0), story))
}

/// Checks both the weights that are claimed and the true weights of the states. Gives the plan, if there is one.
fn check(task: &Task, count: usize, seed: u64) -> Option<String> {
    let weights = enumerate(task, task.targets);
    let mut most: Vec<f64> = weights.iter().copied().filter(|&weight| weight > 0.0).collect();
    most.sort_by(|a, b| b.total_cmp(a));
    most.truncate(count);
    let (found, story) = match rank(task, count, 1) {
        Ok(found) => found,
        Err(error) if error.kind() == ErrorKind::NoAnswer && task.settings.max_memory.is_some() => {
            return None;
        }
        Err(error) => {
            assert_eq!((error.kind(), most.len()), (ErrorKind::ImpossibleEvidence, 0), "seed {seed}");
            return None;
        }
    };
    let distinct: BTreeSet<_> = found.iter().map(|each| &each.states).collect();
    assert_eq!((found.len(), distinct.len()), (most.len(), most.len()), "seed {seed}");
    assert!(found.is_sorted_by(|a, b| a.ln_weight >= b.ln_weight), "seed {seed}");
    for (each, weight) in found.iter().zip(most) {
        let mut states = vec![0; task.observations.len()];
        task.targets.iter().zip(&each.states).for_each(|(&target, &state)| states[target] = state);
        for ln_weight in [each.ln_weight, weights[position(task.network, task.targets, &states)].ln()] {
            assert!(
                (ln_weight - weight.ln()).abs() < 1e-10,
                "seed {seed}: {ln_weight} is not {}",
                weight.ln()
            );
        }
    }
    assert_eq!(explain(task, 1).unwrap().0, found[0], "seed {seed}");
    Some(story)
}

/// The plans for random networks, with every variable or only some as targets.
fn check_random(settings: &Settings) -> Vec<String> {
    let one = |seed: u64| {
        let random = &mut random(seed);
        let network = &network(random, 9, 3, 4);
        let observations = &observations(random, network);
        let targets = &if seed.is_multiple_of(2) { (0..9).collect() } else { some_of(random, 9, 6) };
        check(
            &Task { network, observations, targets, joint: false, settings },
            [1, 2, 7, 40, 3][seed as usize % 5],
            seed,
        )
    };
    (0..400).filter_map(one).collect()
}

#[test]
fn explanations_and_marginal_map_match_enumeration() {
    assert!(check_random(&Settings::default()).len() > 250);
}

#[test]
fn a_small_cap_changes_the_way_but_not_the_answer() {
    let plans = check_random(&capped(300));
    for way in ["conditioning", "joint posterior"] {
        assert!(plans.iter().filter(|plan| plan.contains(way)).count() >= 5, "{way}");
    }
}

#[test]
fn ties_are_broken_towards_one_optimum() {
    // Neighbours want to differ, so the two chequerboards tie and every state is in one of them.
    let mut builder = Network::builder().undirected();
    for variable in 0..16 {
        builder = builder.variable(spec(variable, 2));
        for other in [(variable % 4 > 0).then(|| variable - 1), variable.checked_sub(4)].into_iter().flatten()
        {
            builder = builder.factor(names(&[other, variable]), [1.0, 3.0, 3.0, 1.0]);
        }
    }
    let (network, observations) = (&builder.build().unwrap(), &vec![Observation::None; 16]);
    let targets = &(0..16).collect::<Vec<_>>();
    for (settings, conditions) in [(&Settings::default(), false), (&capped(400), true)] {
        let task = Task { network, observations, targets, joint: false, settings };
        assert_eq!(check(&task, 30, 0).unwrap().contains("conditioning"), conditions);
        assert_eq!(rank(&task, 12, 1).unwrap().0, rank(&task, 30, 3).unwrap().0[..12]);
    }
}

#[test]
fn weights_past_the_range_of_floats_are_kept() {
    let mut builder = Network::builder().undirected().variable(spec(0, 2)).variable(spec(1, 2));
    for table in [[1e300, 1e300, 1e-300, 1e-300]; 3].into_iter().chain([[1e-300, 1e-300, 1e300, 2e300]; 3]) {
        builder = builder.factor(["v0", "v1"], table);
    }
    let (network, settings) = (&builder.build().unwrap(), &Settings::default());
    let observations = &[Observation::None, Observation::None];
    for (targets, weight) in [(&[0, 1][..], 8.0_f64), (&[0], 9.0)] {
        let (best, _) = explain(&Task { network, observations, targets, joint: false, settings }, 1).unwrap();
        assert_eq!(best.states, vec![1; targets.len()]);
        assert!((best.ln_weight - weight.ln()).abs() < 1e-10);
    }
}

#[test]
fn a_list_is_refused_only_if_it_outgrows_the_memory() {
    let network = &grid(&mut random(0), 5, 1.0);
    let (observations, settings) = (&vec![Observation::None; 25], &capped(1 << 20));
    let task = Task { network, observations, targets: &[0, 7, 24], joint: false, settings };
    assert_eq!(rank(&task, usize::MAX, 1).unwrap().0.len(), 8);
    let refusal = rank(&Task { targets: &(0..25).collect::<Vec<_>>(), ..task }, usize::MAX, 1).unwrap_err();
    assert!(refusal.kind() == ErrorKind::NoAnswer && refusal.message().contains("room for only"));
}
