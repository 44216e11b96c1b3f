//! From the tallies of Gibbs sampling to an answer, and whether that can be trusted.

use pgm_core::{Method, Result, Solution};

use super::ensemble::Gibbs;
use super::kernel::Kernel;
use super::warm_up::Doubt;
use crate::run::chains::{Convergence, Ensemble, no_sweeps, shared_starts};
use crate::run::verdict;

pub(super) fn solution<K: Kernel>(ensemble: &Ensemble<Gibbs<K>>) -> Result<Solution> {
    let (Ensemble { sweeps: gibbs, samples, burn_in, .. }, thin) = (ensemble, ensemble.thin as f64);
    if *samples == 0 {
        return Err(no_sweeps());
    }
    let spreads = Gibbs::spreads(ensemble);
    let convergence = spreads.convergence(*burn_in, None);
    let mut diagnostics = convergence.diagnostics();
    diagnostics.blocks = (gibbs.method == Method::BlockedGibbs).then(|| gibbs.sweeper.outline.steps);
    let doubt = if gibbs.is_exact() { None } else { doubt(gibbs, &convergence, spreads.slowest) };
    // What the spread between chains cannot show: one stay in a mode that none of them entered, or what they all still
    // remember of their starts.
    let (memory, time) = (gibbs.warm_up.memory, convergence.time.max(gibbs.warm_up.memory / thin));
    let remembered = if memory > 0.0 { libm::exp(-2.0 * (*burn_in as f64 / thin / time)) } else { 0.0 };
    let floor = (time / spreads.draws).max(remembered * time / convergence.length().floor() / 4.0);
    Ok(Solution {
        method: gibbs.method,
        verdict: verdict::unless(doubt, diagnostics),
        samples: *samples,
        plan: gibbs.plan.clone(),
        ..spreads.solution(floor, |column| gibbs.knows(column))
    })
}

/// Why the run cannot be trusted, and what to try.
fn doubt<K>(gibbs: &Gibbs<K>, convergence: &Convergence, slowest: usize) -> Option<String> {
    let name = |cell| gibbs.sweeper.layout.describe(cell);
    let remedy = match gibbs.method {
        Method::BlockedGibbs => "a larger block size",
        _ => "the method blocked-gibbs",
    };
    match (&gibbs.warm_up.doubt, convergence.doubt(|| name(slowest), remedy)) {
        (Some(Doubt::Unchecked), _) => {
            Some("the time ran out before the chains were checked for missed modes; allow more time".into())
        }
        (Some(Doubt::Stranded(cell)), None) => Some(format!(
            "a chain that was started in a rarely seen state of {} never left it, so the chains may have missed part \
             of the posterior; try {remedy}",
            name(*cell)
        )),
        (Some(Doubt::SharedStarts), None) => Some(shared_starts(remedy)),
        (_, doubt) => doubt,
    }
}
