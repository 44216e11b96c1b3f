//! The schedule of annealed importance sampling, a run along it, and whether their weights can be trusted.
//!
//! The mean weight is the partition function of the target over that of the base. It falls short, with no
//! sign in the weights, if cooling rarely finds a mode that matters. Two checks look for that. Some runs are
//! half as long as the rest, and must agree with them. And chains that were placed in modes by other means
//! are heated, which shows what weight a run that did find their mode would have had.

use pgm_core::{Control, Instant, Result};
use pgm_math::simd::LANES;

use super::{PILOT_INDEX, Path, Profile, pilot_indices, threads};
use crate::run::driver::DEFAULT_WORK;
use crate::run::summary::Welford;
use crate::run::verdict::distrust;
use crate::run::weights::{Assessment, Ceiling, Weights, heaviest_tail};

const FEWEST_STEPS: usize = 8;
const MOST_STEPS: usize = 1 << 16;
/// The schedule leaves room for this many runs, since fewer could hardly be reliable.
const FEWEST_RUNS: f64 = 1280.0;
/// Roughly the nanoseconds for which sweeps are timed, if there is a time limit.
const TIMING: f64 = 1e7;
/// Roughly the nanoseconds of one chain's sweeps between two looks at the clock.
const BETWEEN_LOOKS: f64 = 1e4;
/// The schedule grows until the log weights have no more than this variance.
const VARIANCE: f64 = 0.5;
/// One group of runs in this many is short.
const SHORT_EVERY: u64 = 4;
/// Short and long runs may differ by this many standard errors.
const AGREEMENT: f64 = 4.0;
/// A heavy tail matters if the runs are worth less than this share of their number.
const EVEN_SHARE: f64 = 0.2;
/// The most of the time left for lengthening the schedule.
const TUNING_SHARE: f64 = 0.2;

/// The inverse temperatures that long runs and short runs go through.
pub struct Schedule(pub [Vec<f64>; 2]);

impl Schedule {
    /// Lengthens the schedule, as far as time allows, until the weights of pilot runs are even.
    pub fn tune<P: Path>(path: &P, profile: &Profile, control: &Control) -> Self {
        let most_steps = affordable_steps(path, profile, control).clamp(FEWEST_STEPS, MOST_STEPS);
        let control = &control.with_time_share(TUNING_SHARE);
        // Even a kernel that mixes at once leaves a variance of the length squared over the steps.
        let mut steps = ((profile.length() * profile.length() / VARIANCE) as usize).max(FEWEST_STEPS);
        for pilot in 1.. {
            if steps >= most_steps {
                break;
            }
            let (schedule, groups) = (profile.divide(steps), pilot_indices::<P>(pilot));
            let control = &threads(path, groups.clone().count() * steps, control);
            let runs = control.map(groups, |index| Some(cool(path, index, &schedule, control)?.1));
            let Some(all) = Option::<Vec<_>>::from_iter(runs).map(|runs| runs.concat()) else { break };
            let allowed = Welford::of(all.iter().copied().filter(|ln_weight| ln_weight.is_finite()));
            if allowed.variance() <= VARIANCE && 4.0 * allowed.count >= all.len() as f64 {
                break;
            }
            steps = (steps as f64 * (allowed.variance() / VARIANCE).clamp(2.0, 8.0)) as usize;
        }
        Self([1, 2].map(|part| profile.divide(steps.min(most_steps) / part)))
    }

    /// The sweeps of a long run.
    pub fn steps(&self) -> usize {
        self.0[0].len() - 1
    }

    /// A judge of runs, which knows the weights that lead to these chains. They should be cold and far apart.
    pub fn judge<P: Path>(&self, path: &P, cold: Vec<P::Group>, control: &Control) -> Judge {
        let heated = threads(path, cold.len() * self.steps(), control).map(cold, |mut group| {
            let start = |chain| if path.is_allowed(&group, chain) { 0.0 } else { f64::NEG_INFINITY };
            let mut ln_weights: Vec<f64> = (0..P::CHAINS).map(start).collect();
            for step in self.0[0].windows(2).rev() {
                control.check().ok()?;
                path.sweep(&mut group, &[step[1]; LANES][..P::CHAINS]);
                weigh(path, &group, step, &mut ln_weights);
            }
            ln_weights.into_iter().reduce(f64::max)
        });
        let heaviest = heated.into_iter().try_fold(f64::NEG_INFINITY, |top, next| Some(top.max(next?)));
        Judge { heaviest, all: Weights::default(), by_length: Default::default() }
    }
}

/// The longest schedule that leaves room for enough runs. The clock counts only under a time limit.
fn affordable_steps<P: Path>(path: &P, profile: &Profile, control: &Control) -> usize {
    let Some(seconds) = control.seconds_left() else {
        return (DEFAULT_WORK / FEWEST_RUNS / path.cost()) as usize;
    };
    let steps = (TIMING / (path.cost() * P::CHAINS as f64)) as usize + 1;
    let (schedule, start) = (profile.divide(steps), Instant::now());
    let groups = control.thread_count();
    let run = |index| drop(cool(path, PILOT_INDEX + index, &schedule, control));
    threads(path, groups * steps, control).map(0..groups as u64, run);
    let rate = (groups * P::CHAINS * steps) as f64 / start.elapsed().as_secs_f64().max(1e-9);
    (rate * seconds / FEWEST_RUNS) as usize
}

/// Which schedule a group of runs follows.
pub fn length_of(index: u64) -> usize {
    usize::from(index % SHORT_EVERY == SHORT_EVERY - 1)
}

fn weigh<P: Path>(path: &P, group: &P::Group, step: &[f64], ln_weights: &mut [f64]) {
    for (chain, ln_weight) in ln_weights.iter_mut().enumerate() {
        *ln_weight -= (step[1] - step[0]) * path.energy(group, chain);
    }
}

/// The end points of a group of runs, with their log weights. One that the target does not allow has weight 0.
type Cooled<P> = (<P as Path>::Group, Vec<f64>);

/// Makes the group of runs with this index, unless `control` stops it.
pub fn cool<P: Path>(path: &P, index: u64, schedule: &[f64], control: &Control) -> Option<Cooled<P>> {
    let (mut group, mut ln_weights) = (path.hot(index), vec![0.0; P::CHAINS]);
    let between_looks = (BETWEEN_LOOKS / path.cost()) as usize + 1;
    for (done, step) in schedule.windows(2).enumerate() {
        if done % between_looks == 0 && control.should_stop() {
            return None;
        }
        weigh(path, &group, step, &mut ln_weights);
        path.sweep(&mut group, &[step[1]; LANES][..P::CHAINS]);
    }
    for chain in (0..P::CHAINS).filter(|&chain| !path.is_allowed(&group, chain)) {
        ln_weights[chain] = f64::NEG_INFINITY;
    }
    Some((group, ln_weights))
}

/// The weights of the runs so far.
pub struct Judge {
    /// The largest log weight that heating showed, unless time ran out first. It is evidence of what was missed, and no
    /// proven bound.
    heaviest: Option<f64>,
    pub all: Weights,
    by_length: [Weights; 2],
}

impl Ceiling for f64 {
    fn ln_largest(&self) -> f64 {
        *self
    }
}

impl Judge {
    /// Adds one run of the group with this index.
    pub fn push(&mut self, index: u64, ln_weight: f64) {
        self.all.add(ln_weight);
        self.by_length[length_of(index)].add(ln_weight);
    }

    /// The verdict on the runs, and the log of their mean weight if it can be trusted.
    pub fn assess(&self) -> Result<Assessment> {
        let mut assessment = self.all.assess(self.heaviest.as_ref().map(|top| top as &dyn Ceiling))?;
        if let Some(doubt) = self.doubt(&assessment).filter(|_| assessment.verdict.reliable) {
            assessment.ln_mean = None;
            let advice = "so the error bars may not hold; allow more time, or try the method tempering";
            distrust(&mut assessment.verdict, format!("{doubt}, {advice}"));
        }
        Ok(assessment)
    }

    fn doubt(&self, assessment: &Assessment) -> Option<String> {
        if self.heaviest.is_none() {
            return Some("the time ran out before the runs were checked for missed modes".into());
        }
        let is_uneven = self.all.effective_samples() < EVEN_SHARE * self.all.attempted() as f64;
        let pareto_k = assessment.verdict.diagnostics.as_ref().and_then(|diagnostics| diagnostics.pareto_k);
        if let Some(k) = pareto_k.filter(|&k| is_uneven && k > heaviest_tail(self.all.attempted())) {
            return Some(format!("the weights have a heavy tail (Pareto k is {k:.2})"));
        }
        let [long, short] = self.by_length.each_ref().map(|weights| weights.assess(None).ok()?.ln_mean);
        let (long, short) = long.zip(short)?;
        let gap = (long.value - short.value).abs();
        (gap > AGREEMENT * libm::hypot(long.standard_error, short.standard_error))
            .then(|| format!("runs of two lengths differ by {gap:.2} in the log of the partition function"))
    }
}
