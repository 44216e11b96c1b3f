//! Finding the peaks of a function of one number, from many starts at once.

use super::guide::{MOST_PEAKS, Peak};

/// Enough to come back from the farthest start, and then to narrow the stride a millionfold.
const MOST_STRIDES: usize = 64;
/// A climber is at the top once the log falls by less than this to either side.
const FLAT: f64 = 0.5;
/// Tops belong to different peaks if the gap between them is this many widths, and this share of their range.
const APART: f64 = 4.0;
const GAP_SHARE: f64 = 1.0 / 6.0;
/// A proposal does better too wide than too narrow.
const WIDENING: f64 = 1.2;

/// A pattern search: a stride that gains is doubled, and one that does not is halved and reversed.
#[derive(Clone, Copy)]
struct Climber {
    at: f64,
    ln_height: f64,
    stride: f64,
    /// The strides in a row that lost, but by little.
    flat: u8,
}

impl Climber {
    fn is_at_top(&self) -> bool {
        self.flat >= 2
    }

    fn try_stride(&mut self, ln_height: f64) {
        if ln_height > self.ln_height {
            *self = Self { at: self.at + self.stride, ln_height, stride: 2.0 * self.stride, flat: 0 };
        } else {
            self.flat = if self.ln_height - ln_height < FLAT { self.flat + 1 } else { 0 };
            self.stride *= -0.5;
        }
    }

    /// The normal curve through its place and the heights at `reach` to either side.
    fn top(&self, reach: f64, below: f64, above: f64) -> Option<Peak> {
        let bend = 2.0 * self.ln_height - below - above;
        let (shift, width) = ((0.5 * (above - below) / bend).clamp(-1.0, 1.0), reach / bend.sqrt());
        let peak = Peak { at: self.at + reach * shift, width, ln_height: self.ln_height };
        (self.is_at_top() && width > 0.0 && (width + peak.at).is_finite()).then_some(peak)
    }
}

/// The top that each lane reaches from its start and first stride, if any. `ln_heights` replaces a value for each
/// lane by the log of that lane's function there.
pub(super) fn tops(starts: &[(f64, f64)], mut ln_heights: impl FnMut(&mut [f64])) -> Vec<Option<Peak>> {
    let mut values: Vec<f64> = starts.iter().map(|start| start.0).collect();
    ln_heights(&mut values);
    let start = |(&(at, stride), &ln_height)| Climber { at, ln_height, stride, flat: 0 };
    let mut climbers: Vec<Climber> = starts.iter().zip(&values).map(start).collect();
    for _ in 0..MOST_STRIDES {
        if climbers.iter().all(|one| one.is_at_top() || one.ln_height == f64::NEG_INFINITY) {
            break;
        }
        values.iter_mut().zip(&climbers).for_each(|(value, one)| *value = one.at + one.stride);
        ln_heights(&mut values);
        let climbing = climbers.iter_mut().zip(&values).filter(|pair| !pair.0.is_at_top());
        climbing.for_each(|(one, &found)| one.try_stride(found));
    }
    // The last two strides that lost have the top between them.
    let reach = |one: &Climber| 4.0 * one.stride.abs();
    let [below, above] = [-1.0, 1.0].map(|side| {
        let mut values: Vec<f64> = climbers.iter().map(|one| one.at + side * reach(one)).collect();
        ln_heights(&mut values);
        values
    });
    climbers.iter().enumerate().map(|(lane, one)| one.top(reach(one), below[lane], above[lane])).collect()
}

/// Gathers tops into peaks, each wide enough to cover its own.
pub(super) fn peaks(mut tops: Vec<Peak>) -> Vec<Peak> {
    tops.sort_by(|a, b| a.at.total_cmp(&b.at));
    let (Some(first), Some(last)) = (tops.first(), tops.last()) else { return Vec::new() };
    let gap = |&at: &usize| tops[at].at - tops[at - 1].at;
    let least =
        |at: usize| (APART * tops[at].width.min(tops[at - 1].width)).max(GAP_SHARE * (last.at - first.at));
    let mut cuts: Vec<usize> = (1..tops.len()).filter(|at| gap(at) > least(*at)).collect();
    cuts.sort_by(|a, b| gap(b).total_cmp(&gap(a)));
    cuts.truncate(MOST_PEAKS - 1);
    cuts.extend([0, tops.len()]);
    cuts.sort_unstable();
    let peak = |ends: &[usize]| {
        let tops = &tops[ends[0]..ends[1]];
        let at = median(tops.iter().map(|top| top.at));
        let width = median(tops.iter().map(|top| top.width));
        let scatter = tops.iter().map(|top| top.at - at).fold(0.0, libm::hypot) / (tops.len() as f64).sqrt();
        let ln_height = median(tops.iter().map(|top| top.ln_height));
        Peak { at, width: WIDENING * libm::hypot(width, scatter), ln_height }
    };
    cuts.windows(2).map(peak).filter(|peak| peak.width.is_finite()).collect()
}

/// The upper median, or 0 of no values.
pub(super) fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(starts: &[(f64, f64)], ln_height: impl Fn(f64) -> f64) -> Vec<Peak> {
        let tops = tops(starts, |values| values.iter_mut().for_each(|x| *x = ln_height(*x)));
        peaks(tops.into_iter().flatten().collect())
    }

    #[test]
    fn both_roots_of_a_sharp_square_are_found_with_their_widths() {
        let peaks =
            found(&[(1.0, 0.1), (40.0, -9.0), (-2.0, 0.1)], |x| -0.5 * ((x * x - 25.0) / 0.01).powi(2));
        assert_eq!(peaks.len(), 2);
        for (peak, root) in peaks.iter().zip([-5.0, 5.0]) {
            assert!(
                (peak.at - root).abs() < 1e-5 && (peak.width / WIDENING - 0.001).abs() < 1e-5,
                "{peak:?}"
            );
        }
    }

    #[test]
    fn a_slope_a_plain_and_a_void_have_no_peak() {
        for ln_height in [|x| x, |_| 1.0, |_| f64::NEG_INFINITY] {
            assert!(found(&[(0.0, 1.0), (3.0, -1.0)], ln_height).is_empty());
        }
    }
}
