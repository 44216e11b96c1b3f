//! One chain's running sums of the powers of each quantity, and its sketches.

use fearless_simd::dispatch;
use pgm_math::simd;

use super::{Batches, Quantity, Role};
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
    /// The sums of first and second powers.
    pub batches: Batches<2>,
    /// The sums of third and fourth powers.
    pub higher: Vec<[f64; 2]>,
    pub sweeps: u64,
    /// One for each number that is summarised, with its position.
    pub sketches: Vec<(usize, Sketch)>,
}

impl BatchMeans {
    pub fn new(quantities: &[Quantity], is_summarised: bool) -> Self {
        let width = quantities.len();
        let numbers = (0..width).filter(|&index| is_summarised && quantities[index].role == Role::Number);
        let sketches = numbers.map(|index| (index, Sketch::new())).collect();
        let batches = Batches::new(width, most_batches(width));
        Self { batches, higher: vec![[0.0; 2]; width], sweeps: 0, sketches }
    }

    /// The most bytes that a tally of these quantities takes.
    pub fn bytes(quantities: &[Quantity]) -> usize {
        let numbers = quantities.iter().filter(|quantity| quantity.role == Role::Number).count();
        quantities.len() * (most_batches(quantities.len()) + 2) * size_of::<[f64; 2]>()
            + numbers * Sketch::BYTES
    }

    pub fn push(&mut self, values: &[f64], scale: &Standardisation) {
        self.sweeps += 1;
        let sums = self.batches.extend(1).0.iter_mut().zip(&mut self.higher);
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
}
