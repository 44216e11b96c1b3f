//! The program of a step, which is kept while the same cells are observed.

use std::sync::Arc;

use pgm_core::{Network, Result, Task};

use super::part::Part;
use super::{EXPLORING, bytes_needed};
use crate::numeric::forward::Program;

/// What stays the same from step to step.
#[derive(Debug)]
pub(super) struct Series {
    /// The number of variables at one step.
    pub count: usize,
    pub carried: Vec<usize>,
    pub first_full_step: u64,
    /// The transition, if a linear Gaussian part is to be summed out.
    pub later: Option<Network>,
    pub samples: u64,
}

impl Series {
    /// The variables that a step hands on.
    pub fn carried_from(&self, step: u64) -> &[usize] {
        &self.carried[..self.carried.partition_point(|&at| ((at / self.count) as u64) < step)]
    }
}

/// A compiled step. It serves until other cells are observed.
#[derive(Debug)]
pub(super) struct Stage {
    key: (u64, Vec<bool>, Vec<usize>),
    pub program: Program,
    /// Where the program takes each of a group's columns.
    pub inputs: Vec<usize>,
    /// The variables that are not summed out, and those of them that never will be again.
    pub is_drawn: Vec<bool>,
    stays_drawn: Vec<bool>,
}

impl Stage {
    /// That of a step, which may be the `last`. Of the variables carried so far, the `normals` have been summed out.
    pub fn of(
        series: &Series,
        last: Option<&Arc<Self>>,
        normals: &[usize],
        task: &Task,
        step: u64,
    ) -> Result<Arc<Self>> {
        let (count, variables) = (series.count, task.network.variables());
        let cells = task.observations[..count].iter().filter(|_| series.later.is_some());
        let key =
            (step.min(series.first_full_step), cells.map(|seen| seen.is_none()).collect(), normals.into());
        if let Some(last) = last.filter(|last| last.key == key) {
            return Ok(last.clone());
        }
        let mut stays_drawn = last.map_or(vec![false; count], |last| last.stays_drawn.clone());
        let mut is_drawn = stays_drawn.clone();
        let mut inputs = Vec::from_iter(series.carried_from(step - 1).iter().map(|at| count + at));
        let (mut skipped, mut summed) = (Vec::from_iter(count..variables.len()), None);
        if let Some(later) = &series.later {
            let carried = series.carried_from(step);
            // What later steps would need, if they were observed as this one is, is drawn from now on.
            Part::new(later, task, count, None, &series.carried).draw_what_must_be(&mut stays_drawn);
            let part = Part::new(task.network, task, count, Some(normals), carried);
            is_drawn.clone_from(&stays_drawn);
            part.draw_what_must_be(&mut is_drawn);
            summed = part.summed(&is_drawn)?;
            let entries = summed.as_ref().map_or(0, |(summed, _)| summed.after.len());
            if bytes_needed(series.samples, series.carried.len() + entries, task.targets.len())
                > task.settings.memory_cap() as f64
            {
                (summed, is_drawn, stays_drawn) = (None, vec![true; count], vec![true; count]);
            }
        }
        if let Some((summed, others)) = &summed {
            inputs.extend(summed.before.clone());
            skipped.extend(others);
        }
        let program = Program::new(task.network, &skipped)?.exploring(EXPLORING);
        let program = summed.into_iter().fold(program, |program, (summed, _)| program.summing(summed));
        Ok(Arc::new(Self { key, program, inputs, is_drawn, stays_drawn }))
    }
}
