//! What is known about variables: by name as users give it, and by position as methods use it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::text::quote;
use crate::{Error, ErrorKind, Faults, Network, Result, Site, Variable};

/// What is known about one variable.
///
/// ```
/// use pgm_core::Finding;
///
/// assert_eq!(Finding::from("yes"), Finding::State("yes".into()));
/// assert_eq!(Finding::from(true), Finding::State("true".into()));
/// assert_eq!(Finding::from(3.7), Finding::Value(3.7));
/// ```
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Finding {
    /// It is in this state.
    State(String),
    /// It is a number, and has this value.
    Value(f64),
    /// It is in one of these states.
    OneOf(Vec<String>),
    /// Soft evidence. Build it with [`Finding::likelihood`].
    #[non_exhaustive]
    Likelihood {
        /// How likely what was seen is under each state.
        #[serde(serialize_with = "crate::keyed::serialize")]
        likelihood: Vec<(String, f64)>,
    },
    /// Nothing: this takes back an earlier finding, such as the network's own.
    Unobserved,
}

impl Finding {
    /// The variable is in one of these states.
    pub fn one_of(states: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self::OneOf(states.into_iter().map(Into::into).collect())
    }

    /// Soft evidence: how likely what was seen is under each state. Every state needs a value.
    pub fn likelihood(values: impl IntoIterator<Item = (impl Into<String>, f64)>) -> Self {
        Self::Likelihood {
            likelihood: values.into_iter().map(|(state, value)| (state.into(), value)).collect(),
        }
    }
}

macro_rules! findings_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Finding {
            fn from(seen: $source) -> Self {
                Self::$variant(seen.into())
            }
        }
    )*};
}

findings_from!(&str => State, String => State, &String => State, f64 => Value, i32 => Value);

/// The state named `true` or `false`, as in a file. It never stands for `yes` or `1`.
impl From<bool> for Finding {
    fn from(seen: bool) -> Self {
        Self::State(seen.to_string())
    }
}

/// Findings by variable name. Names are checked when the evidence meets a network.
///
/// ```
/// use pgm_core::{Evidence, Finding};
///
/// let evidence = Evidence::new()
///     .observe("Xray", "yes")
///     .observe("Cough", Finding::one_of(["mild", "severe"]))
///     .observe("Smoker", Finding::likelihood([("no", 0.2), ("yes", 0.9)]));
/// assert_eq!(evidence.iter().count(), 3);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Evidence(#[serde(deserialize_with = "crate::keyed::distinct")] BTreeMap<String, Finding>);

impl Evidence {
    /// No findings.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a finding, in place of any earlier one for that variable.
    #[must_use]
    pub fn observe(mut self, variable: impl Into<String>, finding: impl Into<Finding>) -> Self {
        self.0.insert(variable.into(), finding.into());
        self
    }

    /// The finding for a variable.
    pub fn get(&self, variable: &str) -> Option<&Finding> {
        self.0.get(variable)
    }

    /// The findings, sorted by variable name.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Finding)> {
        self.0.iter().map(|(variable, finding)| (variable.as_str(), finding))
    }

    /// Whether there are no findings.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl<V: Into<String>, F: Into<Finding>> FromIterator<(V, F)> for Evidence {
    fn from_iter<I: IntoIterator<Item = (V, F)>>(findings: I) -> Self {
        Self(findings.into_iter().map(|(variable, finding)| (variable.into(), finding.into())).collect())
    }
}

impl<V: Into<String>, F: Into<Finding>> Extend<(V, F)> for Evidence {
    fn extend<I: IntoIterator<Item = (V, F)>>(&mut self, findings: I) {
        self.0.extend(Self::from_iter(findings).0);
    }
}

/// A [`Finding`] with its states resolved to positions.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Observation {
    /// Nothing is known.
    #[default]
    None,
    /// The state at this position.
    State(usize),
    /// The value of a numeric variable.
    Value(f64),
    /// The states at these positions, in rising order.
    OneOf(Vec<usize>),
    /// A likelihood for each state.
    Likelihood(Vec<f64>),
}

impl Observation {
    /// The factor that this observation puts on a state.
    pub fn weight(&self, state: usize) -> f64 {
        match self {
            Self::None | Self::Value(_) => 1.0,
            Self::State(seen) => f64::from(*seen == state),
            Self::OneOf(states) => f64::from(states.binary_search(&state).is_ok()),
            Self::Likelihood(values) => values[state],
        }
    }

    /// The state, if this is hard evidence.
    pub fn state(&self) -> Option<usize> {
        if let Self::State(state) = self { Some(*state) } else { None }
    }

    /// The value, if this is evidence on a number.
    pub fn value(&self) -> Option<f64> {
        if let Self::Value(value) = self { Some(*value) } else { None }
    }

    /// Whether it fixes the variable to one state or value.
    pub fn is_hard(&self) -> bool {
        matches!(self, Self::State(_) | Self::Value(_))
    }

    /// Whether nothing is known.
    pub fn is_none(&self) -> bool {
        matches!(self, Self::None)
    }

    /// The same by name, in the network's own spelling.
    pub fn to_finding(&self, variable: &Variable) -> Finding {
        let states = variable.states();
        match self {
            Self::None => Finding::Unobserved,
            Self::State(state) => Finding::State(states[*state].clone()),
            Self::Value(value) => Finding::Value(*value),
            Self::OneOf(set) => Finding::one_of(set.iter().map(|&state| &states[state])),
            Self::Likelihood(values) => Finding::likelihood(states.iter().zip(values.iter().copied())),
        }
    }

    fn resolve(finding: &Finding, variable: &Variable) -> Result<Self> {
        let invalid = |problem: String| {
            Error::new(
                ErrorKind::InvalidQuery,
                format!("the evidence on {} {problem}", quote(variable.name())),
            )
        };
        match finding {
            Finding::Unobserved => Ok(Self::None),
            Finding::Value(value) if !value.is_finite() => {
                Err(invalid(format!("is {value}, not a finite number")))
            }
            Finding::Value(value) if variable.is_numeric() => Ok(Self::Value(*value)),
            Finding::Value(value) => variable.state_index(&value.to_string()).map(Self::State),
            Finding::State(text) if variable.is_numeric() => variable.parse_value(text).map(Self::Value),
            _ if variable.is_numeric() => Err(invalid("must be one number".into())),
            Finding::State(state) => variable.state_index(state).map(Self::State),
            Finding::OneOf(states) if states.is_empty() => Err(invalid("lists no state".into())),
            Finding::OneOf(states) => {
                let mut set =
                    states.iter().map(|state| variable.state_index(state)).collect::<Result<Vec<_>>>()?;
                set.sort_unstable();
                set.dedup();
                Ok(Self::OneOf(set))
            }
            Finding::Likelihood { likelihood } => {
                let mut values = vec![None; variable.states().len()];
                for (state, value) in likelihood {
                    if !(value.is_finite() && *value >= 0.0) {
                        let state = quote(state);
                        return Err(invalid(format!(
                            "gives {state} the likelihood {value}; it must be 0 or more"
                        )));
                    }
                    if values[variable.state_index(state)?].replace(*value).is_some() {
                        return Err(invalid(format!("gives {} two likelihoods", quote(state))));
                    }
                }
                let given = |(value, state): (Option<f64>, &String)| {
                    value.ok_or_else(|| invalid(format!("has no likelihood for {}", quote(state))))
                };
                values
                    .into_iter()
                    .zip(variable.states())
                    .map(given)
                    .collect::<Result<_>>()
                    .map(Self::Likelihood)
            }
        }
    }
}

impl Network {
    /// Resolves one finding: the variable's position, and what is known of it.
    #[doc(hidden)]
    pub fn resolve(&self, variable: &str, finding: &Finding) -> Result<(usize, Observation)> {
        self.index_of(variable)
            .and_then(|index| Ok((index, Observation::resolve(finding, &self.variables()[index])?)))
            .map_err(|error| error.with_site(Site::Finding(variable.into())))
    }

    /// The same evidence, checked, and with every name as the network spells it.
    #[doc(hidden)]
    pub fn respell(&self, evidence: &Evidence) -> Result<Evidence> {
        Faults::gather(|faults| {
            let mut respelt = Evidence::new();
            for (name, finding) in evidence.iter() {
                respelt.0.extend(faults.note(self.respell_finding(name, finding))?);
            }
            self.check_distinct(evidence).map(|()| respelt)
        })
    }

    fn respell_finding(&self, name: &str, finding: &Finding) -> Result<(String, Finding)> {
        let (index, seen) = self.resolve(name, finding)?;
        let variable = &self.variables()[index];
        let is_number = variable.is_numeric() || matches!(finding, Finding::Value(_));
        let mut finding = if is_number { seen.to_finding(variable) } else { finding.clone() };
        let states = match &mut finding {
            Finding::Unobserved | Finding::Value(_) => Vec::new(),
            Finding::State(state) => vec![state],
            Finding::OneOf(states) => states.iter_mut().collect(),
            Finding::Likelihood { likelihood } => likelihood.iter_mut().map(|(state, _)| state).collect(),
        };
        for state in states {
            *state = variable.states()[variable.state_index(state)?].clone();
        }
        Ok((variable.name().into(), finding))
    }

    /// Refuses two spellings of one variable, as findings have no order that would let one override the other.
    #[doc(hidden)]
    pub fn check_distinct(&self, evidence: &Evidence) -> Result<()> {
        let mut loose = BTreeMap::new();
        for name in evidence.0.keys() {
            let Ok(Some(index)) = self.find(name) else { continue };
            let declared = self.variables()[index].name();
            if declared == name {
                continue;
            }
            if let Some(other) =
                loose.insert(index, name.as_str()).or(evidence.get(declared).map(|_| declared))
            {
                let [name_shown, other, declared] = [name, other, declared].map(quote);
                let message = format!("{other} and {name_shown} are both evidence on {declared}; keep one");
                return Err(
                    Error::new(ErrorKind::InvalidQuery, message).with_site(Site::Finding(name.clone()))
                );
            }
        }
        Ok(())
    }

    /// An observation for every variable, from findings of which the later override the earlier.
    #[doc(hidden)]
    pub fn observations<'a>(
        &self,
        findings: impl IntoIterator<Item = (&'a str, &'a Finding)>,
    ) -> Result<Vec<Observation>> {
        let mut observations = vec![Observation::None; self.variables().len()];
        for (variable, finding) in findings {
            let (index, observation) = self.resolve(variable, finding)?;
            observations[index] = observation;
        }
        Ok(observations)
    }
}
