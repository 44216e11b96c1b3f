//! The expected counts of a Bayesian network's table entries in rows with gaps, with a row in each lane.
//!
//! The program follows from the graph alone, so it is compiled once however the tables change.

use std::array::from_fn;

use fearless_simd::dispatch;
use pgm_core::{Control, Error, Result};

use crate::number::{Number, Wide};
use crate::program::{Level, Program, Readouts, Target, Wanted, Workspace};
use crate::rows::{ROW_LANES, Rows};
use crate::table::{offsets, strides};
use crate::tree::Tree;

/// The most nanoseconds to spend on the search for a tree.
const EFFORT: f64 = 1e9;

/// The shape of a Bayesian network whose tables lie end to end in one list.
#[derive(Clone, Debug)]
pub struct Families {
    /// The states of each variable.
    pub sizes: Vec<usize>,
    /// Each variable's parents and then itself, each with its stride in the table.
    pub members: Vec<Vec<(usize, usize)>>,
    /// Where each table starts, and where the last one ends.
    pub starts: Vec<usize>,
}

impl Families {
    /// The families of variables with these sizes and parents.
    pub fn new(sizes: Vec<usize>, parents: impl Iterator<Item = Vec<usize>>) -> Self {
        let (mut members, mut starts) = (Vec::new(), vec![0]);
        for (variable, mut scope) in parents.enumerate() {
            scope.push(variable);
            starts.push(starts[variable] + scope.iter().map(|&member| sizes[member]).product::<usize>());
            members.push(scope.iter().copied().zip(strides(&scope, &sizes)).collect());
        }
        Self { sizes, members, starts }
    }

    /// The entries of all tables.
    pub fn entries(&self) -> usize {
        self.starts[self.sizes.len()]
    }

    /// The entry of a variable's table that a row without gaps picks.
    #[inline]
    pub fn entry(&self, variable: usize, row: &[u32]) -> usize {
        self.starts[variable] + place(&self.members[variable], row)
    }

    /// Each row of each table, as a range of entries.
    pub fn rows(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        let of = |(table, &size): (&[usize], &usize)| {
            (table[0]..table[1]).step_by(size).map(move |at| at..at + size)
        };
        self.starts.windows(2).zip(&self.sizes).flat_map(of)
    }
}

#[inline]
fn place(members: &[(usize, usize)], row: &[u32]) -> usize {
    members.iter().map(|&(member, stride)| row[member] as usize * stride).sum()
}

/// The E-step of expectation maximisation.
#[derive(Debug)]
pub struct Counter {
    leaves: Vec<Leaf>,
    program: Program,
}

/// A table that holds a variable with gaps. Its other variables stay out of the tree, and pick a slice of it.
#[derive(Debug)]
struct Leaf {
    complete: Vec<(usize, usize)>,
    /// The entries of the first slice.
    entries: Vec<usize>,
    /// The table's own variable and its number of states, if it has gaps.
    masked: Option<(usize, u32)>,
}

impl Counter {
    /// Compiles the tables of `variables`, unless they need over `bytes` for each thread.
    pub fn new(
        families: &Families,
        variables: &[usize],
        has_gaps: &[bool],
        bytes: u64,
        control: &Control,
    ) -> Result<Option<Self>> {
        let (mut sizes, mut numbers) = (Vec::new(), Vec::new());
        for (&size, &has_gaps) in families.sizes.iter().zip(has_gaps) {
            numbers.push(sizes.len());
            sizes.extend(has_gaps.then_some(size));
        }
        let split = |&variable: &usize| {
            let (open, complete): (Vec<_>, Vec<_>) =
                families.members[variable].iter().partition(|member| has_gaps[member.0]);
            let axes = open
                .iter()
                .map(|&(member, stride)| (0..families.sizes[member]).map(move |state| state * stride));
            let entries =
                offsets(axes).into_iter().map(|offset| families.starts[variable] + offset).collect();
            let masked = has_gaps[variable].then_some((variable, families.sizes[variable] as u32));
            (
                open.iter().map(|member| numbers[member.0]).collect::<Vec<_>>(),
                Leaf { complete, entries, masked },
            )
        };
        let (scopes, leaves): (Vec<_>, Vec<_>) = variables.iter().map(split).unzip();
        let Some(tree) = Tree::search(&sizes, &scopes, EFFORT, control)? else { return Ok(None) };
        let readouts = Readouts::new(&tree, &(0..leaves.len()).map(Wanted::Leaf).collect::<Vec<_>>());
        let level = Level::whole(&tree, &readouts);
        let fits =
            |entries: f64| entries * size_of::<[Wide; ROW_LANES]>() as f64 <= bytes.min(1 << 36) as f64;
        if !fits(level.peak()) {
            return Ok(None);
        }
        let program = Program::new(&tree, &readouts, &level, Target::default(), control)?;
        Ok(fits(program.entries() as f64).then_some(Self { leaves, program }))
    }

    /// The most bytes that one thread takes.
    pub fn memory(&self) -> u64 {
        (self.program.entries() * size_of::<[Wide; ROW_LANES]>()) as u64
    }

    /// The multiplications for each row.
    pub fn work(&self) -> f64 {
        self.program.work()
    }

    /// Adds the expected counts of rows, each with its number of copies, and gives their log likelihood.
    /// A gap is [`Rows::UNSEEN`].
    pub fn add(
        &self,
        tables: &[f64],
        rows: &[(&[u32], f64)],
        counts: &mut [f64],
        control: &Control,
    ) -> Result<f64> {
        let (mut space, mut ln_likelihood) = (Workspace::<f64, ROW_LANES>::default(), 0.0);
        let mut watch = control.watch();
        for group in rows.chunks(ROW_LANES) {
            watch.count(self.program.entries())?;
            // Spare lanes repeat a row, and count for nothing.
            let lanes = from_fn(|lane| group.get(lane).copied().unwrap_or((group[0].0, 0.0)));
            let plain = dispatch!(pgm_math::simd::level(), _simd => self.add_lanes(tables, &lanes, &mut space, counts, control))?;
            ln_likelihood += match plain {
                Some(sum) => sum,
                None => {
                    space = Workspace::default();
                    let wide =
                        self.add_lanes::<Wide>(tables, &lanes, &mut Workspace::default(), counts, control)?;
                    wide.filter(|sum| sum.is_finite()).ok_or_else(Error::impossible)?
                }
            };
        }
        Ok(ln_likelihood)
    }

    /// Gives `None`, and adds nothing, if underflow may have spoilt a lane.
    #[inline(always)]
    fn add_lanes<N: Number>(
        &self,
        tables: &[f64],
        lanes: &[(&[u32], f64); ROW_LANES],
        space: &mut Workspace<N, ROW_LANES>,
        counts: &mut [f64],
        control: &Control,
    ) -> Result<Option<f64>> {
        let slices =
            |leaf: &Leaf| -> [usize; ROW_LANES] { from_fn(|lane| place(&leaf.complete, lanes[lane].0)) };
        self.program.load(
            space,
            self.leaves.len(),
            #[inline(always)]
            |leaf, values| {
                let (leaf, slices) = (&self.leaves[leaf], slices(&self.leaves[leaf]));
                let seen: [u32; ROW_LANES] =
                    from_fn(|lane| leaf.masked.map_or(Rows::UNSEEN, |own| lanes[lane].0[own.0]));
                let states = (0..leaf.masked.map_or(1, |own| own.1)).cycle();
                for ((values, entry), state) in values.iter_mut().zip(&leaf.entries).zip(states) {
                    let agrees = |lane: usize| f64::from(seen[lane] == state || seen[lane] == Rows::UNSEEN);
                    *values = from_fn(|lane| N::new(tables[entry + slices[lane]] * agrees(lane)));
                }
            },
        );
        self.program.up(space, control)?;
        self.program.down(space, control)?;
        let weighed = |lane: usize| Some(self.program.total(space, lane)?.ln() * lanes[lane].1);
        let Some(ln_likelihood) = (0..ROW_LANES).map(weighed).sum() else { return Ok(None) };
        for (index, leaf) in self.leaves.iter().enumerate() {
            let slices = slices(leaf);
            for (shares, entry) in self.program.posterior(space, index).zip(&leaf.entries) {
                if leaf.complete.is_empty() {
                    counts[*entry] += (0..ROW_LANES).map(|lane| shares[lane] * lanes[lane].1).sum::<f64>();
                } else {
                    (0..ROW_LANES)
                        .for_each(|lane| counts[entry + slices[lane]] += shares[lane] * lanes[lane].1);
                }
            }
        }
        Ok(Some(ln_likelihood))
    }
}
