//! From the measures of a run to its estimates, and whether their errors can be trusted.

use pgm_core::{Estimate, Result, Summary, Verdict};

use super::ensemble::Scalar;
use super::{Chain, Counts};
use crate::run::chains::{
    Convergence, Ensemble, FEWEST_TIMES, Measures, Mixing, Quantity, Role, Trips, no_sweeps,
};
use crate::run::summary::{Sampling, Sketch};
use crate::run::{driver, verdict};

/// A reliable run is worth this many draws, since its errors rest on an autocorrelation time that is itself estimated.
const FEWEST_EFFECTIVE: f64 = 200.0;
/// The least effective size of a bulk or a tail. It leaves five draws beyond a 5% quantile.
const FEWEST_RANKED: f64 = 100.0;
/// A variance is at the mercy of a few draws if its relative error and the kurtosis are both above these.
const ROUGH_VARIANCE: f64 = 0.1;
const HEAVY_KURTOSIS: f64 = 20.0;
/// The largest share of divergent paths in a reliable run.
const MOST_DIVERGENT: f64 = 1e-4;
/// Each divergent path is taken to hide a region worth this many draws, a standard deviation away.
const HIDDEN_DRAWS: f64 = 10.0;
/// A move that is refused so many times in a row, times its acceptance rate, is stuck. By chance alone the
/// product is about the log of the number of steps.
const STUCK: f64 = 100.0;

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
    /// Adds the next quantity. A number has a summary.
    pub(super) fn push(&mut self, role: Role, mean: Estimate, summary: impl FnOnce() -> Summary) {
        self.means.push(mean);
        let error = match role {
            Role::Number => {
                self.summaries.push(summary());
                self.summaries[self.summaries.len() - 1].relative_error()
            }
            Role::Probability => mean.standard_error,
            Role::Watched => 0.0,
        };
        self.largest_error = self.largest_error.max(error);
    }
}

/// An sd with its error, given the relative error of the variance.
pub(crate) fn spread(sd: f64, variance_error: f64) -> Estimate {
    Estimate::new(sd, sd * (variance_error / 2.0).min(1.0))
}

/// Whether a few draws make up much of a variance with this relative error. A mean's error bar holds only
/// if their share vanishes.
pub(super) fn is_heavy(variance_error: f64, kurtosis: f64) -> bool {
    !kurtosis.is_finite() || variance_error > ROUGH_VARIANCE && kurtosis > HEAVY_KURTOSIS
}

pub(super) fn heavy_tail_warning(name: &str) -> String {
    format!(
        "a few draws make up most of the variance of {name}, so its tails may be too heavy for a mean with an \
         error bar; go by its quantiles, or try more samples"
    )
}

/// The answer of the sweeps that some chains have kept. Unless it `is_whole`, it goes without ranks and quantiles.
pub(super) fn of_chains<C: Chain>(ensemble: &Ensemble<Scalar<C>>, is_whole: bool) -> Result<Report> {
    // A run that was stopped within a slice has chains of several lengths.
    let (lanes, Ensemble { chains, burn_in, thin, .. }) = (&ensemble.groups, ensemble);
    let samples: u64 = lanes.iter().map(|lane| lane.tally.sweeps).sum();
    if samples == 0 {
        return Err(no_sweeps());
    }
    let mut ranks = is_whole.then(|| ensemble.rank_mixing()).into_iter().flatten();
    let measures =
        ensemble.measures().into_iter().map(|measures| measures.with_ranks(ranks.next().flatten()));
    let all: Vec<_> = ensemble.sweeps.plan.quantities.iter().zip(measures).collect();
    let trips = Trips::of(lanes.iter().filter_map(|lane| lane.chain.round_trips()));
    let (time, r_hat) = (worst(&all, Measures::time).1, worst(&all, Measures::r_hat).1);
    let (draws, trips) = (samples as f64, Some(trips).filter(|trips| trips.chains > 0));
    let convergence = Convergence { draws, chains: *chains, burn_in: *burn_in, time, r_hat, trips };
    let checks = Checks { all: &all, convergence, counts: ensemble.counts(), thin: *thin as f64 };
    // What the batches cannot show: one stay in a place that no chain entered.
    let unseen = (time / draws).max(trips.map_or(0.0, |trips| 1.0 / trips.total as f64));
    let unseen = unseen.max(HIDDEN_DRAWS * checks.divergent_share()).min(0.5);
    let mut report = Report { verdict: checks.verdict(), samples, ..Report::default() };
    for (quantity, measures) in &all {
        let floor = match quantity.role {
            Role::Probability => unseen,
            _ => measures.sd * unseen,
        };
        let (mean, number) =
            (Estimate::new(measures.mean, measures.standard_error.max(floor)), report.summaries.len());
        report.push(quantity.role, mean, || {
            let mut sketch = Sketch::new();
            lanes.iter().filter(|_| is_whole).for_each(|lane| sketch.merge(&lane.tally.sketches[number].1));
            let time = measures.rank_times().into_iter().flatten().fold(measures.time(), f64::max);
            let dependence = (time - 1.0).max(0.0) / draws;
            let sampling = Sampling { dependence, ..Sampling::independent(unseen) };
            sketch.summary_with(mean, spread(measures.sd, measures.variance_error), sampling)
        });
        report.mixing.push(measures.mixing);
    }
    Ok(report)
}

/// The name of the quantity with the largest figure, and that figure, or 1 if it is less.
fn worst<'a>(all: &[(&'a Quantity, Measures)], figure: impl Fn(&Measures) -> f64) -> (&'a str, f64) {
    let figures = all.iter().map(|(quantity, measures)| (quantity.name.as_str(), figure(measures)));
    figures.fold(("the state", 1.0), |worst, next| if next.1 > worst.1 { next } else { worst })
}

/// The checks on every chain, and those that only chains on numbers need.
struct Checks<'a> {
    all: &'a [(&'a Quantity, Measures)],
    convergence: Convergence,
    counts: Counts,
    thin: f64,
}

impl Checks<'_> {
    fn divergent_share(&self) -> f64 {
        self.counts.divergences as f64 / (self.convergence.draws * self.thin)
    }

    /// The least effective size of a bulk and of a tail, each with the name of its quantity.
    fn rank_sizes(&self) -> [Option<(&str, f64)>; 2] {
        [0, 1].map(|part| {
            let sizes = self.all.iter().filter_map(|(quantity, measures)| {
                Some((quantity.name.as_str(), self.convergence.draws / measures.rank_times()?[part]))
            });
            sizes.min_by(|a, b| a.1.total_cmp(&b.1))
        })
    }

    /// Which bulk or tail the chains have seen too little of.
    fn rank_doubt(&self) -> Option<String> {
        let parts = ["bulk", "tails"].into_iter().zip(self.rank_sizes());
        let (part, (name, size)) = parts
            .filter_map(|(part, least)| Some((part, least?)))
            .find(|(_, least)| least.1 < FEWEST_RANKED)?;
        Some(format!(
            "the chains are worth only {:.0} effective samples in the {part} of {name}, and need {FEWEST_RANKED}; try \
             more samples",
            size.floor()
        ))
    }

    fn verdict(&self) -> Verdict {
        let Counts { proposed, accepted, paths, divergences, cut_paths, .. } = self.counts;
        let mut diagnostics = self.convergence.diagnostics();
        [diagnostics.bulk_effective_samples, diagnostics.tail_effective_samples] =
            self.rank_sizes().map(|least| least.map(|least| least.1));
        diagnostics.acceptance_rate = (proposed > 0).then(|| accepted / proposed as f64);
        diagnostics.divergences = (paths > 0).then_some(divergences);
        let mut verdict =
            verdict::unless(self.doubt(diagnostics.acceptance_rate.unwrap_or(1.0)), diagnostics);
        if verdict.reliable && divergences > 0 {
            let note = "which is few; the standard errors allow for them";
            verdict.warnings.push(format!("{divergences} of {paths} paths diverged, {note}"));
        }
        if cut_paths * 10 > paths {
            let note = "which is slow but not wrong";
            verdict
                .warnings
                .push(format!("{cut_paths} of {paths} paths were cut off before they turned, {note}"));
        }
        verdict
    }

    /// Why the run cannot be trusted, and what to try.
    fn doubt(&self, acceptance: f64) -> Option<String> {
        const REWRITE: &str =
            "try writing the model so that no variable sets the scale of another (non-centred)";
        let (convergence, Counts { paths, divergences, longest_stay, .. }) = (&self.convergence, self.counts);
        let ((slowest, time), stay) = (worst(self.all, Measures::time), longest_stay as f64);
        let needed = (FEWEST_TIMES * convergence.chains as f64).max(FEWEST_EFFECTIVE) * time;
        let heavy = self.all.iter().find(|(quantity, measures)| {
            quantity.role == Role::Number && is_heavy(measures.variance_error, measures.kurtosis)
        });
        let remedy = match convergence.trips {
            Some(_) => "another method",
            None => "tempering if there may be several modes",
        };
        Some(if self.divergent_share() > MOST_DIVERGENT && convergence.length() >= FEWEST_TIMES {
            format!(
                "{divergences} of {paths} paths diverged, so the chains may miss a region where the density curves \
                 sharply; {REWRITE}"
            )
        } else if let Some(doubt) = convergence.doubt(|| worst(self.all, Measures::r_hat).0.into(), remedy) {
            doubt
        } else if stay * acceptance > STUCK || stay > convergence.length() * self.thin / 2.0 + FEWEST_TIMES {
            format!(
                "a chain stuck for {stay} steps, so the chains may miss a region that is narrow for their step; \
                 {REWRITE}"
            )
        } else if let Some((quantity, _)) = heavy {
            heavy_tail_warning(&quantity.name)
        } else if convergence.draws < needed {
            format!(
                "the chains are short for how slowly {slowest} mixes (autocorrelation time {time:.1}); try at least \
                 {needed:.0} samples"
            )
        } else {
            return self.rank_doubt();
        })
    }
}
