//! Blocked Gibbs: each step draws a block of variables exactly given the rest, and gives its exact marginals.

mod choose;
mod plan;
mod ties;

use fearless_simd::Simd;
use pgm_exact::{LANES as SOLVER_LANES, LaneSpace, Lanes as Solver};
use pgm_math::simd::LANES;

use super::Lanes;
use super::kernel::{Kernel, Position};

/// The solver takes a group's lanes in this many parts.
const HALVES: usize = LANES / SOLVER_LANES;

pub(super) struct Blocked {
    blocks: Vec<Block>,
    /// Whether the solvers hold logs, which each chain scales by its inverse temperature.
    heated: bool,
    scored: bool,
}

struct Block {
    variables: Vec<usize>,
    solver: Solver,
    /// The rows of the solver's marginals that are kept, each with its cell.
    marginals: Vec<(usize, usize)>,
    /// Roughly the nanoseconds that it takes for one chain.
    cost: f64,
}

#[derive(Default)]
pub(super) struct Workspace {
    solver: LaneSpace,
    bits: Vec<Lanes<u32>>,
    uniforms: Vec<[f64; SOLVER_LANES]>,
}

impl Kernel for Blocked {
    type Workspace = Workspace;

    fn variables(&self, step: usize) -> &[usize] {
        &self.blocks[step].variables
    }

    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, step: usize, position: &mut Position, workspace: &mut Workspace) {
        let (block, Workspace { solver, bits, uniforms }) = (&self.blocks[step], workspace);
        bits.resize(block.variables.len(), [0; LANES]);
        position.rng.fill(simd, bits);
        for half in 0..HALVES {
            let uniform = |bits: u32| (f64::from(bits) + 0.5) / (1u64 << 32) as f64;
            uniforms.clear();
            uniforms.extend(bits.iter().map(|bits| bits.as_chunks().0[half].map(uniform)));
            let rows = &mut position.states.as_flattened_mut().as_chunks_mut().0[half..];
            // From a start that agrees with the evidence, the solver always has an answer.
            let powers = &position.inverse_temperature.as_chunks().0[half];
            let marginals = match self.heated {
                true => block.solver.resample_heated(solver, rows, uniforms, powers),
                false => block.solver.resample(solver, rows, uniforms),
            };
            if let Some(marginals) = marginals.filter(|_| self.scored) {
                for &(row, cell) in &block.marginals {
                    position.marginals[cell].as_chunks_mut().0[half] = marginals[row];
                }
            }
        }
    }
}
