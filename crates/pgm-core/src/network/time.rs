//! Networks over time: a first step, and a transition that leads from each step to the next.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use super::builder::invalid;
use super::conditionals::Definition;
use super::{MAX_TABLE_ENTRIES, Network, NetworkBuilder, Variable, VariableSpec};
use crate::text::quote;
use crate::{Distribution, Error, ErrorKind, Evidence, Formula, Part, Result, Site};

/// The longest lag, which is over two years of days.
const MAX_LAG: usize = 1000;

/// The most variables and states that the earlier steps of a transition may have, if there are several.
const MAX_EARLIER: usize = 1 << 20;

/// What follows a variable's name to mean it at every step after the first.
const LATER: &str = "[t]";

/// The most variables that unrolling may give.
const MAX_UNROLLED: usize = 1 << 22;

/// The room between the drawings of two steps.
const STEP_GAP: f64 = 200.0;

/// The variable and the lag that a name such as `X[t-2]` stands for.
pub fn split_lag(name: &str) -> Option<(&str, usize)> {
    let (variable, lag) = name.strip_suffix(']')?.rsplit_once("[t-")?;
    let is_plain = !lag.starts_with(['0', '+']);
    Some((variable, lag.parse().ok().filter(|_| is_plain)?))
}

/// The longest lag that a variable's parents, cases and formulas name, or 0.
fn longest_lag_named(spec: &VariableSpec) -> usize {
    let cases = if let Some(Definition::Cases(cases)) = &spec.definition { &cases[..] } else { &[] };
    let given = cases.iter().flat_map(|case| case.conditions().map(|(name, _)| name));
    let formulas = cases.iter().flat_map(|case| case.rule.formulas()).map(Formula::text);
    let in_text = |text: &str| {
        let text: String = text.split_whitespace().collect::<String>().to_ascii_lowercase();
        text.split_inclusive(']').filter_map(split_lag).map(|(_, lag)| lag).max()
    };
    let texts = spec.parents.iter().flatten().map(String::as_str).chain(given).chain(formulas);
    texts.filter_map(in_text).max().unwrap_or(0)
}

/// Turns a constant into a variable that is drawn at the first step and copied at the others.
fn hold_constant(spec: &mut VariableSpec) -> Result<()> {
    let (name, states) = (quote(&spec.name), spec.states.as_ref().map_or(0, Vec::len));
    if spec.initial.is_some() {
        return Err(invalid(format!("{name} is constant, so it takes no \"initial\"")));
    } else if states.saturating_mul(states) > MAX_TABLE_ENTRIES {
        return Err(Error::new(ErrorKind::TooLarge, format!("{name} has too many states to be constant")));
    }
    let (first, earlier) = (Box::new(spec.clone()), format!("{}[t-1]", spec.name));
    let later = match states {
        0 => spec.clone().formula(format!("`{earlier}`")),
        _ => spec
            .clone()
            .table(Vec::from_iter((0..states * states).map(|at| f64::from(at % (states + 1) == 0)))),
    };
    *spec = VariableSpec { initial: Some(first), ..later.parents([earlier]) };
    Ok(())
}

/// The roots that stand for the variables at each of so many earlier steps.
fn earlier_steps(variables: &[VariableSpec], depth: usize) -> Result<Vec<VariableSpec>> {
    let size: usize = variables.iter().map(|spec| spec.states.as_ref().map_or(1, Vec::len)).sum();
    let most = (MAX_EARLIER / size.max(1)).clamp(1, MAX_LAG);
    if depth > most {
        let message = format!("a lag of {depth} steps is too long; the limit for this network is {most}");
        let site = variables.iter().position(|spec| longest_lag_named(spec) == depth).unwrap_or(0);
        return Err(Error::new(ErrorKind::TooLarge, message).with_site(Site::Variable(site, Part::Whole)));
    }
    let declared: HashSet<&str> = variables.iter().map(|spec| &*spec.name).collect();
    let earlier = |spec: &VariableSpec, lag: usize| {
        let mut name = format!("{}[t-{lag}]", spec.name);
        // A variable that is itself called `X[t-2]` keeps the name.
        while lag > 1 && declared.contains(&*name) {
            name.push('\'');
        }
        match &spec.states {
            Some(states) => {
                VariableSpec::discrete(name, states).table(vec![1.0 / states.len() as f64; states.len()])
            }
            None => VariableSpec::numeric(name).distribution(Distribution::normal(0, 1)),
        }
    };
    Ok((1..=depth).flat_map(|lag| variables.iter().map(move |spec| earlier(spec, lag))).collect())
}

/// Builds a network in which some variable has an `initial` or is constant. Its transition reaches back at least
/// `depth` steps.
pub(super) fn build(mut builder: NetworkBuilder, depth: usize) -> Result<Network> {
    for (index, spec) in builder.variables.iter_mut().enumerate().filter(|(_, spec)| spec.is_constant) {
        hold_constant(spec).map_err(|error| error.with_site(Site::Variable(index, Part::Whole)))?;
    }
    let mut first = builder.clone();
    for spec in &mut first.variables {
        if let Some(initial) = spec.initial.take() {
            (spec.parents, spec.definition) = (initial.parents, initial.definition);
        }
    }
    let depth = builder.variables.iter().map(longest_lag_named).fold(depth, usize::max);
    builder.variables.extend(earlier_steps(&builder.variables, depth)?);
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
    // Where some variables follow their `initial` and others do not, the links of both may close a cycle.
    for lag in BTreeSet::from_iter((0..network.variables.len()).map(|index| network.lag_of(index))) {
        network.at_step(lag.max(1) as u64).map_err(|error| error.within(format_args!("at step {lag}")))?;
    }
    Ok(network)
}

impl Network {
    /// Whether some variable depends on an earlier step. Its variables and graph are then those of the first step.
    pub fn is_over_time(&self) -> bool {
        self.transition.is_some()
    }

    /// Every step that no lag reaches back beyond. With `n` variables in the network, its variable `k * n + i` is
    /// variable `i`, `k` steps earlier: a root whose own distribution means nothing.
    #[doc(hidden)]
    pub fn transition(&self) -> Option<&Network> {
        self.transition.as_deref()
    }

    /// The transition, or the network itself if it is not over time.
    pub(super) fn later_steps(&self) -> &Network {
        self.transition().unwrap_or(self)
    }

    /// The longest lag among the parents of a variable, or 0. It follows its `initial` for that many steps.
    fn lag_of(&self, index: usize) -> usize {
        self.later_steps().variables[index].parents.iter().max().map_or(0, |last| last / self.variables.len())
    }

    /// The first step whose network is the [transition](Self::transition).
    #[doc(hidden)]
    pub fn first_full_step(&self) -> u64 {
        (0..self.variables.len()).map(|index| self.lag_of(index)).fold(1, usize::max) as u64 + 1
    }

    /// The network that has the distribution of a variable at a step, counted from 1.
    fn source(&self, index: usize, step: u64) -> &Network {
        if step <= self.lag_of(index).max(1) as u64 { self } else { self.later_steps() }
    }

    /// The network of a step, counted from 1. After the first it has the variables of the transition.
    #[doc(hidden)]
    pub fn at_step(&self, step: u64) -> Result<Cow<'_, Network>> {
        if step == 1 || step >= self.first_full_step() {
            return Ok(Cow::Borrowed(if step == 1 { self } else { self.later_steps() }));
        }
        let mut network = self.later_steps().clone();
        for index in 0..self.variables.len() {
            network.variables[index] = self.source(index, step).variables[index].clone();
        }
        network.link().map(|()| Cow::Owned(network))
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

    /// The variables of the transition that later steps depend on, in rising order. Each is `n` places further on
    /// at the next step. Step `s` has only those below `s * n`.
    #[doc(hidden)]
    pub fn carried(&self) -> Vec<usize> {
        let (count, mut carried) = (self.variables.len(), BTreeSet::new());
        for &parent in self.transition.iter().flat_map(|step| &step.variables).flat_map(Variable::parents) {
            carried.extend((parent % count..parent).step_by(count));
        }
        carried.into_iter().collect()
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
        let count = self.variables.len();
        let mut builder = NetworkBuilder {
            name: self.name.clone(),
            description: self.description.clone(),
            ..NetworkBuilder::default()
        };
        let xs = || self.variables.iter().filter_map(|variable| Some(variable.position?[0]));
        let width = xs().fold(f64::MIN, f64::max) - xs().fold(f64::MAX, f64::min) + STEP_GAP;
        let mut findings = Vec::new();
        for (step, row) in (1..).zip(rows) {
            let name =
                |index: usize| format!("{}[{}]", self.variables[index % count].name, step - index / count);
            for (index, variable) in self.variables.iter().enumerate() {
                let label = variable.label().map(|label| format!("{label}[{step}]"));
                let position = variable.position.map(|[x, y]| [x + width * (step - 1) as f64, y]);
                let position = position.filter(|[x, _]| x.is_finite());
                let spec = self.source(index, step as u64).renamed(index, &name)?;
                builder = builder.variable(VariableSpec { label, position, ..spec });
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
