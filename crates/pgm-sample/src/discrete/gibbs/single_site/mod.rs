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
    /// Whether each chain raises the tables to its inverse temperature.
    heated: bool,
    /// Whether a step proposes a state at random, and accepts it by Metropolis's rule.
    proposes: bool,
}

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

impl SingleSite {
    #[inline(always)]
    fn add<S: Simd>(&self, simd: S, term: &Term, states: &[Lanes<u32>], ln_weights: &mut [Lanes<f64>]) {
        let (entries, mut positions) = (&self.logs[term.entries.clone()], term.others.rows(simd, states));
        for sums in ln_weights {
            let logs: Lanes<f32> = gather(simd, entries, positions).bitcast::<f32x16<S>>().into();
            for lane in 0..LANES {
                sums[lane] += f64::from(logs[lane]);
            }
            positions += term.own_stride;
        }
    }
}

impl Kernel for SingleSite {
    type Workspace = Workspace;

    fn workspace(&self) -> Self::Workspace {
        Workspace {
            ln_weights: vec![[0.0; LANES]; self.sites.iter().map(|site| site.size).max().unwrap_or(0)],
            sums: self.gates.iter().map(|_| Sums::default()).collect(),
        }
    }

    fn forget(&self, workspace: &mut Workspace) {
        workspace.sums.iter_mut().for_each(Sums::forget);
    }

    fn gives_marginals(&self) -> bool {
        self.scored
    }

    fn steps(&self) -> usize {
        self.sites.len()
    }

    fn variables(&self, step: usize) -> &[usize] {
        std::slice::from_ref(&self.sites[step].variable)
    }

    fn cost(&self) -> f64 {
        let cost = |site: &Site| match &site.conditional {
            Conditional::Tabulated(table) => 0.5 + 0.5 * f64::from(table.lookups()),
            Conditional::Product { terms, gates } => {
                let of_gates: f64 = gates.iter().map(|&gate| self.gates[gate].cost()).sum();
                site.size as f64 * (1.5 + 0.7 * terms.len() as f64) + of_gates
            }
        };
        let scoring = |site: &Site| if self.scored { 0.7 * site.size as f64 } else { 0.0 };
        self.sites.iter().map(|site| cost(site) + scoring(site)).sum()
    }

    fn describe(&self) -> String {
        if self.proposes {
            return format!(
                "a sweep proposes a state for one variable at a time: {} in all",
                self.sites.len()
            );
        }
        let tabulated =
            self.sites.iter().filter(|site| matches!(site.conditional, Conditional::Tabulated(_)));
        let (count, tabulated) = (self.sites.len(), tabulated.count());
        let scoring = if self.scored { "; their conditionals are averaged, not their draws" } else { "" };
        format!(
            "a sweep redraws one variable at a time: {count} in all, {tabulated} from a single table{scoring}"
        )
    }

    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, step: usize, position: &mut Position, workspace: &mut Self::Workspace) {
        let (site, bits, states) = (&self.sites[step], position.random.next(simd), &mut position.states);
        states[site.variable] = match &site.conditional {
            Conditional::Tabulated(table) => {
                if self.scored {
                    table.probabilities(
                        simd,
                        states,
                        &mut position.marginals[site.first_cell..][..site.size],
                    );
                }
                table.draw(simd, states, bits).into()
            }
            Conditional::Product { terms, gates } => {
                let ln_weights = &mut workspace.ln_weights[..site.size];
                ln_weights.fill([0.0; LANES]);
                for term in terms {
                    self.add(simd, term, states, ln_weights);
                }
                for &gate in gates {
                    self.gates[gate].add(site.variable, states, ln_weights, &mut workspace.sums[gate]);
                }
                if self.heated {
                    for row in ln_weights.iter_mut() {
                        (0..LANES).for_each(|lane| row[lane] *= position.inverse_temperature[lane]);
                    }
                }
                let drawn = match self.proposes {
                    true => {
                        propose(simd, ln_weights, states[site.variable], [bits, position.random.next(simd)])
                    }
                    false => draw(simd, ln_weights, bits),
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
    let mut largest = weights[0];
    for row in &weights[1..] {
        for lane in 0..LANES {
            largest[lane] = if row[lane] > largest[lane] { row[lane] } else { largest[lane] };
        }
    }
    let mut total = [0.0; LANES];
    for row in weights.iter_mut() {
        let mut below = [0.0; LANES];
        for lane in 0..LANES {
            below[lane] = (row[lane] - largest[lane]) as f32;
        }
        let weight: Lanes<f32> = simd::exp(simd, below.simd_into(simd)).into();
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
