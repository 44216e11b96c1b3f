//! Metropolis (and others, 1953) with tuned normal steps, and Metropolis-Hastings (1970) with the user's proposal.

use pgm_math::standard::normal;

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
        Self(Walk::Whole(Box::default()))
    }

    /// Moves each coordinate in turn, in steps of its own size.
    pub fn by_component() -> Self {
        Self(Walk::ByComponent(Vec::new()))
    }
}

#[derive(Clone, Debug, Default)]
struct Whole {
    size: StepSize,
    mass_matrix: MassMatrix,
    /// The moves accepted in this window.
    moves: f64,
    step: Vec<f64>,
    proposal: Vec<f64>,
    stay: u64,
    /// The kernel that finds the scales, and the sweeps that it has made.
    scout: Slice,
    scouted: u32,
}

impl Kernel for Metropolis {
    fn step(&mut self, density: &mut dyn Density, point: &mut Point, rng: &mut Random, counts: &mut Counts) {
        let dimension = point.x.len();
        match &mut self.0 {
            Walk::ByComponent(steps) => {
                steps.resize_with(dimension, || MetropolisStep::new(1.0));
                point.along_axes(density, |axis, from, line| steps[axis].step(from, line, rng, counts));
            }
            Walk::Whole(whole) => {
                let Whole { size, mass_matrix, moves, step, proposal, stay, scout, scouted } = &mut **whole;
                mass_matrix.fit_to(dimension);
                if *scouted < SCOUTING && !size.is_frozen {
                    scout.step(density, point, rng, counts);
                    (*scouted, *moves) = (*scouted + 1, *moves + dimension as f64);
                    return mass_matrix.observe(&point.x, &[]);
                }
                step.resize(dimension, 0.0);
                step.fill_with(|| normal(rng));
                proposal.clone_from(&point.x);
                mass_matrix.stretch(size.value, step, proposal);
                let chance = point.offer(density, (proposal, 0.0), |chance| counts.decide(chance, stay, rng));
                if !size.is_frozen {
                    size.learn(chance - BEST_RATE - EXTRA_RATE / dimension as f64);
                    mass_matrix.observe(&point.x, &[]);
                    *moves += chance;
                }
            }
        }
    }

    fn adapt(&mut self, stage: Stage) {
        match &mut self.0 {
            Walk::ByComponent(steps) => steps.iter_mut().for_each(|step| step.adapt(stage)),
            Walk::Whole(whole) => {
                let Whole { size, mass_matrix, moves, stay, scout, .. } = &mut **whole;
                size.adapt(stage);
                scout.adapt(stage);
                *stay = 0;
                let dimension = mass_matrix.scales.len() as f64;
                if !size.is_frozen && mass_matrix.update(std::mem::take(moves) / dimension) {
                    *size = StepSize::new(BEST_STEP / dimension.sqrt());
                }
            }
        }
    }

    fn evaluations(&self, dimension: usize) -> f64 {
        if matches!(self.0, Walk::Whole(_)) { 3.0 } else { 2.0 * dimension as f64 }
    }
}

impl Point {
    /// Moves to a proposal, given with the log of Hastings's correction, if `decide` accepts it with the probability
    /// that it is told. Gives that probability.
    fn offer(
        &mut self,
        density: &mut dyn Density,
        (proposal, ln_correction): (&mut Vec<f64>, f64),
        decide: impl FnOnce(f64) -> bool,
    ) -> f64 {
        let (here, there) = (self.ln_density(density), allowed(density.ln_density(proposal)));
        let chance = chance(there - here + ln_correction);
        if decide(chance) {
            std::mem::swap(&mut self.x, proposal);
            (self.ln_density, self.has_gradient) = (Some(there), false);
        }
        chance
    }
}

/// Metropolis-Hastings with the user's own proposal, which is not tuned.
#[derive(Clone)]
pub struct Hastings<F> {
    propose: F,
    is_by_component: bool,
    proposal: Vec<f64>,
    /// The refusals in a row of each move.
    stays: Vec<u64>,
}

impl Hastings<()> {
    /// `propose` changes a copy of the point into the proposal, and gives `ln q(old | new) - ln q(new | old)`,
    /// which is 0 for a symmetric proposal.
    pub fn whole(
        mut propose: impl FnMut(&mut [f64], &mut Random) -> f64 + Clone,
    ) -> Hastings<impl FnMut(usize, &mut [f64], &mut Random) -> f64 + Clone> {
        let propose = move |_, x: &mut [f64], rng: &mut Random| propose(x, rng);
        Hastings { propose, is_by_component: false, proposal: Vec::new(), stays: Vec::new() }
    }

    /// The same for each coordinate in turn, whose position `propose` is given first.
    pub fn by_component<F: FnMut(usize, &mut [f64], &mut Random) -> f64>(propose: F) -> Hastings<F> {
        Hastings { propose, is_by_component: true, proposal: Vec::new(), stays: Vec::new() }
    }
}

impl<F: FnMut(usize, &mut [f64], &mut Random) -> f64> Kernel for Hastings<F> {
    fn step(&mut self, density: &mut dyn Density, point: &mut Point, rng: &mut Random, counts: &mut Counts) {
        let Self { propose, is_by_component, proposal, stays } = self;
        stays.resize(if *is_by_component { point.x.len() } else { 1 }, 0);
        for (axis, stay) in stays.iter_mut().enumerate() {
            proposal.clone_from(&point.x);
            let ln_correction = propose(axis, proposal, rng);
            point.offer(density, (proposal, ln_correction), |chance| counts.decide(chance, stay, rng));
        }
    }

    fn adapt(&mut self, _: Stage) {
        self.stays.clear();
    }

    fn evaluations(&self, dimension: usize) -> f64 {
        if self.is_by_component { 2.0 * dimension as f64 } else { 3.0 }
    }
}
