//! Simulated tempering and annealed importance sampling, over either kernel.

use pgm_core::{Control, DrawBlock, ErrorKind, Method, Network, Scan};
use pgm_sample::discrete::gibbs::{draws, estimate};

use crate::support::{Query, assert_good, deviations, name, variable};

const METHODS: [Method; 2] = [Method::Tempering, Method::AnnealedImportance];

fn with_samples(mut query: Query, method: Method) -> Query {
    query.settings.samples = Some(if method == Method::Tempering { 200_000 } else { 3_000 });
    query
}

/// A square of four by four that is all 0 or all 1, with odds of one to two.
fn grid() -> Query {
    let mut builder = (0..16).fold(Network::builder(), |builder, index| builder.variable(variable(index, 2)));
    let across = (0..16).filter(|index| index % 4 < 3).map(|index| (index, index + 1));
    for (a, b) in across.chain((0..12).map(|index| (index, index + 4))) {
        builder = builder.factor([name(a), name(b)], [300.0, 1.0, 1.0, 300.0]);
    }
    Query::new(builder.factor([name(0)], [1.0, 2.0]), [])
}

/// Coins whose neighbours are known to differ, so that no coin can turn alone.
fn parities() -> Query {
    let coin = |index| variable(index, 2).table(if index == 0 { [0.2, 0.8] } else { [0.5, 0.5] });
    let mut builder = (0..6).fold(Network::builder(), |builder, index| builder.variable(coin(index)));
    for index in 0..5 {
        let parity = variable(6 + index, 2).parents([name(index), name(index + 1)]);
        builder = builder.variable(parity.table([1.0, 0.0, 0.0, 1.0, 0.0, 1.0, 1.0, 0.0]));
    }
    Query::new(builder, (6..11).map(|index| (index, 1)))
}

#[test]
fn random_networks_match_enumeration() {
    for (seed, method) in (0..36).flat_map(|seed| METHODS.map(|method| (seed, method))) {
        let mut query = with_samples(Query::random(seed), method);
        query.settings.samples = query.settings.samples.map(|samples| samples.min(40_000));
        query.settings.block_size = (seed % 4 >= 2).then_some(12);
        query.settings.scan = (seed % 5 == 0).then_some(Scan::Random);
        query.settings.blanket_scoring = seed % 7 < 3;
        match query.truth() {
            Some(truth) => assert_good(&query.run(method).unwrap(), &truth),
            None => assert_eq!(query.run(method).unwrap_err().kind(), ErrorKind::ImpossibleEvidence),
        }
    }
}

#[test]
fn modes_that_gibbs_cannot_cross_get_their_shares() {
    for make in [grid, parities] {
        let truth = make().truth().unwrap();
        assert!(!make().run(Method::Gibbs).unwrap().verdict.reliable);
        for (method, block_size) in METHODS.into_iter().flat_map(|method| [(method, None), (method, Some(8))])
        {
            let mut query = with_samples(make(), method);
            query.settings.block_size = block_size;
            let solution = query.run(method).unwrap();
            assert_good(&solution, &truth);
            assert!(solution.largest_error() < 0.02, "{solution:?}");
        }
    }
}

#[test]
fn annealing_finds_known_partition_functions() {
    let ring = (2.0 + 1.0) / 2.0 * (6f64.powi(30) + 4f64.powi(30));
    for (query, truth) in [(Query::ring(30, 5.0), ring), (parities(), 0.5f64.powi(5))] {
        let solution = with_samples(query, METHODS[1]).run(METHODS[1]).unwrap();
        let found = solution.ln_evidence.unwrap();
        assert!((found.value - truth.ln()).abs() < 4.0 * found.standard_error, "{found}, not {}", truth.ln());
        assert!(found.standard_error < 0.03);
    }
}

#[test]
fn a_heavy_mode_that_cooling_cannot_find_is_flagged() {
    // All in state 0 outweigh the rest, but the way there is narrow at every inverse temperature.
    const STATES: usize = 60;
    let entry = |at: usize| match (at / STATES, at % STATES) {
        (0, 0) => 100.0 * STATES as f64,
        (0, _) | (_, 0) => 1e-300,
        _ => 1.0,
    };
    let mut builder = Network::builder();
    for index in 0..8 {
        let table: Vec<f64> = (0..STATES * STATES).map(entry).collect();
        builder =
            builder.variable(variable(index, STATES)).factor([name(index), name((index + 1) % 8)], table);
    }
    let mut query = Query::new(builder, []);
    (query.targets, query.settings.samples) = (vec![0], Some(20_000));
    match query.run(Method::Tempering) {
        Ok(solution) => assert!(!solution.verdict.reliable || solution.marginals[0].probabilities[0] > 0.99),
        Err(error) => assert_eq!(error.kind(), ErrorKind::NoAnswer),
    }
}

#[test]
fn few_round_trips_or_runs_are_unreliable() {
    for (method, samples, says) in [(METHODS[0], 1_000, "round trips"), (METHODS[1], 50, "effective samples")]
    {
        let mut query = grid();
        query.settings.samples = Some(samples);
        let solution = query.run(method).unwrap();
        assert!(!solution.verdict.reliable && solution.ln_evidence.is_none());
        assert!(solution.verdict.warnings[0].contains(says), "{:?}", solution.verdict);
    }
}

#[test]
fn errors_are_neither_tight_nor_padded() {
    let truth = Query::ring(8, 6.0).truth().unwrap();
    for method in METHODS {
        let square = |seed| {
            let mut query = Query::ring(8, 6.0);
            (query.settings.seed, query.settings.samples) =
                (seed, Some(if method == METHODS[0] { 32_000 } else { 1_600 }));
            deviations(&query.run(method).unwrap(), &truth)[0].powi(2)
        };
        // The mean of 50 squared normal deviates has a standard error of 0.2.
        let mean = (0..50).map(square).sum::<f64>() / 50.0;
        assert!((0.4..1.8).contains(&mean), "{method}: {mean}");
    }
}

#[test]
fn threads_do_not_change_the_answer() {
    for (method, samples) in METHODS.into_iter().zip([100_003, 1_003]) {
        let mut query = grid();
        (query.settings.samples, query.settings.chains, query.settings.thin) =
            (Some(samples), Some(40), Some(2));
        let solution = query.run(method).unwrap();
        let control = Control { threads: Some(3), ..Control::default() };
        assert_eq!(solution.samples, samples);
        assert_eq!(estimate(&query.task(), method, &control), Ok(solution));
    }
}

#[test]
fn draws_follow_the_posterior_however_they_are_cut() {
    const COUNT: u64 = 6_000;
    for method in METHODS {
        let read = |limit: u64| {
            let (mut source, mut all) =
                (draws(&parities().task(), method, &Control::default()).unwrap(), DrawBlock::default());
            while source.attempted() < COUNT {
                let block = source.next_block(limit.min(COUNT - source.attempted())).unwrap();
                all.states.extend(block.states);
                all.ln_weights.extend(block.ln_weights);
                all.chains.extend(block.chains);
            }
            (all, source.verdict())
        };
        let (all, verdict) = read(COUNT);
        assert_eq!((all.clone(), verdict.clone()), read(7));
        assert!(verdict.reliable, "{verdict:?}");
        let mut sums = [0.0; 2];
        for (index, draw) in all.states.chunks(6).enumerate() {
            assert!(draw.windows(2).all(|pair| pair[0] != pair[1]));
            sums[draw[0] as usize] += all.ln_weights.get(index).map_or(1.0, |ln_weight| ln_weight.exp());
        }
        let error = (0.16 / verdict.diagnostics.unwrap().effective_samples.unwrap()).sqrt();
        assert!((sums[1] / (sums[0] + sums[1]) - 0.8).abs() < 4.5 * error, "{method}: {sums:?}");
    }
}
