//! Choosing blocks that fit the limits and keep strongly tied variables together.
//!
//! A block starts as the neighbourhood of a tie or a variable that no block holds yet, grown along the
//! strongest ties; under a generous limit that is everything. Variables are then taken out, those that save
//! the most entries for the ties that they break, until its junction tree fits.

use std::collections::BinaryHeap;

use pgm_core::{Control, Result};
use pgm_exact::{Problem, Tree};

use super::ties::Ties;
use crate::discrete::tables::holding;

/// A tie this strong gets a block of its own if no other holds it.
const STRONG: f64 = 3.0;
/// Ties stop getting blocks of their own once the average variable is in this many.
const MOST_OVERLAP: usize = 6;
/// Roughly the bytes that a compiled block takes for each of its variables.
pub(super) const MEMBER_BYTES: f64 = 2048.0;
/// The share of its worth that a tie keeps each time that a block holds it.
const REPEATED: f64 = 0.2;
/// A neighbourhood grows until its tables alone have this many times the entries that a block may.
const NEIGHBOURHOOD: f64 = 2.0;
/// How many variables, summed over the trees planned, may go into trying to put some back in a block.
const REFILL_EFFORT: usize = 2000;
/// Not in the block that is being made.
const OUTSIDE: usize = usize::MAX;

pub(super) struct Chooser<'a> {
    problem: &'a Problem,
    ties: &'a Ties,
    control: &'a Control<'a>,
    /// What it is still worth to have each tie inside a block.
    worth: Vec<f64>,
    covered: Vec<bool>,
    /// How many more places in blocks there are for variables that only ties call for.
    room: usize,
    /// The ties that may yet start a block, the strongest last, and the next variable that may.
    strong: Vec<usize>,
    next_variable: usize,
    /// The block that is being made, seed first, and each variable's position in it.
    block: Vec<usize>,
    positions: Vec<usize>,
}

/// Positive floats are ordered as their bits are.
fn key(priority: f64) -> u64 {
    priority.to_bits()
}

impl<'a> Chooser<'a> {
    /// The blocks that only ties call for may take this many bytes.
    pub(super) fn new(problem: &'a Problem, ties: &'a Ties, bytes: f64, control: &'a Control) -> Self {
        let (count, worth) =
            (problem.sizes.len(), ties.all.iter().map(|tie| tie.strength).collect::<Vec<_>>());
        let mut strong: Vec<usize> = (0..worth.len()).filter(|&tie| worth[tie] >= STRONG).collect();
        strong.sort_by_key(|&tie| key(worth[tie]));
        let (covered, positions) = (vec![false; count], vec![OUTSIDE; count]);
        let (room, block) = ((MOST_OVERLAP * count).min((bytes / MEMBER_BYTES) as usize), Vec::new());
        Self { problem, ties, control, worth, covered, room, strong, next_variable: 0, block, positions }
    }

    /// One or two variables that the next block should hold, until every variable is in a block.
    pub(super) fn next_seed(&mut self, most: f64) -> Option<Vec<usize>> {
        while let Some(tie) = self.strong.pop().filter(|_| self.room > 0) {
            let (ends, is_new) = (self.ties.all[tie].ends, self.worth[tie] == self.ties.all[tie].strength);
            if is_new && ends.iter().map(|&end| self.problem.sizes[end] as f64).product::<f64>() <= most {
                return Some(ends.to_vec());
            }
        }
        self.next_variable += self.covered[self.next_variable..].iter().position(|covered| !covered)?;
        Some(vec![self.next_variable])
    }

    /// A block around a seed, with at most `most` entries in its tree or else only the seed's first variable.
    pub(super) fn around(&mut self, seed: &[usize], most: f64) -> Result<&[usize]> {
        self.grow(seed, most);
        let mut removed = Vec::new();
        while self.block.len() > 1 {
            self.control.check()?;
            let cliques = self.tree()?.map(|tree| tree.cliques());
            let entries = cliques.iter().flatten().map(|clique| self.entries(clique)).sum::<f64>();
            match cliques {
                Some(_) if entries <= most => break,
                Some(cliques) if self.block.len() > seed.len() => {
                    // The old tree soon overstates what is left, so go only part of the way on it.
                    let goal = if entries < 1.2 * most { most } else { entries.sqrt() * most.sqrt() };
                    removed.extend(self.thin_out(&cliques, seed.len(), entries - goal));
                }
                _ => self.truncate(self.block.len() / 2),
            }
        }
        self.refill(removed, most)?;
        Ok(&self.block)
    }

    /// The entries in the tree of the latest block.
    pub(super) fn block_entries(&self) -> Result<f64> {
        Ok(self.tree()?.map_or(f64::INFINITY, |tree| tree.entries()))
    }

    /// Counts the latest block as chosen.
    pub(super) fn accept(&mut self) {
        for &variable in &self.block {
            self.covered[variable] = true;
            let inside = self.ties.of(variable).filter(|&(_, other)| self.positions[other] != OUTSIDE);
            inside.filter(|&(_, other)| other < variable).for_each(|(tie, _)| self.worth[tie] *= REPEATED);
        }
        self.room = self.room.saturating_sub(self.block.len());
    }

    fn push(&mut self, variable: usize) {
        self.positions[variable] = self.block.len();
        self.block.push(variable);
    }

    fn truncate(&mut self, len: usize) {
        self.block.drain(len..).for_each(|variable| self.positions[variable] = OUTSIDE);
    }

    /// The positions of those of a table's variables that are in the block.
    fn inside(&self, table: usize) -> Vec<usize> {
        let positions = self.problem.tables[table].scope.iter().map(|&variable| self.positions[variable]);
        positions.filter(|&position| position != OUTSIDE).collect()
    }

    fn entries(&self, positions: &[usize]) -> f64 {
        positions.iter().map(|&position| self.size(position)).product::<f64>().min(1e250)
    }

    fn size(&self, position: usize) -> f64 {
        self.problem.sizes[self.block[position]] as f64
    }

    fn tree(&self) -> Result<Option<Tree>> {
        let sizes: Vec<usize> = self.block.iter().map(|&variable| self.problem.sizes[variable]).collect();
        let tables = holding(&self.ties.tables_of, &self.block);
        let scopes: Vec<_> = tables.into_iter().map(|table| self.inside(table)).collect();
        Tree::greedy(&sizes, &scopes, self.control)
    }

    /// What the block would lose without this variable, or gain with it.
    fn value(&self, variable: usize) -> f64 {
        let inside = self.ties.of(variable).filter(|&(_, other)| self.positions[other] != OUTSIDE);
        inside.map(|(tie, _)| self.worth[tie]).sum::<f64>() + if self.covered[variable] { 1e-3 } else { 1.0 }
    }

    fn grow(&mut self, seed: &[usize], most: f64) {
        self.truncate(0);
        let mut frontier: BinaryHeap<_> =
            (0..).zip(seed).map(|(rank, &variable)| (u64::MAX - rank, 0, variable)).collect();
        let mut entries = 0.0;
        while let Some((priority, _, variable)) = frontier.pop() {
            let (tables, is_seed) = (&self.ties.tables_of[variable], priority > key(f64::INFINITY));
            // A hub brings all its tables to each block that it is in, which would make a sweep quadratic.
            let is_hub = self.covered[variable] && tables.len() as f64 > most.max(64.0);
            if self.positions[variable] != OUTSIDE || (is_hub && !is_seed) {
                continue;
            } else if entries > NEIGHBOURHOOD * most && !is_seed {
                break;
            }
            self.push(variable);
            let largest = tables.iter().map(|&table| self.entries(&self.inside(table))).fold(0.0, f64::max);
            entries += largest.min(most / 4.0);
            // Among equal ties the oldest comes first, which keeps a block compact.
            let age = usize::MAX - self.block.len();
            frontier.extend(self.ties.of(variable).map(|(tie, other)| (key(self.worth[tie]), age, other)));
        }
    }

    /// Takes out variables other than the first `kept`, until these cliques have lost `excess` entries.
    fn thin_out(&mut self, cliques: &[Vec<usize>], kept: usize, mut excess: f64) -> Vec<usize> {
        let mut entries: Vec<f64> = cliques.iter().map(|clique| self.entries(clique)).collect();
        let mut cliques_of = vec![Vec::new(); self.block.len()];
        for (index, clique) in cliques.iter().enumerate() {
            clique.iter().for_each(|&position| cliques_of[position].push(index));
        }
        let values: Vec<f64> = self.block.iter().map(|&variable| self.value(variable)).collect();
        let saving = |position: usize, entries: &[f64]| {
            cliques_of[position].iter().map(|&clique| entries[clique]).sum::<f64>()
                * (1.0 - 1.0 / self.size(position))
        };
        let rank =
            |position: usize, entries: &[f64]| (key(saving(position, entries) / values[position]), position);
        let mut queue: BinaryHeap<_> =
            (kept..self.block.len()).map(|position| rank(position, &entries)).collect();
        let mut goes = vec![false; self.block.len()];
        // Savings only fall, so a variable whose rank is up to date at the top of the queue is the best.
        while let Some(top @ (_, position)) = queue.pop().filter(|_| excess > 0.0) {
            if rank(position, &entries) == top {
                excess -= saving(position, &entries);
                cliques_of[position].iter().for_each(|&clique| entries[clique] /= self.size(position));
                goes[position] = true;
            } else {
                queue.push(rank(position, &entries));
            }
        }
        let (before, mut removed) = (self.block.clone(), Vec::new());
        self.truncate(0);
        for (variable, goes) in before.into_iter().zip(goes) {
            if goes { removed.push(variable) } else { self.push(variable) }
        }
        removed
    }

    /// Puts back those of the most valuable variables for which there turns out to be room.
    fn refill(&mut self, mut removed: Vec<usize>, most: f64) -> Result<()> {
        removed.sort_by_cached_key(|&variable| std::cmp::Reverse(key(self.value(variable))));
        for variable in removed.into_iter().take((REFILL_EFFORT / self.block.len()).min(12)) {
            self.push(variable);
            if self.block_entries()? > most {
                self.truncate(self.block.len() - 1);
            }
        }
        Ok(())
    }
}
