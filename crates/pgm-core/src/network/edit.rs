//! Copies of a network with other tables, variables or factors.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use super::builder::invalid;
use super::cases::Rows;
use super::conditionals::{Definition, Tables};
use super::{Case, Network, VariableSpec};
use crate::text::{quote, quote_all};
use crate::{Error, ErrorKind, Result};

/// # Changing
///
/// Each of these gives a new network, checked as any other. All that it does not mention stays, but for the
/// [warnings](Self::warnings), which are those of the change.
///
/// ```
/// use pgm_core::{Network, VariableSpec};
///
/// let yes_no = |name| VariableSpec::discrete(name, ["no", "yes"]);
/// let lawn = Network::builder().variable(yes_no("Wet").table([0.9, 0.1])).build()?;
/// let lawn = lawn
///     .with_variables([yes_no("Rain").table([0.8, 0.2])])?
///     .with_link("Rain", "Wet")?
///     .with_row("Wet", &[("Rain", "yes")], [0.2, 0.8])?;
/// assert_eq!(lawn.variable("Wet")?.table(), Some(&[0.9, 0.1, 0.2, 0.8][..]));
/// # Ok::<(), pgm_core::Error>(())
/// ```
impl Network {
    /// Gives a variable a new [table](VariableSpec::table) over the parents that it has.
    ///
    /// Where a variable `X` of a network over time has an `initial`, `X` names that table and `X[t]` the
    /// table of the later steps.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`], or [`ErrorKind::InvalidNetwork`] if the table does not fit the variable.
    pub fn with_table(&self, variable: &str, table: impl Into<Vec<f64>>) -> Result<Self> {
        self.require_arrows("has no tables of variables")?;
        let (step, index) = self.step_of(variable)?;
        let table = table.into();
        if !self.is_over_time() {
            return self.with_tables([(index, table)]);
        }
        let is_first = std::ptr::eq(step, self);
        let changes_later = !is_first || !self.has_initial(index);
        let later = self.later_steps().with_tables(changes_later.then(|| (index, table.clone())))?;
        let first = self.with_tables(is_first.then_some((index, table)))?;
        let warnings = if is_first { first.warnings.clone() } else { later.warnings.clone() };
        Ok(Self { warnings, transition: Some(Arc::new(later)), ..first })
    }

    /// Gives a variable new probabilities where its parents are in the `given` states. A parent that is
    /// left out matches in every state. The variable is named as for [`with_table`](Self::with_table).
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`], [`ErrorKind::InvalidNetwork`] if the row does not fit, or
    /// [`ErrorKind::Unsupported`] if the variable has no table.
    pub fn with_row(&self, variable: &str, given: &[(&str, &str)], row: impl Into<Vec<f64>>) -> Result<Self> {
        self.require_arrows("has no tables of variables")?;
        let (step, index) = self.step_of(variable)?;
        let (own, row) = (&step.variables[index], row.into());
        let Some(mut table) = own.table().map(<[f64]>::to_vec) else {
            let message = format!("{} has no table; replace the variable instead", quote(variable));
            return Err(Error::new(ErrorKind::Unsupported, message));
        };
        let what = format!("the row of {}", quote(variable));
        // On a copy, so that the whole table is what is rescaled and warned of.
        let checked = Tables::default().check_row(variable, own.states.len(), &mut row.clone());
        checked.map_err(|problem| invalid(format!("{what} {problem}")))?;
        let case = given.iter().fold(Case::table([]), |case, &(parent, state)| case.given(parent, state));
        for at in Rows::new(step, &own.parents).matching(&case).map_err(|error| error.within(&what))? {
            table[at as usize * row.len()..][..row.len()].copy_from_slice(&row);
        }
        self.with_table(variable, table)
    }

    /// The same network, with new tables for the variables at some positions of its first step.
    #[doc(hidden)]
    pub fn with_tables(&self, tables: impl IntoIterator<Item = (usize, Vec<f64>)>) -> Result<Self> {
        let (mut network, mut checks) = (self.clone(), Tables::default());
        for (index, table) in tables {
            self.check_tabular(index)?;
            let (conditional, cases) =
                checks.check_conditional(self, index, Definition::Table(table.into()))?;
            (network.variables[index].conditional, network.variables[index].cases) =
                (Some(conditional), cases);
        }
        Ok(Self { warnings: checks.warnings(self), ..network })
    }

    /// Adds variables, all at once. One with just the name of a present variable takes its place, and keeps
    /// its description, label and position unless it has its own.
    ///
    /// # Errors
    /// Those of [`NetworkBuilder::build`](crate::NetworkBuilder::build).
    pub fn with_variables(&self, variables: impl IntoIterator<Item = VariableSpec>) -> Result<Self> {
        let (mut specs, mut replaced) = (self.declarations(), HashSet::new());
        for spec in variables {
            // A name that is given twice is added again, for the builder to refuse.
            match self.positions.get(&*spec.name).filter(|&&index| replaced.insert(index)) {
                None => specs.push(spec),
                Some(&index) => {
                    let old = &mut specs[index];
                    *old = VariableSpec {
                        description: spec.description.or(old.description.take()),
                        label: spec.label.or(old.label.take()),
                        position: spec.position.or(old.position),
                        ..spec
                    };
                }
            }
        }
        self.builder_of(specs).build()
    }

    /// Removes variables, with their evidence and the factors that hold no others.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`], or [`ErrorKind::InvalidNetwork`] if a variable that stays has one as a
    /// parent, or shares a factor with it.
    pub fn without_variables(&self, variables: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let (gone, count) = (self.set_of(variables)?, self.variables.len());
        let refuse = |lost: usize, role: &str, kept: usize, link: &str| {
            let [lost, kept] = [lost, kept].map(|index| quote(self.variables[index].name()));
            Err(invalid(format!("{lost} {role} {kept}; remove that {link} first")))
        };
        let kept = || (0..count).filter(|index| !gone.contains(index));
        for child in kept() {
            let parents = [self, self.later_steps()].into_iter().flat_map(|it| &it.variables[child].parents);
            if let Some(parent) = parents.map(|parent| parent % count).find(|parent| gone.contains(parent)) {
                return refuse(parent, "is a parent of", child, "link");
            }
        }
        let mut builder = self.builder_of(kept().map(|index| self.declaration(index)).collect());
        for (factor, declared) in self.factors.iter().zip(std::mem::take(&mut builder.factors)) {
            let any = |is_gone| factor.scope.iter().copied().find(|index| gone.contains(index) == is_gone);
            match (any(true), any(false)) {
                (Some(lost), Some(kept)) => return refuse(lost, "shares a factor with", kept, "factor"),
                (Some(_), None) => {}
                (None, _) => builder.factors.push(declared),
            }
        }
        let findings = self.evidence.iter().filter(|(name, _)| !gone.contains(&self.positions[*name]));
        builder.evidence(findings.map(|(name, finding)| (name, finding.clone())).collect()).build()
    }

    /// Gives an undirected network a [factor](crate::NetworkBuilder::factor), in place of any over just
    /// the same variables.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`], [`ErrorKind::InvalidNetwork`] if the table does not fit, or
    /// [`ErrorKind::Unsupported`] in a Bayesian network.
    pub fn with_factor(
        &self,
        scope: impl IntoIterator<Item = impl Into<String>>,
        table: impl Into<Vec<f64>>,
    ) -> Result<Self> {
        let scope: Vec<String> = scope.into_iter().map(Into::into).collect();
        let (mut builder, old) = (self.to_builder(), self.factors_over(&scope)?);
        old.iter().rev().for_each(|&index| _ = builder.factors.remove(index));
        // In the same place, so that plans which were made for the old factor still fit.
        let place = old.first().copied().unwrap_or(builder.factors.len());
        builder.factors.insert(place, (scope, table.into()));
        builder.build()
    }

    /// Removes the factors over just these variables from an undirected network.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`] if there is none, or [`ErrorKind::Unsupported`] in a Bayesian network.
    pub fn without_factor(&self, scope: impl IntoIterator<Item = impl Into<String>>) -> Result<Self> {
        let scope: Vec<String> = scope.into_iter().map(Into::into).collect();
        let (mut builder, old) = (self.to_builder(), self.factors_over(&scope)?);
        if old.is_empty() {
            let names = quote_all(scope.iter().map(String::as_str));
            return Err(Error::new(ErrorKind::UnknownName, format!("there is no factor over just {names}")));
        }
        old.iter().rev().for_each(|&index| _ = builder.factors.remove(index));
        builder.build()
    }

    fn factors_over(&self, scope: &[String]) -> Result<Vec<usize>> {
        if self.is_directed() {
            let message = "a Bayesian network has no factors; change a table or a link instead";
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        let wanted = self.set_of(scope)?;
        let is_over = |scope: &[usize]| BTreeSet::from_iter(scope.iter().copied()) == wanted;
        Ok((0..self.factors.len()).filter(|&index| is_over(&self.factors[index].scope)).collect())
    }

    fn set_of(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<BTreeSet<usize>> {
        names.into_iter().map(|name| self.index_of(name.as_ref())).collect()
    }

    /// Refuses an undirected network, which `lacks` what is to be changed.
    pub(super) fn require_arrows(&self, lacks: &str) -> Result<()> {
        let message = || format!("an undirected network {lacks}; change a factor instead");
        self.is_directed().then_some(()).ok_or_else(|| Error::new(ErrorKind::Unsupported, message()))
    }
}
