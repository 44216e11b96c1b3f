//! The scales and correlations of a density, learnt in burn-in, by which steps are stretched.

use pgm_math::linalg::Cholesky;

/// Correlations are learnt in no more dimensions than this.
const MOST_DENSE: usize = 48;
/// They are used if some axis, given the earlier ones, keeps less than this share of its deviation.
const WORTH_DENSE: f64 = 0.7;

/// A linear map from a round distribution to one like the density.
#[derive(Clone, Debug, Default)]
pub(super) struct MassMatrix {
    /// The scale of each axis.
    pub scales: Vec<f64>,
    /// The factor of the covariance, which stands in for the scales if there is one.
    factor: Option<Cholesky>,
    draws: Spread,
    gradients: Spread,
    /// The lower triangle of the draws' sums of products.
    products: Vec<f64>,
}

/// Running means and sums of squared deviations.
#[derive(Clone, Debug, Default)]
struct Spread {
    count: f64,
    means: Vec<f64>,
    squares: Vec<f64>,
}

impl Spread {
    fn push(&mut self, values: &[f64]) {
        self.means.resize(values.len(), 0.0);
        self.squares.resize(values.len(), 0.0);
        self.count += 1.0;
        let share = 1.0 / self.count;
        for ((mean, square), value) in self.means.iter_mut().zip(&mut self.squares).zip(values) {
            let gap = value - *mean;
            *mean += gap * share;
            *square += gap * (value - *mean);
        }
    }
}

impl MassMatrix {
    /// Starts out round, unless it has this dimension already.
    pub fn fit_to(&mut self, dimension: usize) {
        if self.scales.len() != dimension {
            *self = Self { scales: vec![1.0; dimension], ..Self::default() };
        }
    }

    /// Adds a draw to the window, with the gradient there if it is known.
    pub fn observe(&mut self, x: &[f64], gradient: Option<&[f64]>) {
        self.draws.push(x);
        gradient.into_iter().for_each(|gradient| self.gradients.push(gradient));
        let Spread { count, means, .. } = &self.draws;
        if x.len() <= MOST_DENSE && *count > 1.0 {
            self.products.resize(x.len() * x.len(), 0.0);
            for (row, products) in self.products.chunks_exact_mut(x.len()).enumerate() {
                let gap = (x[row] - means[row]) * count / (count - 1.0);
                (0..=row).for_each(|column| products[column] += gap * (x[column] - means[column]));
            }
        }
    }

    /// Takes the shape of the window, whose draws are worth this many independent ones, and starts a new
    /// window. Says whether the shape changed much.
    pub fn update(&mut self, worth: f64) -> bool {
        let (draws, gradients) = (std::mem::take(&mut self.draws), std::mem::take(&mut self.gradients));
        let (products, dimension) = (std::mem::take(&mut self.products), self.scales.len());
        let mut has_changed = false;
        // A few draws are mostly noise, which their gradients cancel.
        let trust = if gradients.count > 0.0 { 1.0 } else { worth / (worth + 2.0) };
        for (axis, (scale, squares)) in self.scales.iter_mut().zip(&draws.squares).enumerate() {
            let deviation = (squares / draws.count).sqrt();
            // For a normal this is the deviation even of draws that have seen only a corner of it.
            let balanced = gradients.squares.get(axis).map(|slopes| (squares / slopes).sqrt().sqrt());
            let seen = balanced.filter(|&balanced| balanced < 1e8 * deviation).unwrap_or(deviation);
            if seen.is_normal() {
                let ratio = libm::pow(seen / *scale, trust);
                has_changed |= !(0.5..2.0).contains(&ratio);
                *scale *= ratio;
            }
        }
        let is_enough = worth >= 4.0 * dimension as f64 && !products.is_empty();
        let covariance = |row, column| products[row * dimension + column] / draws.count;
        let factor =
            is_enough.then(|| Cholesky::new(dimension, covariance).ok()).flatten().filter(|factor| {
                factor
                    .diagonal()
                    .enumerate()
                    .any(|(axis, kept)| kept < WORTH_DENSE * covariance(axis, axis).sqrt())
            });
        has_changed |= factor.is_some() != self.factor.is_some();
        self.factor = factor;
        has_changed
    }

    /// Adds `size` times the image of a round `step` to `x`.
    #[inline(always)]
    pub fn stretch(&self, size: f64, step: &[f64], x: &mut [f64]) {
        match &self.factor {
            Some(factor) => factor.add_product(size, step, x),
            None => x
                .iter_mut()
                .zip(&self.scales)
                .zip(step)
                .for_each(|((x, scale), step)| *x += size * scale * step),
        }
    }

    /// Half a [kick](Self::kick) and then a [stretch](Self::stretch), in one pass where there are only scales.
    #[inline(always)]
    pub fn kick_and_drift(&self, size: f64, gradient: &[f64], momentum: &mut [f64], x: &mut [f64]) {
        if self.factor.is_some() {
            self.kick(0.5 * size, gradient, momentum);
            return self.stretch(size, momentum, x);
        }
        for ((x, momentum), (scale, slope)) in
            x.iter_mut().zip(momentum).zip(self.scales.iter().zip(gradient))
        {
            *momentum += 0.5 * size * scale * slope;
            *x += size * scale * *momentum;
        }
    }

    /// Adds `size` times a gradient, as the round distribution sees it, to a momentum.
    #[inline(always)]
    pub fn kick(&self, size: f64, gradient: &[f64], momentum: &mut [f64]) {
        match &self.factor {
            Some(factor) => factor.add_transposed_product(size, gradient, momentum),
            None => self.stretch(size, gradient, momentum),
        }
    }
}
