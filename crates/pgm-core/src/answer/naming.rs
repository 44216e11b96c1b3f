//! Putting names back on what a method gives by position.

use super::{Answer, AnswerParts, Covariance, Joint, Posterior, SavedQuery, Summary};
use crate::{Marginal, Network, Observation, Settings, Solution};

impl AnswerParts {
    /// The part of an answer that says what was observed of the variables at some positions.
    pub fn knowing<'a>(
        network: &Network,
        observations: impl Iterator<Item = (usize, &'a Observation)>,
    ) -> Self {
        let evidence = observations.filter(|(_, seen)| !seen.is_none()).map(|(index, seen)| {
            let variable = &network.variables()[index];
            (variable.labels().0, seen.to_finding(variable))
        });
        Self { evidence: evidence.collect(), ..Self::default() }
    }

    /// Adds a solution for `targets`. `fixed_value` gives that of a number which is observed or set.
    pub fn solved(
        self,
        network: &Network,
        targets: &[usize],
        fixed_value: impl Fn(usize) -> Option<f64>,
        solution: Solution,
    ) -> Self {
        let (variables, mut summaries) = (network.variables(), solution.summaries.into_iter());
        let posterior = |(&target, marginal): (&usize, Marginal)| {
            let (name, states) = variables[target].labels();
            let posterior = match if states.is_empty() { summaries.next() } else { None } {
                Some(summary) => Posterior::numeric(fixed_value(target).map_or(summary, Summary::certain)),
                None => Posterior::discrete(states, marginal.probabilities, marginal.standard_errors),
            };
            (name, posterior)
        };
        let posteriors = targets.iter().zip(solution.marginals).map(posterior);
        let posteriors = if targets.is_sorted() {
            posteriors.collect()
        } else {
            let mut posteriors: Vec<_> = targets.iter().zip(posteriors).collect();
            posteriors.sort_unstable_by_key(|(target, _)| *target);
            posteriors.into_iter().map(|(_, posterior)| posterior).collect()
        };
        let names = |is_numeric: bool| {
            let own =
                targets.iter().map(|&target| &variables[target]).filter(|one| one.is_numeric() == is_numeric);
            own.map(|variable| variable.name().into()).collect()
        };
        Self {
            method: solution.method,
            exact: solution.exact,
            reliable: solution.verdict.reliable,
            samples: solution.samples,
            ln_evidence: solution.ln_evidence,
            posteriors,
            joint: solution
                .joint
                .map(|joint| Joint::new(names(false), joint.probabilities, joint.standard_errors)),
            covariance: solution.covariances.map(|flat| Covariance::new(names(true), &flat)),
            diagnostics: solution.verdict.diagnostics,
            warnings: solution.verdict.warnings,
            plan: solution.plan,
            ..self
        }
    }

    /// The whole answer, with what is needed to ask it again. `targets` are those that were named.
    pub fn asked(mut self, network: &Network, targets: &[usize], settings: &Settings) -> Answer {
        self.warnings.extend_from_slice(network.warnings());
        let targets = targets.iter().map(|&target| network.variables()[target].name().into()).collect();
        let query = SavedQuery { targets, steps: network.unrolled_steps(), settings: settings.clone() };
        Answer(Self { seed: settings.seed, query: Some(query), ..self })
    }
}
