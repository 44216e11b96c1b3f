//! The part of a filter's step that is linear Gaussian once the other variables are known.
//!
//! The exact filter runs it on one lane, and a particle filter on a lane for each particle. Between steps, `k`
//! jointly normal numbers are held as a *state*: their means, and then the rows of a lower triangular square root of
//! their covariance.

mod loadings;
mod run;
mod sheet;
mod steady;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use loadings::Loadings;
use pgm_core::text::quote;
use pgm_core::{Binary, Conditional, Error, ErrorKind, Family, Network, Result, Rule, Rules, Variable};
pub use run::{Known, Note, Work};
use sheet::{Sheet, Value};
pub use sheet::{evaluate, rounding};
pub use steady::Steady;

/// The sds whose squares keep their digits, with room to spare for coefficients.
const SDS: std::ops::RangeInclusive<f64> = 1e-120..=1e120;

/// A compiled step. It holds no values, so it serves every row with the same cells observed.
#[derive(Clone, Debug)]
pub struct LinearStep {
    sheet: Sheet,
    links: Vec<Link>,
    /// The variable of each row: the inputs, and then the links that are not observed.
    unknowns: Vec<usize>,
    inputs: usize,
    /// The most standard normals that those depend on.
    columns: usize,
    /// The rows of the next state.
    carried: Vec<usize>,
    may_settle: bool,
}

/// A number that is a sum of multiples of earlier ones, with normal noise.
#[derive(Clone, Debug)]
struct Link {
    variable: usize,
    is_observed: bool,
    /// The rows of its unknown parents.
    parents: Vec<usize>,
    rules: Arc<Rules>,
    /// The number of states of each of the rules' selectors.
    sizes: Vec<usize>,
    /// The coefficients of each rule that is linear Gaussian.
    cases: Vec<Option<Vec<Value>>>,
    /// Whether any case may have noise, and whether any may have none.
    may_be_noisy: bool,
    may_be_noiseless: bool,
}

/// Where each coefficient stands among those of a case. The slopes of the parents come last.
const CONSTANT: usize = 0;
const SD: usize = 1;
const SLOPES: usize = 2;

fn coefficients(sheet: &mut Sheet, rule: &Rule, parents: &[usize]) -> Option<Vec<Value>> {
    let is_unknown = &|variable| parents.binary_search(&variable).is_ok();
    let (mean, sd) = match rule {
        Rule::Formula(formula) => (formula, Value::Fixed(0.0)),
        Rule::Distribution(normal)
            if normal.family() == Family::Normal && normal.bounds() == [None, None] =>
        {
            (&normal.parameters()[0], sheet.split(&normal.parameters()[1], is_unknown)?.value()?)
        }
        _ => return None,
    };
    if matches!(sd, Value::Fixed(sd) if sd != 0.0 && !SDS.contains(&sd)) {
        return None;
    }
    let (form, mut all) = (sheet.split(mean, is_unknown)?, vec![Value::Fixed(0.0); SLOPES + parents.len()]);
    (all[CONSTANT], all[SD]) = (form.constant, sd);
    for (parent, slope) in form.terms {
        let total = &mut all[SLOPES + parents.binary_search(&parent).ok()?];
        *total = sheet.apply(Binary::Add, *total, slope);
    }
    Some(all)
}

/// Whether a variable is linear Gaussian in some of its parents, whatever the others are.
pub fn is_linear(variable: &Variable, parents: &[usize]) -> bool {
    let mut parents = parents.to_vec();
    parents.sort_unstable();
    let fits = |rule| coefficients(&mut Sheet::default(), rule, &parents).is_some();
    variable.is_numeric() && variable.rules().iter().all(fits)
}

/// The first `count` variables of a step, in declared order as far as their parents within it allow.
///
/// Of two readings that determine each other the first has the density. This is the order of the unrolled network.
pub fn order(network: &Network, count: usize) -> Vec<usize> {
    let (mut waiting, mut children) = (vec![0; count], vec![Vec::new(); count]);
    for (child, variable) in network.variables()[..count].iter().enumerate() {
        for &parent in variable.parents().iter().filter(|&&parent| parent < count) {
            waiting[child] += 1;
            children[parent].push(child);
        }
    }
    let mut ready = BinaryHeap::from_iter((0..count).filter(|&at| waiting[at] == 0).map(Reverse));
    let next = || {
        let Reverse(index) = ready.pop()?;
        for &child in &children[index] {
            waiting[child] -= 1;
            ready.extend((waiting[child] == 0).then_some(Reverse(child)));
        }
        Some(index)
    };
    std::iter::from_fn(next).collect()
}

/// The error for a variable that the Kalman filter cannot take.
pub fn not_linear(variable: &Variable) -> Error {
    let message = format!("{} is not a normal whose mean is linear in the unknowns", quote(variable.name()));
    Error::new(ErrorKind::Unsupported, message)
}

impl LinearStep {
    /// The step from a state over `inputs` through some `links`, parents first, to a state over `carried`. Every
    /// other parent of a link must be known when it runs.
    pub fn new(
        network: &Network,
        inputs: &[usize],
        links: &[usize],
        is_observed: impl Fn(usize) -> bool,
        carried: &[usize],
    ) -> Result<Self> {
        let (variables, mut sheet, mut unknowns) = (network.variables(), Sheet::default(), inputs.to_vec());
        let mut rows = vec![None; variables.len()];
        inputs.iter().enumerate().for_each(|(row, &input)| rows[input] = Some(row));
        let link = |&variable: &usize| {
            let (own, is_observed) = (&variables[variable], is_observed(variable));
            let mut parents = own.parents().to_vec();
            parents.retain(|&parent| rows[parent].is_some());
            parents.sort_unstable();
            let cases =
                Vec::from_iter(own.rules().iter().map(|rule| coefficients(&mut sheet, rule, &parents)));
            let rules = match own.conditional() {
                Some(Conditional::Rules(rules)) if cases.iter().any(Option::is_some) => rules.clone(),
                _ => return Err(not_linear(own)),
            };
            if !is_observed {
                rows[variable] = Some(unknowns.len());
                unknowns.push(variable);
            }
            let sds = || cases.iter().flatten().map(|case| case[SD]);
            Ok(Link {
                variable,
                is_observed,
                parents: parents.iter().filter_map(|&parent| rows[parent]).collect(),
                sizes: rules.selectors().iter().map(|&selector| network.state_count(selector)).collect(),
                rules,
                may_be_noisy: sds().any(|sd| sd != Value::Fixed(0.0)),
                may_be_noiseless: sds().any(|sd| !matches!(sd, Value::Fixed(sd) if sd > 0.0)),
                cases,
            })
        };
        let links: Vec<Link> = links.iter().map(link).collect::<Result<_>>()?;
        let columns =
            inputs.len() + links.iter().filter(|link| link.may_be_noisy && !link.is_observed).count();
        let carried = carried.iter().filter_map(|&variable| rows[variable]).collect();
        let step = Self { sheet, links, unknowns, inputs: inputs.len(), columns, carried, may_settle: false };
        Ok(Self { may_settle: step.has_fixed_spread(), ..step })
    }

    /// The numbers that it leaves unknown, by row.
    pub fn unknowns(&self) -> &[usize] {
        &self.unknowns
    }

    /// Those of the next state.
    pub fn carried(&self) -> impl ExactSizeIterator<Item = usize> {
        self.carried.iter().map(|&row| self.unknowns[row])
    }

    /// The bytes that a lane takes while it runs.
    pub fn bytes(&self) -> f64 {
        let rows = self.unknowns.len() + 2 * self.carried.len();
        (size_of::<f64>() * rows) as f64 * (self.columns.max(self.carried.len()) + self.links.len()) as f64
    }

    /// Roughly the nanoseconds that a lane takes among many.
    pub fn cost(&self) -> f64 {
        let rotations = self.columns * (self.links.len() + self.inputs - self.unknowns.len() + 1);
        rotations as f64 * (3.0 + self.unknowns.len() as f64)
    }
}

/// The length of a state over so many numbers.
pub fn state_len(numbers: usize) -> usize {
    numbers + numbers * (numbers + 1) / 2
}

/// Draws some of the numbers of a state, with `normal` giving standard normals. Gives their values, and the state of
/// the others given those.
pub fn draw_some(state: &[f64], is_drawn: &[bool], normal: impl FnMut() -> f64) -> (Vec<f64>, Vec<f64>) {
    let count = is_drawn.len();
    let (mut order, others): (Vec<usize>, Vec<usize>) = (0..count).partition(|&at| is_drawn[at]);
    let (drawn, mut loadings) = (order.len(), Loadings::<1>::default());
    order.extend(others);
    loadings.reset(count, count);
    for (row, &at) in order.iter().enumerate() {
        (0..=at)
            .for_each(|column| loadings.column(column)[row] = [state[count + at * (at + 1) / 2 + column]]);
    }
    loadings.triangulate();
    let mut values = Vec::from_iter(order.iter().map(|&at| state[at]));
    for (column, z) in (0..drawn).zip(std::iter::repeat_with(normal)) {
        values.iter_mut().zip(loadings.column(column)).for_each(|(value, [loading])| *value += *loading * z);
    }
    let mut rest = values.split_off(drawn);
    for row in drawn..count {
        rest.extend((drawn..=row).map(|column| loadings.column(column)[row][0]));
    }
    (values, rest)
}
