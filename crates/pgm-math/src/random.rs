//! Seeded random streams. Saved answers depend on these definitions, so they never change.

use std::convert::Infallible;

use fearless_simd::prelude::*;
use fearless_simd::u32x16;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng, TryRng};
use rand_distr::{Distribution, StandardNormal};

use crate::simd::LANES;
use crate::standard;

/// The stream of one batch or chain: xoshiro256++, seeded with `index` plus the first output for `seed`.
pub fn stream(seed: u64, index: u64) -> Xoshiro256PlusPlus {
    let key = Xoshiro256PlusPlus::seed_from_u64(seed).next_u64();
    Xoshiro256PlusPlus::seed_from_u64(key.wrapping_add(index))
}

/// Fills a column with what [`standard::normal`] would give.
pub fn fill_with_normals(column: &mut [f64], rng: &mut Xoshiro256PlusPlus) {
    fill_with_pinned_normals(column, rng);
    standard::guard_normals(column);
}

/// The same, but one in 4,000 keeps the last bits of the platform's logarithm. Only the methods whose draws are
/// pinned to those may use it.
pub fn fill_with_pinned_normals(column: &mut [f64], rng: &mut Xoshiro256PlusPlus) {
    /// A type of its own gets a copy of the sampler that is inlined here, with the state in registers.
    struct Local(Xoshiro256PlusPlus);

    impl TryRng for Local {
        type Error = Infallible;

        fn try_next_u32(&mut self) -> Result<u32, Infallible> {
            self.0.try_next_u32()
        }

        #[inline(always)]
        fn try_next_u64(&mut self) -> Result<u64, Infallible> {
            self.0.try_next_u64()
        }

        fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
            self.0.try_fill_bytes(bytes)
        }
    }

    let mut local = Local(rng.clone());
    for z in column {
        *z = StandardNormal.sample(&mut local);
    }
    *rng = local.0;
}

/// Sixteen xoshiro128++ generators side by side.
#[derive(Clone, Debug)]
pub struct LaneRng([[u32; LANES]; 4]);

impl LaneRng {
    /// Each lane in turn takes its 128 bits of state from [`stream`], low words first.
    pub fn new(seed: u64, index: u64) -> Self {
        let (mut stream, mut state) = (stream(seed, index), [[0; LANES]; 4]);
        for lane in 0..LANES {
            for [low, high] in state.as_chunks_mut().0 {
                let bits = stream.next_u64();
                (low[lane], high[lane]) = (bits as u32, (bits >> 32) as u32);
            }
        }
        Self(state)
    }

    /// The next 32 bits of each lane. Work on a local copy in a loop, so that the state stays in registers.
    #[inline(always)]
    pub fn next<S: Simd>(&mut self, simd: S) -> u32x16<S> {
        let load = u32x16::simd_from;
        let (a, b) = (load(simd, self.0[0]), load(simd, self.0[1]));
        let (c, d) = (load(simd, self.0[2]), load(simd, self.0[3]));
        let bits = rotate(a + d, 7) + a;
        let (c, d) = (c ^ a, d ^ b);
        self.0 = [(a ^ d).into(), (b ^ c).into(), (c ^ (b << 9)).into(), rotate(d, 11).into()];
        bits
    }

    /// Fills each vector in turn with [`next`](Self::next).
    #[inline(always)]
    pub fn fill<S: Simd>(&mut self, simd: S, vectors: &mut [[u32; LANES]]) {
        let mut local = self.clone();
        for lanes in vectors {
            *lanes = local.next(simd).into();
        }
        *self = local;
    }
}

#[inline(always)]
fn rotate<S: Simd>(bits: u32x16<S>, by: u32) -> u32x16<S> {
    (bits << by) | (bits >> (32 - by))
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;
    use rand::rngs::Xoshiro128PlusPlus;

    use super::*;

    #[test]
    fn each_lane_is_xoshiro128_at_every_level() {
        for level in crate::simd::levels() {
            let mut vectors = [[0; LANES]; 20];
            dispatch!(level, simd => LaneRng::new(3, 5).fill(simd, &mut vectors));
            let mut seeds = stream(3, 5);
            for lane in 0..LANES {
                let mut scalar = Xoshiro128PlusPlus::from_rng(&mut seeds);
                assert_eq!(vectors.map(|lanes| lanes[lane]), [(); 20].map(|()| scalar.next_u32()));
            }
        }
    }
}
