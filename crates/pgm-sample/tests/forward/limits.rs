//! The driver's limits, progress and cancelling.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use pgm_core::{Cancel, Control, Method, Progress, Result, Settings, Solution};
use pgm_sample::discrete::forward;
use pgm_sample::run::driver;

use crate::problem::{Problem, WEIGHTING};

#[test]
fn stops_at_the_samples_asked_for() {
    for samples in [1, 255, 257, 100_003] {
        let solution = Problem::pair().samples(samples).run(WEIGHTING).unwrap();
        assert_eq!(solution.samples, samples);
        assert!(solution.largest_error() > 0.0 && solution.largest_error() <= 0.5);
    }
    assert!(!Problem::pair().samples(1).run(WEIGHTING).unwrap().verdict.reliable);
}

#[test]
fn stops_soon_after_the_precision_with_the_answer_for_that_many_samples() {
    for precision in [None, Some(0.0005)] {
        let mut problem = Problem::pair();
        problem.settings.precision = precision;
        let solution = problem.run(WEIGHTING).unwrap();
        assert!((0.7..=1.0).contains(&(solution.largest_error() / precision.unwrap_or(0.001))));
        assert_eq!(Problem::pair().samples(solution.samples).run(WEIGHTING).unwrap(), solution);
    }
}

#[test]
fn says_when_the_samples_ran_out_before_the_precision() {
    let mut problem = Problem::pair().samples(1000);
    problem.settings.precision = Some(0.0001);
    let solution = problem.run(WEIGHTING).unwrap();
    assert!(solution.samples == 1000 && solution.verdict.warnings[0].contains("short of the precision"));
}

#[test]
fn a_time_limit_is_used_up_and_always_leaves_an_answer() {
    let mut problem = Problem::pair();
    problem.settings.time_limit = Some(0.1);
    for wait in [0, 100] {
        let control =
            Control { deadline: Some(Instant::now() + Duration::from_millis(wait)), ..Control::default() };
        assert!(forward::estimate(&problem.task(), WEIGHTING, &control).unwrap().verdict.reliable);
        assert!(control.should_stop());
    }
}

#[test]
fn cancelling_from_the_progress_callback_gives_the_answer_so_far() {
    let (cancel, seen) = (Cancel::new(), Mutex::new(Vec::new()));
    let callback = |progress: &Progress| {
        seen.lock().unwrap().push(progress.clone());
        cancel.cancel();
    };
    let control = Control { cancel: Some(cancel.clone()), progress: Some(&callback), ..Control::default() };
    let solution = forward::estimate(&Problem::pair().samples(u64::MAX).task(), WEIGHTING, &control).unwrap();
    let first = seen.lock().unwrap()[0].clone();
    assert_eq!((first.samples, first.standard_error), (solution.samples, Some(solution.largest_error())));
    assert!(solution.verdict.reliable && solution.verdict.warnings[0].contains("cancelled"));
}

/// A slow sampler that has no error and is never reliable.
struct Hopeless(u64);

impl driver::Sampler for Hopeless {
    type Summary = Solution;

    fn workload(&self) -> driver::Workload {
        driver::Workload { method: Method::Gibbs, granule: 100, cost: 100_000.0, granule_bytes: 0 }
    }

    fn samples(&self) -> u64 {
        self.0
    }

    fn advance(&mut self, total: u64, _: &Control) -> Result<()> {
        assert!(total > self.0 && total.is_multiple_of(100));
        self.0 = total;
        Ok(())
    }

    fn summarise(&self) -> Result<Solution> {
        Ok(Solution { samples: self.0, ..Solution::default() })
    }
}

#[test]
fn an_unreliable_run_meets_no_precision_but_still_ends() {
    let mut settings = Settings::default();
    let samples =
        |settings: &Settings| driver::run(&mut Hopeless(0), settings, &Control::default()).unwrap().samples;
    assert_eq!(samples(&settings), 40_000);
    settings.precision = Some(0.1);
    assert!((320_000..=400_100).contains(&samples(&settings)));
}
