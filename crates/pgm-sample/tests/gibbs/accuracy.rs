//! Estimates are within their error bars, and the error bars are of the right size.

use pgm_core::{ErrorKind, Method, Network, NetworkBuilder, Scan};

use crate::support::{METHODS, Query, assert_good, deviations, name, variable};

#[test]
fn random_networks_agree_with_enumeration() {
    let (mut runs, mut reliable, mut impossible) = (0, 0, 0);
    for (seed, method) in (0..150).flat_map(|seed| METHODS.map(|method| (seed, method))) {
        let mut query = Query::random(seed);
        query.settings.samples = Some(6400);
        query.settings.block_size = Some([1, 12, 30, 1000, 20][seed as usize % 5]);
        query.settings.scan = (seed % 7 == 0).then_some(Scan::Random);
        // With no room for thresholds, each conditional is a product of terms.
        query.settings.max_memory = (method == Method::Gibbs && seed % 5 < 2).then_some(1);
        let Some(truth) = query.truth() else {
            assert_eq!(query.run(method).unwrap_err().kind(), ErrorKind::ImpossibleEvidence, "seed {seed}");
            impossible += 1;
            continue;
        };
        let solution = query.run(method).unwrap();
        runs += 1;
        if solution.verdict.reliable {
            reliable += 1;
            assert_good(&solution, &truth);
        }
    }
    assert!(impossible > 0 && reliable * 10 > runs * 9, "{reliable} of {runs}, and {impossible} impossible");
}

#[test]
fn error_bars_cover_the_truth_as_often_as_they_should() {
    let mut query = Query::ring(6, 3.0);
    (query.targets, query.settings.block_size) = (vec![3], Some(8));
    let truth = query.truth().unwrap();
    for (method, chains) in [(METHODS[0], 32), (METHODS[0], 1), (METHODS[1], 16)] {
        (query.settings.chains, query.settings.samples) = (Some(chains), Some(200 * chains as u64));
        let run = |seed| {
            query.settings.seed = seed;
            deviations(&query.run(method).unwrap(), &truth)[0]
        };
        let deviations: Vec<f64> = (0..200).map(run).collect();
        for (width, expected) in [(0.674, 0.5), (2.0, 0.94)] {
            let share = deviations.iter().filter(|&&deviation| deviation < width).count() as f64 / 200.0;
            let error = (expected * (1.0 - expected) / 200.0f64).sqrt();
            // The floor for missed modes is close to the error of one short chain, and may widen it.
            let excess = if chains == 1 { expected - share } else { (expected - share).abs() };
            assert!(excess < 3.5 * error, "{method}, {chains} chains: {share} within {width}");
        }
    }
}

#[test]
fn observations_that_pull_both_ways_do_not_underflow() {
    // Each pair of sensors says nothing together, but the first half alone would leave 1e-1200.
    let root = |index| variable(index, 2).table([0.5, 0.5]);
    let sensor = |builder: NetworkBuilder, index: usize| {
        let table = [0.999, 0.001, 0.999, 0.001, 0.001, 0.999, 0.001, 0.999];
        let last = [0.8, 0.2, 0.6, 0.4, 0.3, 0.7, 0.3, 0.7];
        builder.variable(variable(index, 2).parents(["v0", "v1"]).table(if index == 802 {
            last
        } else {
            table
        }))
    };
    let builder = (2..803).fold(Network::builder().variable(root(0)).variable(root(1)), sensor);
    let mut query = Query::new(builder, (2..803).map(|index| (index, usize::from(index >= 402))));
    query.settings.samples = Some(3200);
    for (method, memory) in METHODS.into_iter().flat_map(|method| [(method, None), (method, Some(1))]) {
        query.settings.max_memory = memory;
        assert_good(&query.run(method).unwrap(), &[vec![0.3, 0.7], vec![0.45, 0.55]]);
    }
}

#[test]
fn a_large_noisy_max_is_sampled_in_each_of_its_roles() {
    let cause = |index: usize| {
        vec![1.0, 0.0, 0.0, 0.5, if index < 2 { 0.5 } else { 0.4 }, if index < 2 { 0.0 } else { 0.1 }]
    };
    let roots = (0..10)
        .fold(Network::builder(), |builder, index| builder.variable(variable(index, 2).table([0.8, 0.2])));
    let builder = roots
        .variable(variable(10, 3).parents((0..10).map(name)).noisy_max([0.9, 0.1, 0.0], (0..10).map(cause)))
        .variable(variable(11, 2).parents([name(10)]).table([0.8, 0.2, 0.5, 0.5, 0.1, 0.9]));
    for observed in [vec![], vec![(10, 0)], vec![(10, 1), (3, 1)], vec![(10, 2)], vec![(11, 1)]] {
        let mut query = Query::new(builder.clone(), observed);
        query.settings.block_size = Some(120);
        let truth = query.truth().unwrap();
        METHODS.into_iter().for_each(|method| assert_good(&query.run(method).unwrap(), &truth));
    }
    let query = Query::new(builder, (2..10).map(|index| (index, 0)).chain([(10, 2)]));
    assert_eq!(query.run(Method::Gibbs).unwrap_err().kind(), ErrorKind::ImpossibleEvidence);
}

#[test]
fn by_default_a_long_ring_is_one_block() {
    let solution = Query::ring(5000, 100.0).run(Method::BlockedGibbs).unwrap();
    assert_eq!(solution.largest_error(), 0.0);
    assert!((solution.marginals[0].probabilities[1] - 2.0 / 3.0).abs() < 1e-9);
}

#[test]
fn one_block_that_holds_everything_has_no_sampling_error() {
    let query = Query::ring(8, 1e6);
    let solution = query.run(Method::BlockedGibbs).unwrap();
    assert_good(&solution, &query.truth().unwrap());
    assert_eq!((solution.largest_error(), solution.verdict.diagnostics.unwrap().blocks), (0.0, Some(1)));
}

#[test]
fn blanket_scoring_is_right_with_and_without_thresholds() {
    for seed in 0..40 {
        let mut query = Query::random(seed);
        (query.settings.blanket_scoring, query.settings.max_memory) = (true, (seed % 4 < 2).then_some(1));
        let (Some(truth), Ok(solution)) = (query.truth(), query.run(Method::Gibbs)) else { continue };
        query.settings.blanket_scoring = false;
        if query.run(Method::Gibbs).unwrap().verdict.reliable {
            assert_good(&solution, &truth);
        }
    }
}

#[test]
fn blanket_scoring_narrows_the_errors_where_ties_are_weak() {
    let mut query = Query::ring(10, 1.3);
    let counted = query.run(Method::Gibbs).unwrap();
    query.settings.blanket_scoring = true;
    let scored = query.run(Method::Gibbs).unwrap();
    assert_good(&scored, &query.truth().unwrap());
    assert!(scored.largest_error() < counted.largest_error() / 2.0);
}

#[test]
fn a_noisy_or_of_hundreds_of_causes_matches_its_closed_form() {
    const CAUSES: usize = 301;
    let strength = |index: usize| 0.1 + 0.8 * index as f64 / CAUSES as f64;
    for (scan, likelihood) in [(Scan::Systematic, [0.0, 1.0]), (Scan::Random, [0.2, 1.0])] {
        let cause =
            |builder: NetworkBuilder, index| builder.variable(variable(index, 2).table([0.997, 0.003]));
        let effects = (0..CAUSES).map(|index| vec![1.0, 0.0, 1.0 - strength(index), strength(index)]);
        let gate =
            variable(CAUSES, 2).parents((0..CAUSES).rev().map(name)).noisy_max([0.9, 0.1], effects.rev());
        let mut query = Query::new((0..CAUSES).fold(Network::builder(), cause).variable(gate), [(CAUSES, 1)]);
        query.observations[CAUSES] = pgm_core::Observation::Likelihood(likelihood.to_vec());
        (query.settings.scan, query.settings.blanket_scoring) = (Some(scan), true);
        let off: f64 = 0.9 * (0..CAUSES).map(|index| 1.0 - 0.003 * strength(index)).product::<f64>();
        let evidence = |off: f64| likelihood[0] * off + likelihood[1] * (1.0 - off);
        let posterior = |index| {
            let given = off * (1.0 - strength(index)) / (1.0 - 0.003 * strength(index));
            let on = 0.003 * evidence(given) / evidence(off);
            vec![1.0 - on, on]
        };
        let (solution, truth) =
            (query.run(Method::Gibbs).unwrap(), (0..CAUSES).map(posterior).collect::<Vec<_>>());
        assert_good(&solution, &truth);
        // Each cause is too rare to show a fault, but their expected number is not.
        let found: f64 = solution.marginals.iter().map(|marginal| marginal.probabilities[1]).sum();
        assert!((found - truth.iter().map(|truth| truth[1]).sum::<f64>()).abs() < 0.05, "{found}");
    }
}
