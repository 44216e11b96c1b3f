//! Writing formulas and log densities to a tape. Constants are folded, and nothing is worked out twice.

use std::collections::HashMap;

use pgm_core::{Binary, Distribution, Family, Formula, Node, Unary};
use pgm_math::family::{LN_ROOT_TAU, UNBOUNDED, Univariate};

use super::tape::{Code, DistributionSlots, Slot, Step, Tape};

/// The constant 0, which also fills the inputs that a step does not use.
pub(super) const ZERO: Slot = 0;

pub(super) struct Writer {
    pub tape: Tape,
    numbers: HashMap<u64, Slot>,
    steps: HashMap<(Code, [Slot; 4]), Slot>,
}

impl Writer {
    pub fn new() -> Self {
        let mut writer = Self { tape: Tape::default(), numbers: HashMap::new(), steps: HashMap::new() };
        writer.number(0.0);
        writer
    }

    /// A new slot, for a value that changes.
    pub fn slot(&mut self) -> Slot {
        self.tape.constants.push(0.0);
        self.tape.is_constant.push(false);
        (self.tape.constants.len() - 1) as Slot
    }

    pub fn number(&mut self, value: f64) -> Slot {
        let Tape { constants, is_constant, .. } = &mut self.tape;
        *self.numbers.entry(value.to_bits()).or_insert_with(|| {
            constants.push(value);
            is_constant.push(true);
            (constants.len() - 1) as Slot
        })
    }

    pub fn step(&mut self, code: Code, given: &[Slot]) -> Slot {
        let inputs = std::array::from_fn(|at| given.get(at).copied().unwrap_or(ZERO));
        if let Some(&out) = self.steps.get(&(code, inputs)) {
            return out;
        }
        let step = Step { code, out: self.slot(), inputs };
        let out = if self.tape.reads(&step).is_empty() {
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

    fn unary(&mut self, function: Unary, x: Slot) -> Slot {
        self.step(Code::Unary(function), &[x])
    }

    pub fn binary(&mut self, function: Binary, x: Slot, y: Slot) -> Slot {
        match function {
            Binary::Add => self.step(Code::Add, &[x, y]),
            Binary::Subtract => self.step(Code::Subtract, &[x, y]),
            Binary::Multiply => self.step(Code::Multiply, &[x, y]),
            Binary::Power if self.tape.constant(y) == Some(2.0) => self.step(Code::Multiply, &[x, x]),
            _ => self.step(Code::Binary(function), &[x, y]),
        }
    }

    fn minus(&mut self, x: Slot, y: Slot) -> Slot {
        self.step(Code::Subtract, &[x, y])
    }

    fn plus(&mut self, x: Slot, number: f64) -> Slot {
        let number = self.number(number);
        self.step(Code::Add, &[x, number])
    }

    fn over(&mut self, number: f64, x: Slot) -> Slot {
        let number = self.number(number);
        self.binary(Binary::Divide, number, x)
    }

    /// The value of a formula, given the slot of each variable.
    pub fn formula(&mut self, formula: &Formula, variables: &[Slot]) -> Slot {
        let mut slots: Vec<Slot> = Vec::with_capacity(formula.nodes().len());
        for node in formula.nodes() {
            slots.push(match *node {
                Node::Number(value) => self.number(value),
                Node::Variable(variable) => variables[variable],
                Node::Unary(function, x) => self.unary(function, slots[x]),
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
    pub fn law(&mut self, distribution: &Distribution, variables: &[Slot]) -> usize {
        let (family, formulas) = (distribution.family(), distribution.parameters());
        let parameters =
            std::array::from_fn(|at| formulas.get(at).map_or(ZERO, |one| self.formula(one, variables)));
        let bounds = [0, 1].map(|end| match distribution.bounds()[end] {
            Some(bound) => self.formula(bound, variables),
            None => self.number(UNBOUNDED[end]),
        });
        let mut slots = DistributionSlots { family, x: ZERO, parameters, bounds, fixed: None };
        if parameters.iter().chain(&bounds).all(|&slot| self.tape.is_constant[slot as usize]) {
            slots.fixed = slots.law(&self.tape.constants);
        }
        self.tape.laws.push(slots);
        self.tape.laws.len() - 1
    }

    pub fn is_truncated(&self, law: usize) -> bool {
        self.tape.laws[law].bounds.map(|bound| self.tape.constant(bound)) != UNBOUNDED.map(Some)
    }

    /// The value of a distribution that is a point mass whatever its parents are.
    pub fn point(&mut self, law: usize) -> Option<Slot> {
        let DistributionSlots { family, parameters: [a, b, c], fixed, .. } = self.tape.laws[law];
        match family {
            _ if fixed.is_some() => fixed?.point().map(|point| self.number(point)),
            _ if self.is_truncated(law) => None,
            Family::Normal | Family::Cauchy if b == ZERO => Some(a),
            Family::LogNormal if b == ZERO => Some(self.unary(Unary::Exp, a)),
            Family::StudentT if c == ZERO => Some(b),
            Family::Uniform if a == b => Some(a),
            _ => None,
        }
    }

    /// The least and the greatest value of a distribution.
    pub fn support(&mut self, law: usize) -> [Slot; 2] {
        let DistributionSlots { family, parameters: [a, b, _], bounds, .. } = self.tape.laws[law];
        let unbounded = UNBOUNDED.map(|end| self.number(end));
        let own = match family {
            Family::Normal | Family::Cauchy | Family::StudentT => unbounded,
            Family::Uniform => [a, b],
            Family::Beta => [ZERO, self.number(1.0)],
            Family::Binomial => [ZERO, a],
            _ => [ZERO, unbounded[1]],
        };
        [0, 1].map(|end| match (own[end], bounds[end]) {
            (either, other) | (other, either) if other == unbounded[end] => either,
            (own, bound) => self.binary([Binary::Max, Binary::Min][end], own, bound),
        })
    }

    /// The log density of `x` under a distribution.
    ///
    /// Common distributions are taken apart, so that the logarithms and gamma functions of a parameter are shared by all
    /// who use it, and those of a value outlast changes to the parameters.
    pub fn ln_density(&mut self, law: usize, x: Slot) -> Slot {
        self.tape.laws[law].x = x;
        let DistributionSlots { family, parameters: [a, b, c], fixed, .. } = self.tape.laws[law];
        let (whole, shared) = (Code::Univariate(law as u32), Code::Shared(law as u32));
        let is_odd = self.tape.constant(x).is_some_and(|x| match family {
            Family::Poisson | Family::Binomial => x.fract() != 0.0,
            _ => family == Family::Exponential && x < 0.0,
        });
        if is_odd || self.is_truncated(law) || fixed.is_some() && family != Family::Normal {
            return self.step(whole, &[]);
        }
        match (family, self.tape.constant(a)) {
            (Family::Normal | Family::LogNormal, _) => {
                let (ln_sd, sharpness) = (self.unary(Unary::Log, b), self.over(1.0, b));
                let constant = self.number(-LN_ROOT_TAU);
                let (mut x, mut top) = (x, self.minus(constant, ln_sd));
                if family == Family::LogNormal {
                    x = self.unary(Unary::Log, x);
                    top = self.minus(top, x);
                }
                self.step(Code::NormalDensity(law as u32), &[x, a, sharpness, top])
            }
            (Family::Gamma, _) => {
                let [ln_rate, ln_x] = [b, x].map(|slot| self.unary(Unary::Log, slot));
                let (scale, shape) =
                    (self.step(Code::Multiply, &[a, ln_rate]), self.step(Code::LnGamma, &[a]));
                let (constant, fall) = (self.minus(scale, shape), self.unary(Unary::Negate, b));
                let (rest, power) = (self.step(Code::MultiplyAdd, &[fall, x, constant]), self.plus(a, -1.0));
                self.step(shared, &[power, ln_x, rest])
            }
            (Family::Exponential, _) => {
                let (fall, ln_rate) = (self.unary(Unary::Negate, a), self.unary(Unary::Log, a));
                self.step(shared, &[fall, x, ln_rate])
            }
            (Family::Beta, _) => {
                let sum = self.step(Code::Add, &[a, b]);
                let constant = self.ln_gamma_ratio(sum, [a, b]);
                let (ln_x, ln_rest) = (self.unary(Unary::Log, x), self.step(Code::LnRest, &[x]));
                let [a, b] = [a, b].map(|shape| self.plus(shape, -1.0));
                let rest = self.step(Code::MultiplyAdd, &[b, ln_rest, constant]);
                self.step(shared, &[a, ln_x, rest])
            }
            (Family::Poisson, _) => {
                let (one, next) = (self.number(1.0), self.plus(x, 1.0));
                let constant = self.ln_gamma_ratio(one, [one, next]);
                let (ln_rate, rest) = (self.unary(Unary::Log, a), self.minus(constant, a));
                self.step(shared, &[x, ln_rate, rest])
            }
            (Family::Binomial, Some(n)) if n.fract() == 0.0 => {
                let failures = self.minus(a, x);
                let [all, some, others] = [a, x, failures].map(|count| self.plus(count, 1.0));
                let ways = self.ln_gamma_ratio(all, [some, others]);
                let (ln_p, ln_rest) = (self.unary(Unary::Log, b), self.step(Code::LnRest, &[b]));
                let rest = self.step(Code::MultiplyAdd, &[failures, ln_rest, ways]);
                self.step(shared, &[x, ln_p, rest])
            }
            (Family::Cauchy, _) => self.ln_student(shared, 1.0, [x, a, b]),
            (Family::StudentT, Some(df)) if df < 1e6 => self.ln_student(shared, df, [x, b, c]),
            _ => self.step(whole, &[]),
        }
    }

    fn ln_gamma_ratio(&mut self, above: Slot, below: [Slot; 2]) -> Slot {
        let [above, first, second] = [above, below[0], below[1]].map(|x| self.step(Code::LnGamma, &[x]));
        let part = self.minus(above, first);
        self.minus(part, second)
    }

    fn ln_student(&mut self, shared: Code, df: f64, [x, location, scale]: [Slot; 3]) -> Slot {
        let standard = Univariate::new(Family::StudentT, &[df, 0.0, 1.0], UNBOUNDED);
        let peak = standard.map_or(f64::NAN, |law| law.ln_density(0.0));
        let [peak, power, one] = [peak, -0.5 * (df + 1.0), 1.0].map(|number| self.number(number));
        let (gap, sharpness) = (self.minus(x, location), self.over(1.0 / df.sqrt(), scale));
        let z = self.step(Code::Multiply, &[gap, sharpness]);
        let base = self.step(Code::MultiplyAdd, &[z, z, one]);
        let [ln_base, ln_scale] = [base, scale].map(|slot| self.unary(Unary::Log, slot));
        let top = self.minus(peak, ln_scale);
        self.step(shared, &[power, ln_base, top])
    }
}
