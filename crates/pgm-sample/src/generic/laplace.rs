//! Climbing a density to a mode, and the normal that fits it there (Laplace's approximation).

use std::collections::VecDeque;

use pgm_math::linalg::{Cholesky, dot};

use super::density::Density;

/// The steps whose curvature a climb remembers.
const MEMORY: usize = 8;
/// A gain in log density below this is no progress.
const SETTLED: f64 = 1e-3;
/// Each try of a line search changes the step by this factor, so they span 36 orders of magnitude.
const STRIDE: f64 = 4.0;
const MOST_TRIES: usize = 60;
/// Each pass of a fit can make up a factor of about 100 between the widest direction and the narrowest.
const MOST_PASSES: usize = 10;
/// The step of a difference of gradients, in standard deviations.
const NUDGE: f64 = 1e-5;
/// A fit is done once a pass changes no width by more than this factor.
const ROUND: f64 = 1.5;

/// Moves `x` uphill by at most `steps` of limited-memory BFGS (Liu and Nocedal, 1989), and gives its log density.
/// The first step is about one of `scales` long.
pub fn climb(density: &mut impl Density, x: &mut [f64], scales: &[f64], steps: usize) -> f64 {
    let slope_at = |density: &mut dyn Density, x: &[f64]| {
        let mut slope = vec![0.0; x.len()];
        let height = density.ln_density_and_gradient(x, &mut slope);
        slope.iter_mut().zip(scales).for_each(|(slope, scale)| *slope *= scale);
        (height, slope)
    };
    let ((mut height, mut slope), mut stalls) = (slope_at(density, x), 0);
    let mut history: VecDeque<[Vec<f64>; 2]> = VecDeque::new();
    for _ in 0..steps {
        let direction = quasi_newton(&slope, &history);
        let step: Vec<f64> = direction.iter().zip(scales).map(|(along, scale)| along * scale).collect();
        let (length, reached) = line_search(density, x, &step, height, dot(&slope, &direction));
        stalls = if reached - height > SETTLED { 0 } else { stalls + 1 };
        if stalls == 2 || length == 0.0 && history.is_empty() {
            return reached;
        }
        let before;
        (before, (height, slope)) = (slope, slope_at(density, x));
        let moved: Vec<f64> = direction.iter().map(|along| length * along).collect();
        let turned: Vec<f64> = before.iter().zip(&slope).map(|(before, now)| before - now).collect();
        if dot(&moved, &turned) > 0.0 {
            history.truncate(MEMORY - 1);
            history.push_front([moved, turned]);
        } else {
            history.clear();
        }
    }
    height
}

/// The two-loop recursion over the latest moves and changes of slope. With none it is the slope, of length 1.
fn quasi_newton(slope: &[f64], history: &VecDeque<[Vec<f64>; 2]>) -> Vec<f64> {
    let (mut direction, mut shares) = (slope.to_vec(), Vec::new());
    for [moved, turned] in history {
        shares.push(dot(moved, &direction) / dot(moved, turned));
        add(&mut direction, -shares[shares.len() - 1], turned);
    }
    let unit = match history.front() {
        Some([moved, turned]) => dot(moved, turned) / dot(turned, turned),
        None => 1.0 / slope.iter().copied().fold(f64::MIN_POSITIVE, libm::hypot),
    };
    direction.iter_mut().for_each(|along| *along *= unit);
    for ([moved, turned], share) in history.iter().zip(shares).rev() {
        let rest = share - dot(turned, &direction) / dot(moved, turned);
        add(&mut direction, rest, moved);
    }
    direction
}

fn add(sum: &mut [f64], scale: f64, x: &[f64]) {
    sum.iter_mut().zip(x).for_each(|(sum, x)| *sum += scale * x);
}

/// The log density some way along a step.
fn along(density: &mut impl Density, x: &[f64], length: f64, step: &[f64]) -> f64 {
    let mut moved = x.to_vec();
    add(&mut moved, length, step);
    density.ln_density(&moved)
}

/// Moves `x` along a step, on which the log density sets out from `height` with this `rise`. Gives the multiple of
/// the step that it took, and the height there.
fn line_search(
    density: &mut impl Density,
    x: &mut [f64],
    step: &[f64],
    height: f64,
    rise: f64,
) -> (f64, f64) {
    let (mut best, mut length) = ((0.0, height), 1.0);
    for _ in 0..if rise > 0.0 { MOST_TRIES } else { 0 } {
        let reached = along(density, x, length, step);
        if reached > best.1 {
            best = (length, reached);
            // A parabola gains half of its first rise by its top, so a gain near the whole means more lies ahead.
            if length < 1.0 || reached - height < 0.75 * length * rise {
                break;
            }
            length *= STRIDE;
        } else if best.0 > 0.0 || length * rise < SETTLED * SETTLED {
            break;
        } else {
            length /= STRIDE;
        }
    }
    if best.0 > 0.0 {
        add(x, best.0, step);
    }
    best
}

/// A normal with the covariance `Lᵀ L`.
#[derive(Clone, Debug)]
pub struct Laplace {
    pub centre: Vec<f64>,
    /// The log of the fitted density at the centre.
    pub height: f64,
    /// `L`, each of whose rows is a standard deviation long.
    pub factor: Cholesky,
}

impl Laplace {
    /// The fit at `x`, which Newton's method first moves to the mode if it `climbs`.
    ///
    /// Curvature is measured along the axes that the last pass found, as one Hessian would lose the wide directions
    /// in the rounding of the narrow ones. Widths are where the density really falls, so that kinks do no harm.
    pub fn fit(density: &mut impl Density, mut x: Vec<f64>, scales: &[f64], climbs: bool) -> Self {
        let size = x.len();
        let mut rows: Vec<Vec<f64>> =
            (0..size).map(|at| [vec![0.0; at], vec![scales[at]]].concat()).collect();
        let (mut slope, mut nudged) = (vec![0.0; size], vec![0.0; size]);
        let mut height = density.ln_density(&x);
        rows.iter_mut().for_each(|row| set_width(density, &x, height, row));
        for _ in 0..MOST_PASSES {
            density.ln_density_and_gradient(&x, &mut slope);
            let mut curvature = Vec::with_capacity(size);
            for row in &rows {
                let mut moved = x.clone();
                add(&mut moved, NUDGE, row);
                density.ln_density_and_gradient(&moved, &mut nudged);
                add(&mut nudged, -1.0, &slope);
                curvature.push(Vec::from_iter(
                    rows.iter().map(|other| -dot(other, &nudged[..other.len()]) / NUDGE),
                ));
            }
            let before: Vec<f64> = rows.iter().map(|row| row[row.len() - 1]).collect();
            whiten(&mut rows, &curvature);
            let (mut step, earlier) = (vec![0.0; size], height);
            rows.iter().for_each(|row| add(&mut step, dot(row, &slope[..row.len()]), row));
            if climbs {
                height = line_search(density, &mut x, &step, height, dot(&slope, &step)).1;
            }
            rows.iter_mut().for_each(|row| set_width(density, &x, height, row));
            let is_round = |(row, before): (&Vec<f64>, f64)| {
                (1.0 / ROUND..ROUND).contains(&(row[row.len() - 1] / before))
            };
            if height - earlier < SETTLED.sqrt() && rows.iter().zip(before).all(is_round) {
                break;
            }
        }
        Self { centre: x, height, factor: Cholesky::from_rows(rows) }
    }

    /// The log of the product of the standard deviations.
    pub fn ln_volume(&self) -> f64 {
        self.factor.diagonal().map(libm::log).sum()
    }

    /// The squared distance of a point from the centre, in standard deviations. It overwrites the point.
    pub fn square_distance(&self, x: &mut [f64]) -> f64 {
        add(x, -1.0, &self.centre);
        self.factor.solve_transposed(x);
        dot(x, x)
    }
}

/// Turns the rows so that their curvature is that of a standard normal, damped as far as that needs.
fn whiten(rows: &mut [Vec<f64>], curvature: &[Vec<f64>]) {
    let damped = |damping: f64| {
        let entry =
            |i: usize, j: usize| 0.5 * (curvature[i][j] + curvature[j][i]) + f64::from(i == j) * damping;
        Cholesky::new(rows.len(), entry).ok()
    };
    let Some(factor) = [1e-8, 1e-4, 1e-2, 1.0, 1e2].into_iter().find_map(damped) else { return };
    for at in 0..rows.len() {
        let mut column: Vec<f64> = rows.iter().map(|row| row.get(at).copied().unwrap_or(0.0)).collect();
        factor.solve(&mut column);
        rows.iter_mut().zip(column).skip(at).for_each(|(row, entry)| row[at] = entry);
    }
}

/// Scales a row until the log density falls by about a half along it, as a normal's does over one deviation.
fn set_width(density: &mut impl Density, x: &[f64], height: f64, row: &mut [f64]) {
    let (mut length, mut bracket) = (1.0, [0.0, f64::INFINITY]);
    for _ in 0..MOST_TRIES {
        let fall = match [-length, length].map(|length| height - along(density, x, length, row)) {
            // At a cliff, the other side tells.
            [f64::INFINITY, only] | [only, f64::INFINITY] => only,
            [below, above] => 0.5 * (below + above),
        };
        let factor = (0.5 / fall.max(0.0)).sqrt().clamp(1.0 / (STRIDE * STRIDE), STRIDE);
        bracket[usize::from(factor < 1.0)] = length;
        if (1.0 / ROUND..ROUND).contains(&factor) || bracket[1] < ROUND * bracket[0] {
            length *= factor.clamp(1.0 / ROUND, ROUND);
            break;
        }
        length *= factor;
        if length <= bracket[0] || length >= bracket[1] {
            length = (bracket[0] * bracket[1]).sqrt();
        }
    }
    row.iter_mut().for_each(|entry| *entry *= length);
}
