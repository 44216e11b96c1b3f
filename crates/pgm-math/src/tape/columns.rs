//! Running a tape on a column of draws at a time.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use pgm_core::{Binary, Distribution, Formula, Unary};

use super::{Code, Slot, Writer};
use crate::family::Univariate;
use crate::simd::LANES;
use crate::simd::elementary::{exp, ln};

/// The draws in a column. A lane's position fits a byte.
pub const BATCH: usize = 256;

/// A value for each draw, aligned so that no vector straddles two cache lines.
#[derive(Clone, Debug)]
#[repr(align(64))]
pub struct Column<T = f64>(pub [T; BATCH]);

impl Column {
    /// All zeros.
    pub const ZERO: Self = Self([0.0; BATCH]);
}

/// Where a slot's value is while the tape runs.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Place {
    Constant(f64),
    Observed,
    Input(usize),
    Register(usize),
    /// A register whose first vector holds a value that is the same in every draw.
    Uniform(usize),
}

#[derive(Clone, Debug)]
struct Instruction {
    code: Code,
    register: usize,
    is_uniform: bool,
    inputs: [Place; 4],
}

/// Steps that leave their outputs in the first registers, in order.
#[derive(Clone, Debug, Default)]
pub struct ColumnTape {
    instructions: Vec<Instruction>,
    variables: Vec<usize>,
    registers: usize,
    /// Those that [`Code::Density`] refers to, which never change.
    distributions: Vec<Option<Univariate>>,
}

impl ColumnTape {
    /// The values of some formulas.
    pub fn of_formulas(formulas: &[&Formula]) -> Self {
        let write = |writer: &mut Writer, variable: &dyn Fn(usize) -> Slot, _| {
            Some(formulas.iter().map(|formula| writer.formula(formula, variable)).collect())
        };
        Self::new(formulas, write).unwrap_or_default()
    }

    /// The log density of the observed value, if a tape can give it. A lane in which it is not finite is for a
    /// [`Univariate`] to decide, and so are all unless the value [is within its limits](super::is_within_limits).
    pub fn of_density(distribution: &Distribution) -> Option<Self> {
        Self::new(&Vec::from_iter(distribution.parameters()), |writer, variable, x| {
            let position =
                (distribution.bounds() == [None; 2]).then(|| writer.distribution(distribution, variable));
            Some(vec![writer.ln_density_in_parts(position?, x)?])
        })
    }

    /// `write` is given the slot of each variable of the formulas, and that of the observed value.
    fn new(
        formulas: &[&Formula],
        write: impl FnOnce(&mut Writer, &dyn Fn(usize) -> Slot, Slot) -> Option<Vec<Slot>>,
    ) -> Option<Self> {
        let mut variables: Vec<usize> = formulas.iter().flat_map(|formula| formula.variables()).collect();
        variables.sort_unstable();
        variables.dedup();
        let mut writer = Writer::default();
        writer.is_for_columns = true;
        let (x, inputs) = (writer.slot(), Vec::from_iter(variables.iter().map(|_| writer.slot())));
        let outputs =
            write(&mut writer, &|variable| inputs[variables.partition_point(|&at| at < variable)], x)?;

        let tape = writer.tape;
        let mut places: Vec<Place> = tape.constants.iter().copied().map(Place::Constant).collect();
        places[x as usize] = Place::Observed;
        inputs.iter().enumerate().for_each(|(input, &slot)| places[slot as usize] = Place::Input(input));
        // An output has its own register, and any other is free again after its last reader.
        let (mut last_read, mut homes) = (vec![0; places.len()], vec![None; places.len()]);
        for (position, step) in tape.steps.iter().enumerate() {
            step.inputs.iter().for_each(|&slot| last_read[slot as usize] = position);
        }
        outputs.iter().enumerate().for_each(|(register, &slot)| homes[slot as usize] = Some(register));
        let (mut instructions, mut free, mut registers) = (Vec::new(), Vec::new(), outputs.len());
        for (position, step) in tape.steps.iter().enumerate() {
            let inputs = step.inputs.map(|slot| places[slot as usize]);
            let home = homes[step.out as usize];
            let varies = |place: &Place| matches!(place, Place::Input(_) | Place::Register(_));
            let is_uniform = home.is_none() && !inputs.iter().any(varies);
            let register = home.or_else(|| free.pop()).unwrap_or(registers);
            registers = registers.max(register + 1);
            places[step.out as usize] =
                if is_uniform { Place::Uniform(register) } else { Place::Register(register) };
            instructions.push(Instruction { code: step.code, register, is_uniform, inputs });
            for (slot, place) in step.inputs.into_iter().zip(inputs) {
                if let Place::Register(spent) | Place::Uniform(spent) = place
                    && spent >= outputs.len()
                    && last_read[slot as usize] == position
                {
                    last_read[slot as usize] = usize::MAX;
                    free.push(spent);
                }
            }
        }
        for (register, &slot) in outputs.iter().enumerate() {
            let (place, one) = (places[slot as usize], Place::Constant(1.0));
            if place != Place::Register(register) {
                let inputs = [place, one, one, one];
                instructions.push(Instruction { code: Code::Multiply, register, is_uniform: false, inputs });
            }
        }
        let distributions = tape.distributions.iter().map(|distribution| distribution.fixed).collect();
        Some(Self { instructions, variables, registers, distributions })
    }

    /// The variables that are its inputs, in rising order.
    pub fn variables(&self) -> &[usize] {
        &self.variables
    }

    /// The registers that it needs.
    pub fn registers(&self) -> usize {
        self.registers
    }

    /// Works out the first `len` lanes, from the column of each input and the observed value `x`.
    pub fn run<'a>(
        &self,
        level: Level,
        len: usize,
        (input, x): (&dyn Fn(usize) -> &'a Column, f64),
        registers: &mut [Column],
    ) {
        let (observed, mut repeated) = ([[x; LANES]], [[0.0; LANES]; 4]);
        dispatch!(level, simd => for instruction in &self.instructions {
            let (before, rest) = registers.split_at_mut(instruction.register);
            let Some((out, after)) = rest.split_first_mut() else { return };
            let mut operands: [&[[f64; LANES]]; 4] = [&[]; 4];
            for ((operand, repeated), place) in operands.iter_mut().zip(&mut repeated).zip(&instruction.inputs) {
                *operand = match *place {
                    Place::Constant(value) => {
                        *repeated = [value; LANES];
                        std::slice::from_ref(repeated)
                    }
                    Place::Observed => &observed,
                    Place::Input(position) => input(position).0.as_chunks().0,
                    Place::Register(at) | Place::Uniform(at) => {
                        let column = if at < before.len() { &before[at] } else { &after[at - before.len() - 1] };
                        &column.0.as_chunks().0[..if *place == Place::Uniform(at) { 1 } else { BATCH / LANES }]
                    }
                };
            }
            let vectors = if instruction.is_uniform { 1 } else { len.div_ceil(LANES) };
            self.apply(simd, instruction.code, operands, &mut out.0.as_chunks_mut().0[..vectors]);
        });
    }

    /// An operand has a vector for each of a whole column, or one for all.
    #[inline(always)]
    fn apply<S: Simd>(
        &self,
        simd: S,
        code: Code,
        [a, b, c, d]: [&[[f64; LANES]]; 4],
        out: &mut [[f64; LANES]],
    ) {
        macro_rules! each {
            (|$($operand:ident),*| $value:expr) => {
                for (vector, out) in out.iter_mut().enumerate() {
                    $(let $operand = $operand[vector & ($operand.len() - 1)].as_chunks().0;)*
                    for (half, out) in out.as_chunks_mut().0.iter_mut().enumerate() {
                        $(let $operand = f64x8::simd_from(simd, $operand[half]);)*
                        *out = $value.into();
                    }
                }
            };
        }
        // The operand of a function of one value is as long as its result, and one plain loop vectorises best.
        macro_rules! map {
            (|$x:ident| $value:expr) => {
                for (out, &$x) in out.as_flattened_mut().iter_mut().zip(a.as_flattened()) {
                    *out = $value;
                }
            };
        }
        // None is empty, and saying so takes the checks of bounds out of the loops.
        if a.is_empty() || b.is_empty() || c.is_empty() || d.is_empty() {
            return;
        }
        match code {
            Code::Add => each!(|a, b| a + b),
            Code::Subtract => each!(|a, b| a - b),
            Code::Multiply => each!(|a, b| a * b),
            Code::MultiplyAdd | Code::AffineDensity(_) => each!(|a, b, c| a * b + c),
            Code::NormalDensity(_) => each!(|a, b, c, d| d - ((a - b) * c) * ((a - b) * c) * 0.5),
            // An sd that overflowed must give no finite number.
            Code::NormalDensityBySd(_) => {
                each!(|a, b, c, d| d - ((a - b) / c) * ((a - b) / c) * 0.5 + c * 0.0)
            }
            Code::Binary(Binary::Divide) => each!(|a, b| a / b),
            Code::Binary(Binary::Min) => each!(|a, b| (b.simd_lt(a) | !b.simd_eq(b)).select(b, a)),
            Code::Binary(Binary::Max) => each!(|a, b| (b.simd_gt(a) | !b.simd_eq(b)).select(b, a)),
            Code::Binary(function) => {
                each!(|a, b| std::array::from_fn::<_, 8, _>(|lane| function.apply(a[lane], b[lane])))
            }
            Code::Unary(Unary::Negate) => map!(|x| -x),
            Code::Unary(Unary::Exp) => map!(|x| exp(x)),
            Code::Unary(Unary::Log) => map!(|x| ln(x)),
            Code::Unary(Unary::Logistic) => map!(|x| 1.0 / (1.0 + exp(-x))),
            Code::Unary(Unary::Sqrt) => map!(|x| x.sqrt()),
            Code::Unary(Unary::Abs) => map!(|x| x.abs()),
            Code::Unary(function) => map!(|x| function.apply(x)),
            Code::Density(at) => {
                let fixed = self.distributions[at as usize];
                out.fill([fixed.map_or(f64::NAN, |fixed| fixed.ln_density(a[0][0])); LANES]);
            }
            // A density that needs another step is left to its `Univariate`.
            _ => out.fill([f64::NAN; LANES]),
        }
    }
}
