//! Exact draws and best states, from the root down: each node's summed variables given those that it keeps.

use super::{Program, Workspace};
use crate::kernel::{Axis, OUT, X, Y};
use crate::number::Number;

#[derive(Clone, Debug)]
pub(super) struct Pick {
    /// Where the node's two operands begin.
    starts: [usize; 2],
    /// The variables that are drawn by then, with their strides in the operands.
    known: Vec<(usize, [u32; 2])>,
    /// The variables to draw. The first runs along each row.
    drawn: Vec<(usize, Axis)>,
    rows: usize,
}

impl Pick {
    pub(super) fn new(starts: [usize; 2], axes: Vec<(usize, [usize; 3])>, sizes: &[usize]) -> Self {
        let known = axes
            .iter()
            .filter(|axis| axis.1[OUT] > 0)
            .map(|&(variable, strides)| (variable, [strides[X] as u32, strides[Y] as u32]));
        let summed = axes.iter().filter(|axis| axis.1[OUT] == 0);
        let drawn: Vec<_> =
            summed.map(|&(variable, strides)| (variable, Axis { size: sizes[variable], strides })).collect();
        Self {
            starts,
            known: known.collect(),
            rows: drawn[1..].iter().map(|drawn| drawn.1.size).product(),
            drawn,
        }
    }

    /// Puts in `sums` the running sum of the weights of the drawn variables' combinations, the first
    /// changing fastest, and gives the total. `combine` does the adding.
    #[inline(always)]
    fn weigh<N: Number, const L: usize>(
        &self,
        entries: &[[N; L]],
        states: &[[u32; L]],
        sums: &mut Vec<[N; L]>,
        combine: impl Fn(N, N) -> N,
    ) -> [N; L] {
        let mut known = [[0; L]; 2];
        for (variable, strides) in &self.known {
            let states = &states[*variable];
            for lane in 0..L {
                known[X][lane] += states[lane] * strides[X];
                known[Y][lane] += states[lane] * strides[Y];
            }
        }
        sums.clear();
        let (along, mut total) = (self.drawn[0].1, [N::ZERO; L]);
        for mut row in 0..self.rows {
            let [mut x, mut y] = self.starts;
            for (_, axis) in &self.drawn[1..] {
                (x, y) = (x + row % axis.size * axis.strides[X], y + row % axis.size * axis.strides[Y]);
                row /= axis.size;
            }
            for _ in 0..along.size {
                for lane in 0..L {
                    let (a, b) = (
                        entries[x + known[X][lane] as usize][lane],
                        entries[y + known[Y][lane] as usize][lane],
                    );
                    total[lane] = combine(total[lane], a.times(b));
                }
                sums.push(total);
                (x, y) = (x + along.strides[X], y + along.strides[Y]);
            }
        }
        total
    }

    #[inline(always)]
    fn assign<const L: usize>(&self, mut combinations: [u32; L], states: &mut [[u32; L]]) {
        let last = self.drawn.len() - 1;
        for (variable, axis) in &self.drawn[..last] {
            for (state, combination) in states[*variable].iter_mut().zip(&mut combinations) {
                (*state, *combination) = (*combination % axis.size as u32, *combination / axis.size as u32);
            }
        }
        states[self.drawn[last].0] = combinations;
    }
}

impl Program {
    pub(crate) fn variable_count(&self) -> usize {
        self.sizes.len()
    }

    /// The steps of a walk down the tree, each of which settles some variables.
    pub(crate) fn pick_count(&self) -> usize {
        self.picks.len()
    }

    /// The weight of each combination that a pick can take, given the states of the picks before it. It is read after
    /// the pass up a [maximising](Self::maximising) program.
    pub(crate) fn options<'a, N: Number>(
        &self,
        pick: usize,
        space: &'a mut Workspace<N, 1>,
        states: &[[u32; 1]],
    ) -> &'a [[N; 1]] {
        self.picks[pick].weigh(&space.entries, states, &mut space.sums, |_, weight| weight);
        &space.sums
    }

    /// Sets the variables of a pick to one of its combinations.
    pub(crate) fn choose(&self, pick: usize, combination: usize, states: &mut [[u32; 1]]) {
        self.picks[pick].assign([combination as u32], states);
    }

    /// Draws every variable in each lane, after the pass up the tree and before the pass down.
    ///
    /// `uniforms` gives numbers from 0 up to 1 for the draw that begins with a variable.
    #[inline(always)]
    pub(crate) fn draw<N: Number, const L: usize>(
        &self,
        space: &mut Workspace<N, L>,
        states: &mut [[u32; L]],
        mut uniforms: impl FnMut(usize) -> [f64; L],
    ) {
        for pick in &self.picks {
            let (total, uniforms) =
                (pick.weigh(&space.entries, states, &mut space.sums, N::plus), uniforms(pick.drawn[0].0));
            let mut chosen = [0; L];
            // A combination of weight 0 has the same running sum as the one before it, so it is never chosen.
            for sum in &space.sums {
                for lane in 0..L {
                    let threshold = total[lane].times(N::new(uniforms[lane]));
                    chosen[lane] += u32::from((sum[lane] <= threshold) & (sum[lane] < total[lane]));
                }
            }
            pick.assign(chosen, states);
        }
    }
}
