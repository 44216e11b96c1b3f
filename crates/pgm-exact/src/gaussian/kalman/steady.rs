//! A step whose covariance has settled, so that only the means move.

use pgm_math::simd::elementary::ln;

use super::run::LN_ROOT_TAU;
use super::sheet::{Value, evaluate};
use super::{CONSTANT, Known, LinearStep, SD, SLOPES, Work};

/// Rounding alone keeps loadings moving by nearly this share of themselves, or of their row's own noise.
const SETTLED: f64 = 1e-14;

/// The gains and covariances of a step that left the covariance of its state as it found it. They hold for as long as
/// the same step is repeated.
#[derive(Debug)]
pub struct Steady {
    settled: Work<1>,
    /// The log density of the readings at their means.
    ln_peak: f64,
}

impl LinearStep {
    /// Whether no known value bears on its covariances.
    pub(super) fn has_fixed_spread(&self) -> bool {
        let is_fixed = |case: &Vec<Value>| case[SD..].iter().all(|value| matches!(value, Value::Fixed(_)));
        self.links.iter().all(|link| matches!(&link.cases[..], [Some(only)] if is_fixed(only)))
    }
}

impl Steady {
    /// That of a step that has just run from a state, if it has settled.
    pub fn of(step: &LinearStep, before: &[f64], work: &Work<1>) -> Option<Self> {
        let (count, after) = (step.inputs, work.state.as_flattened());
        let has_settled = |row: usize| {
            let entries = count + row * (row + 1) / 2..count + (row + 1) * (row + 2) / 2;
            let noise = after[entries.end - 1].abs();
            entries
                .into_iter()
                .all(|at| (after[at] - before[at]).abs() <= SETTLED * after[at].abs().max(noise))
        };
        let is_steady = step.may_settle
            && before.len() == after.len()
            && (0..count).all(has_settled)
            && work.reading_sds.iter().all(|&[sd]| sd > 0.0);
        is_steady.then(|| Self {
            settled: work.clone(),
            ln_peak: work.reading_sds.iter().map(|&[sd]| -ln(sd) - LN_ROOT_TAU).sum(),
        })
    }

    /// What to read [covariances](Work::covariance) from.
    pub fn settled(&self) -> &Work<1> {
        &self.settled
    }

    /// As [`LinearStep::run`], but for the covariances. It is `None` if that must be left to say what went wrong.
    pub fn run(&self, step: &LinearStep, known: &impl Known<1>, work: &mut Work<1>) -> Option<f64> {
        let Work { values, means, sizes, state, .. } = work;
        evaluate(step.sheet.nodes(), |variable| known.number(variable), values);
        means.clear();
        means.extend((0..step.inputs).map(|row| known.entry(row)));
        let (mut gains, mut sds) = (self.settled.gains.iter(), self.settled.reading_sds.iter());
        let mut ln_density = self.ln_peak;
        for link in &step.links {
            let case = link.cases[0].as_ref()?;
            let terms = case[SLOPES..].iter().zip(&link.parents);
            let terms = terms.map(|(slope, &parent)| slope.get(values)[0] * means[parent][0]);
            let mean = terms.fold(case[CONSTANT].get(values)[0], |sum, term| sum + term);
            if link.is_observed {
                let score = (known.number(link.variable)[0] - mean) / sds.next()?[0];
                means.iter_mut().zip(&mut gains).for_each(|([mean], [gain])| *mean += gain * score);
                ln_density -= 0.5 * score * score;
            } else {
                means.push([mean]);
            }
        }
        sizes.clear();
        sizes.extend(means.iter().map(|[mean]| [mean.abs()]));
        state.clone_from(&self.settled.state);
        state.iter_mut().zip(&step.carried).for_each(|(entry, &row)| *entry = means[row]);
        (ln_density.is_finite() && means.iter().all(|[mean]| mean.is_finite())).then_some(ln_density)
    }
}
