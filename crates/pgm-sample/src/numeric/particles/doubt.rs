//! How much a faint mode or a tail may really weigh.
//!
//! Estimates of a mass are right on average, so where their logs scatter widely, nearly all of them are too low. The
//! error bars cannot show that until the mass has grown large.

use pgm_math::simd::elementary::exp;

use super::bins::BINS;

/// The groups agree on a mass if its log has about this standard deviation among them, or less.
const STEADY: f64 = 1.5;
/// They must agree more closely on a mode beyond so many standard deviations, where a trace of mass owns the variance.
const REMOTE: f64 = 30.0;
const STEADY_IF_REMOTE: f64 = 0.75;
/// Otherwise the log may lie above that of the best eighth by this many times the excess, up to a limit for a mode
/// and one for a tail. A tail always has a ragged end, and has had fewer steps in which to fall behind.
const SHORTFALL: f64 = 4.0;
const MOST_FOR_A_MODE: f64 = 15.0;
const MOST_FOR_A_TAIL: f64 = 5.0;
/// A mode with fewer weighty particles in a typical group has only just been drawn, and so cannot have fallen behind.
const ESTABLISHED: usize = 8;
/// Beyond this many standard deviations, a mass moves the sd by more of its errors than it moves any probability.
const FAR: f64 = 4.0;

/// What one group has in a cell.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mass {
    pub ln: f64,
    pub particles: usize,
    /// Those that are not negligible beside the heaviest.
    pub weighty: usize,
    /// The mean of theirs.
    pub slack: f64,
}

/// What a mode at so many standard deviations may weigh if its mass is in doubt, and otherwise 0. A far one counts
/// for more.
pub(super) fn of_mode(mut masses: Vec<Mass>, distance: f64) -> f64 {
    if masses.iter().filter(|mass| mass.weighty >= ESTABLISHED).count() * 2 < masses.len() {
        return 0.0;
    }
    masses.sort_by(|a, b| b.ln.total_cmp(&a.ln));
    let (ln_masses, high) = (Vec::from_iter(masses.iter().map(|mass| mass.ln)), masses[masses.len() / 8]);
    let slack = if high.slack > STEADY { high.slack } else { 0.0 };
    let steady = if distance > REMOTE { STEADY_IF_REMOTE } else { STEADY };
    match shortfall(&ln_masses, steady).min(MOST_FOR_A_MODE).max(slack) {
        0.0 => 0.0,
        shortfall => exp(high.ln + shortfall) * (distance * distance / (FAR * FAR)).max(1.0),
    }
}

/// The same for the mass beyond any bin from the centre to `last`, from each group's masses by bin.
pub(super) fn of_tail(masses: &[&[f64]], last: usize) -> f64 {
    let of_bin = |bin: usize| {
        let beyond = if bin < BINS / 2 { 0..bin + 1 } else { bin..BINS };
        let mut ln_masses: Vec<f64> =
            masses.iter().map(|masses| libm::log(masses[beyond.clone()].iter().sum())).collect();
        ln_masses.sort_by(|a, b| b.total_cmp(a));
        match shortfall(&ln_masses, STEADY).min(MOST_FOR_A_TAIL) {
            0.0 => 0.0,
            shortfall => exp(ln_masses[masses.len() / 8] + shortfall),
        }
    };
    (last.min(BINS / 2)..=last.max(BINS / 2)).map(of_bin).fold(0.0, f64::max)
}

/// By how much the first eighth of some falling logs may be too low. For 32 normal ones, each of the two falls is
/// nearly a standard deviation. The first alone would heed one lucky group, and the second a few unlucky ones.
fn shortfall(ln_masses: &[f64], steady: f64) -> f64 {
    let [top, high, middling] = [0, 1, 3].map(|eighths| ln_masses[eighths * ln_masses.len() / 8]);
    let fall = (2.0 * (top - high)).min(high - middling);
    if high.is_finite() { (SHORTFALL * (fall - steady)).max(0.0) } else { 0.0 }
}
