//! The part of the log density that each unknown bears on, and how it does.

use std::collections::HashMap;
use std::sync::Arc;

use pgm_core::{Binary, Control, Result, Unary};
use pgm_math::tape::{Code, Slot, Step, Tape};

use super::model::Model;

/// Long chains of formulas make blankets quadratic in all. Past this many steps, and [`SHARE`] times those of
/// the tape, unknowns share one blanket that holds everything.
const MOST_STEPS: usize = 1 << 20;
const SHARE: usize = 16;

/// The steps and the terms that change with an unknown.
#[derive(Default)]
pub(super) struct Blanket {
    pub steps: Vec<Step>,
    pub terms: Vec<usize>,
    /// The slots of those terms: the prior's and the evidence's.
    pub slots: [Vec<Slot>; 2],
    pub is_everything: bool,
}

impl Blanket {
    /// That of each unknown that is held.
    pub fn all(model: &Model, control: &Control) -> Result<Vec<Arc<Self>>> {
        let (steps, terms) = (model.steps(&model.held), &model.held.terms);
        let mut readers = vec![(Vec::new(), Vec::new()); model.tape.constants.len()];
        for (at, step) in steps.iter().enumerate() {
            model.tape.reads(step).into_iter().for_each(|slot| readers[slot as usize].0.push(at));
        }
        terms.iter().enumerate().for_each(|(at, term)| readers[term.slot as usize].1.push(at));
        let everything = Self::new(model, steps.to_vec(), (0..terms.len()).collect());
        let everything = Arc::new(Self { is_everything: true, ..everything });
        let (mut seen, mut room) = (vec![Slot::MAX; steps.len()], MOST_STEPS + SHARE * steps.len());
        let blanket = |slot: Slot| {
            control.check()?;
            if room == 0 {
                return Ok(everything.clone());
            }
            let (mut found, mut own_terms, mut waiting) = (Vec::new(), Vec::new(), vec![slot]);
            while let Some(next) = waiting.pop() {
                let (reading, summing) = &readers[next as usize];
                own_terms.extend(summing);
                for &at in reading.iter().filter(|&&at| std::mem::replace(&mut seen[at], slot) != slot) {
                    found.push(at);
                    waiting.push(steps[at].out);
                }
            }
            found.sort_unstable();
            own_terms.sort_unstable();
            room = room.saturating_sub(found.len());
            Ok(Arc::new(Self::new(model, found.into_iter().map(|at| steps[at]).collect(), own_terms)))
        };
        model.held.unknowns.iter().map(|unknown| unknown.slot).map(blanket).collect()
    }

    fn new(model: &Model, steps: Vec<Step>, terms: Vec<usize>) -> Self {
        let mut slots = [Vec::new(), Vec::new()];
        for term in terms.iter().map(|&term| &model.held.terms[term]) {
            slots[usize::from(term.is_evidence)].push(term.slot);
        }
        Self { steps, terms, slots, is_everything: false }
    }
}

/// How a value depends on an unknown `x`, with `a` and `b` free of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Form {
    Free,
    /// `a x^k`.
    Power(f64),
    /// `a x + b`.
    Linear,
    /// The exponential or the logistic of that, the former perhaps times a factor.
    Link(Unary),
    Other,
}

impl Form {
    pub const PROPORTIONAL: Self = Self::Power(1.0);

    pub fn is_linear(self) -> bool {
        matches!(self, Self::Free | Self::Linear) || self == Self::PROPORTIONAL
    }

    /// The form of a sum of the two, or of a choice between them.
    fn either(self, other: Self) -> Self {
        match self {
            Self::Free | Self::Power(_) if self == other => self,
            _ if self.is_linear() && other.is_linear() => Self::Linear,
            _ => Self::Other,
        }
    }

    fn times(self, other: Self) -> Self {
        match (self, other) {
            (Self::Link(Unary::Logistic), _) | (_, Self::Link(Unary::Logistic)) => Self::Other,
            (Self::Free, form) | (form, Self::Free) => form,
            (Self::Power(one), Self::Power(other)) => Self::Power(one + other).unless_linear(),
            (Self::Link(_), Self::Link(_)) => self,
            _ => Self::Other,
        }
    }

    fn power(self, power: f64) -> Self {
        match self {
            Self::Power(own) => Self::Power(own * power).unless_linear(),
            Self::Free | Self::Link(Unary::Exp) => self,
            _ => Self::Other,
        }
    }

    /// The root of a square is not linear, and slopes are only followed through linear steps.
    fn unless_linear(self) -> Self {
        if self.is_linear() { Self::Other } else { self }
    }
}

/// The form of each slot in one unknown.
pub(super) struct Forms(HashMap<Slot, Form>);

impl Forms {
    pub fn new(tape: &Tape, slot: Slot, steps: &[Step]) -> Self {
        let mut forms = Self(HashMap::from([(slot, Form::PROPORTIONAL)]));
        for step in steps {
            let [a, b, c, _] = step.inputs.map(|slot| forms.of(slot));
            let form = match step.code {
                Code::Add | Code::Subtract => a.either(b),
                Code::Multiply => a.times(b),
                Code::MultiplyAdd => a.times(b).either(c),
                Code::Unary(Unary::Negate) => a.times(Form::Free),
                Code::Unary(Unary::Sqrt) => a.power(0.5),
                Code::Unary(link @ (Unary::Exp | Unary::Logistic)) if a.is_linear() => Form::Link(link),
                Code::Binary(Binary::Divide) => a.times(b.power(-1.0)),
                Code::Binary(Binary::Power) => {
                    tape.constant(step.inputs[1]).map_or(Form::Other, |k| a.power(k))
                }
                Code::Pick(list) if a == Form::Free => {
                    let each = tape.lists[list as usize].iter().map(|&slot| forms.of(slot));
                    each.reduce(Form::either).unwrap_or(Form::Other)
                }
                _ => Form::Other,
            };
            forms.0.insert(step.out, form);
        }
        forms
    }

    pub fn of(&self, slot: Slot) -> Form {
        self.0.get(&slot).copied().unwrap_or(Form::Free)
    }

    /// Those of the steps that these slots are worked out from.
    pub fn leading_to(tape: &Tape, steps: &[Step], slots: impl IntoIterator<Item = Slot>) -> Vec<Step> {
        let mut needed: std::collections::HashSet<Slot> = slots.into_iter().collect();
        let mut leading = Vec::new();
        for step in steps.iter().rev() {
            if needed.contains(&step.out) {
                needed.extend(tape.reads(step));
                leading.push(*step);
            }
        }
        leading.reverse();
        leading
    }
}
