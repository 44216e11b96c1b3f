//! What annealed importance sampling tallies of a discrete posterior.

use fearless_simd::dispatch;
use pgm_core::{DrawBlock, Method, Result, Solution};
use pgm_math::simd::LANES;

use super::{Group, Kernel, Lanes, TablePath};
use crate::generic::tempering::Annealed;
use crate::run::weights::{Assessment, WeightedCounts};

/// How many times dearer it is to tally a state with a weight than to count it.
const WEIGHING_COST: f64 = 4.0;

/// The mean weight of its draws is the probability of the evidence.
impl<K: Kernel> Annealed for TablePath<K> {
    /// Each variable's state in each chain.
    type End = Vec<Lanes<u32>>;
    type Sums = WeightedCounts;
    type Summary = Solution;

    fn end_load(&self) -> (usize, f64) {
        (self.sweeper.layout.sizes.len(), WEIGHING_COST * self.sweeper.layout.cost())
    }

    fn end(&self, mut chains: Group) -> Self::End {
        self.sweeper.complete(&mut chains.position);
        chains.position.states
    }

    fn tally(&self, sums: &mut WeightedCounts, states: &Self::End, ln_weights: &[f64]) -> Result<()> {
        let layout = &self.sweeper.layout;
        let columns = layout.tallied.iter().map(|&column| (layout.sizes[column], &states[column..=column]));
        dispatch!(self.sweeper.level, simd => sums.add(simd, LANES as u64, ln_weights.as_chunks().0, columns));
        Ok(())
    }

    fn read(&self, states: &Self::End, chain: usize, ln_weight: f64, block: &mut DrawBlock) {
        self.sweeper.layout.read(states, chain, &mut block.states);
        block.ln_weights.push(ln_weight + self.ln_scale);
    }

    fn summarise(&self, sums: &WeightedCounts, assessment: Assessment, runs: u64) -> Solution {
        let (Assessment { verdict, floor, ln_mean }, layout) =
            (assessment.scaled(self.ln_scale), &self.sweeper.layout);
        let posteriors = layout.solution(|column| sums.marginal(layout.cells(column), floor));
        let (method, plan) = (Method::AnnealedImportance, self.sweeper.plan.clone());
        Solution { method, samples: runs, ln_evidence: ln_mean, verdict, plan, ..posteriors }
    }
}
