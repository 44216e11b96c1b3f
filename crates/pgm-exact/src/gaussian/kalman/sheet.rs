//! Formulas that are linear in some unknowns, with coefficients that other variables decide.
//!
//! [`Affine`](crate::Affine) needs those variables' values. A filter meets new ones in every row and every particle,
//! so here the coefficients stay formulas.

use std::array::from_fn;

use pgm_core::{Binary, Formula, Node, Unary};

/// The share of a formula's largest term that rounding may move it by, with room for operands that are formulas too.
const ROUNDING: f64 = 1e-13;

/// A number, or one that a [`Sheet`] works out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Value {
    Fixed(f64),
    Node(usize),
}

impl Value {
    #[inline(always)]
    pub fn get<const N: usize>(self, values: &[[f64; N]]) -> [f64; N] {
        match self {
            Self::Fixed(value) => [value; N],
            Self::Node(at) => values[at],
        }
    }
}

/// A constant, plus a multiple of each of some unknowns. One may come more than once.
pub(super) struct Form {
    pub constant: Value,
    pub terms: Vec<(usize, Value)>,
}

impl Form {
    pub fn value(&self) -> Option<Value> {
        self.terms.is_empty().then_some(self.constant)
    }
}

impl From<Value> for Form {
    fn from(constant: Value) -> Self {
        Self { constant, terms: Vec::new() }
    }
}

/// Arithmetic on known variables.
#[derive(Clone, Debug, Default)]
pub(super) struct Sheet(Vec<Node>);

impl Sheet {
    /// The coefficients of a formula, if it is linear in the unknowns.
    pub fn split(&mut self, formula: &Formula, is_unknown: &dyn Fn(usize) -> bool) -> Option<Form> {
        let mut forms: Vec<Option<Form>> = Vec::with_capacity(formula.nodes().len());
        for node in formula.nodes() {
            let form = match *node {
                Node::Number(value) => Value::Fixed(value).into(),
                Node::Variable(at) if is_unknown(at) => {
                    Form { constant: Value::Fixed(0.0), terms: vec![(at, Value::Fixed(1.0))] }
                }
                Node::Variable(_) => Value::Node(self.push(*node)).into(),
                Node::Unary(Unary::Negate, at) => self.negated(forms[at].take()?),
                Node::Unary(function, at) => match forms[at].take()?.value()? {
                    Value::Fixed(x) => Value::Fixed(function.apply(x)).into(),
                    Value::Node(x) => Value::Node(self.push(Node::Unary(function, x))).into(),
                },
                Node::Binary(function, x, y) => {
                    self.combined(function, forms[x].take()?, forms[y].take()?)?
                }
            };
            forms.push(Some(form));
        }
        forms.pop()?
    }

    fn combined(&mut self, function: Binary, mut x: Form, y: Form) -> Option<Form> {
        Some(match (function, x.value(), y.value()) {
            (_, Some(x), Some(y)) => self.apply(function, x, y).into(),
            (Binary::Add, ..) => {
                x.terms.extend(y.terms);
                Form { constant: self.apply(function, x.constant, y.constant), terms: x.terms }
            }
            (Binary::Subtract, ..) => {
                let y = self.negated(y);
                self.combined(Binary::Add, x, y)?
            }
            (Binary::Multiply, Some(factor), _) => self.scaled(y, function, factor),
            (Binary::Multiply | Binary::Divide, _, Some(factor)) => self.scaled(x, function, factor),
            (Binary::Power, _, Some(Value::Fixed(1.0))) => x,
            _ => return None,
        })
    }

    fn negated(&mut self, form: Form) -> Form {
        self.scaled(form, Binary::Multiply, Value::Fixed(-1.0))
    }

    fn scaled(&mut self, mut form: Form, function: Binary, factor: Value) -> Form {
        form.terms.iter_mut().for_each(|term| term.1 = self.apply(function, term.1, factor));
        // An invalid factor shows in the terms, so a constant of 0 can stay as it is.
        if form.constant != Value::Fixed(0.0) || form.terms.is_empty() {
            form.constant = self.apply(function, form.constant, factor);
        }
        form
    }

    pub fn apply(&mut self, function: Binary, x: Value, y: Value) -> Value {
        match (function, x, y) {
            (_, Value::Fixed(x), Value::Fixed(y)) => Value::Fixed(function.apply(x, y)),
            (Binary::Add, Value::Fixed(0.0), only)
            | (Binary::Add, only, Value::Fixed(0.0))
            | (Binary::Multiply, Value::Fixed(1.0), only) => only,
            _ => {
                let [x, y] = [x, y].map(|operand| match operand {
                    Value::Fixed(value) => self.push(Node::Number(value)),
                    Value::Node(at) => at,
                });
                Value::Node(self.push(Node::Binary(function, x, y)))
            }
        }
    }

    fn push(&mut self, node: Node) -> usize {
        self.0.push(node);
        self.0.len() - 1
    }

    pub fn nodes(&self) -> &[Node] {
        &self.0
    }
}

/// Replaces `values` by the value of each node in each lane.
#[inline(always)]
pub fn evaluate<const N: usize>(
    nodes: &[Node],
    known: impl Fn(usize) -> [f64; N],
    values: &mut Vec<[f64; N]>,
) {
    values.clear();
    for node in nodes {
        values.push(match *node {
            Node::Number(value) => [value; N],
            Node::Variable(at) => known(at),
            Node::Unary(function, x) => values[x].map(|x| function.apply(x)),
            Node::Binary(function, x, y) => from_fn(|lane| function.apply(values[x][lane], values[y][lane])),
        });
    }
}

/// How far rounding may have moved the last of some nodes, which have these values. It is far more than the node's
/// own last digit where large terms cancel.
pub fn rounding(nodes: &[Node], value: impl Fn(usize) -> f64) -> f64 {
    let mut sizes: Vec<f64> = Vec::with_capacity(nodes.len());
    for (at, node) in nodes.iter().enumerate() {
        let of_operands = match *node {
            Node::Number(_) | Node::Variable(_) => 0.0,
            Node::Unary(function, x) => function.slope(value(x), value(at)).abs() * sizes[x],
            Node::Binary(function, x, y) => {
                let [by_x, by_y] = function.slopes(value(x), value(y), value(at));
                (by_x.abs() * sizes[x]).max(by_y.abs() * sizes[y])
            }
        };
        sizes.push(value(at).abs().max(if of_operands.is_finite() { of_operands } else { 0.0 }));
    }
    ROUNDING * sizes.last().unwrap_or(&0.0)
}
