//! Metropolis with tuned normal steps, and Metropolis-Hastings with the user's proposal.

use rand::RngExt;

use super::kernel::{allowed, chance, normal};
use super::mass_matrix::MassMatrix;
use super::tuning::StepSize;
use super::{Counts, Kernel, MetropolisStep, Point, Slice, Stage};
use crate::generic::density::{Density, Random};

/// Whole steps cannot tell which axes they are too short for, so this many sweeps at the start of burn-in
/// find the scales by slice sampling.
const SCOUTING: u32 = 56;

/// Random-walk Metropolis with normal steps, which are tuned during burn-in.
#[derive(Clone, Debug)]
pub struct Metropolis(Walk);

#[derive(Clone, Debug)]
enum Walk {
    Whole(Box<Whole>),
    ByComponent(Vec<MetropolisStep>),
}

impl Metropolis {
    /// Moves all coordinates at once, in steps that take on the density's covariance.
    pub fn whole() -> Self {
        let (size, mass_matrix) = (StepSize::new(1.0), MassMatrix::default());
        Self(Walk::Whole(Box::new(Whole {
            size,
            mass_matrix,
            moves: 0.0,
            step: Vec::new(),
            judge: Judge::default(),
            scout: (Slice::new(), SCOUTING),
        })))
    }

    /// Moves each coordinate in turn, in steps of its own size.
    pub fn by_component() -> Self {
        Self(Walk::ByComponent(Vec::new()))
    }
}

#[derive(Clone, Debug)]
struct Whole {
    size: StepSize,
    mass_matrix: MassMatrix,
    /// The moves accepted in this window.
    moves: f64,
    step: Vec<f64>,
    judge: Judge,
    /// The kernel that finds the scales, and the sweeps that it has left.
    scout: (Slice, u32),
}

impl Kernel for Metropolis {
    fn step(
        &mut self,
        density: &mut dyn Density,
        point: &mut Point,
        random: &mut Random,
        counts: &mut Counts,
    ) {
        let dimension = point.x.len();
        match &mut self.0 {
            Walk::ByComponent(steps) => {
                steps.resize_with(dimension, || MetropolisStep::new(1.0));
                point.along_axes(density, |axis, from, line| steps[axis].step(from, line, random, counts));
            }
            Walk::Whole(whole) => {
                let Whole { size, mass_matrix, moves, step, judge, scout } = &mut **whole;
                mass_matrix.fit_to(dimension);
                if scout.1 > 0 && !size.is_frozen() {
                    scout.0.step(density, point, random, counts);
                    (scout.1, *moves) = (scout.1 - 1, *moves + dimension as f64);
                    return mass_matrix.observe(&point.x, None);
                }
                step.resize(dimension, 0.0);
                step.fill_with(|| normal(random));
                mass_matrix.stretch(size.get(), step, judge.proposal(point));
                let chance = judge.decide(density, point, 0.0, random, counts);
                if !size.is_frozen() {
                    // The best rate falls from 0.44 in one dimension to 0.234 in many.
                    size.learn(chance - 0.234 - 0.206 / dimension as f64);
                    mass_matrix.observe(&point.x, None);
                    *moves += chance;
                }
            }
        }
    }

    fn adapt(&mut self, stage: Stage) {
        match &mut self.0 {
            Walk::ByComponent(steps) => steps.iter_mut().for_each(|step| step.adapt(stage)),
            Walk::Whole(whole) => {
                whole.size.adapt(stage);
                whole.scout.0.adapt(stage);
                whole.judge.stay = 0;
                let dimension = whole.mass_matrix.scales.len() as f64;
                if !whole.size.is_frozen()
                    && whole.mass_matrix.update(std::mem::take(&mut whole.moves) / dimension)
                {
                    whole.size = StepSize::new(2.38 / dimension.sqrt());
                }
            }
        }
    }

    fn evaluations(&self, dimension: usize) -> f64 {
        if matches!(self.0, Walk::Whole(_)) { 3.0 } else { 2.0 * dimension as f64 }
    }
}

/// Accepts or refuses proposals.
#[derive(Clone, Debug, Default)]
struct Judge {
    proposal: Vec<f64>,
    stay: u64,
}

impl Judge {
    /// A copy of the point, to be made into the proposal.
    fn proposal(&mut self, point: &Point) -> &mut [f64] {
        self.proposal.clone_from(&point.x);
        &mut self.proposal
    }

    /// Moves the point to the proposal or leaves it, and gives the probability of moving.
    fn decide(
        &mut self,
        density: &mut dyn Density,
        point: &mut Point,
        ln_correction: f64,
        random: &mut Random,
        counts: &mut Counts,
    ) -> f64 {
        let (here, there) = (point.ln_density(density), allowed(density.ln_density(&self.proposal)));
        let chance = chance(there - here + ln_correction);
        let is_accepted = random.random::<f64>() < chance;
        if is_accepted {
            std::mem::swap(&mut point.x, &mut self.proposal);
            (point.ln_density, point.has_gradient) = (Some(there), false);
        }
        counts.propose(chance);
        counts.track(&mut self.stay, is_accepted);
        chance
    }
}

/// Metropolis-Hastings with the user's own proposal, which is not tuned.
#[derive(Clone)]
pub struct Hastings<F> {
    propose: F,
    is_by_component: bool,
    judges: Vec<Judge>,
}

impl Hastings<()> {
    /// `propose` changes a copy of the point into the proposal, and gives `ln q(old | new) - ln q(new | old)`,
    /// which is 0 for a symmetric proposal.
    pub fn whole(
        mut propose: impl FnMut(&mut [f64], &mut Random) -> f64 + Clone,
    ) -> Hastings<impl FnMut(usize, &mut [f64], &mut Random) -> f64 + Clone> {
        let propose = move |_, x: &mut [f64], random: &mut Random| propose(x, random);
        Hastings { propose, is_by_component: false, judges: Vec::new() }
    }

    /// The same for each coordinate in turn, whose position `propose` is given first.
    pub fn by_component<F: FnMut(usize, &mut [f64], &mut Random) -> f64>(propose: F) -> Hastings<F> {
        Hastings { propose, is_by_component: true, judges: Vec::new() }
    }
}

impl<F: FnMut(usize, &mut [f64], &mut Random) -> f64> Kernel for Hastings<F> {
    fn step(
        &mut self,
        density: &mut dyn Density,
        point: &mut Point,
        random: &mut Random,
        counts: &mut Counts,
    ) {
        self.judges.resize_with(if self.is_by_component { point.x.len() } else { 1 }, Judge::default);
        // The judges pass one buffer along.
        let mut buffer = std::mem::take(&mut self.judges[0].proposal);
        for (axis, judge) in self.judges.iter_mut().enumerate() {
            judge.proposal = buffer;
            let ln_correction = (self.propose)(axis, judge.proposal(point), random);
            judge.decide(density, point, ln_correction, random, counts);
            buffer = std::mem::take(&mut judge.proposal);
        }
        self.judges[0].proposal = buffer;
    }

    fn adapt(&mut self, _: Stage) {
        self.judges.iter_mut().for_each(|judge| judge.stay = 0);
    }

    fn evaluations(&self, dimension: usize) -> f64 {
        if self.is_by_component { 2.0 * dimension as f64 } else { 3.0 }
    }
}
