//! The audit that every sampler's verdict passes through.
//!
//! Effective sizes, Pareto k and R-hat describe the draws that were made, and cannot show mass that was never drawn.
//! So the audit searches for mass from starts that the structure suggests, weighs what it finds, and holds the answer
//! to that [`Witness`].

mod discrete;
mod draws;
mod verdict;

use std::sync::OnceLock;

use pgm_core::{Control, DrawSource, Estimate, Result, Solution, Task, Variable};

use crate::run::verdict::distrust;

/// The most of the time left that finding the witnesses may take.
const TIME_SHARE: f64 = 0.1;
/// Guided draws are worth trying first if this share of them count.
const EFFICIENT: f64 = 0.05;

/// What was found of a task without the draws of the run that is judged.
#[derive(Clone, Default)]
pub(crate) struct Witness {
    /// The positions in the task of the targets that it speaks of.
    pub positions: Vec<usize>,
    /// Their posteriors within the regions found, and as `ln_evidence` the log of the mass of those. It is reliable
    /// if the regions are taken to hold the whole posterior. The masses of a task's witnesses multiply.
    pub solution: Solution,
    /// If its masses are floors and not estimates, the share of the posterior that it is taken to hold where the answer
    /// has no mass to go by.
    pub least_share: Option<f64>,
    /// Whether it has several modes, or a rare region that owns much of a target's variance.
    pub is_intricate: bool,
}

/// The log of the product of two masses that were estimated apart, given their logs.
pub(crate) fn product(one: Estimate, other: Estimate) -> Estimate {
    Estimate::new(one.value + other.value, libm::hypot(one.standard_error, other.standard_error))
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
        if let Some(doubt) = verdict::contradiction(&self.targets(), &solution, witnesses) {
            distrust(&mut solution.verdict, doubt);
            solution.ln_evidence = None;
        }
        Ok(solution)
    }

    /// Whether no witness contradicts an answer.
    pub fn allows(&self, solution: &Solution, control: &Control) -> bool {
        verdict::contradiction(&self.targets(), solution, self.witnesses(control)).is_none()
    }

    /// Some draws, whose verdict then heeds the witnesses.
    pub fn watch(&self, source: Box<dyn DrawSource>, control: &Control) -> Box<dyn DrawSource> {
        match self.witnesses(control) {
            [] => source,
            witnesses => {
                let targets = self.targets().into_iter().cloned().collect();
                Box::new(draws::Audited::new(source, targets, witnesses.to_vec()))
            }
        }
    }

    fn targets(&self) -> Vec<&Variable> {
        self.task.targets.iter().map(|&target| &self.task.network.variables()[target]).collect()
    }

    /// Whether the search found what most samplers miss, and drawing from its regions went well.
    pub fn favours_guidance(&self, control: &Control) -> bool {
        let is_efficient = |Witness { solution, .. }: &Witness| {
            let effective = solution.verdict.diagnostics.as_ref().and_then(|all| all.effective_samples);
            effective.is_some_and(|effective| effective >= EFFICIENT * solution.samples as f64)
        };
        let witnesses = self.witnesses(control);
        witnesses.iter().any(|witness| witness.is_intricate) && witnesses.iter().all(is_efficient)
    }

    fn witnesses(&self, control: &Control) -> &[Witness] {
        let control = Control { progress: None, trial_end: None, ..control.with_time_share(TIME_SHARE) };
        self.witnesses.get_or_init(|| match self.task.network.is_discrete() {
            true => Vec::from_iter(discrete::witness(self.task, &control)),
            false => crate::numeric::guided::witnesses(self.task, &control),
        })
    }
}
