use pgm_sample::density::Density;
use pgm_sample::direct::{BoxMuller, Direct, InverseCdf, MultivariateNormal, Proposal};

use crate::support::*;

const COVARIANCE: [[f64; 3]; 3] = [[4.0, 1.2, 0.0], [1.2, 1.0, -0.9], [0.0, -0.9, 9.0]];
const MEAN: [f64; 3] = [1.0, -2.0, 30.0];

#[test]
fn an_inverse_cdf_gives_the_closed_form_mean_and_quantiles() {
    let quantile = |level: f64| -(1.0 - level).ln() / 2.0;
    let found = Direct::exact(InverseCdf::new(quantile)).samples(200_000).run().unwrap();
    assert!(found.is_reliable() && found.ln_ratio().is_none() && found.samples() == 200_000);
    assert_near(found.summaries()[0].mean(), 0.5);
    assert!((found.summaries()[0].mean().standard_error * 2e5_f64.sqrt() / 0.5 - 1.0).abs() < 0.02);
    for (level, value) in found.summaries()[0].quantiles() {
        let error = (level * (1.0 - level) / 2e5).sqrt() / (2.0 * (1.0 - level));
        assert!((value - quantile(level)).abs() < 4.0 * error, "{level}");
        let stated = found.summaries()[0].quantile_standard_error(level).unwrap();
        assert!((0.9..1.2).contains(&(stated / error)), "{level}: {stated} for {error}");
    }
    // An exponential has a kurtosis of 9.
    let sd_error = found.summaries()[0].sd_standard_error().unwrap();
    assert!((sd_error / (0.5 * (2.0 / 2e5_f64).sqrt()) - 1.0).abs() < 0.1, "{sd_error}");
}

#[test]
fn a_mean_that_does_not_exist_is_unreliable() {
    for seed in 0..20 {
        let found = Direct::exact(cauchy(3.0, 1.0)).seed(seed).samples(20_000).run().unwrap();
        assert!(!found.is_reliable() && found.warnings()[0].contains("x[0]"));
        assert!((found.summaries()[0].quantile(0.5).unwrap() - 3.0).abs() < 0.05);
    }
}

#[test]
fn an_event_that_was_never_seen_has_an_error_bar() {
    let rare = Direct::exact(sphere(1, 1.0)).probability(|x| x[0] > 4.5);
    assert_near(rare.samples(10_000).run().unwrap().expectations()[0], normal_cdf(-4.5));
}

#[test]
fn box_muller_gives_independent_standard_normals() {
    let draws = Direct::exact(BoxMuller).sample(30_000).unwrap();
    assert_fits("both", draws.as_slice(), normal_cdf);
    let squares: Vec<f64> = draws.points().map(|x| x[0] * x[0] + x[1] * x[1]).collect();
    assert_fits("radius", &squares, |square| 1.0 - (-square / 2.0).exp());
    assert!((BoxMuller.ln_pdf(&[0.3, 2.0]) - sphere(2, 1.0).ln_pdf(&[0.3, 2.0])).abs() < 1e-12);
}

#[test]
fn a_multivariate_normal_has_its_covariance() {
    let product = |at: usize| move |x: &[f64]| (x[at / 3] - MEAN[at / 3]) * (x[at % 3] - MEAN[at % 3]);
    let sampler = Direct::exact(MultivariateNormal::new(&MEAN, &COVARIANCE).unwrap());
    let found = (0..9).map(product).fold(sampler, Direct::expectation).samples(50_000).run().unwrap();
    for (at, &truth) in COVARIANCE.as_flattened().iter().enumerate() {
        assert_near(found.expectations()[at], truth);
    }
}

#[test]
fn a_multivariate_normal_has_its_density_and_gradient() {
    let mut normal = MultivariateNormal::new(&MEAN, &COVARIANCE).unwrap();
    let determinant: f64 = 4.0 * (9.0 - 0.81) - 1.2 * 1.2 * 9.0;
    assert!((normal.ln_pdf(&MEAN) + 0.5 * (determinant * std::f64::consts::TAU.powi(3)).ln()).abs() < 1e-12);
    let (x, mut gradient) = ([0.3, 0.7, 25.0], [0.0; 3]);
    normal.ln_density_and_gradient(&x, &mut gradient);
    for axis in 0..3 {
        let mut at = |step: f64| {
            normal.ln_pdf(&std::array::from_fn::<_, 3, _>(|i| x[i] + step * f64::from(i == axis)))
        };
        assert!(((at(1e-4) - at(-1e-4)) / 2e-4 - gradient[axis]).abs() < 1e-8);
        let back: f64 = COVARIANCE[axis].iter().zip(gradient).map(|(entry, slope)| entry * slope).sum();
        assert!((back - (MEAN[axis] - x[axis])).abs() < 1e-12);
    }
}

#[test]
fn a_bad_covariance_is_a_clear_error() {
    let pair = |covariance: [[f64; 2]; 2]| MultivariateNormal::new(&[0.0, 0.0], &covariance);
    assert_refused(pair([[1.0, 2.0], [2.0, 1.0]]), "not positive definite: given those before it, x[1]");
    assert_refused(pair([[0.1, 0.3], [0.3, 0.9]]), "not positive definite");
    assert_refused(pair([[0.0, 0.0], [0.0, 1.0]]), "x[0]");
    assert_refused(pair([[1.0, 0.5], [0.4, 1.0]]), "not symmetric");
    assert_refused(pair([[1.0, f64::NAN], [0.0, 1.0]]), "covariance[0][1]");
    assert_refused(MultivariateNormal::new(&[0.0], &COVARIANCE), "1 by 1");
    assert_refused(MultivariateNormal::spherical(&[f64::NAN], 1.0), "mean[0]");
    assert_refused(MultivariateNormal::spherical(&[0.0], 0.0), "positive");
}
