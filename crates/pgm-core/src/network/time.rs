//! Networks over time: a first step, and a transition that leads from each step to the next.

use std::collections::HashSet;
use std::sync::Arc;

use super::conditionals::Definition;
use super::{MAX_TABLE_ENTRIES, Network, NetworkBuilder, Variable, VariableSpec};
use crate::{Distribution, Error, ErrorKind, Evidence, Part, Result, Site};

/// What follows a variable's name to mean its value one step earlier.
pub(super) const EARLIER: &str = "[t-1]";

/// What follows a variable's name to mean it at every step after the first.
const LATER: &str = "[t]";

/// The most variables that unrolling may give.
const MAX_UNROLLED: usize = 1 << 22;

/// The room between the drawings of two steps.
const STEP_GAP: f64 = 200.0;

/// Builds a network in which some variable has an `initial`.
pub(super) fn build(mut builder: NetworkBuilder) -> Result<Network> {
    let mut first = builder.clone();
    for spec in &mut first.variables {
        if let Some(initial) = spec.initial.take() {
            (spec.parents, spec.definition) = (initial.parents, initial.definition);
        }
    }
    let earlier = |spec: &VariableSpec| {
        let name = format!("{}{EARLIER}", spec.name);
        match &spec.states {
            Some(states) => {
                VariableSpec::discrete(name, states).table(vec![1.0 / states.len() as f64; states.len()])
            }
            None => VariableSpec::numeric(name).distribution(Distribution::normal(0, 1)),
        }
    };
    let inputs: Vec<VariableSpec> = builder.variables.iter().map(earlier).collect();
    builder.variables.extend(inputs);
    let transition = builder.build_step()?;
    let at_first_step = |error: Error| match error.site() {
        Some(&Site::Variable(index, _)) => {
            error.within("at the first step").with_site(Site::Variable(index, Part::Whole))
        }
        _ => error,
    };
    let mut network = first.build_step().map_err(|error| error.map_each(at_first_step))?;
    let said: HashSet<String> = network.warnings.iter().cloned().collect();
    network.warnings.extend(transition.warnings.iter().filter(|warning| !said.contains(*warning)).cloned());
    network.transition = Some(Arc::new(transition));
    Ok(network)
}

impl Network {
    /// Whether some variable depends on an earlier step. Its variables and graph are then those of the first step.
    pub fn is_over_time(&self) -> bool {
        self.transition.is_some()
    }

    /// Every step after the first. With `n` variables in the network, its variable `n + i` is variable `i` one
    /// step earlier: a root whose own distribution means nothing.
    #[doc(hidden)]
    pub fn transition(&self) -> Option<&Network> {
        self.transition.as_deref()
    }

    /// The transition, or the network itself if it is not over time.
    pub(super) fn later_steps(&self) -> &Network {
        self.transition().unwrap_or(self)
    }

    /// Whether the variable at this position does something else at the first step than later.
    pub(super) fn has_initial(&self, index: usize) -> bool {
        self.transition().is_some_and(|later| later.variables[index] != self.variables[index])
    }

    /// The step that a name is about, and the variable's position there: `X` is at the first, and `X[t]` later.
    #[doc(hidden)]
    pub fn step_of(&self, name: &str) -> Result<(&Network, usize)> {
        match (self.transition(), name.strip_suffix(LATER)) {
            (Some(later), Some(own)) if !self.positions.contains_key(name) => {
                Ok((later, self.index_of(own)?))
            }
            _ => Ok((self, self.index_of(name)?)),
        }
    }

    /// The variables that the next step depends on, in declared order.
    #[doc(hidden)]
    pub fn carried(&self) -> Vec<usize> {
        let count = self.variables.len();
        let parents = self.transition.iter().flat_map(|step| &step.variables).flat_map(Variable::parents);
        let mut carried: Vec<usize> = parents.filter_map(|parent| parent.checked_sub(count)).collect();
        carried.sort_unstable();
        carried.dedup();
        carried
    }

    /// The ordinary network of this many steps, in which `X[1]` is `X` at the first step.
    ///
    /// The network's own evidence holds at every step. Labels get the step too, and each step is placed to the
    /// right of the one before.
    ///
    /// # Errors
    /// [`ErrorKind::Unsupported`] if it is not over time, [`ErrorKind::InvalidQuery`] for no steps, or
    /// [`ErrorKind::TooLarge`] for too many.
    pub fn unroll(&self, steps: usize) -> Result<Self> {
        self.check_steps(steps)?;
        self.unroll_with(&vec![Evidence::new(); steps])
    }

    /// The steps that it was [unrolled](Self::unroll) to, unless its variables or links have changed since.
    pub fn unrolled_steps(&self) -> Option<usize> {
        self.unrolled_steps
    }

    /// The variables that a target stands for: in an [unrolled](Self::unroll) network, `X` is `X[1]`, `X[2]` and
    /// so on. Any other name stands for itself.
    pub fn at_every_step(&self, name: &str) -> Vec<String> {
        match self.unrolled_steps {
            Some(steps) if self.index_of(&format!("{name}[1]")).is_ok() => {
                (1..=steps).map(|step| format!("{name}[{step}]")).collect()
            }
            _ => vec![name.into()],
        }
    }

    /// Refuses a number of steps that it cannot be unrolled to.
    #[doc(hidden)]
    pub fn check_steps(&self, steps: usize) -> Result<()> {
        let refuse = |kind, message: String| Err(Error::new(kind, message));
        let (Some(transition), count) = (self.transition(), self.variables.len()) else {
            return refuse(ErrorKind::Unsupported, "the network is not over time, so it has no steps".into());
        };
        let entries: usize = transition.variables[..count].iter().map(Variable::parameter_count).sum();
        let most = (MAX_UNROLLED / count).min(MAX_TABLE_ENTRIES / entries.max(1));
        match steps {
            0 => refuse(ErrorKind::InvalidQuery, "there must be at least 1 step".into()),
            _ if steps > most => refuse(
                ErrorKind::TooLarge,
                format!("this network unrolls to at most {most} steps; filter it instead"),
            ),
            _ => Ok(()),
        }
    }

    /// [Unrolls](Self::unroll) it to a step for each row of evidence, which overrides the network's own there.
    ///
    /// # Errors
    /// Those of [`unroll`](Self::unroll), and of a finding that does not fit its variable.
    pub fn unroll_with(&self, rows: &[Evidence]) -> Result<Self> {
        self.check_steps(rows.len())?;
        let (transition, count) = (self.later_steps(), self.variables.len());
        let mut builder = NetworkBuilder {
            name: self.name.clone(),
            description: self.description.clone(),
            ..NetworkBuilder::default()
        };
        let xs = || self.variables.iter().filter_map(|variable| Some(variable.position?[0]));
        let width = xs().fold(f64::MIN, f64::max) - xs().fold(f64::MAX, f64::min) + STEP_GAP;
        let mut findings = Vec::new();
        for (step, row) in (1..).zip(rows) {
            let source = if step == 1 { self } else { transition };
            let name =
                |index: usize| format!("{}[{}]", self.variables[index % count].name, step - index / count);
            for (index, variable) in self.variables.iter().enumerate() {
                let label = variable.label().map(|label| format!("{label}[{step}]"));
                let position = variable.position.map(|[x, y]| [x + width * (step - 1) as f64, y]);
                let position = position.filter(|[x, _]| x.is_finite());
                builder = builder.variable(VariableSpec { label, position, ..source.renamed(index, &name)? });
            }
            self.check_distinct(row)?;
            for (variable, finding) in self.evidence.iter().chain(row.iter()) {
                findings.push((name(self.index_of(variable)?), finding.clone()));
            }
        }
        let network = builder.evidence(findings.into_iter().collect()).build()?;
        // Building has only warned again, for every step, of what is known already.
        Ok(Self { unrolled_steps: Some(rows.len()), warnings: self.warnings.clone(), ..network })
    }

    /// The declaration of a variable, with `name` naming it and its parents.
    fn renamed(&self, index: usize, name: &dyn Fn(usize) -> String) -> Result<VariableSpec> {
        let parents = self.variables[index].parents.iter().copied().map(name);
        let mut spec = VariableSpec { name: name(index), ..self.declaration_in_step(index) }.parents(parents);
        if let Some(Definition::Cases(cases)) = &mut spec.definition {
            for case in cases {
                for (parent, _) in &mut case.given {
                    *parent = name(self.index_of(parent)?);
                }
                case.rule.formulas_mut().into_iter().for_each(|formula| formula.rename(name));
            }
        }
        Ok(spec)
    }
}
