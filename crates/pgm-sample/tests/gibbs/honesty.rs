//! Chains that cannot be trusted say so.

use pgm_core::{ErrorKind, Method, Network, NetworkBuilder};

use crate::support::{METHODS, Query, assert_good, name, variable};

/// Two switches, and a light that is on when they differ. No single change keeps the probability above 0.
fn switches() -> Query {
    let builder = Network::builder()
        .variable(variable(0, 2).table([0.7, 0.3]))
        .variable(variable(1, 2).table([0.4, 0.6]))
        .variable(variable(2, 2).parents(["v0", "v1"]).table([1.0, 0.0, 0.0, 1.0, 0.0, 1.0, 1.0, 0.0]))
        .variable(variable(3, 2).parents(["v2"]).table([0.8, 0.2, 0.3, 0.7]));
    Query::new(builder, [(3, 1)])
}

#[test]
fn stuck_chains_are_flagged_however_few_there_are() {
    for (mut query, chains) in [(switches(), None), (switches(), Some(1)), (Query::ring(8, 1e6), None)] {
        query.settings.chains = chains;
        let verdict = query.run(Method::Gibbs).unwrap().verdict;
        assert!(!verdict.reliable && verdict.diagnostics.unwrap().r_hat.unwrap() > 1.05);
        assert!(verdict.warnings[0].contains("blocked-gibbs"), "{:?}", verdict.warnings);
    }
}

#[test]
fn chains_need_only_mix_where_it_bears_on_the_targets() {
    let copy = [1.0, 0.0, 0.0, 1.0];
    let noisy = |index, parent| variable(index, 2).parents([name(parent)]).table([0.8, 0.2, 0.3, 0.7]);
    let builder = Network::builder()
        .variable(variable(0, 2).table([0.5, 0.5]))
        .variable(variable(1, 2).parents(["v0"]).table(copy));
    let links = [(2, 1), (3, 2), (4, 3), (5, 0), (6, 5)];
    let builder =
        links.into_iter().fold(builder, |builder, (index, parent)| builder.variable(noisy(index, parent)));
    let mut query = Query::new(builder, [(2, 1), (4, 0)]);
    query.targets = vec![3];
    assert_good(&query.run(Method::Gibbs).unwrap(), &query.truth().unwrap());
    query.targets = vec![6];
    let verdict = query.run(Method::Gibbs).unwrap().verdict;
    assert!(!verdict.reliable && verdict.diagnostics.unwrap().r_hat.unwrap() > 100.0);
}

#[test]
fn blocks_free_what_zeros_have_tied() {
    let mut query = switches();
    let truth = query.truth().unwrap();
    query.settings.block_size = Some(4);
    assert_good(&query.run(Method::BlockedGibbs).unwrap(), &truth);
    query.settings.blocks = vec![vec![name(0), name(2), name(3)], vec![name(1), name(2), name(1)]];
    let named = query.run(Method::BlockedGibbs).unwrap();
    assert_good(&named, &truth);
    assert_eq!(named.verdict.diagnostics.unwrap().blocks, Some(2));
    query.settings.blocks.pop();
    assert!(!query.run(Method::BlockedGibbs).unwrap().verdict.reliable);
}

#[test]
fn a_mode_in_which_no_chain_starts_is_found() {
    // The last state holds half the probability, is cut off by zeros, and is one start in a thousand.
    let size = 500;
    let mut table = [1.0, 0.0].repeat(size - 1);
    table.extend([0.0, 1.0]);
    let builder = Network::builder()
        .variable(variable(0, size).table(vec![1.0 / size as f64; size]))
        .variable(variable(1, 2).parents(["v0"]).table(table))
        .variable(variable(2, 2).parents(["v1"]).table([0.998, 0.002, 0.0, 1.0]));
    let mut query = Query::new(builder, [(2, 1)]);
    let mut stranded = 0;
    for seed in 0..10 {
        query.settings.seed = seed;
        let verdict = query.run(Method::Gibbs).unwrap().verdict;
        assert!(!verdict.reliable);
        stranded += usize::from(verdict.warnings[0].contains("never left"));
    }
    assert!(stranded > 5);
}

#[test]
fn a_state_that_was_never_seen_has_an_error() {
    let builder = Network::builder().variable(variable(0, 2)).factor(["v0"], [1.0, 1e-9]);
    let marginal = &Query::new(builder, []).run(Method::Gibbs).unwrap().marginals[0];
    assert_eq!((marginal.probabilities[1], marginal.standard_errors[1]), (0.0, 1.0 / 16_000.0));
}

#[test]
fn a_few_sweeps_are_not_reliable() {
    let mut query = Query::ring(5, 2.0);
    query.settings.block_size = Some(4);
    for (method, samples) in
        METHODS.into_iter().flat_map(|method| [1, 7, 100].map(|samples| (method, samples)))
    {
        query.settings.samples = Some(samples);
        let solution = query.run(method).unwrap();
        assert!(!solution.verdict.reliable && solution.verdict.warnings[0].contains("too few"));
        assert!(solution.largest_error() > 0.0 && solution.largest_error().is_finite());
    }
}

/// Variables with `states` states, each pair of which must differ. Arc consistency rules nothing out.
fn all_different(count: usize, states: usize) -> Query {
    let differ: Vec<f64> = (0..states * states).map(|at| f64::from(at / states != at % states)).collect();
    let add = |builder: NetworkBuilder, a: usize| {
        (0..a).fold(builder.variable(variable(a, states)), |builder, b| {
            builder.factor([name(a), name(b)], differ.clone())
        })
    };
    Query::new((0..count).fold(Network::builder(), add), [])
}

#[test]
fn an_exhausted_search_proves_the_evidence_impossible() {
    for method in METHODS {
        assert_eq!(all_different(6, 5).run(method).unwrap_err().kind(), ErrorKind::ImpossibleEvidence);
    }
    assert_good(&all_different(4, 6).run(Method::Gibbs).unwrap(), &vec![vec![1.0 / 6.0; 6]; 4]);
}
