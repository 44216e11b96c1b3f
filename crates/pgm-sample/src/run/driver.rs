//! The one loop that every sampler runs under: limits, checkpoints, progress and cancelling.
//!
//! Whether to stop is decided only at checkpoints, which are fixed sample counts. The clock decides how
//! the way between them is cut into slices, and that does not change the answer.

use std::time::Duration;

use pgm_core::{Control, ErrorKind, Estimate, Instant, Method, Result, Settings, Solution, Verdict};

/// The largest standard error at which a run with no limits stops.
pub(crate) const DEFAULT_PRECISION: f64 = 0.001;
/// The work after which a run with no limits stops, in the units of [`Workload::cost`].
pub(crate) const DEFAULT_WORK: f64 = 4e9;
/// A run limited by precision alone gives up if it is still unreliable at this many default caps.
const PATIENCE: u64 = 8;
/// An impatient run gives up at this fraction of the default cap, once it has had this many samples. So all the
/// methods that `auto` tries on a small network take about as long as two.
const BRIEF_TRIAL: u64 = 6;
const FAIR_TRIAL: u64 = 50_000;
/// How many times its own length a run may look ahead. A reliable chain is some twenty autocorrelation
/// times long, so one that is still stuck after a sixteenth of its length will not be.
const FORESIGHT: f64 = 16.0;
/// Fewer samples than this say too little about their error to stop on.
const FIRST_CHECKPOINT: u64 = 1024;
/// Long enough to hide the start of the threads, and short enough that cancelling feels immediate.
const SLICE: Duration = Duration::from_millis(50);
/// The most bytes of results that wait for the end of a slice, beside one granule for each thread.
const SLICE_BYTES: usize = 4 << 20;
const REPORT_EVERY: Duration = Duration::from_millis(90);

/// How a run's work is cut up, and what it costs. It follows from the problem alone, and never from a clock or the CPU.
#[derive(Clone, Copy, Debug)]
pub struct Workload {
    /// The method that progress reports name.
    pub method: Method,
    /// The samples in the smallest piece of work: a chunk of draws, or a sweep of every chain.
    pub granule: u64,
    /// Roughly the nanoseconds that a sample takes on one thread. It sets the default cap on samples.
    pub cost: f64,
    /// The bytes that each granule's results take until [`Sampler::advance`] returns.
    pub granule_bytes: usize,
}

/// A run that can be continued, and summarised at any point.
pub trait Sampler {
    /// Its answer.
    type Summary: Summary;

    /// What its samples cost.
    fn workload(&self) -> Workload;

    /// The samples so far.
    fn samples(&self) -> u64;

    /// Continues until there are at least `total` samples, or `control` says to stop, which it should
    /// ask every few milliseconds.
    ///
    /// `total` is a multiple of the granule, except at the limit on samples. The state that is reached
    /// must not depend on the totals that were asked for on the way.
    fn advance(&mut self, total: u64, control: &Control) -> Result<()>;

    /// Whether a run that is not yet reliable only needs to go on.
    fn is_promising(&self) -> bool {
        false
    }

    /// The errors and the verdict alone, if that is much quicker than a summary. It may leave out checks. A run
    /// goes on past a checkpoint at which these do not meet its limits.
    fn glance(&self) -> Option<Self::Summary> {
        None
    }

    /// The answer so far, or [`ErrorKind::NoAnswer`] if there is none yet. It must not change later answers.
    fn summarise(&self) -> Result<Self::Summary>;
}

/// What the driver needs of an answer.
pub trait Summary {
    /// The standard error that is held against the precision.
    fn largest_error(&self) -> f64;

    /// Whether it is reliable, and its warnings.
    fn verdict(&mut self) -> &mut Verdict;
}

impl Summary for Solution {
    fn largest_error(&self) -> f64 {
        Solution::largest_error(self)
    }

    fn verdict(&mut self) -> &mut Verdict {
        &mut self.verdict
    }
}

impl Summary for (Estimate, Verdict) {
    fn largest_error(&self) -> f64 {
        self.0.standard_error
    }

    fn verdict(&mut self) -> &mut Verdict {
        &mut self.1
    }
}

/// Runs a sampler to the first of its limits, and gives its answer. The time limit is `control`'s deadline.
pub fn run<S: Summary>(
    sampler: &mut dyn Sampler<Summary = S>,
    settings: &Settings,
    control: &Control,
) -> Result<S> {
    let Workload { granule, cost, .. } = sampler.workload();
    let granule = granule.max(1);
    let (limits, mut pace) =
        (Limits::new(settings, control, cost, granule), Pace::new(cost, granule, control));
    let mut checkpoint = round_up(FIRST_CHECKPOINT, granule);
    let mut trial_end = control.trial_end;
    loop {
        // Without a precision nothing is decided at a checkpoint, so the threads need not meet there.
        let goal = if limits.precision.is_some() { checkpoint.min(limits.samples) } else { limits.samples };
        while sampler.samples() < goal {
            pace.advance(sampler, goal, control)?;
            let is_trial_over = trial_end.take_if(|end| Instant::now() >= *end).is_some();
            if pace.is_time_up(sampler, control) || is_trial_over && !passes_trial(sampler) {
                return finish(sampler, sampler.summarise(), settings, control);
            }
            pace.report(sampler, &limits, control);
        }
        let (samples, is_last) = (sampler.samples(), sampler.samples() >= limits.samples);
        if is_last || sampler.glance().is_none_or(|glance| limits.are_met(&mut Ok(glance), samples)) {
            let mut summary = sampler.summarise();
            if is_last || limits.are_met(&mut summary, samples) {
                return finish(sampler, summary, settings, control);
            }
        }
        checkpoint = round_up(checkpoint.saturating_add(checkpoint / 4), granule);
    }
}

fn passes_trial(sampler: &(impl Sampler + ?Sized)) -> bool {
    sampler.is_promising() || sampler.summarise().is_ok_and(|mut summary| summary.verdict().reliable)
}

fn finish<S: Summary>(
    sampler: &dyn Sampler<Summary = S>,
    summary: Result<S>,
    settings: &Settings,
    control: &Control,
) -> Result<S> {
    if summary.is_err() && control.is_cancelled() {
        control.check()?;
    }
    let (mut summary, samples) = (summary?, sampler.samples());
    let error = summary.largest_error();
    let warnings = &mut summary.verdict().warnings;
    if control.is_cancelled() {
        warnings.push(format!("cancelled after {samples} samples; this is the answer so far"));
    } else if let Some(precision) = settings.precision.filter(|&precision| error > precision) {
        warnings.push(format!(
            "stopped with a standard error of {error:.1e}, short of the precision of {precision} that was asked for"
        ));
    }
    control.report(sampler.workload().method, samples, Some(error), 1.0);
    Ok(summary)
}

/// At least how many times longer an unreliable run must be before it can be trusted.
///
/// Chains that move slowly have an autocorrelation time of about R-hat squared times a third of their
/// length, and must be twenty such times long. This errs well on the side of running on.
fn growth_needed(verdict: &Verdict) -> f64 {
    let r_hat = verdict.diagnostics.as_ref().and_then(|diagnostics| diagnostics.r_hat).unwrap_or(1.0);
    (r_hat * r_hat - 1.0).clamp(1.0, FORESIGHT)
}

fn round_up(samples: u64, granule: u64) -> u64 {
    samples.div_ceil(granule).saturating_mul(granule)
}

/// The limits in force, with the defaults filled in.
struct Limits {
    samples: u64,
    precision: Option<f64>,
    /// A run with no limit of the user's own on samples or time gives up if it cannot be reliable by then.
    patience: u64,
}

impl Limits {
    fn new(settings: &Settings, control: &Control, cost: f64, granule: u64) -> Self {
        let cap = round_up(((DEFAULT_WORK / cost.max(10.0)) as u64).max(FIRST_CHECKPOINT), granule);
        let timed = settings.time_limit.is_some() && control.deadline.is_some();
        match (settings.samples, settings.precision) {
            (None, None) if !timed => {
                let brief = (cap / BRIEF_TRIAL).max(FAIR_TRIAL).min(cap);
                let patience = if control.is_impatient { brief } else { cap };
                Self { samples: cap, precision: Some(DEFAULT_PRECISION), patience }
            }
            (None, precision) if !timed => {
                Self { samples: u64::MAX, precision, patience: cap.saturating_mul(PATIENCE) }
            }
            (samples, precision) => {
                Self { samples: samples.unwrap_or(u64::MAX), precision, patience: u64::MAX }
            }
        }
    }

    fn are_met(&self, summary: &mut Result<impl Summary>, samples: u64) -> bool {
        match summary {
            Ok(summary) => match summary.verdict().reliable {
                true => self.precision.is_some_and(|precision| summary.largest_error() <= precision),
                false => samples as f64 * growth_needed(summary.verdict()) >= self.patience as f64,
            },
            Err(error) => error.kind() != ErrorKind::NoAnswer || samples >= self.patience,
        }
    }
}

/// All that follows the clock: the length of a slice, when to report, and when to wind up.
struct Pace {
    granule: u64,
    slice: u64,
    started: Instant,
    next_report: Instant,
    /// How long the latest slice took, if it could not have been shorter.
    shortest_slice: Duration,
    /// How long a summary takes, and when to measure that again.
    summary: Duration,
    next_timing: Instant,
}

impl Pace {
    fn new(cost: f64, granule: u64, control: &Control) -> Self {
        let slice = SLICE.as_nanos() as f64 / 4.0 / cost.max(1.0) * control.thread_count() as f64;
        let started = Instant::now();
        Self {
            granule,
            slice: slice as u64,
            started,
            next_report: started + REPORT_EVERY,
            shortest_slice: Duration::ZERO,
            summary: Duration::ZERO,
            next_timing: started + SLICE / 2,
        }
    }

    /// Takes the sampler one slice towards `goal`.
    fn advance(&mut self, sampler: &mut (impl Sampler + ?Sized), goal: u64, control: &Control) -> Result<()> {
        let (before, start) = (sampler.samples(), Instant::now());
        // Every thread gets a whole number of granules.
        let round = self.granule.saturating_mul(control.thread_count() as u64);
        let most_granules = SLICE_BYTES / sampler.workload().granule_bytes.max(1);
        self.slice = self.slice.min(self.granule.saturating_mul(most_granules as u64));
        let total = round_up(before.saturating_add(round_up(self.slice.max(1), round)), self.granule);
        sampler.advance(total.min(goal), &control.leaving(self.summary))?;
        self.shortest_slice = if self.slice <= round { start.elapsed() } else { Duration::ZERO };
        let rate = (sampler.samples() - before) as f64 / start.elapsed().as_secs_f64().max(1e-6);
        self.slice = ((rate * SLICE.as_secs_f64()) as u64).min(self.slice.max(round).saturating_mul(4));
        Ok(())
    }

    /// Whether the run was cancelled, or has no time for another slice and the summary after it.
    fn is_time_up(&mut self, sampler: &(impl Sampler + ?Sized), control: &Control) -> bool {
        let is_late = |pace: &Self| control.leaving(pace.shortest_slice + pace.summary).should_stop();
        let now = Instant::now();
        if control.deadline.is_some() && now >= self.next_timing && !is_late(self) {
            drop(sampler.summarise());
            self.summary = now.elapsed();
            // A summary grows slower as its sketches fill.
            self.next_timing = now + 3 * (now - self.started) + 10 * self.summary;
        }
        is_late(self)
    }

    fn report(&mut self, sampler: &(impl Sampler + ?Sized), limits: &Limits, control: &Control) {
        let now = Instant::now();
        if control.progress.is_none() || now < self.next_report {
            return;
        }
        let error = sampler.summarise().ok().map(|summary| summary.largest_error());
        let spent = (now - self.started).as_secs_f64();
        let shares = [
            Some(sampler.samples() as f64 / limits.samples as f64),
            control.seconds_left().map(|left| spent / (spent + left)),
            // The error falls as the root of the samples.
            limits.precision.zip(error).map(|(precision, error)| (precision / error).powi(2).min(0.99)),
        ];
        let fraction = shares.into_iter().flatten().fold(0.0, f64::max);
        control.report(sampler.workload().method, sampler.samples(), error, fraction);
        // On a huge network a summary is slow, and must not crowd out the sampling.
        self.next_report = now + REPORT_EVERY.max(now.elapsed() * 10);
    }
}

#[cfg(test)]
mod tests {
    use pgm_core::Diagnostics;

    use super::*;

    /// Chains whose R-hat follows from their samples.
    struct Chains(u64, fn(u64) -> f64);

    impl Sampler for Chains {
        type Summary = Solution;

        fn workload(&self) -> Workload {
            Workload { method: Method::Gibbs, granule: 64, cost: DEFAULT_WORK / CAP as f64, granule_bytes: 0 }
        }

        fn samples(&self) -> u64 {
            self.0
        }

        fn advance(&mut self, total: u64, _: &Control) -> Result<()> {
            self.0 = total;
            Ok(())
        }

        fn summarise(&self) -> Result<Solution> {
            let (mut diagnostics, r_hat) = (Diagnostics::default(), self.1(self.0));
            diagnostics.r_hat = Some(r_hat);
            let verdict =
                Verdict { reliable: r_hat <= 1.05, diagnostics: Some(diagnostics), warnings: Vec::new() };
            Ok(Solution { verdict, samples: self.0, ..Solution::default() })
        }
    }

    const CAP: u64 = 6_400_000;

    fn outcome(samples: Option<u64>, r_hat: fn(u64) -> f64) -> Solution {
        let mut settings = Settings::default();
        settings.samples = samples;
        run(&mut Chains(0, r_hat), &settings, &Control::default()).unwrap()
    }

    #[test]
    fn stuck_chains_give_up_early_unless_samples_are_asked_for() {
        assert!((CAP / 16..CAP / 12).contains(&outcome(None, |_| 1000.0).samples));
        assert_eq!(outcome(Some(CAP), |_| 1000.0).samples, CAP);
    }

    #[test]
    fn slow_chains_that_the_cap_can_mend_run_on() {
        let solution = outcome(None, |samples| (1.0 + 0.1 * CAP as f64 / samples as f64).sqrt());
        assert!(solution.verdict.reliable && solution.samples > CAP / 10 * 9);
    }
}
