//! How an exact step shares out its variables, given which of them are observed.

use pgm_core::text::quote;
use pgm_core::{Error, ErrorKind, Observation, Result, Rule, Task, Variable};
use pgm_exact::kalman::{LinearStep, not_linear, order};

/// What is known of a variable once the step has been taken.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Known,
    Normal,
    /// It is discrete, or a formula that hangs on unknown states.
    Tabular,
}

/// It serves every row that has the same cells observed, whatever their values.
#[derive(Debug)]
pub(super) struct Plan {
    /// The variables that are known as soon as their parents are, parents first.
    pub direct: Vec<usize>,
    pub linear: LinearStep,
    /// The row of each variable that is among the linear step's unknowns.
    pub rows: Vec<Option<usize>>,
    /// If a junction tree is needed for the rest, whether each variable is a number that it is only to read.
    pub given: Option<Vec<bool>>,
}

fn refuse<T>(variable: &Variable, reason: &str) -> Result<T> {
    Err(Error::new(ErrorKind::Unsupported, format!("{} {reason}", quote(variable.name()))))
}

impl Plan {
    /// The task's variables from `count` on stand for earlier steps. Those in `normals` are jointly normal, and the
    /// others have what is certain of them as their observations.
    pub fn new(task: &Task, count: usize, normals: &[usize], carried: &[usize]) -> Result<Self> {
        let Task { network, observations, targets, .. } = *task;
        let (variables, kept) = (network.variables(), || targets.iter().chain(carried).copied());
        let graph = network.directed_graph().ok_or_else(|| not_linear(&variables[0]))?;
        let is_relevant =
            graph.ancestral_set((0..variables.len()).filter(|&at| !observations[at].is_none()).chain(kept()));
        let of = |seen: &Observation| if seen.is_hard() { Kind::Known } else { Kind::Tabular };
        let mut kinds = Vec::from_iter(observations.iter().map(of));
        normals.iter().for_each(|&input| kinds[input] = Kind::Normal);
        let (mut direct, mut links, mut has_rest) = (Vec::new(), Vec::new(), false);
        let mut given = Vec::from_iter((0..variables.len()).map(|at| at >= count));
        for index in (count..variables.len()).chain(order(network, count)).filter(|&index| is_relevant[index])
        {
            let (variable, is_observed) = (&variables[index], observations[index].is_hard());
            let parent = |kind| variable.parents().iter().find(|&&parent| kinds[parent] == kind);
            let is_drawn = variable.rules().iter().any(|rule| matches!(rule, Rule::Distribution(_)));
            if index >= count {
                if kinds[index] == Kind::Tabular && variable.is_numeric() {
                    return refuse(variable, "is a number that is not known");
                }
                has_rest |= kinds[index] == Kind::Tabular;
            } else if parent(Kind::Normal).is_some() || is_drawn && !is_observed {
                if let Some(&switch) = parent(Kind::Tabular).filter(|_| variable.is_numeric()) {
                    let switch = quote(variables[switch].name());
                    return refuse(variable, &format!("depends on {switch}, which is not observed"));
                }
                kinds[index] = if is_observed { Kind::Known } else { Kind::Normal };
                given[index] = true;
                links.push(index);
            } else if parent(Kind::Tabular).is_none()
                && (variable.is_numeric() || is_observed && variable.table().is_some())
            {
                (kinds[index], given[index]) = (Kind::Known, true);
                direct.push(index);
            } else {
                has_rest = true;
            }
        }
        if let Some(lost) = kept().find(|&at| variables[at].is_numeric() && kinds[at] == Kind::Tabular) {
            return refuse(&variables[lost], "is a number that hangs on unknown states");
        }
        has_rest |= task.joint && targets.iter().any(|&target| !variables[target].is_numeric());
        // The tree takes every discrete variable or none.
        direct.retain(|&at| variables[at].is_numeric() || !has_rest);
        given.iter_mut().zip(variables).for_each(|(given, variable)| *given &= variable.is_numeric());
        let linear = LinearStep::new(network, normals, &links, |at| observations[at].is_hard(), carried)?;
        let mut rows = vec![None; variables.len()];
        linear.unknowns().iter().enumerate().for_each(|(row, &variable)| rows[variable] = Some(row));
        Ok(Self { direct, linear, rows, given: has_rest.then_some(given) })
    }
}
