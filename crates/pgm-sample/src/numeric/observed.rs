//! Observed values that their distributions cannot give, whatever the unknowns are.

use std::collections::BTreeMap;

use pgm_core::text::quote;
use pgm_core::{
    Conditional, Distribution, Error, ErrorKind, Family, Formula, Network, Observation, Result, Rule,
};
use pgm_math::tape::{DistributionSlots, Slot, Writer};

/// Refuses the first observed number that lies outside its distribution, and names it.
pub fn check_values(network: &Network, observations: &[Observation]) -> Result<()> {
    for (variable, seen) in network.variables().iter().zip(observations) {
        let (Some(x), Some(Conditional::Rules(rules))) = (seen.value(), variable.conditional()) else {
            continue;
        };
        let combination = rules.selectors().iter().try_fold(0, |row, &selector| {
            Some(row * network.state_count(selector) + observations[selector].state()?)
        });
        let cases = combination
            .map_or(rules.rules(), |row| std::slice::from_ref(&rules.rules()[rules.choices()[row] as usize]));
        if cases.iter().all(|case| matches!(case, Rule::Distribution(distribution) if is_outside(distribution, x, observations))) {
            let distribution = if let [only] = cases { format!(", {only}") } else { " in every case".into() };
            let message = format!(
                "the evidence is impossible: {} = {} lies outside its distribution{distribution}",
                quote(variable.name()),
                Formula::from(x)
            );
            return Err(Error::new(ErrorKind::ImpossibleEvidence, message));
        }
    }
    Ok(())
}

/// Whether `x` has a density of 0, whatever the numbers that are not observed.
fn is_outside(distribution: &Distribution, x: f64, observations: &[Observation]) -> bool {
    let mut writer = Writer::default();
    let slot = |variable: usize| match observations[variable].value() {
        Some(value) => (variable, writer.number(value)),
        None => (variable, writer.slot()),
    };
    let slots: BTreeMap<usize, Slot> =
        distribution.formulas().flat_map(Formula::variables).map(slot).collect();
    let position = writer.distribution(distribution, &|variable| slots[&variable]);
    let (tape, family) = (&writer.tape, distribution.family());
    let DistributionSlots { parameters, bounds, fixed, .. } = tape.distributions[position];
    let parameter = |at: usize| tape.constant(parameters[at]);
    // A shape above 1 takes the density to 0 at its end of the support.
    let vanishes = |end: f64, shape: usize| x == end && parameter(shape).is_some_and(|shape| shape > 1.0);
    let is_at_bare_end = match family {
        Family::LogNormal => x == 0.0,
        Family::Gamma => vanishes(0.0, 0),
        Family::Beta => vanishes(0.0, 0) || vanishes(1.0, 1),
        _ => false,
    };
    let ends = [
        family.limits().map(|limit| limit.value(parameter)),
        bounds.map(|bound| tape.constant(bound)),
        fixed.map_or([None; 2], |fixed| fixed.support().map(Some)),
    ];
    is_at_bare_end
        || family.is_count() && x.fract() != 0.0
        || ends.iter().any(|[low, high]| low.is_some_and(|low| x < low) || high.is_some_and(|high| x > high))
}
