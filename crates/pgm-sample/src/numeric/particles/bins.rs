//! Telling a number's values apart: by how far out they lie, and by the mode that they belong to.

/// Bins are a standard deviation wide near the centre, and double in width after this many.
const AN_OCTAVE: usize = 8;
/// Enough to reach half a million standard deviations to either side.
pub(super) const BINS: usize = 256;
/// The middle quarter of a normal is this many standard deviations wide.
const QUARTER: f64 = 0.637;
/// Bins are no narrower than this share of the values' range, as many values may be the same.
const FINEST: f64 = 1e-6;
/// Two peaks are different modes if the log density falls by this much between them.
const VALLEY: f64 = 3.0;
/// The most modes of one number that are told apart.
const MOST_MODES: usize = 8;

/// The place and width of a number's heaviest mode, which its bins are laid out from.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bins {
    centre: f64,
    per_width: f64,
}

impl Bins {
    /// From values of equal weight, by the shortest interval that holds a quarter of them.
    pub fn new(mut values: Vec<f64>, least_width: f64) -> Self {
        values.sort_unstable_by(f64::total_cmp);
        let (span, range) = (values.len() / 4, values[values.len() - 1] - values[0]);
        let (low, length) = (values.iter().zip(&values[span..]).map(|(&low, high)| (low, high - low)))
            .fold((values[0], f64::INFINITY), |best, next| if next.1 < best.1 { next } else { best });
        let width = (length / QUARTER).max(FINEST * range).max(least_width).max(f64::MIN_POSITIVE);
        Self { centre: low + 0.5 * length, per_width: 1.0 / width }
    }

    /// The bin in the middle between the centre and a value.
    pub fn halfway_to(&self, x: f64) -> usize {
        self.of(0.5 * self.centre + 0.5 * x) as usize
    }

    #[inline(always)]
    pub fn of(&self, x: f64) -> u32 {
        // The exponent of a float and its first digits are a logarithm in steps.
        let steps = |x: f64| (x.to_bits() >> (52 - AN_OCTAVE.ilog2())) as u32;
        let (z, first, half) = ((x - self.centre) * self.per_width, AN_OCTAVE as f64, BINS as u32 / 2);
        let out = (steps(z.abs() + first) - steps(first)).min(half - 1);
        if z < 0.0 { half - 1 - out } else { half + out }
    }
}

/// How many bins lie between one and the centre.
fn steps_out(bin: usize) -> usize {
    bin.abs_diff(BINS / 2) - usize::from(bin < BINS / 2)
}

/// The standard deviations from the centre to a bin.
pub(super) fn distance(bin: usize) -> f64 {
    let out = steps_out(bin);
    (((AN_OCTAVE + out % AN_OCTAVE) << (out / AN_OCTAVE)) - AN_OCTAVE) as f64
}

/// The mode of each bin, and how many there are, from the bins' log masses. The highest is mode 0, and it takes the
/// empty bins, whose strays might otherwise outweigh a faint mode and crowd it out.
pub(super) fn modes(ln_masses: &[f64]) -> (Vec<u32>, usize) {
    let height = |bin: usize| ln_masses[bin] - (steps_out(bin) / AN_OCTAVE) as f64 * std::f64::consts::LN_2;
    // The height and the bins of each mode, and the lowest bin since the last one's top.
    let (mut found, mut low): (Vec<(f64, usize, usize)>, _) = (Vec::new(), 0);
    for bin in (0..BINS).filter(|&bin| height(bin) > f64::NEG_INFINITY) {
        match found.last_mut().filter(|last| last.2 == bin) {
            Some(last) if last.0.min(height(bin)) - height(low) >= VALLEY => {
                last.2 = low;
                found.push((height(bin), low, bin + 1));
                low = bin;
            }
            Some(last) => {
                low = if height(bin) > last.0 || height(bin) < height(low) { bin } else { low };
                (last.0, last.2) = (last.0.max(height(bin)), bin + 1);
            }
            None => {
                found.push((height(bin), bin, bin + 1));
                low = bin;
            }
        }
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    found.truncate(MOST_MODES);
    let mut modes = vec![0; BINS];
    for (mode, &(_, start, end)) in (0..).zip(&found) {
        // A mode's fringe, which few groups reach, is where it moves to.
        let fringe = [start.saturating_sub(1), end.min(BINS - 1)];
        let empty = fringe.into_iter().filter(|&bin| height(bin) == f64::NEG_INFINITY);
        (start..end).chain(empty).for_each(|bin| modes[bin] = mode);
    }
    (modes, found.len().max(1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bins_rise_with_the_value_and_widen_outwards() {
        let bins = Bins { centre: 10.0, per_width: 2.0 };
        let values = [f64::MIN, 9.2, 9.9, 10.0, 10.6, 13.9, 14.1, 14.9, 15.1, f64::MAX];
        assert_eq!(values.map(|x| bins.of(x)), [0, 126, 127, 128, 129, 135, 136, 136, 137, 255]);
        assert_eq!([126, 128, 136, 137, 145].map(distance), [1.0, 0.0, 8.0, 10.0, 28.0]);
    }

    #[test]
    fn a_valley_or_a_gap_parts_two_modes_and_a_ripple_does_not() {
        let mut ln_masses = [f64::NEG_INFINITY; BINS];
        ln_masses[124..133].copy_from_slice(&[-4.0, -1.0, -2.0, 0.0, -5.0, -12.0, -9.5, -8.0, -20.0]);
        ln_masses[200] = -500.0;
        let (modes, count) = modes(&ln_masses);
        assert_eq!((count, &modes[123..135]), (3, &[0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 0][..]));
        assert_eq!(modes[198..203], [0, 2, 2, 2, 0]);
    }
}
