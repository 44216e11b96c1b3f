//! Single-site Gibbs and Metropolis: each step moves one variable given its Markov blanket.

mod compile;
mod gate;

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, u32x16};
use pgm_math::simd::{self, LANES, gather};

use self::gate::{Gate, Sums};
use super::Lanes;
use super::kernel::{Kernel, Position};
use super::tabulated::{Index, Tabulated};

pub(super) struct SingleSite {
    sites: Vec<Site>,
    /// The entries of every term: logs, as the bits of an `f32`.
    logs: Vec<u32>,
    gates: Vec<Gate>,
    /// Whether each step leaves its conditional to be tallied: Markov blanket scoring.
    scored: bool,
    rule: Move,
}

/// How a variable is moved.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Move {
    /// By a draw from its conditional.
    Gibbs,
    /// The same, with the tables raised to each chain's inverse temperature. Their logs must be finite.
    Heated,
    /// By proposing a state at random, which Metropolis's rule accepts or not.
    Metropolis,
}

#[derive(Default)]
pub(super) struct Workspace {
    ln_weights: Vec<Lanes<f64>>,
    /// For each gate.
    sums: Vec<Sums>,
}

struct Site {
    variable: usize,
    size: usize,
    first_cell: usize,
    conditional: Conditional,
}

enum Conditional {
    /// The blanket is small enough for a row of thresholds for each of its states.
    Tabulated(Tabulated),
    /// The product of terms and gates, summed as logs so that no number of them can underflow.
    Product { terms: Vec<Term>, gates: Vec<usize> },
}

/// One table, or several multiplied together, as the variable sees it.
struct Term {
    entries: std::ops::Range<usize>,
    others: Index,
    own_stride: u32,
}

impl Term {
    #[inline(always)]
    fn add<S: Simd>(&self, simd: S, logs: &[u32], states: &[Lanes<u32>], ln_weights: &mut [Lanes<f64>]) {
        let (entries, mut positions) = (&logs[self.entries.clone()], self.others.rows(simd, states));
        for sums in ln_weights {
            let logs: Lanes<f32> = gather(simd, entries, positions).bitcast::<f32x16<S>>().into();
            for lane in 0..LANES {
                sums[lane] += f64::from(logs[lane]);
            }
            positions += self.own_stride;
        }
    }
}

impl Kernel for SingleSite {
    type Workspace = Workspace;

    fn variables(&self, step: usize) -> &[usize] {
        std::slice::from_ref(&self.sites[step].variable)
    }

    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, step: usize, position: &mut Position, workspace: &mut Self::Workspace) {
        let (site, bits, states) = (&self.sites[step], position.rng.next(simd), &mut position.states);
        states[site.variable] = match &site.conditional {
            Conditional::Tabulated(table) => {
                if self.scored {
                    let marginals = &mut position.marginals[site.first_cell..][..site.size];
                    table.probabilities(simd, states, marginals);
                }
                table.draw(simd, states, bits).into()
            }
            Conditional::Product { terms, gates } => {
                workspace.ln_weights.resize(site.size.max(workspace.ln_weights.len()), [0.0; LANES]);
                let ln_weights = &mut workspace.ln_weights[..site.size];
                ln_weights.fill([0.0; LANES]);
                for term in terms {
                    term.add(simd, &self.logs, states, ln_weights);
                }
                for &gate in gates {
                    workspace.sums.resize_with(self.gates.len(), Sums::default);
                    self.gates[gate].add(site.variable, states, ln_weights, &mut workspace.sums[gate]);
                }
                if self.rule == Move::Heated {
                    for row in ln_weights.iter_mut() {
                        (0..LANES).for_each(|lane| row[lane] *= position.inverse_temperature[lane]);
                    }
                }
                let drawn = match self.rule {
                    Move::Metropolis => {
                        propose(simd, ln_weights, states[site.variable], [bits, position.rng.next(simd)])
                    }
                    _ => draw(simd, ln_weights, bits),
                };
                if self.scored {
                    shares(ln_weights, &mut position.marginals[site.first_cell..]);
                }
                drawn
            }
        };
    }
}

/// A Metropolis step in each lane. The state itself may be proposed, or equal weights would flip it forever.
#[inline(always)]
fn propose<S: Simd>(
    simd: S,
    weights: &[Lanes<f64>],
    mut states: Lanes<u32>,
    bits: [u32x16<S>; 2],
) -> Lanes<u32> {
    let (picks, points): (Lanes<u32>, Lanes<u32>) = (bits[0].into(), bits[1].into());
    let proposed = picks.map(|pick| ((u64::from(pick) * weights.len() as u64) >> 32) as u32);
    let mut gains = [0.0; LANES];
    for lane in 0..LANES {
        let gain = weights[proposed[lane] as usize][lane] - weights[states[lane] as usize][lane];
        gains[lane] = gain.min(0.0) as f32;
    }
    let chances: Lanes<f32> = simd::exp(simd, gains.simd_into(simd)).into();
    for lane in 0..LANES {
        if f64::from(points[lane]) < f64::from(chances[lane]) * (1u64 << 32) as f64 {
            states[lane] = proposed[lane];
        }
    }
    states
}

/// Each state's share of the weight, from the running sums.
#[inline(always)]
fn shares(sums: &[Lanes<f64>], shares: &mut [Lanes<f64>]) {
    let (total, mut before) = (sums[sums.len() - 1], [0.0; LANES]);
    for (sum, share) in sums.iter().zip(shares) {
        for lane in 0..LANES {
            share[lane] = (sum[lane] - before[lane]) / total[lane];
        }
        before = *sum;
    }
}

/// A state for each lane from log weights, of which one is finite. They are left as running sums of weights.
#[inline(always)]
fn draw<S: Simd>(simd: S, weights: &mut [Lanes<f64>], bits: u32x16<S>) -> Lanes<u32> {
    let (largest, mut total) = (simd::tops(weights), [0.0; LANES]);
    for row in weights.iter_mut() {
        let weight: Lanes<f32> = simd::exp_below(simd, row, &largest).into();
        for lane in 0..LANES {
            total[lane] += f64::from(weight[lane]);
        }
        *row = total;
    }
    // The point is below the total, and a state of weight 0 repeats the sum before it, so is never drawn.
    let (bits, mut point): (Lanes<u32>, _) = ((bits >> 1).into(), total);
    for lane in 0..LANES {
        point[lane] *= f64::from(bits[lane] as i32) / f64::from(1u32 << 31);
    }
    let mut passed = [0u64; LANES];
    for sums in &weights[..weights.len() - 1] {
        for lane in 0..LANES {
            passed[lane] += u64::from(sums[lane] <= point[lane]);
        }
    }
    let mut states = [0; LANES];
    for lane in 0..LANES {
        states[lane] = passed[lane] as u32;
    }
    states
}
