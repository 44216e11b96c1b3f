//! The methods for a network with unknown numbers, and the order in which `auto` tries them.

use pgm_core::{Control, Method, Result, Rule, Task};
use pgm_sample::Code;
use pgm_sample::numeric::{chains, guided};

use super::auto::{Trial, pilot};
use super::{sample, unsupported};

/// The chains, the burn-in of each and the sweeps in all of a pilot run of Gibbs.
const PILOT: (usize, u64, u64) = (4, 64, 2048);
/// A path of NUTS is taken to be this many times dearer for each effective sample than a short one.
const PATH_ALLOWANCE: f64 = 2.0;

/// Whether the task is for this module, if only to refuse.
pub(super) fn applies(task: &Task, method: Method) -> bool {
    !task.network.is_discrete() || matches!(method, Method::Slice | Method::Hmc)
}

/// The code behind a method, or why it cannot run.
pub(super) fn sampler(task: &Task, method: Method) -> Result<Code> {
    let instead = match method {
        Method::Slice | Method::Hmc if !has_continuous_unknown(task) => {
            return Err(unsupported(format!(
                "{method} needs a continuous unknown, and there is none; use the method gibbs or metropolis"
            )));
        }
        Method::Metropolis | Method::Slice | Method::Hmc | Method::Tempering | Method::AnnealedImportance => {
            return Ok((chains::estimate, chains::draws));
        }
        Method::GuidedImportance => return Ok((guided::estimate, guided::draws)),
        Method::Uniform | Method::SelfImportance => "likelihood-weighting or auto",
        _ => "auto",
    };
    Err(unsupported(format!(
        "{method} needs discrete unknowns, but some here are numbers; use the method {instead}"
    )))
}

fn has_continuous_unknown(task: &Task) -> bool {
    let is_continuous =
        |rule: &Rule| matches!(rule, Rule::Distribution(distribution) if !distribution.family().is_count());
    task.network
        .variables()
        .iter()
        .zip(task.observations)
        .any(|(variable, observation)| observation.is_none() && variable.rules().iter().any(is_continuous))
}

/// The samplers that are tried in turn. Likelihood weighting comes last, for what has no density to follow.
pub(super) fn portfolio(task: &Task, control: &Control, story: &mut Vec<String>) -> Vec<Trial> {
    let (first, reason) = best_chains(task, control);
    story.push(reason);
    let mut trials = Vec::from_iter(first.iter().map(|&method| (method, 0.35)));
    trials.extend([(Method::Tempering, 0.6), (Method::LikelihoodWeighting, 1.0)]);
    trials.insert(1, (Method::GuidedImportance, 0.3));
    trials
}

/// Gibbs and NUTS in their order, and the reason for it.
fn best_chains(task: &Task, control: &Control) -> (&'static [Method], String) {
    const GIBBS_FIRST: &[Method] = &[Method::Gibbs, Method::Hmc];
    const NUTS_FIRST: &[Method] = &[Method::Hmc, Method::Gibbs];
    let Some(outline) = chains::outline(task, control).ok().filter(|outline| outline.is_smooth) else {
        return (&[Method::Gibbs], "there is no smooth density for NUTS to follow".into());
    };
    let affordable = PATH_ALLOWANCE * outline.hmc_cost / outline.gibbs_cost;
    if affordable < 1.0 {
        return (NUTS_FIRST, "a Gibbs sweep would cost more than a path of NUTS".into());
    }
    let (mut settings, quiet) = pilot(task.settings, control, 0.1);
    (settings.chains, settings.burn_in, settings.samples) = (Some(PILOT.0), Some(PILOT.1), Some(PILOT.2));
    settings.thin = None;
    let pilot = sample(&Task { settings: &settings, ..*task }, Method::Gibbs, &quiet);
    match pilot.ok().and_then(|pilot| pilot.verdict.diagnostics?.autocorrelation_time) {
        Some(time) => (
            if time <= affordable { GIBBS_FIRST } else { NUTS_FIRST },
            format!(
                "in a pilot run of Gibbs, a draw took {time:.1} sweeps; one by NUTS costs about as much as {affordable:.1}"
            ),
        ),
        None => (NUTS_FIRST, "a pilot run of Gibbs gave no answer".into()),
    }
}
