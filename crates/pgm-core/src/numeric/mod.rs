//! How a variable depends on numbers: formulas, distributions, and the cases that choose among them.

mod distribution;
mod formula;
mod parse;

use std::fmt;

pub use distribution::{Distribution, Family, Limit, Range};
pub use formula::{Binary, Formula, Node, Unary};
pub use parse::MAX_FORMULA_DEPTH;

/// What a variable does in one case.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Rule {
    /// A number is drawn.
    Distribution(Distribution),
    /// A number is worked out, with no noise.
    Formula(Formula),
    /// A state is drawn, with chances in proportion to the exponentials of these.
    Logits(Vec<Formula>),
    /// A state is drawn with these probabilities.
    Table(Vec<f64>),
}

impl Rule {
    /// Every formula in it.
    pub fn formulas(&self) -> Vec<&Formula> {
        match self {
            Self::Distribution(distribution) => distribution.formulas().collect(),
            Self::Formula(formula) => vec![formula],
            Self::Logits(logits) => logits.iter().collect(),
            Self::Table(_) => Vec::new(),
        }
    }

    pub(crate) fn formulas_mut(&mut self) -> Vec<&mut Formula> {
        match self {
            Self::Distribution(distribution) => distribution.formulas_mut().collect(),
            Self::Formula(formula) => vec![formula],
            Self::Logits(logits) => logits.iter_mut().collect(),
            Self::Table(_) => Vec::new(),
        }
    }
}

/// As in a textbook: `normal(mu, 1.5), at least 0`.
impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = |formulas: &[Formula]| formulas.iter().map(Formula::text).collect::<Vec<_>>().join(", ");
        match self {
            Self::Distribution(distribution) => {
                write!(f, "{}({})", distribution.family().name(), list(distribution.parameters()))?;
                let mut bounds = ["least", "most"].into_iter().zip(distribution.bounds());
                bounds.try_for_each(|(end, bound)| {
                    bound.map_or(Ok(()), |bound| write!(f, ", at {end} {bound}"))
                })
            }
            Self::Formula(formula) => formula.fmt(f),
            Self::Logits(logits) => write!(f, "logits({})", list(logits)),
            Self::Table(row) => write!(f, "{row:?}"),
        }
    }
}

/// The conditional of a variable that is a number, or has a number as a parent.
#[derive(Clone, Debug, PartialEq)]
#[doc(hidden)]
pub struct Rules {
    pub(crate) rules: Vec<Rule>,
    pub(crate) selectors: Vec<usize>,
    pub(crate) choices: Vec<u32>,
}

impl Rules {
    /// The rule of each case, in order. A variable without cases has one.
    pub fn rules(&self) -> &[Rule] {
        &self.rules
    }

    /// The discrete parents, which choose the rule.
    #[doc(hidden)]
    pub fn selectors(&self) -> &[usize] {
        &self.selectors
    }

    /// The position of the rule for each combination of the selectors' states, the last changing fastest.
    #[doc(hidden)]
    pub fn choices(&self) -> &[u32] {
        &self.choices
    }
}
