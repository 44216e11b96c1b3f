//! Quantiles and a histogram, read off the cells.

use pgm_core::Histogram;

use super::cells::Cell;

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

    pub fn histogram(&self) -> Option<Histogram> {
        Histogram::of(|level| self.quantile(level), |low, high| self.share_between(low, high), self.is_whole)
    }
}
