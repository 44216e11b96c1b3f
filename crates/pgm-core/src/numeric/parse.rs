//! From the text of a formula to its steps.

use std::ops::Range;

use super::formula::{Binary, Node, Unary};
use crate::text::{quote, suggestion};
use crate::{Error, ErrorKind, Result};

/// How deeply the brackets, signs and powers of a formula may nest.
pub const MAX_FORMULA_DEPTH: usize = 100;

const UNARY: [(&str, Unary); 7] = [
    ("exp", Unary::Exp),
    ("log", Unary::Log),
    ("sqrt", Unary::Sqrt),
    ("abs", Unary::Abs),
    ("sin", Unary::Sin),
    ("cos", Unary::Cos),
    ("logistic", Unary::Logistic),
];
const BINARY: [(&str, Binary); 2] = [("min", Binary::Min), ("max", Binary::Max)];
/// How tightly a sign binds: less than a power, so that `-x^2` is `-(x^2)`.
const SIGN: u8 = 3;

/// The steps, and where each use of a variable stands in the text.
pub(super) fn parse(
    text: &str,
    find: &dyn Fn(&str) -> Result<usize>,
) -> Result<(Vec<Node>, Vec<Range<usize>>)> {
    let mut parser = Parser { text, rest: text, find, nodes: Vec::new(), mentions: Vec::new(), depth: 0 };
    parser.expression(0)?;
    match parser.peek() {
        None => Ok((parser.nodes, parser.mentions)),
        Some(_) => Err(parser.expected("one of + - * / ^")),
    }
}

/// Each method leaves its value as the last node.
struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    find: &'a dyn Fn(&str) -> Result<usize>,
    nodes: Vec<Node>,
    mentions: Vec<Range<usize>>,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn peek(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start();
        self.rest.chars().next()
    }

    fn eat(&mut self, sign: char) -> bool {
        let is_next = self.peek() == Some(sign);
        self.take(if is_next { sign.len_utf8() } else { 0 });
        is_next
    }

    fn take(&mut self, bytes: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(bytes);
        taken
    }

    fn position(&self) -> usize {
        self.text.len() - self.rest.len()
    }

    fn fault(&self, kind: ErrorKind, problem: String) -> Error {
        let place = self.text[..self.position()].chars().count() + 1;
        Error::new(kind, format!("at character {place} of the formula {}: {problem}", quote(self.text)))
    }

    fn expected(&mut self, what: &str) -> Error {
        let found = self.peek().map_or("its end".into(), |next| quote(&next.to_string()));
        self.fault(ErrorKind::InvalidNetwork, format!("expected {what}, but found {found}"))
    }

    fn require(&mut self, sign: char) -> Result<()> {
        if self.eat(sign) { Ok(()) } else { Err(self.expected(&quote(&sign.to_string()))) }
    }

    /// Operands joined by operators that bind more tightly than `floor`.
    fn expression(&mut self, floor: u8) -> Result<()> {
        self.depth += 1;
        if self.depth > MAX_FORMULA_DEPTH {
            return Err(
                self.fault(ErrorKind::TooLarge, format!("it nests more than {MAX_FORMULA_DEPTH} deep"))
            );
        }
        self.operand()?;
        loop {
            let (function, binding) = match self.peek() {
                Some('+') => (Binary::Add, 1),
                Some('-') => (Binary::Subtract, 1),
                Some('*') => (Binary::Multiply, 2),
                Some('/') => (Binary::Divide, 2),
                Some('^') => (Binary::Power, 4),
                _ => break,
            };
            if binding <= floor {
                break;
            }
            self.take(1);
            // Powers group to the right.
            self.second_operand(function, binding.min(SIGN))?;
        }
        self.depth -= 1;
        Ok(())
    }

    fn second_operand(&mut self, function: Binary, floor: u8) -> Result<()> {
        let first = self.nodes.len() - 1;
        self.expression(floor)?;
        let second = self.nodes.len() - 1;
        if let [Node::Number(x), Node::Number(y)] = self.nodes[first..] {
            self.nodes.truncate(first);
            self.nodes.push(Node::Number(function.apply(x, y)));
        } else {
            self.nodes.push(Node::Binary(function, first, second));
        }
        Ok(())
    }

    fn apply(&mut self, function: Unary) {
        let last = self.nodes.len() - 1;
        match &mut self.nodes[last] {
            Node::Number(x) => *x = function.apply(*x),
            _ => self.nodes.push(Node::Unary(function, last)),
        }
    }

    fn operand(&mut self) -> Result<()> {
        self.peek();
        let start = self.position();
        if self.eat('-') {
            self.expression(SIGN).map(|()| self.apply(Unary::Negate))
        } else if self.eat('+') {
            self.expression(SIGN)
        } else if self.eat('(') {
            self.expression(0).and_then(|()| self.require(')'))
        } else if self.eat('`') {
            let name = self.take(self.rest.find('`').unwrap_or(self.rest.len()));
            self.require('`').and_then(|()| self.variable(name, start))
        } else if self.rest.starts_with(|next: char| next.is_ascii_digit() || next == '.') {
            self.number()
        } else if self.rest.starts_with(|next: char| next.is_alphabetic() || next == '_') {
            let end = self.rest.find(|next: char| !next.is_alphanumeric() && next != '_');
            let name = self.take(end.unwrap_or(self.rest.len()));
            if self.eat('(') { self.call(name) } else { self.variable(name, start) }
        } else {
            Err(self.expected("a number, a name or a bracket"))
        }
    }

    fn number(&mut self) -> Result<()> {
        let bytes = self.rest.as_bytes();
        let belongs = |at: usize| match bytes[at] {
            b'+' | b'-' => bytes[at - 1].eq_ignore_ascii_case(&b'e'),
            byte => byte.is_ascii_alphanumeric() || byte == b'.',
        };
        let word = &self.rest[..(1..bytes.len()).find(|&at| !belongs(at)).unwrap_or(bytes.len())];
        let fault = |_| self.fault(ErrorKind::InvalidNetwork, format!("{} is not a number", quote(word)));
        self.nodes.push(Node::Number(word.parse().map_err(fault)?));
        self.take(word.len());
        Ok(())
    }

    /// A name, with any lag such as `[t-1]` after it.
    fn variable(&mut self, name: &str, start: usize) -> Result<()> {
        let mut name = name.to_owned();
        if self.peek() == Some('[') {
            name.extend(self.take(self.rest.find(']').unwrap_or(self.rest.len())).split_whitespace());
            self.require(']')?;
            name.push(']');
        }
        let index = (self.find)(&name)
            .map_err(|error| error.within(format_args!("the formula {}", quote(self.text))))?;
        self.nodes.push(Node::Variable(index));
        self.mentions.push(start..self.text[..self.position()].trim_end().len());
        Ok(())
    }

    fn call(&mut self, name: &str) -> Result<()> {
        if let Some(&(_, function)) = UNARY.iter().find(|known| known.0 == name) {
            self.expression(0)?;
            self.apply(function);
        } else if let Some(&(_, function)) = BINARY.iter().find(|known| known.0 == name) {
            self.expression(0)?;
            self.require(',')?;
            self.second_operand(function, 0)?;
            while self.eat(',') {
                self.second_operand(function, 0)?;
            }
        } else {
            let known = UNARY.iter().map(|known| known.0).chain(BINARY.iter().map(|known| known.0));
            let hint = suggestion(if name == "ln" { "log" } else { name }, known);
            return Err(
                self.fault(ErrorKind::UnknownName, format!("there is no function {}{hint}", quote(name)))
            );
        }
        self.require(')')
    }
}
