//! The scales and correlations of a density, learnt in burn-in, by which steps are stretched.

/// Correlations are learnt in no more dimensions than this.
const MOST_DENSE: usize = 48;
/// They are used if some axis, given the earlier ones, keeps less than this share of its deviation.
const WORTH_DENSE: f64 = 0.7;

/// A linear map from a round distribution to one like the density.
#[derive(Clone, Debug, Default)]
pub(super) struct MassMatrix {
    /// The scale of each axis.
    pub scales: Vec<f64>,
    /// The rows of a lower Cholesky factor, which stands in for the scales, or nothing.
    pub factor: Vec<f64>,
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
        let factor =
            is_enough.then(|| cholesky(products, dimension, draws.count)).flatten().unwrap_or_default();
        has_changed |= factor.len() != self.factor.len();
        self.factor = factor;
        has_changed
    }

    /// Adds `size` times the image of a round `step` to `x`.
    #[inline(always)]
    pub fn stretch(&self, size: f64, step: &[f64], x: &mut [f64]) {
        if self.factor.is_empty() {
            x.iter_mut().zip(&self.scales).zip(step).for_each(|((x, scale), step)| *x += size * scale * step);
        } else {
            for (index, (x, row)) in x.iter_mut().zip(self.factor.chunks_exact(step.len())).enumerate() {
                *x += size * dot(&row[..=index], &step[..=index]);
            }
        }
    }

    /// Half a [kick](Self::kick) and then a [stretch](Self::stretch), in one pass where there are only scales.
    #[inline(always)]
    pub fn kick_and_drift(&self, size: f64, gradient: &[f64], momentum: &mut [f64], x: &mut [f64]) {
        if !self.factor.is_empty() {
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
        if self.factor.is_empty() {
            return self.stretch(size, gradient, momentum);
        }
        for (index, (slope, row)) in gradient.iter().zip(self.factor.chunks_exact(gradient.len())).enumerate()
        {
            momentum
                .iter_mut()
                .zip(&row[..=index])
                .for_each(|(momentum, entry)| *momentum += size * slope * entry);
        }
    }
}

/// The factor of a covariance, if it has one and its correlations are worth it.
fn cholesky(mut matrix: Vec<f64>, size: usize, count: f64) -> Option<Vec<f64>> {
    let mut is_worth = false;
    for row in 0..size {
        for column in 0..=row {
            let entry = matrix[row * size + column] / count;
            let rest = entry - dot(&matrix[row * size..][..column], &matrix[column * size..][..column]);
            matrix[row * size + column] = if column < row {
                rest / matrix[column * size + column]
            } else {
                is_worth |= rest < WORTH_DENSE * WORTH_DENSE * entry;
                (rest > 1e-14 * entry).then(|| rest.sqrt())?
            };
        }
    }
    is_worth.then_some(matrix)
}

/// A dot product in a fixed order, which any vector width can keep.
#[inline(always)]
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    if a.is_empty() {
        return rest;
    }
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7])) + rest
}
