//! Sums over columns in a fixed order, which vectorise and give the same bits at every level.

use super::LANES;

const BLOCK: usize = 16 * LANES;

#[inline(always)]
fn reduce(
    a: &[f64],
    b: &[f64],
    start: f64,
    term: impl Fn(f64, f64) -> f64,
    add: impl Fn(f64, f64) -> f64,
) -> f64 {
    let (mut lanes, mut terms, whole) = ([start; LANES], [0.0; BLOCK], a.len() - a.len() % LANES);
    // The terms have a loop of their own, as the compiler does not vectorise the two together.
    for (a, b) in a[..whole].chunks(BLOCK).zip(b.chunks(BLOCK)) {
        for (slot, (&a, &b)) in terms.iter_mut().zip(a.iter().zip(b)) {
            *slot = term(a, b);
        }
        for terms in terms[..a.len()].as_chunks::<LANES>().0 {
            for lane in 0..LANES {
                lanes[lane] = add(lanes[lane], terms[lane]);
            }
        }
    }
    lanes.into_iter().chain(a[whole..].iter().zip(&b[whole..]).map(|(&a, &b)| term(a, b))).fold(start, &add)
}

/// The sum of a term of each pair of values.
#[inline(always)]
pub fn sum(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    reduce(a, b, 0.0, term, |x, y| x + y)
}

/// The largest term, or minus infinity.
#[inline(always)]
pub fn largest(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    reduce(a, b, f64::NEG_INFINITY, term, |x, y| if y > x { y } else { x })
}
