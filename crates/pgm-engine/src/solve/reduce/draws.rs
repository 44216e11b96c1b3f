//! Exact draws of the unknown numbers, given exact draws of their switches.

use std::collections::BTreeMap;

use pgm_core::{Control, DrawBlock, DrawSource, Error, Result, Settings, Verdict};
use pgm_exact::{Effort, JointNormal};
use pgm_math::random::stream;
use rand::rngs::Xoshiro256PlusPlus;

use super::linear::{Block, Instance, Numbers, Value};

/// The most numbers that are drawn for one block of draws.
const BLOCK_VALUES: usize = 1 << 16;
/// The most bytes of solved blocks that are kept for later draws, and roughly those of each member beside its factor.
const MOST_KEPT: f64 = 64e6;
const MEMBER_BYTES: f64 = 400.0;

struct Solved {
    normal: Box<dyn JointNormal>,
    targets: Vec<Value>,
    unknowns: Vec<usize>,
}

/// What was solved for each combination of a block's switches.
type Kept = BTreeMap<Vec<u32>, Solved>;

pub(super) struct NumberDraws {
    source: Box<dyn DrawSource>,
    /// How many of the source's states are targets.
    shown: usize,
    numbers: Numbers,
    /// Each with the place of its switches in a row of the source.
    blocks: Vec<(Block, Vec<usize>, Kept)>,
    kept: f64,
    allowed: Effort,
    rng: Xoshiro256PlusPlus,
    control: Control<'static>,
}

impl NumberDraws {
    /// The source gives the states of `drawn`, of which the first `shown` are targets.
    pub fn new(
        source: Box<dyn DrawSource>,
        (drawn, shown): (&[usize], usize),
        numbers: Numbers,
        blocks: Vec<Block>,
        settings: &Settings,
        control: &Control,
    ) -> Self {
        let places = BTreeMap::from_iter(drawn.iter().zip(0..));
        let placed = |block: Block| {
            let own = block.scope.iter().map(|switch| places[switch]).collect();
            (block, own, BTreeMap::new())
        };
        let allowed = Effort { nanoseconds: f64::INFINITY, bytes: settings.memory_cap() as f64, width: 0 };
        let (blocks, rng) = (blocks.into_iter().map(placed).collect(), stream(settings.seed, 1));
        Self { source, shown, numbers, blocks, kept: 0.0, allowed, rng, control: control.detached() }
    }

    fn draw(&mut self, states: &[u32], values: &mut [f64]) -> Result<()> {
        for (block, places, known) in &mut self.blocks {
            let states = Vec::from_iter(places.iter().map(|&place| states[place]));
            let mut unkept = None;
            let solved = match known.get(&states) {
                Some(solved) => solved,
                None => {
                    let Instance { system, targets, .. } = self.numbers.instance(block, &states)?;
                    let normal = system.solve(self.allowed, &self.control)?.ok_or_else(Error::impossible)?;
                    self.kept += normal.effort().bytes + MEMBER_BYTES * (1 + block.members.len()) as f64;
                    let solved = Solved { normal, unknowns: Instance::unknowns(&targets), targets };
                    match known.is_empty() || self.kept < MOST_KEPT.min(self.allowed.bytes) {
                        true => known.entry(states).or_insert(solved),
                        false => unkept.insert(solved),
                    }
                }
            };
            let mut normals = solved.normal.draw(&solved.unknowns, &mut self.rng).into_iter();
            for (&(_, place), target) in block.targets.iter().zip(&solved.targets) {
                values[place] = match target {
                    Value::Known(value) => *value,
                    Value::Normal(_) => normals.next().unwrap_or_default(),
                    Value::Apart(univariate) => univariate.draw(&mut self.rng),
                };
            }
        }
        Ok(())
    }
}

impl DrawSource for NumberDraws {
    fn next_block(&mut self, limit: u64) -> Result<DrawBlock> {
        let width: usize = self.blocks.iter().map(|block| block.0.targets.len()).sum();
        let members: usize = self.blocks.iter().map(|block| block.0.members.len()).sum();
        let drawn = self.source.next_block(limit.min((1 + BLOCK_VALUES / (1 + width + members)) as u64))?;
        let mut block =
            DrawBlock { len: drawn.len, values: vec![0.0; drawn.len * width], ..DrawBlock::default() };
        for draw in 0..drawn.len {
            let states = drawn.row(draw).0;
            self.draw(states, &mut block.values[draw * width..][..width])?;
            block.states.extend(&states[..self.shown]);
        }
        Ok(block)
    }

    fn attempted(&self) -> u64 {
        self.source.attempted()
    }

    fn verdict(&self) -> Verdict {
        self.source.verdict()
    }
}
