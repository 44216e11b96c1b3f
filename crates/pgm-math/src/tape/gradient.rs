//! The exact derivatives of a tape: backwards for a gradient, and forwards for a slope.

use super::{Code, DistributionSlots, Step, Tape};
use crate::special::digamma;

impl Tape {
    /// Passes the slopes of a sum back through some steps, from their outputs to their inputs.
    pub fn pull_back(&self, steps: &[Step], values: &[f64], slopes: &mut [f64]) {
        for step in steps.iter().rev() {
            let weight = slopes[step.out as usize];
            // A case that is not in force may hold NaN.
            if weight == 0.0 {
                continue;
            }
            let input = |at: usize| values[step.inputs[at] as usize];
            let (a, b, out) = (input(0), input(1), || values[step.out as usize]);
            let mut add = |parts: &[f64]| {
                parts.iter().zip(step.inputs).for_each(|(part, slot)| slopes[slot as usize] += weight * part);
            };
            match step.code {
                Code::Add => add(&[1.0, 1.0]),
                Code::Subtract => add(&[1.0, -1.0]),
                Code::Multiply => add(&[b, a]),
                Code::MultiplyAdd => add(&[b, a, 1.0]),
                Code::AffineDensity(_) if (a * b + input(2)).is_finite() => add(&[b, a, 1.0]),
                Code::NormalDensity(_) if ((a - b) * input(2) + input(3)).is_finite() => {
                    let z = (a - b) * input(2);
                    add(&[-z * input(2), z * input(2), -z * (a - b), 1.0]);
                }
                Code::Density(at)
                | Code::AffineDensity(at)
                | Code::NormalDensity(at)
                | Code::NormalDensityBySd(at) => {
                    self.distributions[at as usize].pull_back(values, weight, slopes)
                }
                Code::Unary(function) => add(&[function.slope(a, out())]),
                Code::Binary(function) => add(&function.slopes(a, b, out())),
                Code::LnGamma => add(&[digamma(a)]),
                Code::LnRest => add(&[1.0 / (a - 1.0)]),
                Code::LnSum => add(&[a, b].map(|part| libm::exp(part - out()).max(0.0))),
                Code::Pick(list) => slopes[self.lists[list as usize][a as usize] as usize] += weight,
                Code::Finite | Code::Equal | Code::Lookup(_) | Code::Gate(_) => {}
            }
        }
    }

    /// Passes slopes forwards, through steps that are linear in the one variable that has a slope.
    pub fn push_forward(&self, steps: &[Step], values: &[f64], slopes: &mut [f64]) {
        for step in steps {
            let [a, b, c, _] = step.inputs.map(|slot| slot as usize);
            slopes[step.out as usize] = match step.code {
                Code::Add => slopes[a] + slopes[b],
                Code::Subtract => slopes[a] - slopes[b],
                Code::Unary(_) => -slopes[a],
                Code::Binary(_) => slopes[a] / values[b],
                Code::Pick(list) => slopes[self.lists[list as usize][values[a] as usize] as usize],
                _ => slopes[a] * values[b] + values[a] * slopes[b] + slopes[c],
            };
        }
    }
}

impl DistributionSlots {
    #[inline(never)]
    fn pull_back(&self, values: &[f64], weight: f64, slopes: &mut [f64]) {
        let x = values[self.x as usize];
        if let Some(distribution) = &self.fixed {
            slopes[self.x as usize] += weight * distribution.slope(x);
        } else if let Some(distribution) = self.at(values) {
            let gradient = distribution.gradient(x);
            slopes[self.x as usize] += weight * gradient.x;
            let parameters = self.parameters.into_iter().zip(gradient.parameters);
            for (slot, slope) in parameters.chain(self.bounds.into_iter().zip(gradient.bounds)) {
                slopes[slot as usize] += weight * slope;
            }
        }
    }
}
