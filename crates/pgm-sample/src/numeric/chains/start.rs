//! Starts that agree with the evidence and lie far apart, in as many modes as can be found.
//!
//! Many scouts are drawn from the prior or wider, mended until they agree with the evidence, and led to a mode
//! by a few Gibbs sweeps. The chains start from those that differ most.

use std::sync::Arc;

use pgm_core::{Control, Error, ErrorKind, Result};
use pgm_math::random::stream;
use pgm_math::standard;
use rand::RngExt;

use super::chain::{NetworkChain, Sweep};
use super::model::{Kind, Model, Unknown};
use super::state::State;
use crate::generic::density::Random;
use crate::generic::mcmc::{Chain, Counts, Stage};

/// The index of the first scout's stream. Those below belong to the chains.
const FIRST_STREAM: u64 = 1 << 40;
const MOST_SCOUTS: usize = 256;
/// Roughly the nanoseconds for all scouts, which is little beside a short run.
const SCOUTING_WORK: f64 = 8e6;
/// The most nanoseconds for mending one, after which the evidence is likely to be impossible.
const MENDING_WORK: f64 = 2e7;
/// The sweeps that lead a scout to its mode.
const SWEEPS: usize = 12;
/// How many times wider than the prior every other scout is drawn.
const WIDER: f64 = 3.0;
/// The least share of its prior's spread by which a scout is drawn away from a bound.
const CLEARANCE: f64 = 1e-4;
/// A scout is dropped if its log density is this far below the median, where a mode holds nothing that matters.
const STRAY: f64 = 12.0;
/// And this far again for each unknown, as log densities spread more widely in more dimensions.
const STRAY_AN_UNKNOWN: f64 = 2.0;
/// The most starts that are picked for their distance from the others.
const MOST_PICKED: usize = 32;

/// At least one start, the most different first.
pub(super) fn starts(gibbs: &Arc<Sweep>, chains: usize, seed: u64, control: &Control) -> Result<Vec<State>> {
    let cost = gibbs.cost() * SWEEPS as f64;
    let (count, outputs) = (((SCOUTING_WORK / cost) as usize).min(MOST_SCOUTS).max(chains), Arc::default());
    let scout = |index: usize| {
        control.check().ok()?;
        let random = &mut stream(seed, FIRST_STREAM + index as u64);
        // Only as many as there are chains try hard, which bounds the time spent on impossible evidence.
        let work = if index < chains { MENDING_WORK } else { cost };
        let mut chain =
            NetworkChain::new(gibbs, &outputs, find(gibbs, index % 2 == 1, work, random, control)?);
        for sweep in (1..=SWEEPS).take_while(|_| !control.should_stop()) {
            chain.sweep(random, &mut Counts::default());
            if sweep % 4 == 0 {
                chain.adapt(Stage::WindowEnded);
            }
        }
        let [prior, likelihood] = gibbs.model.ln_parts(&chain.state.values);
        (prior + likelihood).is_finite().then_some((prior + likelihood, chain.state))
    };
    let scouts: Vec<_> = control.map(0..count, scout).into_iter().flatten().collect();
    control.check()?;
    if scouts.is_empty() {
        let message = "no state was found that agrees with the evidence; check that the observed values are \
                       possible, and that none is fixed by a formula of continuous unknowns";
        return Err(Error::new(ErrorKind::NoAnswer, message));
    }
    let unknowns = &gibbs.model.held.unknowns;
    let floor =
        quantile(scouts.iter().map(|scout| scout.0), 0.5) - STRAY - STRAY_AN_UNKNOWN * unknowns.len() as f64;
    let mut states: Vec<State> =
        scouts.into_iter().filter(|scout| scout.0 >= floor).map(|scout| scout.1).collect();
    put_furthest_first(&mut states, unknowns, chains.min(MOST_PICKED));
    states.truncate(chains);
    Ok(states)
}

fn quantile(values: impl Iterator<Item = f64>, level: f64) -> f64 {
    let mut values: Vec<f64> = values.collect();
    let rank = (level * values.len() as f64) as usize;
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}

fn put_furthest_first(states: &mut [State], unknowns: &[Unknown], count: usize) {
    let axis = |unknown: &Unknown| {
        let at = |level| quantile(states.iter().map(|state| state.values[unknown.slot as usize]), level);
        (unknown.slot as usize, (at(0.75) - at(0.25)).max(f64::MIN_POSITIVE))
    };
    let (axes, mut gaps): (Vec<_>, _) =
        (unknowns.iter().map(axis).collect(), vec![f64::INFINITY; states.len()]);
    for next in 1..count.min(states.len()) {
        for other in next..states.len() {
            let (last, values) = (&states[next - 1].values, &states[other].values);
            let gap = |&(slot, unit): &(usize, f64)| ((values[slot] - last[slot]).abs() / unit).min(10.0);
            gaps[other] = gaps[other].min(axes.iter().map(gap).map(|gap| gap * gap).sum());
        }
        let furthest = (next..states.len()).max_by(|&a, &b| gaps[a].total_cmp(&gaps[b])).unwrap_or(next);
        states.swap(next, furthest);
        gaps.swap(next, furthest);
    }
}

/// A state of positive probability, unless about `work` nanoseconds find none.
fn find(gibbs: &Sweep, is_wide: bool, work: f64, random: &mut Random, control: &Control) -> Option<State> {
    let (model, mut state) = (&*gibbs.model, State::new(&gibbs.model));
    for round in 0..((work / gibbs.cost()) as usize).max(64) {
        // Mending can reach a dead end, so it starts afresh, ever more rarely.
        if round < 4 || round.is_power_of_two() {
            let adjust = |unknown: &Unknown, x, values: &[f64], _: &mut Random| {
                place(model, unknown, x, values, is_wide)
            };
            model.draw(&model.held, &mut state.values, random, adjust);
        } else {
            mend(gibbs, &mut state, random);
        }
        if model.ln_parts(&state.values).iter().all(|part| part.is_finite()) {
            return Some(state);
        }
        if gibbs.sites.is_empty() || control.should_stop() {
            break;
        }
    }
    None
}

/// Widens a draw from the prior, and keeps it off the bounds, where a vague gamma puts nearly all of its own.
pub(crate) fn place(model: &Model, unknown: &Unknown, x: f64, values: &[f64], is_wide: bool) -> f64 {
    let Some(distribution) =
        unknown.source.distribution(&model.tape, values).filter(|_| unknown.kind == Kind::Continuous)
    else {
        return x;
    };
    let [low, high] = unknown.bounds.map(|bound| values[bound as usize]);
    let centre = values[distribution.parameters[0] as usize];
    let x = if is_wide && distribution.family == pgm_core::Family::Normal {
        centre + WIDER * (x - centre)
    } else {
        x
    };
    let scale = distribution.spread(values).min(high - low);
    let inside = |bound: f64| CLEARANCE * scale + (x - bound).abs().min(0.5 * scale);
    match x {
        _ if x < low + CLEARANCE * scale => low + inside(low),
        _ if x > high - CLEARANCE * scale => high - inside(high),
        _ => x,
    }
}

/// Tries a new value for each unknown, and keeps it unless more of its blanket is then ruled out.
fn mend(gibbs: &Sweep, state: &mut State, random: &mut Random) {
    let model = &*gibbs.model;
    for site in &gibbs.sites {
        let broken = |state: &State| {
            let terms = site.blanket.terms.iter().map(|&term| model.held.terms[term].slot);
            terms.filter(|&slot| !state.values[slot as usize].is_finite()).count()
        };
        let (unknown, before) = (&model.held.unknowns[site.unknown], broken(state));
        let (x, drawn) =
            (state.values[unknown.slot as usize], model.draw_one(unknown, &state.values, random));
        let next = match (unknown.kind, unknown.source.distribution(&model.tape, &state.values)) {
            (Kind::States(size), _) => random.random_range(0..size) as f64,
            // A jump of any order of magnitude reaches values that the prior all but never draws.
            (kind, Some(distribution)) if before > 0 && random.random_bool(0.75) => {
                let scale = distribution.spread(&state.values) * libm::exp(random.random_range(-3.0..9.0));
                let next =
                    if random.random() { x } else { drawn.unwrap_or(x) } + scale * standard::normal(random);
                if kind == Kind::Count { next.round() } else { next }
            }
            _ => drawn.unwrap_or(x),
        };
        site.set(model, state, next);
        // Where nothing is broken a move is rare, and only makes way for others.
        let after = broken(state);
        if after > before || before == 0 && random.random_bool(0.5) {
            site.set(model, state, x);
        }
    }
}
