//! What only the inside can show: a kernel's transition matrix, and its bits at each level of instructions.

use pgm_core::{Network, Observation, Scan, Settings, VariableSpec};
use pgm_math::simd::levels;

use super::*;
use crate::run::driver::Sampler;

/// A loop of three variables, whose factors have zeros that arc consistency cannot remove.
fn triangle() -> Network {
    let variable =
        |name, states: usize| VariableSpec::discrete(name, (0..states).map(|state| state.to_string()));
    let builder =
        Network::builder().variable(variable("A", 2)).variable(variable("B", 3)).variable(variable("C", 2));
    builder
        .factor(["A", "B"], [3.0, 1.0, 0.0, 0.5, 2.0, 4.0])
        .factor(["B", "C"], [1.0, 5.0, 2.0, 0.0, 1.0, 1.0])
        .factor(["C", "A"], [1.0, 3.0, 2.0, 1.0])
        .build()
        .unwrap()
}

/// Runs `check` on each kernel, and each way that it can work, with each scan.
macro_rules! each_ensemble {
    ($check:ident) => {
        let (network, observations) = (triangle(), vec![Observation::None; 3]);
        for (scan, memory) in
            [Scan::Systematic, Scan::Random].into_iter().flat_map(|scan| [(scan, None), (scan, Some(1))])
        {
            let mut settings = Settings::default();
            (settings.scan, settings.max_memory, settings.block_size) = (Some(scan), memory, Some(6));
            let task = Task {
                network: &network,
                observations: &observations,
                targets: &[0, 1, 2],
                joint: true,
                settings: &settings,
            };
            $check(&mut single_site(&task, pgm_core::Method::Gibbs, &Control::default()).unwrap());
            $check(&mut blocked(&task, &Control::default()).unwrap());
        }
    };
}

#[test]
fn the_posterior_is_stationary_under_each_transition_matrix() {
    fn check<K: Kernel>(ensemble: &mut Ensemble<Gibbs<K>>) {
        const ROUNDS: usize = 500;
        let sweeper = &ensemble.sweeps.sweeper;
        let states = |code: usize| vec![code as u32 / 6, code as u32 / 2 % 3, code as u32 % 2];
        let network = triangle();
        let weight = |code: usize| {
            let at =
                |at, &variable: &usize| at * network.state_count(variable) + states(code)[variable] as usize;
            network
                .factors()
                .iter()
                .map(|factor| factor.table()[factor.scope().iter().fold(0, at)])
                .product::<f64>()
        };
        let (mut after, mut variances, mut stays) = ([0.0; 12], [0.0; 12], 0.0f64);
        let trials = (ROUNDS * LANES) as f64;
        for from in (0..12).filter(|&from| weight(from) > 0.0) {
            let (mut group, mut row) = (sweeper.group(from, &[states(from)]), [0.0; 12]);
            let start = group.position.states.clone();
            for _ in 0..ROUNDS {
                group.position.states.clone_from(&start);
                sweeper.keep(&mut group, 1, 1);
                group.position.states[3].iter().for_each(|&to| row[to as usize] += 1.0 / trials);
            }
            // The lanes share a random scan's picks, so only the rounds are sure to be independent.
            let independent = if sweeper.scan == Scan::Random { ROUNDS as f64 } else { trials };
            for (to, share) in row.into_iter().enumerate() {
                after[to] += weight(from) * share;
                variances[to] += weight(from).powi(2) * share * (1.0 - share) / independent;
            }
            stays = stays.max(row[from]);
        }
        assert!(stays < 0.9 && sweeper.outline.steps > 1);
        for to in 0..12 {
            assert!((after[to] - weight(to)).abs() <= 4.5 * variances[to].sqrt(), "{after:?} at {to}");
        }
    }
    each_ensemble!(check);
}

#[test]
fn every_level_of_instructions_gives_the_same_bits() {
    fn check<K: Kernel>(ensemble: &mut Ensemble<Gibbs<K>>) {
        let groups = ensemble.groups.clone();
        let solutions = levels().map(|level| {
            (ensemble.groups, ensemble.samples, ensemble.sweeps.sweeper.level) = (groups.clone(), 0, level);
            ensemble.advance(6400, &Control::default()).unwrap();
            ensemble.summarise().unwrap()
        });
        assert!(solutions.iter().all(|solution| *solution == solutions[0]));
    }
    each_ensemble!(check);
}
