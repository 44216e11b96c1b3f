//! How the eight entries of a vector are read from and written to a table, and which eight they are.

use std::array::from_fn;

use fearless_simd::{Simd, SimdBase, SimdFrom, f64x8};

use super::{Axis, OUT, X, Y, combinations, list};

/// Entries in a vector.
pub(super) const WIDTH: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Pattern {
    Run,
    Same,
    Scattered,
}

/// Where in one table the entries of a vector lie. Lanes past the last entry repeat its offset.
#[derive(Clone, Copy, Debug)]
pub(super) struct Access {
    pub(super) pattern: Pattern,
    offsets: [u32; WIDTH],
    furthest: u32,
}

/// Up to eight entries of `out`, and the entries of `x` and `y` that begin their sums.
#[derive(Clone, Copy, Debug)]
pub(super) struct Vector {
    pub(super) tables: [Access; 3],
    len: usize,
}

impl Access {
    #[inline(always)]
    pub(super) fn first(&self) -> usize {
        self.offsets[0] as usize
    }

    /// The offsets, in a form that shows the compiler that none is past the furthest, and the length that holds them.
    #[inline(always)]
    fn bounded(&self) -> ([usize; WIDTH], usize) {
        let mut offsets = [0; WIDTH];
        for (bounded, &offset) in offsets.iter_mut().zip(&self.offsets) {
            *bounded = (offset as usize).min(self.furthest as usize);
        }
        (offsets, self.furthest as usize + 1)
    }

    /// Reads the entries one by one, wherever they lie. With one check of bounds for all, the compiler would use the
    /// gather instruction, which is slower.
    #[inline(always)]
    pub(super) fn gather<S: Simd>(&self, simd: S, table: &[f64], base: usize) -> f64x8<S> {
        let at = |lane: usize| table[base + self.offsets[lane] as usize];
        f64x8::simd_from(simd, [at(0), at(1), at(2), at(3), at(4), at(5), at(6), at(7)])
    }

    /// Reads the vector of `x` for each term. Lanes past its last entry hold anything.
    ///
    /// Each way has a loop of its own, or the compiler would read even a run in pieces.
    #[inline(always)]
    pub(super) fn pack<S: Simd>(&self, simd: S, x: &[f64], terms: &[[u32; 3]], packed: &mut [f64x8<S>]) {
        let (access, reach) = (*self, terms[terms.len() - 1][X] as usize);
        let pairs = packed.iter_mut().zip(terms);
        if access.pattern == Pattern::Run && access.first() + reach + WIDTH <= x.len() {
            for (packed, term) in pairs {
                let at = access.first() + term[X] as usize;
                *packed = f64x8::from_slice(simd, &x[at..at + WIDTH]);
            }
        } else {
            for (packed, term) in pairs {
                *packed = access.gather(simd, x, term[X] as usize);
            }
        }
    }
}

impl Vector {
    fn new(cells: &[[u32; 3]]) -> Self {
        let access = |table: usize| {
            let spaced = |step: u32| cells.windows(2).all(|pair| pair[1][table] == pair[0][table] + step);
            let pattern = if spaced(0) {
                Pattern::Same
            } else if spaced(1) {
                Pattern::Run
            } else {
                Pattern::Scattered
            };
            let offsets: [u32; WIDTH] = from_fn(|lane| cells[lane.min(cells.len() - 1)][table]);
            Access { pattern, offsets, furthest: offsets.into_iter().fold(0, u32::max) }
        };
        Self { tables: from_fn(access), len: cells.len() }
    }

    /// The vectors over all combinations of `cells`. None spans two stretches of `stretch` combinations.
    pub(super) fn all(cells: &[Axis], stretch: usize) -> Vec<Self> {
        list(cells).chunks(stretch).flat_map(|stretch| stretch.chunks(WIDTH)).map(Self::new).collect()
    }

    /// Writes a vector for each entry of a fan or, given a `scale`, adds that multiple of it.
    #[inline(always)]
    pub(super) fn store<S: Simd, const N: usize>(
        &self,
        simd: S,
        sums: [f64x8<S>; N],
        out: &mut [f64],
        fan: &[[u32; 3]; N],
        scale: Option<f64>,
    ) {
        let access = self.tables[OUT];
        if access.pattern == Pattern::Run && self.len == WIDTH {
            for index in 0..N {
                let run = &mut out[fan[index][OUT] as usize + access.first()..][..WIDTH];
                match scale {
                    None => sums[index].store_slice(run),
                    Some(scale) => (f64x8::from_slice(simd, run) + sums[index] * scale).store_slice(run),
                }
            }
            return;
        }
        let (offsets, len) = access.bounded();
        for index in 0..N {
            let (base, mut sum) = (fan[index][OUT] as usize, sums[index]);
            if let Some(scale) = scale {
                sum = access.gather(simd, out, base) + sum * scale;
            }
            let (entries, values): (_, [f64; WIDTH]) = (&mut out[base..][..len], sum.into());
            // Backwards, so that the last entry writes over what the lanes past it left.
            for lane in (0..WIDTH).rev() {
                entries[offsets[lane]] = values[lane];
            }
        }
    }
}

/// Moves to the front the axes along which vectors are cheapest, given how many `terms` each sum has and
/// how many sums share them. Gives the number of those axes, and the stretch that no vector should cross.
pub(super) fn choose_lanes(cells: &mut [Axis], terms: usize, fan: usize) -> (usize, usize) {
    type Order = fn(&Axis) -> (bool, usize);
    let orders: [Order; 4] = [
        |axis| (false, axis.strides[X]),
        |axis| (false, axis.strides[OUT]),
        |axis| (axis.strides[Y] > 0, axis.strides[X]),
        |axis| (axis.strides[Y] == 0, axis.strides[Y]),
    ];
    let mut best = (f64::INFINITY, 0, 0);
    for (index, order) in orders.iter().enumerate() {
        cells.sort_unstable_by_key(order);
        let runs = [X, Y, OUT].map(|table| even_run(cells, table, 0).max(even_run(cells, table, 1)));
        for lanes in 1..=cells.len() {
            let stretch = combinations(&cells[..lanes]);
            let vectors = stretch.div_ceil(WIDTH) as f64;
            let broken = runs.map(|run| match run >= stretch || run.is_multiple_of(WIDTH) {
                true => 0.0,
                false => (WIDTH as f64 / run as f64).min(1.0),
            });
            let short = if stretch.is_multiple_of(WIDTH) { 0.0 } else { 1.0 / vectors };
            let (terms, fan) = (terms as f64, fan as f64);
            let each = 8.0
                + terms * (1.0 + 6.0 * broken[X])
                + terms * fan * (1.0 + 6.0 * broken[Y])
                + fan * (2.0 + 8.0 * broken[OUT].max(short));
            if each * vectors / (stretch as f64) < best.0 {
                best = (each * vectors / stretch as f64, index, lanes);
            }
            if stretch >= 8 * WIDTH {
                break;
            }
        }
    }
    let (_, order, lanes) = best;
    cells.sort_unstable_by_key(orders[order]);
    cells[lanes..].sort_unstable_by_key(|axis| (axis.strides[X].min(axis.strides[OUT]), axis.strides[X]));
    (lanes, combinations(&cells[..lanes]))
}

/// How many of the first combinations lie `step` apart in a table.
fn even_run(cells: &[Axis], table: usize, step: usize) -> usize {
    let mut run = 1;
    for axis in cells {
        if axis.strides[table] != step * run {
            break;
        }
        run *= axis.size;
    }
    run
}
