//! A tree compiled to a list of table operations on one array.
//!
//! The pass up the tree works out each message. The pass down works out the derivative of the total with
//! respect to each, which needs no division and so has no trouble with zeros.

mod compile;
mod draw;
mod layout;
mod readout;
mod revise;
mod run;
mod schedule;

use std::ops::Range;

pub(crate) use compile::Target;
use draw::Pick;
pub(crate) use readout::{Readouts, Wanted};
pub(crate) use revise::{Kept, Revisable};
pub(crate) use run::{LEAST_LN_EVIDENCE, Workspace};
pub(crate) use schedule::Level;

use crate::kernel::Kernel;

/// The steps that give a tree's results from its leaves.
#[derive(Clone, Debug)]
pub(crate) struct Program {
    steps: Vec<Step>,
    /// How many of the steps make up the pass up the tree.
    turn: usize,
    kernels: Vec<Kernel>,
    leaves: Vec<Slot>,
    /// The derivative for the root, which is 1.
    seed: Slot,
    /// The wanted tables, and then the total.
    results: Vec<Slot>,
    /// How to draw the variables, from the root down.
    picks: Vec<Pick>,
    sizes: Vec<usize>,
    /// The entries of the array, and of the part of it that holds the leaves and results.
    len: usize,
    fixed_len: usize,
    exponent_count: usize,
    /// The multiplications of one run.
    work: f64,
}

/// A table's stretch of the array. Its values are to be multiplied by 2 to the power of its exponent.
#[derive(Clone, Copy, Debug, Default)]
struct Slot {
    start: usize,
    len: usize,
    exponent: usize,
}

impl Slot {
    fn range(self) -> Range<usize> {
        self.start..self.start + self.len
    }
}

#[derive(Clone, Debug)]
enum Step {
    Product(Product),
    /// Zeroes a table that products will add to.
    Clear(Slot),
    /// Rescales such a table once they have.
    Settle(Slot),
    /// Notes the exponents of a node's operands and derivative, which bound what underflow can have cost.
    Risk([usize; 3]),
    /// Runs the steps once for each state of a variable.
    Loop(usize, Vec<Step>),
}

#[derive(Clone, Debug)]
struct Product {
    kernel: usize,
    slots: [Slot; 3],
    /// The variables being looped over that the tables hold, with their strides in each.
    sliced: Box<[(usize, [usize; 3])]>,
    /// Whether it adds to `out`.
    adds: bool,
    /// Whether it takes the largest term in place of the sum.
    maximises: bool,
    multiplications: f64,
}

impl Program {
    /// The entries that it holds besides the leaves and results.
    pub(crate) fn working_entries(&self) -> usize {
        self.len - self.fixed_len
    }

    /// The entries that it holds.
    pub(crate) fn entries(&self) -> usize {
        self.len
    }

    /// The multiplications of one run.
    pub(crate) fn work(&self) -> f64 {
        self.work
    }
}
