//! Hamiltonian paths: of a given length, or doubled until they turn (Hoffman and Gelman 2014, with the
//! multinomial choice of Betancourt 2017). Momenta are those of the round distribution behind a [`MassMatrix`].

use std::mem::swap;

use fearless_simd::dispatch;
use pgm_math::linalg::dot;
use pgm_math::random::fill_with_normals;
use pgm_math::simd;
use pgm_math::simd::elementary::exp;
use rand::RngExt;

use super::Point;
use super::kernel::chance;
use super::mass_matrix::MassMatrix;
use crate::generic::density::{Density, Random};

/// A path whose energy rises by more than this has diverged.
const DIVERGENT: f64 = 1000.0;
/// The log weight of a point is held below this, so that a sum over a path cannot overflow.
const HIGHEST_LN_WEIGHT: f64 = 600.0;

/// Why a path went no further.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stop {
    Turned,
    Diverged,
    LeftSupport,
    /// It was doubled as often as it may be, and had not turned.
    MaxDepth,
}

/// A path so far.
pub(super) struct Path<'a> {
    density: &'a mut dyn Density,
    mass_matrix: &'a MassMatrix,
    size: f64,
    /// The energy at its start, which the weights of its points are relative to.
    energy: f64,
    /// The leapfrog steps, and the sum of the probabilities of accepting each.
    pub steps: f64,
    pub accepted: f64,
    pub has_moved: bool,
}

impl<'a> Path<'a> {
    pub fn new(density: &'a mut dyn Density, mass_matrix: &'a MassMatrix, size: f64) -> Self {
        Self { density, mass_matrix, size, energy: 0.0, steps: 0.0, accepted: 0.0, has_moved: false }
    }
}

/// An end of a path.
#[derive(Clone, Debug, Default)]
struct End {
    point: Point,
    momentum: Vec<f64>,
}

impl End {
    /// Starts a path at a point, with a fresh momentum.
    #[inline(always)]
    fn launch(&mut self, path: &mut Path, point: &mut Point, rng: &mut Random) {
        let ln_density = point.differentiate(path.density);
        copy(point, &mut self.point);
        self.momentum.resize(point.x.len(), 0.0);
        fill_with_normals(&mut self.momentum, rng);
        path.energy = 0.5 * dot(&self.momentum, &self.momentum) - ln_density;
    }

    /// Takes a leapfrog step, and gives how far the energy has risen, if the path can go on.
    #[inline(always)]
    fn leap(&mut self, path: &mut Path, direction: f64) -> Result<f64, Stop> {
        let (size, point) = (direction * path.size, &mut self.point);
        point.forget();
        path.mass_matrix.kick_and_drift(size, &point.gradient, &mut self.momentum, &mut point.x);
        let ln_density = point.differentiate(path.density);
        path.mass_matrix.kick(0.5 * size, &point.gradient, &mut self.momentum);
        match 0.5 * dot(&self.momentum, &self.momentum) - ln_density - path.energy {
            rise if rise <= DIVERGENT => Ok(rise),
            _ if ln_density == f64::NEG_INFINITY => Err(Stop::LeftSupport),
            _ => Err(Stop::Diverged),
        }
    }
}

fn copy(from: &Point, to: &mut Point) {
    to.x.clone_from(&from.x);
    to.gradient.clone_from(&from.gradient);
    (to.ln_density, to.has_gradient) = (from.ln_density, from.has_gradient);
}

/// The momenta of a stretch of path: at its ends, in the order of building, and their sum.
#[derive(Clone, Debug, Default)]
struct Span {
    first: Vec<f64>,
    last: Vec<f64>,
    sum: Vec<f64>,
}

impl Span {
    /// Takes in one more step after `first` alone, and says whether the two have turned.
    #[inline(always)]
    fn pair(&mut self, momentum: &[f64]) -> bool {
        momentum.clone_into(&mut self.last);
        self.sum.clear();
        self.sum.extend(self.first.iter().zip(momentum).map(|(first, next)| first + next));
        turns([&self.first, momentum], [&self.first, momentum])
    }

    /// Takes in the stretch that follows, and says whether the whole has turned. Each part with the nearest
    /// step of the other is checked too, or a path that came full circle would pass.
    #[inline(always)]
    fn join(&mut self, next: &mut Self) -> bool {
        let has_turned = turns([&self.sum, &next.first], [&self.first, &next.first])
            || turns([&next.sum, &self.last], [&next.last, &self.last]);
        swap(&mut self.last, &mut next.last);
        let has_turned = has_turned || turns([&self.sum, &next.sum], [&self.first, &self.last]);
        self.sum.iter_mut().zip(&next.sum).for_each(|(sum, more)| *sum += more);
        has_turned
    }
}

/// Whether the sum of two parts points against either end. It takes one pass, in a fixed order.
#[inline(always)]
fn turns([a, b]: [&[f64]; 2], [left, right]: [&[f64]; 2]) -> bool {
    let (a, b) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let (left, right, mut lefts, mut rights) =
        (left.as_chunks::<4>(), right.as_chunks::<4>(), [0.0; 4], [0.0; 4]);
    for ((a, b), (left, right)) in a.0.iter().zip(b.0).zip(left.0.iter().zip(right.0)) {
        for lane in 0..4 {
            lefts[lane] += (a[lane] + b[lane]) * left[lane];
            rights[lane] += (a[lane] + b[lane]) * right[lane];
        }
    }
    let (mut to_left, mut to_right) = (lefts.iter().sum::<f64>(), rights.iter().sum::<f64>());
    for ((a, b), (left, right)) in a.1.iter().zip(b.1).zip(left.1.iter().zip(right.1)) {
        (to_left, to_right) = (to_left + (a + b) * left, to_right + (a + b) * right);
    }
    to_left <= 0.0 || to_right <= 0.0
}

/// The room for a path. It holds nothing between paths, so a clone starts empty.
#[derive(Debug, Default)]
pub(super) struct Trajectory {
    ends: [End; 2],
    /// The point chosen from the half that is being built.
    candidate: Point,
    /// The path so far, and then the parts of the new half that wait for a partner of their length.
    spans: Vec<Span>,
    /// The sum of the weights of the path's points, and the end that grew last.
    weight: f64,
    side: usize,
}

impl Clone for Trajectory {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl Trajectory {
    /// Follows a path of this many steps, and moves to its end or stays. Only that end can be accepted.
    pub fn follow(&mut self, path: &mut Path, steps: u64, at: &mut Point, rng: &mut Random) -> Option<Stop> {
        let end = &mut self.ends[0];
        end.launch(path, at, rng);
        let rise = (0..steps).try_fold(0.0, |_, _| end.leap(path, 1.0));
        (path.steps, path.accepted) = (1.0, rise.map_or(0.0, |rise| chance(-rise)));
        path.has_moved = rise.is_ok() && rng.random::<f64>() < path.accepted;
        if path.has_moved {
            swap(at, &mut end.point);
        }
        rise.err()
    }

    /// The No-U-Turn sampler: doubles a path until it turns, at most `depth` times, and moves to one of its points.
    pub fn nuts(&mut self, path: &mut Path, depth: u32, point: &mut Point, rng: &mut Random) -> Stop {
        let [back, front] = &mut self.ends;
        back.launch(path, point, rng);
        copy(point, &mut front.point);
        front.momentum.clone_from(&back.momentum);
        self.spans.resize_with(depth as usize + 2, Span::default);
        self.spans[0].first.clone_from(&back.momentum);
        self.weight = 1.0;
        dispatch!(simd::level(), _simd => 'path: {
            for level in 0..depth {
                if let Err(stop) = self.double(path, level, point, rng) {
                    break 'path stop;
                }
            }
            Stop::MaxDepth
        })
    }

    /// Adds `2^level` steps at a random end, and may move the point to one of them, unless they turn or diverge.
    #[inline(always)]
    fn double(&mut self, path: &mut Path, level: u32, at: &mut Point, rng: &mut Random) -> Result<(), Stop> {
        let (Self { ends, candidate, spans, weight: so_far, side: latest }, side) =
            (self, usize::from(rng.random::<bool>()));
        if std::mem::replace(latest, side) != side && level > 0 {
            let whole = &mut spans[0];
            swap(&mut whole.first, &mut whole.last);
        }
        let (end, mut top, mut weight) = (&mut ends[side], 0, 0.0);
        for leaf in 0..1u32 << level {
            path.steps += 1.0;
            let leaf_weight = exp((-end.leap(path, [-1.0, 1.0][side])?).min(HIGHEST_LN_WEIGHT));
            path.accepted += leaf_weight.min(1.0);
            weight += leaf_weight;
            if leaf == 0 || rng.random::<f64>() * weight < leaf_weight {
                copy(&end.point, candidate);
            }
            if leaf % 2 == 0 {
                top += 1;
                spans[top].first.clone_from(&end.momentum);
            } else if spans[top].pair(&end.momentum) {
                return Err(Stop::Turned);
            }
            for _ in 1..leaf.trailing_ones() {
                if join(spans, top) {
                    return Err(Stop::Turned);
                }
                top -= 1;
            }
        }
        // Favouring the new half carries the chain further.
        if rng.random::<f64>() * *so_far < weight {
            swap(at, candidate);
            path.has_moved = true;
        }
        *so_far += weight;
        let has_turned = if level == 0 { spans[0].pair(&end.momentum) } else { join(spans, 1) };
        if has_turned { Err(Stop::Turned) } else { Ok(()) }
    }
}

/// Joins the span at `top` to the one before, and says whether they have turned.
#[inline(always)]
fn join(spans: &mut [Span], top: usize) -> bool {
    let (earlier, later) = spans.split_at_mut(top);
    earlier[top - 1].join(&mut later[0])
}
