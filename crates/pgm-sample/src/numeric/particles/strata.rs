//! Resampling that keeps every combination of the discrete state alive.
//!
//! A rare state, such as a fault, would otherwise lose its last particle and could never be found again. Here it
//! keeps a few, whose weights are as small as it is rare.

use pgm_core::Network;
use pgm_math::simd::elementary::exp;

use crate::run::weights::systematic;

/// The most combinations that are told apart.
const MOST: usize = 64;
/// The share of the particles that is dealt out evenly among them.
const RESERVED: f64 = 0.125;

/// The position among the carried variables, and the number of states, of each that is told apart.
#[derive(Clone, Debug)]
pub(super) struct Strata(Vec<(usize, usize)>);

impl Strata {
    pub fn new(network: &Network, carried: &[usize]) -> Self {
        let mut strata = Self(Vec::new());
        for (position, &variable) in carried.iter().enumerate() {
            let size = network.state_count(variable);
            if size > 1 && strata.count() * size <= MOST {
                strata.0.push((position, size));
            }
        }
        strata
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(|axis| axis.1).product()
    }

    /// The parent of each new particle, and its log weight.
    pub fn resample(&self, columns: &[Vec<f64>], ln_weights: &[f64], uniform: f64) -> (Vec<u32>, Vec<f64>) {
        let stratum = |at: usize| {
            self.0.iter().fold(0, |cell, &(axis, size)| cell * size + columns[axis][at] as u32 as usize)
        };
        let strata: Vec<usize> = (0..ln_weights.len()).map(stratum).collect();
        let (mut tops, mut sums) = ([f64::MIN; MOST], [0.0; MOST]);
        strata.iter().zip(ln_weights).for_each(|(&at, &ln_weight)| tops[at] = tops[at].max(ln_weight));
        let mut chances: Vec<f64> =
            strata.iter().zip(ln_weights).map(|(&at, ln)| exp(ln - tops[at])).collect();
        strata.iter().zip(&chances).for_each(|(&at, chance)| sums[at] += chance);
        let alive = sums.iter().filter(|&&sum| sum > 0.0).count() as f64;
        let (mut factors, mut ln_each) = ([0.0; MOST], [0.0; MOST]);
        for at in (0..MOST).filter(|&at| sums[at] > 0.0) {
            let ln_mass = tops[at] + libm::log(sums[at]);
            let share = (1.0 - RESERVED) * exp(ln_mass) + RESERVED / alive;
            (factors[at], ln_each[at]) = (share / sums[at], ln_mass - libm::log(share * strata.len() as f64));
        }
        // The comb meets one stratum after another, so each gets its share to within one particle.
        let mut order: Vec<u32> = (0..strata.len() as u32).collect();
        order.sort_by_key(|&at| strata[at as usize]);
        chances = order.iter().map(|&at| chances[at as usize] * factors[strata[at as usize]]).collect();
        let parent =
            |position: u32| (order[position as usize], ln_each[strata[order[position as usize] as usize]]);
        systematic(&chances, strata.len(), uniform).into_iter().map(parent).unzip()
    }
}
