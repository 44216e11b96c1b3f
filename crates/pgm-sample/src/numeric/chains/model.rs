//! A network with its evidence as the chains see it: unknowns to move, terms to sum, and the rest to draw.

use std::borrow::Cow;
use std::sync::Arc;

use pgm_math::tape::{DistributionSlots, Slot, Step, Tape};
use rand::RngExt;

use super::faults::{Fault, Faults};
use crate::generic::density::Random;

pub(crate) struct Model {
    pub tape: Tape,
    /// The slot of each variable that bears on the evidence or the targets.
    pub slots: Vec<Slot>,
    /// What the chain holds, and what is drawn forwards from that.
    pub held: Part,
    pub barren: Part,
    pub faults: Faults,
}

#[derive(Default)]
pub(crate) struct Part {
    /// Each comes after those that it depends on.
    pub unknowns: Vec<Unknown>,
    /// The log density is their sum. Those of the barren part only check that formulas are finite.
    pub terms: Vec<Term>,
    pub steps: std::ops::Range<usize>,
}

#[derive(Clone)]
pub(crate) struct Unknown {
    pub variable: usize,
    pub slot: Slot,
    pub kind: Kind,
    pub source: Source,
    /// The steps before this one give all that its distribution depends on.
    pub ready: usize,
    /// Where the posterior lies, for a number that is held.
    pub bounds: [Slot; 2],
    /// Whether it stands for one case of its variable, and keeps that distribution while another is in force.
    pub is_case: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Continuous,
    Count,
    States(usize),
}

pub(crate) struct Term {
    pub variable: usize,
    pub slot: Slot,
    /// Whether it belongs to the likelihood, which heat flattens.
    pub is_evidence: bool,
    /// Nothing for soft evidence, or a check that a formula is finite.
    pub source: Option<Source>,
}

/// A variable's distribution.
#[derive(Clone)]
pub(crate) enum Source {
    Table { row: Slot, table: Arc<[f64]> },
    Gate(usize),
    Cases { index: Slot, choices: Arc<[u32]>, cases: Arc<[Case]> },
}

#[derive(Clone)]
pub(crate) enum Case {
    /// A position among the tape's distributions.
    Distribution(usize),
    Value(Slot),
    Logits(Vec<Slot>),
}

impl Source {
    pub fn cases(&self) -> &[Case] {
        if let Self::Cases { cases, .. } = self { cases } else { &[] }
    }

    /// The position of the case that is in force.
    pub fn choice(&self, values: &[f64]) -> Option<usize> {
        let Self::Cases { index, choices, .. } = self else { return None };
        Some(choices[values[*index as usize] as usize] as usize)
    }

    pub fn case(&self, values: &[f64]) -> Option<&Case> {
        self.cases().get(self.choice(values)?)
    }

    /// The distribution that is in force.
    pub fn distribution<'a>(&self, tape: &'a Tape, values: &[f64]) -> Option<&'a DistributionSlots> {
        if let Case::Distribution(distribution) = self.case(values)? {
            Some(&tape.distributions[*distribution])
        } else {
            None
        }
    }
}

impl Model {
    pub fn steps(&self, part: &Part) -> &[Step] {
        &self.tape.steps[part.steps.clone()]
    }

    pub fn has_moving_bounds(&self, unknown: &Unknown) -> bool {
        unknown.bounds.iter().any(|&bound| self.tape.constant(bound).is_none())
    }

    /// The log of the prior and of the likelihood. Either is NaN where a value is invalid.
    pub fn ln_parts(&self, values: &[f64]) -> [f64; 2] {
        self.held.terms.iter().fold([0.0; 2], |mut sums, term| {
            sums[usize::from(term.is_evidence)] += values[term.slot as usize];
            sums
        })
    }

    /// A discrete unknown's chances given its parents, up to a factor.
    pub fn chances<'a>(&self, unknown: &'a Unknown, values: &[f64]) -> Option<Cow<'a, [f64]>> {
        let get = |slot: &Slot| values[*slot as usize];
        Some(match (&unknown.source, unknown.kind) {
            (Source::Table { row, table }, Kind::States(size)) => {
                table[get(row) as usize * size..][..size].into()
            }
            (Source::Gate(gate), _) => self.tape.gates[*gate].distribution(values).into(),
            (source, _) => {
                let Case::Logits(logits) = source.case(values)? else { return None };
                let largest = logits.iter().map(get).fold(f64::NEG_INFINITY, f64::max);
                logits.iter().map(|logit| libm::exp(get(logit) - largest)).collect()
            }
        })
    }

    /// A draw of one unknown given its parents, unless a parameter is invalid.
    pub fn draw_one(&self, unknown: &Unknown, values: &[f64], random: &mut Random) -> Option<f64> {
        match unknown.source.case(values) {
            Some(Case::Distribution(at)) => Some(self.tape.distributions[*at].at(values)?.draw(random)),
            Some(Case::Value(slot)) => Some(values[*slot as usize]).filter(|value| value.is_finite()),
            _ => choose(&self.chances(unknown, values)?, random),
        }
    }

    /// Draws a part forwards, with `adjust` applied to each value. Gives the first variable that is invalid.
    /// The draw goes on past it, so that every slot is in step with the others.
    pub fn draw(
        &self,
        part: &Part,
        values: &mut [f64],
        random: &mut Random,
        mut adjust: impl FnMut(&Unknown, f64, &[f64], &mut Random) -> f64,
    ) -> Option<usize> {
        let (mut done, mut invalid) = (part.steps.start, None);
        for unknown in &part.unknowns {
            self.tape.run(&self.tape.steps[done..unknown.ready], values);
            done = unknown.ready;
            values[unknown.slot as usize] = match self.draw_one(unknown, values, random) {
                Some(value) => adjust(unknown, value, values, random),
                None => {
                    invalid.get_or_insert((unknown.slot, unknown.variable));
                    0.0
                }
            };
        }
        self.tape.run(&self.tape.steps[done..part.steps.end], values);
        // Slots are numbered in the order of the variables, and the first fault causes the later ones.
        let term = part.terms.iter().find(|term| values[term.slot as usize].is_nan());
        invalid.into_iter().chain(term.map(|term| (term.slot, term.variable))).min().map(|first| first.1)
    }

    /// Notes the first of these terms that is invalid, unless an earlier one rules the state out anyway.
    #[cold]
    pub fn note_invalid(&self, terms: impl IntoIterator<Item = usize>, values: &[f64]) {
        let mut terms = terms.into_iter().map(|term| &self.held.terms[term]);
        let first = terms.find(|term| !values[term.slot as usize].is_finite());
        if let Some(term) = first.filter(|term| values[term.slot as usize].is_nan()) {
            self.faults.note(Fault::Invalid, term.variable);
        }
    }
}

pub(crate) fn choose(weights: &[f64], random: &mut Random) -> Option<f64> {
    let mut rest = random.random::<f64>() * weights.iter().sum::<f64>();
    if rest.is_nan() {
        return None;
    }
    let state = weights.iter().position(|&weight| {
        rest -= weight;
        rest < 0.0
    });
    state.or_else(|| weights.iter().rposition(|&weight| weight > 0.0)).map(|state| state as f64)
}

/// A position, with chances in proportion to the exponentials of these, which are overwritten.
pub(crate) fn choose_by_logs(logs: &mut [f64], random: &mut Random) -> Option<f64> {
    let largest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    logs.iter_mut().for_each(|log| *log = libm::exp(*log - largest));
    choose(logs, random)
}
