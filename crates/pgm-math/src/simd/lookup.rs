//! Reading a table at many positions at once: by permuting registers if it is small, and otherwise by gathering.
//!
//! This is the only `unsafe` in the crate. `fearless_simd` has no gather, and the instruction takes a
//! raw pointer. Positions are clamped to the table first, so no caller can make it read out of bounds.

use fearless_simd::prelude::*;
use fearless_simd::u32x16;

use super::LANES;

/// The entries of `table` at these positions. A position past the end gives some entry of the table.
///
/// # Panics
/// If the table is empty.
#[inline(always)]
pub fn gather<S: Simd>(simd: S, table: &[u32], positions: u32x16<S>) -> u32x16<S> {
    let lanes: [u32; LANES] = positions.into();
    #[cfg(target_arch = "x86_64")]
    if let Some(avx512) = simd.level().as_avx512() {
        return x86::gather_16(avx512, table, lanes).simd_into(simd);
    } else if let Some(avx2) = simd.level().as_avx2() {
        return x86::gather_8_twice(avx2, table, lanes).simd_into(simd);
    }
    lanes.map(|position| table[(position as usize).min(table.len() - 1)]).simd_into(simd)
}

/// Replaces each position by the entry of `table` there. Positions must be within the table.
#[inline(always)]
pub fn lookup<S: Simd>(simd: S, table: &[u32], positions: &mut [[u32; LANES]]) {
    #[cfg(target_arch = "x86_64")]
    if let (Some(avx512), ..=32) = (simd.level().as_avx512(), table.len()) {
        return x86::permute_32(avx512, &padded(table), positions);
    } else if let (Some(avx2), ..=8) = (simd.level().as_avx2(), table.len()) {
        return x86::permute_8(avx2, &padded(table), positions);
    } else if let (Some(avx2), ..=16) = (simd.level().as_avx2(), table.len()) {
        return x86::permute_16(avx2, &padded(table), positions);
    }
    for lanes in positions {
        *lanes = gather(simd, table, (*lanes).simd_into(simd)).into();
    }
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn padded<const N: usize>(table: &[u32]) -> [u32; N] {
    std::array::from_fn(|position| table.get(position).copied().unwrap_or(0))
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod x86 {
    use std::arch::x86_64::*;

    use fearless_simd::prelude::*;
    use fearless_simd::{kernel, u32x8, u32x16};

    /// The last position of a table, kept to what the instructions read as a positive offset.
    #[inline(always)]
    fn last(table: &[u32]) -> i32 {
        assert!(!table.is_empty());
        (table.len() - 1).min(i32::MAX as usize) as i32
    }

    kernel!(
        #[inline(always)]
        pub fn gather_16(avx512: Avx512, table: &[u32], positions: [u32; 16]) -> [u32; 16] {
            let positions = u32x16::simd_from(avx512, positions).into();
            let positions = _mm512_min_epu32(positions, _mm512_set1_epi32(last(table)));
            // SAFETY: every position is from 0 to the table's last.
            let entries = unsafe { _mm512_i32gather_epi32::<4>(positions, table.as_ptr().cast()) };
            u32x16::simd_from(avx512, entries).into()
        }
    );

    kernel!(
        #[inline(always)]
        pub fn gather_8_twice(avx2: Avx2, table: &[u32], positions: [u32; 16]) -> [u32; 16] {
            let (low, high) = u32x16::simd_from(avx2, positions).split();
            let gather = |half: u32x8<_>| {
                let positions = _mm256_min_epu32(half.into(), _mm256_set1_epi32(last(table)));
                // SAFETY: every position is from 0 to the table's last.
                let entries = unsafe { _mm256_i32gather_epi32::<4>(table.as_ptr().cast(), positions) };
                u32x8::simd_from(avx2, entries)
            };
            gather(low).combine(gather(high)).into()
        }
    );

    kernel!(
        #[inline(always)]
        pub fn permute_8(avx2: Avx2, table: &[u32; 8], positions: &mut [[u32; 16]]) {
            let table = u32x8::simd_from(avx2, *table).into();
            for lanes in positions.as_flattened_mut().as_chunks_mut::<8>().0 {
                let entries = _mm256_permutevar8x32_epi32(table, u32x8::simd_from(avx2, *lanes).into());
                *lanes = u32x8::simd_from(avx2, entries).into();
            }
        }
    );

    kernel!(
        #[inline(always)]
        pub fn permute_16(avx2: Avx2, table: &[u32; 16], positions: &mut [[u32; 16]]) {
            let (low, high) = u32x16::simd_from(avx2, *table).split();
            for lanes in positions.as_flattened_mut().as_chunks_mut::<8>().0 {
                let at = u32x8::simd_from(avx2, *lanes);
                let low = u32x8::simd_from(avx2, _mm256_permutevar8x32_epi32(low.into(), at.into()));
                let high = u32x8::simd_from(avx2, _mm256_permutevar8x32_epi32(high.into(), at.into()));
                *lanes = (at & 8).simd_eq(u32x8::splat(avx2, 0)).select(low, high).into();
            }
        }
    );

    kernel!(
        #[inline(always)]
        pub fn permute_32(avx512: Avx512, table: &[u32; 32], positions: &mut [[u32; 16]]) {
            let low = u32x16::from_slice(avx512, &table[..16]).into();
            let high = u32x16::from_slice(avx512, &table[16..]).into();
            for lanes in positions {
                let entries = _mm512_permutex2var_epi32(low, u32x16::simd_from(avx512, *lanes).into(), high);
                *lanes = u32x16::simd_from(avx512, entries).into();
            }
        }
    );
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::simd::levels;

    #[test]
    fn every_level_reads_tables_of_every_size() {
        for (level, size) in levels().into_iter().flat_map(|level| (1..70).map(move |size| (level, size))) {
            let table: Vec<u32> = (0..size).map(|position| u32::MAX - 7 * position).collect();
            let mut positions: Vec<u32> = (0..80).map(|lane| (79 - lane) % size).collect();
            let expected: Vec<u32> = positions.iter().map(|&position| table[position as usize]).collect();
            dispatch!(level, simd => lookup(simd, &table, positions.as_chunks_mut().0));
            assert_eq!(positions, expected, "{level:?} with {size} entries");
        }
    }

    #[test]
    fn a_position_past_the_end_stays_in_the_table() {
        for level in levels() {
            for position in [3, 1 << 31, u32::MAX] {
                let entries: [u32; LANES] =
                    dispatch!(level, simd => gather(simd, &[5, 6, 7], u32x16::splat(simd, position)).into());
                assert_eq!(entries, [7; LANES]);
            }
        }
    }
}
