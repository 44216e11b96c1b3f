//! Densities that defeat a kernel must be answered rightly, or flagged.

use pgm_sample::mcmc::{Chains, Hamiltonian, Slice};

use crate::support::{Plain, assert_right, by_every_kernel, is_right, normals, plain, two_modes};

fn assert_right_or_flagged(density: &Plain, mean: f64, sd: f64) {
    for (name, run) in [(0, 4000), (1, 30_000)]
        .into_iter()
        .flat_map(|(seed, samples)| by_every_kernel(density, seed + 1, samples))
    {
        let summary = &run.summaries()[0];
        assert!(
            !run.is_reliable() || is_right(summary, mean, sd),
            "{name}: {} and {}",
            summary.mean(),
            summary.sd()
        );
        assert!(run.is_reliable() || !run.warnings().is_empty());
    }
}

fn funnel(dimension: usize) -> Plain {
    plain(dimension, |x, gradient| {
        let (precision, others) = ((-x[0]).exp(), (x.len() - 1) as f64);
        let squares = precision * x[1..].iter().map(|x| x * x).sum::<f64>();
        (1..x.len()).for_each(|axis| gradient[axis] = -precision * x[axis]);
        gradient[0] = -x[0] / 9.0 + 0.5 * (squares - others);
        -x[0] * x[0] / 18.0 - 0.5 * (squares + others * x[0])
    })
}

#[test]
fn the_funnel() {
    assert_right_or_flagged(&funnel(10), 0.0, 3.0);
}

#[test]
fn a_funnel_of_two_dimensions() {
    assert_right_or_flagged(&funnel(2), 0.0, 3.0);
}

/// Rubin's (1981) estimated effects of coaching in eight schools, with their standard errors.
const SCHOOLS: [(f64, f64); 8] = [
    (28.0, 15.0),
    (8.0, 10.0),
    (-3.0, 16.0),
    (7.0, 11.0),
    (-1.0, 9.0),
    (1.0, 11.0),
    (18.0, 10.0),
    (12.0, 18.0),
];

/// The mean and deviation of the log of the schools' spread, by quadrature with the rest integrated out.
fn ln_spread() -> (f64, f64) {
    let mut sums = [0.0; 3];
    for ln_tau in (-2500..800).map(|cell| f64::from(cell) / 100.0) {
        let square = (2.0 * ln_tau).exp();
        let (mut precision, mut pull, mut ln_density) = (1.0 / 25.0, 0.0, ln_tau - (square / 25.0).ln_1p());
        for (effect, error) in SCHOOLS {
            let variance = square + error * error;
            (precision, pull) = (precision + 1.0 / variance, pull + effect / variance);
            ln_density -= 0.5 * (variance.ln() + effect * effect / variance);
        }
        let weight = (ln_density + 0.5 * (pull * pull / precision - precision.ln())).exp();
        (0..3).for_each(|power| sums[power] += weight * ln_tau.powi(power as i32));
    }
    (sums[1] / sums[0], (sums[2] / sums[0] - (sums[1] / sums[0]).powi(2)).sqrt())
}

/// The priors of the log spread and the mean, which are the first two coordinates.
fn school_priors(x: &[f64], gradient: &mut [f64]) -> f64 {
    let square = (2.0 * x[0]).exp() / 25.0;
    (gradient[0], gradient[1]) = (1.0 - 2.0 * square / (1.0 + square), -x[1] / 25.0);
    x[0] - square.ln_1p() - x[1] * x[1] / 50.0
}

#[test]
fn the_centred_eight_schools() {
    let centred = plain(10, |x, gradient| {
        let (mut ln_density, tau) = (school_priors(x, gradient), x[0].exp());
        for (axis, (effect, error)) in (2..).zip(SCHOOLS) {
            let (own, seen) = ((x[axis] - x[1]) / tau, (effect - x[axis]) / error);
            ln_density -= x[0] + 0.5 * (own * own + seen * seen);
            gradient[0] += own * own - 1.0;
            gradient[1] += own / tau;
            gradient[axis] = seen / error - own / tau;
        }
        ln_density
    });
    assert_right_or_flagged(&centred, ln_spread().0, ln_spread().1);
}

#[test]
fn the_non_centred_eight_schools_are_not_flagged() {
    let schools = plain(10, |x, gradient| {
        let (mut ln_density, tau) = (school_priors(x, gradient), x[0].exp());
        for (axis, (effect, error)) in (2..).zip(SCHOOLS) {
            let seen = (effect - x[1] - tau * x[axis]) / error;
            ln_density -= 0.5 * (x[axis] * x[axis] + seen * seen);
            gradient[0] += seen / error * tau * x[axis];
            gradient[1] += seen / error;
            gradient[axis] = seen / error * tau - x[axis];
        }
        ln_density
    });
    for (_, run) in by_every_kernel(&schools, 0, 40_000) {
        assert_right(&run, 0, ln_spread().0, ln_spread().1);
    }
}

#[test]
fn two_separated_modes() {
    assert_right_or_flagged(&two_modes(), 3.2, (65.0f64 - 3.2 * 3.2).sqrt());
}

#[test]
fn a_cauchy_has_quantiles_but_no_mean() {
    let cauchy = plain(1, |x, gradient| {
        gradient[0] = -2.0 * x[0] / (1.0 + x[0] * x[0]);
        -(x[0] * x[0]).ln_1p()
    });
    for (name, run) in (0..2).flat_map(|seed| by_every_kernel(&cauchy, seed, 30_000)) {
        assert!(!run.is_reliable(), "{name}");
        assert!((run.summaries()[0].quantile(0.75).unwrap() - 1.0).abs() < 0.3, "{name}");
    }
}

#[test]
fn a_density_with_no_integral_is_flagged() {
    let flat = plain(1, |_, _| 0.0);
    let runs = [
        Chains::new(flat.clone(), Slice::new()).samples(2000).run(),
        Chains::new(flat, Hamiltonian::nuts().max_depth(4)).samples(2000).run(),
    ];
    for run in runs.map(Result::unwrap) {
        assert!(!run.is_reliable() && run.summaries()[0].mean().standard_error.is_finite());
    }
}

#[test]
fn divergences_are_reported() {
    let run = Chains::new(funnel(10), Hamiltonian::nuts()).samples(20_000).run().unwrap();
    assert!(run.diagnostics().unwrap().divergences > Some(0) && run.warnings()[0].contains("diverged"));
}

#[test]
fn short_runs_are_flagged_and_unseen_events_are_uncertain() {
    let chains = Chains::new(normals(1), Slice::new()).probability(|x| x[0] > 100.0);
    assert!(
        [1, 17, 200].iter().all(|&samples| !chains.clone().samples(samples).run().unwrap().is_reliable())
    );
    assert!(chains.samples(5000).run().unwrap().expectations()[0].standard_error >= 1.0 / 5000.0);
}
