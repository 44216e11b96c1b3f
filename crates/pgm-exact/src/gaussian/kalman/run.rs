//! Taking a state through a step, with each reading taken in by itself (Carlson, 1973).

use pgm_core::{Result, Watch};
use pgm_math::simd::elementary::ln;

use super::loadings::{CANCELLED, Loadings, Rotation, is_zero};
use super::sheet::{Value, evaluate, rounding};
use super::{CONSTANT, LinearStep, Link, SD, SLOPES};

/// The log of the square root of 2 pi.
pub(super) const LN_ROOT_TAU: f64 = 0.918_938_533_204_672_8;
/// As [`CANCELLED`], for a number with no noise of its own to hide the rounding of many steps.
const CANCELLED_WITHOUT_NOISE: f64 = 1e-10;
/// A reading that is already determined may miss by this share of its terms, and by this share of the largest that
/// they have ever been.
const MISS: f64 = 1e-11;
const MISS_OF_LARGEST: f64 = 1e-14;
/// Larger variances could overflow in a rotation.
const LARGEST_VARIANCE: f64 = 1e300;

/// What is known in each lane before a step runs.
pub trait Known<const N: usize> {
    /// An entry of the state.
    fn entry(&self, position: usize) -> [f64; N];
    /// The value of a number that is known or observed.
    fn number(&self, variable: usize) -> [f64; N];
    /// The state of a discrete variable.
    fn state(&self, variable: usize) -> [u32; N];
    /// The largest [size](Work::size) that an unknown had at earlier steps, if that is kept.
    fn largest(&self, _variable: usize) -> f64 {
        0.0
    }
    /// Whether the readings are to be left out.
    fn skips_readings(&self) -> bool {
        false
    }
}

/// What a variable met in a lane. After the first two, the lane holds nothing of use.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Note {
    /// Its case is not linear Gaussian.
    NotLinear,
    /// A coefficient is invalid, or a number is beyond the range that can be held.
    Invalid,
    /// It is a reading that was already determined, and agrees.
    Mass,
    /// It is a reading that might have been determined, but has a density.
    Density,
}

/// Room for a step, and what it found.
#[derive(Clone, Debug, Default)]
pub struct Work<const N: usize> {
    /// The next state.
    pub state: Vec<[f64; N]>,
    /// How many sds each reading was from what the state and the readings before it predicted.
    pub scores: Vec<[f64; N]>,
    /// Each with its variable and lane, in the order of the links.
    pub notes: Vec<(Note, usize, usize)>,
    pub(super) values: Vec<[f64; N]>,
    /// Those of the link in hand, and its loadings.
    coefficients: Vec<[f64; N]>,
    own: Vec<[f64; N]>,
    pub(super) means: Vec<[f64; N]>,
    pub(super) sizes: Vec<[f64; N]>,
    loadings: Loadings<N>,
    /// For each reading, its sd given those before it, and its covariance with each row so far over that sd.
    pub(super) reading_sds: Vec<[f64; N]>,
    pub(super) gains: Vec<[f64; N]>,
    kept: Loadings<N>,
}

impl LinearStep {
    /// Runs it, and gives the log density of the readings in each lane.
    #[inline(always)]
    pub fn run<const N: usize>(
        &self,
        known: &impl Known<N>,
        work: &mut Work<N>,
        watch: &mut Watch,
    ) -> Result<[f64; N]> {
        work.begin(self, known);
        let (mut ln_density, mut columns) = ([0.0; N], self.inputs);
        for link in self.links.iter().filter(|link| !(link.is_observed && known.skips_readings())) {
            watch.count(columns * work.means.len())?;
            work.choose(link, known);
            let mean = work.predict(link, columns);
            if link.is_observed {
                let ln_more = work.condition(self, link, mean, known);
                (0..N).for_each(|lane| ln_density[lane] += ln_more[lane]);
                continue;
            }
            if link.may_be_noisy {
                work.own.push(work.coefficients[SD]);
                columns += 1;
            }
            for (column, loading) in work.own.iter().enumerate() {
                work.loadings.column(column)[work.means.len()] = *loading;
            }
            work.add_row(mean);
        }
        work.finish(self);
        Ok(ln_density)
    }
}

impl<const N: usize> Work<N> {
    /// The posterior mean of the unknown in a row.
    #[inline(always)]
    pub fn mean(&self, row: usize) -> [f64; N] {
        self.means[row]
    }

    /// The posterior covariance of the unknowns in two rows.
    #[inline(always)]
    pub fn covariance(&self, rows: [usize; 2]) -> [f64; N] {
        self.loadings.covariance(rows)
    }

    /// The farthest from 0 that the mean in a row was in this step, to which its rounding is in proportion.
    pub fn size(&self, row: usize) -> [f64; N] {
        self.sizes[row]
    }

    #[inline(always)]
    fn add_row(&mut self, mean: [f64; N]) {
        self.means.push(mean);
        self.sizes.push(mean.map(f64::abs));
    }

    #[inline(always)]
    fn begin(&mut self, step: &LinearStep, known: &impl Known<N>) {
        evaluate(step.sheet.nodes(), |variable| known.number(variable), &mut self.values);
        self.notes.clear();
        self.scores.clear();
        self.reading_sds.clear();
        self.gains.clear();
        self.means.clear();
        self.sizes.clear();
        self.loadings.reset(step.unknowns.len(), step.columns);
        for row in 0..step.inputs {
            self.add_row(known.entry(row));
            for column in 0..=row {
                self.loadings.column(column)[row] = known.entry(step.inputs + row * (row + 1) / 2 + column);
            }
        }
    }

    /// Finds the coefficients of each lane's case.
    #[inline(always)]
    fn choose(&mut self, link: &Link, known: &impl Known<N>) {
        self.coefficients.clear();
        if let [Some(only)] = &link.cases[..] {
            return self.coefficients.extend(only.iter().map(|value| value.get(&self.values)));
        }
        let mut rows = [0; N];
        for (&selector, size) in link.rules.selectors().iter().zip(&link.sizes) {
            rows.iter_mut().zip(known.state(selector)).for_each(|(row, at)| *row = *row * size + at as usize);
        }
        let (cases, mut is_done) = (rows.map(|row| link.rules.choices()[row]), [false; N]);
        self.coefficients.resize(SLOPES + link.parents.len(), [0.0; N]);
        while let Some(first) = is_done.iter().position(|&is_done| !is_done) {
            let is_in = cases.map(|case| case == cases[first]);
            (0..N).for_each(|lane| is_done[lane] |= is_in[lane]);
            let Some(case) = &link.cases[cases[first] as usize] else {
                let lanes = (0..N).filter(|&lane| is_in[lane]);
                self.notes.extend(lanes.map(|lane| (Note::NotLinear, link.variable, lane)));
                continue;
            };
            for (coefficient, value) in self.coefficients.iter_mut().zip(case) {
                let value = value.get(&self.values);
                for lane in 0..N {
                    coefficient[lane] = if is_in[lane] { value[lane] } else { coefficient[lane] };
                }
            }
        }
    }

    /// Gives a link's mean, and leaves the loadings that it has from its parents in `own`.
    #[inline(always)]
    fn predict(&mut self, link: &Link, columns: usize) -> [f64; N] {
        let (mut mean, sd) = (self.coefficients[CONSTANT], self.coefficients[SD]);
        let slopes = &self.coefficients[SLOPES..];
        for (slope, &parent) in slopes.iter().zip(&link.parents) {
            (0..N).for_each(|lane| mean[lane] += slope[lane] * self.means[parent][lane]);
        }
        let cancelled = sd.map(|sd| if sd == 0.0 { CANCELLED_WITHOUT_NOISE } else { CANCELLED });
        let mut variance = sd.map(|sd| sd * sd);
        self.own.clear();
        for column in 0..columns {
            let (loadings, mut sum, mut size) = (self.loadings.column(column), [0.0; N], [0.0; N]);
            for (slope, &parent) in slopes.iter().zip(&link.parents) {
                let loading = loadings[parent];
                for lane in 0..N {
                    let term = slope[lane] * loading[lane];
                    (sum[lane], size[lane]) = (sum[lane] + term, size[lane] + term.abs());
                }
            }
            for lane in 0..N {
                sum[lane] = if sum[lane].abs() < cancelled[lane] * size[lane] { 0.0 } else { sum[lane] };
                variance[lane] += sum[lane] * sum[lane];
            }
            self.own.push(sum);
        }
        let is_valid =
            |lane: usize| mean[lane].is_finite() & (sd[lane] >= 0.0) & (variance[lane] < LARGEST_VARIANCE);
        if !(0..N).fold(true, |all, lane| all & is_valid(lane)) {
            let lanes = (0..N).filter(|&lane| !is_valid(lane));
            self.notes.extend(lanes.map(|lane| (Note::Invalid, link.variable, lane)));
        }
        mean
    }

    /// Takes in the reading that has just been predicted, and gives its log density.
    #[inline(always)]
    fn condition(
        &mut self,
        step: &LinearStep,
        link: &Link,
        mean: [f64; N],
        known: &impl Known<N>,
    ) -> [f64; N] {
        let (seen, mut sd) = (known.number(link.variable), self.coefficients[SD]);
        let first = self.gains.len();
        self.gains.resize(first + self.means.len(), [0.0; N]);
        for (column, loading) in self.own.iter().enumerate().rev() {
            if !is_zero(loading) {
                Rotation::gathering(&mut sd, *loading)
                    .apply(&mut self.gains[first..], self.loadings.column(column));
            }
        }
        self.reading_sds.push(sd);
        let (mut scores, mut ln_density) = ([0.0; N], [0.0; N]);
        for lane in 0..N {
            scores[lane] = if sd[lane] > 0.0 { (seen[lane] - mean[lane]) / sd[lane] } else { 0.0 };
            ln_density[lane] = -0.5 * scores[lane] * scores[lane] - ln(sd[lane]) - LN_ROOT_TAU;
        }
        self.scores.push(scores);
        for lane in 0..if link.may_be_noiseless { N } else { 0 } {
            let note = if sd[lane] > 0.0 {
                Note::Density
            } else if self.coefficients[SD][lane] > 0.0 {
                Note::Invalid
            } else if (seen[lane] - mean[lane]).abs() <= self.allowance(step, link, lane, known) {
                ln_density[lane] = 0.0;
                Note::Mass
            } else {
                ln_density[lane] = f64::NEG_INFINITY;
                continue;
            };
            self.notes.push((note, link.variable, lane));
        }
        // A reading so far off that its square overflows is still not impossible.
        let is_held = |lane: usize| scores[lane] * scores[lane] < f64::INFINITY;
        if !(0..N).fold(true, |all, lane| all & is_held(lane)) {
            self.notes
                .extend((0..N).filter(|&lane| !is_held(lane)).map(|at| (Note::Invalid, link.variable, at)));
        }
        for ((mean, size), gain) in self.means.iter_mut().zip(&mut self.sizes).zip(&self.gains[first..]) {
            for lane in 0..N {
                mean[lane] += gain[lane] * scores[lane];
                size[lane] = if mean[lane].abs() > size[lane] { mean[lane].abs() } else { size[lane] };
            }
        }
        ln_density
    }

    /// How far rounding may have moved the mean of a link.
    fn allowance(&self, step: &LinearStep, link: &Link, lane: usize, known: &impl Known<N>) -> f64 {
        let of_parent = |(slope, &row): (&[f64; N], &usize)| {
            let largest = self.sizes[row][lane].max(known.largest(step.unknowns[row]));
            slope[lane].abs() * (MISS * self.means[row][lane].abs() + MISS_OF_LARGEST * largest)
        };
        let of_parents: f64 = self.coefficients[SLOPES..].iter().zip(&link.parents).map(of_parent).sum();
        let of_case = |case: &Vec<Value>| match case[CONSTANT] {
            Value::Fixed(constant) => MISS_OF_LARGEST * constant.abs(),
            Value::Node(last) => rounding(&step.sheet.nodes()[..=last], |at| self.values[at][lane]),
        };
        let is_chosen =
            |case: &&Vec<Value>| case[CONSTANT].get(&self.values)[lane] == self.coefficients[CONSTANT][lane];
        of_parents + link.cases.iter().flatten().filter(is_chosen).map(of_case).fold(0.0, f64::max)
    }

    #[inline(always)]
    fn finish(&mut self, step: &LinearStep) {
        let count = step.carried.len();
        self.kept.reset(count, step.columns.max(count));
        for column in 0..step.columns {
            let (all, kept) = (self.loadings.column(column), self.kept.column(column));
            kept.iter_mut().zip(&step.carried).for_each(|(kept, &row)| *kept = all[row]);
        }
        self.kept.triangulate();
        self.state.clear();
        self.state.extend(step.carried.iter().map(|&row| self.means[row]));
        for row in 0..count {
            self.state.extend((0..=row).map(|column| self.kept.column(column)[row]));
        }
    }
}
