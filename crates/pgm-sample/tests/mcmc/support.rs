//! Densities with known moments, and a run of each kernel.

use pgm_core::{Estimate, Summary};
use pgm_sample::density;
use pgm_sample::mcmc::{Chains, Hamiltonian, Kernel, Metropolis, Run, Slice};

/// A density behind a function pointer, so that the runner is compiled only once for all of them.
pub type Plain = density::WithGradient<fn(&[f64], &mut [f64]) -> f64>;

pub fn plain(dimension: usize, both: fn(&[f64], &mut [f64]) -> f64) -> Plain {
    density::with_gradient(dimension, both)
}

/// Independent normals, of which the one at position `i` has mean `i` and standard deviation `(i + 1) / 2`.
pub fn normals(dimension: usize) -> Plain {
    plain(dimension, |x, gradient| {
        let term = |(axis, slope): (usize, &mut f64)| {
            let (gap, sd) = (x[axis] - axis as f64, (axis + 1) as f64 / 2.0);
            *slope = -gap / (sd * sd);
            0.5 * gap * *slope
        };
        gradient.iter_mut().enumerate().map(term).sum()
    })
}

/// Unit normals at -8 and 8, with 0.3 and 0.7 of the mass. The mean is 3.2, and the integral the root of 2 pi.
pub fn two_modes() -> Plain {
    plain(1, |x, gradient| {
        let [low, high] =
            [(0.3f64, -8.0), (0.7, 8.0)].map(|(mass, at)| mass.ln() - 0.5 * (x[0] - at) * (x[0] - at));
        let ln_density = low.max(high) + (-(low - high).abs()).exp().ln_1p();
        gradient[0] = 16.0 * (high - ln_density).exp() - 8.0 - x[0];
        ln_density
    })
}

/// A run of each kernel that needs only the density. The cheaper its sweep, the more samples it takes.
pub fn by_every_kernel(density: &Plain, seed: u64, samples: u64) -> Vec<(&'static str, Run)> {
    fn run(density: &Plain, kernel: impl Kernel + Clone + Send + Sync, seed: u64, samples: u64) -> Run {
        Chains::new(density.clone(), kernel).seed(seed).samples(samples).run().unwrap()
    }
    vec![
        ("whole", run(density, Metropolis::whole(), seed, 8 * samples)),
        ("by component", run(density, Metropolis::by_component(), seed, 3 * samples)),
        ("slice", run(density, Slice::new(), seed, samples)),
        ("hmc", run(density, Hamiltonian::with_path_length(8), seed, samples)),
        ("nuts", run(density, Hamiltonian::nuts(), seed, samples)),
    ]
}

pub fn z(estimate: Estimate, truth: f64) -> f64 {
    (estimate.value - truth).abs() / estimate.standard_error
}

/// Whether the mean and the deviation are each within 4.5 standard errors.
pub fn is_right(summary: &Summary, mean: f64, sd: f64) -> bool {
    z(summary.mean(), mean) < 4.5 && (summary.sd() - sd).abs() < 4.5 * summary.sd_standard_error().unwrap()
}

#[track_caller]
pub fn assert_right(run: &Run, position: usize, mean: f64, sd: f64) {
    assert!(run.is_reliable(), "{:?} {:?}", run.warnings(), run.diagnostics());
    let summary = &run.summaries()[position];
    assert!(is_right(summary, mean, sd), "{} and {} for {mean} and {sd}", summary.mean(), summary.sd());
}
