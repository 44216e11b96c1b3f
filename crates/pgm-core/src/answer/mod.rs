//! The answer to a query, which serialises as `pgm-result/1`.

mod compare;
mod estimates;
mod explanation;
mod naming;
mod summary;

use std::{fmt, sync::Arc};

pub use compare::{Comparison, Difference};
pub use estimates::{Covariance, Diagnostics, Estimate, Joint, Posterior};
pub use explanation::{Accuracy, Alternative, Explanation, ExplanationParts};
use serde::{Deserialize, Serialize, Serializer};
pub use summary::{Histogram, Summary};

use crate::network::state_index;
use crate::text::{printable, quote, suggestion};
use crate::{Error, ErrorKind, Finding, Method, Result, Settings};

/// Posteriors with their error bars, and whether those can be trusted.
///
/// It serialises as `pgm-result/1`. It prints in a compact, rounded form that suits a snapshot test;
/// `{:.2}` rounds to two decimals in place of four.
///
/// ```
/// let answer: pgm_core::Answer = serde_json::from_str(
///     r#"{"format": "pgm-result/1", "method": "exact", "exact": true, "reliable": true, "evidence": {},
///         "seed": 0, "samples": 0, "ln_evidence": null, "warnings": [], "posteriors":
///         {"Rain": {"states": ["no", "yes"], "probabilities": [0.8, 0.2], "standard_errors": [0, 0]}}}"#,
/// )?;
/// assert!(answer.is_reliable() && answer.compare(&answer).agrees());
/// assert_eq!(answer.probability("Rain", "yes")?.value, 0.2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(transparent)]
pub struct Answer(AnswerParts);

/// Snapshots of a query that names a pinned method and a sample limit outlive upgrades, so its answer gains no
/// keys here: the errors of sds and quantiles are left out. `write_answer` writes them for every method.
impl Serialize for Answer {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        let is_pinned = self.0.query.as_ref().is_some_and(|SavedQuery { settings, .. }| {
            matches!(settings.method, Method::Ancestral | Method::Logic | Method::LikelihoodWeighting)
                && settings.samples.is_some()
        });
        if !is_pinned || self.summaries().next().is_none() {
            return self.0.serialize(serializer);
        }
        let mut parts = self.0.clone();
        let summaries = parts.posteriors.iter_mut().filter_map(|(_, it)| it.summary.as_deref_mut());
        summaries.for_each(Summary::keep_first_keys);
        parts.serialize(serializer)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum ResultFormat {
    #[default]
    #[serde(rename = "pgm-result/1")]
    First,
}

/// The fields of an [`Answer`], for the engine to fill. Each is described at its accessor.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[allow(missing_docs)]
pub struct AnswerParts {
    pub format: ResultFormat,
    pub method: Method,
    pub exact: bool,
    pub reliable: bool,
    #[serde(with = "crate::keyed")]
    pub evidence: Vec<(Arc<str>, Finding)>,
    #[serde(default, with = "crate::keyed", skip_serializing_if = "Vec::is_empty")]
    pub interventions: Vec<(String, String)>,
    pub seed: u64,
    pub samples: u64,
    pub ln_evidence: Option<Estimate>,
    #[serde(with = "crate::keyed")]
    pub posteriors: Vec<(Arc<str>, Posterior)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub joint: Option<Joint>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub covariance: Option<Covariance>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub diagnostics: Option<Diagnostics>,
    pub warnings: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub query: Option<SavedQuery>,
    #[serde(skip)]
    pub plan: Vec<String>,
}

/// What else is needed to ask the same again.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SavedQuery {
    /// The targets that were named.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub targets: Vec<String>,
    /// The steps that a network over time was unrolled to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub steps: Option<usize>,
    /// The settings as they were given.
    #[serde(flatten)]
    pub settings: Settings,
}

impl Answer {
    /// Wraps the fields that the engine has filled, unchecked.
    #[doc(hidden)]
    pub fn from_parts(parts: AnswerParts) -> Self {
        Self(parts)
    }

    /// Its fields, among them the saved query, which has no accessor. They serialise with every key.
    #[doc(hidden)]
    pub fn parts(&self) -> &AnswerParts {
        &self.0
    }

    /// The probability that a variable is in a state.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`] if the variable is not reported or has no such state, or
    /// [`ErrorKind::InvalidQuery`] if it is a number.
    pub fn probability(&self, variable: &str, state: &str) -> Result<Estimate> {
        let posterior = self.posterior(variable)?;
        if posterior.summary().is_some() {
            let message = format!("{} is a number, and has no states; ask for its summary", quote(variable));
            return Err(Error::new(ErrorKind::InvalidQuery, message));
        }
        let index = state_index(variable, posterior.states(), state)?;
        let missing = || {
            Error::new(ErrorKind::Syntax, format!("the answer has too few numbers for {}", quote(variable)))
        };
        posterior.iter().nth(index).map(|(_, estimate)| estimate).ok_or_else(missing)
    }

    /// The mean, standard deviation and quantiles of a numeric variable.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`] if the variable is not reported, or [`ErrorKind::InvalidQuery`] if it has
    /// states.
    pub fn summary(&self, variable: &str) -> Result<&Summary> {
        self.posterior(variable)?.summary().ok_or_else(|| {
            let message =
                format!("{} has states, and is not a number; ask for a probability", quote(variable));
            Error::new(ErrorKind::InvalidQuery, message)
        })
    }

    /// All that the answer says of one variable, whether it has states or is a number.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`] if the variable is not reported.
    pub fn posterior(&self, variable: &str) -> Result<&Posterior> {
        self.posteriors().find(|(name, _)| *name == variable).map(|(_, posterior)| posterior).ok_or_else(
            || {
                let hint = match self.evidence().any(|(name, _)| name == variable) {
                    true => "; it is observed, so it is reported only as a target".into(),
                    false => suggestion(variable, self.posteriors().map(|(name, _)| name)),
                };
                Error::new(
                    ErrorKind::UnknownName,
                    format!("the answer has no posterior for {}{hint}", quote(variable)),
                )
            },
        )
    }

    /// Each reported variable with its posterior, in declared order.
    pub fn posteriors(&self) -> impl ExactSizeIterator<Item = (&str, &Posterior)> {
        self.0.posteriors.iter().map(|(name, posterior)| (&**name, posterior))
    }

    /// The covariances of the targets that are numbers, if a joint posterior was asked for.
    pub fn covariance(&self) -> Option<&Covariance> {
        self.0.covariance.as_ref()
    }

    /// The joint posterior of the targets that have states, if it was asked for.
    pub fn joint(&self) -> Option<&Joint> {
        self.0.joint.as_ref()
    }

    /// Each combination of the targets' states with its joint probability, if that was asked for.
    pub fn joint_states(&self) -> impl Iterator<Item = (Vec<&str>, Estimate)> {
        self.0.joint.iter().flat_map(|joint| {
            let states = |name: &String| self.posterior(name).map_or(&[][..], Posterior::states);
            let axes: Vec<&[String]> =
                joint.variables().iter().map(states).filter(|axis| !axis.is_empty()).collect();
            estimates::estimates(joint.probabilities(), joint.standard_errors()).enumerate().map(
                move |(mut rest, estimate)| {
                    let mut states = vec![""; axes.len()];
                    for (state, axis) in states.iter_mut().zip(&axes).rev() {
                        *state = &axis[rest % axis.len()];
                        rest /= axis.len();
                    }
                    (states, estimate)
                },
            )
        })
    }

    /// The natural log of the probability of the evidence (in an undirected network, of the partition
    /// function given the evidence). `None` if the method gives none that can be trusted.
    pub fn ln_evidence(&self) -> Option<Estimate> {
        self.0.ln_evidence
    }

    /// The method that ran, never [`Method::Auto`].
    pub fn method(&self) -> Method {
        self.0.method
    }

    /// Whether the numbers are exact but for rounding.
    pub fn is_exact(&self) -> bool {
        self.0.exact
    }

    /// Whether the error bars can be trusted. If not, [`warnings`](Self::warnings) says why.
    pub fn is_reliable(&self) -> bool {
        self.0.reliable
    }

    /// The evidence that was in force, in declared order.
    pub fn evidence(&self) -> impl Iterator<Item = (&str, &Finding)> {
        self.0.evidence.iter().map(|(name, finding)| (&**name, finding))
    }

    /// The variables that were set by intervention, with their states, or their values as text.
    pub fn interventions(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.interventions.iter().map(|(name, state)| (name.as_str(), state.as_str()))
    }

    /// The seed with which the same query gives the same numbers again.
    pub fn seed(&self) -> u64 {
        self.0.seed
    }

    /// The draws attempted, or the sweeps kept over all chains. It is 0 for an exact answer.
    pub fn samples(&self) -> u64 {
        self.0.samples
    }

    /// What the sampler measured about its own run.
    pub fn diagnostics(&self) -> Option<&Diagnostics> {
        self.0.diagnostics.as_ref()
    }

    /// What the user should know, and what to try.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    /// What the engine chose to do and why, a sentence a step. It is for people, and is not saved.
    pub fn plan(&self) -> &[String] {
        &self.0.plan
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decimals = f.precision().unwrap_or(4);
        write!(f, "{}", self.method())?;
        if !self.is_exact() {
            let verdict = if self.is_reliable() { "reliable" } else { "UNRELIABLE" };
            write!(f, ", {} samples, seed {}, {verdict}", self.samples(), self.seed())?;
        }
        let line = |f: &mut fmt::Formatter<'_>, label: String, estimate: Estimate| {
            write!(f, "\n{} = ", printable(&label))?;
            if self.is_exact() {
                let both = format!("{estimate:.decimals$}");
                f.write_str(both.split(' ').next().unwrap_or(&both))
            } else {
                write!(f, "{estimate:.decimals$}")
            }
        };
        if let Some(estimate) = self.ln_evidence() {
            line(f, "ln_evidence".into(), estimate)?;
        }
        self.labelled().try_for_each(|(label, estimate)| line(f, label, estimate))?;
        self.summaries().try_for_each(|(variable, summary)| {
            line(f, format!("mean({variable})"), summary.mean())?;
            write!(f, ", sd {:.decimals$}", summary.sd())
        })?;
        self.covariances().try_for_each(|(label, value)| write!(f, "\n{label} = {value:.decimals$}"))
    }
}

impl Answer {
    fn summaries(&self) -> impl Iterator<Item = (&str, &Summary)> {
        self.posteriors().filter_map(|(variable, posterior)| Some((variable, posterior.summary()?)))
    }

    /// The covariance of each pair of numbers, labelled as `cov(x, y)`.
    fn covariances(&self) -> impl Iterator<Item = (String, f64)> {
        self.covariance().into_iter().flat_map(|all| {
            let rows = all.variables().iter().zip(all.matrix()).enumerate();
            rows.flat_map(move |(at, (one, row))| {
                let later = all.variables().iter().zip(row).skip(at + 1);
                later.map(move |(other, &value)| {
                    (format!("cov({}, {})", printable(one), printable(other)), value)
                })
            })
        })
    }

    /// Every probability in the answer, labelled as `P(Rain=yes)` or `P(Rain=yes, Wet=no)`.
    fn labelled(&self) -> impl Iterator<Item = (String, Estimate)> {
        let single = self.posteriors().flat_map(|(variable, posterior)| {
            posterior
                .iter()
                .map(move |(state, estimate)| (format!("P({})", setting(variable, state)), estimate))
        });
        let variables = self.joint().map_or(&[][..], Joint::variables);
        single.chain(self.joint_states().filter(|(states, _)| states.len() > 1).map(
            move |(states, estimate)| {
                let settings: Vec<_> =
                    variables.iter().zip(states).map(|(name, state)| setting(name, state)).collect();
                (format!("P({})", settings.join(", ")), estimate)
            },
        ))
    }
}

/// `variable=state`. Labels are also keys, so a name that could be read as part of another is quoted.
fn setting(variable: &str, state: &str) -> String {
    let shown = |name: &str, ambiguous: bool| {
        if ambiguous || name.starts_with('"') { format!("{name:?}") } else { name.into() }
    };
    format!("{}={}", shown(variable, variable.contains('=')), shown(state, state.contains(", ")))
}
