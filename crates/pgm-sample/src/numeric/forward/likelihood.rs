//! The likelihood of one variable under a step's readings, with all else as a pilot drew it.

use std::collections::BTreeSet;

use pgm_core::Task;
use pgm_math::simd::elementary::exp;

use super::climb::{self, median};
use super::guide::{Guide, Peak};
use super::{Columns, Program, Stream};

/// Climbs start from this many draws as they are. As many again start ever farther to either side, by this factor.
const NEAR_STARTS: usize = 12;
const FARTHER: f64 = 4.0;
const STARTS: usize = 2 * NEAR_STARTS;
/// The step of a finite difference, as a share of a number's spread.
const NUDGE: f64 = 1e-5;

/// Where the readings say that a number is.
#[derive(Clone, Debug)]
pub struct Lead {
    /// Its position in the network.
    pub variable: usize,
    /// There is at least one.
    pub peaks: Vec<Peak>,
    /// How much higher the log likelihood is at a peak than at a typical draw.
    pub ln_gain: f64,
    /// Whether a guide lets some draws jump to the peaks, however far off those are.
    pub is_followed: bool,
}

pub(super) struct Likelihood<'a> {
    /// The steps that lead from the variable to the readings.
    pub path: &'a Program,
    pub variable: usize,
    pub task: &'a Task<'a>,
    pub columns: Columns,
    /// Each run draws from a copy, so that each lane has one function.
    pub noise: Stream,
}

impl Likelihood<'_> {
    /// Replaces a value for each lane by its log likelihood there.
    fn evaluate(&mut self, values: &mut [f64]) {
        self.columns.numbers_mut(self.variable)[..values.len()].copy_from_slice(values);
        self.path.run_lanes(values.len(), &mut self.columns, self.task.observations, &mut self.noise.clone());
        values.copy_from_slice(&self.columns.ln_weights()[..values.len()]);
    }

    /// Each state's share of the likelihood, on average over the lanes.
    pub fn shares(&mut self, states: usize) -> Vec<f64> {
        let of_state = |state: u32| {
            self.columns.states_mut(self.variable).fill(state);
            self.path.run_lanes(STARTS, &mut self.columns, self.task.observations, &mut self.noise.clone());
            self.columns.ln_weights()[..STARTS].to_vec()
        };
        let ln_likelihoods: Vec<Vec<f64>> = (0..states as u32).map(of_state).collect();
        let mut shares = vec![0.0; states];
        for lane in 0..STARTS {
            let of_lane = || ln_likelihoods.iter().map(|of_state| of_state[lane].max(f64::MIN));
            let top = of_lane().fold(f64::MIN, f64::max);
            let total = of_lane().map(|ln| exp(ln - top)).sum::<f64>() * STARTS as f64;
            shares.iter_mut().zip(of_lane()).for_each(|(share, ln)| *share += exp(ln - top) / total);
        }
        shares
    }

    /// The peaks if there are any, and the top that each lane reached.
    pub fn climb(&mut self) -> Option<(Lead, Vec<Option<Peak>>)> {
        let mut drawn = self.columns.numbers(self.variable)[..STARTS].to_vec();
        let spread = spread(&drawn);
        let start = |(lane, &x): (usize, &f64)| match lane.checked_sub(NEAR_STARTS) {
            None => (x, spread),
            Some(far) => {
                let side = if far % 2 == 0 { spread } else { -spread };
                let offset = (0..=far / 2).fold(side, |offset, _| offset * FARTHER);
                (x + offset, -0.25 * offset)
            }
        };
        let starts: Vec<_> = drawn.iter().enumerate().map(start).collect();
        let tops = climb::tops(&starts, |values| self.evaluate(values));
        self.evaluate(&mut drawn);
        let gain = |(top, found): (&Option<Peak>, &f64)| Some(top.as_ref()?.ln_height - found);
        let ln_gain = median(tops.iter().zip(&drawn).filter_map(gain));
        let peaks = climb::peaks(tops.iter().flatten().copied().collect());
        (!peaks.is_empty())
            .then_some((Lead { variable: self.variable, peaks, ln_gain, is_followed: false }, tops))
    }

    /// A guide with no share yet. Its peaks move with the `partners` if that makes them narrower.
    pub fn guide(&mut self, lead: &Lead, tops: &[Option<Peak>], partners: BTreeSet<usize>) -> Guide {
        let slopes: Vec<_> =
            partners.into_iter().map(|partner| (partner, self.slope(tops, partner))).collect();
        let unmoved = |(lane, top): (usize, &Option<Peak>)| {
            let moved = slopes.iter().map(|&(partner, slope)| slope * self.columns.numbers(partner)[lane]);
            top.map(|top| Peak { at: top.at - moved.sum::<f64>(), ..top }).filter(|top| top.at.is_finite())
        };
        let peaks = climb::peaks(tops.iter().enumerate().filter_map(unmoved).collect());
        let width = |peaks: &[Peak]| peaks.iter().map(|peak| peak.width).sum::<f64>();
        match !peaks.is_empty() && width(&peaks) < width(&lead.peaks) {
            true => Guide { peaks, slopes, share: 0.0 },
            false => Guide { peaks: lead.peaks.clone(), slopes: Vec::new(), share: 0.0 },
        }
    }

    /// How far a top typically moves for each unit of another number.
    fn slope(&mut self, tops: &[Option<Peak>], partner: usize) -> f64 {
        let (before, values) = (self.vertices(tops), *self.columns.numbers(partner));
        let nudge = NUDGE * spread(&values[..STARTS]);
        *self.columns.numbers_mut(partner) = values.map(|value| value + nudge);
        let after = self.vertices(tops);
        *self.columns.numbers_mut(partner) = values;
        median(after.iter().zip(before).map(|(a, b)| (a - b) / nudge).filter(|slope| slope.is_finite()))
    }

    /// How far from each top the vertex of a parabola through the log likelihood is, or NaN.
    fn vertices(&mut self, tops: &[Option<Peak>]) -> Vec<f64> {
        let reach = |lane: usize| tops[lane].map_or(f64::NAN, |top| 0.1 * top.width);
        let [below, middle, above] = [-1.0, 0.0, 1.0].map(|side| {
            let place = |lane: usize| tops[lane].map_or(0.0, |top| top.at + side * reach(lane));
            let mut values: Vec<f64> = (0..tops.len()).map(place).collect();
            self.evaluate(&mut values);
            values
        });
        let bend = |lane: usize| 2.0 * middle[lane] - below[lane] - above[lane];
        (0..tops.len()).map(|lane| 0.5 * reach(lane) * (above[lane] - below[lane]) / bend(lane)).collect()
    }
}

/// The median absolute deviation, or if that is 0, a guess above it.
fn spread(values: &[f64]) -> f64 {
    let centre = median(values.iter().copied());
    let spread = median(values.iter().map(|x| (x - centre).abs()));
    if spread > 0.0 { spread } else { centre.abs().max(1.0) }
}
