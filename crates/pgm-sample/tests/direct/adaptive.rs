use pgm_math::random::stream;
use pgm_sample::density::from_fn;
use pgm_sample::direct::{Arms, Direct, LogConcave};
use pgm_sample::mcmc::{Chains, Counts, Kernel, Point, Stage};

use crate::support::*;

type Curve = fn(f64) -> (f64, f64);
/// A name, the lower end of the support, the log density with its slope, and the distribution function.
type Case = (&'static str, f64, Curve, fn(f64) -> f64);

const NO_END: f64 = f64::NEG_INFINITY;
const CASES: [Case; 8] = [
    ("normal", NO_END, |x| (1e4 - x * x / 2.0, -x), normal_cdf),
    (
        "far and narrow",
        NO_END,
        |x| (-5e7 * (x - 1e3).powi(2), -1e8 * (x - 1e3)),
        |x| normal_cdf((x - 1e3) * 1e4),
    ),
    ("wide", NO_END, |x| (-5e-13 * x * x, -1e-12 * x), |x| normal_cdf(x / 1e6)),
    ("gamma", 0.0, |x| (x.ln() - x, 1.0 / x - 1.0), |x| 1.0 - (1.0 + x) * (-x).exp()),
    ("steep exponential", 0.0, |x| (-1e9 * x, -1e9), |x| 1.0 - (-1e9 * x).exp()),
    ("uniform", NO_END, |x| (if (2.0..3.0).contains(&x) { 0.0 } else { f64::NAN }, 0.0), |x| x - 2.0),
    ("Laplace", NO_END, |x| (-x.abs(), -x.signum()), |x| 0.5 + 0.5 * x.signum() * (1.0 - (-x.abs()).exp())),
    ("Gumbel", NO_END, |x| (x - x.exp(), 1.0 - x.exp()), |x| 1.0 - (-x.exp()).exp()),
];

#[test]
fn draws_under_one_envelope_fit() {
    for (name, low, curve, cdf) in CASES {
        let tangents = Direct::adaptive_rejection(LogConcave::with_slope(curve).within(low, f64::INFINITY));
        let chords = LogConcave::from_fn(move |x| curve(x).0).within(low, f64::INFINITY);
        for sampler in [tangents, Direct::adaptive_rejection(chords)] {
            assert_fits(name, sampler.sample(30_000).unwrap().as_slice(), cdf);
        }
    }
}

#[test]
fn draws_under_new_envelopes_fit_however_poor_the_guess() {
    let mut random = stream(0, 0);
    for (name, low, curve, cdf) in CASES {
        for (centre, width) in [(0.0, 1.0), (2.5, 1e-12), (2.5, 1e6)] {
            let mut tangents = LogConcave::with_slope(curve).within(low, f64::INFINITY).near(centre, width);
            let mut chords =
                LogConcave::from_fn(move |x| curve(x).0).within(low, f64::INFINITY).near(centre, width);
            let both =
                (0..1000).flat_map(|_| [tangents.draw_once(&mut random), chords.draw_once(&mut random)]);
            let draws: Vec<f64> =
                both.map(|draw| draw.unwrap_or_else(|error| panic!("{name} {width}: {error}"))).collect();
            assert_fits(name, &draws, cdf);
        }
    }
}

#[test]
fn a_density_that_is_not_log_concave_is_noticed() {
    fn mixture(x: f64, apart: f64) -> (f64, f64) {
        let (near, far) = ((-x * x / 2.0).exp(), (-(x - apart).powi(2) / 2.0).exp());
        ((near + far).ln(), (-x * near - (x - apart) * far) / (near + far))
    }
    let curves: [Curve; 4] = [
        |x| mixture(x, 2.5),
        |x| mixture(x, 200.0),
        |x| (-(1.0 + x * x).ln(), -2.0 * x / (1.0 + x * x)),
        |x| (-15.5 * (1.0 + x * x / 30.0).ln(), -31.0 * x / (30.0 + x * x)),
    ];
    for curve in curves {
        assert_refused(
            Direct::adaptive_rejection(LogConcave::with_slope(curve)).sample(1),
            "not log-concave",
        );
        let chords = LogConcave::from_fn(move |x| curve(x).0);
        assert_refused(Direct::adaptive_rejection(chords).sample(1), "not log-concave");
    }
}

#[test]
fn other_faults_of_a_density_are_named() {
    let run = |curve: Curve| Direct::adaptive_rejection(LogConcave::with_slope(curve)).run();
    assert_refused(run(|x| (-x * x / 2.0, -2.0 * x)), "derivative is wrong");
    assert_refused(run(|x| (-x, -1.0)), "no finite integral");
    assert_refused(run(|_| (0.0, 0.0)), "no finite integral");
    assert_refused(run(|_| (f64::NAN, 0.0)), "wherever it was tried");
    assert_refused(LogConcave::from_fn(|x| -x).within(1.0, 1.0).draw_once(&mut stream(0, 0)), "empty");
    assert_refused(LogConcave::from_fn(|x| -x).near(1.0, 0.0).draw_once(&mut stream(0, 0)), "positive width");
}

/// Every `thin`th point of a chain, and the share of its proposals that was accepted.
fn arms(dimension: usize, ln_density: impl FnMut(&[f64]) -> f64, thin: usize) -> (Vec<Vec<f64>>, f64) {
    let (mut kernel, mut density, mut random) = (Arms::new(), from_fn(dimension, ln_density), stream(0, 0));
    let (mut point, mut counts) = (Point::new(vec![0.5; dimension]), Counts::default());
    let mut steps = |kernel: &mut Arms, steps: usize| {
        (0..steps).for_each(|_| kernel.step(&mut density, &mut point, &mut random, &mut counts));
        point.x().to_vec()
    };
    for stage in [Stage::WindowEnded, Stage::Frozen] {
        steps(&mut kernel, 200);
        kernel.adapt(stage);
    }
    let points = (0..4000).map(|_| steps(&mut kernel, thin)).collect();
    (points, counts.accepted / counts.proposed as f64)
}

#[test]
fn arms_draws_independently_from_a_log_concave_density() {
    let (points, accepted) = arms(1, |x| x[0].ln() - x[0], 1);
    assert_fits("gamma", &points.concat(), |x| 1.0 - (1.0 + x) * (-x).exp());
    assert!(accepted > 1.0 - 1e-9);
}

#[test]
fn arms_fits_densities_that_are_not_log_concave() {
    let (points, accepted) =
        arms(1, |x| ((-x[0] * x[0] / 2.0).exp() + 3.0 * (-(x[0] - 5.0).powi(2) / 2.0).exp()).ln(), 8);
    assert_fits("two modes", &points.concat(), |x| 0.25 * normal_cdf(x) + 0.75 * normal_cdf(x - 5.0));
    assert!(accepted < 0.999);
    let (points, _) = arms(2, ring, 8);
    let angles: Vec<f64> = points.iter().map(|x| x[0].atan2(x[1])).collect();
    assert_fits("angle", &angles, |angle| 0.5 + angle / std::f64::consts::TAU);
    let squares: Vec<f64> = points.iter().map(|x| x[0] * x[0] + x[1] * x[1]).collect();
    assert_fits("radius", &squares, |square| normal_cdf((square - 1.0) * 20.0_f64.sqrt()));
}

#[test]
fn arms_runs_as_any_kernel_does() {
    let chains = Chains::new(from_fn(2, ring), Arms::new()).expectation(|x| x[0] * x[0]);
    let run = chains.samples(64_000).run().unwrap();
    assert!(run.is_reliable(), "{:?}", run.warnings());
    assert_near(run.expectations()[0], ring_by_quadrature().1);
}
