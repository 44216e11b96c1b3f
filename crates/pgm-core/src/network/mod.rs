//! A checked, immutable model.

mod builder;
mod cases;
mod conditionals;
mod edit;
mod links;
mod noisy_max;
mod rules;
mod serialize;
mod structure;
mod time;
mod unbuild;
mod variable;

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

pub use builder::{NetworkBuilder, VariableSpec};
pub use noisy_max::EffectLevel;
pub use time::split_lag;
pub(crate) use variable::state_index;
pub use variable::{Case, Conditional, Factor, NoisyMax, Variable};

use crate::spelling::{LazySpellings, Spellings};
use crate::text::{quote, suggestion};
use crate::{DirectedGraph, Error, ErrorKind, Evidence, Result, Rule, Rules};

/// The most states that one variable may have.
pub const MAX_STATES: usize = 1 << 16;

/// The most table entries that one network may have, over all its variables and factors.
pub const MAX_TABLE_ENTRIES: usize = 1 << 26;

/// A Bayesian (directed) or Markov (undirected) network. It is checked when built, and never changes.
///
/// ```
/// use pgm_core::{Network, VariableSpec};
///
/// let lawn = Network::builder()
///     .variable(VariableSpec::discrete("Rain", ["no", "yes"]).table([0.8, 0.2]))
///     .variable(VariableSpec::discrete("Wet", ["no", "yes"]).parents(["Rain"]).table([0.9, 0.1, 0.2, 0.8]))
///     .build()?;
/// assert_eq!(lawn.parents("Wet")?, ["Rain"]);
/// assert!(!lawn.d_separated(&["Rain"], &["Wet"], &[])?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Network {
    name: Option<String>,
    description: Option<String>,
    variables: Vec<Variable>,
    factors: Vec<Factor>,
    evidence: Evidence,
    warnings: Vec<String>,
    positions: HashMap<Arc<str>, usize>,
    /// Made when a name first misses `positions`.
    spellings: LazySpellings,
    directed: Option<DirectedGraph>,
    is_discrete: bool,
    transition: Option<Arc<Network>>,
    unrolled_steps: Option<usize>,
}

impl fmt::Debug for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Network")
            .field("name", &self.name)
            .field("is_directed", &self.is_directed())
            .field("is_over_time", &self.is_over_time())
            .field("variables", &self.variables.len())
            .field("parameters", &self.parameter_count())
            .finish_non_exhaustive()
    }
}

impl Network {
    /// Starts a network in code.
    pub fn builder() -> NetworkBuilder {
        NetworkBuilder::default()
    }

    /// What its file or its builder calls it. Reports use it as their title.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The text that explains it to people. It plays no part in inference.
    pub fn description(&self) -> Option<&str> {
        self.description.as_deref()
    }

    /// Whether it is a Bayesian network.
    pub fn is_directed(&self) -> bool {
        self.directed.is_some()
    }

    /// Whether every variable has states.
    pub fn is_discrete(&self) -> bool {
        self.is_discrete
    }

    /// Its variables, in declared order.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// Looks up a variable's states, parents and table, by the rules of [`index_of`](Self::index_of).
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`] if the network has no such variable.
    pub fn variable(&self, name: &str) -> Result<&Variable> {
        Ok(&self.variables[self.index_of(name)?])
    }

    /// The position of the variable of this name.
    ///
    /// If none has just that name, another letter case or Unicode form matches where only one can.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`] if no variable matches, or several do. The message has the nearest name.
    pub fn index_of(&self, name: &str) -> Result<usize> {
        self.find(name)?.ok_or_else(|| {
            let hint = match split_lag(name).filter(|(name, _)| self.positions.contains_key(*name)) {
                Some(_) => {
                    " at the first step; a variable that uses an earlier step needs an \"initial\"".into()
                }
                None => suggestion(name, self.variables.iter().map(Variable::name)),
            };
            Error::new(ErrorKind::UnknownName, format!("there is no variable {}{hint}", quote(name)))
        })
    }

    /// As [`index_of`](Self::index_of), but `None` if no variable matches.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`] if several variables match.
    pub fn find(&self, name: &str) -> Result<Option<usize>> {
        if let Some(&position) = self.positions.get(name) {
            return Ok(Some(position));
        }
        let names = self.variables.iter().map(Variable::name);
        self.spellings.get(|| Spellings::of_variables(names)).find(name)
    }

    /// Adds what a reader had to assume, unless that is said already.
    #[doc(hidden)]
    pub fn with_warning(mut self, warning: Option<&str>) -> Self {
        let fresh = warning.filter(|&warning| self.warnings.iter().all(|said| said != warning));
        self.warnings.extend(fresh.map(Into::into));
        self
    }

    /// Its factors. A directed network has none.
    pub fn factors(&self) -> &[Factor] {
        &self.factors
    }

    /// The evidence that comes with it, which applies to every query that does not override it.
    pub fn evidence(&self) -> &Evidence {
        &self.evidence
    }

    /// What was adjusted while it was read and built, such as rows that were rescaled, and what looks like a mistake.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The network in which each of these variables is cut from its parents and fixed to a state,
    /// or to a number given as text.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`], [`ErrorKind::InvalidQuery`] if a number's text is no number, or
    /// [`ErrorKind::Unsupported`] in an undirected network.
    pub fn intervene<'a>(&self, interventions: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<Self> {
        if !self.is_directed() {
            let message = "an intervention needs a directed network; observe the variable instead";
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        let (mut network, interventions) = (self.clone(), Vec::from_iter(interventions));
        for &(name, state) in &interventions {
            let variable = &mut network.variables[self.index_of(name)?];
            variable.conditional = Some(if variable.is_numeric() {
                let rules = vec![Rule::Formula(variable.parse_value(state)?.into())];
                Conditional::Rules(Rules { rules, selectors: Vec::new(), choices: vec![0] }.into())
            } else {
                let fixed = variable.state_index(state)?;
                Conditional::Table(
                    (0..variable.states.len()).map(|state| f64::from(state == fixed)).collect(),
                )
            });
            variable.parents.clear();
            variable.cases.clear();
        }
        network.link()?;
        network.transition =
            self.transition().map(|step| step.intervene(interventions).map(Arc::new)).transpose()?;
        Ok(network)
    }

    /// The states of a variable's parents in one row of its table, as `"A" = "x", "B" = "y"`.
    #[doc(hidden)]
    pub fn describe_row(&self, variable: usize, row: usize) -> String {
        conditionals::describe_row(self, self.variables[variable].parents(), row)
    }

    /// The number of states of the variable at this position.
    #[doc(hidden)]
    pub fn state_count(&self, variable: usize) -> usize {
        self.variables[variable].states.len()
    }

    /// The number of values in all its tables.
    pub fn parameter_count(&self) -> usize {
        let factors = self.factors.iter().map(|factor| factor.table.len());
        self.variables.iter().map(Variable::parameter_count).chain(factors).sum()
    }
}

/// Networks are equal when their names, definitions and evidence are. Warnings do not count.
impl PartialEq for Network {
    fn eq(&self, other: &Self) -> bool {
        (&self.name, &self.description, &self.variables, &self.factors, &self.evidence)
            == (&other.name, &other.description, &other.variables, &other.factors, &other.evidence)
            && self.transition == other.transition
    }
}
