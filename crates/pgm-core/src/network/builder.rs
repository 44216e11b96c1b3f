//! Describing a network, and checking its names and structure.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::hash::Hash;
use std::sync::Arc;

use super::conditionals::{Definition, Tables};
use super::{Case, Factor, MAX_STATES, Network, NoisyMax, Variable};
use crate::text::quote;
use crate::{Distribution, Error, ErrorKind, Evidence, Faults, Formula, Part, Result, Rule, Site};

/// A variable as it is declared, before it is checked.
///
/// ```
/// use pgm_core::{Distribution, Network, VariableSpec};
///
/// let network = Network::builder()
///     .variable(VariableSpec::numeric("Price").distribution(Distribution::normal(5, 1)))
///     .variable(VariableSpec::discrete("Buy", ["no", "yes"]).logits(["0", "5 - Price"]).label("A sale"))
///     .build()?;
/// assert_eq!(network.parents("Buy")?, ["Price"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct VariableSpec {
    pub(super) name: String,
    pub(super) description: Option<String>,
    pub(super) label: Option<String>,
    pub(super) position: Option<[f64; 2]>,
    pub(super) states: Option<Vec<String>>,
    pub(super) parents: Option<Vec<String>>,
    pub(super) definition: Option<Definition>,
    pub(super) initial: Option<Box<VariableSpec>>,
    pub(super) is_constant: bool,
}

impl fmt::Debug for VariableSpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("VariableSpec")
            .field("name", &self.name)
            .field("states", &self.states)
            .field("parents", &self.parents)
            .finish_non_exhaustive()
    }
}

fn strings(items: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    items.into_iter().map(Into::into).collect()
}

impl VariableSpec {
    /// A variable with these states. In a Bayesian network it also needs a table, cases or a noisy-MAX.
    pub fn discrete(name: impl Into<String>, states: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { states: Some(strings(states)), ..Self::numeric(name) }
    }

    /// A variable that is a number. It also needs a distribution, a formula, or cases that hold either.
    pub fn numeric(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            description: None,
            label: None,
            position: None,
            states: None,
            parents: None,
            definition: None,
            initial: None,
            is_constant: false,
        }
    }

    /// The distribution of a number. Its parents follow from the formulas.
    pub fn distribution(self, distribution: Distribution) -> Self {
        self.cases([Case::distribution(distribution)])
    }

    /// Makes a number a function of others, with no noise.
    pub fn formula(self, formula: impl Into<Formula>) -> Self {
        self.cases([Case::formula(formula)])
    }

    /// A formula for each state. The probabilities are in proportion to their exponentials.
    pub fn logits(self, logits: impl IntoIterator<Item = impl Into<Formula>>) -> Self {
        self.cases([Case::logits(logits)])
    }

    /// What it does at the first step of a network over time, where it cannot use `X[t-1]`. A variable that
    /// uses `X[t-k]` does this at each of the first `k` steps.
    ///
    /// `define` is given the variable with no parents and no distribution: `.initial(|first| first.table([0.5, 0.5]))`.
    pub fn initial(self, define: impl FnOnce(Self) -> Self) -> Self {
        let first = define(Self { states: self.states.clone(), ..Self::numeric(&self.name) });
        Self { initial: Some(Box::new(first)), ..self }
    }

    /// Has it drawn once, at the first step of a network over time, and keep that value at every later step.
    pub fn constant(self) -> Self {
        Self { is_constant: true, ..self }
    }

    /// Whether it makes its network one over time.
    pub(super) fn is_over_time(&self) -> bool {
        self.initial.is_some() || self.is_constant
    }

    /// Describes it for people.
    pub fn description(self, description: impl Into<String>) -> Self {
        Self { description: Some(description.into()), ..self }
    }

    /// What a drawing calls it. Labels need not differ, as evidence and answers use names.
    pub fn label(self, label: impl Into<String>) -> Self {
        Self { label: Some(label.into()), ..self }
    }

    /// The `[x, y]` of its centre in a drawing, with y running down.
    pub fn position(self, position: [f64; 2]) -> Self {
        Self { position: Some(position), ..self }
    }

    /// Its parents, in the order that its table or noisy-MAX uses. With cases they may be left out.
    pub fn parents(self, parents: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { parents: Some(strings(parents)), ..self }
    }

    /// A row of probabilities for each combination of parent states, the last parent changing fastest.
    ///
    /// A row that sums to within 0.02 of 1 is rescaled, with a warning past 0.001.
    pub fn table(self, table: impl Into<Vec<f64>>) -> Self {
        self.shared_table(table.into().into())
    }

    /// The same, for a table that the network can keep with no copy.
    #[doc(hidden)]
    pub fn shared_table(self, table: Arc<[f64]>) -> Self {
        Self { definition: Some(Definition::Table(table)), ..self }
    }

    /// Distributions by label. The first case that matches applies, and one must always match.
    pub fn cases(self, cases: impl IntoIterator<Item = Case>) -> Self {
        Self { definition: Some(Definition::Cases(cases.into_iter().collect())), ..self }
    }

    /// A noisy-MAX (with two states, a noisy-OR). States run from weakest to strongest.
    ///
    /// `causes` has a table for each parent, with a row for each of that parent's states: the
    /// distribution that this state would cause alone. `leak` is the effect of all other causes.
    pub fn noisy_max(
        self,
        leak: impl Into<Vec<f64>>,
        causes: impl IntoIterator<Item = impl Into<Vec<f64>>>,
    ) -> Self {
        let gate = NoisyMax { leak: leak.into(), causes: causes.into_iter().map(Into::into).collect() };
        Self { definition: Some(Definition::NoisyMax(gate)), ..self }
    }
}

/// Collects the parts of a [`Network`], in any order. Nothing is checked until [`build`](Self::build).
///
/// ```
/// use pgm_core::{Network, VariableSpec};
///
/// let pair = Network::builder()
///     .variable(VariableSpec::discrete("A", ["down", "up"]))
///     .variable(VariableSpec::discrete("B", ["down", "up"]))
///     .factor(["A", "B"], [2.0, 1.0, 1.0, 2.0])
///     .build()?;
/// assert!(!pair.is_directed());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct NetworkBuilder {
    pub(super) name: Option<String>,
    pub(super) description: Option<String>,
    pub(super) variables: Vec<VariableSpec>,
    pub(super) factors: Vec<(Vec<String>, Vec<f64>)>,
    pub(super) undirected: bool,
    pub(super) evidence: Evidence,
    pub(super) warnings: Vec<String>,
}

impl fmt::Debug for NetworkBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NetworkBuilder")
            .field("name", &self.name)
            .field("variables", &self.variables.len())
            .field("factors", &self.factors.len())
            .finish_non_exhaustive()
    }
}

impl NetworkBuilder {
    /// Names the network.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Describes it for people.
    pub fn description(self, description: impl Into<String>) -> Self {
        Self { description: Some(description.into()), ..self }
    }

    /// Adds a variable.
    pub fn variable(mut self, variable: VariableSpec) -> Self {
        self.variables.push(variable);
        self
    }

    /// Adds a factor, which makes the network undirected. The last variable changes fastest.
    pub fn factor(
        mut self,
        scope: impl IntoIterator<Item = impl Into<String>>,
        table: impl Into<Vec<f64>>,
    ) -> Self {
        self.factors.push((strings(scope), table.into()));
        self.undirected()
    }

    /// Makes the network undirected even if it has no factor.
    pub fn undirected(self) -> Self {
        Self { undirected: true, ..self }
    }

    /// Sets the evidence that comes with the network.
    pub fn evidence(self, evidence: Evidence) -> Self {
        Self { evidence, ..self }
    }

    /// Makes room for this many more variables.
    #[doc(hidden)]
    pub fn reserve(mut self, count: usize) -> Self {
        self.variables.reserve(count);
        self
    }

    /// Records something that a reader adjusted.
    #[doc(hidden)]
    pub fn warning(mut self, warning: impl Into<String>) -> Self {
        self.warnings.push(warning.into());
        self
    }

    /// Checks everything, and gives the network or an error, with any [others](Error::others) that were found.
    ///
    /// # Errors
    /// [`ErrorKind::InvalidNetwork`] for a cycle or a table that does not fit, [`ErrorKind::UnknownName`] for
    /// a parent or state that is not declared, [`ErrorKind::Syntax`] for a bad formula,
    /// [`ErrorKind::InvalidQuery`] for bad evidence, or [`ErrorKind::TooLarge`] past [`MAX_STATES`] or
    /// [`MAX_TABLE_ENTRIES`](crate::MAX_TABLE_ENTRIES).
    pub fn build(self) -> Result<Network> {
        let is_over_time = self.variables.iter().any(VariableSpec::is_over_time);
        if is_over_time { super::time::build(self, 1) } else { self.build_step() }
    }

    pub(super) fn build_step(self) -> Result<Network> {
        if self.variables.is_empty() {
            return Err(invalid("the network has no variables".into()));
        }
        let mut network = Network {
            name: self.name,
            description: self.description,
            variables: Vec::with_capacity(self.variables.len()),
            factors: Vec::with_capacity(self.factors.len()),
            evidence: self.evidence,
            warnings: self.warnings,
            positions: HashMap::with_capacity(self.variables.len()),
            spellings: Default::default(),
            directed: None,
            is_discrete: true,
            transition: None,
            unrolled_steps: None,
        };
        let mut definitions = Vec::with_capacity(self.variables.len());
        Faults::gather(|faults| {
            for (index, mut spec) in self.variables.into_iter().enumerate() {
                definitions.push((spec.parents.take(), spec.definition.take()));
                faults.note(network.declare(index, spec))?;
            }
            Ok(())
        })?;
        // With every name and state known, each definition can be judged whatever is wrong with another.
        Faults::gather(|faults| {
            let mut tables = Tables::default();
            for (index, (parents, definition)) in definitions.into_iter().enumerate() {
                let checked = network.check_kind(index, self.undirected, &parents, &definition);
                if let (Some(()), Some(definition)) = (faults.note(checked)?, definition) {
                    faults.note(network.define(index, parents, definition, &mut tables))?;
                }
            }
            for (index, (scope, table)) in self.factors.into_iter().enumerate() {
                faults.note(network.add_factor(index, &scope, table, &mut tables))?;
            }
            network.warnings.extend(tables.warnings(&network));
            if !self.undirected {
                faults.note(network.link())?;
            }
            network.evidence = network.respell(&network.evidence)?;
            Ok(network)
        })
    }
}

impl Network {
    fn declare(&mut self, index: usize, spec: VariableSpec) -> Result<()> {
        let VariableSpec { name, description, label, position, states, .. } = spec;
        let site = |part| Site::Variable(index, part);
        if position.is_some_and(|position| !position.iter().all(|value| value.is_finite())) {
            let message = format!("the position of {} must be two finite numbers", quote(&name));
            return Err(invalid(message).with_site(site(Part::Whole)));
        }
        if states.as_ref().is_some_and(Vec::is_empty) {
            return Err(invalid(format!("{} has no states", quote(&name))).with_site(site(Part::Whole)));
        }
        let states = states.unwrap_or_default();
        self.is_discrete &= !states.is_empty();
        if states.len() > MAX_STATES {
            let message = format!("{} has {} states; the limit is {MAX_STATES}", quote(&name), states.len());
            return Err(Error::new(ErrorKind::TooLarge, message).with_site(site(Part::Whole)));
        }
        if let Some(again) = first_repeat(&states) {
            let message = format!("{} lists the state {} twice", quote(&name), quote(&states[again]));
            return Err(invalid(message).with_site(site(Part::State(again))));
        }
        let variable = Variable {
            name: name.into(),
            description,
            label,
            position,
            states: states.into(),
            spellings: Default::default(),
            parents: Vec::new(),
            conditional: None,
            cases: Vec::new(),
        };
        if self.positions.insert(variable.name.clone(), index).is_some() {
            let message = format!("two variables are named {}", quote(&variable.name));
            return Err(invalid(message).with_site(site(Part::Whole)));
        }
        self.variables.push(variable);
        Ok(())
    }

    /// Refuses a variable that lacks what this kind of network needs, or has what it cannot hold.
    fn check_kind(
        &self,
        index: usize,
        is_undirected: bool,
        parents: &Option<Vec<String>>,
        definition: &Option<Definition>,
    ) -> Result<()> {
        let variable = &self.variables[index];
        let problem = match (is_undirected, definition) {
            (true, _) if variable.is_numeric() => "has no states, but a network of factors must be discrete",
            (true, None) if parents.as_ref().is_none_or(Vec::is_empty) => return Ok(()),
            (true, _) => "has parents or a table, but the network has factors; use one or the other",
            (false, None) if variable.is_numeric() => "needs states, a distribution or a formula",
            (false, None) => "needs a table, cases or a noisy_max",
            (false, Some(_)) => return Ok(()),
        };
        let message = format!("{} {problem}", quote(variable.name()));
        Err(invalid(message).with_site(Site::Variable(index, Part::Whole)))
    }

    fn add_factor(
        &mut self,
        index: usize,
        scope: &[String],
        table: Vec<f64>,
        tables: &mut Tables,
    ) -> Result<()> {
        let site = |part| Site::Factor(index, part);
        let scope = self.distinct_variables(scope, || format!("the scope of factor {}", index + 1), site)?;
        tables.check_factor(self, index, &scope, &table)?;
        self.factors.push(Factor { scope, table: table.into() });
        Ok(())
    }

    fn define(
        &mut self,
        index: usize,
        parents: Option<Vec<String>>,
        definition: Definition,
        tables: &mut Tables,
    ) -> Result<()> {
        let what = || format!("the parents of {}", quote(self.variables[index].name()));
        let site = |part| Site::Variable(index, part);
        let parents = parents.map(|parents| self.distinct_variables(&parents, what, site)).transpose()?;
        let definition = match definition {
            Definition::Cases(cases) if cases.iter().any(|case| !matches!(case.rule, Rule::Table(_))) => {
                return self.define_by_rules(index, parents, cases, tables);
            }
            tabular => tabular,
        };
        self.variables[index].parents = match (parents, &definition) {
            (None, Definition::Cases(cases)) => self.parents_of_cases(index, cases)?,
            (parents, _) => parents.unwrap_or_default(),
        };
        self.check_tabular(index)?;
        let (conditional, cases) = tables.check_conditional(self, index, definition)?;
        self.variables[index].conditional = Some(conditional);
        self.variables[index].cases = cases;
        Ok(())
    }

    /// The variables that the cases mention, in order of first mention.
    pub(super) fn parents_of_cases(&self, index: usize, cases: &[Case]) -> Result<Vec<usize>> {
        let (mut parents, mut seen) = (Vec::new(), HashSet::new());
        for (position, case) in cases.iter().enumerate() {
            for (name, _) in case.conditions() {
                let parent = self.index_of(name).map_err(|error| self.in_case(index, position, error))?;
                if self.variables[parent].is_numeric() {
                    let message =
                        format!("{} is a number, so it cannot be given; use it in a formula", quote(name));
                    return Err(self.in_case(index, position, invalid(message)));
                }
                parents.extend(seen.insert(parent).then_some(parent));
            }
        }
        Ok(parents)
    }

    pub(super) fn in_case(&self, variable: usize, case: usize, error: Error) -> Error {
        error.within(self.describe_case(variable, case)).with_site(Site::Variable(variable, Part::Case(case)))
    }

    pub(super) fn describe_case(&self, variable: usize, case: usize) -> String {
        format!("case {} of {}", case + 1, quote(self.variables[variable].name()))
    }

    fn distinct_variables(
        &self,
        names: &[String],
        what: impl Fn() -> String,
        site: impl Fn(Part) -> Site,
    ) -> Result<Vec<usize>> {
        let place = |position, error: Error| error.within(what()).with_site(site(Part::Parent(position)));
        let find =
            |(position, name): (usize, &String)| self.index_of(name).map_err(|error| place(position, error));
        let indices = names.iter().enumerate().map(find).collect::<Result<Vec<_>>>()?;
        match first_repeat(&indices) {
            Some(again) => Err(place(again, invalid(format!("{} is listed twice", quote(&names[again]))))),
            None => Ok(indices),
        }
    }
}

pub(super) fn invalid(message: String) -> Error {
    Error::new(ErrorKind::InvalidNetwork, message)
}

fn first_repeat<T: Eq + Hash>(items: &[T]) -> Option<usize> {
    if items.len() <= 16 {
        return (1..items.len()).find(|&position| items[..position].contains(&items[position]));
    }
    let mut seen = HashSet::with_capacity(items.len());
    items.iter().position(|item| !seen.insert(item))
}
