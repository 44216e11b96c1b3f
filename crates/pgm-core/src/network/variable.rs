//! The pieces of a checked network.

use std::fmt;
use std::sync::Arc;

use crate::spelling::{LazySpellings, Spellings};
use crate::text::{nearest, quote, quote_all};
use crate::{Distribution, Formula, Rule, Rules};
use crate::{Error, ErrorKind, Result};

/// Up to this many states are compared in turn, which is faster than hashing.
const FEW_STATES: usize = 16;

/// A variable of a [`Network`](crate::Network).
///
/// ```
/// use pgm_core::{Network, VariableSpec};
///
/// let lawn = Network::builder()
///     .variable(VariableSpec::discrete("Rain", ["no", "yes"]).table([0.8, 0.2]))
///     .variable(VariableSpec::discrete("Wet", ["no", "yes"]).parents(["Rain"]).table([0.9, 0.1, 0.2, 0.8]))
///     .build()?;
/// let wet = lawn.variable("Wet")?;
/// assert_eq!((wet.state_index("yes")?, wet.parents()), (1, &[0][..]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, PartialEq)]
pub struct Variable {
    pub(super) name: Arc<str>,
    pub(super) description: Option<String>,
    pub(super) label: Option<String>,
    pub(super) position: Option<[f64; 2]>,
    pub(super) states: Arc<[String]>,
    pub(super) spellings: LazySpellings,
    pub(super) parents: Vec<usize>,
    pub(super) conditional: Option<Conditional>,
    pub(super) cases: Vec<Case>,
}

impl fmt::Debug for Variable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Variable")
            .field("name", &self.name)
            .field("states", &self.states)
            .field("parents", &self.parents)
            .field("parameters", &self.parameter_count())
            .finish_non_exhaustive()
    }
}

impl Variable {
    /// The name by which evidence, answers and other variables refer to it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The text that explains it to people, which reports show.
    pub fn description(&self) -> Option<&str> {
        self.description.as_deref()
    }

    /// What a drawing calls it. Evidence and answers use its name.
    pub fn label(&self) -> Option<&str> {
        self.label.as_deref()
    }

    /// The `[x, y]` of its centre in a drawing, with y running down.
    pub fn position(&self) -> Option<[f64; 2]> {
        self.position
    }

    /// Whether it is a number. A number has no states.
    pub fn is_numeric(&self) -> bool {
        self.states.is_empty()
    }

    /// A value of a numeric variable, from its text.
    #[doc(hidden)]
    pub fn parse_value(&self, text: &str) -> Result<f64> {
        text.trim().parse().ok().filter(|value: &f64| value.is_finite()).ok_or_else(|| {
            let message =
                format!("{} is a number, and {} is not a finite number", quote(&self.name), quote(text));
            Error::new(ErrorKind::InvalidQuery, message)
        })
    }

    /// Its states, in declared order.
    pub fn states(&self) -> &[String] {
        &self.states
    }

    /// Its parents' positions in the network, in the order that its table or noisy-MAX uses.
    pub fn parents(&self) -> &[usize] {
        &self.parents
    }

    /// A row of probabilities for each combination of parent states, the last parent changing fastest, if that is
    /// how it is defined. So do cases, unless they depend on numbers.
    pub fn table(&self) -> Option<&[f64]> {
        if let Some(Conditional::Table(table)) = &self.conditional { Some(table) } else { None }
    }

    /// Its noisy-MAX, if that is how it is defined.
    pub fn noisy_max(&self) -> Option<&NoisyMax> {
        if let Some(Conditional::NoisyMax(gate)) = &self.conditional { Some(gate) } else { None }
    }

    /// What it follows if it has no table or noisy-MAX: one rule, or one for each of its [cases](Self::cases).
    pub fn rules(&self) -> &[Rule] {
        if let Some(Conditional::Rules(rules)) = &self.conditional { rules.rules() } else { &[] }
    }

    /// Its distribution given its parents. A variable of an undirected network has none.
    #[doc(hidden)]
    pub fn conditional(&self) -> Option<&Conditional> {
        self.conditional.as_ref()
    }

    /// Its cases, if that is how it is defined.
    pub fn cases(&self) -> &[Case] {
        &self.cases
    }

    /// The position of a state.
    ///
    /// If none has just that name, another letter case or Unicode form matches where only one can, and so
    /// does the same number written another way, such as `1.0` for `1`.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`] if no state matches, or several do.
    pub fn state_index(&self, state: &str) -> Result<usize> {
        if self.states.len() <= FEW_STATES {
            return state_index(&self.name, &self.states, state);
        }
        find_state(self.spellings.get(|| Spellings::of_states(&self.states)), &self.name, &self.states, state)
    }

    /// The error for a name that is none of its states.
    #[doc(hidden)]
    pub fn no_state(&self, state: &str) -> Error {
        no_state(&self.name, &self.states, state)
    }

    pub(super) fn parameter_count(&self) -> usize {
        match self.conditional() {
            Some(Conditional::Table(table)) => table.len(),
            Some(Conditional::NoisyMax(gate)) => {
                gate.leak.len() + gate.causes.iter().map(Vec::len).sum::<usize>()
            }
            Some(Conditional::Rules(rules)) => {
                rules.rules.iter().map(|rule| rule.formulas().len().max(self.states.len())).sum()
            }
            None => 0,
        }
    }

    /// Its name and states, for an answer to hold without a copy.
    #[doc(hidden)]
    pub fn labels(&self) -> (Arc<str>, Arc<[String]>) {
        (self.name.clone(), self.states.clone())
    }
}

pub(crate) fn state_index(variable: &str, states: &[String], state: &str) -> Result<usize> {
    match states.iter().position(|known| known == state) {
        Some(position) => Ok(position),
        None => find_state(&Spellings::of_states(states), variable, states, state),
    }
}

fn find_state(spellings: &Spellings, variable: &str, states: &[String], state: &str) -> Result<usize> {
    let found = spellings.find(state).map_err(|error| error.within(quote(variable)))?;
    found.ok_or_else(|| no_state(variable, states, state))
}

fn no_state(variable: &str, states: &[String], state: &str) -> Error {
    let known = || states.iter().map(String::as_str);
    let hint = match nearest(state, known()) {
        Some(near) => format!("did you mean {}?", quote(near)),
        None => format!("its states are {}", quote_all(known())),
    };
    Error::new(ErrorKind::UnknownName, format!("{} has no state {}; {hint}", quote(variable), quote(state)))
}

/// The distribution of a variable given its parents.
#[derive(Clone, Debug, PartialEq)]
#[doc(hidden)]
#[non_exhaustive]
pub enum Conditional {
    /// A row of probabilities for each combination of parent states, the last parent changing fastest.
    Table(Arc<[f64]>),
    /// Independent causes, of which the strongest effect wins.
    NoisyMax(NoisyMax),
    /// Formulas, for a variable that is a number or has one as a parent.
    Rules(Arc<Rules>),
}

/// A noisy-MAX distribution, over states that run from weakest to strongest.
#[derive(Clone, Debug, PartialEq)]
pub struct NoisyMax {
    pub(super) leak: Vec<f64>,
    pub(super) causes: Vec<Vec<f64>>,
}

impl NoisyMax {
    /// The distribution when no parent has any effect.
    pub fn leak(&self) -> &[f64] {
        &self.leak
    }

    /// For each parent, a row for each of its states: the distribution that this state would cause alone.
    pub fn causes(&self) -> &[Vec<f64>] {
        &self.causes
    }
}

/// A distribution that applies when some parents are in given states.
///
/// ```
/// use pgm_core::{Case, Network, VariableSpec};
///
/// let cases = [Case::table([0.2, 0.8]).given("Rain", "yes"), Case::table([0.9, 0.1])];
/// let lawn = Network::builder()
///     .variable(VariableSpec::discrete("Rain", ["no", "yes"]).table([0.8, 0.2]))
///     .variable(VariableSpec::discrete("Wet", ["no", "yes"]).cases(cases))
///     .build()?;
/// assert_eq!(lawn.variable("Wet")?.table(), Some(&[0.9, 0.1, 0.2, 0.8][..]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Case {
    pub(super) given: Vec<(String, String)>,
    pub(super) rule: Rule,
}

impl Case {
    /// A case with these probabilities. It matches everything until [`given`](Self::given) narrows it.
    pub fn table(table: impl Into<Vec<f64>>) -> Self {
        Rule::Table(table.into()).into()
    }

    /// A case in which a number has this distribution.
    pub fn distribution(distribution: Distribution) -> Self {
        Rule::Distribution(distribution).into()
    }

    /// A case in which a number follows from this formula.
    pub fn formula(formula: impl Into<Formula>) -> Self {
        Rule::Formula(formula.into()).into()
    }

    /// A case with a logit for each state.
    pub fn logits(logits: impl IntoIterator<Item = impl Into<Formula>>) -> Self {
        Rule::Logits(logits.into_iter().map(Into::into).collect()).into()
    }

    /// Makes the case apply only when `parent` is in `state`.
    #[must_use]
    pub fn given(mut self, parent: impl Into<String>, state: impl Into<String>) -> Self {
        self.given.push((parent.into(), state.into()));
        self
    }

    /// The parents and states that it applies to.
    pub fn conditions(&self) -> impl Iterator<Item = (&str, &str)> {
        self.given.iter().map(|(parent, state)| (parent.as_str(), state.as_str()))
    }

    /// What the variable does in this case.
    pub fn rule(&self) -> &Rule {
        &self.rule
    }
}

impl From<Rule> for Case {
    fn from(rule: Rule) -> Self {
        Self { given: Vec::new(), rule }
    }
}

/// A non-negative function of some variables of an undirected network.
#[derive(Clone, PartialEq)]
pub struct Factor {
    pub(super) scope: Vec<usize>,
    pub(super) table: Arc<[f64]>,
}

impl fmt::Debug for Factor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Factor")
            .field("scope", &self.scope)
            .field("entries", &self.table.len())
            .finish_non_exhaustive()
    }
}

impl Factor {
    /// Its variables' positions in the network.
    pub fn scope(&self) -> &[usize] {
        &self.scope
    }

    /// Its values, the last variable changing fastest.
    pub fn table(&self) -> &[f64] {
        &self.table
    }

    /// Its values, for a method to hold without a copy.
    #[doc(hidden)]
    pub fn shared_table(&self) -> Arc<[f64]> {
        self.table.clone()
    }
}
