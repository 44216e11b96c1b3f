//! Whether two answers agree within their error bars.

use std::collections::{HashMap, HashSet};
use std::fmt;

use serde::Serialize;

use super::{Answer, Estimate, Summary};
use crate::text::printable;

/// How often two honest runs of one query may be told that they differ.
const FALSE_ALARM_RATE: f64 = 1e-5;
/// Exact answers may differ by this much, as another version may sum in another order.
const ROUNDING: f64 = 1e-9;
/// A mean's unit may be of any size, so it may differ by this share of itself, and if exact by that of its sd.
const MEAN_ROUNDING: f64 = 1e-13;

/// One number on which two answers differ.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// What the number is, such as `P(Rain=yes)`, `mean(tau)` or `ln_evidence`.
    pub label: String,
    /// The baseline's estimate, if it has one.
    pub baseline: Option<Estimate>,
    /// The new estimate, if there is one.
    pub current: Option<Estimate>,
}

/// The outcome of [`Answer::compare`]. It prints as a short report.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[must_use]
pub struct Comparison {
    compared: usize,
    differences: Vec<Difference>,
    unreliable: Vec<&'static str>,
}

impl Comparison {
    /// Whether both answers are reliable, and no number differs beyond both error bars.
    pub fn agrees(&self) -> bool {
        self.differences.is_empty() && self.unreliable.is_empty()
    }

    /// The numbers that differ, or that only one of the answers has.
    pub fn differences(&self) -> &[Difference] {
        &self.differences
    }
}

impl Answer {
    /// Compares this answer with a saved one, within the error bars of both.
    ///
    /// A numeric variable is compared by its mean, which has an error bar in every saved answer.
    /// The margin widens with the count of numbers, so that two honest runs are told apart about once
    /// in 100,000 comparisons. An unreliable answer agrees with nothing, as its error bars mean nothing.
    pub fn compare(&self, baseline: &Answer) -> Comparison {
        let numbers = |answer: &Answer| {
            let both_have_it = self.ln_evidence().and(baseline.ln_evidence()).is_some();
            let ln_evidence = answer.ln_evidence().filter(|_| both_have_it);
            answer
                .labelled()
                .chain(answer.summaries().map(|(name, summary)| (format!("mean({name})"), summary.mean())))
                .chain(ln_evidence.map(|estimate| ("ln_evidence".into(), estimate)))
                .collect::<Vec<_>>()
        };
        let (before, now) = (numbers(baseline), numbers(self));
        // The normal tail beyond z is below exp(-z² / 2); the union bound covers all the numbers.
        let margin = libm::sqrt(2.0 * libm::log(before.len().max(1) as f64 / FALSE_ALARM_RATE));
        let exact_sd = |one: &Summary| if one.mean().standard_error == 0.0 { one.sd() } else { 0.0 };
        let sds: HashMap<_, _> =
            baseline.summaries().map(|(name, one)| (format!("mean({name})"), exact_sd(one))).collect();
        let close = |label: &str, a: Estimate, b: Estimate| {
            let allowed = margin * libm::hypot(a.standard_error, b.standard_error);
            let size = a.value.abs();
            let rounding =
                sds.get(label).map_or(ROUNDING * size.max(1.0), |sd| MEAN_ROUNDING * size + ROUNDING * sd);
            (a.value - b.value).abs() <= allowed + rounding
        };
        let current: HashMap<&str, Estimate> =
            now.iter().map(|(label, estimate)| (label.as_str(), *estimate)).collect();
        let saved: HashSet<&str> = before.iter().map(|(label, _)| label.as_str()).collect();
        let changed = before.iter().filter_map(|(label, estimate)| {
            let current = current.get(label.as_str()).copied();
            current.is_none_or(|current| !close(label, *estimate, current)).then(|| Difference {
                label: label.clone(),
                baseline: Some(*estimate),
                current,
            })
        });
        let added = now.iter().filter(|(label, _)| !saved.contains(label.as_str()));
        let added = added.map(|(label, estimate)| Difference {
            label: label.clone(),
            baseline: None,
            current: Some(*estimate),
        });
        let unreliable = [(baseline, "the baseline"), (self, "the new answer")];
        Comparison {
            compared: before.len(),
            differences: changed.chain(added).collect(),
            unreliable: unreliable
                .iter()
                .filter(|(answer, _)| !answer.is_reliable())
                .map(|(_, which)| *which)
                .collect(),
        }
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.differences.len() {
            0 if !self.unreliable.is_empty() => write!(f, "the answers cannot be compared")?,
            0 => write!(f, "all {} numbers are within their error bars", self.compared)?,
            count => write!(f, "differences beyond both error bars: {count}")?,
        }
        for Difference { label, baseline, current } in &self.differences {
            // Enough decimals to show the gap, however small.
            let gap = baseline.zip(*current).map_or(1.0, |(a, b)| (a.value - b.value).abs());
            let decimals = (1.5 - libm::log10(gap)).clamp(4.0, 24.0) as usize;
            let show = |estimate: &Option<Estimate>| {
                estimate.map_or("absent".into(), |value| format!("{value:.decimals$}"))
            };
            write!(f, "\n  {}: was {}, is now {}", printable(label), show(baseline), show(current))?;
        }
        self.unreliable
            .iter()
            .try_for_each(|which| write!(f, "\n{which} is unreliable, so its error bars prove nothing"))
    }
}
