//! The runner: several chains, each with its own stream, that are burnt in and then kept level.

use std::collections::VecDeque;

use pgm_core::{Control, Error, ErrorKind, Instant, Method, Result, Settings, Verdict};
use pgm_math::random::stream;

use super::mixing::Measures;
use super::report::Evidence;
use super::tally::{BatchMeans, Frame};
use super::{Chain, Counts, Plan, Report, Stage};
use crate::generic::density::Random;
use crate::run::driver::Sampler;
use crate::run::options::invalid;
use crate::run::summary::Sketch;

/// The seconds between two looks at the clock, and the fewest that are worth more than one thread.
const SLICE: (f64, f64) = (0.015, 3e-4);
/// Past this many nanoseconds a sweep, the clock is read before each: a path of NUTS can grow a hundredfold at once.
const DEAR_SWEEP: f64 = 1e4;
/// Roughly the most values in a block of draws, and the most nanoseconds that it may take.
const BLOCK: (usize, f64) = (1 << 18, 5e7);

/// The number of chains: the user's, or fewer the more that a sweep costs.
pub fn chain_count(plan: &Plan, settings: &Settings) -> usize {
    settings.chains.unwrap_or(if plan.cost < 1e5 { 16 } else { 8 })
}

/// The most bytes that one chain's tally takes.
pub fn tally_bytes(plan: &Plan) -> usize {
    BatchMeans::bytes(&plan.quantities)
}

/// A chain with all that is its own. Threads write to different ones, so each has its own cache lines.
#[repr(align(128))]
pub(super) struct Lane<C> {
    pub chain: C,
    random: Random,
    counts: Counts,
    values: Vec<f64>,
    pub tally: BatchMeans,
    /// Rows of values that were kept for the caller.
    pub trace: VecDeque<f64>,
    /// The first quantity that was not finite, and its value.
    fault: Option<(usize, f64)>,
}

impl<C: Chain> Lane<C> {
    pub fn sweep(&mut self) {
        self.chain.sweep(&mut self.random, &mut self.counts);
    }

    fn read(&mut self) {
        self.chain.read(&mut self.random, &mut self.values);
        if !self.values.iter().fold(true, |all, value| all & value.is_finite()) {
            for (index, value) in self.values.iter_mut().enumerate().filter(|(_, value)| !value.is_finite()) {
                self.fault.get_or_insert((index, std::mem::take(value)));
            }
        }
    }

    pub fn record(&mut self, frame: &Frame) {
        self.read();
        self.tally.push(&self.values, frame);
    }
}

/// Chains that are ready to be kept.
pub struct Ensemble<C> {
    pub(super) plan: Plan,
    pub(super) lanes: Vec<Lane<C>>,
    pub(super) frame: Frame,
    pub(super) burn_in: u64,
    thin: u64,
    samples: u64,
    /// Each chain traces its first so many kept sweeps.
    pub(super) traced: u64,
    given: u64,
    pace: Pace,
}

impl<C: Chain> Ensemble<C> {
    /// Starts [`chain_count`] chains, each from its position and its stream, and burns them in.
    pub fn new(
        plan: Plan,
        settings: &Settings,
        control: &Control,
        start: impl Fn(usize, &mut Random) -> Result<C> + Sync,
    ) -> Result<Self> {
        let (chains, width) = (chain_count(&plan, settings), plan.quantities.len());
        let lanes = control.with_threads(1 + (plan.cost / 1e4) as usize).map(0..chains, |index| {
            let mut random = stream(settings.seed, index as u64);
            let (chain, counts, values) = (start(index, &mut random)?, Counts::default(), vec![0.0; width]);
            Ok(Lane {
                chain,
                random,
                counts,
                values,
                tally: BatchMeans::default(),
                trace: VecDeque::new(),
                fault: None,
            })
        });
        let mut ensemble = Self {
            lanes: lanes.into_iter().collect::<Result<_>>()?,
            frame: Frame::of(&[&[]]),
            plan,
            burn_in: 0,
            thin: settings.thin.unwrap_or(1),
            samples: 0,
            traced: 0,
            given: 0,
            pace: Pace::default(),
        };
        ensemble.warm_up(settings, control);
        ensemble.adapt(Stage::Frozen);
        ensemble.restart(true);
        control.check()?;
        Ok(ensemble)
    }

    /// The number of chains.
    pub fn chains(&self) -> usize {
        self.lanes.len()
    }

    /// The sweeps that each chain discarded.
    pub fn burn_in(&self) -> u64 {
        self.burn_in
    }

    /// The chains, in order.
    pub fn iter(&self) -> impl Iterator<Item = &C> {
        self.lanes.iter().map(|lane| &lane.chain)
    }

    pub(super) fn adapt(&mut self, stage: Stage) {
        self.lanes.iter_mut().for_each(|lane| lane.chain.adapt(stage));
    }

    /// How long this many sweeps of every chain would take, at the latest pace.
    pub(super) fn seconds_for(&self, sweeps: u64) -> f64 {
        self.pace.seconds * sweeps as f64
    }

    /// Empties the tallies and counts, and frames the values anew.
    pub(super) fn restart(&mut self, is_summarised: bool) {
        for lane in &mut self.lanes {
            lane.read();
            (lane.tally, lane.counts) =
                (BatchMeans::new(&self.plan.quantities, is_summarised), Counts::default());
            lane.fault = None;
        }
        self.frame = Frame::of(&self.lanes.iter().map(|lane| &lane.values[..]).collect::<Vec<_>>());
    }

    /// Applies `work` to each of the first `lanes` this many times, in slices that leave them level unless `control`
    /// says to stop during one. Gives how many every lane has done.
    pub(super) fn repeat(
        &mut self,
        lanes: usize,
        times: u64,
        control: &Control,
        work: &(dyn Fn(&mut Lane<C>, &Frame) + Sync),
    ) -> u64 {
        let mut done = 0;
        while done < times && !control.should_stop() {
            let (count, threads) = self.pace.next(times - done, control);
            let (start, frame) = (Instant::now(), &self.frame);
            let is_dear = self.plan.cost > DEAR_SWEEP;
            let counts = control.with_threads(threads).map(&mut self.lanes[..lanes], |lane| {
                (0..count)
                    .take_while(|_| !(is_dear && control.should_stop()))
                    .map(|_| work(lane, frame))
                    .count()
            });
            self.pace = Pace {
                seconds: start.elapsed().as_secs_f64() / count as f64,
                longest: self.pace.longest.max(count),
            };
            done += counts.into_iter().min().unwrap_or(0) as u64;
        }
        done
    }

    fn keep(&mut self, lanes: usize, sweeps: u64, control: &Control) -> Result<()> {
        // A sweep may take far longer than its plan says, so none counts for little.
        let (thin, traced, steps) = (self.thin, self.traced, (self.plan.cost as usize / 8).max(1024));
        self.repeat(lanes, sweeps, control, &|lane, frame| {
            let mut watch = control.watch();
            for sweep in 0..thin {
                if sweep > 0 && watch.count(steps).is_err() {
                    break;
                }
                lane.sweep();
            }
            lane.record(frame);
            if lane.tally.sweeps <= traced {
                lane.trace.extend(&lane.values);
            }
        });
        self.samples = self.lanes.iter().map(|lane| lane.tally.sweeps).sum();
        self.lanes.iter().find_map(|lane| lane.fault).map_or(Ok(()), |(quantity, value)| {
            Err(invalid(format!(
                "{} was {value} in a draw; it must be finite",
                self.plan.quantities[quantity].name
            )))
        })
    }

    pub(super) fn measures(&self) -> Vec<Measures> {
        let tallies: Vec<&BatchMeans> = self.lanes.iter().map(|lane| &lane.tally).collect();
        let roles = self.plan.quantities.iter().map(|quantity| quantity.role).enumerate();
        roles.map(|(index, role)| Measures::of(&tallies, &self.frame, index, role)).collect()
    }

    pub(super) fn counts(&self) -> Counts {
        let mut counts = Counts::default();
        self.lanes.iter().for_each(|lane| counts.merge(&lane.counts));
        counts
    }

    fn evidence(&self) -> Result<Evidence<'_>> {
        if self.samples == 0 {
            return Err(Error::new(
                ErrorKind::NoAnswer,
                "the time limit passed before the chains kept a sweep",
            ));
        }
        Ok(Evidence {
            plan: &self.plan,
            measures: self.measures(),
            counts: self.counts(),
            samples: self.samples,
            chains: self.chains(),
            burn_in: self.burn_in,
            thin: self.thin,
            trips: self.iter().map(Chain::round_trips).collect(),
        })
    }

    /// How far the sweeps so far can be trusted.
    pub fn verdict(&self) -> Verdict {
        let failed = |error: Error| Verdict { warnings: vec![error.message().into()], ..Verdict::default() };
        self.evidence().map_or_else(failed, |evidence| evidence.verdict())
    }

    /// From 1 to `limit` more draws, one of each chain in turn: the chain of each, and a row of quantities for
    /// each. It is an error if `control` cuts them short. A run is read either by this or by the driver.
    pub fn draw(&mut self, limit: u64, control: &Control) -> Result<(Vec<u32>, Vec<f64>)> {
        let (width, chains) = (self.plan.quantities.len(), self.chains() as u64);
        let most = (BLOCK.0 / width.max(1)).min((BLOCK.1 / self.cost()) as usize);
        let end = self.given + limit.min(most as u64).max(1);
        self.traced = u64::MAX;
        self.keep(self.chains(), end.div_ceil(chains) - self.samples / chains, control)?;
        control.check()?;
        let order: Vec<u32> =
            (std::mem::replace(&mut self.given, end)..end).map(|draw| (draw % chains) as u32).collect();
        let mut rows = Vec::with_capacity(order.len() * width);
        order.iter().for_each(|&chain| rows.extend(self.lanes[chain as usize].trace.drain(..width)));
        Ok((order, rows))
    }
}

impl<C: Chain> Sampler for Ensemble<C> {
    type Summary = Report;

    fn method(&self) -> Method {
        self.plan.method
    }

    fn granule(&self) -> u64 {
        self.chains() as u64
    }

    fn cost(&self) -> f64 {
        self.plan.cost * self.thin as f64 + 15.0 * self.plan.quantities.len() as f64
    }

    fn samples(&self) -> u64 {
        self.samples
    }

    fn advance(&mut self, total: u64, control: &Control) -> Result<()> {
        self.keep(self.chains(), (total - self.samples) / self.granule(), control)?;
        let rest = total - self.samples;
        if (1..self.granule()).contains(&rest) { self.keep(rest as usize, 1, control) } else { Ok(()) }
    }

    fn summarise(&self) -> Result<Report> {
        Ok(self.evidence()?.report(|number| {
            let mut all = Sketch::new();
            self.lanes.iter().for_each(|lane| all.merge(&lane.tally.sketches[number].1));
            all
        }))
    }
}

/// How quickly the latest slice went. It decides only how work is cut up, which changes no answer.
#[derive(Default)]
struct Pace {
    /// The seconds for one sweep of every chain.
    seconds: f64,
    /// The most sweeps that a slice has had.
    longest: u64,
}

impl Pace {
    /// The sweeps of the next slice, and the threads that it is worth.
    fn next(&self, most: u64, control: &Control) -> (u64, usize) {
        let slice = control.seconds_left().map_or(SLICE.0, |left| left.min(SLICE.0));
        let count = ((slice / self.seconds) as u64).min(self.longest.saturating_mul(4)).clamp(1, most);
        (count, ((count as f64 * self.seconds / SLICE.1) as usize).saturating_add(1))
    }
}
