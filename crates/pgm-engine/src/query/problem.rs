//! A query that has been checked, in the form that methods take.

use std::collections::BTreeMap;
use std::mem;
use std::time::Duration;

use pgm_core::text::{quote, quote_all};
use pgm_core::{Control, Error, ErrorKind, Formula, Method, Network, Observation, Result, Task, Variable};

use super::Query;
use crate::Model;
use crate::solve::name_clash;

/// The most entries that a joint posterior may have.
pub const MAX_JOINT_ENTRIES: usize = 1 << 16;
/// Roughly the time that it takes to write out one state's row of an answer, and the rows that a number is worth.
const SECONDS_A_ROW: f64 = 2e-6;
const ROWS_OF_NUMBER: usize = 10;

/// The state or value that each intervened variable is set to.
pub(crate) type Interventions = BTreeMap<usize, Observation>;

/// A checked query, with its evidence merged and its interventions applied.
pub(crate) struct Problem<'q> {
    query: &'q Query<'q>,
    /// The model after the interventions, if there are any. The plans of the original do not fit it.
    intervened: Option<Model>,
    pub(crate) interventions: Interventions,
    pub(crate) observations: Vec<Observation>,
    /// The variables to report, each once.
    pub(crate) targets: Vec<usize>,
}

impl<'q> Problem<'q> {
    pub(crate) fn new(query: &'q Query<'q>) -> Result<Self> {
        let refusal = match query.settings.method {
            _ if query.model.is_over_time() => {
                "the network is over time; filter it, or unroll it to some steps"
            }
            Method::Particle => "particle only filters a network over time; use the method auto",
            _ => return Self::checked(query),
        };
        Err(Error::new(ErrorKind::Unsupported, refusal))
    }

    /// The same for a filter, where all that is known holds at every step.
    pub(crate) fn over_time(query: &'q Query<'q>) -> Result<Self> {
        if !query.model.is_over_time() {
            let message = "a filter needs a network over time, in which some variable has an \"initial\" or is \
                           \"constant\"; for rows that do not depend on each other, use batch";
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        Self::checked(query)
    }

    fn checked(query: &'q Query<'q>) -> Result<Self> {
        if let Some(fault) = &query.fault {
            return Err(fault.clone());
        }
        query.settings.validate()?;
        if query.threads == Some(0) {
            return Err(Error::new(ErrorKind::InvalidQuery, "threads must be at least 1"));
        }
        let network = query.model.network();
        for name in query.settings.blocks.iter().flatten() {
            network.index_of(name).map_err(|error| error.within("in a block"))?;
        }
        let interventions = query.interventions.iter().cloned().collect();
        let intervened = intervene(network, &interventions)?;
        let observations = observations(query, &interventions)?;
        let targets = match query.targets.is_empty() {
            true => unfixed(&observations, &interventions),
            false => distinct(&query.targets, observations.len()),
        };
        if query.joint {
            check_joint(network, &targets)?;
        }
        Ok(Self { query, intervened, interventions, observations, targets })
    }

    /// The model that methods work on.
    pub(crate) fn model(&self) -> &Model {
        self.intervened.as_ref().unwrap_or(self.query.model)
    }

    /// The value of a number that is observed or set.
    pub(crate) fn fixed_value(&self, variable: usize) -> Option<f64> {
        self.interventions.get(&variable).unwrap_or(&self.observations[variable]).value()
    }

    /// The part of a time limit that is kept for putting names on the answer, and for the caller to write it out.
    pub(crate) fn time_to_answer(&self) -> Duration {
        let rows = |&target: &usize| match self.query.model.state_count(target) {
            0 => ROWS_OF_NUMBER,
            states => states,
        };
        let seconds = SECONDS_A_ROW * self.targets.iter().map(rows).sum::<usize>() as f64;
        Duration::from_secs_f64(seconds.min(self.query.settings.time_limit.unwrap_or(0.0) / 4.0))
    }

    /// Does some work on its task. Impossible evidence is then put down to the findings that clash.
    pub(crate) fn attempt<T>(&self, control: &Control, work: impl FnOnce(&Task) -> Result<T>) -> Result<T> {
        let task = self.task();
        work(&task).map_err(|error| name_clash(error, &task, control))
    }

    pub(crate) fn task(&self) -> Task<'_> {
        Task {
            network: self.model(),
            observations: &self.observations,
            targets: &self.targets,
            joint: self.query.joint,
            settings: &self.query.settings,
        }
    }
}

fn intervene(network: &Network, interventions: &Interventions) -> Result<Option<Model>> {
    if interventions.is_empty() {
        return Ok(None);
    }
    let named = by_name(network, interventions);
    Ok(Some(network.intervene(named.iter().map(|(name, setting)| (&**name, &**setting)))?.into()))
}

/// Each intervened variable's name, with its state or the text of its value.
pub(crate) fn by_name(network: &Network, interventions: &Interventions) -> Vec<(String, String)> {
    let named = |(&index, setting)| {
        let variable: &Variable = &network.variables()[index];
        (variable.name().into(), text_of(variable, setting))
    };
    interventions.iter().map(named).collect()
}

fn text_of(variable: &Variable, setting: &Observation) -> String {
    match *setting {
        Observation::State(state) => variable.states()[state].clone(),
        _ => setting.value().map(|value| Formula::from(value).to_string()).unwrap_or_default(),
    }
}

/// The network's own evidence, overridden by interventions, overridden in turn by the query's findings.
fn observations(query: &Query, interventions: &Interventions) -> Result<Vec<Observation>> {
    let network = query.model.network();
    let mut observations =
        network.observations(network.evidence().iter().filter(|_| query.uses_own_evidence))?;
    for &variable in interventions.keys() {
        observations[variable] = Observation::None;
    }
    for (variable, observation) in &query.findings {
        observations[*variable] = observation.clone();
    }
    for (&variable, setting) in interventions {
        let observation = &mut observations[variable];
        let agrees = |state| observation.weight(state) > 0.0;
        if !setting.state().map_or(observation.is_none() || observation == setting, agrees) {
            return Err(against_intervention(&network.variables()[variable], setting));
        }
        match setting {
            // The number is now a constant formula, which has no density to count as evidence.
            Observation::Value(_) => *observation = Observation::None,
            // Soft evidence stays, as it counts in `ln_evidence`; the new table fixes the state anyway.
            _ if observation.is_none() => *observation = setting.clone(),
            _ => {}
        }
    }
    Ok(observations)
}

/// The error for evidence that rules out the state or value to which a variable is set.
pub(crate) fn against_intervention(variable: &Variable, setting: &Observation) -> Error {
    let (name, text) = (quote(variable.name()), text_of(variable, setting));
    let (setting, kind) = if variable.is_numeric() { (text, "value") } else { (quote(&text), "state") };
    let message = format!(
        "{name} is set to {setting} by an intervention, but the evidence rules that {kind} out; \
         drop one of the two"
    );
    Error::new(ErrorKind::InvalidQuery, message)
}

fn unfixed(observations: &[Observation], interventions: &Interventions) -> Vec<usize> {
    let free = |index: &usize| !observations[*index].is_hard() && !interventions.contains_key(index);
    let mut variables = Vec::with_capacity(observations.len());
    variables.extend((0..observations.len()).filter(free));
    variables
}

fn distinct(targets: &[usize], variable_count: usize) -> Vec<usize> {
    let mut seen = vec![false; variable_count];
    targets.iter().copied().filter(|&target| !mem::replace(&mut seen[target], true)).collect()
}

fn check_joint(network: &Network, targets: &[usize]) -> Result<()> {
    let sizes = || targets.iter().map(|&target| network.state_count(target));
    let numbers = sizes().filter(|&size| size == 0).count();
    let entries =
        sizes().filter(|&size| size > 0).fold(1, usize::saturating_mul).max(numbers.saturating_mul(numbers));
    if entries <= MAX_JOINT_ENTRIES {
        return Ok(());
    }
    let names = quote_all(targets.iter().map(|&target| network.variables()[target].name()));
    let message = format!(
        "the joint posterior of {names} would have more than {MAX_JOINT_ENTRIES} entries; \
         name fewer targets, or take draws of them instead"
    );
    Err(Error::new(ErrorKind::TooLarge, message))
}
