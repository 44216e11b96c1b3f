//! Whether an answer allows each region that the audit found the mass that it holds.

use pgm_core::text::quote;
use pgm_core::{Estimate, Marginal, Solution, Summary, Variable};

use super::{Witness, product};

/// Two estimates disagree beyond this many standard errors, which chance gives once in 150,000.
const DISAGREEMENT: f64 = 4.5;
/// With errors from 32 chains, this much more for each factor of e in the number of probabilities keeps false alarms
/// near one in 1,000. None may be over 6 errors off.
const WIDENING: f64 = 0.05;
const WIDEST: f64 = 6.0 / DISAGREEMENT;
/// An answer's mass is taken to be at most this many errors too low. The comparison that follows has its own margin.
const FAIR_ERRORS: f64 = 2.0;
/// A witness that is not reliable is taken to hold this share of the posterior, if the answer has no mass to go by.
const PARTIAL_SHARE: f64 = 0.05;
/// By Markov's inequality, an unbiased estimate of a mass is this far too high in the log once in 1,000 at most.
const LN_LUCK: f64 = 7.0;
/// What rounding can leave of a difference, as a share of the values. Weights have single precision.
const ROUNDING: f64 = 1e-6;
/// A mean this many of the answer's standard deviations away lies in a region that its draws did not reach.
const OUT_OF_REACH: f64 = 3.0;

/// What the witnesses found that the answer does not allow for.
pub(super) fn contradiction(
    targets: &[&Variable],
    answer: &Solution,
    witnesses: &[Witness],
) -> Option<String> {
    let masses = answer.ln_evidence.zip(total_mass(witnesses));
    // The share of the posterior that the witnesses are known to hold, if that is less than all.
    let known_share = masses
        .and_then(|(own, found)| disagree(own, found).then(|| libm::exp(found.value - own.value).min(1.0)));
    let summaries = by_position(targets, 0..targets.len(), answer);
    let widening = widening(answer);
    let of_witness = |witness: &Witness| {
        let share = match (witness.least_share, witness.solution.verdict.reliable) {
            _ if witness.solution.exact => None,
            (Some(least), _) => Some(masses.map_or(least, |(own, found)| share_of_floor(own, found))),
            (None, true) => known_share.filter(|&share| share < 1.0),
            (None, false) => Some(known_share.map_or(PARTIAL_SHARE, |share| share.max(f64::MIN_POSITIVE))),
        };
        let found = by_position(targets, witness.positions.iter().copied(), &witness.solution);
        let each = witness.positions.iter().zip(found).zip(&witness.solution.marginals);
        let doubts = each.filter_map(|((&at, summary), marginal)| {
            let variable = targets[at];
            match summaries[at].zip(summary) {
                Some((own, found)) => of_number(variable, own, found, share),
                None => of_states(variable, &answer.marginals[at], marginal, share, widening),
            }
        });
        doubts.reduce(|worst, next| if next.0 > worst.0 { next } else { worst }).map(|worst| worst.1)
    };
    let is_whole =
        witnesses.iter().all(|witness| witness.solution.verdict.reliable || witness.least_share.is_some());
    let is_exact = witnesses.iter().all(|witness| witness.solution.exact);
    let of_mass = masses.filter(|&(own, found)| {
        (is_exact || found.value - own.value > if is_whole { 0.0 } else { LN_LUCK }) && disagree(own, found)
    });
    let doubt = witnesses.iter().find_map(of_witness).or(of_mass.map(|(own, found)| {
        format!("the regions found give the evidence a log probability of {found:.3}, and the draws {own:.3}")
    }))?;
    Some(format!(
        "{doubt}; the audit found this apart from the draws, so try the method auto or another sampler"
    ))
}

/// The least share of the posterior that a floor under the mass holds, by the answer's own mass.
fn share_of_floor(own: Estimate, floor: Estimate) -> f64 {
    libm::exp(floor.value - own.value - FAIR_ERRORS * own.standard_error).min(1.0)
}

/// The factor on the errors of an answer's probabilities that allows for their number, as each may be off by chance.
fn widening(answer: &Solution) -> f64 {
    let states: usize = answer.marginals.iter().map(|marginal| marginal.probabilities.len()).sum();
    (1.0 + WIDENING * libm::log(states.max(1) as f64)).min(WIDEST)
}

fn total_mass(witnesses: &[Witness]) -> Option<Estimate> {
    let add = |sum: Option<Estimate>, more: Option<Estimate>| Some(product(sum?, more?));
    witnesses.iter().map(|witness| witness.solution.ln_evidence).reduce(add)?
}

/// The summary of each of some targets, if it is a number.
fn by_position<'a>(
    targets: &[&Variable],
    positions: impl Iterator<Item = usize>,
    solution: &'a Solution,
) -> Vec<Option<&'a Summary>> {
    let mut summaries = solution.summaries.iter();
    positions.map(|at| if targets[at].is_numeric() { summaries.next() } else { None }).collect()
}

fn disagree(one: Estimate, other: Estimate) -> bool {
    let rounding = ROUNDING * one.value.abs().max(other.value.abs()).min(1.0);
    (one.value - other.value).abs()
        > DISAGREEMENT * libm::hypot(one.standard_error, other.standard_error) + rounding
}

/// The state that the answer allows too little, with the probability that is missing. `share` is that of the posterior
/// which the witness holds, if it is not all.
fn of_states(
    variable: &Variable,
    own: &Marginal,
    found: &Marginal,
    share: Option<f64>,
    widening: f64,
) -> Option<(f64, String)> {
    let estimate = |marginal: &Marginal, state: usize, share: f64| {
        Estimate::new(
            share * marginal.probabilities[state],
            widening * share * marginal.standard_errors[state],
        )
    };
    let (state, own, found) = (0..own.probabilities.len())
        .map(|state| (state, estimate(own, state, 1.0), estimate(found, state, share.unwrap_or(1.0))))
        .find(|&(_, own, found)| found.value > own.value && disagree(own, found))?;
    let doubt = format!(
        "a region with {} = {} holds {} {:.2}% of the probability, and the draws gave it {:.2}%",
        quote(variable.name()),
        quote(&variable.states()[state]),
        if share.is_some() { "at least" } else { "about" },
        100.0 * found.value,
        100.0 * own.value
    );
    Some((found.value - own.value, doubt))
}

/// The same for a number. One that is out of reach comes before any state, and others after.
fn of_number(
    variable: &Variable,
    own: &Summary,
    found: &Summary,
    share: Option<f64>,
) -> Option<(f64, String)> {
    let (name, [own_mean, mean]) = (quote(variable.name()), [own, found].map(Summary::mean));
    let gap = (mean.value - own_mean.value).abs();
    let is_wrong = match share {
        // By Chebyshev's inequality, the answer allows less than this share so far from its mean.
        Some(share) => gap > (OUT_OF_REACH + 1.0 / share.sqrt()) * own.sd() && disagree(own_mean, mean),
        None => disagree(own_mean, mean),
    };
    if is_wrong && gap > OUT_OF_REACH * own.sd().max(found.sd()) {
        let doubt = format!(
            "a region near {name} = {} holds most of the probability, and no draw reached it",
            rounded(mean.value)
        );
        return Some((gap / own.sd().max(found.sd()), doubt));
    }
    let [own_sd, sd] =
        [own, found].map(|one| Estimate::new(one.sd(), one.sd_standard_error().unwrap_or(0.0)));
    // A part of the posterior shows a least variance for the whole. Too narrow a witness has missed something itself.
    let least_sd = share.unwrap_or(1.0).sqrt() * sd.value;
    let (what, own, found) = match is_wrong {
        true => ("mean", own_mean.value, mean.value),
        false if least_sd > own_sd.value && disagree(own_sd, Estimate::new(least_sd, sd.standard_error)) => {
            ("sd", own_sd.value, sd.value)
        }
        false => return None,
    };
    let [own, found] = [own, found].map(rounded);
    Some((
        0.0,
        format!(
            "regions that the draws missed or misweighed move the {what} of {name} from {own} to {found}"
        ),
    ))
}

/// Four significant digits.
fn rounded(value: f64) -> pgm_core::Formula {
    format!("{value:.3e}").parse().unwrap_or(value).into()
}
