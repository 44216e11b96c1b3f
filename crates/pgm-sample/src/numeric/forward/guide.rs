//! Drawing a number near the values at which a step's readings are likeliest.

use pgm_core::Family;
use pgm_math::family::Univariate;
use pgm_math::simd::elementary::{exp, ln};
use pgm_math::standard;
use rand::RngExt;

use super::Stream;

/// The most peaks that a guide has. Its cost for each draw is in proportion.
pub(super) const MOST_PEAKS: usize = 4;
/// The share of the guided draws that is dealt out evenly among the peaks, however unlikely some are.
const EVENLY: f64 = 0.1;
/// A peak that is this many nats less likely than another is out of reach, and gets none.
const OUT_OF_REACH: f64 = 700.0;
/// A move that costs fewer nats than this is drawn without a guide too, and so has no slack.
const WITHIN_REACH: f64 = 8.0;
/// A leap is compared with this many equal moves.
const MOVES: f64 = 3.0;
/// A normal has this share of its draws made this many times wider, so that its tails are drawn too.
const WIDE_SHARE: f64 = 0.05;
const WIDER: f64 = 3.0;
/// The log of the square root of 2 pi.
const LN_ROOT_TAU: f64 = 0.918_938_533_204_672_8;

/// A peak of the likelihood of a number, taken to be a normal curve.
#[derive(Clone, Copy, Debug)]
pub struct Peak {
    /// Where it is.
    pub at: f64,
    /// The curve's standard deviation.
    pub width: f64,
    pub(super) ln_height: f64,
}

/// A defensive mixture (Hesterberg, 1995) of a number's own distribution and a normal for each peak.
#[derive(Clone, Debug)]
pub(super) struct Guide {
    pub peaks: Vec<Peak>,
    /// The peaks move by each of these earlier numbers times its slope, as those of `x` do in a reading of `x + y`.
    pub slopes: Vec<(usize, f64)>,
    /// The share of the draws that goes to the peaks. It leaves some for the number's own distribution, which bounds the weights.
    pub share: f64,
}

#[derive(Clone, Copy, Default)]
struct Component {
    mean: f64,
    sd: f64,
    chance: f64,
}

/// How many nats a draw would have saved by coming in several moves, beyond those that the particles can make.
///
/// A light tail makes one leap far less likely than a climb over several steps, which no particle has made. So the
/// weight of a mode that only leaps have reached may be too low by this much. A heavy tail leaves no slack.
pub(super) fn slack(own: &Univariate, x: f64, ln_weight: f64, rng: &mut Stream) -> f64 {
    if ln_weight > -WITHIN_REACH || ln_weight == f64::NEG_INFINITY {
        return 0.0;
    }
    let start = own.draw(rng);
    let [ln_typical, ln_move, ln_leap] = [start, start + (x - start) / MOVES, x].map(|x| own.ln_density(x));
    let saving = (ln_typical - ln_leap) - MOVES * (ln_typical - ln_move).max(0.0) - WITHIN_REACH;
    if saving.is_finite() { saving.max(0.0) } else { 0.0 }
}

impl Guide {
    /// A draw in place of one from `own`, and the log of the weight that makes up for that. The peaks have moved
    /// by `shift`.
    pub fn draw(&self, own: &Univariate, shift: f64, rng: &mut Stream) -> (f64, f64) {
        if let Some(point) = own.point() {
            return (point, 0.0);
        }
        let (mut components, mut count) = (self.components(own, shift), self.peaks.len());
        if let (Family::Normal, &[mean, sd]) = (own.family(), own.parameters()) {
            (components[count], count) = (Component { mean, sd: WIDER * sd, chance: WIDE_SHARE }, count + 1);
        }
        let components = &components[..count];
        let mut mark: f64 = rng.random();
        let chosen = components.iter().find(|component| {
            mark -= component.chance;
            mark < 0.0
        });
        let x = match chosen {
            Some(component) => component.mean + component.sd * standard::normal(rng),
            None => own.draw(rng),
        };
        // Ratios to the number's own density, whose logs may be far beyond the range of floats.
        let (ln_own, mut ln_ratios) = (own.ln_density(x), [f64::NEG_INFINITY; MOST_PEAKS + 1]);
        if ln_own == f64::NEG_INFINITY {
            return (own.draw(rng), ln_own);
        }
        for (ln_ratio, Component { mean, sd, chance }) in ln_ratios.iter_mut().zip(components) {
            let z = (x - mean) / sd;
            *ln_ratio = ln(chance / sd) - LN_ROOT_TAU - 0.5 * z * z - ln_own;
        }
        let top = ln_ratios.into_iter().fold(0.0, f64::max);
        let guided: f64 = ln_ratios[..components.len()].iter().map(|ln_ratio| exp(ln_ratio - top)).sum();
        let own_share = 1.0 - components.iter().map(|component| component.chance).sum::<f64>();
        let ln_weight = -top - ln(guided + own_share * exp(-top));
        (x, if ln_weight.is_nan() { f64::NEG_INFINITY } else { ln_weight })
    }

    /// A normal is multiplied by each peak, which gives the optimal proposal. Any other family may jump to it.
    fn components(&self, own: &Univariate, shift: f64) -> [Component; MOST_PEAKS + 1] {
        let (mut components, count) = ([Component::default(); MOST_PEAKS + 1], self.peaks.len());
        let mut ln_masses = [f64::NEG_INFINITY; MOST_PEAKS];
        for (position, &Peak { at, width, ln_height }) in self.peaks.iter().enumerate() {
            let at = at + shift;
            let (mean, sd, ln_mass) = match (own.family(), own.parameters()) {
                (Family::Normal, &[mean, sd]) => {
                    let (larger, ratio) = (sd.max(width), sd.min(width) / sd.max(width));
                    let both = larger * (1.0 + ratio * ratio).sqrt();
                    let (pull, z) = (sd / both, (at - mean) / both);
                    let ln_mass = if count > 1 { ln(width / both) - 0.5 * z * z } else { 0.0 };
                    (mean + (at - mean) * pull * pull, width * pull, ln_mass)
                }
                _ => (at, width, if count > 1 { ln(width) + own.ln_density(at) } else { 0.0 }),
            };
            components[position] = Component { mean, sd, chance: self.share };
            ln_masses[position] = (ln_height + ln_mass).max(f64::MIN);
        }
        if count > 1 {
            let top = ln_masses.into_iter().fold(f64::MIN, f64::max);
            let masses =
                ln_masses.map(|ln_mass| if ln_mass - top > -OUT_OF_REACH { exp(ln_mass - top) } else { 0.0 });
            let (total, reached) =
                (masses.iter().sum::<f64>(), masses.iter().filter(|&&mass| mass > 0.0).count());
            for (component, mass) in components.iter_mut().zip(masses) {
                let even = if mass > 0.0 { EVENLY / reached as f64 } else { 0.0 };
                component.chance *= (1.0 - EVENLY) * mass / total + even;
            }
        }
        components
    }
}
