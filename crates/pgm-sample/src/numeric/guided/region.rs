//! A region of the posterior, as a proposal that can be drawn from.
//!
//! Its continuous unknowns follow a multivariate t with Laplace's covariance, and each discrete one its conditional at
//! the peak. Unknowns that bear on little or nothing there follow their priors.

use std::f64::consts::PI;

use pgm_math::standard;
use pgm_math::tape::Slot;
use rand::RngExt;
use rand_distr::Open01;

use super::part::{Member, Part};
use super::surface::Surface;
use crate::generic::density::{Density, Random};
use crate::generic::laplace::Laplace;
use crate::numeric::chains::model::{Kind, choose};
use crate::numeric::chains::transform::Transform;

/// Tails this heavy cover a skewed posterior, and cost a normal one 6% of the draws in one dimension.
const DEGREES: f64 = 4.0;
/// The scale of a logistic that is a little wider than a normal, in its standard deviations.
const LOGISTIC_SCALE: f64 = 0.7;
/// The most variance of a log weight that leaving a discrete unknown to its prior may add, and leaving all that are.
const WEAK_MESSAGE: f64 = 0.25;
const WEAK_MESSAGES: f64 = 0.5;
/// A count is looked at up to this many doublings of 1 away.
const COUNT_DOUBLINGS: i32 = 50;

/// How a region draws one unknown.
#[derive(Clone, Debug)]
enum Proposal {
    Axis(usize),
    /// The chance of each state.
    States(Vec<f64>),
    /// A rounded logistic, with its centre and scale.
    Count(f64, f64),
}

#[derive(Clone, Debug)]
pub(super) struct Region {
    pub laplace: Laplace,
    /// Each with the position of its unknown in the part, in rising order.
    proposals: Vec<(usize, Proposal)>,
    /// The log of the chance of the discrete unknowns at the peak, and of the t's density there.
    ln_chance: f64,
    ln_peak: f64,
    /// The value of each of the part's unknowns at the peak.
    pub peak: Vec<f64>,
}

/// A state of a part, in the terms that regions need.
#[derive(Clone, Debug)]
pub(super) struct Point {
    /// Every slot of the tape.
    pub values: Vec<f64>,
    /// Each unknown on the whole line if it is continuous, and its log prior density there.
    pub located: Vec<(f64, f64)>,
    scratch: Vec<f64>,
}

impl Point {
    pub fn new(part: &Part) -> Self {
        let located = vec![(0.0, 0.0); part.members.len()];
        Self { values: part.model.tape.constants.clone(), located, scratch: Vec::new() }
    }

    /// Brings what it holds of some unknowns into step with the values.
    pub fn locate(&mut self, members: &[Member]) {
        for member in members {
            let (value, ln_prior) = (self.values[member.slot()], self.values[member.prior as usize]);
            let transform = Transform::of(&member.unknown, &self.values);
            self.located[member.at] = match member.is_continuous() && !transform.is_identity() {
                true => (transform.position(value), ln_prior + transform.value(transform.position(value)).1),
                false => (value, ln_prior),
            };
        }
    }
}

impl Region {
    /// The region about a fit. `may_take` says whether an unknown can take a state without other unknowns coming to
    /// bear, as those need a region of their own.
    pub fn new(
        surface: &mut Surface,
        laplace: Laplace,
        mut may_take: impl FnMut(&Member, f64, &[f64]) -> bool,
    ) -> Self {
        surface.ln_density(&laplace.centre);
        let (mut axis, mut proposals, mut ln_chance) = (laplace.centre.len(), Vec::new(), 0.0);
        // The prior terms of the discrete unknowns that are left to them, and the variance that this adds to a log weight.
        let (mut unguided, mut variance) = (Vec::new(), 0.0);
        for member in surface.part.members.clone().iter().rev() {
            let own = surface.values[member.slot()];
            let proposal = match member.unknown.kind {
                Kind::Continuous => {
                    axis -= 1;
                    Some(Proposal::Axis(axis))
                }
                Kind::Count => Some(Proposal::Count(own, LOGISTIC_SCALE * count_width(surface, member))),
                Kind::States(size) => {
                    let conditional = |state: usize| {
                        let is_open = state as f64 == own || may_take(member, state as f64, &surface.values);
                        let height = surface.height_with(member, state as f64);
                        let rest: f64 =
                            unguided.iter().map(|&term: &Slot| surface.values[term as usize]).sum();
                        let height = if is_open { height - rest } else { f64::NEG_INFINITY };
                        (height.max(f64::NEG_INFINITY), surface.values[member.prior as usize])
                    };
                    Proposal::of_states(
                        &Vec::from_iter((0..size).map(conditional)),
                        own as usize,
                        &mut variance,
                    )
                }
            };
            if !member.is_continuous() {
                surface.height_with(member, own);
            }
            ln_chance +=
                proposal.as_ref().map_or(surface.values[member.prior as usize], |one| one.ln_chance(own));
            unguided.extend(proposal.is_none().then_some(member.prior));
            proposals.extend(proposal.map(|proposal| (member.at, proposal)));
        }
        proposals.reverse();
        let size = laplace.centre.len() as f64;
        let ln_peak = libm::lgamma(0.5 * (DEGREES + size))
            - libm::lgamma(0.5 * DEGREES)
            - 0.5 * size * libm::log(DEGREES * PI)
            - laplace.ln_volume();
        let peak = surface.whole.members.iter().map(|member| surface.values[member.slot()]).collect();
        Self { laplace, proposals, ln_chance, ln_peak, peak }
    }

    /// Laplace's estimate of the log of the integral of the surface that it was fitted to.
    pub fn ln_mass(&self) -> f64 {
        let size = self.laplace.centre.len() as f64;
        self.laplace.height + 0.5 * size * libm::log(2.0 * PI) + self.laplace.ln_volume() - self.ln_chance
    }

    /// The positions of the unknowns that do not follow their priors.
    pub fn guided(&self) -> impl Iterator<Item = usize> {
        self.proposals.iter().map(|proposal| proposal.0)
    }

    /// The position of each discrete unknown, with each state that is drawn less often than `rare`.
    pub fn rare_states(&self, rare: f64) -> Vec<(usize, f64)> {
        let mut found = Vec::new();
        for (at, proposal) in &self.proposals {
            if let Proposal::States(chances) = proposal {
                found.extend(
                    (0..chances.len())
                        .filter(|&state| chances[state] < rare)
                        .map(|state| (*at, state as f64)),
                );
            }
        }
        found
    }

    /// Draws a point, `width` times as far out as usual. `otherwise` gives the unknowns that follow their priors.
    /// Says whether all are valid.
    pub fn draw(
        &self,
        part: &Part,
        point: &mut Point,
        width: f64,
        rng: &mut Random,
        mut otherwise: impl FnMut(&Member, &[f64], &mut Random) -> Option<f64>,
    ) -> bool {
        let (size, Point { values, scratch, .. }) = (self.laplace.centre.len(), point);
        scratch.clear();
        scratch.extend((0..size).map(|_| standard::normal(rng)).chain(self.laplace.centre.iter().copied()));
        let (normals, x) = scratch.split_at_mut(size);
        if size > 0 {
            let stretch = (0.5 * DEGREES / standard::gamma(0.5 * DEGREES, rng)).sqrt();
            self.laplace.factor.add_transposed_product(width * stretch, normals, x);
        }
        let mut proposals = self.proposals.iter().peekable();
        part.assign(values, |member, values| match proposals.next_if(|next| next.0 == member.at) {
            None => otherwise(member, values, rng),
            Some((_, Proposal::Axis(axis))) => Some(Transform::of(&member.unknown, values).value(x[*axis]).0),
            Some((_, Proposal::States(chances))) => choose(chances, rng),
            Some((_, Proposal::Count(centre, scale))) => {
                let level: f64 = rng.sample(Open01);
                Some((centre + scale * libm::log(level / (1.0 - level))).round())
            }
        })
    }

    /// The squared distance of a point from the peak, and the log of the chance of its discrete unknowns over the prior
    /// density of all that are guided. It is `None` if the region never has those states.
    fn compare(&self, point: &mut Point) -> Option<(f64, f64)> {
        let (mut ln_ratio, Point { located, scratch, .. }) = (0.0, point);
        scratch.clear();
        for (at, proposal) in &self.proposals {
            let (x, ln_prior) = located[*at];
            ln_ratio += Some(proposal.ln_chance(x)).filter(|ln_chance| ln_chance.is_finite())? - ln_prior;
            scratch.extend(matches!(proposal, Proposal::Axis(_)).then_some(x));
        }
        Some((self.laplace.square_distance(scratch), ln_ratio))
    }

    /// The log of its density at a point, over that of the prior.
    pub fn ln_over_prior(&self, point: &mut Point) -> f64 {
        self.compare(point).map_or(f64::NEG_INFINITY, |(square, ln_ratio)| {
            let power = 0.5 * (DEGREES + self.laplace.centre.len() as f64);
            ln_ratio + self.ln_peak - power * libm::log1p(square / DEGREES)
        })
    }

    /// What its normal approximation makes of the log likelihood at a point.
    pub fn ln_approximation(&self, point: &mut Point) -> f64 {
        let of =
            |(square, ln_ratio): (f64, f64)| self.laplace.height - self.ln_chance - 0.5 * square + ln_ratio;
        self.compare(point).map_or(f64::NEG_INFINITY, of)
    }

    /// Roughly the nanoseconds of a draw, or of a density.
    pub fn cost(&self) -> f64 {
        30.0 + 8.0 * self.proposals.len() as f64 + 0.4 * self.laplace.factor.entries() as f64
    }
}

impl Proposal {
    /// That of a discrete unknown, given the log of each state's conditional and prior. There is none if what lies
    /// below says so little that the prior will do, which adds to `variance`.
    fn of_states(logs: &[(f64, f64)], own: usize, variance: &mut f64) -> Option<Self> {
        let messages = logs.iter().filter(|log| log.1 > f64::NEG_INFINITY).map(|log| log.0 - log.1);
        let reach = 0.5 * (messages.clone().fold(f64::MIN, f64::max) - messages.fold(f64::MAX, f64::min));
        if reach * reach <= WEAK_MESSAGE.min(WEAK_MESSAGES - *variance) {
            *variance += reach * reach;
            return None;
        }
        // The peak's own state keeps its place, though it may have been held against the odds.
        let odds = logs.iter().map(|log| libm::exp(log.0 - logs[own].0).min(1.0));
        let total: f64 = odds.clone().sum();
        Some(Self::States(odds.map(|odds| odds / total).collect()))
    }

    /// The log chance of a discrete value. An axis counts for nothing here.
    fn ln_chance(&self, value: f64) -> f64 {
        match self {
            Self::Axis(_) => 0.0,
            Self::States(chances) => libm::log(chances[value as usize]),
            Self::Count(centre, scale) => {
                let [near, far] = [-0.5, 0.5].map(|edge| libm::exp(-((value - centre).abs() + edge) / scale));
                libm::log(near * -libm::expm1(-1.0 / scale) / ((1.0 + near) * (1.0 + far)))
            }
        }
    }
}

/// The standard deviation of a count's conditional, were it normal.
fn count_width(surface: &mut Surface, member: &Member) -> f64 {
    let own = surface.values[member.slot()];
    let height = surface.height_with(member, own);
    let width = |gap: f64| {
        let fall =
            height - surface.height_with(member, own - gap).max(surface.height_with(member, own + gap));
        (fall >= 0.5).then(|| (gap / (2.0 * fall).sqrt()).max(0.4 * gap))
    };
    (0..COUNT_DOUBLINGS).map(|doublings| libm::scalbn(1.0, doublings)).find_map(width).unwrap_or(1.0)
}

/// Moves a count to the top of its conditional, by steps that double and then halve.
pub(super) fn climb_count(surface: &mut Surface, member: &Member) {
    let (mut own, mut gap) = (surface.values[member.slot()], 1.0);
    let mut height = surface.height_with(member, own);
    for _ in 0..4 * COUNT_DOUBLINGS {
        let next = [own - gap, own + gap].map(|next| (next, surface.height_with(member, next)));
        match next.into_iter().find(|next| next.1 > height) {
            Some(better) => ((own, height), gap) = (better, 2.0 * gap),
            None if gap > 1.0 => gap /= 2.0,
            None => break,
        }
    }
    surface.height_with(member, own);
}
