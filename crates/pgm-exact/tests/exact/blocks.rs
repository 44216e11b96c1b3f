//! Blocks solved for several chains at once.

use std::array::from_fn;

use pgm_core::{Observation, Settings, Task};
use pgm_exact::{Gates, LANES, LaneSpace, Lanes, Problem, Tree};
use rand::RngExt;

use crate::support::*;

#[test]
fn each_lane_gets_the_posterior_given_its_own_states() {
    // The stronger couplings take products past the range of floats.
    for strength in [1.0, 80.0] {
        let random = &mut random(3);
        let network = grid(random, 3, strength);
        let (settings, unobserved) = (&Settings::default(), &vec![Observation::None; 9]);
        let task = Task { network: &network, observations: unobserved, targets: &[], joint: false, settings };
        let (problem, block) =
            (Problem::new(&task, Gates::Whole, &Default::default()).unwrap(), [4, 1, 0, 3, 8]);
        let touching =
            problem.tables.iter().filter(|table| table.scope.iter().any(|variable| block.contains(variable)));
        let lanes = Lanes::new(&problem.sizes, touching, &block, 1e6, &Default::default()).unwrap().unwrap();
        let mut states: Vec<[u32; LANES]> = (0..9).map(|_| from_fn(|_| random.random_range(0..2))).collect();
        let (mut space, mut ones, mut marginals) = (LaneSpace::default(), [[0.0; LANES]; 5], Vec::new());
        for _ in 0..2000 {
            let uniforms: [[f64; LANES]; 5] = from_fn(|_| from_fn(|_| random.random()));
            marginals = lanes.resample(&mut space, &mut states, &uniforms).unwrap().to_vec();
            ones = from_fn(|at| from_fn(|lane| ones[at][lane] + f64::from(states[block[at]][lane])));
        }
        for lane in 0..LANES {
            let given = |variable| match block.contains(&variable) {
                true => Observation::None,
                false => Observation::State(states[variable][lane] as usize),
            };
            let observations = Vec::from_iter((0..9).map(given));
            let exact = solve(&Task { observations: &observations, targets: &block, ..task }, 1).unwrap();
            for (at, exact) in exact.marginals.iter().enumerate() {
                assert_close(
                    &[marginals[2 * at][lane], marginals[2 * at + 1][lane]],
                    &exact.probabilities,
                    strength,
                );
                let share = exact.probabilities[1];
                assert!(
                    (ones[at][lane] / 2000.0 - share).abs()
                        <= 4.5 * (share * (1.0 - share) / 2000.0).sqrt() + 1e-9
                );
            }
        }
    }
}

#[test]
fn a_tree_counts_each_largest_clique_once() {
    let tree = Tree::greedy(
        &[2, 3, 4, 5],
        &[vec![0], vec![0, 1], vec![0, 1, 2], vec![2, 3], vec![2]],
        &Default::default(),
    )
    .unwrap()
    .unwrap();
    assert_eq!(tree.entries(), 24.0 + 20.0);
}
