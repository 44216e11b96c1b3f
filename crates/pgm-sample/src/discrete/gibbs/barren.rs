//! Variables with no evidence below them. They have no bearing on the rest, and in the chain they would
//! only hold their parents back, so they are drawn forwards after each sweep that is kept.

use fearless_simd::prelude::*;
use fearless_simd::u32x16;
use pgm_core::{Conditional, NoisyMax, Result, Task};
use pgm_exact::Place;
use pgm_math::random::LaneRng;

use super::Lanes;
use super::tabulated::Tabulated;
use crate::discrete::tables::selected;
use crate::run::error::unsupported;

/// A barren variable: the strongest of some effects, of which a plain table has one.
pub(super) struct Barren {
    pub variable: usize,
    effects: Vec<Tabulated>,
}

impl Barren {
    /// The barren variables that the targets need, parents first. Each is given a place and a size.
    pub(super) fn all(task: &Task, places: &mut [Place], sizes: &mut Vec<usize>) -> Result<Vec<Self>> {
        let Some(graph) = task.network.directed_graph() else { return Ok(Vec::new()) };
        let (needed, mut all) = (graph.ancestral_set(task.targets.iter().copied()), Vec::new());
        for &origin in graph.topological_order() {
            if !needed[origin] || places[origin] != Place::Absent {
                continue;
            }
            let (variable, count) = (&task.network.variables()[origin], task.network.state_count(origin));
            let parent = |&parent: &usize| (&places[parent], task.network.state_count(parent));
            let parents = Vec::from_iter(variable.parents().iter().map(parent));
            let (states, effects) = match variable.conditional() {
                _ if count == 1 => (vec![0], Vec::new()),
                Some(Conditional::Table(table)) => plain(table, &parents, count, sizes),
                Some(Conditional::NoisyMax(gate)) => ((0..count).collect(), noisy_max(gate, &parents, sizes)),
                _ => return Err(unsupported("this method needs a discrete network")),
            };
            places[origin] = if let [state] = states[..] {
                Place::Fixed(state)
            } else {
                all.push(Self { variable: sizes.len(), effects });
                sizes.push(states.len());
                Place::Free { variable: sizes.len() - 1, states }
            };
        }
        Ok(all)
    }

    /// Roughly the nanoseconds of one chain's draw.
    pub(super) fn cost(&self) -> f64 {
        0.5 + self.effects.iter().map(Tabulated::cost).sum::<f64>()
    }

    #[inline(always)]
    pub(super) fn draw<S: Simd>(&self, simd: S, states: &mut [Lanes<u32>], rng: &mut LaneRng) {
        let mut strongest = u32x16::splat(simd, 0);
        for effect in &self.effects {
            strongest = strongest.max(effect.draw(simd, states, rng.next(simd)));
        }
        states[self.variable] = strongest.into();
    }
}

/// A parent's place, and the number of states that it was declared with.
type Parent<'a> = (&'a Place, usize);

/// The states that a table can give, and unless there is only one, its distribution over them.
fn plain(table: &[f64], parents: &[Parent], count: usize, sizes: &[usize]) -> (Vec<usize>, Vec<Tabulated>) {
    let rows = rows(table, parents);
    let states: Vec<usize> = (0..count).filter(|state| rows.iter().any(|row| row[*state] > 0.0)).collect();
    let effect = (states.len() > 1).then(|| tabulate(table, parents, &states, sizes));
    (states, effect.into_iter().collect())
}

fn noisy_max(gate: &NoisyMax, parents: &[Parent], sizes: &[usize]) -> Vec<Tabulated> {
    let states: Vec<usize> = (0..gate.leak().len()).collect();
    let causes =
        gate.causes().iter().zip(parents).map(|(cause, &parent)| tabulate(cause, &[parent], &states, sizes));
    causes.chain([tabulate(gate.leak(), &[], &states, sizes)]).collect()
}

/// The rows of a table for the parents' possible states.
fn rows<'a>(table: &'a [f64], parents: &[Parent]) -> Vec<&'a [f64]> {
    let width = parents.iter().fold(table.len(), |entries, (_, count)| entries / count);
    let rows = selected(parents.iter().map(|&(place, count)| (count, place.states())));
    rows.into_iter().map(|row| &table[row * width..][..width]).collect()
}

fn tabulate(table: &[f64], parents: &[Parent], states: &[usize], sizes: &[usize]) -> Tabulated {
    let given: Vec<usize> = parents.iter().filter_map(|(place, _)| place.variable()).collect();
    let weights = rows(table, parents).into_iter().flat_map(|row| states.iter().map(|&state| row[state]));
    Tabulated::new(&given, sizes, states.len(), &Vec::from_iter(weights))
}
