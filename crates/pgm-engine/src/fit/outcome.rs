//! What a fit gives.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use pgm_core::text::{quote, quote_all};
use pgm_core::{Conditional, Error, ErrorKind, Result};
use serde::ser::{Serialize, SerializeStruct, Serializer};

use super::FitMethod;
use super::learner::Learner;
use crate::Model;

/// A combination of parent states that is expected in fewer rows than this is not in the data.
const UNSEEN_ROWS: f64 = 0.5;
/// Past this many variables with such combinations, the rest are only counted.
const MOST_WARNINGS: usize = 10;

/// What a method found, with tables end to end.
#[derive(Default)]
pub(super) struct Learnt {
    pub method: FitMethod,
    pub start: usize,
    pub iterations: usize,
    pub has_converged: bool,
    pub ln_likelihood: Option<f64>,
    pub tables: Vec<f64>,
    pub counts: Vec<f64>,
    pub sds: Option<Vec<f64>>,
    pub warnings: Vec<String>,
}

/// A network with learned tables, and how the learning went.
#[derive(Clone)]
pub struct Fit {
    model: Model,
    method: FitMethod,
    rows: usize,
    iterations: usize,
    has_converged: bool,
    ln_likelihood: Option<f64>,
    sds: BTreeMap<usize, Vec<f64>>,
    warnings: Vec<String>,
}

impl fmt::Debug for Fit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fit")
            .field("model", &self.model)
            .field("method", &self.method)
            .field("rows", &self.rows)
            .field("iterations", &self.iterations)
            .field("has_converged", &self.has_converged)
            .field("ln_likelihood", &self.ln_likelihood)
            .field("warnings", &self.warnings)
            .finish_non_exhaustive()
    }
}

impl Fit {
    pub(super) fn new(learner: &Learner, mut learnt: Learnt) -> Result<Self> {
        learner.restore_unseen(&mut learnt.tables, &learnt.counts);
        let (network, starts) = (learner.fitter.model.network(), &learner.families.starts);
        let split = |values: &[f64]| -> BTreeMap<usize, Vec<f64>> {
            learner
                .variables
                .iter()
                .copied()
                .zip(starts.windows(2).map(|table| values[table[0]..table[1]].to_vec()))
                .collect()
        };
        let mut warnings = [learner.warnings.clone(), learnt.warnings].concat();
        if !learnt.has_converged {
            warnings.push(format!(
                "the tables had not settled after {} iterations; allow more",
                learnt.iterations
            ));
        }
        if learnt.start > 0 {
            warnings.push(format!(
                "random start {} did best, so the states of a hidden variable may have changed places",
                learnt.start
            ));
        }
        let named = |wanted: &dyn Fn(usize) -> bool| {
            let names: Vec<&str> = (0..network.variables().len())
                .filter(|&at| wanted(at))
                .map(|at| network.variables()[at].name())
                .collect();
            (!names.is_empty()).then(|| quote_all(names))
        };
        let is_learnt = |variable: usize| learner.variables.binary_search(&variable).is_ok();
        let is_gate = |variable: usize| {
            matches!(network.variables()[variable].conditional(), Some(Conditional::NoisyMax(_)))
        };
        warnings.extend(
            named(&|at| !is_learnt(at))
                .map(|names| format!("the data says nothing of {names}, whose tables stay as they were")),
        );
        warnings.extend(
            named(&|at| is_learnt(at) && is_gate(at))
                .map(|names| format!("the noisy-MAX of {names} is now a full table")),
        );
        warnings.extend(unseen_combinations(learner, split(&learnt.counts)));
        Ok(Self {
            model: network.with_tables(split(&learnt.tables))?.into(),
            method: learnt.method,
            rows: learner.rows().len(),
            iterations: learnt.iterations,
            has_converged: learnt.has_converged,
            ln_likelihood: learnt.ln_likelihood,
            sds: learnt.sds.as_deref().map(split).unwrap_or_default(),
            warnings,
        })
    }

    /// The network with its new tables. Its names, descriptions, order and evidence are as they were.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The method that ran, never [`FitMethod::Auto`].
    pub fn method(&self) -> FitMethod {
        self.method
    }

    /// The rows that held at least one value.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The iterations of the start that was kept.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// Whether the tables had settled. With gaps in the data, other starts may settle elsewhere.
    pub fn has_converged(&self) -> bool {
        self.has_converged
    }

    /// The natural log of the probability of the data under the new tables. Only `em` gives it.
    pub fn ln_likelihood(&self) -> Option<f64> {
        self.ln_likelihood
    }

    /// The posterior standard deviation of each entry of a variable's table. Only `data-augmentation` gives it.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`] if the network has no such variable.
    pub fn uncertainty(&self, variable: &str) -> Result<Option<&[f64]>> {
        Ok(self.sds.get(&self.model.index_of(variable)?).map(Vec::as_slice))
    }

    #[cfg(feature = "save")]
    /// Writes every entry that has an uncertainty as a row of a CSV, whole or not at all.
    ///
    /// # Errors
    /// [`ErrorKind::Unsupported`] if the method gave none, or [`ErrorKind::Io`].
    pub fn save_uncertainty(&self, path: impl AsRef<Path>) -> Result<()> {
        if self.sds.is_empty() {
            return Err(Error::new(
                ErrorKind::Unsupported,
                "only the method data-augmentation gives uncertainties",
            ));
        }
        let mut text = String::from("variable,given,state,probability,sd\n");
        for (&index, sds) in &self.sds {
            let variable = &self.model.variables()[index];
            let (Some(Conditional::Table(table)), states) = (variable.conditional(), variable.states())
            else {
                continue;
            };
            for (entry, (probability, sd)) in table.iter().zip(sds).enumerate() {
                let given = self.model.describe_row(index, entry / states.len());
                let [name, given, state] =
                    [variable.name(), &given, &states[entry % states.len()]].map(pgm_io::csv_field);
                text += &format!("{name},{given},{state},{probability},{sd}\n");
            }
        }
        pgm_io::save_text(&text, path.as_ref())
    }

    /// What the user should know, such as combinations of parent states that the data never shows.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// It serialises with a key for each accessor: `model` is `pgm/1`, and `uncertainty` is by variable.
impl Serialize for Fit {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let sds = self.sds.iter().map(|(&index, sds)| (self.model.variables()[index].name(), sds));
        let mut fields = serializer.serialize_struct("Fit", 8)?;
        fields.serialize_field("model", &self.model)?;
        fields.serialize_field("method", &self.method)?;
        fields.serialize_field("rows", &self.rows)?;
        fields.serialize_field("iterations", &self.iterations)?;
        fields.serialize_field("converged", &self.has_converged)?;
        fields.serialize_field("ln_likelihood", &self.ln_likelihood)?;
        fields.serialize_field("uncertainty", &BTreeMap::from_iter(sds))?;
        fields.serialize_field("warnings", &self.warnings)?;
        fields.end()
    }
}

fn unseen_combinations(learner: &Learner, counts: BTreeMap<usize, Vec<f64>>) -> Vec<String> {
    let network = learner.fitter.model.network();
    let source = if learner.fitter.prior_count > 0.0 { "the prior" } else { "the network that was given" };
    let warning = |(variable, counts): (usize, Vec<f64>)| {
        let totals = counts.chunks_exact(network.state_count(variable)).map(|row| row.iter().sum::<f64>());
        let (rows, name) = (totals.len(), quote(network.variables()[variable].name()));
        let unseen: Vec<usize> =
            totals.enumerate().filter(|row| row.1 < UNSEEN_ROWS).map(|row| row.0).collect();
        let example = network.describe_row(variable, *unseen.first()?);
        Some(format!(
            "the data never shows {} of the {rows} combinations of the parents of {name}, such as {example}; those rows rest on {source}",
            unseen.len()
        ))
    };
    let mut warnings: Vec<String> = counts.into_iter().filter_map(warning).collect();
    if warnings.len() > MOST_WARNINGS {
        let more = warnings.split_off(MOST_WARNINGS).len();
        warnings.push(format!("{more} more variables have combinations that the data never shows"));
    }
    warnings
}
