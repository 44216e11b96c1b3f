//! Running a direct sampler for the draws themselves, which are resampled if they have weights.

use pgm_core::{Control, DrawBlock, Result, Settings, Verdict};
use rand::RngExt;
use rand::seq::SliceRandom;

use super::chunks::{Chunks, Kept};
use super::verdict::{Kind, judge};
use crate::run::driver;
use crate::run::options::verdict_methods;
use crate::run::verdict::distrust;
use crate::run::weights::resample;

/// The effective draws of a weighted pool for each one that is given, and the fewest in all.
const EFFECTIVE_PER_DRAW: f64 = 8.0;
const FEWEST_EFFECTIVE: f64 = 1000.0;
/// By default a weighted pool holds no more numbers than this, or no more attempts for each draw, if that is more.
const MOST_NUMBERS: u64 = 1 << 23;
const MOST_PER_DRAW: u64 = 16;
/// The random stream of the resampling, apart from those of the chunks.
const STREAM: u64 = 3 << 61;

/// Points of equal weight, in random order.
#[derive(Clone, Debug, PartialEq)]
pub struct Draws {
    numbers: Vec<f64>,
    dimension: usize,
    verdict: Verdict,
}

impl Draws {
    verdict_methods!(verdict);

    /// Each point. There are fewer than were asked for only if a limit came first.
    pub fn points(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.numbers.chunks_exact(self.dimension)
    }

    /// The numbers of each point in turn.
    pub fn as_slice(&self) -> &[f64] {
        &self.numbers
    }
}

pub(super) fn gather(
    mut chunks: Chunks,
    count: usize,
    mut settings: Settings,
    control: &Control,
) -> Result<Draws> {
    let (kind, dimension, mut wanted) = (chunks.job.kind, chunks.job.dimension, count as f64);
    if kind.is_weighted() {
        wanted = (wanted * EFFECTIVE_PER_DRAW).max(FEWEST_EFFECTIVE);
        let most = (MOST_NUMBERS / (dimension as u64 + 1)).max(MOST_PER_DRAW * count as u64);
        settings.samples = settings.samples.or(Some(most));
    } else if kind == Kind::Exact {
        settings.samples = Some(settings.samples.unwrap_or(u64::MAX).min(count as u64));
    }
    settings.precision = Some(1.0 / wanted.sqrt());
    driver::run(&mut chunks, &settings, control)?;

    let Kept { weights, pool: DrawBlock { values: mut numbers, ln_weights, .. }, .. } = chunks.kept;
    let (mut verdict, effective) = (judge(kind, &weights)?.verdict, weights.effective_samples());
    if kind.is_weighted() {
        let mut rng = pgm_math::random::stream(settings.seed, STREAM);
        let mut positions = resample(&ln_weights, count, rng.random());
        positions.shuffle(&mut rng);
        numbers =
            positions.into_iter().flat_map(|at| &numbers[at * dimension..][..dimension]).copied().collect();
        if effective < count as f64 {
            let doubt =
                format!("the {count} draws come from a pool worth only {effective:.0}, so many are copies");
            distrust(&mut verdict, format!("{doubt}; try more samples, or a closer proposal"));
        }
    } else {
        // Each draw is exact, however few there are.
        (verdict.reliable, verdict.warnings) = (true, Vec::new());
        numbers.truncate(count * dimension);
        if ln_weights.len() < count {
            verdict.warnings.push(format!("stopped after {} of the {count} draws", ln_weights.len()));
        }
    }
    Ok(Draws { numbers, dimension, verdict })
}
