//! An even selection of one chain's sweeps, of bounded length, for the diagnostics that need ranks.

use std::sync::Arc;

use super::{Quantity, Role, Standardisation};

/// The most sweeps of a chain that are held. At half as many, chance keeps R-hat far below its limit.
const LENGTH: usize = 256;
/// Fewer chains than this hold more each, for the same reason.
const FEW_CHAINS: usize = 4;

/// The quantities that are ranked. Ranks say nothing new of an indicator, which has two values.
pub fn ranked(quantities: &[Quantity]) -> impl Iterator<Item = usize> {
    (0..quantities.len()).filter(|&index| quantities[index].role != Role::Probability)
}

/// A row for every `stride`th sweep. Values are standardised, so single precision tells them apart.
#[derive(Clone, Debug, Default)]
pub struct Rows {
    values: Vec<f32>,
    pub len: usize,
    /// A power of two.
    pub stride: u64,
}

impl Rows {
    /// A column's value at every `stride`th sweep, which is a multiple of the rows' own.
    pub fn column(&self, column: usize, stride: u64) -> impl Iterator<Item = f32> {
        let (width, step) = (self.values.len() / self.len, (stride / self.stride) as usize);
        self.values[(step - 1) * width + column..].iter().step_by(step * width).copied()
    }

    fn halve(&mut self) {
        let width = self.values.len() / self.len;
        (self.len, self.stride) = (self.len / 2, 2 * self.stride);
        for row in 0..self.len {
            self.values.copy_within((2 * row + 1) * width..(2 * row + 2) * width, row * width);
        }
        self.values.truncate(self.len * width);
    }
}

#[derive(Clone, Debug, Default)]
pub struct Thinned {
    /// The quantity in each column.
    columns: Arc<[usize]>,
    most: usize,
    pub whole: Rows,
    /// The sweeps before the first thinning, which show the correlations that it hides.
    pub opening: Option<Rows>,
}

impl Thinned {
    /// An empty one, for one of so many chains.
    pub fn new(quantities: &[Quantity], chains: usize) -> Self {
        let most = LENGTH * FEW_CHAINS.div_ceil(chains);
        Self {
            columns: ranked(quantities).collect(),
            most,
            whole: Rows { stride: 1, ..Rows::default() },
            opening: None,
        }
    }

    /// The most bytes that one takes among four chains or more.
    pub fn bytes(quantities: &[Quantity]) -> usize {
        2 * LENGTH * ranked(quantities).count() * size_of::<f32>()
    }

    /// Takes the values of the sweep with this number, counted from 1.
    #[inline]
    pub fn push(&mut self, sweep: u64, values: &[f64], scale: &Standardisation) {
        if self.columns.is_empty() || sweep & (self.whole.stride - 1) != 0 {
            return;
        }
        if self.whole.len == self.most {
            self.opening.get_or_insert_with(|| self.whole.clone());
            // This sweep is an odd multiple of the old stride.
            return self.whole.halve();
        }
        self.whole.values.reserve_exact(self.most * self.columns.len() - self.whole.values.len());
        let standardised =
            |&index: &usize| ((values[index] - scale.centres[index]) * scale.shrinks[index]) as f32;
        self.whole.values.extend(self.columns.iter().map(standardised));
        self.whole.len += 1;
    }
}
