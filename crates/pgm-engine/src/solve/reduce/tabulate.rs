//! Working out formulas and densities for each combination of the states that they depend on.

use std::collections::BTreeMap;

use pgm_core::text::quote;
use pgm_core::{Conditional, Control, Error, Observation, Result, Rule, Rules, Task};
use pgm_math::family::{Univariate, split_arguments};
use pgm_math::tape::{Slot, Tape, Writer, matches};

use super::{DEEPEST, irreducible, is_drawn};

/// The most entries in all the new tables.
pub(super) const MAX_ENTRIES: usize = 1 << 22;

/// How likely some findings are.
#[derive(Clone, Copy)]
pub(super) struct Likelihood {
    /// How many of its factors are densities. With one fewer, the findings are infinitely more likely.
    pub densities: u32,
    pub ln: f64,
}

impl Likelihood {
    pub fn mass(ln: f64) -> Self {
        Self { densities: 0, ln }
    }

    pub fn times(self, other: Self) -> Self {
        Self { densities: self.densities + other.densities, ln: self.ln + other.ln }
    }
}

/// A number for each combination of the states of `scope`, the last changing fastest.
#[derive(Clone, Default)]
pub(super) struct Table {
    pub scope: Vec<usize>,
    pub values: Vec<f64>,
}

/// What is left of a task's rules once its numbers are worked out.
pub(super) struct Tabulated {
    /// Whether each variable is an ancestor of the targets or the evidence, or one of them.
    pub is_relevant: Vec<bool>,
    /// Whether each is a relevant number that the states and the evidence leave open. It has no table.
    pub is_open: Vec<bool>,
    /// The values of each relevant number, and the rows of probabilities of each variable with logits.
    pub tables: Vec<Table>,
    /// The product of the likelihoods over each scope.
    pub likelihoods: BTreeMap<Vec<usize>, Vec<Likelihood>>,
    pub warnings: Vec<String>,
}

impl Tabulated {
    /// Adds a likelihood for each combination of the states of `scope`.
    pub(super) fn multiply(&mut self, scope: Vec<usize>, likelihoods: Vec<Likelihood>) {
        let product = self.likelihoods.entry(scope).or_default();
        product.resize(likelihoods.len(), Likelihood::mass(0.0));
        product.iter_mut().zip(likelihoods).for_each(|(product, factor)| *product = product.times(factor));
    }

    /// The value of each of these variables that is a number.
    pub(super) fn values(&self, task: &Task, wanted: &[usize]) -> Result<Vec<Option<f64>>> {
        let value = |&index: &usize| match (&task.network.variables()[index], &self.tables[index]) {
            (variable, _) if !variable.is_numeric() => Ok(None),
            (_, table) if table.scope.is_empty() => Ok(Some(table.values[0])),
            (variable, _) => {
                Err(irreducible(format!("{} is a number that is not known", quote(variable.name()))))
            }
        };
        wanted.iter().map(value).collect()
    }

    /// The numbers that are `given`, if any, count for their observed values alone, whatever their parents.
    pub(super) fn new(task: &Task, given: &[bool], control: &Control) -> Result<Self> {
        Self::around(task, given, false, control)
    }

    /// The same, but if `allows_open` the numbers that are left open are passed over, and so are their likelihoods.
    pub(super) fn around(task: &Task, given: &[bool], allows_open: bool, control: &Control) -> Result<Self> {
        let (variables, observations) = (task.network.variables(), task.observations);
        let graph = task.network.directed_graph().ok_or_else(|| irreducible("it is undirected".into()))?;
        let is_given = |index: usize| given.get(index) == Some(&true);
        let mut is_relevant = Vec::from_iter(observations.iter().map(|seen| !seen.is_none()));
        task.targets.iter().for_each(|&target| is_relevant[target] = true);
        for &index in graph.topological_order().iter().rev() {
            if is_relevant[index] && !is_given(index) {
                variables[index].parents().iter().for_each(|&parent| is_relevant[parent] = true);
            }
        }
        let ruled =
            graph.topological_order().iter().filter_map(|&index| match variables[index].conditional() {
                Some(Conditional::Rules(rules)) if is_relevant[index] => Some((index, &**rules)),
                _ => None,
            });
        let ruled: Vec<(usize, &Rules)> = ruled.collect();
        let mut is_open = vec![false; variables.len()];
        let has_open_parent =
            |index: usize, is_open: &[bool]| variables[index].parents().iter().any(|&at| is_open[at]);
        for &(index, _) in &ruled {
            let (variable, depends) = (&variables[index], has_open_parent(index, &is_open));
            is_open[index] = observations[index].is_none() && (depends || is_drawn(variable));
            if is_open[index] && !allows_open {
                return Err(irreducible(format!(
                    "{} is a number that is not observed",
                    quote(variable.name())
                )));
            } else if depends && !variable.is_numeric() {
                return Err(irreducible(format!(
                    "the states of {} depend on an unknown number",
                    quote(variable.name())
                )));
            }
        }
        let tables = vec![Table::default(); variables.len()];
        let mut work = Work {
            task,
            found: Self { is_relevant, is_open, tables, likelihoods: BTreeMap::new(), warnings: Vec::new() },
            states: observations.iter().map(|seen| seen.state().unwrap_or(0)).collect(),
            entries: 0,
        };
        for (index, rules) in ruled {
            control.check()?;
            let is_given = is_given(index) || has_open_parent(index, &work.found.is_open);
            match observations[index].value().filter(|_| is_given) {
                Some(value) => work.found.tables[index].values = vec![value],
                None if work.found.is_open[index] => {}
                None => work.tabulate(index, rules)?,
            }
        }
        Ok(work.found)
    }
}

struct Work<'a> {
    task: &'a Task<'a>,
    found: Tabulated,
    /// The combination in hand, in which observed variables keep their states.
    states: Vec<usize>,
    entries: usize,
}

impl Work<'_> {
    fn tabulate(&mut self, index: usize, rules: &Rules) -> Result<()> {
        let (network, seen) = (self.task.network, &self.task.observations[index]);
        let (mut scope, width) = (self.scope(index), network.state_count(index));
        let rows = scope.iter().map(|&variable| network.state_count(variable)).fold(1, usize::saturating_mul);
        let name = || quote(network.variables()[index].name());
        self.entries = self.entries.saturating_add(rows.saturating_mul(width.max(1)));
        if self.entries > MAX_ENTRIES {
            return Err(irreducible(format!("{} depends on too many combinations of states", name())));
        }
        let (mut values, mut likelihoods, mut is_valid) = (Vec::new(), Vec::new(), true);
        let mut formulas = Formulas::new(rules);
        for row in 0..rows {
            scope.iter().rev().fold(row, |rest, &variable| {
                self.states[variable] = rest % network.state_count(variable);
                rest / network.state_count(variable)
            });
            let case = rules.choices()[self.position(rules.selectors())] as usize;
            let arguments = formulas.evaluate(case, |number| {
                let table = &self.found.tables[number];
                table.values[self.position(&table.scope)]
            });
            let start = likelihoods.len();
            if apply(&rules.rules()[case], arguments, seen, &mut values, &mut likelihoods).is_none() {
                likelihoods.resize(start + width.max(1), Likelihood::mass(f64::NEG_INFINITY));
                is_valid = false;
            }
        }
        if likelihoods.iter().any(|likelihood| likelihood.ln == f64::INFINITY) {
            return Err(irreducible(format!("the density of {} is infinite at its observed value", name())));
        }
        if !is_valid {
            let warning = format!("{} has invalid values for some states, which get probability 0", name());
            self.found.warnings.push(warning);
        }
        let fits = |entry: &Likelihood| entry.ln >= -DEEPEST || entry.ln == f64::NEG_INFINITY;
        self.found.tables[index] = match seen {
            Observation::Value(value) => Table { scope: Vec::new(), values: vec![*value] },
            _ if width == 0 => Table { scope: scope.clone(), values },
            _ if is_valid && likelihoods.iter().all(fits) => {
                let values = likelihoods.iter().map(|entry| libm::exp(entry.ln)).collect();
                self.found.tables[index] = Table { scope, values };
                return Ok(());
            }
            // Rows that no table can hold become a likelihood, over a uniform table that it makes up for.
            _ => {
                likelihoods.iter_mut().for_each(|entry| entry.ln += libm::log(width as f64));
                match seen.state() {
                    Some(state) => likelihoods = likelihoods.into_iter().skip(state).step_by(width).collect(),
                    None => scope.push(index),
                }
                Table { scope: Vec::new(), values: vec![1.0 / width as f64; width] }
            }
        };
        self.found.multiply(scope, likelihoods);
        Ok(())
    }

    /// The unobserved discrete variables that a variable depends on, directly or through formulas.
    fn scope(&self, index: usize) -> Vec<usize> {
        let (variables, mut scope) = (self.task.network.variables(), Vec::new());
        for &parent in
            variables[index].parents().iter().filter(|&&parent| !self.task.observations[parent].is_hard())
        {
            match variables[parent].is_numeric() {
                true => scope.extend(&self.found.tables[parent].scope),
                false => scope.push(parent),
            }
        }
        scope.sort_unstable();
        scope.dedup();
        scope
    }

    /// Where the combination in hand lies in a table over `scope`.
    fn position(&self, scope: &[usize]) -> usize {
        scope
            .iter()
            .fold(0, |row, &variable| row * self.task.network.state_count(variable) + self.states[variable])
    }
}

/// The formulas of each of a variable's rules, on a tape of their own.
struct Formulas {
    cases: Vec<(Tape, BTreeMap<usize, Slot>, Vec<Slot>)>,
    values: Vec<f64>,
}

impl Formulas {
    fn new(rules: &Rules) -> Self {
        let write = |rule: &Rule| {
            let (mut writer, formulas) = (Writer::default(), rule.formulas());
            let inputs: BTreeMap<usize, Slot> = formulas
                .iter()
                .flat_map(|formula| formula.variables())
                .map(|used| (used, writer.slot()))
                .collect();
            let outputs =
                formulas.iter().map(|formula| writer.formula(formula, &|used| inputs[&used])).collect();
            (writer.tape, inputs, outputs)
        };
        Self { cases: rules.rules().iter().map(write).collect(), values: Vec::new() }
    }

    /// The value of each formula of one rule, in order.
    fn evaluate(&mut self, case: usize, value_of: impl Fn(usize) -> f64) -> impl Iterator<Item = f64> {
        let (tape, inputs, outputs) = &self.cases[case];
        self.values.clone_from(&tape.constants);
        inputs.iter().for_each(|(&used, &slot)| self.values[slot as usize] = value_of(used));
        tape.run(&tape.steps, &mut self.values);
        outputs.iter().map(|&slot| self.values[slot as usize])
    }
}

/// Adds a formula's value, and the likelihood of a number or of each state. `None` if the rule is invalid.
pub(super) fn apply(
    rule: &Rule,
    mut arguments: impl Iterator<Item = f64>,
    seen: &Observation,
    values: &mut Vec<f64>,
    likelihoods: &mut Vec<Likelihood>,
) -> Option<()> {
    match rule {
        Rule::Formula(_) => {
            let value = arguments.next()?;
            values.push(value);
            let ln =
                if seen.value().is_none_or(|seen| matches(value, seen)) { 0.0 } else { f64::NEG_INFINITY };
            likelihoods.push(value.is_finite().then_some(Likelihood::mass(ln))?);
        }
        Rule::Distribution(distribution) => {
            let (family, has_bound) =
                (distribution.family(), distribution.bounds().map(|bound| bound.is_some()));
            let (parameters, bounds) = split_arguments(family, has_bound, arguments);
            let univariate = Univariate::new(family, &parameters, bounds)?;
            let densities = u32::from(!family.is_count() && univariate.point().is_none());
            likelihoods.push(Likelihood { densities, ln: univariate.ln_density(seen.value()?) });
        }
        Rule::Logits(_) => {
            let finite = |logit: f64| (logit < f64::INFINITY).then_some(logit);
            let logits: Vec<f64> = arguments.map(finite).collect::<Option<_>>()?;
            let highest = logits.iter().copied().reduce(f64::max).filter(|highest| highest.is_finite())?;
            let ln_sum = libm::log(logits.iter().map(|logit| libm::exp(logit - highest)).sum());
            likelihoods.extend(logits.iter().map(|logit| Likelihood::mass(logit - highest - ln_sum)));
        }
        Rule::Table(row) => likelihoods.extend(row.iter().map(|&chance| Likelihood::mass(libm::log(chance)))),
        _ => return None,
    }
    Some(())
}

/// How far below the best each entry lies, and the best. An entry with more densities is infinitely far,
/// and an impossible one has no gap.
pub(super) fn gaps(likelihoods: &[Likelihood]) -> Result<(Vec<Option<f64>>, f64)> {
    let is_possible = |entry: &&Likelihood| entry.ln > f64::NEG_INFINITY;
    let order = |a: &&Likelihood, b: &&Likelihood| b.densities.cmp(&a.densities).then(a.ln.total_cmp(&b.ln));
    let best = likelihoods.iter().filter(is_possible).max_by(order).ok_or_else(Error::impossible)?;
    let gap = |entry: &Likelihood| {
        if entry.densities > best.densities { f64::INFINITY } else { best.ln - entry.ln }
    };
    Ok((likelihoods.iter().map(|entry| Some(entry).filter(is_possible).map(gap)).collect(), best.ln))
}
