//! A block of variables solved exactly given the rest, for several Markov chains at once.

use std::sync::Arc;

use fearless_simd::dispatch;
use pgm_core::{Control, Result};

use crate::number::{Number, Wide};
use crate::program::{Level, Program, Readouts, Target, Wanted, Workspace};
use crate::table::{Table, offsets};
use crate::tree::Tree;

/// The chains that are updated at once.
pub const LANES: usize = 8;

/// The lowest log that the tables of a heated block may hold.
pub const LOWEST_LOG: f64 = -700.0;

/// `e^x` from [`LOWEST_LOG`] to 0, within a part in a billion. It has no branch, so it works on whole vectors.
#[inline(always)]
fn exp(x: f64) -> f64 {
    // Adding this rounds to a whole number, which is left in the low bits.
    const ROUNDER: f64 = (3u64 << 51) as f64;
    let rounded = x * std::f64::consts::LOG2_E + ROUNDER;
    let rest = x - (rounded - ROUNDER) * std::f64::consts::LN_2;
    let mut series = 1.0 / 40320.0;
    for coefficient in [1.0 / 5040.0, 1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0] {
        series = series * rest + coefficient;
    }
    series * f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52)
}

/// A compiled block.
#[derive(Clone, Debug)]
pub struct Lanes {
    block: Vec<usize>,
    sources: Vec<Source>,
    program: Program,
    entries: f64,
}

/// A table that holds some of the block.
#[derive(Clone, Debug)]
struct Source {
    values: Arc<[f64]>,
    /// Its variables outside the block, with their strides.
    outside: Vec<(usize, usize)>,
    /// The offset of each combination of its variables inside the block.
    inside: Vec<usize>,
}

impl Source {
    /// Where each lane's entries begin, given the states outside the block.
    #[inline(always)]
    fn rows(&self, states: &[[u32; LANES]]) -> [u32; LANES] {
        let mut rows = [0; LANES];
        for &(variable, stride) in &self.outside {
            for (row, state) in rows.iter_mut().zip(&states[variable]) {
                *row += state * stride as u32;
            }
        }
        rows
    }

    /// Writes each lane's power of the entries, of which it holds the logs.
    #[inline(always)]
    fn fill_heated<N: Number>(
        &self,
        states: &[[u32; LANES]],
        powers: &[f64; LANES],
        entries: &mut [[N; LANES]],
    ) {
        let rows = self.rows(states);
        for (entry, &offset) in entries.iter_mut().zip(&self.inside) {
            let mut logs = [0.0; LANES];
            for (log, &row) in logs.iter_mut().zip(&rows) {
                *log = self.values[row as usize + offset];
            }
            for ((entry, log), power) in entry.iter_mut().zip(logs).zip(powers) {
                *entry = N::new(exp(log * power));
            }
        }
    }

    /// Writes its entries for the states outside the block.
    #[inline(always)]
    fn fill<N: Number>(&self, states: &[[u32; LANES]], entries: &mut [[N; LANES]]) {
        if self.outside.is_empty() {
            for (entry, &value) in entries.iter_mut().zip(self.values.iter()) {
                *entry = [N::new(value); LANES];
            }
            return;
        }
        let rows = self.rows(states);
        for (entry, &offset) in entries.iter_mut().zip(&self.inside) {
            for (entry, &row) in entry.iter_mut().zip(&rows) {
                *entry = N::new(self.values[row as usize + offset]);
            }
        }
    }
}

/// Room for solving blocks. One serves any number of blocks, in turn.
#[derive(Clone, Debug, Default)]
pub struct LaneSpace {
    floats: Workspace<f64, LANES>,
    /// The block's new states, which are kept back until the run is known to be sound.
    states: Vec<[u32; LANES]>,
    marginals: Vec<[f64; LANES]>,
}

impl Lanes {
    /// Compiles a block. `tables` are those that hold any of its variables; `sizes` covers all variables.
    ///
    /// It gives `None` if the block's tree has more than `most_entries` in its cliques.
    pub fn new<'a>(
        sizes: &[usize],
        tables: impl IntoIterator<Item = &'a Table>,
        block: &[usize],
        most_entries: f64,
        control: &Control,
    ) -> Result<Option<Self>> {
        let positions: std::collections::BTreeMap<usize, usize> = block.iter().copied().zip(0..).collect();
        let tables: Vec<&Table> = tables.into_iter().collect();
        let within = |table: &&Table| {
            table.scope.iter().filter_map(|variable| positions.get(variable).copied()).collect()
        };
        let scopes: Vec<Vec<usize>> = tables.iter().map(within).collect();
        let own_sizes: Vec<usize> = block.iter().map(|&variable| sizes[variable]).collect();
        let Some(tree) = Tree::greedy(&own_sizes, &scopes, control)? else { return Ok(None) };
        let entries = tree.entries();
        if entries > most_entries.min(f64::from(u32::MAX)) {
            return Ok(None);
        }
        let source = |table: &&Table| {
            let axes = table.scope.iter().copied().zip(table.strides(sizes));
            let (inside, outside): (Vec<_>, Vec<_>) = axes.partition(|axis| positions.contains_key(&axis.0));
            let inside = inside
                .into_iter()
                .map(|(variable, stride)| (0..sizes[variable]).map(move |state| state * stride));
            Source { values: table.values.clone(), outside, inside: offsets(inside) }
        };
        let readouts = Readouts::new(&tree, &(0..block.len()).map(Wanted::Variable).collect::<Vec<_>>());
        let program = Program::new(
            &tree,
            &readouts,
            &Level::whole(&tree, &readouts),
            Target { tiled: false, draws: true },
            control,
        )?;
        Ok(Some(Self {
            block: block.to_vec(),
            sources: tables.iter().map(source).collect(),
            program,
            entries,
        }))
    }

    /// Its variables.
    pub fn block(&self) -> &[usize] {
        &self.block
    }

    /// The entries in the cliques of its junction tree.
    pub fn entries(&self) -> f64 {
        self.entries
    }

    /// The bytes that a [`LaneSpace`] needs for it.
    pub fn memory(&self) -> usize {
        self.program.entries() * size_of::<[f64; LANES]>()
    }

    /// The multiplications of one update, for each chain.
    pub fn work(&self) -> f64 {
        self.program.work()
    }

    /// Redraws the block in each lane given the other `states`, which has a row for every variable.
    ///
    /// `uniforms` has a row, from 0 up to 1, for each variable of the block. It gives the exact posterior
    /// of each of the block's variables given the others, end to end, a row a state. It gives `None`, and
    /// changes nothing, if the states outside the block have probability 0 in some lane.
    pub fn resample<'a>(
        &self,
        space: &'a mut LaneSpace,
        states: &mut [[u32; LANES]],
        uniforms: &[[f64; LANES]],
    ) -> Option<&'a [[f64; LANES]]> {
        self.redraw(space, states, uniforms, None)
    }

    /// The same, for a block compiled from the logs of its tables. Each lane raises the tables to its own
    /// power, from 0 to 1.
    pub fn resample_heated<'a>(
        &self,
        space: &'a mut LaneSpace,
        states: &mut [[u32; LANES]],
        uniforms: &[[f64; LANES]],
        powers: &[f64; LANES],
    ) -> Option<&'a [[f64; LANES]]> {
        self.redraw(space, states, uniforms, Some(powers))
    }

    fn redraw<'a>(
        &self,
        space: &'a mut LaneSpace,
        states: &mut [[u32; LANES]],
        uniforms: &[[f64; LANES]],
        powers: Option<&[f64; LANES]>,
    ) -> Option<&'a [[f64; LANES]]> {
        let mut floats = std::mem::take(&mut space.floats);
        let sound = dispatch!(pgm_math::simd::level(), _simd => self.solve(&mut floats, space, states, uniforms, powers));
        space.floats = floats;
        sound.or_else(|| {
            self.solve(&mut Workspace::<Wide, LANES>::default(), space, states, uniforms, powers)
        })?;
        self.block.iter().zip(&space.states).for_each(|(&variable, drawn)| states[variable] = *drawn);
        Some(&space.marginals)
    }

    #[inline(always)]
    fn solve<N: Number>(
        &self,
        tables: &mut Workspace<N, LANES>,
        space: &mut LaneSpace,
        states: &[[u32; LANES]],
        uniforms: &[[f64; LANES]],
        powers: Option<&[f64; LANES]>,
    ) -> Option<()> {
        let (program, control) = (&self.program, Control::default());
        program.load(
            tables,
            self.sources.len(),
            #[inline(always)]
            |leaf, entries| match powers {
                Some(powers) => self.sources[leaf].fill_heated(states, powers, entries),
                None => self.sources[leaf].fill(states, entries),
            },
        );
        program.up(tables, &control).ok()?;
        space.states.resize(self.block.len(), [0; LANES]);
        program.draw(tables, &mut space.states, |variable| uniforms[variable]);
        program.down(tables, &control).ok()?;
        (0..LANES)
            .all(|lane| program.total(tables, lane).is_some_and(|total| !total.is_zero()))
            .then_some(())?;
        space.marginals.clear();
        for variable in 0..self.block.len() {
            for row in program.posterior(tables, variable) {
                space.marginals.push(row);
            }
        }
        Some(())
    }
}
