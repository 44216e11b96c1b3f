//! Draws from the prior, which show the invalid values and the point masses that a model can reach.

use pgm_core::{Control, Result, Task};
use pgm_math::random::stream;

use super::faults::Fault;
use super::model::{Kind, Model, Unknown};
use crate::generic::density::Random;

const STREAM: u64 = 1 << 39;
/// Enough draws to show a fault that is common, and enough for one that is rare.
const FEWEST_DRAWS: usize = 16;
const MOST_DRAWS: usize = 1 << 14;
/// Roughly the nanoseconds that more than the fewest may take, for a run of chains.
pub(crate) const WORK: f64 = 2e6;

/// The model of a task, which holds some variables besides those with evidence below. An invalid value gives its whole
/// draw probability 0, which is evidence of a kind, so it also holds each variable that is seen to have one.
pub(crate) fn model(task: &Task, held: &[usize], work: f64, control: &Control) -> Result<Model> {
    let mut also_held = held.to_vec();
    loop {
        let (model, known) = (Model::new(task, &also_held, control)?, also_held.len());
        also_held.extend(survey(&model, task.settings.seed, work, control)?);
        if also_held.len() == known {
            return Ok(model);
        }
    }
}

/// Notes the faults of the part that is held, and gives the barren variables that were invalid.
fn survey(model: &Model, seed: u64, work: f64, control: &Control) -> Result<Vec<usize>> {
    let unknowns = model.held.unknowns.len() + model.barren.unknowns.len();
    let cost = model.tape.cost(&model.tape.steps) + 60.0 * (unknowns + model.held.terms.len()) as f64;
    let (mut values, random, mut barren) =
        (model.tape.constants.clone(), &mut stream(seed, STREAM), Vec::new());
    let mut look = |unknown: &Unknown, x: f64, values: &[f64], _: &mut Random| {
        let distribution =
            unknown.source.distribution(&model.tape, values).filter(|_| unknown.kind == Kind::Continuous);
        if distribution.and_then(|distribution| distribution.at(values)?.point()).is_some() {
            model.faults.note(Fault::Point, unknown.variable);
        }
        x
    };
    // For each term, whether it was seen as a probability and as a density.
    let mut measures = vec![[false; 2]; model.held.terms.len()];
    let mut watch = control.watch();
    for _ in 0..((work / cost) as usize).clamp(FEWEST_DRAWS, MOST_DRAWS) {
        watch.count(cost as usize / 64)?;
        match model.draw(&model.held, &mut values, random, &mut look) {
            Some(variable) => {
                model.faults.note(Fault::Invalid, variable);
                let mut cases =
                    model.held.unknowns.iter().filter(|one| one.is_case && one.variable == variable);
                if cases.any(|case| model.draw_one(case, &values, random).is_none()) {
                    model.faults.note(Fault::InvalidCase, variable);
                }
            }
            None => barren.extend(model.draw(&model.barren, &mut values, random, |_, x, _, _| x)),
        }
        for (term, seen) in model.held.terms.iter().zip(&mut measures) {
            let is_possible = term.is_evidence && values[term.slot as usize].is_finite();
            let Some(source) = term.source.as_ref().filter(|_| is_possible) else { continue };
            let distribution =
                source.distribution(&model.tape, &values).and_then(|distribution| distribution.at(&values));
            seen[usize::from(distribution.is_some_and(|distribution| {
                !distribution.family().is_count() && distribution.point().is_none()
            }))] = true;
            if *seen == [true; 2] {
                model.faults.note(Fault::Mixed, term.variable);
            }
        }
    }
    barren.sort_unstable();
    barren.dedup();
    Ok(barren)
}
