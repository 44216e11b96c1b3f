//! Filling the gaps in rows of data by Gibbs sampling, and drawing tables given their counts.
//!
//! Each row is a chain of its own, which carries on as the tables change.

use pgm_core::{Control, Result};
use pgm_exact::{Families, Rows};
use pgm_math::random::stream;
use pgm_math::standard::{gamma, pick};

use crate::generic::density::Random;

/// A product of entries is rescaled once its largest value is below this.
const FAINT: f64 = 1e-100;

/// What every block of rows shares.
pub struct Imputer<'a> {
    families: &'a Families,
    /// For each variable, the tables that hold it, each with its stride there.
    holders: Vec<Vec<(usize, usize)>>,
    order: Vec<usize>,
}

/// Some rows with their gaps filled, and their own random stream.
pub struct Block {
    cells: Vec<u32>,
    /// The gaps of each row, parents before children.
    gaps: Vec<Vec<u32>>,
    rng: Random,
}

impl<'a> Imputer<'a> {
    /// `order` has parents before their children.
    pub fn new(families: &'a Families, order: Vec<usize>) -> Self {
        let mut holders = vec![Vec::new(); families.sizes.len()];
        for (table, members) in families.members.iter().enumerate() {
            members.iter().for_each(|&(member, stride)| holders[member].push((table, stride)));
        }
        Self { families, holders, order }
    }

    /// Rows whose gaps are drawn given their parents alone. The tables must hold no zero.
    pub fn start<'r>(
        &self,
        rows: impl Iterator<Item = &'r [u32]>,
        tables: &[f64],
        seed: u64,
        index: u64,
        control: &Control,
    ) -> Result<Block> {
        let mut watch = control.watch();
        let mut block = Block { cells: Vec::new(), gaps: Vec::new(), rng: stream(seed, index) };
        for row in rows {
            let gaps: Vec<u32> =
                self.order.iter().filter(|&&at| row[at] == Rows::UNSEEN).map(|&at| at as u32).collect();
            watch.count(self.steps(&gaps))?;
            let mut row = row.to_vec();
            for variable in gaps.iter().map(|&variable| variable as usize) {
                row[variable] = 0;
                let chances = &tables[self.families.entry(variable, &row)..][..self.families.sizes[variable]];
                row[variable] = pick(chances.iter().copied(), &mut block.rng).0;
            }
            block.cells.extend(row);
            block.gaps.push(gaps);
        }
        Ok(block)
    }

    /// Roughly the steps of one sweep of a row that has these gaps.
    fn steps(&self, gaps: &[u32]) -> usize {
        let of_gap = |&gap: &u32| self.families.sizes[gap as usize] * self.holders[gap as usize].len() / 4;
        self.holders.len() + gaps.iter().map(of_gap).sum::<usize>()
    }

    /// Sweeps each row `discarded + kept` times, and adds its mean counts over the sweeps that are kept.
    pub fn add(
        &self,
        block: &mut Block,
        tables: &[f64],
        [discarded, kept]: [usize; 2],
        counts: &mut [f64],
        control: &Control,
    ) -> Result<()> {
        let mut watch = control.watch();
        let (width, mut chances, mut entries) = (self.holders.len(), Vec::new(), Vec::new());
        for (row, gaps) in block.cells.chunks_exact_mut(width).zip(&block.gaps) {
            watch.count((discarded + kept) * self.steps(gaps))?;
            entries.clear();
            entries.extend((0..width).map(|variable| self.families.entry(variable, row)));
            for sweep in 0..discarded + kept {
                for variable in gaps.iter().map(|&variable| variable as usize) {
                    let (holders, before) = (&self.holders[variable], row[variable] as usize);
                    chances.clear();
                    chances.resize(self.families.sizes[variable], 1.0);
                    for &(table, stride) in holders {
                        entries[table] -= before * stride;
                        let values = tables[entries[table]..].iter().step_by(stride);
                        chances.iter_mut().zip(values).for_each(|(chance, value)| *chance *= value);
                        if chances.iter().all(|&chance| chance < FAINT) {
                            chances.iter_mut().for_each(|chance| *chance /= FAINT);
                        }
                    }
                    row[variable] = pick(chances.iter().copied(), &mut block.rng).0;
                    let after = row[variable] as usize;
                    holders.iter().for_each(|&(table, stride)| entries[table] += after * stride);
                }
                if sweep >= discarded {
                    entries.iter().for_each(|&entry| counts[entry] += 1.0 / kept as f64);
                }
            }
        }
        Ok(())
    }
}

/// A gamma draw for each shape, which is above 0. Scaled to sum to 1, a row of them is a Dirichlet draw.
pub fn gammas(shapes: impl Iterator<Item = f64>, seed: u64, index: u64) -> Vec<f64> {
    let mut rng = stream(seed, index);
    // Under a tiny shape a draw can round to 0, which would rule a state out for good.
    shapes.map(|shape| gamma(shape, &mut rng).max(FAINT)).collect()
}
