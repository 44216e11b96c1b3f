//! Recognising a formula that is linear in its unknowns.

use pgm_core::{Binary, Formula, Node, Unary};

/// A constant, plus a multiple of each of some variables.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Affine {
    /// Its value where every variable is 0.
    pub constant: f64,
    /// Each variable's position with its coefficient, in rising order of position. No coefficient is 0.
    pub terms: Vec<(usize, f64)>,
}

impl Affine {
    /// What a formula comes to once each variable that `known` gives a value has that value, if that is linear in the
    /// rest. Its numbers are not finite where the formula is invalid.
    pub fn of(formula: &Formula, known: impl Fn(usize) -> Option<f64>) -> Option<Self> {
        // A formula is a tree, so each step is used once and can be moved.
        let mut steps: Vec<Self> = Vec::with_capacity(formula.nodes().len());
        for node in formula.nodes() {
            let mut take = |step: usize| std::mem::take(&mut steps[step]);
            let step = match *node {
                Node::Number(value) => value.into(),
                Node::Variable(at) => {
                    known(at).map_or(Self { constant: 0.0, terms: vec![(at, 1.0)] }, Self::from)
                }
                Node::Unary(Unary::Negate, step) => take(step).map(|value| -value),
                Node::Unary(function, step) => function.apply(take(step).value()?).into(),
                Node::Binary(function, left, right) => take(left).combine(function, take(right))?,
            };
            steps.push(step);
        }
        let mut whole = steps.pop()?;
        whole.terms.sort_by_key(|term| term.0);
        whole.terms.dedup_by(|later, earlier| {
            earlier.1 += if later.0 == earlier.0 { later.1 } else { 0.0 };
            later.0 == earlier.0
        });
        whole.terms.retain(|term| term.1 != 0.0);
        Some(whole)
    }

    /// Its value, if it has no terms.
    pub fn value(&self) -> Option<f64> {
        self.terms.is_empty().then_some(self.constant)
    }

    /// Whether all its numbers are finite.
    pub fn is_finite(&self) -> bool {
        self.constant.is_finite() && self.terms.iter().all(|term| term.1.is_finite())
    }

    fn map(mut self, scale: impl Fn(f64) -> f64) -> Self {
        self.constant = scale(self.constant);
        self.terms.iter_mut().for_each(|term| term.1 = scale(term.1));
        self.terms.retain(|term| term.1 != 0.0);
        self
    }

    fn combine(mut self, function: Binary, other: Self) -> Option<Self> {
        Some(match (function, self.value(), other.value()) {
            (_, Some(left), Some(right)) => function.apply(left, right).into(),
            (Binary::Add, ..) => {
                self.constant += other.constant;
                self.terms.extend(other.terms);
                self
            }
            (Binary::Subtract, ..) => self.combine(Binary::Add, other.map(|value| -value))?,
            (Binary::Multiply, Some(factor), _) => other.map(|value| factor * value),
            (Binary::Multiply, _, Some(factor)) => self.map(|value| value * factor),
            (Binary::Divide, _, Some(divisor)) => self.map(|value| value / divisor),
            (Binary::Power, _, Some(1.0)) => self,
            _ => return None,
        })
    }
}

impl From<f64> for Affine {
    fn from(constant: f64) -> Self {
        Self { constant, terms: Vec::new() }
    }
}
