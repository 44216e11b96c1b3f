//! Metropolis (and others, 1953) with tuned normal steps, and Metropolis-Hastings (1970) with the user's proposal.

use pgm_math::standard::normal;
use rand::RngExt;

use super::kernel::{allowed, chance};
use super::mass_matrix::MassMatrix;
use super::tuning::StepSize;
use super::{Counts, Kernel, MetropolisStep, Point, Slice, Stage};
use crate::generic::density::{Density, Random};

/// Whole steps cannot tell which axes they are too short for, so this many sweeps at the start of burn-in
/// find the scales by slice sampling.
const SCOUTING: u32 = 56;
/// On a normal in many dimensions, the best acceptance rate, and the best step times the root of the dimension
/// (Roberts, Gelman and Gilks, 1997).
const BEST_RATE: f64 = 0.234;
const BEST_STEP: f64 = 2.38;
/// The best rate is this much higher in one dimension.
const EXTRA_RATE: f64 = 0.206;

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
            acceptor: Acceptor::default(),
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
    acceptor: Acceptor,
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
                let Whole { size, mass_matrix, moves, step, acceptor, scout } = &mut **whole;
                mass_matrix.fit_to(dimension);
                if scout.1 > 0 && !size.is_frozen() {
                    scout.0.step(density, point, random, counts);
                    (scout.1, *moves) = (scout.1 - 1, *moves + dimension as f64);
                    return mass_matrix.observe(&point.x, None);
                }
                step.resize(dimension, 0.0);
                step.fill_with(|| normal(random));
                mass_matrix.stretch(size.get(), step, acceptor.proposal(point));
                let chance = acceptor.decide(density, point, 0.0, random, counts);
                if !size.is_frozen() {
                    size.learn(chance - BEST_RATE - EXTRA_RATE / dimension as f64);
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
                whole.acceptor.stay = 0;
                let dimension = whole.mass_matrix.scales.len() as f64;
                if !whole.size.is_frozen()
                    && whole.mass_matrix.update(std::mem::take(&mut whole.moves) / dimension)
                {
                    whole.size = StepSize::new(BEST_STEP / dimension.sqrt());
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
struct Acceptor {
    proposal: Vec<f64>,
    stay: u64,
}

impl Acceptor {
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
    acceptors: Vec<Acceptor>,
}

impl Hastings<()> {
    /// `propose` changes a copy of the point into the proposal, and gives `ln q(old | new) - ln q(new | old)`,
    /// which is 0 for a symmetric proposal.
    pub fn whole(
        mut propose: impl FnMut(&mut [f64], &mut Random) -> f64 + Clone,
    ) -> Hastings<impl FnMut(usize, &mut [f64], &mut Random) -> f64 + Clone> {
        let propose = move |_, x: &mut [f64], random: &mut Random| propose(x, random);
        Hastings { propose, is_by_component: false, acceptors: Vec::new() }
    }

    /// The same for each coordinate in turn, whose position `propose` is given first.
    pub fn by_component<F: FnMut(usize, &mut [f64], &mut Random) -> f64>(propose: F) -> Hastings<F> {
        Hastings { propose, is_by_component: true, acceptors: Vec::new() }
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
        self.acceptors.resize_with(if self.is_by_component { point.x.len() } else { 1 }, Acceptor::default);
        // The acceptors pass one buffer along.
        let mut buffer = std::mem::take(&mut self.acceptors[0].proposal);
        for (axis, acceptor) in self.acceptors.iter_mut().enumerate() {
            acceptor.proposal = buffer;
            let ln_correction = (self.propose)(axis, acceptor.proposal(point), random);
            acceptor.decide(density, point, ln_correction, random, counts);
            buffer = std::mem::take(&mut acceptor.proposal);
        }
        self.acceptors[0].proposal = buffer;
    }

    fn adapt(&mut self, _: Stage) {
        self.acceptors.iter_mut().for_each(|acceptor| acceptor.stay = 0);
    }

    fn evaluations(&self, dimension: usize) -> f64 {
        if self.is_by_component { 2.0 * dimension as f64 } else { 3.0 }
    }
}
