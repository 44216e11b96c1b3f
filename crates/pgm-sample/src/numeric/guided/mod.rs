//! Guided importance sampling on a network with numbers: search for the regions that hold the mass, and draw from a
//! mixture of them. A short run of it is also the audit's witness.
//!
//! Parts of the network that are independent given the evidence are searched and sampled apart, as the number of modes
//! and the spread of the weights would otherwise multiply.

mod atlas;
mod mixture;
mod part;
mod region;
mod sampler;
mod search;
mod starts;
mod surface;
mod tails;

use std::sync::Arc;

use atlas::Atlas;
use part::{Part, Sources};
use pgm_core::{Control, DrawSource, Error, Marginal, Method, Result, Settings, Solution, Task};
use pgm_math::random::stream;
use sampler::Guided;

use crate::audit::{Witness, product};
use crate::numeric::chains::model::Model;
use crate::numeric::chains::survey;
use crate::run::driver;
use crate::run::error::{no_answer, unsupported};
use crate::run::forward::{BATCH, Draws, Estimator, room_for_tallies};

/// The share of the draws that come from the prior.
const PRIOR_CHANCE: f64 = 0.05;
/// The most of the time left that the search of a run may take.
const SEARCH_SHARE: f64 = 0.3;
/// Roughly the nanoseconds for the draws of all witnesses, and the fewest and the most of each. Where one region is
/// all that was found, there is little to weigh.
const WITNESS_WORK: f64 = 5e7;
const WITNESS_DRAWS: [u64; 2] = [1024, 65_536];
/// The streams that are set aside for each part.
const STREAMS_A_PART: u64 = 1 << 32;

/// What a search is for.
struct Purpose {
    /// Roughly the nanoseconds that it may take for all parts, and for the prior draws that look for faults.
    work: f64,
    survey_work: f64,
    /// The fewest rounds of draws, and the most that are made for flanks alone, which make the weights more even.
    rounds: [usize; 2],
    /// The index of its first stream.
    first_stream: u64,
}

const ANSWER: Purpose = Purpose { work: 8e8, survey_work: survey::WORK, rounds: [6, 8], first_stream: 0 };
const AUDIT: Purpose = Purpose { work: 1.5e8, survey_work: 1e5, rounds: [1, 2], first_stream: 1 << 62 };

/// The posteriors of a task's targets, and the density of its evidence.
pub fn estimate(task: &Task, _: Method, control: &Control) -> Result<Solution> {
    let searcher = Searcher::new(task, &ANSWER, !task.joint, control)?;
    let (model, count) = (searcher.model.clone(), searcher.parts.len());
    let all: Vec<_> = searcher.run(task, &control.with_time_share(SEARCH_SHARE)).collect::<Result<_>>()?;
    let mut whole =
        Solution { marginals: vec![Marginal::default(); task.targets.len()], ..Solution::default() };
    let mut summaries = vec![None; task.targets.len()];
    for (index, (guided, _)) in all.into_iter().enumerate() {
        let (positions, control) =
            (guided.part.positions.clone(), control.with_time_share(1.0 / (count - index) as f64));
        let mut own = sample(task, guided, count, task.settings, &control)?;
        let numeric = positions.iter().filter(|&&at| task.network.state_count(task.targets[at]) == 0);
        numeric.zip(own.summaries.drain(..)).for_each(|(&at, summary)| summaries[at] = Some(summary));
        positions
            .iter()
            .zip(own.marginals.drain(..))
            .for_each(|(&at, marginal)| whole.marginals[at] = marginal);
        whole = if index == 0 { Solution { marginals: whole.marginals, ..own } } else { joined(whole, own) };
    }
    whole.summaries = summaries.into_iter().flatten().collect();
    model.faults.report(
        &Vec::from_iter(task.network.variables().iter().map(|one| one.name().into())),
        whole.samples,
        &mut whole.verdict,
    );
    if count > 1 {
        whole.plan = vec![format!(
            "drew each of {count} independent parts from the regions that a search found in it"
        )];
    }
    Ok(Solution { ln_evidence: whole.ln_evidence.filter(|_| whole.verdict.reliable), ..whole })
}

/// Adds a further part's mass and verdict. The samples and the diagnostics are those of the part that did worst.
fn joined(mut whole: Solution, part: Solution) -> Solution {
    let effective = |one: &Solution| one.verdict.diagnostics.as_ref().and_then(|all| all.effective_samples);
    if effective(&part) < effective(&whole) {
        (whole.samples, whole.verdict.diagnostics) = (part.samples, part.verdict.diagnostics);
    }
    whole.ln_evidence = whole.ln_evidence.zip(part.ln_evidence).map(|(one, other)| product(one, other));
    if whole.verdict.reliable && !part.verdict.reliable || whole.verdict.warnings.is_empty() {
        whole.verdict.warnings = part.verdict.warnings;
    }
    whole.verdict.reliable &= part.verdict.reliable;
    whole
}

/// Weighted draws of a task's targets.
pub fn draws(task: &Task, _: Method, control: &Control) -> Result<Box<dyn DrawSource>> {
    let searching = control.with_time_share(SEARCH_SHARE);
    let (guided, _) =
        Searcher::new(task, &ANSWER, false, control)?.run(task, &searching).next().ok_or_else(nothing)??;
    Ok(Box::new(Draws::new(guided, task, Some(0.0))))
}

/// A witness for each part that there is time for.
pub(crate) fn witnesses(task: &Task, control: &Control) -> Vec<Witness> {
    let (task, mut settings) = (&Task { joint: false, ..*task }, Settings::default());
    let Ok(searcher) = Searcher::new(task, &AUDIT, true, control) else { return Vec::new() };
    let (count, searching) = (searcher.parts.len(), control.with_time_share(0.7));
    let witness = |(guided, [drawn, found]): (Guided, [usize; 2])| {
        let affordable = (WITNESS_WORK / count as f64 / guided.cost()) as u64;
        let [fewest, most] = WITNESS_DRAWS;
        settings.samples = Some(affordable.clamp(BATCH as u64, if drawn > 1 { most } else { fewest }));
        let positions = guided.part.positions.clone();
        let solution = sample(task, guided, count, &settings, control).ok()?;
        Some(Witness { positions, solution, least_share: None, is_intricate: found > 1 })
    };
    let mut all: Vec<_> = searcher.run(task, &searching).flatten().filter_map(witness).collect();
    if all.len() < count {
        // The mass of some parts says nothing of that of all.
        all.iter_mut().for_each(|witness| witness.solution.ln_evidence = None);
        all.push(Witness::default());
    }
    all
}

/// The answer for the targets of one of some parts.
fn sample(
    task: &Task,
    guided: Guided,
    parts: usize,
    settings: &Settings,
    control: &Control,
) -> Result<Solution> {
    let targets: Vec<usize> = guided.part.positions.iter().map(|&at| task.targets[at]).collect();
    let (task, plan) = (Task { targets: &targets, ..*task }, guided.plan(parts));
    let control = room_for_tallies(&task, control, |tallies| 2 * tallies)?;
    driver::run(&mut Estimator::new(&task, guided, plan), settings, &control)
}

fn nothing() -> Error {
    no_answer("the search found no region to draw from; try the method gibbs or hmc")
}

struct Searcher {
    model: Arc<Model>,
    parts: Vec<Part>,
    purpose: &'static Purpose,
}

impl Searcher {
    fn new(task: &Task, purpose: &'static Purpose, is_split: bool, control: &Control) -> Result<Self> {
        let model = Arc::new(survey::model(task, task.targets, purpose.survey_work, control)?);
        if !model.faults.has_density() {
            let message = "guided-importance needs a density, and a value here is a point mass or invalid in some cases \
                           only; use the method likelihood-weighting";
            return Err(unsupported(message));
        }
        Ok(Self { parts: Part::all(&model, task, is_split), model, purpose })
    }

    /// The sampler of each part in turn, with the modes and rare tails that it draws from, and those that were found.
    fn run(self, task: &Task, control: &Control) -> impl Iterator<Item = Result<(Guided, [usize; 2])>> {
        let (sources, count, mut left) = (Sources::new(&self.model), self.parts.len(), self.purpose.work);
        self.parts.into_iter().enumerate().map(move |(index, part)| {
            // Most parts need far less than an even share, so each may take more.
            let budget = left / ((count - index) as f64).sqrt();
            let first = self.purpose.first_stream + index as u64 * STREAMS_A_PART;
            control.check()?;
            if budget < BATCH as f64 * part.cost {
                return Err(nothing());
            }
            let mut atlas = Atlas::new(&part, &sources, budget, control);
            let ending =
                search::search(&mut atlas, task, self.purpose, &mut stream(task.settings.seed, first));
            let (mixture, active) = (atlas.mixture(PRIOR_CHANCE), atlas.active());
            let count =
                |entries: &[usize]| entries.iter().filter(|&&at| atlas.entries[at].role.is_apart()).count();
            let regions = [count(&active), count(&atlas.by_mass())];
            left -= atlas.work;
            if active.is_empty() {
                return Err(nothing());
            }
            Ok((Guided::new(task, part, mixture, first + 1, ending), regions))
        })
    }
}
