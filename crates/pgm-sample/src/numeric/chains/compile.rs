//! From a task to a [`Model`].

use std::sync::Arc;

use pgm_core::{Binary, Conditional, Control, Error, ErrorKind, Observation, Result, Rule, Rules, Task};
use pgm_math::tape::{Code, Gate, Slot, Writer, ZERO};

use super::faults::Faults;
use super::model::{Case, Kind, Model, Part, Source, Term, Unknown};
use crate::numeric::forward::can_be_invalid;

struct Compiler<'a> {
    task: &'a Task<'a>,
    writer: Writer,
    slots: Vec<Slot>,
    part: Part,
    is_held: bool,
}

impl Model {
    /// The chain holds the variables that have evidence, or one of `also_held`, at or below them.
    pub fn new(task: &Task, also_held: &[usize], control: &Control) -> Result<Self> {
        let graph = (task.network.directed_graph())
            .ok_or_else(|| Error::new(ErrorKind::Unsupported, "numbers need a directed network"))?;
        let count = task.observations.len();
        let observed = (0..count).filter(|&variable| !task.observations[variable].is_none());
        let is_held = graph.ancestral_set(observed.chain(also_held.iter().copied()));
        // One that can be invalid takes probability from its ancestors, even if it is no target.
        let is_risky =
            |&variable: &usize| task.network.variables()[variable].rules().iter().any(can_be_invalid);
        let is_wanted = graph.ancestral_set((0..count).filter(is_risky).chain(task.targets.iter().copied()));
        let (writer, slots) = (Writer::default(), vec![ZERO; count]);
        let mut compiler = Compiler { task, writer, slots, part: Part::default(), is_held: true };
        let order = || graph.topological_order().iter().copied();
        let mut held = compiler.part(order().filter(|&variable| is_held[variable]), control)?;
        compiler.narrow(&mut held);
        compiler.is_held = false;
        let barren = compiler.part(order().filter(|&at| is_wanted[at] && !is_held[at]), control)?;
        let Compiler { writer, slots, .. } = compiler;
        Ok(Self { tape: writer.tape, slots, held, barren, faults: Faults::new(count) })
    }
}

impl Compiler<'_> {
    fn part(&mut self, variables: impl Iterator<Item = usize>, control: &Control) -> Result<Part> {
        let start = self.writer.tape.steps.len();
        for variable in variables {
            control.check()?;
            self.variable(variable);
        }
        Ok(Part { steps: start..self.writer.tape.steps.len(), ..std::mem::take(&mut self.part) })
    }

    fn variable(&mut self, variable: usize) {
        let (observation, states) =
            (&self.task.observations[variable], self.task.network.state_count(variable));
        let Some(source) = self.source(variable) else { return };
        self.slots[variable] = match *observation {
            Observation::State(state) => self.observed(variable, state as f64, source),
            Observation::Value(value) => self.observed(variable, value, source),
            _ if states == 0 => self.number(variable, source),
            _ => self.unknown(variable, Kind::States(states), source, false),
        };
        if matches!(observation, Observation::OneOf(_) | Observation::Likelihood(_)) {
            let weights: Vec<f64> = (0..states).map(|state| observation.weight(state)).collect();
            let slot = self.writer.ln_entry(self.slots[variable], &weights);
            self.part.terms.push(Term { variable, slot, is_evidence: true, source: None });
        }
    }

    fn index(&mut self, parents: &[usize]) -> Slot {
        self.writer.index(parents.iter().map(|&at| (self.slots[at], self.task.network.state_count(at))))
    }

    fn source(&mut self, variable: usize) -> Option<Source> {
        let variable = &self.task.network.variables()[variable];
        Some(match variable.conditional()? {
            Conditional::Table(table) => {
                Source::Table { row: self.index(variable.parents()), table: table.clone() }
            }
            Conditional::NoisyMax(gate) => {
                let parents = variable.parents().iter().map(|&parent| self.slots[parent]).collect();
                self.writer.tape.gates.push(Gate(gate.clone(), parents));
                Source::Gate(self.writer.tape.gates.len() - 1)
            }
            Conditional::Rules(rules) => self.cases(rules)?,
            _ => return None,
        })
    }

    fn cases(&mut self, rules: &Rules) -> Option<Source> {
        let index = self.index(rules.selectors());
        if let Some(index) = self.writer.tape.constant(index) {
            return Some(only(self.case(&rules.rules()[rules.choices()[index as usize] as usize])?));
        }
        let cases = rules.rules().iter().map(|rule| self.case(rule)).collect::<Option<_>>()?;
        Some(Source::Cases { index, choices: rules.choices().into(), cases })
    }

    fn case(&mut self, rule: &Rule) -> Option<Case> {
        let (writer, slots) = (&mut self.writer, &|variable: usize| self.slots[variable]);
        Some(match rule {
            Rule::Distribution(distribution) => {
                let distribution = writer.distribution(distribution, slots);
                writer.point(distribution).map_or(Case::Distribution(distribution), Case::Value)
            }
            Rule::Formula(formula) => Case::Value(writer.formula(formula, slots)),
            Rule::Logits(logits) => {
                Case::Logits(logits.iter().map(|one| writer.formula(one, slots)).collect())
            }
            Rule::Table(row) => Case::Logits(row.iter().map(|&one| writer.number(libm::log(one))).collect()),
            _ => return None,
        })
    }

    fn observed(&mut self, variable: usize, value: f64, source: Source) -> Slot {
        let slot = self.writer.number(value);
        self.term(variable, slot, source, true);
        slot
    }

    fn term(&mut self, variable: usize, x: Slot, source: Source, is_evidence: bool) {
        let writer = &mut self.writer;
        let slot = match &source {
            Source::Table { row, table } => {
                let entry = writer.index([(*row, 1), (x, self.task.network.state_count(variable))]);
                writer.ln_entry(entry, table)
            }
            Source::Gate(gate) => writer.step(Code::Gate(*gate as u32), &[x]),
            Source::Cases { index, choices, cases } => {
                let ln_density = |case: &Case| match case {
                    Case::Distribution(distribution) => writer.ln_density(*distribution, x),
                    Case::Value(value) => writer.step(Code::Equal, &[x, *value]),
                    Case::Logits(logits) => writer.ln_softmax(x, logits),
                };
                let each: Vec<Slot> = cases.iter().map(ln_density).collect();
                writer.pick(*index, choices.iter().map(|&case| each[case as usize]).collect())
            }
        };
        self.part.terms.push(Term { variable, slot, is_evidence, source: Some(source) });
    }

    fn unknown(&mut self, variable: usize, kind: Kind, source: Source, is_case: bool) -> Slot {
        let bounds = match source.cases().first() {
            Some(Case::Distribution(distribution)) if self.is_held => self.writer.support(*distribution),
            _ => [ZERO; 2],
        };
        let (slot, ready) = (self.writer.slot(), self.writer.tape.steps.len());
        if self.is_held {
            self.term(variable, slot, source.clone(), false);
        }
        self.part.unknowns.push(Unknown { variable, slot, kind, source, ready, bounds, is_case });
        slot
    }

    /// The kind and the support of a case that is a distribution.
    fn domain(&mut self, case: &Case) -> Option<(Kind, [Slot; 2])> {
        let Case::Distribution(distribution) = *case else { return None };
        let kind = if self.writer.tape.distributions[distribution].family.is_count() {
            Kind::Count
        } else {
            Kind::Continuous
        };
        Some((kind, self.writer.support(distribution)))
    }

    /// A chain could not cross between cases that take different values, such as a spike and a slab. Each of
    /// those gets an unknown of its own, and the variable is a choice among them (Carlin and Chib, 1995).
    fn number(&mut self, variable: usize, source: Source) -> Slot {
        let Source::Cases { index, choices, cases } = source.clone() else { return ZERO };
        let domains: Vec<_> = cases.iter().map(|case| self.domain(case)).collect();
        let is_alike = !self.is_held || domains.iter().all(|domain| *domain == domains[0]);
        if let Some(&(kind, _)) = domains.iter().flatten().next().filter(|_| is_alike) {
            return self.unknown(variable, kind, source, false);
        }
        let value = |(case, domain): (&Case, &Option<(Kind, _)>)| match (case, domain) {
            (Case::Value(value), _) => *value,
            (_, domain) => self.unknown(
                variable,
                domain.map_or(Kind::Count, |domain| domain.0),
                only(case.clone()),
                true,
            ),
        };
        let each: Vec<Slot> = cases.iter().zip(&domains).map(value).collect();
        let value = self.writer.pick(index, choices.iter().map(|&case| each[case as usize]).collect());
        if self.task.network.variables()[variable].rules().iter().any(can_be_invalid) {
            let slot = self.writer.step(Code::Finite, &[value]);
            self.part.terms.push(Term { variable, slot, is_evidence: false, source: None });
        }
        value
    }

    /// An observed value bounds the unknown that bounds it. That turns a cliff in the density into an edge.
    fn narrow(&mut self, part: &mut Part) {
        let tape = &self.writer.tape;
        let mut limits = Vec::new();
        for term in part.terms.iter().filter(|term| term.is_evidence) {
            let Some([Case::Distribution(distribution)]) = term.source.as_ref().map(Source::cases) else {
                continue;
            };
            let distribution = &tape.distributions[*distribution];
            let own = distribution.limits().map(|limit| limit.unwrap_or(ZERO));
            limits.extend(
                [own, distribution.bounds]
                    .into_iter()
                    .flat_map(|[low, high]| [(low, 1, distribution.x), (high, 0, distribution.x)]),
            );
        }
        for (slot, end, limit) in limits {
            let Ok(at) = part.unknowns.binary_search_by_key(&slot, |unknown| unknown.slot) else { continue };
            let bound = &mut part.unknowns[at].bounds[end];
            if self.writer.tape.constant(*bound).is_some() {
                *bound = self.writer.binary([Binary::Max, Binary::Min][end], *bound, limit);
            }
        }
    }
}

fn only(case: Case) -> Source {
    Source::Cases { index: ZERO, choices: Arc::new([0]), cases: Arc::new([case]) }
}
