use pgm_sample::density::from_fn;
use pgm_sample::direct::Direct;

use crate::support::*;

#[test]
fn the_weights_have_their_known_variance() {
    for (dimension, variance) in [(1, 4.0_f64), (10, 1.5), (4, 0.9)] {
        let sampler = Direct::importance(sphere(dimension, 1.0), sphere(dimension, variance.sqrt()));
        let found = sampler.samples(100_000).run().unwrap();
        let truth = (variance / (2.0 - 1.0 / variance)).powf(dimension as f64 / 2.0) - 1.0;
        let measured = 1e5 / found.diagnostics().unwrap().effective_samples.unwrap() - 1.0;
        assert!(found.is_reliable() && (measured / truth - 1.0).abs() < 0.05, "{measured} is not {truth}");
        assert_near(found.ln_ratio().unwrap(), 0.0);
    }
}

#[test]
fn weights_of_infinite_variance_are_unreliable() {
    for (dimension, variance) in [(1, 0.1_f64), (1, 0.25), (5, 0.3), (20, 0.4)] {
        for (seed, samples) in (0..12).zip([1000, 10_000, 50_000].into_iter().cycle()) {
            let sampler = Direct::importance(sphere(dimension, 1.0), sphere(dimension, variance.sqrt()));
            let found = sampler.seed(seed).samples(samples).run().unwrap();
            assert!(!found.is_reliable() && found.ln_ratio().is_none(), "{dimension} {variance} {seed}");
        }
    }
}

#[test]
fn the_error_bars_of_sds_and_quantiles_allow_for_the_weights() {
    let mut squares = [0.0; 2];
    for seed in 0..200 {
        let found =
            Direct::importance(sphere(1, 1.0), cauchy(1.0, 1.0)).seed(seed).samples(5000).run().unwrap();
        let x = &found.summaries()[0];
        squares[0] += ((x.sd() - 1.0) / x.sd_standard_error().unwrap()).powi(2) / 200.0;
        let gap = x.quantile(0.05).unwrap() + 1.644853627;
        squares[1] += (gap / x.quantile_standard_error(0.05).unwrap()).powi(2) / 200.0;
    }
    assert!(squares.iter().all(|mean| (0.5..1.4).contains(mean)), "{squares:?}");
}

#[test]
fn error_bars_are_as_wide_as_the_errors() {
    for method in [Direct::importance, Direct::normalised_importance] {
        let scores = (0..200).map(|seed| {
            let sampler = method(sphere(1, 1.0), cauchy(1.0, 1.0)).expectation(|x| 2.0 + x[0]);
            let mean = sampler.seed(seed).samples(1000).run().unwrap().expectations()[0];
            ((mean.value - 2.0) / mean.standard_error).powi(2)
        });
        // The mean of 200 squared normals has a standard error of 0.1.
        let spread = scores.sum::<f64>() / 200.0;
        assert!((spread - 1.0).abs() < 0.35, "{spread}");
    }
}

#[test]
fn the_ring_matches_quadrature_at_any_constant() {
    let (constant, square) = ring_by_quadrature();
    for offset in [0.0, -5000.0, 5000.0] {
        let sampler = Direct::importance(from_fn(2, move |x| ring(x) + offset), sphere(2, 1.0));
        let found = sampler.expectation(|x| x[0] * x[0]).samples(50_000).run().unwrap();
        assert!(found.is_reliable());
        assert_near(found.expectations()[0], square);
        assert_near(found.ln_ratio().unwrap(), constant.ln() + offset);
    }
}

#[test]
fn a_density_that_is_not_normalised_is_noticed() {
    let found =
        Direct::normalised_importance(from_fn(2, ring), sphere(2, 1.0)).samples(10_000).run().unwrap();
    assert!(!found.is_reliable() && found.warnings()[0].contains("not normalised"));
}

#[test]
fn resampled_draws_fit_in_any_stretch() {
    let draws = Direct::importance(sphere(1, 1.0), cauchy(1.0, 2.0)).sample(10_000).unwrap();
    assert!(draws.is_reliable() && draws.points().len() == 10_000);
    assert_fits("all", draws.as_slice(), normal_cdf);
    assert_fits("first", &draws.as_slice()[..1000], normal_cdf);
}

#[test]
fn resampling_a_small_pool_is_unreliable() {
    let draws = Direct::importance(sphere(1, 1.0), cauchy(1.0, 2.0)).samples(2000).sample(10_000).unwrap();
    assert!(!draws.is_reliable() && draws.warnings()[0].contains("copies"));
}
