//! Asking for the most probable explanation.

use std::collections::BTreeMap;
use std::sync::Arc;

use pgm_core::text::quote_all;
use pgm_core::{
    Alternative, AnswerParts, Error, ErrorKind, Explanation, ExplanationParts, Observation, Result, Task,
    Variable,
};
use pgm_exact::Assignment;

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
    /// Unknown numbers are summed out for the choice of states, so those that bear on it must be linear Gaussian. Each
    /// number that is normal or known given the states then gets its most probable [value](Explanation::value).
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
    /// Those of [`run`](Self::run), and [`ErrorKind::Unsupported`] if a target is a number that gets no value.
    pub fn explain(&self) -> Result<Explanation> {
        self.explanation(None)
    }

    /// The same with the `count` most probable assignments in its [`top`](Explanation::top), or all that are possible if
    /// those are fewer. They are always exact. Ties are broken the same way in every run.
    ///
    /// ```
    /// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
    /// let model = pgm_engine::load("networks/sprinkler.json")?;
    /// let best = model.query().observe("Wet", "yes").target("Rain").explain_top(5)?;
    /// assert!(best.top().len() == 2 && best.top()[1].state("Rain")? == "no");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`explain`](Self::explain), [`ErrorKind::NoAnswer`] if an exact list does not fit the limits, and
    /// [`ErrorKind::InvalidQuery`] if `count` is 0.
    pub fn explain_top(&self, count: usize) -> Result<Explanation> {
        if count == 0 {
            return Err(Error::new(ErrorKind::InvalidQuery, "top must be at least 1"));
        }
        self.explanation(Some(count))
    }

    fn explanation(&self, top: Option<usize>) -> Result<Explanation> {
        let control = self.control();
        let problem = Problem::new(self)?;
        let variables = self.model.variables();
        let (numbers, mut targets): (Vec<usize>, Vec<usize>) =
            problem.targets.iter().partition(|&&target| variables[target].is_numeric());
        targets.sort_unstable();
        let (found, mut parts) = problem.attempt(&control, |task| {
            solve::explain(&Task { targets: &targets, joint: false, ..*task }, top, &control)
        })?;

        let mut values = BTreeMap::new();
        if !numbers.is_empty() {
            let mut observations = problem.observations.clone();
            targets
                .iter()
                .zip(&found[0].states)
                .for_each(|(&at, &state)| observations[at] = Observation::State(state));
            let given =
                Task { observations: &observations, targets: &numbers, joint: false, ..problem.task() };
            values = solve::most_probable_values(&given, &control)?;
        }
        if values.len() < numbers.len() {
            let names = quote_all(
                numbers.iter().filter(|at| !values.contains_key(at)).map(|&at| variables[at].name()),
            );
            let rule = "an explanation gives states, and values for numbers that are normal given those";
            if !self.targets.is_empty() || targets.is_empty() && values.is_empty() {
                let message = format!("{rule}, so none for {names}; ask for the posteriors of numbers");
                return Err(Error::new(ErrorKind::Unsupported, message));
            }
            parts.warnings.push(format!("{rule}, so these are summed out: {names}"));
        }
        let named = |(&target, state): (&usize, &usize)| {
            let variable = &variables[target];
            (variable.name().into(), variable.states()[*state].clone())
        };
        let AnswerParts { evidence, interventions, .. } =
            known(self.model, &problem.observations, &problem.interventions);
        parts.warnings.extend_from_slice(self.model.warnings());
        Ok(Explanation::from_parts(ExplanationParts {
            marginal: !self.targets.is_empty(),
            evidence,
            interventions,
            seed: self.settings.seed,
            assignment: targets.iter().zip(&found[0].states).map(named).collect(),
            values: values.into_iter().map(|(at, value)| (variables[at].name().into(), value)).collect(),
            ln_probability: found[0].ln_weight,
            top: if top.is_some() { alternatives(variables, &targets, found) } else { Vec::new() },
            ..parts
        }))
    }
}

/// Names the states of the targets. A long list holds each name once.
fn alternatives(variables: &[Variable], targets: &[usize], found: Vec<Assignment>) -> Vec<Alternative> {
    let names = |&target: &usize| -> (Arc<str>, Vec<Arc<str>>) {
        let variable = &variables[target];
        (variable.name().into(), variable.states().iter().map(|state| state.as_str().into()).collect())
    };
    let names: Vec<_> = targets.iter().map(names).collect();
    let named = |Assignment { states, ln_weight }| {
        let pairs =
            names.iter().zip(states).map(|((name, states), state)| (name.clone(), states[state].clone()));
        Alternative::new(pairs.collect(), ln_weight)
    };
    found.into_iter().map(named).collect()
}
