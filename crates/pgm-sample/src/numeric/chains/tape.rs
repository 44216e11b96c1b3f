//! The arithmetic of a log density as a list of steps over numbered slots, and its exact derivatives.
//!
//! States are held as numbers too. A log density is NaN where a parameter is invalid.

use pgm_core::{Binary, Family, NoisyMax, Unary};
use pgm_math::family::{Univariate, digamma};

/// The position of a value.
pub(super) type Slot = u32;

/// What a step works out from its inputs `a`, `b`, `c` and `d`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Code {
    Add,
    Subtract,
    Multiply,
    /// `a * b + c`, rounded twice.
    MultiplyAdd,
    Unary(Unary),
    Binary(Binary),
    /// `ln Γ(a)`, or NaN unless `a` is above 0.
    LnGamma,
    /// `ln(1 - a)`.
    LnRest,
    /// `ln(e^a + e^b)`.
    LnSum,
    /// 0, or NaN if `a` is not finite.
    Finite,
    /// The log probability of `a` under a point mass at `b`.
    Equal,
    /// Entry `a` of a table.
    Lookup(u32),
    /// The value in slot `a` of a list.
    Pick(u32),
    /// The log probability of state `a` of a noisy-MAX.
    Gate(u32),
    /// The log density of a distribution.
    Univariate(u32),
    /// The same as `a * b + c`, whose parts other distributions share. Where that is not finite, the distribution decides.
    Shared(u32),
    /// Likewise as `d - ((a - b) * c)² / 2`.
    NormalDensity(u32),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub code: Code,
    pub out: Slot,
    pub inputs: [Slot; 4],
}

/// Where a distribution's value, parameters and bounds are.
#[derive(Clone, Debug)]
pub(super) struct DistributionSlots {
    pub family: Family,
    pub x: Slot,
    pub parameters: [Slot; 3],
    pub bounds: [Slot; 2],
    /// The distribution, if it never changes.
    pub fixed: Option<Univariate>,
}

impl DistributionSlots {
    pub fn law(&self, values: &[f64]) -> Option<Univariate> {
        let get = |slot: Slot| values[slot as usize];
        self.fixed.or_else(|| Univariate::new(self.family, &self.parameters.map(get), self.bounds.map(get)))
    }

    #[inline(never)]
    fn ln_density(&self, values: &[f64]) -> f64 {
        self.law(values).map_or(f64::NAN, |law| law.ln_density(values[self.x as usize]))
    }

    #[inline(never)]
    fn pull_back(&self, values: &[f64], weight: f64, slopes: &mut [f64]) {
        let x = values[self.x as usize];
        if let Some(law) = &self.fixed {
            slopes[self.x as usize] += weight * law.slope(x);
        } else if let Some(law) = self.law(values) {
            let gradient = law.gradient(x);
            slopes[self.x as usize] += weight * gradient.x;
            let parameters = self.parameters.into_iter().zip(gradient.parameters);
            for (slot, slope) in parameters.chain(self.bounds.into_iter().zip(gradient.bounds)) {
                slopes[slot as usize] += weight * slope;
            }
        }
    }
}

/// A noisy-MAX, and the slots of its parents.
pub(super) struct Gate(pub NoisyMax, pub Vec<Slot>);

impl Gate {
    pub fn distribution(&self, values: &[f64]) -> Vec<f64> {
        self.0.distribution(self.parent_states(values))
    }

    fn ln_probability(&self, values: &[f64], state: usize) -> f64 {
        let (row, ln_scale) = self.0.scaled_distribution(self.parent_states(values), |other| other == state);
        libm::log(row[state]) + ln_scale
    }

    fn parent_states(&self, values: &[f64]) -> impl Iterator<Item = usize> + Clone {
        self.1.iter().map(|&parent| values[parent as usize] as usize)
    }
}

/// The steps, each after those that it reads, and what their codes refer to.
#[derive(Default)]
pub(super) struct Tape {
    pub steps: Vec<Step>,
    /// A value for each slot, which is right for the constants.
    pub constants: Vec<f64>,
    pub is_constant: Vec<bool>,
    pub tables: Vec<Vec<f64>>,
    pub lists: Vec<Vec<Slot>>,
    pub gates: Vec<Gate>,
    pub laws: Vec<DistributionSlots>,
}

impl Tape {
    pub fn constant(&self, slot: Slot) -> Option<f64> {
        self.is_constant[slot as usize].then(|| self.constants[slot as usize])
    }

    /// The slots that a step may read, constants apart.
    pub fn reads(&self, step: &Step) -> Vec<Slot> {
        let mut slots = step.inputs.to_vec();
        match step.code {
            Code::Pick(list) => slots.extend(&self.lists[list as usize]),
            Code::Gate(gate) => slots.extend(&self.gates[gate as usize].1),
            Code::Univariate(law) | Code::Shared(law) | Code::NormalDensity(law) => {
                let law = &self.laws[law as usize];
                slots.extend([law.x].into_iter().chain(law.parameters).chain(law.bounds));
            }
            _ => {}
        }
        slots.retain(|&slot| !self.is_constant[slot as usize]);
        slots.sort_unstable();
        slots.dedup();
        slots
    }

    /// Roughly the nanoseconds that some steps take.
    pub fn cost(&self, steps: &[Step]) -> f64 {
        let cost = |step: &Step| match step.code {
            Code::Unary(Unary::Negate | Unary::Abs) | Code::Binary(Binary::Min | Binary::Max) => 2.0,
            Code::Unary(_) | Code::Binary(_) | Code::LnRest => 8.0,
            Code::LnGamma | Code::LnSum => 25.0,
            Code::Univariate(law) if self.laws[law as usize].fixed.is_some() => 15.0,
            Code::Univariate(_) => 80.0,
            Code::Gate(gate) => 30.0 + 10.0 * self.gates[gate as usize].1.len() as f64,
            _ => 2.5,
        };
        steps.iter().map(cost).sum()
    }

    /// Works out some steps, in order.
    pub fn run(&self, steps: &[Step], values: &mut [f64]) {
        for step in steps {
            let input = |at: usize| values[step.inputs[at] as usize];
            let (a, b) = (input(0), input(1));
            let checked = |law: u32, quick: f64| match quick.is_finite() {
                true => quick,
                false => self.laws[law as usize].ln_density(values),
            };
            values[step.out as usize] = match step.code {
                Code::Add => a + b,
                Code::Subtract => a - b,
                Code::Multiply => a * b,
                Code::MultiplyAdd => a * b + input(2),
                Code::Shared(law) => checked(law, a * b + input(2)),
                Code::NormalDensity(law) => checked(law, input(3) - 0.5 * square((a - b) * input(2))),
                Code::Unary(function) => function.apply(a),
                Code::Binary(function) => function.apply(a, b),
                Code::LnGamma if a > 0.0 => libm::lgamma(a),
                Code::LnRest => libm::log1p(-a),
                Code::LnSum if a == b => a + std::f64::consts::LN_2,
                Code::LnSum => a.max(b) + libm::log1p(libm::exp(-(a - b).abs())),
                Code::Finite if a.is_finite() => 0.0,
                Code::Equal if b.is_finite() => libm::log(f64::from((a - b).abs() <= 1e-12 * a.abs())),
                Code::LnGamma | Code::Finite | Code::Equal => f64::NAN,
                Code::Lookup(table) => self.tables[table as usize][a as usize],
                Code::Pick(list) => values[self.lists[list as usize][a as usize] as usize],
                Code::Gate(gate) => self.gates[gate as usize].ln_probability(values, a as usize),
                Code::Univariate(law) => self.laws[law as usize].ln_density(values),
            };
        }
    }

    /// Passes the slopes of a sum back through some steps, from their outputs to their inputs.
    pub fn pull_back(&self, steps: &[Step], values: &[f64], slopes: &mut [f64]) {
        for step in steps.iter().rev() {
            let weight = slopes[step.out as usize];
            // A case that is not in force may hold NaN.
            if weight == 0.0 {
                continue;
            }
            let input = |at: usize| values[step.inputs[at] as usize];
            let (a, b, out) = (input(0), input(1), || values[step.out as usize]);
            let mut add = |parts: &[f64]| {
                parts.iter().zip(step.inputs).for_each(|(part, slot)| slopes[slot as usize] += weight * part);
            };
            match step.code {
                Code::Add => add(&[1.0, 1.0]),
                Code::Subtract => add(&[1.0, -1.0]),
                Code::Multiply => add(&[b, a]),
                Code::MultiplyAdd => add(&[b, a, 1.0]),
                Code::Shared(_) if (a * b + input(2)).is_finite() => add(&[b, a, 1.0]),
                Code::NormalDensity(_) if ((a - b) * input(2) + input(3)).is_finite() => {
                    let z = (a - b) * input(2);
                    add(&[-z * input(2), z * input(2), -z * (a - b), 1.0]);
                }
                Code::Univariate(law) | Code::Shared(law) | Code::NormalDensity(law) => {
                    self.laws[law as usize].pull_back(values, weight, slopes);
                }
                Code::Unary(function) => add(&[function.slope(a, out())]),
                Code::Binary(function) => add(&function.slopes(a, b, out())),
                Code::LnGamma => add(&[digamma(a)]),
                Code::LnRest => add(&[1.0 / (a - 1.0)]),
                Code::LnSum => add(&[a, b].map(|part| libm::exp(part - out()).max(0.0))),
                Code::Pick(list) => slopes[self.lists[list as usize][a as usize] as usize] += weight,
                Code::Finite | Code::Equal | Code::Lookup(_) | Code::Gate(_) => {}
            }
        }
    }

    /// Passes slopes forwards, through steps that are linear in the one variable that has a slope.
    pub fn push_forward(&self, steps: &[Step], values: &[f64], slopes: &mut [f64]) {
        for step in steps {
            let [a, b, c, _] = step.inputs.map(|slot| slot as usize);
            slopes[step.out as usize] = match step.code {
                Code::Add => slopes[a] + slopes[b],
                Code::Subtract => slopes[a] - slopes[b],
                Code::Unary(_) => -slopes[a],
                Code::Binary(_) => slopes[a] / values[b],
                Code::Pick(list) => slopes[self.lists[list as usize][values[a] as usize] as usize],
                _ => slopes[a] * values[b] + values[a] * slopes[b] + slopes[c],
            };
        }
    }
}

fn square(x: f64) -> f64 {
    x * x
}
