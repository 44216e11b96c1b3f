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
    /// For each variable, whether its marginal comes from a block that is tied to nothing outside.
    exact: Vec<bool>,
    most_threads: usize,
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

    fn workspace(&self) -> Workspace {
        Workspace::default()
    }

    fn most_threads(&self) -> usize {
        self.most_threads
    }

    fn gives_marginals(&self) -> bool {
        self.scored
    }

    fn steps(&self) -> usize {
        self.blocks.len()
    }

    fn variables(&self, step: usize) -> &[usize] {
        &self.blocks[step].variables
    }

    fn is_exact(&self, variable: usize) -> bool {
        self.exact[variable]
    }

    fn cost(&self) -> f64 {
        self.blocks.iter().map(|block| block.cost).sum()
    }

    fn describe(&self) -> String {
        let variables = self.blocks.iter().map(|block| block.variables.len()).max().unwrap_or(0);
        let entries = self.blocks.iter().map(|block| block.solver.entries()).fold(0.0, f64::max);
        match self.blocks.len() {
            0 => "no variable needs a chain".into(),
            1 => {
                format!("one block holds every variable, in a junction tree of {entries} entries")
            }
            count => format!(
                "a sweep redraws {} variables in {count} blocks, of up to {variables} variables and {entries} entries",
                self.exact.len()
            ),
        }
    }

    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, step: usize, position: &mut Position, workspace: &mut Workspace) {
        let (block, Workspace { solver, bits, uniforms }) = (&self.blocks[step], workspace);
        bits.resize(block.variables.len(), [0; LANES]);
        position.random.fill(simd, bits);
        for half in 0..HALVES {
            let uniform = |bits: u32| (f64::from(bits) + 0.5) / (1u64 << 32) as f64;
            uniforms.clear();
            uniforms.extend(bits.iter().map(|bits| bits.as_chunks().0[half].map(uniform)));
            let rows = &mut position.states.as_flattened_mut().as_chunks_mut().0[half..];
            // From a start that agrees with the evidence, the solver always has an answer.
            let marginals = match self.heated {
                true => block.solver.resample_heated(
                    solver,
                    rows,
                    uniforms,
                    &position.inverse_temperature.as_chunks().0[half],
                ),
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
