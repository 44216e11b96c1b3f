//! The variables of a step that need no inference, as they and their parents are known.

use pgm_core::text::quote;
use pgm_core::{Conditional, Error, ErrorKind, Formula, Network, Observation, Result, Rule};
use pgm_exact::kalman::{evaluate, rounding};
use pgm_math::family::{Univariate, split_arguments};

/// The log probability or density of what was observed of a variable. A formula's value is added to `known`.
pub(super) fn settle(
    network: &Network,
    index: usize,
    known: &mut [Observation],
    scratch: &mut Vec<[f64; 1]>,
) -> Result<f64> {
    let variable = &network.variables()[index];
    let position = |row, &at: &usize| row * network.state_count(at) + known[at].state().unwrap_or(0);
    let Some(Conditional::Rules(rules)) = variable.conditional() else {
        let entry = variable.parents().iter().chain([&index]).fold(0, position);
        return Ok(variable.table().map_or(0.0, |table| libm::log(table[entry])));
    };
    let rule = &rules.rules()[rules.choices()[rules.selectors().iter().fold(0, position)] as usize];
    let mut value_of = |formula: &Formula| {
        evaluate(formula.nodes(), |at| [known[at].value().unwrap_or(f64::NAN)], scratch);
        scratch.last().map_or(f64::NAN, |[value]| *value)
    };
    let ln_density = match (rule, known[index].value()) {
        (Rule::Formula(formula), seen) => {
            let value = value_of(formula);
            known[index] = Observation::Value(seen.unwrap_or(value));
            let agrees = |seen: f64| (value - seen).abs() <= rounding(formula.nodes(), |at| scratch[at][0]);
            (value.is_finite() && seen.is_none_or(agrees)).then_some(0.0)
        }
        (Rule::Distribution(distribution), Some(seen)) => {
            let (family, has_bound) = (distribution.family(), distribution.bounds().map(|it| it.is_some()));
            let (parameters, bounds) =
                split_arguments(family, has_bound, distribution.formulas().map(value_of));
            Univariate::new(family, &parameters, bounds).map(|own| own.ln_density(seen))
        }
        _ => None,
    };
    if ln_density == Some(f64::INFINITY) {
        let message = format!("the density of {} is infinite at its observed value", quote(variable.name()));
        return Err(Error::new(ErrorKind::Unsupported, message));
    }
    Ok(ln_density.unwrap_or(f64::NEG_INFINITY))
}
