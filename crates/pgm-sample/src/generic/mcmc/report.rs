//! From the measures of a run to its estimates, and whether their errors can be trusted.

use pgm_core::{Diagnostics, Estimate, Summary, Verdict};

use super::mixing::{Measures, Mixing};
use super::{Counts, Plan, Role};
use crate::run::driver;
use crate::run::summary::Sketch;

const R_HAT_LIMIT: f64 = 1.05;
/// A reliable chain is this many autocorrelation times long, and the run is worth this many draws.
const FEWEST_TIMES: f64 = 20.0;
const FEWEST_EFFECTIVE: f64 = 200.0;
/// The round trips that reliable tempered chains have made, on average.
const FEWEST_TRIPS: u64 = 10;
/// A variance is at the mercy of a few draws if its relative error and the kurtosis are above these.
const HEAVY_TAIL: (f64, f64) = (0.1, 20.0);
/// The largest share of divergent paths in a reliable run.
const MOST_DIVERGENT: f64 = 1e-4;
/// Each divergent path is taken to hide a region worth this many draws, a standard deviation away.
const HIDDEN_DRAWS: f64 = 10.0;
/// A move that is refused so many times in a row, times its acceptance rate, is stuck. By chance alone the
/// product is about the log of the number of steps.
const STUCK: f64 = 100.0;
/// The error of a mean, in standard deviations, is at least the relative error of that deviation over this.
const SPREAD_ALLOWANCE: f64 = 3.5;

/// The answer of some chains.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Report {
    /// The mean of each quantity.
    pub means: Vec<Estimate>,
    /// The summary of each quantity that is a [`Role::Number`].
    pub summaries: Vec<Summary>,
    /// How each quantity and its spread mix. Annealed runs have none.
    pub mixing: Vec<[Mixing; 2]>,
    /// The log of the target's integral over the base's, from annealed runs that can be trusted.
    pub ln_ratio: Option<Estimate>,
    /// How far it can be trusted.
    pub verdict: Verdict,
    /// The sweeps kept over all chains, or the annealed runs.
    pub samples: u64,
    /// The largest error of a probability, or of a number in its standard deviations.
    pub largest_error: f64,
}

impl driver::Summary for Report {
    fn largest_error(&self) -> f64 {
        self.largest_error
    }

    fn verdict(&mut self) -> &mut Verdict {
        &mut self.verdict
    }
}

impl Report {
    /// Adds the next quantity. A number has a sketch.
    pub(super) fn push(&mut self, role: Role, mean: Estimate, sd: f64, sketch: impl FnOnce() -> Sketch) {
        self.means.push(mean);
        let error = match role {
            Role::Number => {
                self.summaries.push(sketch().summary_with(mean, sd));
                self.summaries[self.summaries.len() - 1].relative_error()
            }
            Role::Probability => mean.standard_error,
            Role::Watched => 0.0,
        };
        self.largest_error = self.largest_error.max(error);
    }
}

/// The least error of a mean, in standard deviations, given the relative error of the variance. With it one
/// error bar speaks for both, even where draws alternate about the mean.
pub(super) fn spread_floor(variance_error: f64) -> f64 {
    (variance_error / 2.0 / SPREAD_ALLOWANCE).min(1.0)
}

/// Whether a few draws make up much of a variance with this relative error. A mean's error bar holds only
/// if their share vanishes.
pub(super) fn is_heavy(variance_error: f64, kurtosis: f64) -> bool {
    !kurtosis.is_finite() || variance_error > HEAVY_TAIL.0 && kurtosis > HEAVY_TAIL.1
}

pub(super) fn heavy_tail_warning(name: &str) -> String {
    format!(
        "a few draws make up most of the variance of {name}, so its tails may be too heavy for a mean with an \
         error bar; go by its quantiles, or try more samples"
    )
}

/// All that was seen of a run.
pub(super) struct Evidence<'a> {
    pub plan: &'a Plan,
    pub measures: Vec<Measures>,
    pub counts: Counts,
    pub samples: u64,
    pub chains: usize,
    pub burn_in: u64,
    pub thin: u64,
    /// The round trips of each chain, if they are tempered.
    pub trips: Option<Vec<u64>>,
}

impl Evidence<'_> {
    /// `sketch` gives that of the number at this position among the numbers.
    pub fn report(&self, sketch: impl Fn(usize) -> Sketch) -> Report {
        let mut report = Report { verdict: self.verdict(), samples: self.samples, ..Report::default() };
        // What the batches cannot show: one stay in a place that no chain entered.
        let trips = self.trips.as_ref().map_or(f64::INFINITY, |trips| trips.iter().sum::<u64>() as f64);
        let unseen = (self.worst(Measures::time).1 / self.samples as f64).max(1.0 / trips);
        let unseen = unseen.max(HIDDEN_DRAWS * self.divergent_share()).min(0.5);
        for (quantity, measures) in self.plan.quantities.iter().zip(&self.measures) {
            let floor = match quantity.role {
                Role::Probability => unseen,
                _ => measures.sd * unseen.max(spread_floor(measures.variance_error)),
            };
            let (mean, number) =
                (Estimate::new(measures.mean, measures.standard_error.max(floor)), report.summaries.len());
            report.push(quantity.role, mean, measures.sd, || sketch(number));
            report.mixing.push(measures.mixing);
        }
        report
    }

    fn divergent_share(&self) -> f64 {
        self.counts.divergences as f64 / (self.samples as f64 * self.thin as f64)
    }

    /// The name of the quantity with the largest figure, and that figure, or 1 if it is less.
    fn worst(&self, figure: impl Fn(&Measures) -> f64) -> (&str, f64) {
        let all = self.plan.quantities.iter().zip(&self.measures);
        all.map(|(quantity, measures)| (quantity.name.as_str(), figure(measures)))
            .fold(("the state", 1.0), |worst, next| if next.1 > worst.1 { next } else { worst })
    }

    pub fn verdict(&self) -> Verdict {
        let (time, counts) = (self.worst(Measures::time).1, &self.counts);
        let mut diagnostics = Diagnostics::default();
        diagnostics.effective_samples = Some(self.samples as f64 / time);
        diagnostics.r_hat = Some(self.worst(Measures::r_hat).1);
        diagnostics.autocorrelation_time = Some(time);
        diagnostics.chains = Some(self.chains);
        diagnostics.burn_in = Some(self.burn_in);
        diagnostics.round_trips = self.trips.as_ref().map(|trips| trips.iter().sum());
        diagnostics.acceptance_rate = (counts.proposed > 0).then(|| counts.accepted / counts.proposed as f64);
        diagnostics.divergences = (counts.paths > 0).then_some(counts.divergences);
        let mut warnings = Vec::from_iter(self.doubt(diagnostics.acceptance_rate.unwrap_or(1.0)));
        let reliable = warnings.is_empty();
        if reliable && counts.divergences > 0 {
            warnings.push(format!(
                "{} of {} paths diverged, which is few; the standard errors allow for them",
                counts.divergences, counts.paths
            ));
        }
        if counts.cut_paths * 10 > counts.paths {
            warnings.push(format!(
                "{} of {} paths were cut off before they turned, which is slow but not wrong",
                counts.cut_paths, counts.paths
            ));
        }
        Verdict { reliable, diagnostics: Some(diagnostics), warnings }
    }

    /// Why the run cannot be trusted, and what to try.
    fn doubt(&self, acceptance: f64) -> Option<String> {
        const REWRITE: &str =
            "try writing the model so that no variable sets the scale of another (non-centred)";
        let (counts, sweeps) = (&self.counts, self.samples as f64 / self.chains as f64);
        let ((slowest, time), (furthest, r_hat)) = (self.worst(Measures::time), self.worst(Measures::r_hat));
        let needed = (FEWEST_TIMES * self.chains as f64).max(FEWEST_EFFECTIVE) * time;
        let mut all = self.plan.quantities.iter().zip(&self.measures);
        let heavy = all.find(|(quantity, measures)| {
            quantity.role == Role::Number && is_heavy(measures.variance_error, measures.kurtosis)
        });
        let (trips, fewest_trips) = (self.trips.as_deref(), FEWEST_TRIPS * self.chains as u64);
        Some(if sweeps < FEWEST_TIMES {
            format!(
                "too few sweeps to judge the chains by: each kept {sweeps:.0}; try at least {:.0} samples",
                needed / time
            )
        } else if self.divergent_share() > MOST_DIVERGENT {
            format!(
                "{} of {} paths diverged, so the chains may miss a region where the density curves sharply; {REWRITE}",
                counts.divergences, counts.paths
            )
        } else if trips.is_some_and(|trips| trips.contains(&0) || trips.iter().sum::<u64>() < fewest_trips) {
            format!(
                "the chains made too few round trips between the hottest and the coldest rung: each needs one, \
                 and together {fewest_trips}; try more samples"
            )
        } else if r_hat > R_HAT_LIMIT {
            format!(
                "the chains disagree about {furthest} (R-hat {r_hat:.2}, above {R_HAT_LIMIT}); try more samples, \
                 or tempering if there may be several modes"
            )
        } else if counts.longest_stay as f64 * acceptance > STUCK
            || counts.longest_stay as f64 > sweeps * self.thin as f64 / 2.0 + FEWEST_TIMES
        {
            format!(
                "a chain stuck for {} steps, so the chains may miss a region that is narrow for their step; {REWRITE}",
                counts.longest_stay
            )
        } else if let Some((quantity, _)) = heavy {
            heavy_tail_warning(&quantity.name)
        } else if (self.samples as f64) < needed {
            format!(
                "the chains are short for how slowly {slowest} mixes (autocorrelation time {time:.1}); try at least \
                 {needed:.0} samples"
            )
        } else {
            return None;
        })
    }
}
