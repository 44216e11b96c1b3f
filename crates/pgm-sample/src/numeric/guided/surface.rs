//! The log density that a search climbs, over the unknowns that bear on it in one state.

use pgm_math::tape::Slot;

use super::part::{Member, Part, Sources};
use crate::generic::density::Density;
use crate::numeric::chains::block::{place, pull_back};
use crate::numeric::chains::transform::Transform;

/// Evidence that is insisted on counts this many times, which leaves the prior only to break ties.
const INSISTENCE: f64 = 1e4;
/// A gradient costs about this many densities.
const GRADIENT_COST: f64 = 3.0;

/// What is climbed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Aim {
    Posterior,
    /// The likelihood of one observation, or of all.
    Likelihood(Option<Slot>),
    /// The posterior times the squared distance of a target from a typical value: what its variance is made of.
    Variance(Slot, f64),
}

impl Aim {
    pub fn target(self) -> Option<Slot> {
        if let Self::Variance(target, _) = self { Some(target) } else { None }
    }
}

/// As a [`Density`] it is over the continuous unknowns, each mapped to the whole line, given the others.
pub(super) struct Surface<'a> {
    pub whole: &'a Part,
    /// What is relevant of that.
    pub part: Part,
    pub axes: Vec<Member>,
    pub values: Vec<f64>,
    /// Roughly the nanoseconds spent on it.
    pub work: f64,
    pub aim: Aim,
    terms: Vec<(Slot, f64)>,
    slopes: Vec<f64>,
}

impl<'a> Surface<'a> {
    pub fn new(whole: &'a Part, sources: &Sources, values: Vec<f64>, aim: Aim) -> Self {
        let part = whole.relevant(sources, &values, aim.target());
        let priors = part.members.iter().map(|member| (member.prior, 1.0));
        let terms = match aim {
            Aim::Likelihood(Some(term)) => priors.chain([(term, INSISTENCE)]).collect(),
            Aim::Likelihood(None) => {
                priors.chain(part.likelihood.iter().map(|&term| (term, INSISTENCE))).collect()
            }
            _ => priors.chain(part.likelihood.iter().map(|&term| (term, 1.0))).collect(),
        };
        let axes = part.members.iter().filter(|member| member.is_continuous()).cloned().collect();
        Self {
            slopes: vec![0.0; values.len()],
            work: values.len() as f64,
            whole,
            part,
            axes,
            values,
            aim,
            terms,
        }
    }

    pub fn position(&self) -> Vec<f64> {
        self.axes
            .iter()
            .map(|axis| Transform::of(&axis.unknown, &self.values).position(self.values[axis.slot()]))
            .collect()
    }

    /// Roughly the spread of each axis under the prior.
    pub fn scales(&self) -> Vec<f64> {
        self.axes.iter().map(|axis| self.scale(axis)).collect()
    }

    fn scale(&self, member: &Member) -> f64 {
        let distribution = member.unknown.source.distribution(&self.part.model.tape, &self.values);
        let distribution =
            distribution.filter(|_| Transform::of(&member.unknown, &self.values).is_identity());
        distribution.map_or(1.0, |distribution| distribution.spread(&self.values))
    }

    /// The height with a discrete unknown or a count at `value`, and the others at the values that they have.
    pub fn height_with(&mut self, member: &Member, value: f64) -> f64 {
        self.work += self.whole.cost;
        self.values[member.slot()] = value;
        // Another case may come into force, whose steps are not among the relevant ones.
        self.whole.run(&mut self.values);
        self.sum()
    }

    fn sum(&self) -> f64 {
        let sum: f64 = self.terms.iter().map(|&(term, weight)| weight * self.values[term as usize]).sum();
        let sum = match self.aim {
            Aim::Variance(target, typical) => {
                sum + 2.0 * libm::log((self.values[target as usize] - typical).abs())
            }
            _ => sum,
        };
        if sum.is_finite() { sum } else { f64::NEG_INFINITY }
    }
}

impl Density for Surface<'_> {
    fn dimension(&self) -> usize {
        self.axes.len()
    }

    /// It leaves the values at that position.
    fn ln_density(&mut self, position: &[f64]) -> f64 {
        self.work += self.part.cost;
        let axes = self.axes.iter().map(|axis| (&axis.unknown, axis.ready));
        let ln_slope = place(&self.part.model, &self.part.steps, axes, position, &mut self.values);
        (ln_slope + self.sum()).max(f64::NEG_INFINITY)
    }

    fn ln_density_and_gradient(&mut self, position: &[f64], gradient: &mut [f64]) -> f64 {
        let height = self.ln_density(position);
        let Self { part, axes, values, slopes, .. } = self;
        self.work += (GRADIENT_COST - 1.0) * part.cost;
        part.steps.iter().for_each(|step| slopes[step.out as usize] = 0.0);
        axes.iter().for_each(|axis| slopes[axis.slot()] = 0.0);
        self.terms.iter().for_each(|&(term, weight)| slopes[term as usize] += weight);
        if let Aim::Variance(target, typical) = self.aim {
            slopes[target as usize] += 2.0 / (values[target as usize] - typical);
        }
        if height.is_finite() {
            let axes = axes.iter().map(|axis| (&axis.unknown, axis.ready));
            pull_back(&part.model.tape, &part.steps, axes, position, values, slopes, gradient);
        }
        for slope in gradient.iter_mut().filter(|slope| !(slope.is_finite() && height.is_finite())) {
            *slope = 0.0;
        }
        height
    }
}
