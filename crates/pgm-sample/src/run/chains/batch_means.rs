//! One chain's running sums, in batches that merge as the run grows, so that its memory does not.

use fearless_simd::dispatch;
use pgm_math::simd;

use super::{Quantity, Role};
use crate::run::summary::Sketch;

/// Batches are merged in pairs when there are this many.
const BATCHES: usize = 64;
/// With more quantities than this there are a quarter as many batches.
const MANY: usize = 2048;
/// Quantiles are slow to keep, and neighbouring sweeps are alike. So up to each count of sweeps, one in so many
/// counts towards them. That is odd, so as not to keep time with a chain that swings from side to side.
const SKETCHED: [(u64, u64); 3] = [(250, 1), (1500, 5), (u64::MAX, 15)];

fn most_batches(quantities: usize) -> usize {
    if quantities > MANY { BATCHES / 4 } else { BATCHES }
}

/// Where each quantity lies and roughly how widely, so that sums of its powers neither cancel nor overflow.
#[derive(Clone, Debug)]
pub struct Standardisation {
    pub centres: Vec<f64>,
    /// One over a power of two.
    pub shrinks: Vec<f64>,
}

impl Standardisation {
    /// That of some rows of values.
    pub fn of(rows: &[&[f64]]) -> Self {
        let each = |quantity: usize| {
            let mut values: Vec<f64> = rows.iter().map(|row| row[quantity]).collect();
            values.sort_unstable_by(f64::total_cmp);
            let (centre, range) = (values[values.len() / 2], values[values.len() - 1] - values[0]);
            // Values that are all tiny so far may be probabilities that will not stay so.
            let width = [range, centre.abs()].into_iter().find(|width| width.is_normal()).unwrap_or(1.0);
            (centre, libm::scalbn(1.0, -libm::ilogb(width).max(-200)))
        };
        let (centres, shrinks) = (0..rows[0].len()).map(each).unzip();
        Self { centres, shrinks }
    }
}

/// Sums of the powers of each quantity, standardised.
#[derive(Clone, Debug, Default)]
pub struct BatchMeans {
    width: usize,
    /// For each batch, a row of the sums of first and second powers.
    batches: Vec<[f64; 2]>,
    /// The sums of third and fourth powers.
    pub higher: Vec<[f64; 2]>,
    batch_length: u64,
    /// The sweeps that the last batch still has room for.
    room: u64,
    pub sweeps: u64,
    /// One for each number that is summarised, with its position.
    pub sketches: Vec<(usize, Sketch)>,
}

impl BatchMeans {
    pub fn new(quantities: &[Quantity], is_summarised: bool) -> Self {
        let width = quantities.len();
        let numbers = (0..width).filter(|&index| is_summarised && quantities[index].role == Role::Number);
        let sketches = numbers.map(|index| (index, Sketch::new())).collect();
        Self { width, higher: vec![[0.0; 2]; width], batch_length: 1, sketches, ..Self::default() }
    }

    /// The most bytes that a tally of these quantities takes.
    pub fn bytes(quantities: &[Quantity]) -> usize {
        let numbers = quantities.iter().filter(|quantity| quantity.role == Role::Number).count();
        quantities.len() * (most_batches(quantities.len()) + 2) * size_of::<[f64; 2]>()
            + numbers * Sketch::BYTES
    }

    pub fn push(&mut self, values: &[f64], scale: &Standardisation) {
        if self.room == 0 {
            self.open_batch();
        }
        (self.room, self.sweeps) = (self.room - 1, self.sweeps + 1);
        let start = self.batches.len() - self.width;
        let sums = self.batches[start..].iter_mut().zip(&mut self.higher);
        dispatch!(simd::level(), _simd => for (((low, high), value), (centre, shrink)) in
            sums.zip(values).zip(scale.centres.iter().zip(&scale.shrinks))
        {
            let gap = (value - centre) * shrink;
            let square = gap * gap;
            *low = [low[0] + gap, low[1] + square];
            *high = [high[0] + square * gap, high[1] + square * square];
        });
        let every = SKETCHED.iter().find(|stage| self.sweeps <= stage.0).map_or(1, |stage| stage.1);
        if self.sweeps.is_multiple_of(every) {
            self.sketches.iter_mut().for_each(|(index, sketch)| sketch.push(values[*index], every as f64));
        }
    }

    fn open_batch(&mut self) {
        let (width, most) = (self.width, most_batches(self.width));
        if self.sweeps == self.batch_length * most as u64 {
            for (batch, index) in (0..most / 2).flat_map(|batch| (0..width).map(move |index| (batch, index)))
            {
                let [a, b] = [0, 1].map(|half| self.batches[(2 * batch + half) * width + index]);
                self.batches[batch * width + index] = [a[0] + b[0], a[1] + b[1]];
            }
            self.batches.truncate(most / 2 * width);
            self.batch_length *= 2;
        }
        self.batches.resize(self.batches.len() + width, [0.0; 2]);
        self.room = self.batch_length;
    }

    /// Each batch's length, with its sums of the first and second powers of a quantity.
    pub fn batches(&self, quantity: usize) -> impl Iterator<Item = (f64, [f64; 2])> {
        let length = |batch: u64| (self.sweeps - batch * self.batch_length).min(self.batch_length) as f64;
        (0..)
            .zip(self.batches.chunks_exact(self.width))
            .map(move |(batch, row)| (length(batch), row[quantity]))
    }
}
