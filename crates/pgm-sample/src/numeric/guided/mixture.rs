//! Regions as one proposal: a mixture with the prior, which bounds every weight by the likelihood (Hesterberg, 1995).

use super::part::{Member, Part};
use super::region::{Point, Region};
use crate::generic::density::Random;
use crate::numeric::chains::model::choose;

/// The share of the draws that is dealt out evenly, so that a light region is weighed as well as a heavy one.
const EVEN_SHARE: f64 = 0.25;

pub(super) struct Mixture {
    regions: Vec<Region>,
    /// The chance of each region, and last that of the prior.
    chances: Vec<f64>,
    ln_chances: Vec<f64>,
    /// The unknowns that some region guides.
    guided: Vec<Member>,
}

impl Mixture {
    /// The mixture of some regions with their shares of the posterior, and of the prior with its chance.
    pub fn new(part: &Part, regions: Vec<(&Region, f64)>, prior_chance: f64) -> Self {
        let even = 1.0 / regions.len() as f64;
        let chance = |share: f64| (1.0 - prior_chance) * ((1.0 - EVEN_SHARE) * share + EVEN_SHARE * even);
        let mut chances: Vec<f64> =
            regions.iter().map(|region| chance(region.1)).chain([prior_chance]).collect();
        let total: f64 = chances.iter().sum();
        chances.iter_mut().for_each(|chance| *chance /= total);
        let mut is_guided = vec![false; part.members.len()];
        regions.iter().flat_map(|region| region.0.guided()).for_each(|at| is_guided[at] = true);
        Self {
            regions: regions.into_iter().map(|region| region.0.clone()).collect(),
            ln_chances: chances.iter().copied().map(libm::log).collect(),
            chances,
            guided: part.members.iter().filter(|member| is_guided[member.at]).cloned().collect(),
        }
    }

    /// Draws a point, and gives its log weight: never NaN, and infinite at a pole of the likelihood. `shares` becomes
    /// the share of each region, and last of the prior, in the density of the mixture there.
    pub fn draw(&self, part: &Part, point: &mut Point, shares: &mut Vec<f64>, rng: &mut Random) -> f64 {
        let from_prior = |member: &Member, values: &[f64], rng: &mut Random| {
            part.model.draw_one(&member.unknown, values, rng)
        };
        let is_valid = match choose(&self.chances, rng).and_then(|at| self.regions.get(at as usize)) {
            Some(region) => region.draw(part, point, 1.0, rng, from_prior),
            None => part.assign(&mut point.values, |member, values| from_prior(member, values, rng)),
        };
        let ln_likelihood = part.ln_likelihood(&point.values);
        if !is_valid || ln_likelihood.is_nan() || ln_likelihood == f64::NEG_INFINITY {
            return f64::NEG_INFINITY;
        }
        point.locate(&self.guided);
        shares.clear();
        shares.extend(self.regions.iter().map(|region| region.ln_over_prior(point)).chain([0.0]));
        shares.iter_mut().zip(&self.ln_chances).for_each(|(share, ln_chance)| *share += ln_chance);
        let top = shares.iter().copied().fold(f64::MIN, f64::max);
        shares.iter_mut().for_each(|share| *share = libm::exp(*share - top));
        let total: f64 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= total);
        (ln_likelihood - top - libm::log(total)).max(f64::NEG_INFINITY)
    }

    pub fn len(&self) -> usize {
        self.regions.len()
    }

    /// Roughly the nanoseconds of a draw.
    pub fn cost(&self, part: &Part) -> f64 {
        let regions = self.regions.iter().map(|region| region.cost());
        1.5 * part.cost + regions.clone().sum::<f64>() + regions.fold(0.0, f64::max)
    }
}
