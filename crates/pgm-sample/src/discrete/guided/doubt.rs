//! The reasons not to trust a guided run.
//!
//! One guide alone is often sure of itself and wrong: on a strongly coupled grid it can keep to a lesser
//! mode with even weights. So each of two must do well in its own right, and they must agree.

use super::Route;
use super::groups::Groups;
use super::particles::Guide;
use crate::run::weights::FEWEST_EFFECTIVE;

/// The effective groups that each guide needs for a steady error bar.
const FEWEST_GROUPS: f64 = 12.0;
/// Groups that are worth less than this share of their number have weights too uneven to trust.
const EVEN_SHARE: f64 = 0.25;
/// Two guides disagree if their totals are this many standard errors apart.
const TOTALS_APART: f64 = 4.0;
/// The same for any probability. It is more, since there are many.
const CELLS_APART: f64 = 5.0;
/// How much further, in the log, a pilot may fall short than the spread of the groups accounts for.
const SHORTFALL: f64 = 2.0;
/// The draws that an exact guide needs.
const FEWEST_DRAWS: u64 = 100;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Doubt {
    /// Nothing is wrong that more draws would not mend.
    Short,
    /// A guide's groups, and how many of equal weight they are worth.
    Uneven(u64, f64),
    Lucky,
    Disagreement,
    Unchecked,
}

impl Doubt {
    pub fn find(routes: &[Route], by_route: &[Groups], all: &Groups) -> Option<Self> {
        let [first, second] = by_route else {
            return by_route.iter().any(|groups| groups.draws < FEWEST_DRAWS).then_some(Self::Short);
        };
        let is_uneven = |groups: &&Groups| groups.effective() < EVEN_SHARE * groups.count as f64;
        if routes.iter().any(|route| route[0].is_unchecked) {
            Some(Self::Unchecked)
        } else if let Some(groups) = by_route.iter().find(is_uneven) {
            Some(Self::Uneven(groups.count, groups.effective()))
        } else if by_route.iter().any(|groups| groups.count == 0) {
            Some(Self::Short)
        } else if routes.iter().zip(by_route).any(|(route, groups)| is_lucky(&route[0], groups)) {
            Some(Self::Lucky)
        } else if by_route.iter().any(|groups| groups.effective() < FEWEST_GROUPS) {
            Some(Self::Short)
        } else if disagree(first, second) {
            Some(Self::Disagreement)
        } else {
            (all.effective_draws().1 < FEWEST_EFFECTIVE).then_some(Self::Short)
        }
    }

    pub fn warning(self) -> String {
        let reason = match self {
            Self::Short => {
                return "there are too few draws to judge their error; allow more samples or time".into();
            }
            Self::Uneven(count, worth) => {
                format!("a guide's {count} groups of draws are worth only {worth:.0} of equal weight")
            }
            Self::Lucky => {
                "large groups of draws found modes that small ones missed, and there may be more".into()
            }
            Self::Unchecked => "the time ran out before its guides were checked for missed modes".into(),
            Self::Disagreement => "its two guides disagree".into(),
        };
        format!(
            "{reason}; the error bars may not hold, so allow more memory or time, or try the method tempering"
        )
    }
}

/// If log totals are about normal, their variance falls as one over a group's draws, and their median is
/// half that variance below the truth. A pilot that fell much further short had missed a whole mode.
fn is_lucky(guide: &Guide, groups: &Groups) -> bool {
    let Some((pilot_draws, pilot_total)) = guide.pilot else { return false };
    let count = groups.count as f64;
    let variance = libm::log(count / groups.effective()) * groups.draws as f64 / count / pilot_draws as f64;
    // A pilot whose draws all met a zero has no total to go by.
    pilot_total.is_finite() && groups.ln_total().value - pilot_total > SHORTFALL + variance
}

fn disagree(first: &Groups, second: &Groups) -> bool {
    let (totals, floor) = ([first.ln_total(), second.ln_total()], libm::hypot(first.floor(), second.floor()));
    let allowed = TOTALS_APART * libm::hypot(totals[0].standard_error, totals[1].standard_error) + 1e-4;
    let differ = |((p, p_variance), (q, q_variance)): ((f64, f64), (f64, f64))| {
        (p - q).abs() > CELLS_APART * (p_variance + q_variance + floor * floor).sqrt()
    };
    (totals[0].value - totals[1].value).abs() > allowed
        || first.estimates().zip(second.estimates()).any(differ)
}
