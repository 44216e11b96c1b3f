//! Quantiles and a histogram, read off the cells.

use pgm_core::Histogram;

use super::cells::Cell;

const BINS: usize = 20;
/// A histogram leaves out at least this share at each end, unless the end is near.
const TAIL: f64 = 0.002;

pub(super) struct QuantileFunction {
    cells: Vec<Cell>,
    total: f64,
    is_whole: bool,
}

impl QuantileFunction {
    pub fn new(cells: Vec<Cell>, is_whole: bool) -> Option<Self> {
        let total = cells.iter().map(|cell| cell.weight).sum();
        (!cells.is_empty()).then_some(Self { cells, total, is_whole })
    }

    pub fn quantile(&self, level: f64) -> f64 {
        let mut left = level * self.total;
        for cell in &self.cells {
            if left <= cell.weight && level < 1.0 {
                let value = cell.quantile(left / cell.weight);
                return if self.is_whole { value.round() + 0.0 } else { value };
            }
            left -= cell.weight;
        }
        self.cells[self.cells.len() - 1].high
    }

    /// The variance of the share of the weight below the true quantile, by the delta method, if the values are
    /// independent. Under equal weights it is `level (1 - level) / n`.
    pub fn rank_variance(&self, level: f64) -> f64 {
        let mut left = level * self.total;
        let of_cell = |cell: &Cell| {
            let below = (left / cell.weight).clamp(0.0, 1.0);
            left -= cell.weight;
            cell.squares * (below * (1.0 - level) * (1.0 - level) + (1.0 - below) * level * level)
        };
        self.cells.iter().map(of_cell).sum::<f64>() / self.total / self.total
    }

    fn share_between(&self, low: f64, high: f64) -> f64 {
        let weight = |cell: &Cell| match cell.low == cell.high {
            true if (low..high).contains(&cell.low) => cell.weight,
            false if cell.low < high && low < cell.high => {
                cell.part(low.max(cell.low), high.min(cell.high)).weight
            }
            _ => 0.0,
        };
        self.cells.iter().map(weight).sum::<f64>() / self.total
    }

    /// The bins cover the bulk, so that heavy tails do not squeeze it into one. Those of whole numbers hold
    /// equally many of them, and begin and end halfway between two.
    pub fn histogram(&self) -> Option<Histogram> {
        let [least, far_low, low, high, far_high, greatest] =
            [0.0, TAIL, 0.05, 0.95, 1.0 - TAIL, 1.0].map(|level| self.quantile(level));
        if least == greatest {
            return None;
        }
        let reach = if high > low { (high - low) / 2.0 } else { f64::INFINITY };
        let reach = if self.is_whole { reach.ceil().max(BINS as f64 / 4.0) } else { reach };
        let (low, high) = (far_low.max(low - reach), far_high.min(high + reach));
        let near = if high > low { (high - low) / BINS as f64 } else { f64::INFINITY };
        let low = if low - least <= near { least } else { low };
        let high = if greatest - high <= near { greatest } else { high };
        let (low, high, bins) = if self.is_whole {
            let width = ((high - low + 1.0) / BINS as f64).ceil();
            let bins = ((high - low + 1.0) / width).ceil();
            (low - 0.5, low - 0.5 + bins * width, bins as usize)
        } else {
            (low, high, BINS)
        };
        let edge = |bin: usize| {
            if bin == bins { high.next_up() } else { low + (high - low) / bins as f64 * bin as f64 }
        };
        let shares = (0..bins).map(|bin| self.share_between(edge(bin), edge(bin + 1)));
        Some(Histogram::new(low, high, shares.collect()))
    }
}
