//! The methods that fill the gaps by Gibbs sampling. Each gives an average over its later iterations.

use pgm_core::Result;
use pgm_sample::discrete::impute::{Block, Imputer, gammas};

use super::FitMethod;
use super::data::GAP;
use super::learner::{Learner, add_to, ln_product};
use super::outcome::Learnt;

/// The random streams that draw tables begin here. Those below are the rows'.
const TABLE_STREAMS: u64 = 1 << 32;
/// The log likelihood is still drifting if two halves differ by this many of its standard deviations.
const DRIFT: f64 = 2.5;

/// Sums over the iterations that are kept.
struct Average {
    counts: Vec<f64>,
    /// For each entry, its Dirichlet posterior's mean and its mean square.
    moments: [Vec<f64>; 2],
    ln_likelihoods: Vec<f64>,
}

pub(super) fn run(learner: &Learner, method: FitMethod) -> Result<Learnt> {
    let Learner { fitter, control, families, .. } = learner;
    // The iterations, and in each the sweeps that are discarded and kept.
    let (usual, discarded, kept) = if method == FitMethod::Mcem { (200, 1, 8) } else { (1000, 1, 1) };
    let is_complete = learner.rows().flatten().all(|&cell| cell != GAP);
    let iterations = if is_complete { 1 } else { fitter.iterations.unwrap_or(usual) };
    let (imputer, seed) = (Imputer::new(families, learner.order.clone()), fitter.settings.seed);
    let (rows, mut tables) = (Vec::from_iter(learner.rows()), learner.start.clone());
    let parts = rows.chunks(learner.part_len(rows.len())).zip(0..);
    let blocks = control
        .map(parts, |(rows, index)| imputer.start(rows.iter().copied(), &tables, seed, index, control));
    let mut blocks = blocks.into_iter().collect::<Result<Vec<_>>>()?;

    let (zeros, first_half) = (|| vec![0.0; families.entries()], control.with_time_share(0.5));
    let mut average = Average { counts: zeros(), moments: [zeros(), zeros()], ln_likelihoods: Vec::new() };
    let (mut done, mut latest) = (0, None);
    while done < iterations && (done == 0 || !control.should_stop()) {
        let fill = |block: &mut Block| {
            let mut counts = zeros();
            imputer.add(block, &tables, [discarded, kept], &mut counts, control).map(|()| counts)
        };
        let mut counts = zeros();
        match control.map(&mut blocks, fill).into_iter().collect::<Result<Vec<_>>>() {
            Err(_) if done > 0 => break,
            parts => parts?.into_iter().for_each(|part| add_to(&mut counts, part)),
        }
        done += 1;
        tables = if method == FitMethod::DataAugmentation {
            let shapes = counts.iter().map(|count| count + fitter.prior_count);
            learner.normalised(&gammas(shapes, seed, TABLE_STREAMS + done as u64), 0.0)
        } else {
            learner.normalised(&counts, fitter.prior_count)
        };
        let ln_likelihood = ln_product(&tables, counts.iter().copied());
        learner.report(0, done, &tables, ln_likelihood);
        if 2 * done > iterations || first_half.should_stop() {
            average.add(learner, &counts, ln_likelihood);
        }
        latest = Some((counts, ln_likelihood));
    }
    if let Some((counts, ln_likelihood)) = latest.filter(|_| average.ln_likelihoods.is_empty()) {
        average.add(learner, &counts, ln_likelihood);
    }
    let has_converged = is_complete || average.is_level();
    Ok(Learnt { method, iterations: done, has_converged, ..average.finish(learner, method) })
}

impl Average {
    fn add(&mut self, learner: &Learner, counts: &[f64], ln_likelihood: f64) {
        add_to(&mut self.counts, counts.iter().copied());
        self.ln_likelihoods.push(ln_likelihood);
        let prior_count = learner.fitter.prior_count;
        let means = learner.normalised(counts, prior_count);
        for row in learner.families.rows() {
            let total: f64 = counts[row.clone()].iter().map(|count| count + prior_count).sum();
            for entry in row {
                let mean = means[entry];
                self.moments[0][entry] += mean;
                self.moments[1][entry] += mean * mean + mean * (1.0 - mean) / (total + 1.0);
            }
        }
    }

    /// Whether the two halves of the iterations that were kept agree.
    fn is_level(&self) -> bool {
        let (early, late) = self.ln_likelihoods.split_at(self.ln_likelihoods.len() / 2);
        let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
        let (early_mean, late_mean) = (mean(early), mean(late));
        let squares: Vec<f64> = late.iter().map(|value| (value - late_mean).powi(2)).collect();
        early.len() >= 10 && (early_mean - late_mean).abs() <= DRIFT * mean(&squares).sqrt() + 1e-6
    }

    fn finish(self, learner: &Learner, method: FitMethod) -> Learnt {
        let kept = self.ln_likelihoods.len() as f64;
        let mean = |sums: &[f64]| sums.iter().map(|sum| sum / kept).collect::<Vec<f64>>();
        let (counts, means, squares) = (mean(&self.counts), mean(&self.moments[0]), mean(&self.moments[1]));
        let sd = |(mean, square): (&f64, &f64)| (square - mean * mean).max(0.0).sqrt();
        let sds =
            (method == FitMethod::DataAugmentation).then(|| means.iter().zip(&squares).map(sd).collect());
        Learnt { tables: learner.normalised(&means, 0.0), counts, sds, ..Learnt::default() }
    }
}
