//! Alias tables: a state from 32 random bits and one lookup.
//!
//! The low bits of the random word pick a slot of the row. The slot's entry holds a threshold in its high
//! bits and an alias in its low ones. A word below the threshold gives the slot's own state, and any other
//! the alias. Words compare as signed numbers, which every instruction set does in one step.

use fearless_simd::prelude::*;
use fearless_simd::{i32x16, u32x16};

const SIGN: u32 = 1 << 31;

/// The distributions of the rows of a table, rounded to multiples of 2⁻³¹ or finer. Zeros stay zeros.
#[derive(Clone, Debug)]
pub(super) struct Alias {
    pub entries: Vec<u32>,
    /// The slots of a row, a power of two. Two states need only one slot.
    pub slots: u32,
    state_mask: u32,
}

impl Alias {
    pub fn new(probabilities: &[f64], states: usize) -> Self {
        let width = states.next_power_of_two().max(2);
        let slots = if width == 2 { 1 } else { width };
        let (shift, capacity) = (width.trailing_zeros(), (1u64 << 32) / width as u64);
        let entry = |own: u64, alias: usize| ((own << shift) as u32 | alias as u32) ^ SIGN;
        let mut entries = Vec::with_capacity(probabilities.len() / states * slots);
        let (mut units, mut short, mut ample) = (Vec::new(), Vec::new(), Vec::new());
        for row in probabilities.chunks_exact(states) {
            apportion(row, capacity * slots as u64, &mut units);
            if slots == 1 {
                entries.push(if units[0] == capacity { entry(0, 0) } else { entry(units[0], 1) });
                continue;
            }
            // Vose's method, in whole numbers. A slot that is never topped up is its own alias.
            units.resize(slots, 0);
            let start = entries.len();
            entries.extend((0..slots).map(|slot| entry(0, slot)));
            short.extend((0..slots).filter(|&slot| units[slot] < capacity));
            ample.clear();
            ample.extend((0..slots).filter(|&slot| units[slot] >= capacity));
            while let (Some(slot), Some(&donor)) = (short.pop(), ample.last()) {
                entries[start + slot] = entry(units[slot], donor);
                units[donor] -= capacity - units[slot];
                if units[donor] < capacity {
                    short.extend(ample.pop());
                }
            }
        }
        Self { entries, slots: slots as u32, state_mask: width as u32 - 1 }
    }

    /// The slot that each random word picks.
    #[inline(always)]
    pub fn slot<S: Simd>(&self, words: u32x16<S>) -> u32x16<S> {
        words & (self.slots - 1)
    }

    /// The state that each random word gives, from the entry of its slot.
    #[inline(always)]
    pub fn state<S: Simd>(&self, words: u32x16<S>, entries: u32x16<S>) -> u32x16<S> {
        let below = (words | self.state_mask).bitcast::<i32x16<S>>().simd_lt(entries.bitcast::<i32x16<S>>());
        below.select(self.slot(words), entries & self.state_mask)
    }
}

/// Shares out `total` units by the nearest whole number. The likeliest state makes up the difference.
fn apportion(row: &[f64], total: u64, units: &mut Vec<u64>) {
    units.clear();
    units.extend(row.iter().map(|probability| (probability * total as f64 + 0.5) as u64));
    let likeliest = (0..row.len()).max_by_key(|&state| units[state]).unwrap_or(0);
    units[likeliest] = total - (units.iter().sum::<u64>() - units[likeliest]);
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;

    #[test]
    fn words_are_shared_out_as_the_row_says() {
        let rows: [&[f64]; 8] = [
            &[1.0],
            &[1.0, 0.0],
            &[0.0, 1.0],
            &[0.3, 0.7],
            &[0.0, 0.0, 1.0],
            &[0.25; 4],
            &[0.5, 0.0, 0.125, 0.375, 0.0],
            &[1e-8, 0.1, 0.0, 0.6 - 1e-8, 0.2, 0.1],
        ];
        for row in rows {
            let alias = Alias::new(row, row.len());
            let mut shares = vec![0.0; alias.state_mask as usize + 1];
            for (slot, entry) in alias.entries.iter().enumerate() {
                let own = f64::from((entry ^ SIGN) & !alias.state_mask) / (1u64 << 32) as f64;
                shares[slot] += own / f64::from(alias.slots);
                shares[(entry & alias.state_mask) as usize] += (1.0 - own) / f64::from(alias.slots);
                for word in [0, u32::MAX, SIGN, !SIGN].map(|word| word & !(alias.slots - 1) | slot as u32) {
                    let state = dispatch!(pgm_math::simd::level(), simd => {
                        alias.state(u32x16::splat(simd, word), u32x16::splat(simd, *entry))[0]
                    });
                    assert!(row[state as usize] > 0.0, "{row:?} gave {state}");
                }
            }
            for (state, share) in shares.into_iter().enumerate() {
                let wanted = row.get(state).copied().unwrap_or(0.0);
                assert!((share - wanted).abs() < 1e-9 && (share == 0.0) == (wanted == 0.0), "{row:?}");
            }
        }
    }
}
