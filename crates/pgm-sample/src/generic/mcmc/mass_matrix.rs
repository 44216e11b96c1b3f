//! The scales and correlations of a density, learnt in burn-in, by which steps are stretched.

use pgm_math::linalg::Cholesky;

use crate::run::summary::Welford;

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
    /// Each axis of this window's draws, and of their gradients if those are known.
    draws: Vec<Welford>,
    gradients: Vec<Welford>,
    /// The lower triangle of the draws' sums of products.
    products: Vec<f64>,
}

impl MassMatrix {
    /// Starts out round, unless it has this dimension already.
    pub fn fit_to(&mut self, dimension: usize) {
        if self.scales.len() != dimension {
            *self = Self { scales: vec![1.0; dimension], ..Self::default() };
        }
    }

    /// Adds a draw to the window, with the gradient there, which is empty if it is not known.
    pub fn observe(&mut self, x: &[f64], gradient: &[f64]) {
        for (axes, values) in [(&mut self.draws, x), (&mut self.gradients, gradient)] {
            axes.resize(values.len(), Welford::default());
            axes.iter_mut().zip(values).for_each(|(axis, &value)| axis.push(value));
        }
        let (gap, count) = (|axis: usize| x[axis] - self.draws[axis].mean, self.draws[0].count);
        if x.len() <= MOST_DENSE && count > 1.0 {
            self.products.resize(x.len() * x.len(), 0.0);
            for (row, products) in self.products.chunks_exact_mut(x.len()).enumerate() {
                let before = gap(row) * count / (count - 1.0);
                (0..=row).for_each(|column| products[column] += before * gap(column));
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
        let trust = if gradients.is_empty() { worth / (worth + 2.0) } else { 1.0 };
        for (axis, (scale, Welford { count, squares, .. })) in self.scales.iter_mut().zip(&draws).enumerate()
        {
            let deviation = (squares / count).sqrt();
            // For a normal this is the deviation even of draws that have seen only a corner of it.
            let balanced = gradients.get(axis).map(|slopes| (squares / slopes.squares).sqrt().sqrt());
            let seen = balanced.filter(|&balanced| balanced < 1e8 * deviation).unwrap_or(deviation);
            if seen.is_normal() {
                let ratio = libm::pow(seen / *scale, trust);
                has_changed |= !(0.5..2.0).contains(&ratio);
                *scale *= ratio;
            }
        }
        let is_enough = worth >= 4.0 * dimension as f64 && !products.is_empty();
        let covariance = |row, column| products[row * dimension + column] / draws[0].count;
        let is_tied = |(axis, kept): (usize, f64)| kept < WORTH_DENSE * covariance(axis, axis).sqrt();
        let factor = is_enough.then(|| Cholesky::new(dimension, covariance).ok()).flatten();
        let factor = factor.filter(|factor| factor.diagonal().enumerate().any(is_tied));
        has_changed |= factor.is_some() != self.factor.is_some();
        self.factor = factor;
        has_changed
    }

    /// Adds `size` times the image of a round `step` to `x`.
    #[inline(always)]
    pub fn stretch(&self, size: f64, step: &[f64], x: &mut [f64]) {
        if let Some(factor) = &self.factor {
            return factor.add_product(size, step, x);
        }
        x.iter_mut().zip(&self.scales).zip(step).for_each(|((x, scale), step)| *x += size * scale * step);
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
