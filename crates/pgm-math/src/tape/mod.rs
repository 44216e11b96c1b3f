//! Formulas and log densities as one list of steps over numbered slots.
//!
//! A [`Writer`] makes a [`Tape`], which runs on scalars and has a gradient, or a [`ColumnTape`], which runs on a
//! column of draws. States are held as numbers too. A log density is NaN where a parameter is invalid.

mod columns;
mod gradient;
mod writer;

pub use columns::{BATCH, Column, ColumnTape};
use pgm_core::{Binary, Family, Limit, NoisyMax, Unary};
pub(crate) use writer::Terms;
pub use writer::{Writer, ZERO, is_power_of_two, is_within_limits};

use crate::family::{Formulas, Univariate, with_family};
use crate::special::ln_sum;

/// The position of a value.
pub type Slot = u32;

/// What a step works out from its inputs `a`, `b`, `c` and `d`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Code {
    /// `a + b`.
    Add,
    /// `a - b`.
    Subtract,
    /// `a * b`.
    Multiply,
    /// `a * b + c`, rounded twice.
    MultiplyAdd,
    /// A function of `a`.
    Unary(Unary),
    /// A function of `a` and `b`.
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
    Density(u32),
    /// The same as `a * b + c`, whose parts others share. Where that is not finite, the distribution decides.
    AffineDensity(u32),
    /// Likewise as `d - ((a - b) * c)² / 2`.
    NormalDensity(u32),
    /// Likewise as `d - ((a - b) / c)² / 2`, which only columns take apart.
    NormalDensityBySd(u32),
}

/// One operation.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    /// What it works out.
    pub code: Code,
    /// Where it puts that.
    pub out: Slot,
    /// Where `a`, `b`, `c` and `d` are.
    pub inputs: [Slot; 4],
}

/// Where a distribution's value, parameters and bounds are.
#[derive(Clone, Debug)]
#[expect(missing_docs, reason = "the type's own line says what they are")]
pub struct DistributionSlots {
    pub family: Family,
    pub x: Slot,
    pub parameters: [Slot; 3],
    pub bounds: [Slot; 2],
    /// The distribution, if it never changes.
    pub fixed: Option<Univariate>,
}

impl DistributionSlots {
    /// The parameters that are the ends of a continuous family's values.
    pub fn limits(&self) -> [Option<Slot>; 2] {
        self.family.limits().map(|limit| match limit {
            Limit::Parameter(at) if !self.family.is_count() => Some(self.parameters[at]),
            _ => None,
        })
    }

    /// Roughly its standard deviation before truncation, at values that need not be valid. It is finite and above 0.
    pub fn spread(&self, values: &[f64]) -> f64 {
        let spread =
            with_family!(self.family, F => F::spread(self.parameters.map(|slot| values[slot as usize])));
        if spread > 0.0 { spread.clamp(1e-300, 1e300) } else { 1.0 }
    }

    /// The distribution at these values, unless they are invalid.
    pub fn at(&self, values: &[f64]) -> Option<Univariate> {
        let get = |slot: Slot| values[slot as usize];
        self.fixed.or_else(|| Univariate::new(self.family, &self.parameters.map(get), self.bounds.map(get)))
    }

    #[inline(never)]
    fn ln_density(&self, values: &[f64]) -> f64 {
        self.at(values).map_or(f64::NAN, |distribution| distribution.ln_density(values[self.x as usize]))
    }
}

/// A noisy-MAX, and the slots of its parents.
#[derive(Clone, Debug)]
pub struct Gate(pub NoisyMax, pub Vec<Slot>);

impl Gate {
    /// The probability of each state.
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
#[derive(Clone, Debug, Default)]
pub struct Tape {
    /// Their outputs are in rising order.
    pub steps: Vec<Step>,
    /// A value for each slot, which is right for the constants.
    pub constants: Vec<f64>,
    is_constant: Vec<bool>,
    tables: Vec<Vec<f64>>,
    /// What [`Code::Pick`] picks from.
    pub lists: Vec<Vec<Slot>>,
    /// What [`Code::Gate`] refers to.
    pub gates: Vec<Gate>,
    /// What the codes of densities refer to.
    pub distributions: Vec<DistributionSlots>,
}

impl Tape {
    /// The value of a slot, if it never changes.
    pub fn constant(&self, slot: Slot) -> Option<f64> {
        self.is_constant[slot as usize].then(|| self.constants[slot as usize])
    }

    /// The slots that a step may read, constants apart.
    pub fn reads(&self, step: &Step) -> Vec<Slot> {
        let mut slots = step.inputs.to_vec();
        match step.code {
            Code::Pick(list) => slots.extend(&self.lists[list as usize]),
            Code::Gate(gate) => slots.extend(&self.gates[gate as usize].1),
            Code::Density(at)
            | Code::AffineDensity(at)
            | Code::NormalDensity(at)
            | Code::NormalDensityBySd(at) => {
                let DistributionSlots { x, parameters, bounds, .. } = self.distributions[at as usize];
                slots.extend([x].into_iter().chain(parameters).chain(bounds));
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
            Code::Density(distribution) if self.distributions[distribution as usize].fixed.is_some() => 15.0,
            Code::Density(_) => 80.0,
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
            let checked = |distribution: u32, quick: f64| match quick.is_finite() {
                true => quick,
                false => self.distributions[distribution as usize].ln_density(values),
            };
            values[step.out as usize] = match step.code {
                Code::Add => a + b,
                Code::Subtract => a - b,
                Code::Multiply => a * b,
                Code::MultiplyAdd => a * b + input(2),
                Code::AffineDensity(distribution) => checked(distribution, a * b + input(2)),
                Code::NormalDensity(distribution) => {
                    let z = (a - b) * input(2);
                    checked(distribution, input(3) - 0.5 * (z * z))
                }
                Code::Unary(function) => function.apply(a),
                Code::Binary(function) => function.apply(a, b),
                Code::LnGamma if a > 0.0 => libm::lgamma(a),
                Code::LnRest => libm::log1p(-a),
                Code::LnSum => ln_sum(a, b),
                Code::Finite if a.is_finite() => 0.0,
                Code::Equal if b.is_finite() => libm::log(f64::from(matches(b, a))),
                Code::LnGamma | Code::Finite | Code::Equal => f64::NAN,
                Code::Lookup(table) => self.tables[table as usize][a as usize],
                Code::Pick(list) => values[self.lists[list as usize][a as usize] as usize],
                Code::Gate(gate) => self.gates[gate as usize].ln_probability(values, a as usize),
                Code::Density(distribution) | Code::NormalDensityBySd(distribution) => {
                    self.distributions[distribution as usize].ln_density(values)
                }
            };
        }
    }
}

/// Whether a value is the one observed, but for the rounding of a formula such as `0.1 * count`.
pub fn matches(value: f64, observed: f64) -> bool {
    (value - observed).abs() <= 8.0 * f64::EPSILON * observed.abs()
}
