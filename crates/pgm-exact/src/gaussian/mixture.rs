//! The exact summary of a number whose posterior is a mixture of known distributions.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI};
use std::sync::LazyLock;

use pgm_core::{Family, Histogram, Summary};
use pgm_math::family::{UNBOUNDED, Univariate, float_between};

/// What rounding can leave of a sum of probabilities. A component that is this much lighter again moves no quantile.
const ROUNDING: f64 = 1e-13;
const NEGLIGIBLE: f64 = 1e-9 * ROUNDING;
/// A histogram takes the quantile this near to 0 or 1 for the least or the greatest value.
const FARTHEST: f64 = 1e-9;
/// Bisection alone halves the 2^64 floats down to one in half this many steps.
const MOST_STEPS: usize = 140;

/// The quantiles and the histogram of the standard normal.
static STANDARD: LazyLock<([f64; 5], Option<Histogram>)> = LazyLock::new(|| {
    let normal = Univariate::new(Family::Normal, &[0.0, 1.0], UNBOUNDED);
    let standard = Mixture { components: Vec::from_iter(normal.map(|it| (1.0, it))), moments: [0.0, 1.0] };
    (Summary::LEVELS.map(|level| standard.quantile(level)), standard.histogram())
});

/// Distributions with their probabilities, which sum to 1.
#[derive(Clone, Debug)]
pub struct Mixture {
    components: Vec<(f64, Univariate)>,
    moments: [f64; 2],
}

impl Mixture {
    /// It is `None` if a component that has any probability lacks a mean or an sd.
    pub fn new(components: impl Iterator<Item = (f64, Univariate)>) -> Option<Self> {
        let mut components = Vec::from_iter(components.filter(|component| component.0 > 0.0));
        let each = components.iter().map(|(weight, one)| Some((*weight, one.moments()?)));
        let each: Vec<(f64, [f64; 2])> = each.collect::<Option<_>>()?;
        // Distances from the heaviest keep their digits, and leave equal means as they are.
        let centre = each.iter().max_by(|a, b| a.0.total_cmp(&b.0))?.1[0];
        let shift: f64 = each.iter().map(|(weight, [mean, _])| weight * (mean - centre)).sum();
        let sd = each.iter().fold(0.0, |sum, (weight, [mean, sd])| {
            libm::hypot(sum, weight.sqrt() * libm::hypot(*sd, mean - centre - shift))
        });
        components.retain(|component| component.0 > NEGLIGIBLE);
        (shift.is_finite() && sd.is_finite()).then_some(Self { components, moments: [centre + shift, sd] })
    }

    /// The summary of one normal, or of a known value if its sd is 0.
    pub fn normal(mean: f64, sd: f64) -> Summary {
        let (_, histogram) = &*STANDARD;
        let scaled = |z: f64| mean + sd * z;
        let histogram = histogram.as_ref().filter(|one| scaled(one.low) < scaled(one.high));
        Summary::exact(
            [mean, sd],
            Self::normal_quantiles(mean, sd),
            histogram.map(|one| Histogram::new(scaled(one.low), scaled(one.high), one.probabilities.clone())),
        )
    }

    /// The quantiles of that summary alone.
    pub fn normal_quantiles(mean: f64, sd: f64) -> [f64; 5] {
        STANDARD.0.map(|z| mean + sd * z)
    }

    /// Its mean, sd, quantiles and histogram.
    pub fn summary(&self) -> Summary {
        match (&self.components[..], self.moments) {
            ([(1.0, only)], [mean, sd]) if is_normal(only) => Self::normal(mean, sd),
            _ => Summary::exact(
                self.moments,
                Summary::LEVELS.map(|level| self.quantile(level)),
                self.histogram(),
            ),
        }
    }

    fn histogram(&self) -> Option<Histogram> {
        let is_whole =
            |one: &Univariate| one.point().map_or(one.family().is_count(), |point| point.fract() == 0.0);
        let quantile = |level: f64| match level {
            0.0 | 1.0 => {
                let ends = self.components.iter().map(|(_, one)| one.support()[level as usize]);
                let end = ends.reduce(if level == 0.0 { f64::min } else { f64::max });
                end.filter(|end| end.is_finite()).unwrap_or_else(|| self.quantile((level - FARTHEST).abs()))
            }
            _ => self.quantile(level),
        };
        let (below, mut so_far) = (|x: f64| self.cdf_and_density(x.next_down())[0], None);
        let share_between = |low: f64, high: f64| {
            let (from, to) = (so_far.unwrap_or_else(|| below(low)), below(high));
            so_far = Some(to);
            (to - from).clamp(0.0, 1.0)
        };
        Histogram::of(quantile, share_between, self.components.iter().all(|(_, one)| is_whole(one)))
    }

    /// The density is that of the continuous components.
    fn cdf_and_density(&self, x: f64) -> [f64; 2] {
        self.components.iter().fold([0.0; 2], |sums, (weight, one)| {
            let [cdf, density] = match (one.point(), one.parameters()) {
                (None, &[mean, sd]) if is_normal(one) => {
                    let z = FRAC_1_SQRT_2 * (x - mean) / sd;
                    [0.5 * libm::erfc(-z), 0.5 * FRAC_1_SQRT_2 * FRAC_2_SQRT_PI * libm::exp(-z * z) / sd]
                }
                (None, _) if !one.family().is_count() => [one.cdf(x), libm::exp(one.ln_density(x))],
                (None, _) => [one.cdf(x.floor()), 0.0],
                (Some(point), _) => [f64::from(point <= x), 0.0],
            };
            [sums[0] + weight * cdf, sums[1] + weight * density]
        })
    }

    /// The least value at which the distribution function reaches a level: by Newton's method, inside a bracket.
    fn quantile(&self, level: f64) -> f64 {
        let [mean, sd] = self.moments;
        let [mut low, mut high] = [f64::MIN, f64::MAX];
        // Tukey's lambda distribution is near the normal.
        let mut x = mean + sd * 4.91 * (libm::pow(level, 0.14) - libm::pow(1.0 - level, 0.14));
        for step in 0..MOST_STEPS {
            let [cdf, density] = self.cdf_and_density(x);
            let next = x - (cdf - level) / density;
            if (cdf - level).abs() <= ROUNDING && (next - x).abs() < ROUNDING.sqrt() * sd {
                return next;
            }
            *(if cdf < level - ROUNDING { &mut low } else { &mut high }) = x;
            x = match next > low && next < high && (step < 8 || step % 2 == 0) {
                true => next,
                false if step < 8 && high - low < f64::MAX => low.midpoint(high),
                false => float_between(low, high),
            };
            if x <= low || x >= high {
                break;
            }
        }
        high + 0.0
    }
}

fn is_normal(one: &Univariate) -> bool {
    one.family() == Family::Normal && !one.is_truncated()
}
