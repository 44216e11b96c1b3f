//! A program that keeps every table between runs, and redoes only the products that a changed leaf bears on and a
//! wanted result needs.
//!
//! A table is always the same product of the same two others, so its bits do not depend on when it was worked out.

use fearless_simd::dispatch;
use pgm_core::{Control, Result};

use super::{Program, Readouts, Slot, Step, Workspace};
use crate::kernel::OUT;
use crate::number::{Number, Wide};
use crate::tree::Tree;

/// About 2^-440. The product of two entries above this is still a normal float once its table is rescaled.
const FAINT: f64 = 1e-132;

#[derive(Debug)]
pub(crate) struct Revisable {
    program: Program,
    /// The step of each product, with the two tables that it reads and the one that it writes.
    products: Vec<(u32, [u32; 3])>,
    passes_down: bool,
}

/// The tables of one revisable program, as its last run left them.
#[derive(Debug)]
pub(crate) struct Kept {
    space: Workspace<f64, 1>,
    marks: Vec<Mark>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Mark {
    /// The table follows from the leaves as they now are.
    is_current: bool,
    is_needed: bool,
    /// It, or a table that it was made from, has an entry so small that a product may underflow.
    is_faint: bool,
}

impl Revisable {
    pub(crate) fn new(tree: &Tree, readouts: &Readouts, control: &Control) -> Result<Self> {
        let program = Program::keeping(tree, readouts, control)?;
        let product = |(step, at): (&Step, u32)| match step {
            Step::Product(product) => Some((at, product.slots.map(|slot| slot.exponent as u32))),
            _ => None,
        };
        let products = program.steps.iter().zip(0..).filter_map(product).collect();
        Ok(Self { program, products, passes_down: !readouts.at_root })
    }

    pub(crate) fn program(&self) -> &Program {
        &self.program
    }

    /// Tables with every leaf all ones. The first `given` leaves are left for the caller to [set](Self::set).
    pub(crate) fn start(&self, given: usize) -> Kept {
        let program = &self.program;
        let mut space = Workspace::default();
        program.prepare(&mut space);
        let mut marks = vec![Mark::default(); program.exponent_count];
        for slot in program.leaves[given..].iter().chain([&program.seed]) {
            space.entries[slot.range()].fill([1.0]);
            marks[slot.exponent].is_current = true;
        }
        Kept { space, marks }
    }

    /// Has `fill` write a leaf.
    #[inline(always)]
    pub(crate) fn set<T>(&self, kept: &mut Kept, leaf: usize, fill: impl FnOnce(&mut [f64]) -> T) -> T {
        let slot = self.program.leaves[leaf];
        let entries = kept.space.entries[slot.range()].as_flattened_mut();
        let filled = fill(entries);
        // Rescaling could flush the small entries beside a huge one to zero.
        let is_huge = entries.iter().fold(false, |any, &entry| any | (entry > 1.0 / FAINT));
        let was_faint = kept.is_faint(slot);
        kept.space.exponents[slot.exponent] = [0];
        kept.space.settle(slot);
        let is_faint = is_huge || was_faint || kept.is_faint(slot);
        kept.marks[slot.exponent] = Mark { is_faint, ..Mark::default() };
        filled
    }

    /// Brings the `wanted` results up to date, and gives the sum over all states of the product of the leaves.
    /// There is none if that is zero, or if underflow may have spoilt it. The caller may know by other means
    /// that a total `is_safe`. After an error, `kept` is of no use.
    pub(crate) fn run(
        &self,
        kept: &mut Kept,
        wanted: &[usize],
        is_safe: impl FnOnce(Wide) -> bool,
        control: &Control,
    ) -> Result<Option<Wide>> {
        let Self { program, products, .. } = self;
        let marks = &mut kept.marks[..];
        for &(_, [x, y, out]) in products {
            marks[out as usize].is_current &= marks[x as usize].is_current & marks[y as usize].is_current;
            marks[out as usize].is_needed = false;
        }
        program.leaves.iter().for_each(|slot| marks[slot.exponent].is_current = true);
        // Any result sums to the total, so that one is worked out only for want of another.
        let wanted = if wanted.is_empty() { &[program.results.len() - 1] } else { wanted };
        let tables = || wanted.iter().map(|&result| program.results[result].exponent);
        tables().for_each(|table| marks[table].is_needed = true);
        kept.space.begin(control);
        self.update(kept, control)?;

        let slot = program.results[wanted[0]];
        let sum: f64 = kept.space.entries[slot.range()].as_flattened().iter().sum();
        let total = sum.widen().times(Wide::power_of_two(kept.space.exponents[slot.exponent][0]));
        if !tables().any(|table| kept.marks[table].is_faint) || is_safe(total) {
            return Ok(Some(total).filter(|total| !total.is_zero()));
        }
        // What underflow can have cost shows only in the whole pass down.
        if !self.passes_down {
            return Ok(None);
        }
        let risks = || program.steps.iter().filter_map(|step| step.risk());
        risks().flatten().for_each(|table| kept.marks[table].is_needed = true);
        self.update(kept, control)?;
        risks().for_each(|tables| kept.space.note_risk(tables));
        Ok(Some(total).filter(|&total| kept.space.is_safe(total, 0)))
    }

    /// Works out the tables that are needed and not current, and those that they need in turn.
    fn update(&self, kept: &mut Kept, control: &Control) -> Result<()> {
        let marks = &mut kept.marks[..];
        let is_due = |mark: Mark| mark.is_needed & !mark.is_current;
        for &(_, [x, y, out]) in self.products.iter().rev() {
            if is_due(marks[out as usize]) {
                (marks[x as usize].is_needed, marks[y as usize].is_needed) = (true, true);
            }
        }
        dispatch!(pgm_math::simd::level(), _simd => {
            for &(step, [x, y, out]) in &self.products {
                if is_due(kept.marks[out as usize])
                    && let Step::Product(product) = &self.program.steps[step as usize]
                {
                    self.program.run_product(product, &mut kept.space, control)?;
                    let is_faint = kept.marks[x as usize].is_faint
                        || kept.marks[y as usize].is_faint
                        || kept.is_faint(product.slots[OUT]);
                    kept.marks[out as usize] = Mark { is_current: true, is_needed: false, is_faint };
                }
            }
            Ok(())
        })
    }

    /// A result that the last run wanted, scaled to sum to 1.
    pub(crate) fn posterior(&self, kept: &Kept, wanted: usize) -> Vec<f64> {
        self.program.posterior(&kept.space, wanted).map(|[share]| share).collect()
    }
}

impl Kept {
    #[inline(always)]
    fn is_faint(&self, slot: Slot) -> bool {
        let entries = self.space.entries[slot.range()].as_flattened();
        entries.iter().fold(false, |any, &entry| any | ((entry > 0.0) & (entry < FAINT)))
    }

    /// The multiplications of the last run, with an allowance for the start of each product.
    pub(crate) fn work(&self) -> f64 {
        self.space.done
    }
}

impl Step {
    fn risk(&self) -> Option<[usize; 3]> {
        if let Self::Risk(tables) = self { Some(*tables) } else { None }
    }
}
