//! From a checked network back to its declarations.

use super::conditionals::Definition;
use super::{Conditional, Network, NetworkBuilder, VariableSpec};

impl Network {
    /// A builder that holds everything in this network but its warnings, to add to and build again.
    ///
    /// ```
    /// use pgm_core::{Network, VariableSpec};
    ///
    /// let rain = VariableSpec::discrete("Rain", ["no", "yes"]).table([0.8, 0.2]);
    /// let network = Network::builder().variable(rain).build()?;
    /// assert_eq!(network.to_builder().build()?, network);
    /// assert_eq!(network.to_builder().name("lawn").build()?.name(), Some("lawn"));
    /// # Ok::<(), pgm_core::Error>(())
    /// ```
    pub fn to_builder(&self) -> NetworkBuilder {
        self.builder_of(self.declarations())
    }

    pub(super) fn declarations(&self) -> Vec<VariableSpec> {
        (0..self.variables.len()).map(|index| self.declaration(index)).collect()
    }

    /// A builder of this network, with other variables.
    pub(super) fn builder_of(&self, mut variables: Vec<VariableSpec>) -> NetworkBuilder {
        // A network whose steps are all alike is over time only if some variable says so.
        if self.is_over_time()
            && variables.iter().all(|spec| !spec.is_over_time())
            && let Some(spec) = variables.first_mut()
        {
            spec.initial = Some(Box::new(spec.clone()));
        }
        let factors = self.factors.iter().map(|it| (self.owned_names(&it.scope), it.table.to_vec()));
        NetworkBuilder {
            name: self.name.clone(),
            description: self.description.clone(),
            variables,
            factors: factors.collect(),
            undirected: !self.is_directed(),
            evidence: self.evidence.clone(),
            warnings: Vec::new(),
        }
    }

    /// A variable as it is declared for all steps.
    pub(super) fn declaration(&self, index: usize) -> VariableSpec {
        let initial = self.has_initial(index).then(|| Box::new(self.declaration_in_step(index)));
        VariableSpec { initial, ..self.later_steps().declaration_in_step(index) }
    }

    /// A variable as it is declared for this step alone.
    pub(super) fn declaration_in_step(&self, index: usize) -> VariableSpec {
        let variable = &self.variables[index];
        let definition = variable.conditional.as_ref().map(|conditional| match conditional {
            _ if !variable.cases.is_empty() => Definition::Cases(variable.cases.clone()),
            Conditional::Table(table) => Definition::Table(table.clone()),
            Conditional::NoisyMax(gate) => Definition::NoisyMax(gate.clone()),
            Conditional::Rules(rules) => Definition::Cases(vec![rules.rules[0].clone().into()]),
        });
        VariableSpec {
            name: variable.name().into(),
            description: variable.description.clone(),
            label: variable.label.clone(),
            position: variable.position,
            states: (!variable.is_numeric()).then(|| variable.states.to_vec()),
            parents: Some(self.owned_names(&variable.parents)),
            definition,
            initial: None,
            is_constant: false,
        }
    }

    fn owned_names(&self, indices: &[usize]) -> Vec<String> {
        self.names(indices).into_iter().map(Into::into).collect()
    }
}
