//! A user's own density, known up to a constant factor.

/// The versions of these crates that [`Random`] works with.
#[doc(no_inline)]
pub use {rand, rand_distr};

/// The random stream that a sampler hands to the user's code. It implements [`rand::Rng`].
pub type Random = rand::rngs::Xoshiro256PlusPlus;

/// The log of a density over some numbers, up to a constant.
///
/// Each chain has a clone of its own, so it may keep scratch space in `self`. The same `x` must always give
/// the same value.
pub trait Density {
    /// How many numbers a point has.
    fn dimension(&self) -> usize;

    /// The log density at `x`. Outside the support it is minus infinity, and NaN is taken to mean that.
    fn ln_density(&mut self, x: &[f64]) -> f64;

    /// The log density at `x`, with its slope along each axis written to `gradient`.
    ///
    /// By default the slopes are central differences. Those leave every sampler correct, but take two
    /// evaluations for each axis.
    fn ln_density_and_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let mut moved = x.to_vec();
        for (axis, slope) in gradient.iter_mut().enumerate() {
            let step = 1e-6 * (x[axis].abs() + 1e-2);
            let [above, below] = [step, -step].map(|step| {
                moved[axis] = x[axis] + step;
                self.ln_density(&moved)
            });
            moved[axis] = x[axis];
            *slope = Some((above - below) / (2.0 * step)).filter(|slope| slope.is_finite()).unwrap_or(0.0);
        }
        self.ln_density(x)
    }

    /// Roughly the nanoseconds that an evaluation takes. It sets the default limits on burn-in and samples,
    /// so it must not come from a clock.
    fn cost(&self) -> f64 {
        20.0 + 4.0 * self.dimension() as f64
    }
}

/// The density whose log this closure gives.
pub fn from_fn<F: FnMut(&[f64]) -> f64>(dimension: usize, ln_density: F) -> FromFn<F> {
    FromFn { dimension, ln_density }
}

/// The density whose log this closure gives, as it writes the gradient of that to its second argument.
pub fn with_gradient<F: FnMut(&[f64], &mut [f64]) -> f64>(dimension: usize, both: F) -> WithGradient<F> {
    WithGradient { dimension, both, unwanted: Vec::new() }
}

/// See [`from_fn`].
#[derive(Clone)]
pub struct FromFn<F> {
    dimension: usize,
    ln_density: F,
}

impl<F: FnMut(&[f64]) -> f64> Density for FromFn<F> {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn ln_density(&mut self, x: &[f64]) -> f64 {
        (self.ln_density)(x)
    }
}

/// See [`with_gradient`].
#[derive(Clone)]
pub struct WithGradient<F> {
    dimension: usize,
    both: F,
    unwanted: Vec<f64>,
}

impl<F: FnMut(&[f64], &mut [f64]) -> f64> Density for WithGradient<F> {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn ln_density(&mut self, x: &[f64]) -> f64 {
        self.unwanted.resize(self.dimension, 0.0);
        (self.both)(x, &mut self.unwanted)
    }

    fn ln_density_and_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> f64 {
        (self.both)(x, gradient)
    }
}
