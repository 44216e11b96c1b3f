//! Asking for the most probable explanation.

use pgm_core::text::quote_all;
use pgm_core::{AnswerParts, Error, ErrorKind, Explanation, ExplanationParts, Result, Task};

use super::{Problem, Query};
use crate::answer::known;
use crate::solve;

/// # Explaining
impl Query<'_> {
    /// The most probable states of all unobserved variables. With [targets](Self::target), the most
    /// probable states of those alone, the others being summed out (marginal MAP).
    ///
    /// It is exact where that fits the limits, and is otherwise found by annealing, for which
    /// [`samples`](Self::samples) counts steps. [`Method::Exact`](crate::Method::Exact) and
    /// [`Method::Annealing`](crate::Method::Annealing) insist on one way.
    ///
    /// Numbers get no value. They must be observed or follow from states, or else bear on no target or finding.
    ///
    /// ```
    /// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
    /// let model = pgm_engine::load("networks/sprinkler.json")?;
    /// let best = model.query().observe("Wet", "yes").explain()?;
    /// assert!(best.is_exact() && best.state("Rain")? == "yes");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`run`](Self::run), and [`ErrorKind::Unsupported`] if a target is a number.
    pub fn explain(&self) -> Result<Explanation> {
        let control = self.control();
        let problem = Problem::new(self)?;
        let variables = self.model.variables();
        let (numbers, mut targets): (Vec<usize>, Vec<usize>) =
            problem.targets.iter().partition(|&&target| variables[target].is_numeric());
        let names = quote_all(numbers.iter().map(|&number| variables[number].name()));
        if !numbers.is_empty() && (targets.is_empty() || !self.targets.is_empty()) {
            let message = format!(
                "an explanation gives states, so none for {names}; ask for the posteriors of numbers"
            );
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        targets.sort_unstable();
        let (states, mut parts) = problem.attempt(&control, |task| {
            solve::explain(&Task { targets: &targets, joint: false, ..*task }, &control)
        })?;

        let named = |(&target, state): (&usize, usize)| {
            let variable = &variables[target];
            (variable.name().into(), variable.states()[state].clone())
        };
        let AnswerParts { evidence, interventions, .. } =
            known(self.model, &problem.observations, &problem.interventions);
        if !numbers.is_empty() {
            parts
                .warnings
                .push(format!("an explanation gives only states, so these are summed out: {names}"));
        }
        parts.warnings.extend_from_slice(self.model.warnings());
        Ok(Explanation::from_parts(ExplanationParts {
            marginal: !self.targets.is_empty(),
            evidence,
            interventions,
            seed: self.settings.seed,
            assignment: targets.iter().zip(states).map(named).collect(),
            ..parts
        }))
    }
}
