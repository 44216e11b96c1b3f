//! The parts of a model that are independent given the evidence, and what bears on the evidence in a given state.

use std::collections::BTreeMap;
use std::sync::Arc;

use petgraph::unionfind::UnionFind;
use pgm_core::Task;
use pgm_math::tape::{Code, Slot, Step};

use crate::numeric::chains::model::{Kind, Model, Unknown};

/// Roughly the nanoseconds that it takes to draw or transform one unknown.
const UNKNOWN_COST: f64 = 20.0;

/// Some unknowns, with the steps and the terms of the log density that they enter.
pub(super) struct Part {
    pub model: Arc<Model>,
    pub steps: Vec<Step>,
    pub members: Vec<Member>,
    /// The terms of the evidence.
    pub likelihood: Vec<Slot>,
    /// Terms that are NaN where a formula is invalid, and otherwise 0.
    pub checks: Vec<Slot>,
    /// The positions in the task of its targets.
    pub positions: Vec<usize>,
    /// Roughly the nanoseconds of its log density.
    pub cost: f64,
}

#[derive(Clone)]
pub(super) struct Member {
    pub unknown: Unknown,
    /// Its position in the independent part.
    pub at: usize,
    /// Its log density given its parents.
    pub prior: Slot,
    /// The steps of the part before this one give all that its distribution depends on.
    pub ready: usize,
}

impl Member {
    pub fn slot(&self) -> usize {
        self.unknown.slot as usize
    }

    pub fn is_continuous(&self) -> bool {
        self.unknown.kind == Kind::Continuous
    }
}

/// The slots that each slot is worked out from. An unknown leads to its prior, and so to its parents.
pub(super) struct Sources {
    fixed: Vec<Vec<Slot>>,
    /// The list of each slot that is picked from one, by the first of its fixed sources.
    lists: BTreeMap<Slot, u32>,
}

fn priors(model: &Model) -> impl Iterator<Item = (&Unknown, Slot)> {
    let priors = model.held.terms.iter().filter(|term| !term.is_evidence && term.source.is_some());
    model.held.unknowns.iter().zip(priors.map(|term| term.slot))
}

impl Sources {
    pub fn new(model: &Model) -> Self {
        let (mut fixed, mut lists) = (vec![Vec::new(); model.tape.constants.len()], BTreeMap::new());
        for step in model.steps(&model.held) {
            fixed[step.out as usize] = match step.code {
                Code::Pick(list) => {
                    lists.insert(step.out, list);
                    vec![step.inputs[0]]
                }
                _ => model.tape.reads(step),
            };
        }
        priors(model).for_each(|(unknown, prior)| fixed[unknown.slot as usize].push(prior));
        Self { fixed, lists }
    }
}

impl Part {
    /// The independent parts, or all as one. The first also has whatever is constant.
    pub fn all(model: &Arc<Model>, task: &Task, is_split: bool) -> Vec<Self> {
        let mut sets = UnionFind::<Slot>::new(model.tape.constants.len());
        let steps = if is_split { model.steps(&model.held) } else { &[] };
        let reads =
            steps.iter().flat_map(|step| model.tape.reads(step).into_iter().map(|read| (step.out, read)));
        for (one, other) in reads.chain(priors(model).map(|(unknown, prior)| (unknown.slot, prior))) {
            sets.union(one, other);
        }
        let mut indices = BTreeMap::new();
        for unknown in model.held.unknowns.iter().filter(|_| is_split) {
            let next = indices.len();
            indices.entry(sets.find_mut(unknown.slot)).or_insert(next);
        }
        let mut parts: Vec<Self> = (0..indices.len().max(1)).map(|_| Self::empty(model)).collect();
        let mut index = |slot: Slot| indices.get(&sets.find_mut(slot)).copied().unwrap_or(0);
        model.steps(&model.held).iter().for_each(|step| parts[index(step.out)].steps.push(*step));
        for (unknown, prior) in priors(model) {
            let members = &mut parts[index(unknown.slot)].members;
            members.push(Member { unknown: unknown.clone(), at: members.len(), prior, ready: 0 });
        }
        for term in model.held.terms.iter().filter(|term| term.is_evidence || term.source.is_none()) {
            let part = &mut parts[index(term.slot)];
            if term.is_evidence { &mut part.likelihood } else { &mut part.checks }.push(term.slot);
        }
        for (position, &target) in task.targets.iter().enumerate() {
            parts[index(model.slots[target])].positions.push(position);
        }
        parts.into_iter().map(Self::finished).collect()
    }

    fn empty(model: &Arc<Model>) -> Self {
        let (steps, members, likelihood, checks, positions) = Default::default();
        Self { model: model.clone(), steps, members, likelihood, checks, positions, cost: 0.0 }
    }

    fn finished(mut self) -> Self {
        for member in &mut self.members {
            member.ready = self.steps.partition_point(|step| step.out < member.unknown.slot);
        }
        self.cost = self.model.tape.cost(&self.steps) + UNKNOWN_COST * (1 + self.members.len()) as f64;
        self
    }

    /// What bears on the evidence, or on a `target`, in the cases that are in force. The rest follows its prior.
    pub fn relevant(&self, sources: &Sources, values: &[f64], target: Option<Slot>) -> Self {
        let mut is_met = vec![false; values.len()];
        let mut waiting: Vec<Slot> = self.likelihood.iter().copied().chain(target).collect();
        while let Some(slot) = waiting.pop() {
            if !std::mem::replace(&mut is_met[slot as usize], true) {
                let reads = &sources.fixed[slot as usize];
                let picked =
                    |&list: &u32| self.model.tape.lists[list as usize][values[reads[0] as usize] as usize];
                waiting.extend(reads.iter().copied().chain(sources.lists.get(&slot).map(picked)));
                // The bounds of an unknown are worked out apart from its density.
                let member = self.members.binary_search_by_key(&slot, |member| member.unknown.slot);
                waiting.extend(member.iter().flat_map(|&at| self.members[at].unknown.bounds));
            }
        }
        Self {
            steps: self.steps.iter().filter(|step| is_met[step.out as usize]).copied().collect(),
            members: self.members.iter().filter(|member| is_met[member.slot()]).cloned().collect(),
            likelihood: self.likelihood.clone(),
            ..Self::empty(&self.model)
        }
        .finished()
    }

    /// Gives each unknown in turn a value, and works out all steps. Says whether `value` had one for each.
    pub fn assign(&self, values: &mut [f64], mut value: impl FnMut(&Member, &[f64]) -> Option<f64>) -> bool {
        let (mut done, mut is_valid) = (0, true);
        for member in &self.members {
            self.model.tape.run(&self.steps[done..member.ready], values);
            done = member.ready;
            let next = value(member, values);
            (values[member.slot()], is_valid) = (next.unwrap_or(0.0), is_valid && next.is_some());
        }
        self.model.tape.run(&self.steps[done..], values);
        is_valid
    }

    pub fn run(&self, values: &mut [f64]) {
        self.model.tape.run(&self.steps, values);
    }

    /// The log likelihood, which is NaN if a formula is invalid.
    pub fn ln_likelihood(&self, values: &[f64]) -> f64 {
        self.likelihood.iter().chain(&self.checks).map(|&term| values[term as usize]).sum()
    }
}
