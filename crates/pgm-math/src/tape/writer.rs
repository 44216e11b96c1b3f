//! Writing formulas and log densities to a tape. Constants are folded, and nothing is worked out twice.

use std::collections::HashMap;

use foldhash::fast::FixedState;
use pgm_core::{Binary, Distribution, Family, Formula, Limit, Node, Unary};

use super::{Code, DistributionSlots, Slot, Step, Tape};
use crate::family::{Formulas, Parameters, UNBOUNDED, with_family};

/// The constant 0, which also fills the inputs that a step does not use.
pub const ZERO: Slot = 0;

/// The inputs of the last step of a family's log density.
pub(crate) enum Terms {
    /// See [`Code::AffineDensity`].
    Affine([Slot; 3]),
    /// See [`Code::NormalDensity`].
    Normal([Slot; 4]),
    /// See [`Code::NormalDensityBySd`].
    NormalBySd([Slot; 4]),
}

/// Adds steps to a tape. Each method gives the slot of what it wrote.
#[derive(Debug)]
pub struct Writer {
    /// What has been written.
    pub tape: Tape,
    numbers: HashMap<u64, Slot, FixedState>,
    steps: HashMap<(Code, [Slot; 4]), Slot, FixedState>,
    pub(crate) is_for_columns: bool,
}

impl Default for Writer {
    fn default() -> Self {
        let (tape, numbers, steps) = Default::default();
        let mut writer = Self { tape, numbers, steps, is_for_columns: false };
        writer.number(0.0);
        writer
    }
}

impl Writer {
    /// A new slot, for a value that changes.
    pub fn slot(&mut self) -> Slot {
        self.tape.constants.push(0.0);
        self.tape.is_constant.push(false);
        (self.tape.constants.len() - 1) as Slot
    }

    /// A constant.
    pub fn number(&mut self, value: f64) -> Slot {
        let Tape { constants, is_constant, .. } = &mut self.tape;
        *self.numbers.entry(value.to_bits()).or_insert_with(|| {
            constants.push(value);
            is_constant.push(true);
            (constants.len() - 1) as Slot
        })
    }

    /// A step with these inputs.
    pub fn step(&mut self, code: Code, given: &[Slot]) -> Slot {
        let inputs = std::array::from_fn(|at| given.get(at).copied().unwrap_or(ZERO));
        if let Some(&out) = self.steps.get(&(code, inputs)) {
            return out;
        }
        let step = Step { code, out: self.slot(), inputs };
        // Columns have a logarithm of their own, which differs in the last bit.
        let folds = !(self.is_for_columns && code == Code::Unary(Unary::Log));
        let out = if folds && self.tape.reads(&step).is_empty() {
            let mut constants = std::mem::take(&mut self.tape.constants);
            self.tape.run(&[step], &mut constants);
            let value = constants.pop().unwrap_or_default();
            self.tape.constants = constants;
            self.tape.is_constant.pop();
            self.number(value)
        } else {
            self.tape.steps.push(step);
            step.out
        };
        self.steps.insert((code, inputs), out);
        out
    }

    /// A function of two slots.
    pub fn binary(&mut self, function: Binary, x: Slot, y: Slot) -> Slot {
        match (function, self.constant(y)) {
            (Binary::Add, _) => self.step(Code::Add, &[x, y]),
            (Binary::Subtract, _) => self.minus(x, y),
            (Binary::Multiply, _) => self.times(x, y),
            (Binary::Power, Some(2.0)) => self.times(x, x),
            (Binary::Divide, Some(y)) if is_power_of_two(y) => {
                let inverse = self.number(1.0 / y);
                self.times(x, inverse)
            }
            _ => self.step(Code::Binary(function), &[x, y]),
        }
    }

    /// The value of a formula, given the slot of each variable.
    pub fn formula(&mut self, formula: &Formula, variable: &dyn Fn(usize) -> Slot) -> Slot {
        let mut slots: Vec<Slot> = Vec::with_capacity(formula.nodes().len());
        for node in formula.nodes() {
            slots.push(match *node {
                Node::Number(value) => self.number(value),
                Node::Variable(index) => variable(index),
                Node::Unary(function, x) => self.step(Code::Unary(function), &[slots[x]]),
                Node::Binary(function, x, y) => self.binary(function, slots[x], slots[y]),
            });
        }
        slots.last().copied().unwrap_or(ZERO)
    }

    /// The position of a combination of states, each given with the number of states, the last changing fastest.
    pub fn index(&mut self, states: impl IntoIterator<Item = (Slot, usize)>) -> Slot {
        states.into_iter().fold(ZERO, |index, (state, size)| {
            let size = self.number(size as f64);
            if index == ZERO { state } else { self.step(Code::MultiplyAdd, &[index, size, state]) }
        })
    }

    /// The value in slot `index` of a list.
    pub fn pick(&mut self, index: Slot, list: Vec<Slot>) -> Slot {
        if let Some(index) = self.tape.constant(index) {
            return list[index as usize];
        }
        self.tape.lists.push(list);
        self.step(Code::Pick(self.tape.lists.len() as u32 - 1), &[index])
    }

    /// The log of an entry of a table.
    pub fn ln_entry(&mut self, index: Slot, table: &[f64]) -> Slot {
        self.tape.tables.push(table.iter().map(|&entry| libm::log(entry)).collect());
        self.step(Code::Lookup(self.tape.tables.len() as u32 - 1), &[index])
    }

    /// The log probability of a state, from the logits of all.
    pub fn ln_softmax(&mut self, state: Slot, logits: &[Slot]) -> Slot {
        let total = logits[1..].iter().fold(logits[0], |sum, &logit| self.step(Code::LnSum, &[sum, logit]));
        let own = self.pick(state, logits.to_vec());
        self.minus(own, total)
    }

    /// The position of a new distribution, whose value is yet to be given a slot.
    pub fn distribution(&mut self, distribution: &Distribution, variable: &dyn Fn(usize) -> Slot) -> usize {
        let formulas = distribution.parameters();
        let parameters =
            std::array::from_fn(|at| formulas.get(at).map_or(ZERO, |one| self.formula(one, variable)));
        let bounds = [0, 1].map(|end| match distribution.bounds()[end] {
            Some(bound) => self.formula(bound, variable),
            None => self.number(UNBOUNDED[end]),
        });
        self.add_distribution(distribution.family(), parameters, bounds)
    }

    fn add_distribution(&mut self, family: Family, parameters: [Slot; 3], bounds: [Slot; 2]) -> usize {
        let mut slots = DistributionSlots { family, x: ZERO, parameters, bounds, fixed: None };
        if parameters.iter().chain(&bounds).all(|&slot| self.constant(slot).is_some()) {
            slots.fixed = slots.at(&self.tape.constants);
        }
        self.tape.distributions.push(slots);
        self.tape.distributions.len() - 1
    }

    fn is_truncated(&self, distribution: usize) -> bool {
        self.tape.distributions[distribution].bounds.map(|bound| self.constant(bound)) != UNBOUNDED.map(Some)
    }

    /// The value of a distribution that is a point mass whatever its parents are.
    pub fn point(&mut self, distribution: usize) -> Option<Slot> {
        let DistributionSlots { family, parameters, fixed, .. } = self.tape.distributions[distribution];
        let [low, high] = self.tape.distributions[distribution].limits();
        match with_family!(family, F => F::LOCATION) {
            _ if fixed.is_some() => fixed?.point().map(|point| self.number(point)),
            _ if self.is_truncated(distribution) => None,
            Some(at) => (parameters[at + 1] == ZERO).then_some(parameters[at]),
            None if family == Family::LogNormal && parameters[1] == ZERO => {
                Some(self.step(Code::Unary(Unary::Exp), &parameters[..1]))
            }
            None => low.filter(|_| low == high),
        }
    }

    /// The least and the greatest value of a distribution.
    pub fn support(&mut self, distribution: usize) -> [Slot; 2] {
        let DistributionSlots { family, parameters, bounds, .. } = self.tape.distributions[distribution];
        let unbounded = UNBOUNDED.map(|end| self.number(end));
        let own = family.limits().map(|limit| match limit {
            Limit::Number(number) => self.number(number),
            Limit::Parameter(at) => parameters[at],
        });
        [0, 1].map(|end| match (own[end], bounds[end]) {
            (either, other) | (other, either) if other == unbounded[end] => either,
            (own, bound) => self.binary([Binary::Max, Binary::Min][end], own, bound),
        })
    }

    /// The log density of `x` under a distribution.
    ///
    /// Common ones are taken apart, so that the logarithms and gamma functions of a parameter are shared by all
    /// who use it, and those of a value outlast changes to the parameters.
    pub fn ln_density(&mut self, distribution: usize, x: Slot) -> Slot {
        let DistributionSlots { family, fixed, .. } = self.tape.distributions[distribution];
        let is_outside = self.constant(x).is_some_and(|x| !is_within_limits(family, x));
        let is_whole = is_outside || fixed.is_some() && family != Family::Normal;
        let parts = if is_whole { None } else { self.ln_density_in_parts(distribution, x) };
        parts.unwrap_or_else(|| self.whole_density(distribution, x))
    }

    pub(super) fn ln_density_in_parts(&mut self, distribution: usize, x: Slot) -> Option<Slot> {
        self.tape.distributions[distribution].x = x;
        let DistributionSlots { family, parameters, .. } = self.tape.distributions[distribution];
        if self.is_truncated(distribution) {
            return None;
        }
        Some(match with_family!(family, F => F::write(self, parameters, x))? {
            Terms::Affine(inputs) => self.step(Code::AffineDensity(distribution as u32), &inputs),
            Terms::Normal(inputs) => self.step(Code::NormalDensity(distribution as u32), &inputs),
            Terms::NormalBySd(inputs) => self.step(Code::NormalDensityBySd(distribution as u32), &inputs),
        })
    }

    fn whole_density(&mut self, distribution: usize, x: Slot) -> Slot {
        self.tape.distributions[distribution].x = x;
        self.step(Code::Density(distribution as u32), &[x])
    }
}

/// Whether multiplying by one over this number gives the same bits as dividing by it.
pub fn is_power_of_two(number: f64) -> bool {
    number.is_normal() && number.to_bits() << 12 == 0
}

/// Whether `x` is within those limits of a family that are numbers. A density in parts takes that for granted.
pub fn is_within_limits(family: Family, x: f64) -> bool {
    let [low, high] = family.limits().map(|limit| limit.value(|_| None));
    low.is_none_or(|low| x >= low) && high.is_none_or(|high| x <= high)
}

/// The arithmetic in which families write their densities.
impl Writer {
    pub(crate) fn constant(&self, slot: Slot) -> Option<f64> {
        self.tape.constant(slot)
    }

    /// The `y` of a slot that holds `exp(y)`.
    pub(crate) fn exponent_of(&self, slot: Slot) -> Option<Slot> {
        let step = self.tape.steps[self.tape.steps.binary_search_by_key(&slot, |step| step.out).ok()?];
        (step.code == Code::Unary(Unary::Exp)).then_some(step.inputs[0])
    }

    pub(crate) fn negated(&mut self, x: Slot) -> Slot {
        self.step(Code::Unary(Unary::Negate), &[x])
    }

    pub(crate) fn ln(&mut self, x: Slot) -> Slot {
        self.step(Code::Unary(Unary::Log), &[x])
    }

    pub(crate) fn ln_gamma(&mut self, x: Slot) -> Slot {
        self.step(Code::LnGamma, &[x])
    }

    pub(crate) fn plus(&mut self, x: Slot, number: f64) -> Slot {
        let number = self.number(number);
        self.step(Code::Add, &[x, number])
    }

    pub(crate) fn minus(&mut self, x: Slot, y: Slot) -> Slot {
        self.step(Code::Subtract, &[x, y])
    }

    pub(crate) fn times(&mut self, x: Slot, y: Slot) -> Slot {
        self.step(Code::Multiply, &[x, y])
    }

    pub(crate) fn over(&mut self, x: Slot, y: Slot) -> Slot {
        self.binary(Binary::Divide, x, y)
    }

    pub(crate) fn multiply_add(&mut self, x: Slot, y: Slot, z: Slot) -> Slot {
        self.step(Code::MultiplyAdd, &[x, y, z])
    }

    pub(crate) fn standardised(&mut self, x: Slot, location: Slot, scale: Slot) -> Slot {
        let gap = self.minus(x, location);
        self.over(gap, scale)
    }

    pub(crate) fn fixed_density(&mut self, family: Family, parameters: Parameters, x: Slot) -> Slot {
        let (parameters, bounds) =
            (parameters.map(|one| self.number(one)), UNBOUNDED.map(|end| self.number(end)));
        let distribution = self.add_distribution(family, parameters, bounds);
        self.whole_density(distribution, x)
    }
}
