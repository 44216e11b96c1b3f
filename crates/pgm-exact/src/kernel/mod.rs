//! The one table operation: `out = Σ x · y`, over the variables that `out` does not have.
//!
//! Each entry's terms are added in an order that the plan fixes, so every CPU gives the same bits.

mod access;
mod tiles;

use std::array::from_fn;

use tiles::Tiles;

use crate::number::Number;
use crate::table::advance;

/// The most offsets that are listed for one loop. Further variables are counted through outside it.
const LISTED: usize = 128;

pub(crate) const X: usize = 0;
pub(crate) const Y: usize = 1;
pub(crate) const OUT: usize = 2;

/// One variable of a product: its states, and its stride in `x`, `y` and `out` (0 where it is absent).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Axis {
    pub(crate) size: usize,
    pub(crate) strides: [usize; 3],
}

/// The offsets in `x`, `y` and `out` of each combination of these axes, the first changing fastest.
pub(crate) fn list(axes: &[Axis]) -> Vec<[u32; 3]> {
    let mut offsets = Vec::with_capacity(combinations(axes));
    offsets.push([0; 3]);
    for axis in axes {
        let run = offsets.len();
        for earlier in 0..run * (axis.size - 1) {
            let before = offsets[earlier];
            offsets.push(from_fn(|table| before[table] + axis.strides[table] as u32));
        }
    }
    offsets
}

fn combinations(axes: &[Axis]) -> usize {
    axes.iter().fold(1, |count, axis| count.saturating_mul(axis.size))
}

/// How many of the first axes have no more than `most` combinations. It is one at least, if there is any.
fn leading(axes: &[Axis], most: usize) -> usize {
    (1..=axes.len()).take_while(|&count| count == 1 || combinations(&axes[..count]) <= most).count()
}

/// Calls `visit` with the offsets of each combination of these axes, the last changing fastest.
///
/// A visit makes about `work` multiplications. Every few million, it gives up if `stop` says so.
#[inline(always)]
fn walk(axes: &[Axis], work: usize, stop: Stop, mut visit: impl FnMut([usize; 3])) {
    let (mut digits, mut unchecked) = (vec![0; axes.len()], 0);
    loop {
        visit(from_fn(|table| {
            digits.iter().zip(axes).map(|(digit, axis)| digit * axis.strides[table]).sum()
        }));
        unchecked += work;
        if !advance(&mut digits, |position| axes[position].size) {
            return;
        }
        if unchecked > 1 << 22 {
            if stop() {
                return;
            }
            unchecked = 0;
        }
    }
}

/// Says whether to give up, leaving `out` unfinished.
pub(crate) type Stop<'a> = &'a (dyn Fn() -> bool + Sync);

/// A planned product.
#[derive(Clone, Debug)]
pub(crate) enum Kernel {
    /// An entry of `out` at a time, for any kind of number.
    Plain(Plain),
    /// Eight entries at a time, for large tables of floats.
    Tiled(Box<Tiles>),
}

#[derive(Clone, Debug)]
pub(crate) struct Plain {
    outer: Vec<Axis>,
    cells: Vec<[u32; 3]>,
    terms: Vec<[u32; 3]>,
}

impl Kernel {
    /// Plans a product. `tiled` says that it will only ever run on single floats.
    pub(crate) fn new(axes: &mut [Axis], tiled: bool) -> Self {
        if let Some(tiles) = tiled.then(|| Tiles::new(axes)).flatten() {
            return Self::Tiled(Box::new(tiles));
        }
        axes.sort_unstable_by_key(|axis| (axis.strides[OUT], axis.strides[X]));
        let (summed, kept) = axes.split_at(axes.partition_point(|axis| axis.strides[OUT] == 0));
        let (terms, more_terms) = summed.split_at(leading(summed, LISTED));
        let (cells, more_cells) = kept.split_at(leading(kept, LISTED));
        let outer = more_terms.iter().chain(more_cells).rev().copied().collect();
        Self::Plain(Plain { outer, cells: list(cells), terms: list(terms) })
    }

    /// Whether it comes back to entries of `out`, so that it can only add to them.
    pub(crate) fn revisits(&self) -> bool {
        match self {
            Self::Plain(plain) => plain.outer.last().is_some_and(|axis| axis.strides[OUT] == 0),
            Self::Tiled(tiles) => tiles.revisits(),
        }
    }
}

impl Plain {
    /// Sets `out` to the product or, given a `scale`, adds that multiple of it. `combine` joins the terms.
    #[inline(always)]
    pub(crate) fn run<N: Number, const L: usize>(
        &self,
        [x, y]: [&[[N; L]]; 2],
        out: &mut [[N; L]],
        scale: Option<[N; L]>,
        combine: impl Fn(N, N) -> N,
        stop: Stop,
    ) {
        walk(
            &self.outer,
            self.cells.len() * self.terms.len(),
            stop,
            #[inline(always)]
            |base| {
                for cell in &self.cells {
                    let at: [usize; 3] = from_fn(|table| base[table] + cell[table] as usize);
                    let mut sum = [N::ZERO; L];
                    for term in &self.terms {
                        let (a, b) = (&x[at[X] + term[X] as usize], &y[at[Y] + term[Y] as usize]);
                        sum = from_fn(|lane| combine(sum[lane], a[lane].times(b[lane])));
                    }
                    let entry = &mut out[at[OUT]];
                    *entry = match scale {
                        None => sum,
                        Some(scale) => from_fn(|lane| combine(entry[lane], sum[lane].times(scale[lane]))),
                    };
                }
            },
        );
    }
}
