//! The audit that every sampler's verdict passes through.
//!
//! Effective sizes, Pareto k and R-hat describe the draws that were made, and cannot show mass that was never drawn.
//! So the audit searches for mass from starts that the structure suggests, weighs what it finds, and holds the answer
//! to that [`Witness`].

mod discrete;
mod verdict;

use std::sync::OnceLock;

use pgm_core::{Control, Result, Solution, Task};

use crate::run::verdict::distrust;

/// The most of the time left that finding the witnesses may take.
const TIME_SHARE: f64 = 0.1;

/// What was found of a task without the draws of the run that is judged.
pub(crate) struct Witness {
    /// The positions in the task of the targets that it speaks of.
    pub positions: Vec<usize>,
    /// Their posteriors within the regions found, and as `ln_evidence` the log of the mass of those. It is reliable
    /// if the regions are taken to hold the whole posterior. The masses of a task's witnesses multiply.
    pub solution: Solution,
    /// If its masses are floors and not estimates, the share of the posterior that it is taken to hold where the answer
    /// has no mass to go by.
    pub least_share: Option<f64>,
}

/// The audit of one task. It can judge several samplers, and searches only once.
pub struct Audit<'a> {
    task: &'a Task<'a>,
    witnesses: OnceLock<Vec<Witness>>,
}

impl<'a> Audit<'a> {
    /// An audit that has done no work yet.
    pub fn new(task: &'a Task<'a>) -> Self {
        Self { task, witnesses: OnceLock::new() }
    }

    /// The answer of a sampler, marked unreliable if a witness contradicts it.
    pub fn review(
        &self,
        control: &Control,
        sample: impl FnOnce(&Control) -> Result<Solution>,
    ) -> Result<Solution> {
        let witnesses = self.witnesses(control);
        let mut solution = sample(control)?;
        if let Some(doubt) = verdict::contradiction(self.task, &solution, witnesses) {
            distrust(&mut solution.verdict, doubt);
            solution.ln_evidence = None;
        }
        Ok(solution)
    }

    fn witnesses(&self, control: &Control) -> &[Witness] {
        let control = Control { progress: None, trial_end: None, ..control.with_time_share(TIME_SHARE) };
        self.witnesses.get_or_init(|| match self.task.network.is_discrete() {
            true => Vec::from_iter(discrete::witness(self.task, &control)),
            false => Vec::new(),
        })
    }
}
