//! Formulas as code for a stack of columns.

use fearless_simd::{Level, dispatch};
use pgm_core::{Binary, Formula, Node, Unary};
use pgm_math::simd::elementary::{exp, ln};

use super::columns::{Column, Lanes};

#[derive(Clone, Copy, Debug)]
enum Instruction {
    Number(f64),
    /// Pushes the column of numbers at this position.
    Load(usize),
    /// The same, times a number.
    LoadScaled(usize, f64),
    Unary(Unary),
    Binary(Binary),
    Square,
    Shift(f64),
    Scale(f64),
    /// The exponential, with its argument left above it.
    ExpAndArgument,
}

/// Appends an instruction, and folds a constant operand into it where that gives the same bits.
fn push_folded(code: &mut Vec<Instruction>, next: Instruction) {
    use Instruction::{Load, Number, Scale, Shift};
    let is_power_of_two = |number: f64| number.to_bits() << 12 == 0 && number.is_normal();
    let (replaced, folded) = match (&code[..], next) {
        ([.., Number(number)], Instruction::Binary(function)) => match function {
            Binary::Add => (1, vec![Shift(*number)]),
            Binary::Subtract => (1, vec![Shift(-number)]),
            Binary::Multiply => (1, vec![Scale(*number)]),
            Binary::Divide if is_power_of_two(*number) => (1, vec![Scale(1.0 / number)]),
            _ => (0, vec![next]),
        },
        ([.., Number(number), Load(slot)], Instruction::Binary(Binary::Add)) => {
            (2, vec![Load(*slot), Shift(*number)])
        }
        ([.., Number(number), Load(slot)], Instruction::Binary(Binary::Multiply)) => {
            (2, vec![Load(*slot), Scale(*number)])
        }
        _ => (0, vec![next]),
    };
    code.splice(code.len() - replaced.., folded);
    if let [.., Load(slot), Scale(number)] = code[..] {
        code.splice(code.len() - 2.., [Instruction::LoadScaled(slot, number)]);
    }
}

/// Code that leaves the values of some formulas at the bottom of the stack, in order.
#[derive(Clone, Debug)]
pub(super) struct Code {
    instructions: Vec<Instruction>,
    /// The most columns on the stack.
    pub depth: usize,
}

impl Code {
    /// `slots` has the position of each variable's column.
    pub fn new<'a>(formulas: impl IntoIterator<Item = &'a Formula>, slots: &[usize]) -> Self {
        let mut instructions = Vec::new();
        for nodes in formulas.into_iter().map(Formula::nodes) {
            // Each step comes before its operands, the right one first, and then all is reversed.
            let (first, mut waiting) = (instructions.len(), vec![nodes.len() - 1]);
            while let Some(position) = waiting.pop() {
                let (instruction, operands) = match nodes[position] {
                    Node::Number(value) => (Instruction::Number(value), [None, None]),
                    Node::Variable(variable) => (Instruction::Load(slots[variable]), [None, None]),
                    Node::Unary(function, x) => (Instruction::Unary(function), [Some(x), None]),
                    Node::Binary(Binary::Power, x, y) if nodes[y] == Node::Number(2.0) => {
                        (Instruction::Square, [Some(x), None])
                    }
                    Node::Binary(function, x, y) => (Instruction::Binary(function), [Some(x), Some(y)]),
                };
                instructions.push(instruction);
                waiting.extend(operands.into_iter().flatten());
            }
            instructions[first..].reverse();
        }
        let plain = std::mem::take(&mut instructions);
        plain.into_iter().for_each(|next| push_folded(&mut instructions, next));
        let heights = instructions.iter().scan(0, |height, instruction| {
            match instruction {
                Instruction::Number(_) | Instruction::Load(_) | Instruction::LoadScaled(..) => *height += 1,
                Instruction::Binary(_) => *height -= 1,
                _ => {}
            }
            Some(*height)
        });
        Self { depth: heights.max().unwrap_or(0), instructions }
    }

    /// If the last formula is an exponential, has the code leave its log above it, and says so.
    pub fn keep_last_log(&mut self) -> bool {
        let Some(last @ Instruction::Unary(Unary::Exp)) = self.instructions.last_mut() else { return false };
        (*last, self.depth) = (Instruction::ExpAndArgument, self.depth + 1);
        true
    }

    /// Roughly the nanoseconds that it takes for each draw.
    pub fn cost(&self) -> f64 {
        let cost = |instruction: &Instruction| match instruction {
            Instruction::Binary(Binary::Power) => 40.0,
            Instruction::Unary(Unary::Sin | Unary::Cos) => 15.0,
            Instruction::Unary(_) | Instruction::ExpAndArgument => 1.5,
            Instruction::LoadScaled(..) => 0.5,
            _ => 0.25,
        };
        self.instructions.iter().map(cost).sum()
    }

    /// Works the formulas out for some lanes, whose values it packs at the start of each column.
    pub fn run(&self, level: Level, numbers: &[Column], lanes: Lanes, stack: &mut [Column]) {
        dispatch!(level, _simd => self.run_inline(numbers, lanes, stack));
    }

    #[inline(always)]
    fn run_inline(&self, numbers: &[Column], lanes: Lanes, stack: &mut [Column]) {
        let (len, mut height) = (lanes.len(), 0);
        for &instruction in &self.instructions {
            match instruction {
                Instruction::Number(value) => {
                    stack[height].0[..len].fill(value);
                    height += 1;
                }
                Instruction::Load(slot) => {
                    lanes.gather(&numbers[slot].0, &mut stack[height].0);
                    height += 1;
                }
                Instruction::LoadScaled(slot, number) => {
                    let (column, top) = (&numbers[slot].0, &mut stack[height].0);
                    if len == column.len() {
                        top.iter_mut().zip(column).for_each(|(to, x)| *to = x * number);
                    } else {
                        lanes.iter().zip(top).for_each(|(lane, to)| *to = column[lane] * number);
                    }
                    height += 1;
                }
                Instruction::Square => map(&mut stack[height - 1].0[..len], |x| x * x),
                Instruction::Shift(number) => map(&mut stack[height - 1].0[..len], |x| x + number),
                Instruction::Scale(number) => map(&mut stack[height - 1].0[..len], |x| x * number),
                Instruction::ExpAndArgument => {
                    let (below, above) = stack.split_at_mut(height);
                    for (x, argument) in below[height - 1].0[..len].iter_mut().zip(&mut above[0].0) {
                        (*x, *argument) = (exp(*x), *x);
                    }
                }
                Instruction::Unary(function) => unary(function, &mut stack[height - 1].0[..len]),
                Instruction::Binary(function) => {
                    height -= 1;
                    let (below, top) = stack.split_at_mut(height);
                    binary(function, &mut below[height - 1].0[..len], &top[0].0);
                }
            }
        }
    }
}

#[inline(always)]
fn map(values: &mut [f64], function: impl Fn(f64) -> f64) {
    for value in values {
        *value = function(*value);
    }
}

#[inline(always)]
fn combine(values: &mut [f64], others: &[f64], function: impl Fn(f64, f64) -> f64) {
    for (value, &other) in values.iter_mut().zip(others) {
        *value = function(*value, other);
    }
}

#[inline(always)]
#[expect(clippy::redundant_closure, reason = "only an inlined closure takes the instructions of its level")]
fn unary(function: Unary, values: &mut [f64]) {
    match function {
        Unary::Negate => map(values, |x| -x),
        Unary::Exp => map(
            values,
            #[inline(always)]
            |x| exp(x),
        ),
        Unary::Log => map(
            values,
            #[inline(always)]
            |x| ln(x),
        ),
        Unary::Logistic => map(
            values,
            #[inline(always)]
            |x| 1.0 / (1.0 + exp(-x)),
        ),
        Unary::Sqrt => map(values, f64::sqrt),
        Unary::Abs => map(values, f64::abs),
        Unary::Sin | Unary::Cos => map(values, |x| function.apply(x)),
    }
}

#[inline(always)]
fn binary(function: Binary, values: &mut [f64], others: &[f64]) {
    match function {
        Binary::Add => combine(values, others, |x, y| x + y),
        Binary::Subtract => combine(values, others, |x, y| x - y),
        Binary::Multiply => combine(values, others, |x, y| x * y),
        Binary::Divide => combine(values, others, |x, y| x / y),
        Binary::Min => combine(values, others, |x, y| if y < x || y.is_nan() { y } else { x }),
        Binary::Max => combine(values, others, |x, y| if y > x || y.is_nan() { y } else { x }),
        Binary::Power => combine(values, others, |x, y| Binary::Power.apply(x, y)),
    }
}
