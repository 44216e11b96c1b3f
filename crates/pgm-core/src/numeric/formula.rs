//! Arithmetic over numeric variables.

use std::fmt;
use std::ops::Range;

use super::parse::parse;
use crate::Result;

/// A number, or arithmetic over numeric variables such as `"mu + tau * eta"`.
///
/// It is made from a number or from text, and is checked when its network is built.
#[derive(Clone, Debug, PartialEq)]
pub struct Formula {
    text: String,
    nodes: Vec<Node>,
    /// Where in the text each use of a variable stands.
    mentions: Vec<Range<usize>>,
}

/// One step of a formula. Its operands are the positions of earlier steps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Node {
    /// A constant.
    Number(f64),
    /// The variable at this position in the network.
    Variable(usize),
    /// A function of one step.
    Unary(Unary, usize),
    /// A function of two steps.
    Binary(Binary, usize, usize),
}

/// A function of one number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[expect(missing_docs, reason = "the names are the usual ones")]
pub enum Unary {
    Negate,
    Exp,
    Log,
    Sqrt,
    Abs,
    Sin,
    Cos,
    Logistic,
}

/// A function of two numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[expect(missing_docs, reason = "the names are the usual ones")]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
}

impl Unary {
    /// Its value, or NaN outside its domain.
    #[inline(always)]
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Negate => -x,
            Self::Exp => libm::exp(x),
            Self::Log => libm::log(x),
            Self::Sqrt => x.sqrt(),
            Self::Abs => x.abs(),
            Self::Sin => libm::sin(x),
            Self::Cos => libm::cos(x),
            Self::Logistic => 1.0 / (1.0 + libm::exp(-x)),
        }
    }

    /// Its derivative at `x`, where its value is `value`.
    #[inline(always)]
    pub fn slope(self, x: f64, value: f64) -> f64 {
        match self {
            Self::Negate => -1.0,
            Self::Exp => value,
            Self::Log => 1.0 / x,
            Self::Sqrt => 0.5 / value,
            Self::Abs => x.signum(),
            Self::Sin => libm::cos(x),
            Self::Cos => -libm::sin(x),
            Self::Logistic => value * (1.0 - value),
        }
    }
}

impl Binary {
    /// Its value, or NaN outside its domain or if an operand is NaN.
    #[inline(always)]
    pub fn apply(self, x: f64, y: f64) -> f64 {
        match self {
            Self::Add => x + y,
            Self::Subtract => x - y,
            Self::Multiply => x * y,
            Self::Divide => x / y,
            _ if x.is_nan() || y.is_nan() => f64::NAN,
            Self::Power if y == 2.0 => x * x,
            Self::Power => libm::pow(x, y),
            Self::Min => x.min(y),
            Self::Max => x.max(y),
        }
    }

    /// Its derivatives by `x` and by `y`, where its value is `value`.
    #[inline(always)]
    pub fn slopes(self, x: f64, y: f64, value: f64) -> [f64; 2] {
        match self {
            Self::Add => [1.0, 1.0],
            Self::Subtract => [1.0, -1.0],
            Self::Multiply => [y, x],
            Self::Divide => [1.0 / y, -value / y],
            Self::Power => {
                let by_base = if y == 0.0 { 0.0 } else { y * libm::pow(x, y - 1.0) };
                [by_base, if x > 0.0 { value * libm::log(x) } else { 0.0 }]
            }
            Self::Min | Self::Max => [f64::from(value == x), f64::from(value != x)],
        }
    }
}

impl Formula {
    /// The text that it was made from, as a network file holds it.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Its value, if it is in a network and uses no variable.
    pub fn constant(&self) -> Option<f64> {
        if let [Node::Number(value)] = self.nodes[..] { Some(value) } else { None }
    }

    /// Its steps, of which the last is its value. Parts that use no variable are already worked out.
    #[doc(hidden)]
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// The positions of the variables that it uses, some perhaps more than once.
    #[doc(hidden)]
    pub fn variables(&self) -> impl Iterator<Item = usize> {
        self.nodes
            .iter()
            .filter_map(|node| if let Node::Variable(index) = node { Some(*index) } else { None })
    }

    /// Rewrites the text with a new name for each variable. It must then be compiled again.
    pub(crate) fn rename(&mut self, name: &dyn Fn(usize) -> String) {
        let (mut text, mut copied) = (String::new(), 0);
        for (mention, variable) in self.mentions.iter().zip(self.variables()) {
            text += &format!("{}`{}`", &self.text[copied..mention.start], name(variable));
            copied = mention.end;
        }
        self.text = text + &self.text[copied..];
    }

    /// Parses the text, with `find` giving the position of each variable that it names.
    pub(crate) fn compile(&mut self, find: &dyn Fn(&str) -> Result<usize>) -> Result<()> {
        if self.constant().is_none() {
            (self.nodes, self.mentions) = parse(&self.text, find)?;
        }
        Ok(())
    }
}

impl From<f64> for Formula {
    fn from(value: f64) -> Self {
        let text = format!("{value:?}");
        Self {
            text: text.strip_suffix(".0").unwrap_or(&text).into(),
            nodes: vec![Node::Number(value)],
            mentions: Vec::new(),
        }
    }
}

impl From<i32> for Formula {
    fn from(value: i32) -> Self {
        f64::from(value).into()
    }
}

impl From<String> for Formula {
    fn from(text: String) -> Self {
        let number = text.trim().parse::<f64>().ok().filter(|number| number.is_finite());
        number.map_or(Self { text, nodes: Vec::new(), mentions: Vec::new() }, Self::from)
    }
}

impl From<&str> for Formula {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text)
    }
}
