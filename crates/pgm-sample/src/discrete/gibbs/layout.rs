//! What a group of chains holds and tallies, and how that maps back to the task.
//!
//! A group holds a column of states for each variable: first those that the kernel moves, then the barren
//! ones, then the targets' joint state. A tallied column has a cell for each of its states.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::Simd;
use pgm_core::text::quote;
use pgm_core::{Marginal, Result, Solution, Task};
use pgm_exact::Problem;
use pgm_math::random::LaneRng;

use super::barren::Barren;
use super::tabulated::Index;
use super::{Lanes, bearing};
use crate::discrete::tables::selected;

/// A posterior to report.
pub(super) struct Output {
    /// The column that it is tallied in, unless it is certain.
    pub column: Option<usize>,
    /// For each state of the column, its position among the declared states.
    pub states: Vec<usize>,
    /// The number of declared states.
    pub declared: usize,
}

impl Output {
    /// Its posterior over the declared states, given a way to that of a column.
    fn spread(&self, of_column: impl FnOnce(usize) -> Marginal) -> Marginal {
        let tallied = self.column.map_or_else(|| Marginal::exact(vec![1.0]), of_column);
        let mut marginal = Marginal::exact(vec![0.0; self.declared]);
        for (cell, &state) in self.states.iter().enumerate() {
            marginal.probabilities[state] = tallied.probabilities[cell];
            marginal.standard_errors[state] = tallied.standard_errors[cell];
        }
        marginal
    }
}

pub(super) struct Layout {
    /// The number of states of each column.
    pub sizes: Vec<usize>,
    /// How many columns the kernel moves.
    pub moved: usize,
    pub targets: Vec<Output>,
    pub joint: Option<Output>,
    /// The tallied columns in rising order: all that are moved, and the outputs.
    pub tallied: Vec<usize>,
    /// For each column, whether it bears on the answer, so that its mixing matters.
    pub watched: Vec<bool>,
    /// Where each column's cells begin, and at the end their number.
    first_cells: Vec<usize>,
    pub barren: Vec<Barren>,
    joint_index: Option<Index>,
    names: Vec<Option<Arc<str>>>,
}

impl Layout {
    pub(super) fn new(task: &Task, problem: &Problem) -> Result<Self> {
        let (mut places, mut sizes) = (problem.places.clone(), problem.sizes.clone());
        let barren = Barren::all(task, &mut places, &mut sizes)?;
        let output = |&target: &usize| Output {
            column: places[target].variable(),
            states: places[target].states().to_vec(),
            declared: task.network.state_count(target),
        };
        let targets: Vec<Output> = task.targets.iter().map(output).collect();
        let free: Vec<usize> = targets.iter().filter_map(|target| target.column).collect();
        let joint_index = (task.joint && !free.is_empty()).then(|| Index::new(&free, &sizes, 1));
        let joint = task.joint.then(|| Output {
            column: joint_index.as_ref().map(|_| sizes.len()),
            states: selected(targets.iter().map(|target| (target.declared, &target.states))),
            declared: targets.iter().map(|target| target.declared).product(),
        });
        sizes.extend(joint.iter().filter(|joint| joint.column.is_some()).map(|joint| joint.states.len()));

        let moved = problem.sizes.len();
        let mut is_tallied: Vec<bool> = (0..sizes.len()).map(|column| column < moved).collect();
        let outputs = targets.iter().chain(&joint).filter_map(|output| output.column);
        outputs.for_each(|column| is_tallied[column] = true);
        let mut first_cells = vec![0];
        for (column, size) in sizes.iter().enumerate() {
            first_cells.push(first_cells[column] + size * usize::from(is_tallied[column]));
        }
        let mut names = vec![None; sizes.len()];
        for (place, variable) in places.iter().zip(task.network.variables()) {
            place.variable().into_iter().for_each(|column| names[column] = Some(variable.labels().0));
        }
        let tallied = (0..sizes.len()).filter(|&column| is_tallied[column]).collect();
        let mut watched = bearing::on_targets(task, problem);
        watched.resize(sizes.len(), true);
        Ok(Self { sizes, moved, targets, joint, tallied, watched, first_cells, barren, joint_index, names })
    }

    pub(super) fn cells(&self, column: usize) -> Range<usize> {
        self.first_cells[column]..self.first_cells[column + 1]
    }

    /// The number of cells in all the columns before this one.
    pub(super) fn cells_before(&self, column: usize) -> usize {
        self.first_cells[column]
    }

    pub(super) fn cell_count(&self) -> usize {
        self.first_cells[self.sizes.len()]
    }

    /// The posteriors of the targets, given a way to that of a column.
    pub(super) fn solution(&self, of_column: impl Fn(usize) -> Marginal) -> Solution {
        let marginals = self.targets.iter().map(|target| target.spread(&of_column)).collect();
        let joint = self.joint.as_ref().map(|joint| joint.spread(&of_column));
        Solution { marginals, joint, ..Solution::default() }
    }

    /// Adds the position of each target's state in one chain, among its declared states, to some rows.
    pub(super) fn read(&self, states: &[Lanes<u32>], lane: usize, rows: &mut Vec<u32>) {
        let state = |target: &Output| target.column.map_or(0, |column| states[column][lane]) as usize;
        rows.extend(self.targets.iter().map(|target| target.states[state(target)] as u32));
    }

    /// What a message calls the column that this cell is in.
    pub(super) fn describe(&self, cell: usize) -> String {
        let column = self.first_cells.partition_point(|&first| first <= cell) - 1;
        match &self.names[column] {
            Some(name) => quote(name),
            None if column < self.moved => "the causes of a noisy-MAX".into(),
            None => "the targets' joint state".into(),
        }
    }

    /// Roughly the nanoseconds that it takes to complete and tally one chain's sweep.
    pub(super) fn cost(&self) -> f64 {
        self.barren.iter().map(Barren::cost).sum::<f64>() + 0.5 * self.tallied.len() as f64
    }

    /// Fills the columns that follow from those that the kernel moves.
    #[inline(always)]
    pub(super) fn complete<S: Simd>(&self, simd: S, states: &mut [Lanes<u32>], rng: &mut LaneRng) {
        for barren in &self.barren {
            barren.draw(simd, states, rng);
        }
        if let Some(index) = &self.joint_index {
            states[self.sizes.len() - 1] = index.rows(simd, states).into();
        }
    }
}
