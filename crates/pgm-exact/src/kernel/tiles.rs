//! Large products of floats, as small matrix products over eight entries of `out` at a time.

use fearless_simd::{Simd, SimdBase, dispatch, f64x8};

use super::access::{Pattern, Vector, WIDTH, choose_lanes};
use super::{Axis, OUT, Stop, X, Y, combinations, leading, list, walk};

/// Below this many multiplications, planning tiles costs more than they save.
const SMALL: usize = 512;
/// The most terms in one pass, which keeps their packed copy in the nearest cache.
const TERMS: usize = 64;
/// The most entries of `x`'s side, and of `y`'s, in one pass.
const CELLS: usize = 256;
const FAN: usize = 32;
/// The most partial sums kept when a long sum is spread across the vector.
const PARTIAL_SUMS: usize = 4096;
/// A product is cut into parts, for threads and for looking at the clock, of about this many multiplications.
const PART: usize = 1 << 16;
const MOST_PARTS: usize = 8;

#[derive(Clone, Debug)]
pub(crate) struct Tiles {
    /// Whether the operands trade places, so that `x` is the one with more variables of its own.
    swapped: bool,
    /// Where each part begins. Parts write to separate stretches of `out`, in rising order.
    parts: Vec<[u32; 3]>,
    outer: Vec<Axis>,
    vectors: Vec<Vector>,
    terms: Vec<[u32; 3]>,
    /// The furthest that a term is into `y`.
    reach: usize,
    /// The entries of `out` that use the same entries of `x`.
    fan: Vec<[u32; 3]>,
    /// For a long sum into few entries: the partial sums of each entry, and where in `out` the entries are.
    spread: Option<(usize, Vec<[u32; 3]>)>,
}

impl Tiles {
    pub(super) fn new(axes: &[Axis]) -> Option<Self> {
        let work = combinations(axes);
        if work < SMALL {
            return None;
        }
        let own = |other: usize| {
            axes.iter().filter(|axis| axis.strides[other] == 0).map(|axis| axis.size).product::<usize>()
        };
        let swapped = own(X) > own(Y);
        let mut axes = axes.to_vec();
        if swapped {
            axes.iter_mut().for_each(|axis| axis.strides.swap(X, Y));
        }
        let parts = split_off_parts(&mut axes, work);
        let spread = spread_sum(&mut axes);

        let class = |wanted: fn(&Axis) -> bool, key: fn(&Axis) -> usize| {
            let mut class: Vec<Axis> = axes.iter().copied().filter(wanted).collect();
            class.sort_by_key(key);
            class
        };
        let mut terms = class(|axis| axis.strides[OUT] == 0, |axis| axis.strides[X]);
        let mut fan = class(|axis| axis.strides[X] == 0, |axis| axis.strides[OUT]);
        let mut cells = class(|axis| axis.strides[X] > 0 && axis.strides[OUT] > 0, |axis| axis.strides[X]);
        let (lanes, stretch) =
            choose_lanes(&mut cells, combinations(&terms).min(TERMS), combinations(&fan).min(FAN));
        let mut outer = cells.split_off(leading(&cells, CELLS).max(lanes));
        outer.extend(terms.split_off(leading(&terms, TERMS)));
        outer.extend(fan.split_off(leading(&fan, FAN)));
        let nearest = |axis: &Axis| axis.strides.into_iter().filter(|&stride| stride > 0).min();
        outer.sort_by_key(|axis| {
            std::cmp::Reverse(if axis.strides[X] > 0 { Some(axis.strides[X]) } else { nearest(axis) })
        });

        let (vectors, terms) = (Vector::all(&cells, stretch), list(&terms));
        let reach = terms[terms.len() - 1][Y] as usize;
        Some(Self { swapped, parts, outer, vectors, terms, reach, fan: list(&fan), spread })
    }

    pub(super) fn revisits(&self) -> bool {
        self.spread.is_none() && self.outer.iter().any(|axis| axis.strides[OUT] == 0)
    }

    pub(crate) fn is_one_part(&self) -> bool {
        self.parts.len() == 1
    }

    /// Cuts `out` into the stretch of each part.
    pub(crate) fn parts<'a>(&self, mut out: &'a mut [f64]) -> Vec<(usize, &'a mut [f64])> {
        let mut stretches = Vec::with_capacity(self.parts.len());
        for (part, start) in self.parts.iter().enumerate().rev() {
            let (before, stretch) = out.split_at_mut(start[OUT] as usize);
            stretches.push((part, stretch));
            out = before;
        }
        stretches.reverse();
        stretches
    }

    /// Sets a part's stretch to the product or, given a `scale`, adds that multiple of it.
    pub(crate) fn run(
        &self,
        part: usize,
        [x, y]: [&[f64]; 2],
        out: &mut [f64],
        scale: Option<f64>,
        stop: Stop,
    ) {
        let (x, y) = if self.swapped { (y, x) } else { (x, y) };
        let (x, y) = (&x[self.parts[part][X] as usize..], &y[self.parts[part][Y] as usize..]);
        let multiply = |out: &mut [f64], scale| dispatch!(pgm_math::simd::level(), simd => self.multiply(simd, x, y, out, scale, stop));
        let Some((width, entries)) = &self.spread else { return multiply(out, scale) };
        let mut partial = vec![0.0; width * entries.len()];
        multiply(&mut partial, Some(1.0));
        for (entry, sums) in entries.iter().zip(partial.chunks_exact(*width)) {
            let (entry, sum) = (&mut out[entry[OUT] as usize], sums.iter().sum::<f64>());
            *entry = scale.map_or(sum, |scale| *entry + sum * scale);
        }
    }

    #[inline(always)]
    fn multiply<S: Simd>(
        &self,
        simd: S,
        x: &[f64],
        y: &[f64],
        out: &mut [f64],
        scale: Option<f64>,
        stop: Stop,
    ) {
        // Only a single variable of very many states has more terms than the stack holds.
        let (mut stack, mut heap) = ([f64x8::splat(simd, 0.0); TERMS], Vec::new());
        let packed = stack.get_mut(..self.terms.len()).unwrap_or_else(|| {
            heap.resize(self.terms.len(), f64x8::splat(simd, 0.0));
            &mut heap
        });
        walk(
            &self.outer,
            WIDTH * self.vectors.len() * self.terms.len() * self.fan.len(),
            stop,
            #[inline(always)]
            |base| {
                let (x, y, out) = (&x[base[X]..], &y[base[Y]..], &mut out[base[OUT]..]);
                for vector in &self.vectors {
                    vector.tables[X].pack(simd, x, &self.terms, packed);
                    let (fours, rest) = self.fan.as_chunks::<4>();
                    let (twos, ones) = rest.as_chunks::<2>();
                    for fan in fours {
                        self.tile(simd, packed, vector, fan, y, out, scale);
                    }
                    for fan in twos {
                        self.tile(simd, packed, vector, fan, y, out, scale);
                    }
                    for fan in ones {
                        self.tile(simd, packed, vector, &[*fan], y, out, scale);
                    }
                }
            },
        );
    }

    #[inline(always)]
    #[expect(clippy::too_many_arguments, reason = "the innermost loop, split out to be unrolled for each N")]
    fn tile<S: Simd, const N: usize>(
        &self,
        simd: S,
        packed: &[f64x8<S>],
        vector: &Vector,
        fan: &[[u32; 3]; N],
        y: &[f64],
        out: &mut [f64],
        scale: Option<f64>,
    ) {
        let mut sums = [f64x8::splat(simd, 0.0); N];
        let (access, terms) = (&vector.tables[Y], packed.iter().zip(&self.terms));
        let furthest = fan.iter().fold(0, |furthest, fan| furthest.max(fan[Y] as usize));
        match access.pattern {
            Pattern::Same => {
                let rows = rows(&y[access.first()..], fan, self.reach + 1);
                for (&packed, term) in terms {
                    for (sum, row) in sums.iter_mut().zip(rows) {
                        *sum += packed * row[term[Y] as usize];
                    }
                }
            }
            Pattern::Run if access.first() + furthest + self.reach + WIDTH <= y.len() => {
                let rows = rows(&y[access.first()..], fan, self.reach + WIDTH);
                for (&packed, term) in terms {
                    for (sum, row) in sums.iter_mut().zip(rows) {
                        *sum += packed
                            * f64x8::from_slice(simd, &row[term[Y] as usize..term[Y] as usize + WIDTH]);
                    }
                }
            }
            _ => {
                for (&packed, term) in terms {
                    for (sum, fan) in sums.iter_mut().zip(fan) {
                        *sum += packed * access.gather(simd, y, term[Y] as usize + fan[Y] as usize);
                    }
                }
            }
        }
        vector.store(simd, sums, out, fan, scale);
    }
}

/// The stretch of `y` for each entry of a fan. Having one length, they need one check of bounds between them.
#[inline(always)]
fn rows<'a, const N: usize>(y: &'a [f64], fan: &[[u32; 3]; N], len: usize) -> [&'a [f64]; N] {
    let mut rows = [&y[..len]; N];
    for (row, fan) in rows.iter_mut().zip(fan) {
        *row = &y[fan[Y] as usize..][..len];
    }
    rows
}

/// Takes out the axes with the longest strides in `out`, and lists their combinations.
fn split_off_parts(axes: &mut Vec<Axis>, work: usize) -> Vec<[u32; 3]> {
    axes.sort_by_key(|axis| axis.strides[OUT]);
    let (kept, wanted) =
        (axes.iter().filter(|axis| axis.strides[OUT] > 0).count(), (work / PART).min(MOST_PARTS));
    let mut cut = axes.len();
    // An axis that runs along a vector, or whose entries share a load, is worth more inside a part.
    let spare = |axis: &Axis, first: bool| {
        axis.strides.iter().all(|&stride| stride == 0 || stride >= WIDTH || kept <= 2)
            && (first || axis.strides[X] > 0)
    };
    while cut + kept > axes.len()
        && combinations(&axes[cut..]) < wanted
        && spare(&axes[cut - 1], cut == axes.len())
    {
        cut -= 1;
    }
    list(&axes.split_off(cut))
}

/// Where `out` is small and the sum is long, runs the vector along the sum by keeping partial sums.
fn spread_sum(axes: &mut [Axis]) -> Option<(usize, Vec<[u32; 3]>)> {
    axes.sort_by_key(|axis| (axis.strides[OUT], axis.strides[X]));
    let (summed, kept) = axes.split_at_mut(axes.partition_point(|axis| axis.strides[OUT] == 0));
    let along = (1..=summed.len()).find(|&count| combinations(&summed[..count]) >= 2 * WIDTH)?;
    let width = combinations(&summed[..along]);
    let in_x = || kept.iter().filter(|axis| axis.strides[X] > 0);
    let fills_vectors = in_x().map(|axis| axis.size).product::<usize>() >= WIDTH;
    let runs_in_both = summed[0].strides[X] == 1 && summed[0].strides[Y] == 1;
    if (fills_vectors && (!runs_in_both || along == summed.len()))
        || width * combinations(kept) > PARTIAL_SUMS
    {
        return None;
    }
    let (entries, mut stride) = (list(kept), 1);
    for axis in summed[..along].iter_mut().chain(kept) {
        axis.strides[OUT] = stride;
        stride *= axis.size;
    }
    Some((width, entries))
}
