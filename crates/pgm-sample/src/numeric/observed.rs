//! Observed values that their distributions cannot give, whatever the unknowns are.

use pgm_core::text::quote;
use pgm_core::{
    Conditional, Distribution, Error, ErrorKind, Family, Formula, Network, Observation, Result, Rule,
};
use pgm_math::family::{UNBOUNDED, Univariate};

/// Refuses the first observed number that lies outside its distribution, and names it.
pub fn check_values(network: &Network, observations: &[Observation]) -> Result<()> {
    let known = |formula: &Formula| {
        let value_of = |variable: usize| observations[variable].value();
        let is_known = formula.variables().all(|variable| value_of(variable).is_some());
        formula.constant().or_else(|| {
            is_known.then(|| formula.evaluate(|at| value_of(at).unwrap_or_default(), &mut Vec::new()))
        })
    };
    for (variable, seen) in network.variables().iter().zip(observations) {
        let (Some(x), Some(Conditional::Rules(rules))) = (seen.value(), variable.conditional()) else {
            continue;
        };
        let combination = rules.selectors().iter().try_fold(0, |row, &selector| {
            Some(row * network.state_count(selector) + observations[selector].state()?)
        });
        let cases = combination
            .map_or(rules.rules(), |row| std::slice::from_ref(&rules.rules()[rules.choices()[row] as usize]));
        if cases.iter().all(|case| matches!(case, Rule::Distribution(law) if is_outside(law, x, &known))) {
            let law = if let [only] = cases { format!(", {only}") } else { " in every case".into() };
            let message = format!(
                "the evidence is impossible: {} = {} lies outside its distribution{law}",
                quote(variable.name()),
                Formula::from(x)
            );
            return Err(Error::new(ErrorKind::ImpossibleEvidence, message));
        }
    }
    Ok(())
}

/// Whether `x` has a density of 0, for every value of the parameters and bounds that are not `known`.
fn is_outside(distribution: &Distribution, x: f64, known: &dyn Fn(&Formula) -> Option<f64>) -> bool {
    let (family, parameter) = (distribution.family(), |at: usize| known(&distribution.parameters()[at]));
    let [lower, upper] = distribution.bounds().map(|bound| bound.and_then(known));
    let (least, most) = match family {
        Family::Normal | Family::Cauchy | Family::StudentT => (None, None),
        Family::Uniform => (parameter(0), parameter(1)),
        Family::Beta => (Some(0.0), Some(1.0)),
        Family::Binomial => (Some(0.0), parameter(0)),
        _ => (Some(0.0), None),
    };
    // A shape above 1 takes the density to 0 at its end of the support.
    let vanishes = |end: f64, shape: usize| x == end && parameter(shape).is_some_and(|shape| shape > 1.0);
    let is_at_bare_end = match family {
        Family::LogNormal => x == 0.0,
        Family::Gamma => vanishes(0.0, 0),
        Family::Beta => vanishes(0.0, 0) || vanishes(1.0, 1),
        _ => false,
    };
    let parameters: Option<Vec<f64>> = distribution.parameters().iter().map(known).collect();
    let law = parameters.and_then(|parameters| Univariate::new(family, &parameters, UNBOUNDED));
    is_at_bare_end
        || law.is_some_and(|law| x < law.support()[0] || x > law.support()[1])
        || family.is_count() && x.fract() != 0.0
        || lower.into_iter().chain(least).any(|least| x < least)
        || upper.into_iter().chain(most).any(|most| x > most)
}
