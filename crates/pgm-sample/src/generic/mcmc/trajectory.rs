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

/// How a path went.
#[derive(Default)]
pub(super) struct Outcome {
    /// The probability of acceptance; for NUTS, its mean over the steps.
    pub chance: f64,
    pub has_moved: bool,
    /// A path of a given length has none if it took all its steps.
    pub stop: Option<Stop>,
}

/// What a path needs besides its room.
pub(super) struct Flow<'a> {
    pub density: &'a mut dyn Density,
    pub mass_matrix: &'a MassMatrix,
    pub size: f64,
}

/// An end of a path.
#[derive(Clone, Debug, Default)]
struct End {
    point: Point,
    momentum: Vec<f64>,
}

impl End {
    /// Stands at a point with a fresh momentum, and gives the energy.
    #[inline(always)]
    fn launch(&mut self, point: &mut Point, density: &mut dyn Density, rng: &mut Random) -> f64 {
        let ln_density = point.differentiate(density);
        copy(point, &mut self.point);
        self.momentum.resize(point.x.len(), 0.0);
        fill_with_normals(&mut self.momentum, rng);
        0.5 * dot(&self.momentum, &self.momentum) - ln_density
    }

    /// Takes a leapfrog step, and gives the energy.
    #[inline(always)]
    fn leap(&mut self, flow: &mut Flow, direction: f64) -> f64 {
        let (size, point) = (direction * flow.size, &mut self.point);
        point.forget();
        flow.mass_matrix.kick_and_drift(size, &point.gradient, &mut self.momentum, &mut point.x);
        let ln_density = point.differentiate(flow.density);
        flow.mass_matrix.kick(0.5 * size, &point.gradient, &mut self.momentum);
        0.5 * dot(&self.momentum, &self.momentum) - ln_density
    }

    /// Whether the path can go on from here, with its energy risen by this much.
    #[inline(always)]
    fn check(&self, rise: f64) -> Result<(), Stop> {
        if rise <= DIVERGENT {
            return Ok(());
        }
        Err(if self.point.ln_density == Some(f64::NEG_INFINITY) { Stop::LeftSupport } else { Stop::Diverged })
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
}

impl Clone for Trajectory {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl Trajectory {
    /// Follows a path of this many steps, and moves to its end or stays.
    pub fn follow(&mut self, mut flow: Flow, steps: u64, point: &mut Point, rng: &mut Random) -> Outcome {
        let (end, mut outcome, mut rise) = (&mut self.ends[0], Outcome::default(), 0.0);
        let energy = end.launch(point, flow.density, rng);
        for _ in 0..steps {
            rise = end.leap(&mut flow, 1.0) - energy;
            if let Err(stop) = end.check(rise) {
                return Outcome { stop: Some(stop), ..outcome };
            }
        }
        outcome.chance = chance(-rise);
        outcome.has_moved = rng.random::<f64>() < outcome.chance;
        if outcome.has_moved {
            swap(point, &mut end.point);
        }
        outcome
    }

    /// The No-U-Turn sampler: doubles a path until it turns, at most `depth` times, and moves to one of its points.
    pub fn nuts(&mut self, flow: Flow, depth: u32, point: &mut Point, rng: &mut Random) -> Outcome {
        let [back, front] = &mut self.ends;
        let energy = back.launch(point, flow.density, rng);
        copy(point, &mut front.point);
        front.momentum.clone_from(&back.momentum);
        self.spans.resize_with(depth as usize + 2, Span::default);
        self.spans[0].first.clone_from(&back.momentum);
        let mut tree = Tree { flow, energy, weight: 1.0, side: 0, steps: 0.0, outcome: Outcome::default() };
        let stop = dispatch!(simd::level(), _simd => 'path: {
            for level in 0..depth {
                if let Err(stop) = self.double(&mut tree, level, point, rng) {
                    break 'path stop;
                }
            }
            Stop::MaxDepth
        });
        Outcome { chance: tree.outcome.chance / tree.steps, stop: Some(stop), ..tree.outcome }
    }

    /// Adds `2^level` steps at a random end, and may move the point to one of them, unless they turn or diverge.
    #[inline(always)]
    fn double(
        &mut self,
        tree: &mut Tree,
        level: u32,
        point: &mut Point,
        rng: &mut Random,
    ) -> Result<(), Stop> {
        let (Self { ends, candidate, spans }, side) = (self, usize::from(rng.random::<bool>()));
        if std::mem::replace(&mut tree.side, side) != side && level > 0 {
            let whole = &mut spans[0];
            swap(&mut whole.first, &mut whole.last);
        }
        let (end, mut top, mut weight) = (&mut ends[side], 0, 0.0);
        for leaf in 0..1u32 << level {
            let rise = end.leap(&mut tree.flow, [-1.0, 1.0][side]) - tree.energy;
            tree.steps += 1.0;
            end.check(rise)?;
            let leaf_weight = exp((-rise).min(HIGHEST_LN_WEIGHT));
            tree.outcome.chance += leaf_weight.min(1.0);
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
        if rng.random::<f64>() * tree.weight < weight {
            swap(point, candidate);
            tree.outcome.has_moved = true;
        }
        tree.weight += weight;
        let has_turned = if level == 0 { spans[0].pair(&end.momentum) } else { join(spans, 1) };
        if has_turned { Err(Stop::Turned) } else { Ok(()) }
    }
}

/// A path of NUTS so far.
struct Tree<'a> {
    flow: Flow<'a>,
    /// The energy at its start, which the weights of its points are relative to, and their sum.
    energy: f64,
    weight: f64,
    /// The end that grew last.
    side: usize,
    steps: f64,
    outcome: Outcome,
}

/// Joins the span at `top` to the one before, and says whether they have turned.
#[inline(always)]
fn join(spans: &mut [Span], top: usize) -> bool {
    let (earlier, later) = spans.split_at_mut(top);
    earlier[top - 1].join(&mut later[0])
}
